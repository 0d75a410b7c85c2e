//! What holds for every objective and constraint, and their optimal values.

use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};
use weightcast::Forecast;

use crate::promises::by_column;
use crate::support::{Panel, assert_near, covariance, demeaned, min_variance, weights};

/// The fields of one strategy laid over another's.
pub fn merged(mut base: Value, more: &Value) -> Value {
    for (name, field) in more.as_object().unwrap() {
        base[name] = if base[name].is_object() { merged(base[name].take(), field) } else { field.clone() };
    }
    base
}

/// With the sample covariance of the whole panel.
pub fn plain(fields: &Value) -> Value {
    merged(json!({"model": {"type": "sample"}, "window": 5000, "refit": 1, "risk_model": "own"}), fields)
}

/// The mean of the largest twentieth, where that is a whole number.
fn tail_mean(mut losses: Vec<f64>) -> f64 {
    losses.sort_by(|a, b| b.total_cmp(a));
    losses[..losses.len() / 20].iter().sum::<f64>() / (losses.len() / 20) as f64
}

/// What an objective minimises.
pub fn value(objective: &Value, panel: &Panel, w: &DVector<f64>) -> f64 {
    let earned = &panel.returns * w;
    let s = covariance(&panel.returns) * 252.0;
    let variance = |w: &DVector<f64>| w.dot(&(&s * w));
    let mean = earned.mean() * 252.0 + (1.0 - w.sum()) * objective["risk_free"].as_f64().unwrap_or(0.0);
    let drawdown = |fall: &mut f64, earned: &f64| {
        *fall = (*fall - earned).max(0.0);
        Some(*fall)
    };
    match objective["type"].as_str().unwrap() {
        "min-variance" => variance(w),
        "mean-variance" => 5.0 * variance(w) - mean,
        "max-sharpe" => -mean / variance(w).sqrt(),
        "max-diversification" => -s.diagonal().map(f64::sqrt).dot(w) / variance(w).sqrt(),
        "min-tracking-error" => variance(&(w - DVector::from_fn(w.len(), |i, _| f64::from(panel.assets[i] == "KO")))),
        "min-cvar" => tail_mean(earned.iter().map(|earned| -earned).collect()),
        "min-cdar" => tail_mean(earned.iter().scan(0.0, drawdown).collect()),
        "min-semivariance" => (demeaned(&panel.returns) * w).map(|x| x.min(0.0).powi(2)).mean(),
        other => panic!("{other}"),
    }
}

fn fixture(part: &str) -> Vec<Value> {
    serde_json::from_str::<Value>(include_str!("../fixtures/objectives.json")).unwrap()[part]
        .as_array()
        .unwrap()
        .clone()
}

#[test]
fn each_objective_reaches_the_optimum_of_cvxpy() {
    let panel = Panel::example().head(500);
    for case in fixture("optima") {
        let strategy = plain(&case["strategy"]);
        let found = DVector::from_vec(by_column(&panel, &panel.forecast(&strategy)));
        let ratio = value(&strategy["objective"], &panel, &found) / case["value"].as_f64().unwrap();
        assert_near(&[ratio], &[1.0], 1e-6, &strategy);
    }
}

#[test]
fn hrp_gives_the_weights_of_skfolio() {
    for case in fixture("hrp") {
        let panel = Panel::example().head(case["rows"].as_u64().unwrap() as usize);
        let found = panel.forecast(&plain(&json!({"objective": {"type": "hrp"}, "constraints": case["constraints"]})));
        assert_near(
            &weights(&found),
            &serde_json::from_value::<Vec<f64>>(case["weights"].clone()).unwrap(),
            1e-10,
            &case["rows"],
        );
    }
}

#[test]
fn risk_budgets_are_the_shares_of_risk() {
    let objective = json!({"type": "risk-parity", "budgets": {"A000": 40, "A001": 0.5, "*": 10}});
    let found = Panel::simulated(200, 5, 1).forecast(&plain(&json!({"objective": objective})));
    assert_near(found.risk_shares.values(), &[40.0, 0.5, 10.0, 10.0, 10.0].map(|share| share / 70.5), 1e-9, "shares");
}

#[test]
fn min_holding_is_the_best_of_every_choice_of_sides() {
    const LEAST: f64 = 0.15;
    let panel = Panel::simulated(200, 5, 3);
    let found = panel.forecast(&plain(&json!({"constraints": {"min_holding": LEAST}})));
    let volatility = |sides: usize| {
        let bound = |by_side: [f64; 3]| -> Value {
            (0..5).map(|i| (panel.assets[i].clone(), by_side[sides / 3_usize.pow(i as u32) % 3])).collect()
        };
        let constraints = json!({"min_weight": bound([0.0, LEAST, -9.0]), "max_weight": bound([0.0, 9.0, -LEAST])});
        panel
            .try_forecast(&plain(&json!({"constraints": constraints})))
            .map_or(f64::INFINITY, |forecast| forecast.volatility)
    };
    assert!(found.volatility > panel.forecast(&plain(&json!({}))).volatility);
    assert_near(&[found.volatility], &[(0..243).map(volatility).fold(f64::INFINITY, f64::min)], 1e-10, "volatility");
}

