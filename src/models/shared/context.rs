//! What a fit may know of the walk that it belongs to.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::error::Result;
use crate::numeric::{Matrix, Vector};

/// The key under which a fit's parameters hold results that later fits may use again.
const REUSABLE: &str = "reusable";

/// What a model's settings are tuned for: the strategy's objective, or least variance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Criterion {
    #[default]
    Objective,
    Variance,
}

/// What a model that searches among portfolios may ask of the strategy's objective and constraints.
pub trait Constrained: Send + Sync {
    /// Whether [`Criterion::Objective`] can be followed, which takes more than a covariance and a window for some.
    fn can_follow_objective(&self) -> bool;

    /// The weights of a first trade after these returns, if any meet the constraints.
    fn first_trade(
        &self,
        criterion: Criterion,
        covariance: Matrix,
        window: &Matrix,
        assets: &[String],
    ) -> Option<Vector>;

    /// How badly a record of returns did, from its mean and variance for one period.
    fn loss(&self, criterion: Criterion, mean: f64, variance: f64) -> f64;

    /// Each asset's least and most weight in a long-only portfolio, widened if need be.
    fn long_bounds(&self, assets: &[String]) -> Option<(Vector, Vector)>;
}

pub struct Context {
    /// The strategy's window.
    pub window: usize,
    pub constraints: Box<dyn Constrained>,
    results: Mutex<HashMap<String, Value>>,
}

impl Context {
    /// With what the parameters of the same strategy's earlier fits hold.
    pub fn new<'a>(window: usize, constraints: Box<dyn Constrained>, earlier: impl Iterator<Item = &'a Value>) -> Self {
        let (mut results, mut open) = (HashMap::new(), earlier.collect::<Vec<_>>());
        while let Some(parameters) = open.pop() {
            results.extend(parameters[REUSABLE].as_object().into_iter().flat_map(|own| own.clone()));
            open.extend(parameters.as_object().into_iter().flat_map(|fields| fields.values()));
        }
        Self { window, constraints, results: results.into() }
    }

    /// The result of some work, whose key must name all that it depends on. Two threads may both
    /// do it: one that waited for the other could be waiting for work beneath it on its own stack.
    pub fn reuse<T: Serialize + DeserializeOwned>(&self, key: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let results = || self.results.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(found) = results().get(key).and_then(|found| T::deserialize(found).ok()) {
            return Ok(found);
        }
        work().inspect(|done| drop(results().insert(key.into(), serde_json::json!(done))))
    }
}
