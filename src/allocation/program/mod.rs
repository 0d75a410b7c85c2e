//! The convex program that every allocation comes to, and its evaluator:
//!
//! ```text
//! minimise    quadratic(w) + shape(w) + Σ tradingᵢ |Δᵢ| + Σ impactᵢ |Δᵢ|^(3/2) + Σ borrowingᵢ max(−wᵢ, 0)
//! subject to  the limits,    where Δ = w − held
//! ```
//!
//! Objectives, costs and constraints add their pieces to it, and none of them solves it.

mod downside;
mod limits;
mod quadratic;
mod solution;

use std::rc::Rc;

pub use self::downside::{Downside, Measure, resolve_confidence};
pub use self::limits::{Cap, LimitId, Limits, Risk, Sum, Summand, TOLERANCE, Tier};
pub use self::quadratic::Quadratic;
pub use self::solution::{Multipliers, Solution, Solve, Unsolved, if_feasible};
use crate::numeric::Vector;

#[derive(Clone)]
pub struct Program {
    pub quadratic: Quadratic,
    pub shape: Option<Shape>,
    /// The price of each unit that is bought or sold.
    pub trading: Vector,
    /// The price of the 3/2 power of that amount.
    pub impact: Vector,
    /// The price of each unit that is short.
    pub borrowing: Vector,
    pub limits: Limits,
}

/// The part of an objective that is neither quadratic nor a sum of kinks.
#[derive(Clone)]
pub enum Shape {
    /// −Σ bᵢ ln wᵢ. The minimum is known to lie about the `centre`.
    Barrier { coefficients: Vector, centre: Vector },
    /// `price` · ρ, for a measure ρ of the tail.
    Tail { price: f64, risk: Rc<Downside> },
    /// ½ `price` · max(ρ, 0)², for any measure ρ.
    Squared { price: f64, risk: Rc<Downside> },
}

impl Shape {
    pub fn value(&self, weights: &Vector) -> f64 {
        match self {
            // An asset that the limits keep at zero has no part in it.
            Self::Barrier { coefficients, .. } => {
                -coefficients.zip_map(weights, |b, weight| if weight > 0.0 { b * weight.ln() } else { 0.0 }).sum()
            }
            Self::Tail { price, risk } => price * risk.value(weights),
            Self::Squared { price, risk } => 0.5 * price * risk.value(weights).max(0.0).powi(2),
        }
    }

    pub fn downside(&self) -> Option<&Rc<Downside>> {
        match self {
            Self::Barrier { .. } => None,
            Self::Tail { risk, .. } | Self::Squared { risk, .. } => Some(risk),
        }
    }
}

/// The points at which a program's slope in a weight can jump, beside that weight's bounds.
#[derive(Clone, Copy)]
pub struct Kinks {
    pub at_zero: bool,
    pub at_held: bool,
}

impl Program {
    pub fn new(quadratic: Quadratic, limits: Limits) -> Self {
        let zeros = Vector::zeros(limits.assets());
        Self { quadratic, shape: None, trading: zeros.clone(), impact: zeros.clone(), borrowing: zeros, limits }
    }

    /// The program whose solution is the point within the limits that is nearest to this one.
    pub fn projection(point: &Vector, limits: Limits) -> Self {
        Self::new(Quadratic::distance_from(point), limits)
    }

    /// The program whose solution has the least of a risk.
    pub fn least(risk: &Risk, limits: Limits) -> Self {
        match risk {
            Risk::Volatility(half_variance) => Self::new(half_variance.clone(), limits),
            Risk::Tail(tail) => Self::of_downside(tail, limits),
        }
    }

    /// Of a tail itself, or of half the semivariance.
    pub fn of_downside(risk: &Rc<Downside>, limits: Limits) -> Self {
        let shape = match risk.measure {
            Measure::Semideviation => Shape::Squared { price: 1.0, risk: risk.clone() },
            Measure::Cvar { .. } | Measure::Cdar { .. } => Shape::Tail { price: 1.0, risk: risk.clone() },
        };
        Self { shape: Some(shape), ..Self::new(Quadratic::linear(Vector::zeros(limits.assets())), limits) }
    }

