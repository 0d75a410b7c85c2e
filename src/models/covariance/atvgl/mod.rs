//! The augmented time-varying graphical lasso (Reh 2022, chapter 4). The window is cut into slices,
//! [`admm`] estimates a penalised precision for each, and the last one is the forecast.
//!
//! Whatever is left out of the settings is chosen from a grid, at each refit. Each candidate is
//! fitted as of each of the last twelve months, and the one wins whose weights, under the strategy's
//! objective and constraints, did best in the months that followed. A month's scores are kept under a
//! hash of its data, so they are computed once.
//!
//! The penalties assume daily stock returns in percent, so each window is brought to that size.

mod admm;

use std::sync::Arc;

use chrono::Datelike;
use indexmap::IndexMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use xxhash_rust::xxh3::xxh3_64;

pub use self::admm::{Admm, Penalties};
use crate::control::{Control, Part};
use crate::error::{Code, Error, Result, check};
use crate::market::Frequency;
use crate::models::shared::{Constant, Criterion, Estimate, Estimator, Fitted, Sample, scale_of_the_papers};
use crate::notice::Finding;
use crate::numeric::linalg::{Cholesky, Faer, centred, gram};
use crate::numeric::{Matrix, Vector};
use crate::resolve::Resolve;

const MONTHS: usize = 12;
const MIN_ROWS: usize = 20;
/// ADMM's tolerance for the precision that is served, and for those that are only scored.
const TOLERANCE: f64 = 1e-6;
const SCORING_TOLERANCE: f64 = 1e-3;
/// A slice's variance is at least this share of the window's, so that a halt cannot look riskless.
const FLOOR_SHARE: f64 = 0.05;

/// A sparse precision matrix that changes little from one slice of the window to the next (Reh 2022).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Atvgl {
    /// λ₁: the penalty on the links between assets. Chosen from the grid if left out, as are the next three.
    #[serde(skip_serializing_if = "Option::is_none")]
    sparsity: Option<f64>,
    /// λ₂: the penalty on unequal weights.
    #[serde(skip_serializing_if = "Option::is_none")]
    balance: Option<f64>,
    /// β₁: the penalty on changes between slices.
    #[serde(skip_serializing_if = "Option::is_none")]
    smoothness: Option<f64>,
    /// The rows in a slice.
    #[serde(skip_serializing_if = "Option::is_none")]
    slice: Option<usize>,
    #[schema(inline)]
    grid: Grid,
    /// Whether the penalties apply to returns scaled so that the median asset has a deviation of 2; by default true.
    /// Otherwise they apply to daily returns in percent.
    standardise: Option<bool>,
    #[schema(inline)]
    tune_for: Criterion,
}

/// Twelve candidates, with slices of a fifth of the window; or the thesis's 6,750, with fifths and tenths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
enum Grid {
    #[default]
    Coarse,
    Full,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Candidate {
    sparsity: f64,
    balance: f64,
    smoothness: f64,
    slice: usize,
}

/// A month's rows, and each candidate's sum of returns in daily percent and of their squares; `None` if it failed.
type Scores = (usize, Vec<Option<[f64; 2]>>);

#[derive(Serialize, Deserialize)]
struct Parameters {
    #[serde(flatten)]
    chosen: Candidate,
    /// Under the name that [`crate::models::shared::Context`] looks for.
    reusable: IndexMap<String, Scores>,
}

impl Resolve<dyn Estimator> for Atvgl {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        for (name, value) in [("sparsity", self.sparsity), ("balance", self.balance), ("smoothness", self.smoothness)] {
            check(name, value, |x| (0.0..=1e9).contains(&x), "0 or more")?;
        }
        check("slice", self.slice.map(|rows| rows as f64), |x| x >= 5.0, "5 rows or more")?;
        self.standardise.get_or_insert(true);
        Ok(Arc::new(self.clone()))
    }
}

impl Estimator for Atvgl {
    /// Several copies of every slice's matrix, for each month that is scored at once.
    fn memory_cost(&self) -> usize {
        50
    }

