//! Minimises a smooth shape by Newton's method. Each step solves the whole program, with a quadratic in the shape's place.

use std::rc::Rc;

use super::{Solver, general};
use crate::allocation::program::{Downside, Program, Quadratic, Solution, Solve, Unsolved};
use crate::numeric::Vector;
use crate::numeric::linalg::{Faer, apply, gram, transposed};

const MAX_STEPS: usize = 200;
/// A step that changes every weight, or every return, by less than this share ends far nearer still.
const SETTLED: f64 = 1e-6;
/// A weight that the limits keep under this share of the barrier's centre counts as banned.
const BANNED: f64 = 1e-3;
/// The price of a step's squared length, which keeps it definite where few scenarios fall short.
const DAMPING: f64 = 1e-8;

/// The shape is −Σ bᵢ ln wᵢ. It is expanded at a point that is positive, and need not be within the limits.
pub fn barrier(solver: Solver, program: &Program, coefficients: &Vector, centre: &Vector) -> Solve<Solution> {
    let limits = &program.limits;
    let mut point = limits.clamp(centre);
    let mut last: Option<Solution> = None;
    for _ in 0..MAX_STEPS {
        let is_banned = |i: usize| coefficients[i] == 0.0 || point[i] <= BANNED * centre[i];
        let inverse = Vector::from_fn(point.len(), |i, _| if is_banned(i) { 0.0 } else { point[i].recip() });
        let slope = inverse.component_mul(coefficients);
        let mut model = Program { shape: None, ..program.clone() };
        model.quadratic.diagonal += slope.component_mul(&inverse);
        model.quadratic.linear.axpy(-2.0, &slope, 1.0);
        let next = solver.solve(&model, last.as_ref())?;

        // The interior-point method, which a cap on the tail calls for, is too rough for the usual test.
        let settled = if model.has_scenarios() { 100.0 * SETTLED } else { SETTLED };
        if (&next.weights - &point).component_mul(&inverse).amax() < settled {
            return Ok(Solution { value: program.value(&next.weights), ..next });
        }
        // The expansion of ln does not hold far below its point.
        for i in (0..point.len()).filter(|&i| inverse[i] > 0.0) {
            point[i] = next.weights[i].max(point[i] / 4.0);
        }
        last = Some(next);
    }
    Err(Unsolved::Inaccurate)
}

/// The shape is ½ `price` times the semivariance. While the same scenarios fall short, that is a quadratic.
pub fn semivariance(solver: Solver, program: &Program, price: f64, risk: &Downside) -> Solve<Solution> {
    let by_scenario = transposed(&risk.returns);
    let damping = Quadratic::separable(Vector::repeat(by_scenario.nrows(), DAMPING * price * risk.size.powi(2)));
    let solve_with = |multiple: f64, moments, point: &Vector, start: Option<&Solution>| {
        let mut model = Program { shape: None, ..program.clone() };
        model.quadratic.add(1.0, &Quadratic::form(multiple, moments));
        model.quadratic.add(1.0, &damping.clone().around(point));
        solver.solve(&model, start)
    };
    // About half of the scenarios fall short. The start is cold, so that no answer depends on the row before.
    let mut last = solve_with(0.5 * price, risk.moments(), &Vector::zeros(by_scenario.nrows()), None)?;
    let mut weights = last.weights.clone();
    for _ in 0..MAX_STEPS {
        let returns = apply(&risk.returns, &weights);
        let short: Vec<usize> = (0..returns.len()).filter(|&t| returns[t] < 0.0).collect();
        let moments = gram(by_scenario.select_columns(&short).faer(), risk.mass().recip());
        last = solve_with(price, Rc::new(moments), &weights, Some(&last))?;
        let change = apply(&risk.returns, &last.weights) - &returns;
        if change.amax() <= SETTLED * returns.amax() {
            return Ok(Solution { value: program.value(&last.weights), ..last });
        }
        // A step can overshoot where it brings other scenarios into the shortfall.
        let value = program.value(&weights);
        let mut shares = (0..20).map(|halvings| 0.5_f64.powi(halvings));
        let share = shares.find(|&share| program.value(&weights.lerp(&last.weights, share)) < value);
        weights = weights.lerp(&last.weights, share.unwrap_or(1.0));
    }
    general::solve(solver, program)
}
