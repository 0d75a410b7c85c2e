//! The limits that no convex program has: `max_assets` and `min_holding`. Every choice is scored by the problem's own value.
//!
//! [`selection`](super::selection) finds good sets of assets. Where there are few choices, branch and bound then
//! proves the best, on both limits at once. Where no set was found that meets the limits, it searches for one.

use super::Problem;
use crate::allocation::program::{Limits, Shape, Solution, Solve, TOLERANCE, Unsolved, if_feasible};
use crate::allocation::solvers::Solver;
use crate::numeric::Vector;

/// Up to this many assets, or as many sets as that many assets have, the search is meant to be complete.
const FEW_ASSETS: usize = 15;
const FEW_SETS: f64 = 6435.0;
/// The solves that a complete search may take. Those on scenarios are a hundred times as slow.
const SOLVES_TO_PROVE: usize = 50_000;
const SOLVES_TO_PROVE_ON_SCENARIOS: usize = 1000;
/// The solves that any other search may take once it has weights.
const SOLVES_TO_IMPROVE: usize = 60;
/// And before that, times the number of assets.
const WORK_TO_FIND: usize = 100_000;
/// One value is better than another only by more than this share.
const IMPROVEMENT: f64 = 1e-8;
/// A position of the least size may have drifted up to this multiple of it.
const NEAR_LEAST: f64 = 1.25;
/// It is closed only if it would be under this share of that at any size, so that near ties do not trade back and forth.
const UNWANTED: f64 = 0.25;

pub fn positions(weights: &Vector) -> usize {
    weights.iter().filter(|weight| **weight != 0.0).count()
}

pub fn support(weights: &Vector) -> Vec<bool> {
    weights.iter().map(|weight| *weight != 0.0).collect()
}

/// The same limits with every other asset held at zero, which some may not be.
pub fn restricted(limits: &Limits, allowed: &[bool]) -> Limits {
    let mut limits = limits.clone();
    (0..allowed.len()).filter(|&asset| !allowed[asset]).for_each(|asset| limits.hold_at_least(asset, 0.0));
    limits
}

/// Whether its bounds keep an asset from zero.
pub fn is_required(limits: &Limits, asset: usize) -> bool {
    limits.lower[asset] > 0.0 || limits.upper[asset] < 0.0
}

pub fn improves(new: &Solution, old: &Solution) -> bool {
    new.value < old.value - IMPROVEMENT * old.value.abs()
}

#[derive(Clone, Copy)]
pub struct Cardinality {
    pub max_assets: usize,
    pub min_holding: f64,
}

impl Cardinality {
    /// The positions that are too small and could change, the smallest first.
    pub(super) fn too_small(self, weights: &Vector, limits: &Limits) -> Vec<usize> {
        let is_small = |&i: &usize| weights[i] != 0.0 && weights[i].abs() < self.min_holding - TOLERANCE;
        let mut small: Vec<usize> = (0..weights.len()).filter(is_small).collect();
        // What is not trading is held as it is.
        small.retain(|&i| !limits.is_pinned(i) || weights[i] != limits.held[i]);
        small.sort_by(|&a, &b| weights[a].abs().total_cmp(&weights[b].abs()));
        small
    }

    pub fn admits(self, weights: &Vector, limits: &Limits) -> bool {
        positions(weights) <= self.max_assets && self.too_small(weights, limits).is_empty()
    }

    /// The limits under which the same assets are held as in these weights, on the same side if there is a least size.
    pub fn fix(self, limits: &Limits, chosen: &Vector) -> Limits {
        let mut limits = restricted(limits, &support(chosen));
        for (i, weight) in chosen.iter().enumerate().filter(|(_, weight)| **weight != 0.0 && self.min_holding > 0.0) {
            limits.hold_at_least(i, self.min_holding.min(weight.abs()).copysign(*weight));
        }
        limits
    }

    /// Whether the caps of the `kept` assets, and of the roomiest others that there is a place for, reach the budget.
    pub(super) fn caps_suffice(self, limits: &Limits, kept: &[bool]) -> bool {
        let (sure, others): (Vec<usize>, Vec<usize>) =
            (0..kept.len()).partition(|&i| kept[i] || is_required(limits, i));
        let Some(places) = self.max_assets.checked_sub(sure.len()) else { return false };
        let mut caps: Vec<f64> = others.into_iter().map(|i| limits.upper[i]).collect();
        caps.sort_by(|a, b| b.total_cmp(a));
        let room: f64 = sure.into_iter().map(|i| limits.upper[i]).chain(caps.into_iter().take(places)).sum();
        room >= limits.budget().0 - 1e-12
    }

    fn has_few_choices(self, n: usize) -> bool {
        let sets: f64 = (0..self.max_assets.min(n)).map(|k| (n - k) as f64 / (k + 1) as f64).product();
        n <= FEW_ASSETS
            || (sets < FEW_SETS + 0.5
                && self.max_assets < n
                && (self.min_holding == 0.0 || self.max_assets <= FEW_ASSETS))
    }
}

