//! A fitted model's running state.

use faer::MatRef;

use super::Sample;
use super::nonlinear_shrinkage::shrink;
use crate::error::{Code, Error, Result};
use crate::numeric::linalg::{Cholesky, Faer};
use crate::numeric::{Matrix, Vector};

/// A fitted model's state. It gets one row at a time, so it cannot look ahead.
pub trait Filter: Send {
    /// Shows a row's realized covariance, just before its returns.
    fn observe(&mut self, _realized: &[f64]) {}

    /// Takes in one more row of returns, with the parameters fixed.
    fn update(&mut self, returns: &Vector) -> Result<()>;

    /// The covariance of the next period's returns.
    fn covariance(&mut self) -> Result<&Matrix>;

    /// The minimum-variance weights for the next period.
    fn weights(&mut self) -> Result<Vector> {
        min_variance(self.covariance()?.clone())
    }

    /// Whether the weights are forecast directly, and are not those of the covariance.
    fn forecasts_weights(&self) -> bool {
        false
    }

    /// Whether the covariance is another estimator's, as the model has none.
    fn borrows_covariance(&self) -> bool {
        false
    }

    fn details(&self) -> Details {
        Details::default()
    }

    /// What has gone wrong since the fit.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

/// What only some models can say.
#[derive(Default)]
pub struct Details {
    /// A 90% credible interval for each weight.
    pub intervals: Option<Vec<[f64; 2]>>,
    pub wealth: Option<super::Wealth>,
}

/// Σ⁻¹1 / 1′Σ⁻¹1
pub fn min_variance(covariance: Matrix) -> Result<Vector> {
    let ones = Vector::repeat(covariance.nrows(), 1.0);
    let factor = Cholesky::new(covariance).map_err(|_| {
        let detail = "the covariance is singular, as when assets repeat each other; \
                      remove the repeats or use a shrinkage model such as ledoit-wolf";
        Error::new(Code::FitFailed, detail)
    })?;
    let weights = factor.solve(ones);
    Ok(&weights / weights.sum())
}

/// A covariance that stands until the next refit.
pub struct Constant {
    covariance: Matrix,
    weights: Option<Vector>,
}

impl Constant {
    pub fn new(covariance: Matrix) -> Self {
        Self { covariance, weights: None }
    }
}

impl Filter for Constant {
    fn update(&mut self, _: &Vector) -> Result<()> {
        Ok(())
    }

    fn covariance(&mut self) -> Result<&Matrix> {
        Ok(&self.covariance)
    }

    fn weights(&mut self) -> Result<Vector> {
        if self.weights.is_none() {
            self.weights = Some(min_variance(self.covariance.clone())?);
        }
        Ok(self.weights.clone().unwrap_or_default())
    }
}

/// The state of a model whose covariance moves with each row.
pub trait Recursion: Send {
    fn advance(&mut self, returns: MatRef<f64>);
    fn covariance(&self) -> Matrix;
}

/// Forms such a model's covariance only when it is wanted, and once.
pub struct Dynamic<R> {
    state: R,
    covariance: Option<Matrix>,
}

impl<R: Recursion> Dynamic<R> {
    /// Filters through the sample.
    pub fn new(mut state: R, sample: &Sample) -> Self {
        state.advance(sample.filtered());
        Self { state, covariance: None }
    }
}

impl<R: Recursion> Filter for Dynamic<R> {
    fn update(&mut self, returns: &Vector) -> Result<()> {
        self.state.advance(returns.faer());
        self.covariance = None;
        Ok(())
    }

    fn covariance(&mut self) -> Result<&Matrix> {
        Ok(self.covariance.get_or_insert_with(|| self.state.covariance()))
    }
}

/// The state of a model that forecasts weights and has no covariance of its own.
pub trait WeightFilter: Send {
    fn update(&mut self, returns: &Vector) -> Result<()>;
    fn weights(&self) -> Vector;

    fn details(&self) -> Details {
        Details::default()
    }

    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

/// Gives such a model a covariance: nonlinear shrinkage on the sample's last year or, where it
/// works on realized covariances, their running mean.
pub struct Direct<W> {
    state: W,
    last_year: Matrix,
    covariance: Option<Matrix>,
}

impl<W> Direct<W> {
    /// A year of monthly rows would be too few.
    const MIN_ROWS: usize = 60;

    pub fn new(state: W, sample: &Sample) -> Self {
        let available = sample.returns.ncols();
        let rows = (sample.frequency.periods_per_year() as usize).max(Self::MIN_ROWS).min(available);
        let covariance =
            (!sample.realized.is_empty()).then(|| super::realized::recent_mean(sample)).and_then(Result::ok);
        Self { state, last_year: sample.returns.columns(available - rows, rows).into(), covariance }
    }
}

impl<W: WeightFilter> Filter for Direct<W> {
    fn update(&mut self, returns: &Vector) -> Result<()> {
        self.state.update(returns)
    }

    fn covariance(&mut self) -> Result<&Matrix> {
        Ok(self.covariance.get_or_insert_with(|| shrink(&self.last_year).0))
    }

    fn weights(&mut self) -> Result<Vector> {
        Ok(self.state.weights())
    }

    fn details(&self) -> Details {
        self.state.details()
    }

    fn warnings(&self) -> Vec<String> {
        self.state.warnings()
    }

    fn forecasts_weights(&self) -> bool {
        true
    }

    fn borrows_covariance(&self) -> bool {
        true
    }
}
