//! The limits that no convex problem has: `max_assets`, and `min_holding`.
//!
//! The first is met by [`select`]. Among the assets that it chooses, each position that is too small is
//! then closed or raised, by branch and bound. With many assets the smallest first go in batches, and the search has a limit.

use super::problem::{Limits, Problem, TOLERANCE};
use super::selection::{positions, select, support};
use super::status::{Solve, Unsolved, if_feasible};
use crate::numeric::Vector;

/// Up to this many assets the search is complete.
const FEW_ASSETS: usize = 15;
/// With more, the solves that it may take once it has weights, and before that.
const SOLVES_TO_IMPROVE: usize = 60;
const SOLVES_TO_FIND: usize = 3000;
/// A position of the least size may have drifted up to this multiple of it.
const NEAR_LEAST: f64 = 1.25;
/// It is closed only if it would be under this share of that at any size, so that near ties do not trade back and forth.
const UNWANTED: f64 = 0.25;

#[derive(Clone, Copy)]
pub struct Cardinality {
    pub max_assets: usize,
    pub min_holding: f64,
}

impl Cardinality {
    /// The positions that are too small and could change, the smallest first.
    fn too_small(self, weights: &Vector, limits: &Limits) -> Vec<usize> {
        let is_small = |&i: &usize| weights[i] != 0.0 && weights[i].abs() < self.min_holding - TOLERANCE;
        let mut small: Vec<usize> = (0..weights.len()).filter(is_small).collect();
        // What is not trading is held as it is.
        small.retain(|&i| limits.lower[i] < limits.upper[i] || weights[i] != limits.held[i]);
        small.sort_by(|&a, &b| weights[a].abs().total_cmp(&weights[b].abs()));
        small
    }

    pub fn admits(self, weights: &Vector, limits: &Limits) -> bool {
        positions(weights) <= self.max_assets && self.too_small(weights, limits).is_empty()
    }

    /// The limits under which the same assets are held as in these weights, on the same side if there is a least size.
    pub fn fix(self, limits: &Limits, chosen: &Vector) -> Limits {
        let mut limits = limits.restricted_to(&support(chosen));
        for (i, weight) in chosen.iter().enumerate().filter(|(_, weight)| **weight != 0.0 && self.min_holding > 0.0) {
            hold_at_least(&mut limits, i, self.min_holding.min(weight.abs()).copysign(*weight));
        }
        limits
    }

    /// The positions that a slow trade must open or close at one step, each with its new size: closings first, and then the
    /// most wanted. Its own small steps would be rounded back for ever. `free` is the problem without costs.
    pub fn leaps(self, free: &Problem, limits: &Limits) -> Solve<Vec<(usize, f64)>> {
        let of_any_size = free.solve(Some(&limits.held))?;
        let goal = self.solve(free, &[support(&limits.held)])?;
        let Limits { held, lower, upper, .. } = limits;
        let tradable = || (0..goal.len()).filter(|&i| lower[i] < upper[i]);
        let closes = |&i: &usize| {
            let is_least = held[i] != 0.0 && held[i].abs() < NEAR_LEAST * self.min_holding;
            let side = held[i].signum();
            is_least && goal[i] * side <= 0.0 && of_any_size[i] * side < UNWANTED * self.min_holding
        };
        let mut leaps: Vec<_> = tradable().filter(closes).map(|i| (i, 0.0)).collect();
        let mut opens: Vec<usize> = tradable().filter(|&i| held[i] == 0.0 && goal[i] != 0.0).collect();
        opens.sort_by(|&a, &b| goal[b].abs().total_cmp(&goal[a].abs()));
        opens.truncate(self.max_assets.saturating_sub(positions(held).saturating_sub(leaps.len())));
        leaps.extend(opens.into_iter().map(|i| (i, self.min_holding.copysign(goal[i]))));
        Ok(leaps)
    }

