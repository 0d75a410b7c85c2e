//! The augmented time-varying graphical lasso (Reh 2022, chapter 4). The window is cut into slices,
//! [`admm`] estimates a penalised precision for each, and the last one is the forecast.
//!
//! Whatever is left out of the settings is chosen from a grid, at each refit. Each candidate is
//! fitted as of each of the last twelve months, and the one wins whose minimum-variance weights,
//! under the strategy's constraints, had the least variance in the months that followed. A month's
//! scores are kept under a hash of its data, so they are computed once.
//!
//! The penalties assume daily returns in percent, so the returns are brought to that scale.

mod admm;

use chrono::Datelike;
use indexmap::IndexMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use xxhash_rust::xxh3::xxh3_64;

pub use self::admm::{Admm, Penalties};
use super::filter::Constant;
use super::{Estimate, Estimator, Fitted, Sample, check};
use crate::control::{Control, Part};
use crate::error::{Code, Error, Result};
use crate::market::Frequency;
use crate::numeric::linalg::{Cholesky, Faer, centred, gram};
use crate::numeric::{Matrix, Vector};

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

/// A month's rows, and each candidate's sum of returns and of their squares; `None` if it failed.
type Scores = (usize, Vec<Option<[f64; 2]>>);

#[derive(Serialize, Deserialize)]
struct Parameters {
    #[serde(flatten)]
    chosen: Candidate,
    /// Under the name that [`super::Context`] looks for.
    reusable: IndexMap<String, Scores>,
}

impl Estimator for Atvgl {
    fn resolve(&mut self, _: Frequency) -> Result<()> {
        for (name, value) in [("sparsity", self.sparsity), ("balance", self.balance), ("smoothness", self.smoothness)] {
            check(name, value, |x| (0.0..=1e9).contains(&x), "0 or more")?;
        }
        check("slice", self.slice.map(|rows| rows as f64), |x| x >= 5.0, "5 rows or more")
    }

    fn min_rows(&self, _: usize) -> usize {
        MIN_ROWS
    }

    fn look_back(&self, frequency: Frequency) -> usize {
        if self.candidates(MIN_ROWS * 10).len() > 1 { (1.2 * frequency.periods_per_year()).ceil() as usize } else { 0 }
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let scale = sample.frequency.to_daily_percent();
        let returns = &sample.returns * scale;
        let mut estimate = Estimate::recall(known, || self.calibrate(sample, &returns, control))?;
        let (chosen, first) = (estimate.parameters.chosen, returns.ncols().saturating_sub(sample.context.window));
        let (covariance, converged) =
            solve(&mut problem(&returns.columns_range(first..).into(), chosen.slice), chosen, TOLERANCE, control)?;
        estimate.converged &= converged;
        let indefinite =
            || Error::new(Code::FitFailed, "the precision is not positive definite; raise sparsity or smoothness");
        Ok(Fitted::new(Constant::new(covariance.ok_or_else(indefinite)? / (scale * scale)), estimate))
    }
}

fn problem(returns: &Matrix, slice: usize) -> Admm {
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

/// The last slice's covariance, and whether the solve converged.
fn solve(
    problem: &mut Admm,
    candidate: Candidate,
    tolerance: f64,
    control: &Control,
) -> Result<(Option<Matrix>, bool)> {
    let Candidate { sparsity, balance, smoothness, .. } = candidate;
    let (mut precisions, converged) = problem.solve(Penalties { sparsity, balance, smoothness }, tolerance, control)?;
    let inverse = |last: Matrix| Some(Cholesky::new(last).ok()?.inverse());
    Ok((precisions.pop().and_then(inverse), converged))
}

impl Atvgl {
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

    fn calibrate(&self, sample: &Sample, returns: &Matrix, control: &Control) -> Result<Estimate<Parameters>> {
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
            let scores =
                sample.context.reuse(&key, || score(&candidates, sample, (&before, &after), &progress, control))?;
            Ok((key, scores))
        };
        let reusable: IndexMap<String, Scores> =
            cuts.par_windows(2).map(month).collect::<Result<Vec<_>>>()?.into_iter().collect();

        let rows = reusable.values().map(|month| month.0).sum::<usize>() as f64;
        let variance = |k: usize| {
            let [sum, squares] = reusable
                .values()
                .try_fold([0.0; 2], |all, month| month.1[k].map(|own| [all[0] + own[0], all[1] + own[1]]))?;
            Some((k, squares - sum * sum / rows))
        };
        let best = (0..candidates.len()).filter(|_| rows > 1.0).filter_map(variance).min_by(|a, b| a.1.total_cmp(&b.1));
        let warning = (best.is_none() && candidates.len() > 1)
            .then(|| "no past months could be scored, so the penalties are the grid's middle".into());
        let chosen = candidates[best.map_or((candidates.len() - 1) / 2, |best| best.0)];
        Ok(Estimate::exact(Parameters { chosen, reusable }).warn(warning))
    }
}

fn score(
    candidates: &[Candidate],
    sample: &Sample,
    (before, after): (&Matrix, &Matrix),
    progress: &Part,
    control: &Control,
) -> Result<Scores> {
    let mut scores = Vec::new();
    for same_slices in candidates.chunk_by(|a, b| a.slice == b.slice) {
        let mut problem = problem(before, same_slices[0].slice);
        for &candidate in same_slices {
            let covariance =
                solve(&mut problem, candidate, SCORING_TOLERANCE, control).ok().and_then(|solved| solved.0);
            let weights =
                covariance.and_then(|covariance| sample.context.constraints.least_variance(covariance, &sample.assets));
            scores.push(
                weights
                    .map(|weights| after.tr_mul(&weights))
                    .map(|earned: Vector| [earned.sum(), earned.norm_squared()]),
            );
            progress.step()?;
        }
    }
    Ok((after.ncols(), scores))
}
