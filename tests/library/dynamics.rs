//! The models whose covariance moves, and blends.

use nalgebra::{DMatrix, DVector};
use rand::SeedableRng;
use rand::rngs::StdRng;
use serde_json::{Value, json};
use statrs::distribution::{Continuous, StudentsT};

use crate::oracles::fitted_once;
use crate::simulate::{Process, stock_like};
use crate::support::{Panel, assert_near, covariance, demeaned, min_variance, normal, weights};

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn dcc_and_bekk_recover_known_parameters() {
    for (tag, garch) in [("dcc", Some((0.05, 0.9))), ("bekk", None)] {
        for (distribution, nu) in [("normal", None), ("student-t", Some(7.0))] {
            let returns = Process { covariance: stock_like(5), garch, a: 0.04, b: 0.93, nu }.run(8000, 1).0;
            let panel = Panel::of(returns.transpose());
            for likelihood in ["composite", "full"] {
                let model = json!({"type": tag, "distribution": distribution, "likelihood": likelihood});
                let fit = panel.forecast(&fitted_once(model.clone(), 8000)).fit;
                assert!(fit.converged, "{model}");
                assert_near(&[number(&fit.parameters["a"])], &[0.04], 0.006, &model);
                assert_near(&[number(&fit.parameters["b"])], &[0.93], 0.012, &model);
                assert_near(&[fit.parameters["nu"].as_f64().unwrap_or(0.0)], &[nu.unwrap_or(0.0)], 0.7, &model);
            }
        }
    }
}

/// Q after the rows, by the recursion as it is written.
fn literal_q(x: &DMatrix<f64>, target: &DMatrix<f64>, a: f64, b: f64) -> DMatrix<f64> {
    x.row_iter().fold(target.clone(), |q, x| target * (1.0 - a - b) + x.tr_mul(&x) * a + q * b)
}

fn scaled(q: &DMatrix<f64>, to: impl Fn(usize) -> f64) -> DMatrix<f64> {
    DMatrix::from_fn(q.nrows(), q.nrows(), |i, j| q[(i, j)] * (to(i) * to(j) / (q[(i, i)] * q[(j, j)])).sqrt())
}

#[test]
fn dcc_matches_a_plain_loop_with_and_without_the_market() {
    let (panel, window) = (Panel::simulated(310, 4, 1), 300);
    let head = demeaned(&panel.returns.rows(0, window).into());
    let market = head.column_mean();
    for market_factor in [false, true] {
        let loadings = head.tr_mul(&market) / market.norm_squared() * f64::from(market_factor);
        // The shrunk target is tested elsewhere; with a + b near 1 and a short memory it hardly counts.
        let model = match market_factor {
            true => json!({"type": "dcc", "garch": "gjr", "market_factor": true, "a": 0.1, "b": 0.9 - 1e-12}),
            false => json!({"type": "dcc", "garch": "gjr", "target": "sample"}),
        };
        let found = panel.forecast(&fitted_once(model, window));
        let (fit, mut h) = (&found.fit.parameters, DVector::zeros(4));
        let mut z = &panel.returns - panel.returns.column_mean() * loadings.transpose();
        for (i, asset) in panel.assets.iter().enumerate() {
            let p = |name: &str| number(&fit["assets"][asset][name]);
            h[i] = p("omega") + (p("alpha") + p("gamma") / 2.0 + p("beta")) * p("presample");
            for value in z.column_mut(i).iter_mut() {
                let e = *value - p("mu");
                *value = e / f64::sqrt(h[i]);
                h[i] = p("omega") + p("alpha") * e * e + p("gamma") * e.min(0.0).powi(2) + p("beta") * h[i];
            }
        }
        let target = scaled(&covariance(&z.rows(0, window).into()), |_| 1.0);
        let own = scaled(&literal_q(&z, &target, number(&fit["a"]), number(&fit["b"])), |i| h[i]);
        let expected = own + &loadings * loadings.transpose() * (market.norm_squared() / (window - 1) as f64);
        assert_near(&weights(&found), &min_variance(expected), 1e-9, market_factor);
    }
}

#[test]
fn bekk_and_the_textbook_ewma_match_plain_loops() {
    let panel = Panel::simulated(210, 5, 1);
    let head: DMatrix<f64> = panel.returns.rows(0, 200).into();
    let x = DMatrix::from_fn(210, 5, |t, i| panel.returns[(t, i)] - head.column(i).mean());
    let found = panel.forecast(&fitted_once(json!({"type": "bekk", "target": "sample", "a": 0.03, "b": 0.95}), 200));
    assert_near(&weights(&found), &min_variance(literal_q(&x, &covariance(&head), 0.03, 0.95)), 1e-11, "bekk");

    let model =
        json!({"type": "ewma", "variance_half_life": 30, "correlation_half_life": 30, "shrinkage": 0, "robust": false});
    let (found, decay) = (panel.forecast(&fitted_once(model, 200)), 0.5_f64.powf(1.0 / 30.0));
    let expected = literal_q(&panel.returns, &DMatrix::zeros(5, 5), 1.0 - decay, decay) / (1.0 - decay.powi(210));
    assert_near(
        &[found.volatility],
        &[(252.0 * weights(&found).dot(&(&expected * weights(&found)))).sqrt()],
        1e-12,
        "risk",
    );
    assert_near(&weights(&found), &min_variance(expected), 1e-11, "ewma");
}

