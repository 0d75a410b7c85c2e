//! One column of a table: its cells in the header, and what a sample of its rows holds.

use std::borrow::Cow;
use std::collections::HashSet;

use chrono::Datelike;

use super::super::fields;
use super::super::tables::Block;
use crate::ingest::read::cell::{self, Cell};
use crate::ingest::read::sheet::{Record, sample};
use crate::ingest::read::stamp::{Day, YEARS};
use crate::ingest::reading::{ColumnReading, Role};

/// The rows that show what a column holds.
pub const PROBED_ROWS: usize = 30;
const MAX_HEADER_ROWS: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub enum Holds {
    Nothing,
    Numbers,
    Dates,
    Times,
    Words,
}

pub struct Column<'a> {
    pub index: usize,
    /// Its cell in each row of the header, from the last up.
    pub labels: Vec<&'a str>,
    pub probes: Vec<Cell<'a>>,
}

impl<'a> Column<'a> {
    pub fn label(&self) -> &'a str {
        self.labels.first().copied().unwrap_or_default()
    }

    pub fn with_role(&self, role: Role) -> ColumnReading {
        ColumnReading::new(self.index, self.label(), role)
    }

    /// What an option can call it.
    pub fn name_or_number(&self) -> String {
        let is_plain = !self.label().is_empty() && !self.label().contains(',') && !Cell::Text(self.label()).is_number();
        if is_plain { cell::name(self.label()) } else { (self.index + 1).to_string() }
    }

    pub fn holds(&self) -> Holds {
        let mut filled = self.probes.iter().filter(|cell| !cell.is_missing());
        // A mistyped number is no word, so it is refused and not skipped. A ticker such as 9823 HK has more letters.
        let numeric = |cell: &Cell| {
            let text = cell.text();
            let is_slip =
                text.starts_with(|c: char| c.is_ascii_digit()) && text.matches(char::is_alphabetic).count() < 2;
            cell.is_number() || (is_slip && cell.stamp().is_none())
        };
        match filled.clone().next() {
            None => Holds::Nothing,
            Some(_) if filled.clone().all(|cell| cell.time().is_some()) => Holds::Times,
            Some(_) if filled.clone().all(|cell| !cell.is_number() && cell.stamp().is_some()) => Holds::Dates,
            Some(_) if filled.any(numeric) => Holds::Numbers,
            Some(_) => Holds::Words,
        }
    }

    /// Whether it holds words or whole numbers, as names of assets are.
    pub fn could_name(&self) -> bool {
        let is_fraction = |cell: &Cell| cell.value().is_some_and(|value| value.fract() != 0.0);
        self.holds() == Holds::Words
            || (self.holds() == Holds::Numbers && !self.counts() && !self.probes.iter().any(is_fraction))
    }

    /// Its probes, if they are all whole numbers.
    pub fn whole_numbers(&self) -> Option<Vec<u32>> {
        self.probes.iter().map(|cell| cell.written().parse().ok()).collect()
    }

    /// Whether it only numbers the rows.
    pub fn counts(&self) -> bool {
        let label = self.label();
        let Some(numbers) = fields::is_counter(label).then(|| self.whole_numbers()).flatten() else { return false };
        let are_distinct = numbers.iter().collect::<HashSet<_>>().len() == numbers.len();
        let from_start = numbers.first().is_some_and(|first| *first <= 1) && numbers.is_sorted();
        if label.is_empty() {
            !numbers.is_empty()
        } else {
            are_distinct && (from_start || fields::key(label) == "unnamed0")
        }
    }

    /// Whether it only repeats a part of the date. DT and DAY are tickers too, so under such a name the cells must show it.
    fn is_of_the_calendar(&self, block: &Block) -> bool {
        let Some(numbers) = fields::is_of_the_calendar(self.label()).then(|| self.whole_numbers()).flatten() else {
            return false;
        };
        let key = fields::key(self.label());
        let agrees = |(number, row): (u32, &Record)| match (
            key.as_str(),
            block.sheet.cell(row, block.date_column).stamp().map(|stamp| stamp.day),
        ) {
            ("day", Some(Day::Known(date, _))) => {
                let weekday = date.weekday();
                [
                    date.day(),
                    date.ordinal(),
                    weekday.number_from_monday(),
                    weekday.number_from_sunday(),
                    weekday.num_days_from_monday(),
                ]
                .contains(&number)
            }
            ("day" | "week", _) => number <= if key == "day" { 31 } else { 53 },
            ("year", _) => YEARS.contains(&(number as i32)),
            _ => key == "time" || (YEARS.contains(&(number as i32 / 10_000)) && number / 100 % 100 <= 12),
        };
        !fields::could_be_a_ticker(self.label())
            || numbers.into_iter().zip(sample(&block.records, PROBED_ROWS)).all(agrees)
    }
}

