//! Finds good sets of assets under `max_assets`, without proof that they are the best.
//!
//! It drops the positions that do least for the objective, half the excess at a time, and then tries swaps.
//! A quadratic model of the problem says which to try, and the problem itself judges each.

use super::integer::{improves, is_required, positions, restricted, support};
use super::{PositionSearch, Problem};
use crate::allocation::program::{Downside, Program, Quadratic, Risk, Shape, Solution, Solve};
use crate::numeric::Matrix;
use crate::numeric::linalg::Cholesky;

/// In each round of swaps, how many assets are tried in, and for each of those how many out.
const TRIED_IN: usize = 12;
const TRIED_OUT: usize = 2;

impl PositionSearch<'_> {
    /// The best that it finds from each start. `convex` ignores `max_assets` and `min_holding`.
    pub(super) fn select(&self, problem: &Problem, convex: &Solution) -> Solve<Option<Solution>> {
        let mut best: Option<Solution> = None;
        for start in self.starts(problem, convex)? {
            let swapped = self.swap(problem, start)?;
            best = best.filter(|best| !improves(&swapped, best)).or(Some(swapped));
        }
        Ok(best)
    }

    /// Weights that meet both limits: by dropping positions, and from each seed.
    pub(super) fn starts(&self, problem: &Problem, convex: &Solution) -> Solve<Vec<Solution>> {
        let limits = &problem.program.limits;
        let mut candidates = Vec::from_iter(self.eliminate(problem, convex.clone())?);
        for (place, seed) in self.seeds.iter().enumerate() {
            let allowed: Vec<bool> = (0..seed.len()).map(|i| seed[i] || is_required(limits, i)).collect();
            if !self.seeds[..place].contains(seed) {
                let found = self.solve(problem, restricted(limits, &allowed), Some(convex))?;
                candidates.extend(found.filter(|found| positions(&found.weights) <= self.cardinality.max_assets));
            }
        }
        let mut starts = Vec::new();
        for candidate in candidates {
            let is_count_limited = self.cardinality.max_assets < limits.assets();
            let within =
                if is_count_limited { restricted(limits, &support(&candidate.weights)) } else { limits.clone() };
            starts.extend(self.meet_min_holding(problem, within, candidate)?);
        }
        Ok(starts)
    }

    /// Drops positions until there are few enough; `None` if the limits stop it first.
    fn eliminate(&self, problem: &Problem, mut solution: Solution) -> Solve<Option<Solution>> {
        let most = self.cardinality.max_assets;
        let mut limits = problem.program.limits.clone();
        let mut needed = vec![false; limits.assets()];
        let mut largest_batch = limits.assets();
        while positions(&solution.weights) > most {
            let size = (positions(&solution.weights) - most).div_ceil(2).min(largest_batch);
            let spare = most + needed.iter().filter(|is_needed| **is_needed).count();
            let mut fewer = limits.clone();
            let mut batch = Vec::new();
            for asset in least_useful(&problem.program, &solution, size + spare) {
                if needed[asset] || batch.len() == size {
                    continue;
                }
                fewer.pin(asset, 0.0);
                if self.cardinality.caps_suffice(&fewer, &needed) {
                    batch.push(asset);
                } else {
                    fewer.lower[asset] = limits.lower[asset];
                    fewer.upper[asset] = limits.upper[asset];
                }
            }
            let Some(&first) = batch.first() else { return Ok(None) };
            match self.solve(problem, fewer.clone(), Some(&solution))? {
                Some(found) => {
                    solution = found;
                    limits = fewer;
                }
                None if batch.len() == 1 => needed[first] = true,
                None => largest_batch = batch.len() / 2,
            }
        }
        Ok(Some(solution))
    }

    /// Adds an asset and drops another, for as long as that does better.
    pub(super) fn swap(&self, problem: &Problem, mut solution: Solution) -> Solve<Solution> {
        let most = self.cardinality.max_assets;
        if most >= solution.weights.len() {
            return Ok(solution);
        }
        for _ in 0..4 * most + TRIED_IN {
            let tries = most_promising(&problem.program, &solution).into_iter();
            match tries.map(|asset| self.swap_in(problem, &solution, asset)).find_map(Result::transpose) {
                Some(better) => solution = better?,
                None => break,
            }
        }
        Ok(solution)
    }

    /// Better weights that hold this asset too, or in another's place.
    fn swap_in(&self, problem: &Problem, current: &Solution, asset: usize) -> Solve<Option<Solution>> {
        let mut allowed = support(&current.weights);
        allowed[asset] = true;
        let Some(wider) = self.better_on(problem, &allowed, current, current)? else { return Ok(None) };
        if positions(&wider.weights) <= self.cardinality.max_assets {
            return Ok(Some(wider));
        }
        for out in least_useful(&problem.program, &wider, TRIED_OUT).into_iter().filter(|&out| out != asset) {
            allowed[out] = false;
            if let Some(swapped) = self.better_on(problem, &allowed, &wider, current)? {
                return Ok(Some(swapped));
            }
            allowed[out] = true;
        }
        Ok(None)
    }

    /// The solution on these assets, if it beats the current one. With few enough positions, it meets `min_holding`.
    fn better_on(
        &self,
        problem: &Problem,
        allowed: &[bool],
        start: &Solution,
        current: &Solution,
    ) -> Solve<Option<Solution>> {
        let mut limits = restricted(&problem.program.limits, allowed);
        let mut found = self.solve(problem, limits.clone(), Some(start))?;
        while let Some(solution) = found.take_if(|solution| improves(solution, current)) {
            let too_small = self.cardinality.too_small(&solution.weights, &limits);
            if too_small.is_empty() || positions(&solution.weights) > self.cardinality.max_assets {
                return Ok(Some(solution));
            }
            for asset in too_small {
                limits.hold_at_least(asset, self.cardinality.min_holding.copysign(solution.weights[asset]));
            }
            found = self.solve(problem, limits.clone(), Some(&solution))?;
        }
        Ok(None)
    }
}

