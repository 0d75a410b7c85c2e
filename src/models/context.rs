//! What a fit may know of the walk that it belongs to.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::allocation::Constraints;
use crate::error::Result;

/// The key under which a fit's parameters hold results that later fits may use again.
const REUSABLE: &str = "reusable";

#[derive(Default)]
pub struct Context {
    /// The strategy's window. A sample is longer if its model looks further back.
    pub window: usize,
    pub constraints: Constraints,
    results: Mutex<HashMap<String, Value>>,
}

impl Context {
    /// With what the parameters of the same strategy's earlier fits hold.
    pub fn new<'a>(window: usize, constraints: Constraints, earlier: impl Iterator<Item = &'a Value>) -> Self {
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
