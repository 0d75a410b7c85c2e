//! Trading that takes its own cost into account.

mod proportional;
mod quadratic;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::optimiser::{Formulation, Optimiser};
use super::per_asset::PerAsset;
use super::problem::{Limits, Problem};
use super::status::Solve;
use crate::error::{Result, check};
use crate::json::tagged;
use crate::numeric::Vector;
use crate::resolve::Resolve;

tagged! {
    /// What trading costs, for the weights to take into account.
    CostSettings as "Costs": Resolve<dyn Costs> {
        "proportional" => Proportional(proportional::Proportional),
        "quadratic" => Quadratic(quadratic::Quadratic),
    }
}

/// A trade from `limits.held`.
pub struct Trade<'a> {
    pub optimiser: &'a mut Optimiser,
    pub formulation: &'a Formulation,
    pub limits: &'a Limits,
    /// The limits that later trades must meet too.
    pub lasting: &'a Limits,
    pub pace: Pace<'a>,
}

/// What is traded, how often, and whether cash may take the other side.
#[derive(Clone, Copy)]
pub struct Pace<'a> {
    pub names: &'a [&'a str],
    pub periods_per_year: f64,
    pub rows_between_trades: f64,
    pub is_budget_fixed: bool,
}

/// Costs with checked settings.
pub trait Costs: Send + Sync {
    /// What the strategy believes that a trade costs.
    fn tariff(&self) -> Tariff;

    /// Whether each trade closes only a share of the gap to its goal.
    fn is_gradual(&self) -> bool {
        false
    }

    /// The part of the expected returns that will be gone before trades at this risk tolerance can earn it.
    fn fleeting_returns(&self, optimiser: &Optimiser, risk_tolerance: f64, pace: Pace) -> Solve<Vector>;

    /// The problem whose solution is the weights after the trade.
    fn pose(&self, trade: Trade) -> Solve<Problem>;
}

/// What a trade Δ costs, as a share of the account: Σ `bps`ᵢ |Δᵢ| / 10⁴ + ½ Δ′(`risk_multiple` · Σ + diag(`impact`))Δ.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Tariff {
    /// In basis points of the amount traded.
    pub bps: Option<PerAsset>,
    /// A multiple of the covariance that the strategy's model forecasts.
    pub risk_multiple: f64,
    /// In the unit of one row's variance of decimal returns.
    pub impact: Option<PerAsset>,
}

impl Tariff {
    pub fn check(&self) -> Result<()> {
        let modest = |x| (0.0..=1e9).contains(&x);
        self.bps.iter().try_for_each(|bps| bps.check("bps", |x| (0.0..=1e4).contains(&x), "from 0 to 10000"))?;
        check("risk_multiple", Some(self.risk_multiple), modest, "0 or more")?;
        self.impact.iter().try_for_each(|impact| impact.check("impact", modest, "0 or more"))
    }

    pub fn check_names(&self, assets: &[String]) -> Result<()> {
        if let Some(bps) = &self.bps {
            bps.check_names("bps", assets)?;
            bps.check_covers("bps", assets.iter().map(String::as_str))?;
        }
        self.impact.iter().try_for_each(|impact| impact.check_names("impact", assets))
    }
}
