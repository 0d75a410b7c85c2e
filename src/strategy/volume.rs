//! The value that each asset trades, and what market impact comes to on a row.

use super::History;
use crate::allocation::MarketImpact;
use crate::error::{Result, bail, ensure};
use crate::market::{BARS, Field};
use crate::numeric::mean;

/// The rows over which the bars' traded value is averaged.
const VOLUME_ROWS: usize = 21;
/// The rows from which an asset's volatility is measured, where no model has it.
const VOLATILITY_ROWS: usize = 63;

/// For each column of the history, the value traded in one row.
pub struct Volumes {
    pub values: Vec<f64>,
    /// The columns that have none, and were given the least of the others.
    pub lacking: Vec<usize>,
}

impl History {
    /// The values that a column has on its last open rows, up to this one.
    fn recent(&self, field: Field, column: usize, row: usize, rows: usize) -> Vec<f64> {
        let open = self.open_rows(0..row + 1).iter().rev().take(rows);
        open.map(|&past| self.table.row_of(field, past)[column]).filter(|value| !value.is_nan()).collect()
    }

    /// From a side table, or from the [`BARS`].
    pub fn volumes(&self, table: &str, row: usize) -> Result<Volumes> {
        ensure!(
            table != BARS || self.table.has(Field::TradedValue),
            InvalidStrategy,
            "market impact needs volume, and the dataset has no bars; send them with bars=true, or name a side table as volume"
        );
        let of_bars = |column: usize| mean(&self.recent(Field::TradedValue, column, row, VOLUME_ROWS));
        let mut values: Vec<f64> = match table {
            BARS => (0..self.width()).map(of_bars).collect(),
            _ => self.side(table, row).map(|side| side.values.to_vec()).unwrap_or_default(),
        };
        let is_known = |value: &f64| value.is_finite() && *value > 0.0;
        let Some(least) = values.iter().copied().filter(is_known).reduce(f64::min) else {
            bail!(InvalidData, "market impact needs volume, and no asset has any on {}; post it", self.date(row));
        };
        let lacking: Vec<usize> = (0..values.len()).filter(|&column| !is_known(&values[column])).collect();
        lacking.iter().for_each(|&column| values[column] = least);
        Ok(Volumes { values, lacking })
    }

    /// For each column, the cost of |Δ|^(3/2). `forecast` gives a column's variance, if the model has one.
    pub fn impact(
        &self,
        market: &MarketImpact,
        row: usize,
        forecast: impl Fn(usize) -> Option<f64>,
    ) -> Result<Vec<f64>> {
        let measured = |column: usize| {
            let returns = self.recent(Field::Returns, column, row, VOLATILITY_ROWS);
            returns.iter().map(|earned| earned * earned).sum::<f64>() / returns.len().max(1) as f64
        };
        let rate = |(column, volume): (usize, f64)| {
            market.rate(forecast(column).unwrap_or_else(|| measured(column)).sqrt(), volume)
        };
        Ok(self.volumes(market.table(), row)?.values.into_iter().enumerate().map(rate).collect())
    }
}
