//! The Bayesian regression and the graphical lasso. The sampler's own tests are beside its code.

use nalgebra::DMatrix;
use serde_json::{Value, json};
use weightcast::internals;

use crate::simulate::{Process, stock_like};
use crate::support::{Panel, assert_near, weights};

/// The thesis's table 3.2 has a ratio of 0.61 for the weights' error, with another long-run covariance.
#[test]
fn shrinkage_beats_no_shrinkage_on_simulated_dcc_returns() {
    let process = Process { covariance: stock_like(100), garch: Some((0.05, 0.9)), a: 0.05, b: 0.93, nu: None };
    let (returns, truth) = process.run(290, 1);
    let panel = Panel::of(returns.transpose());
    let error = |prior| {
        let model = json!({"type": "tvp", "prior": prior, "draws": 400, "burn_in": 300});
        let path = panel.path(&json!({"model": model, "window": 250, "refit": "never"}));
        (0..40).map(|t| (path.row(t).transpose() - &truth[250 + t]).lp_norm(1)).sum::<f64>()
    };
    let ([gamma, lasso], none) = (["double-gamma", "lasso"].map(error), error("none"));
    println!("errors of the weights: {:?}", [gamma, lasso, none].map(|sum| sum / 40.0));
    assert!(gamma < 0.9 * none && lasso < 0.9 * none);
}

#[test]
fn a_seed_fixes_the_draws_and_chains_agree() {
    let panel = Panel::simulated(300, 4, 1);
    let of = |seed, volatility| {
        panel.forecast(&json!({"model": {"type": "tvp", "seed": seed, "chains": 2, "volatility": volatility}}))
    };
    let first = of(1, "ar1");
    assert_eq!(first, of(1, "ar1"));
    let mixing = &first.fit.parameters["diagnostics"]["weights"];
    assert!(first.fit.converged && mixing["min_ess"].as_f64() > Some(100.0), "{mixing}");
    for (asset, [low, high]) in first.intervals.as_ref().unwrap() {
        assert!(*low < first.weights[asset] && first.weights[asset] < *high && high - low < 0.6);
    }
    assert_ne!(first.weights, of(2, "ar1").weights);
    for volatility in ["ar1", "random-walk", "beta", "constant"] {
        assert_near(
            &weights(&of(2, volatility)),
            &weights(&first),
            if volatility == "ar1" { 0.02 } else { 0.12 },
            volatility,
        );
    }
}

/// The fixture has cvxpy's solutions of equation 4.7, by Clarabel.
#[test]
fn admm_agrees_with_a_conic_solver() {
    let cases: Vec<Value> = serde_json::from_str(include_str!("../fixtures/atvgl.json")).unwrap();
    for case in cases {
        let matrices = |key: &str| serde_json::from_value::<Vec<Vec<f64>>>(case[key].clone()).unwrap();
        let slices: Vec<_> = matrices("covariances").into_iter().map(|s| (40.0, DMatrix::from_vec(5, 5, s))).collect();
        let found =
            internals::graphical_lasso(&slices, serde_json::from_value(case["penalties"].clone()).unwrap(), 1e-6)
                .unwrap()
                .0;
        assert_near(found.iter().flatten(), matrices("precisions").iter().flatten(), 1e-4, &case["penalties"]);
    }
}

#[test]
fn the_penalties_are_those_that_did_best_under_the_constraints() {
    let (panel, constraints) = (Panel::simulated(455, 6, 2), json!({"max_weight": 0.3}));
    let strategy = |sparsity: Option<f64>| {
        let model = json!({"type": "atvgl", "sparsity": sparsity, "balance": 1, "smoothness": 8});
        json!({"model": model, "window": 150, "constraints": constraints})
    };
    let forecast = panel.forecast(&strategy(None));
    let months = forecast.fit.parameters["reusable"].as_object().unwrap();
    assert_eq!((forecast.fit.as_of.to_string(), months.len()), ("2016-09-01".into(), 12));
    let mut variances = Vec::new();
    for (k, sparsity) in [32.0, 8.0, 2.0].into_iter().enumerate() {
        let settings =
            json!({"strategies": {"a": strategy(Some(sparsity))}, "start": "2015-09-02", "end": "2016-09-01"});
        let earned = crate::support::matrix(&panel.try_backtest(&settings).unwrap().returns()) * 100.0;
        let scored: f64 = months.values().map(|month| month[1][k][1].as_f64().unwrap()).sum();
        assert_near(&[scored], &[earned.norm_squared()], 2e-3 * scored, sparsity);
        variances.push((earned.variance(), sparsity));
    }
    assert_eq!(
        forecast.fit.parameters["sparsity"],
        variances.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1
    );
}
