//! The kinds of numbers that a market has by date and asset, each with its rule for compounding and for gaps.

use std::ops::Range;

use chrono::NaiveDate;

use super::Table;
use super::calendar::compound;
use super::realized::{packed_len, position, select};

/// Stands among the names of side tables for the bars, where work says what it needs. No user's table can have it.
pub const BARS: &str = "@bars";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Field {
    /// A covariance matrix on each row, as in [`super::realized`].
    Realized,
    /// The last price of each day of intraday data.
    Closes,
    /// A bar's prices are ratios to its close, which no split or dividend rescales.
    Open,
    High,
    Low,
    /// The volume times the close, in the asset's own currency.
    TradedValue,
    /// In a table that is no market, its values.
    Returns,
}

/// How the cells of several rows become one.
enum Rule {
    /// From the figure so far and the next. A gap counts for nothing.
    Plain(fn(f64, f64) -> f64),
    /// The same for ratios, once both are to the later close. A gap counts as a close alone.
    Ratio(fn(f64, f64) -> f64),
}

/// A table's cells beside its values, by field; empty for one that it lacks.
#[derive(Clone, Debug, Default)]
pub struct Fields([Vec<f64>; Field::Returns as usize]);

impl Field {
    pub const ALL: [Self; 7] =
        [Self::Returns, Self::Realized, Self::Closes, Self::Open, Self::High, Self::Low, Self::TradedValue];
    pub const BARS: [Self; 4] = [Self::Open, Self::High, Self::Low, Self::TradedValue];

    /// That of its layer in the store.
    pub fn name(self) -> &'static str {
        match self {
            Self::Returns => "returns",
            Self::Realized => "realized",
            Self::Closes => "closes",
            Self::Open => "open",
            Self::High => "high",
            Self::Low => "low",
            Self::TradedValue => "traded_value",
        }
    }

    fn rule(self) -> Rule {
        match self {
            Self::Returns => Rule::Plain(compound),
            Self::Realized | Self::TradedValue => Rule::Plain(|so_far, next| so_far + next),
            Self::Closes => Rule::Plain(|_, next| next),
            Self::Open => Rule::Ratio(|first, _| first),
            Self::High => Rule::Ratio(f64::max),
            Self::Low => Rule::Ratio(f64::min),
        }
    }

    pub fn is_of_bars(self) -> bool {
        Self::BARS.contains(&self)
    }

    /// The cells in a row, for so many assets.
    pub fn width(self, assets: usize) -> usize {
        if self == Self::Realized { packed_len(assets) } else { assets }
    }

    /// The places in a row of one asset's cells. Those of two assets correspond.
    pub fn places(self, asset: usize, assets: usize) -> Vec<usize> {
        match self {
            Self::Realized => (0..assets).map(|other| position(asset, other)).collect(),
            _ => vec![asset],
        }
    }
}

impl Table {
    /// Row after row; empty if the table lacks the field.
    pub(crate) fn cells(&self, field: Field) -> &[f64] {
        self.fields.0.get(field as usize).unwrap_or(&self.values)
    }

    pub(crate) fn cells_mut(&mut self, field: Field) -> &mut Vec<f64> {
        self.fields.0.get_mut(field as usize).unwrap_or(&mut self.values)
    }

    pub(crate) fn with_cells(mut self, field: Field, cells: Vec<f64>) -> Self {
        *self.cells_mut(field) = cells;
        self
    }

    pub(crate) fn has(&self, field: Field) -> bool {
        !self.cells(field).is_empty()
    }

    /// The fields that it has, the returns first.
    pub(crate) fn fields(&self) -> Vec<Field> {
        Field::ALL.into_iter().filter(|&field| field == Field::Returns || self.has(field)).collect()
    }

    /// One row of a field; empty if the table lacks the field.
    pub(crate) fn row_of(&self, field: Field, row: usize) -> &[f64] {
        let width = field.width(self.assets.len());
        self.cells(field).get(row * width..(row + 1) * width).unwrap_or_default()
    }

    pub(crate) fn row_mut(&mut self, field: Field, row: usize) -> &mut [f64] {
        let width = field.width(self.assets.len());
        &mut self.cells_mut(field)[row * width..][..width]
    }

    /// A table like this one on other dates, whose `cells` are made for each of its fields.
    fn remade(&self, dates: Vec<NaiveDate>, cells: impl Fn(Field) -> Vec<f64>) -> Self {
        self.fields()
            .into_iter()
            .fold(Self { dates, ..self.without_rows() }, |table, field| table.with_cells(field, cells(field)))
    }

