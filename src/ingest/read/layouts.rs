//! Brings a sheet into the one form that the rest of the reader knows: a single column of whole dates.

use std::collections::BTreeSet;
use std::ops::Range;

use chrono::NaiveDate;
use indexmap::IndexMap;

use super::cell::Cell;
use super::dates;
use super::rows::{Rows, notes};
use super::sheet::{Builder, Record, Sheet};
use super::stamp::Stamp;
use crate::error::{Result, bail, ensure};
use crate::ingest::Limits;
use crate::ingest::reading::{ByMonth, DateParts, Index, Layout, List, Spells, TimeDigits, Transposed};

/// `None` if it has that form already.
pub fn rearrange(sheet: &Sheet, layout: &Layout, limits: Limits) -> Result<Option<Sheet<'static>>> {
    Ok(Some(match layout {
        Layout::DatesDown => return Ok(None),
        Layout::DateParts(parts) => parts.join(sheet, limits)?,
        Layout::Transposed(transposed) => transposed.turn(sheet, limits)?,
        Layout::ByMonth(by_month) => by_month.unroll(sheet, limits)?,
        Layout::Paired { first, last } => cut(sheet, *first, *last, limits)?,
        Layout::List(list) => list.add_date(sheet, limits)?,
        Layout::Spells(spells) => spells.tabulate(sheet, limits)?,
    }))
}

fn cells_on<'a>(sheet: &'a Sheet, line: u32) -> Result<Vec<Cell<'a>>> {
    let Some(record) = sheet.records.iter().find(|record| record.line == line) else {
        bail!(InvalidData, "{} {line} is empty, where the reading has a header; leave reading out", sheet.noun)
    };
    Ok(sheet.cells(record).collect())
}

/// Refuses a record whose cells may have slipped.
fn check_width(sheet: &Sheet, record: &Record, cells: &[Cell], least: usize, most: usize) -> Result<()> {
    let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    ensure!(
        filled <= most && (sheet.is_ragged || cells.len() >= least),
        InvalidData,
        "{} has {} cells, and the header {most}; look for a stray or missing separator, or an unquoted decimal comma",
        sheet.place(record),
        cells.len()
    );
    Ok(())
}

fn cut(sheet: &Sheet, Index(first): Index, last: Option<Index>, limits: Limits) -> Result<Sheet<'static>> {
    let mut part = Builder::new(limits);
    for record in &sheet.records {
        match last {
            Some(Index(last)) => (first..=last).for_each(|column| part.push(sheet.cell(record, column))),
            None => sheet.cells(record).skip(first).for_each(|cell| part.push(cell)),
        }
        part.end_record(record.line as usize)?;
    }
    Ok(Sheet { is_ragged: true, ..part.finish_like(sheet) })
}

/// The words of a cell that have no digits, as the `Monthly Return` of `Monthly Return 2023-01`.
pub fn caption(cell: Cell) -> String {
    let text = cell.text().replace(&Stamp::among_words(cell.text()).unwrap_or_default(), "");
    text.split_whitespace().filter(|word| !word.contains(|c: char| c.is_ascii_digit())).collect::<Vec<_>>().join(" ")
}

impl Transposed {
    /// The date in a cell of the header, as it is written.
    fn date(&self, cell: Cell) -> Option<String> {
        match &self.caption {
            Some(words) => Stamp::among_words(cell.text()).filter(|_| caption(cell) == *words),
            None => cell.stamp().map(|_| cell.written().into()),
        }
    }

    fn dated_columns(&self, header: &[Cell]) -> Range<usize> {
        let first = self.first.0.min(header.len());
        first..first + header[first..].iter().take_while(|cell| self.date(**cell).is_some()).count()
    }

