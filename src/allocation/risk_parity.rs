//! Equal shares of risk. They are the minimum of ½ x′Sx − Σ ln xᵢ, scaled to sum to 1. That function
//! is self-concordant, so damped Newton steps reach it from anywhere (Spinu 2013).

use crate::error::{Result, bail};
use crate::numeric::linalg::{Cholesky, apply};
use crate::numeric::{Matrix, Vector};

const MAX_ITERATIONS: usize = 500;

pub fn weights(covariance: &Matrix) -> Result<Vector> {
    let mut x = covariance.diagonal().map(|variance| variance.sqrt().recip());
    x *= (x.len() as f64 / x.dot(&apply(covariance, &x))).sqrt();
    for _ in 0..MAX_ITERATIONS {
        let gradient = apply(covariance, &x) - x.map(f64::recip);
        let Ok(factor) = Cholesky::new(covariance + Matrix::from_diagonal(&x.map(|x| x.powi(-2)))) else { break };
        let step = factor.solve(gradient);
        let size = step.component_div(&x).amax();
        x -= step / (1.0 + size);
        if size < 1e-9 {
            return Ok(&x / x.sum());
        }
    }
    bail!(FitFailed, "no weights give equal shares of risk, as some assets hedge each other perfectly; remove one")
}
