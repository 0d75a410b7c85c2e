//! Minimise w′Σw, with μ′w at the target or above.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Objective, Purpose, check_rate};
use crate::allocation::beliefs::{Beliefs, DatedSignal, View};
use crate::allocation::expected::{ExpectedReturns, top_quintile};
use crate::allocation::optimiser::{Formulation, Optimiser};
use crate::allocation::problem::Limits;
use crate::allocation::status::{Solve, if_feasible};
use crate::error::Result;
use crate::market::Frequency;
use crate::notice::Finding;
use crate::resolve::Resolve;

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

impl Resolve<dyn Objective> for TargetReturn {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Objective>> {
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
        Purpose::Return
    }

    fn has_target(&self) -> bool {
        true
    }

    fn steers(&self) -> bool {
        !self.beliefs.rest_on_risk()
    }

    fn loss(&self, mean: f64, variance: f64) -> f64 {
        -self.beliefs.sharpe_ratio(mean, variance)
    }

    fn formulate(&self, optimiser: &mut Optimiser, limits: &Limits) -> Solve<Formulation> {
        let target = self.target.unwrap_or_else(|| top_quintile(&optimiser.expected));
        reaching(target, self.beliefs.risk_free, optimiser, limits)
    }
}

/// The least variance at the target or, if that is out of reach, at the highest return.
pub fn reaching(target: f64, risk_free: f64, optimiser: &mut Optimiser, limits: &Limits) -> Solve<Formulation> {
    let at = |least: f64| Formulation { risk_free, ..Formulation::with_least_return(least) };
    if if_feasible(optimiser.solve(&at(target), limits))?.is_some() {
        return Ok(at(target));
    }
    Ok(at(optimiser.highest_return(limits, risk_free)?).warn(Finding::TargetOutOfReach))
}
