//! Adds Σ costᵢ |Δwᵢ| to the objective, with each cost spread over the horizon.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::model::check_bps;
use super::{Cost, CostModel, Settings, Timing, Tolerance, Trading};
use crate::allocation::program::{Program, Solution, Solve};
use crate::allocation::terms::objectives::resolve_risk_aversion;
use crate::error::{Result, check};
use crate::market::Frequency;
use crate::market::per_asset::PerAsset;
use crate::numeric::Vector;

/// A cost in proportion to the amount traded. A trade is made only where it pays for itself within `horizon` rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Proportional {
    /// In basis points of the amount traded: one number, or numbers by asset.
    bps: PerAsset,
    /// The rows over which a trade's gain counts; by default a quarter of a year.
    pub(super) horizon: Option<f64>,
    /// Prices variance against money, unless the objective is `mean-variance`, which has its own; by default 10.
    pub(super) risk_aversion: Option<f64>,
}

impl Settings for Proportional {
    fn by_asset(&mut self) -> Option<&mut PerAsset> {
        Some(&mut self.bps)
    }

    fn resolve(&mut self, frequency: Frequency) -> Result<Arc<dyn Cost>> {
        check_bps("bps", &self.bps)?;
        let horizon = resolve_horizon(&mut self.horizon, frequency)?;
        let risk_aversion = resolve_risk_aversion(&mut self.risk_aversion)?;
        Ok(Arc::new(CheckedProportional { bps: self.bps.clone(), horizon, risk_aversion }))
    }
}

pub fn resolve_horizon(given: &mut Option<f64>, frequency: Frequency) -> Result<f64> {
    let horizon = *given.get_or_insert((frequency.periods_per_year() / 4.0).max(1.0));
    check("horizon", Some(horizon), |x| (1.0..=1e6).contains(&x), "1 row or more")?;
    Ok(horizon)
}

struct CheckedProportional {
    bps: PerAsset,
    horizon: f64,
    risk_aversion: f64,
}

impl Cost for CheckedProportional {
    fn timing(&self) -> Timing {
        Timing::Trade
    }

    fn describe(&self, model: &mut CostModel) {
        model.bps = Some(self.bps.clone());
    }

    fn risk_tolerance(&self, of_objective: Tolerance) -> f64 {
        of_objective.stated.unwrap_or(self.risk_aversion.recip())
    }

    fn fleeting_returns(&self, trading: Trading) -> Solve<Vector> {
        Ok(trading.lost_over(self.horizon))
    }

    fn add_to(&self, program: &mut Program, trading: Trading, _: Option<&Solution>) -> Solve<()> {
        let horizons_per_year = trading.goal.periods_per_year / self.horizon;
        let price = horizons_per_year * self.risk_tolerance(trading.tolerance) / 1e4;
        program.trading += self.bps.or_largest(trading.names) * price;
        Ok(())
    }
}
