//! Long-only weights with the best ratio of reward to risk at a horizon (Iaquinta, Ortobelli and
//! Angelelli). Each candidate's own log returns get a GARCH fit, [`chain`] gives its wealth at the
//! horizon, and [`search`] moves among the candidates. The weights stand until the next refit, while
//! the variance, and so the wealth, moves with each row.

mod chain;
mod search;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use self::chain::Grid;
pub use self::chain::Wealth;
use self::search::Bounds;
use super::filter::{Direct, WeightFilter};
use super::garch::{Distribution, Garch, Kind};
use super::{Estimate, Estimator, Fitted, Sample, check, garch_likelihood};
use crate::allocation::{Constraints, Mandate, Objective};
use crate::control::Control;
use crate::error::{Code, Error, Result, ensure};
use crate::market::Frequency;
use crate::numeric::Vector;

/// A ratio whose risk has vanished counts as this, and more for more reward.
const RISKLESS: f64 = 1e3;

/// The long-only weights with the best Rachev or Sharpe ratio at a horizon, under GARCH (Iaquinta and others).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct GarchMarkov {
    #[schema(inline)]
    garch: Kind,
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
    /// The chain's states of wealth, an odd number; by default 61.
    wealth_states: Option<usize>,
    /// Its states of variance; by default 15.
    variance_states: Option<usize>,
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

impl Estimator for GarchMarkov {
    fn resolve(&mut self, frequency: Frequency) -> Result<()> {
        let month = (frequency.periods_per_year() / 12.6).ceil() as usize;
        let count = |value: &mut Option<usize>, default| Some(*value.get_or_insert(default) as f64);
        check("horizon", count(&mut self.horizon, month), |x| (1.0..=260.0).contains(&x), "from 1 to 260")?;
        let odd = |x: f64| (11.0..=1001.0).contains(&x) && x % 2.0 == 1.0;
        check(
            "wealth_states",
            count(&mut self.wealth_states, 61.max((13.0 * self.horizon.map_or(1.0, |h| h as f64).sqrt()) as usize | 1)),
            odd,
            "odd, from 11 to 1001",
        )?;
        check(
            "variance_states",
            count(&mut self.variance_states, 15),
            |x| (3.0..=201.0).contains(&x),
            "from 3 to 201",
        )?;
        for (name, share) in [("lower_tail", &mut self.lower_tail), ("upper_tail", &mut self.upper_tail)] {
            check(name, Some(*share.get_or_insert(0.05)), |x| (1e-3..=1.0).contains(&x), "from 0.001 to 1")?;
        }
        check("risk_free", Some(self.risk_free), |x| (-0.5..=1.0).contains(&x), "an annual decimal, such as 0.03")
    }

    fn restrict(&self, mandate: &mut Mandate) -> Result<()> {
        let Constraints { min_weight, max_weight, max_gross, .. } = mandate.constraints.clone();
        let bounds = Constraints { long_only: true, min_weight, max_weight, max_gross, ..Constraints::default() };
        mandate.constraints.long_only = true;
        ensure!(
            mandate.constraints == bounds && mandate.costs.is_none() && mandate.objective == Objective::default(),
            InvalidStrategy,
            "garch-markov maximises its own ratio over long-only weights, and honours only min_weight and max_weight; \
             leave out objective, costs, groups, max_turnover and max_assets"
        );
        let long = "0 or more, as garch-markov is long-only";
        bounds.min_weight.iter().try_for_each(|floor| floor.check("min_weight", |x| x >= 0.0, long))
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
        let mut state = State::new(self, estimate.parameters.garch.clone(), weights);
        log_returns(sample, &state.weights)[..sample.filtered().ncols()]
            .iter()
            .for_each(|&earned| state.advance(earned));
        Ok(Fitted::new(Direct::new(state, sample), estimate))
    }
}

fn log_return(earned: f64) -> f64 {
    earned.max(-0.999).ln_1p()
}

fn log_returns(sample: &Sample, weights: &Vector) -> Vec<f64> {
    sample.returns.tr_mul(weights).iter().copied().map(log_return).collect()
}

impl GarchMarkov {
    fn select(&self, sample: &Sample, control: &Control) -> Result<Estimate<Parameters>> {
        let years = self.horizon.unwrap_or(1) as f64 / sample.frequency.periods_per_year();
        let judge = |weights: &Vector| -> Result<(f64, Garch, bool)> {
            let series = log_returns(sample, weights);
            let (garch, converged) = garch_likelihood::fit(&series, self.garch, Distribution::Normal, false, control)?;
            let mut state = State::new(self, garch, weights.clone());
            series.into_iter().for_each(|earned| state.advance(earned));
            Ok((self.score(&state.outlook(), (1.0 + self.risk_free).powf(years)), state.garch, converged))
        };
        let unmet = || Error::new(Code::FitFailed, "no long-only weights meet min_weight and max_weight; loosen them");
        let (lower, upper) = sample.context.constraints.long_bounds(&sample.assets).ok_or_else(unmet)?;
        let (weights, rested) =
            Bounds { lower, upper }.search(|weights| judge(weights).map_or(f64::NAN, |found| found.0), control)?;
        let (ratio, garch, converged) = judge(&weights)?;
        let warning = match ratio {
            RISKLESS.. => Some("even the worst outcomes beat the risk-free rate, so the weights maximise those".into()),
            ..=0.0 => {
                Some("no weights were found whose reward is above the risk-free rate, so these lose least".into())
            }
            _ => None,
        };
        let assets = sample.assets.iter().cloned().zip(weights.iter().copied()).collect();
        Ok(Estimate::searched(Parameters { ratio, garch, assets }, rested && converged).warn(warning))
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
    settings: GarchMarkov,
    garch: Garch,
    weights: Vector,
    state: f64,
}

impl State {
    fn new(settings: &GarchMarkov, garch: Garch, weights: Vector) -> Self {
        Self { state: garch.start(settings.garch), settings: settings.clone(), garch, weights }
    }

    fn advance(&mut self, log_return: f64) {
        let (kind, e) = (self.settings.garch, log_return - self.garch.mu);
        self.state = self.garch.next(kind, self.state, e, e / self.garch.variance(kind, self.state).sqrt());
    }

    fn outlook(&self) -> Wealth {
        let GarchMarkov { garch: kind, horizon, wealth_states, variance_states, lower_tail, upper_tail, .. } =
            self.settings;
        let grid = Grid {
            wealth: wealth_states.unwrap_or(11),
            variance: variance_states.unwrap_or(3),
            horizon: horizon.unwrap_or(1),
        };
        let outcomes = grid.outcomes(&self.garch, kind, self.garch.variance(kind, self.state));
        outcomes.wealth(grid.horizon, lower_tail.unwrap_or(1.0), upper_tail.unwrap_or(1.0))
    }
}

impl WeightFilter for State {
    fn update(&mut self, returns: &Vector) -> Result<()> {
        self.advance(log_return(self.weights.dot(returns)));
        Ok(())
    }

    fn weights(&self) -> Vector {
        self.weights.clone()
    }

    fn details(&self) -> super::Details {
        super::Details { wealth: Some(self.outlook()), ..Default::default() }
    }
}
