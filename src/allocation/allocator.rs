//! Solves a mandate's problems, one rebalancing row after another.
//!
//! When not everything can be had, the target return gives way first, then the limit on turnover,
//! and last the other bounds. Each says so in a warning.

use super::costs::Trade;
use super::optimiser::{MARGIN, Optimiser};
use super::problem::{Limits, Sum, TOLERANCE, Terms};
use super::selection::select;
use super::{Constraints, Mandate, Objective, steering};
use crate::error::{Code, Error, Result, ensure};
use crate::models::{Constant, Filter, min_variance};
use crate::numeric::linalg::submatrix;
use crate::numeric::{Matrix, Vector};

/// What is known on a rebalancing row.
pub struct Situation<'a> {
    pub filter: &'a mut dyn Filter,
    /// Which of the filter's assets may be held, and their names.
    pub active: &'a [usize],
    pub names: &'a [&'a str],
    /// For all the filter's assets, if the objective needs them.
    pub expected: Option<&'a Vector>,
    /// `None` for a first trade, which nothing hinders.
    pub held: Option<Held>,
}

/// The weights before a trade.
pub struct Held {
    pub active: Vector,
    /// Σ|w| of the other assets, which must be sold.
    pub forced: f64,
}

/// Checked weights for the active assets.
pub struct Allocation {
    pub weights: Vector,
    pub warnings: Vec<String>,
    /// Σ|Δw|, if the holdings were taken into account.
    pub turnover: Option<f64>,
}

pub struct Allocator<'a> {
    mandate: &'a Mandate,
    standing: Option<Standing>,
    last: Option<Vector>,
}

/// The limits that last for as long as the assets do.
struct Standing {
    names: Vec<String>,
    limits: Limits,
    warning: Option<String>,
}

impl Standing {
    fn new(constraints: &Constraints, names: &[&str]) -> Result<Self> {
        let conflict = || format!("the constraints cannot hold: {}", constraints.conflict(names).unwrap_or_default());
        let hopeless = || Error::new(Code::FitFailed, format!("{}; loosen them", conflict()));
        let (limits, by) = constraints.limits(names).loosened().ok_or_else(hopeless)?;
        let warning = (by > 0.0).then(|| format!("{}; each bound other than 0 was widened by {by:.6}", conflict()));
        Ok(Self { names: names.iter().map(|&name| name.into()).collect(), limits, warning })
    }
}

impl<'a> Allocator<'a> {
    pub fn new(mandate: &'a Mandate) -> Self {
        Self { mandate, standing: None, last: None }
    }

    pub fn allocate(&mut self, situation: Situation) -> Result<Allocation> {
        let Mandate { objective, constraints, costs, .. } = self.mandate;
        let standing = match self.standing.take().filter(|standing| standing.names == situation.names) {
            Some(standing) => standing,
            None => Standing::new(constraints, situation.names)?,
        };
        let plain = matches!(objective, Objective::MinVariance(_)) && costs.is_none();
        let mut allocation = match plain && *constraints == Constraints::default() {
            true => Allocation { weights: unconstrained(situation)?, warnings: Vec::new(), turnover: None },
            false => self.optimise(situation, &standing.limits)?,
        };
        let (goal, sound) = (objective.tag(), standing.limits.admit(&allocation.weights, TOLERANCE));
        ensure!(sound, FitFailed, "the {goal} weights miss their sum of 1 or a constraint; try another model");
        allocation.warnings.extend(standing.warning.clone());
        self.standing = Some(standing);
        Ok(allocation)
    }

    fn optimise(&mut self, situation: Situation, standing: &Limits) -> Result<Allocation> {
        let Situation { filter, active, names, expected, held } = situation;
        let &Mandate { ref objective, ref constraints, ref costs, periods_per_year } = self.mandate;
        let covariance = match objective {
            Objective::RiskParity(_) => submatrix(filter.covariance()?, active),
            _ => steering::covariance(filter, active)?,
        };
        let expected = Vector::from_fn(active.len(), |i, _| expected.map_or(0.0, |expected| expected[active[i]]));
        let mut optimiser = Optimiser::new(covariance, periods_per_year, expected);
        optimiser.last = self.last.take();

        let mut lasting = standing.clone();
        held.iter().for_each(|held| lasting.held.copy_from(&held.active));
        let costs = costs.as_ref().filter(|_| held.is_some());
        let mut within = |turnover: Option<f64>| {
            let limits = turnover.map_or(lasting.clone(), |most| lasting.with(Sum::at_most(Terms::Turnover, most)));
            select(&limits, constraints.max_assets.map_or(usize::MAX, |most| most as usize), |limits| {
                let Some(aim) = objective.aim(&mut optimiser, limits)? else { return Ok(None) };
                let weights = match costs {
                    None => optimiser.solve(&aim, limits, None)?,
                    Some(costs) => {
                        let (optimiser, aim) = (&mut optimiser, &aim);
                        let lasting = &Limits { sums: lasting.sums.clone(), ..limits.clone() };
                        costs.trade(Trade { optimiser, aim, limits, lasting, names, periods_per_year })?
                    }
                };
                Ok(weights.map(|weights| (weights, aim.warning)))
            })
        };

        let allowed = held.as_ref().zip(constraints.max_turnover).map(|(held, most)| most - held.forced);
        let mut found = within(allowed)?;
        if found.is_none() && allowed.is_some() {
            let least = lasting.extreme(&Vector::zeros(active.len()), 1.0);
            found = within(least.map(|least| (least - &lasting.held).lp_norm(1) + MARGIN))?;
        }
        if found.is_none() && allowed.is_some() {
            found = within(None)?;
        }
        let unmet =
            "no weights were found that meet the constraints on today's assets; raise max_assets or loosen them";
        let (weights, warning) = found.ok_or_else(|| Error::new(Code::FitFailed, unmet))?;
        self.last = Some(weights.clone());

        let mut warnings = Vec::from_iter(warning);
        let turnover = held.map(|held| (&weights - held.active).lp_norm(1) + held.forced);
        if turnover.zip(constraints.max_turnover).is_some_and(|(traded, most)| traded > most + TOLERANCE) {
            warnings.push("max_turnover was exceeded, to sell a dropped asset or to meet the other constraints".into());
        }
        Ok(Allocation { weights, warnings, turnover })
    }
}

impl Constraints {
    /// The minimum-variance weights of a first trade, for a model that scores its candidates.
    pub fn least_variance(&self, covariance: Matrix, assets: &[String]) -> Option<Vector> {
        let mandate =
            Mandate { objective: Objective::default(), constraints: self.clone(), costs: None, periods_per_year: 1.0 };
        let (active, names): (Vec<usize>, Vec<&str>) = assets.iter().map(String::as_str).enumerate().unzip();
        let situation = Situation {
            filter: &mut Constant::new(covariance),
            active: &active,
            names: &names,
            expected: None,
            held: None,
        };
        Allocator::new(&mandate).allocate(situation).ok().map(|allocation| allocation.weights)
    }
}

fn unconstrained(Situation { filter, active, .. }: Situation) -> Result<Vector> {
    let weights = filter.weights()?;
    if active.len() == weights.len() { Ok(weights) } else { min_variance(steering::covariance(filter, active)?) }
}
