//! The policy for quadratic costs (after Gârleanu and Pedersen 2013). It minimises
//!
//! ```text
//! Σ bᵗ [ ½ Δ′ΛΔ + b · ½ (w − goal)′S(w − goal) ]
//! ```
//!
//! over all later trades, for fixed S and Λ. Take the directions with Λv = cSv, which sum to zero if the budget is
//! fixed. Along each, the best trade closes the share τ of the gap, and the gap that is left has a cost to go of ½ cτ gap²:
//!
//! ```text
//! τ = 2b / (k + √(k² + 4cb²)),    k = b + c (1 − b)
//! ```
//!
//! Today's trade minimises its own cost, the next period's objective and that cost to go, within the limits.
//! With no limit binding this is exact. Risk counts γ times under a risk aversion γ, and once for
//! each row until the next trade, so c is divided by both. A signal that loses the share φ
//! from one trade to the next counts in the goal as μ / (1 + φcτ).

use std::rc::Rc;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Cost, CostModel, Settings, Timing, Tolerance, Trading};
use crate::allocation::program::{self, Limits, Program, Solution, Solve, Unsolved};
use crate::error::{Result, check};
use crate::market::Frequency;
use crate::market::per_asset::PerAsset;
use crate::numeric::linalg::{Cholesky, Faer, gram, product, solve_lower, solve_upper, symmetric_eigen};
use crate::numeric::{Matrix, Vector};

/// A cost of ½ Δ′ΛΔ for a trade Δ, with Λ = `risk_multiple` · Σ + diag(`impact`). Each trade goes
/// part of the way to the weights that free trading would give, by the policy that is best over all later rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Quadratic {
    /// By default 10, or 0 if `impact` is given.
    risk_multiple: Option<f64>,
    /// In the unit of one row's variance of decimal returns.
    #[serde(skip_serializing_if = "Option::is_none")]
    impact: Option<PerAsset>,
    /// The share by which each row counts less than the one before; by default 2% a year.
    discount: Option<f64>,
}

impl Settings for Quadratic {
    fn resolve(&mut self, frequency: Frequency) -> Result<Arc<dyn Cost>> {
        let risk_multiple = *self.risk_multiple.get_or_insert(if self.impact.is_some() { 0.0 } else { 10.0 });
        CostModel { risk_multiple, impact: self.impact.clone(), ..CostModel::default() }.check()?;
        let discount = *self.discount.get_or_insert(0.02 / frequency.periods_per_year());
        check("discount", Some(discount), |x| (0.0..1.0).contains(&x), "from 0 to below 1")?;
        Ok(Arc::new(CheckedQuadratic { risk_multiple, impact: self.impact.clone(), discount }))
    }

    fn by_asset(&mut self) -> Option<&mut PerAsset> {
        self.impact.as_mut()
    }
}

struct CheckedQuadratic {
    risk_multiple: f64,
    impact: Option<PerAsset>,
    discount: f64,
}

impl Cost for CheckedQuadratic {
    fn timing(&self) -> Timing {
        Timing::Gradual
    }

    fn describe(&self, model: &mut CostModel) {
        model.risk_multiple = self.risk_multiple;
        model.impact.clone_from(&self.impact);
    }

    fn risk_tolerance(&self, of_objective: Tolerance) -> f64 {
        of_objective.stated.or(of_objective.implied).unwrap_or(1.0)
    }

    fn fleeting_returns(&self, trading: Trading) -> Solve<Vector> {
        let risk = trading.goal.covariance.as_ref();
        let policy = self.policy(trading)?;
        let mut fleeting = Vector::zeros(risk.nrows());
        for signal in trading.goal.reward.iter().flat_map(|reward| &reward.decaying) {
            let lost = 1.0 - signal.decay.powf(trading.rows_between_trades);
            let lasting = match &policy.impact {
                None => &signal.values / (1.0 + lost * cost_to_go(policy.multiple, policy.b)),
                Some(impact) => {
                    let slowed =
                        Cholesky::new(risk + impact.cost_to_go.as_ref() * lost).or(Err(Unsolved::Inaccurate))?;
                    risk * slowed.solve(signal.values.clone())
                }
            };
            fleeting += &signal.values - lasting * signal.mean_share(trading.rows_between_trades);
        }
        Ok(fleeting)
    }

