//! Each fast model against the slow, obvious version of its equations.

use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};

use crate::support::{Panel, assert_near, covariance, demeaned, min_variance, weights};

pub fn fitted_once(model: Value, window: usize) -> Value {
    json!({"model": model, "window": window, "refit": "never", "universe": {"max_flat": null}, "risk_model": "own"})
}

/// The fixture holds weights from independent NumPy implementations, on the example data. Panels
/// of 40 assets put two stretches of it side by side.
#[test]
fn models_match_the_numpy_reference() {
    let example = Panel::example().returns;
    let cases: Vec<Value> = serde_json::from_str(include_str!("../fixtures/reference.json")).unwrap();
    for case in &cases {
        let [assets, window, rows] = ["assets", "window", "rows"].map(|key| case[key].as_u64().unwrap() as usize);
        let panel = Panel::of(DMatrix::from_fn(rows, assets, |t, i| example[(t + 1000 * (i / 20), i % 20)]));
        let expected: Vec<f64> = serde_json::from_value(case["weights"].clone()).unwrap();
        let found = weights(&panel.forecast(&fitted_once(case["model"].clone(), window)));
        assert_near(&found, &expected, 1e-8, format!("{} on {assets} × {window}", case["model"]));
    }
}

/// Equations 2.15, 2.17 and 2.20 of Reh (2022), with the last asset as the baseline. Gives the
/// last weights and the in-sample loss.
fn literal_rls(r: &DMatrix<f64>, window: usize, model: &Value) -> (DVector<f64>, f64) {
    let (n, lambda, gamma) = (r.ncols(), model["forgetting"].as_f64().unwrap(), model["shrinkage"].as_f64().unwrap());
    let x = DMatrix::from_fn(r.nrows(), n, |t, i| if i == 0 { 1.0 } else { r[(t, n - 1)] - r[(t, i - 1)] });
    let s = covariance(&r.rows(0, window).into());
    let (mut beta, prior) = if model["start"] == "sample" {
        let (head, y) = (x.rows(0, window).into_owned(), r.column(n - 1).rows(0, window).into_owned());
        let mean = head.row_mean();
        (head.tr_mul(&head).lu().solve(&head.tr_mul(&y)).unwrap(), covariance(&head) + mean.tr_mul(&mean))
    } else {
        let scale = s.trace() / n as f64 - (s.sum() - s.trace()) / (n * (n - 1)) as f64;
        let entry = |i: usize, j: usize| if i * j == 0 { f64::from(i == j) } else { scale * (1.0 + f64::from(i == j)) };
        (DVector::from_fn(n, |i, _| if i == 0 { 0.0 } else { 1.0 / n as f64 }), DMatrix::from_fn(n, n, entry))
    };
    let (mut omega, mut loss) = (&prior * gamma, 0.0);
    for t in 0..r.nrows() {
        let x = x.row(t).transpose();
        let error = r[(t, n - 1)] - x.dot(&beta);
        loss += if t < window { error * error } else { 0.0 };
        omega = &x * x.transpose()
            + omega * lambda
            + &prior * (f64::from(model["type"] == "rls-ref") * (1.0 - lambda) * gamma);
        beta += omega.clone().lu().solve(&x).unwrap() * error;
    }
    let others = beta.remove_row(0);
    (others.push(1.0 - others.sum()), loss)
}

#[test]
fn blocked_rls_matches_the_literal_recursion() {
    for (assets, window, start) in [(2, 50, "equal"), (9, 333, "equal"), (70, 61, "equal"), (12, 150, "sample")] {
        let panel = Panel::simulated(window + 7, assets, assets as u64);
        for (tag, forgetting, shrinkage) in [
            ("rls-ref", 0.3, 5.0),
            ("rls-ref", 0.85, 0.1),
            ("rls-ref", 0.98, 100.0),
            ("rls-ref", 1.0, 1e4),
            ("rls-ef", 0.96, 30.0),
            ("rls-ef", 1.0, 1.0),
        ] {
            let model = json!({"type": tag, "forgetting": forgetting, "shrinkage": shrinkage, "start": start});
            let found = weights(&panel.forecast(&fitted_once(model.clone(), window)));
            assert_near(&found, &literal_rls(&panel.returns, window, &model).0, 1e-10, format!("{model} on {assets}"));
        }
    }
}

