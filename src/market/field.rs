//! The kinds of numbers that a market has by date and asset.

use chrono::NaiveDate;

use super::Table;
use super::realized::{packed_len, position};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Field {
    Returns,
    /// A covariance matrix on each row, as in [`super::realized`].
    Realized,
    /// The last price of each day of intraday data.
    Closes,
}

impl Field {
    pub const ALL: [Self; 3] = [Self::Returns, Self::Realized, Self::Closes];

    /// That of its layer in the store.
    pub fn name(self) -> &'static str {
        match self {
            Self::Returns => "returns",
            Self::Realized => "realized",
            Self::Closes => "closes",
        }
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
        match field {
            Field::Returns => &self.values,
            Field::Realized => &self.realized,
            Field::Closes => &self.closes,
        }
    }

    pub(crate) fn cells_mut(&mut self, field: Field) -> &mut Vec<f64> {
        match field {
            Field::Returns => &mut self.values,
            Field::Realized => &mut self.realized,
            Field::Closes => &mut self.closes,
        }
    }

    /// The fields that it has, the returns first.
    pub(crate) fn fields(&self) -> Vec<Field> {
        Field::ALL.into_iter().filter(|&field| field == Field::Returns || !self.cells(field).is_empty()).collect()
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

    /// The table on other dates. A date that it lacks gets an empty row.
    pub(crate) fn on_dates(&self, dates: Vec<NaiveDate>) -> Self {
        let mut table = Self { dates, ..self.without_rows() };
        for field in self.fields() {
            *table.cells_mut(field) = vec![f64::NAN; table.dates.len() * field.width(self.assets.len())];
            for row in 0..table.dates.len() {
                if let Ok(source) = self.dates.binary_search(&table.dates[row]) {
                    table.row_mut(field, row).copy_from_slice(self.row_of(field, source));
                }
            }
        }
        table
    }
}
