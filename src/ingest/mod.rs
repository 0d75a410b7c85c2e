//! From users' files to market data.

pub(crate) mod attributes;
mod bars;
mod covariances;
pub(crate) mod edit;
mod endings;
mod file;
mod infer;
mod intraday;
mod lanes;
mod merge;
mod newcomers;
mod options;
mod pairs;
mod patterns;
mod periods;
mod plausibility;
mod prices;
pub(crate) mod rates;
mod read;
mod reading;
pub(crate) mod side;
mod suspects;
mod upload;

use std::collections::HashMap;

pub(crate) use self::covariances::Covariances;
pub(crate) use self::edit::Edit;
pub(crate) use self::infer::{nearest_names, next_day};
pub(crate) use self::intraday::Session;
pub(crate) use self::merge::{Dataset, Merged, OnConflict};
pub(crate) use self::options::{Dialect, Limits};
pub use self::options::{ReadOptions, Unit, Values};
pub(crate) use self::prices::{Anchor, Anchors};
pub(crate) use self::read::{Summary, dates::Moment, numbers::is_sentinel};
pub(crate) use self::reading::Reading;
use self::upload::Upload;
use crate::error::{Result, ensure, list};
use crate::market::{Field, NewNames, Table};
use crate::notice::{Finding, Notice, messages};

/// The most stored rows before an upload that its checks and warnings look at.
pub(crate) const ROWS_OF_CONTEXT: usize = 120;

/// A file that has been read, and not yet set against a dataset.
pub(crate) struct Parsed(Upload, Summary);

impl Parsed {
    pub fn first_date(&self) -> Option<chrono::NaiveDate> {
        self.0.table.dates.first().copied()
    }

    pub fn has_bars(&self) -> bool {
        self.0.table.has(Field::Open)
    }

    pub fn assets(&self) -> &[String] {
        &self.0.table.assets
    }

    /// Reads the names from before a rename as those that the assets have now.
    pub fn follow(&mut self, former_names: &NewNames) -> Result<()> {
        self.1.notices.extend(edit::follow(&mut self.0.table, former_names, false)?);
        Ok(())
    }

    pub fn of(file: &[u8], options: &ReadOptions) -> Result<Self> {
        match options.values {
            Values::Intraday => Self::of_intraday(file, options),
            Values::RealizedCovariances => {
                covariances::read(file, options).map(|(table, read)| Self(Upload::of(table), read))
            }
            _ => Upload::read(file, options).map(|(upload, read)| Self(upload, read)),
        }
    }

    pub fn of_intraday(source: impl std::io::Read, options: &ReadOptions) -> Result<Self> {
        intraday::read(source, options).map(|(table, read)| Self(Upload::of(table), read))
    }
}

impl Dataset {
    /// Whether the rows that were not read have no bearing on an upload.
    pub(crate) fn suffices_for(&self, Parsed(upload, _): &Parsed, options: &ReadOptions) -> bool {
        if self.earlier_rows == 0 {
            return true;
        }
        let (stored, sent) = (&self.returns, &upload.table);
        let before = sent.dates.first().map_or(0, |first| stored.dates.partition_point(|date| date < first));
        if before < ROWS_OF_CONTEXT {
            return false;
        }
        // A price is tied to its asset's last return before it, and to its anchor. Compounding moves the dates.
        let columns: HashMap<&String, usize> = stored.assets.iter().zip(0..).collect();
        let is_tied = |(source, name): (usize, &String)| {
            let Some(&column) = columns.get(name).filter(|_| sent.column(source).any(|price| !price.is_nan())) else {
                return true;
            };
            stored.column(column).take(before).any(|value| !value.is_nan())
                && self.anchors.get(name).is_none_or(|anchor| anchor.dates()[1] >= stored.dates[0])
        };
        options.values != Values::Prices || (options.frequency.is_none() && sent.assets.iter().enumerate().all(is_tied))
    }

