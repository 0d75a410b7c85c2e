//! From an outlook to weights, under an objective, constraints and costs.
//!
//! The mandate's [`terms`] describe the pieces of one convex [`program`], which [`posing`] puts together for a row.
//! The [`solvers`] minimise it, and the [`drivers`] wrap them for ratios, scales, whole positions and limits that clash.

mod allocator;
mod beliefs;
mod benchmark;
mod conflicts;
mod drivers;
mod expected;
pub mod frontier;
mod liquidity;
pub mod orders;
mod outlook;
mod plain;
mod posing;
mod prices;
mod program;
mod report;
mod solvers;
mod terms;
mod trade;
mod volatility_target;

use std::borrow::Cow;
use std::sync::Arc;

pub use self::allocator::{Allocation, Allocator, Held};
pub use self::beliefs::ViewOutcome;
pub use self::benchmark::Benchmark;
pub use self::expected::{ExpectedReturns, Signal};
pub use self::outlook::{Outlook, Reference, Reported, Scenarios};
pub use self::prices::{ObjectiveUnit, Optimality};
pub use self::program::LimitId;
pub use self::report::{Binding, Limit, LimitState, Position, Reading, Report};
use self::solvers::Solver;
pub use self::terms::constraints::{Budget, Constraints};
use self::terms::costs::Cost;
pub(crate) use self::terms::costs::{CostList, CostModel, MarketImpact};
pub(crate) use self::terms::objectives::{LARGEST_GIVEN, ObjectiveSettings, near_given};
use self::terms::objectives::{Objective, Purpose};
pub use self::volatility_target::VolatilityTarget;
use crate::control::Control;
use crate::error::{Result, bail, ensure};
pub use crate::market::per_asset::{PerAsset, check_names};
use crate::numeric::Vector;

/// A strategy's checked objective, constraints and costs.
#[derive(Clone)]
pub struct Mandate {
    pub objective: Arc<dyn Objective>,
    pub constraints: Constraints,
    pub costs: Vec<Arc<dyn Cost>>,
    pub benchmark: Option<Benchmark>,
    /// What the strategy's own record multiplies the model's tracking error by.
    pub tracking_error_factor: f64,
    pub volatility_target: Option<VolatilityTarget>,
    /// Whether the model maximises a ratio of its own, which is then that of the lead over any benchmark.
    pub model_has_objective: bool,
    pub periods_per_year: f64,
    /// On average, by the schedule.
    pub rows_between_trades: f64,
}

impl Mandate {
    /// What it expects trading and borrowing to cost.
    pub fn cost_model(&self) -> CostModel {
        let mut model = CostModel::default();
        self.costs.iter().for_each(|cost| cost.describe(&mut model));
        model
    }

