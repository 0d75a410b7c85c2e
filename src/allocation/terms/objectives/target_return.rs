//! Minimise w′Σw, with μ′w at the target or above.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Objective, Purpose, Settings, check_rate};
use crate::allocation::beliefs::{Beliefs, DatedSignal, View};
use crate::allocation::expected::{ExpectedReturns, top_quintile};
use crate::allocation::outlook::Outlook;
use crate::allocation::terms::{Goal, Role};
use crate::error::Result;
use crate::market::per_asset::PerAsset;
use crate::numeric::Vector;

/// The least variance at an expected return of `target` or more.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TargetReturn {
    /// Annual; by default the mean of the highest fifth of the expected returns.
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<f64>,
    /// By default the mean; with views, `equilibrium`; with signals, 0.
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

impl Settings for TargetReturn {
    fn views(&mut self) -> &mut [View] {
        &mut self.views
    }

    fn by_asset(&mut self) -> Vec<&mut PerAsset> {
        ExpectedReturns::by_asset(&mut self.expected_returns)
    }

    fn resolve(&mut self) -> Result<Arc<dyn Objective>> {
        check_rate("target", self.target)?;
        let beliefs = Beliefs::resolve(&mut self.expected_returns, &self.views, &self.signals, self.risk_free)?;
        Ok(Arc::new(CheckedTargetReturn { target: self.target, beliefs }))
    }
}

struct CheckedTargetReturn {
    target: Option<f64>,
    beliefs: Beliefs,
}

impl Objective for CheckedTargetReturn {
    fn beliefs(&self) -> Option<&Beliefs> {
        Some(&self.beliefs)
    }

    fn purpose(&self) -> Purpose {
        Purpose::Target
    }

    fn loss(&self, mean: f64, variance: f64) -> f64 {
        -self.beliefs.sharpe_ratio(mean, variance)
    }

    fn goal(&self, outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Goal> {
        let target = |expected: &Vector| {
            Role::Target(self.target.unwrap_or_else(|| top_quintile(expected)) - self.beliefs.risk_free)
        };
        Goal::variance_for(&self.beliefs, outlook, periods_per_year)?.rewarded(&self.beliefs, outlook, target)
    }
}
