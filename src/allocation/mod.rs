//! From a fitted model to weights, under an objective, constraints and costs.

mod active_set;
mod allocator;
mod conflicts;
mod conic;
mod constraints;
mod costs;
mod expected;
pub mod frontier;
mod objective;
mod optimiser;
pub mod orders;
mod per_asset;
mod problem;
mod risk_parity;
mod selection;
mod steering;

pub use self::allocator::{Allocation, Allocator, Held, Situation};
pub use self::constraints::{Binding, Constraints};
pub(crate) use self::costs::Costs;
pub use self::expected::{ExpectedReturns, Signal};
pub(crate) use self::objective::Objective;
pub use self::per_asset::{PerAsset, check_names};
use crate::error::{Result, bail};

/// A strategy's checked objective, constraints and costs.
#[derive(Clone, Debug)]
pub struct Mandate {
    pub objective: Objective,
    pub constraints: Constraints,
    pub costs: Option<Costs>,
    pub periods_per_year: f64,
}

impl Mandate {
    /// Checks the settings and fills in the defaults.
    pub fn resolve(&mut self) -> Result<()> {
        self.objective.resolve().map_err(|error| error.at("objective"))?;
        self.constraints.check().map_err(|error| error.at("constraints"))?;
        self.costs.iter_mut().try_for_each(|costs| costs.resolve(self.periods_per_year).map_err(|e| e.at("costs")))
    }

    /// Refuses unknown names, and constraints that can hold neither on the assets that are `usable`
    /// now nor on all of them.
    pub fn check(&self, assets: &[String], usable: &[&str]) -> Result<()> {
        self.constraints.check_names(assets).map_err(|error| error.at("constraints"))?;
        self.costs.iter().try_for_each(|costs| costs.check_names(assets).map_err(|error| error.at("costs")))?;
        if let Some(expected) = self.objective.expected_returns() {
            expected.check(assets, usable).map_err(|error| error.at("objective"))?;
        }
        let all: Vec<&str> = assets.iter().map(String::as_str).collect();
        match self.constraints.conflict(usable) {
            Some(conflict) if all == usable || self.constraints.conflict(&all).is_some() => {
                bail!(InvalidStrategy, "constraints: {conflict}; loosen them")
            }
            _ => Ok(()),
        }
    }
}
