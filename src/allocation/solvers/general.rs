//! The route that takes any program: an interior-point method, and then the removal of its dust.

use super::standard_form::{CAP_MARGIN, Point, StandardForm};
use super::{Solver, active_set, conic, interior_point};
use crate::allocation::program::{Limits, Program, Quadratic, Risk, Solution, Solve, TOLERANCE, Unsolved, if_feasible};
use crate::numeric::Vector;

/// A weight this near to a breakpoint is on it.
const DUST: f64 = 1e-7;
/// A weight of this size shows that nothing holds it.
const RUNAWAY: f64 = 1e3;

pub fn solve(solver: Solver, program: &Program) -> Solve<Solution> {
    match solve_as_posed(solver, program) {
        Err(Unsolved::Inaccurate) if program.quadratic.size() == 0.0 => solve_in_a_box(solver, program),
        ended => ended,
    }
}

/// With free weights and no curvature the solvers' equations are singular, and they can fail without seeing that there is
/// no best. Wide bounds settle it.
fn solve_in_a_box(solver: Solver, program: &Program) -> Solve<Solution> {
    let mut boxed = program.clone();
    boxed.limits.lower.apply(|lower| *lower = lower.max(-RUNAWAY));
    boxed.limits.upper.apply(|upper| *upper = upper.min(RUNAWAY));
    let solution = solve_as_posed(solver, &boxed)?;
    if solution.weights.amax() > 0.99 * RUNAWAY { Err(Unsolved::Unbounded) } else { Ok(solution) }
}

fn solve_as_posed(solver: Solver, program: &Program) -> Solve<Solution> {
    let form = StandardForm::new(program);
    let start = feasible_point(solver, &program.limits)?;
    let point = minimise(solver, program, &form, &start)?;
    let weights = without_dust(solver, program, &form.weights(&point))?;
    Ok(form.solution(&point, weights))
}

/// For a quadratic without caps, on which the active set gave up.
pub fn after_active_set(solver: Solver, program: &Program) -> Solve<Solution> {
    let limits = &program.limits;
    let any_weights = Program::new(Quadratic::linear(Vector::zeros(limits.assets())), limits.clone());
    let any_weights = StandardForm::new(&any_weights);
    let start = match conic::solve(solver, &any_weights) {
        Ok(point) => any_weights.weights(&point),
        Err(Unsolved::Cancelled) => return Err(Unsolved::Cancelled),
        // Limits so tight that the solver cannot tell count as a clash.
        Err(_) => return Err(Unsolved::Infeasible),
    };
    let form = StandardForm::new(program);
    let point = minimise(solver, program, &form, &start)?;
    let rough = form.weights(&point);
    if let Some(exact) = active_set::polish(solver, program, &rough)? {
        return Ok(exact);
    }
    let weights = limits.clamp(&rough);
    if limits.admit(&weights, TOLERANCE) { Ok(form.solution(&point, weights)) } else { Err(Unsolved::Inaccurate) }
}

fn minimise(solver: Solver, program: &Program, form: &StandardForm, start: &Vector) -> Solve<Point> {
    if form.is_sparse() {
        return conic::solve(solver, form);
    }
    match interior_point::solve(solver, form, start) {
        Err(Unsolved::Inaccurate | Unsolved::Unbounded) if misses_tail_cap(solver, &program.limits)? => {
            Err(Unsolved::Infeasible)
        }
        Err(Unsolved::Inaccurate) => conic::solve(solver, form),
        ended => ended,
    }
}

/// Whether even the least tail within the other limits is over its cap. It takes a solve, so it is asked only after a failure.
fn misses_tail_cap(solver: Solver, limits: &Limits) -> Solve<bool> {
    let Some(cap) = limits.caps.iter().find(|cap| matches!(cap.risk, Risk::Tail(_))) else { return Ok(false) };
    match solver.solve(&Program::least(&cap.risk, without_tail_cap(limits)), None) {
        Err(Unsolved::Unbounded) => Ok(false),
        safest => Ok(safest?.value > cap.most * (1.0 - CAP_MARGIN)),
    }
}

/// Weights that meet every limit but a cap on the tail.
fn feasible_point(solver: Solver, limits: &Limits) -> Solve<Vector> {
    let mut limits = without_tail_cap(limits);
    // One solve tells whether the last cap can be met, where to stay just inside it would take a search.
    let Some(cap) = limits.caps.pop() else {
        return Ok(solver.solve(&Program::projection(&Vector::zeros(limits.assets()), limits), None)?.weights);
    };
    let safest = solver.solve(&Program::least(&cap.risk, limits), None)?.weights;
    if cap.risk.value(&safest) <= cap.most { Ok(safest) } else { Err(Unsolved::Infeasible) }
}

fn without_tail_cap(limits: &Limits) -> Limits {
    let mut limits = limits.clone();
    limits.caps.retain(|cap| !matches!(cap.risk, Risk::Tail(_)));
    limits
}

/// The nearest weights that meet the limits exactly, and in which what is not held, or not traded, is exactly that.
fn without_dust(solver: Solver, program: &Program, rough: &Vector) -> Solve<Vector> {
    let limits = &program.limits;
    let kinks = program.kinks();
    let loose = without_tail_cap(limits);
    let mut snapped = loose.clone();
    for (i, weight) in rough.iter().enumerate() {
        let mut breakpoints = [limits.lower[i], limits.upper[i]].into_iter().chain(kinks.inside(limits, i));
        if let Some(breakpoint) = breakpoints.find(|breakpoint| (breakpoint - weight).abs() < DUST) {
            snapped.pin(i, breakpoint);
        }
    }
    for within in [snapped, loose] {
        let nearest = if_feasible(solver.solve(&Program::projection(rough, within), None))?;
        if let Some(nearest) = nearest.filter(|nearest| limits.admit(&nearest.weights, TOLERANCE)) {
            return Ok(nearest.weights);
        }
    }
    Err(Unsolved::Inaccurate)
}
