//! Minimisation of a smooth function of a few bounded parameters.
//!
//! Every objective here is a likelihood or a sum of squares, so a good curvature estimate
//! (scoring or Gauss-Newton) comes almost free with the gradient. Each step corrects that
//! estimate with the latest secant pairs. General L-BFGS codes cannot take it, and need several
//! times as many evaluations.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::linalg::symmetric_eigen;
use super::{Matrix, Vector};
use crate::control::Control;
use crate::error::Result;

const MAX_ITERATIONS: usize = 200;
const MAX_HALVINGS: usize = 12;
/// The share of the predicted decrease that a step must achieve.
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// A search that can go no further has converged if it was within this many tolerances.
const STALL_TOLERANCES: f64 = 1e3;

/// A function to minimise.
pub trait Objective {
    /// The value at `x`; NaN or infinite where the function is not defined.
    fn value(&mut self, x: &[f64]) -> f64;
    /// The gradient and a positive semi-definite curvature at `x`, the point last valued.
    fn slope(&mut self, x: &[f64]) -> (Vector, Matrix);
    /// Whether that curvature is the function's own, and needs no correction.
    fn is_exact(&self) -> bool {
        false
    }
}

/// One parameter's start and bounds. Equal bounds hold it fixed.
#[derive(Clone, Copy)]
pub struct Range {
    pub start: f64,
    pub lower: f64,
    pub upper: f64,
    /// The furthest that one iteration may move it.
    pub max_step: f64,
}

impl Range {
    pub const fn new(start: f64, lower: f64, upper: f64, max_step: f64) -> Self {
        Self { start, lower, upper, max_step }
    }

    /// For the logarithm of a positive parameter.
    pub fn logarithmic(start: f64, lower: f64, upper: f64) -> Self {
        Self::new(start.clamp(lower, upper).ln(), lower.ln(), upper.ln(), 1.5)
    }

    /// Pins the parameter, if a value is given.
    pub fn unless_given(self, value: Option<f64>) -> Self {
        value.map_or(self, |value| Self::new(value, value, value, 0.0))
    }

    pub fn is_fixed(&self) -> bool {
        self.lower == self.upper
    }
}

/// Where a search ended.
pub struct Minimum {
    pub x: Vec<f64>,
    pub value: f64,
    pub converged: bool,
}

/// Searches until a step promises to lower the value by less than `tolerance`.
pub fn minimize(
    objective: &mut impl Objective,
    ranges: &[Range],
    tolerance: f64,
    control: &Control,
) -> Result<Minimum> {
    let mut x = Vector::from_iterator(ranges.len(), ranges.iter().map(|range| range.start));
    let mut value = objective.value(x.as_slice());
    let mut secants = VecDeque::new();
    let mut previous: Option<(Vector, Vector)> = None;
    let mut converged = false;
    for _ in 0..if value.is_finite() { MAX_ITERATIONS } else { 0 } {
        control.check()?;
        let (gradient, mut curvature) = objective.slope(x.as_slice());
        if let Some((step, before)) = previous.take().filter(|_| !objective.is_exact()) {
            secants.push_back((step, &gradient - before));
            if secants.len() > ranges.len() {
                secants.pop_front();
            }
        }
        secants.iter().for_each(|(step, change)| correct(&mut curvature, step, change));
        let Some(step) = bounded_step(&gradient, &curvature, &x, ranges) else { break };
        let promise = -gradient.dot(&step);
        if promise < 2.0 * tolerance {
            converged = true;
            break;
        }
        let accepted = (0..MAX_HALVINGS).find_map(|halvings| {
            let length = 0.4_f64.powi(halvings as i32);
            let trial =
                Vector::from_fn(x.len(), |i, _| (x[i] + length * step[i]).clamp(ranges[i].lower, ranges[i].upper));
            let reached = objective.value(trial.as_slice());
            (reached <= value - SUFFICIENT_DECREASE * length * promise).then_some((trial, reached))
        });
        match accepted {
            Some((trial, reached)) => {
                previous = Some((&trial - &x, gradient));
                (x, value) = (trial, reached);
            }
            None if promise < STALL_TOLERANCES * tolerance || secants.is_empty() => {
                converged = promise < STALL_TOLERANCES * tolerance;
                break;
            }
            None => {
                secants.clear();
                objective.value(x.as_slice());
            }
        }
    }
    Ok(Minimum { x: x.as_slice().to_vec(), value, converged })
}

/// The BFGS update, damped after Powell (1978) so that the curvature stays positive.
fn correct(curvature: &mut Matrix, step: &Vector, change: &Vector) {
    let expected = &*curvature * step;
    let (modelled, seen) = (step.dot(&expected), step.dot(change));
    if modelled > 0.0 && seen.is_finite() {
        let share = if seen < 0.2 * modelled { 0.8 * modelled / (modelled - seen) } else { 1.0 };
        let change = change * share + &expected * (1.0 - share);
        curvature.ger(1.0 / step.dot(&change), &change, &change, 1.0);
        curvature.ger(-1.0 / modelled, &expected, &expected, 1.0);
    }
}

