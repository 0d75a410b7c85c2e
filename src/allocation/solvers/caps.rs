//! Minimises a quadratic under caps on volatility.
//!
//! Where a cap binds, the solution is that of the objective plus a multiple of the cap's variance. The
//! variance falls as the multiple grows, so a search on the multiple finds the cap.

use super::{Solver, general};
use crate::allocation::program::{Program, Risk, Solution, Solve, Unsolved};
use crate::numeric::root::{Probe, rising_root};

/// The volatility ends within twice this share of the cap, and never above it.
const ACCURACY: f64 = 1e-12;
/// At this multiple of the objective's own size, only the variance counts.
const LARGEST_MULTIPLE: f64 = 1e10;

/// Meets the last cap by the search, and any others inside each of its solves.
pub fn solve(solver: Solver, program: &Program, start: Option<&Solution>) -> Solve<Solution> {
    let mut uncapped = program.clone();
    let Some(cap) = uncapped.limits.caps.pop() else { return solver.solve(program, start) };
    let Risk::Volatility(half_variance) = &cap.risk else { return general::solve(solver, program) };
    // The search is on the multiple in this unit, at which the two have the same curvature.
    let unit = program.quadratic.size() / half_variance.size();
    let guess = start.map_or(0.0, |start| start.multipliers.get(cap.id) / cap.most / unit);
    let mut last = start.cloned();
    let probe = |multiple: f64| -> Solve<Probe<Solution>> {
        let mut penalised = uncapped.clone();
        penalised.quadratic.add(multiple * unit, half_variance);
        let mut solution = solver.solve(&penalised, last.as_ref())?;
        last = Some(solution.clone());

        let gradient = half_variance.gradient(&solution.weights);
        let value = half_variance.value_from(&gradient, &solution.weights);
        solution.gradient.axpy(-multiple * unit, &gradient, 1.0);
        solution.value -= multiple * unit * value;
        solution.multipliers.0.push((cap.id, multiple * unit * cap.most));
        // The inverse of the volatility is almost linear in the multiple, which suits secants.
        let room = cap.most / (2.0 * value).max(1e-12 * cap.most.powi(2)).sqrt();
        Ok(Probe { miss: room - 1.0 - ACCURACY, estimate: (1.0 + multiple) / room - 1.0, found: solution })
    };
    let root = rising_root(0.0..=LARGEST_MULTIPLE, guess, ACCURACY, probe)?;
    if root.is_beyond_range { Err(Unsolved::Infeasible) } else { Ok(root.found) }
}
