//! What a portfolio is measured against.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Result, check, ensure};
use crate::market::per_asset::{PerAsset, check_names};
use crate::numeric::Vector;

/// The name of a column, which is then never held; or weights by asset, which are scaled to sum to 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(
    untagged,
    expecting = "expected the name of a column, weights by asset such as {\"KO\": 0.6, \"PEP\": 0.4}, or {\"table\": NAME}"
)]
pub enum Benchmark {
    Column(String),
    /// It has no weights until a walk puts a row's in its place.
    Dated(BenchmarkTable),
    Weights(PerAsset),
}

/// Weights or market values that change with the date.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BenchmarkTable {
    /// The name of one of the dataset's side tables.
    pub table: String,
    /// For the assets that a row lacks.
    #[serde(rename = "*", skip_serializing_if = "Option::is_none")]
    pub others: Option<f64>,
    /// Whether the weights move with the returns between the table's rows, as an index's do; by default true.
    /// A list without a date never drifts.
    #[serde(skip_serializing_if = "Option::is_none")]
    // Without it, the spec knows the table as a `SideTable`.
    #[schema(value_type = bool, required = true)]
    pub drift: Option<bool>,
}

impl Benchmark {
    pub fn column(&self) -> Option<&String> {
        if let Self::Column(name) = self { Some(name) } else { None }
    }

    /// The side table that it comes from.
    pub fn table(&self) -> Option<&String> {
        if let Self::Dated(dated) = self { Some(&dated.table) } else { None }
    }

    pub fn drifts(&self) -> bool {
        matches!(self, Self::Dated(BenchmarkTable { drift: Some(true), .. }))
    }

    /// Checks it, and writes its default in.
    pub fn resolve(&mut self) -> Result<()> {
        if let Self::Dated(dated) = self {
            dated.drift.get_or_insert(true);
        }
        self.check()
    }

    /// Whether it gives this asset a weight.
    pub fn has(&self, asset: &str) -> bool {
        matches!(self, Self::Weights(weights) if weights.of(asset).is_some_and(|weight| weight > 0.0))
    }

    pub fn by_asset(&mut self) -> Option<&mut PerAsset> {
        if let Self::Weights(weights) = self { Some(weights) } else { None }
    }

    pub fn check(&self) -> Result<()> {
        let is_weight = |x| (0.0..1e30).contains(&x);
        match self {
            Self::Column(_) => Ok(()),
            Self::Dated(dated) => check("benchmark", dated.others, is_weight, "0 or more"),
            Self::Weights(weights) => weights.check("benchmark", is_weight, "0 or more"),
        }
    }

    pub fn check_names(&self, assets: &[String]) -> Result<()> {
        match self {
            Self::Column(name) => check_names("benchmark", [name], assets),
            Self::Dated(_) => Ok(()),
            Self::Weights(weights) => weights.check_names("benchmark", assets),
        }
    }

    /// Its weights among these assets, of which only those that `count` can have any.
    pub fn weights(&self, assets: &[&str], counts: impl Fn(usize) -> bool) -> Result<Vector> {
        let weights = Vector::from_fn(assets.len(), |i, _| match self {
            Self::Column(name) => f64::from(name == assets[i]),
            Self::Dated(_) => 0.0,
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
