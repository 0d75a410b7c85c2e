//! Solves a mandate's problems, one rebalancing row after another.
//!
//! When not everything can be had, the target return gives way first, then the limit on turnover,
//! then the caps on risk, and last the bounds that clash. Each says so in a warning.

mod to_target;

use self::to_target::Nearest;
use super::beliefs::Expected;
use super::conflicts::Relaxed;
use super::objectives::Objective;
use super::optimiser::Optimiser;
use super::problem::{Limits, TOLERANCE};
use super::rebalance::{Optimum, Rebalance, Solution};
use super::{Binding, Constraints, Mandate, Outlook, steering};
use crate::error::{Code, Error, Result, ensure};
use crate::market::min_variance;
use crate::notice::{Finding, Notice};
use crate::numeric::Vector;

/// The weights before a trade.
pub struct Held {
    /// Of the outlook's assets.
    pub weights: Vector,
    /// Σ|w| of the other assets, which must be sold.
    pub forced_sales: f64,
    /// Σw of all the assets.
    pub invested: f64,
    /// Which of the outlook's assets are not trading.
    pub halted: Vec<usize>,
}

impl Held {
    /// What must be invested to meet the budget. It may be traded beyond `max_turnover`.
    pub fn idle_cash(&self, limits: &Limits) -> f64 {
        (limits.least_budget() - self.invested).max(0.0)
    }
}

/// Checked weights for the outlook's assets.
#[derive(Default)]
pub struct Allocation {
    pub weights: Vector,
    pub notices: Vec<Notice>,
    /// Σ|Δw|, if the holdings were taken into account.
    pub turnover: Option<f64>,
    /// The part of that which counts against `max_turnover`.
    pub counted_turnover: Option<f64>,
    /// The constraints as plain numbers, where they rest on this row's benchmark or betas.
    pub constraints: Option<Constraints>,
    /// `max_leverage`, if it binds.
    pub binding: Vec<Binding>,
    pub optimum: Option<Optimum>,
}

pub struct Allocator {
    mandate: Mandate,
    /// Before any volatility target, and after it.
    standing: [Option<Standing>; 2],
    /// The last solution, from which the next search starts.
    last: Option<Vector>,
}

/// The limits that last for as long as the assets and the constraints do.
struct Standing {
    constraints: Constraints,
    names: Vec<String>,
    limits: Limits,
    warning: Option<Notice>,
}

impl Standing {
    fn new(constraints: &Constraints, names: &[&str]) -> Result<Self> {
        let conflict = || constraints.conflict(names).unwrap_or_default();
        let hopeless =
            || Error::new(Code::FitFailed, format!("the constraints cannot hold: {}; loosen them", conflict()));
        let Relaxed { limits, changes } = constraints.relaxed(names).ok_or_else(hopeless)?;
        let warning = (!changes.is_empty())
            .then(|| Finding::LimitsClash { cause: format!("{}; {}", conflict(), changes.join("; ")) }.into());
        Ok(Self {
            constraints: constraints.clone(),
            names: names.iter().map(|&name| name.into()).collect(),
            limits,
            warning,
        })
    }

    fn keep<'a>(kept: &'a mut Option<Self>, constraints: &Constraints, names: &[&str]) -> Result<&'a Self> {
        let standing = match kept.take() {
            Some(standing) if standing.names == names && standing.constraints == *constraints => standing,
            _ => Self::new(constraints, names)?,
        };
        Ok(kept.insert(standing))
    }
}

/// What one solve is for. A volatility target needs several.
enum Goal {
    Objective,
    /// The objective, with only as much of its signals as trades at this risk tolerance would earn.
    LastingSignals(f64),
    Nearest(Nearest),
}

impl Goal {
    fn objective<'a>(&'a self, mandate: &'a Mandate) -> &'a dyn Objective {
        if let Self::Nearest(nearest) = self { nearest } else { mandate.objective.as_ref() }
    }
}

impl Allocator {
    pub fn new(mandate: Mandate) -> Self {
        Self { mandate, standing: [None, None], last: None }
    }

    pub fn mandate(&self) -> &Mandate {
        &self.mandate
    }

    pub fn change_mandate(&mut self, mandate: Mandate) {
        self.mandate = mandate;
    }

    /// `held` is `None` for a first trade, on which neither costs nor `max_turnover` bear.
    pub fn allocate(&mut self, outlook: &mut dyn Outlook, held: Option<&Held>) -> Result<Allocation> {
        let on_row = self.mandate.constraints.on_row(outlook)?;
        let constraints = on_row.clone().unwrap_or_else(|| self.mandate.constraints.clone());
        let allocation = match self.mandate.volatility_target {
            None => self.solve(&Goal::Objective, &constraints, outlook, held)?,
            Some(target) => self.solve_to_target(target, constraints, outlook, held)?,
        };

        Ok(Allocation { constraints: on_row, ..allocation })
    }

