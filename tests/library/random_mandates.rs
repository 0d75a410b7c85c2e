//! Seeded random mandates, with costs, holdings, targets and halts: each price against a finite difference,
//! and the weights against settings that cannot bind.

use nalgebra::DVector;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use weightcast::{Forecast, Limit, LimitState, ObjectiveUnit};

use crate::objectives::{merged, plain, value};
use crate::support::{Panel, assert_near, covariance, normal, weights};

const ROWS: usize = 160;
const KINDS: [&str; 11] = [
    "min-variance",
    "mean-variance",
    "target-return",
    "min-tracking-error",
    "max-sharpe",
    "max-diversification",
    "min-cvar",
    "min-cdar",
    "min-semivariance",
    "risk-parity",
    "hrp",
];

/// Its limits are set around what it holds, so they tend to bind and seldom clash.
struct Drawn {
    panel: Panel,
    strategy: Value,
    held: DVector<f64>,
    is_halted: bool,
}

impl Drawn {
    fn new(seed: u64, is_convex: bool) -> Self {
        let random = &mut StdRng::seed_from_u64(seed);
        let n = random.random_range(6..11);
        let mut panel = Panel::simulated(ROWS, n, seed);
        for mut returns in panel.returns.column_iter_mut() {
            returns.add_scalar_mut((0.1 + 0.05 * normal(random)) / 252.0 - returns.mean());
        }
        let held = DVector::from_fn(n, |_, _| random.random_range(0.3..1.0));
        let held = &held / held.sum();
        let kind = KINDS[seed as usize % KINDS.len()];
        let mut strategy = plain(&json!({"objective": {"type": kind}, "benchmark": {"A001": 1}}));
        if kind.starts_with("min-c") || kind == "min-semivariance" {
            strategy["objective"]["scenarios"] = json!("historical");
        }
        if kind == "target-return" {
            strategy["objective"]["target"] = json!(252.0 * (&panel.returns * &held).mean() + 0.005);
        }
        strategy["constraints"] = limits_around(&panel, &held, random);
        let mut costs = Vec::new();
        if random.random_bool(0.4) {
            costs.push(json!({"type": "proportional", "bps": random.random_range(2.0..20.0), "horizon": 63}));
        }
        if random.random_bool(0.3) {
            costs.push(json!({"type": "borrow", "bps": random.random_range(20.0..300.0)}));
        }
        let is_halted = !is_convex && random.random_bool(0.3);
        if !is_convex {
            if random.random_bool(0.25) {
                costs.push(json!({"type": "quadratic", "impact": {"A002": 1e-3}, "risk_multiple": 5}));
            }
            if random.random_bool(0.2) {
                strategy["constraints"]["max_assets"] = json!(n - 2);
            }
            if random.random_bool(0.2) {
                strategy["constraints"]["min_holding"] = json!(0.03);
            }
        }
        if is_halted {
            panel.returns[(ROWS - 1, 0)] = f64::NAN;
            strategy["model"] = json!({"type": "ledoit-wolf"});
            costs.retain(|cost| cost["type"] != "proportional");
            costs.push(json!({"type": "proportional", "bps": 1}));
        }
        strategy["costs"] = json!(costs);
        Self { panel, strategy, held, is_halted }
    }

    fn forecast(&self, more: &Value) -> Option<Forecast> {
        let strategy = merged(self.strategy.clone(), more);
        match self.panel.try_forecast_from(self.held.as_slice(), &strategy) {
            Err(refusal) if refusal.code == weightcast::Code::InvalidStrategy => None,
            found => Some(found.unwrap_or_else(|error| panic!("{strategy}: {error}"))),
        }
    }

    /// The yearly cost of getting to these weights, and of holding them.
    fn fees(&self, w: &DVector<f64>) -> f64 {
        let fee = |cost: &Value| {
            let amount = match cost["type"].as_str().unwrap() {
                "borrow" => w.map(|weight| (-weight).max(0.0)).sum(),
                _ => (w - &self.held).lp_norm(1) * 252.0 / 63.0,
            };
            amount * cost["bps"].as_f64().unwrap() / 1e4
        };
        self.strategy["costs"].as_array().unwrap().iter().map(fee).sum()
    }

