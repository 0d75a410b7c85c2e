//! Side tables: numbers by date and asset that are no returns, and are taken as they are.

use std::collections::HashSet;

use super::{Dataset, Dialect, Merged, OnConflict, ReadOptions, Reading, Upload, read_levels};
use crate::error::{Result, ensure, list};
use crate::market::Table;
use crate::notice::{Finding, Notice, about};

/// A file that has been read, and not yet set against the stored table.
pub struct Parsed {
    table: Table,
    reading: Reading,
    options: ReadOptions,
}

impl Parsed {
    pub fn new(file: &[u8], dialect: Dialect) -> Result<Self> {
        let (table, reading) = read_levels(file, dialect.clone())?;
        Ok(Self { table, reading, options: ReadOptions { dialect, ..ReadOptions::default() } })
    }

    /// From which the stored rows bear on it: those that it meets, and the one before, if that is within a year.
    pub fn context(&self) -> Option<chrono::NaiveDate> {
        self.table.dates.first()?.checked_sub_days(chrono::Days::new(370))
    }

    /// `assets` are those of the dataset's returns.
    pub fn merge(self, stored: Dataset, assets: &[String], on_conflict: OnConflict) -> Result<(Merged, Reading)> {
        let Self { table, mut reading, options } = self;
        let known: HashSet<&String> = assets.iter().collect();
        let unknown: Vec<String> = table.assets.iter().filter(|name| !known.contains(name)).cloned().collect();
        ensure!(
            table.assets.iter().any(|name| known.contains(name)),
            InvalidData,
            "the dataset has no asset {}; name the columns as its assets, which are {}",
            list(&unknown),
            list(assets)
        );
        let mut merged = stored.merge(&mut Upload::of(table), &options, on_conflict)?;
        merged.notices.append(&mut reading.notices);
        merged.notices.extend(about(unknown, |assets| Finding::AssetsWithoutReturns { assets }));
        merged.notices.extend(left_out(&merged));
        Ok((merged, reading))
    }
}

/// A warning if a new last row lacks assets of the row before. It is easily taken for an amendment of that.
fn left_out(merged: &Merged) -> Option<Notice> {
    let table = &merged.dataset.returns;
    let last = *merged.changed.last().filter(|&&row| row > 0 && row + 1 == table.dates.len())?;
    let is_lost = |&column: &usize| table.row(last)[column].is_nan() && table.row(last - 1)[column].abs() > 0.0;
    let lost = (0..table.assets.len()).filter(is_lost).map(|column| &table.assets[column]);
    about(lost, |assets| Finding::ValuesDropped { date: table.dates[last], assets })
}

/// Reads a file of values by date and asset as they are, for [`Table::with_table`].
///
/// # Errors
/// - [`InvalidData`](crate::Code::InvalidData) if the file cannot be read, or could be read in two ways.
/// - [`TooLarge`](crate::Code::TooLarge) beyond 5,000 assets, 100,000 rows or 256 MiB.
///
/// # Example
/// ```
/// let sizes = weightcast::read_table(b"date,KO,PEP\n2024-01-02,258,236\n")?;
/// assert_eq!(sizes.row(0), [258.0, 236.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_table(file: &[u8]) -> Result<Table> {
    read_levels(file, Dialect::default()).map(|(table, _)| table)
}
