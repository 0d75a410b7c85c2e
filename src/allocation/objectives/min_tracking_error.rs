//! Minimise (w − b)′Σ(w − b) for the benchmark b.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Objective, Purpose};
use crate::allocation::optimiser::{Formulation, Optimiser};
use crate::allocation::outlook::Outlook;
use crate::allocation::problem::Limits;
use crate::allocation::status::Solve;
use crate::error::Result;
use crate::market::Frequency;
use crate::resolve::Resolve;

/// The least volatility of the lead over the benchmark.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MinTrackingError {}

impl Resolve<dyn Objective> for MinTrackingError {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Objective>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Objective for MinTrackingError {
    fn purpose(&self) -> Purpose {
        Purpose::Tracking
    }

    fn prepare(&self, outlook: &mut dyn Outlook, optimiser: &mut Optimiser, periods_per_year: f64) -> Result<()> {
        let of_cash = || &optimiser.expected * 0.0;
        optimiser.benchmark =
            outlook.benchmark()?.map_or_else(of_cash, |benchmark| benchmark.covariances * periods_per_year);
        Ok(())
    }

    fn formulate(&self, _: &mut Optimiser, _: &Limits) -> Solve<Formulation> {
        Ok(Formulation { tracks_benchmark: true, ..Formulation::default() })
    }
}
