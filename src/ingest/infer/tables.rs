//! Finds the tables in a sheet: runs of dated records, with their headers, titles and footers.

use std::collections::HashSet;

use super::fields::{self, is_date_name};
use super::layout::Arranged;
use super::text::PROBED_CELLS;
use crate::error::{Result, bail, ensure};
use crate::ingest::read::cell::Cell;
use crate::ingest::read::dates::refuse_impossible;
use crate::ingest::read::rows::Rows;
use crate::ingest::read::sheet::{Record, Sheet};
use crate::ingest::read::stamp::{Day, Stamp};
use crate::ingest::reading::TableReading;

const MAX_TABLES: usize = 1000;

/// The records above a header among which its title is looked for.
const TITLE_REACH: usize = 30;

/// One table.
pub struct Block<'a> {
    rows: Rows<'a>,
    pub arranged: &'a Arranged<'a>,
    pub title: String,
    has_given_header: bool,
}

impl<'a> std::ops::Deref for Block<'a> {
    type Target = Rows<'a>;

    fn deref(&self) -> &Rows<'a> {
        &self.rows
    }
}

/// Numbers from here up are Unix times, from 1973 on.
const LEAST_UNIX_TIME: f64 = 1e8;

/// What one column shows of being the dates.
#[derive(Clone, Default)]
struct Votes {
    named: bool,
    hinted: bool,
    /// Whether its name is that of a time, as a column that says when a row was saved may have.
    names_a_time: bool,
    could_be_a_ticker: bool,
    dates_something_else: bool,
    names_a_part: bool,
    names_assets: bool,
    names_a_start: bool,
    /// The cells that can only be dates, those that can be dates without a name above them, and all that can be.
    plain: usize,
    whole: usize,
    any: usize,
    unix_times: Vec<f64>,
}

impl Votes {
    fn add_label(&mut self, label: &str) {
        self.named |= is_date_name(label);
        self.hinted |= fields::hints_at_dates(label);
        self.names_a_time |= fields::key(label).contains("time");
        self.could_be_a_ticker |= fields::could_be_a_ticker(label);
        self.dates_something_else |=
            fields::dates_something_else(label) && !label.contains(['.', ':']) && label.len() < 30;
        self.names_a_part |= fields::part_of_a_date(label).is_some();
        self.names_a_start |= fields::names_a_start(label);
        self.names_assets |= fields::owner_rank(label).is_some();
    }

    fn add_stamp(&mut self, stamp: Stamp, cell: Cell) {
        self.plain += usize::from(cell.is_plain_date());
        self.whole += usize::from(stamp.number().is_none_or(|number| number.fract() == 0.0));
        self.any += 1;
        self.unix_times.extend(stamp.number().filter(|number| *number > LEAST_UNIX_TIME));
    }

    fn count(&self) -> usize {
        if self.named { self.any } else { self.whole }
    }
}

/// The column with the most dates. One that is named for them comes first, then one of plain dates.
fn date_column(sheet: &Sheet) -> Result<Option<usize>> {
    let mut votes: Vec<Votes> = Vec::new();
    for (k, record) in sheet.probes().enumerate() {
        for (column, cell) in sheet.cells(record).take(PROBED_CELLS).enumerate() {
            votes.resize(votes.len().max(column + 1), Votes::default());
            match cell.stamp() {
                Some(stamp) => votes[column].add_stamp(stamp, cell),
                None if k < sheet.head().len() && cell.text().contains(char::is_alphabetic) => {
                    votes[column].add_label(cell.text())
                }
                None => {}
            }
        }
    }
    let least = votes.iter().map(Votes::count).max().unwrap_or(0).div_ceil(2).max(1);
    let is_clock = |times: &[f64]| times.len() >= least && (times.is_sorted() || times.iter().rev().is_sorted());
    let strength = |column: &Votes| {
        let is_plain = column.plain >= least;
        [
            column.named && (is_plain || !column.could_be_a_ticker),
            is_plain,
            !(is_plain && (column.names_a_start || column.dates_something_else)),
            column.hinted && !column.names_a_part && !column.names_a_start,
            !column.names_assets,
            is_clock(&column.unix_times),
        ]
    };
    let fit = || votes.iter().enumerate().filter(|(_, column)| column.count() >= least);
    let Some((best, chosen)) = fit().rev().max_by_key(|(_, column)| strength(column)) else { return Ok(None) };
    let is_rival = |(column, other): &(usize, &Votes)| {
        let skipped = usize::from(chosen.names_a_time);
        *column != best && other.plain >= least && strength(other)[skipped..] == strength(chosen)[skipped..]
    };
    fit().filter(is_rival).try_for_each(|(rival, _)| refuse_if_they_differ(sheet, best, rival))?;
    Ok(Some(best))
}