    /// What the strategy minimises, in the unit of its prices. `None` where that needs a rate from another solve.
    fn loss(&self, forecast: &Forecast) -> Option<f64> {
        let w = weights(forecast);
        let objective = &self.strategy["objective"];
        let kind = objective["type"].as_str().unwrap();
        let s = covariance(&self.panel.returns) * 252.0;
        let active = DVector::from_fn(w.len(), |i, _| w[i] - f64::from(i == 1 && kind == "min-tracking-error"));
        let variance = active.dot(&(&s * &active));
        let has_costs = self.strategy["costs"] != json!([]);
        match (kind, forecast.solve?.unit?) {
            (_, ObjectiveUnit::Volatility | ObjectiveUnit::TrackingError) => Some(variance.sqrt()),
            ("mean-variance", _) => Some(value(objective, &self.panel, &w) + self.fees(&w)),
            ("min-variance" | "target-return" | "min-tracking-error", _) => Some(5.0 * variance + self.fees(&w)),
            _ if has_costs => None,
            ("min-semivariance", _) => Some(value(objective, &self.panel, &w).sqrt()),
            _ => Some(value(objective, &self.panel, &w)),
        }
    }

    /// The settings that give a limit so much more room, on the side where it binds.
    fn with_room(&self, limit: &Limit, room: f64) -> Option<Value> {
        let is_at_max = limit.max.is_some_and(|max| limit.value > max - 1e-6);
        let mut constraints = self.strategy["constraints"].clone();
        let side = if is_at_max { "max" } else { "min" };
        let bound = if is_at_max { limit.max? + room } else { limit.min? - room };
        match limit.name.split_once('.').unwrap_or((&limit.name, "")) {
            ("budget" | "long_only", _) => return None,
            (list @ ("groups" | "exposures"), _) => constraints[list][0][side] = json!(bound),
            ("max_cvar", _) => constraints["max_cvar"]["limit"] = json!(bound),
            (field, "") => constraints[field] = json!(bound),
            (field, asset) => constraints[field][asset] = json!(bound),
        }
        Some(json!({"constraints": constraints}))
    }
}

fn limits_around(panel: &Panel, held: &DVector<f64>, random: &mut StdRng) -> Value {
    let s = covariance(&panel.returns) * 252.0;
    let volatility = |w: &DVector<f64>| w.dot(&(&s * w)).sqrt();
    let active = DVector::from_fn(held.len(), |i, _| held[i] - f64::from(i == 1));
    let style = DVector::from_fn(held.len(), |_, _| normal(random));
    let loadings: Value = panel.assets.iter().cloned().zip(style.iter().copied()).collect();
    let share = held.rows(0, 3).sum();
    let tail = value(&json!({"type": "min-cvar"}), panel, held);
    let offered = [
        ("long_only", json!(true)),
        ("min_weight", json!({"*": random.random_range(-0.08..-0.01)})),
        ("max_weight", json!({"*": held.max() * random.random_range(0.9..1.4)})),
        ("groups", json!([{"name": "g", "assets": panel.assets[..3], "min": share - 0.1, "max": share + 0.05}])),
        ("exposures", json!([{"name": "e", "loadings": loadings, "max": style.dot(held) + 0.05}])),
        ("max_gross", json!(random.random_range(1.05..1.4))),
        ("max_volatility", json!(volatility(held) * random.random_range(0.9..1.1))),
        ("max_tracking_error", json!(volatility(&active) * random.random_range(0.9..1.2))),
        ("max_cvar", json!({"limit": tail * random.random_range(0.9..1.1), "scenarios": "historical"})),
        ("max_turnover", json!(random.random_range(0.1..0.6))),
    ];
    Value::Object(
        offered.into_iter().filter(|_| random.random_bool(0.27)).map(|(name, at)| (name.into(), at)).collect(),
    )
}