#[test]
fn filtered_scenarios_follow_todays_risk() {
    let mut panel = Panel::simulated(1000, 4, 1);
    panel.returns.view_mut((960, 0), (40, 1)).scale_mut(4.0);
    let weight = |scenarios: &str| {
        panel.forecast(&json!({"objective": {"type": "min-cvar", "scenarios": scenarios}, "refit": 1})).weights["A000"]
    };
    assert!(weight("filtered") < weight("historical") - 0.1, "{} and {}", weight("filtered"), weight("historical"));
}

#[test]
fn max_sharpe_is_the_tangency_of_the_borrowed_covariance_under_a_model_of_weights() {
    let panel = Panel::simulated(300, 5, 1);
    let objective = json!({"type": "max-sharpe", "expected_returns": {"A001": 0.12, "*": 0.06}});
    let of = |model: &str| weights(&panel.forecast(&json!({"model": {"type": model}, "objective": objective})));
    assert_near(&of("rls-ref"), &of("adaptive"), 1e-10, "weights");
}

#[test]
fn a_budget_scales_the_least_variance_and_leaves_cash() {
    let panel = Panel::simulated(200, 5, 1);
    for budget in [json!(0.6), json!([0.6, 2])] {
        let found = panel.forecast(&plain(&json!({"constraints": {"budget": budget}})));
        assert_near(&weights(&found), &(min_variance(covariance(&panel.returns)) * 0.6), 1e-12, &budget);
        assert_near(&found.cash, &[0.4], 1e-12, "cash");
    }
}

#[test]
fn what_cannot_work_is_refused_with_the_reason() {
    let panel = Panel::simulated(100, 4, 1);
    let cases = [
        (json!({"constraints": {"budget": 0}}), "hold nothing"),
        (json!({"constraints": {"budget": [0.5, 1]}, "objective": {"type": "hrp"}}), "only proportions"),
        (json!({"objective": {"type": "min-tracking-error"}}), "needs a benchmark"),
        (json!({"constraints": {"max_active_weight": 0.1}, "benchmark": "A000"}), "it is a column"),
        (json!({"objective": {"type": "min-cvar", "expected_returns": "mean"}}), "only towards a target"),
        (json!({"objective": {"type": "target-return"}, "volatility_target": {"annual": 0.1}}), "keep one"),
        (json!({"constraints": {"min_holding": 0.6, "max_weight": 0.55}}), "min_holding"),
        (json!({"constraints": {"exposures": [{"name": "x", "loadings": {"A000": 1}, "max": 1}]}}), "lacks A001"),
        (json!({"benchmark": "SPY"}), "no asset \"SPY\""),
    ];
    for (strategy, phrase) in cases {
        let error = panel.try_forecast(&strategy).unwrap_err();
        assert!(error.detail.contains(phrase), "{strategy}: {error}");
    }
}

const WINDOW: usize = 120;
const ROWS: usize = 150;
const ASSETS: usize = 7;

/// With a late listing and a delisting.
fn eventful() -> Panel {
    let mut panel = Panel::simulated(ROWS, ASSETS, 1);
    panel.fill(1, 0..40, f64::NAN);
    panel.fill(5, 130..ROWS, f64::NAN);
    let signal: [(usize, &[f64]); 2] =
        [(0, &[0.3, 0.0, -0.2, 0.1, 0.0, 0.2, 0.0]), (135, &[-0.1, 0.2, 0.3, 0.0, 0.1, 0.0, 0.1])];
    panel.with_side("alpha", &signal)
}

