//! Keeps the limits around assets that cannot be traded.

use crate::allocation::Constraints;
use crate::allocation::drivers::relax_bounds;
use crate::allocation::program::{Program, TOLERANCE};
use crate::allocation::solvers::Solver;
use crate::control::Control;
use crate::numeric::Vector;

/// The nearest weights to `filled` that keep the limits, or break them least. Those are the weights that a trade towards
/// the `target` reaches while the `frozen` assets stay as they are. No position opens that neither of the two has.
pub fn within_limits(
    constraints: &Constraints,
    names: &[&str],
    target: &[f64],
    filled: Vec<f64>,
    frozen: &[bool],
) -> Vec<f64> {
    let target = Vector::from_column_slice(target);
    let reached = Vector::from_column_slice(&filled);
    let halted: Vec<usize> = (0..frozen.len()).filter(|&asset| frozen[asset]).collect();
    // A limit that the target itself breaks was relaxed for it, and the sum stays as the fill left it.
    let mut limits = constraints.limits(names).widened_to(&target).with_budget(reached.sum(), reached.sum());
    halted.iter().for_each(|&asset| limits.pin(asset, reached[asset]));
    if limits.admit(&reached, TOLERANCE) {
        return filled;
    }
    for asset in (0..frozen.len()).filter(|&asset| !frozen[asset]) {
        if target[asset].min(reached[asset]) >= 0.0 {
            limits.lower[asset] = limits.lower[asset].max(0.0);
        }
        if target[asset].max(reached[asset]) <= 0.0 {
            limits.upper[asset] = limits.upper[asset].min(0.0);
        }
    }
    let control = Control::default();
    let solver = Solver { control: &control };
    let nearest = relax_bounds(solver, &mut limits, &halted)
        .and_then(|_| solver.solve(&Program::projection(&reached, limits), None));
    // The caller reports each limit that the weights break, so a solve that fails does not pass in silence.
    nearest.map_or(filled, |nearest| nearest.weights.data.into())
}
