//! The default model.

use chrono::{Days, Months};
use nalgebra::DMatrix;
use rand::SeedableRng;
use rand::rngs::StdRng;
use serde_json::{Value, json};

use crate::support::{Panel, assert_near, normal, weights};

fn fitted_once(window: usize) -> Value {
    json!({"window": window, "refit": "never", "universe": {"max_flat": null}})
}

#[test]
fn it_matches_the_numpy_reference() {
    let reference: Value = serde_json::from_str(include_str!("../fixtures/adaptive.json")).unwrap();
    let example = Panel::example();
    let mut gaps = example.head(280);
    gaps.returns =
        gaps.returns.map_with_location(|t, i, value| if (7 * t + 3 * i) % 41 == 0 { f64::NAN } else { value });
    gaps.fill(0, 0..150, f64::NAN);
    gaps.fill(5, 0..60, f64::NAN);
    gaps.returns[(200, 9)] = 3.0;
    let mut weekly = example.head(130);
    weekly.dates = (0..130).map(|t| example.dates[0] + Days::new(7 * t)).collect();
    let mut monthly = example.head(70);
    monthly.dates = (0..70).map(|t| example.dates[0] + Months::new(t)).collect();
    let cases = [
        ("complete", example.head(280), 250),
        ("gaps", gaps, 250),
        ("wide", example.head(20), 15),
        ("weekly", weekly, 104),
        ("monthly", monthly, 60),
        ("two", Panel::of(example.returns.view((0, 0), (280, 2)).into()), 250),
    ];
    for (name, panel, window) in cases {
        let found = panel.forecast(&fitted_once(window));
        let expected: Vec<f64> = serde_json::from_value(reference[name]["weights"].clone()).unwrap();
        assert_near(&weights(&found), &expected, 1e-10, name);

        // The reported variance is the reference's times 1 + 2q. The least variance behind that is a few rows old.
        let year = panel.table().frequency().periods_per_year();
        let decay = 0.5_f64.powf(1.0 / (280.0 * (year / 252.0).sqrt()));
        let total = |power: i32| (0..window as i32).map(|age| decay.powi(age * power)).sum::<f64>();
        let crowding = (expected.len() - 1) as f64 * total(2) / total(1).powi(2);
        let raised = found.volatility.powi(2) / year / reference[name]["variance"].as_f64().unwrap() - 1.0;
        assert!((1.6..2.0 + 1e-6).contains(&(raised / crowding)), "{name}: {raised} for {crowding}");
    }
}

#[test]
fn auto_is_stored_as_adaptive_and_says_so() {
    let panel = Panel::simulated(100, 4, 1);
    let auto = panel.forecast(&json!({}));
    let model = json!(auto.strategy)["model"].take();
    assert_eq!([&model["type"], &model["from_auto"]], [&json!("adaptive"), &json!(true)]);
    assert_eq!(auto.weights, panel.forecast(&json!({"model": {"type": "adaptive"}})).weights);
    for field in ["fast", "slow", "fast_loading", "slow_loading", "correlation"].map(|name| format!("{name}_half_life"))
    {
        assert_ne!(auto.weights, panel.forecast(&json!({"model": {"type": "adaptive", &field: 7}})).weights, "{field}");
    }
}

/// Normal returns without correlation.
fn independent(rows: usize, deviations: &[f64]) -> Panel {
    let mut random = StdRng::seed_from_u64(5);
    Panel::of(DMatrix::from_fn(rows, deviations.len(), |_, i| deviations[i] * normal(&mut random)))
}

#[test]
fn one_asset_gets_its_own_volatility() {
    let done = independent(3000, &[0.01]).backtest(&json!({})).summary();
    assert_near(&[done.results["a"].predicted_volatility], &[0.01 * 252_f64.sqrt()], 0.008, "volatility");
}

#[test]
fn uncorrelated_assets_come_near_the_least_volatility() {
    let deviations = [0.005, 0.01, 0.01, 0.02, 0.02, 0.03];
    let least = (252.0 / deviations.iter().map(|deviation: &f64| deviation.powi(-2)).sum::<f64>()).sqrt();
    let found = independent(4000, &deviations).backtest(&json!({})).summary().results["a"].volatility;
    assert!((0.96..1.06).contains(&(found / least)), "{found} for {least}");
}

#[test]
fn exact_twins_share_a_weight() {
    let mut panel = Panel::simulated(400, 6, 1);
    let twin = panel.returns.column(0).into_owned();
    panel.returns.set_column(1, &twin);
    let found = weights(&panel.forecast(&json!({})));
    assert!((found[0] - found[1]).abs() < 1e-6 && found.lp_norm(1) < 2.0, "{found}");
}

#[test]
fn a_leveraged_fund_is_hedged_with_its_index() {
    let mut panel = Panel::simulated(1400, 4, 2);
    let triple = panel.returns.column(0) * 3.0 + independent(1400, &[3e-4]).returns.column(0);
    panel.returns.set_column(3, &triple);
    let volatility = |model: &str| panel.backtest(&json!({"model": {"type": model}})).summary().results["a"].volatility;
    assert!(volatility("auto") < 3.0 * volatility("sample"), "{}", volatility("auto"));
}

#[test]
fn a_bill_fund_takes_nearly_everything() {
    let mut panel = Panel::simulated(600, 5, 1);
    panel.returns.set_column(4, &independent(600, &[1e-4]).returns.column(0).add_scalar(1e-4));
    let found = panel.forecast(&json!({}));
    assert!((found.weights["A004"] - 1.0).abs() < 0.01 && found.volatility < 0.005, "{found:?}");
}

#[test]
fn an_old_bad_tick_hardly_moves_the_weights() {
    let clean = Panel::simulated(1000, 8, 1);
    let mut dirty = clean.clone();
    dirty.returns[(500, 2)] = 9.0;
    dirty.returns[(501, 2)] = -0.9;
    assert_near(&weights(&dirty.forecast(&json!({}))), &weights(&clean.forecast(&json!({}))), 0.02, "weights");
}

#[test]
fn a_row_on_which_only_an_unrelated_asset_trades_is_no_crash() {
    let mut open = Panel::simulated(800, 12, 1);
    open.returns.set_column(11, &independent(800, &[0.01]).returns.column(0));
    let mut closed = open.clone();
    for row in (100..800).step_by(50).chain([797]) {
        (0..11).for_each(|stock| closed.returns[(row, stock)] = f64::NAN);
        closed.returns[(row, 11)] = 0.02;
    }
    for model in ["equal", "auto"] {
        let volatility = |panel: &Panel| panel.forecast(&json!({"model": {"type": model}})).volatility;
        let ratio = volatility(&closed) / volatility(&open);
        assert!((0.9..1.15).contains(&ratio), "{model}: {ratio}");
    }
}
