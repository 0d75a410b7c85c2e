//! Long-only weights with the best ratio of reward to risk at a horizon (Iaquinta, Ortobelli and
//! Angelelli). Each candidate's own log returns get a GARCH fit, [`chain`] gives its wealth at the
//! horizon, and [`search`] moves among the candidates. The weights stand until the next refit, while
//! the variance, and so the wealth, moves with each row. Against a benchmark the series is ln(1 + w′r − b′r).

mod chain;
mod search;

use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use self::chain::Grid;
use self::search::Bounds;
use super::direct::{Direct, WeightFilter};
use crate::control::Control;
use crate::error::{Code, Error, Result, check};
use crate::market::Frequency;
use crate::models::shared::garch::{Distribution, Garch, Kind};
use crate::models::shared::{Details, Estimate, Estimator, Fitted, Sample, Wealth, garch_likelihood};
use crate::notice::Finding;
use crate::numeric::Vector;
use crate::resolve::Resolve;

/// A ratio whose risk has vanished counts as this, and more for more reward.
const RISKLESS: f64 = 1e3;

/// The long-only weights with the best Rachev or Sharpe ratio at a horizon, under GARCH (Iaquinta and others).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct GarchMarkov {
    #[schema(inline)]
    garch: Kind,
    #[serde(skip_serializing_if = "is_normal")]
    #[schema(inline)]
    distribution: Distribution,
    #[schema(inline)]
    ratio: Ratio,
    /// In rows; by default 20 for daily data, and otherwise about a month.
    horizon: Option<usize>,
    /// The share of the worst outcomes in the Rachev ratio; by default 0.05.
    lower_tail: Option<f64>,
    /// The share of the best; by default 0.05.
    upper_tail: Option<f64>,
    /// The annual rate that the ratio's gains are measured against; by default 0.
    risk_free: f64,
    /// The chain's states of wealth, an odd number; by default 61, or more for a long horizon.
    wealth_states: Option<usize>,
    /// Its states of variance; by default 15, or more for a long horizon.
    variance_states: Option<usize>,
}

fn is_normal(distribution: &Distribution) -> bool {
    *distribution == Distribution::Normal
}

/// The mean gain of the best outcomes over the mean loss of the worst; or the mean gain over its deviation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
enum Ratio {
    #[default]
    Rachev,
    Sharpe,
}

#[derive(Serialize, Deserialize)]
struct Parameters {
    ratio: f64,
    garch: Garch,
    assets: IndexMap<String, f64>,
}

impl Resolve<dyn Estimator> for GarchMarkov {
    fn resolve(&mut self, frequency: Frequency) -> Result<Arc<dyn Estimator>> {
        let month = (frequency.periods_per_year() / 12.6).ceil() as usize;
        let horizon = *self.horizon.get_or_insert(month);
        check("horizon", Some(horizon as f64), |x| (1.0..=260.0).contains(&x), "from 1 to 260")?;
        // Over a long horizon the variance ranges more widely, and a grid that only kept its step would thin the tails.
        let refinement = (horizon as f64 / 20.0).max(1.0).powf(0.3);
        let wealth =
            *self.wealth_states.get_or_insert(61.max((13.0 * (horizon as f64).sqrt() * refinement) as usize | 1));
        let odd = |x: f64| (11.0..=1001.0).contains(&x) && x % 2.0 == 1.0;
        check("wealth_states", Some(wealth as f64), odd, "odd, from 11 to 1001")?;
        let variance = *self.variance_states.get_or_insert((15.0 * refinement) as usize);
        check("variance_states", Some(variance as f64), |x| (3.0..=201.0).contains(&x), "from 3 to 201")?;
        let tail = |name: &str, given: &mut Option<f64>| {
            let share = *given.get_or_insert(0.05);
            check(name, Some(share), |x| (1e-3..=1.0).contains(&x), "from 0.001 to 1").map(|()| share)
        };
        let lower_tail = tail("lower_tail", &mut self.lower_tail)?;
        let upper_tail = tail("upper_tail", &mut self.upper_tail)?;
        let Self { garch, distribution, ratio, risk_free, .. } = *self;
        check("risk_free", Some(risk_free), |x| (-0.5..=1.0).contains(&x), "an annual decimal, such as 0.03")?;
        let grid = Grid { wealth, variance, horizon };
        Ok(Arc::new(CheckedGarchMarkov { garch, distribution, ratio, grid, lower_tail, upper_tail, risk_free }))
    }
}

#[derive(Clone)]
struct CheckedGarchMarkov {
    garch: Kind,
    distribution: Distribution,
    ratio: Ratio,
    grid: Grid,
    lower_tail: f64,
    upper_tail: f64,
    risk_free: f64,
}

impl Estimator for CheckedGarchMarkov {
    fn has_own_objective(&self) -> bool {
        true
    }

