//! Limits on a variance: the portfolio's own, or that of its lead over a benchmark.
//!
//! Where one binds, the solution is that of a mix of the objective and the variance. The variance
//! falls as its share grows, so a search on that share finds the limit.

use std::rc::Rc;

use super::outlook::Reference;
use super::problem::{Limits, Problem, TOLERANCE};
use super::status::{Solve, Unsolved};
use crate::numeric::linalg::apply;
use crate::numeric::{Matrix, Vector};

const MAX_ROUNDS: usize = 100;

/// w′Mw − 2 tilt′w + constant ≤ most, with M scaled to a diagonal of about 1.
#[derive(Clone)]
pub struct Cap {
    /// Its field in `constraints`.
    pub name: &'static str,
    pub matrix: Rc<Matrix>,
    pub tilt: Vector,
    pub constant: f64,
    pub most: f64,
}

impl Cap {
    /// At most this variance of the lead over `base`, or over cash.
    pub fn new(name: &'static str, covariance: &Matrix, base: Option<&Reference>, most: f64) -> Self {
        let scale = covariance.trace() / covariance.nrows() as f64;
        Self {
            name,
            matrix: Rc::new(covariance / scale),
            tilt: base.map_or_else(|| Vector::zeros(covariance.nrows()), |base| &base.covariances / scale),
            constant: base.map_or(0.0, |base| base.variance / scale),
            most: most / scale,
        }
    }

    /// The share by which the volatility of these weights passes the limit; negative if it is within.
    pub fn excess(&self, weights: &Vector) -> f64 {
        let variance = weights.dot(&apply(&self.matrix, weights)) - 2.0 * self.tilt.dot(weights) + self.constant;
        (variance.max(0.0) / self.most).sqrt() - 1.0
    }

    /// The problem whose solution has the least of that variance.
    pub fn problem(&self, limits: Limits) -> Problem {
        Problem { hessian: self.matrix.clone(), tilt: self.tilt.clone(), costs: Vector::zeros(self.tilt.len()), limits }
    }
}

/// The solution of one mix.
struct Probe {
    share: f64,
    excess: f64,
}

/// Meets the last cap by the search, and any others inside each of its solves.
pub fn solve(problem: &Problem, start: Option<&Vector>) -> Solve<Vector> {
    let mut rest = problem.clone();
    let Some(cap) = rest.limits.caps.pop() else { return rest.solve(start) };
    let mut weights = rest.solve(start)?;
    if cap.excess(&weights) <= 0.0 {
        return Ok(weights);
    }
    let mut safest = cap.problem(rest.limits.clone()).solve(Some(&weights))?;
    if cap.excess(&safest) > 0.0 {
        return Err(Unsolved::Infeasible);
    }
    // It aims just inside, so that it ends there from either side.
    let aim = -1e-3 * TOLERANCE;
    let mut outside = Probe { share: 0.0, excess: cap.excess(&weights) - aim };
    let mut inside = Probe { share: 1.0, excess: cap.excess(&safest) - aim };
    let mut was_inside = None;
    for _ in 0..MAX_ROUNDS {
        let share = (outside.share * inside.excess - inside.share * outside.excess) / (inside.excess - outside.excess);
        if !(outside.share < share && share < inside.share) {
            break;
        }
        let mix = Problem {
            hessian: Rc::new(rest.hessian.as_ref() * (1.0 - share) + cap.matrix.as_ref() * share),
            tilt: rest.tilt.lerp(&cap.tilt, share),
            costs: &rest.costs * (1.0 - share),
            limits: rest.limits.clone(),
        };
        weights = mix.solve(Some(&weights))?;
        let probe = Probe { share, excess: cap.excess(&weights) - aim };
        if probe.excess.abs() <= -aim {
            return Ok(weights);
        }
        // The Illinois rule: an end that stands twice counts for half, or secants would creep.
        let is_inside = probe.excess < 0.0;
        if was_inside.replace(is_inside) == Some(is_inside) {
            if is_inside { &mut outside } else { &mut inside }.excess /= 2.0;
        }
        if is_inside {
            safest.copy_from(&weights);
            inside = probe;
        } else {
            outside = probe;
        }
    }
    Ok(safest)
}
