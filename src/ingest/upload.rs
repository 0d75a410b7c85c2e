//! A file's numbers by date and name, before they meet the stored ones.

use std::collections::BTreeSet;

use super::read::bars::{Bar, NO_BAR};
use super::read::{Scan, Summary};
use super::reading::{Layout, List};
use super::{ReadOptions, file};
use crate::error::{Result, bail, ensure};
use crate::market::{Field, Table};
use crate::notice::{Finding, about};

pub struct Upload {
    pub table: Table,
    /// What the file's rows are called.
    noun: &'static str,
    /// The line that each row came from; none if it came from several.
    lines: Vec<u32>,
}

/// What it means that a file gives the same value twice.
#[derive(PartialEq)]
enum Repeats {
    Harmless,
    /// They may be lots of one holding, or rows of two exports that overlap.
    Doubtful,
    /// In one list, they can only be lots or namesakes.
    Refused,
}

impl Repeats {
    fn in_side_table(summary: &Summary) -> Self {
        match summary.reading.as_ref().map(|reading| &reading.tables[0].layout) {
            Some(Layout::List(list)) if list.members => Self::Harmless,
            Some(Layout::List(_)) => Self::Refused,
            _ if summary.layout == "long" => Self::Doubtful,
            _ => Self::Harmless,
        }
    }
}

/// `bars` has one for each of the table's cells, or none at all.
fn with_bars(table: Table, bars: &[Bar]) -> Table {
    let add = |table: Table, (part, field): (usize, Field)| {
        table.with_cells(field, bars.iter().map(|bar| bar[part]).collect())
    };
    Field::BARS.into_iter().enumerate().fold(table, add)
}

impl Upload {
    /// Reads a file in any layout. A value that is given twice must be the same both times.
    pub fn read(file: &[u8], options: &ReadOptions) -> Result<(Self, Summary)> {
        let Scan { assets, moments, lines, values, bars, owners, noun, mut summary } = file::scan(file, options)?;
        let next_day = summary.reading.as_ref().is_some_and(|reading| reading.next_day == Some(true));
        let days: Vec<_> = moments.iter().map(|moment| moment.day(next_day)).collect();
        if owners.is_empty() && days.is_sorted_by(|a, b| a < b) {
            return Ok((Self { table: with_bars(Table::new(days, assets, values), &bars), noun, lines }, summary));
        }

        let (mut dates, width) = (days.clone(), assets.len());
        dates.sort_unstable();
        dates.dedup();
        options
            .dialect
            .limits
            .check_values(dates.len() * width * if bars.is_empty() { 1 } else { 1 + Field::BARS.len() })?;
        let mut table = Table::new(dates.clone(), assets, vec![f64::NAN; dates.len() * width]);
        let mut first_lines = vec![0; if owners.is_empty() { table.dates.len() } else { 0 }];
        let mut placed_bars = vec![NO_BAR; if bars.is_empty() { 0 } else { table.values.len() }];
        let length = values.len() / days.len();
        let is_side_table = options.dialect.side_table.is_some();
        let repeats = if is_side_table { Repeats::in_side_table(&summary) } else { Repeats::Harmless };
        let mut repeated = BTreeSet::new();
        let start = |source: usize| owners.get(source).map_or(0, |&owner| owner as usize);
        for (source, (day, sent)) in days.iter().zip(values.chunks(length)).enumerate() {
            let row = table.dates.partition_point(|date| date < day);
            first_lines.get_mut(row).filter(|line| **line == 0).into_iter().for_each(|line| *line = lines[source]);
            for (k, &value) in sent.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
                let cell = &mut table.values[row * width + start(source) + k];
                let is_repeat = !cell.is_nan();
                if is_repeat && (*cell != value || repeats == Repeats::Refused) {
                    let gave =
                        |&i: &usize| days[i] == *day && start(i) == start(source) && values[i * length + k] == *cell;
                    let (earlier, line) = (lines[(0..source).find(gave).unwrap_or(0)], lines[source]);
                    let asset = &table.assets[start(source) + k];
                    let when = if *day == List::ALWAYS { String::new() } else { format!(" on {day}") };
                    // They are not added up, since two firms on different exchanges may share a ticker.
                    ensure!(
                        !is_side_table,
                        InvalidData,
                        "{noun}s {earlier} and {line} both give {asset}{when}; if they are lots of one holding, add them up \
                         in one {noun}, and if not, remove one or send identifier= with the columns that tell them apart"
                    );
                    bail!(
                        InvalidData,
                        "{noun}s {earlier} and {line} give different values for {asset} on {day}; remove one, send identifier= \
                         with the column that tells the assets apart, or send prices within a day as intraday data"
                    );
                }
                repeated.extend((is_repeat && repeats == Repeats::Doubtful).then_some(start(source) + k));
                *cell = value;
                if let Some(bar) = bars.get(source * length + k) {
                    placed_bars[row * width + start(source) + k] = *bar;
                }
            }
        }
        let repeated = repeated.into_iter().map(|column| &table.assets[column]);
        summary.notices.extend(about(repeated, |assets| Finding::RowsRepeated { assets }));
        Ok((Self { table: with_bars(table, &placed_bars), noun, lines: first_lines }, summary))
    }

    /// A table that was computed from the file.
    pub fn of(table: Table) -> Self {
        Self { table, noun: "row", lines: Vec::new() }
    }

    /// Names a cell, for a message.
    pub fn place(&self, row: usize, column: usize) -> String {
        let (date, asset) = (self.table.dates[row], &self.table.assets[column]);
        match self.lines.get(row) {
            Some(line) => format!("{} {line} ({date}), asset {asset}", self.noun),
            None => format!("{date}, asset {asset}"),
        }
    }
}
