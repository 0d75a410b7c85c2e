//! Minimise w′Σw.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Objective, Purpose, Settings};
use crate::allocation::outlook::Outlook;
use crate::allocation::terms::{Goal, steering};
use crate::error::Result;
use crate::market::min_variance;
use crate::numeric::Vector;

/// The least forecast variance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MinVariance {}

impl Settings for MinVariance {
    fn resolve(&mut self) -> Result<Arc<dyn Objective>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Objective for MinVariance {
    fn purpose(&self) -> Purpose {
        Purpose::Safety
    }

    fn closed_form(&self, outlook: &mut dyn Outlook) -> Result<Option<Vector>> {
        match outlook.unconstrained_weights()? {
            Some(weights) => Ok(Some(weights)),
            None => min_variance(steering::matrix(outlook)?).map(Some),
        }
    }

    fn goal(&self, outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Goal> {
        Goal::steered(outlook, periods_per_year)
    }
}
