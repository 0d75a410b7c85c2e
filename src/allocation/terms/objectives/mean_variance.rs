//! Maximise μ′w − γ/2 · w′Σw (Markowitz 1952), or the same of w − b for the benchmark b (Roll 1992).

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Objective, Purpose, Settings, resolve_risk_aversion};
use crate::allocation::beliefs::{Beliefs, DatedSignal, View};
use crate::allocation::expected::ExpectedReturns;
use crate::allocation::outlook::Outlook;
use crate::allocation::terms::{Goal, Role};
use crate::error::Result;
use crate::market::per_asset::PerAsset;

/// The highest expected return less `risk_aversion` / 2 times the variance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MeanVariance {
    /// By default 10, or the market's 2.5 where the expected returns are `equilibrium`.
    risk_aversion: Option<f64>,
    /// Takes the return and the variance against the benchmark. With no expected returns it then holds the benchmark.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    relative: bool,
    /// By default the mean; with views, `equilibrium`; with signals or `relative`, 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = ExpectedReturns, required = false)]
    expected_returns: Option<ExpectedReturns>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    views: Vec<View>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    signals: Vec<DatedSignal>,
    /// What cash earns, where the budget leaves any; annual, and by default 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    risk_free: Option<f64>,
}

impl Settings for MeanVariance {
    fn views(&mut self) -> &mut [View] {
        &mut self.views
    }

    fn by_asset(&mut self) -> Vec<&mut PerAsset> {
        ExpectedReturns::by_asset(&mut self.expected_returns)
    }

    fn resolve(&mut self) -> Result<Arc<dyn Objective>> {
        if self.relative && self.views.is_empty() {
            self.expected_returns.get_or_insert(ExpectedReturns::Given(PerAsset::All(0.0)));
        }
        let mut beliefs = Beliefs::resolve(&mut self.expected_returns, &self.views, &self.signals, self.risk_free)?;
        if beliefs.needs_benchmark() {
            self.risk_aversion.get_or_insert(beliefs.risk_aversion);
        }
        let risk_aversion = resolve_risk_aversion(&mut self.risk_aversion)?;
        // Without views, the equilibrium then gives the benchmark back.
        beliefs.risk_aversion = risk_aversion;
        Ok(Arc::new(CheckedMeanVariance { beliefs, relative: self.relative }))
    }
}

struct CheckedMeanVariance {
    beliefs: Beliefs,
    relative: bool,
}

impl Objective for CheckedMeanVariance {
    fn beliefs(&self) -> Option<&Beliefs> {
        Some(&self.beliefs)
    }

    fn purpose(&self) -> Purpose {
        Purpose::Return
    }

    fn is_relative(&self) -> bool {
        self.relative
    }

    fn loss(&self, mean: f64, variance: f64) -> f64 {
        0.5 * self.beliefs.risk_aversion * variance - mean
    }

    fn goal(&self, outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Goal> {
        let tolerance = Role::Tolerance(self.beliefs.risk_aversion.recip());
        // The equilibrium is the very return that makes the total variance a relative one.
        let goal = match self.relative && !self.beliefs.needs_benchmark() {
            true => Goal::tracking(outlook, periods_per_year)?,
            false => Goal::variance_for(&self.beliefs, outlook, periods_per_year)?,
        };
        goal.rewarded(&self.beliefs, outlook, |_| tolerance)
    }
}
