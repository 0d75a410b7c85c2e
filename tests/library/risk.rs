//! The risk that forecasts report, and how backtests score it.

use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};

use crate::oracles::fitted_once;
use crate::simulate::{Process, stock_like};
use crate::support::{Panel, assert_near, matrix, weights};

fn of_model(tag: &str) -> Value {
    json!({"model": {"type": tag}})
}

#[test]
fn reported_risk_is_borne_out_on_a_simulated_market() {
    let process = Process { covariance: stock_like(30), garch: Some((0.06, 0.92)), a: 0.005, b: 0.99, nu: Some(8.0) };
    let panel = Panel::of(process.run(4250, 1).0.transpose());
    let long_only = json!({"constraints": {"long_only": true}});
    for strategy in [json!({}), long_only, of_model("equal"), of_model("ledoit-wolf")] {
        let measures = panel.backtest(&strategy).summary().results["a"].clone();
        let ratio = measures.volatility_ratio.unwrap();
        assert_near(&[ratio], &[measures.volatility / measures.predicted_volatility], 1e-12, "ratio");
        assert!((0.9..1.1).contains(&ratio), "{strategy}: {ratio}");
        let rate = measures.breaches.unwrap().rate;
        assert!((0.035..0.065).contains(&rate), "{strategy}: {rate}");
    }
    // Weights that hedge with another model's correlations get less credit for it than they earn here.
    let ratio = panel.backtest(&of_model("ewma")).summary().results["a"].volatility_ratio.unwrap();
    assert!((0.85..1.0).contains(&ratio), "{ratio}");
}

#[test]
fn the_risk_model_changes_the_risk_and_never_the_weights() {
    let panel = Panel::simulated(300, 6, 1);
    for (tag, has_covariance) in [("dcc", true), ("sample", true), ("rls-ref", false), ("equal", false)] {
        let with = |risk_model: &str| {
            let constraints = json!({"max_weight": 0.25});
            panel.forecast(&json!({"model": {"type": tag}, "constraints": constraints, "risk_model": risk_model}))
        };
        let [own, adaptive] = ["own", "adaptive"].map(with);
        assert_eq!(own.weights, adaptive.weights, "{tag}");
        assert_eq!(own.volatility != adaptive.volatility, has_covariance, "{tag}");

        // Any model that is held to these weights reports the same.
        let pinned = json!({"constraints": {"min_weight": adaptive.weights, "max_weight": adaptive.weights}});
        assert_near(&[panel.forecast(&pinned).volatility], &[adaptive.volatility], 1e-9, tag);
    }
}

#[test]
fn a_borrowed_covariance_moves_between_refits() {
    let mut panel = Panel::simulated(315, 6, 1);
    panel.returns.rows_mut(300, 15).scale_mut(5.0);
    for tag in ["equal", "rls-ef", "gas"] {
        let strategy = fitted_once(json!({"type": tag}), 300);
        assert!(panel.forecast(&strategy).volatility > 2.0 * panel.head(300).forecast(&strategy).volatility, "{tag}");
    }
}

#[test]
fn wishart_has_its_predictive_factor() {
    let panel = Panel::simulated(900, 5, 1);
    let dof = 20.0;
    let step = |s: DMatrix<f64>, t: usize| (s * dof + panel.returns.row(t).tr_mul(&panel.returns.row(t))) / (dof + 1.0);
    let expected = (0..900).fold(DMatrix::zeros(5, 5), step) * dof / (dof - 5.0 - 1.0);
    let found = panel.forecast(&fitted_once(json!({"type": "wishart", "dof": dof}), 900));
    let variance = weights(&found).dot(&(expected * weights(&found)));
    assert_near(&[found.volatility], &[(252.0 * variance).sqrt()], 1e-10, "volatility");
}

#[test]
fn volatility_timing_reports_the_correlations_that_it_ignores() {
    let panel = Panel::simulated(900, 10, 1).with_realized();
    for has_returns in [true, false] {
        for risk_model in ["own", "adaptive"] {
            let strategy = json!({"model": {"type": "volatility-timing"}, "window": 300, "risk_model": risk_model});
            let mut table = panel.table();
            if !has_returns {
                let empty = vec![f64::NAN; panel.returns.len()];
                table = weightcast::Table::of_returns(panel.dates.clone(), panel.assets.clone(), empty).unwrap();
                table = table.with_realized(|row, i, j| panel.realized(row)[(i, j)]);
            }
            let settings = json!({"strategies": {"a": strategy}}).to_string().parse().unwrap();
            let done = weightcast::backtest(&table, &settings, &Default::default()).unwrap();
            let ratio = done.summary().results["a"].volatility_ratio.unwrap();
            assert!((0.85..1.15).contains(&ratio), "{strategy}, returns {has_returns}: {ratio}");
        }
    }
}

#[test]
fn the_tail_is_that_of_the_window_rescaled_to_todays_risk() {
    let panel = Panel::simulated(410, 5, 3);
    let found = panel.forecast(&json!({"window": 410, "refit": "never"}));
    let replayed: DVector<f64> = &panel.returns * weights(&found);
    let mut variance = replayed.rows(0, 20).norm_squared() / 20.0;
    let mut rescaled = Vec::new();
    for earned in &replayed {
        rescaled.push(earned / variance.sqrt());
        variance = 0.94 * variance + 0.06 * earned * earned;
    }
    let size = (rescaled.iter().map(|z| (z * z).min(25.0)).sum::<f64>() / 410.0).sqrt();
    rescaled.iter_mut().for_each(|z| *z *= found.volatility / 252_f64.sqrt() / size);
    rescaled.sort_by(f64::total_cmp);
    // A twentieth of 410 rows is 20.5.
    let shortfall = -(rescaled[..20].iter().sum::<f64>() + 0.5 * rescaled[20]) / 20.5;
    assert_near(
        found.value_at_risk.iter().chain(&found.expected_shortfall),
        &[-rescaled[20], shortfall],
        1e-12,
        "tail",
    );

    let short = panel.head(50).forecast(&json!({}));
    let deviations =
        [short.value_at_risk, short.expected_shortfall].map(|loss| loss.unwrap() * 252_f64.sqrt() / short.volatility);
    assert_near(&deviations, &[1.645, 2.063], 1e-3, "the normal tail");
}

#[test]
fn a_backtest_counts_the_breaches_of_the_forecasts_that_were_served() {
    let panel = Panel::simulated(260, 4, 2);
    let strategy = json!({"window": 120});
    let done = panel.backtest(&strategy);
    let returns = matrix(&done.returns());
    let is_breach = |&rows: &usize| returns[rows - 120] < -panel.head(rows).forecast(&strategy).value_at_risk.unwrap();
    let expected = (120..260).filter(is_breach).count();
    assert!(expected > 0);
    assert_eq!(done.summary().results["a"].breaches.as_ref().unwrap().count, expected);
}
