//! From an outlook to weights, under an objective, constraints and costs.

mod active_set;
mod allocator;
mod beliefs;
mod benchmark;
mod caps;
mod cardinality;
mod conflicts;
mod conic;
mod constraints;
mod costs;
mod expected;
pub mod frontier;
mod lots;
mod objectives;
mod optimiser;
pub mod orders;
mod outlook;
mod per_asset;
mod plain;
mod problem;
mod rebalance;
mod selection;
mod status;
mod steering;
mod tail;
mod volatility_target;

use std::sync::Arc;

pub use self::allocator::{Allocation, Allocator, Held};
pub use self::benchmark::Benchmark;
pub use self::constraints::{Binding, Constraints, Limit, LimitId, LimitState, Position, Reading, Report};
use self::costs::Costs;
pub(crate) use self::costs::{CostSettings, Tariff};
pub use self::expected::{ExpectedReturns, Signal};
pub(crate) use self::objectives::ObjectiveSettings;
use self::objectives::{Objective, Purpose};
pub use self::outlook::{Outlook, Reference, Reported, Scenarios};
pub use self::per_asset::{PerAsset, check_names};
pub use self::volatility_target::VolatilityTarget;
use crate::error::{Result, bail, ensure};
use crate::numeric::Vector;

/// A strategy's checked objective, constraints and costs.
#[derive(Clone)]
pub struct Mandate {
    pub objective: Arc<dyn Objective>,
    pub constraints: Constraints,
    pub costs: Option<Arc<dyn Costs>>,
    pub benchmark: Option<Benchmark>,
    pub volatility_target: Option<VolatilityTarget>,
    /// Whether the model maximises a ratio of its own, which is then that of the lead over any benchmark.
    pub model_has_objective: bool,
    pub periods_per_year: f64,
    /// On average, by the schedule.
    pub rows_between_trades: f64,
}

impl Mandate {
    /// The first setting that cannot do without a benchmark.
    fn needs_benchmark(&self) -> Option<&'static str> {
        let settings = [
            (self.objective.purpose() == Purpose::Tracking, "min-tracking-error"),
            (
                self.objective.beliefs().is_some_and(|beliefs| beliefs.needs_benchmark()),
                "the equilibrium, which views start from,",
            ),
            (self.constraints.max_tracking_error.is_some(), "max_tracking_error"),
            (self.constraints.max_active_weight.is_some(), "max_active_weight"),
        ];
        settings.into_iter().find_map(|(needs, name)| needs.then_some(name))
    }

    /// Whether the weights rest on the benchmark's risk, so that the model must see its column.
    pub fn rests_on_benchmark(&self) -> bool {
        self.needs_benchmark().is_some()
            || self.constraints.has_betas()
            || (self.model_has_objective && self.benchmark.is_some())
    }

    /// Refuses settings that cannot work together, whatever the data.
    pub fn check_combination(&self) -> Result<()> {
        if let Some(name) = self.needs_benchmark().filter(|_| self.benchmark.is_none()) {
            bail!(
                InvalidStrategy,
                "{name} needs a benchmark; give a column's name or weights by asset, such as {{\"*\": 1}}"
            );
        }
        let is_column = self.benchmark.as_ref().is_some_and(|benchmark| benchmark.column().is_some());
        ensure!(
            !is_column || self.constraints.max_active_weight.is_none(),
            InvalidStrategy,
            "max_active_weight needs the benchmark's weights, and it is a column; give weights by asset"
        );
        let budget = self.constraints.budget();
        ensure!(
            self.objective.purpose() != Purpose::Proportions
                || (budget.least() == budget.most() && budget.most() > 0.0),
            InvalidStrategy,
            "this objective sets only proportions, so the budget must be one number above 0, and it is {budget}; \
             use volatility_target for a share in cash, or mean-variance for a neutral book"
        );
        ensure!(
            self.volatility_target.is_none() || !self.objective.has_target(),
            InvalidStrategy,
            "volatility_target would scale the weights away from their target return; keep one of the two"
        );
        Ok(())
    }

    /// Refuses unknown names, and constraints that can hold neither on the assets that are `usable`
    /// now nor on all of them.
    pub fn check(&self, assets: &[String], usable: &[&str]) -> Result<()> {
        self.constraints.check_names(assets).map_err(|error| error.at("constraints"))?;
        self.costs
            .iter()
            .try_for_each(|costs| costs.tariff().check_names(assets).map_err(|error| error.at("costs")))?;
        self.objective.check_names(assets, usable).map_err(|error| error.at("objective"))?;
        self.benchmark.iter().try_for_each(|benchmark| benchmark.check_names(assets))?;
        self.constraints.exposures.iter().try_for_each(|exposure| exposure.check_covers(usable))?;
        let may_hold_nothing = self.constraints.limits(usable).admit(&Vector::zeros(usable.len()), 0.0);
        ensure!(
            self.objective.purpose() != Purpose::Safety || !may_hold_nothing || self.rests_on_benchmark(),
            InvalidStrategy,
            "with a budget of {} the least risk is to hold nothing; use mean-variance or a target return, or raise the budget",
            self.constraints.budget()
        );
        let all: Vec<&str> = assets.iter().map(String::as_str).collect();
        match self.constraints.conflict(usable) {
            Some(conflict) if all == usable || self.constraints.conflict(&all).is_some() => {
                bail!(InvalidStrategy, "constraints: {conflict}; loosen them")
            }
            _ => Ok(()),
        }
    }
}
