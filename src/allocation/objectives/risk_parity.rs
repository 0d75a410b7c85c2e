//! Shares of risk in proportion to bᵢ. They are the minimum of ½ x′Sx − Σ bᵢ ln xᵢ, scaled to sum to 1. With
//! each bᵢ at least 1 that function is self-concordant, so damped Newton steps reach it from anywhere (Spinu 2013).

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Objective, Purpose};
use crate::allocation::optimiser::{Formulation, Optimiser};
use crate::allocation::outlook::Outlook;
use crate::allocation::per_asset::PerAsset;
use crate::allocation::problem::{Limits, Problem, Sum, TOLERANCE, Terms};
use crate::allocation::status::{Solve, Unsolved, if_feasible};
use crate::error::Result;
use crate::market::Frequency;
use crate::notice::Finding;
use crate::numeric::linalg::{Cholesky, apply};
use crate::numeric::{Matrix, Vector};
use crate::resolve::Resolve;

const MAX_ITERATIONS: usize = 500;
/// The search under constraints starts with each weight at this share of an equal one, or more.
const LEAST_START: f64 = 1e-2;
/// How far ln λ may go from its value without constraints.
const MAX_LOG_RANGE: f64 = 12.0;

/// Equal shares of risk; under constraints, equal among the assets that no limit holds. It opens no short position.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RiskParity {
    /// Unequal shares of risk, by asset. Only their proportions count.
    #[serde(skip_serializing_if = "Option::is_none")]
    budgets: Option<PerAsset>,
}

impl Resolve<dyn Objective> for RiskParity {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Objective>> {
        self.budgets
            .iter()
            .try_for_each(|budgets| budgets.check("budgets", |x| (1e-9..=1e18).contains(&x), "above 0"))?;
        Ok(Arc::new(self.clone()))
    }
}

impl Objective for RiskParity {
    fn purpose(&self) -> Purpose {
        Purpose::Proportions
    }

    fn is_long(&self) -> bool {
        true
    }

    fn check_names(&self, assets: &[String], usable: &[&str]) -> Result<()> {
        let Some(budgets) = &self.budgets else { return Ok(()) };
        budgets.check_names("budgets", assets)?;
        budgets.check_covers("budgets", usable.iter().copied())
    }

    fn prepare(&self, outlook: &mut dyn Outlook, optimiser: &mut Optimiser, _: f64) -> Result<()> {
        let Some(budgets) = &self.budgets else { return Ok(()) };
        let names = outlook.assets();
        budgets.check_covers("budgets", names.iter().copied())?;
        let shares = Vector::from_fn(names.len(), |i, _| budgets.of(names[i]).unwrap_or(1.0));
        optimiser.risk_budgets = Some(&shares / shares.min());
        Ok(())
    }

    fn formulate(&self, optimiser: &mut Optimiser, limits: &Limits) -> Solve<Formulation> {
        let budgets = &optimiser.risk_budgets.clone().unwrap_or_else(|| Vector::repeat(limits.held.len(), 1.0));
        let equal = weights(&optimiser.hessian, budgets)? * limits.budget();
        if limits.admit(&equal, TOLERANCE) {
            return Ok(Formulation { opens_no_short: true, ..Formulation::nearest_to(equal) });
        }
        let warning = Finding::ObjectiveConstrained { aim: "the shares of risk from being equal" };
        // A limit on turnover slows the way to the portfolio, and a cap on risk moves it aside. Neither defines it.
        let mut lasting = limits.clone();
        lasting.caps.clear();
        lasting.sums.retain(|sum| !matches!(sum.terms, Terms::Turnover));
        let centre =
            if lasting.admit(&equal, TOLERANCE) { equal } else { constrained(optimiser, budgets, &lasting, equal)? };
        Ok(Formulation { opens_no_short: true, ..Formulation::nearest_to(centre) }.warn(warning))
    }
}

