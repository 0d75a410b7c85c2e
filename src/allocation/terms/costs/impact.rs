//! Market impact by the square-root law (Tóth and others 2011). As a share of the account, a trade Δ costs
//!
//! ```text
//! Σ coefficient · σᵢ · |Δᵢ|^(3/2) · √(account_value / volumeᵢ)
//! ```
//!
//! where σ is the volatility of one row, and the volume is the value traded in one. It is spread over the horizon, as a proportional cost is.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::proportional::resolve_horizon;
use super::{Cost, CostModel, Settings, Timing, Tolerance, Trading};
use crate::allocation::program::{Program, Solution, Solve};
use crate::allocation::terms::objectives::resolve_risk_aversion;
use crate::error::{Result, check};
use crate::market::per_asset::PerAsset;
use crate::market::{BARS, Frequency};
use crate::numeric::Vector;

/// A cost that grows with the square root of the trade's share of the volume.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Impact {
    /// In the currency of the volume.
    account_value: f64,
    /// To trade one row's volume costs this many times that row's volatility; by default 1.
    coefficient: Option<f64>,
    /// A side table of the value traded in one row; by default the mean of the dataset's bars over 21 rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    volume: Option<VolumeTable>,
    /// The rows over which a trade's gain counts; by default the proportional cost's, or else a quarter of a year.
    pub(super) horizon: Option<f64>,
    /// Prices variance against money, unless the objective is `mean-variance`; by default the proportional cost's, or else 10.
    pub(super) risk_aversion: Option<f64>,
}

/// A side table's name, alone or as `{"table": NAME}`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, deny_unknown_fields, expecting = "expected the name of a side table of value traded")]
enum VolumeTable {
    Name(String),
    Table { table: String },
}

/// What a trade's market impact costs: Σ `coefficient` · σᵢ · |Δᵢ|^(3/2) · √(`account_value` / `volume`ᵢ).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MarketImpact {
    pub account_value: f64,
    /// By default 1.
    coefficient: Option<f64>,
    /// A side table of the value traded in one row; by default the mean of the dataset's bars over 21 rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    volume: Option<VolumeTable>,
}

impl MarketImpact {
    pub fn check(&self) -> Result<()> {
        let amount = "the account's value, such as 500000000";
        check("account_value", Some(self.account_value), |x| (1.0..=1e15).contains(&x), amount)?;
        check("coefficient", self.coefficient, |x| (0.0..=100.0).contains(&x), "from 0 to 100")
    }

    /// The side table that has the volume, or [`BARS`].
    pub fn table(&self) -> &str {
        match &self.volume {
            Some(VolumeTable::Name(table) | VolumeTable::Table { table }) => table,
            None => BARS,
        }
    }

    /// The cost of |Δ|^(3/2) in an asset.
    pub fn rate(&self, volatility: f64, volume: f64) -> f64 {
        self.coefficient.unwrap_or(1.0) * volatility * (self.account_value / volume).sqrt()
    }
}

impl Impact {
    pub fn market(&self) -> MarketImpact {
        MarketImpact { account_value: self.account_value, coefficient: self.coefficient, volume: self.volume.clone() }
    }
}

impl Settings for Impact {
    fn by_asset(&mut self) -> Option<&mut PerAsset> {
        None
    }

    fn resolve(&mut self, frequency: Frequency) -> Result<Arc<dyn Cost>> {
        self.coefficient.get_or_insert(1.0);
        let market = self.market();
        market.check()?;
        let horizon = resolve_horizon(&mut self.horizon, frequency)?;
        let risk_aversion = resolve_risk_aversion(&mut self.risk_aversion)?;
        Ok(Arc::new(CheckedImpact { market, horizon, risk_aversion }))
    }
}

struct CheckedImpact {
    market: MarketImpact,
    horizon: f64,
    risk_aversion: f64,
}

impl Cost for CheckedImpact {
    fn timing(&self) -> Timing {
        Timing::Trade
    }

    fn describe(&self, model: &mut CostModel) {
        model.market_impact = Some(self.market.clone());
    }

    fn risk_tolerance(&self, of_objective: Tolerance) -> f64 {
        of_objective.stated.unwrap_or(self.risk_aversion.recip())
    }

    fn fleeting_returns(&self, trading: Trading) -> Solve<Vector> {
        // With a coefficient of 0 it only tells `max_participation` the volume.
        let is_free = self.market.coefficient == Some(0.0);
        Ok(if is_free { Vector::zeros(trading.names.len()) } else { trading.lost_over(self.horizon) })
    }

    fn add_to(&self, program: &mut Program, trading: Trading, _: Option<&Solution>) -> Solve<()> {
        let price = trading.goal.periods_per_year / self.horizon * self.risk_tolerance(trading.tolerance);
        if let Some(liquidity) = trading.liquidity {
            program.impact.axpy(price, &liquidity.impact, 1.0);
        }
        Ok(())
    }
}
