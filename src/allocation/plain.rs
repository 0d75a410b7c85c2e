//! The part of a mandate that a covariance and a window of returns can serve. Models are tuned on it.

use std::sync::Arc;

use super::terms::objectives::MinVariance;
use super::{Allocator, Constraints, ExpectedReturns, Mandate, Outlook};
use crate::control::Control;
use crate::error::Result;
use crate::numeric::{Matrix, Vector};

struct PlainOutlook<'a> {
    assets: Vec<&'a str>,
    covariance: Matrix,
    expected: Option<Vector>,
}

impl Outlook for PlainOutlook<'_> {
    fn assets(&self) -> &[&str] {
        &self.assets
    }

    fn covariance(&mut self) -> Result<Matrix> {
        Ok(self.covariance.clone())
    }

    fn expected_returns(&self) -> Option<Vector> {
        self.expected.clone()
    }
}

impl Mandate {
    /// With no constraint.
    pub fn of_least_variance() -> Self {
        Self {
            objective: Arc::new(MinVariance {}),
            constraints: Constraints::default(),
            costs: Vec::new(),
            benchmark: None,
            tracking_error_factor: 1.0,
            volatility_target: None,
            model_has_objective: false,
            periods_per_year: 1.0,
            rows_between_trades: 1.0,
        }
    }

    /// Whether its objective needs no benchmark, side table or scenario.
    pub fn has_plain_objective(&self) -> bool {
        !self.objective.is_relative()
            && self.objective.scenarios().is_none()
            && self.objective.beliefs().is_none_or(|beliefs| !beliefs.needs_benchmark() && !beliefs.are_dated())
    }

    /// Its limits on weights, with its objective if that is wanted and plain, and otherwise with least variance.
    pub fn plain(&self, with_objective: bool) -> Self {
        let least = Self { constraints: self.constraints.without_forecasts(), ..Self::of_least_variance() };
        match with_objective && self.has_plain_objective() {
            true => Self { objective: self.objective.clone(), periods_per_year: self.periods_per_year, ..least },
            false => least,
        }
    }

    /// `window` has a row of returns for each asset.
    pub fn first_trade(self, covariance: Matrix, window: &Matrix, assets: &[String]) -> Result<Vector> {
        let expected = match self.objective.beliefs().map(|beliefs| &beliefs.source) {
            Some(ExpectedReturns::Estimated(signal)) => Some(signal.estimate(window, self.periods_per_year)),
            _ => None,
        };
        let mut outlook = PlainOutlook { assets: assets.iter().map(String::as_str).collect(), covariance, expected };
        Ok(Allocator::new(self).allocate(&mut outlook, None, &Control::default())?.weights)
    }
}