    fn turn(&self, sheet: &Sheet, limits: Limits) -> Result<Sheet<'static>> {
        let header = cells_on(sheet, self.line)?;
        let dates = self.dated_columns(&header);
        let mut rows: Vec<Vec<Cell>> = Vec::new();
        let mut footers = Vec::new();
        for record in sheet.below(Some(self.line)) {
            let cells: Vec<Cell> = sheet.cells(record).take(header.len() + 1).collect();
            let mut values = cells.iter().skip(dates.start);
            if values.clone().all(|cell| cell.is_empty()) {
                footers.push(record);
                continue;
            }
            let has_dates = values.by_ref().take(dates.len()).any(|cell| !cell.is_number() && cell.is_plain_date());
            ensure!(
                cells.get(dates.clone()) != header.get(dates.clone()) && !has_dates,
                InvalidData,
                "{} has dates again; send one table at a time",
                sheet.place(record)
            );
            check_width(sheet, record, &cells, dates.end, header.len())?;
            rows.push(cells);
            limits.check_values(rows.len() * header.len())?;
        }
        if header[dates.end..].iter().any(|cell| self.date(*cell).is_some()) {
            let stray = header[dates.end].quoted();
            bail!(
                InvalidData,
                "{stray} stands among the dates of the header; write it as YYYY-MM-DD, or remove its column"
            );
        }
        let mut turned = Builder::new(limits);
        let names = self.names.iter().rev().map(|&Index(column)| (0, column));
        for (line, column) in names.chain(dates.clone().map(|column| (column + 1, column))) {
            match (line, &self.caption) {
                (0, _) => turned.text(""),
                (_, None) => turned.push(header[column]),
                _ => turned.text(&self.date(header[column]).unwrap_or_default()),
            }
            rows.iter().for_each(|cells| turned.push(cells.get(column).copied().unwrap_or_default()));
            turned.end_record(line)?;
        }
        let mut turned = Sheet { noun: "column", ..turned.finish_like(sheet) };
        turned.skipped.extend(notes(sheet, footers.into_iter()));
        let unread = header.get(dates.end).filter(|cell| !cell.is_empty());
        turned.skipped.extend(unread.map(|cell| format!("the columns from {} ({}) on", dates.end + 1, cell.quoted())));
        Ok(turned)
    }
}

impl ByMonth {
    /// The columns after the months are totals.
    fn unroll(&self, sheet: &Sheet, limits: Limits) -> Result<Sheet<'static>> {
        let Self { year: Index(year), january: Index(january), asset, .. } = *self;
        let width = cells_on(sheet, self.line)?.len();
        let mut long = Builder::new(limits);
        ["date", "value"].into_iter().chain(asset.map(|_| "asset")).for_each(|label| long.text(label));
        long.end_record(0)?;
        for record in sheet.below(Some(self.line)) {
            let cells: Vec<Cell> = sheet.cells(record).take(width + 1).collect();
            let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
            if !cell(year).is_year() {
                let is_note =
                    cell(year).text().contains(char::is_alphabetic) || !cells.iter().any(|cell| cell.is_number());
                let place = sheet.place(record);
                ensure!(
                    is_note,
                    InvalidData,
                    "{place}: {} is not a year; write it with four digits",
                    cell(year).quoted()
                );
                continue;
            }
            check_width(sheet, record, &cells, january + 12, width)?;
            for month in (0..12).filter(|month| !cell(january + month).is_missing()) {
                long.text(&format!("{}-{:02}", cell(year).name(), month + 1));
                long.push(cell(january + month));
                asset.into_iter().for_each(|Index(asset)| long.push(cell(asset)));
                long.end_record(record.line as usize)?;
            }
        }
        Ok(long.finish_like(sheet))
    }
}