/// A quadratic that bends as the objective does about a solution, with each cap at its multiplier.
fn curvature(program: &Program, solution: &Solution) -> Quadratic {
    let weights = &solution.weights;
    let mut total = program.quadratic.clone();
    // A measure on scenarios is taken for a multiple of their volatility.
    let of_scenarios = |risk: &Downside, slope: f64| {
        let mut moments = Quadratic::form(1.0, risk.moments());
        moments.scale((0.5 * slope * risk.value(weights) / moments.value(weights)).max(0.0));
        moments
    };
    match &program.shape {
        Some(Shape::Tail { price, risk }) => total.add(1.0, &of_scenarios(risk, *price)),
        Some(Shape::Squared { price, risk }) => total.add(1.0, &of_scenarios(risk, price * risk.value(weights))),
        Some(Shape::Barrier { .. }) | None => {}
    }
    for cap in &program.limits.caps {
        let multiplier = solution.multipliers.get(cap.id);
        match &cap.risk {
            Risk::Volatility(half_variance) => total.add(multiplier / cap.most, half_variance),
            Risk::Tail(risk) => total.add(1.0, &of_scenarios(risk, multiplier)),
        }
    }
    total
}

/// Up to `count` positions that may go, the least useful first.
///
/// To close position i and let the others adjust costs wᵢ² / 2Pᵢᵢ, where P is the inverse Hessian
/// on the budget's plane. So two positions that cancel are cheap to lose, however large.
fn least_useful(program: &Program, solution: &Solution, count: usize) -> Vec<usize> {
    let weights = &solution.weights;
    let held: Vec<usize> = (0..weights.len()).filter(|&i| weights[i] != 0.0).collect();
    let identity = |_| Matrix::identity(held.len(), held.len());
    let mut inverse =
        Cholesky::new(curvature(program, solution).hessian(&held)).map_or_else(identity, |factor| factor.inverse());
    let sums = inverse.column_sum();
    inverse.ger(-sums.sum().recip(), &sums, &sums, 1.0);
    // What closing costs beside that: a bound or a kink that holds the weight where it is, and any kink on the way.
    let first_order = |asset: usize| {
        let weight = weights[asset];
        let slope = if weight > 0.0 { solution.slope_down[asset] } else { solution.slope_up[asset] };
        let fee_slope = program.fee_slope(asset, if weight > 0.0 { weight.next_down() } else { weight });
        slope.max(0.0) * weight.abs() + program.fee(asset, 0.0) - program.fee(asset, weight) + fee_slope * weight
    };
    let first_order: Vec<f64> = held.iter().map(|&asset| first_order(asset)).collect();
    let mut adjusted = weights.select_rows(&held);
    let mut optional: Vec<usize> = (0..held.len()).filter(|&k| !is_required(&program.limits, held[k])).collect();
    let smallest_pivot = 1e-12 * inverse.diagonal().amax().max(f64::MIN_POSITIVE);
    let mut order = Vec::new();
    while order.len() < count {
        let loss = |k: usize| adjusted[k].powi(2) / (2.0 * inverse[(k, k)].max(smallest_pivot)) + first_order[k];
        let Some(place) = (0..optional.len()).min_by(|&a, &b| loss(optional[a]).total_cmp(&loss(optional[b]))) else {
            break;
        };
        let k = optional.remove(place);
        order.push(held[k]);
        let column = inverse.column(k).into_owned();
        if column[k] > smallest_pivot {
            adjusted.axpy(-adjusted[k] / column[k], &column, 1.0);
            inverse.ger(-column[k].recip(), &column, &column, 1.0);
        }
    }
    order
}

/// The assets that are not held and would help, the one with the most to add first.
fn most_promising(program: &Program, solution: &Solution) -> Vec<usize> {
    let Solution { weights, slope_up, slope_down, .. } = solution;
    let limits = &program.limits;
    let curvature = curvature(program, solution);
    let exposure = curvature.times(weights);
    let of_portfolio = exposure.dot(weights);
    // Of moving the whole portfolio a little towards the asset, or away from it.
    let gain = |asset: usize, slope: f64, room: f64| {
        let bend = (curvature.curvature(asset) - 2.0 * exposure[asset] + of_portfolio).max(1e-12);
        let step = (-slope / bend).min(room).max(0.0);
        -slope * step - 0.5 * bend * step * step
    };
    let mut gains: Vec<(f64, usize)> = (0..weights.len())
        .filter(|&i| weights[i] == 0.0)
        .map(|i| (gain(i, slope_up[i], limits.upper[i]).max(gain(i, slope_down[i], -limits.lower[i])), i))
        .filter(|(gain, _)| *gain > 0.0)
        .collect();
    gains.sort_by(|a, b| b.0.total_cmp(&a.0));
    gains.into_iter().take(TRIED_IN).map(|(_, asset)| asset).collect()
}
