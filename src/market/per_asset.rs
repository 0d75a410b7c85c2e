//! A number for each asset.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Result, bail, ensure, list, quote};
use crate::market::Renaming;
use crate::numeric::Vector;

/// The key that stands for every asset that is not named.
const OTHERS: &str = "*";

/// One number for all assets, or numbers by name, where `"*"` stands for the others. A strategy can also take them from a side table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(
    untagged,
    expecting = "expected a number, numbers by asset such as {\"KO\": 0.2, \"*\": 0.1}, or {\"table\": NAME}"
)]
pub enum PerAsset {
    All(f64),
    Named(BTreeMap<String, f64>),
    /// It has no numbers until a walk puts a row's in its place.
    Dated(SideTable),
}

/// Numbers by asset that change with the date.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SideTable {
    /// The name of one of the dataset's side tables.
    table: String,
    /// For the assets that a row lacks.
    #[serde(rename = "*", skip_serializing_if = "Option::is_none")]
    others: Option<f64>,
}

impl PerAsset {
    pub fn named(names: &[&str], values: &Vector) -> Self {
        Self::Named(names.iter().zip(values).map(|(name, value)| (name.to_string(), *value)).collect())
    }

    pub fn of(&self, asset: &str) -> Option<f64> {
        match self {
            Self::All(value) => Some(*value),
            Self::Named(values) => values.get(asset).or(values.get(OTHERS)).copied(),
            Self::Dated(_) => None,
        }
    }

    /// The side table that it comes from.
    pub fn table(&self) -> Option<&String> {
        if let Self::Dated(dated) = self { Some(&dated.table) } else { None }
    }

    pub fn rename(&mut self, renaming: &mut Renaming) {
        if let Self::Named(values) = self {
            renaming.keys(values);
        }
    }

    /// Takes the numbers of its side table's row, in which NaN is none.
    pub fn take_row(&mut self, assets: &[String], row: &[f64]) {
        let Self::Dated(dated) = self else { return };
        let known = assets.iter().cloned().zip(row.iter().copied()).filter(|(_, value)| !value.is_nan());
        *self = Self::Named(dated.others.map(|others| (OTHERS.into(), others)).into_iter().chain(known).collect());
    }

    /// For each asset. One that joined the dataset later, and has no figure, counts as the dearest.
    pub fn or_largest(&self, names: &[impl AsRef<str>]) -> Vector {
        Vector::from_fn(names.len(), |i, _| self.of(names[i].as_ref()).unwrap_or_else(|| self.largest()))
    }

    /// Checks every number against its range, which `allowed` puts in words.
    pub fn check(&self, field: &str, holds: impl Fn(f64) -> bool, allowed: &str) -> Result<()> {
        let wrong = match self {
            Self::All(value) => (!holds(*value)).then(|| (String::new(), value)),
            Self::Named(values) => values.iter().find(|v| !holds(*v.1)).map(|v| (format!(" of {}", quote(v.0)), v.1)),
            Self::Dated(dated) => {
                dated.others.as_ref().filter(|value| !holds(**value)).map(|value| (String::new(), value))
            }
        };
        let Some((whose, value)) = wrong else { return Ok(()) };
        bail!(InvalidStrategy, "{field}{whose} is {value}; it must be {allowed}")
    }

    pub fn is_dated(&self) -> bool {
        matches!(self, Self::Dated(_))
    }

    /// For a setting outside a strategy.
    pub fn refuse_dated(&self, field: &str) -> Result<()> {
        ensure!(!self.is_dated(), InvalidStrategy, "{field} cannot come from a side table here; give its numbers");
        Ok(())
    }

    fn largest(&self) -> f64 {
        match self {
            Self::All(value) => *value,
            Self::Named(values) => values.values().copied().fold(0.0, f64::max),
            Self::Dated(_) => 0.0,
        }
    }

    /// Refuses to leave any of the assets without a number.
    pub fn check_covers<'a>(&self, field: &str, assets: impl Iterator<Item = &'a str>) -> Result<()> {
        let lacking = list(assets.filter(|asset| !self.is_dated() && self.of(asset).is_none()));
        ensure!(lacking.is_empty(), InvalidStrategy, "{field} lacks {lacking}; add them, or \"*\" for the others");
        Ok(())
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