    /// Adds a file to the dataset, and says how it was read.
    pub(crate) fn ingest(
        self,
        parsed: Parsed,
        options: &ReadOptions,
        on_conflict: OnConflict,
    ) -> Result<(Merged, Summary)> {
        let Parsed(mut upload, mut summary) = parsed;
        options.dialect.limits.check_shape(upload.table.dates.len(), upload.table.assets.len())?;
        if !upload.table.has(Field::Realized) {
            ensure!(
                !self.returns.assets.is_empty() || upload.table.values.iter().any(|value| !value.is_nan()),
                InvalidData,
                "every value of {} is missing; if the numbers are in other columns, send columns=",
                list(&upload.table.assets)
            );
            summary.notices.extend(plausibility::convert(&mut upload, options, &self.returns)?);
        }
        summary.notices.extend(bars::check(&mut upload.table)?);
        if let Some(coarser) = options.frequency {
            summary.notices.extend(coarser.compound(&mut upload.table, &self.returns, options)?);
        }
        summary.notices.extend(suspects::against_stored(&upload.table, &self.returns, options.values));
        let was_complete = self.returns.complete_through;
        let is_complete = was_complete.max(upload.table.dates.last().copied().filter(|_| options.complete));
        let last_prices = (options.values == Values::Prices).then(|| self.anchors.clone());
        let mut merged = self.merge(&mut upload, options, on_conflict)?;
        let arrival = newcomers::Arrival {
            returns: &merged.dataset.returns,
            first_new: merged.before.assets.len(),
            sent: &upload.table,
            last_prices: last_prices.as_ref(),
        };
        summary.notices.extend(arrival.notices());
        summary.notices.extend(suspects::lands_early(&merged, &upload.table));
        merged.dataset.returns.complete_through = is_complete;
        merged.completes = is_complete != was_complete;
        merged.notices.append(&mut summary.notices);
        let has_no_returns = options.values == Values::Prices && merged.dataset.returns.dates.is_empty();
        merged.notices.extend(has_no_returns.then(|| Finding::NoReturnsYet.into()));
        if options.values != Values::RealizedCovariances {
            merged.notices.extend(suspects::in_returns(&merged.dataset.returns, &upload.table, options.values));
        }
        Ok((merged, summary))
    }
}

/// Reads a file into decimal simple returns, with the messages of its [notices](read_with_notices).
///
/// # Errors
/// - [`InvalidData`](crate::Code::InvalidData) if the file cannot be read, or could be read in two ways.
/// - [`TooLarge`](crate::Code::TooLarge) beyond 5,000 assets, 100,000 rows or 256 MiB.
/// - [`ImplausibleData`](crate::Code::ImplausibleData) if the numbers contradict the options, as prices that are called returns.
/// - [`InvalidRequest`](crate::Code::InvalidRequest) if the options contradict each other.
///
/// # Example
/// ```
/// let file = b"date,KO\n2024-01-02,64\n2024-01-03,65\n";
/// let (returns, _warnings) = weightcast::read_returns(file, &"values=prices".parse()?)?;
/// assert_eq!(returns.row(0), [1.0 / 64.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_returns(file: &[u8], options: &ReadOptions) -> Result<(Table, Vec<String>)> {
    read_with_notices(file, options).map(|(returns, notices)| (returns, messages(&notices)))
}

/// Reads a file into decimal simple returns, with notices about what it holds.
///
/// # Errors
/// Those of [`read_returns`].
///
/// # Example
/// ```
/// let file = b"date,KO\n2024-01-02,64\n2024-01-03,32\n";
/// let (_, notices) = weightcast::read_with_notices(file, &"values=prices".parse()?)?;
/// assert_eq!(notices[0].code, weightcast::NoticeCode::SuspectedSplit);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_with_notices(file: &[u8], options: &ReadOptions) -> Result<(Table, Vec<Notice>)> {
    read_dataset(file, options).map(|(merged, _)| (merged.dataset.returns, merged.notices))
}

/// A file as a dataset of its own.
pub(crate) fn read_dataset(file: &[u8], options: &ReadOptions) -> Result<(Merged, Summary)> {
    Dataset::default().ingest(Parsed::of(file, options)?, options, OnConflict::Reject)
}

/// What looks wrong in stored returns.
pub(crate) fn notices_of(returns: &Table) -> Vec<Notice> {
    if returns.values.iter().all(|value| value.is_nan()) {
        Vec::new()
    } else {
        suspects::in_returns(returns, returns, Values::Returns)
    }
}

/// Checks and converts numbers that came in no file, as if they had.
pub(crate) fn convert(table: Table, options: &ReadOptions) -> Result<(Table, Vec<Notice>)> {
    read::cell::check_names(&table.assets)?;
    let (merged, _) =
        Dataset::default().ingest(Parsed(Upload::of(table), Summary::default()), options, OnConflict::Reject)?;
    Ok((merged.dataset.returns, merged.notices))
}

/// Reads a file's numbers as they are, such as the levels of state variables.
pub(crate) fn read_levels(file: &[u8], dialect: Dialect) -> Result<(Table, Summary)> {
    let (limits, dialect) = (dialect.limits, Dialect { whole: true, ..dialect });
    let (Upload { table, .. }, summary) = Upload::read(file, &ReadOptions { dialect, ..ReadOptions::default() })?;
    limits.check_shape(table.dates.len(), table.assets.len()).map(|()| (table, summary))
}
