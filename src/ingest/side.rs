//! Side tables: numbers by date and asset that are no returns, and are taken as they are.

use std::collections::HashSet;

use super::{Dataset, Dialect, Merged, OnConflict, ReadOptions, Summary, Upload, edit, read_levels};
use crate::error::{Result, ensure, list};
use crate::market::{NewNames, Table};
use crate::notice::{Finding, Notice, about};

/// A file that has been read, and not yet set against the stored table.
pub struct Parsed {
    table: Table,
    summary: Summary,
    options: ReadOptions,
}

impl Parsed {
    pub fn new(file: &[u8], name: &str, dialect: Dialect) -> Result<Self> {
        let dialect = Dialect { side_table: Some(name.into()), ..dialect };
        let (table, summary) = read_levels(file, dialect.clone())?;
        Ok(Self { table, summary, options: ReadOptions { dialect, ..ReadOptions::default() } })
    }

    /// From which the stored rows bear on it: those that it meets, and the one before, if that is within a year.
    pub fn context(&self) -> Option<chrono::NaiveDate> {
        self.table.dates.first()?.checked_sub_days(chrono::Days::new(370))
    }

    pub fn assets(&self) -> &[String] {
        &self.table.assets
    }

    /// Reads the names from before a rename as those that the assets have now.
    pub fn follow(&mut self, former_names: &NewNames) -> Result<()> {
        self.summary.notices.extend(edit::follow(&mut self.table, former_names, true)?);
        Ok(())
    }

    /// `assets` are those of the dataset's returns.
    pub fn merge(self, stored: Dataset, assets: &[String], on_conflict: OnConflict) -> Result<(Merged, Summary)> {
        let Self { mut table, mut summary, options } = self;
        if summary.layout == "spells" {
            table = also_on(&table, &stored.returns.dates);
        }
        let known: HashSet<&String> = assets.iter().collect();
        let unknown: Vec<String> = table.assets.iter().filter(|name| !known.contains(name)).cloned().collect();
        let is_lone =
            table.is_series_beside(assets) && stored.returns.assets.iter().all(|name| *name == table.assets[0]);
        // Only annual yields have a use for a column that is no asset.
        let is_series = is_lone && table.values.iter().all(|value| value.is_nan() || (-0.5..1.0).contains(value));
        let of_yields = if is_lone { ", or send yields as decimals, such as 0.04 for 4%" } else { "" };
        ensure!(
            is_series || table.assets.iter().any(|name| known.contains(name)),
            InvalidData,
            "the dataset has no asset {}; name the columns as its assets, which are {}{of_yields}",
            list(&unknown),
            list(assets)
        );
        let mut merged = stored.merge(&mut Upload::of(table), &options, on_conflict)?;
        merged.notices.append(&mut summary.notices);
        merged.notices.extend(match is_series {
            true => Some(Finding::LoneSeries { name: unknown[0].clone() }.into()),
            false => about(unknown, |assets| Finding::AssetsWithoutReturns { assets }),
        });
        merged.notices.extend(left_out(&merged));
        Ok((merged, summary))
    }
}

/// An upload's options, without those that only returns take.
pub(super) fn dialect_of(query: &str) -> Result<Dialect> {
    let options: ReadOptions = query.parse()?;
    let is_for_returns =
        |(option, _): (std::borrow::Cow<str>, _)| ["values", "unit", "frequency", "complete"].contains(&&*option);
    ensure!(
        !form_urlencoded::parse(query.as_bytes()).any(is_for_returns),
        InvalidRequest,
        "this table's numbers are taken as they are; leave values, unit, frequency and complete out"
    );
    Ok(options.dialect)
}

/// Adds a file to a side table of returns that are in memory. `query` has an upload's options.
pub fn add(returns: Table, name: &str, file: &[u8], query: &str) -> Result<(Table, Vec<Notice>)> {
    let identifiers = returns.attributes.identifiers(returns.assets());
    let aliases = identifiers.keys().cloned().collect();
    let mut parsed =
        Parsed::new(file, name, Dialect { known_assets: returns.assets().into(), aliases, ..dialect_of(query)? })?;
    parsed.follow(&identifiers)?;
    // Several files can make one table, as several uploads do.
    let stored = returns.sides.get(name).map(|side| Table::clone(side)).unwrap_or_default();
    let (merged, _) =
        parsed.merge(Dataset { returns: stored, ..Dataset::default() }, returns.assets(), OnConflict::Reject)?;
    Ok((returns.with_table(name, merged.dataset.returns), merged.notices))
}

/// With a row on each of these dates too, from its first on. Spells tell the members of every day, so they must be set
/// against each stored row.
fn also_on(table: &Table, others: &[chrono::NaiveDate]) -> Table {
    let mut dates: Vec<_> = table.dates.iter().chain(others).copied().filter(|date| *date >= table.dates[0]).collect();
    dates.sort_unstable();
    dates.dedup();
    let in_force = |date: &chrono::NaiveDate| table.row(table.dates.partition_point(|start| start <= date) - 1);
    let values = dates.iter().flat_map(in_force).copied().collect();
    Table::new(dates, table.assets.clone(), values)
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
    Parsed::new(file, "", Dialect::default()).map(|parsed| parsed.table)
}
