//! A mandate as it stands on a row.
//!
//! Wherever it takes numbers by asset, `{"table": NAME}` stands for that side table's row. The row's numbers
//! are checked as if they had been sent.

use super::{History, Resolved};
use crate::allocation::{Benchmark, Mandate, PerAsset};
use crate::error::{Result, bail, ensure, list, quote};
use crate::market::calendar::ALWAYS;
use crate::numeric::Vector;

impl History {
    /// The first row on which every one of these side tables has begun.
    pub fn first_row_with<'a>(&self, tables: impl Iterator<Item = &'a str>) -> Result<usize> {
        let mut first = 0;
        for name in tables {
            let Some(side) = self.table.sides.get(name) else {
                let known = Some(list(self.table.sides.keys())).filter(|names| !names.is_empty());
                bail!(
                    InvalidStrategy,
                    "the dataset has no side table {} (it has {}); post it to …/tables/NAME, or give --with NAME=FILE",
                    quote(name),
                    known.as_deref().unwrap_or("none")
                );
            };
            ensure!(
                side.dates.is_empty() || side.values.iter().any(|value| !value.is_nan()),
                InvalidStrategy,
                "the side table {name} has no value for any asset of the dataset; name its columns as the assets"
            );
            match side.dates.first().map(|&date| self.rows_before(date)).filter(|&row| row < self.len()) {
                Some(row) => first = first.max(row),
                None => bail!(
                    InsufficientHistory,
                    "the side table {name} begins after the last row of returns; add an earlier row to it"
                ),
            }
        }
        Ok(first)
    }
}

impl Resolved {
    pub fn first_row_with_tables(&self, history: &History) -> Result<usize> {
        history.first_row_with(self.mandate_tables.iter().chain(self.written.universe.tables()).map(String::as_str))
    }

    /// The same for two rows whose mandates differ in nothing but the periods in a year.
    pub fn rows_of_tables(&self, history: &History, row: usize) -> Vec<Option<usize>> {
        let of_benchmark = self.mandate.benchmark.as_ref().is_some_and(Benchmark::drifts).then_some(row);
        self.mandate_tables.iter().map(|name| Some(history.side(name, row)?.index)).chain([of_benchmark]).collect()
    }

    /// The benchmark at a row's close, with numbers in the place of a side table.
    pub fn benchmark_on(&self, history: &History, row: usize) -> Option<Benchmark> {
        let Some(benchmark @ Benchmark::Dated(dated)) = &self.mandate.benchmark else {
            return self.mandate.benchmark.clone();
        };
        let side = history.side(&dated.table, row)?;
        let given = |column: usize| Some(side.values[column]).filter(|value| !value.is_nan()).or(dated.others);
        let mut values = Vector::from_fn(history.width(), |column, _| given(column).unwrap_or(0.0));
        let date = history.table.sides[&dated.table].dates[side.index];
        if benchmark.drifts() && date != ALWAYS {
            let first = history.rows_through(date);
            for since in first..=row {
                // The table's date may lie within a row, as a Saturday's does in Monday's.
                let returns = if since == first && since > 0 {
                    history.returns_after(date, since)
                } else {
                    history.table.row(since).to_vec()
                };
                values
                    .iter_mut()
                    .zip(returns)
                    .filter(|(_, earned)| !earned.is_nan())
                    .for_each(|(value, earned)| *value *= (1.0 + earned).max(0.0));
            }
        }
        let names: Vec<&str> = history.table.assets.iter().map(String::as_str).collect();
        Some(Benchmark::Weights(PerAsset::named(&names, &values)))
    }

    /// Puts named groups in the place of those by attribute, for the assets of the fit that is in force on a row.
    pub(super) fn take_labels(&self, mandate: &mut Mandate, history: &History, row: usize) -> Result<()> {
        if !mandate.constraints.has_groups_by_attribute() {
            return Ok(());
        }
        let fit_row = self.fit_row(history, self.first_fit(history)?.min(row), row);
        let is_listed =
            |&column: &usize| history.runs(fit_row)[column].listed() && Some(column) != self.benchmark_column(history);
        let listed: Vec<usize> = (0..history.width()).filter(is_listed).collect();
        let usable: Vec<usize> =
            listed.iter().copied().filter(|&column| self.universe.may_hold(history, fit_row, column)).collect();
        let taken = mandate.constraints.take_labels(
            &history.table.attributes,
            &history.names(&usable),
            &history.names(&listed),
        );
        taken.map_err(|error| error.at("constraints"))
    }

    pub fn mandate_on(&self, history: &History, row: usize, periods_per_year: f64) -> Result<Mandate> {
        let mut mandate = self.mandate.clone();
        if !self.mandate_tables.is_empty() {
            let mut dated = self.written.clone();
            for numbers in dated.by_asset() {
                let side = numbers.table().and_then(|name| history.side(name, row));
                numbers.take_row(&history.table.assets, side.map_or(&[], |side| side.values));
            }
            let resolved = dated.resolve_mandate(&self.model, self.rebalance, history.frequency);
            mandate = resolved.map_err(|error| error.at("from the side tables"))?;
            mandate.benchmark = self.benchmark_on(history, row).or(mandate.benchmark);
            mandate
                .benchmark
                .iter()
                .try_for_each(Benchmark::check)
                .map_err(|error| error.at("from the side tables"))?;
        }
        self.take_labels(&mut mandate, history, row)?;
        Ok(Mandate { periods_per_year, rows_between_trades: self.rebalance.mean_rows(periods_per_year), ..mandate })
    }
}
