//! The default model. It is a name for a recipe, and is stored as that recipe.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::blend::{Blend, Member};
use super::ewma::{Ewma, half_life};
use super::rls::RlsRef;
use super::{Estimator, Fitted, Model, Sample};
use crate::control::Control;
use crate::error::Result;
use crate::market::Frequency;

/// The recommended model: a blend of `rls-ref` with a slow and a fast `ewma`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Auto {}

/// The three err in different ways. RLS learns the weights themselves; the slow average has the
/// lasting correlations; the fast one, which needs more shrinkage, sees what has just changed.
/// That shrinkage understates risk, so the covariance is the slow one's alone.
pub fn recipe(frequency: Frequency) -> Model {
    let member =
        |(model, weight, risk)| Member { model, weight: Some(weight), smoothing: None, covariance: Some(risk) };
    let fast = Some(half_life(40.0, frequency));
    let fast = Ewma { variance_half_life: fast, correlation_half_life: fast, shrinkage: Some(0.75), ..Ewma::default() };
    let slow = Ewma { correlation_half_life: Some(half_life(500.0, frequency)), ..Ewma::default() };
    let members = [
        (Model::RlsRef(RlsRef::default()), 0.4, false),
        (Model::Ewma(slow), 0.3, true),
        (Model::Ewma(fast), 0.3, false),
    ];
    Model::Blend(Blend { members: members.map(member).into() })
}

impl Estimator for Auto {
    fn min_rows(&self, assets: usize) -> usize {
        recipe(Frequency::Daily).min_rows(assets)
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        recipe(sample.frequency).resolved(sample.frequency)?.fit(sample, known, control)
    }
}