    fn min_rows(&self, _: usize) -> usize {
        60
    }

    fn fits_one_asset(&self) -> bool {
        true
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let estimate = Estimate::recall(known, || self.select(sample, control))?;
        let weights = Vector::from_iterator(sample.assets.len(), estimate.parameters.assets.values().copied());
        let mut state = State::new(self, estimate.parameters.garch.clone(), weights, sample);
        log_returns(sample, &state.weights)[..sample.filtered().ncols()]
            .iter()
            .for_each(|&earned| state.advance(earned));
        Ok(Fitted::new(Direct::new(state, sample), estimate))
    }
}

fn log_return(earned: f64) -> f64 {
    earned.max(-0.999).ln_1p()
}

/// The weights less those of any benchmark.
fn active(sample: &Sample, weights: &Vector) -> Vector {
    sample.benchmark.as_ref().map_or(weights.clone(), |benchmark| weights - benchmark)
}

fn log_returns(sample: &Sample, weights: &Vector) -> Vec<f64> {
    sample.returns.tr_mul(&active(sample, weights)).iter().copied().map(log_return).collect()
}

impl CheckedGarchMarkov {
    fn select(&self, sample: &Sample, control: &Control) -> Result<Estimate<Parameters>> {
        let years = self.grid.horizon as f64 / sample.frequency.periods_per_year();
        let judge = |weights: &Vector| -> Result<(f64, Garch, bool)> {
            let series = log_returns(sample, weights);
            let (garch, converged) = garch_likelihood::fit(&series, self.garch, self.distribution, false, control)?;
            let mut state = State::new(self, garch, weights.clone(), sample);
            series.into_iter().for_each(|earned| state.advance(earned));
            Ok((self.score(&state.outlook(), (1.0 + self.risk_free).powf(years)), state.garch, converged))
        };
        let unmet = || Error::new(Code::FitFailed, "no long-only weights meet min_weight and max_weight; loosen them");
        let (lower, upper) = sample.context.constraints.long_bounds(&sample.assets).ok_or_else(unmet)?;
        let (weights, rested) =
            Bounds { lower, upper }.search(|weights| judge(weights).map_or(f64::NAN, |found| found.0), control)?;
        let (ratio, garch, converged) = judge(&weights)?;
        let fallback = match ratio {
            RISKLESS.. => Some("even the worst outcomes beat the risk-free rate, so the weights maximise those"),
            ..=0.0 => Some("no weights were found whose reward is above the risk-free rate, so these lose least"),
            _ => None,
        };
        let notice = fallback.map(|reason| Finding::ObjectiveFallback { reason: reason.into() }.into());
        let assets = sample.assets.iter().cloned().zip(weights.iter().copied()).collect();
        Ok(Estimate::searched(Parameters { ratio, garch, assets }, rested && converged).note(notice))
    }

    /// The ratio, continued so that more reward and less risk stay better when either changes sign.
    fn score(&self, wealth: &Wealth, safe: f64) -> f64 {
        let (reward, risk) = match self.ratio {
            Ratio::Rachev => (wealth.upper_tail_mean - safe, safe - wealth.lower_tail_mean),
            Ratio::Sharpe => (wealth.mean - safe, wealth.deviation),
        };
        match reward {
            ..=0.0 => reward * risk,
            _ if reward >= RISKLESS * risk => RISKLESS * (1.0 + reward / RISKLESS - risk),
            _ => reward / risk,
        }
    }
}

struct State {
    settings: CheckedGarchMarkov,
    garch: Garch,
    weights: Vector,
    active: Vector,
    state: f64,
}

impl State {
    fn new(settings: &CheckedGarchMarkov, garch: Garch, weights: Vector, sample: &Sample) -> Self {
        let active = active(sample, &weights);
        Self { state: garch.start(settings.garch), settings: settings.clone(), garch, weights, active }
    }

    fn advance(&mut self, log_return: f64) {
        let (kind, e) = (self.settings.garch, log_return - self.garch.mu);
        self.state = self.garch.next(kind, self.state, e, e / self.garch.variance(kind, self.state).sqrt());
    }

    fn outlook(&self) -> Wealth {
        let CheckedGarchMarkov { garch: kind, grid, lower_tail, upper_tail, .. } = self.settings;
        let outcomes = grid.outcomes(&self.garch, kind, self.garch.variance(kind, self.state));
        outcomes.wealth(grid.horizon, lower_tail, upper_tail)
    }
}

impl WeightFilter for State {
    fn update(&mut self, returns: &Vector) -> Result<()> {
        self.advance(log_return(self.active.dot(returns)));
        Ok(())
    }

    fn weights(&self) -> Vector {
        self.weights.clone()
    }

    fn details(&self) -> Details {
        Details { wealth: Some(self.outlook()), ..Default::default() }
    }
}
