//! Closed markets, mixed calendars and the length of a year.

use chrono::{Datelike, Days, Months, NaiveDate, Weekday};
use serde_json::{Value, json};
use weightcast::{Control, Frequency};

use crate::promises::by_column;
use crate::support::{Panel, assert_near, covariance, matrix, min_variance, weights};
use crate::universe::reason;

fn sample() -> Value {
    json!({"model": {"type": "sample"}, "refit": 1, "risk_model": "own"})
}

impl Panel {
    /// Closes some assets' market on some days.
    pub fn close(&mut self, assets: std::ops::Range<usize>, days: &[Weekday], value: f64) {
        for row in (0..self.dates.len()).filter(|&row| days.contains(&self.dates[row].weekday())) {
            assets.clone().for_each(|asset| self.returns[(row, asset)] = value);
        }
    }
}

const WEEKEND: [Weekday; 2] = [Weekday::Sat, Weekday::Sun];

#[test]
fn the_weekends_of_coins_are_compounded_into_monday() {
    for closed in [f64::NAN, 0.0] {
        let mut panel = Panel::simulated(400, 4, 1).every(1);
        panel.returns.columns_mut(0, 2).scale_mut(3.0);
        panel.close(2..4, &WEEKEND, closed);
        let weekdays: Vec<usize> = (0..400).filter(|&row| !WEEKEND.contains(&panel.dates[row].weekday())).collect();
        let mut expected = panel.returns.select_rows(&weekdays);
        for (t, &row) in weekdays.iter().enumerate().filter(|(_, row)| panel.dates[**row].weekday() == Weekday::Mon) {
            (0..2).for_each(|coin| {
                expected[(t, coin)] = panel.returns.view((row - 2, coin), (3, 1)).add_scalar(1.0).product() - 1.0
            });
        }
        let found = panel.forecast(&sample());
        assert_near(&weights(&found), &min_variance(covariance(&expected)), 1e-10, closed);
        assert_eq!(found.periods_per_year, Some(252.0));

        let sunday = panel.head(396).forecast(&sample());
        assert_eq!(sunday.as_of.weekday(), Weekday::Fri);
        assert!(!sunday.stale && sunday.warnings.concat().contains("will count with the next row"));
    }
}

#[test]
fn a_sunday_to_thursday_market_is_held_and_never_awaited_on_a_friday() {
    let mut panel = Panel::simulated(700, 4, 1).every(1);
    panel.close(0..2, &[Weekday::Fri, Weekday::Sat], f64::NAN);
    panel.close(2..4, &WEEKEND, f64::NAN);
    for rows in 693..=700 {
        let found = panel.head(rows).forecast(&json!({}));
        assert!(found.excluded.is_empty() && !found.stale && found.periods_per_year == Some(252.0), "{found:?}");
    }
    let alone = Panel { assets: panel.assets[..2].into(), returns: panel.returns.columns(0, 2).into(), ..panel };
    assert_eq!(alone.head(697).forecast(&json!({})).as_of.weekday(), Weekday::Sun);
    assert_eq!(alone.forecast(&json!({})).periods_per_year, Some(252.0));
}

