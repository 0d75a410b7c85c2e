//! What a model is shown of a universe.

use std::sync::Arc;

use super::{Universe, fill};
use crate::error::Result;
use crate::models::{Context, Filter, Sample};
use crate::numeric::{Matrix, Vector};
use crate::strategy::History;

impl Universe {
    pub fn sample(&self, history: &History, context: &Arc<Context>) -> Sample {
        self.sample_of(history, self.sample_rows(history), self.rules.fills_holes(), context)
    }

    /// The same from an earlier row on, as far as any member was listed.
    pub fn sample_since(&self, history: &History, first: usize, context: &Arc<Context>) -> Sample {
        let is_empty = |&row: &usize| !self.members.iter().any(|&column| history.runs(row)[column].listed());
        let first = (first..self.window.start).find(|row| !is_empty(row)).unwrap_or(self.window.start);
        self.sample_of(history, history.open_rows(first..self.window.end), true, context)
    }

    fn sample_of(&self, history: &History, rows: &[usize], fills_holes: bool, context: &Arc<Context>) -> Sample {
        let mut returns = history.window(rows, &self.members);
        let realized: Vec<f64> = rows.iter().flat_map(|&row| history.realized(row, &self.members)).collect();
        let mut realized = Matrix::from_vec(realized.len() / rows.len().max(1), rows.len(), realized);

        let has_gaps = history.is_realized() || self.tallies.iter().any(|tally| tally.covered < rows.len());
        let with_gaps = has_gaps.then(|| self.without_halts(history, rows, returns.clone()));
        if let Some(with_gaps) = &with_gaps {
            returns.apply(|value| *value = if value.is_nan() { 0.0 } else { *value });
            if fills_holes {
                fill::returns(&mut returns, with_gaps, self.rules.max_gap.into());
                fill::realized(&mut realized, self.members.len(), self.rules.max_gap.into());
            }
        }
        Sample {
            returns,
            with_gaps,
            realized,
            assets: self.members.iter().map(|&column| history.table.assets[column].clone()).collect(),
            dates: rows.iter().map(|&row| history.date(row)).collect(),
            context: context.clone(),
            frequency: history.frequency,
            past: None,
            benchmark: None,
            withheld: 0,
        }
    }

    /// The returns of these rows, with the zeros of each halt as missing.
    fn without_halts(&self, history: &History, rows: &[usize], mut returns: Matrix) -> Matrix {
        let mut frozen = vec![false; self.members.len()];
        for (t, &row) in rows.iter().enumerate().rev() {
            for (i, &column) in self.members.iter().enumerate() {
                frozen[i] = self.rules.is_frozen(history.runs(row)[column], frozen[i]);
                if frozen[i] {
                    returns[(i, t)] = f64::NAN;
                }
            }
        }
        returns
    }

    /// Gives a row to the filter, unless it is a holiday or the fit has already seen it.
    pub fn feed(&self, history: &History, row: usize, filter: &mut dyn Filter) -> Result<()> {
        if row == self.rows.start || history.is_holiday(row) {
            return Ok(());
        }
        filter.observe(&history.realized(row, &self.members).collect::<Vec<_>>());
        filter.update_with_gaps(&Vector::from_iterator(self.members.len(), history.returns(row, &self.members)))
    }
}
