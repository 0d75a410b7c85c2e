//! Benchmarks, and targets and caps on risk.

use nalgebra::{DMatrix, DVector};
use serde_json::json;

use crate::allocation::{WINDOW, drifted, fixed};
use crate::objectives::plain;
use crate::support::{Panel, assert_near, covariance, matrix, weights};

/// The last column is an index of the first three, with a little noise.
fn with_index(rows: usize) -> Panel {
    let mut panel = Panel::simulated(rows, 6, 1);
    let index = panel.returns.columns(0, 3) * DVector::from_vec(vec![0.5, 0.3, 0.2]) + panel.returns.column(5) * 0.01;
    panel.returns.set_column(5, &index);
    panel
}

#[test]
fn a_benchmark_column_is_tracked_and_never_bought() {
    let panel = with_index(400);
    for (model, tolerance) in [("sample", 0.01), ("auto", 0.1), ("equal", 0.1)] {
        let found = panel.forecast(
            &json!({"model": {"type": model}, "benchmark": "A005", "objective": {"type": "min-tracking-error"}}),
        );
        assert_near(&weights(&found), &[0.5, 0.3, 0.2, 0.0, 0.0], tolerance, model);
        assert!(found.excluded.is_empty() && found.tracking_error.unwrap() < 0.03, "{found:?}");
    }
    let without = Panel::of(panel.returns.columns(0, 5).into());
    assert_eq!(panel.forecast(&json!({"benchmark": "A005"})).weights, without.forecast(&json!({})).weights);
    let asked = panel.forecast(&json!({"benchmark": {"A005": 1}, "objective": {"type": "min-tracking-error"}}));
    assert_near(&[asked.weights["A005"]], &[1.0], 1e-8, "the index itself");
}

#[test]
fn a_backtest_measures_the_lead_over_the_benchmark() {
    let panel = with_index(200);
    let scored = panel.returns.rows(100, 100);
    let mix = scored.columns(0, 2) * DVector::from_vec(vec![0.75, 0.25]);
    for (benchmark, base) in [(json!("A005"), scored.column(5).into_owned()), (json!({"A000": 30, "A001": 10}), mix)] {
        let done = panel.try_backtest(&json!({"strategies": {"a": {"window": 100}}, "benchmark": benchmark})).unwrap();
        let own = matrix(&done.returns()).column(0).into_owned();
        let s = covariance(&DMatrix::from_columns(&[&own - &base, own.clone(), base.clone()]));
        let error = (s[(0, 0)] * 252.0).sqrt();
        let m = &done.summary().results["a"];
        let found = [m.tracking_error, m.information_ratio, m.beta].map(Option::unwrap);
        assert_near(&found, &[error, (own - base).mean() * 252.0 / error, s[(1, 2)] / s[(2, 2)]], 1e-10, &benchmark);
    }
}

#[test]
fn a_volatility_target_scales_the_weights_up_to_its_leverage() {
    let panel = Panel::simulated(300, 5, 1);
    let unscaled = panel.forecast(&json!({}));
    for (share, max_leverage, scale) in [(0.5, 1.0, 0.5), (2.0, 3.0, 2.0), (2.0, 1.5, 1.5)] {
        let target = json!({"annual": share * unscaled.volatility, "max_leverage": max_leverage});
        let found = panel.forecast(&json!({"volatility_target": target}));
        assert_near(&weights(&found), &(weights(&unscaled) * scale), 1e-10, &target);
        assert_near(
            &[found.volatility, found.cash.unwrap()],
            &[scale * unscaled.volatility, 1.0 - scale],
            1e-10,
            &target,
        );
    }
}

#[test]
fn cash_earns_the_risk_free_rate_and_borrowing_pays_it() {
    let panel = Panel::simulated(130, 3, 1);
    for budget in [0.25, 1.5] {
        let strategy = json!({"model": {"type": "equal"}, "window": 100, "constraints": {"budget": budget}});
        let done = panel.try_backtest(&json!({"strategies": {"a": strategy}, "risk_free": 0.05})).unwrap();
        let expected =
            panel.returns.rows(100, 30).column_mean().map(|mean| budget * mean + (1.0 - budget) * 0.05 / 252.0);
        assert_near(&matrix(&done.returns()), &expected, 1e-12, budget);
    }
}

#[test]
fn a_cap_on_risk_that_cannot_be_met_gives_the_least_and_says_by_how_much() {
    let panel = Panel::simulated(300, 5, 1);
    let least = panel.forecast(&plain(&json!({})));
    let found = panel
        .forecast(&plain(&json!({"objective": {"type": "mean-variance"}, "constraints": {"max_volatility": 0.05}})));
    assert_near(&weights(&found), &weights(&least), 1e-10, "weights");
    let gap = format!("max_volatility cannot be met, and was relaxed: it is {:.6} (limit 0.05)", least.volatility);
    assert!(found.warnings.contains(&gap), "{:?}", found.warnings);
}

#[test]
fn the_deflated_sharpe_ratio_falls_with_the_strategies_tried() {
    let panel = Panel::simulated(600, 8, 4);
    let single = |i: usize| {
        (
            panel.assets[i].clone(),
            json!({"window": 100, "constraints": {"min_weight": {&panel.assets[i]: 1}, "long_only": true}}),
        )
    };
    let chance = |count: usize| {
        let strategies: serde_json::Value = (0..count).map(single).collect();
        panel.try_backtest(&json!({"strategies": strategies})).unwrap().summary().results[0].deflated_sharpe.unwrap()
    };
    assert!(chance(8) < chance(1) - 0.05, "{} and {}", chance(8), chance(1));
}

#[test]
fn a_slow_trade_to_a_volatility_target_heads_straight_for_it() {
    let mut panel = Panel::simulated(WINDOW + 12, 6, 3);
    panel.returns[(WINDOW, 0)] = 1.0;
    let limits = json!({"long_only": true, "max_turnover": 0.02});
    let strategy = json!({"objective": {"type": "hrp"}, "constraints": limits, "volatility_target": {"annual": 2}});
    let path = panel.path(&fixed(strategy));
    let goal = path.row(0).transpose();
    for row in 1..4 {
        let held = drifted(&panel, &path, row);
        let trade = path.row(row).transpose() - &held;
        assert_near(&[trade.sum(), trade.lp_norm(1)], &[0.0, 0.02], 1e-8, "the cash and the turnover");
        assert!(trade.component_mul(&(&goal - held)).min() > -1e-12, "{trade}");
    }
}

#[test]
fn a_long_objective_opens_no_short_position_on_its_way_to_a_volatility_target() {
    let mut panel = Panel::simulated(WINDOW + 4, 6, 3);
    panel.returns[(WINDOW, 0)] = 20.0;
    let costs = json!({"type": "quadratic", "impact": {"A000": 10}});
    let path = panel
        .path(&fixed(json!({"objective": {"type": "hrp"}, "costs": costs, "volatility_target": {"annual": 0.05}})));
    assert!(path[(1, 0)] > 2.0 * path[(0, 0)] && path.min() >= -1e-9, "{path}");
}
