//! From users' files to market data.

mod merge;
mod plausibility;
mod prices;
mod wide;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) use self::merge::{Dataset, Merged, OnConflict};
use crate::error::Result;
use crate::market::Table;

/// What the numbers in a file are. It is never guessed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Values {
    /// Simple returns.
    #[default]
    Returns,
    /// Natural logarithms of gross returns.
    LogReturns,
    /// Prices, adjusted for splits and dividends.
    Prices,
}

/// The unit of the returns in a file. It is never guessed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Unit {
    /// 0.01 is one percent.
    #[default]
    Decimal,
    /// 1 is one percent.
    Percent,
}

/// How to read a file.
#[derive(Clone, Debug, Default, Deserialize, utoipa::IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
#[non_exhaustive]
pub struct ReadOptions {
    /// What the numbers are; by default simple returns.
    #[param(inline)]
    pub values: Values,
    /// The unit of returns; by default decimal.
    #[param(inline)]
    pub unit: Unit,
}

/// A file's numbers, before they meet the stored ones.
pub(crate) struct Upload {
    table: Table,
    /// The line that each row came from.
    lines: Vec<usize>,
}

impl Upload {
    /// Names a cell, for a message.
    fn place(&self, row: usize, column: usize) -> String {
        format!("line {} ({}), asset {}", self.lines[row], self.table.dates[row], self.table.assets[column])
    }
}

impl Dataset {
    /// Adds a file to the dataset.
    pub(crate) fn ingest(self, file: &[u8], options: &ReadOptions, on_conflict: OnConflict) -> Result<Merged> {
        let mut upload = wide::read(file)?;
        let frequency = if self.returns.dates.len() > 1 { &self.returns } else { &upload.table }.frequency();
        plausibility::convert(&mut upload, options, frequency)?;
        self.merge(&upload, options.values, on_conflict)
    }
}

/// Reads a file into decimal simple returns, with warnings about what it holds.
pub fn read_returns(file: &[u8], options: &ReadOptions) -> Result<(Table, Vec<String>)> {
    let merged = Dataset::default().ingest(file, options, OnConflict::Reject)?;
    Ok((merged.dataset.returns, merged.warnings))
}
