//! Finds the tables in a sheet: runs of dated records, with their headers, titles and footers.

use std::collections::HashSet;

use super::fields::{self, is_date_name};
use super::numbers::{is_missing, is_number};
use super::sheet::{PROBED_CELLS, Record, Sheet};
use super::stamp::{Day, Stamp};
use crate::error::{Result, bail, ensure, quote};

const MAX_TABLES: usize = 1000;
const MAX_NOTES: usize = 12;
/// The records above a header among which its title is looked for.
const TITLE_REACH: usize = 30;

/// One table.
pub struct Block<'a> {
    pub sheet: &'a Sheet<'a>,
    pub date_column: usize,
    pub title: String,
    /// The records since the table before: titles, and then the header.
    pub above: Vec<Record>,
    pub rows: Vec<Record>,
    pub stamps: Vec<Stamp>,
    /// Records without a date among the rows, or after the sheet's last.
    asides: Vec<Record>,
    has_given_header: bool,
}

/// Numbers from here up are Unix times, from 1973 on.
const LEAST_UNIX_TIME: f64 = 1e8;

/// What one column shows of being the dates.
#[derive(Clone, Default)]
struct Votes {
    named: bool,
    hinted: bool,
    names_a_part: bool,
    names_assets: bool,
    names_a_start: bool,
    /// The cells that can only be dates, those that can be dates without a name above them, and all that can be.
    plain: usize,
    whole: usize,
    any: usize,
    unix_times: Vec<f64>,
}

/// The column with the most dates. One that is named for them comes first, then one of plain dates.
fn date_column(sheet: &Sheet) -> Option<usize> {
    let mut votes: Vec<Votes> = Vec::new();
    for (k, record) in sheet.probes().enumerate() {
        for (column, cell) in sheet.cells(record).take(PROBED_CELLS).enumerate() {
            votes.resize(votes.len().max(column + 1), Votes::default());
            let own = &mut votes[column];
            match Stamp::parse(cell) {
                Some(stamp) => {
                    own.plain += usize::from(stamp.is_plain() && !is_number(cell));
                    own.whole += usize::from(stamp.number().is_none_or(|number| number.fract() == 0.0));
                    own.any += 1;
                    own.unix_times.extend(stamp.number().filter(|number| *number > LEAST_UNIX_TIME));
                }
                None if k < sheet.head().len() && cell.contains(char::is_alphabetic) => {
                    own.named |= is_date_name(cell);
                    own.hinted |= fields::hints_at_dates(cell);
                    own.names_a_part |= fields::part_of_a_date(cell).is_some();
                    own.names_a_start |= fields::names_a_start(cell);
                    own.names_assets |= fields::owner_rank(cell).is_some();
                }
                None => {}
            }
        }
    }
    let count = |votes: &Votes| if votes.named { votes.any } else { votes.whole };
    let least = votes.iter().map(count).max()?.div_ceil(2).max(1);
    let is_clock = |times: &[f64]| times.len() >= least && (times.is_sorted() || times.iter().rev().is_sorted());
    let strength = |own: &Votes| {
        let is_plain = own.plain >= least;
        (
            own.named,
            is_plain,
            !(is_plain && own.names_a_start),
            own.hinted && !own.names_a_part && !own.names_a_start,
            !own.names_assets,
            is_clock(&own.unix_times),
        )
    };
    let fit = votes.iter().enumerate().rev().filter(|(_, votes)| count(votes) >= least);
    fit.max_by_key(|(_, votes)| strength(votes)).map(|(column, _)| column)
}

