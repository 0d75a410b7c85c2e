//! What qualifies a plan's answer.

use indexmap::IndexMap;

use super::policy::{HIGHEST_ORDER, Policy};
use super::utility::Family;
use super::{Outcome, PlanSettings};
use crate::notice::{Finding, Notice};

/// The regressions have broken down if they cannot be trusted on this share of a step's paths.
const MAX_DISTRUSTED: f64 = 0.1;
/// The share of its certainty equivalent by which a simpler strategy may beat the dynamic one through noise.
const NOISE: f64 = 2e-3;
/// The share of the steps and wealths that may fall back to the second order.
const MAX_UNSETTLED: f64 = 0.05;
/// The most that the highest order may move a weight. The later steps add their own errors to that.
const MAX_TRUNCATION: f64 = 0.02;

/// Why the dynamic policy, which is the first, is not to be taken for the best.
pub fn faults(policies: &[Policy], strategies: &IndexMap<String, Outcome>, settings: &PlanSettings) -> Vec<Notice> {
    let mut faults = Vec::new();
    let remedy = "use more paths, smoothing, least squares, a higher order or degree 1";
    let distrusted = policies.iter().map(|policy| policy.distrusted).fold(0.0, f64::max);
    if distrusted > MAX_DISTRUSTED {
        faults.push(Finding::RegressionFailed { share: distrusted, remedy }.into());
    }
    let sure = |name: &str| strategies[name].certainty_equivalent - settings.floor.unwrap_or(0.0);
    if let Some(name) =
        ["static", "myopic"].into_iter().find(|name| sure(name) - sure("dynamic") > NOISE * sure(name).abs())
    {
        faults.push(Finding::PolicyBeaten { rival: name, remedy }.into());
    }
    if policies[0].truncation > MAX_TRUNCATION {
        faults.push(Finding::OrderTooLow { order: HIGHEST_ORDER, change: policies[0].truncation }.into());
    }
    if policies[0].unsettled > MAX_UNSETTLED {
        faults.push(Finding::OrdersUnsettled { share: policies[0].unsettled }.into());
    }
    faults
}

pub fn caveats(strategies: &IndexMap<String, Outcome>, settings: &PlanSettings) -> Vec<Notice> {
    let mut caveats = Vec::new();
    let is_crra = settings.utility == Family::Crra;
    if let Some(share) = strategies["dynamic"].ruin_probability.filter(|share| *share > 0.0) {
        let remedy = if is_crra && settings.floor.is_none() {
            ", which crra utility values at nothing; give a floor below 0"
        } else {
            ""
        };
        caveats.push(Finding::Ruin { share, remedy }.into());
    }
    if let Some(floor) = settings.floor.filter(|_| settings.cash_runs_out()) {
        caveats.push(Finding::WithdrawalsAsDebt { floor }.into());
    }
    if settings.peaks_at_target() && settings.risk_aversion.is_some() {
        let reason = "quadratic utility peaks at target_wealth; leave one of them out";
        caveats.push(Finding::SettingUnused { setting: "risk_aversion", reason }.into());
    }
    if settings.scenarios.given().is_some() {
        caveats.push(Finding::ScoredInSample.into());
    }
    caveats
}
