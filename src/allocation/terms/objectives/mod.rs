//! What the weights should achieve, one objective a file. Returns and rates are annual decimals.

mod downside;
mod given;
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

use std::sync::Arc;

pub use self::given::{LARGEST_GIVEN, near_given};
pub use self::min_variance::MinVariance;
use super::Goal;
use crate::allocation::beliefs::{Beliefs, View};
use crate::allocation::outlook::{Outlook, Scenarios};
use crate::error::{Result, check};
use crate::json::tagged;
use crate::market::per_asset::PerAsset;
use crate::numeric::Vector;

const DEFAULT_RISK_AVERSION: f64 = 10.0;

tagged! {
    /// What the weights should achieve.
    ObjectiveSettings as "Objective": Settings {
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

/// An objective as users write it.
pub trait Settings: Send + Sync {
    /// Checks the settings and writes their defaults in.
    fn resolve(&mut self) -> Result<Arc<dyn Objective>>;

    /// Those that take numbers by asset, and so may come from a side table.
    fn by_asset(&mut self) -> Vec<&mut PerAsset> {
        Vec::new()
    }

    fn views(&mut self) -> &mut [View] {
        &mut []
    }
}

/// What an objective is after. It settles the budgets that make sense.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// The least risk, which is all cash if that is allowed.
    Safety,
    Return,
    /// The least risk at some expected return.
    Target,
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

    /// Whether its risk is that against the benchmark.
    fn is_relative(&self) -> bool {
        self.purpose() == Purpose::Tracking
    }

    /// The scenarios on which it measures risk, if it does.
    fn scenarios(&self) -> Option<Scenarios> {
        None
    }

    /// Refuses names that the dataset lacks, and numbers by asset that leave out a `usable` one.
    fn check_names(&self, assets: &[String], usable: &[&str]) -> Result<()> {
        self.beliefs().iter().try_for_each(|beliefs| beliefs.check_names(assets, usable))
    }

    /// The weights when no limit or cost bears on them, if they are known without a solve.
    fn closed_form(&self, _outlook: &mut dyn Outlook) -> Result<Option<Vector>> {
        Ok(None)
    }

    /// How badly a record of returns did by it, from the annual mean and variance.
    fn loss(&self, _mean: f64, variance: f64) -> f64 {
        variance
    }

    /// What it asks for on one row.
    fn goal(&self, outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Goal>;
}

pub fn resolve_risk_aversion(given: &mut Option<f64>) -> Result<f64> {
    let value = *given.get_or_insert(DEFAULT_RISK_AVERSION);
    check("risk_aversion", Some(value), |x| (1e-3..=1e9).contains(&x), "0.001 or more")?;
    Ok(value)
}

pub fn check_rate(field: &str, rate: Option<f64>) -> Result<()> {
    check(field, rate, |x| (-1.0..=5.0).contains(&x), "an annual decimal from -1 to 5, such as 0.06")
}
