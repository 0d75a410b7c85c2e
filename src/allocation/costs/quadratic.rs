//! The policy for quadratic costs (after Gârleanu and Pedersen 2013). It minimises
//!
//! ```text
//! Σ bᵗ [ ½ Δ′ΛΔ + b · ½ (w − goal)′S(w − goal) ]
//! ```
//!
//! over all later trades, for fixed S and Λ. Take the directions with Λv = cSv, which sum to zero if the budget is
//! fixed. Along each, the best trade closes the share τ of the gap, and the gap that is left is worth ½ cτ gap²:
//!
//! ```text
//! τ = 2b / (k + √(k² + 4cb²)),    k = b + c (1 − b)
//! ```
//!
//! Today's trade minimises its own cost, the next period's risk and that worth, within the limits.
//! With no limit binding this is exact. Risk counts γ times under a risk aversion γ, and once for
//! each row until the next trade, so c is divided by both. A signal that loses the share φ
//! from one trade to the next counts in the goal as μ / (1 + φcτ).

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Costs, Pace, Tariff, Trade};
use crate::allocation::optimiser::Optimiser;
use crate::allocation::per_asset::PerAsset;
use crate::allocation::problem::{Limits, Problem};
use crate::allocation::status::{Solve, Unsolved};
use crate::error::{Result, check};
use crate::market::Frequency;
use crate::numeric::linalg::{Cholesky, Faer, apply, gram, product, solve_lower, solve_upper, symmetric_eigen};
use crate::numeric::{Matrix, Vector};
use crate::resolve::Resolve;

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

impl Resolve<dyn Costs> for Quadratic {
    fn resolve(&mut self, frequency: Frequency) -> Result<Arc<dyn Costs>> {
        let risk_multiple = *self.risk_multiple.get_or_insert(if self.impact.is_some() { 0.0 } else { 10.0 });
        let tariff = Tariff { bps: None, risk_multiple, impact: self.impact.clone() };
        tariff.check()?;
        let discount = *self.discount.get_or_insert(0.02 / frequency.periods_per_year());
        check("discount", Some(discount), |x| (0.0..1.0).contains(&x), "from 0 to below 1")?;
        Ok(Arc::new(CheckedQuadratic { tariff, discount }))
    }
}

struct CheckedQuadratic {
    tariff: Tariff,
    discount: f64,
}

impl Costs for CheckedQuadratic {
    fn tariff(&self) -> Tariff {
        self.tariff.clone()
    }

    fn is_gradual(&self) -> bool {
        true
    }

    fn fleeting_returns(&self, optimiser: &Optimiser, risk_tolerance: f64, pace: Pace) -> Solve<Vector> {
        self.friction(optimiser, risk_tolerance, pace)?.fleeting_returns(optimiser, pace)
    }

    fn pose(&self, Trade { optimiser, formulation, limits, lasting, pace }: Trade) -> Solve<Problem> {
        let friction = self.friction(optimiser, formulation.risk_tolerance.unwrap_or(1.0), pace)?;
        let mut free = optimiser.pose(formulation, lasting);
        free.tilt -= optimiser.tilt(formulation, &friction.fleeting_returns(optimiser, pace)?);
        let goal = optimiser.solve_posed(&free)?;

        let Friction { b, multiple, impact, cost, worth } = friction;
        let risk = free.hessian.as_ref();
        let later = (risk + worth) * b;
        let mut tilt = apply(risk, &invest_cash(limits, &goal)) * multiple + apply(&later, &goal);
        // Impact bears on cash too, which must not be poured into an illiquid asset.
        if let Some(impact) = impact {
            tilt += impact.component_mul(&limits.held);
        }
        // A target return binds on the goal alone, and not on the way there.
        if formulation.least_return.is_none() {
            tilt -= pressure(&free, &goal, &later.diagonal().component_div(&risk.diagonal()));
        }
        let mut limits = optimiser.pose(formulation, limits).limits;
        limits.sums.truncate(limits.sums.len() - usize::from(formulation.least_return.is_some()));
        Ok(Problem::scaled(cost + later, tilt, limits))
    }
}

