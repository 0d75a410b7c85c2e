//! The default model. It is a name for a recipe, and is stored as that recipe.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::blend::{Blend, Member};
use super::ewma::Ewma;
use super::rls::RlsRef;
use super::{Estimator, Fitted, Model, Sample};
use crate::control::Control;
use crate::error::Result;
use crate::market::Frequency;

/// The recommended model: for now, `rls-ref`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Auto {}

pub fn recipe(_: Frequency) -> Model {
    let member = |model, weight| Member { model, weight: Some(weight), smoothing: None };
    Model::Blend(Blend {
        members: vec![member(Model::RlsRef(RlsRef::default()), 0.5), member(Model::Ewma(Ewma::default()), 0.5)],
    })
}

impl Estimator for Auto {
    fn min_rows(&self, assets: usize) -> usize {
        recipe(Frequency::Daily).min_rows(assets)
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        recipe(sample.frequency).resolved(sample.frequency)?.fit(sample, known, control)
    }
}
