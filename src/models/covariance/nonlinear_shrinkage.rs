//! Quadratic-inverse shrinkage (Ledoit and Wolf 2022): the sample covariance keeps its
//! eigenvectors, and each eigenvalue is replaced by a closed-form estimate of the variance along
//! its vector. It allows more assets than rows.
//!
//! The formula divides by the smallest eigenvalues. Where those are near zero (as many assets as
//! rows, repeated rows, twin assets) linear shrinkage takes over, with a warning.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::ledoit_wolf::towards_identity;
use crate::control::Control;
use crate::error::Result;
use crate::market::Frequency;
use crate::models::shared::{Constant, Estimate, Estimator, Fitted, NoParameters, Sample};
use crate::notice::{Finding, Notice};
use crate::numeric::linalg::{Faer, add_lower_product, centred, gram, mirror, product, symmetric_eigen};
use crate::numeric::{Matrix, mean};
use crate::resolve::Resolve;

/// How near to 1 the ratio of assets to rows may come.
const MIN_RATIO_GAP: f64 = 0.05;
/// The least that the smallest eigenvalue may be, as a share of the largest.
const MIN_EIGENVALUE_SHARE: f64 = 1e-10;

/// The sample covariance with each eigenvalue shrunk by its own amount (Ledoit and Wolf 2022).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NonlinearShrinkage {}

impl Resolve<dyn Estimator> for NonlinearShrinkage {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Estimator for NonlinearShrinkage {
    fn min_rows(&self, _: usize) -> usize {
        10
    }

    fn fit(&self, sample: &Sample, _: Option<&Value>, _: &Control) -> Result<Fitted> {
        let (covariance, fallback) = shrink(&sample.returns);
        Ok(Fitted::new(Constant::new(covariance), Estimate::exact(NoParameters {}).note(fallback)))
    }
}

/// The shrunk covariance, and a warning if it is the linear one.
pub fn shrink(returns: &Matrix) -> (Matrix, Option<Notice>) {
    match quadratic_inverse(returns) {
        Ok(covariance) => (covariance, None),
        Err(cause) => (towards_identity(returns).0, Some(Finding::ShrinkageFallback { cause }.into())),
    }
}

fn quadratic_inverse(returns: &Matrix) -> Result<Matrix, &'static str> {
    let (n, freedom) = (returns.nrows(), returns.ncols() - 1);
    let ratio = n as f64 / freedom as f64;
    if (ratio - 1.0).abs() < MIN_RATIO_GAP {
        return Err("there are about as many assets as rows");
    }
    // With more assets than rows, the smaller matrix X′X has the same non-zero eigenvalues.
    let (x, wide) = (centred(returns), n > freedom);
    let side = if wide { x.faer().transpose() } else { x.faer() };
    let (values, vectors) = symmetric_eigen(&gram(side, 1.0 / freedom as f64)).ok_or("the returns are not finite")?;
    let rank = n.min(freedom);
    let (skipped, values) = values.split_at(values.len() - rank);
    if values[0] <= MIN_EIGENVALUE_SHARE * values[rank - 1] {
        return Err("some rows or assets repeat each other");
    }
    let inverses: Vec<f64> = values.iter().map(|value| 1.0 / value).collect();
    let shrunk = shrunk_eigenvalues(&inverses, n, ratio);
    let null = if wide { 1.0 / ((ratio - 1.0) * mean(&inverses)) } else { 0.0 };
    let keep_trace = values.iter().sum::<f64>() / (shrunk.iter().sum::<f64>() + null * (n - rank) as f64);

    let vectors = if wide { product(x.faer(), vectors.faer().subcols(skipped.len(), rank)) } else { vectors };
    let mut scaled = vectors.clone();
    for (mut vector, value) in scaled.column_iter_mut().zip(&shrunk) {
        vector *= (value - null) * keep_trace / vector.norm_squared();
    }
    let mut covariance = Matrix::zeros(n, n);
    add_lower_product(covariance.faer_mut(), scaled.faer(), vectors.faer().transpose(), 1.0);
    mirror(&mut covariance);
    (0..n).for_each(|i| covariance[(i, i)] += null * keep_trace);
    Ok(covariance)
}

fn shrunk_eigenvalues(inverses: &[f64], n: usize, c: f64) -> Vec<f64> {
    let bandwidth = (c.min(1.0 / c).powi(2) / n as f64).powf(0.35);
    let shrunk = |&inverse: &f64| {
        let (mut theta, mut conjugate) = (0.0, 0.0);
        for other in inverses {
            let (gap, width) = (other - inverse, bandwidth * other);
            let kernel = other / ((gap * gap + width * width) * inverses.len() as f64);
            theta += gap * kernel;
            conjugate += width * kernel;
        }
        let amplitude = theta * theta + conjugate * conjugate;
        let factor = match c <= 1.0 {
            true => (1.0 - c).powi(2) + 2.0 * c * (1.0 - c) * theta + c * c * amplitude,
            false => amplitude,
        };
        1.0 / (inverse * factor)
    };
    inverses.iter().map(shrunk).collect()
}