/// Every objective with every constraint.
fn mandates() -> impl Iterator<Item = Value> {
    let signals = json!([{"table": "alpha", "half_life": 10}]);
    let objectives = [
        json!({"type": "min-variance"}),
        json!({"type": "mean-variance", "signals": signals}),
        json!({"type": "max-sharpe", "views": [{"assets": {"A000": 1, "A002": -1}, "return": 0.05}]}),
        json!({"type": "target-return"}),
        json!({"type": "risk-parity", "budgets": {"A000": 2, "*": 1}}),
        json!({"type": "min-tracking-error"}),
        json!({"type": "max-diversification"}),
        json!({"type": "hrp"}),
        json!({"type": "min-cvar"}),
        json!({"type": "min-cdar", "confidence": 0.9}),
        json!({"type": "min-semivariance", "target": 0.05, "expected_returns": "equilibrium"}),
    ];
    let exposures = json!([{"name": "beta", "loadings": "beta", "min": 0.95, "max": 1.0}]);
    let limits = [
        json!({}),
        json!({"constraints": {"budget": 0.8, "long_only": true, "max_weight": 0.25}}),
        json!({"constraints": {"exposures": exposures, "max_active_weight": 0.1}}),
        json!({"constraints": {"max_tracking_error": 0.03, "max_volatility": 0.3}}),
        json!({"constraints": {"long_only": true, "min_holding": 0.12, "max_assets": 4}}),
        json!({"constraints": {"long_only": true, "max_turnover": 0.05}, "costs": {"type": "quadratic", "impact": 0.001}}),
        json!({"constraints": {"max_weight": 0.5}, "volatility_target": {"annual": 0.2, "max_leverage": 2}}),
    ];
    let base = json!({"window": WINDOW, "refit": 10, "benchmark": {"*": 1}});
    let with_limits = move |objective: Value| {
        limits.clone().map(|limit| merged(merged(base.clone(), &limit), &json!({"objective": objective})))
    };
    let has_target = |strategy: &Value| strategy["objective"].to_string().contains("target");
    objectives
        .into_iter()
        .flat_map(with_limits)
        .filter(move |strategy| strategy["volatility_target"].is_null() || !has_target(strategy))
}

fn assert_within_limits(strategy: &Value, found: &Forecast) {
    let w = weights(found);
    let limit = |name: &str, none: f64| strategy["constraints"][name].as_f64().unwrap_or(none);
    let mut holds = vec![
        w.max() <= limit("max_weight", 99.0) + 1e-9,
        w.min() >= -1e-9 || strategy["constraints"]["long_only"].is_null(),
        w.add_scalar(-1.0 / w.len() as f64).amax() <= limit("max_active_weight", 99.0) + 1e-9,
        w.iter().all(|weight| *weight == 0.0 || weight.abs() >= limit("min_holding", 0.0) - 1e-9),
        w.iter().filter(|weight| **weight != 0.0).count() as f64 <= limit("max_assets", 99.0),
        found.tracking_error.unwrap() <= limit("max_tracking_error", 99.0) + 1e-9,
        found.volatility <= limit("max_volatility", 99.0) + 1e-9,
        (0.95 - 1e-9..1.0 + 1e-9).contains(&found.beta.unwrap()) || strategy["constraints"]["exposures"].is_null(),
    ];
    holds.push(match strategy["volatility_target"].is_null() {
        true => (w.sum() - limit("budget", 1.0)).abs() < 1e-9,
        false => {
            w.sum() <= 2.0 + 1e-9
                && (found.volatility < 0.2 + 1e-6 || found.warnings.concat().contains("from its target"))
        }
    });
    assert!(!holds.contains(&false), "{strategy}: {holds:?} for {found:?}");
}

/// The first row of a walk is where a strategy that depends on holdings and a forecast agree.
#[test]
fn every_mandate_is_served_as_it_is_backtested_and_within_its_limits() {
    let panel = eventful();
    for strategy in mandates() {
        let path = panel.path(&strategy);
        let all = [WINDOW, 127, 133, 136, 142, ROWS - 1];
        for &rows in &all[..if strategy["costs"].is_null() { all.len() } else { 1 }] {
            let served = panel.head(rows).forecast(&strategy);
            assert_within_limits(&strategy, &served);
            assert_near(
                &by_column(&panel, &served),
                path.row(rows - WINDOW),
                1e-8,
                format!("{strategy} on {rows} rows"),
            );
        }
    }
}

#[test]
fn no_mandate_looks_ahead_or_depends_on_the_order_of_columns() {
    const CUT: usize = 133;
    let panel = eventful();
    let mut changed = panel.clone();
    changed.returns.rows_mut(CUT, ROWS - CUT).copy_from(&Panel::simulated(ROWS - CUT, ASSETS, 2).returns);
    changed.sides.clear();
    let signal: [(usize, &[f64]); 2] = [(0, &[0.3, 0.0, -0.2, 0.1, 0.0, 0.2, 0.0]), (CUT, &[0.5; ASSETS])];
    let mut changed = changed.with_side("alpha", &signal);
    changed.assets.reverse();
    changed.returns = DMatrix::from_fn(ROWS, ASSETS, |t, i| changed.returns[(t, ASSETS - 1 - i)]);
    for strategy in mandates() {
        let earlier = |panel: &Panel| panel.path(&strategy).rows(0, CUT + 1 - WINDOW).into_owned();
        assert_eq!(earlier(&panel), earlier(&changed), "{strategy}");
    }
}