/// Minimises the quadratic model inside the bounds, by an active-set method.
fn bounded_step(gradient: &Vector, curvature: &Matrix, x: &Vector, ranges: &[Range]) -> Option<Vector> {
    let size = x.len();
    let lower = Vector::from_fn(size, |i, _| (ranges[i].lower - x[i]).max(-ranges[i].max_step));
    let upper = Vector::from_fn(size, |i, _| (ranges[i].upper - x[i]).min(ranges[i].max_step));
    let mut step = Vector::zeros(size);
    let mut held: Vec<bool> = ranges.iter().map(Range::is_fixed).collect();
    for _ in 0..4 * size {
        // The small ridge keeps a parameter that has no effect from making the system singular.
        let system = Matrix::from_fn(size, size, |i, j| match (held[i] || held[j], i == j) {
            (true, diagonal) => f64::from(diagonal),
            (false, true) => curvature[(i, i)] * (1.0 + 1e-10) + 1e-14,
            (false, false) => curvature[(i, j)],
        });
        let slope = gradient + curvature * &step;
        let direction = system.cholesky()?.solve(&Vector::from_fn(size, |i, _| if held[i] { 0.0 } else { -slope[i] }));
        let wall = |i: usize| if direction[i] > 0.0 { upper[i] } else { lower[i] };
        let blocked = (0..size)
            .filter(|&i| direction[i] != 0.0)
            .map(|i| (i, (wall(i) - step[i]) / direction[i]))
            .filter(|&(_, length)| length < 1.0)
            .min_by(|a, b| a.1.total_cmp(&b.1));
        step += &direction * blocked.map_or(1.0, |(_, length)| length);
        if let Some((i, _)) = blocked {
            (step[i], held[i]) = (wall(i), true);
            continue;
        }
        let slope = gradient + curvature * &step;
        let pulls_in = |i: usize| if slope[i] > 0.0 { step[i] > lower[i] } else { step[i] < upper[i] };
        match (0..size).find(|&i| held[i] && pulls_in(i)) {
            Some(i) => held[i] = false,
            None => break,
        }
    }
    step.iter().all(|x| x.is_finite()).then_some(step)
}

/// Newton's method with derivatives from central differences, for up to about three parameters.
pub fn minimize_values(
    function: impl Fn(&[f64]) -> f64 + Sync,
    ranges: &[Range],
    tolerance: f64,
    control: &Control,
) -> Result<Minimum> {
    const DIFFERENCE: f64 = 1e-3;

    struct Differenced<F> {
        function: F,
        free: Vec<usize>,
        last: f64,
    }

    impl<F: Fn(&[f64]) -> f64 + Sync> Objective for Differenced<F> {
        fn value(&mut self, x: &[f64]) -> f64 {
            self.last = (self.function)(x);
            self.last
        }

        fn slope(&mut self, x: &[f64]) -> (Vector, Matrix) {
            let free = &self.free;
            let pairs: Vec<_> =
                free.iter().flat_map(|&i| free.iter().map(move |&j| (i, j))).filter(|(i, j)| j < i).collect();
            let axes = free.iter().flat_map(|&i| [(i, i, 0.5), (i, i, -0.5)]);
            let moves: Vec<_> = axes.chain(pairs.iter().map(|&(i, j)| (i, j, 1.0))).collect();
            let rise = |&(i, j, share): &(usize, usize, f64)| {
                let mut moved = x.to_vec();
                [i, j].into_iter().for_each(|axis| moved[axis] += share * DIFFERENCE);
                ((self.function)(&moved) - self.last) / DIFFERENCE
            };
            let rises: Vec<f64> = moves.par_iter().map(rise).collect();
            let (mut gradient, mut hessian, mut up) =
                (Vector::zeros(x.len()), Matrix::zeros(x.len(), x.len()), x.to_vec());
            for (&i, rise) in free.iter().zip(rises.chunks(2)) {
                (up[i], gradient[i], hessian[(i, i)]) =
                    (rise[0], (rise[0] - rise[1]) / 2.0, (rise[0] + rise[1]) / DIFFERENCE);
            }
            for (&(i, j), rise) in pairs.iter().zip(&rises[2 * free.len()..]) {
                hessian[(i, j)] = (rise - up[i] - up[j]) / DIFFERENCE;
            }
            // Away from the minimum the curvature may be negative; its size still sets the step.
            let Some((values, vectors)) = symmetric_eigen(&hessian) else { return (gradient, hessian) };
            let sizes = Matrix::from_diagonal(&Vector::from_vec(values).abs());
            (gradient, &vectors * sizes * vectors.transpose())
        }

        fn is_exact(&self) -> bool {
            true
        }
    }

    let free = (0..ranges.len()).filter(|&i| !ranges[i].is_fixed()).collect();
    minimize(&mut Differenced { function, free, last: f64::NAN }, ranges, tolerance, control)
}
