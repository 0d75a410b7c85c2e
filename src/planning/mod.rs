//! Multi-period plans: how to invest for the expected utility of final wealth.

mod allocation;
mod choice;
mod constant;
mod evaluation;
mod findings;
mod fitted;
mod layout;
mod paths;
mod policy;
mod regression;
mod rule;
mod scenarios;
mod settings;
mod utility;
mod var;

use std::sync::Arc;

use indexmap::IndexMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) use self::allocation::{Choice, Situation, StoredPolicy};
use self::choice::Weights;
pub use self::evaluation::Outcome;
use self::evaluation::{Chooser, Investor, Trail};
use self::paths::Step;
use self::policy::{Policy, Task};
pub(crate) use self::scenarios::Scenarios;
pub use self::settings::PlanSettings;
use self::utility::Utility;
use crate::control::Control;
use crate::error::{Result, ensure};
use crate::market::Table;
use crate::notice::{Notice, messages};
use crate::numeric::quantile;

/// Fresh paths are made and followed this many at a time. The first few batches give the wealth fan.
const BATCH: usize = 2000;
const FAN_BATCHES: usize = 5;

/// What a plan found.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = PlanResult)]
#[non_exhaustive]
pub struct Plan {
    /// Today's weights. The rest is cash.
    #[schema(value_type = PlanWeights)]
    pub allocation: IndexMap<String, f64>,
    /// The dynamic policy, trade by trade.
    pub glide_path: Vec<Stage>,
    /// The final wealth of `dynamic`, `myopic`, `static` and `cash`.
    pub strategies: IndexMap<String, Outcome>,
    /// The weights of `static`, which are the best constant ones.
    pub static_weights: IndexMap<String, f64>,
    /// The dynamic policy for each risk aversion that was asked for.
    pub frontier: Vec<FrontierPoint>,
    /// Whether the strategies were scored on paths that they were not fitted to.
    pub fresh_paths: bool,
    /// `false` if the regressions broke down or the expansion fell short, so that the policy is not to be taken for the best.
    pub converged: bool,
    /// What went wrong, and what to do about it.
    pub warnings: Vec<String>,
    /// The same with their codes and severities. A document of 0.2.0 or earlier has none.
    #[serde(default)]
    pub notices: Vec<Notice>,
    /// The dynamic one. It is stored apart from the rest.
    #[serde(skip)]
    pub(crate) policy: Option<Arc<StoredPolicy>>,
}

/// One trade of the dynamic policy.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Stage {
    /// The periods before it.
    pub period: usize,
    /// The mean over the paths.
    pub weights: IndexMap<String, f64>,
    /// The 5%, 25%, 50%, 75% and 95% quantiles of the wealth at the next trade, or at the end.
    pub wealth: Vec<f64>,
}

/// The dynamic policy of one risk aversion.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = PlanFrontierPoint)]
#[non_exhaustive]
pub struct FrontierPoint {
    /// Relative.
    pub risk_aversion: f64,
    /// Today's weights.
    pub allocation: IndexMap<String, f64>,
    /// Its final wealth.
    #[serde(flatten)]
    pub outcome: Outcome,
}

impl PlanSettings {
    pub(crate) fn periods(&self) -> usize {
        self.periods
    }

    pub(crate) fn wealth(&self) -> f64 {
        self.wealth.unwrap_or_default()
    }

    /// The dataset that the scenarios are to be fitted to, if any.
    pub(crate) fn dataset(&self) -> Option<&str> {
        if let Scenarios::Dataset(fitted) = &self.scenarios { Some(&fitted.dataset) } else { None }
    }

    /// Puts the VAR that fits the dataset in place of its name, and finds every error that needs no simulation.
    pub(crate) fn checked(mut self, data: Option<(&Table, &Table)>) -> Result<Self> {
        if let (Scenarios::Dataset(fitted), Some((returns, states))) = (&self.scenarios, data) {
            self.scenarios =
                Scenarios::Var(fitted.fit(returns, states, self.risk_free).map_err(|error| error.at("scenarios"))?);
        }
        let layout = self.lay_out()?;
        self.investor(&layout).map(|_| self)
    }
}

