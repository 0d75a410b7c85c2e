//! Adds Σ feeᵢ · max(−wᵢ, 0) to the objective.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::model::check_bps;
use super::{Cost, CostModel, Settings, Timing, Tolerance, Trading};
use crate::allocation::program::{Program, Solution, Solve};
use crate::allocation::terms::objectives::resolve_risk_aversion;
use crate::error::Result;
use crate::market::Frequency;
use crate::market::per_asset::PerAsset;

/// A fee on short positions. One is held only where it is worth its fee.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Borrow {
    /// In basis points of the position's value a year: one number, or numbers by asset.
    bps: PerAsset,
    /// Prices variance against money, unless the objective is `mean-variance` or `max-sharpe`. By default that of the
    /// proportional cost beside it, or else 10.
    pub(super) risk_aversion: Option<f64>,
}

impl Settings for Borrow {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Cost>> {
        check_bps("bps", &self.bps)?;
        let risk_aversion = resolve_risk_aversion(&mut self.risk_aversion)?;
        Ok(Arc::new(CheckedBorrow { bps: self.bps.clone(), risk_aversion }))
    }

    fn by_asset(&mut self) -> Option<&mut PerAsset> {
        Some(&mut self.bps)
    }
}

struct CheckedBorrow {
    bps: PerAsset,
    risk_aversion: f64,
}

impl Cost for CheckedBorrow {
    fn timing(&self) -> Timing {
        Timing::Holding
    }

    fn describe(&self, model: &mut CostModel) {
        model.borrow_bps = Some(self.bps.clone());
    }

    /// Where the objective has expected returns, a fee is simply a part of them.
    fn risk_tolerance(&self, of_objective: Tolerance) -> f64 {
        of_objective.stated.or(of_objective.implied).unwrap_or(self.risk_aversion.recip())
    }

    fn add_to(&self, program: &mut Program, trading: Trading, _: Option<&Solution>) -> Solve<()> {
        program.borrowing += self.bps.or_largest(trading.names) * (self.risk_tolerance(trading.tolerance) / 1e4);
        Ok(())
    }
}
