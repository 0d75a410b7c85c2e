//! Market events, and the schedule.

use serde_json::{Value, json};
use weightcast::{Code, Forecast};

use crate::support::{Panel, assert_near, covariance, min_variance, weights};

/// Refits fall on rows 100, 120, 140 and so on. The universe is that of a strategy which 0.1.0 stored.
fn strategy() -> Value {
    let universe = json!({"min_coverage": 0.95, "max_gap": 5, "max_flat": 10, "min_history": 0});
    json!({"model": {"type": "sample"}, "window": 100, "refit": 20, "universe": universe})
}

pub fn reason<'a>(forecast: &'a Forecast, asset: &str) -> Option<&'a str> {
    forecast.excluded.iter().find(|out| out.asset == asset).map(|out| out.reason.as_str())
}

#[test]
fn a_late_listing_enters_once_it_covers_the_window() {
    let mut panel = Panel::simulated(200, 4, 1);
    panel.fill(0, 0..45, f64::NAN);
    assert!(reason(&panel.head(139).forecast(&strategy()), "A000").unwrap().contains("covers 75 of the 100"));
    let entered = panel.head(140).forecast(&strategy());
    assert!(entered.weights.contains_key("A000"));
    assert!(entered.warnings.iter().any(|warning| warning.contains("A000 (5)")), "{:?}", entered.warnings);
}

#[test]
fn a_delisting_is_dropped_after_max_gap_and_the_rest_are_solved_again() {
    let mut panel = Panel::simulated(130, 5, 1);
    panel.fill(4, 105..130, f64::NAN);
    assert!(panel.head(109).forecast(&strategy()).weights.contains_key("A004"));
    let dropped = panel.head(110).forecast(&strategy());
    assert!(reason(&dropped, "A004").unwrap().contains("missing for 5 rows"));
    assert_near(
        &weights(&dropped),
        &min_variance(covariance(&panel.returns.view((0, 0), (100, 4)).into())),
        1e-10,
        "rest",
    );
}

#[test]
fn a_halt_is_dropped_and_its_flat_run_counts_as_missing() {
    let mut panel = Panel::simulated(230, 4, 1);
    panel.fill(1, 102..112, 0.0);
    let at = |rows| panel.head(rows).forecast(&strategy());
    assert_eq!(reason(&at(111), "A001"), None);
    assert!(reason(&at(112), "A001").unwrap().contains("flat for 10 rows"));
    assert!(reason(&at(119), "A001").is_some(), "it trades again, but waits for a refit");
    assert!(reason(&at(120), "A001").unwrap().contains("covers 90 of the 100"));
    assert_eq!(reason(&at(220), "A001"), None);

    let mut lenient = strategy();
    lenient["universe"] = json!({"max_flat": null});
    assert_eq!(reason(&panel.head(112).forecast(&lenient), "A001"), None);
}

#[test]
fn a_holiday_is_skipped() {
    let mut panel = Panel::simulated(100, 4, 1);
    (40..52).for_each(|row| panel.returns.row_mut(row).fill(if row % 2 == 0 { 0.0 } else { f64::NAN }));
    let forecast = panel.forecast(&strategy());
    assert_eq!((forecast.fit.rows, forecast.warnings.len()), (88, 0));
    assert_near(&weights(&forecast), &min_variance(covariance(&panel.returns.remove_rows(40, 12))), 1e-10, "holiday");
}

#[test]
fn a_constant_series_does_not_pass_for_riskless() {
    let mut panel = Panel::simulated(100, 4, 1);
    panel.fill(2, 0..100, 1e-4);
    assert!(reason(&panel.forecast(&strategy()), "A002").unwrap().contains("never varies"));
}

#[test]
fn a_last_row_that_is_still_arriving_is_awaited_until_a_later_one_comes() {
    let mut panel = Panel::simulated(118, 6, 1);
    (1..6).for_each(|asset| panel.fill(asset, 110..118, f64::NAN));
    for rows in [111, 112, 118] {
        let forecast = panel.head(rows).forecast(&strategy());
        assert!(forecast.stale);
        assert_eq!((forecast.as_of, &forecast.awaited[..]), (panel.dates[rows - 2], &panel.assets[1..]));
    }
}

#[test]
fn refits_follow_the_cadence() {
    let panel = Panel::simulated(160, 3, 1);
    assert_eq!(panel.dates[159].to_string(), "2015-08-12");
    for (refit, as_of) in [
        (json!("weekly"), "2015-08-10"),
        (json!("monthly"), "2015-08-03"),
        (json!("quarterly"), "2015-07-01"),
        (json!("yearly"), "2015-01-06"),
        (json!("never"), "2015-05-20"),
        (json!(25), "2015-07-29"),
    ] {
        let forecast = panel.forecast(&json!({"model": {"type": "sample"}, "window": 100, "refit": refit}));
        assert_eq!(forecast.fit.as_of.to_string(), as_of, "{refit}");
    }
}

#[test]
fn weights_drift_between_rebalancing_rows() {
    let panel = Panel::simulated(103, 3, 1);
    let forecast = panel.forecast(&json!({"model": {"type": "equal"}, "window": 100, "rebalance": 5}));
    let grown = panel.returns.rows(100, 3).add_scalar(1.0).row_product();
    assert!(!forecast.rebalanced);
    assert_near(&weights(&forecast), &(&grown / grown.sum()), 1e-14, "drift");
}

#[test]
fn monthly_data_get_their_own_defaults() {
    let mut panel = Panel::simulated(150, 4, 1);
    panel.dates = (0..150).map(|month| panel.dates[0] + chrono::Months::new(month)).collect();
    let forecast = panel.forecast(&json!({}));
    assert_eq!((forecast.fit.as_of, forecast.fit.rows), (panel.dates[149], 120));
}

#[test]
fn too_little_history_is_refused_with_the_remedy() {
    let short = Panel::simulated(5, 3, 1).try_forecast(&json!({})).unwrap_err();
    assert!(short.code == Code::InsufficientHistory && short.detail.contains("5 rows"), "{short}");
    for window in [20, 1250] {
        let wide = Panel::simulated(25, 30, 1).try_forecast(&json!({"model": {"type": "sample"}, "window": window}));
        assert!(wide.unwrap_err().detail.contains("nonlinear-shrinkage"));
    }
}