/// Finds the dynamic policy, and scores it beside simpler ones.
///
/// # Errors
/// - [`InvalidStrategy`](crate::Code::InvalidStrategy) if a setting is out of range, or the scenarios cannot be used.
/// - [`TooLarge`](crate::Code::TooLarge) if the simulation would not fit in memory.
/// - [`Cancelled`](crate::Code::Cancelled) after [`Control::cancel`].
///
/// # Example
/// ```
/// let mut settings: serde_json::Value = serde_json::from_slice(&std::fs::read("examples/plan-dividend-yield.json")?)?;
/// settings["periods"] = 4.into();
/// let plan = weightcast::plan(&settings.to_string().parse()?, &Default::default())?;
/// assert!(plan.strategies["dynamic"].certainty_equivalent > plan.strategies["cash"].certainty_equivalent);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn plan(settings: &PlanSettings, control: &Control) -> Result<Plan> {
    let mut settings = settings.clone();
    let layout = settings.lay_out()?;
    let investor = settings.investor(&layout)?;
    let degree = settings.degree.unwrap_or(1);
    let given = settings.scenarios.given();
    let steps = settings.steps(given.or(settings.paths).unwrap_or(0), 0, Some(degree));
    let task = Task {
        steps: &steps,
        utility: settings.utility_of(settings.risk_aversion.unwrap_or(1.0), settings.target_wealth),
        bounds: layout.bounds,
        wealth: investor.wealth,
        order: settings.order.unwrap_or(2),
        method: settings.regression,
        degree,
        smoothing: settings.smoothing == Some(true),
        points: layout.points,
    };
    let others: Vec<Utility> = settings.frontier.iter().map(|&aversion| settings.utility_of(aversion, None)).collect();
    let fresh = given.map_or(settings.evaluation_paths.unwrap_or(0), |_| 0);
    control.plan(steps.len() * (2 + others.len()) + fresh.div_ceil(BATCH));

    // The dynamic policy, the myopic one, and those of the frontier.
    let constant = task.constant();
    let fit = |(utility, farsighted): (Utility, bool)| -> Result<Policy> {
        let task = Task { utility, ..task };
        let mut policy = task.fit(farsighted, control)?;
        if farsighted && investor.max_change.is_some() {
            policy.first = Some(task.first_weights(&policy.rules, &investor, &task.constant(), control)?);
        }
        Ok(policy)
    };
    let fits = [(task.utility, true), (task.utility, false)]
        .into_par_iter()
        .chain(others.par_iter().map(|&utility| (utility, true)));
    let mut policies = fits.map(fit).collect::<Result<Vec<_>>>()?;
    let mut choosers: Vec<Chooser> =
        policies.iter().map(|policy| Chooser::Rules { rules: &policy.rules, first: policy.first }).collect();
    choosers.splice(2..2, [Chooser::Constant(constant), Chooser::Cash]);
    let mut trails = settings.trails(&choosers, &investor, &steps, fresh, control)?;

    let paths = trails[0].ends().len() as f64;
    let mean_weights = |sums: &Weights| layout.named(&sums.map(|sum| sum / paths));
    let target = settings.target_wealth.unwrap_or(settings.in_cash(investor.wealth, |flow| flow));
    let outcome =
        |trail: &Trail, utility| Outcome::of(trail.ends(), utility, target, settings.confidence.unwrap_or(0.5));
    let names = ["dynamic", "myopic", "static", "cash"].map(String::from);
    let strategies: IndexMap<String, Outcome> =
        names.into_iter().zip(trails.iter().map(|trail| outcome(trail, task.utility))).collect();
    let point = |(&utility, trail): (&Utility, &Trail)| FrontierPoint {
        risk_aversion: utility.aversion,
        allocation: mean_weights(&trail.weights[0]),
        outcome: outcome(trail, utility),
    };
    let frontier = others.iter().zip(&trails[strategies.len()..]).map(point).collect();
    let rebalance = settings.rebalance.unwrap_or(1);
    let stage = |(t, (wealths, weights)): (usize, (&mut Vec<f64>, &Weights))| Stage {
        period: t * rebalance,
        weights: mean_weights(weights),
        wealth: [0.05, 0.25, 0.5, 0.75, 0.95].into_iter().filter_map(|share| quantile(wealths, share)).collect(),
    };
    let Trail { wealths, weights } = &mut trails[0];
    let reached = wealths.iter_mut().map(|all| [0.0, 1.0].map(|share| quantile(all, share).unwrap_or(0.0))).collect();
    let glide_path: Vec<Stage> = wealths.iter_mut().zip(&*weights).enumerate().map(stage).collect();

    let faults = findings::faults(&policies, &strategies, &settings);
    let notices = [faults.clone(), findings::caveats(&strategies, &settings)].concat();
    let Policy { rules, first, .. } = policies.swap_remove(0);
    Ok(Plan {
        allocation: glide_path[0].weights.clone(),
        converged: faults.is_empty(),
        static_weights: layout.named(&constant),
        fresh_paths: given.is_none(),
        warnings: messages(&notices),
        notices,
        policy: Some(
            StoredPolicy { layout, rules, rebalance, max_change: investor.max_change, first, reached, faults }.into(),
        ),
        glide_path,
        strategies,
        frontier,
    })
}

