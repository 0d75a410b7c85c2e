//! Weights as time-varying regression coefficients, with Bayesian shrinkage (Reh 2022, chapter 3).
//!
//! A reference portfolio's return is regressed on a constant and on its lead over each asset. The
//! coefficients β are random walks, and give the weights (1 − Σβ) · reference + β. [`sampler`]
//! estimates the parameters, which are then fixed at their posterior means for [`tracking`].
//! The priors assume daily stock returns in percent, so the returns are brought to that size.

mod reference;
mod sampler;
mod states;
mod tracking;
mod volatility;

use std::sync::Arc;

use indexmap::IndexMap;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use self::reference::{Link, Reference, weights};
pub use self::sampler::{Prior, Sampler};
use self::tracking::Tracker;
pub use self::volatility::Kind;
use self::volatility::{PERSISTENCE_PRIOR, Process};
use super::direct::{Direct, WeightFilter};
use crate::control::Control;
use crate::error::{Code, Error, Result, check, list};
use crate::market::Frequency;
use crate::models::shared::{Details, Estimate, Estimator, Fitted, Sample};
use crate::notice::Finding;
use crate::numeric::chains::diagnose;
use crate::numeric::{Matrix, Vector, mean, quantile};
use crate::resolve::Resolve;

/// The most draws of a chain that are kept for the summaries.
const MAX_KEPT: usize = 2000;
/// The chains have converged if the split R-hat of every weight and of every parameter that is served is below this.
const MAX_R_HAT: f64 = 1.1;

pub type Random = rand::rngs::Xoshiro256PlusPlus;

fn normal(random: &mut Random) -> f64 {
    random.sample(rand_distr::StandardNormal)
}

fn gamma(shape: f64, rate: f64, random: &mut Random) -> f64 {
    rand_distr::Gamma::new(shape, 1.0).map_or(f64::NAN, |gamma| random.sample(gamma) / rate)
}

/// The Metropolis rule. NaN is a rejection.
fn accepts(log_ratio: f64, random: &mut Random) -> bool {
    random.random::<f64>().ln() < log_ratio
}

/// Weights as random walks under shrinkage priors, estimated by Markov chain Monte Carlo (Reh 2022).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Tvp {
    #[schema(inline)]
    volatility: Kind,
    #[schema(inline)]
    prior: Prior,
    pub reference: Reference,
    /// The two shapes of the Beta prior of (φ + 1) / 2, for the persistence φ of the volatility; by default 100 and 0.4.
    #[schema(value_type = Option<Vec<f64>>, min_items = 2, max_items = 2)]
    persistence_prior: Option<[f64; 2]>,
    /// Whether the priors apply to returns scaled so that the median asset has a deviation of 2; by default true.
    /// Otherwise they apply to daily returns in percent.
    standardise: Option<bool>,
    /// The sweeps of each chain after the burn-in; by default 2,000. The thesis has 10,000.
    draws: Option<u32>,
    /// By default 1,000. The thesis has 5,000.
    burn_in: Option<u32>,
    /// By default 1.
    chains: Option<u32>,
    seed: u32,
}

/// Posterior means.
#[derive(Serialize, Deserialize)]
struct Parameters {
    volatility: Process,
    /// The Wishart reference's own.
    #[serde(default, skip_serializing_if = "Value::is_null")]
    reference: Value,
    /// The worst and the median effective sample size, and the worst split R-hat, of each group.
    diagnostics: IndexMap<String, Mixing>,
    intercept: Coefficient,
    assets: IndexMap<String, Coefficient>,
}

#[derive(Serialize, Deserialize)]
struct Mixing {
    min_ess: f64,
    median_ess: f64,
    max_r_hat: f64,
}

#[derive(Serialize, Deserialize)]
struct Coefficient {
    level: f64,
    /// The deviation of a step.
    drift: f64,
    /// The variance before the window, in steps.
    start: f64,
    /// How far the next weight's 5% and 95% quantiles lie from its mean.
    interval: [f64; 2],
}