    fn add_to(&self, program: &mut Program, trading: Trading, free: Option<&Solution>) -> Solve<()> {
        let Some(free) = free else { return Ok(()) };
        let Policy { b, multiple, impact } = self.policy(trading)?;
        let year = trading.goal.periods_per_year;
        let risk = trading.goal.half_variance();
        let Program { quadratic, limits, .. } = program;
        // Today's cost is divided by b, as the objective is that of the next period.
        quadratic.add(multiple / b, &risk.clone().around(&invest_cash(limits, &free.weights)));
        let (to_go, share) = match impact {
            None => (risk.clone(), cost_to_go(multiple, b)),
            Some(Impact { diagonal, cost_to_go }) => {
                // Impact bears on cash too, which must not be poured into an illiquid asset.
                quadratic.add(year / b, &program::Quadratic::separable(diagonal).around(&limits.held));
                (program::Quadratic::form(year, cost_to_go), 1.0)
            }
        };
        let later_rows = Vector::from_fn(limits.assets(), |i, _| share * to_go.curvature(i) / risk.curvature(i));
        quadratic.add(share, &to_go.around(&free.weights));
        quadratic.linear += slope_of_limits(free, &later_rows);
        program.borrowing *= 1.0 + later_rows.mean();
        Ok(())
    }
}

/// The policy's terms, in the unit of one row's variance.
struct Policy {
    b: f64,
    /// Λ is this times the covariance, with any impact on its diagonal.
    multiple: f64,
    impact: Option<Impact>,
}

struct Impact {
    diagonal: Vector,
    /// Without impact, this is a multiple of the covariance.
    cost_to_go: Rc<Matrix>,
}

impl CheckedQuadratic {
    fn policy(&self, trading: Trading) -> Solve<Policy> {
        let Trading { names, rows_between_trades, is_budget_fixed, .. } = trading;
        let against_risk = self.risk_tolerance(trading.tolerance) / rows_between_trades;
        let b = (1.0 - self.discount).powf(rows_between_trades).max(f64::EPSILON);
        let multiple = self.risk_multiple * against_risk;
        let Some(impact) = self.impact.as_ref().filter(|_| names.len() > usize::from(is_budget_fixed)) else {
            return Ok(Policy { b, multiple, impact: None });
        };
        let risk = trading.goal.covariance.as_ref();
        let diagonal = Vector::from_fn(names.len(), |i, _| impact.of(names[i]).unwrap_or(0.0) * against_risk);
        let mut cost = risk * multiple;
        cost.set_diagonal(&(cost.diagonal() + &diagonal));
        let cost_to_go = Rc::new(costs_to_go(risk, &cost, b, is_budget_fixed).ok_or(Unsolved::Inaccurate)?);
        Ok(Policy { b, multiple, impact: Some(Impact { diagonal, cost_to_go }) })
    }
}

/// cτ
fn cost_to_go(c: f64, b: f64) -> f64 {
    let k = b + c * (1.0 - b);
    c * 2.0 * b / (k + (k * k + 4.0 * c * b * b).sqrt())
}

/// The matrix with cτ along each direction.
fn costs_to_go(risk: &Matrix, cost: &Matrix, b: f64, is_budget_fixed: bool) -> Option<Matrix> {
    // A trade that must sum to zero has its last entry from the rest.
    let last = risk.nrows() - 1;
    let of_trades = |a: &Matrix| match is_budget_fixed {
        true => Matrix::from_fn(a.nrows(), last, |i, j| a[(i, j)] - a[(i, last)]),
        false => a.clone(),
    };
    let on_trades = |a: &Matrix| of_trades(&of_trades(a).transpose());
    let factor = Cholesky::new(on_trades(risk)).ok()?;
    let mut whitened = on_trades(cost);
    solve_lower(factor.lower(), whitened.faer_mut());
    solve_lower(factor.lower(), whitened.faer_mut().transpose_mut());
    let (multiples, mut directions) = symmetric_eigen(&whitened)?;
    solve_upper(factor.lower(), directions.faer_mut());
    for (mut direction, c) in directions.column_iter_mut().zip(multiples) {
        direction *= cost_to_go(c.max(0.0), b).sqrt();
    }
    Some(gram(product(of_trades(risk).faer(), directions.faer()).faer(), 1.0))
}

/// The holdings once idle cash, and what forced sales free, has gone to the assets that are short of
/// the goal. It must be invested today, and `risk_multiple` does not divert it. A debt is paid by those above the goal.
fn invest_cash(limits: &Limits, goal: &Vector) -> Vector {
    let invested = limits.held.sum();
    let (least, most) = limits.budget();
    let cash = invested.clamp(least, most) - invested;
    let gaps = (goal - &limits.held).map(|gap| if gap * cash > 0.0 { gap } else { 0.0 });
    match gaps.sum() {
        0.0 => limits.held.clone(),
        total => &limits.held + gaps * (cash / total),
    }
}

/// The slope that the limits which bind at the goal add to the cost to go.
///
/// The objective still falls towards such a limit, so weight that is short of it loses on each later row
/// that it takes to get there. The slope is a sum of the limits' normals, so that the goal stays the point of rest.
fn slope_of_limits(free: &Solution, later_rows: &Vector) -> Vector {
    let mean = later_rows.mean();
    &free.gradient * mean + free.held_by_bounds().component_mul(&later_rows.add_scalar(-mean))
}
