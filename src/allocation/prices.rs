//! What a solve says beside its weights: whether they are the best, and what each limit costs.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::program::{LimitId, Measure, Multipliers, Solution};
use crate::numeric::Vector;

/// Under this a volatility is only rounding, and no limit can be keeping it up.
const NO_RISK: f64 = 1e-7;

/// Whether the weights are known to be the best for the whole mandate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = Solve)]
#[non_exhaustive]
pub struct Optimality {
    /// `false` for `hrp`, a model of weights and quadratic costs, which follow a rule, and for a choice of assets that
    /// was not proven the best. Between rebalancing rows it is that of the last one, or `false` under costs or `max_turnover`.
    pub exact: bool,
    /// The most by which other weights could do better, in `unit`: 0 if the solve is exact, and `null` if no bound is known.
    pub gap: Option<f64>,
    /// The unit of `gap`, and of each limit's `price`.
    pub unit: Option<ObjectiveUnit>,
}

impl Optimality {
    pub(crate) const UNKNOWN: Self = Self { exact: false, gap: None, unit: None };
}

/// What the objective is measured in. Where costs bear on any objective but a ratio, it is `annual-return`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ObjectiveUnit {
    /// Annual.
    Volatility,
    /// Annual.
    TrackingError,
    /// The expected return of a year, less the charges for risk and costs.
    AnnualReturn,
    /// The Sharpe ratio or the diversification ratio.
    Ratio,
    /// The mean loss of one period in the tail.
    Cvar,
    /// The mean of the deepest drawdowns.
    Cdar,
    /// For one period.
    Semideviation,
}

impl From<Measure> for ObjectiveUnit {
    fn from(measure: Measure) -> Self {
        match measure {
            Measure::Cvar { .. } => Self::Cvar,
            Measure::Cdar { .. } => Self::Cdar,
            Measure::Semideviation => Self::Semideviation,
        }
    }
}

/// How a solution's value is made from the objective x in its own unit.
#[derive(Clone, Copy)]
pub enum Gauge {
    /// `price` · x
    Linear { unit: ObjectiveUnit, price: f64 },
    /// ½ `price` · x²
    Squared { unit: ObjectiveUnit, price: f64 },
    /// It is x itself, which is minus a ratio.
    Ratio,
}

impl Gauge {
    pub fn unit(self) -> ObjectiveUnit {
        match self {
            Self::Linear { unit, .. } | Self::Squared { unit, .. } => unit,
            Self::Ratio => ObjectiveUnit::Ratio,
        }
    }

    pub fn objective(self, value: f64) -> f64 {
        match self {
            Self::Linear { price, .. } => value / price,
            Self::Squared { price, .. } => (2.0 * value.max(0.0) / price).sqrt(),
            Self::Ratio => value,
        }
    }

    /// The objective's slope for each unit of the program's. A ratio needs the solution's variance for that.
    pub fn rate(self, value: f64, variance: impl FnOnce() -> f64) -> f64 {
        match self {
            Self::Linear { price, .. } => price.recip(),
            Self::Squared { .. } if self.objective(value) < NO_RISK => 0.0,
            Self::Squared { price, .. } => (price * self.objective(value)).recip(),
            Self::Ratio => -value / variance(),
        }
    }
}

/// What the objective would gain from one more unit of room in each limit, with the same assets held.
#[derive(Clone)]
pub struct Prices {
    multipliers: Multipliers,
    /// For each asset, from leave to rise and from leave to fall. NaN for one that is halted.
    up: Vector,
    down: Vector,
}

impl Prices {
    /// `closed` assets could open only in another's place, so room in their bounds is worth nothing.
    pub fn new(mut solution: Solution, rate: f64, closed: impl Iterator<Item = usize>, halted: &[usize]) -> Self {
        solution.scale_slopes(rate);
        let [mut up, mut down] =
            [solution.slope_up, solution.slope_down].map(|slopes| slopes.map(|slope| (-slope).max(0.0) + 0.0));
        for (asset, price) in closed.map(|asset| (asset, 0.0)).chain(halted.iter().map(|&asset| (asset, f64::NAN))) {
            up[asset] = price;
            down[asset] = price;
        }
        Self { multipliers: solution.multipliers, up, down }
    }

    /// Where the budget is the only limit.
    pub fn of_budget(price: f64) -> Self {
        Self {
            multipliers: Multipliers(vec![(LimitId::Budget, price)]),
            up: Vector::default(),
            down: Vector::default(),
        }
    }

    pub fn without(mut self, id: LimitId) -> Self {
        self.multipliers
            .0
            .iter_mut()
            .filter(|(known, _)| *known == id)
            .for_each(|(_, multiplier)| *multiplier = f64::NAN);
        self
    }

    /// Of a limit that binds. For one asset's limit, `blocks_rise` tells on which side.
    pub fn get(&self, id: LimitId, blocks_rise: bool) -> Option<f64> {
        let price = match (id, id.asset()) {
            (LimitId::MaxAssets | LimitId::MaxParticipation(_), _) => return None,
            (_, Some(asset)) => *if blocks_rise { &self.up } else { &self.down }.get(asset)?,
            (LimitId::MaxVolatility, _) => {
                self.multipliers.get(id) + self.multipliers.get(LimitId::VolatilityFloor).abs()
            }
            _ => self.multipliers.get(id).abs(),
        };
        price.is_finite().then_some(price)
    }
}
