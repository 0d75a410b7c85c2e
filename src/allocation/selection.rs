//! Chooses the assets to hold under `max_assets`. The exact problem is combinatorial.
//!
//! It drops the positions that do least for the objective, half the excess at a time, and then tries
//! swaps. Where there are few sets to choose from, branch and bound then proves the best. Where no
//! set was found that meets the limits, it searches for one.

use super::problem::{Problem, TOLERANCE};
use super::status::{Solve, Unsolved, if_feasible};
use crate::numeric::linalg::{Cholesky, apply, submatrix};
use crate::numeric::{Matrix, Vector};

/// Up to this many sets, which is the most that 15 assets have, the search is complete.
const FEW_SETS: f64 = 6435.0;
/// The solves that a search for any set that meets the limits may take, where there are more.
const MAX_SOLVES: usize = 3000;
/// A branch is left unless it could be better by this share of the risk.
const GAP: f64 = 0.004;
/// In each round of swaps, how many assets are tried in, and for each of those how many out.
const TRIED_IN: usize = 12;
const TRIED_OUT: usize = 2;

pub fn positions(weights: &Vector) -> usize {
    weights.iter().filter(|weight| **weight != 0.0).count()
}

pub fn support(weights: &Vector) -> Vec<bool> {
    weights.iter().map(|weight| *weight != 0.0).collect()
}

/// The problem's solution on a set of assets.
#[derive(Clone)]
struct Choice {
    weights: Vector,
    value: f64,
}

/// The best weights that it finds with at most `most` positions. `seeds` are sets to start from.
pub fn select(problem: &Problem, most: usize, seeds: &[Vec<bool>]) -> Solve<Vector> {
    let n = problem.tilt.len();
    let mut search = Search { problem, most, solves: 0, best: None };
    let relaxed = search.solve(&vec![true; n], None)?.ok_or(Unsolved::Infeasible)?;
    if positions(&relaxed.weights) <= most {
        return Ok(relaxed.weights);
    }
    let mut starts = Vec::from_iter(search.eliminate(relaxed.clone())?);
    for seed in seeds {
        let with_required: Vec<bool> = (0..n).map(|i| seed[i] || search.is_required(i)).collect();
        starts.extend(search.solve(&with_required, None)?.filter(|choice| positions(&choice.weights) <= most));
    }
    for start in starts {
        let swapped = search.swap(start)?;
        search.keep(swapped);
    }
    let sets: f64 = (0..most).map(|k| (n - k) as f64 / (k + 1) as f64).product();
    let complete = sets < FEW_SETS + 0.5;
    if complete || search.best.is_none() {
        search.solves = 0;
        let mut kept: Vec<bool> = (0..n).map(|i| search.is_required(i)).collect();
        search.branch(&mut kept, vec![true; n], relaxed, complete)?;
        if let Some(found) = search.best.clone().filter(|_| !complete) {
            search.best = Some(search.swap(found)?);
        }
    }
    search.best.map(|best| best.weights).ok_or(Unsolved::Infeasible)
}

struct Search<'a> {
    problem: &'a Problem,
    most: usize,
    solves: usize,
    best: Option<Choice>,
}

