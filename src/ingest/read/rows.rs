//! The dated records of one table, and those around them.

use std::collections::HashSet;

use indexmap::IndexSet;

use super::cell::Cell;
use super::sheet::{Record, Sheet};
use super::stamp::{Day, Stamp};
use crate::error::{Result, bail, ensure, list, quote};
use crate::ingest::reading::{Role, TableReading};

const MAX_NOTES: usize = 12;

pub struct Rows<'a> {
    pub sheet: &'a Sheet<'a>,
    pub date_column: usize,
    /// The records before it: titles, and then the header.
    pub above: Vec<Record>,
    pub records: Vec<Record>,
    pub stamps: Vec<Stamp>,
    /// Records without a date among the rows, or after the last.
    pub asides: Vec<Record>,
}

/// Equal for equal cells on these lines.
pub fn digest(sheet: &Sheet, lines: &[u32]) -> String {
    let mut hash = xxhash_rust::xxh3::Xxh3::new();
    let reached = sheet.records.iter().take_while(|record| Some(&record.line) <= lines.last());
    for record in reached.filter(|record| lines.contains(&record.line)) {
        let cells: Vec<_> = sheet.cells(record).map(Cell::written).collect();
        hash.update(cells.join("\x1F").trim_end_matches('\x1F').as_bytes());
        hash.update(b"\n");
    }
    format!("{:016x}", hash.digest())
}

/// Such as `2004-2023`.
fn is_span(label: &str) -> bool {
    let is_date = |cell: &str| Stamp::parse(cell.trim()).is_some();
    ["-", "–", " - ", " to "]
        .iter()
        .filter_map(|mark| label.split_once(mark))
        .any(|(from, to)| is_date(from) && is_date(to))
}

impl<'a> Rows<'a> {
    /// With no rows yet.
    pub fn under(sheet: &'a Sheet<'a>, date_column: usize, above: Vec<Record>) -> Self {
        Self { sheet, date_column, above, records: Vec::new(), stamps: Vec::new(), asides: Vec::new() }
    }

    pub fn find(sheet: &'a Sheet<'a>, reading: &TableReading) -> Result<Self> {
        ensure!(
            reading.header_digest.as_ref().is_none_or(|expected| *expected == digest(sheet, &reading.header)),
            InvalidData,
            "the reading is for a file with another header; leave reading out or, if it fits, its header_digest"
        );
        let Some(date_column) = reading.index_of(Role::Date) else {
            bail!(InvalidRequest, "the reading has no column of role date; add one")
        };
        let (above, rest) =
            sheet.records.split_at(sheet.records.partition_point(|record| record.line < reading.first_line));
        let end = rest.partition_point(|record| reading.last_line.is_none_or(|last| record.line <= last));
        let mut rows = Self::under(sheet, date_column, above.into());
        for record in &rest[..end] {
            match sheet.cell(record, date_column).stamp() {
                Some(stamp) => rows.push(*record, stamp),
                None => rows.asides.push(*record),
            }
        }
        let is_row = |record: &&Record| {
            sheet.cell(record, date_column).is_plain_date() && rows.others(record).any(Cell::is_number)
        };
        if let Some(record) = above
            .last()
            .filter(|record| !reading.header.contains(&record.line))
            .filter(is_row)
            .or(rest.get(end).filter(is_row))
        {
            bail!(
                InvalidData,
                "{} is a row outside the reading's lines; change first_line or last_line",
                sheet.place(record)
            );
        }
        Ok(rows)
    }

    pub fn push(&mut self, record: Record, stamp: Stamp) {
        self.records.push(record);
        self.stamps.push(stamp);
    }

    /// The same table with only some of its rows.
    pub fn filter(&self, keep: impl Fn(&Record) -> bool) -> Self {
        let (records, stamps) = self.records.iter().zip(&self.stamps).filter(|(record, _)| keep(record)).unzip();
        Self { above: self.above.clone(), records, stamps, asides: Vec::new(), ..*self }
    }

    /// A record's cells that are not in the date column.
    pub fn others(&self, record: &Record) -> impl Iterator<Item = Cell<'a>> + use<'a> {
        let date_column = self.date_column;
        self.sheet.cells(record).enumerate().filter(move |(column, _)| *column != date_column).map(|(_, cell)| cell)
    }

