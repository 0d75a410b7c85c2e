//! Tables without a column of dates: a list of assets that holds from one date, and spells of membership.

use std::collections::{BTreeSet, HashSet};

use chrono::{Datelike, NaiveDate};

use super::super::{Source, dates, fields, holdings};
use super::column_named;
use crate::error::{Result, bail, list};
use crate::ingest::options::items;
use crate::ingest::read::cell::Cell;
use crate::ingest::read::rows::Rows;
use crate::ingest::read::sheet::{Builder, Record, Sheet, sample};
use crate::ingest::read::stamp::Stamp;
use crate::ingest::reading::{DateForm, Index, Layout, List, Spells, TableReading};
use crate::ingest::{Dialect, read};

const PROBED_ROWS: usize = 30;
const LIKELY_YEARS: std::ops::Range<i32> = 1950..2100;

/// A header that names the assets' column, or a first row that begins with a name.
struct Outline<'a> {
    line: Option<u32>,
    labels: Vec<&'a str>,
    asset: usize,
    /// By column, the cells of some rows that are not missing.
    probes: Vec<Vec<Cell<'a>>>,
}

impl<'a> Outline<'a> {
    fn new(sheet: &'a Sheet, dialect: &Dialect) -> Result<Option<Self>> {
        let stated =
            items(&dialect.identifier).first().map(|name| column_named(sheet, "identifier", name)).transpose()?;
        let owner = |record: &Record| {
            let ranked = sheet
                .cells(record)
                .enumerate()
                .filter_map(|(column, cell)| Some((fields::owner_rank(cell.text())?, column)));
            stated.or(ranked.min().map(|(_, column)| column))
        };
        let is_words = |record: &&Record| !sheet.cells(record).any(|cell| cell.is_number() || cell.stamp().is_some());
        let filled = |record: &&Record| sheet.cells(record).filter(|cell| !cell.is_empty()).count();
        let headers =
            sheet.head().iter().filter(is_words).filter(|record| owner(record).is_some() && dialect.header != Some(0));
        let is_name = |cell: Cell| cell.text().contains(char::is_alphabetic) && cell.stamp().is_none();
        // pandas heads a series with an empty cell, and its name or 0.
        let heads_series = |record: &&Record| {
            let is_corner = sheet.cell(record, 0).is_empty() && sheet.cells(record).count() == 2;
            let mut names = sample(sheet.below(Some(record.line)), PROBED_ROWS).map(|row| sheet.cell(row, 0));
            is_corner && sheet.cell(record, 1).stamp().is_none() && names.all(is_name)
        };
        let header = headers.rev().max_by_key(filled).or(sheet.records.first().filter(heads_series));
        let Some(first) = header.or(sheet.records.first()) else { return Ok(None) };
        let is_row = is_name(sheet.cell(first, stated.unwrap_or(0))) && (!is_words(&first) || filled(&first) == 1);
        if header.is_none() && !(is_row && filled(&first) <= 3 && sheet.probes().all(|record| filled(&record) <= 3)) {
            return Ok(None);
        }
        let line = header.map(|record| record.line);
        let rows = sample(sheet.below(line), PROBED_ROWS).filter(|row| filled(row) > 1 || filled(&first) == 1);
        let probe =
            |column: usize| rows.clone().map(|row| sheet.cell(row, column)).filter(|cell| !cell.is_missing()).collect();
        let labels: Vec<&str> =
            sheet.cells(first).map(|cell| if header.is_some() { cell.text() } else { "" }).collect();
        let probes = (0..labels.len()).map(probe).collect();
        Ok(Some(Self {
            line,
            asset: owner(first).filter(|_| header.is_some()).or(stated).unwrap_or(0),
            labels,
            probes,
        }))
    }

    fn holds_dates(&self, column: usize) -> bool {
        let (label, cells) = (self.labels[column], &self.probes[column]);
        let is_named =
            fields::hints_at_dates(label) || fields::part_of_a_date(label) == Some(0) || fields::names_a_start(label);
        let is_date = |cell: &Cell| {
            cell.is_plain_date()
                || (cell.stamp().is_some()
                    && (is_named
                        || cells.iter().all(|other| other == cell) && cells.len() > 1 && cell.written().len() == 8))
        };
        2 * cells.iter().filter(|cell| is_date(cell)).count() > cells.len()
    }

    fn has_values(&self) -> bool {
        let is_value = |column: usize| {
            let label = self.labels[column];
            let is_code =
                fields::owner_rank(label).is_some() || fields::is_suffix(label) || fields::is_portfolio_code(label);
            let is_label = column == self.asset || is_code || self.holds_dates(column);
            !is_label && !fields::names_an_end(label) && self.probes[column].iter().any(|cell| cell.is_number())
        };
        (0..self.labels.len()).any(is_value)
    }

    /// The columns of the first and the last days.
    fn spell_columns(&self) -> Option<(usize, usize)> {
        let named = |is: fn(&str) -> bool| self.labels.iter().position(|label| is(label));
        let (start, end) = match self.line {
            Some(_) => (named(fields::names_a_start)?, named(fields::names_an_end)?),
            None => (1, 2),
        };
        (end < self.labels.len() && self.holds_dates(start) && !self.has_values()).then_some((start, end))
    }
}

