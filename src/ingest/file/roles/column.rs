//! One column of a table: its cells in the header, and what a sample of its rows holds.

use super::super::fields;
use super::super::numbers::{is_missing, is_number, roughly};
use super::super::sheet::Record;
use super::super::stamp::{Stamp, parse_time};
use super::super::tables::Block;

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

/// Why a column is not read.
#[derive(Clone, Copy, PartialEq)]
pub enum Skipped {
    Notes,
    Empty,
    RowNumbers,
    DatePart,
    Times,
    OtherDates,
    Words,
}

impl Skipped {
    pub fn name(self) -> &'static str {
        match self {
            Self::Notes => "notes",
            Self::Empty => "empty",
            Self::RowNumbers => "row numbers",
            Self::DatePart => "part of the date",
            Self::Times => "times",
            Self::OtherDates => "other dates",
            Self::Words => "not numbers",
        }
    }
}

pub struct Column<'a> {
    pub index: usize,
    /// Its cell in each row of the header, from the last up.
    pub labels: Vec<&'a str>,
    pub probes: Vec<&'a str>,
}

impl<'a> Column<'a> {
    pub fn label(&self) -> &'a str {
        self.labels.first().copied().unwrap_or_default()
    }

    /// What an option can call it.
    pub fn name_or_number(&self) -> String {
        let is_plain = !self.label().is_empty() && !self.label().contains(',') && !is_number(self.label());
        if is_plain { fields::name(self.label()) } else { (self.index + 1).to_string() }
    }

    pub fn holds(&self) -> Holds {
        let mut filled = self.probes.iter().filter(|cell| !is_missing(cell));
        // A mistyped number is no word, so it is refused and not skipped. A ticker such as 9823 HK has more letters.
        let numeric = |cell: &&str| {
            let is_slip =
                cell.starts_with(|c: char| c.is_ascii_digit()) && cell.matches(char::is_alphabetic).count() < 2;
            is_number(cell) || (is_slip && Stamp::parse(cell).is_none())
        };
        match filled.clone().next() {
            None => Holds::Nothing,
            Some(_) if filled.clone().all(|cell| parse_time(cell).is_some()) => Holds::Times,
            Some(_) if filled.clone().all(|cell| Stamp::parse(cell).is_some() && !is_number(cell)) => Holds::Dates,
            Some(_) if filled.any(numeric) => Holds::Numbers,
            Some(_) => Holds::Words,
        }
    }

    /// Whether it holds words or whole numbers, as names of assets are.
    pub fn could_name(&self) -> bool {
        let is_fraction = |cell: &&str| roughly(cell).is_some_and(|value| value.fract() != 0.0);
        self.holds() == Holds::Words
            || (self.holds() == Holds::Numbers && !counts(self) && !self.probes.iter().any(is_fraction))
    }
}

/// The rows of the header, from the last up, less those that only give units or notes, or name the dates.
pub fn header<'a>(block: &Block<'a>, width: usize) -> Vec<Vec<&'a str>> {
    let cells = |record: &Record| -> Vec<&str> { block.sheet.cells(record).take(width + 1).collect() };
    let mut rows: Vec<Vec<&str>> = block.above.iter().rev().take(MAX_HEADER_ROWS).map(cells).collect();
    let is_remark = |row: &Vec<&str>| row[0].starts_with("sep=") || (row[0].starts_with('#') && row.len() + 1 < width);
    rows.retain(|row| row.is_empty() || !is_remark(row));
    // R leaves out the header's first cell.
    if let Some(last) = rows.first_mut().filter(|last| block.sheet.format == "csv" && last.len() + 1 == width) {
        let full = block.sheet.sample(&block.rows, PROBED_ROWS).all(|row| !block.sheet.cell(row, width - 1).is_empty());
        if full && !last.iter().any(|cell| fields::is_date_name(cell)) && !last.contains(&"") && block.date_column == 0
        {
            last.insert(0, "");
        }
    }
    let values = |row: &Vec<&'a str>| {
        row.clone().into_iter().enumerate().filter(|(i, _)| *i != block.date_column).map(|(_, cell)| cell)
    };
    let wide = |row: &Vec<&str>| block.sheet.format != "csv" || row.len() >= width.min(3);
    rows.truncate(1 + rows.iter().skip(1).take_while(|row| wide(row)).count());
    let names_dates = |row: &Vec<&str>| row.get(block.date_column).is_some_and(|cell| fields::is_date_name(cell));
    let is_of_notes = |row: &Vec<&str>| row.get(block.date_column).is_some_and(|cell| fields::is_note(cell));
    while rows.len() > 1
        && (is_of_notes(&rows[0])
            || (values(&rows[0]).all(fields::is_unit)
                && (!names_dates(&rows[0]) || values(&rows[0]).all(str::is_empty))))
    {
        rows.remove(0);
    }
    rows
}

/// Whether a column only numbers the rows.
pub fn counts(column: &Column) -> bool {
    let numbers: Option<Vec<u32>> = column.probes.iter().map(|cell| cell.parse().ok()).collect();
    let distinct = |numbers: &[u32]| numbers.iter().collect::<std::collections::HashSet<_>>().len() == numbers.len();
    numbers.is_some_and(|numbers| {
        let from_start = numbers.first().is_some_and(|first| *first <= 1) && numbers.is_sorted();
        match column.label() {
            "" => !numbers.is_empty(),
            label => {
                fields::is_counter(label) && distinct(&numbers) && (from_start || fields::key(label) == "unnamed0")
            }
        }
    })
}

/// Why each column is no data, if it is not.
pub fn skip_reasons(columns: &[Column], block: &Block) -> Vec<Option<Skipped>> {
    let mut reasons: Vec<_> = columns.iter().map(|column| skip_reason(column, block)).collect();
    // Any row may show that a column's probes misled. One pass serves all, since a spreadsheet can save thousands of empty ones.
    let is_unproven = |reason: &Option<Skipped>| matches!(reason, Some(Skipped::Empty | Skipped::Words));
    let mut unproven = Vec::new();
    for (column, reason) in columns.iter().zip(&mut reasons).filter(|(_, reason)| is_unproven(reason)) {
        unproven.resize_with(column.index, || None);
        unproven.push(Some(reason));
    }
    for row in &block.rows {
        for (reason, cell) in unproven.iter_mut().zip(block.sheet.cells(row)) {
            let Some(reason) = reason else { continue };
            reason.take_if(|reason| if *reason == Skipped::Empty { !is_missing(cell) } else { is_number(cell) });
        }
    }
    reasons
}

/// From its header and its probes alone.
fn skip_reason(column: &Column, block: &Block) -> Option<Skipped> {
    let label = column.label();
    match column.holds() {
        _ if fields::is_note(label) && !column.probes.iter().any(|cell| is_number(cell)) => Some(Skipped::Notes),
        Holds::Nothing if column.labels.iter().all(|label| label.is_empty()) => Some(Skipped::Empty),
        Holds::Numbers if counts(column) && (column.index < block.date_column || !label.is_empty()) => {
            Some(Skipped::RowNumbers)
        }
        Holds::Numbers
            if fields::is_of_the_calendar(label) && column.probes.iter().all(|cell| cell.parse::<u32>().is_ok()) =>
        {
            Some(Skipped::DatePart)
        }
        Holds::Times => Some(Skipped::Times),
        Holds::Dates => Some(Skipped::OtherDates),
        // In one or two rows, a word may as well be a slip.
        Holds::Words if block.rows.len() > 2 => Some(Skipped::Words),
        _ => None,
    }
}
