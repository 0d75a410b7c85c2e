//! Tables that stand side by side, each with its own column of dates, as a terminal writes one for each security.

use std::collections::HashSet;

use super::super::fields;
use crate::error::{Result, ensure};
use crate::ingest::Limits;
use crate::ingest::read::cell::{self, Cell};
use crate::ingest::read::sheet::Sheet;
use crate::ingest::read::stamp::Stamp;
use crate::ingest::reading::{Index, Layout};

/// A table's columns, and its asset if a label names one.
type Part = (Layout, Option<String>);

/// Day numbers are below this, and lie within so many days of each other's if they are dates at all.
const LARGEST_SERIAL: f64 = 1e5;
const FEW_YEARS: f64 = 2000.0;

/// What the probed cells of one column show.
#[derive(Default)]
struct Probed<'a> {
    /// The cells above its first date or number.
    labels: Vec<&'a str>,
    stamps: Vec<Stamp>,
    numbers: usize,
    words: usize,
}

impl<'a> Probed<'a> {
    fn add(&mut self, cell: Cell<'a>) {
        let stamp = cell.stamp();
        self.stamps.extend(stamp);
        match () {
            () if cell.is_number() => self.numbers += 1,
            () if stamp.is_some() || cell.is_missing() => {}
            () if self.stamps.is_empty() && self.numbers == 0 => self.labels.push(cell.text()),
            () => self.words += 1,
        }
    }

    fn label(&self) -> &'a str {
        self.labels.last().copied().unwrap_or_default()
    }

    /// `first` is the first column of dates, once that is known.
    fn is_clock(&self, first: Option<&Self>, is_asked: bool) -> bool {
        let keys = || self.stamps.iter().map(|stamp| stamp.key());
        if self.stamps.len() < self.numbers.max(self.words).max(if is_asked { 1 } else { 2 })
            || keys().collect::<HashSet<_>>().len() < self.stamps.len()
        {
            return false;
        }
        let serial = |own: &Self| own.stamps[0].number().filter(|number| *number < LARGEST_SERIAL);
        let is_near_first = || {
            first.is_none_or(|first| serial(first).zip(serial(self)).is_some_and(|(a, b)| (a - b).abs() < FEW_YEARS))
        };
        let runs_like_days = self.stamps.len() >= 8
            && (keys().is_sorted() || keys().rev().is_sorted())
            && serial(self).is_some()
            && is_near_first();
        self.numbers == 0 || fields::hints_at_dates(self.label()) || runs_like_days
    }
}

pub fn find(sheet: &Sheet, is_asked: bool, limits: Limits) -> Result<Option<Vec<Part>>> {
    let mut columns: Vec<Probed> = Vec::new();
    for record in sheet.probes() {
        for (column, cell) in sheet.cells(record).take(8 * limits.assets).enumerate() {
            columns.resize_with(columns.len().max(column + 1), Probed::default);
            columns[column].add(cell);
        }
    }
    let mut clocks: Vec<usize> = Vec::new();
    for (index, column) in columns.iter().enumerate() {
        clocks.extend(column.is_clock(clocks.first().map(|&first| &columns[first]), is_asked).then_some(index));
    }
    let ends = clocks.iter().skip(1).copied().chain([columns.len()]);
    let tables: Vec<std::ops::Range<usize>> = clocks.iter().zip(ends).map(|(&first, end)| first..end).collect();

    ensure!(
        !is_asked || !tables.is_empty(),
        InvalidData,
        "no column holds dates that each come once; leave layout out"
    );
    if !is_asked && !are_alike(&columns, &tables) {
        return Ok(None);
    }

    limits.check_values(sheet.records.len() * columns.len() / 2)?;
    let part = |table: &std::ops::Range<usize>| {
        let mut labels = columns[table.clone()].iter().flat_map(|column| column.labels.iter().rev()).copied();
        let asset =
            labels.find(|label| !fields::hints_at_dates(label) && !fields::is_field(label) && !fields::is_note(label));
        let last = (table.end < columns.len()).then_some(Index(table.end - 1));
        (Layout::Paired { first: Index(table.start), last }, asset.map(cell::name))
    };
    Ok(Some(tables.iter().map(part).collect()))
}

/// Whether they are several tables, and not one whose rows have further dates, such as those of settlement or of a dividend.
fn are_alike(columns: &[Probed], tables: &[std::ops::Range<usize>]) -> bool {
    let values = |table: &std::ops::Range<usize>| -> Vec<&Probed> {
        columns[table.start + 1..table.end].iter().filter(|column| column.numbers > 0).collect()
    };
    let names_assets = |column: &Probed| {
        let is_words = column.numbers == 0 && column.stamps.is_empty() && column.labels.len() > 6;
        is_words || (fields::is_owner_for_sure(column.label()) && (column.numbers > 0 || column.labels.len() > 2))
    };
    let has_earlier_values =
        |first: usize| columns[..first].iter().any(|column| column.numbers > 0 && !fields::is_counter(column.label()));
    if tables.len() < 2
        || tables.iter().any(|table| values(table).is_empty())
        || columns[..tables[tables.len() - 1].start].iter().any(names_assets)
        || columns.iter().any(|column| names_assets(column) && fields::owner_rank(column.label()).is_some())
        || has_earlier_values(tables[0].start)
    {
        return false;
    }
    // pandas numbers the names that repeat.
    let stem = |column: &Probed| fields::key(column.label()).trim_end_matches(|c: char| c.is_ascii_digit()).to_string();
    let have_one_name = tables.iter().all(|table| stem(&columns[table.start]) == stem(&columns[tables[0].start]));
    let first = values(&tables[0]);
    let matches_first = |own: Vec<&Probed>| {
        own.len() == first.len()
            && own
                .iter()
                .zip(&first)
                .all(|(a, b)| a.label() == b.label() || !(fields::is_field(a.label()) || fields::is_field(b.label())))
    };
    let days = |table: &std::ops::Range<usize>| -> Vec<i64> {
        columns[table.start].stamps.iter().map(|stamp| stamp.key().0).collect()
    };
    let differ = tables.iter().any(|table| days(table) != days(&tables[0]));
    have_one_name || (tables.iter().map(values).all(matches_first) && (differ || fields::is_field(first[0].label())))
}