    fn min_rows(&self, _: usize) -> usize {
        MIN_ROWS
    }

    fn look_back(&self, frequency: Frequency) -> usize {
        if self.candidates(MIN_ROWS * 10).len() > 1 { (1.2 * frequency.periods_per_year()).ceil() as usize } else { 0 }
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let mut estimate = Estimate::recall(known, || self.calibrate(sample.with_past(), control))?;
        let chosen = estimate.parameters.chosen;
        let mut problem = self.problem(&sample.returns, sample.frequency, chosen.slice);
        let (covariance, converged) = problem.solve(chosen, TOLERANCE, control)?;
        estimate.converged &= converged;
        let indefinite =
            || Error::new(Code::FitFailed, "the precision is not positive definite; raise sparsity or smoothness");
        Ok(Fitted::new(Constant::new(covariance.ok_or_else(indefinite)?), estimate))
    }
}

/// One window's slices.
struct Problem {
    admm: Admm,
    /// What the returns were multiplied by.
    scale: f64,
}

fn slices(returns: &Matrix, slice: usize) -> Admm {
    let (rows, all) = (returns.ncols(), centred(returns));
    let (count, floors) =
        (((rows + slice / 2) / slice).clamp(1, admm::MAX_SLICES), all.component_mul(&all).column_mean() * FLOOR_SHARE);
    // Slices are counted back from the last row, and the oldest takes what is left.
    let start = |back: usize| if back == count { 0 } else { rows - back * slice };
    let own = |back: usize| {
        let x = centred(&returns.columns_range(start(back + 1)..start(back)).into());
        let mut covariance = gram(x.faer(), 1.0 / x.ncols() as f64);
        covariance.set_diagonal(&covariance.diagonal().zip_map(&floors, |own, floor| own.max(floor).max(1e-8)));
        (x.ncols() as f64, covariance)
    };
    Admm::new(&(0..count).rev().map(own).collect::<Vec<_>>())
}

impl Problem {
    /// The last slice's covariance, and whether the solve converged.
    fn solve(&mut self, candidate: Candidate, tolerance: f64, control: &Control) -> Result<(Option<Matrix>, bool)> {
        let Candidate { sparsity, balance, smoothness, .. } = candidate;
        let (mut precisions, converged) =
            self.admm.solve(Penalties { sparsity, balance, smoothness }, tolerance, control)?;
        let inverse = |last: Matrix| Some(Cholesky::new(last).ok()?.inverse() / (self.scale * self.scale));
        Ok((precisions.pop().and_then(inverse), converged))
    }
}

impl Atvgl {
    fn problem(&self, returns: &Matrix, frequency: Frequency, slice: usize) -> Problem {
        let scale = scale_of_the_papers(returns, frequency, self.standardise == Some(true));
        Problem { admm: slices(&(returns * scale), slice), scale }
    }

    /// Neighbours differ in one step of one penalty, so that each starts close to its solution.
    fn candidates(&self, window: usize) -> Vec<Candidate> {
        let axis = |given: Option<f64>, coarse: &[f64]| match (given, self.grid) {
            (Some(given), _) => vec![given],
            (_, Grid::Coarse) => coarse.into(),
            (_, Grid::Full) => (-7..=7).rev().map(|power| 2.0_f64.powi(power)).collect(),
        };
        let shares: &[usize] = if self.grid == Grid::Full && self.slice.is_none() { &[5, 10] } else { &[5] };
        let (mut smoothnesses, mut balances, mut all) =
            (axis(self.smoothness, &[128.0, 16.0]), axis(self.balance, &[32.0, 2.0]), Vec::new());
        for slice in shares.iter().map(|share| self.slice.unwrap_or((window / share).max(10))) {
            for sparsity in axis(self.sparsity, &[32.0, 8.0, 2.0]) {
                for &smoothness in &smoothnesses {
                    all.extend(balances.iter().map(|&balance| Candidate { sparsity, balance, smoothness, slice }));
                    balances.reverse();
                }
                smoothnesses.reverse();
            }
        }
        all
    }