#[test]
fn a_bad_tick_hardly_moves_the_robust_ewma() {
    let mut panel = Panel::simulated(400, 6, 1);
    let strategy = fitted_once(json!({"type": "ewma"}), 400);
    let clean = weights(&panel.forecast(&strategy));
    (panel.returns[(380, 0)], panel.returns[(381, 0)]) = (4.0, -0.8);
    assert_near(&weights(&panel.forecast(&strategy)), &clean, 0.4 * clean.amax(), "after a bad tick");
}

#[test]
fn the_wishart_estimate_maximises_the_literal_likelihood() {
    let panel = Panel::example().head(500);
    let r: DMatrix<f64> = panel.returns.clone();
    // A multivariate t is a chain of univariate ones, each given the coordinates before it.
    let likelihood = |d: f64| {
        let (mut s, mut total, nu) = (DMatrix::from_diagonal(&covariance(&r).diagonal()), 0.0, d - 19.0);
        for day in r.row_iter() {
            let root = (&s * (d / nu)).cholesky().unwrap().l();
            let z = root.solve_lower_triangular(&day.transpose()).unwrap();
            for i in 0..20 {
                let scale = ((nu + z.rows(0, i).norm_squared()) / (nu + i as f64)).sqrt();
                total += StudentsT::new(0.0, scale, nu + i as f64).unwrap().ln_pdf(z[i]) - root[(i, i)].ln();
            }
            s = (s * d + day.tr_mul(&day)) / (d + 1.0);
        }
        total
    };
    let d =
        number(&panel.forecast(&fitted_once(json!({"type": "wishart", "shrunk": true}), 500)).fit.parameters["dof"]);
    assert!(likelihood(d) > likelihood(1.01 * d).max(likelihood(0.99 * d)), "{d}");
}

#[test]
fn gas_starts_from_and_reverts_to_the_chosen_portfolios() {
    let panel = Panel::simulated(200, 6, 1);
    let of = |model: Value| weights(&panel.forecast(&fitted_once(model, 200)));
    let kinds = ["equal", "sample", "nonlinear-shrinkage"];
    for (start, target) in kinds.iter().flat_map(|start| kinds.map(|target| (*start, target))) {
        for (b1, expected) in [(1.0, start), (0.5, target)] {
            let model = json!({"type": "gas", "a0": 0, "a1": 0, "b0": 0, "b1": b1, "kappa": 1, "start": start, "target": target});
            assert_near(&of(model.clone()), &of(json!({"type": expected})), 1e-11, model);
        }
    }
}

#[test]
fn estimated_gas_parameters_beat_their_neighbours() {
    let panel = Panel::example().head(700);
    let fit = panel.forecast(&fitted_once(json!({"type": "gas", "a0": 0, "b0": 0}), 700)).fit;
    let (returns, mut model) = (panel.returns.transpose(), fit.parameters);
    model["type"] = "gas".into();
    assert_eq!(model.as_object_mut().unwrap().shift_remove("capped"), Some(true.into()));
    let loss = |model: &Value| -> f64 {
        let path = weightcast::internals::in_sample_weights(&returns, &model.to_string()).unwrap();
        path.iter().zip(returns.column_iter()).map(|(weights, day)| weights.dot(&day).powi(2)).sum()
    };
    assert!(fit.converged);
    for factor in [0.7, 1.4] {
        for name in ["a1", "b1", "kappa"] {
            let (mut moved, value) = (model.clone(), number(&model[name]));
            moved[name] = json!(if name == "a1" { value * factor } else { 1.0 - (1.0 - value) * factor });
            assert!(loss(&model) < loss(&moved) * (1.0 + 1e-3), "{moved}");
        }
    }
}

