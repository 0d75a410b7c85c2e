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

use crate::allocation::outlook::{Outlook, Reference};
use crate::error::Result;
use crate::numeric::Matrix;

/// The matrix whose minimum-variance portfolio is the model's. For a covariance model that is its covariance.
pub fn matrix(outlook: &mut dyn Outlook) -> Result<Matrix> {
    let own = outlook.own_portfolio()?;
    let risk = outlook.covariance()?;
    Ok(match own {
        Some(own) => towards(&own, &risk),
        None => risk,
    })
}

/// Σ, for the portfolio ŵ and the covariance S.
pub fn towards(Reference { covariances, variance }: &Reference, covariance: &Matrix) -> Matrix {
    covariance.map_with_location(|i, j, entry| entry - (covariances[i] + covariances[j]) + 2.0 * variance)
}