#[derive(Clone)]
pub struct PositionSearch<'a> {
    pub solver: Solver<'a>,
    pub cardinality: Cardinality,
    /// Sets of assets to start from.
    pub seeds: Vec<Vec<bool>>,
}

pub struct Found {
    pub solution: Solution,
    /// Whether the two limits bore on it.
    pub is_chosen: bool,
    /// If the search was cut short, a value that no weights can beat.
    pub bound: Option<f64>,
}

impl PositionSearch<'_> {
    /// The best weights that it finds.
    pub fn best(&self, problem: &Problem, start: Option<&Solution>) -> Solve<Found> {
        let limits = &problem.program.limits;
        let convex = problem.solve(self.solver, start)?;
        if self.cardinality.admits(&convex.weights, limits) {
            return Ok(Found { solution: convex, is_chosen: false, bound: None });
        }
        // A barrier is infinite where a position is closed, so its tangent chooses the assets.
        if let Some(Shape::Barrier { .. }) = problem.program.shape {
            return Ok(Found {
                is_chosen: true,
                ..self.best(&problem.program.clone().with_tangent_of_barrier().into(), None)?
            });
        }
        let mut tree = Tree::new(self, problem, self.select(problem, &convex)?);
        let has_few_choices = self.cardinality.has_few_choices(limits.assets());
        if has_few_choices {
            let most = if problem.program.has_scenarios() { SOLVES_TO_PROVE_ON_SCENARIOS } else { SOLVES_TO_PROVE };
            tree.solves_to_improve = most;
            tree.solves_to_find = most;
        }
        let is_searched = has_few_choices || tree.best.is_none();
        if is_searched {
            tree.branch(limits, &mut vec![false; limits.assets()], &convex)?;
        }
        let is_proven = is_searched && !tree.is_cut_short;
        let mut solution = tree.best.ok_or(Unsolved::Infeasible)?;
        if is_searched && !is_proven {
            solution = self.swap(problem, solution)?;
        }
        let bound = (!is_proven && improves(&convex, &solution)).then_some(convex.value);
        Ok(Found { solution, is_chosen: true, bound })
    }

    /// The first weights that it finds.
    pub fn any(&self, problem: &Problem) -> Solve<Vector> {
        let convex = problem.solve(self.solver, None)?;
        let mut tree = Tree { solves_to_improve: 0, ..Tree::new(self, problem, None) };
        tree.best = self.starts(problem, &convex)?.into_iter().next();
        if tree.best.is_none() {
            tree.branch(&problem.program.limits, &mut vec![false; convex.weights.len()], &convex)?;
        }
        tree.best.map(|found| found.weights).ok_or(Unsolved::Infeasible)
    }

    /// Closes or raises the positions that are too small, by a short search. `near` solves the problem within the limits.
    pub(super) fn meet_min_holding(
        &self,
        problem: &Problem,
        mut limits: Limits,
        mut near: Solution,
    ) -> Solve<Option<Solution>> {
        // Half of those that are nearer to nothing than to the least size go at a time, until few are left.
        loop {
            let mut tiny = self.cardinality.too_small(&near.weights, &limits);
            tiny.retain(|&i| 2.0 * near.weights[i].abs() < self.cardinality.min_holding && !is_required(&limits, i));
            if tiny.len() <= FEW_ASSETS {
                break;
            }
            let mut fewer = limits.clone();
            tiny[..tiny.len() / 2].iter().for_each(|&asset| fewer.pin(asset, 0.0));
            let Some(found) = self.solve(problem, fewer.clone(), Some(&near))? else { break };
            limits = fewer;
            near = found;
        }
        let mut tree = Tree::new(self, problem, None);
        tree.branch(&limits, &mut vec![false; limits.assets()], &near)?;
        Ok(tree.best)
    }

    /// `None` if these limits cannot hold.
    pub(super) fn solve(&self, problem: &Problem, limits: Limits, start: Option<&Solution>) -> Solve<Option<Solution>> {
        if_feasible(problem.within(limits).solve(self.solver, start))
    }

    /// The best weights for a slow trade. Its own small steps would be rounded back for ever, so positions that free
    /// trading would open or close do so at one step, as many as the limits allow. `free` is the problem without its costs.
    pub fn best_slow_trade(&self, problem: &Problem, free: &Problem) -> Solve<Found> {
        let limits = &problem.program.limits;
        let mut jumps = match self.cardinality.min_holding > 0.0 {
            true => if_feasible(self.jumps(free))?.unwrap_or_default(),
            false => Vec::new(),
        };
        while !jumps.is_empty() {
            // No other position opens, or one like the closed one would take its place.
            let mut allowed = support(&limits.held);
            jumps.iter().for_each(|&(asset, _)| allowed[asset] = true);
            let mut after = restricted(limits, &allowed);
            jumps.iter().for_each(|&(asset, size)| after.hold_at_least(asset, size));
            if let Some(found) = if_feasible(self.best(&problem.within(after), None))? {
                return Ok(found);
            }
            jumps.truncate(jumps.len() / 2);
        }
        self.best(problem, None)
    }

    /// Each position to open or close, with its new size: closings first, and then the most wanted.
    fn jumps(&self, free: &Problem) -> Solve<Vec<(usize, f64)>> {
        let Cardinality { max_assets, min_holding } = self.cardinality;
        let of_any_size = free.solve(self.solver, None)?;
        let goal = self.best(free, Some(&of_any_size))?.solution.weights;
        let limits = &free.program.limits;
        let held = &limits.held;
        let tradable = || (0..goal.len()).filter(|&i| !limits.is_pinned(i));
        let closes = |&i: &usize| {
            let is_least = held[i] != 0.0 && held[i].abs() < NEAR_LEAST * min_holding;
            let side = held[i].signum();
            is_least && goal[i] * side <= 0.0 && of_any_size.weights[i] * side < UNWANTED * min_holding
        };
        let mut jumps: Vec<_> = tradable().filter(closes).map(|i| (i, 0.0)).collect();
        let mut opens: Vec<usize> = tradable().filter(|&i| held[i] == 0.0 && goal[i] != 0.0).collect();
        opens.sort_by(|&a, &b| goal[b].abs().total_cmp(&goal[a].abs()));
        opens.truncate(max_assets.saturating_sub(positions(held).saturating_sub(jumps.len())));
        jumps.extend(opens.into_iter().map(|i| (i, min_holding.copysign(goal[i]))));
        Ok(jumps)
    }
}

