//! The efficient frontier of a covariance, within a mandate's constraints, but for those on turnover and on the
//! number and least size of positions.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::objectives::{check_rate, tangency};
use super::optimiser::{Formulation, Optimiser};
use super::problem::TOLERANCE;
use super::status::if_feasible;
use super::{Mandate, Outlook};
use crate::control::Control;
use crate::error::{Code, Error, Result};
use crate::notice::{Finding, Notice, messages};
use crate::numeric::Vector;

/// Portfolios with the least variance for their expected return.
#[derive(Serialize, ToSchema)]
pub struct Frontier {
    /// In order of expected return, from the least risk to the highest return that the constraints
    /// allow or, if there is none, to that of the best asset.
    pub points: Vec<Point>,
    /// The portfolio with the highest Sharpe ratio, if there is a risk-free asset and such a portfolio.
    pub tangency: Option<Point>,
    /// Where the forecast's own weights lie.
    pub forecast: Point,
    pub notices: Vec<Notice>,
    /// Their messages.
    pub warnings: Vec<String>,
}

/// A portfolio, with annual figures.
#[derive(Clone, Serialize, ToSchema)]
#[schema(as = FrontierPoint)]
pub struct Point {
    pub expected_return: f64,
    pub volatility: f64,
    /// The share in the risk-free asset. It and the weights sum to 1.
    pub cash: f64,
    pub weights: BTreeMap<String, f64>,
}

/// The assets, as a forecast saw them.
pub struct Market<'a> {
    pub weights: &'a BTreeMap<String, f64>,
    pub outlook: &'a mut dyn Outlook,
    pub expected: Vector,
}

pub fn trace(
    mandate: &Mandate,
    market: Market,
    count: usize,
    risk_free: Option<f64>,
    control: &Control,
) -> Result<Frontier> {
    check_rate("risk_free", risk_free)?;
    let constraints = mandate.constraints.on_row(market.outlook)?.unwrap_or_else(|| mandate.constraints.clone());
    let unmet = || Error::new(Code::FitFailed, "the constraints cannot hold on today's assets; loosen them");
    let mut limits = constraints.relaxed(market.outlook.assets()).ok_or_else(unmet)?.limits;
    constraints.add_caps(&mut limits, market.outlook, mandate.periods_per_year)?;
    let mut optimiser = Optimiser::new(market.outlook.covariance()?, mandate.periods_per_year, market.expected);
    let mut findings = Vec::new();
    while if_feasible(optimiser.solve(&Formulation::default(), &limits))?.is_none()
        && let Some(cap) = limits.caps.pop()
    {
        findings.push(Finding::FrontierUncapped { cap: cap.name });
    }
    let is_fully_invested = limits.least_budget() == 1.0 && limits.budget() == 1.0;
    let rate = risk_free.unwrap_or(0.0);
    let cash = |weights: &Vector| Some(1.0 - weights.sum()).filter(|cash| cash.abs() > 1e-12).unwrap_or(0.0);
    let expected = |optimiser: &Optimiser, weights: &Vector| optimiser.expected.dot(weights) + cash(weights) * rate;
    let point = |optimiser: &Optimiser, weights: Vector| Point {
        expected_return: expected(optimiser, &weights),
        volatility: optimiser.variance(&weights).sqrt(),
        cash: cash(&weights),
        weights: market.weights.keys().cloned().zip(weights.iter().copied()).collect(),
    };

    let mut peak_weights = None;
    if let Some(risk_free) = risk_free {
        let peak = if is_fully_invested { Some(tangency("", risk_free, &mut optimiser, &limits)?) } else { None };
        match peak.filter(|peak| peak.warning.is_none()) {
            Some(peak) => peak_weights = Some(optimiser.solve(&peak, &limits)?),
            None if is_fully_invested => findings.push(Finding::NoTangency {
                reason: "no portfolio has a highest positive Sharpe ratio, so the points hold no cash",
            }),
            None => findings
                .push(Finding::NoTangency { reason: "the budget settles the cash, so there is no tangency portfolio" }),
        }
    }
    let tangency = peak_weights;
    let mut with_cash = limits.clone();
    with_cash.sums[0].lower = 0.0;
    if tangency.is_some() && !with_cash.admit(&Vector::zeros(market.weights.len()), TOLERANCE) {
        findings.push(Finding::CashBreaksLimits);
    }
    let safest = optimiser.solve(&Formulation::default(), &limits)?;
    let touch = expected(&optimiser, tangency.as_ref().unwrap_or(&safest));
    let lowest = risk_free.filter(|_| tangency.is_some()).unwrap_or(touch);
    let highest = optimiser.highest_return(&limits, rate).unwrap_or(optimiser.expected.max()).max(touch);
    let mut points = Vec::new();
    for target in (0..count).map(|k| lowest + (highest - lowest) * k as f64 / (count - 1) as f64) {
        control.check()?;
        let weights = match &tangency {
            Some(tangency) if target <= touch => tangency * ((target - lowest) / (touch - lowest)),
            _ => {
                optimiser.solve(&Formulation { risk_free: rate, ..Formulation::with_least_return(target) }, &limits)?
            }
        };
        points.push(point(&optimiser, weights));
    }
    let own = Vector::from_iterator(market.weights.len(), market.weights.values().copied());
    let tangency = tangency.map(|weights| point(&optimiser, weights));
    let notices: Vec<Notice> = findings.into_iter().map(Notice::from).collect();
    Ok(Frontier { points, tangency, forecast: point(&optimiser, own), warnings: messages(&notices), notices })
}