impl PlanSettings {
    fn utility_of(&self, aversion: f64, target: Option<f64>) -> Utility {
        let floor = self.floor.unwrap_or(0.0);
        let cash = self.in_cash(self.wealth(), |flow| flow);
        // Where withdrawals leave little, a risk aversion cannot be measured at what cash reaches.
        let is_drawn_down = self.floor.is_none() && self.contribution_rate.is_none();
        let scale = (cash - floor).max(if is_drawn_down { 0.25 } else { 1e-9 } * self.wealth());
        Utility {
            family: self.utility,
            aversion,
            floor,
            scale,
            bliss: target.unwrap_or(scale * (1.0 + aversion.recip())),
        }
    }

    /// Follows each strategy along so many fresh paths or, with none, along those that it was fitted on.
    fn trails(
        &self,
        choosers: &[Chooser],
        investor: &Investor,
        fitted_on: &[Step],
        fresh: usize,
        control: &Control,
    ) -> Result<Vec<Trail>> {
        let follow = |steps: &[Step], whole: bool| -> Vec<Trail> {
            choosers.iter().enumerate().map(|(k, own)| own.follow(steps, investor, whole && k == 0)).collect()
        };
        let batch = |k: usize| {
            control.step()?;
            Ok(follow(&self.steps(BATCH.min(fresh - k * BATCH), k as u32 + 1, None), k < FAN_BATCHES))
        };
        let batches = (0..fresh.div_ceil(BATCH)).into_par_iter().map(batch).collect::<Result<Vec<_>>>()?;
        let join =
            |all: Vec<Trail>, more: Vec<Trail>| all.into_iter().zip(more).map(|(all, more)| all.join(more)).collect();
        let trails = batches.into_iter().reduce(join).unwrap_or_else(|| follow(fitted_on, true));
        let finite = trails.iter().all(|trail| trail.ends().iter().all(|end| end.abs() < 1e150));
        ensure!(finite, FitFailed, "wealth overflows on some paths; check the scenarios' unit, or tighten the bounds");
        Ok(trails)
    }
}

/// Shares of wealth, by asset.
// Generated clients would name a schema that stood in `Plan` itself `PlanAllocation`, which is taken.
#[derive(ToSchema)]
#[expect(dead_code, reason = "describes what a plan's `allocation` serialises to")]
struct PlanWeights(IndexMap<String, f64>);
