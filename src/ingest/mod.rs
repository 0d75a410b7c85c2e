//! From users' files to market data.

mod file;
mod merge;
mod options;
mod plausibility;
mod prices;
mod suspects;
mod upload;

pub(crate) use self::file::Reading;
pub(crate) use self::merge::{Dataset, Merged, OnConflict};
pub(crate) use self::options::{Dialect, Limits};
pub use self::options::{ReadOptions, Unit, Values};
use self::upload::Upload;
use crate::error::Result;
use crate::market::Table;

impl Dataset {
    /// Adds a file to the dataset, and says how it was read.
    pub(crate) fn ingest(
        self,
        file: &[u8],
        options: &ReadOptions,
        on_conflict: OnConflict,
    ) -> Result<(Merged, Reading)> {
        let (mut upload, mut reading) = Upload::read(file, options)?;
        options.dialect.limits.check_shape(upload.table.dates.len(), upload.table.assets.len())?;
        let frequency = if self.returns.dates.len() > 1 { &self.returns } else { &upload.table }.frequency();
        plausibility::convert(&mut upload, options, frequency)?;
        reading.warnings.extend(suspects::against_stored(&upload.table, &self.returns));
        let mut merged = self.merge(&upload, options, on_conflict)?;
        merged.warnings.append(&mut reading.warnings);
        merged.warnings.extend(suspects::in_returns(&merged.dataset.returns, &upload.table));
        Ok((merged, reading))
    }
}

/// Reads a file into decimal simple returns, with warnings about what it holds.
pub fn read_returns(file: &[u8], options: &ReadOptions) -> Result<(Table, Vec<String>)> {
    let (merged, _) = Dataset::default().ingest(file, options, OnConflict::Reject)?;
    Ok((merged.dataset.returns, merged.warnings))
}
