//! The efficient frontier of a covariance, within a mandate's bounds, groups and gross exposure.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::objective::{Goal, MaxSharpe, check_rate};
use super::optimiser::{Aim, Optimiser};
use super::{ExpectedReturns, Mandate};
use crate::error::{Code, Error, Result};
use crate::numeric::{Matrix, Vector};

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
pub struct Outlook<'a> {
    pub weights: &'a BTreeMap<String, f64>,
    pub covariance: Matrix,
    pub expected: Vector,
}

pub fn trace(mandate: &Mandate, outlook: Outlook, count: usize, risk_free: Option<f64>) -> Result<Frontier> {
    check_rate("risk_free", risk_free)?;
    let names: Vec<&str> = outlook.weights.keys().map(String::as_str).collect();
    let unmet = || Error::new(Code::FitFailed, "the constraints cannot hold on today's assets; loosen them");
    let limits = mandate.constraints.limits(&names).loosened().ok_or_else(unmet)?.0;
    let mut optimiser = Optimiser::new(outlook.covariance, mandate.periods_per_year, outlook.expected);
    let point = |optimiser: &Optimiser, weights: Vector, cash: f64| Point {
        expected_return: optimiser.expected.dot(&weights) + cash * risk_free.unwrap_or(0.0),
        volatility: optimiser.variance(&weights).sqrt(),
        cash,
        weights: outlook.weights.keys().cloned().zip(weights.iter().copied()).collect(),
    };
    let solve = |optimiser: &mut Optimiser, aim: &Aim| optimiser.solve(aim, &limits, None)?.ok_or_else(unmet);

    let (mut tangency, mut warnings) = (None, Vec::new());
    if let Some(risk_free) = risk_free {
        let goal = MaxSharpe { risk_free, expected_returns: ExpectedReturns::default() };
        match goal.aim(&mut optimiser, &limits)?.filter(|aim| aim.warning.is_none()) {
            Some(aim) => tangency = Some(solve(&mut optimiser, &aim)?),
            None => {
                warnings.push("no portfolio has a highest positive Sharpe ratio, so the points hold no cash".into())
            }
        }
    }
    let safest = solve(&mut optimiser, &Aim::default())?;
    let touch = optimiser.expected.dot(tangency.as_ref().unwrap_or(&safest));
    let lowest = risk_free.filter(|_| tangency.is_some()).unwrap_or(touch);
    let highest = optimiser.highest_return(&limits).unwrap_or(optimiser.expected.max()).max(touch);
    let mut points = Vec::new();
    for target in (0..count).map(|k| lowest + (highest - lowest) * k as f64 / (count - 1) as f64) {
        let (weights, cash) = match &tangency {
            Some(tangency) if target <= touch => {
                let share = (target - lowest) / (touch - lowest);
                (tangency * share, 1.0 - share)
            }
            _ => (solve(&mut optimiser, &Aim::at_least(target))?, 0.0),
        };
        points.push(point(&optimiser, weights, cash));
    }
    let own = Vector::from_iterator(names.len(), outlook.weights.values().copied());
    let (tangency, forecast) = (tangency.map(|weights| point(&optimiser, weights, 0.0)), point(&optimiser, own, 0.0));
    Ok(Frontier { points, tangency, forecast, warnings })
}
