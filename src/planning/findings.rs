//! What qualifies a plan's answer.

use indexmap::IndexMap;

use super::policy::{HIGHEST_ORDER, Policy};
use super::utility::Family;
use super::{Outcome, PlanSettings};

/// The regressions have broken down if they cannot be trusted on this share of a step's paths.
const MAX_DISTRUSTED: f64 = 0.1;
/// The share of its certainty equivalent by which a simpler strategy may beat the dynamic one through noise.
const NOISE: f64 = 2e-3;
/// The share of the steps and wealths that may fall back to the second order.
const MAX_UNSETTLED: f64 = 0.05;
/// The most that the highest order may move a weight. The later steps add their own errors to that.
const MAX_TRUNCATION: f64 = 0.02;

/// Why the dynamic policy, which is the first, is not to be taken for the best.
pub fn faults(policies: &[Policy], strategies: &IndexMap<String, Outcome>, settings: &PlanSettings) -> Vec<String> {
    let mut faults = Vec::new();
    let remedy = "use more paths, smoothing, least squares, a higher order or degree 1";
    let distrusted = policies.iter().map(|policy| policy.distrusted).fold(0.0, f64::max);
    if distrusted > MAX_DISTRUSTED {
        faults.push(format!("the regression broke down on {:.0}% of a step's paths; {remedy}", 100.0 * distrusted));
    }
    let sure = |name: &str| strategies[name].certainty_equivalent - settings.floor.unwrap_or(0.0);
    if let Some(name) =
        ["static", "myopic"].into_iter().find(|name| sure(name) - sure("dynamic") > NOISE * sure(name).abs())
    {
        faults
            .push(format!("the dynamic policy is not the best, as {name} has a higher certainty equivalent; {remedy}"));
    }
    if policies[0].truncation > MAX_TRUNCATION {
        faults.push(format!(
            "the expansion falls short: order {HIGHEST_ORDER} would move a weight by {:.2} or more; raise order, with fewer paths if need be",
            policies[0].truncation
        ));
    }
    if policies[0].unsettled > MAX_UNSETTLED {
        faults.push(format!(
            "the higher orders did not settle for {:.0}% of the choices, which use the second; tighten the bounds, or trade more often",
            100.0 * policies[0].unsettled
        ));
    }
    faults
}

pub fn caveats(strategies: &IndexMap<String, Outcome>, settings: &PlanSettings) -> Vec<String> {
    let mut caveats = Vec::new();
    let is_crra = settings.utility == Family::Crra;
    if let Some(share) = strategies["dynamic"].ruin_probability.filter(|share| *share > 0.0) {
        let remedy = if is_crra && settings.floor.is_none() {
            ", which crra utility values at nothing; give a floor below 0"
        } else {
            ""
        };
        caveats.push(format!("wealth runs out on {:.3}% of the paths{remedy}", 100.0 * share));
    }
    if let Some(floor) = settings.floor.filter(|_| settings.cash_runs_out()) {
        caveats.push(format!(
            "the withdrawals would empty an account in cash, so those that are not met count as debt, above a floor of {floor:.2}"
        ));
    }
    if settings.peaks_at_target() && settings.risk_aversion.is_some() {
        caveats.push(
            "risk_aversion has no effect, as quadratic utility peaks at target_wealth; leave one of them out".into(),
        );
    }
    if settings.scenarios.given().is_some() {
        caveats.push("the strategies are scored on the paths that they were fitted to, which flatters them".into());
    }
    caveats
}
