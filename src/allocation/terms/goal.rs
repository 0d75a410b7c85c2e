//! What an objective asks for on one row: a measure of risk, and the part that expected returns play.

use std::rc::Rc;

use super::steering;
use crate::allocation::beliefs::{AlphaDecay, Beliefs};
use crate::allocation::outlook::{Outlook, Reference};
use crate::allocation::program::{Downside, LimitId, Limits, Quadratic, Sum};
use crate::error::Result;
use crate::notice::Notice;
use crate::numeric::{Matrix, Vector};

pub struct Goal {
    /// For one period.
    pub covariance: Rc<Matrix>,
    pub periods_per_year: f64,
    /// Whether that is [steered](steering) towards a model's own weights.
    pub is_steered: bool,
    pub aim: Aim,
    pub reward: Option<Reward>,
    pub notice: Option<Notice>,
}

/// The risk to minimise.
pub enum Aim {
    Variance,
    /// Half the annual variance of the return less the benchmark's.
    Tracking(Quadratic),
    /// The tracking error to the user's own weights.
    Given(Vector),
    Downside(Rc<Downside>),
    /// Shares of the variance in these proportions.
    RiskBudgets(Vector),
    /// The tracking error to the portfolio that a rule builds from the covariance and the limits.
    Near {
        name: &'static str,
        rule: fn(&Matrix, &Limits) -> Vector,
    },
}

pub struct Reward {
    /// Annual, above what cash earns.
    pub excess: Vector,
    /// The parts of it that decay.
    pub decaying: Vec<AlphaDecay>,
    pub role: Role,
}

#[derive(Clone, Copy)]
pub enum Role {
    /// Each unit of it is worth this much of half the variance. That is the inverse of a risk aversion.
    Tolerance(f64),
    /// Its ratio to the volatility is to be highest. Only a true return can be set against costs.
    Ratio { name: &'static str, is_return: bool },
    /// It must reach this.
    Target(f64),
}

impl Goal {
    /// By the model's covariance.
    pub fn new(outlook: &mut dyn Outlook, periods_per_year: f64, aim: Aim) -> Result<Self> {
        let covariance = Rc::new(outlook.covariance()?);
        Ok(Self { covariance, periods_per_year, is_steered: false, aim, reward: None, notice: None })
    }

    /// The least variance against the benchmark.
    pub fn tracking(outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Self> {
        let mut goal = Self::new(outlook, periods_per_year, Aim::Variance)?;
        if let Some(benchmark) = outlook.benchmark()? {
            goal.aim = Aim::Tracking(benchmark.active(goal.half_variance(), periods_per_year));
        }
        Ok(goal)
    }

    /// The least variance, by the matrix that has it at the model's own weights.
    pub fn steered(outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Self> {
        let covariance = Rc::new(steering::matrix(outlook)?);
        let is_steered = outlook.forecasts_weights();
        Ok(Self { covariance, periods_per_year, is_steered, aim: Aim::Variance, reward: None, notice: None })
    }

    /// The variance that these beliefs are set against. Those that are made from the covariance need that and no other.
    pub fn variance_for(beliefs: &Beliefs, outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Self> {
        match beliefs.rest_on_risk() {
            true => Self::new(outlook, periods_per_year, Aim::Variance),
            false => Self::steered(outlook, periods_per_year),
        }
    }

    /// `role` is given the expected returns.
    pub fn rewarded(
        self,
        beliefs: &Beliefs,
        outlook: &mut dyn Outlook,
        role: impl FnOnce(&Vector) -> Role,
    ) -> Result<Self> {
        let expected = beliefs.expected(outlook, self.periods_per_year)?;
        let excess = expected.values.add_scalar(-beliefs.risk_free);
        let reward = Reward { excess, decaying: expected.decaying, role: role(&expected.values) };
        Ok(Self { reward: Some(reward), notice: expected.warning, ..self })
    }

    /// Annual.
    pub fn half_variance(&self) -> Quadratic {
        Quadratic::form(self.periods_per_year, self.covariance.clone())
    }

    /// Whether it opens no short position.
    pub fn is_long(&self) -> bool {
        matches!(self.aim, Aim::RiskBudgets(_) | Aim::Near { .. })
    }

    /// Adds the limits that it brings with it.
    pub fn restrict(&self, limits: &mut Limits) {
        if self.is_long() {
            for i in 0..limits.assets() {
                // A short position that is held need not be closed at once.
                let least = limits.held[i].min(0.0).min(limits.upper[i]);
                limits.lower[i] = limits.lower[i].max(least);
            }
        }
        if let Aim::RiskBudgets(budgets) = &self.aim {
            for i in (0..budgets.len()).filter(|&i| budgets[i] == 0.0) {
                limits.upper[i] = limits.upper[i].min(limits.lower[i].max(0.0));
            }
        }
        if let Aim::Given(weights) = &self.aim {
            // No position opens that was not asked for, unless its own bounds call for it.
            for i in (0..weights.len()).filter(|&i| weights[i] == 0.0) {
                let [lower, upper] = [limits.held[i].min(0.0), limits.held[i].max(0.0)]
                    .map(|edge| edge.max(limits.lower[i]).min(limits.upper[i]));
                limits.lower[i] = lower;
                limits.upper[i] = upper;
            }
        }
        if let Some(Reward { excess, role: Role::Target(least), .. }) = &self.reward {
            limits.sums.push(Sum::linear(LimitId::TargetReturn, excess.clone(), Some(*least), None));
        }
    }

    /// Under a volatility target the weights' sum varies, and the benchmark is tracked in proportion to it.
    /// `budget` is the sum at which it is tracked whole.
    pub fn track_in_proportion(&mut self, budget: f64) {
        let Aim::Tracking(active) = &self.aim else { return };
        let year = self.periods_per_year;
        let per_unit = if budget == 0.0 { 1.0 } else { budget.recip() };
        let benchmark = Reference {
            covariances: &active.linear * (-per_unit / year),
            variance: 2.0 * active.constant * per_unit.powi(2) / year,
        };
        let mut steered = Quadratic::form(year, Rc::new(steering::towards(&benchmark, &self.covariance)));
        // The steered variance is the active one plus the benchmark's own, which this takes off again.
        steered.constant = -0.5 * year * benchmark.variance * budget.powi(2);
        self.aim = Aim::Tracking(steered);
    }
}
