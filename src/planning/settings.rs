//! A plan as users write it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::regression::Method;
use super::scenarios::Scenarios;
use super::utility::Family;
use crate::allocation::PerAsset;
use crate::error::{Error, Result, check, ensure};
use crate::json;

/// The most periods, and the most risk aversions on a frontier.
const MAX_PERIODS: usize = 600;
const MAX_FRONTIER: usize = 20;
/// An account counts as empty with less than this share of what it would have without flows.
const EMPTY: f64 = 0.01;

/// How to invest over many periods, for the expected utility of final wealth. It parses from the
/// JSON that the service takes.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({
    "scenarios": {"type": "var", "variables": ["stocks"], "assets": ["stocks"], "intercept": [0.01], "coefficients": [[0]], "covariance": [[0.006]]},
    "periods": 8, "risk_aversion": 5
}))]
pub struct PlanSettings {
    pub(crate) scenarios: Scenarios,
    /// The holding periods; they are as long as the scenarios' own.
    #[schema(minimum = 1, maximum = 600)]
    pub(super) periods: usize,
    /// By default 100.
    pub(super) wealth: Option<f64>,
    /// What cash earns in one period; by default 0.
    #[serde(default)]
    pub(super) risk_free: f64,
    #[serde(default)]
    #[schema(inline)]
    pub(super) utility: Family,
    /// Relative; by default 5. For `cara` and `quadratic` it holds at the wealth that cash would reach.
    pub(super) risk_aversion: Option<f64>,
    /// Makes `crra` the HARA utility of the final wealth above this. By default 0 or, if withdrawals would empty
    /// an account in cash, the debt that they alone would run up.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) floor: Option<f64>,
    /// The final wealth below which a path is a shortfall; by default that of cash. Quadratic utility peaks there if it is given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) target_wealth: Option<f64>,
    /// What is paid in at the end of each period, or of each in turn; negative for a withdrawal.
    #[serde(default)]
    pub(super) contributions: Flows,
    /// The share of the wealth that is also paid in at the end of each period; negative for a withdrawal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) contribution_rate: Option<f64>,
    /// The periods between trades; by default 1.
    pub(super) rebalance: Option<usize>,
    /// By default 0.
    pub(super) min_weight: Option<PerAsset>,
    /// By default 1.
    pub(super) max_weight: Option<PerAsset>,
    /// The least share in cash; by default 0. Below that it is borrowing.
    #[serde(default)]
    pub(super) min_cash: f64,
    /// The most that a weight may change from one trade to the next. The first is exempt, unless `held` is given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) max_change: Option<f64>,
    /// The weights before today's trade, for `max_change`. An asset that is left out has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) held: Option<BTreeMap<String, f64>>,
    /// Of the Taylor expansion, from 2 to 8; by default 8, or 2 for a plan that would be too large with that.
    pub(super) order: Option<usize>,
    #[serde(default)]
    #[schema(inline)]
    pub(super) regression: Method,
    /// Of the polynomial in the state variables, 1 or 2; by default 2.
    pub(super) degree: Option<usize>,
    /// Whether to smooth future marginal utility, without which long or cautious plans break down; by default true.
    pub(super) smoothing: Option<bool>,
    /// The points of the wealth grid, where one is needed; by default 15.
    pub(super) wealth_points: Option<usize>,
    /// The simulated paths that the policy is fitted on; by default 10,000.
    pub(super) paths: Option<usize>,
    /// The fresh ones that it is scored on; by default 100,000.
    pub(super) evaluation_paths: Option<usize>,
    /// The level of VaR and cVaR; by default 0.975.
    pub(super) confidence: Option<f64>,
    /// Risk aversions for which to plan as well.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) frontier: Vec<f64>,
    #[serde(default)]
    pub(super) seed: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected an amount, or one for each period")]
pub enum Flows {
    Each(f64),
    InTurn(Vec<f64>),
}

impl Default for Flows {
    fn default() -> Self {
        Self::Each(0.0)
    }
}

impl Flows {
    pub fn after(&self, period: usize) -> f64 {
        match self {
            Self::Each(amount) => *amount,
            Self::InTurn(amounts) => amounts.get(period).copied().unwrap_or(f64::NAN),
        }
    }
}

impl std::str::FromStr for PlanSettings {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        json::parse(text.as_bytes())
    }
}

