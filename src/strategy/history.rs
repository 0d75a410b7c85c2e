//! A table of returns, indexed for the universe rules. Whatever it says of a row depends only on
//! that row and the earlier ones.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use chrono::NaiveDate;

use crate::error::{Result, ensure};
use crate::market::realized::select;
use crate::market::{Frequency, Table};
use crate::models::{Model, Needs};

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
    pub table: Arc<Table>,
    pub frequency: Frequency,
    /// The rows on which some asset moves.
    open: Vec<usize>,
    runs: Vec<Runs>,
    /// Where the realized volatilities tell which assets move, and not the returns.
    volatilities: Option<Vec<f64>>,
    /// The same history for models that need realized covariances, without returns and with them.
    views: [OnceLock<Box<History>>; 2],
}

impl History {
    pub fn new(returns: &Table) -> Self {
        let mut order: Vec<usize> = (0..returns.assets.len()).collect();
        order.sort_by_key(|&column| &returns.assets[column]);
        Self::indexed(Arc::new(returns.columns(&order)), None)
    }

    /// The history as a model sees it.
    pub fn seen_by(&self, model: &Model) -> Result<&Self> {
        let (table, tag) = (&self.table, model.tag());
        let only_realized = !table.realized.is_empty() && self.open.is_empty();
        let needs = match model.needs() {
            Needs::Either if only_realized => Needs::Realized,
            Needs::Either => Needs::Returns,
            needs => needs,
        };
        ensure!(
            needs == Needs::Realized || !only_realized,
            InsufficientHistory,
            "{tag} needs returns, and the dataset has only realized covariances; add returns, or use realized-dcc or dcw"
        );
        if needs == Needs::Returns {
            return Ok(self);
        }
        ensure!(
            !table.realized.is_empty(),
            InsufficientHistory,
            "{tag} needs realized covariances; upload intraday prices or realized-covariances to the dataset"
        );
        let volatility = |(row, i): (usize, usize)| match table.realized_covariance(row, i, i) {
            variance if variance > 0.0 && (needs == Needs::Realized || !table.row(row)[i].is_nan()) => variance.sqrt(),
            _ => f64::NAN,
        };
        let cells = (0..self.len()).flat_map(|row| (0..self.width()).map(move |i| (row, i)));
        let view = || Box::new(Self::indexed(table.clone(), Some(cells.map(volatility).collect())));
        Ok(self.views[usize::from(needs == Needs::Both)].get_or_init(view))
    }

    fn indexed(table: Arc<Table>, volatilities: Option<Vec<f64>>) -> Self {
        let (mut open, mut runs) = (Vec::new(), Vec::with_capacity(table.values.len()));
        let mut current = vec![Runs { missing: u16::MAX, flat: 0 }; table.assets.len()];
        for (row, signs) in volatilities.as_ref().unwrap_or(&table.values).chunks(current.len().max(1)).enumerate() {
            if signs.iter().any(|value| value.abs() > 0.0) {
                open.push(row);
                for (run, &value) in current.iter_mut().zip(signs) {
                    if !value.is_nan() {
                        *run = Runs { missing: 0, flat: if value == 0.0 { run.flat.saturating_add(1) } else { 0 } };
                    } else if run.missing < u16::MAX - 1 {
                        run.missing += 1;
                    }
                }
            }
            runs.extend_from_slice(&current);
        }
        Self { frequency: table.frequency(), table, open, runs, volatilities, views: Default::default() }
    }

    pub fn is_realized(&self) -> bool {
        self.volatilities.is_some()
    }

    /// What shows whether each asset traded and moved on a row.
    pub fn signs(&self, row: usize) -> &[f64] {
        &self.volatilities.as_ref().unwrap_or(&self.table.values)[row * self.width()..][..self.width()]
    }

    /// A row's realized covariance for the given columns; nothing unless the model needs it.
    pub fn realized<'a>(&'a self, row: usize, columns: &'a [usize]) -> impl Iterator<Item = f64> {
        select(self.table.matrix(row), if self.is_realized() { columns } else { &[] })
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
