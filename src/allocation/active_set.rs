//! The fast way to solve a [`Problem`], from a start such as yesterday's weights.
//!
//! Each weight's axis is cut at its bounds, at zero and at the amount held, so that the problem is
//! a plain quadratic between cuts. A weight is either free between two cuts or pinned to one; a sum
//! is either slack or tied to a bound. One Cholesky factor of the free weights solves such a guess.
//! At first every wrong guess is changed at once, which usually ends within a few rounds. After
//! that, one is changed at a time, which cannot raise the objective.
//!
//! Ties give a little, so a guess that cannot meet them still has a solution, whose huge
//! multipliers tell which weights to free. The search ends only where the optimality conditions hold.

use super::problem::{Problem, Terms};
use crate::numeric::linalg::{Cholesky, submatrix};
use crate::numeric::{Matrix, Vector, vectorized};

const BOLD_ROUNDS: usize = 12;
/// How far a tie gives for each unit of its multiplier.
const GIVE: f64 = 1e-9;
/// Weights and sums this close to a cut or a bound are on it.
const ROUNDING: f64 = 1e-13;
/// How close the general solver comes to the cuts that its solution lies on.
const ROUGH: f64 = 1e-7;

/// `None` if the limits cannot hold, or the search does not end.
pub fn solve(problem: &Problem, start: Option<&Vector>) -> Option<Vector> {
    let n = problem.tilt.len();
    let equal = || Vector::repeat(n, problem.limits.budget() / n as f64);
    let start = start.filter(|start| start.len() == n).cloned().unwrap_or_else(equal);
    Search::new(problem, &start, ROUNDING).run(BOLD_ROUNDS)
}

/// Makes an interior-point solution exact.
pub fn polish(problem: &Problem, rough: &Vector) -> Option<Vector> {
    Search::new(problem, rough, ROUGH).run(0)
}

/// A slope below this is only rounding.
fn flat(multipliers: &[f64]) -> f64 {
    1e-11 * multipliers.iter().fold(1.0, |largest, y| y.abs().max(largest))
}

/// What a step runs into: a cut of this weight, or a bound of this sum.
#[derive(Clone, Copy)]
enum Obstacle {
    Cut(usize),
    Bound(usize),
}

struct Search<'a> {
    problem: &'a Problem,
    cut_at_zero: bool,
    cut_at_held: bool,
    weights: Vector,
    /// The cuts around each weight; the same one twice if it is pinned.
    spans: Vec<(f64, f64)>,
    /// The bound that each sum is tied to.
    ties: Vec<Option<f64>>,
}

impl<'a> Search<'a> {
    fn new(problem: &'a Problem, start: &Vector, near: f64) -> Self {
        let limits = &problem.limits;
        let mut search = Self {
            problem,
            cut_at_zero: limits.sums.iter().any(|sum| matches!(sum.terms, Terms::Gross)),
            cut_at_held: problem.costs.max() > 0.0
                || limits.sums.iter().any(|sum| matches!(sum.terms, Terms::Turnover)),
            weights: limits.clamp(start),
            spans: vec![(0.0, 0.0); start.len()],
            ties: vec![None; limits.sums.len()],
        };
        for (i, &weight) in limits.clamp(start).iter().enumerate() {
            match search.cuts(i).find(|cut| (cut - weight).abs() <= near) {
                Some(cut) => search.pin(i, cut),
                None => search.spans[i] = (search.next_cut(i, weight, -1.0), search.next_cut(i, weight, 1.0)),
            }
        }
        search.tie_reached(near);
        search
    }

    fn cuts(&self, i: usize) -> impl Iterator<Item = f64> + use<> {
        let limits = &self.problem.limits;
        let (lower, upper) = (limits.lower[i], limits.upper[i]);
        let kinks = [self.cut_at_zero.then_some(0.0), self.cut_at_held.then_some(limits.held[i])];
        [lower, upper].into_iter().chain(kinks.into_iter().flatten().filter(move |&cut| lower < cut && cut < upper))
    }

    /// The first cut beyond a point, upwards for a `way` of 1; the point itself if there is none.
    fn next_cut(&self, i: usize, from: f64, way: f64) -> f64 {
        let beyond = self.cuts(i).map(|cut| cut * way).filter(|&cut| cut > from * way);
        beyond.reduce(f64::min).map_or(from, |cut| cut * way)
    }

    fn pin(&mut self, i: usize, cut: f64) {
        (self.weights[i], self.spans[i]) = (cut, (cut, cut));
    }

    /// Ties each slack sum that is near a bound or beyond it, and tells whether there was one.
    fn tie_reached(&mut self, near: f64) -> bool {
        let limits = &self.problem.limits;
        let mut tied = false;
        for (sum, tie) in limits.sums.iter().zip(&mut self.ties).filter(|(_, tie)| tie.is_none()) {
            let value = limits.value(sum, &self.weights);
            let reached = [(sum.upper, value - sum.upper), (sum.lower, sum.lower - value)];
            *tie = reached.into_iter().find(|&(_, excess)| excess >= -near).map(|(bound, _)| bound);
            tied |= tie.is_some();
        }
        tied
    }