impl PlanSettings {
    /// Checks each setting's own range, and fills in the defaults.
    pub(super) fn resolve(&mut self) -> Result<()> {
        let periods = self.periods;
        ensure!((1..=MAX_PERIODS).contains(&periods), InvalidStrategy, "periods is {periods}; give 1 to {MAX_PERIODS}");
        for (name, value, default, lowest, highest) in [
            ("rebalance", &mut self.rebalance, 1, 1, periods),
            ("degree", &mut self.degree, 2, 1, 2),
            ("wealth_points", &mut self.wealth_points, 15, 3, 100),
            ("paths", &mut self.paths, 10_000, 200, usize::MAX),
            ("evaluation_paths", &mut self.evaluation_paths, 100_000, 200, usize::MAX),
        ] {
            let value = *value.get_or_insert(default);
            let allowed =
                if highest < usize::MAX { format!("{lowest} to {highest}") } else { format!("{lowest} or more") };
            ensure!((lowest..=highest).contains(&value), InvalidStrategy, "{name} is {value}; give {allowed}");
        }
        let (money, averse) = (|x: f64| (1e-6..1e15).contains(&x), |x: f64| (0.1..=200.0).contains(&x));
        let wealth = *self.wealth.get_or_insert(100.0);
        check("wealth", Some(wealth), money, "above 0")?;
        check("target_wealth", self.target_wealth, money, "above 0")?;
        check("order", self.order.map(|order| order as f64), |x| (2.0..=8.0).contains(&x), "from 2 to 8")?;
        if !self.peaks_at_target() {
            self.risk_aversion.get_or_insert(5.0);
        }
        check("risk_aversion", self.risk_aversion, averse, "from 0.1 to 200")?;
        check(
            "contribution_rate",
            self.contribution_rate,
            |x| (-0.5..=0.5).contains(&x),
            "a share for one period, such as -0.01",
        )?;
        ensure!(
            self.held.is_none() || self.max_change.is_some(),
            InvalidStrategy,
            "held bears only on max_change; give that too"
        );
        let fits = self.frontier.len() <= MAX_FRONTIER && self.frontier.iter().all(|&x| averse(x));
        ensure!(fits, InvalidStrategy, "frontier takes up to {MAX_FRONTIER} risk aversions, each from 0.1 to 200");
        check(
            "risk_free",
            Some(self.risk_free),
            |x| (-0.2..=0.5).contains(&x),
            "a decimal for one period, such as 0.01",
        )?;
        check(
            "confidence",
            Some(*self.confidence.get_or_insert(0.975)),
            |x| (0.5..1.0).contains(&x),
            "from 0.5 to below 1",
        )?;
        check("max_change", self.max_change, |x| x >= 0.0, "0 or more")?;
        check("min_cash", Some(self.min_cash), |x| (-20.0..=1.0).contains(&x), "from -20 to 1")?;
        for (name, bound, default) in
            [("min_weight", &mut self.min_weight, 0.0), ("max_weight", &mut self.max_weight, 1.0)]
        {
            bound.get_or_insert(PerAsset::All(default)).check(name, |x| x.abs() <= 20.0, "a share from -20 to 20")?;
        }
        let flows = &self.contributions;
        let whole = (0..periods).all(|t| flows.after(t).abs() <= 1e6 * wealth)
            && !matches!(flows, Flows::InTurn(all) if all.len() > periods);
        ensure!(
            whole,
            InvalidStrategy,
            "contributions must be one amount or {periods}, each within a million times the wealth"
        );
        self.smoothing.get_or_insert(true);
        self.resolve_floor()
    }

    /// Such a utility has no use for a risk aversion.
    pub(super) fn peaks_at_target(&self) -> bool {
        self.utility == Family::Quadratic && self.target_wealth.is_some()
    }

    /// Whether the withdrawals would all but empty an account in cash.
    pub(super) fn cash_runs_out(&self) -> bool {
        self.in_cash(self.wealth(), |flow| flow) < EMPTY * self.in_cash(self.wealth(), |_| 0.0)
    }

    fn resolve_floor(&mut self) -> Result<()> {
        if self.utility != Family::Crra {
            ensure!(self.floor.is_none(), InvalidStrategy, "floor is for crra utility; leave one of them out");
            return Ok(());
        }
        // Every strategy then risks ruin, which CRRA values at nothing, so it could not tell a small risk from a certainty.
        if self.cash_runs_out() {
            self.floor.get_or_insert(self.in_cash(0.0, |flow| flow.min(0.0)));
        }
        let cash = self.in_cash(self.wealth(), |flow| flow);
        let allowed = format!("less than the {cash:.2} that cash would reach");
        check("floor", self.floor, |floor| floor < cash && floor > -1e300, &allowed)
    }
}
