//! The fast way to minimise a definite quadratic within bounds and sums, from a start such as yesterday's weights.
//!
//! Each weight has breakpoints: its bounds, zero, and the amount held. Between them the program is a plain
//! quadratic. A weight is either free between two breakpoints or fixed on one, and a sum is either slack or
//! active at a bound. One Cholesky factor of the free weights solves such a guess. At first every wrong guess is
//! changed at once, which usually ends within a few rounds. After that, one is changed at a time, which cannot
//! raise the objective.
//!
//! The active sums are regularised, so a guess that cannot meet them still has a solution, whose huge
//! multipliers tell which weights to free. The search ends only where the optimality conditions hold.

use super::Solver;
use crate::allocation::program::{Kinks, Multipliers, Program, Solution, Solve, Sum, Summand};
use crate::numeric::linalg::Cholesky;
use crate::numeric::{Matrix, Vector};

/// The rounds in which every wrong guess is changed at once.
const FULL_STEPS: usize = 12;
/// How far an active sum may miss its bound, for each unit of its multiplier.
const REGULARISATION: f64 = 1e-9;
/// Weights and sums this close to a breakpoint or a bound are on it.
const ROUNDING: f64 = 1e-13;
/// How close an interior-point method comes to the breakpoints that its solution lies on.
const ROUGH: f64 = 1e-7;
/// An interior-point method takes about as long as this many factorisations with every weight free.
const FACTORISATIONS: f64 = 60.0;
/// Programs of fewer assets count as this many, since for them that method's other work dominates.
const SMALL: usize = 150;

/// `None` if the limits cannot hold, or the search takes too long.
pub fn solve(solver: Solver, program: &Program, start: Option<&Vector>) -> Solve<Option<Solution>> {
    let limits = &program.limits;
    let equal = || Vector::repeat(limits.assets(), limits.budget().1.min(1.0) / limits.assets() as f64);
    // Where trading is dear or limited, most weights stay as they are held.
    let unchanged = || if program.kinks().at_held { limits.held.clone() } else { equal() };
    ActiveSet::new(program, &start.cloned().unwrap_or_else(unchanged), ROUNDING).run(solver, FULL_STEPS)
}

/// Makes an interior-point solution exact.
pub fn polish(solver: Solver, program: &Program, rough: &Vector) -> Solve<Option<Solution>> {
    ActiveSet::new(program, rough, ROUGH).run(solver, 0)
}

/// A slope below this is only rounding.
fn negligible_slope(multipliers: &[f64]) -> f64 {
    1e-11 * multipliers.iter().fold(1.0, |largest, y| y.abs().max(largest))
}

/// What a step runs into: a breakpoint of this weight, or a bound of this sum.
#[derive(Clone, Copy)]
enum Obstacle {
    Breakpoint(usize),
    Bound(usize),
}

/// The breakpoints around a weight; the same one twice if it is fixed.
#[derive(Clone, Copy)]
struct Span {
    from: f64,
    to: f64,
}

/// A fixed weight that would gain by moving into a span.
struct Release {
    asset: usize,
    gain: f64,
    span: Span,
}

/// From the weights to the solution of a guess.
struct Step {
    /// For every weight; 0 for a fixed one.
    change: Vector,
    /// For every sum; 0 for a slack one.
    multipliers: Vec<f64>,
}

struct ActiveSet<'a> {
    program: &'a Program,
    /// The objective times this has a diagonal of about 1, which the tolerances assume.
    scale: f64,
    kinks: Kinks,
    weights: Vector,
    spans: Vec<Span>,
    /// The bound at which each sum is active.
    active: Vec<Option<f64>>,
    /// The quadratic's gradient, and the weights at which it was last brought up to date.
    gradient: Vector,
    gradient_at: Vector,
}

