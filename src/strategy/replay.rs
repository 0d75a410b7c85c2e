//! Brings back the model behind a forecast, from the data and the parameters that it records.

use super::universe::Universe;
use super::{Forecast, History};
use crate::allocation::frontier::{self, Frontier, Outlook};
use crate::allocation::{ExpectedReturns, Mandate, Signal};
use crate::control::Control;
use crate::error::{Code, Error, Result, ensure};
use crate::models::{Filter, Sample};
use crate::numeric::Matrix;
use crate::numeric::linalg::{Cholesky, submatrix, with_diagonal};

/// A filter as it stood when a forecast was made.
pub struct Replay {
    filter: Box<dyn Filter>,
    /// Which of its assets the forecast may hold.
    active: Vec<usize>,
    sample: Sample,
    mandate: Mandate,
}

impl Replay {
    pub fn of(history: &History, forecast: &Forecast) -> Result<Self> {
        let strategy = forecast.strategy.resolve(history.frequency)?;
        let history = history.seen_by(&strategy.model)?;
        let rows = history.rows_before(forecast.fit.as_of)..history.rows_through(forecast.as_of);
        ensure!(!rows.is_empty(), FitFailed, "the forecast was made from other data; run the fit again");
        let universe = Universe::new(history, &strategy, rows.clone());
        let held = universe.active_columns(rows.end - 1).into_iter().map(|column| &history.table.assets[column]);
        ensure!(
            held.eq(forecast.weights.keys()),
            FitFailed,
            "the forecast was made from other data; run the fit again"
        );
        let (sample, known) = (universe.sample(history, &strategy.context(&[])), Some(&forecast.fit.parameters));
        let mut filter = strategy.model.fit_any(&sample, known, &Control::default())?.filter;
        rows.clone().try_for_each(|row| universe.feed(history, row, filter.as_mut()))?;
        Ok(Self { filter, active: universe.active(rows.end - 1), sample, mandate: strategy.mandate })
    }

    /// With the expected returns of the `signal`, or else of the objective, or else the mean.
    pub fn frontier(
        mut self,
        forecast: &Forecast,
        signal: Option<Signal>,
        points: usize,
        risk_free: Option<f64>,
    ) -> Result<Frontier> {
        let source = signal.map(ExpectedReturns::Estimated).or(self.mandate.objective.expected_returns().cloned());
        let expected = source.unwrap_or_default().of(&self.sample)?.select_rows(&self.active);
        let outlook = Outlook { weights: &forecast.weights, covariance: self.covariance()?, expected };
        frontier::trace(&self.mandate, outlook, points, risk_free)
    }

    /// The correlation of each two assets, given all the others.
    pub fn partial_correlations(&mut self) -> Result<Matrix> {
        let singular = |_| Error::new(Code::FitFailed, "the covariance is singular; use a shrinkage model");
        let scaled = with_diagonal(Cholesky::new(self.covariance()?).map_err(singular)?.inverse(), |_| 1.0);
        // A sparse precision's zeros come back from the two inversions as rounding.
        Ok(scaled.map_with_location(|i, j, x| {
            if i == j {
                1.0
            } else if x.abs() < 1e-11 {
                0.0
            } else {
                -x
            }
        }))
    }

    pub fn covariance(&mut self) -> Result<Matrix> {
        Ok(submatrix(self.filter.covariance()?, &self.active))
    }
}
