//! What follows from a covariance alone.

use crate::error::{Code, Error, Result};
use crate::numeric::linalg::Cholesky;
use crate::numeric::{Matrix, Vector};

/// The weights with the least variance among those that sum to 1: Σ⁻¹1 / 1′Σ⁻¹1. It reads the lower triangle.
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