    pub(crate) fn rows(&self, rows: Range<usize>) -> Self {
        self.remade(self.dates[rows.clone()].to_vec(), |field| {
            let width = field.width(self.assets.len());
            self.cells(field)[rows.start * width..rows.end * width].to_vec()
        })
    }

    /// The table on other dates. A date that it lacks gets an empty row.
    pub(crate) fn on_dates(&self, dates: Vec<NaiveDate>) -> Self {
        let sources: Vec<Option<usize>> = dates.iter().map(|date| self.dates.binary_search(date).ok()).collect();
        self.remade(dates, |field| {
            let missing = vec![f64::NAN; field.width(self.assets.len())];
            sources
                .iter()
                .map(|row| row.map_or(&missing[..], |row| self.row_of(field, row)))
                .collect::<Vec<_>>()
                .concat()
        })
    }

    /// Its bars as a plain table, with columns such as `KO:open`.
    pub(crate) fn flat_bars(&self) -> Self {
        let columns = || (0..self.assets.len()).flat_map(|column| Field::BARS.map(|field| (column, field)));
        let names = columns().map(|(column, field)| format!("{}:{}", self.assets[column], field.name())).collect();
        let row = |row: usize| {
            columns().map(move |(column, field)| self.row_of(field, row).get(column).copied().unwrap_or(f64::NAN))
        };
        Self::new(self.dates.clone(), names, (0..self.dates.len()).flat_map(row).collect())
    }

    /// The given columns, in the given order.
    pub(crate) fn columns(&self, columns: &[usize]) -> Self {
        let rows = || 0..self.dates.len();
        let table = self.remade(self.dates.clone(), |field| match field {
            Field::Returns => self.gather(rows(), columns),
            Field::Realized => rows().flat_map(|row| select(self.matrix(row), columns)).collect(),
            _ => rows().flat_map(|row| columns.iter().map(move |&column| self.row_of(field, row)[column])).collect(),
        });
        Self { assets: columns.iter().map(|&column| self.assets[column].clone()).collect(), ..table }
    }

    /// One row for each group of rows, dated by the last of them. Its values may be prices, as an upload's are.
    pub(crate) fn compounded(&self, groups: &[Range<usize>], are_prices: bool) -> Self {
        let dates = groups.iter().map(|group| self.dates[group.end - 1]).collect();
        self.remade(dates, |field| match field.rule() {
            Rule::Plain(_) if field == Field::Returns && are_prices => {
                self.combine(&self.values, groups, |_, next| next)
            }
            Rule::Plain(add) => self.combine(self.cells(field), groups, add),
            Rule::Ratio(add) => {
                let cells = groups.iter().flat_map(|group| (0..self.assets.len()).map(move |column| (group, column)));
                cells
                    .map(|(group, column)| self.compound_ratios(field, group.clone(), column, add, are_prices))
                    .collect()
            }
        })
    }

    /// Combines the rows of each group, cell by cell. A missing cell counts for nothing.
    pub(crate) fn combine(&self, cells: &[f64], groups: &[Range<usize>], add: fn(f64, f64) -> f64) -> Vec<f64> {
        let width = cells.len() / self.dates.len().max(1);
        let mut combined = vec![f64::NAN; groups.len() * width];
        for (totals, group) in combined.chunks_exact_mut(width.max(1)).zip(groups) {
            for row in cells[group.start * width..group.end * width].chunks_exact(width) {
                for (total, &next) in totals.iter_mut().zip(row).filter(|(_, next)| !next.is_nan()) {
                    *total = if total.is_nan() { next } else { add(*total, next) };
                }
            }
        }
        combined
    }

    /// NaN if none of the rows has a ratio.
    fn compound_ratios(
        &self,
        field: Field,
        rows: Range<usize>,
        column: usize,
        add: fn(f64, f64) -> f64,
        are_prices: bool,
    ) -> f64 {
        let mut so_far = None;
        let mut has_ratio = false;
        let mut last_price = f64::NAN;
        for row in rows.filter(|&row| !self.row(row)[column].is_nan()) {
            let value = self.row(row)[column];
            let growth = if are_prices { value / std::mem::replace(&mut last_price, value) } else { 1.0 + value };
            let ratio = self.row_of(field, row)[column];
            has_ratio |= !ratio.is_nan();
            let ratio = if ratio.is_nan() { 1.0 } else { ratio };
            so_far = Some(so_far.map_or(ratio, |so_far: f64| add(so_far / growth, ratio)));
        }
        so_far.filter(|ratio| has_ratio && ratio.is_finite()).unwrap_or(f64::NAN)
    }
}
