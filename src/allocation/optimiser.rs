//! One row's covariance and expected returns, scaled for the solver.

use super::problem::{Limits, Problem, Sum, Terms};
use crate::error::Result;
use crate::numeric::linalg::apply;
use crate::numeric::{Matrix, Vector};

/// How far inside a linear programme's extreme a limit is set, so that it can be met.
pub const MARGIN: f64 = 1e-8;

/// What an objective comes to. The default is the least variance.
#[derive(Default)]
pub struct Aim {
    /// The inverse of the risk aversion, if expected returns are to count.
    pub risk_tolerance: Option<f64>,
    pub least_return: Option<f64>,
    /// Weights against which the variance is measured, as tracking error.
    pub centre: Option<Vector>,
    pub warning: Option<String>,
}

impl Aim {
    pub fn at_least(expected_return: f64) -> Self {
        Self { least_return: Some(expected_return), ..Self::default() }
    }

    pub fn warn(self, warning: impl Into<String>) -> Self {
        Self { warning: Some(warning.into()), ..self }
    }
}

pub struct Optimiser {
    /// The covariance over its mean variance.
    pub hessian: Matrix,
    /// That mean variance, annualised.
    pub scale: f64,
    /// Annual; zeros if the objective needs none.
    pub expected: Vector,
    /// The last solution, from which the next search starts.
    pub last: Option<Vector>,
}

impl Optimiser {
    pub fn new(mut covariance: Matrix, periods_per_year: f64, expected: Vector) -> Self {
        let mean = covariance.trace() / covariance.nrows() as f64;
        covariance *= mean.recip();
        Self { hessian: covariance, scale: mean * periods_per_year, expected, last: None }
    }

    /// Annualised.
    pub fn variance(&self, weights: &Vector) -> f64 {
        self.scale * weights.dot(&apply(&self.hessian, weights))
    }

    /// The best weights, or `None` if the limits cannot hold. Each unit traded costs `charge`, in annual variance.
    pub fn solve(&mut self, aim: &Aim, limits: &Limits, charge: Option<f64>) -> Result<Option<Vector>> {
        let mut tilt = &self.expected * (aim.risk_tolerance.unwrap_or(0.0) / self.scale);
        if let Some(centre) = &aim.centre {
            tilt += apply(&self.hessian, centre);
        }
        let floor = |lower| Sum { terms: Terms::Linear(self.expected.clone()), lower, upper: f64::INFINITY };
        let floored = aim.least_return.map(|least| limits.with(floor(least)));
        let (limits, cost) = (floored.as_ref().unwrap_or(limits), charge.unwrap_or(0.0) / self.scale);
        let start = if cost > 0.0 { Some(&limits.held) } else { self.last.as_ref() };
        let found = Problem { hessian: &self.hessian, tilt, cost, limits }.solve(start)?;
        self.last = found.clone().or(self.last.take());
        Ok(found)
    }

    /// Just under the highest expected return within the limits; `None` if there is no highest.
    pub fn highest_return(&self, limits: &Limits) -> Option<f64> {
        let spread = self.expected.max() - self.expected.min();
        let point = if spread > 0.0 { limits.extreme(&(&self.expected / spread), 0.0) } else { limits.point() };
        point.map(|weights| self.expected.dot(&weights) - MARGIN * spread.max(1e-3))
    }
}