    /// The slope of a sum in one weight, on a span that begins at `from`.
    fn slope(&self, terms: &Terms, i: usize, from: f64) -> f64 {
        let side = |kink: f64| if from >= kink { 1.0 } else { -1.0 };
        match terms {
            Terms::Linear(coefficients) => coefficients[i],
            Terms::Gross => side(0.0),
            Terms::Turnover => side(self.problem.limits.held[i]),
        }
    }

    /// Hw − tilt
    fn gradient(&self) -> Vector {
        let mut gradient = -&self.problem.tilt;
        let columns = self.problem.hessian.as_slice().chunks_exact(gradient.len());
        vectorized(
            #[inline(always)]
            || {
                for (column, &weight) in columns.zip(self.weights.as_slice()) {
                    if weight != 0.0 {
                        gradient
                            .as_mut_slice()
                            .iter_mut()
                            .zip(column)
                            .for_each(|(slope, entry)| *slope += weight * entry);
                    }
                }
            },
        );
        gradient
    }

    /// The step of the free weights to the solution of the guess, and each sum's multiplier.
    fn step(&self, free: &[usize]) -> Option<(Vector, Vec<f64>)> {
        let Problem { hessian, costs, limits, .. } = self.problem;
        let tied: Vec<(usize, f64)> = self.ties.iter().enumerate().filter_map(|(k, tie)| Some((k, (*tie)?))).collect();
        let along = |terms: &Terms, f: usize| self.slope(terms, free[f], self.spans[free[f]].0);
        let (gradient, factor) = (self.gradient(), Cholesky::new(submatrix(hessian, free)).ok()?);
        let descent =
            Vector::from_fn(free.len(), |f, _| -gradient[free[f]] - costs[free[f]] * along(&Terms::Turnover, f));
        let normals = Matrix::from_fn(free.len(), tied.len(), |f, k| along(&limits.sums[tied[k].0].terms, f));
        let (loose, pulls) = (factor.solve(descent), factor.solve(normals.clone()));

        let excess = tied.iter().map(|&(k, bound)| limits.value(&limits.sums[k], &self.weights) - bound);
        let excess = Vector::from_iterator(tied.len(), excess);
        let stiffness = (normals.tr_mul(&pulls) + Matrix::identity(tied.len(), tied.len()) * GIVE).cholesky()?;
        let (mut step, mut multipliers) = (loose, vec![0.0; self.ties.len()]);
        // Each pass takes up what the ties gave in the one before.
        for _ in 0..3 {
            let missed = (normals.tr_mul(&step) + &excess).map(|x| if x.abs() > 0.1 * ROUNDING { x } else { 0.0 });
            let more = stiffness.solve(&missed);
            step -= &pulls * &more;
            tied.iter().zip(&more).for_each(|(&(k, _), more)| multipliers[k] += more);
        }
        Some((step, multipliers))
    }

    /// Takes the whole step, and pins or ties whatever it carries too far.
    fn leap(&mut self, free: &[usize], step: &Vector) -> bool {
        let mut blocked = false;
        free.iter().zip(step).for_each(|(&i, step)| self.weights[i] += step);
        for &i in free {
            let inside = self.weights[i].clamp(self.spans[i].0, self.spans[i].1);
            if (inside - self.weights[i]).abs() > ROUNDING {
                self.pin(i, inside);
                blocked = true;
            }
            self.weights[i] = inside;
        }
        self.tie_reached(-ROUNDING) || blocked
    }

    /// Takes the step as far as the first cut or bound in its way, and tells whether there was one.
    fn creep(&mut self, free: &[usize], step: &Vector) -> bool {
        let limits = &self.problem.limits;
        // The share of a change that fits, and the end that it meets.
        let fits = |value: f64, change: f64, (lower, upper): (f64, f64)| {
            let (end, way) = if change > 0.0 { (upper, 1.0) } else { (lower, -1.0) };
            ((value + change - end) * way > ROUNDING).then(|| (((end - value) / change).max(0.0), end))
        };
        let weights =
            free.iter().zip(step).map(|(&i, &step)| (Obstacle::Cut(i), fits(self.weights[i], step, self.spans[i])));
        let sums = limits.sums.iter().enumerate().filter(|&(k, _)| self.ties[k].is_none()).map(|(k, sum)| {
            let change = free.iter().zip(step).map(|(&i, step)| step * self.slope(&sum.terms, i, self.spans[i].0));
            (Obstacle::Bound(k), fits(limits.value(sum, &self.weights), change.sum(), (sum.lower, sum.upper)))
        });
        let blocks = weights.chain(sums).filter_map(|(which, fit)| Some((which, fit?)));
        let first = blocks.min_by(|a, b| a.1.0.total_cmp(&b.1.0));
        let share = first.map_or(1.0, |(_, (share, _))| share);
        for (&i, step) in free.iter().zip(step) {
            self.weights[i] = (self.weights[i] + share * step).clamp(self.spans[i].0, self.spans[i].1);
        }
        match first {
            Some((Obstacle::Cut(i), (_, cut))) => self.pin(i, cut),
            Some((Obstacle::Bound(k), (_, bound))) => self.ties[k] = Some(bound),
            None => {}
        }
        first.is_some()
    }

