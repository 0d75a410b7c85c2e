//! A table of returns, indexed for the universe rules. Whatever it says of a row depends only on
//! that row and the earlier ones.

use std::ops::Range;

use chrono::NaiveDate;

use crate::market::{Frequency, Table};

/// How long an asset has been still. Holidays count for neither run.
#[derive(Clone, Copy)]
pub struct Runs {
    /// Rows since its last value; `u16::MAX` if it has never had one.
    pub missing: u16,
    /// Zero returns since its last move.
    pub flat: u16,
}

impl Runs {
    pub fn listed(self) -> bool {
        self.missing != u16::MAX
    }
}

/// Returns with the assets in order of name, so that no result depends on the order of columns.
pub struct History {
    pub table: Table,
    pub frequency: Frequency,
    /// The rows on which some asset moves.
    open: Vec<usize>,
    runs: Vec<Runs>,
}

impl History {
    pub fn new(returns: &Table) -> Self {
        let mut order: Vec<usize> = (0..returns.assets.len()).collect();
        order.sort_by_key(|&column| &returns.assets[column]);
        let table = returns.columns(&order);
        let (mut open, mut runs) = (Vec::new(), Vec::with_capacity(table.values.len()));
        let mut current = vec![Runs { missing: u16::MAX, flat: 0 }; order.len()];
        for row in 0..table.dates.len() {
            if table.row(row).iter().any(|value| value.abs() > 0.0) {
                open.push(row);
                for (run, &value) in current.iter_mut().zip(table.row(row)) {
                    if !value.is_nan() {
                        *run = Runs { missing: 0, flat: if value == 0.0 { run.flat.saturating_add(1) } else { 0 } };
                    } else if run.missing < u16::MAX - 1 {
                        run.missing += 1;
                    }
                }
            }
            runs.extend_from_slice(&current);
        }
        Self { frequency: table.frequency(), table, open, runs }
    }

    pub fn len(&self) -> usize {
        self.table.dates.len()
    }

    pub fn width(&self) -> usize {
        self.table.assets.len()
    }

    pub fn date(&self, row: usize) -> NaiveDate {
        self.table.dates[row]
    }

    pub fn names(&self, columns: &[usize]) -> Vec<&str> {
        columns.iter().map(|&column| self.table.assets[column].as_str()).collect()
    }

    /// How many rows are dated before `date`.
    pub fn rows_before(&self, date: NaiveDate) -> usize {
        self.table.dates.partition_point(|&other| other < date)
    }

    /// How many rows are dated `date` or earlier.
    pub fn rows_through(&self, date: NaiveDate) -> usize {
        self.table.dates.partition_point(|&other| other <= date)
    }

    pub fn is_holiday(&self, row: usize) -> bool {
        self.open.binary_search(&row).is_err()
    }

    /// The rows of the range that are not holidays.
    pub fn open_rows(&self, rows: Range<usize>) -> &[usize] {
        let position = |bound| self.open.partition_point(|&row| row < bound);
        &self.open[position(rows.start)..position(rows.end)]
    }

    pub fn runs(&self, row: usize) -> &[Runs] {
        &self.runs[row * self.width()..][..self.width()]
    }

    /// A row's returns for the given columns. A missing one is no move.
    pub fn moves(&self, row: usize, columns: &[usize]) -> impl Iterator<Item = f64> {
        let values = self.table.row(row);
        columns.iter().map(move |&column| if values[column].is_nan() { 0.0 } else { values[column] })
    }
}