    /// The limits under which those leaps are made. No other position opens, or one like the closed one would take its place.
    pub fn after_leaps(leaps: &[(usize, f64)], limits: &Limits) -> Limits {
        let mut kept = support(&limits.held);
        leaps.iter().for_each(|&(asset, _)| kept[asset] = true);
        let mut limits = limits.clone();
        let shut = (0..kept.len()).filter(|&i| !kept[i]).map(|i| (i, 0.0));
        shut.chain(leaps.iter().copied()).for_each(|(asset, size)| hold_at_least(&mut limits, asset, size));
        limits
    }

    /// The best weights that it finds. `seeds` are sets of assets to start from.
    pub fn solve(self, problem: &Problem, seeds: &[Vec<bool>]) -> Solve<Vector> {
        let mut weights = select(problem, self.max_assets, seeds)?;
        if self.admits(&weights, &problem.limits) {
            return Ok(weights);
        }
        let mut problem = problem.clone();
        if self.max_assets < weights.len() {
            problem.limits = problem.limits.restricted_to(&support(&weights));
        }
        let is_complete = weights.len() <= FEW_ASSETS;
        if !is_complete {
            weights = self.close_the_smallest(&mut problem, weights)?;
        }
        let mut search = Search { cardinality: self, is_complete, solves: 0, best: None };
        search.branch(&problem, weights)?;
        search.best.map(|(weights, _)| weights).ok_or(Unsolved::Infeasible)
    }

    /// Closes half of the positions that are nearer to nothing than to the least size, until few are left.
    fn close_the_smallest(self, problem: &mut Problem, mut weights: Vector) -> Solve<Vector> {
        loop {
            let mut tiny = self.too_small(&weights, &problem.limits);
            tiny.retain(|&i| {
                2.0 * weights[i].abs() < self.min_holding
                    && problem.limits.lower[i] <= 0.0
                    && problem.limits.upper[i] >= 0.0
            });
            if tiny.len() <= FEW_ASSETS {
                return Ok(weights);
            }
            let mut fewer = problem.clone();
            tiny[..tiny.len() / 2].iter().for_each(|&i| fewer.limits.pin(i, 0.0));
            let Some(found) = if_feasible(fewer.solve(Some(&weights)))? else { return Ok(weights) };
            *problem = fewer;
            weights = found;
        }
    }
}

/// Keeps a position at this size or more, on its side of zero. A size of 0 closes it.
fn hold_at_least(limits: &mut Limits, asset: usize, size: f64) {
    if size >= 0.0 {
        limits.lower[asset] = limits.lower[asset].max(size);
    }
    if size <= 0.0 {
        limits.upper[asset] = limits.upper[asset].min(size);
    }
}

struct Search {
    cardinality: Cardinality,
    is_complete: bool,
    solves: usize,
    /// With its value.
    best: Option<(Vector, f64)>,
}

impl Search {
    /// `weights` solve the problem.
    fn branch(&mut self, problem: &Problem, weights: Vector) -> Solve<()> {
        let value = problem.value(&weights);
        if self.best.as_ref().is_some_and(|(_, best)| value >= *best - TOLERANCE * best.abs()) {
            return Ok(());
        }
        let Some(&asset) = self.cardinality.too_small(&weights, &problem.limits).first() else {
            self.solves *= usize::from(self.best.is_some());
            self.best = Some((weights, value));
            return Ok(());
        };
        let size = self.cardinality.min_holding.copysign(weights[asset]);
        let nearest_first = if weights[asset] / size < 0.5 { [0.0, size, -size] } else { [size, 0.0, -size] };
        for size in nearest_first {
            if !self.is_complete && self.solves > if self.best.is_some() { SOLVES_TO_IMPROVE } else { SOLVES_TO_FIND } {
                break;
            }
            let mut narrower = problem.clone();
            hold_at_least(&mut narrower.limits, asset, size);
            self.solves += 1;
            if let Some(found) = if_feasible(narrower.solve(Some(&weights)))? {
                self.branch(&narrower, found)?;
            }
        }
        Ok(())
    }
}
