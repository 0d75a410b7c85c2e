//! The user's own weights. Nothing is estimated but their risk, and the strategy's mandate keeps near them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::equal::Equal;
use crate::control::Control;
use crate::error::Result;
use crate::market::Frequency;
use crate::market::per_asset::PerAsset;
use crate::models::shared::{Estimator, Fitted, Needs, Sample};
use crate::resolve::Resolve;

/// Your own weights, also from a side table. What they leave is cash.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Given {
    /// As shares of the account. An asset without one is not held.
    pub weights: PerAsset,
}

impl Resolve<dyn Estimator> for Given {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Estimator for Given {
    fn min_rows(&self, _: usize) -> usize {
        2
    }

    fn needs(&self) -> Needs {
        Needs::Either
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        Equal {}.fit(sample, known, control)
    }
}