#[test]
fn a_blend_averages_its_members_and_smooths_them_across_refits() {
    let panel = Panel::simulated(200, 5, 1);
    let path = |model: &Value| panel.path(&json!({"model": model, "window": 100, "refit": 15}));
    let other = json!({"type": "equal"});
    for member in [json!({"type": "wishart"}), json!({"type": "sample"})] {
        let members = json!([{"model": member, "weight": 3, "smoothing": 0.3}, {"model": other}]);
        let smoothed = (path(&json!({"type": "blend", "members": members})) * 4.0 - path(&other)) / 3.0;
        let own = path(&member);
        let mut expected = smoothed.row(0).into_owned();
        for row in 1..100 {
            expected = expected * 0.7 + own.row(row) * 0.3;
            assert_near(smoothed.row(row), &expected, 1e-4, format!("{member} on row {row}"));
        }
        assert!((smoothed - own).amax() > 0.02, "{member}");
    }
}

#[test]
fn smoothing_that_outlasts_the_window_carries_on_too() {
    let panel = Panel::simulated(300, 4, 1);
    let path = |model: Value| panel.path(&json!({"model": model, "window": 40, "refit": 20}));
    let own = path(json!({"type": "sample"}));
    let smoothed = path(json!({"type": "blend", "members": [{"model": {"type": "sample"}, "smoothing": 0.02}]}));
    for row in 1..own.nrows() {
        assert_near(smoothed.row(row), &(smoothed.row(row - 1) * 0.98 + own.row(row) * 0.02), 1e-9, row);
    }
}

#[test]
fn a_blend_goes_on_without_a_member_that_fails() {
    let mut panel = Panel::simulated(100, 4, 1);
    panel.returns.set_column(1, &panel.returns.column(0).into_owned());
    let members = json!([{"model": {"type": "sample"}}, {"model": {"type": "ledoit-wolf"}}]);
    let found = panel.forecast(&fitted_once(json!({"type": "blend", "members": members}), 100));
    assert!(found.warnings[0].contains("without sample") && found.warnings[0].contains("A001"), "{:?}", found.warnings);
    assert_near(
        &weights(&found),
        &weights(&panel.forecast(&fitted_once(json!({"type": "ledoit-wolf"}), 100))),
        1e-15,
        "rest",
    );
}

#[test]
fn auto_copes_with_few_rows_and_with_many_assets() {
    for (rows, assets) in [(12, 2), (25, 60), (60, 60), (90, 300)] {
        let found = Panel::simulated(rows, assets, 1).forecast(&json!({"refit": 1}));
        assert!(weights(&found).lp_norm(1) < 6.0 && found.weights.len() == assets, "{rows} × {assets}");
    }
}

#[test]
fn gas_survives_a_burst_of_volatility_or_says_that_it_did_not() {
    let mut panel = Panel::simulated(520, 10, 3);
    panel.returns.rows_mut(505, 15).scale_mut(15.0);
    panel.returns.apply(|r| *r = r.max(-0.9));
    let of = |model| panel.forecast(&json!({"model": model, "window": 500, "refit": "never"}));
    let gross = |forecast: &weightcast::Forecast| forecast.weights.values().map(|weight| weight.abs()).sum::<f64>();
    let (estimated, given) = (of(json!({"type": "gas"})), of(json!({"type": "gas", "a1": 0.01, "kappa": 0.9999})));
    assert!(gross(&estimated) < 4.0 && !estimated.warnings.iter().any(|warning| warning.contains("overshot")));
    assert!(given.warnings.iter().any(|warning| warning.contains("overshot")), "{:?}", given.warnings);
}

#[test]
fn an_asset_whose_garch_hardly_moves_is_no_refuge_in_a_crash() {
    let process = Process { covariance: stock_like(8), garch: Some((0.1, 0.87)), a: 0.01, b: 0.97, nu: None };
    let mut panel = Panel::of(process.run(1015, 1).0.transpose());
    let steady = Process { covariance: stock_like(1), garch: Some((0.0, 0.0)), ..process }.run(1015, 2).0;
    panel.returns.set_column(7, &(steady.row(0).transpose() * 2.0));
    panel.returns.rows_mut(1000, 15).scale_mut(5.0);
    let of = |pooled: bool| panel.forecast(&fitted_once(json!({"type": "dcc", "pool_sluggish": pooled}), 1000));
    let [pooled, plain] = [true, false].map(of);
    assert!(pooled.weights["A007"] < 0.5 * plain.weights["A007"], "{:?} and {:?}", pooled.weights, plain.weights);
    assert!([pooled, plain].iter().all(|found| found.warnings.concat().contains("A007")));
}

