//! Brings back the model behind a forecast, from the data and the parameters that it records.

use super::universe::Universe;
use super::{Forecast, History};
use crate::control::Control;
use crate::error::{Result, ensure};
use crate::models::Filter;
use crate::numeric::Matrix;
use crate::numeric::linalg::submatrix;

/// A filter as it stood when a forecast was made.
pub struct Replay {
    filter: Box<dyn Filter>,
    /// Which of its assets the forecast may hold.
    active: Vec<usize>,
}

impl Replay {
    pub fn of(history: &History, forecast: &Forecast) -> Result<Self> {
        let strategy = forecast.strategy.resolve(history.frequency)?;
        let rows = history.rows_before(forecast.fit.as_of)..history.rows_through(forecast.as_of);
        ensure!(!rows.is_empty(), FitFailed, "the forecast was made from other data; run the fit again");
        let universe = Universe::new(history, &strategy, rows.clone());
        let held = universe.active_columns(rows.end - 1).into_iter().map(|column| &history.table.assets[column]);
        ensure!(
            held.eq(forecast.weights.keys()),
            FitFailed,
            "the forecast was made from other data; run the fit again"
        );
        let known = Some(&forecast.fit.parameters);
        let mut filter = strategy.model.fit_any(&universe.sample(history), known, &Control::default())?.filter;
        rows.clone().try_for_each(|row| universe.feed(history, row, filter.as_mut()))?;
        Ok(Self { filter, active: universe.active(rows.end - 1) })
    }

    pub fn covariance(&mut self) -> Result<Matrix> {
        Ok(submatrix(self.filter.covariance()?, &self.active))
    }
}