/// `header` is the line of the header, if the user gave it.
pub fn find<'a>(sheet: &'a Sheet<'a>, header: Option<u32>) -> Result<Vec<Block<'a>>> {
    let Some(first) = sheet.records.first() else { return Ok(Vec::new()) };
    let column = sheet.date_column.or_else(|| date_column(sheet));
    if let (None, [only]) = (column, &sheet.records[..]) {
        let glued = sheet.text(only).bytes().filter(u8::is_ascii_digit).count() >= 8;
        ensure!(
            !glued,
            InvalidData,
            "the file is one line, as when curl -d strips the line ends; use curl --data-binary @FILE"
        );
        return Ok(Vec::new());
    }
    let Some(date_column) = column else {
        let (record, start) = (sheet.records.last().unwrap_or(first), |record| quote(sheet.text(record)));
        bail!(
            InvalidData,
            "no column holds dates ({} is {}); add one, written as YYYY-MM-DD, or send date_column= with the columns of its parts",
            sheet.place(record),
            start(record)
        );
    };

    let (mut blocks, mut gap) = (Vec::<Block>::new(), Vec::<Record>::new());
    for record in &sheet.records {
        let Some(stamp) = Stamp::parse(sheet.cell(record, date_column)).filter(|_| Some(record.line) != header) else {
            gap.push(*record);
            continue;
        };
        match blocks.last_mut() {
            Some(block) if !block.is_ended_by(&gap) => block.asides.append(&mut gap),
            _ => {
                // A date alone, or with words, was part of a title.
                if let Some(title) = blocks.pop_if(|block| !block.has_numbers()) {
                    let mut above = title.above;
                    above.extend([title.rows, title.asides, gap].concat());
                    gap = above;
                }
                ensure!(blocks.len() < MAX_TABLES, InvalidData, "the file has over {MAX_TABLES} tables; send one");
                blocks.push(Block::new(sheet, date_column, std::mem::take(&mut gap)));
            }
        }
        if let Some(block) = blocks.last_mut() {
            block.rows.push(*record);
            block.stamps.push(stamp);
        }
    }
    if let Some(block) = blocks.last_mut() {
        block.asides.append(&mut gap);
    }
    if let (Some(line), Some(block)) = (header, blocks.first_mut()) {
        block.above.retain(|record| record.line == line);
        block.has_given_header = true;
    }
    ensure!(
        !blocks.is_empty() || sheet.date_column.is_none(),
        InvalidData,
        "column {} holds no dates; give another as date_column",
        date_column + 1
    );
    if blocks.len() > 1 || !sheet.name.is_empty() {
        blocks.retain(Block::has_numbers);
    }
    Ok(blocks)
}

/// Such as `2004-2023`.
fn is_span(label: &str) -> bool {
    let is_date = |cell: &str| Stamp::parse(cell.trim()).is_some();
    ["-", "–", " - ", " to "]
        .iter()
        .filter_map(|mark| label.split_once(mark))
        .any(|(from, to)| is_date(from) && is_date(to))
}

impl<'a> Block<'a> {
    fn new(sheet: &'a Sheet<'a>, date_column: usize, above: Vec<Record>) -> Self {
        let lone = |record: &&Record| sheet.cells(record).filter(|cell| !cell.is_empty()).nth(1).is_none();
        let title = above.iter().rev().skip(1).take(TITLE_REACH).find(lone);
        let title = title.and_then(|record| sheet.cells(record).find(|cell| !cell.is_empty()));
        let title = [sheet.name.as_str(), title.unwrap_or_default()].join(" ").trim().chars().take(200).collect();
        Self {
            sheet,
            date_column,
            title,
            above,
            rows: Vec::new(),
            stamps: Vec::new(),
            asides: Vec::new(),
            has_given_header: false,
        }
    }

    /// The same table with only some of its rows.
    pub fn with_rows(&self, keep: impl Fn(&Record) -> bool) -> Self {
        let (rows, stamps) = self.rows.iter().zip(&self.stamps).filter(|(row, _)| keep(row)).unzip();
        Self { title: self.title.clone(), above: self.above.clone(), rows, stamps, asides: Vec::new(), ..*self }
    }

    /// Whether the dates are written or named as such, and are not just numbers that could be.
    pub fn is_dated_for_sure(&self) -> bool {
        let is_named =
            self.above.iter().any(|record| fields::hints_at_dates(self.sheet.cell(record, self.date_column)));
        is_named || self.sheet.date_column.is_some() || self.stamps[0].is_plain()
    }

    pub fn dates_repeat(&self) -> bool {
        self.stamps.iter().map(|stamp| stamp.key()).collect::<HashSet<_>>().len() < self.stamps.len()
    }