impl Search<'_> {
    /// Whether its bounds keep it from zero.
    fn is_required(&self, asset: usize) -> bool {
        self.problem.limits.lower[asset] > 0.0 || self.problem.limits.upper[asset] < 0.0
    }

    fn solve(&mut self, allowed: &[bool], start: Option<&Vector>) -> Solve<Option<Choice>> {
        self.solves += 1;
        let restricted = Problem { limits: self.problem.limits.restricted_to(allowed), ..self.problem.clone() };
        let weights = if_feasible(restricted.solve(start))?;
        Ok(weights.map(|weights| Choice { value: self.problem.value(&weights), weights }))
    }

    fn keep(&mut self, choice: Choice) {
        if self.best.as_ref().is_none_or(|best| choice.value < best.value) {
            self.best = Some(choice);
        }
    }

    /// Whether the caps of the `kept` assets, and of the roomiest others that there is a place for, reach the budget.
    fn caps_suffice(&self, kept: &[bool], allowed: &[bool]) -> bool {
        let limits = &self.problem.limits;
        let Some(places) = self.most.checked_sub(kept.iter().filter(|kept| **kept).count()) else { return false };
        let mut others: Vec<f64> =
            (0..kept.len()).filter(|&i| allowed[i] && !kept[i]).map(|i| limits.upper[i]).collect();
        others.sort_by(|a, b| b.total_cmp(a));
        let room = (0..kept.len()).filter(|&i| kept[i]).map(|i| limits.upper[i]).chain(others.into_iter().take(places));
        room.sum::<f64>() >= limits.least_budget() - 1e-12
    }

    /// Up to `count` positions that may go, the least useful first.
    ///
    /// Closing position i and letting the others adjust costs wᵢ² / 2Pᵢᵢ, where P is the inverse Hessian
    /// on the budget's plane. So two positions that cancel are cheap to lose, however large.
    fn least_useful(&self, weights: &Vector, count: usize) -> Vec<usize> {
        let Problem { hessian, costs, limits, .. } = self.problem;
        let held: Vec<usize> = (0..weights.len()).filter(|&i| weights[i] != 0.0).collect();
        let identity = |_| Matrix::identity(held.len(), held.len());
        let mut inverse = Cholesky::new(submatrix(hessian, &held)).map_or_else(identity, |factor| factor.inverse());
        let sums = inverse.column_sum();
        inverse.ger(-sums.sum().recip(), &sums, &sums, 1.0);
        let mut own = weights.select_rows(&held);
        let mut optional: Vec<usize> = (0..held.len()).filter(|&k| !self.is_required(held[k])).collect();
        let mut order = Vec::new();
        while order.len() < count {
            let loss = |k: usize| {
                let before = limits.held[held[k]];
                let more_trading = before.abs() - (own[k] - before).abs();
                own[k].powi(2) / (2.0 * inverse[(k, k)].max(1e-12)) + costs[held[k]] * more_trading
            };
            let Some(place) = (0..optional.len()).min_by(|&a, &b| loss(optional[a]).total_cmp(&loss(optional[b])))
            else {
                break;
            };
            let k = optional.remove(place);
            order.push(held[k]);
            let column = inverse.column(k).into_owned();
            if column[k] > 1e-12 {
                own.axpy(-own[k] / column[k], &column, 1.0);
                inverse.ger(-column[k].recip(), &column, &column, 1.0);
            }
        }
        order
    }

    /// Drops positions until there are few enough; `None` if the limits stop it first.
    fn eliminate(&mut self, mut choice: Choice) -> Solve<Option<Choice>> {
        let n = choice.weights.len();
        let mut allowed = vec![true; n];
        let mut kept: Vec<bool> = (0..n).map(|i| self.is_required(i)).collect();
        let mut largest_batch = n;
        while positions(&choice.weights) > self.most {
            let excess = positions(&choice.weights) - self.most;
            let size = excess.div_ceil(2).min(largest_batch);
            let needed = kept.iter().filter(|kept| **kept).count();
            let mut fewer = allowed.clone();
            let mut batch = Vec::new();
            for asset in self.least_useful(&choice.weights, size + needed + self.most) {
                if kept[asset] || batch.len() == size {
                    continue;
                }
                fewer[asset] = false;
                if self.caps_suffice(&kept, &fewer) { batch.push(asset) } else { fewer[asset] = true }
            }
            let Some(&first) = batch.first() else { return Ok(None) };
            match self.solve(&fewer, Some(&choice.weights))? {
                Some(found) => {
                    choice = found;
                    allowed = fewer;
                }
                // The other limits need this asset.
                None if batch.len() == 1 => kept[first] = true,
                None => largest_batch = batch.len() / 2,
            }
        }
        Ok(Some(choice))
    }

    /// The assets that are not held, the one with the most to add first.
    fn most_promising(&self, weights: &Vector) -> Vec<usize> {
        let Problem { hessian, tilt, limits, .. } = self.problem;
        let exposure = apply(hessian, weights);
        let gradient = &exposure - tilt;
        let gain = |i: usize| {
            // Of moving the whole portfolio a little towards the asset, or away from it.
            let slope = gradient[i] - gradient.dot(weights);
            let curvature = hessian[(i, i)] - 2.0 * exposure[i] + exposure.dot(weights);
            let step = (-slope / curvature.max(1e-12)).clamp(limits.lower[i], limits.upper[i]);
            (-slope * step - 0.5 * curvature * step * step, -slope)
        };
        let mut gains: Vec<_> = (0..weights.len())
            .filter(|&i| weights[i] == 0.0 && limits.lower[i] < limits.upper[i])
            .map(|i| (gain(i), i))
            .collect();
        gains.sort_by(|(a, _), (b, _)| b.partial_cmp(a).unwrap_or(std::cmp::Ordering::Equal));
        gains.into_iter().take(TRIED_IN).map(|(_, asset)| asset).collect()
    }

    /// Adds an asset and drops another, for as long as that does better.
    fn swap(&mut self, mut choice: Choice) -> Solve<Choice> {
        let improves = |new: &Choice, old: &Choice| new.value < old.value - TOLERANCE * old.value.abs();
        'round: for _ in 0..4 * self.most + TRIED_IN {
            for asset in self.most_promising(&choice.weights) {
                let mut allowed = support(&choice.weights);
                allowed[asset] = true;
                let wider = self.solve(&allowed, Some(&choice.weights))?;
                let Some(wider) = wider.filter(|wider| improves(wider, &choice)) else { continue };
                if positions(&wider.weights) <= self.most {
                    choice = wider;
                    continue 'round;
                }
                for out in self.least_useful(&wider.weights, TRIED_OUT).into_iter().filter(|&out| out != asset) {
                    allowed[out] = false;
                    if let Some(swapped) =
                        self.solve(&allowed, Some(&wider.weights))?.filter(|new| improves(new, &choice))
                    {
                        choice = swapped;
                        continue 'round;
                    }
                    allowed[out] = true;
                }
            }
            break;
        }
        Ok(choice)
    }

    /// Searches the sets that have every `kept` asset and only `allowed` ones. `relaxed` is the solution
    /// on all the allowed ones. Unless it is to be `complete`, it ends at the first set that meets the limits.
    fn branch(&mut self, kept: &mut [bool], mut allowed: Vec<bool>, mut relaxed: Choice, complete: bool) -> Solve<()> {
        loop {
            let is_over = !complete && (self.best.is_some() || self.solves > MAX_SOLVES);
            let cannot_win = self.best.as_ref().is_some_and(|best| {
                let risk = 0.5 * best.weights.dot(&apply(&self.problem.hessian, &best.weights));
                relaxed.value >= best.value - GAP * risk.min(best.value.abs())
            });
            if is_over || cannot_win || !self.caps_suffice(kept, &allowed) {
                return Ok(());
            }
            let weights = &relaxed.weights;
            if positions(weights) <= self.most {
                self.keep(relaxed);
                return Ok(());
            }
            if kept.iter().filter(|kept| **kept).count() == self.most {
                if let Some(choice) = self.solve(kept, Some(weights))? {
                    self.keep(choice);
                }
                return Ok(());
            }
            let undecided = (0..kept.len()).filter(|&i| !kept[i]);
            let Some(largest) = undecided.max_by(|&a, &b| weights[a].abs().total_cmp(&weights[b].abs())) else {
                return Ok(());
            };
            kept[largest] = true;
            self.branch(kept, allowed.clone(), relaxed.clone(), complete)?;
            kept[largest] = false;
            allowed[largest] = false;
            let Some(without) = self.solve(&allowed, Some(&relaxed.weights))? else { return Ok(()) };
            relaxed = without;
        }
    }
}