#[test]
fn two_weeks_of_holiday_exclude_nobody() {
    for closed in [f64::NAN, 0.0] {
        let mut panel = Panel::simulated(330, 4, 1);
        (2..4).for_each(|asset| panel.fill(asset, 300..310, closed));
        let path = panel.path(&json!({"window": 280}));
        assert!(path.iter().all(|weight| *weight != 0.0), "{closed}");

        let (table, _) = panel.head(310).read("complete=true");
        let found = weightcast::forecast(&table, &r#"{"window": 280}"#.parse().unwrap(), &Control::default()).unwrap();
        assert!(!found.stale && found.as_of == panel.dates[309]);
        assert_near(&weights(&found), path.row(30), 1e-10, closed);
    }
}

#[test]
fn a_year_has_the_rows_that_the_dates_show() {
    let mut filled = Panel::simulated(1022, 1, 1).every(1);
    filled.close(0..1, &WEEKEND, 0.0);
    let of = |days: usize| Panel::simulated(730, 1, 1).every(days);
    for (panel, year) in
        [(of(1), 365.0), (of(7), 52.0), (of(14), 26.0), (filled, 252.0), (Panel::simulated(730, 1, 1), 252.0)]
    {
        let strategy = json!({"model": {"type": "equal"}, "window": 365});
        let measures = panel.backtest(&strategy).summary().results["a"].clone();
        let moves: Vec<f64> = panel.returns.iter().skip(365).copied().filter(|value| *value != 0.0).collect();
        let moves = nalgebra::DMatrix::from_vec(moves.len(), 1, moves);
        let growth = moves.add_scalar(1.0).product().powf(year / moves.len() as f64) - 1.0;
        assert_eq!((measures.days, measures.periods_per_year), (moves.len(), Some(year)));
        assert_near(
            &[measures.volatility, measures.annual_return.unwrap()],
            &[(covariance(&moves)[0] * year).sqrt(), growth],
            1e-10,
            year,
        );
        assert!((0.85..1.15).contains(&measures.volatility_ratio.unwrap()), "{year}");
        assert_eq!(panel.forecast(&strategy).periods_per_year, Some(year));
    }
}

#[test]
fn periods_per_year_overrides_the_measure() {
    let panel = Panel::simulated(200, 3, 1);
    let given = json!({"window": 100, "periods_per_year": 63});
    assert_near(
        &[2.0 * panel.forecast(&given).volatility],
        &[panel.forecast(&json!({"window": 100})).volatility],
        1e-14,
        "volatility",
    );
    assert_eq!(panel.backtest(&given).summary().results["a"].periods_per_year, Some(63.0));
    let error = panel.try_backtest(&json!({"strategies": {"a": given}, "periods_per_year": 252})).unwrap_err();
    assert!(error.detail.contains("give it once"), "{error}");
}

fn month_ends(count: u32) -> Vec<NaiveDate> {
    (1..=count).map(|month| NaiveDate::from_ymd_opt(1990, 1, 1).unwrap() + Months::new(month) - Days::new(1)).collect()
}

#[test]
fn an_old_monthly_column_does_not_make_daily_stocks_monthly() {
    let daily = Panel::simulated(400, 3, 1);
    let mut panel = Panel::simulated(700, 4, 2);
    panel.dates = [month_ends(300), daily.dates.clone()].concat();
    panel.returns.view_mut((0, 0), (300, 3)).fill(f64::NAN);
    panel.returns.view_mut((300, 0), (400, 3)).copy_from(&daily.returns);
    for row in (300..699).filter(|&row| panel.dates[row].month() == panel.dates[row + 1].month()).chain([699]) {
        panel.returns[(row, 3)] = f64::NAN;
    }
    assert_eq!(panel.table().frequency(), Frequency::Daily);
    let found = panel.forecast(&json!({}));
    assert!(reason(&found, "A003").is_some());
    assert_near(&[found.volatility], &[daily.forecast(&json!({})).volatility], 1e-12, "volatility");
}

#[test]
fn funds_dated_on_different_month_ends_share_a_row() {
    let whole = Panel { dates: month_ends(60), ..Panel::simulated(60, 4, 1) };
    let mut panel = Panel::simulated(120, 4, 1);
    panel.dates = whole.dates.iter().flat_map(|&date| [date - Days::new(2), date]).collect();
    panel.returns = panel
        .returns
        .map_with_location(|row, i, _| if row % 2 == i % 2 { whole.returns[(row / 2, i)] } else { f64::NAN });
    assert_eq!(panel.forecast(&json!({})), whole.forecast(&json!({})));
}

#[test]
fn the_reader_compounds_rows_into_weeks_and_leaves_out_one_that_is_not_over() {
    // From a Thursday to a Wednesday.
    let panel = Panel::simulated(25, 2, 1);
    let (weekly, warnings) = panel.read("frequency=weekly");
    let week =
        |first: usize, rows: usize| panel.returns.rows(first, rows).add_scalar(1.0).row_product().add_scalar(-1.0);
    assert_eq!(weekly.dates(), [1, 6, 11, 16, 21].map(|row| panel.dates[row]));
    assert_near(weekly.row(4), &week(17, 5), 1e-15, "a week");
    assert!(warnings.contains("the week of 2015-02-04 is not over"), "{warnings}");
    assert_near(panel.read("frequency=weekly&complete=true").0.row(5), &week(22, 3), 1e-15, "the last");

    let mut prices = panel.clone();
    prices.returns =
        panel.returns.map_with_location(|row, i, _| panel.returns.view((0, i), (row + 1, 1)).add_scalar(1.0).product());
    assert_near(&matrix(&prices.read("frequency=weekly&values=prices").0), matrix(&weekly).rows(1, 4), 1e-14, "prices");
}

#[test]
fn a_flat_run_is_a_halt_only_if_it_is_unlike_the_asset() {
    let mut panel = Panel::simulated(400, 4, 1);
    // A bill fund, and a penny stock that stands still on most days.
    panel.returns.column_mut(0).apply(|value| *value = 1e-4 + (*value * 50.0).round() * 1e-4);
    panel.returns.column_mut(1).apply(|value| *value = (*value * 25.0).round() / 25.0);
    (0..3).for_each(|asset| panel.fill(asset, 375..400, 0.0));
    let found = panel.forecast(&json!({}));
    assert!(found.weights["A000"] > 0.95 && found.volatility < 0.01, "{found:?}");
    assert_eq!(found.excluded.len(), 1);
    assert!(reason(&found, "A002").unwrap().contains("flat"));
}

#[test]
fn on_mixed_calendars_what_is_served_is_backtested_and_later_rows_change_nothing() {
    let mut panel = Panel::simulated(330, 7, 3).every(1);
    panel.close(2..5, &WEEKEND, f64::NAN);
    panel.close(5..7, &[Weekday::Fri, Weekday::Sat], f64::NAN);
    panel.fill(3, 0..170, f64::NAN);
    panel.fill(4, 260..272, f64::NAN);
    let members: [(usize, &[f64]); 3] =
        [(0, &[1., 0., 1., 1., 1., 1., 1.]), (248, &[1.; 7]), (290, &[0., 1., 1., 1., 1., 1., 1.])];
    let panel = panel.with_side("in", &members);
    let tilted = json!({"type": "mean-variance"});
    for (model, objective, rebalance) in [("auto", json!({"type": "min-variance"}), 1), ("ledoit-wolf", tilted, 4)] {
        let universe = json!({"members": "in"});
        let strategy = json!({"model": {"type": model}, "window": 150, "objective": objective, "rebalance": rebalance, "universe": universe});
        let path = panel.backtest(&strategy).weights("a").unwrap();
        for rows in 215..329 {
            let served = panel.head(rows).forecast(&strategy);
            let row = path.dates().binary_search(&served.as_of).unwrap();
            assert_near(&by_column(&panel, &served), path.row(row), 1e-10, format!("{model} on {rows} rows"));
        }
    }
}

#[test]
fn beside_a_sunday_to_thursday_market_a_weekend_of_coins_begins_on_friday() {
    let mut panel = Panel::simulated(704, 4, 1).every(1);
    panel.close(0..2, &[Weekday::Fri, Weekday::Sat], f64::NAN);
    let found = panel.forecast(&json!({}));
    assert_eq!((found.as_of.weekday(), found.periods_per_year), (Weekday::Sun, Some(252.0)));
    assert_eq!(panel.head(703).forecast(&json!({})).as_of.weekday(), Weekday::Thu);
}

#[test]
fn a_backtest_across_a_change_of_calendar_counts_its_own_rows() {
    for weeks_without_weekends in [20, 80] {
        let mut panel = Panel::simulated(800, 1, 1).every(1);
        let mut closed = panel.clone();
        closed.close(0..1, &WEEKEND, f64::NAN);
        let rows = 7 * weeks_without_weekends;
        panel.returns.rows_mut(100, rows).copy_from(&closed.returns.rows(100, rows));
        let measures = panel.backtest(&json!({"window": 100})).summary().results["a"].clone();
        assert_near(&measures.periods_per_year, &[measures.days as f64 * 365.25 / 700.0], 1.5, weeks_without_weekends);
    }
}

#[test]
fn a_backtest_that_starts_after_a_holiday_earns_its_first_row() {
    let mut panel = Panel::simulated(120, 2, 1);
    panel.returns.row_mut(99).fill(f64::NAN);
    let done = panel.backtest(&json!({"model": {"type": "equal"}, "window": 100}));
    assert_near(done.returns().row(0), &[panel.returns.row(100).mean()], 1e-15, "the first return");
}