    fn calibrate(&self, sample: &Sample, control: &Control) -> Result<Estimate<Parameters>> {
        let returns = &sample.returns;
        let mandate = &sample.context.constraints;
        let (candidates, dates) = (self.candidates(sample.context.window), &sample.dates);
        // A month's fit has seen the month's first row, and is scored through the next month's first.
        let mut cuts: Vec<usize> =
            (MIN_ROWS..dates.len()).filter(|&t| dates[t].with_day(1) != dates[t - 1].with_day(1)).collect();
        let wanted =
            if candidates.len() > 1 { MONTHS.min(sample.frequency.periods_per_year() as usize) + 1 } else { 0 };
        cuts.drain(..cuts.len().saturating_sub(wanted));
        let progress = control.part(cuts.len().saturating_sub(1) * candidates.len());
        let month = |cut: &[usize]| {
            let first = (cut[0] + 1).saturating_sub(sample.context.window);
            let data = &returns.as_slice()[first * returns.nrows()..(cut[1] + 1) * returns.nrows()];
            let key = format!(
                "{:016x}",
                xxh3_64(bytemuck::cast_slice(data)) ^ xxh3_64(format!("{self:?}{:?}", sample.assets).as_bytes())
            );
            let (before, after) =
                (returns.columns_range(first..=cut[0]).into(), returns.columns_range(cut[0] + 1..=cut[1]).into());
            let scores = sample
                .context
                .reuse(&key, || self.score(&candidates, sample, (&before, &after), &progress, control))?;
            Ok((key, scores))
        };
        let reusable: IndexMap<String, Scores> =
            cuts.par_windows(2).map(month).collect::<Result<Vec<_>>>()?.into_iter().collect();

        let rows = reusable.values().map(|month| month.0).sum::<usize>() as f64;
        let percent = sample.frequency.to_daily_percent();
        let loss = |k: usize| {
            let [sum, squares] = reusable
                .values()
                .try_fold([0.0; 2], |all, month| month.1[k].map(|own| [all[0] + own[0], all[1] + own[1]]))?;
            let mean = sum / rows / percent;
            Some((k, mandate.loss(self.tune_for, mean, squares / rows / (percent * percent) - mean * mean)))
        };
        let best = (0..candidates.len()).filter(|_| rows > 1.0).filter_map(loss).min_by(|a, b| a.1.total_cmp(&b.1));
        let warning = (best.is_none() && candidates.len() > 1).then(|| Finding::PenaltiesUntuned.into());
        let chosen = candidates[best.map_or((candidates.len() - 1) / 2, |best| best.0)];
        let is_substitute = self.tune_for == Criterion::Objective && !mandate.can_follow_objective() && best.is_some();
        let substitute = is_substitute.then(|| Finding::TunedForVariance.into());
        Ok(Estimate::exact(Parameters { chosen, reusable }).note(warning).note(substitute))
    }

    fn score(
        &self,
        candidates: &[Candidate],
        sample: &Sample,
        (before, after): (&Matrix, &Matrix),
        progress: &Part,
        control: &Control,
    ) -> Result<Scores> {
        let trade =
            |covariance| sample.context.constraints.first_trade(self.tune_for, covariance, before, &sample.assets);
        let mut scores = Vec::new();
        for same_slices in candidates.chunk_by(|a, b| a.slice == b.slice) {
            let mut problem = self.problem(before, sample.frequency, same_slices[0].slice);
            for &candidate in same_slices {
                let covariance = problem.solve(candidate, SCORING_TOLERANCE, control).ok().and_then(|solved| solved.0);
                let earned = covariance
                    .and_then(trade)
                    .map(|weights| after.tr_mul(&weights) * sample.frequency.to_daily_percent());
                scores.push(earned.map(|earned: Vector| [earned.sum(), earned.norm_squared()]));
                progress.step()?;
            }
        }
        Ok((after.ncols(), scores))
    }
}