impl<'a> ActiveSet<'a> {
    fn new(program: &'a Program, start: &Vector, near: f64) -> Self {
        let limits = &program.limits;
        let mut search = Self {
            program,
            scale: program.quadratic.size().recip(),
            kinks: program.kinks(),
            weights: limits.clamp(start),
            spans: vec![Span { from: 0.0, to: 0.0 }; start.len()],
            active: vec![None; limits.sums.len()],
            gradient: program.quadratic.linear.clone(),
            gradient_at: Vector::zeros(start.len()),
        };
        for i in 0..start.len() {
            let weight = search.weights[i];
            match search.breakpoints(i).find(|breakpoint| (breakpoint - weight).abs() <= near) {
                Some(breakpoint) => search.fix(i, breakpoint),
                None => {
                    search.spans[i] = Span { from: search.next_breakpoint(i, -1.0), to: search.next_breakpoint(i, 1.0) }
                }
            }
        }
        search.activate_reached(near);
        search
    }

    fn breakpoints(&self, i: usize) -> impl Iterator<Item = f64> + use<> {
        let limits = &self.program.limits;
        [limits.lower[i], limits.upper[i]].into_iter().chain(self.kinks.inside(limits, i))
    }

    /// The first breakpoint beyond a weight, upwards for a `way` of 1; the weight itself if there is none.
    fn next_breakpoint(&self, i: usize, way: f64) -> f64 {
        let from = self.weights[i];
        let beyond = self.breakpoints(i).map(|point| point * way).filter(|&point| point > from * way);
        beyond.reduce(f64::min).map_or(from, |point| point * way)
    }

    fn fix(&mut self, i: usize, breakpoint: f64) {
        self.weights[i] = breakpoint;
        self.spans[i] = Span { from: breakpoint, to: breakpoint };
    }

    fn is_free(&self, i: usize) -> bool {
        self.spans[i].from < self.spans[i].to
    }

    /// Activates each slack sum that is near a bound or beyond it, and tells whether there was one.
    fn activate_reached(&mut self, near: f64) -> bool {
        let limits = &self.program.limits;
        let mut any = false;
        for (sum, active) in limits.sums.iter().zip(&mut self.active).filter(|(_, active)| active.is_none()) {
            let value = limits.value(sum, &self.weights);
            let reached = [(sum.upper, value - sum.upper), (sum.lower, sum.lower - value)];
            *active = reached.into_iter().find(|&(_, excess)| excess >= -near).map(|(bound, _)| bound);
            any |= active.is_some();
        }
        any
    }

    /// The slope of a sum in a free weight.
    fn slope(&self, sum: &Sum, i: usize) -> f64 {
        sum.summand.slope(i, self.spans[i].from, &self.program.limits.held)
    }

    /// Few weights move in a round, so only their columns are read.
    fn update_gradient(&mut self) {
        self.gradient_at.axpy(1.0, &self.weights, -1.0);
        self.program.quadratic.add_times(&mut self.gradient, &self.gradient_at);
        self.gradient_at.copy_from(&self.weights);
    }

    /// H⁻¹ times each column, on the free weights.
    fn solve_free(&self, free: &[usize], mut columns: Matrix) -> Option<Matrix> {
        let quadratic = &self.program.quadratic;
        if quadratic.is_dense() {
            columns = Cholesky::new(quadratic.lower_hessian(free)).ok()?.solve(columns);
        } else {
            columns.row_iter_mut().zip(free).for_each(|(mut row, &i)| row /= quadratic.diagonal[i]);
        }
        Some(columns / self.scale)
    }

