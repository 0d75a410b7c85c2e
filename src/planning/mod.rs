//! Multi-period plans: how to invest for the expected utility of final wealth.

mod choice;
mod evaluation;
mod fitted;
mod paths;
mod policy;
mod regression;
mod scenarios;
mod settings;
mod utility;
mod var;

use indexmap::IndexMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::choice::{Bounds, MAX_ASSETS, Weights};
pub use self::evaluation::Outcome;
use self::evaluation::{Chooser, Trail};
use self::policy::Task;
use self::regression::{Method, terms};
pub(crate) use self::scenarios::Scenarios;
pub use self::settings::PlanSettings;
use self::utility::{Family, Utility};
use crate::allocation::PerAsset;
use crate::control::Control;
use crate::error::{Result, ensure};
use crate::market::Table;
use crate::numeric::quantile;

const MAX_STATES: usize = 10;
/// The most numbers that the fitting paths may hold, and the most multiplications that a plan may take.
const MAX_VALUES: f64 = 6e7;
const MAX_WORK: f64 = 2e12;
/// Fresh paths are made and followed this many at a time. The first few batches give the wealth fan.
const BATCH: usize = 2000;
const FAN_BATCHES: usize = 5;
/// The regressions have broken down if they cannot be trusted on this share of a step's paths.
const MAX_DISTRUSTED: f64 = 0.1;
/// The share of its certainty equivalent by which a simpler strategy may beat the dynamic one through noise.
const NOISE: f64 = 2e-3;

/// What a plan found.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = PlanResult)]
#[non_exhaustive]
pub struct Plan {
    /// Today's weights. The rest is cash.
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
    /// `false` if the regressions broke down, so that the policy is not to be taken for the best.
    pub converged: bool,
    /// What went wrong, and what to do about it.
    pub warnings: Vec<String>,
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

/// A plan's assets and bounds, once its settings have been checked.
struct Layout {
    assets: Vec<String>,
    bounds: Bounds,
    points: usize,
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
        self.lay_out().map(|_| self)
    }

    fn lay_out(&mut self) -> Result<Layout> {
        self.resolve()?;
        let (assets, states) = self.scenarios.resolve(self.periods).map_err(|error| error.at("scenarios"))?;
        let (n, distinct) = (assets.len(), assets.iter().collect::<std::collections::HashSet<_>>().len());
        ensure!(
            (1..=MAX_ASSETS).contains(&n) && n == distinct,
            InvalidStrategy,
            "a plan takes 1 to {MAX_ASSETS} different assets"
        );
        ensure!(states <= MAX_STATES, TooLarge, "there are {states} state variables, over {MAX_STATES}; use fewer");
        let bound = |name: &str, given: &Option<PerAsset>, default: f64| -> Result<Weights> {
            given.iter().try_for_each(|given| given.check_names(name, &assets))?;
            Ok(std::array::from_fn(|i| {
                assets.get(i).map_or(0.0, |asset| given.as_ref().and_then(|given| given.of(asset)).unwrap_or(default))
            }))
        };
        let (lower, upper) = (bound("min_weight", &self.min_weight, 0.0)?, bound("max_weight", &self.max_weight, 1.0)?);
        let bounds = Bounds { assets: n, lower, upper, invested: 1.0 - self.min_cash };
        let possible = (0..n).all(|i| lower[i] <= upper[i]) && lower.iter().sum::<f64>() <= bounds.invested + 1e-12;
        ensure!(possible, InvalidStrategy, "min_weight is above max_weight, or leaves less than min_cash; loosen them");

        let scale_free = self.utility == Family::Crra && (0..self.periods).all(|t| self.contributions.after(t) == 0.0);
        let points = if scale_free { 1 } else { self.wealth_points.unwrap_or(1) };
        let [paths, fresh] =
            [self.paths, self.evaluation_paths].map(|own| self.scenarios.given().or(own).unwrap_or(0) as f64);
        let (terms, moments, periods) =
            (terms(states, self.degree.unwrap_or(1)) as f64, (n + n * (n + 1) / 2) as f64, self.periods as f64);
        ensure!(
            paths >= 10.0 * terms,
            InvalidStrategy,
            "{paths} paths are too few for {terms} regression terms; give ten times as many"
        );
        let values = paths * (periods * (n + states) as f64 + 2.0 * terms + 4.0 * (moments + 40.0 + points as f64))
            + 8.0 * fresh;
        let rounds = (if self.order > Some(2) { 10.0 } else { 1.0 })
            * if self.regression == Method::LeastSquares { 1.0 } else { 1.0 + terms / 2.0 };
        let work = (terms + 50.0)
            * moments
            * periods
            * (2 + self.frontier.len()) as f64
            * (paths * points as f64 * rounds + fresh);
        ensure!(
            values <= MAX_VALUES && work <= MAX_WORK,
            TooLarge,
            "the simulation is {:.1} times the largest that a plan may be; lower paths, evaluation_paths, periods or wealth_points",
            (values / MAX_VALUES).max(work / MAX_WORK)
        );
        Ok(Layout { assets, bounds, points })
    }
}

