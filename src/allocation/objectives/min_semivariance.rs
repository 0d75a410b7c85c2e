//! Minimise the mean square of the returns that fall short of their mean (Markowitz 1959).
//!
//! While the same scenarios fall short it is a quadratic, so Newton's steps end after a few changes of that set.

use std::sync::Arc;

use super::Objective;
use super::downside::{Measure, settings};
use crate::allocation::problem::{Limits, Problem};
use crate::allocation::status::{Solve, Unsolved};
use crate::error::Result;
use crate::market::Frequency;
use crate::numeric::linalg::{Faer, apply, centred, gram};
use crate::numeric::{Matrix, Vector};
use crate::resolve::Resolve;

const MAX_STEPS: usize = 200;
/// A step that changes the returns by less than this share ends far nearer still. Shorter ones drown in the rounding of the limits.
const SETTLED: f64 = 1e-5;
/// The price of a step's squared length, which keeps it definite where few scenarios fall short.
const DAMPING: f64 = 1e-8;

settings! {
    /// The least variance below the mean.
    MinSemivariance {}
}

impl Resolve<dyn Objective> for MinSemivariance {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Objective>> {
        self.checked(Semivariance)
    }
}

struct Semivariance;

impl Measure for Semivariance {
    fn minimise(&self, scenarios: &Matrix, limits: &Limits, mut weights: Vector) -> Solve<Vector> {
        let by_scenario = centred(&scenarios.transpose());
        let scenarios = by_scenario.transpose();
        let n = weights.len();
        for _ in 0..MAX_STEPS {
            let returns = apply(&scenarios, &weights);
            let short: Vec<usize> = (0..returns.len()).filter(|&t| returns[t] < 0.0).collect();
            let hessian = gram(by_scenario.select_columns(&short).faer(), 1.0 / returns.len() as f64);
            let damped = hessian + Matrix::from_diagonal_element(n, n, DAMPING);
            let next = Problem::scaled(damped, &weights * DAMPING, limits.clone()).solve(Some(&weights))?;
            let change = apply(&scenarios, &next) - &returns;
            if change.amax() <= SETTLED * returns.amax() {
                return Ok(next);
            }
            // The slope along the step rises, so halving finds its lowest point.
            let slope =
                |share: f64| returns.iter().zip(&change).map(|(r, d)| (r + share * d).min(0.0) * d).sum::<f64>();
            let mut share = 1.0;
            if slope(share) > 1e-6 * change.norm_squared() {
                share = (1..40).fold(0.5, |share, k| share - 0.5_f64.powi(k + 1).copysign(slope(share)));
            }
            weights = weights.lerp(&next, share);
        }
        Err(Unsolved::Inaccurate)
    }
}
