//! Where a portfolio stands against each of its limits. Forecasts, backtests and orders all read it from here.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Constraints;
use super::prices::Prices;
use super::program::{LimitId, Tier};
use crate::market::per_asset::PerAsset;
use crate::notice::{Excess, Figures, Mention};
use crate::numeric::Vector;

/// A value this near to a bound is on it.
const ON_BOUND: f64 = 1e-7;
/// Whole lots and any move of prices take the sum of the weights off an exact budget, so it may drift this far between trades.
const BUDGET_DRIFT: f64 = 0.05;

/// While a market is closed, a day's moves can take a weight this far past a limit, and no trade can help it.
const HOLIDAY_DRIFT: f64 = 0.01;
/// The same for a cap on risk, as a share of the cap.
const HOLIDAY_DRIFT_OF_RISK: f64 = 0.05;

/// Where the weights stand against one limit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Limit {
    /// Its field in `constraints`, followed by the name of its group, exposure or asset: `max_gross`, `groups.energy`, `max_weight.KO`.
    pub name: String,
    /// What the weights come to, in the limit's own unit.
    pub value: f64,
    /// The least that the value may be.
    pub min: Option<f64>,
    /// The most that it may be.
    pub max: Option<f64>,
    /// Whether the value is inside its bounds, on one, or outside.
    pub state: LimitState,
    /// What the objective would gain from one more unit of room, in the forecast's `solve.unit`. It is 0 for a slack limit.
    /// There is none between rebalancing rows, for `max_assets` or `max_participation`, for a halted asset, or under `hrp` and `risk-parity`.
    pub price: Option<f64>,
}

/// Whether a limit holds. The last two also raise a warning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum LimitState {
    /// The value is inside its bounds.
    Slack,
    /// It is on one.
    Binding,
    /// It is outside on a rebalancing row, as the limits could not all hold.
    Relaxed,
    /// It is outside between rebalancing rows.
    Breached,
}

/// A constraint that the weights lie on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Binding {
    /// Its field in `constraints`.
    pub constraint: String,
    /// The assets or groups for which it binds; empty if it is on the whole portfolio.
    pub names: Vec<String>,
}

/// Weights, with what else their limits need. A limit whose figure is not known is left out.
pub struct Position<'a> {
    pub names: &'a [&'a str],
    pub weights: &'a Vector,
    /// Whether the weights were just chosen, or have drifted.
    pub is_rebalanced: bool,
    pub benchmark: Option<Vector>,
    /// What counts against `max_turnover`.
    pub turnover: Option<f64>,
    /// Each asset's trade as a share of its volume.
    pub participation: Option<&'a Vector>,
    /// Annualised, as is the tracking error.
    pub volatility: Option<f64>,
    pub tracking_error: Option<f64>,
    /// By the settings of `max_cvar`.
    pub cvar: Option<f64>,
}

impl<'a> Position<'a> {
    pub fn new(names: &'a [&'a str], weights: &'a Vector, is_rebalanced: bool) -> Self {
        Self {
            names,
            weights,
            is_rebalanced,
            benchmark: None,
            turnover: None,
            participation: None,
            volatility: None,
            tracking_error: None,
            cvar: None,
        }
    }
}

/// A [`Limit`] before it is named.
#[derive(Clone, Copy)]
pub struct Reading {
    pub id: LimitId,
    value: f64,
    min: Option<f64>,
    max: Option<f64>,
    state: LimitState,
}

impl Reading {
    /// The bound that the value is nearest to passing.
    pub fn nearest_bound(&self) -> f64 {
        let below = self.min.map_or(f64::NEG_INFINITY, |min| min - self.value);
        if below >= self.excess() { self.min } else { self.max }.unwrap_or(self.value)
    }

    /// Whether it is no further outside its bounds than a market's holiday explains.
    pub fn is_holiday_drift(&self) -> bool {
        // It limits the trade itself, which no market's holiday makes larger.
        if matches!(self.id, LimitId::MaxParticipation(_)) {
            return false;
        }
        let is_of_risk = self.id.tier() == Tier::Risk;
        self.excess() <= if is_of_risk { HOLIDAY_DRIFT_OF_RISK * self.nearest_bound() } else { HOLIDAY_DRIFT }
    }