    fn step(&mut self, free: &[usize]) -> Option<Step> {
        self.update_gradient();
        let limits = &self.program.limits;
        let active: Vec<(usize, f64)> =
            self.active.iter().enumerate().filter_map(|(k, at)| Some((k, (*at)?))).collect();
        let count = active.len();
        // The active sums' normals, and then the way down.
        let columns = Matrix::from_fn(free.len(), count + 1, |f, k| {
            let i = free[f];
            match active.get(k) {
                Some(&(sum, _)) => self.slope(&limits.sums[sum], i),
                None => -self.scale * (self.gradient[i] + self.program.fee_slope(i, self.spans[i].from)),
            }
        });
        let solved = self.solve_free(free, columns.clone())?;
        let normals = columns.columns(0, count);
        let responses = solved.columns(0, count);

        let excess = active.iter().map(|&(k, bound)| limits.value(&limits.sums[k], &self.weights) - bound);
        let excess = Vector::from_iterator(count, excess);
        let schur = (normals.tr_mul(&responses) + Matrix::identity(count, count) * REGULARISATION).cholesky()?;
        let mut of_free = solved.column(count).into_owned();
        let mut multipliers = vec![0.0; self.active.len()];
        // Each pass takes up what the regularisation let the one before miss.
        for _ in 0..3 {
            let missed = (normals.tr_mul(&of_free) + &excess).map(|x| if x.abs() > 0.1 * ROUNDING { x } else { 0.0 });
            let more = schur.solve(&missed);
            of_free -= responses * &more;
            active.iter().zip(&more).for_each(|(&(k, _), more)| multipliers[k] += more);
        }
        let mut change = Vector::zeros(self.weights.len());
        free.iter().zip(&of_free).for_each(|(&i, step)| change[i] = *step);
        Some(Step { change, multipliers })
    }

    /// After a full step, fixes or activates whatever it carried too far, and tells whether there was any.
    fn pull_back(&mut self, free: &[usize]) -> bool {
        let mut is_blocked = false;
        for &i in free {
            let inside = self.weights[i].clamp(self.spans[i].from, self.spans[i].to);
            if (inside - self.weights[i]).abs() > ROUNDING {
                self.fix(i, inside);
                is_blocked = true;
            }
            self.weights[i] = inside;
        }
        self.activate_reached(-ROUNDING) || is_blocked
    }

    /// Takes the step as far as the first breakpoint or bound in its way, and tells whether there was one.
    fn ratio_test(&mut self, free: &[usize], change: &Vector) -> bool {
        let limits = &self.program.limits;
        // The share of a change that fits, and the end that it meets.
        let fits = |value: f64, change: f64, lower: f64, upper: f64| {
            let (end, way) = if change > 0.0 { (upper, 1.0) } else { (lower, -1.0) };
            ((value + change - end) * way > ROUNDING).then(|| (((end - value) / change).max(0.0), end))
        };
        let weights = free.iter().map(|&i| {
            let Span { from, to } = self.spans[i];
            (Obstacle::Breakpoint(i), fits(self.weights[i], change[i], from, to))
        });
        let sums = limits.sums.iter().enumerate().filter(|&(k, _)| self.active[k].is_none()).map(|(k, sum)| {
            let change = free.iter().map(|&i| change[i] * self.slope(sum, i)).sum();
            (Obstacle::Bound(k), fits(limits.value(sum, &self.weights), change, sum.lower, sum.upper))
        });
        let blocks = weights.chain(sums).filter_map(|(obstacle, fit)| Some((obstacle, fit?)));
        let first = blocks.min_by(|a, b| a.1.0.total_cmp(&b.1.0));
        let share = first.map_or(1.0, |(_, (share, _))| share);
        for &i in free {
            self.weights[i] = (self.weights[i] + share * change[i]).clamp(self.spans[i].from, self.spans[i].to);
        }
        match first {
            Some((Obstacle::Breakpoint(i), (_, breakpoint))) => self.fix(i, breakpoint),
            Some((Obstacle::Bound(k), (_, bound))) => self.active[k] = Some(bound),
            None => {}
        }
        first.is_some()
    }

    /// The active sums whose multipliers have the wrong sign.
    fn sums_to_release(&self, multipliers: &[f64]) -> Vec<usize> {
        let is_needless = |&k: &usize| {
            let sum = &self.program.limits.sums[k];
            let outward = if self.active[k] == Some(sum.upper) { 1.0 } else { -1.0 };
            sum.lower < sum.upper && outward * multipliers[k] < -negligible_slope(multipliers)
        };
        (0..self.active.len()).filter(is_needless).collect()
    }

