//! A table of returns, indexed for the universe rules. Whatever it says of a row depends only on
//! that row and the earlier ones.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use chrono::NaiveDate;

use super::Resolved;
use super::currency::Conversion;
use super::runs::{Runs, Watch};
use crate::error::{Result, ensure};
use crate::market::calendar::{ROWS_FOR_A_YEAR, periods_per_year};
use crate::market::realized::select;
use crate::market::{Currency, Field, Frequency, Table};
use crate::models::{CheckedModel, Needs};
use crate::numeric::Matrix;

/// A side table's row, with a value or NaN for each column of the history.
#[derive(Clone, Copy)]
pub struct SideRow<'a> {
    /// Its place in that table.
    pub index: usize,
    pub values: &'a [f64],
}

/// Returns with one row for each period. The assets are in order of name, so that no result depends on the order of columns.
pub struct History {
    pub table: Arc<Table>,
    pub frequency: Frequency,
    /// The date of the last weekend row, if that still waits for the row that it will be part of.
    pub carried: Option<NaiveDate>,
    /// The rows, such as a weekend's, that became part of a later one.
    joined: Arc<Table>,
    /// The rows on which some asset moves.
    open: Vec<usize>,
    runs: Vec<Runs>,
    /// For each row, whether every asset has a value, and none is in an unlikely flat run.
    ordinary: Vec<bool>,
    /// Where the realized volatilities tell which assets move, and not the returns.
    volatilities: Option<Vec<f64>>,
    /// The same history for models that need realized covariances, without returns and with them.
    views: [OnceLock<Box<History>>; 2],
    /// `None` while each asset is in its own currency.
    pub(super) conversion: Option<Conversion>,
    converted: Converted,
}

/// A history in each currency that has been asked for. It is a list that only grows, so its members can be lent out.
#[derive(Default)]
struct Converted(OnceLock<Box<(Currency, Result<History>, Converted)>>);

impl History {
    pub fn new(returns: &Table) -> Self {
        Self::at_frequency(returns, returns.frequency())
    }

    pub fn at_frequency(returns: &Table, frequency: Frequency) -> Self {
        let mut order: Vec<usize> = (0..returns.assets.len()).collect();
        order.sort_by_key(|&column| &returns.assets[column]);
        let mut table = returns.columns(&order).aligned(frequency);
        for side in table.sides.values_mut().filter(|side| !side.dates.is_empty() && side.assets != table.assets) {
            *side = side.reindexed(&table.assets).into();
        }
        let carried = returns.dates.last().filter(|&last| Some(last) != table.dates.last()).copied();
        let rows: Vec<usize> =
            (0..returns.dates.len()).filter(|&row| table.dates.binary_search(&returns.dates[row]).is_err()).collect();
        let dates = rows.iter().map(|&row| returns.dates[row]).collect();
        let joined = Arc::new(Table::new(dates, table.assets.clone(), returns.gather(rows.into_iter(), &order)));
        Self { carried, joined, ..Self::indexed(Arc::new(table), frequency, None, None) }
    }

    /// The history as a strategy sees it.
    pub fn seen_by(&self, strategy: &Resolved) -> Result<&Self> {
        self.in_currency(strategy.currency)?.seen_by_model(&strategy.model)
    }

    /// One that has been converted stays as it is.
    pub fn in_currency(&self, currency: Option<Currency>) -> Result<&Self> {
        let Some(base) = currency.filter(|_| self.conversion.is_none()) else { return Ok(self) };
        let convert = || {
            let (table, conversion) =
                Conversion::of(&self.table, self.frequency, base).map_err(|error| error.at("currency"))?;
            let history = Self::indexed(table.into(), self.frequency, None, Some(&self.table));
            Ok(Self { carried: self.carried, joined: self.joined.clone(), conversion: Some(conversion), ..history })
        };
        let mut list = &self.converted;
        loop {
            let (currency, history, rest) = &**list.0.get_or_init(|| Box::new((base, convert(), Converted::default())));
            if *currency == base {
                return history.as_ref().map_err(Clone::clone);
            }
            list = rest;
        }
    }

