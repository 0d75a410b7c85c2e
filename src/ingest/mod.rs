//! From users' files to market data.

mod covariances;
mod file;
mod intraday;
mod merge;
mod options;
mod plausibility;
mod prices;
mod suspects;
mod upload;

pub(crate) use self::covariances::Covariances;
pub(crate) use self::file::Reading;
pub(crate) use self::intraday::Session;
pub(crate) use self::merge::{Dataset, Merged, OnConflict};
pub(crate) use self::options::{Dialect, Limits};
pub use self::options::{ReadOptions, Unit, Values};
use self::upload::Upload;
use crate::error::Result;
use crate::market::Table;

/// A file that has been read, and not yet set against a dataset.
pub(crate) struct Parsed(Upload, Reading);

impl Parsed {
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
    /// Adds a file to the dataset, and says how it was read.
    pub(crate) fn ingest(
        self,
        parsed: Parsed,
        options: &ReadOptions,
        on_conflict: OnConflict,
    ) -> Result<(Merged, Reading)> {
        let Parsed(mut upload, mut reading) = parsed;
        options.dialect.limits.check_shape(upload.table.dates.len(), upload.table.assets.len())?;
        let frequency = if self.returns.dates.len() > 1 { &self.returns } else { &upload.table }.frequency();
        if upload.table.realized.is_empty() {
            plausibility::convert(&mut upload, options, frequency)?;
        }
        reading.warnings.extend(suspects::against_stored(&upload.table, &self.returns));
        let mut merged = self.merge(&mut upload, options, on_conflict)?;
        merged.warnings.append(&mut reading.warnings);
        if options.values != Values::RealizedCovariances {
            merged.warnings.extend(suspects::in_returns(&merged.dataset.returns, &upload.table));
        }
        Ok((merged, reading))
    }
}

/// Reads a file into decimal simple returns, with warnings about what it holds.
pub fn read_returns(file: &[u8], options: &ReadOptions) -> Result<(Table, Vec<String>)> {
    let (merged, _) = Dataset::default().ingest(Parsed::of(file, options)?, options, OnConflict::Reject)?;
    Ok((merged.dataset.returns, merged.warnings))
}

/// Reads a file's numbers as they are, such as the levels of state variables.
pub(crate) fn read_levels(file: &[u8], dialect: Dialect) -> Result<(Table, Reading)> {
    let (limits, dialect) = (dialect.limits, Dialect { whole: true, ..dialect });
    let (Upload { table, .. }, reading) = Upload::read(file, &ReadOptions { dialect, ..ReadOptions::default() })?;
    limits.check_shape(table.dates.len(), table.assets.len()).map(|()| (table, reading))
}