/// One row of a header.
pub struct HeaderRow<'a> {
    pub line: u32,
    pub labels: Vec<Cow<'a, str>>,
}

/// The rows of the header, from the last up, less those that only give units or notes, or name the dates.
pub fn header<'a>(block: &Block<'a>, width: usize) -> Vec<HeaderRow<'a>> {
    let row = |record: &Record| HeaderRow {
        line: record.line,
        labels: block.sheet.cells(record).take(width + 1).map(Cell::written).collect(),
    };
    let mut rows: Vec<HeaderRow> = block.above.iter().rev().take(MAX_HEADER_ROWS).map(row).collect();
    let is_remark =
        |labels: &[Cow<str>]| labels[0].starts_with("sep=") || (labels[0].starts_with('#') && labels.len() + 1 < width);
    rows.retain(|row| !is_remark(&row.labels));
    let is_text = block.sheet.format == "csv";
    // R leaves out the header's first cell.
    if let Some(HeaderRow { labels, .. }) = rows.first_mut().filter(|last| is_text && last.labels.len() + 1 == width) {
        let is_full = sample(&block.records, PROBED_ROWS).all(|row| !block.sheet.cell(row, width - 1).is_empty());
        if is_full
            && !labels.iter().any(|label| fields::is_date_name(label) || label.is_empty())
            && block.date_column == 0
        {
            labels.insert(0, "".into());
        }
    }
    rows.truncate(1 + rows.iter().skip(1).take_while(|row| !is_text || row.labels.len() >= width.min(3)).count());
    let only_describes = |row: &HeaderRow| {
        let over_dates = row.labels.get(block.date_column).map_or("", |label| label);
        let all_others =
            |is: fn(&str) -> bool| row.labels.iter().enumerate().all(|(i, label)| i == block.date_column || is(label));
        fields::is_note(over_dates)
            || (all_others(fields::is_unit) && (!fields::is_date_name(over_dates) || all_others(str::is_empty)))
    };
    while rows.len() > 1 && only_describes(&rows[0]) {
        rows.remove(0);
    }
    rows
}

/// Why each column is no data, if it is not.
pub fn skip_reasons(columns: &[Column], block: &Block) -> Vec<Option<Role>> {
    let mut reasons: Vec<_> = columns.iter().map(|column| skip_reason(column, block)).collect();
    clear_disproved(columns.iter().map(|column| column.index).zip(&mut reasons), block);
    reasons
}

/// Any row may show that a column is not empty, or not of words. One pass serves all, since a spreadsheet can save
/// thousands of empty ones. The columns come in order.
pub fn clear_disproved<'a>(reasons: impl Iterator<Item = (usize, &'a mut Option<Role>)>, block: &Block) {
    let mut unproven = Vec::new();
    for (index, reason) in reasons.filter(|(_, reason)| matches!(reason, Some(Role::Empty | Role::Words))) {
        unproven.resize_with(index, || None);
        unproven.push(Some(reason));
    }
    for row in &block.records {
        for (reason, cell) in unproven.iter_mut().zip(block.sheet.cells(row)) {
            let Some(reason) = reason else { continue };
            reason.take_if(|reason| if *reason == Role::Empty { !cell.is_missing() } else { cell.is_number() });
        }
    }
}

/// From its header and its probes alone.
pub fn skip_reason(column: &Column, block: &Block) -> Option<Role> {
    let label = column.label();
    // X and N are tickers too, and a few returns of 0 or 1 look like a count.
    let could_be_an_asset = fields::could_be_a_ticker(label) && block.records.len() <= 2;
    match column.holds() {
        Holds::Nothing if could_be_an_asset => None,
        _ if fields::is_note(label) && !column.probes.iter().any(|cell| cell.is_number()) => Some(Role::Notes),
        Holds::Nothing if column.labels.iter().all(|label| label.is_empty()) => Some(Role::Empty),
        Holds::Numbers
            if column.counts() && (column.index < block.date_column || !(label.is_empty() || could_be_an_asset)) =>
        {
            Some(Role::RowNumbers)
        }
        Holds::Numbers if column.is_of_the_calendar(block) => Some(Role::DatePart),
        Holds::Times => Some(Role::OtherTimes),
        Holds::Dates => Some(Role::OtherDates),
        // In one or two rows, a word may as well be a slip.
        Holds::Words if block.records.len() > 2 => Some(Role::Words),
        _ => None,
    }
}
