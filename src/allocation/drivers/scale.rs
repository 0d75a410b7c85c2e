//! Finds the multiple k of the budget at which the best weights have the target's volatility.
//!
//! The limits stay on the final weights, so they are inside each solve.

use super::relaxation::highest;
use crate::allocation::program::{LimitId, Limits, Solve, Unsolved};
use crate::allocation::solvers::Solver;
use crate::allocation::terms::constraints::Budget;
use crate::numeric::Vector;
use crate::numeric::root::{Probe, Root, rising_root};

const LEAST_MULTIPLE: f64 = 1e-6;
/// The search stays this share inside the multiples that the limits allow.
const MARGIN: f64 = 1e-9;
/// At the very edge of a cap on the tail only the portfolio of the least tail is left, whatever the objective.
const MARGIN_OF_TAIL_CAP: f64 = 0.02;

pub struct Scaling {
    /// At a multiple of 1.
    pub budget: Budget,
    pub max_leverage: f64,
    /// Annual.
    pub volatility: f64,
    /// The share of it by which the volatility may miss.
    pub tolerance: f64,
}

impl Scaling {
    /// `solve` gives the volatility of the best weights for a multiple and its limits, and whatever else it found.
    /// Where no multiple meets the target, it is the nearest that the limits allow.
    pub fn find<T>(
        &self,
        solver: Solver,
        limits: &Limits,
        guess: f64,
        mut solve: impl FnMut(f64, Limits) -> Solve<(f64, T)>,
    ) -> Solve<Root<T>> {
        let mut probe = |multiple: f64| {
            let scaled = limits.clone().with_budget(multiple * self.budget.least(), multiple * self.budget.most());
            let (volatility, found) = solve(multiple, scaled)?;
            let share = volatility / self.volatility;
            Ok(Probe { miss: share - 1.0, estimate: multiple / share, found })
        };
        match rising_root(LEAST_MULTIPLE..=self.max_leverage, guess, self.tolerance, &mut probe) {
            Err(Unsolved::Infeasible | Unsolved::Inaccurate) => {
                let (least, most) = self.allowed(solver, limits)?;
                rising_root(least..=most, guess, self.tolerance, probe)
            }
            root => root,
        }
    }

    /// The least and the most multiple at which the limits can hold.
    fn allowed(&self, solver: Solver, limits: &Limits) -> Solve<(f64, f64)> {
        let extreme = |way: f64| {
            Ok(solver.solve(&highest(&Vector::repeat(limits.assets(), way), limits.clone()), None)?.weights.sum())
        };
        let (lowest_sum, highest_sum) = (extreme(-1.0)?, extreme(1.0)?);
        let margin = if limits.caps.iter().any(|cap| cap.id == LimitId::MaxCvar) { MARGIN_OF_TAIL_CAP } else { MARGIN };
        let mut least = LEAST_MULTIPLE;
        let mut most = self.max_leverage;
        // Each of these says that the multiple times the first number is at most the second.
        for (coefficient, bound) in [(self.budget.least(), highest_sum), (-self.budget.most(), -lowest_sum)] {
            if coefficient > 0.0 && bound < most * coefficient {
                most = bound / coefficient * (1.0 - margin);
            } else if coefficient < 0.0 {
                least = least.max(bound / coefficient * (1.0 + margin));
            }
        }
        Ok(if least <= most { (least, most) } else { (least.midpoint(most), least.midpoint(most)) })
    }
}