    /// How far the value is outside its bounds; negative if it is inside.
    pub fn excess(&self) -> f64 {
        let below = self.min.map_or(f64::NEG_INFINITY, |min| min - self.value);
        let above = self.max.map_or(f64::NEG_INFINITY, |max| self.value - max);
        below.max(above)
    }
}

/// Every limit on the whole portfolio, and each asset's bounds that are not slack.
pub struct Report<'a> {
    constraints: &'a Constraints,
    position: &'a Position<'a>,
    readings: Vec<Reading>,
}

impl<'a> Report<'a> {
    pub fn new(constraints: &'a Constraints, position: &'a Position<'a>) -> Self {
        let mut report = Self { constraints, position, readings: Vec::new() };
        report.read_portfolio();
        report.read_assets();
        report
    }

    fn read_portfolio(&mut self) {
        let Self { constraints, position, .. } = *self;
        let weights = position.weights;
        let budget = constraints.budget();
        self.read(LimitId::Budget, weights.sum(), Some(budget.least()), Some(budget.most()));
        for (place, group) in constraints.groups.iter().enumerate() {
            self.read(LimitId::Group(place), group.members(position.names).dot(weights), group.min, group.max);
        }
        for (place, exposure) in constraints.exposures.iter().enumerate() {
            if let Some(loadings) = exposure.loadings(position.names) {
                self.read(LimitId::Exposure(place), loadings.dot(weights), exposure.min, exposure.max);
            }
        }
        let count = weights.iter().filter(|weight| **weight != 0.0).count();
        for (id, value, max) in [
            (LimitId::MaxGross, Some(weights.lp_norm(1)), constraints.max_gross),
            (LimitId::MaxTurnover, position.turnover, constraints.max_turnover),
            (LimitId::MaxAssets, Some(count as f64), constraints.max_assets.map(f64::from)),
            (LimitId::MaxTrackingError, position.tracking_error, constraints.max_tracking_error),
            (LimitId::MaxVolatility, position.volatility, constraints.max_volatility),
            (LimitId::MaxCvar, position.cvar, constraints.max_cvar.map(|cap| cap.limit)),
        ] {
            if let Some(value) = value {
                self.read(id, value, None, max);
            }
        }
    }

    fn read_assets(&mut self) {
        let Self { constraints, position, .. } = *self;
        for (asset, (name, &weight)) in position.names.iter().zip(position.weights).enumerate() {
            let bound = |bounds: &Option<PerAsset>| bounds.as_ref()?.of(name);
            self.read(LimitId::LongOnly(asset), weight, constraints.long_only.then_some(0.0), None);
            self.read(LimitId::MinWeight(asset), weight, bound(&constraints.min_weight), None);
            self.read(LimitId::MaxWeight(asset), weight, None, bound(&constraints.max_weight));
            if weight != 0.0 {
                self.read(LimitId::MinHolding(asset), weight.abs(), constraints.min_holding, None);
            }
            if let Some((benchmark, band)) = position.benchmark.as_ref().zip(bound(&constraints.max_active_weight)) {
                self.read(LimitId::MaxActiveWeight(asset), weight - benchmark[asset], Some(-band), Some(band));
            }
            if let Some(shares) = position.participation {
                self.read(LimitId::MaxParticipation(asset), shares[asset], None, constraints.max_participation);
            }
        }
    }

    fn read(&mut self, id: LimitId, value: f64, min: Option<f64>, max: Option<f64>) {
        if min.or(max).is_none() {
            return;
        }
        let mut reading = Reading { id, value, min, max, state: LimitState::Slack };
        let is_rebalanced = self.position.is_rebalanced;
        let allowance = if id == LimitId::Budget && !is_rebalanced { BUDGET_DRIFT } else { ON_BOUND };
        reading.state = match reading.excess() {
            excess if excess < -ON_BOUND => LimitState::Slack,
            excess if excess <= allowance => LimitState::Binding,
            _ if is_rebalanced => LimitState::Relaxed,
            _ => LimitState::Breached,
        };
        if reading.state != LimitState::Slack || id.asset().is_none() {
            self.readings.push(reading);
        }
    }

