//! A covariance to optimise with, for any model.
//!
//! A model that forecasts weights ŵ directly has only a borrowed covariance S, whose own
//! minimum-variance portfolio is another. With P = I − ŵ1′, the matrix
//!
//! ```text
//! Σ = P′SP + (ŵ′Sŵ) 11′
//! ```
//!
//! gives w′Σw = (w − ŵ)′S(w − ŵ) + ŵ′Sŵ whenever w sums to 1. Its minimum is at ŵ, and a constraint
//! moves the weights as little as possible in tracking error. It is no forecast of risk.

use crate::error::Result;
use crate::models::Filter;
use crate::numeric::Matrix;
use crate::numeric::linalg::{apply, submatrix};

/// The covariance of the active assets whose minimum-variance portfolio, were they all active,
/// would be the model's.
pub fn covariance(filter: &mut dyn Filter, active: &[usize]) -> Result<Matrix> {
    if !filter.forecasts_weights() {
        return Ok(submatrix(filter.covariance()?, active));
    }
    let mut weights = filter.weights()?;
    // Equal weights stay equal among the assets that are left.
    if weights.min() == weights.max() {
        weights.fill(0.0);
        active.iter().for_each(|&i| weights[i] = 1.0 / active.len() as f64);
    }
    let s = filter.covariance()?;
    let exposure = apply(s, &weights);
    let variance = weights.dot(&exposure);
    Ok(Matrix::from_fn(active.len(), active.len(), |i, j| {
        s[(active[i], active[j])] - (exposure[active[i]] + exposure[active[j]]) + 2.0 * variance
    }))
}