/// Branch and bound, depth first.
struct Tree<'a> {
    search: &'a PositionSearch<'a>,
    problem: &'a Problem,
    best: Option<Solution>,
    /// The solves that it may still take before it has weights, and after.
    solves_to_find: usize,
    solves_to_improve: usize,
    is_cut_short: bool,
}

impl<'a> Tree<'a> {
    fn new(search: &'a PositionSearch, problem: &'a Problem, best: Option<Solution>) -> Self {
        let work = if problem.program.has_scenarios() { WORK_TO_FIND / 10 } else { WORK_TO_FIND };
        let solves_to_find = (work / problem.program.limits.assets().max(FEW_ASSETS)).max(SOLVES_TO_IMPROVE);
        Self { search, problem, best, solves_to_find, solves_to_improve: SOLVES_TO_IMPROVE, is_cut_short: false }
    }

    /// Searches the choices within these limits that hold every `kept` asset. `convex` ignores the two limits.
    fn branch(&mut self, limits: &Limits, kept: &mut [bool], convex: &Solution) -> Solve<()> {
        let cardinality = self.search.cardinality;
        if self.best.as_ref().is_some_and(|best| !improves(convex, best)) {
            return Ok(());
        }
        let weights = &convex.weights;
        if positions(weights) > cardinality.max_assets {
            return self.branch_on_count(limits, kept, convex);
        }
        let Some(&asset) = cardinality.too_small(weights, limits).first() else {
            self.best = Some(convex.clone());
            return Ok(());
        };
        let size = cardinality.min_holding.copysign(weights[asset]);
        let nearest_first = if weights[asset] / size < 0.5 { [0.0, size, -size] } else { [size, 0.0, -size] };
        for size in nearest_first {
            let mut narrower = limits.clone();
            narrower.hold_at_least(asset, size);
            self.descend(narrower, kept, convex)?;
        }
        Ok(())
    }

    /// The largest position that is still undecided is either kept or closed.
    fn branch_on_count(&mut self, limits: &Limits, kept: &mut [bool], convex: &Solution) -> Solve<()> {
        let cardinality = self.search.cardinality;
        if !cardinality.caps_suffice(limits, kept) {
            return Ok(());
        }
        let sure: Vec<bool> = (0..kept.len()).map(|i| kept[i] || is_required(limits, i)).collect();
        if sure.iter().filter(|is_sure| **is_sure).count() == cardinality.max_assets {
            return self.descend(restricted(limits, &sure), kept, convex);
        }
        let size = |asset: usize| convex.weights[asset].abs();
        let Some(largest) = (0..sure.len()).filter(|&i| !sure[i]).max_by(|&a, &b| size(a).total_cmp(&size(b))) else {
            return Ok(());
        };
        kept[largest] = true;
        self.branch(limits, kept, convex)?;
        kept[largest] = false;
        let mut without = limits.clone();
        without.pin(largest, 0.0);
        self.descend(without, kept, convex)
    }

    fn descend(&mut self, limits: Limits, kept: &mut [bool], parent: &Solution) -> Solve<()> {
        if !limits.bounds_allow_budget() || self.best.as_ref().is_some_and(|best| !improves(parent, best)) {
            return Ok(());
        }
        let solves_left = if self.best.is_some() { &mut self.solves_to_improve } else { &mut self.solves_to_find };
        if *solves_left == 0 {
            self.is_cut_short = true;
            return Ok(());
        }
        *solves_left -= 1;
        match self.search.solve(self.problem, limits.clone(), Some(parent)) {
            Ok(Some(convex)) => self.branch(&limits, kept, &convex),
            Ok(None) => Ok(()),
            // One choice among thousands that the solver cannot settle leaves the others, but no proof.
            Err(Unsolved::Inaccurate) => {
                self.is_cut_short = true;
                Ok(())
            }
            Err(status) => Err(status),
        }
    }
}
