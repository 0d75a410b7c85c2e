//! One row's covariance and expected returns, scaled for the solver.

use std::rc::Rc;

use super::beliefs::Fading;
use super::problem::{Limits, Problem, Sum, Terms};
use super::status::Solve;
use crate::notice::Notice;
use crate::numeric::linalg::apply;
use crate::numeric::{Matrix, Vector, vectorized};

/// How far inside a linear programme's extreme a limit is set, so that it can be met.
pub const MARGIN: f64 = 1e-8;

/// What an objective comes to. The default is the least variance.
#[derive(Default)]
pub struct Formulation {
    /// The inverse of the risk aversion, if expected returns are to count.
    pub risk_tolerance: Option<f64>,
    pub least_return: Option<f64>,
    /// What cash earns, for both of those.
    pub risk_free: f64,
    /// Whether the variance is that of the lead over the benchmark.
    pub tracks_benchmark: bool,
    /// Weights against which the variance is measured, as tracking error.
    pub centre: Option<Vector>,
    /// The annual gradient that the bounds hold back at the centre. A weight that is short of its bound loses that too.
    pub pressure: Option<Vector>,
    /// Whether no weight may go below zero, or below a short position that is held.
    pub opens_no_short: bool,
    pub warning: Option<Notice>,
}

impl Formulation {
    pub fn with_least_return(expected_return: f64) -> Self {
        Self { least_return: Some(expected_return), ..Self::default() }
    }

    pub fn with_risk_tolerance(tolerance: f64) -> Self {
        Self { risk_tolerance: Some(tolerance), ..Self::default() }
    }

    pub fn nearest_to(weights: Vector) -> Self {
        Self { centre: Some(weights), ..Self::default() }
    }

    pub fn warn(self, warning: impl Into<Notice>) -> Self {
        Self { warning: Some(warning.into()), ..self }
    }
}

pub struct Optimiser {
    /// The covariance over its mean variance.
    pub hessian: Rc<Matrix>,
    /// That mean variance, annualised.
    pub scale: f64,
    /// Annual; zeros if the objective needs none.
    pub expected: Vector,
    /// The parts of those that will decay.
    pub fading: Vec<Fading>,
    /// What only some objectives prepare: each asset's annual covariance with the benchmark, its share of risk, and scenarios.
    pub benchmark: Vector,
    pub risk_budgets: Option<Vector>,
    pub scenarios: Matrix,
    /// The last solution, from which the next search starts.
    pub last: Option<Vector>,
}

impl Optimiser {
    pub fn new(mut covariance: Matrix, periods_per_year: f64, expected: Vector) -> Self {
        let mean = covariance.trace() / covariance.nrows() as f64;
        let factor = mean.recip();
        vectorized(
            #[inline(always)]
            || covariance.as_mut_slice().iter_mut().for_each(|entry| *entry *= factor),
        );
        Self {
            hessian: Rc::new(covariance),
            scale: mean * periods_per_year,
            expected,
            fading: Vec::new(),
            benchmark: Vector::default(),
            risk_budgets: None,
            scenarios: Matrix::default(),
            last: None,
        }
    }

    /// Annualised.
    pub fn variance(&self, weights: &Vector) -> f64 {
        self.scale * weights.dot(&apply(&self.hessian, weights))
    }

    /// What these expected returns add to a problem's tilt.
    pub fn tilt(&self, formulation: &Formulation, expected: &Vector) -> Vector {
        expected * (formulation.risk_tolerance.unwrap_or(0.0) / self.scale)
    }

    /// The problem that a formulation comes to, before any cost of trading.
    pub fn pose(&self, formulation: &Formulation, limits: &Limits) -> Problem {
        let excess = self.expected.add_scalar(-formulation.risk_free);
        let mut tilt = self.tilt(formulation, &excess);
        if formulation.tracks_benchmark {
            tilt += &self.benchmark / self.scale;
        }
        if let Some(centre) = &formulation.centre {
            tilt += apply(&self.hessian, centre);
        }
        if let Some(pressure) = &formulation.pressure {
            tilt -= pressure / self.scale;
        }
        let mut limits = limits.clone();
        if let Some(least) = formulation.least_return {
            limits.sums.push(Sum {
                terms: Terms::Linear(excess),
                lower: least - formulation.risk_free,
                upper: f64::INFINITY,
            });
        }
        if formulation.opens_no_short {
            for i in 0..tilt.len() {
                let least = limits.held[i].min(0.0).min(limits.upper[i]);
                limits.lower[i] = limits.lower[i].max(least);
            }
        }
        Problem { hessian: self.hessian.clone(), costs: Vector::zeros(tilt.len()), tilt, limits }
    }

    pub fn solve(&mut self, formulation: &Formulation, limits: &Limits) -> Solve<Vector> {
        self.solve_posed(&self.pose(formulation, limits))
    }

    pub fn solve_posed(&mut self, problem: &Problem) -> Solve<Vector> {
        // Where trading costs, most weights stay as they are held.
        let start = if problem.costs.max() > 0.0 { Some(&problem.limits.held) } else { self.last.as_ref() };
        let found = problem.solve(start)?;
        self.last = Some(found.clone());
        Ok(found)
    }

    /// Just under the highest expected return within the limits.
    pub fn highest_return(&self, limits: &Limits, risk_free: f64) -> Solve<f64> {
        let excess = self.expected.add_scalar(-risk_free);
        let spread = if limits.least_budget() < limits.budget() { excess.amax() } else { excess.max() - excess.min() };
        let weights = if spread > 0.0 { limits.extreme(&(&excess / spread), 0.0) } else { limits.point() }?;
        let margin = if limits.caps.is_empty() { MARGIN } else { 100.0 * MARGIN };
        Ok(risk_free + excess.dot(&weights) - margin * spread.max(1e-3))
    }
}
