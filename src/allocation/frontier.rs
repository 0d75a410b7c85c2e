//! The efficient frontier of a covariance, within a mandate's constraints, but for those on turnover and on the
//! number and least size of positions.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::drivers::{Problem, highest, relax_bounds};
use super::program::{LimitId, Program, Solution, Sum, TOLERANCE, Unsolved, if_feasible};
use super::solvers::Solver;
use super::terms::objectives::check_rate;
use super::terms::{Aim, Goal};
use super::{Mandate, Outlook};
use crate::control::Control;
use crate::error::Result;
use crate::notice::{Finding, Notice, messages};
use crate::numeric::Vector;

/// The highest point is this share of the largest expected return under the highest that can be had, so that it can be solved for.
const MARGIN: f64 = 2e-8;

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
    let solver = Solver { control };
    let mut findings = Vec::new();
    let (program, safest) = least_variance(mandate, market.outlook, solver, &mut findings)?;
    let rate = risk_free.unwrap_or(0.0);
    let excess = market.expected.add_scalar(-rate);
    let point = |weights: &Vector| Point {
        expected_return: rate + excess.dot(weights),
        volatility: (2.0 * program.quadratic.value(weights)).sqrt(),
        cash: Some(1.0 - weights.sum()).filter(|cash| cash.abs() > 1e-12).unwrap_or(0.0),
        weights: market.weights.keys().cloned().zip(weights.iter().copied()).collect(),
    };

    let tangency =
        if risk_free.is_some() { tangency(&program, &excess, &safest, solver, &mut findings)? } else { None };
    let touch = excess.dot(&tangency.as_ref().unwrap_or(&safest).weights);
    let lowest = if tangency.is_some() { 0.0 } else { touch };
    let (top, mut last) = match solver.solve(&highest(&excess, program.limits.clone()), None) {
        Ok(greediest) => (excess.dot(&greediest.weights) - MARGIN * excess.amax(), greediest),
        Err(Unsolved::Unbounded) => (excess.max(), safest.clone()),
        Err(status) => return Err(status.into()),
    };
    // From the top down, where few assets are held, so that each solve starts near its solution.
    last.multipliers.0.clear();
    let mut points = Vec::new();
    for step in (0..count).rev() {
        let target = lowest + (top.max(touch) - lowest) * step as f64 / (count - 1) as f64;
        let weights = match &tangency {
            Some(tangency) if target <= touch => &tangency.weights * (target / touch),
            None if target <= touch => safest.weights.clone(),
            _ => {
                let mut at_target = program.clone();
                at_target.limits.sums.push(Sum::linear(LimitId::TargetReturn, excess.clone(), Some(target), None));
                last = solver.solve(&at_target, Some(&last))?;
                last.weights.clone()
            }
        };
        points.push(point(&weights));
    }
    points.reverse();
    let forecast = point(&Vector::from_iterator(market.weights.len(), market.weights.values().copied()));
    let tangency = tangency.map(|tangency| point(&tangency.weights));
    let notices: Vec<Notice> = findings.into_iter().map(Notice::from).collect();
    Ok(Frontier { points, tangency, forecast, warnings: messages(&notices), notices })
}

/// The program of least variance within the limits that can hold, and its solution.
fn least_variance(
    mandate: &Mandate,
    outlook: &mut dyn Outlook,
    solver: Solver,
    findings: &mut Vec<Finding>,
) -> Result<(Program, Solution)> {
    let constraints = mandate.constraints.on_row(outlook)?.unwrap_or_else(|| mandate.constraints.clone());
    let mut limits = constraints.limits(outlook.assets());
    // Under a volatility target, the bounds may allow only a part of the budget.
    if mandate.volatility_target.is_some() && !solver.can_hold(&limits)? {
        limits = mandate.levered(&constraints).limits(outlook.assets());
    }
    relax_bounds(solver, &mut limits, &[])?;
    let goal = Goal::new(outlook, mandate.periods_per_year, Aim::Variance)?;
    constraints.add_caps(&mut limits, outlook, &goal)?;
    let mut program = Program::new(goal.half_variance(), limits);
    loop {
        if let Some(safest) = if_feasible(solver.solve(&program, None))? {
            return Ok((program, safest));
        }
        let cap = program.limits.caps.last().ok_or(Unsolved::Infeasible)?.id.field();
        program.limits = program.limits.only(|id| id.field() != cap);
        findings.push(Finding::FrontierUncapped { cap });
    }
}

/// The portfolio with the highest Sharpe ratio, if there is one.
fn tangency(
    program: &Program,
    excess: &Vector,
    safest: &Solution,
    solver: Solver,
    findings: &mut Vec<Finding>,
) -> Result<Option<Solution>> {
    if program.limits.budget() != (1.0, 1.0) {
        findings.push(Finding::NoTangency { reason: "the budget settles the cash, so there is no tangency portfolio" });
        return Ok(None);
    }
    let mut ratio = Problem { program: program.clone(), ratio: Some(1.0) };
    ratio.program.quadratic.linear = -excess;
    let peak = ratio.solve(solver, Some(safest))?;
    if ratio.peak_multiple(&peak.weights).is_none() {
        let reason = "no portfolio has a highest positive Sharpe ratio, so the points hold no cash";
        findings.push(Finding::NoTangency { reason });
        return Ok(None);
    }
    if !program.limits.clone().with_budget(0.0, 1.0).admit(&Vector::zeros(excess.len()), TOLERANCE) {
        findings.push(Finding::CashBreaksLimits);
    }
    Ok(Some(peak))
}