impl Resolve<dyn Estimator> for Tvp {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        let count = |name: &str, given: &mut Option<u32>, default: u32, least: f64, most: f64| -> Result<u32> {
            let count = *given.get_or_insert(default);
            check(name, Some(count.into()), |x| (least..=most).contains(&x), &format!("from {least} to {most}"))?;
            Ok(count)
        };
        self.reference.check()?;
        let persistence_prior = *self.persistence_prior.get_or_insert(PERSISTENCE_PRIOR);
        for shape in persistence_prior {
            check("persistence_prior", Some(shape), |x| (0.01..=1e4).contains(&x), "two shapes from 0.01 to 10000")?;
        }
        Ok(Arc::new(CheckedTvp {
            persistence_prior,
            standardise: *self.standardise.get_or_insert(true),
            volatility: self.volatility,
            prior: self.prior,
            reference: self.reference.clone(),
            draws: count("draws", &mut self.draws, 2000, 20.0, 1e6)? as usize,
            burn_in: count("burn_in", &mut self.burn_in, 1000, 0.0, 1e6)? as usize,
            chains: count("chains", &mut self.chains, 1, 1.0, 16.0)?,
            seed: self.seed,
        }))
    }
}

struct CheckedTvp {
    volatility: Kind,
    prior: Prior,
    reference: Reference,
    persistence_prior: [f64; 2],
    standardise: bool,
    draws: usize,
    burn_in: usize,
    chains: u32,
    seed: u32,
}

impl Estimator for CheckedTvp {
    fn memory_cost(&self) -> usize {
        4
    }

    fn named_assets(&self) -> Vec<&String> {
        self.reference.named_assets()
    }

    fn min_rows(&self, _: usize) -> usize {
        50
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let known = known.map(Estimate::<Parameters>::read).transpose()?;
        let link = |known: Option<&Value>| Link::new(&self.reference, self.standardise, sample, known, control);
        let estimate = match known {
            Some(known) => known,
            None => self.estimate(sample, link(None)?, control)?.note(self.reference.notice(&sample.assets)),
        };
        let Parameters { volatility, reference, intercept, assets, .. } = &estimate.parameters;
        let all = |of: fn(&Coefficient) -> f64| {
            Vector::from_iterator(assets.len() + 1, [intercept].into_iter().chain(assets.values()).map(of))
        };
        let tracker = Tracker::new(all(|c| c.level), all(|c| c.drift), all(|c| c.start), self.volatility, *volatility);
        let mut state =
            State { link: link(Some(reference))?.0, tracker, intervals: assets.values().map(|c| c.interval).collect() };
        (0..sample.filtered().ncols()).try_for_each(|t| state.update(&sample.returns.column(t).into()))?;
        Ok(Fitted::new(Direct::new(state, sample), estimate))
    }
}

/// The rows of a kept draw, after the volatility's three: the groups of so many coefficients each.
const GROUPS: [&str; 4] = ["weights", "levels", "drifts", "starts"];