    /// The name of a limit's asset, group or exposure.
    fn owner(&self, id: LimitId) -> Option<String> {
        match id {
            LimitId::Group(place) => Some(self.constraints.groups[place].name()),
            LimitId::Exposure(place) => Some(self.constraints.exposures[place].name.clone()),
            _ => id.asset().map(|asset| self.position.names[asset].into()),
        }
    }

    fn name(&self, id: LimitId) -> String {
        self.owner(id).map_or(id.field().into(), |owner| format!("{}.{owner}", id.field()))
    }

    /// Keeps only some of the readings.
    pub fn only(mut self, keeps: impl Fn(&Reading) -> bool) -> Self {
        self.readings.retain(keeps);
        self
    }

    pub fn limits(&self, prices: Option<&Prices>) -> Vec<Limit> {
        let mut limits = Vec::new();
        // An asset's readings stand together.
        for readings in self.readings.chunk_by(|a, b| a.id.asset().is_some() && a.id.asset() == b.id.asset()) {
            for reading in readings {
                let Reading { id, value, min, max, state } = *reading;
                let price = prices.and_then(|prices| self.price(reading, readings, prices));
                limits.push(Limit { name: self.name(id), value, min, max, state, price });
            }
        }
        limits
    }

    /// `peers` are the readings of the same asset. Room in one of two bounds that coincide is worth nothing.
    fn price(&self, reading: &Reading, peers: &[Reading], prices: &Prices) -> Option<f64> {
        let blocks = |reading: &Reading, is_rise: bool| match reading.id {
            LimitId::MaxParticipation(_) => false,
            LimitId::MinHolding(asset) => is_rise == (self.position.weights[asset] < 0.0),
            _ if is_rise => reading.max.is_some_and(|max| reading.value >= max - ON_BOUND),
            _ => reading.min.is_some_and(|min| reading.value <= min + ON_BOUND),
        };
        let on_side = |is_rise: bool| {
            let is_alone = blocks(reading, is_rise) && peers.iter().filter(|peer| blocks(peer, is_rise)).count() == 1;
            prices.get(reading.id, is_rise).map(|price| if is_alone { price } else { 0.0 })
        };
        Some(on_side(true)?.max(on_side(false)?))
    }

    /// The limits that are not slack, by their field. An exact budget always binds, and is left out.
    pub fn binding(&self) -> Vec<Binding> {
        let is_exact_budget = |reading: &Reading| reading.id == LimitId::Budget && reading.min == reading.max;
        let reached = self.readings.iter().filter(|own| own.state != LimitState::Slack && !is_exact_budget(own));
        let mut ids: Vec<LimitId> = reached.map(|reading| reading.id).collect();
        ids.sort_unstable();
        let binding = |ids: &[LimitId]| Binding {
            constraint: ids[0].field().into(),
            names: ids.iter().filter_map(|&id| self.owner(id)).collect(),
        };
        ids.chunk_by(|a, b| a.field() == b.field()).map(binding).collect()
    }

    /// Each limit that does not hold, among those that `count`. The assets that pass one bound go together.
    pub fn excesses(&self, counts: impl Fn(&Reading) -> bool) -> Vec<Excess> {
        let mut of_portfolio = Vec::new();
        let mut of_assets = IndexMap::<&str, Vec<Mention>>::new();
        let is_outside = |reading: &&Reading| matches!(reading.state, LimitState::Relaxed | LimitState::Breached);
        for reading in self.readings.iter().filter(is_outside).filter(|reading| counts(reading)) {
            let figures = format!("is {} (limit {})", rounded(reading.value), rounded(reading.nearest_bound()));
            match reading.id.asset() {
                Some(asset) => {
                    let mention = Mention::with(self.position.names[asset], figures);
                    of_assets.entry(reading.id.field()).or_default().push(mention);
                }
                None => {
                    of_portfolio.push(Excess { limit: self.name(reading.id), figures: Figures::OfPortfolio(figures) })
                }
            }
        }
        for (field, mentions) in of_assets {
            let figures = Figures::OfAssets(mentions.into_iter().collect());
            of_portfolio.push(Excess { limit: field.into(), figures });
        }
        of_portfolio
    }
}

fn rounded(value: f64) -> f64 {
    (value * 1e6).round() / 1e6 + 0.0
}
