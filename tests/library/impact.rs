//! Market impact, `max_participation` and `rebalance_band`, against the conditions of an optimum and a plain ledger.

use nalgebra::DVector;
use serde_json::{Value, json};
use weightcast::LimitState;

use crate::allocation::{WINDOW, drifted, fixed};
use crate::objectives::{merged, plain};
use crate::support::{Panel, assert_near, covariance, matrix, weights};

const ACCOUNT: f64 = 5e8;
const VOLUMES: [f64; 5] = [2e9, 3e8, 5e7, 8e8, 1e8];
const HELD: [f64; 5] = [0.1, 0.15, 0.3, 0.25, 0.2];

fn market(rows: usize, seed: u64) -> Panel {
    Panel::simulated(rows, 5, seed).with_side("traded", &[(0, &VOLUMES)])
}

fn costs(bps: f64, coefficient: f64) -> Value {
    json!([
        {"type": "proportional", "bps": bps, "horizon": 63},
        {"type": "impact", "account_value": ACCOUNT, "coefficient": coefficient, "volume": "traded"},
    ])
}

/// Every asset that trades has the same marginal cost with its risk, and no other could gain by a small trade.
#[test]
fn the_trade_meets_the_conditions_of_the_optimum() {
    let mut stayed = 0;
    for (seed, bps, coefficient) in [(1, 0.0, 1.0), (2, 60.0, 1.0), (3, 5.0, 1e-6), (4, 100.0, 30.0), (5, 0.0, 100.0)] {
        let panel = market(300, seed);
        let found = panel.try_forecast_from(&HELD, &plain(&json!({"costs": costs(bps, coefficient)}))).unwrap();
        let risk = covariance(&panel.returns);
        let trade = weights(&found) - DVector::from_row_slice(&HELD);
        // For one row, with a risk aversion of 10.
        let of_risk = &risk * weights(&found) * 10.0;
        let spread = bps / 1e4 / 63.0;
        let impact =
            |i: usize| 1.5 * coefficient * (risk[(i, i)] * trade[i].abs() * ACCOUNT / VOLUMES[i]).sqrt() / 63.0;
        let marginal = |i: usize| of_risk[i] + (spread + impact(i)) * trade[i].signum();
        let common = marginal(trade.iamax());
        for i in 0..5 {
            let room = if trade[i] == 0.0 { spread } else { 0.0 };
            let own = if trade[i] == 0.0 { of_risk[i] } else { marginal(i) };
            assert!(
                (own - common).abs() <= room + 1e-5 * common.abs(),
                "seed {seed}, asset {i}: {own} beside {common}"
            );
            stayed += usize::from(trade[i] == 0.0);
        }
        assert!(trade.amax() > 0.0 && json!(found.solve)["exact"] == true);
    }
    assert!(stayed > 0);
}

#[test]
fn participation_is_a_band_around_what_is_held_and_is_relaxed_before_a_bound() {
    let panel = market(300, 1);
    let with = |constraints: Value| {
        panel.try_forecast_from(&HELD, &plain(&json!({"costs": costs(1.0, 0.01), "constraints": constraints}))).unwrap()
    };
    let edge = |way: f64| -> Value {
        (0..5).map(|i| (panel.assets[i].clone(), HELD[i] + way * 0.05 * VOLUMES[i] / ACCOUNT)).collect()
    };
    let found = with(json!({"max_participation": 0.05}));
    assert_near(
        &weights(&found),
        &weights(&with(json!({"min_weight": edge(-1.0), "max_weight": edge(1.0)}))),
        1e-9,
        "weights",
    );
    let state = |found: &weightcast::Forecast| {
        found.limits.iter().find(|own| own.name == "max_participation.A002").unwrap().state
    };
    assert_eq!(state(&found), LimitState::Binding);

    let group = json!({"name": "g", "assets": ["A002"], "max": 0.25});
    for constraints in [json!({"max_weight": {"A002": 0.25}}), json!({"groups": [group]})] {
        let forced = with(merged(constraints, &json!({"max_participation": 0.05})));
        assert_near(&[forced.weights["A002"]], &[0.25], 1e-4, "the cap");
        assert_eq!(state(&forced), LimitState::Relaxed);
    }
    assert!(
        panel.try_forecast(&json!({"constraints": {"max_participation": 0.1}})).unwrap_err().detail.contains("impact")
    );
}

#[test]
fn a_backtest_charges_impact_and_dated_costs() {
    let panel = market(WINDOW + 30, 2).with_side("spreads", &[(0, &[4.0; 5]), (WINDOW + 10, &[9.0; 5])]);
    let risk = covariance(&panel.returns.rows(0, WINDOW).into_owned());
    let impact = json!({"account_value": ACCOUNT, "volume": {"table": "traded"}});
    let own = json!({"strategies": {"a": fixed(json!({"costs": costs(4.0, 1.0)}))}});
    let common =
        json!({"strategies": {"a": fixed(json!({}))}, "costs": {"bps": {"table": "spreads"}, "market_impact": impact}});
    for (settings, later_bps) in [(own, 4.0), (common, 9.0)] {
        let done = panel.try_backtest(&settings).unwrap();
        let (path, gross) = (matrix(&done.weights("a").unwrap()), matrix(&done.returns()));
        let net = |row: usize| {
            let trade = (path.row(row).transpose() - drifted(&panel, &path, row)).abs();
            let impact: f64 = (0..5).map(|i| (risk[(i, i)] * ACCOUNT / VOLUMES[i]).sqrt() * trade[i].powf(1.5)).sum();
            let bps = if row > 10 { later_bps } else { 4.0 };
            (1.0 - bps / 1e4 * trade.sum() - impact) * (1.0 + gross[row]) - 1.0
        };
        assert_near(
            matrix(&done.net_returns()).iter().skip(1),
            &(1..30).map(net).collect::<Vec<_>>(),
            1e-12,
            &settings,
        );
    }
}

#[test]
fn a_band_lets_the_weights_drift_until_one_has_left_it() {
    let panel = market(WINDOW + 120, 3);
    let target = panel.path(&fixed(json!({}))).row(0).transpose();
    let path = panel.path(&fixed(json!({"rebalance_band": 0.01})));
    let mut trades = 0;
    for row in 1..path.nrows() {
        let held = drifted(&panel, &path, row);
        let is_due = (&held - &target).amax() >= 0.01;
        trades += usize::from(is_due);
        assert_near(path.row(row), if is_due { &target } else { &held }, 1e-9, row);
    }
    assert!((2..60).contains(&trades), "{trades}");
}

#[test]
fn a_halt_does_not_excuse_a_trade_above_its_participation() {
    let mut panel = market(300, 1);
    panel.fill(0, 299..300, f64::NAN);
    let constraints = json!({"max_participation": 0.005, "max_weight": {"A002": 0.299}});
    let strategy = plain(&json!({"costs": costs(1.0, 0.01), "constraints": constraints}));
    let found = panel.try_forecast_from(&HELD, &strategy).unwrap();
    assert!(found.warnings.iter().any(|warning| warning.starts_with("max_participation cannot be met")));
}
