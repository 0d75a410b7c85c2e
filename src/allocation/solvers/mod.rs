//! Solves a [`Program`], by the fastest route that its pieces allow.
//!
//! | Program | Route |
//! |---|---|
//! | A quadratic within bounds and sums | [`active_set`] |
//! | The same with caps on volatility | [`caps`]: a search on each cap's multiplier |
//! | A barrier or a semivariance | [`newton`]: a short series of quadratics |
//! | Any with market impact | [`impact`]: a short series of programs without it |
//! | A tail, or whatever those could not solve | [`general`]: an interior-point method |

mod active_set;
mod caps;
mod conic;
mod general;
mod impact;
mod interior_point;
mod newton;
mod normal_equations;
mod shortfalls;
mod standard_form;

pub use self::shortfalls::{Side, Stubbornness, shortfalls};
use super::program::{Limits, Measure, Program, Risk, Shape, Solution, Solve, Unsolved, if_feasible};
use crate::control::Control;
use crate::numeric::Vector;

#[derive(Clone, Copy)]
pub struct Solver<'a> {
    pub control: &'a Control,
}

impl Solver<'_> {
    /// A `start` near the solution saves time.
    pub fn solve(self, program: &Program, start: Option<&Solution>) -> Solve<Solution> {
        self.go_on()?;
        let limits = &program.limits;
        if !limits.bounds_allow_budget() {
            return Err(Unsolved::Infeasible);
        }
        if program.impact.max() > 0.0 {
            return impact::solve(self, program, start);
        }
        if let Some(place) = limits.caps.iter().position(|cap| matches!(cap.risk, Risk::Tail(_))) {
            return self.within_tail_cap(program, place, start);
        }
        match &program.shape {
            Some(Shape::Barrier { coefficients, centre }) => newton::barrier(self, program, coefficients, centre),
            // The general route leaves out the assets that are pinned, which pays where most are.
            Some(Shape::Squared { price, risk }) if risk.measure == Measure::Semideviation && !is_narrow(limits) => {
                newton::semivariance(self, program, *price, risk)
            }
            None if program.quadratic.size() > 0.0 => self.quadratic(program, start),
            _ => general::solve(self, program),
        }
    }

    /// Whether any weights meet the limits.
    pub fn can_hold(self, limits: &Limits) -> Solve<bool> {
        if limits.sums.len() == 1 && limits.caps.is_empty() {
            return Ok(limits.bounds_allow_budget());
        }
        let smallest = Program::projection(&Vector::zeros(limits.assets()), limits.clone());
        Ok(if_feasible(self.solve(&smallest, None))?.is_some())
    }

    /// An error once the work has been cancelled. Every loop asks.
    pub fn go_on(self) -> Solve<()> {
        self.control.check().or(Err(Unsolved::Cancelled))
    }

    fn quadratic(self, program: &Program, start: Option<&Solution>) -> Solve<Solution> {
        if !program.limits.caps.is_empty() {
            return caps::solve(self, program, start);
        }
        let start = start.map(|start| &start.weights).filter(|weights| weights.len() == program.limits.assets());
        match active_set::solve(self, program, start)? {
            Some(solution) => Ok(solution),
            None => general::after_active_set(self, program),
        }
    }

    /// A cap on the tail needs the slow general route, so it is left out for as long as it holds by itself.
    fn within_tail_cap(self, program: &Program, place: usize, start: Option<&Solution>) -> Solve<Solution> {
        let mut uncapped = program.clone();
        let cap = uncapped.limits.caps.remove(place);
        match self.solve(&uncapped, start) {
            Ok(solution) if cap.risk.value(&solution.weights) <= cap.most => return Ok(solution),
            Ok(_) | Err(Unsolved::Unbounded) => {}
            Err(status) => return Err(status),
        }
        if let Some(Shape::Barrier { coefficients, centre }) = &program.shape {
            return newton::barrier(self, program, coefficients, centre);
        }
        general::solve(self, program)
    }
}

/// Whether three quarters of the assets are pinned.
fn is_narrow(limits: &Limits) -> bool {
    4 * (0..limits.assets()).filter(|&asset| !limits.is_pinned(asset)).count() <= limits.assets()
}

#[cfg(test)]
mod tests;
