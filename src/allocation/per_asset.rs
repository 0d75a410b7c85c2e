//! A number for each asset.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Result, bail, ensure, list, quote};

/// The key that stands for every asset that is not named.
const OTHERS: &str = "*";

/// One number for all assets, or numbers by name, where `"*"` stands for the others.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a number, or numbers by asset such as {\"KO\": 0.2, \"*\": 0.1}")]
pub enum PerAsset {
    All(f64),
    Named(BTreeMap<String, f64>),
}

impl PerAsset {
    pub fn of(&self, asset: &str) -> Option<f64> {
        match self {
            Self::All(value) => Some(*value),
            Self::Named(values) => values.get(asset).or(values.get(OTHERS)).copied(),
        }
    }

    /// Checks every number against its range, which `allowed` puts in words.
    pub fn check(&self, field: &str, holds: impl Fn(f64) -> bool, allowed: &str) -> Result<()> {
        let wrong = match self {
            Self::All(value) => (!holds(*value)).then(|| (String::new(), value)),
            Self::Named(values) => values.iter().find(|v| !holds(*v.1)).map(|v| (format!(" of {}", quote(v.0)), v.1)),
        };
        let Some((whose, value)) = wrong else { return Ok(()) };
        bail!(InvalidStrategy, "{field}{whose} is {value}; it must be {allowed}")
    }

    pub fn check_names(&self, field: &str, assets: &[String]) -> Result<()> {
        let Self::Named(values) = self else { return Ok(()) };
        check_names(field, values.keys().filter(|name| *name != OTHERS), assets)
    }
}

/// Refuses names that are not among the assets.
pub fn check_names<'a>(field: &str, names: impl IntoIterator<Item = &'a String>, assets: &[String]) -> Result<()> {
    let known: std::collections::HashSet<_> = assets.iter().collect();
    let unknown = list(names.into_iter().filter(|name| !known.contains(name)).map(|name| quote(name)));
    ensure!(
        unknown.is_empty(),
        InvalidStrategy,
        "{field}: the dataset has no asset {unknown}; it has {}",
        list(assets)
    );
    Ok(())
}