    /// The first row whose day and month could be in either order.
    pub fn open_order(&self) -> Option<usize> {
        self.stamps.iter().position(|stamp| matches!(stamp.day, Day::Parts(..)))
    }

    pub fn repeats_header(&self, record: &Record) -> bool {
        self.above.iter().rev().take(4).any(|header| self.sheet.are_same(header, record))
    }

    /// Refuses a record that has numbers but no date, unless it is a summary under the table.
    pub fn check(&self) -> Result<()> {
        let end = self.records.last().map_or(0, |row| row.line);
        let is_data = |record: &&Record| {
            let label = self.sheet.cell(record, self.date_column).written();
            let is_wordy = match &*label {
                "" => self.others(record).any(|cell| !cell.is_number() && !cell.is_missing()),
                _ => label.matches(char::is_alphabetic).count() > label.matches(char::is_numeric).count(),
            };
            let is_summary = record.line > end && (is_wordy || is_span(&label));
            !is_summary
                && !self.repeats_header(record)
                && !label.starts_with('#')
                && self.others(record).any(Cell::is_number)
        };
        self.asides.iter().find(is_data).map_or(Ok(()), |record| self.refuse_undated(record))
    }

    pub fn refuse_undated(&self, record: &Record) -> Result<()> {
        let (sheet, noun) = (self.sheet, self.sheet.noun);
        super::dates::refuse_impossible(sheet, record, self.date_column)?;
        let cell = sheet.cell(record, self.date_column).quoted();
        bail!(
            InvalidData,
            "{}: {cell} is not a date; write it as YYYY-MM-DD, or remove the {noun}",
            sheet.place(record)
        )
    }

    /// The records that are neither the header nor data.
    pub fn skipped(&self) -> Vec<String> {
        notes(self.sheet, self.above[..self.above.len().saturating_sub(1)].iter().chain(&self.asides))
    }

    /// Only the rows that the reading asks for, unless that is all. The others are added to `skipped`.
    pub fn chosen(&self, reading: &TableReading, skipped: &mut Vec<String>) -> Result<Option<Self>> {
        let sheet = self.sheet;
        let mut chosen = None;
        if let Some((column, field)) = reading.index_of(Role::Field).zip(reading.field.as_ref()) {
            skipped.push(format!("the rows of other fields than {field}"));
            chosen = Some(self.filter(|row| sheet.cell(row, column).written() == *field));
        }
        let is_choice = !reading.only_rows.is_empty() || !reading.skipped_rows.is_empty();
        let Some(identifier) = reading.index_of(Role::Identifier).filter(|_| is_choice) else { return Ok(chosen) };
        let rows = chosen.as_ref().unwrap_or(self);
        let name = |row: &Record| sheet.cell(row, identifier).name();
        let all: IndexSet<String> = rows.records.iter().map(name).collect();
        let wanted: HashSet<String> = reading.only_rows.iter().map(|asset| asset.to_lowercase()).collect();
        let present: HashSet<String> = all.iter().map(|asset| asset.to_lowercase()).collect();
        if let Some(unknown) = reading.only_rows.iter().find(|asset| !present.contains(&asset.to_lowercase())) {
            bail!(InvalidData, "there is no column or asset {}; the file's assets are {}", quote(unknown), list(&all));
        }
        let unwanted: HashSet<&String> = reading.skipped_rows.iter().collect();
        skipped.extend(notes(sheet, rows.records.iter().filter(|row| unwanted.contains(&name(row)))));
        skipped.extend(
            (!wanted.is_empty()).then(|| format!("the rows of other assets than {}", list(&reading.only_rows))),
        );
        let is_read =
            |name: String| !unwanted.contains(&name) && (wanted.is_empty() || wanted.contains(&name.to_lowercase()));
        Ok(Some(rows.filter(|row| is_read(name(row)))))
    }
}

/// The first of these records, and a count of the rest.
pub fn notes<'a>(sheet: &Sheet, mut records: impl Iterator<Item = &'a Record>) -> Vec<String> {
    let note = |record: &Record| format!("{}: {}", sheet.place(record), sheet.quoted(record));
    let mut notes: Vec<String> = records.by_ref().take(MAX_NOTES).map(note).collect();
    notes.extend(Some(records.count()).filter(|more| *more > 0).map(|more| format!("{more} more {}s", sheet.noun)));
    notes
}
