//! The default model. It is a name for another, and is stored as that other.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Model;
use super::covariance::adaptive::Adaptive;
use super::shared::Estimator;
use crate::error::Result;
use crate::market::Frequency;
use crate::resolve::Resolve;

/// The recommended model. Today that is `adaptive`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Auto {}

pub fn recommended() -> Model {
    Model::Adaptive(Adaptive::of_auto())
}

impl Resolve<dyn Estimator> for Auto {
    fn resolve(&mut self, frequency: Frequency) -> Result<Arc<dyn Estimator>> {
        recommended().resolve(frequency)
    }
}
