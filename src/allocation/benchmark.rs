//! What a portfolio is measured against.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::per_asset::{PerAsset, check_names};
use crate::error::{Result, ensure};
use crate::numeric::Vector;

/// The name of a column, which is then never held; or weights by asset, which are scaled to sum to 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected the name of a column, or weights by asset such as {\"KO\": 0.6, \"PEP\": 0.4}")]
pub enum Benchmark {
    Column(String),
    Weights(PerAsset),
}

impl Benchmark {
    pub fn column(&self) -> Option<&String> {
        if let Self::Column(name) = self { Some(name) } else { None }
    }

    pub fn by_asset(&mut self) -> Option<&mut PerAsset> {
        if let Self::Weights(weights) = self { Some(weights) } else { None }
    }

    pub fn check(&self) -> Result<()> {
        let Self::Weights(weights) = self else { return Ok(()) };
        weights.check("benchmark", |x| (0.0..1e30).contains(&x), "0 or more")
    }

    pub fn check_names(&self, assets: &[String]) -> Result<()> {
        match self {
            Self::Column(name) => check_names("benchmark", [name], assets),
            Self::Weights(weights) => weights.check_names("benchmark", assets),
        }
    }

    /// Its weights among these assets, of which only those that `count` can have any.
    pub fn weights(&self, assets: &[&str], counts: impl Fn(usize) -> bool) -> Result<Vector> {
        let weights = Vector::from_fn(assets.len(), |i, _| match self {
            Self::Column(name) => f64::from(name == assets[i]),
            Self::Weights(weights) => weights.of(assets[i]).filter(|_| counts(i)).unwrap_or(0.0),
        });
        let total = weights.sum();
        ensure!(
            total > 0.0,
            InvalidStrategy,
            "the benchmark has no weight on any usable asset; check it, and the exclusions"
        );
        Ok(weights / total)
    }
}