/// The minimum of ½ w′Sw − λ Σ bᵢ ln wᵢ within the limits but for the budget, at the λ that meets the
/// budget (Richard and Roncalli 2019). Where no weights are all above zero, it gives `equal` back.
fn constrained(optimiser: &Optimiser, budgets: &Vector, limits: &Limits, equal: Vector) -> Solve<Vector> {
    let budget = limits.budget();
    let mut limits = limits.clone();
    // A group that may hold nothing bans its members.
    for sum in limits.sums.iter().filter(|sum| sum.upper <= 0.0) {
        if let Terms::Linear(members) = &sum.terms {
            limits
                .upper
                .zip_apply(members, |upper, member| *upper = if member > 0.0 { upper.min(0.0) } else { *upper });
        }
    }
    let least = LEAST_START / equal.len() as f64;
    let mut positive = limits.clone();
    positive.lower.zip_apply(&limits.upper, |lower, upper| *lower = lower.max(least.min(upper)));
    let start = optimiser.pose(&Formulation::nearest_to(equal.clone()), &positive).solve(None);
    let Some(mut weights) = if_feasible(start)? else { return Ok(equal) };

    limits.sums[0] = Sum { lower: f64::NEG_INFINITY, upper: f64::INFINITY, ..limits.sums[0].clone() };
    let first = (equal.dot(&apply(&optimiser.hessian, &equal)) / budgets.sum()).ln();
    // The bounds on ln λ. Limits that fix the sum by themselves drive it to one of them.
    let mut bracket = first - MAX_LOG_RANGE..first + MAX_LOG_RANGE;
    let mut log_lambda = first;
    let mut before: Option<(f64, f64)> = None;
    for round in 0..MAX_ITERATIONS {
        weights = barrier_minimum(&optimiser.hessian, &(budgets * log_lambda.exp()), &limits, weights)?;
        let excess = weights.sum() - budget;
        if excess.abs() < 1e-12 || bracket.end - bracket.start < 1e-11 {
            break;
        }
        if excess > 0.0 {
            bracket.end = log_lambda
        } else {
            bracket.start = log_lambda
        }
        // With no limit binding, the sum grows as √λ.
        let slope = before.map_or(0.5 * budget, |(at, value)| (excess - value) / (log_lambda - at));
        before = Some((log_lambda, excess));
        let secant = log_lambda - excess / slope;
        let trusted = bracket.contains(&secant) && round % 6 != 5;
        log_lambda = if trusted { secant } else { bracket.start.midpoint(bracket.end) };
    }
    Ok(weights)
}

/// Newton steps from weights that are within the limits. An asset that may not be long stays as it is.
fn barrier_minimum(covariance: &Matrix, barriers: &Vector, limits: &Limits, mut weights: Vector) -> Solve<Vector> {
    for _ in 0..MAX_ITERATIONS {
        let inverse = weights.map(|weight| if weight > 0.0 { weight.recip() } else { 0.0 });
        let mut near = limits.clone();
        // No step takes a weight below a quarter of itself, where the expansion of ln no longer holds.
        near.lower.zip_apply(&weights, |lower, weight| *lower = lower.max(weight.min(weight / 4.0)));
        let pull = inverse.component_mul(barriers);
        let hessian = covariance + Matrix::from_diagonal(&pull.component_mul(&inverse));
        let next = Problem::scaled(hessian, pull * 2.0, near).solve(Some(&weights))?;
        let step = (&next - weights).component_mul(&inverse).amax();
        weights = next;
        if step < 1e-7 {
            return Ok(weights);
        }
    }
    Err(Unsolved::Inaccurate)
}

fn weights(covariance: &Matrix, budgets: &Vector) -> Solve<Vector> {
    let mut x = budgets.component_div(&covariance.diagonal()).map(f64::sqrt);
    x *= (budgets.sum() / x.dot(&apply(covariance, &x))).sqrt();
    for _ in 0..MAX_ITERATIONS {
        let gradient = apply(covariance, &x) - budgets.component_div(&x);
        let curvature = budgets.component_div(&x.component_mul(&x));
        let Ok(factor) = Cholesky::new(covariance + Matrix::from_diagonal(&curvature)) else { break };
        let step = factor.solve(gradient);
        let size = step.component_div(&x).amax();
        x -= step / (1.0 + size);
        if size < 1e-9 {
            return Ok(&x / x.sum());
        }
    }
    Err(Unsolved::Unbounded)
}
