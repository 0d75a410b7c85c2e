//! A fund against a benchmark: its tracking error, its bands, and the terms of its backtest.

use chrono::Datelike;
use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};

use crate::objectives::{merged, plain};
use crate::support::{Panel, assert_near, covariance, matrix, weights};

const ALPHA: [f64; 6] = [0.06, -0.04, 0.02, 0.0, -0.05, 0.03];

fn by_asset(values: &[f64]) -> Value {
    values.iter().enumerate().map(|(i, value)| (format!("A{i:03}"), *value)).collect()
}

fn enhanced(fields: &Value) -> Value {
    let objective = json!({"type": "mean-variance", "relative": true, "expected_returns": by_asset(&ALPHA)});
    merged(plain(&json!({"benchmark": {"*": 1}, "objective": objective})), fields)
}

fn results(panel: &Panel, settings: &Value) -> Value {
    json!(panel.try_backtest(settings).unwrap().summary())
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn relative_mean_variance_is_the_benchmark_plus_a_neutral_tilt() {
    let panel = Panel::simulated(300, 6, 1);
    let inverse = (covariance(&panel.returns) * 252.0).try_inverse().unwrap();
    let alpha = DVector::from_row_slice(&ALPHA);
    let centre = (&inverse * &alpha).sum() / inverse.sum();
    let expected = (&inverse * alpha.add_scalar(-centre) / 10.0).add_scalar(1.0 / 6.0);
    assert_near(&weights(&panel.forecast(&enhanced(&json!({})))), &expected, 1e-9, "with a signal");

    let idle = json!({"benchmark": {"*": 1}, "objective": {"type": "mean-variance", "relative": true}, "constraints": {"max_tracking_error": 0.02}});
    assert_near(&weights(&panel.forecast(&idle)), &[1.0 / 6.0; 6], 1e-9, "without one");
}

#[test]
fn a_view_above_its_prior_buys() {
    let panel = Panel::simulated(300, 4, 1);
    let objective = json!({"type": "mean-variance", "views": [{"assets": {"A000": 1}, "return": 0.1}]});
    let found = panel.forecast(&plain(&json!({"benchmark": {"*": 1}, "objective": objective})));
    let prior = 2.5 * 252.0 * covariance(&panel.returns).row(0).mean();
    let view = &json!(found)["views"][0];
    assert_near(
        &[number(&view["prior"]), number(&view["posterior"])],
        &[prior, (prior + 0.1) / 2.0],
        1e-12,
        "the view",
    );
    assert!(prior < 0.1 && found.weights["A000"] > 0.25);
}

#[test]
fn barred_assets_still_count_in_the_tracking_error_and_the_bands() {
    let panel = Panel::simulated(300, 6, 2).with_side("allowed", &[(0, &[0.0, 0.0, 1.0, 1.0, 1.0, 1.0])]);
    let group = json!({"name": "g", "assets": ["A000", "A001", "A002"], "active": [-0.02, 0.02]});
    let barred = enhanced(&json!({"universe": {"members": "allowed"}, "constraints": {"groups": [group]}}));
    let found = panel.forecast(&barred);
    let bounds = json!({"A000": 0, "A001": 0});
    let group = json!({"name": "g", "assets": ["A002"], "min": 0.48, "max": 0.52});
    let pinned = enhanced(&json!({"constraints": {"min_weight": bounds, "max_weight": bounds, "groups": [group]}}));
    let expected = weights(&panel.forecast(&pinned));
    assert_near(&weights(&found), expected.iter().skip(2), 1e-9, "weights");
    let active = expected.add_scalar(-1.0 / 6.0);
    let tracking_error = (252.0 * active.dot(&(covariance(&panel.returns) * &active))).sqrt();
    assert_near(&found.tracking_error, &[tracking_error], 1e-9, "tracking error");
    assert!(found.warnings.iter().all(|warning| !warning.contains("benchmark")), "{:?}", found.warnings);
}

#[test]
fn an_exposures_band_lies_around_the_benchmarks() {
    let panel = Panel::simulated(300, 6, 3);
    let with =
        |exposure: Value| weights(&panel.forecast(&enhanced(&json!({"constraints": {"exposures": [exposure]}}))));
    let loadings = [3.0, -1.0, 2.0, 0.0, -2.0, 1.0];
    let banded = with(json!({"name": "e", "loadings": by_asset(&loadings), "active": [-0.1, 0.1]}));
    assert_near(&[banded.dot(&DVector::from_row_slice(&loadings))], &[0.6], 1e-9, "the exposure");
    let of_beta = with(json!({"name": "b", "loadings": "beta", "active": [0.05, 0.1]}));
    assert_near(&of_beta, &with(json!({"name": "b", "loadings": "beta", "min": 1.05, "max": 1.1})), 1e-9, "beta");
}

#[test]
fn a_replica_of_market_values_does_not_trade() {
    let panel = Panel::simulated(200, 4, 4);
    let values = |row: usize| -> Vec<f64> {
        (0..4).map(|i| (1..=row).fold(1.0 + i as f64, |value, t| value * (1.0 + panel.returns[(t, i)]))).collect()
    };
    let (first, later, last) = (values(20), values(130), values(199));
    let sized = panel.clone().with_side("sizes", &[(20, &first), (130, &later)]);
    let replica =
        |benchmark: Value| json!({"window": 100, "benchmark": benchmark, "objective": {"type": "min-tracking-error"}});
    let total: f64 = last.iter().sum();
    assert_near(
        &weights(&sized.forecast(&replica(json!({"table": "sizes"})))),
        &(DVector::from_vec(last) / total),
        1e-9,
        "weights",
    );
    let strategies =
        json!({"a": replica(json!({"table": "sizes"})), "b": replica(json!({"table": "sizes", "drift": false}))});
    let found = &results(&sized, &json!({"strategies": strategies}))["results"];
    assert!(number(&found["a"]["turnover"]) < 1e-9 && number(&found["b"]["turnover"]) > 1e-3);
    let growth = total / values(99).iter().sum::<f64>() - 1.0;
    assert_near(
        &[number(&found["a"]["total_return"]), number(&found["a"]["benchmark_total_return"])],
        &[growth; 2],
        1e-9,
        "growth",
    );
}

#[test]
fn a_gap_in_a_benchmarks_column_is_no_tracking_error() {
    let mut panel = Panel::simulated(200, 3, 5);
    for row in 0..200 {
        panel.returns[(row, 2)] = (panel.returns[(row, 0)] + panel.returns[(row, 1)]) / 2.0;
    }
    for row in [120, 150] {
        panel.returns[(row + 1, 2)] = (1.0 + panel.returns[(row, 2)]) * (1.0 + panel.returns[(row + 1, 2)]) - 1.0;
        panel.returns[(row, 2)] = f64::NAN;
    }
    let strategy = json!({"model": {"type": "equal"}, "window": 100, "benchmark": "A002"});
    assert!(
        number(&results(&panel, &json!({"strategies": {"a": strategy}}))["results"]["a"]["tracking_error"]) < 1e-12
    );
}

#[test]
fn the_calibration_is_the_record_of_the_last_twelve_months() {
    let panel = Panel::simulated(560, 6, 6);
    let capped = |calibration: &str| {
        enhanced(
            &json!({"window": 120, "refit": "monthly", "risk_calibration": calibration, "constraints": {"max_tracking_error": 0.01}}),
        )
    };
    let firsts: Vec<usize> = (1..560).filter(|&row| panel.dates[row].month() != panel.dates[row - 1].month()).collect();
    let ratio = |month: &[usize]| {
        let free = panel.head(month[0] + 1).forecast(&capped("none"));
        let earned = panel.returns.rows(month[0] + 1, month[1] - month[0]) * weights(&free).add_scalar(-1.0 / 6.0);
        earned.norm_squared() / earned.len() as f64 * free.periods_per_year.unwrap()
            / free.tracking_error.unwrap().powi(2)
    };
    let factor = (firsts.windows(2).rev().take(12).map(ratio).sum::<f64>() / 12.0).sqrt();

    let found = panel.forecast(&capped("own-record"));
    assert_near(&[number(&json!(found.fit)["calibration"]["factor"])], &[factor], 1e-8, "the factor");
    assert_near(&found.tracking_error, &[0.01], 1e-9, "tracking error");
    let tighter = merged(capped("none"), &json!({"constraints": {"max_tracking_error": 0.01 / factor}}));
    assert_near(&weights(&found), &weights(&panel.forecast(&tighter)), 1e-8, "weights");

    let done = panel.backtest(&capped("own-record"));
    let path: DMatrix<f64> = matrix(&done.weights("a").unwrap());
    for row in [130, firsts[15], firsts[15] + 7] {
        assert_near(&weights(&panel.head(row + 1).forecast(&capped("own-record"))), path.row(row - 119), 1e-9, row);
    }
    let measures = &done.summary().results["a"];
    assert_near(&measures.tracking_error_ratio, &[measures.tracking_error.unwrap() / 0.01], 1e-6, "the score");
}

#[test]
fn the_record_of_a_monthly_fund_counts_its_drift() {
    let panel = Panel::simulated(480, 6, 6);
    let monthly = |calibration: &str| {
        let fields =
            json!({"window": 120, "refit": "monthly", "rebalance": "monthly", "risk_calibration": calibration});
        merged(enhanced(&fields), &json!({"constraints": {"max_tracking_error": 0.005}, "periods_per_year": 252}))
    };
    let firsts: Vec<usize> = (1..480).filter(|&row| panel.dates[row].month() != panel.dates[row - 1].month()).collect();
    let earned = matrix(&panel.backtest(&monthly("none")).returns());
    let ratio = |month: &[usize]| {
        let squares = (month[0] + 1..=month[1]).map(|row| (earned[row - 120] - panel.returns.row(row).mean()).powi(2));
        squares.sum::<f64>() / (month[1] - month[0]) as f64 * 252.0 / 0.005_f64.powi(2)
    };
    let factor = (firsts.windows(2).rev().take(12).map(ratio).sum::<f64>() / 12.0).sqrt();
    let found = json!(panel.forecast(&monthly("own-record")).fit);
    assert_near(&[number(&found["calibration"]["factor"])], &[factor], 1e-7, "the factor");
}

#[test]
fn the_verdict_on_one_benchmark_rests_on_the_information_ratio() {
    let mut panel = Panel::simulated(400, 3, 7);
    panel.returns.column_mut(2).add_scalar_mut(0.004);
    let held = |weights: &[f64]| json!({"window": 100, "constraints": {"min_weight": by_asset(weights), "max_weight": by_asset(weights)}});
    let strategies = json!({"calm": held(&[0.8, 0.2, 0.0]), "ahead": held(&[0.0, 0.2, 0.8])});
    assert_eq!(results(&panel, &json!({"strategies": strategies}))["comparison"]["best"], "calm");
    let found = results(&panel, &json!({"strategies": strategies, "benchmark": {"*": 1}}));
    assert_eq!(found["comparison"]["best"], "ahead");
    let ratio = number(&found["results"]["ahead"]["net_information_ratio"]);
    assert!(
        found["comparison"]["verdict"][0]
            .as_str()
            .unwrap()
            .contains(&format!("information ratio after costs: {ratio:.2}"))
    );
    assert!(number(&found["results"]["calm"]["net_deflated_information_ratio"]) < 0.05);
}

#[test]
fn cash_earns_the_yield_that_was_known_the_day_before() {
    let mut panel = Panel::simulated(120, 2, 8);
    let file = format!("date,bills\n{},0.02\n{},0.05\n", panel.dates[0], panel.dates[110]);
    panel.sides.push(("bills", weightcast::read_table(file.as_bytes()).unwrap()));
    let strategy = json!({"model": {"type": "equal"}, "window": 100, "constraints": {"budget": 0.5}});
    let settings =
        |risk_free: Value| json!({"strategies": {"a": strategy}, "risk_free": risk_free, "periods_per_year": 252});
    let done = panel.try_backtest(&settings(json!({"table": "bills"}))).unwrap();
    let earned = |row: usize| 0.5 * panel.returns.row(row).mean() + 0.5 * if row > 110 { 0.05 } else { 0.02 } / 252.0;
    assert_near(&matrix(&done.returns()), &(100..120).map(earned).collect::<Vec<_>>(), 1e-12, "returns");
    assert!(results(&panel, &settings(json!("A001")))["results"]["a"]["notices"].to_string().contains("cash-unlikely"));
    assert!(
        panel
            .try_forecast(&json!({"benchmark": {"table": "bills"}}))
            .unwrap_err()
            .detail
            .contains("no value for any asset")
    );
}

#[test]
fn given_weights_are_held_with_the_rest_in_cash_and_as_near_as_the_limits_allow() {
    let (first, later) = ([0.3, 0.2, f64::NAN, 0.0], [0.0, 0.6, -0.1, 0.2]);
    let panel = Panel::simulated(140, 4, 9).with_side("mine", &[(0, &first), (120, &later)]);
    let given = json!({"model": {"type": "given", "weights": {"table": "mine"}}, "window": 100});
    let path = panel.path(&given);
    assert_near(path.row(20), &[0.3, 0.2, 0.0, 0.0], 1e-12, "before the second row");
    assert_near(path.row(21), &later, 1e-12, "on it");
    assert_near(&panel.forecast(&given).cash, &[0.3], 1e-12, "cash");

    let capped = merged(given.clone(), &json!({"constraints": {"max_weight": 0.4}}));
    let found = weights(&panel.head(130).forecast(&capped));
    assert_near(&found, panel.path(&capped).row(30), 1e-10, "served and backtested");
    // The assets move together, so those that are held make up for some of what the cap cuts.
    assert!(found[0] == 0.0 && (found[1] - 0.4).abs() < 1e-12 && found[2] + found[3] > 0.1, "{found}");

    let blend =
        json!({"model": {"type": "blend", "members": [{"model": given["model"]}, {"model": {"type": "equal"}}]}});
    let percent = json!({"model": {"type": "given", "weights": {"A000": 60, "A001": 40}}});
    let unknown = json!({"model": {"type": "given", "weights": {"NONE": 0.5}}});
    for refused in [blend, percent, unknown, merged(given, &json!({"objective": {"type": "hrp"}}))] {
        assert_eq!(panel.try_forecast(&refused).unwrap_err().code, weightcast::Code::InvalidStrategy, "{refused}");
    }
}
