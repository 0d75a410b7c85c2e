//! How a solve ends.

use super::{LimitId, Program, Summand};
use crate::error::{Code, Error};
use crate::numeric::Vector;

/// Solved, or why not.
pub type Solve<T> = Result<T, Unsolved>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unsolved {
    /// No weights meet the limits.
    Infeasible,
    /// The objective improves without end.
    Unbounded,
    /// The solver stopped short of its tolerance.
    Inaccurate,
    Cancelled,
}

impl From<Unsolved> for Error {
    fn from(status: Unsolved) -> Self {
        let detail = match status {
            Unsolved::Infeasible => "no weights were found that meet the constraints on today's assets; loosen them",
            Unsolved::Unbounded => {
                "the objective has no best weights, as some mix of long and short positions never loses in the window; \
                 set max_gross or long_only, or use a longer window"
            }
            Unsolved::Inaccurate => {
                "the solver could not reach accurate weights, as happens when some assets are almost the same; \
                 set universe.max_correlation, or use a shrinkage model"
            }
            Unsolved::Cancelled => return Self::new(Code::Cancelled, "the work was cancelled"),
        };
        Self::new(Code::FitFailed, detail)
    }
}

/// `None` where the limits cannot hold, for a caller that has something else to try.
pub fn if_feasible<T>(solve: Solve<T>) -> Solve<Option<T>> {
    match solve {
        Err(Unsolved::Infeasible) => Ok(None),
        other => other.map(Some),
    }
}

/// For each sum and cap, how fast the least value falls as its bound rises. That is negative where a lower bound binds.
#[derive(Clone, Default)]
pub struct Multipliers(pub Vec<(LimitId, f64)>);

impl Multipliers {
    pub fn get(&self, id: LimitId) -> f64 {
        self.0.iter().find(|(known, _)| *known == id).map_or(0.0, |(_, multiplier)| *multiplier)
    }
}

/// A program's minimum.
#[derive(Clone)]
pub struct Solution {
    pub weights: Vector,
    pub value: f64,
    /// Of the objective without its fees. At a kink of the shape, it is the subgradient that the multipliers balance.
    pub gradient: Vector,
    pub multipliers: Multipliers,
    /// How fast the value changes as each weight rises, while the others adjust to keep the sums and the caps.
    /// It is negative only where the weight's own bound holds it back.
    pub slope_up: Vector,
    /// The same as each weight falls.
    pub slope_down: Vector,
}

impl Solution {
    /// `of_caps` is the sum of the caps' gradients, each times its multiplier.
    pub fn new(
        program: &Program,
        weights: Vector,
        value: f64,
        gradient: Vector,
        of_caps: Option<Vector>,
        multipliers: Multipliers,
    ) -> Self {
        let limits = &program.limits;
        let mut smooth = of_caps.map_or_else(|| gradient.clone(), |of_caps| of_caps + &gradient);
        let mut kinked = Vec::new();
        for sum in &limits.sums {
            match &sum.summand {
                Summand::Linear(coefficients) => smooth.axpy(multipliers.get(sum.id), coefficients, 1.0),
                summand => kinked.push((multipliers.get(sum.id), summand)),
            }
        }
        let slope_above = |asset: usize, from: f64| {
            let of_sums =
                kinked.iter().map(|(multiplier, summand)| multiplier * summand.slope(asset, from, &limits.held));
            smooth[asset] + program.fee_slope(asset, from) + of_sums.sum::<f64>()
        };
        let slope_up = Vector::from_fn(weights.len(), |i, _| slope_above(i, weights[i]));
        let slope_down = Vector::from_fn(weights.len(), |i, _| -slope_above(i, weights[i].next_down()));
        Self { weights, value, gradient, multipliers, slope_up, slope_down }
    }

    /// Makes it the solution of an objective whose slope there is `factor` times as large.
    pub fn scale_slopes(&mut self, factor: f64) {
        for slopes in [&mut self.gradient, &mut self.slope_up, &mut self.slope_down] {
            *slopes *= factor;
        }
        self.multipliers.0.iter_mut().for_each(|(_, multiplier)| *multiplier *= factor);
    }

    /// The part of the gradient that each weight's own bounds hold back.
    pub fn held_by_bounds(&self) -> Vector {
        self.slope_up.zip_map(&self.slope_down, |up, down| up.min(0.0) - down.min(0.0))
    }
}
