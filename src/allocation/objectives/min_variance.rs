//! Minimise w′Σw.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Objective, Purpose};
use crate::allocation::optimiser::{Formulation, Optimiser};
use crate::allocation::problem::Limits;
use crate::allocation::status::Solve;
use crate::error::Result;
use crate::market::Frequency;
use crate::resolve::Resolve;

/// The least forecast variance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MinVariance {}

impl Resolve<dyn Objective> for MinVariance {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Objective>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Objective for MinVariance {
    fn purpose(&self) -> Purpose {
        Purpose::Safety
    }

    fn steers(&self) -> bool {
        true
    }

    fn is_min_variance(&self) -> bool {
        true
    }

    fn formulate(&self, _: &mut Optimiser, _: &Limits) -> Solve<Formulation> {
        Ok(Formulation::default())
    }
}
