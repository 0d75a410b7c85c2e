//! Runs a model through realized covariances.
//!
//! Each day's matrix is first made whole and invertible. An asset that is missing gets the
//! covariances of its regression on the others, from a running mean of the earlier days. A singular
//! matrix has its correlations shrunk by a tenth. Both repairs are reported.

use serde::Serialize;

use crate::error::{Code, Error, Result};
use crate::market::min_variance;
use crate::market::realized::{is_singular, measured, position, unpack};
use crate::models::shared::{Estimate, Filter, Fitted, NoParameters, Risk, Sample};
use crate::notice::{Finding, Notice};
use crate::numeric::linalg::{Cholesky, submatrix, with_diagonal};
use crate::numeric::{Matrix, Vector, mean};

const SINGULAR_SHRINKAGE: f64 = 0.1;
/// The weight of the latest day in the running mean: a memory of about a month.
const RECENT: f64 = 0.05;

/// A model's state, which takes one repaired matrix at a time.
pub trait Dynamics: Send {
    fn advance(&mut self, realized: &Matrix, returns: &Vector) -> Result<()>;

    /// `None` for a model of the weights themselves, which borrows the running mean.
    fn covariance(&self) -> Option<Matrix>;

    fn weights(&self) -> Option<Result<Vector>> {
        None
    }

    /// Whether its covariance leaves the correlations out, and so is no forecast of a portfolio's risk.
    fn is_diagonal(&self) -> bool {
        false
    }
}

/// Makes matrices whole and invertible.
pub struct Repairs {
    running: Matrix,
    gaps: usize,
    singular: usize,
}

impl Repairs {
    fn new(sample: &Sample) -> Self {
        let first = |i: usize| {
            let variances = sample.realized.row(position(i, i));
            mean(&variances.iter().copied().filter(|x| *x > 0.0).take(20).collect::<Vec<_>>())
        };
        Self {
            running: Matrix::from_diagonal(&Vector::from_fn(sample.assets.len(), |i, _| first(i))),
            gaps: 0,
            singular: 0,
        }
    }

    fn repair(&mut self, packed: &[f64]) -> Result<Matrix> {
        let n = self.running.nrows();
        let known = measured(packed, 0..n);
        let mut day = unpack(packed, &known);
        if is_singular(&day) {
            let variances = day.diagonal();
            day *= 1.0 - SINGULAR_SHRINKAGE;
            day.set_diagonal(&variances);
            self.singular += 1;
        }
        if known.len() < n {
            let lost = |_| Error::new(Code::FitFailed, "the realized covariances are degenerate; check the data");
            let past = submatrix(&self.running, &known);
            let slopes = Cholesky::new(past.clone()).map_err(lost)?.solve(self.running.select_rows(&known));
            day = &self.running + slopes.tr_mul(&((day - past) * &slopes));
            self.gaps += 1;
        }
        self.running = &self.running * (1.0 - RECENT) + &day * RECENT;
        Ok(day)
    }

    fn notices(&self, span: &'static str) -> Vec<Notice> {
        let gaps = (self.gaps > 0).then(|| Finding::MatricesFilled { span }.into());
        let singular =
            (self.singular > 0).then(|| Finding::SingularMatrices { which: format!("some matrices {span}") }.into());
        gaps.into_iter().chain(singular).collect()
    }
}

/// Something of each day of the sample, as a column.
pub fn per_day(sample: &Sample, of: impl Fn(Matrix, usize) -> Result<Vector>) -> Result<Matrix> {
    let mut repairs = Repairs::new(sample);
    let day = |t: usize| of(repairs.repair(sample.realized.column(t).as_slice())?, t);
    Ok(Matrix::from_columns(&(0..sample.realized.ncols()).map(day).collect::<Result<Vec<_>>>()?))
}

/// The running mean at the end of the sample.
pub fn recent_mean(sample: &Sample) -> Result<Matrix> {
    let mut repairs = Repairs::new(sample);
    sample.realized.column_iter().try_for_each(|day| repairs.repair(day.as_slice()).map(drop))?;
    Ok(repairs.running)
}

/// The model whose covariance is the running mean.
pub fn running_mean(sample: &Sample) -> Result<Fitted> {
    struct Stateless;

    impl Dynamics for Stateless {
        fn advance(&mut self, _: &Matrix, _: &Vector) -> Result<()> {
            Ok(())
        }

        fn covariance(&self) -> Option<Matrix> {
            None
        }
    }

    fitted(Stateless, sample, Estimate::exact(NoParameters {}))
}

struct Runner<D> {
    state: D,
    repairs: Repairs,
    today: Vec<f64>,
    covariance: Option<Matrix>,
}

/// Filters through the sample.
pub fn fitted(state: impl Dynamics + 'static, sample: &Sample, estimate: Estimate<impl Serialize>) -> Result<Fitted> {
    let mut runner = Runner { state, repairs: Repairs::new(sample), today: Vec::new(), covariance: None };
    (0..sample.filtered().ncols()).try_for_each(|t| sample.feed(t, &mut runner))?;
    let notices = runner.repairs.notices("in the window");
    (runner.repairs.gaps, runner.repairs.singular) = (0, 0);
    Ok(Fitted::new(runner, estimate.note(notices)))
}

impl<D: Dynamics> Filter for Runner<D> {
    fn observe(&mut self, realized: &[f64]) {
        realized.clone_into(&mut self.today);
    }

    fn update(&mut self, returns: &Vector) -> Result<()> {
        self.covariance = None;
        self.state.advance(&self.repairs.repair(&self.today)?, returns)
    }

    fn covariance(&mut self) -> Result<&Matrix> {
        Ok(self
            .covariance
            .get_or_insert_with(|| self.state.covariance().unwrap_or_else(|| self.repairs.running.clone())))
    }

    fn risk(&mut self, weights: &Vector) -> Result<Risk> {
        Ok(Risk::new(&self.reported_covariance()?, weights))
    }

    fn reported_covariance(&mut self) -> Result<Matrix> {
        let own = self.covariance()?.clone();
        Ok(if self.state.is_diagonal() { with_diagonal(self.repairs.running.clone(), |i| own[(i, i)]) } else { own })
    }

    fn weights(&mut self) -> Result<Vector> {
        self.state.weights().unwrap_or_else(|| min_variance(self.covariance()?.clone()))
    }

    fn forecasts_weights(&self) -> bool {
        self.state.weights().is_some()
    }

    fn borrows_covariance(&self) -> bool {
        self.forecasts_weights()
    }

    fn notices(&self) -> Vec<Notice> {
        self.repairs.notices("since the fit")
    }
}