    /// The same objective within other limits.
    pub fn within(&self, limits: Limits) -> Self {
        let Self { quadratic, shape, trading, impact, borrowing, limits: _ } = self;
        Self {
            quadratic: quadratic.clone(),
            shape: shape.clone(),
            trading: trading.clone(),
            impact: impact.clone(),
            borrowing: borrowing.clone(),
            limits,
        }
    }

    /// With any barrier replaced by its tangent at the centre. The centre is still the minimum, and a weight may be 0 or less.
    pub fn with_tangent_of_barrier(mut self) -> Self {
        if let Some(Shape::Barrier { coefficients, centre }) = self.shape.take_if(|shape| shape.downside().is_none()) {
            self.quadratic.linear -= coefficients.zip_map(&centre, |b, weight| if b > 0.0 { b / weight } else { 0.0 });
        }
        self
    }

    /// Charges a linear sum its multiplier at a solution. That stays the solution when the sum's bounds are taken away.
    pub fn charge_multiplier(&mut self, id: LimitId, solution: &mut Solution) {
        let Some(Sum { summand: Summand::Linear(coefficients), .. }) = self.limits.sum(id) else { return };
        let multiplier = solution.multipliers.get(id);
        self.quadratic.linear.axpy(multiplier, coefficients, 1.0);
        self.quadratic.constant -= multiplier * coefficients.dot(&solution.weights);
        solution.gradient.axpy(multiplier, coefficients, 1.0);
    }

    pub fn value(&self, weights: &Vector) -> f64 {
        let shape = self.shape.as_ref().map_or(0.0, |shape| shape.value(weights));
        self.quadratic.value(weights) + shape + self.fees(weights)
    }

    /// What trading and borrowing add to the value.
    pub fn fees(&self, weights: &Vector) -> f64 {
        (0..weights.len()).map(|asset| self.fee(asset, weights[asset])).sum()
    }

    pub fn fee(&self, asset: usize, weight: f64) -> f64 {
        let traded = (weight - self.limits.held[asset]).abs();
        (self.trading[asset] + self.impact[asset] * traded.sqrt()) * traded + self.borrowing[asset] * (-weight).max(0.0)
    }

    /// The slope of an asset's fee, just above `from`.
    pub fn fee_slope(&self, asset: usize, from: f64) -> f64 {
        let borrowing = if from >= 0.0 { 0.0 } else { self.borrowing[asset] };
        // `from` may be minus infinity, where there is no impact.
        let price = self.impact[asset];
        let of_impact = if price > 0.0 { 1.5 * price * (from - self.limits.held[asset]).abs().sqrt() } else { 0.0 };
        (self.trading[asset] + of_impact) * Summand::Turnover.slope(asset, from, &self.limits.held) - borrowing
    }

    /// Whether any of its pieces is a measure on scenarios.
    pub fn has_scenarios(&self) -> bool {
        self.shape.as_ref().is_some_and(|shape| shape.downside().is_some())
            || self.limits.caps.iter().any(|cap| matches!(cap.risk, Risk::Tail(_)))
    }

    pub fn kinks(&self) -> Kinks {
        let has = |id: LimitId| self.limits.sum(id).is_some();
        Kinks {
            at_zero: has(LimitId::MaxGross) || self.borrowing.max() > 0.0,
            at_held: has(LimitId::MaxTurnover) || self.trading.max() > 0.0,
        }
    }
}

impl Kinks {
    /// Those of an asset that are strictly between its bounds, in no order.
    pub fn inside(self, limits: &Limits, asset: usize) -> impl Iterator<Item = f64> + use<> {
        let lower = limits.lower[asset];
        let upper = limits.upper[asset];
        let kinks = [self.at_zero.then_some(0.0), self.at_held.then_some(limits.held[asset])];
        kinks.into_iter().flatten().filter(move |&kink| lower < kink && kink < upper)
    }
}
