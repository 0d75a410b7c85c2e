//! Maximise (μ′w − r) / √(w′Σw).

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Objective, Purpose, Settings};
use crate::allocation::beliefs::{Beliefs, DatedSignal, View};
use crate::allocation::expected::ExpectedReturns;
use crate::allocation::outlook::Outlook;
use crate::allocation::terms::{Aim, Goal, Role};
use crate::error::Result;
use crate::market::per_asset::PerAsset;

/// The highest ratio of expected excess return to volatility.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MaxSharpe {
    /// Annual; by default 0.
    #[serde(default)]
    risk_free: f64,
    /// By default the mean; with views, `equilibrium`; with signals, 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = ExpectedReturns, required = false)]
    expected_returns: Option<ExpectedReturns>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    views: Vec<View>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    signals: Vec<DatedSignal>,
}

impl Settings for MaxSharpe {
    fn views(&mut self) -> &mut [View] {
        &mut self.views
    }

    fn by_asset(&mut self) -> Vec<&mut PerAsset> {
        ExpectedReturns::by_asset(&mut self.expected_returns)
    }

    fn resolve(&mut self) -> Result<Arc<dyn Objective>> {
        let beliefs = Beliefs::resolve(&mut self.expected_returns, &self.views, &self.signals, Some(self.risk_free))?;
        Ok(Arc::new(CheckedMaxSharpe { beliefs }))
    }
}

struct CheckedMaxSharpe {
    beliefs: Beliefs,
}

impl Objective for CheckedMaxSharpe {
    fn beliefs(&self) -> Option<&Beliefs> {
        Some(&self.beliefs)
    }

    fn purpose(&self) -> Purpose {
        Purpose::Proportions
    }

    fn loss(&self, mean: f64, variance: f64) -> f64 {
        -self.beliefs.sharpe_ratio(mean, variance)
    }

    fn goal(&self, outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Goal> {
        let ratio = Role::Ratio { name: "max-sharpe", is_return: true };
        Goal::new(outlook, periods_per_year, Aim::Variance)?.rewarded(&self.beliefs, outlook, |_| ratio)
    }
}