impl DateParts {
    fn join(&self, sheet: &Sheet, limits: Limits) -> Result<Sheet<'static>> {
        let Some(&first) = self.date.first() else {
            bail!(InvalidRequest, "the reading's date has no parts; add them")
        };
        let mut joined = Builder::new(limits);
        for record in &sheet.records {
            let stamp = self.stamp(sheet, record);
            for (column, cell) in sheet.cells(record).enumerate().map(|(column, cell)| (Index(column), cell)) {
                match &stamp {
                    Some(stamp) if column == first => joined.text(stamp),
                    _ if column != first && (self.date.contains(&column) || self.time.contains(&column)) => {
                        joined.text("")
                    }
                    _ => joined.push(cell),
                }
            }
            joined.end_record(record.line as usize)?;
        }
        Ok(joined.finish_like(sheet))
    }

    /// `None` for a record that is no row of data. One with a wrong part gets what is no date.
    fn stamp(&self, sheet: &Sheet, record: &Record) -> Option<String> {
        let cell = |&Index(column): &Index| sheet.cell(record, column);
        let number = |column: &Index| cell(column).value().unwrap_or(f64::NAN);
        let first = cell(&self.date[0]).whole();
        first.stamp()?;
        let first = first.written();
        // A date may come with a midnight.
        let mut date = if first.contains(':') { first.split([' ', 'T']).next()?.to_string() } else { first.into() };
        for (k, column) in self.date[1..].iter().enumerate() {
            let part = cell(column).value().map_or(cell(column).written(), |value| value.to_string().into());
            date += &if self.quarter && k == 0 {
                format!("-Q{}", part.trim_start_matches(['Q', 'q']))
            } else {
                format!("-{part}")
            };
        }
        let [hour, minute, second] = match (&self.time[..], self.digits) {
            ([], _) => return Some(date),
            ([column], Some(digits)) => digits.read(number(column)),
            ([column], None) => return Some(format!("{date} {}", cell(column).written())),
            (columns, _) => [0, 1, 2].map(|k| columns.get(k).map_or(0.0, number)),
        };
        Some(format!("{date} {hour:02}:{minute:02}:{second:012.9}"))
    }
}

impl TimeDigits {
    /// The hour, minute and second.
    pub fn read(self, value: f64) -> [f64; 3] {
        match self {
            Self::Hours => [value, 0.0, 0.0],
            Self::Hhmm => Self::Hhmmss.read(100.0 * value),
            Self::WithMilliseconds => Self::Hhmmss.read(value / 1e3),
            Self::Hhmmss => [(value / 1e4).floor(), (value / 100.0).floor() % 100.0, value % 100.0],
            Self::SecondsSinceMidnight => [(value / 3600.0).floor(), (value / 60.0).floor() % 60.0, value % 60.0],
        }
    }
}

impl List {
    /// The index of the column that is added.
    pub fn date_column(&self, sheet: &Sheet) -> usize {
        let first = sheet.records.iter().find(|record| self.line.is_none_or(|line| record.line == line));
        first.map_or(0, |record| sheet.cells(record).count())
    }

    /// A line with one cell, or a table's header again, is no row of the list.
    fn add_date(&self, sheet: &Sheet, limits: Limits) -> Result<Sheet<'static>> {
        let width = self.date_column(sheet);
        let header = self.line.map(|line| cells_on(sheet, line)).transpose()?;
        let below = sheet.below(self.line);
        let mut skipped: Vec<&Record> =
            sheet.records[..(sheet.records.len() - below.len()).saturating_sub(1)].iter().collect();
        let mut dated = Builder::new(limits);
        if let Some((header, line)) = header.as_ref().zip(self.line) {
            header.iter().for_each(|cell| dated.push(*cell));
            ["date"].into_iter().chain(self.members.then_some("member")).for_each(|label| dated.text(label));
            dated.end_record(line as usize)?;
        }
        for record in below {
            let cells: Vec<Cell> = sheet.cells(record).take(width + 2).collect();
            let mut filled = cells.iter().filter(|cell| !cell.is_empty());
            let is_prose = filled.next().is_some_and(|first| first.text().split_whitespace().count() > 3);
            let is_note = filled.next().is_none() && (is_prose || (cells.len() < width && !sheet.is_ragged));
            if is_note || Some(&cells) == header.as_ref() {
                skipped.push(record);
                continue;
            }
            check_width(sheet, record, &cells, width, width)?;
            (0..width).for_each(|column| dated.push(cells.get(column).copied().unwrap_or_default()));
            dated.push(Cell::Moment(self.date.into(), None));
            self.members.then_some(Cell::Number(1.0)).into_iter().for_each(|one| dated.push(one));
            dated.end_record(record.line as usize)?;
        }
        let mut dated = dated.finish_like(sheet);
        dated.skipped.extend(notes(sheet, skipped.into_iter()));
        Ok(dated)
    }
}