/// A rival that has few dates, such as those of dividends, could not date the rows.
fn refuse_if_they_differ(sheet: &Sheet, chosen: usize, rival: usize) -> Result<()> {
    let day = |record: &Record, column: usize| sheet.cell(record, column).stamp().map(|stamp| stamp.key().0);
    let pairs: Vec<_> =
        sheet.probes().filter_map(|record| Some((record, day(record, chosen)?, day(record, rival)))).collect();
    let days: HashSet<i64> = pairs.iter().map(|(_, day, _)| *day).collect();
    let rival_days: HashSet<i64> = pairs.iter().filter_map(|(.., day)| *day).collect();
    let could_date = 2 * rival_days.len() > days.len() && pairs.iter().all(|(.., day)| day.is_some());
    let Some((record, ..)) = pairs.iter().find(|(_, day, other)| could_date && Some(*day) != *other) else {
        return Ok(());
    };
    two_columns_of_dates(sheet, record, [chosen, rival])
}

pub fn two_columns_of_dates(sheet: &Sheet, record: &Record, columns: [usize; 2]) -> Result<()> {
    bail!(
        InvalidData,
        "columns {} and {} both hold dates, and they differ on {}; if each dates the columns to its right, send layout=paired, \
         and if one dates them all, send date_column=",
        columns[0] + 1,
        columns[1] + 1,
        sheet.place(record)
    )
}

pub fn find<'a>(arranged: &'a Arranged<'a>) -> Result<Vec<Block<'a>>> {
    let (sheet, header) = (arranged.sheet(), arranged.header);
    let Some(last) = sheet.records.last() else { return Ok(Vec::new()) };
    let column = if arranged.date_column.is_some() { arranged.date_column } else { date_column(sheet)? };
    if let (None, [only]) = (column, &sheet.records[..]) {
        let digits = sheet.cells(only).flat_map(|cell| cell.text().bytes()).filter(u8::is_ascii_digit).count();
        ensure!(
            digits < 8 || sheet.format != "csv",
            InvalidData,
            "the file is one line, as when curl -d strips the line ends; use curl --data-binary @FILE"
        );
        return Ok(Vec::new());
    }
    let Some(date_column) = column else {
        let mut written = (0..sheet.cells(last).count()).filter(|&column| !sheet.cell(last, column).is_number());
        written.try_for_each(|column| refuse_impossible(sheet, last, column))?;
        bail!(
            InvalidData,
            "no column holds dates ({} is {}); add one, written as YYYY-MM-DD, or send date_column= with the columns of its parts",
            sheet.place(last),
            sheet.quoted(last)
        );
    };

    let (mut blocks, mut gap) = (Vec::<Block>::new(), Vec::<Record>::new());
    for record in &sheet.records {
        let Some(stamp) = sheet.cell(record, date_column).stamp().filter(|_| Some(record.line) != header) else {
            gap.push(*record);
            continue;
        };
        match blocks.last_mut() {
            Some(block) if !block.is_ended_by(&gap) => block.rows.asides.append(&mut gap),
            _ => {
                // A date alone, or with words, was part of a title.
                if let Some(Block { rows: title, .. }) = blocks.pop_if(|block| !block.has_numbers()) {
                    gap = [title.above, title.records, title.asides, gap].concat();
                }
                ensure!(blocks.len() < MAX_TABLES, InvalidData, "the file has over {MAX_TABLES} tables; send one");
                blocks.push(Block::new(arranged, date_column, std::mem::take(&mut gap)));
            }
        }
        blocks.last_mut().into_iter().for_each(|block| block.rows.push(*record, stamp));
    }
    if let Some(block) = blocks.last_mut() {
        block.rows.asides.append(&mut gap);
    }
    if let (Some(line), Some(block)) = (header, blocks.first_mut()) {
        let (header, others): (Vec<_>, Vec<_>) = block.above.iter().partition(|record| record.line == line);
        block.rows.above = header;
        // Under a header that the product itself wrote, there are only rows.
        block.rows.asides.splice(0..0, others.into_iter().filter(|_| arranged.is_plain_table()));
        block.has_given_header = true;
    }
    let has_rows = sheet.records.len() > 1;
    if blocks.is_empty() {
        refuse_impossible(sheet, last, date_column)?;
    }
    ensure!(
        !blocks.is_empty() || arranged.date_column.is_none() || !has_rows,
        InvalidData,
        "column {} holds no dates; give another as date_column",
        date_column + 1
    );
    if blocks.len() > 1 || !sheet.name.is_empty() {
        blocks.retain(Block::has_numbers);
    }
    Ok(blocks)
}

