//! The Bayesian regression and the graphical lasso. The sampler's own tests are beside its code.

use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};
use weightcast::internals;

use crate::simulate::Process;
use crate::support::{Panel, assert_near, weights};

/// The thesis's table 3.2 has a ratio of 0.61 for the weights' error, with the long-run covariance of other stocks.
#[test]
fn shrinkage_beats_no_shrinkage_on_simulated_dcc_returns() {
    let lower: Vec<Vec<f64>> = serde_json::from_str(include_str!("../fixtures/covariance.json")).unwrap();
    let covariance = DMatrix::from_fn(100, 100, |i, j| 1e-6 * lower[i.max(j)][i.min(j)]);
    let process = Process { covariance, garch: Some((0.05, 0.9)), a: 0.05, b: 0.93, nu: None };
    let error = |prior: &str, seed: u64| {
        let (returns, truth) = process.run(290, seed);
        let model = json!({"type": "tvp", "prior": prior, "draws": 400, "burn_in": 300});
        let path = Panel::of(returns.transpose()).path(&json!({"model": model, "window": 250, "refit": "never"}));
        (0..40).map(|t| (path.row(t).transpose() - &truth[250 + t]).lp_norm(1)).sum::<f64>()
    };
    let [gamma, lasso, none] =
        ["double-gamma", "lasso", "none"].map(|prior| (1..=5).map(|seed| error(prior, seed)).sum::<f64>());
    println!("ratios of the errors: {} and {}", gamma / none, lasso / none);
    assert!(gamma < 0.7 * none && lasso < 0.75 * none);
}

#[test]
fn tvp_is_shrunk_towards_your_own_portfolio() {
    // The first two are all but twins, so the data cannot tell how to split their half. The reference decides.
    let mut covariance = DMatrix::from_diagonal(&DVector::from_vec(vec![1e-4, 1e-4, 2e-4, 2e-4]));
    (covariance[(0, 1)], covariance[(1, 0)]) = (0.999999e-4, 0.999999e-4);
    let process = Process { covariance, garch: None, a: 0.0, b: 0.0, nu: None };
    let panel = Panel::of(process.run(400, 1).0.transpose());
    let gap = |reference: Value| {
        let model = json!({"type": "tvp", "reference": reference, "draws": 4000, "burn_in": 300});
        let found = weights(&panel.forecast(&json!({"model": model, "refit": 1})));
        found[0] - found[1]
    };
    let references = [json!({"A000": 3, "A001": 1, "*": 2}), json!("equal"), json!({"A000": 0, "A001": 2, "*": 1})];
    assert_near(&references.map(gap), &[0.25, 0.0, -0.5], 0.1, "the first twin's lead");
    let unknown = Panel::simulated(60, 2, 1).try_forecast(&json!({"model": {"type": "tvp", "reference": {"KO": 1}}}));
    assert!(unknown.unwrap_err().detail.contains("KO"));
}

#[test]
fn tvp_has_converged_only_if_all_that_it_serves_has() {
    let found = Panel::simulated(300, 10, 1).forecast(&json!({"model": {"type": "tvp", "draws": 60, "burn_in": 20}}));
    let groups = found.fit.parameters["diagnostics"].as_object().unwrap();
    let unmixed: Vec<&String> = groups.keys().filter(|name| groups[*name]["max_r_hat"].as_f64() > Some(1.1)).collect();
    assert!(!found.fit.converged && unmixed.iter().any(|name| *name != "weights"), "{groups:?}");
    assert!(unmixed.iter().all(|name| found.warnings.concat().contains(*name)), "{:?}", found.warnings);
}

#[test]
fn a_seed_fixes_the_draws_and_chains_agree() {
    let panel = Panel::simulated(300, 4, 1);
    let of = |seed, volatility| {
        panel.forecast(
            &json!({"model": {"type": "tvp", "seed": seed, "chains": 2, "draws": 6000, "volatility": volatility}}),
        )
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

#[test]
fn the_penalties_are_tuned_for_the_objective() {
    let panel = Panel::simulated(455, 6, 2);
    let objective = json!({"type": "mean-variance", "risk_aversion": 3});
    let strategy = |sparsity: Option<f64>| json!({"model": {"type": "atvgl", "sparsity": sparsity, "balance": 1, "smoothness": 8}, "window": 150, "objective": objective});
    let fit = panel.forecast(&strategy(None)).fit.parameters;
    let mut utilities = Vec::new();
    for (k, sparsity) in [32.0, 8.0, 2.0].into_iter().enumerate() {
        let settings =
            json!({"strategies": {"a": strategy(Some(sparsity))}, "start": "2015-09-02", "end": "2016-09-01"});
        let earned = crate::support::matrix(&panel.try_backtest(&settings).unwrap().returns());
        let scored: f64 =
            fit["reusable"].as_object().unwrap().values().map(|month| month[1][k][1].as_f64().unwrap()).sum();
        assert_near(&[scored], &[1e4 * earned.norm_squared()], 0.01 * scored, sparsity);
        utilities.push((earned.mean() - 1.5 * earned.variance(), sparsity));
    }
    assert_eq!(fit["sparsity"], utilities.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1);
}

#[test]
fn the_rows_before_the_window_bear_on_nothing_but_the_penalties() {
    let mut panel = Panel::simulated(455, 5, 2);
    panel.fill(4, 0..250, f64::NAN);
    let of = |model: Value| {
        let universe = json!({"min_coverage": 1});
        panel.forecast(
            &json!({"model": model, "window": 150, "objective": {"type": "mean-variance"}, "universe": universe}),
        )
    };
    let tuned = of(json!({"type": "atvgl", "balance": 1, "smoothness": 8}));
    let given =
        of(json!({"type": "atvgl", "balance": 1, "smoothness": 8, "sparsity": tuned.fit.parameters["sparsity"]}));
    assert_eq!((tuned.weights.len(), tuned.fit.rows), (5, 150));
    assert_eq!(tuned.weights, given.weights);
}
