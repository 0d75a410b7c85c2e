//! Maximise σ′w / √(w′Σw) (Choueifaty and Coignard 2008). It is the highest Sharpe ratio if each asset's
//! expected return is its volatility.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Objective, Purpose, tangency};
use crate::allocation::optimiser::{Formulation, Optimiser};
use crate::allocation::outlook::Outlook;
use crate::allocation::problem::Limits;
use crate::allocation::status::Solve;
use crate::error::Result;
use crate::market::Frequency;
use crate::resolve::Resolve;

/// The highest ratio of the assets' weighted volatilities to the portfolio's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MaxDiversification {}

impl Resolve<dyn Objective> for MaxDiversification {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Objective>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Objective for MaxDiversification {
    fn purpose(&self) -> Purpose {
        Purpose::Proportions
    }

    fn prepare(&self, _: &mut dyn Outlook, optimiser: &mut Optimiser, _: f64) -> Result<()> {
        optimiser.expected = optimiser.hessian.diagonal().map(|variance| (variance * optimiser.scale).sqrt());
        Ok(())
    }

    fn formulate(&self, optimiser: &mut Optimiser, limits: &Limits) -> Solve<Formulation> {
        let peak = tangency("max-diversification", 0.0, optimiser, limits)?;
        // Its tolerance is no investor's, and must not price trading.
        Ok(Formulation { warning: peak.warning.clone(), ..Formulation::nearest_to(optimiser.solve(&peak, limits)?) })
    }
}
