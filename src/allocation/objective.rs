//! What the weights should achieve. Returns and rates are annual decimals.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::expected::{ExpectedReturns, top_quintile};
use super::optimiser::{Aim, Optimiser};
use super::problem::Limits;
use crate::error::{Result, check};
use crate::json::tagged;

tagged! {
    /// What the weights should achieve.
    Objective: Goal {
        "min-variance" => MinVariance(MinVariance),
        "mean-variance" => MeanVariance(MeanVariance),
        "target-return" => TargetReturn(TargetReturn),
        "max-sharpe" => MaxSharpe(MaxSharpe),
        "risk-parity" => RiskParity(RiskParity),
    }
}

impl Default for Objective {
    fn default() -> Self {
        Self::MinVariance(MinVariance {})
    }
}

pub trait Goal: Send + Sync {
    /// Checks the settings and fills in the defaults.
    fn resolve(&mut self) -> Result<()> {
        Ok(())
    }

    fn expected_returns(&self) -> Option<&ExpectedReturns> {
        None
    }

    /// The problem that it comes to within the limits; `None` if they cannot hold.
    fn aim(&self, optimiser: &mut Optimiser, limits: &Limits) -> Result<Option<Aim>>;
}

/// The least forecast variance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MinVariance {}

impl Goal for MinVariance {
    fn aim(&self, _: &mut Optimiser, _: &Limits) -> Result<Option<Aim>> {
        Ok(Some(Aim::default()))
    }
}

/// The highest expected return less `risk_aversion` / 2 times the variance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MeanVariance {
    /// By default 10.
    risk_aversion: Option<f64>,
    #[serde(default)]
    expected_returns: ExpectedReturns,
}

pub const DEFAULT_RISK_AVERSION: f64 = 10.0;

pub fn resolve_risk_aversion(given: &mut Option<f64>) -> Result<()> {
    let value = *given.get_or_insert(DEFAULT_RISK_AVERSION);
    check("risk_aversion", Some(value), |x| (1e-3..=1e9).contains(&x), "0.001 or more")
}

impl Goal for MeanVariance {
    fn resolve(&mut self) -> Result<()> {
        resolve_risk_aversion(&mut self.risk_aversion)
    }

    fn expected_returns(&self) -> Option<&ExpectedReturns> {
        Some(&self.expected_returns)
    }

    fn aim(&self, _: &mut Optimiser, _: &Limits) -> Result<Option<Aim>> {
        Ok(Some(Aim { risk_tolerance: self.risk_aversion.map(f64::recip), ..Aim::default() }))
    }
}

/// The least variance at an expected return of `target` or more.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TargetReturn {
    /// Annual; by default the mean of the highest fifth of the expected returns.
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<f64>,
    #[serde(default)]
    expected_returns: ExpectedReturns,
}

pub fn check_rate(field: &str, rate: Option<f64>) -> Result<()> {
    check(field, rate, |x| (-1.0..=5.0).contains(&x), "an annual decimal from -1 to 5, such as 0.06")
}

impl Goal for TargetReturn {
    fn resolve(&mut self) -> Result<()> {
        check_rate("target", self.target)
    }

    fn expected_returns(&self) -> Option<&ExpectedReturns> {
        Some(&self.expected_returns)
    }

    fn aim(&self, optimiser: &mut Optimiser, limits: &Limits) -> Result<Option<Aim>> {
        let aim = Aim::at_least(self.target.unwrap_or_else(|| top_quintile(&optimiser.expected)));
        if optimiser.solve(&aim, limits, None)?.is_some() {
            return Ok(Some(aim));
        }
        let warning = "the target return is out of reach, so the weights have the highest that the constraints allow";
        Ok(optimiser.highest_return(limits).map(|highest| Aim::at_least(highest).warn(warning)))
    }
}

/// The highest ratio of expected excess return to volatility.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MaxSharpe {
    /// Annual; by default 0.
    #[serde(default)]
    pub risk_free: f64,
    #[serde(default)]
    pub expected_returns: ExpectedReturns,
}

impl Goal for MaxSharpe {
    fn resolve(&mut self) -> Result<()> {
        check_rate("risk_free", Some(self.risk_free))
    }

    fn expected_returns(&self) -> Option<&ExpectedReturns> {
        Some(&self.expected_returns)
    }

    /// On the frontier, the ratio peaks where risk tolerance × excess return equals the variance.
    /// That difference is piecewise linear in the tolerance, so secants find its root exactly.
    fn aim(&self, optimiser: &mut Optimiser, limits: &Limits) -> Result<Option<Aim>> {
        const MAX_TOLERANCE: f64 = 1e4;
        let fallback = |why: &str| Ok(Some(Aim::default().warn(format!("{why}, so the weights are min-variance"))));
        if optimiser.expected.max() <= self.risk_free {
            return fallback("max-sharpe: no asset's expected return is above the risk-free rate");
        }
        let at = |tolerance: f64| Aim { risk_tolerance: Some(tolerance), ..Aim::default() };
        let mut gap = |tolerance: f64| -> Result<Option<(f64, f64)>> {
            let Some(weights) = optimiser.solve(&at(tolerance), limits, None)? else { return Ok(None) };
            let excess = optimiser.expected.dot(&weights) - self.risk_free;
            Ok(Some((tolerance, tolerance * excess - optimiser.variance(&weights))))
        };
        let Some(mut low) = gap(0.0)? else { return Ok(None) };
        let (variance, mut high) = (-low.1, low);
        while high.1 < 0.0 {
            match gap((4.0 * high.0).max(0.1))?.filter(|next| next.0 < MAX_TOLERANCE) {
                Some(next) => (low, high) = (high, next),
                None => {
                    return fallback("max-sharpe: no portfolio within the constraints has a highest positive ratio");
                }
            }
        }
        for round in 0..100 {
            let secant = low.0 - low.1 * (high.0 - low.0) / (high.1 - low.1);
            let Some(next) = gap(if round % 3 == 2 { low.0.midpoint(high.0) } else { secant })? else { break };
            if next.1.abs() <= 1e-12 * variance || high.0 - low.0 <= 1e-13 * high.0 {
                return Ok(Some(at(next.0)));
            }
            *(if next.1 < 0.0 { &mut low } else { &mut high }) = next;
        }
        fallback("max-sharpe: the search for the highest ratio did not converge")
    }
}

/// Equal shares of risk; under constraints, the weights closest to those in tracking error.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RiskParity {}

impl Goal for RiskParity {
    fn aim(&self, optimiser: &mut Optimiser, limits: &Limits) -> Result<Option<Aim>> {
        let equal = super::risk_parity::weights(&optimiser.hessian)?;
        let moved = !limits.admit(&equal, super::problem::TOLERANCE);
        let aim = Aim { centre: Some(equal), ..Aim::default() };
        Ok(Some(if moved { aim.warn("the constraints keep the shares of risk from being equal") } else { aim }))
    }
}
