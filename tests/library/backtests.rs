//! A backtest's arithmetic.

use nalgebra::DMatrix;
use serde_json::json;

use crate::support::{Panel, assert_near, matrix};

#[test]
fn measures_match_a_hand_calculation() {
    let panel = Panel::of(DMatrix::from_row_slice(5, 2, &[0.01, 0.02, -0.01, 0.03, 0.1, -0.1, -0.2, 0.0, 0.06, 0.04]));
    let settings = json!({"strategies": {"a": {"model": {"type": "equal"}, "window": 2}}, "cost_bps": 100});
    let done = panel.try_backtest(&settings).unwrap();
    assert_eq!(done.returns().dates(), &panel.dates[2..]);
    assert_eq!(done.weights("a").unwrap().dates(), &panel.dates[1..4]);
    assert_near(&matrix(&done.returns()), &[0.0, -0.1, 0.05], 1e-15, "returns");

    // Equal weights drift to (0.55, 0.45) and then to (4/9, 5/9).
    let net = [0.0, 0.999 * 0.9 - 1.0, (1.0 - 0.01 / 9.0) * 1.05 - 1.0];
    assert_near(&matrix(&done.net_returns()), &net, 1e-15, "net returns");
    let m = &done.summary().results["a"];
    let variance = (0.0125 - 0.0025 / 3.0) / 2.0;
    let volatility = f64::sqrt(252.0 * variance);
    assert_eq!(m.days, 3);
    assert_near(
        &[
            m.variance,
            m.volatility,
            m.sharpe.unwrap(),
            m.max_drawdown.unwrap(),
            m.net_max_drawdown.unwrap(),
            m.turnover,
            m.gross_exposure,
        ],
        &[variance, volatility, -0.05 / 3.0 * 252.0 / volatility, 0.1, 0.1009, (0.1 + 1.0 / 9.0) / 2.0, 1.0],
        1e-12,
        "measures",
    );
}

#[test]
fn the_span_changes_no_weight() {
    let panel = Panel::simulated(200, 4, 1);
    let strategy = json!({"model": {"type": "rls-ref"}, "window": 100, "rebalance": "monthly"});
    let settings = json!({"strategies": {"a": strategy}, "start": panel.dates[137], "end": panel.dates[180]});
    let part = panel.try_backtest(&settings).unwrap();
    assert_eq!(part.returns().dates(), &panel.dates[137..=180]);
    assert_eq!(matrix(&part.weights("a").unwrap()), panel.path(&strategy).rows(37, 44));
}

#[test]
fn a_history_within_the_first_window_is_refused() {
    let error = Panel::simulated(300, 4, 1).try_backtest(&json!({})).unwrap_err();
    assert!(error.detail.contains("shorten the window, or give a start"), "{error}");
}
