//! A file's numbers by date and name, before they meet the stored ones.

use super::read::{Scan, Summary};
use super::{ReadOptions, file};
use crate::error::{Result, bail};
use crate::market::Table;

pub struct Upload {
    pub table: Table,
    /// What the file's rows are called.
    noun: &'static str,
    /// The line that each row came from; none if it came from several.
    lines: Vec<u32>,
}

impl Upload {
    /// Reads a file in any layout. A value that is given twice must be the same both times.
    pub fn read(file: &[u8], options: &ReadOptions) -> Result<(Self, Summary)> {
        let Scan { assets, moments, lines, values, owners, noun, summary } = file::scan(file, options)?;
        let next_day = summary.reading.as_ref().is_some_and(|reading| reading.next_day == Some(true));
        let days: Vec<_> = moments.iter().map(|moment| moment.day(next_day)).collect();
        if owners.is_empty() && days.is_sorted_by(|a, b| a < b) {
            return Ok((Self { table: Table::new(days, assets, values), noun, lines }, summary));
        }

        let (mut dates, width) = (days.clone(), assets.len());
        dates.sort_unstable();
        dates.dedup();
        options.dialect.limits.check_values(dates.len() * width)?;
        let mut table = Table::new(dates.clone(), assets, vec![f64::NAN; dates.len() * width]);
        let mut first_lines = vec![0; if owners.is_empty() { table.dates.len() } else { 0 }];
        let length = values.len() / days.len();
        let start = |source: usize| owners.get(source).map_or(0, |&owner| owner as usize);
        for (source, (day, sent)) in days.iter().zip(values.chunks(length)).enumerate() {
            let row = table.dates.partition_point(|date| date < day);
            first_lines.get_mut(row).filter(|line| **line == 0).into_iter().for_each(|line| *line = lines[source]);
            for (k, &value) in sent.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
                let cell = &mut table.values[row * width + start(source) + k];
                if !cell.is_nan() && *cell != value {
                    let gave =
                        |&i: &usize| days[i] == *day && start(i) == start(source) && values[i * length + k] == *cell;
                    let (earlier, line) = (lines[(0..source).find(gave).unwrap_or(0)], lines[source]);
                    bail!(
                        InvalidData,
                        "{noun}s {earlier} and {line} give different values for {} on {day}; remove one, send identifier= \
                         with the column that tells the assets apart, or send prices within a day as intraday data",
                        table.assets[start(source) + k]
                    );
                }
                *cell = value;
            }
        }
        Ok((Self { table, noun, lines: first_lines }, summary))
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
