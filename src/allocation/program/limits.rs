//! Where the weights may lie.

use std::rc::Rc;

use super::{Downside, Quadratic};
use crate::numeric::Vector;

/// How far served weights may be outside a limit.
pub const TOLERANCE: f64 = 1e-9;

/// A limit's identity. The numbers are places among the assets, the groups or the exposures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum LimitId {
    LongOnly(usize),
    MinWeight(usize),
    MaxWeight(usize),
    Group(usize),
    Exposure(usize),
    MinHolding(usize),
    Budget,
    MaxGross,
    MaxTurnover,
    MaxAssets,
    MaxTrackingError,
    MaxVolatility,
    /// The part of `max_volatility` that limits how much is invested, as no portfolio is reported with less than some risk.
    VolatilityFloor,
    MaxCvar,
    MaxActiveWeight(usize),
    MaxParticipation(usize),
    TargetReturn,
}

impl LimitId {
    pub fn field(self) -> &'static str {
        match self {
            Self::LongOnly(_) => "long_only",
            Self::MinWeight(_) => "min_weight",
            Self::MaxWeight(_) => "max_weight",
            Self::Group(_) => "groups",
            Self::Exposure(_) => "exposures",
            Self::MinHolding(_) => "min_holding",
            Self::Budget => "budget",
            Self::MaxGross => "max_gross",
            Self::MaxTurnover => "max_turnover",
            Self::MaxAssets => "max_assets",
            Self::MaxTrackingError => "max_tracking_error",
            Self::MaxVolatility | Self::VolatilityFloor => "max_volatility",
            Self::MaxCvar => "max_cvar",
            Self::MaxActiveWeight(_) => "max_active_weight",
            Self::MaxParticipation(_) => "max_participation",
            Self::TargetReturn => "target",
        }
    }

    /// The asset whose own bound it is.
    pub fn asset(self) -> Option<usize> {
        match self {
            Self::LongOnly(asset)
            | Self::MinWeight(asset)
            | Self::MaxWeight(asset)
            | Self::MinHolding(asset)
            | Self::MaxActiveWeight(asset)
            | Self::MaxParticipation(asset) => Some(asset),
            _ => None,
        }
    }

    pub fn tier(self) -> Tier {
        match self {
            Self::TargetReturn => Tier::Target,
            Self::MaxTurnover => Tier::Turnover,
            Self::MaxTrackingError | Self::MaxVolatility | Self::VolatilityFloor | Self::MaxCvar => Tier::Risk,
            _ => Tier::Bounds,
        }
    }
}

/// When limits clash, a later tier is relaxed before an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tier {
    Bounds,
    Risk,
    Turnover,
    Target,
}

/// What a [`Sum`] adds up.
#[derive(Clone)]
pub enum Summand {
    /// aᵢwᵢ
    Linear(Rc<Vector>),
    /// |wᵢ|
    Gross,
    /// |wᵢ − heldᵢ|
    Turnover,
}

impl Summand {
    /// Of these weights, when `held` are the ones before the trade.
    pub fn total(&self, weights: &Vector, held: &Vector) -> f64 {
        match self {
            Self::Linear(coefficients) => coefficients.dot(weights),
            Self::Gross => weights.lp_norm(1),
            Self::Turnover => weights.iter().zip(held).map(|(weight, held)| (weight - held).abs()).sum(),
        }
    }

    /// The slope in one asset's weight, just above `from`.
    pub fn slope(&self, asset: usize, from: f64, held: &Vector) -> f64 {
        let side = |kink: f64| if from >= kink { 1.0 } else { -1.0 };
        match self {
            Self::Linear(coefficients) => coefficients[asset],
            Self::Gross => side(0.0),
            Self::Turnover => side(held[asset]),
        }
    }
}

/// A sum over the assets, and its bounds. Only a linear one may have a finite lower bound.
#[derive(Clone)]
pub struct Sum {
    pub id: LimitId,
    pub summand: Summand,
    pub lower: f64,
    pub upper: f64,
}

impl Sum {
    pub fn linear(id: LimitId, coefficients: Vector, lower: Option<f64>, upper: Option<f64>) -> Self {
        let lower = lower.unwrap_or(f64::NEG_INFINITY);
        let upper = upper.unwrap_or(f64::INFINITY);
        Self { id, summand: Summand::Linear(Rc::new(coefficients)), lower, upper }
    }

    pub fn gross(upper: f64) -> Self {
        Self { id: LimitId::MaxGross, summand: Summand::Gross, lower: f64::NEG_INFINITY, upper }
    }

    pub fn turnover(upper: f64) -> Self {
        Self { id: LimitId::MaxTurnover, summand: Summand::Turnover, lower: f64::NEG_INFINITY, upper }
    }

    /// Widens the bounds to take in a value.
    pub fn widen_to(&mut self, value: f64) {
        self.lower = self.lower.min(value);
        self.upper = self.upper.max(value);
    }
}

