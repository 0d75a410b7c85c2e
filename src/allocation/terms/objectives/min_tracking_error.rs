//! Minimise (w − b)′Σ(w − b) for the benchmark b.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Objective, Purpose, Settings};
use crate::allocation::outlook::Outlook;
use crate::allocation::terms::Goal;
use crate::error::Result;

/// The least volatility of the lead over the benchmark.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MinTrackingError {}

impl Settings for MinTrackingError {
    fn resolve(&mut self) -> Result<Arc<dyn Objective>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Objective for MinTrackingError {
    fn purpose(&self) -> Purpose {
        Purpose::Tracking
    }

    fn goal(&self, outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Goal> {
        Goal::tracking(outlook, periods_per_year)
    }
}