    pub fn is_in_order(&self) -> bool {
        let keys = || self.stamps.iter().map(|stamp| stamp.key());
        self.stamps.iter().any(|stamp| matches!(stamp.day, Day::Parts(..) | Day::Century(_)))
            || keys().is_sorted()
            || keys().rev().is_sorted()
    }

    /// Whether it reads as a history, and not as a list of funds with their launch dates or sizes.
    pub fn is_history(&self) -> bool {
        self.is_dated_for_sure() && (self.is_in_order() || self.dates_repeat())
    }

    /// A record's cells that are not in the date column.
    fn others(&self, record: &Record) -> impl Iterator<Item = &'a str> + use<'a> {
        let date_column = self.date_column;
        self.sheet.cells(record).enumerate().filter(move |(column, _)| *column != date_column).map(|(_, cell)| cell)
    }

    fn has_numbers(&self) -> bool {
        self.rows.iter().any(|row| self.others(row).any(is_number))
    }

    /// Whether these records end in a header. The same header again, with no title, only joins two files.
    fn is_ended_by(&self, gap: &[Record]) -> bool {
        let Some(last) = gap.last() else { return false };
        let same = |header: &Record| self.sheet.cells(header).eq(self.sheet.cells(last));
        if self.above.last().is_some_and(same) {
            return !gap.iter().all(|record| {
                self.above.iter().rev().take(4).any(|own| self.sheet.cells(own).eq(self.sheet.cells(record)))
            });
        }
        let label = self.sheet.cell(last, self.date_column);
        let named = self.others(last).any(|cell| !is_missing(cell)) && !self.others(last).any(is_number);
        is_date_name(label) || (named && (label.is_empty() || gap.len() > 1 || !self.has_numbers()))
    }

    /// Refuses a record that has numbers but no date, unless it is a summary under the table.
    pub fn check(&self) -> Result<()> {
        let sheet = self.sheet;
        let end = self.rows.last().map_or(0, |row| row.line);
        let is_data = |record: &&Record, below: bool| {
            let label = sheet.cell(record, self.date_column);
            let wordy = match label {
                "" => self.others(record).any(|cell| !is_number(cell) && !is_missing(cell)),
                _ => label.matches(char::is_alphabetic).count() > label.matches(char::is_numeric).count(),
            };
            let summary = below && (wordy || is_span(label));
            let repeats_header = self.above.iter().rev().take(4).any(|own| sheet.text(own) == sheet.text(record));
            !summary && !repeats_header && !label.starts_with('#') && self.others(record).any(is_number)
        };
        // A first row with a bad date must not pass for the header.
        let fractions = |record: &&Record| self.others(record).any(|cell| is_number(cell) && cell.contains(['.', ',']));
        let is_guess = !self.is_dated_for_sure() && self.stamps[0].number().is_some_and(|number| number < 1e5);
        ensure!(
            !is_guess || self.rows.len() < 5 || self.is_in_order() || self.dates_repeat(),
            InvalidData,
            "no column holds dates, but for column {0}, whose numbers are in no order; add one or, if they are dates, send date_column={0}",
            self.date_column + 1
        );
        let stray = self
            .above
            .last()
            .filter(|record| fractions(record) && !self.has_given_header)
            .or(self.asides.iter().find(|record| is_data(record, record.line > end)));
        let Some(record) = stray else { return Ok(()) };
        let cell = quote(sheet.cell(record, self.date_column));
        bail!(
            InvalidData,
            "{}: {cell} is not a date; write it as YYYY-MM-DD, or remove the {}",
            sheet.place(record),
            sheet.noun
        )
    }

    /// The records that are neither the header nor data.
    pub fn skipped(&self) -> Vec<String> {
        let all = || self.above[..self.above.len().saturating_sub(1)].iter().chain(&self.asides);
        let note = |record: &Record| format!("{}: {}", self.sheet.place(record), quote(self.sheet.text(record).trim()));
        let rest =
            all().count().checked_sub(MAX_NOTES + 1).map(|more| format!("{} more {}s", more + 1, self.sheet.noun));
        all().take(MAX_NOTES).map(note).chain(rest).collect()
    }
}