/// A measure of risk that can be capped.
#[derive(Clone)]
pub enum Risk {
    /// The volatility that has this as half its square.
    Volatility(Quadratic),
    Tail(Rc<Downside>),
}

impl Risk {
    pub fn value(&self, weights: &Vector) -> f64 {
        match self {
            Self::Volatility(half_variance) => (2.0 * half_variance.value(weights)).max(0.0).sqrt(),
            Self::Tail(tail) => tail.value(weights),
        }
    }
}

#[derive(Clone)]
pub struct Cap {
    pub id: LimitId,
    pub risk: Risk,
    pub most: f64,
}

/// An absent bound is infinite.
#[derive(Clone)]
pub struct Limits {
    pub lower: Vector,
    pub upper: Vector,
    pub sums: Vec<Sum>,
    pub caps: Vec<Cap>,
    /// The weights before the trade.
    pub held: Vector,
}

impl Limits {
    /// No limit on `n` weights but on their sum.
    pub fn of_budget(n: usize, least: f64, most: f64) -> Self {
        let budget = Sum::linear(LimitId::Budget, Vector::repeat(n, 1.0), Some(least), Some(most));
        let upper = Vector::repeat(n, f64::INFINITY);
        Self { lower: -&upper, upper, sums: vec![budget], caps: Vec::new(), held: Vector::zeros(n) }
    }

    pub fn assets(&self) -> usize {
        self.held.len()
    }

    pub fn sum(&self, id: LimitId) -> Option<&Sum> {
        self.sums.iter().find(|sum| sum.id == id)
    }

    /// The least and the most that the weights sum to.
    pub fn budget(&self) -> (f64, f64) {
        self.sum(LimitId::Budget).map_or((f64::NEG_INFINITY, f64::INFINITY), |budget| (budget.lower, budget.upper))
    }

    pub fn with_budget(mut self, least: f64, most: f64) -> Self {
        for budget in self.sums.iter_mut().filter(|sum| sum.id == LimitId::Budget) {
            budget.lower = least;
            budget.upper = most;
        }
        self
    }

    /// The bounds on single assets, with only some of the sums and the caps.
    pub fn only(&self, keeps: impl Fn(LimitId) -> bool) -> Self {
        let mut fewer = self.clone();
        fewer.sums.retain(|sum| keeps(sum.id));
        fewer.caps.retain(|cap| keeps(cap.id));
        fewer
    }

    pub fn pin(&mut self, asset: usize, weight: f64) {
        self.lower[asset] = weight;
        self.upper[asset] = weight;
    }

    pub fn is_pinned(&self, asset: usize) -> bool {
        self.lower[asset] == self.upper[asset]
    }

    /// Keeps a position at this size or more, on its side of zero. A size of 0 closes it.
    pub fn hold_at_least(&mut self, asset: usize, size: f64) {
        if size >= 0.0 {
            self.lower[asset] = self.lower[asset].max(size);
        }
        if size <= 0.0 {
            self.upper[asset] = self.upper[asset].min(size);
        }
    }

    /// Whether weights within their own bounds can meet the budget. It needs no solver.
    pub fn bounds_allow_budget(&self) -> bool {
        let (least, most) = self.budget();
        let are_ordered = self.lower.iter().zip(&self.upper).all(|(lower, upper)| lower <= upper);
        are_ordered && self.lower.sum() <= most + 1e-12 && self.upper.sum() >= least - 1e-12
    }

    pub fn value(&self, sum: &Sum, weights: &Vector) -> f64 {
        sum.summand.total(weights, &self.held)
    }

    pub fn clamp(&self, weights: &Vector) -> Vector {
        weights.zip_zip_map(&self.lower, &self.upper, |weight, lower, upper| weight.max(lower).min(upper))
    }

    /// How far the weights are outside each limit; 0 for one that holds.
    pub fn excesses(&self, weights: &Vector) -> impl Iterator<Item = f64> {
        let beyond = |value: f64, lower: f64, upper: f64| (lower - value).max(value - upper).max(0.0);
        let of_assets = (0..weights.len()).map(move |i| beyond(weights[i], self.lower[i], self.upper[i]));
        let of_sums = self.sums.iter().map(move |sum| beyond(self.value(sum, weights), sum.lower, sum.upper));
        let of_caps = self.caps.iter().map(move |cap| (cap.risk.value(weights) - cap.most).max(0.0));
        of_assets.chain(of_sums).chain(of_caps)
    }

    /// Whether the weights are finite, and within the tolerance of every limit.
    pub fn admit(&self, weights: &Vector, tolerance: f64) -> bool {
        weights.iter().all(|weight| weight.is_finite()) && self.excesses(weights).all(|excess| excess <= tolerance)
    }

    /// The same limits, widened where these weights are outside one. Caps stay as they are.
    pub fn widened_to(mut self, weights: &Vector) -> Self {
        self.lower = self.lower.inf(weights);
        self.upper = self.upper.sup(weights);
        for sum in &mut self.sums {
            sum.widen_to(sum.summand.total(weights, &self.held));
        }
        self
    }
}
