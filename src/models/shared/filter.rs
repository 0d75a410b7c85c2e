//! A fitted model's running state.

use faer::MatRef;

use super::{Details, Sample};
use crate::error::Result;
use crate::market::min_variance;
use crate::notice::Notice;
use crate::numeric::linalg::{Faer, apply};
use crate::numeric::{Matrix, Vector};

/// A portfolio's variance over the next period.
pub struct Risk {
    /// Each asset's part of it.
    pub contributions: Vector,
}

impl Risk {
    pub fn new(covariance: &Matrix, weights: &Vector) -> Self {
        Self { contributions: apply(covariance, weights).component_mul(weights) }
    }

    pub fn variance(&self) -> f64 {
        self.contributions.sum().max(0.0)
    }
}

/// A fitted model's state. It gets one row at a time, so it cannot look ahead.
pub trait Filter: Send {
    /// Shows a row's realized covariance, just before its returns.
    fn observe(&mut self, _realized: &[f64]) {}

    /// Takes in one more row of returns, with the parameters fixed.
    fn update(&mut self, returns: &Vector) -> Result<()>;

    /// The same for a row with NaN where a return is missing. Most models count that as no move.
    fn update_with_gaps(&mut self, returns: &Vector) -> Result<()> {
        self.update(&returns.map(|value| if value.is_nan() { 0.0 } else { value }))
    }

    /// The covariance of the next period's returns.
    fn covariance(&mut self) -> Result<&Matrix>;

    /// The risk to report for these weights.
    fn risk(&mut self, weights: &Vector) -> Result<Risk> {
        Ok(Risk::new(self.covariance()?, weights))
    }

    /// The covariance behind the tracking error and the betas that are reported.
    fn reported_covariance(&mut self) -> Result<Matrix> {
        self.covariance().cloned()
    }

    /// The covariance behind the [risk](Self::risk) of any weights that are not held up by the least variance.
    fn risk_covariance(&mut self) -> Result<Matrix> {
        self.reported_covariance()
    }

    /// No weights that sum to 1 are reported with less variance.
    fn least_reported_variance(&self) -> f64 {
        0.0
    }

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
    fn notices(&self) -> Vec<Notice> {
        Vec::new()
    }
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