impl CheckedTvp {
    fn estimate(
        &self,
        sample: &Sample,
        (mut link, reference): (Link, Value),
        control: &Control,
    ) -> Result<Estimate<Parameters>> {
        let days = sample.returns.column_iter().map(|day| link.observe(&day.into())).collect::<Result<Vec<_>>>()?;
        let (x, y): (Vec<Vector>, Vec<f64>) = days.into_iter().unzip();
        let x = Matrix::from_columns(&x);
        let m = sample.assets.len() + 1;
        let Self { burn_in, draws, chains: count, .. } = *self;
        let (stride, progress) = (draws.div_ceil(MAX_KEPT), control.part(count as usize * (burn_in + draws)));
        let chain = |chain: u32| {
            let random = &mut Random::seed_from_u64(u64::from(self.seed) << 32 | u64::from(chain));
            let (mut sampler, mut kept) = (Sampler::new(&x, y.clone().into(), self.prior, self.volatility), Vec::new());
            sampler.volatility.persistence_prior = self.persistence_prior;
            for sweep in 0..burn_in + draws {
                let broken = || {
                    Error::new(
                        Code::FitFailed,
                        "the sampler broke down on these returns; look for bad ticks, or use a shrinkage prior",
                    )
                };
                sampler.sweep(random).ok_or_else(broken)?;
                progress.step()?;
                if sweep >= burn_in && (sweep - burn_in).is_multiple_of(stride) {
                    let (Process { level, persistence, spread }, drifts) =
                        (sampler.volatility.process, &sampler.drifts.values);
                    let next = Vector::from_fn(m, |i, _| sampler.latest[i] + drifts[i] * normal(random));
                    kept.extend(
                        [level, persistence, spread, next[0]]
                            .iter()
                            .chain(&weights(&link.reference, &next))
                            .chain(&sampler.levels.values),
                    );
                    // The sign of a drift is not identified.
                    kept.extend(drifts.iter().map(|drift| drift.abs()).chain(sampler.start.iter().copied()));
                }
            }
            Ok(Matrix::from_vec(3 + GROUPS.len() * m, draws.div_ceil(stride), kept))
        };
        let chains = (0..count).into_par_iter().map(chain).collect::<Result<Vec<Matrix>>>()?;

        let series =
            |row: usize| chains.iter().map(|kept| kept.row(row).iter().copied().collect()).collect::<Vec<Vec<f64>>>();
        let (average, row) = (|row: usize| mean(&series(row).concat()), |group: usize, i: usize| 3 + group * m + i);
        let mixing = |rows: std::ops::Range<usize>| {
            let (r_hats, mut sizes): (Vec<f64>, Vec<f64>) = rows.map(|row| diagnose(&series(row))).unzip();
            let [min_ess, median_ess] = [0.0, 0.5].map(|share| quantile(&mut sizes, share).unwrap_or(0.0).round());
            Mixing { min_ess, median_ess, max_r_hat: r_hats.into_iter().fold(0.0, f64::max) }
        };
        let groups =
            GROUPS.iter().enumerate().map(|(group, &name)| (name.into(), mixing(row(group, 0)..row(group, m))));
        let diagnostics: IndexMap<String, Mixing> = groups.chain([("volatility".into(), mixing(0..3))]).collect();
        let coefficient = |i: usize| {
            let bound = |share| quantile(&mut series(row(0, i)).concat(), share).unwrap_or(0.0) - average(row(0, i));
            Coefficient {
                level: average(row(1, i)),
                drift: average(row(2, i)),
                start: average(row(3, i)),
                interval: [0.05, 0.95].map(bound),
            }
        };
        let unmixed =
            list(diagnostics.iter().filter(|(_, mixing)| mixing.max_r_hat >= MAX_R_HAT).map(|(name, _)| name));
        let converged = unmixed.is_empty();
        let assets = sample.assets.iter().cloned().zip((1..m).map(coefficient)).collect();
        let volatility = Process { level: average(0), persistence: average(1), spread: average(2) };
        let advice = (!converged).then(|| Finding::ChainsNotMixed { limit: MAX_R_HAT, groups: unmixed }.into());
        Ok(Estimate::searched(
            Parameters { volatility, reference, diagnostics, intercept: coefficient(0), assets },
            converged,
        )
        .note(advice))
    }
}

struct State {
    link: Link,
    tracker: Tracker,
    intervals: Vec<[f64; 2]>,
}

impl WeightFilter for State {
    fn update(&mut self, returns: &Vector) -> Result<()> {
        self.link.observe(returns).map(|(x, y)| self.tracker.update(&x, y))
    }

    fn weights(&self) -> Vector {
        weights(&self.link.reference, &self.tracker.mean)
    }

    fn details(&self) -> Details {
        let around = |(weight, offsets): (&f64, &[f64; 2])| offsets.map(|offset| weight + offset);
        Details {
            intervals: Some(self.weights().iter().zip(&self.intervals).map(around).collect()),
            ..Details::default()
        }
    }
}