/// Finds the dynamic policy, and scores it beside simpler ones.
pub fn plan(settings: &PlanSettings, control: &Control) -> Result<Plan> {
    let mut settings = settings.clone();
    let (Layout { assets, bounds, points }, settings) = (settings.lay_out()?, &settings);
    let (wealth, degree, given) = (settings.wealth(), settings.degree.unwrap_or(1), settings.scenarios.given());
    let steps = settings.steps(given.or(settings.paths).unwrap_or(0), 0, Some(degree));
    let cash = steps.iter().fold(wealth, |wealth, step| step.grow(wealth, 0.0));
    let utility = |aversion: f64, target: Option<f64>| {
        let scale = cash.max(0.25 * wealth);
        Utility { family: settings.utility, aversion, scale, bliss: target.unwrap_or(scale * (1.0 + aversion.recip())) }
    };
    let own = utility(settings.risk_aversion.unwrap_or(1.0), settings.target_wealth);
    let (order, method, smoothing) =
        (settings.order.unwrap_or(2), settings.regression, settings.smoothing == Some(true));
    let task = Task { steps: &steps, utility: own, bounds, wealth, order, method, degree, smoothing, points };
    let others: Vec<Utility> = settings.frontier.iter().map(|&aversion| utility(aversion, None)).collect();
    let fresh = given.map_or(settings.evaluation_paths.unwrap_or(0), |_| 0);
    control.plan(steps.len() * (2 + others.len()) + fresh.div_ceil(BATCH));

    let fits = [(own, true), (own, false)].into_par_iter().chain(others.par_iter().map(|&utility| (utility, true)));
    let policies = fits
        .map(|(utility, farsighted)| Task { utility, ..task }.fit(farsighted, control))
        .collect::<Result<Vec<_>>>()?;
    let (distrusted, unsettled) =
        policies.iter().fold((0.0, false), |all, own| (own.distrusted.max(all.0), own.unsettled || all.1));
    let (mut choosers, constant): (Vec<Chooser>, _) =
        (policies.into_iter().map(Chooser::Rules).collect(), task.constant());
    choosers.splice(2..2, [Chooser::Constant(constant), Chooser::Constant(Weights::default())]);

    let follow = |steps: &[paths::Step], whole: bool| -> Vec<Trail> {
        choosers
            .iter()
            .enumerate()
            .map(|(k, own)| own.follow(steps, wealth, bounds, settings.max_change, whole && k == 0))
            .collect()
    };
    let batch = |k: usize| {
        control
            .step()
            .map(|()| follow(&settings.steps(BATCH.min(fresh - k * BATCH), k as u32 + 1, None), k < FAN_BATCHES))
    };
    let batches = (0..fresh.div_ceil(BATCH)).into_par_iter().map(batch).collect::<Result<Vec<_>>>()?;
    let join =
        |all: Vec<Trail>, more: Vec<Trail>| all.into_iter().zip(more).map(|(all, more)| all.join(more)).collect();
    let mut trails = batches.into_iter().reduce(join).unwrap_or_else(|| follow(&steps, true));
    let finite = trails.iter().all(|trail| trail.ends().iter().all(|end| end.abs() < 1e150));
    ensure!(finite, FitFailed, "wealth overflows on some paths; check the scenarios' unit, or tighten the bounds");

    let count = trails[0].ends().len() as f64;
    let named = |weights: &Weights, count: f64| {
        assets.iter().cloned().zip(weights.map(|weight| weight / count)).collect::<IndexMap<_, _>>()
    };
    let outcome = |trail: &Trail, utility| {
        Outcome::of(trail.ends(), utility, settings.target_wealth.unwrap_or(cash), settings.confidence.unwrap_or(0.5))
    };
    let strategies: IndexMap<String, Outcome> = ["dynamic", "myopic", "static", "cash"]
        .iter()
        .zip(&trails)
        .map(|(&name, trail)| (name.into(), outcome(trail, own)))
        .collect();
    let point = |(&utility, trail): (&Utility, &Trail)| FrontierPoint {
        risk_aversion: utility.aversion,
        allocation: named(&trail.weights[0], count),
        outcome: outcome(trail, utility),
    };
    let frontier = others.iter().zip(&trails[4..]).map(point).collect();
    let ruined = trails[0].ends().iter().filter(|end| **end <= 0.0).count() as f64 / count;
    let stage = |(t, (wealths, weights)): (usize, (&mut Vec<f64>, &Weights))| Stage {
        period: t * settings.rebalance.unwrap_or(1),
        weights: named(weights, count),
        wealth: [0.05, 0.25, 0.5, 0.75, 0.95].into_iter().filter_map(|share| quantile(wealths, share)).collect(),
    };
    let Trail { wealths, weights } = &mut trails[0];
    let glide_path: Vec<Stage> = wealths.iter_mut().zip(&*weights).enumerate().map(stage).collect();

    let sure = |name: &str| strategies[name].certainty_equivalent;
    let better = ["static", "myopic"].into_iter().find(|name| sure(name) - sure("dynamic") > NOISE * sure(name).abs());
    let remedy = "use more paths, smoothing, least squares, a higher order or degree 1";
    let warnings = [
        (distrusted > MAX_DISTRUSTED)
            .then(|| format!("the regression broke down on {:.0}% of a step's paths; {remedy}", 100.0 * distrusted)),
        better.map(|name| {
            format!("the dynamic policy is not the best, as {name} has a higher certainty equivalent; {remedy}")
        }),
        unsettled.then(|| "the higher orders did not settle at some steps, which use the second".into()),
        (ruined > 0.0).then(|| {
            format!("wealth runs out on {:.3}% of the paths, which crra utility values at nothing", 100.0 * ruined)
        }),
        given.map(|_| "the strategies are scored on the paths that they were fitted to, which flatters them".into()),
    ];
    Ok(Plan {
        allocation: glide_path[0].weights.clone(),
        converged: distrusted <= MAX_DISTRUSTED && better.is_none(),
        static_weights: named(&constant, 1.0),
        fresh_paths: given.is_none(),
        warnings: warnings.into_iter().flatten().collect(),
        glide_path,
        strategies,
        frontier,
    })
}
