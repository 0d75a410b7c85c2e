//! Brings back the model behind a forecast, from the data and the parameters that it records.

use std::collections::BTreeMap;

use super::estimation::Estimation;
use super::outlook::{FilterOutlook, Foresight};
use super::universe::Universe;
use super::{Exclusion, Forecast, History, Stress, Worst};
use crate::allocation::frontier::{self, Frontier, Market};
use crate::allocation::{Mandate, Signal, check_names};
use crate::control::Control;
use crate::error::{Code, Error, Result, ensure, list};
use crate::json::Stored;
use crate::notice::{Finding, Notice, messages};
use crate::numeric::linalg::{Cholesky, submatrix, with_diagonal};
use crate::numeric::{Matrix, Vector};

const MAX_WEIGHT: f64 = 1000.0;

/// A filter as it stood when a forecast was made.
pub struct Replay<'a> {
    history: &'a History,
    universe: Universe,
    foresight: Foresight,
    /// Which of its assets the forecast may hold.
    active: Vec<usize>,
    /// Of those.
    means: Vector,
    momentum: Vector,
    mandate: Mandate,
    /// The objective's, for those assets.
    expected: Option<Vector>,
}

impl<'a> Replay<'a> {
    pub fn of(history: &'a History, stored: &Stored<Forecast>, control: &Control) -> Result<Self> {
        let forecast = stored.parse()?;
        let strategy = stored.strategy().resolve(history.frequency)?;
        let history = history.seen_by(&strategy)?;
        let rows = history.rows_before(forecast.fit.as_of)..history.rows_through(forecast.as_of);
        ensure!(!rows.is_empty(), FitFailed, "the forecast was made from other data; run the fit again");
        let universe = Universe::new(history, &strategy, rows.clone());
        let held = universe.active_columns(rows.end - 1).into_iter().map(|column| &history.table.assets[column]);
        ensure!(
            held.eq(forecast.weights.keys()),
            FitFailed,
            "the forecast was made from other data; run the fit again"
        );
        let estimation = Estimation::new(history, &strategy, &[]);
        let sample = estimation.sample(&universe)?;
        let known = Some(&forecast.fit.parameters);
        let mut filter = strategy.fit(&sample, known, control)?.filter;
        rows.clone().try_for_each(|row| control.check().and_then(|()| universe.feed(history, row, filter.as_mut())))?;
        let mut mandate = strategy.mandate_on(history, rows.end - 1, universe.periods_per_year)?;
        mandate.tracking_error_factor = forecast.fit.calibration.as_ref().map_or(1.0, |calibration| calibration.factor);
        let mut foresight = estimation.foresight(filter, &sample, &universe);
        let mut outlook = FilterOutlook::new(history, &universe, rows.end - 1, &mandate, &mut foresight);
        let expected =
            mandate.objective.beliefs().map(|beliefs| beliefs.expected(&mut outlook, mandate.periods_per_year));
        let expected = expected.transpose()?.map(|expected| expected.values);
        let active = universe.active(rows.end - 1);
        let estimate = |signal| estimation.expected_returns(signal, &sample, &universe).select_rows(&active);
        let [means, momentum] = [Signal::Mean, Signal::Momentum].map(estimate);
        Ok(Self { history, universe, foresight, active, means, momentum, mandate, expected })
    }

    /// With the expected returns of the `signal`, or else of the objective, or else the mean.
    pub fn frontier(
        mut self,
        forecast: &Forecast,
        signal: Option<Signal>,
        points: usize,
        risk_free: Option<f64>,
        control: &Control,
    ) -> Result<Frontier> {
        let expected = match signal {
            Some(Signal::Momentum) => self.momentum.clone(),
            Some(Signal::Mean) => self.means.clone(),
            None => self.expected.clone().unwrap_or(self.means.clone()),
        };
        let row = self.universe.rows.end - 1;
        let mut outlook = FilterOutlook::new(self.history, &self.universe, row, &self.mandate, &mut self.foresight);
        let market = Market { weights: &forecast.weights, outlook: &mut outlook, expected };
        frontier::trace(&self.mandate, market, points, risk_free, control)
    }

    /// By default that of the forecast's own weights.
    pub fn risk(&mut self, forecast: &Forecast, weights: Option<&BTreeMap<String, f64>>) -> Result<Stress> {
        let weights = weights.unwrap_or(&forecast.weights);
        check_names("weights", weights.keys(), &self.history.table.assets)?;
        let members = self.history.names(&self.universe.members);
        let is_unseen =
            |(asset, weight): &(&String, &f64)| **weight != 0.0 && members.binary_search(&asset.as_str()).is_err();
        let unseen = list(weights.iter().filter(is_unseen).map(|(asset, _)| asset));
        ensure!(
            unseen.is_empty(),
            InvalidData,
            "the model has no risk for {unseen}, as its fit left them out; leave them out too, or loosen the universe"
        );
        ensure!(
            weights.values().all(|weight| weight.abs() <= MAX_WEIGHT),
            InvalidData,
            "a weight is beyond {MAX_WEIGHT}; give shares of the account, such as 0.05, and not amounts"
        );
        let held = Vector::from_fn(members.len(), |i, _| *weights.get(members[i]).unwrap_or(&0.0));
        let risk = self.foresight.filter.risk(&held)?;
        let variance = risk.variance();
        let tail = self.foresight.tails.at(&held, variance.sqrt());
        let excluded = self.universe.excluded(self.history, self.history.rows_through(forecast.as_of) - 1);
        let is_held = |exclusion: &&Exclusion| weights.get(&exclusion.asset).is_some_and(|weight| *weight != 0.0);
        let out_of_date = |Exclusion { asset, reason }: &Exclusion| {
            Finding::RiskOutOfDate { assets: [asset].into_iter().collect(), reason: reason.clone() }.into()
        };
        let notices: Vec<Notice> = excluded.iter().filter(is_held).map(out_of_date).collect();
        let shares = members
            .iter()
            .zip(&risk.contributions)
            .filter(|(asset, _)| variance > 0.0 && weights.contains_key(**asset));
        Ok(Stress {
            as_of: forecast.as_of,
            stale: forecast.stale,
            volatility: (variance * self.universe.periods_per_year).sqrt(),
            value_at_risk: tail.value_at_risk,
            expected_shortfall: tail.expected_shortfall,
            risk_shares: shares.map(|(asset, part)| (asset.to_string(), part / variance + 0.0)).collect(),
            warnings: messages(&notices),
            notices,
            worst: Worst::of(self.history, weights, forecast.as_of),
        })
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
        Ok(submatrix(self.foresight.filter.covariance()?, &self.active))
    }
}