    /// The ties that pull the wrong way.
    fn needless_ties(&self, multipliers: &[f64]) -> Vec<usize> {
        let needless = |&k: &usize| {
            let sum = &self.problem.limits.sums[k];
            let outward = if self.ties[k] == Some(sum.upper) { 1.0 } else { -1.0 };
            sum.lower < sum.upper && outward * multipliers[k] < -flat(multipliers)
        };
        (0..self.ties.len()).filter(needless).collect()
    }

    /// The pinned weights that would gain by moving: the gain, the weight, and the span to move into.
    fn needless_pins(&self, multipliers: &[f64]) -> Vec<(f64, usize, (f64, f64))> {
        let (gradient, sums, flat) = (self.gradient(), &self.problem.limits.sums, flat(multipliers));
        let pull = |i: usize, from: f64| -> f64 {
            sums.iter().zip(multipliers).map(|(sum, y)| y * self.slope(&sum.terms, i, from)).sum()
        };
        let gain = |i: usize, way: f64| {
            let (here, next) = (self.weights[i], self.next_cut(i, self.weights[i], way));
            let from = here.min(next);
            let gain =
                -way * (gradient[i] + pull(i, from) + self.problem.costs[i] * self.slope(&Terms::Turnover, i, from));
            (next != here && gain > flat).then_some((gain, i, (from, here.max(next))))
        };
        let pinned = (0..self.spans.len()).filter(|&i| self.spans[i].0 == self.spans[i].1);
        let limits = &self.problem.limits;
        // Without kinks a weight has one slope, and most of those point out of the bounds.
        let is_smooth = !self.cut_at_zero && !self.cut_at_held;
        let may_gain = |i: usize, way: f64| !is_smooth || -way * (gradient[i] + pull(i, 0.0)) > flat;
        let up = |i: usize| (self.weights[i] < limits.upper[i] && may_gain(i, 1.0)).then(|| gain(i, 1.0))?;
        let down = |i: usize| (self.weights[i] > limits.lower[i] && may_gain(i, -1.0)).then(|| gain(i, -1.0))?;
        pinned.filter_map(|i| up(i).or_else(|| down(i))).collect()
    }

    fn run(mut self, bold_rounds: usize) -> Option<Vector> {
        let n = self.weights.len();
        for round in 0..bold_rounds + 10 * (n + self.ties.len()) {
            let free: Vec<usize> = (0..n).filter(|&i| self.spans[i].0 < self.spans[i].1).collect();
            let (step, multipliers) = self.step(&free)?;
            let bold = round < bold_rounds;
            if !bold && self.creep(&free, &step) {
                continue;
            }
            // The multipliers belong to the whole step, so the guesses are judged at its end.
            let before = self.weights.clone();
            if bold {
                free.iter().zip(&step).for_each(|(&i, step)| self.weights[i] += step);
            }
            let (mut ties, mut pins) = (self.needless_ties(&multipliers), self.needless_pins(&multipliers));
            self.weights = before;
            let blocked = bold && self.leap(&free, &step);
            if !blocked && ties.is_empty() && pins.is_empty() {
                return self.finish(&free);
            }
            if !bold {
                pins.sort_by(|a, b| b.0.total_cmp(&a.0));
                pins.truncate(usize::from(ties.is_empty()));
                ties.truncate(1);
            }
            ties.into_iter().for_each(|k| self.ties[k] = None);
            pins.into_iter().for_each(|(_, i, span)| self.spans[i] = span);
            // A sum that is let go of one bound may lie beyond the other.
            self.tie_reached(-ROUNDING);
        }
        None
    }

    fn finish(mut self, free: &[usize]) -> Option<Vector> {
        for &i in free {
            let weight = self.weights[i];
            self.weights[i] = self.cuts(i).find(|cut| (cut - weight).abs() <= ROUNDING).unwrap_or(weight);
        }
        let limits = &self.problem.limits;
        let slack = 100.0 * ROUNDING * self.weights.lp_norm(1);
        let met =
            |(sum, tie): (_, &Option<f64>)| tie.is_none_or(|at| (limits.value(sum, &self.weights) - at).abs() <= slack);
        (limits.sums.iter().zip(&self.ties).all(met) && limits.admit(&self.weights, slack)).then_some(self.weights)
    }
}
