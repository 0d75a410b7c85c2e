//! Numbers by date and name.

use std::ops::Range;

use chrono::NaiveDate;
use serde::ser::{Serialize, SerializeStruct, Serializer};

use super::Frequency;
use super::realized::{entries, packed_len, position, select};
use crate::error::{Result, bail, ensure};

/// Numbers by date and column: returns, prices or weights. Dates ascend, names are unique, and
/// NaN stands for a missing value. It serialises as `{"dates", "assets", "values"}`.
#[derive(Clone, Debug, Default)]
pub struct Table {
    pub(crate) dates: Vec<NaiveDate>,
    pub(crate) assets: Vec<String>,
    /// Row after row.
    pub(crate) values: Vec<f64>,
    /// Each row's realized covariance, as in [`super::realized`]; empty if there are none.
    pub(crate) realized: Vec<f64>,
}

impl Table {
    pub(crate) fn new(dates: Vec<NaiveDate>, assets: Vec<String>, values: Vec<f64>) -> Self {
        Self { dates, assets, values, realized: Vec::new() }
    }

    /// A table of decimal simple returns, from values given row after row.
    pub fn of_returns(dates: Vec<NaiveDate>, assets: Vec<String>, values: Vec<f64>) -> Result<Self> {
        ensure!(values.len() == dates.len() * assets.len(), InvalidData, "give one value for each date and asset");
        ensure!(dates.is_sorted_by(|a, b| a < b), InvalidData, "the dates must ascend, with no repeats");
        let names: std::collections::HashSet<_> = assets.iter().collect();
        ensure!(!assets.is_empty() && names.len() == assets.len(), InvalidData, "name each asset once");
        if let Some(cell) = values.iter().position(|&value| value < -1.0 || value == f64::INFINITY) {
            let (asset, date) = (&assets[cell % assets.len()], dates[cell / assets.len()]);
            bail!(InvalidData, "{asset} on {date}: {} is not a return; correct it, or give NaN", values[cell]);
        }
        Ok(Self::new(dates, assets, values))
    }

    /// Adds a realized covariance for each row, from the entry that `of(row, asset, other)` gives; NaN is missing.
    /// The matrices are not checked, so this is no part of the public interface.
    #[doc(hidden)]
    pub fn with_realized(self, of: impl Fn(usize, usize, usize) -> f64) -> Self {
        let cells = (0..self.dates.len()).flat_map(|row| entries(self.assets.len()).map(move |(i, j)| (row, i, j)));
        Self { realized: cells.map(|(row, i, j)| of(row, i, j)).collect(), ..self }
    }

    /// The date of each row.
    pub fn dates(&self) -> &[NaiveDate] {
        &self.dates
    }

    /// The name of each column.
    pub fn assets(&self) -> &[String] {
        &self.assets
    }

    /// One row's values, in the order of [`assets`](Self::assets).
    ///
    /// # Panics
    /// If there is no such row.
    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.assets.len()..][..self.assets.len()]
    }

    /// The realized covariance of two assets on a row; NaN if there is none.
    pub fn realized_covariance(&self, row: usize, asset: usize, other: usize) -> f64 {
        self.matrix(row).get(position(asset, other)).copied().unwrap_or(f64::NAN)
    }

    /// A row's realized covariance; empty if the table has none.
    pub(crate) fn matrix(&self, row: usize) -> &[f64] {
        let length = packed_len(self.assets.len());
        self.realized.get(row * length..(row + 1) * length).unwrap_or_default()
    }

    /// The rows that have a realized covariance.
    pub(crate) fn realized_rows(&self) -> impl Iterator<Item = (NaiveDate, &[f64])> {
        let all = self.dates.iter().enumerate().map(|(row, date)| (*date, self.matrix(row)));
        all.filter(|(_, packed)| packed.iter().any(|value| !value.is_nan()))
    }

    /// The spacing of the rows.
    pub fn frequency(&self) -> Frequency {
        Frequency::of(&self.dates)
    }

    pub(crate) fn column(&self, column: usize) -> impl Iterator<Item = f64> + Clone {
        self.values.iter().skip(column).step_by(self.assets.len()).copied()
    }

    /// The rows dated from `from` to `to`, both included.
    pub(crate) fn between(&self, from: Option<NaiveDate>, to: Option<NaiveDate>) -> Self {
        self.rows(self.span(from, to))
    }

    pub(crate) fn span(&self, from: Option<NaiveDate>, to: Option<NaiveDate>) -> Range<usize> {
        let start = from.map_or(0, |from| self.dates.partition_point(|&date| date < from));
        let end = to.map_or(self.dates.len(), |to| self.dates.partition_point(|&date| date <= to));
        start..end.max(start)
    }

    pub(crate) fn rows(&self, rows: Range<usize>) -> Self {
        let width = self.assets.len();
        Self {
            values: self.values[rows.start * width..rows.end * width].to_vec(),
            realized: rows.clone().flat_map(|row| self.matrix(row)).copied().collect(),
            dates: self.dates[rows].to_vec(),
            assets: self.assets.clone(),
        }
    }

    pub(crate) fn to_csv(&self) -> csv::Result<Vec<u8>> {
        to_csv("date", &self.assets, self.dates.iter().enumerate().map(|(row, date)| (date.to_string(), self.row(row))))
    }

    /// The given columns, in the given order.
    pub(crate) fn columns(&self, columns: &[usize]) -> Self {
        let mut values = Vec::with_capacity(self.dates.len() * columns.len());
        for row in (0..self.dates.len()).map(|row| self.row(row)) {
            values.extend(columns.iter().map(|&column| row[column]));
        }
        let assets = columns.iter().map(|&column| self.assets[column].clone()).collect();
        let matrices = self.realized.chunks(packed_len(self.assets.len()).max(1));
        Self {
            dates: self.dates.clone(),
            assets,
            values,
            realized: matrices.flat_map(|packed| select(packed, columns)).collect(),
        }
    }
}

impl Serialize for Table {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let rows: Vec<_> = (0..self.dates.len()).map(|row| self.row(row)).collect();
        let mut table = serializer.serialize_struct("Table", 3)?;
        table.serialize_field("dates", &self.dates)?;
        table.serialize_field("assets", &self.assets)?;
        table.serialize_field("values", &rows)?;
        table.end()
    }
}

pub fn to_csv<'a>(
    corner: &str,
    names: &[String],
    rows: impl Iterator<Item = (String, &'a [f64])>,
) -> csv::Result<Vec<u8>> {
    // A spreadsheet runs a cell that begins with one of these as a formula.
    let inert = |name: &String| if name.starts_with(['=', '+', '-', '@']) { format!("'{name}") } else { name.clone() };
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
    writer.serialize((corner, names.iter().map(inert).collect::<Vec<_>>()))?;
    for (label, values) in rows {
        let cells: Vec<_> = values.iter().map(|value| (!value.is_nan()).then_some(value)).collect();
        writer.serialize((inert(&label), cells))?;
    }
    writer.into_inner().map_err(|error| error.into_error().into())
}
