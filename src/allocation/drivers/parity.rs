//! The barrier that shares risk out in given proportions bᵢ.
//!
//! Without limits, the minimum of ½ w′Σw − λ Σ bᵢ ln wᵢ has those shares, and λ only sets its size (Spinu 2013). With
//! limits, λ is the one at which the minimum within all but the budget meets the budget (Richard and Roncalli 2019).

use crate::allocation::program::{LimitId, Limits, Program, Quadratic, Shape, Solve, TOLERANCE, Tier, Unsolved};
use crate::allocation::solvers::Solver;
use crate::numeric::linalg::{Cholesky, apply};
use crate::numeric::root::{Probe, rising_root};
use crate::numeric::{Matrix, Vector};

const MAX_STEPS: usize = 500;
/// Newton's steps end at this share of each weight. The program's own solve then takes the last one.
const SETTLED: f64 = 1e-4;
/// How many times √λ may be larger, or smaller, than without limits.
const RANGE: f64 = 400.0;
/// A weight that the limits keep under this share of its free size counts as banned.
const BANNED: f64 = 1e-3;

pub struct Parity {
    pub barrier: Shape,
    /// Whether the limits keep the shares from their proportions.
    pub is_constrained: bool,
}

pub fn parity(solver: Solver, half_variance: &Quadratic, budgets: &Vector, limits: &Limits) -> Solve<Parity> {
    let n = budgets.len();
    let open: Vec<usize> = (0..n).filter(|&i| budgets[i] > 0.0 && limits.upper[i] > 0.0).collect();
    let total = limits.budget().1;
    let mut free = Vector::zeros(n);
    let mut coefficients = Vector::zeros(n);
    let of_open = budgets.select_rows(&open);
    for (&asset, weight) in open.iter().zip(&unconstrained(solver, &half_variance.hessian(&open), &of_open)?) {
        free[asset] = weight * total;
        coefficients[asset] = budgets[asset] / of_open.sum();
    }
    coefficients *= 2.0 * half_variance.value(&free);
    let is_any_banned = open.len() < budgets.iter().filter(|budget| **budget > 0.0).count();
    let is_constrained = is_any_banned || !limits.admit(&free, TOLERANCE);

    // A cap on risk moves the portfolio aside, and does not define it.
    let bounds = limits.only(|id| id.tier() == Tier::Bounds);
    if open.is_empty() || bounds.admit(&free, TOLERANCE) {
        return Ok(Parity { barrier: Shape::Barrier { coefficients, centre: free }, is_constrained });
    }
    let mut program = Program::new(half_variance.clone(), bounds.only(|id| id != LimitId::Budget));
    let mut centre = free.clone();
    let probe = |size: f64| -> Solve<Probe<Shape>> {
        program.shape = Some(Shape::Barrier { coefficients: &coefficients * size.powi(2), centre: centre.clone() });
        centre = solver.solve(&program, None)?.weights;
        (0..n).filter(|&i| centre[i] <= BANNED * free[i] * size.min(1.0)).for_each(|i| coefficients[i] = 0.0);
        // With no limit binding, the sum grows as √λ.
        let share = centre.sum() / total;
        let found = Shape::Barrier { coefficients: &coefficients * size.powi(2), centre: centre.clone() };
        Ok(Probe { miss: share - 1.0, estimate: size / share, found })
    };
    Ok(Parity { barrier: rising_root(RANGE.recip()..=RANGE, 1.0, 1e-11, probe)?.found, is_constrained })
}

/// They sum to 1. With each bᵢ at least 1 the function is self-concordant, so damped Newton steps reach its minimum from anywhere.
fn unconstrained(solver: Solver, covariance: &Matrix, budgets: &Vector) -> Solve<Vector> {
    if budgets.is_empty() {
        return Ok(budgets.clone());
    }
    let budgets = budgets / budgets.min();
    let mut x = budgets.component_div(&covariance.diagonal()).map(f64::sqrt);
    x *= (budgets.sum() / x.dot(&apply(covariance, &x))).sqrt();
    for _ in 0..MAX_STEPS {
        solver.go_on()?;
        let gradient = apply(covariance, &x) - budgets.component_div(&x);
        let curvature = budgets.component_div(&x.component_mul(&x));
        let Ok(factor) = Cholesky::new(covariance + Matrix::from_diagonal(&curvature)) else { break };
        let step = factor.solve(gradient);
        let size = step.component_div(&x).amax();
        if size < SETTLED {
            x -= step;
            return Ok(&x / x.sum());
        }
        x -= step / (1.0 + size);
    }
    Err(Unsolved::Inaccurate)
}