#[test]
fn diagonal_and_full_bekk_recover_known_matrices_and_match_a_plain_loop() {
    let target = DMatrix::from_row_slice(2, 2, &[1e-4, 0.8e-4, 0.8e-4, 4e-4]);
    let cases = [
        ("diagonal", [0.35, 0.0, 0.0, 0.2], [0.9, 0.0, 0.0, 0.96]),
        ("full", [0.3, 0.04, -0.1, 0.25], [0.92, -0.01, 0.04, 0.93]),
    ];
    for (form, a, b) in cases {
        let next = |[a, b]: &[DMatrix<f64>; 2], target: &DMatrix<f64>, now: DMatrix<f64>, e: DVector<f64>| {
            target + a * (&e * e.transpose() - target) * a.transpose() + b * (now - target) * b.transpose()
        };
        let truth = [a, b].map(|entries| DMatrix::from_row_slice(2, 2, &entries));
        let mut random = StdRng::seed_from_u64(1);
        let mut returns = DMatrix::zeros(30_000, 2);
        let mut now = target.clone();
        for mut row in returns.row_iter_mut() {
            let e = now.clone().cholesky().unwrap().l() * DVector::from_fn(2, |_, _| normal(&mut random));
            row.copy_from(&e.transpose());
            now = next(&truth, &target, now, e);
        }
        let panel = Panel::of(returns);
        let found = panel.forecast(&fitted_once(json!({"type": "bekk", "form": form, "target": "sample"}), 30_000));
        let fitted = ["a", "b"].map(|name| {
            let row = |i: usize| &found.fit.parameters["assets"][&panel.assets[i]][name];
            DMatrix::from_fn(2, 2, |i, j| {
                if form == "full" { number(&row(i)[j]) } else { number(&row(i)[0]) * f64::from(i == j) }
            })
        });
        assert!(found.fit.converged);
        assert_near(fitted.iter().flatten(), truth.iter().flatten(), 0.035, form);

        let sample = covariance(&panel.returns);
        let last = demeaned(&panel.returns)
            .row_iter()
            .fold(sample.clone(), |now, e| next(&fitted, &sample, now, e.transpose()));
        assert_near(&weights(&found), &min_variance(last), 1e-9, form);
    }
    let error =
        Panel::simulated(100, 11, 1).try_forecast(&json!({"model": {"type": "bekk", "form": "full"}})).unwrap_err();
    assert!(error.detail.contains("up to 10"), "{error}");
}

#[test]
fn the_standard_errors_of_rls_and_gas_are_the_sandwich_of_their_errors() {
    let panel = Panel::example().head(700);
    let returns = panel.returns.transpose();
    // Without an intercept, a row's error is its portfolio's return. The cap would put kinks in it.
    let found =
        panel.forecast(&fitted_once(json!({"type": "gas", "a0": 0, "b0": 0, "b1": 0.999, "capped": false}), 700)).fit;
    let errors = |name: &str, step: f64| {
        let mut model = found.parameters.clone();
        model["type"] = "gas".into();
        model[name] = json!(number(&model[name]) + step);
        let path = weightcast::internals::in_sample_weights(&returns, &model.to_string()).unwrap();
        DVector::from_fn(700, |t, _| path[t].dot(&returns.column(t)))
    };
    let reported = found.standard_errors.as_ref().unwrap();
    let free: Vec<&str> = ["a1", "kappa"].into_iter().filter(|name| reported[*name].is_some()).collect();
    let jacobian = DMatrix::from_columns(
        &free.iter().map(|name| (errors(name, 1e-8) - errors(name, -1e-8)) / 2e-8).collect::<Vec<_>>(),
    );
    let bread = jacobian.tr_mul(&jacobian).try_inverse().unwrap();
    let squares = DMatrix::from_diagonal(&errors("a1", 0.0).map(|error| error * error));
    let expected = (&bread * jacobian.transpose() * squares * jacobian * &bread).diagonal().map(f64::sqrt);
    let ratios: Vec<f64> =
        free.iter().zip(&expected).map(|(name, expected)| reported[*name].unwrap() / expected).collect();
    assert_near(&ratios, &vec![1.0; free.len()], 0.01, "gas");
    assert_eq!([reported["a0"], reported["b1"]], [None; 2]);

    let rls =
        panel.forecast(&fitted_once(json!({"type": "rls-ref", "shrinkage": 50}), 700)).fit.standard_errors.unwrap();
    assert!(rls["shrinkage"].is_none() && (1e-4..0.05).contains(&rls["forgetting"].unwrap()), "{rls:?}");
}

#[test]
fn momentum_takes_its_year_whatever_the_window() {
    let panel = Panel::simulated(400, 4, 1);
    let strategy =
        json!({"window": 100, "refit": 1, "objective": {"type": "mean-variance", "expected_returns": "momentum"}});
    let found = panel.forecast(&strategy);
    let momentum = panel.returns.rows(148, 231).map(f64::ln_1p).row_mean().map(|growth| 252.0 * growth.exp_m1());
    assert_near(&found.expected_return, &[momentum.transpose().dot(&weights(&found))], 1e-12, "expected return");
    assert!(panel.head(200).forecast(&strategy).warnings.concat().contains("less than its year"));
}
