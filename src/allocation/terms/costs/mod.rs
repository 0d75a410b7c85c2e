//! Trading and borrowing that take their own cost into account.

mod borrow;
mod impact;
mod model;
mod proportional;
mod quadratic;

use std::sync::Arc;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

pub use self::impact::MarketImpact;
pub use self::model::CostModel;
use super::Goal;
use crate::allocation::liquidity::Liquidity;
use crate::allocation::program::{Program, Solution, Solve};
use crate::error::{Result, ensure};
use crate::json::{tagged, with_path};
use crate::market::Frequency;
use crate::market::per_asset::PerAsset;
use crate::numeric::Vector;

tagged! {
    /// A cost, for the weights to take into account.
    CostSettings as "Costs": Settings {
        "proportional" => Proportional(proportional::Proportional),
        "quadratic" => Quadratic(quadratic::Quadratic),
        "borrow" => Borrow(borrow::Borrow),
        "impact" => Impact(impact::Impact),
    }
}

/// A cost as users write it.
pub trait Settings: Send + Sync {
    /// Checks the settings and writes their defaults in.
    fn resolve(&mut self, frequency: Frequency) -> Result<Arc<dyn Cost>>;

    /// The setting that takes numbers by asset, and so may come from a side table.
    fn by_asset(&mut self) -> Option<&mut PerAsset>;
}

/// One cost, or a list with at most one of each type. They add up.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum CostList {
    One(CostSettings),
    Several(Vec<CostSettings>),
}

/// A derived reader would say only that neither form fits.
impl<'de> Deserialize<'de> for CostList {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> std::result::Result<Self, D::Error> {
        match Value::deserialize(reader)? {
            list @ Value::Array(_) => serde_path_to_error::deserialize(list).map(Self::Several),
            one => serde_path_to_error::deserialize(one).map(Self::One),
        }
        .map_err(|error| D::Error::custom(with_path(&error)))
    }
}

impl CostList {
    fn all(&self) -> &[CostSettings] {
        match self {
            Self::One(cost) => std::slice::from_ref(cost),
            Self::Several(costs) => costs,
        }
    }

    fn all_mut(&mut self) -> &mut [CostSettings] {
        match self {
            Self::One(cost) => std::slice::from_mut(cost),
            Self::Several(costs) => costs,
        }
    }

    pub fn bear_on_trades(&self) -> bool {
        self.all().iter().any(|cost| !matches!(cost, CostSettings::Borrow(_)))
    }

    pub fn has_borrow_fees(&self) -> bool {
        self.all().iter().any(|cost| matches!(cost, CostSettings::Borrow(_)))
    }

    pub fn market_impact(&self) -> Option<MarketImpact> {
        self.all()
            .iter()
            .find_map(|cost| if let CostSettings::Impact(impact) = cost { Some(impact.market()) } else { None })
    }

    pub fn by_asset(&mut self) -> impl Iterator<Item = &mut PerAsset> {
        self.all_mut().iter_mut().filter_map(|cost| cost.by_asset())
    }

    /// In order of their [`Timing`].
    pub fn resolve(&mut self, frequency: Frequency) -> Result<Vec<Arc<dyn Cost>>> {
        let mut risk_aversion = None;
        let mut horizon = None;
        for (place, cost) in self.all().iter().enumerate() {
            let is_repeated = self.all()[..place].iter().any(|earlier| earlier.tag() == cost.tag());
            ensure!(!is_repeated, InvalidStrategy, "{} appears twice; add the two up, and give it once", cost.tag());
            if let CostSettings::Proportional(proportional) = cost {
                risk_aversion = proportional.risk_aversion;
                horizon = proportional.horizon;
            }
        }
        let mut costs = Vec::new();
        for cost in self.all_mut() {
            if let CostSettings::Borrow(borrow) = cost {
                borrow.risk_aversion = borrow.risk_aversion.or(risk_aversion);
            }
            if let CostSettings::Impact(impact) = cost {
                impact.risk_aversion = impact.risk_aversion.or(risk_aversion);
                impact.horizon = impact.horizon.or(horizon);
            }
            costs.push(cost.resolve(frequency)?);
        }
        costs.sort_by_key(|cost| cost.timing());
        Ok(costs)
    }
}

/// When a cost is paid.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timing {
    /// On each trade.
    Trade,
    /// On each trade, and more on a larger one, so that each closes only a share of the gap to its goal.
    Gradual,
    /// For as long as a position is held.
    Holding,
}

/// How much of half the variance the objective gives for a unit of expected return.
#[derive(Clone, Copy, Default)]
pub struct Tolerance {
    /// By its own risk aversion.
    pub stated: Option<f64>,
    /// At the peak of its ratio.
    pub implied: Option<f64>,
}

/// What is traded, how often, and for what.
#[derive(Clone, Copy)]
pub struct Trading<'a> {
    pub names: &'a [&'a str],
    pub goal: &'a Goal,
    pub tolerance: Tolerance,
    pub rows_between_trades: f64,
    /// If not, cash may take the other side of a trade.
    pub is_budget_fixed: bool,
    /// Under a cost of market impact.
    pub liquidity: Option<&'a Liquidity>,
}

impl Trading<'_> {
    /// What the signals lose on average over so many rows. They pay for a trade only with the rest.
    fn lost_over(self, rows: f64) -> Vector {
        let signals = self.goal.reward.iter().flat_map(|reward| &reward.decaying);
        let lost = signals.map(|signal| &signal.values * (1.0 - signal.mean_share(rows)));
        lost.fold(Vector::zeros(self.names.len()), |total, lost| total + lost)
    }
}

/// A cost with checked settings.
pub trait Cost: Send + Sync {
    fn timing(&self) -> Timing;

    /// Writes in what the strategy expects to pay.
    fn describe(&self, model: &mut CostModel);

    /// How much of half the variance a unit of money is worth to it.
    fn risk_tolerance(&self, of_objective: Tolerance) -> f64;

    /// The share of a decaying signal's expected returns that is gone before trades can earn it.
    fn fleeting_returns(&self, trading: Trading) -> Solve<Vector> {
        Ok(Vector::zeros(trading.names.len()))
    }

    /// Adds its pieces. A [gradual](Timing::Gradual) cost is given the program's solution if trading were `free`.
    fn add_to(&self, program: &mut Program, trading: Trading, free: Option<&Solution>) -> Solve<()>;
}