    fn weights_to_release(&mut self, multipliers: &[f64]) -> Vec<Release> {
        self.update_gradient();
        let limits = &self.program.limits;
        let mut smooth = &self.gradient * self.scale;
        let mut kinked = Vec::new();
        for (sum, &multiplier) in limits.sums.iter().zip(multipliers).filter(|(_, multiplier)| **multiplier != 0.0) {
            match &sum.summand {
                Summand::Linear(coefficients) => smooth.axpy(multiplier, coefficients, 1.0),
                summand => kinked.push((multiplier, summand)),
            }
        }
        let negligible = negligible_slope(multipliers);
        let release = |i: usize, way: f64| {
            let here = self.weights[i];
            let from = if way > 0.0 { here } else { here.next_down() };
            let of_sums: f64 = kinked.iter().map(|(y, summand)| y * summand.slope(i, from, &limits.held)).sum();
            let gain = -way * (smooth[i] + of_sums + self.scale * self.program.fee_slope(i, from));
            (gain > negligible).then(|| {
                let next = self.next_breakpoint(i, way);
                Release { asset: i, gain, span: Span { from: here.min(next), to: here.max(next) } }
            })
        };
        let up = |i: usize| (self.weights[i] < limits.upper[i]).then(|| release(i, 1.0))?;
        let down = |i: usize| (self.weights[i] > limits.lower[i]).then(|| release(i, -1.0))?;
        (0..self.spans.len()).filter(|&i| !self.is_free(i)).filter_map(|i| up(i).or_else(|| down(i))).collect()
    }

    fn run(mut self, solver: Solver, full_steps: usize) -> Solve<Option<Solution>> {
        let n = self.weights.len();
        let mut work_left = FACTORISATIONS * (n.max(SMALL) as f64).powi(3);
        for round in 0..full_steps + 10 * (n + self.active.len()) {
            solver.go_on()?;
            let free: Vec<usize> = (0..n).filter(|&i| self.is_free(i)).collect();
            if self.program.quadratic.is_dense() {
                work_left -= (free.len() as f64).powi(3);
            }
            let Some(Step { change, multipliers }) = self.step(&free).filter(|_| work_left > 0.0) else { break };
            let is_full = round < full_steps;
            if is_full {
                self.weights += change;
            } else if self.ratio_test(&free, &change) {
                continue;
            }
            // The multipliers belong to the whole step, so the guesses are judged at its end.
            let mut sums = self.sums_to_release(&multipliers);
            let mut releases = self.weights_to_release(&multipliers);
            let is_blocked = is_full && self.pull_back(&free);
            if !is_blocked && sums.is_empty() && releases.is_empty() {
                return Ok(self.finish(&free, &multipliers));
            }
            if !is_full {
                releases.sort_by(|a, b| b.gain.total_cmp(&a.gain));
                releases.truncate(usize::from(sums.is_empty()));
                sums.truncate(1);
            }
            sums.into_iter().for_each(|k| self.active[k] = None);
            releases.into_iter().for_each(|release| self.spans[release.asset] = release.span);
            // A sum that is released from one bound may lie beyond the other.
            self.activate_reached(-ROUNDING);
        }
        Ok(None)
    }

    fn finish(mut self, free: &[usize], multipliers: &[f64]) -> Option<Solution> {
        for &i in free {
            let weight = self.weights[i];
            self.weights[i] = self.breakpoints(i).find(|point| (point - weight).abs() <= ROUNDING).unwrap_or(weight);
        }
        let Self { program, weights, gradient, active, scale, .. } = self;
        let limits = &program.limits;
        // A neutral book may hold nothing, and its sums still have their rounding.
        let slack = 100.0 * ROUNDING * weights.lp_norm(1).max(0.01);
        let is_met =
            |(sum, at): (_, &Option<f64>)| at.is_none_or(|at| (limits.value(sum, &weights) - at).abs() <= slack);
        if !limits.sums.iter().zip(&active).all(is_met) || !limits.admit(&weights, slack) {
            return None;
        }
        let value = program.quadratic.value_from(&gradient, &weights) + program.fees(&weights);
        let multipliers = limits.sums.iter().zip(multipliers).map(|(sum, multiplier)| (sum.id, multiplier / scale));
        Some(Solution::new(program, weights, value, gradient, None, Multipliers(multipliers.collect())))
    }
}