#[test]
fn estimated_rls_parameters_minimise_the_literal_loss() {
    let panel = Panel::example().head(600);
    for tag in ["rls-ef", "rls-ref"] {
        let fit = panel.forecast(&fitted_once(json!({"type": tag}), 600)).fit;
        assert!(fit.converged);
        let [forgetting, shrinkage] = ["forgetting", "shrinkage"].map(|key| fit.parameters[key].as_f64().unwrap());
        let loss = |decay: f64, scale: f64| {
            let forgetting = 1.0 - ((1.0 - forgetting) * decay).clamp(1e-5, 0.2);
            literal_rls(
                &panel.returns,
                600,
                &json!({"type": tag, "forgetting": forgetting, "shrinkage": shrinkage * scale}),
            )
            .1
        };
        for (decay, scale) in [(0.7, 1.0), (1.4, 1.0), (1.0, 0.7), (1.0, 1.4), (0.7, 1.4), (1.4, 0.7), (5.0, 1.0)] {
            assert!(loss(1.0, 1.0) < loss(decay, scale) * (1.0 + 1e-5), "{tag}: {decay}, {scale}");
        }
    }
}

/// Ledoit and Wolf (2003), appendix B, entry by entry.
#[test]
fn shrinkage_towards_the_market_matches_plain_loops() {
    let panel = Panel::example().head(250);
    let (x, rows, n) = (demeaned(&panel.returns), 250.0, 20);
    let m = x.column_mean();
    let (s, beta, v) = (x.tr_mul(&x) / rows, x.tr_mul(&m) / rows, m.norm_squared() / rows);
    let f = DMatrix::from_fn(n, n, |i, j| if i == j { s[(i, i)] } else { beta[i] * beta[j] / v });
    let (mut pi, mut rho) = (0.0, 0.0);
    for (i, j, t) in (0..n).flat_map(|i| (0..n).flat_map(move |j| (0..250).map(move |t| (i, j, t)))) {
        let product = x[(t, i)] * x[(t, j)];
        let noise = (product - s[(i, j)]).powi(2);
        let loading = (beta[j] * v * x[(t, i)] + beta[i] * v * x[(t, j)] - beta[i] * beta[j] * m[t]) / (v * v);
        pi += noise / rows;
        rho += if i == j { noise } else { loading * m[t] * product - f[(i, j)] * s[(i, j)] } / rows;
    }
    let intensity = (pi - rho) / (&f - &s).norm_squared() / rows;
    assert!((0.05..0.95).contains(&intensity));
    let found = panel.forecast(&fitted_once(json!({"type": "ledoit-wolf", "target": "market"}), 250));
    assert_near(&weights(&found), &min_variance(f * intensity + s * (1.0 - intensity)), 1e-10, "market");
}

#[test]
fn nonlinear_shrinkage_reports_its_fallback() {
    let panel = Panel::simulated(41, 40, 1);
    let found = panel.forecast(&fitted_once(json!({"type": "nonlinear-shrinkage"}), 41));
    assert!(found.warnings[0].contains("fell back to linear"), "{:?}", found.warnings);
    assert_eq!(found.weights, panel.forecast(&fitted_once(json!({"type": "ledoit-wolf"}), 41)).weights);
}

#[test]
fn forecast_volatility_is_that_of_the_covariance() {
    let panel = Panel::simulated(100, 5, 1);
    let found = panel.forecast(&fitted_once(json!({"type": "sample"}), 100));
    let variance = weights(&found).dot(&(covariance(&panel.returns) * weights(&found)));
    assert_near(&[found.volatility], &[(252.0 * variance).sqrt()], 1e-12, "volatility");
}
