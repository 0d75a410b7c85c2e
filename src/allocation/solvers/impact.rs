//! Minimises a program with market impact, c|Δ|^(3/2) for each asset, by Newton's method.
//!
//! Its slope is 1.5 c √|Δ|. About a trade of size s², the tangent of that slope is
//!
//! ```text
//! 0.75 c s + (0.75 c / s) |Δ|
//! ```
//!
//! which is the slope of a proportional cost plus a quadratic one. Each step solves the whole program with those in the
//! impact's place. It ends when each trade has the size at which the true slope is the one that it met.

use super::Solver;
use crate::allocation::program::{Program, Quadratic, Solution, Solve, Unsolved};
use crate::numeric::Vector;

const MAX_STEPS: usize = 60;
/// The root of the trade that is assumed where no earlier solution tells.
const FIRST_ROOT: f64 = 0.03;
/// Below this root the tangent is too steep to solve with, so the slope's chord stands in.
const LEAST_ROOT: f64 = 3e-6;
/// How near each trade must be to its size, and the same where the interior-point method solves the steps.
const SETTLED: f64 = 2e-11;
const SETTLED_ON_SCENARIOS: f64 = 1e-6;

/// What stands in for one asset's impact.
#[derive(Clone, Copy)]
struct Tangent {
    kink: f64,
    curvature: f64,
}

impl Tangent {
    fn at(root: f64, price: f64, least_root: f64) -> Self {
        match root > least_root {
            true => Self { kink: 0.75 * price * root, curvature: 0.75 * price / root },
            false => Self { kink: 0.0, curvature: 1.5 * price / least_root },
        }
    }
}

pub fn solve(solver: Solver, program: &Program, start: Option<&Solution>) -> Solve<Solution> {
    let held = &program.limits.held;
    let n = held.len();
    let (settled, least_root) = match program.has_scenarios() {
        true => (SETTLED_ON_SCENARIOS, SETTLED_ON_SCENARIOS.sqrt()),
        false => (SETTLED, LEAST_ROOT),
    };
    let mut last = start.filter(|start| start.weights.len() == n).cloned();
    let earlier = |i: usize| last.as_ref().map(|last| (last.weights[i] - held[i]).abs().sqrt());
    let mut roots = Vector::from_fn(n, |i, _| earlier(i).filter(|root| *root > least_root).unwrap_or(FIRST_ROOT));
    for _ in 0..MAX_STEPS {
        let tangents: Vec<Tangent> = (0..n).map(|i| Tangent::at(roots[i], program.impact[i], least_root)).collect();
        let curvatures = Vector::from_fn(n, |i, _| tangents[i].curvature);
        let mut model = Program { impact: Vector::zeros(n), ..program.clone() };
        model.trading += Vector::from_fn(n, |i, _| tangents[i].kink);
        model.quadratic.add(1.0, &Quadratic::separable(curvatures.clone()).around(held));
        let mut solution = solver.solve(&model, last.as_ref())?;

        let trade = &solution.weights - held;
        roots = Vector::from_fn(n, |i, _| next_root(program, &solution, i, tangents[i]));
        if (0..n).all(|i| (roots[i].powi(2) - trade[i].abs()).abs() <= settled) {
            solution.gradient -= curvatures.component_mul(&trade);
            for i in (0..n).filter(|&i| trade[i] == 0.0) {
                solution.slope_up[i] -= tangents[i].kink;
                solution.slope_down[i] -= tangents[i].kink;
            }
            return Ok(Solution { value: program.value(&solution.weights), ..solution });
        }
        last = Some(solution);
    }
    Err(Unsolved::Inaccurate)
}

/// The root of the trade that an asset would make against its true impact, if the other weights stayed as they are.
fn next_root(program: &Program, solution: &Solution, asset: usize, tangent: Tangent) -> f64 {
    let limits = &program.limits;
    let weight = solution.weights[asset];
    let traded = (weight - limits.held[asset]).abs();
    let can_rise = weight < limits.upper[asset];
    let can_fall = weight > limits.lower[asset];
    let price = program.impact[asset];
    if price == 0.0 || (traded > 0.0 && !(can_rise && can_fall)) {
        return traded.sqrt();
    }
    // The part of the kink that an asset which stayed did not need.
    let spare = |is_free: bool, slope: f64| if is_free { slope.max(0.0) } else { f64::INFINITY };
    let unused = match traded > 0.0 {
        true => 0.0,
        false => spare(can_rise, solution.slope_up[asset]).min(spare(can_fall, solution.slope_down[asset])),
    };
    let risk = program.quadratic.curvature(asset);
    let pull = (tangent.kink - unused).max(0.0) + (tangent.curvature + risk) * traded;
    // The positive root of risk · s² + 1.5 · price · s = pull.
    2.0 * pull / (1.5 * price + (2.25 * price * price + 4.0 * risk * pull).sqrt())
}