    fn seen_by_model(&self, model: &CheckedModel) -> Result<&Self> {
        let table = &self.table;
        let tag = model.tag;
        let only_realized = table.has(Field::Realized) && self.open.is_empty();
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
            table.has(Field::Realized),
            InsufficientHistory,
            "{tag} needs realized covariances; upload intraday prices or realized-covariances to the dataset"
        );
        let volatility = |(row, i): (usize, usize)| match table.realized_covariance(row, i, i) {
            variance if variance > 0.0 && (needs == Needs::Realized || !table.row(row)[i].is_nan()) => variance.sqrt(),
            _ => f64::NAN,
        };
        let cells = (0..self.len()).flat_map(|row| (0..self.width()).map(move |i| (row, i)));
        let view = || {
            let view = Self::indexed(table.clone(), self.frequency, Some(cells.map(volatility).collect()), None);
            Box::new(Self { carried: self.carried, joined: self.joined.clone(), ..view })
        };
        Ok(self.views[usize::from(needs == Needs::Both)].get_or_init(view))
    }

    /// `local` has the returns before they were converted. A halted price stands still only in those.
    fn indexed(table: Arc<Table>, frequency: Frequency, volatilities: Option<Vec<f64>>, local: Option<&Table>) -> Self {
        let mut open = Vec::new();
        let mut ordinary = Vec::with_capacity(table.dates.len());
        let mut runs = Vec::with_capacity(table.values.len());
        let mut latest = vec![Runs::UNLISTED; table.assets.len()];
        let mut watches = vec![Watch::new(frequency); table.assets.len()];
        for (row, activity) in volatilities.as_ref().unwrap_or(&table.values).chunks(watches.len().max(1)).enumerate() {
            if activity.iter().any(|value| value.abs() > 0.0) {
                open.push(row);
                let unconverted = |local: &Table| -> Vec<f64> {
                    activity
                        .iter()
                        .zip(local.row(row))
                        .map(|(value, local)| if value.is_nan() { *value } else { *local })
                        .collect()
                };
                let unconverted = local.map(unconverted);
                let activity = unconverted.as_deref().unwrap_or(activity);
                for ((own, watch), &value) in latest.iter_mut().zip(&mut watches).zip(activity) {
                    *own = watch.add(*own, value);
                }
            }
            if table.row(row).iter().fold(false, |any, &value| any | (value <= -1.0)) {
                latest.iter_mut().zip(table.row(row)).for_each(|(own, &value)| own.ended |= value <= -1.0);
            }
            ordinary.push(latest.iter().all(|own| own.missing == 0 && !own.is_unlikely));
            runs.extend_from_slice(&latest);
        }
        Self {
            frequency,
            carried: None,
            joined: Arc::default(),
            table,
            open,
            runs,
            ordinary,
            volatilities,
            views: Default::default(),
            conversion: None,
            converted: Converted::default(),
        }
    }

    pub fn is_realized(&self) -> bool {
        self.volatilities.is_some()
    }

    /// A row's returns, or its realized volatilities: NaN where an asset did not trade, and 0 where it did not move.
    pub fn activity(&self, row: usize) -> &[f64] {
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

    /// What is left of a row's returns after the close of a date, which may lie within it.
    pub fn returns_after(&self, date: NaiveDate, row: usize) -> Vec<f64> {
        let mut returns = self.table.row(row).to_vec();
        let is_past = |&part: &usize| self.joined.dates[part] <= date.min(self.date(row));
        let first = self.joined.dates.partition_point(|&part| part <= self.date(row - 1));
        for part in (first..self.joined.dates.len()).take_while(is_past) {
            for (rest, past) in returns.iter_mut().zip(self.joined.row(part)).filter(|(_, past)| **past > -1.0) {
                *rest = (1.0 + *rest) / (1.0 + past) - 1.0;
            }
        }
        returns
    }

    /// Measured on the rows up to this one.
    pub fn periods_per_year(&self, row: usize) -> f64 {
        let open = self.open_rows(0..row + 1);
        let recent = &open[open.len().saturating_sub(ROWS_FOR_A_YEAR)..];
        periods_per_year(&recent.iter().map(|&row| self.date(row)).collect::<Vec<_>>(), self.frequency)
    }

    /// The row of a side table that holds on a row: its last that is dated no later.
    pub fn side(&self, name: &str, row: usize) -> Option<SideRow<'_>> {
        let side = self.table.sides.get(name)?;
        let index = side.dates.partition_point(|&date| date <= self.date(row)).checked_sub(1)?;
        Some(SideRow { index, values: side.row(index) })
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

    pub fn is_ordinary(&self, row: usize) -> bool {
        self.ordinary[row]
    }

    /// The returns of these rows, one in each column, for the given columns of the history.
    pub fn window(&self, rows: &[usize], columns: &[usize]) -> Matrix {
        Matrix::from_vec(columns.len(), rows.len(), self.table.gather(rows.iter().copied(), columns))
    }

    /// A row's returns for the given columns, with NaN for a missing one.
    pub fn returns(&self, row: usize, columns: &[usize]) -> impl Iterator<Item = f64> {
        let values = self.table.row(row);
        columns.iter().map(move |&column| values[column])
    }
}