    /// The same constraints, with every sum of weights that a volatility target allows.
    pub fn levered<'a>(&self, constraints: &'a Constraints) -> Cow<'a, Constraints> {
        let mut constraints = Cow::Borrowed(constraints);
        if let Some(target) = self.volatility_target {
            constraints.to_mut().budget = Some(constraints.budget().scaled_up_to(target.max_leverage));
        }
        constraints
    }

    pub fn needs_scenarios(&self) -> bool {
        self.objective.scenarios().is_some() || self.constraints.max_cvar.is_some()
    }

    /// About how many numbers a solve holds at once, for so many assets and scenarios.
    pub fn numbers_in_a_solve(&self, assets: usize, scenarios: usize) -> usize {
        let Constraints { max_volatility, max_tracking_error, max_cvar, max_assets, .. } = &self.constraints;
        if self.constraints == Constraints::default()
            && self.costs.is_empty()
            && self.objective.purpose() == Purpose::Safety
            && !self.needs_scenarios()
        {
            return 0;
        }
        let caps = max_volatility.iter().chain(max_tracking_error).count();
        let measures = self.objective.scenarios().iter().count() + max_cvar.iter().count();
        let has_impact = self.cost_model().impact.is_some();
        // The covariance and its factor; each cap with its copies in a solver; the policy's eigenvectors; an inverse to choose by.
        let matrices =
            3 + 3 * caps + 3 * measures + 6 * usize::from(has_impact) + 2 * usize::from(max_assets.is_some());
        let sums = self.constraints.groups.len() + self.constraints.exposures.len();
        assets * (matrices * assets + 5 * measures * scenarios + 4 * sums)
    }

    /// The first setting that cannot do without a benchmark.
    fn needs_benchmark(&self) -> Option<&'static str> {
        let settings = [
            (self.objective.purpose() == Purpose::Tracking, "min-tracking-error"),
            (self.objective.is_relative(), "objective.relative"),
            (
                self.objective.beliefs().is_some_and(|beliefs| beliefs.needs_benchmark()),
                "the equilibrium, which views start from,",
            ),
            (self.constraints.max_tracking_error.is_some(), "max_tracking_error"),
            (self.constraints.max_active_weight.is_some(), "max_active_weight"),
            (self.constraints.has_active_sums(), "active, of a group or an exposure,"),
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
        let checked = self.constraints.budget().check().and_then(|()| self.levered(&self.constraints).check());
        checked.map_err(|error| error.at("constraints"))?;
        if let Some(name) = self.needs_benchmark().filter(|_| self.benchmark.is_none()) {
            bail!(
                InvalidStrategy,
                "{name} needs a benchmark; give a column's name or weights by asset, such as {{\"*\": 1}}"
            );
        }
        ensure!(
            self.constraints.max_participation.is_none() || self.cost_model().market_impact.is_some(),
            InvalidStrategy,
            "max_participation needs the account's value and the volume; add a cost of type impact, with a coefficient of 0 if none is expected"
        );
        let is_column = self.benchmark.as_ref().is_some_and(|benchmark| benchmark.column().is_some());
        ensure!(
            !is_column || self.constraints.max_active_weight.is_none(),
            InvalidStrategy,
            "max_active_weight needs the benchmark's weights, and it is a column; give weights by asset"
        );
        ensure!(
            !is_column || !self.constraints.has_active_sums(),
            InvalidStrategy,
            "active needs the benchmark's weights, and it is a column; give weights by asset"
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
            self.volatility_target.is_none() || self.objective.purpose() != Purpose::Target,
            InvalidStrategy,
            "volatility_target would scale the weights away from their target return; keep one of the two"
        );
        Ok(())
    }

    /// Refuses unknown names, and constraints that can hold neither on the assets that are `usable`
    /// now nor on all of them.
    pub fn check(&self, assets: &[String], usable: &[&str]) -> Result<()> {
        self.constraints.check_names(assets).map_err(|error| error.at("constraints"))?;
        self.cost_model().check_names(assets).map_err(|error| error.at("costs"))?;
        self.objective.check_names(assets, usable).map_err(|error| error.at("objective"))?;
        self.benchmark.iter().try_for_each(|benchmark| benchmark.check_names(assets))?;
        self.constraints.exposures.iter().try_for_each(|exposure| exposure.check_covers(usable))?;
        let may_hold_nothing =
            !self.constraints.are_dated() && self.constraints.limits(usable).admit(&Vector::zeros(usable.len()), 0.0);
        ensure!(
            self.objective.purpose() != Purpose::Safety || !may_hold_nothing || self.rests_on_benchmark(),
            InvalidStrategy,
            "with a budget of {} the least risk is to hold nothing; use mean-variance or a target return, or raise the budget",
            self.constraints.budget()
        );
        let all: Vec<&str> = assets.iter().map(String::as_str).collect();
        let control = Control::default();
        let conflict = |names: &[&str]| self.levered(&self.constraints).conflict(names, Solver { control: &control });
        match conflict(usable) {
            Some(conflict_now) if all == usable || conflict(&all).is_some() => {
                bail!(InvalidStrategy, "constraints: {conflict_now}; loosen them")
            }
            _ => Ok(()),
        }
    }
}