impl Spells {
    /// The spells by their starts, and those that have ended by their ends.
    pub fn rows<'a>(&self, sheet: &'a Sheet<'a>) -> Result<[Rows<'a>; 2]> {
        let [mut starts, mut ends] = [self.start, self.end].map(|Index(column)| Rows::under(sheet, column, Vec::new()));
        for record in sheet.below(self.line) {
            let [asset, start, end] =
                [self.asset, self.start, self.end].map(|Index(column)| sheet.cell(record, column));
            match start.stamp() {
                Some(stamp) if !asset.is_missing() => starts.push(*record, stamp),
                Some(_) => bail!(InvalidData, "{} names no asset; fill it in", sheet.place(record)),
                None if sheet.cells(record).filter(|cell| !cell.is_empty()).count() == 1
                    && !asset.text().contains(' ') =>
                {
                    starts.refuse_undated(record)?
                }
                None if start.is_empty() && end.is_empty() => starts.asides.push(*record),
                None => starts.refuse_undated(record)?,
            }
            let is_open = end.is_missing() || ["9999", "2999", "NaT"].iter().any(|mark| end.written().contains(mark));
            match end.stamp() {
                _ if is_open => {}
                Some(stamp) => ends.push(*record, stamp),
                None => ends.refuse_undated(record)?,
            }
        }
        Ok([starts, ends])
    }

    /// It has a row for each day on which the members change. An asset is still a member on its last day.
    fn tabulate(&self, sheet: &Sheet, limits: Limits) -> Result<Sheet<'static>> {
        let [starts, ends] = self.rows(sheet)?;
        let days = |rows: &Rows| -> Result<IndexMap<u32, NaiveDate>> {
            let moments = dates::moments(rows, None, &self.dates)?;
            Ok(rows.records.iter().zip(moments).map(|(record, moment)| (record.line, moment.day(false))).collect())
        };
        let (first_days, last_days) = (days(&starts)?, days(&ends)?);
        let mut spells = IndexMap::<String, Vec<Range<NaiveDate>>>::new();
        for record in &starts.records {
            let after = last_days.get(&record.line).and_then(NaiveDate::succ_opt).unwrap_or(NaiveDate::MAX);
            let spell = first_days[&record.line]..after;
            ensure!(!spell.is_empty(), InvalidData, "{} ends before it starts; correct its dates", sheet.place(record));
            spells.entry(sheet.cell(record, self.asset.0).name()).or_default().push(spell);
        }
        let mut changes: BTreeSet<NaiveDate> =
            spells.values().flatten().flat_map(|spell| [spell.start, spell.end]).collect();
        changes.remove(&NaiveDate::MAX);
        limits.check_shape(changes.len(), spells.len())?;
        let mut wide = Builder::new(limits);
        std::iter::once("date").chain(spells.keys().map(String::as_str)).for_each(|label| wide.text(label));
        wide.end_record(0)?;
        for (day, line) in changes.into_iter().zip(1..) {
            wide.push(Cell::Moment(day.into(), None));
            for of_asset in spells.values() {
                wide.push(Cell::Number(of_asset.iter().any(|spell| spell.contains(&day)).into()));
            }
            wide.end_record(line)?;
        }
        let mut wide = wide.finish_like(sheet);
        wide.skipped.extend(starts.skipped());
        Ok(wide)
    }
}
