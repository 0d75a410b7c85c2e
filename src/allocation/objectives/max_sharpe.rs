//! Maximise (μ′w − r) / √(w′Σw).
//!
//! On the frontier, the ratio peaks where risk tolerance × excess return equals the variance. That
//! gap is piecewise linear in the tolerance, so secants find its root exactly.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Objective, Purpose};
use crate::allocation::beliefs::{Beliefs, DatedSignal, View};
use crate::allocation::expected::ExpectedReturns;
use crate::allocation::optimiser::{Formulation, Optimiser};
use crate::allocation::problem::Limits;
use crate::allocation::status::{Solve, if_feasible};
use crate::error::Result;
use crate::market::Frequency;
use crate::notice::Finding;
use crate::resolve::Resolve;

/// A ratio that still rises at this risk tolerance is taken to have no peak.
const MAX_TOLERANCE: f64 = 1e4;
const MAX_ROUNDS: usize = 100;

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

impl Resolve<dyn Objective> for MaxSharpe {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Objective>> {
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

    fn formulate(&self, optimiser: &mut Optimiser, limits: &Limits) -> Solve<Formulation> {
        tangency("max-sharpe", self.beliefs.risk_free, optimiser, limits)
    }
}

/// A point of the frontier.
#[derive(Clone, Copy)]
struct Probe {
    tolerance: f64,
    /// Negative before the peak.
    gap: f64,
}

/// The peak of the ratio. Where it has none, the least variance with a warning from `objective`.
pub fn tangency(objective: &str, risk_free: f64, optimiser: &mut Optimiser, limits: &Limits) -> Solve<Formulation> {
    let fallback = |why: &str| {
        Ok(Formulation::default().warn(Finding::ObjectiveFallback {
            reason: format!("{objective}: {why}, so the weights are min-variance"),
        }))
    };
    if optimiser.expected.max() <= risk_free {
        return fallback("no asset's expected return is above the risk-free rate");
    }
    let mut probe = |tolerance: f64| -> Solve<Probe> {
        let weights = optimiser.solve(&Formulation::with_risk_tolerance(tolerance), limits)?;
        let excess = optimiser.expected.dot(&weights) - risk_free * weights.sum();
        Ok(Probe { tolerance, gap: tolerance * excess - optimiser.variance(&weights) })
    };
    let mut low = probe(0.0)?;
    let least_variance = -low.gap;

    // Widen until the peak lies between the two.
    let mut high = low;
    while high.gap < 0.0 {
        let next = if_feasible(probe((4.0 * high.tolerance).max(0.1)))?;
        let Some(next) = next.filter(|next| next.tolerance < MAX_TOLERANCE) else {
            return fallback("no portfolio within the constraints has a highest positive ratio");
        };
        low = high;
        high = next;
    }
    for round in 0..MAX_ROUNDS {
        let width = high.tolerance - low.tolerance;
        let secant = low.tolerance - low.gap * width / (high.gap - low.gap);
        // Secants alone can creep up from one side, so every third round halves.
        let tolerance = if round % 3 == 2 { low.tolerance.midpoint(high.tolerance) } else { secant };
        let Some(next) = if_feasible(probe(tolerance))? else { break };
        if next.gap.abs() <= 1e-12 * least_variance || width <= 1e-13 * high.tolerance {
            return Ok(Formulation::with_risk_tolerance(tolerance));
        }
        if next.gap < 0.0 { low = next } else { high = next }
    }
    fallback("the search for the highest ratio did not converge")
}
