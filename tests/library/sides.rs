//! Side tables, and the universe rules that choose among assets.

use serde_json::json;

use crate::promises::by_column;
use crate::support::{Panel, assert_near, matrix};
use crate::universe::reason;

const NAN: f64 = f64::NAN;

#[test]
fn members_come_and_go_on_their_dates() {
    let members: [(usize, &[f64]); 3] =
        [(110, &[1.0, 1.0, 0.0, NAN]), (125, &[1.0, 1.0, 1.0, NAN]), (133, &[NAN, 1.0, 1.0, NAN])];
    let panel = Panel::simulated(150, 4, 1).with_side("in", &members);
    let done = panel.backtest(&json!({"model": {"type": "equal"}, "window": 100, "universe": {"members": "in"}}));
    let path = done.weights("a").unwrap();
    assert_eq!(path.dates()[0], panel.dates[110]);
    let third = 1.0 / 3.0;
    for (row, expected) in [(124, [0.5, 0.5, 0.0]), (125, [third; 3]), (132, [third; 3]), (133, [0.0, 0.5, 0.5])] {
        assert_near(&path.row(row - 110)[..3], &expected, 1e-12, row);
    }
}

#[test]
fn the_largest_are_chosen_at_each_refit() {
    let sizes: [(usize, &[f64]); 2] = [(0, &[5.0, 9.0, 7.0, NAN]), (105, &[8.0, 9.0, 7.0, NAN])];
    let panel = Panel::simulated(150, 4, 1).with_side("size", &sizes);
    let strategy = json!({"window": 100, "refit": 20, "universe": {"largest": {"count": 2, "by": "size"}}});
    let held = |rows: usize| panel.head(rows).forecast(&strategy).weights.into_keys().collect::<Vec<_>>();
    assert_eq!([held(119), held(120)], [["A001", "A002"], ["A000", "A001"]]);
}

#[test]
fn the_younger_of_two_twins_stays_out() {
    let mut panel = Panel::simulated(400, 4, 1);
    let twin = panel.returns.column(2) + panel.returns.column(3) * 0.05;
    panel.returns.set_column(0, &twin);
    panel.fill(0, 0..300, NAN);
    let found = panel.forecast(&json!({"universe": {"max_correlation": 0.98}}));
    assert!(found.excluded.len() == 1 && reason(&found, "A000").unwrap().contains("with A002"), "{found:?}");
}

#[test]
fn a_dated_setting_is_the_plain_one_of_its_row() {
    let caps: [(usize, &[f64]); 2] = [(0, &[0.1, NAN, 0.5, 0.5]), (120, &[0.6, 0.05, NAN, 0.1])];
    let views: [(usize, &[f64]); 2] = [(0, &[0.1, 0.2, 0.0, 0.0]), (130, &[-0.1, 0.0, 0.3, NAN])];
    let panel = Panel::simulated(150, 4, 1).with_side("caps", &caps).with_side("views", &views);
    let strategy = |cap, expected| json!({"window": 100, "constraints": {"max_weight": cap}, "objective": {"type": "mean-variance", "expected_returns": expected}});
    let dated = strategy(json!({"table": "caps", "*": 0.45}), json!({"table": "views", "*": 0.02}));
    let path = matrix(&panel.backtest(&dated).weights("a").unwrap());
    let early_caps = json!({"A000": 0.1, "A001": 0.45, "*": 0.5});
    let late_caps = json!({"A000": 0.6, "A001": 0.05, "A002": 0.45, "A003": 0.1});
    let early_views = json!({"A000": 0.1, "A001": 0.2, "*": 0});
    let late_views = json!({"A000": -0.1, "A001": 0, "A002": 0.3, "A003": 0.02});
    for (rows, cap, expected) in [
        (120, &early_caps, &early_views),
        (121, &late_caps, &early_views),
        (130, &late_caps, &early_views),
        (131, &late_caps, &late_views),
    ] {
        let plain = by_column(&panel, &panel.head(rows).forecast(&strategy(cap.clone(), expected.clone())));
        assert_near(path.row(rows - 100), &plain, 1e-10, rows);
        assert_near(&by_column(&panel, &panel.head(rows).forecast(&dated)), &plain, 1e-10, rows);
    }
}

#[test]
fn dated_costs_are_charged_as_they_stand() {
    let bps: [(usize, &[f64]); 2] = [(0, &[0.0; 3]), (125, &[0.5; 3])];
    let panel = Panel::simulated(150, 3, 1).with_side("spread", &bps);
    let done = panel.backtest(&json!({"window": 100, "costs": {"type": "proportional", "bps": {"table": "spread"}}}));
    let paid = matrix(&done.returns()) - matrix(&done.net_returns());
    assert!(paid.rows(0, 26).amax() == 0.0 && paid.rows(26, 24).max() > 0.0, "{paid}");
}

#[test]
fn a_table_that_is_lacking_or_wrong_is_named() {
    let panel = Panel::simulated(150, 2, 1).with_side("caps", &[(0, &[0.6, 5000.0])]);
    let refusal =
        |table: &str| panel.try_forecast(&json!({"constraints": {"max_weight": {"table": table}}})).unwrap_err().detail;
    assert!(refusal("cap").contains(r#"no side table "cap" (it has caps)"#));
    assert!(refusal("caps").contains(r#"max_weight of "A001" is 5000"#));
}