impl<'a> Block<'a> {
    fn new(arranged: &'a Arranged<'a>, date_column: usize, above: Vec<Record>) -> Self {
        let sheet = arranged.sheet();
        let lone = |record: &&Record| sheet.cells(record).filter(|cell| !cell.is_empty()).nth(1).is_none();
        let title = above.iter().rev().skip(1).take(TITLE_REACH).find(lone).map(|record| sheet.words(record));
        let title = [sheet.name.clone(), title.unwrap_or_default()].join(" ").trim().chars().take(200).collect();
        Self { rows: Rows::under(sheet, date_column, above), arranged, title, has_given_header: false }
    }

    /// The part of its reading that says where it is.
    pub fn extent(&self) -> TableReading {
        let after_header = self.above.last().filter(|_| !self.has_given_header).map(|record| record.line + 1);
        let end = self.records.last().into_iter().chain(self.asides.last()).map(|record| record.line).max();
        TableReading {
            layout: self.arranged.layout.clone(),
            first_line: after_header.unwrap_or(self.records[0].line),
            last_line: end.filter(|&end| self.sheet.records.last().is_some_and(|last| last.line > end)),
            ..self.arranged.source.origin.clone()
        }
    }

    /// The same table with only some of its rows.
    pub fn filter(&self, keep: impl Fn(&Record) -> bool) -> Self {
        Self { rows: self.rows.filter(keep), title: self.title.clone(), ..*self }
    }

    /// Whether the dates are written or named as such, and are not just numbers that could be.
    pub fn is_dated_for_sure(&self) -> bool {
        let is_named =
            self.above.iter().any(|record| fields::hints_at_dates(self.sheet.cell(record, self.date_column).text()));
        is_named || self.arranged.date_column.is_some() || self.stamps[0].is_plain()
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

    fn has_numbers(&self) -> bool {
        self.records.iter().any(|row| self.others(row).any(Cell::is_number))
    }

    /// Whether these records end in a header. The same header again, with no title, only joins two files.
    fn is_ended_by(&self, gap: &[Record]) -> bool {
        let Some(last) = gap.last() else { return false };
        if self.above.last().is_some_and(|header| self.sheet.are_same(header, last)) {
            return !gap.iter().all(|record| self.repeats_header(record));
        }
        let label = self.sheet.cell(last, self.date_column);
        let named = self.others(last).any(|cell| !cell.is_missing()) && !self.others(last).any(Cell::is_number);
        is_date_name(label.text()) || (named && (label.is_empty() || gap.len() > 1 || !self.has_numbers()))
    }

    /// Refuses numbers that only could be dates, and a first row with a bad date that would pass for the header.
    pub fn check(&self) -> Result<()> {
        let is_guess = !self.is_dated_for_sure() && self.stamps[0].number().is_some_and(|number| number < 1e5);
        ensure!(
            !is_guess || self.records.len() < 5 || self.is_in_order() || self.dates_repeat(),
            InvalidData,
            "no column holds dates, but for column {0}, whose numbers are in no order; add one or, if they are dates, send date_column={0}",
            self.date_column + 1
        );
        let is_fraction = |cell: Cell| cell.is_number() && cell.written().contains(['.', ',']);
        match self.above.last().filter(|record| !self.has_given_header && self.others(record).any(is_fraction)) {
            Some(record) => self.refuse_undated(record),
            None => self.rows.check(),
        }
    }
}