pub fn find(source: &Source, dialect: &Dialect, kept: Option<&TableReading>) -> Result<Option<Layout>> {
    let sheet = &source.sheet;
    let is_side_table = dialect.side_table.is_some();
    // A partition by date has the date only in the name of its folder.
    if let Some((date, header)) = source.date.zip(sheet.records.first()) {
        let has_dates = sheet.probes().any(|record| sheet.cells(record).any(Cell::is_plain_date));
        if !has_dates && !sheet.cells(header).any(|cell| fields::hints_at_dates(cell.text())) {
            return Ok(Some(Layout::List(List { line: Some(header.line), date, members: false })));
        }
    }
    let Some(outline) = is_side_table.then(|| Outline::new(sheet, dialect)).transpose()?.flatten() else {
        return Ok(None);
    };
    let Outline { line, asset, .. } = outline;
    if let Some((start, end)) = outline.spell_columns() {
        for column in outline.labels.iter().copied().enumerate() {
            holdings::refuse_several_funds(sheet, sheet.below(line).iter(), column, asset, None)?;
        }
        let mut spells =
            Spells { line, asset: Index(asset), start: Index(start), end: Index(end), dates: DateForm::default() };
        let [mut all, ends] = spells.rows(sheet)?;
        ends.records.iter().zip(ends.stamps).for_each(|(record, stamp)| all.push(*record, stamp));
        let before =
            kept.and_then(|kept| if let Layout::Spells(spells) = &kept.layout { Some(&spells.dates) } else { None });
        spells.dates = dates::form(&all, outline.labels[start], dialect, before)?;
        return Ok(Some(Layout::Spells(spells)));
    }
    let dates_rows =
        |column: usize| outline.holds_dates(column) && !fields::dates_something_else(outline.labels[column]);
    let names = outline.probes.get(asset).map_or(&[][..], Vec::as_slice);
    let names_repeat = 2 * names.iter().collect::<HashSet<_>>().len() <= names.len();
    if (0..outline.labels.len()).any(dates_rows) || names_repeat {
        return Ok(None);
    }
    let date = match dialect.date {
        Some(date) => date,
        None => title_date(sheet, &outline, dialect)?.unwrap_or(List::ALWAYS),
    };
    let members = !outline.has_values() || items(&dialect.columns).contains(&"member");
    Ok(Some(Layout::List(List { line, date, members })))
}

fn says_as_of(text: &str) -> bool {
    ["as of", "as at"].iter().any(|words| text.to_lowercase().contains(words))
}

/// The date in a title, as it is written. Eight digits may be an account or an amount, so the words must fit too.
fn date_in(title: &str) -> Option<String> {
    let lower = title.to_lowercase();
    let is_of_the_list =
        ["holdings", "constituents", "positions", "weight", "date"].iter().any(|word| lower.contains(word));
    let is_compact_date = |digits: &&str| {
        digits.len() == 8
            && NaiveDate::parse_from_str(digits, "%Y%m%d").is_ok_and(|date| LIKELY_YEARS.contains(&date.year()))
    };
    let compact = title.split(|c: char| !c.is_ascii_digit()).rfind(is_compact_date);
    let compact = compact.filter(|_| is_of_the_list || says_as_of(title)).map(String::from);
    Stamp::among_words(title).or(compact).filter(|_| !fields::dates_something_else(title))
}

/// The texts that date the list: those above the header, or else its weights' label, or else a footer that says "as of".
fn dated_titles(sheet: &Sheet, outline: &Outline) -> Vec<String> {
    let words = |record: &Record| sheet.words(record);
    let is_lone = |record: &&Record| sheet.cells(record).filter(|cell| !cell.is_empty()).count() == 1;
    let above = sheet.records.iter().take_while(|record| Some(record.line) < outline.line).map(words);
    let labels = outline.labels.iter().filter(|label| fields::is_weight(label)).map(|label| label.to_string());
    let footers = sheet.below(outline.line).iter().rev().take_while(is_lone).map(words).filter(|text| says_as_of(text));
    let places: [Vec<String>; 3] = [above.collect(), labels.collect(), footers.collect()];
    let dated = places.map(|texts| Vec::from_iter(texts.into_iter().filter(|text| date_in(text).is_some())));
    dated.into_iter().find(|texts| !texts.is_empty()).unwrap_or_default()
}

/// The date that the lines around the list give it.
fn title_date(sheet: &Sheet, outline: &Outline, dialect: &Dialect) -> Result<Option<NaiveDate>> {
    let mut titles = dated_titles(sheet, outline);
    if titles.iter().any(|title| says_as_of(title)) {
        titles.retain(|title| says_as_of(title));
    }
    let mut found = BTreeSet::new();
    for title in &titles {
        let mut lone = Builder::new(dialect.limits);
        lone.text(&date_in(title).unwrap_or_default());
        lone.end_record(1)?;
        let lone = lone.finish_like(sheet);
        let mut rows = Rows::under(&lone, 0, Vec::new());
        lone.cell(&lone.records[0], 0).stamp().into_iter().for_each(|stamp| rows.push(lone.records[0], stamp));
        let form = dates::form(&rows, "", dialect, None).map_err(|error| error.at("the title"))?;
        found.extend(read::dates::moments(&rows, None, &form)?.iter().map(|moment| moment.day(false)));
    }
    if found.len() > 1 {
        bail!(InvalidData, "the title has several dates: {}; send the list's as date=", list(found));
    }
    Ok(found.pop_first())
}