fn has_warning(forecast: &Forecast) -> bool {
    forecast.notices.iter().any(|notice| notice.severity == weightcast::Severity::Warning)
}

/// The loss is convex in a limit's room, so the price lies between the slopes on its two sides.
#[test]
fn each_price_is_the_slope_of_the_objective_in_that_limit() {
    let mut priced = std::collections::BTreeSet::new();
    for seed in 0..330 {
        let drawn = Drawn::new(seed, true);
        let Some(found) = drawn.forecast(&json!({})).filter(|found| !has_warning(found)) else { continue };
        let Some(loss) = drawn.loss(&found) else { continue };
        assert!(found.solve.is_some_and(|solve| solve.exact && solve.gap == Some(0.0)), "seed {seed}");
        for limit in &found.limits {
            let price = limit.price.unwrap();
            if limit.state == LimitState::Slack {
                assert_eq!(price, 0.0, "seed {seed}: {limit:?}");
                continue;
            }
            let step = if limit.name == "max_cvar" { 1e-5 } else { 1e-4 };
            let slope = |room: f64| {
                let moved = drawn.forecast(&drawn.with_room(limit, room)?).filter(|moved| !has_warning(moved))?;
                Some((loss - drawn.loss(&moved)?) / room)
            };
            let (Some(wider), Some(narrower)) = (slope(step), slope(-step)) else { continue };
            let error = 2e-3 * price + 1e-8 * loss.abs() / step;
            let between = wider.min(narrower) - error..wider.max(narrower) + error;
            assert!(between.contains(&price), "seed {seed}: {limit:?} for {wider} and {narrower}");
            if price > 10.0 * error {
                priced.insert(limit.name.split('.').next().unwrap().to_string());
            }
        }
    }
    assert_eq!(priced.len(), 9, "{priced:?}");
}

#[test]
fn a_setting_that_cannot_bind_changes_nothing() {
    let mut compared = 0;
    for seed in 0..220 {
        let drawn = Drawn::new(seed, false);
        let Some(found) = drawn.forecast(&json!({})).filter(|found| !has_warning(found)) else { continue };
        let mut settings = Vec::new();
        for (field, slack) in [
            ("max_weight", json!(90)),
            ("max_gross", json!(90)),
            ("max_volatility", json!(2)),
            ("max_cvar", json!({"limit": 0.9})),
            ("max_assets", json!(50)),
        ] {
            settings
                .extend(drawn.strategy["constraints"][field].is_null().then(|| json!({"constraints": {field: slack}})));
        }
        if drawn.strategy["objective"]["target"].is_null() {
            settings.push(json!({"volatility_target": {"annual": 2}}));
        }
        for slack in settings {
            let moved = weights(&drawn.forecast(&slack).unwrap());
            assert_near(&moved, &weights(&found), 2e-5, format!("seed {seed} with {slack}"));
            compared += 1;
        }
    }
    assert!(compared > 700, "{compared}");
}

#[test]
fn a_halted_asset_stays_and_no_limit_is_passed_in_silence() {
    let mut relaxed = 0;
    for seed in 0..440 {
        let drawn = Drawn::new(seed, false);
        let is_scaled = seed % 3 == 0 && drawn.strategy["objective"]["target"].is_null();
        let target = is_scaled.then(|| json!({"annual": 0.1 + seed as f64 / 4000.0, "max_leverage": 2}));
        let Some(found) = drawn.forecast(&json!({"volatility_target": target})) else { continue };
        if drawn.is_halted {
            assert_near(&[found.weights["A000"]], &[drawn.held[0]], 1e-12, format!("seed {seed}"));
        }
        for limit in found.limits.iter().filter(|limit| limit.state == LimitState::Relaxed) {
            let field = limit.name.split('.').next().unwrap();
            assert!(found.warnings.concat().contains(field), "seed {seed}: {limit:?}");
            relaxed += 1;
        }
    }
    assert!((10..200).contains(&relaxed), "{relaxed}");
}