/// The policy's terms, in the unit of the optimiser's risk.
struct Friction {
    b: f64,
    /// Λ is `multiple` times the risk, and `impact` on the diagonal.
    multiple: f64,
    impact: Option<Vector>,
    cost: Matrix,
    /// Of the gap that a trade leaves.
    worth: Matrix,
}

impl CheckedQuadratic {
    fn friction(&self, optimiser: &Optimiser, risk_tolerance: f64, pace: Pace) -> Solve<Friction> {
        let Pace { names, periods_per_year, rows_between_trades, is_budget_fixed } = pace;
        let risk = optimiser.hessian.as_ref();
        let against_risk = risk_tolerance / rows_between_trades;
        let b = (1.0 - self.discount).powf(rows_between_trades).max(f64::EPSILON);
        let multiple = self.tariff.risk_multiple * against_risk;
        let mut cost = risk * multiple;
        let Some(impact) = self.tariff.impact.as_ref().filter(|_| names.len() > usize::from(is_budget_fixed)) else {
            return Ok(Friction { b, multiple, impact: None, cost, worth: risk * worth_of_gap(multiple, b) });
        };
        let row_variance = optimiser.scale / periods_per_year;
        let impact =
            Vector::from_fn(names.len(), |i, _| impact.of(names[i]).unwrap_or(0.0) * against_risk / row_variance);
        cost.set_diagonal(&(cost.diagonal() + &impact));
        let worth = worth_of_gaps(risk, &cost, b, is_budget_fixed).ok_or(Unsolved::Inaccurate)?;
        Ok(Friction { b, multiple, impact: Some(impact), cost, worth })
    }
}

impl Friction {
    fn fleeting_returns(&self, optimiser: &Optimiser, pace: Pace) -> Solve<Vector> {
        let risk = optimiser.hessian.as_ref();
        let mut fleeting = Vector::zeros(risk.nrows());
        for signal in &optimiser.fading {
            let lost = 1.0 - signal.decay.powf(pace.rows_between_trades);
            let lasting = match self.impact {
                None => &signal.values / (1.0 + lost * worth_of_gap(self.multiple, self.b)),
                Some(_) => {
                    let slowed = Cholesky::new(risk + &self.worth * lost).or(Err(Unsolved::Inaccurate))?;
                    risk * slowed.solve(signal.values.clone())
                }
            };
            fleeting += &signal.values - lasting * signal.mean_share(pace.rows_between_trades);
        }
        Ok(fleeting)
    }
}

/// cτ
fn worth_of_gap(c: f64, b: f64) -> f64 {
    let k = b + c * (1.0 - b);
    c * 2.0 * b / (k + (k * k + 4.0 * c * b * b).sqrt())
}

/// The matrix with cτ along each direction.
fn worth_of_gaps(risk: &Matrix, cost: &Matrix, b: f64, is_budget_fixed: bool) -> Option<Matrix> {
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
        direction *= worth_of_gap(c.max(0.0), b).sqrt();
    }
    Some(gram(product(of_trades(risk).faer(), directions.faer()).faer(), 1.0))
}

/// The holdings once idle cash, and what forced sales free, has gone to the assets that are short of
/// the goal. It must be invested today, and `risk_multiple` does not divert it. A debt is paid by those above the goal.
fn invest_cash(limits: &Limits, goal: &Vector) -> Vector {
    let invested = limits.held.sum();
    let cash = invested.clamp(limits.least_budget(), limits.budget()) - invested;
    let gaps = (goal - &limits.held).map(|gap| if gap * cash > 0.0 { gap } else { 0.0 });
    match gaps.sum() {
        0.0 => limits.held.clone(),
        total => &limits.held + gaps * (cash / total),
    }
}

/// The slope that the limits which bind at the goal add to the worth of a gap.
///
/// The objective still falls towards such a limit, so weight that is short of it loses on every row
/// that it takes to get there: about `rows` of them, for each asset. The slope is a sum of the
/// limits' normals, so that the goal stays the point of rest.
fn pressure(free: &Problem, goal: &Vector, rows: &Vector) -> Vector {
    let mut slope = free.gradient(goal) * rows.mean();
    if let Some(held) = free.held_by_bounds(goal) {
        slope += held.component_mul(&rows.add_scalar(-rows.mean()));
    }
    slope
}
