//! What the weights should achieve, one objective a file. Returns and rates are annual decimals.

mod downside;
mod hrp;
mod max_diversification;
mod max_sharpe;
mod mean_variance;
mod min_cdar;
mod min_cvar;
mod min_semivariance;
mod min_tracking_error;
mod min_variance;
mod risk_parity;
mod target_return;

pub use self::max_sharpe::tangency;
pub use self::min_variance::MinVariance;
use super::beliefs::Beliefs;
use super::optimiser::{Formulation, Optimiser};
use super::outlook::Outlook;
use super::problem::Limits;
use super::status::Solve;
use crate::error::{Result, check};
use crate::json::tagged;
use crate::resolve::Resolve;

const DEFAULT_RISK_AVERSION: f64 = 10.0;

tagged! {
    /// What the weights should achieve.
    ObjectiveSettings as "Objective": Resolve<dyn Objective> {
        "min-variance" => MinVariance(MinVariance),
        "mean-variance" => MeanVariance(mean_variance::MeanVariance),
        "target-return" => TargetReturn(target_return::TargetReturn),
        "max-sharpe" => MaxSharpe(max_sharpe::MaxSharpe),
        "risk-parity" => RiskParity(risk_parity::RiskParity),
        "min-tracking-error" => MinTrackingError(min_tracking_error::MinTrackingError),
        "max-diversification" => MaxDiversification(max_diversification::MaxDiversification),
        "hrp" => Hrp(hrp::Hrp),
        "min-cvar" => MinCvar(min_cvar::MinCvar),
        "min-cdar" => MinCdar(min_cdar::MinCdar),
        "min-semivariance" => MinSemivariance(min_semivariance::MinSemivariance),
    }
}

impl Default for ObjectiveSettings {
    fn default() -> Self {
        Self::MinVariance(MinVariance {})
    }
}

/// What an objective is after. It settles the budgets that make sense.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// The least risk, which is all cash if that is allowed.
    Safety,
    Return,
    Tracking,
    /// Proportions, which say nothing of how much to invest.
    Proportions,
}

/// An objective with checked settings.
pub trait Objective: Send + Sync {
    /// Its expected returns, if it has any.
    fn beliefs(&self) -> Option<&Beliefs> {
        None
    }

    fn purpose(&self) -> Purpose;

    /// Whether it opens no short position.
    fn is_long(&self) -> bool {
        false
    }

    /// Whether it must reach some expected return.
    fn has_target(&self) -> bool {
        false
    }

    fn needs_scenarios(&self) -> bool {
        false
    }

    /// Refuses names that the dataset lacks, and numbers by asset that leave out a `usable` one.
    fn check_names(&self, assets: &[String], usable: &[&str]) -> Result<()> {
        self.beliefs().iter().try_for_each(|beliefs| beliefs.check_names(assets, usable))
    }

    /// Takes from the outlook what it needs beyond a covariance and expected returns.
    fn prepare(&self, _outlook: &mut dyn Outlook, _optimiser: &mut Optimiser, _periods_per_year: f64) -> Result<()> {
        Ok(())
    }

    /// Whether it starts from a model's own weights, through [`super::steering`], or takes the covariance as it is.
    fn steers(&self) -> bool {
        false
    }

    /// Whether, with no constraint or cost, the answer is the model's own weights.
    fn is_min_variance(&self) -> bool {
        false
    }

    /// How badly a record of returns did by it, from the annual mean and variance.
    fn loss(&self, _mean: f64, variance: f64) -> f64 {
        variance
    }

    /// The quadratic problem that it comes to within the limits.
    fn formulate(&self, optimiser: &mut Optimiser, limits: &Limits) -> Solve<Formulation>;
}

pub fn resolve_risk_aversion(given: &mut Option<f64>) -> Result<f64> {
    let value = *given.get_or_insert(DEFAULT_RISK_AVERSION);
    check("risk_aversion", Some(value), |x| (1e-3..=1e9).contains(&x), "0.001 or more")?;
    Ok(value)
}

pub fn check_rate(field: &str, rate: Option<f64>) -> Result<()> {
    check(field, rate, |x| (-1.0..=5.0).contains(&x), "an annual decimal from -1 to 5, such as 0.06")
}