    fn volatility(&self, outlook: &mut dyn Outlook, weights: &Vector) -> Result<f64> {
        Ok((outlook.variance(weights)? * self.mandate.periods_per_year).sqrt())
    }

    fn solve(
        &mut self,
        goal: &Goal,
        constraints: &Constraints,
        outlook: &mut dyn Outlook,
        held: Option<&Held>,
    ) -> Result<Allocation> {
        let is_long_anyway = self.mandate.objective.is_long() && !constraints.long_only;
        match self.solve_within(goal, constraints, outlook, held) {
            // Limits that only short positions could meet must give way, as under `long_only`.
            Err(_) if is_long_anyway => {
                self.solve_within(goal, &Constraints { long_only: true, ..constraints.clone() }, outlook, held)
            }
            solved => solved,
        }
    }

    fn solve_within(
        &mut self,
        goal: &Goal,
        constraints: &Constraints,
        outlook: &mut dyn Outlook,
        held: Option<&Held>,
    ) -> Result<Allocation> {
        let mandate = &self.mandate;
        let is_scaled = matches!(goal, Goal::Nearest(_));
        let standing = Standing::keep(&mut self.standing[usize::from(is_scaled)], constraints, outlook.assets())?;
        let is_free = held.is_none() || mandate.costs.is_none();
        let mut allocation =
            match goal.objective(mandate).is_min_variance() && is_free && *constraints == Constraints::default() {
                true => Allocation { weights: unconstrained(outlook)?, ..Allocation::default() },
                false => {
                    let mut lasting = standing.limits.clone();
                    constraints.add_caps(&mut lasting, outlook, mandate.periods_per_year)?;
                    optimise(mandate, goal, lasting, outlook, held, self.last.take())?
                }
            };
        ensure!(
            standing.limits.admit(&allocation.weights, TOLERANCE),
            FitFailed,
            "the weights miss their sum of {} or a constraint; try another model",
            constraints.budget()
        );
        allocation.notices.extend(standing.warning.clone());
        self.last = Some(allocation.weights.clone());
        Ok(allocation)
    }
}

/// `last` is a solution near this one.
fn optimise(
    mandate: &Mandate,
    goal: &Goal,
    mut lasting: Limits,
    outlook: &mut dyn Outlook,
    held: Option<&Held>,
    last: Option<Vector>,
) -> Result<Allocation> {
    let objective = goal.objective(mandate);
    let year = mandate.periods_per_year;
    let covariance = if objective.steers() { steering::matrix(outlook) } else { outlook.covariance() }?;
    let mut optimiser = Optimiser::new(covariance, year, Vector::zeros(outlook.assets().len()));
    let mut allocation = Allocation::default();
    if let Some(beliefs) = objective.beliefs() {
        let Expected { values, fading, warning } = beliefs.expected(outlook, year)?;
        optimiser.expected = values;
        optimiser.fading = fading;
        allocation.notices.extend(warning);
    }
    objective.prepare(outlook, &mut optimiser, year)?;
    optimiser.last = last;
    if let Some(held) = held {
        lasting.held.copy_from(&held.weights);
        if let Goal::Nearest(nearest) = goal {
            nearest.keep_on_the_way(&mut lasting, mandate);
        }
    }
    let later_tolerance = if let Goal::LastingSignals(tolerance) = *goal { Some(tolerance) } else { None };
    let names = outlook.assets();
    let rebalance = Rebalance { mandate, objective, optimiser, lasting: lasting.clone(), names, held, later_tolerance };
    let Solution { weights, warning, optimum } = rebalance.solve()?;
    allocation.notices.extend(warning);

    let turnover = held.map(|held| (&weights - &held.weights).lp_norm(1) + held.forced_sales);
    let counted_turnover = turnover.zip(held).map(|(traded, held)| traded - held.idle_cash(&lasting));
    let Constraints { max_turnover, min_holding, .. } = mandate.constraints;
    if held.is_some() && max_turnover.zip(min_holding).is_some_and(|(most, least)| most < 2.0 * least) {
        allocation.notices.push(Finding::TurnoverBelowHolding.into());
    }
    Ok(Allocation { weights, turnover, counted_turnover, optimum, ..allocation })
}

fn unconstrained(outlook: &mut dyn Outlook) -> Result<Vector> {
    match outlook.unconstrained_weights()? {
        Some(weights) => Ok(weights),
        None => min_variance(steering::matrix(outlook)?),
    }
}
