//! Trading that takes its own cost into account.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::objective::resolve_risk_aversion;
use super::optimiser::{Aim, Optimiser};
use super::per_asset::PerAsset;
use super::problem::Limits;
use crate::error::{Code, Error, Result, check};
use crate::json::tagged;
use crate::numeric::linalg::{Cholesky, Faer, apply, solve_lower, solve_upper, symmetric_eigen};
use crate::numeric::{Matrix, Vector};

tagged! {
    /// What trading costs, for the weights to take into account.
    Costs: Policy {
        "proportional" => Proportional(Proportional),
        "quadratic" => Quadratic(Quadratic),
    }
}

/// A trade from `limits.held`.
pub struct Trade<'a> {
    pub optimiser: &'a mut Optimiser,
    pub aim: &'a Aim,
    pub limits: &'a Limits,
    /// The limits without the one on turnover.
    pub lasting: &'a Limits,
    pub names: &'a [&'a str],
    pub periods_per_year: f64,
}

pub trait Policy: Send + Sync {
    /// Checks the settings and fills in the defaults.
    fn resolve(&mut self, periods_per_year: f64) -> Result<()>;

    fn check_names(&self, _assets: &[String]) -> Result<()> {
        Ok(())
    }

    /// The weights after the trade; `None` if the limits cannot hold.
    fn trade(&self, trade: Trade) -> Result<Option<Vector>>;
}

/// A cost in proportion to the amount traded. A trade is made only where it pays for itself within `horizon` rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Proportional {
    /// In basis points of the amount traded.
    bps: f64,
    /// The rows over which a trade's gain counts; by default a quarter of a year.
    horizon: Option<f64>,
    /// Prices variance against money, unless the objective does; by default 10.
    risk_aversion: Option<f64>,
}

impl Policy for Proportional {
    fn resolve(&mut self, periods_per_year: f64) -> Result<()> {
        check("bps", Some(self.bps), |x| (0.0..=1e4).contains(&x), "from 0 to 10000")?;
        let horizon = *self.horizon.get_or_insert((periods_per_year / 4.0).max(1.0));
        check("horizon", Some(horizon), |x| (1.0..=1e6).contains(&x), "1 row or more")?;
        resolve_risk_aversion(&mut self.risk_aversion)
    }

    fn trade(&self, Trade { optimiser, aim, limits, periods_per_year, .. }: Trade) -> Result<Option<Vector>> {
        let tolerance = aim.risk_tolerance.or(self.risk_aversion.map(f64::recip)).unwrap_or_default();
        let yearly = self.bps / 1e4 * periods_per_year / self.horizon.unwrap_or(1.0);
        optimiser.solve(aim, limits, Some(yearly * tolerance))
    }
}

/// A cost of ½ Δ′ΛΔ for a trade Δ, with Λ = `risk_multiple` · Σ + diag(`impact`). Each trade goes
/// part of the way to the unhindered weights, by the policy that is best over all later rows.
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

impl Policy for Quadratic {
    fn resolve(&mut self, periods_per_year: f64) -> Result<()> {
        let multiple = *self.risk_multiple.get_or_insert(if self.impact.is_some() { 0.0 } else { 10.0 });
        let modest = |x| (0.0..=1e9).contains(&x);
        check("risk_multiple", Some(multiple), modest, "0 or more")?;
        self.impact.iter().try_for_each(|impact| impact.check("impact", modest, "0 or more"))?;
        let discount = *self.discount.get_or_insert(0.02 / periods_per_year);
        check("discount", Some(discount), |x| (0.0..1.0).contains(&x), "from 0 to below 1")
    }

    fn check_names(&self, assets: &[String]) -> Result<()> {
        self.impact.iter().try_for_each(|impact| impact.check_names("impact", assets))
    }

    fn trade(&self, trade: Trade) -> Result<Option<Vector>> {
        let Trade { optimiser, aim, limits, lasting, names, periods_per_year } = trade;
        let Some(goal) = optimiser.solve(aim, lasting, None)? else { return Ok(None) };
        // What forced sales have freed goes straight to the goal.
        let from = &limits.held + &goal * (1.0 - limits.held.sum());
        let gap = goal - &from;
        let step = match self.impact.as_ref().filter(|_| names.len() > 1) {
            None => gap * self.rate(0.0),
            Some(impact) => {
                let unit = optimiser.scale / periods_per_year;
                let impact = Vector::from_fn(names.len(), |i, _| impact.of(names[i]).unwrap_or(0.0) / unit);
                let singular = || Error::new(Code::FitFailed, "the covariance is singular; use a shrinkage model");
                self.step(&optimiser.hessian, &impact, &gap).ok_or_else(singular)?
            }
        };
        optimiser.solve(&Aim { centre: Some(from + step), ..Aim::default() }, limits, None)
    }
}

impl Quadratic {
    /// The share of the gap to close, along a direction whose impact is this multiple of its variance.
    fn rate(&self, impact: f64) -> f64 {
        let (c, discount) = (self.risk_multiple.unwrap_or(0.0) + impact.max(0.0), self.discount.unwrap_or(0.0));
        let (b, k) = (1.0 - discount, 1.0 - discount + c * discount);
        2.0 * b / (k + (k * k + 4.0 * c * b * b).sqrt())
    }

    /// Closes the gap along each generalised eigenvector of impact and covariance at its own rate.
    /// A trade sums to zero, so its last entry is left out and follows from the rest.
    fn step(&self, covariance: &Matrix, impact: &Vector, gap: &Vector) -> Option<Vector> {
        let (s, last) = (covariance, gap.len() - 1);
        let risk = Matrix::from_fn(last, last, |i, j| s[(i, j)] - s[(i, last)] - s[(last, j)] + s[(last, last)]);
        let mut pull = apply(&risk, &gap.rows(0, last).into());
        let factor = Cholesky::new(risk).ok()?;
        let mut cost = Matrix::from_fn(last, last, |i, j| impact[last] + if i == j { impact[i] } else { 0.0 });
        solve_lower(factor.lower(), cost.faer_mut());
        solve_lower(factor.lower(), cost.faer_mut().transpose_mut());
        solve_lower(factor.lower(), pull.faer_mut());
        let (multiples, directions) = symmetric_eigen(&cost)?;
        let rates = Vector::from_vec(multiples).map(|multiple| self.rate(multiple));
        let mut step = apply(&directions, &directions.tr_mul(&pull).component_mul(&rates));
        solve_upper(factor.lower(), step.faer_mut());
        Some(step.push(-step.sum()))
    }
}
