//! Warnings about data that is not what it seems.

use crate::support::Panel;

fn stocks() -> Panel {
    Panel::simulated(800, 5, 1)
}

#[track_caller]
fn assert_warns(panel: &Panel, query: &str, phrases: &[&str]) {
    let warnings = panel.read(query).1;
    assert!(phrases.iter().all(|phrase| warnings.contains(phrase)), "{warnings}");
}

#[test]
fn ordinary_returns_get_none() {
    assert_eq!(Panel::example().read("").1.lines().filter(|line| !line.contains("very large")).count(), 0);
    let mut panel = stocks();
    panel.returns.column_mut(0).apply(|value| *value = 1e-4 + *value / 100.0);
    panel.returns.row_mut(500).fill(-0.2);
    panel.returns.row_mut(501).fill(0.24);
    assert_eq!(panel.read("").1, "");
}

#[test]
fn small_levels_in_one_column() {
    let mut panel = stocks();
    let mut level = 0.009;
    panel.returns.column_mut(3).apply(|value| {
        level *= 1.0 + *value / 3.0;
        *value = level;
    });
    assert_warns(&panel, "", &["like prices or rates: A003;", "values=prices"]);
}

#[test]
fn a_weekly_price_that_was_filled_forward() {
    let mut panel = stocks();
    (0..800).filter(|row| row % 5 > 0).for_each(|row| panel.returns[(row, 1)] = 0.0);
    assert_warns(&panel, "", &["filled forward: A001;", "frequency=weekly"]);
}

#[test]
fn a_spike_that_reverses() {
    let mut panel = stocks();
    panel.returns[(798, 2)] = 0.3;
    panel.returns[(799, 2)] = 1.01 / 1.3 - 1.0;
    assert_warns(&panel, "", &[&format!("A002 (+30% on {})", panel.dates[798])]);
}

#[test]
fn near_twins() {
    let mut panel = stocks();
    let twin = panel.returns.column(0) * 2.0 + panel.returns.column(1) * 0.05;
    panel.returns.set_column(4, &twin);
    assert_warns(&panel, "", &["near twins: A000 and A004", "max_correlation"]);
}

#[test]
fn markets_that_close_at_different_times() {
    let mut panel = stocks();
    let late = panel.returns.view((0, 3), (799, 2)).into_owned();
    panel.returns.view_mut((1, 3), (799, 2)).copy_from(&late);
    assert_warns(&panel, "", &["A003 (follows", "frequency=weekly"]);
    assert!(!panel.read("frequency=weekly").1.contains("a day apart"));
}

#[test]
fn quiet_funds_in_percent_are_read_with_a_warning() {
    let panel = stocks();
    assert_eq!(panel.read("unit=percent").0.row(0)[0], panel.returns[0] / 100.0);
    assert_warns(&panel, "unit=percent", &["unit=decimal"]);
}
