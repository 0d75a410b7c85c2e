//! What a dataset's last reading settles for an upload with the same header, so that one row is not guessed afresh.

use std::cell::Cell;
use std::collections::HashSet;

use super::tables::Block;
use crate::error::{Result, ensure};
use crate::ingest::read::Scan;
use crate::ingest::read::rows::digest;
use crate::ingest::reading::{NumberForm, Reading, TableReading};
use crate::ingest::{Dialect, ReadOptions};
use crate::notice::{Finding, Notice};

pub struct Kept<'a> {
    reading: &'a Reading,
    /// Those that were sent and, where they are silent, those of the last upload.
    pub options: ReadOptions,
    /// Whether nothing that was sent bears on the columns' roles.
    pub settles_roles: bool,
    /// The `columns` that were not sent, and still apply.
    columns: Option<String>,
    /// Whether every table so far had a header of the last upload; `None` before the first.
    fits: Cell<Option<bool>>,
}

impl<'a> Kept<'a> {
    pub fn new(options: &'a ReadOptions) -> Option<Self> {
        let sent = &options.dialect;
        let reading = sent.kept.as_deref().filter(|kept| kept.values == options.values && !kept.tables.is_empty())?;
        let before: Dialect = serde_urlencoded::from_str(&reading.options).ok()?;
        let is_same_shape = sent.layout.is_none() || sent.layout == before.layout;
        let either = |sent: &Option<String>, before: &Option<String>| sent.clone().or(before.clone());
        let dialect = Dialect {
            columns: either(&sent.columns, &before.columns),
            date_column: either(&sent.date_column, &before.date_column),
            identifier: sent.identifier.clone().or(before.identifier.clone().filter(|_| is_same_shape)),
            table: either(&sent.table, &before.table),
            profiles: either(&sent.profiles, &before.profiles),
            header: sent.header.or(before.header),
            bars: sent.bars.or(before.bars),
            layout: sent.layout.or(before.layout),
            unknown_assets: sent.unknown_assets.or(before.unknown_assets),
            ..sent.clone()
        };
        let roles = |of: &Dialect| {
            ([&of.columns, &of.date_column, &of.identifier, &of.profiles].map(Clone::clone), of.layout, of.bars)
        };
        Some(Self {
            reading,
            settles_roles: roles(&dialect) == roles(&before),
            columns: before.columns.filter(|_| sent.columns.is_none()),
            options: ReadOptions { dialect, ..options.clone() },
            fits: Cell::new(None),
        })
    }

    pub fn first(&self) -> &'a TableReading {
        &self.reading.tables[0]
    }

    pub fn tables(&self) -> &'a [TableReading] {
        &self.reading.tables
    }

    /// The last reading of a table with this header. An error ends the attempt, and the file is inferred afresh.
    pub fn table(&self, block: &Block) -> Result<&'a TableReading> {
        let is_same = |table: &&TableReading| {
            let is_last_line = |last: &u32| block.above.last().is_some_and(|record| record.line >= *last);
            table.header.last().is_some_and(is_last_line)
                && table.header_digest == Some(digest(block.sheet, &table.header))
        };
        let found = self.tables().iter().find(is_same).filter(|_| self.fits.get() != Some(false));
        self.fits.set(Some(found.is_some()));
        ensure!(found.is_some(), InvalidData, "the header is not that of the last upload");
        Ok(found.unwrap_or(self.first()))
    }

    pub fn fits(&self) -> bool {
        self.fits.get() == Some(true)
    }

    /// Files of one asset each may share a header and come from markets in different zones.
    pub fn next_day(&self, reading: &Reading) -> Option<bool> {
        self.reading.next_day.filter(|_| reading.tables[0].asset == self.first().asset)
    }

    /// A choice of columns leaves data out, so the answer says that it still applies.
    pub fn notice(&self) -> Option<Notice> {
        self.columns.clone().map(|columns| Finding::ColumnsKept { columns }.into())
    }
}

/// The options to read a file again with, if its header is new and the last upload's zone, epoch or missing marks still
/// apply. They do if it has all the dataset's assets. A file with only some may be another market's.
pub fn for_new_header(options: &ReadOptions, scan: &mut Scan) -> Option<ReadOptions> {
    let sent = &options.dialect;
    let before = sent.kept.as_ref()?.tables.first()?;
    let assets: HashSet<&String> = scan.assets.iter().collect();
    if sent.known_assets.is_empty() || !sent.known_assets.iter().all(|asset| assets.contains(asset)) {
        let is_in_utc = scan.moments.iter().any(|moment| moment.utc);
        let zone = before.dates.timezone.clone().filter(|_| is_in_utc);
        scan.summary.notices.extend(zone.map(|zone| Finding::ZoneNotKept { zone }.into()));
        return None;
    }
    let counts_days = scan.summary.date_form == NumberForm::Serial.name();
    let marks: Vec<&str> = before.missing.iter().map(String::as_str).filter(|mark| !mark.contains(',')).collect();
    let dialect = Dialect {
        timezone: sent.timezone.clone().or(before.dates.timezone.clone()),
        epoch: sent.epoch.or(before.dates.epoch.filter(|_| counts_days)),
        missing: sent.missing.clone().or((!marks.is_empty()).then(|| marks.join(","))),
        ..sent.clone()
    };
    (dialect.stated() != sent.stated()).then(|| ReadOptions { dialect, ..options.clone() })
}
