//! The univariate equations, as `dcc` reports them for one asset.

use nalgebra::{DMatrix, DVector};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use statrs::distribution::{Continuous, Normal, StudentsT};

use crate::oracles::fitted_once;
use crate::support::{Panel, assert_near, normal};

const NAMES: [&str; 6] = ["mu", "omega", "alpha", "gamma", "beta", "nu"];

fn fit(returns: &[f64], kind: &str, distribution: &str) -> Value {
    let model = json!({"type": "dcc", "garch": kind, "distribution": distribution});
    let panel = Panel::of(DMatrix::from_column_slice(returns.len(), 1, returns));
    let mut fit = panel.forecast(&fitted_once(model, returns.len())).fit;
    assert!(fit.converged, "{kind}, {distribution}: {}", fit.parameters);
    fit.parameters["assets"]["A000"].take()
}

fn next(kind: &str, [_, omega, alpha, gamma, beta, _]: [f64; 6], h: f64, e: f64) -> f64 {
    let z = e / h.sqrt();
    match kind {
        "egarch" => (omega + alpha * (z.abs() - std::f64::consts::FRAC_2_PI.sqrt()) + gamma * z + beta * h.ln()).exp(),
        _ => omega + alpha * e * e + gamma * e.min(0.0).powi(2) + beta * h,
    }
}

/// Each period's log-likelihood, by a plain loop.
fn densities(kind: &str, p: [f64; 6], returns: &[f64]) -> DVector<f64> {
    let before = returns.iter().map(|r| (r - p[0]).powi(2)).sum::<f64>() / returns.len() as f64;
    let mut h =
        if kind == "egarch" { (p[1] + p[4] * before.ln()).exp() } else { p[1] + (p[2] + p[3] / 2.0 + p[4]) * before };
    DVector::from_fn(returns.len(), |t, _| {
        let density = match p[5] > 0.0 {
            true => StudentsT::new(p[0], (h * (p[5] - 2.0) / p[5]).sqrt(), p[5]).unwrap().ln_pdf(returns[t]),
            false => Normal::new(p[0], h.sqrt()).unwrap().ln_pdf(returns[t]),
        };
        h = next(kind, p, h, returns[t] - p[0]);
        density
    })
}

fn simulate(kind: &str, p: [f64; 6], rows: usize) -> Vec<f64> {
    let (mut random, mut h) = (StdRng::seed_from_u64(7), 1e-4_f64);
    let draw = |_| {
        let z = match rand_distr::StudentT::new(p[5]) {
            Ok(student) => random.sample::<f64, _>(student) * ((p[5] - 2.0) / p[5]).sqrt(),
            Err(_) => normal(&mut random),
        };
        let e = z * h.sqrt();
        h = next(kind, p, h, e);
        p[0] + e
    };
    (0..rows).map(draw).collect()
}

#[test]
fn each_equation_is_recovered_with_the_sandwich_errors_of_a_plain_loop() {
    for (kind, mut truth) in [
        ("arch", [5e-4, 7e-5, 0.3, 0.0, 0.0, 0.0]),
        ("garch", [5e-4, 5e-6, 0.08, 0.0, 0.87, 0.0]),
        ("gjr", [5e-4, 5e-6, 0.04, 0.1, 0.86, 0.0]),
        ("egarch", [5e-4, -0.46, 0.18, -0.08, 0.95, 0.0]),
    ] {
        for (distribution, nu) in [("normal", 0.0), ("student-t", 6.0)] {
            truth[5] = nu;
            let (returns, what) = (simulate(kind, truth, 6000), format!("{kind}, {distribution}"));
            let found = fit(&returns, kind, distribution);
            let p = NAMES.map(|name| found[name].as_f64().unwrap_or(0.0));
            assert_near(
                &[found["log_likelihood"].as_f64().unwrap()],
                &[densities(kind, p, &returns).sum()],
                1e-7,
                &what,
            );

            // In units of the reported errors, so that the sandwich should have a diagonal of ones.
            let free: Vec<_> = (0..6).filter_map(|i| Some((i, found["standard_errors"][NAMES[i]].as_f64()?))).collect();
            assert_eq!(free.len(), truth.iter().filter(|x| **x != 0.0).count(), "{what}");
            let step = 1e-3;
            let at = |moves: &[(usize, f64)]| {
                let mut moved = p;
                moves.iter().for_each(|&(k, side)| moved[free[k].0] += side * step * free[k].1);
                densities(kind, moved, &returns)
            };
            let score = |k| (at(&[(k, 1.0)]) - at(&[(k, -1.0)])) / (2.0 * step);
            let scores = DMatrix::from_columns(&(0..free.len()).map(score).collect::<Vec<_>>());
            let corner = |i, j, a, b| a * b * at(&[(i, a), (j, b)]).sum() / (4.0 * step * step);
            let cross = |i, j| {
                corner(i, j, 1.0, 1.0) + corner(i, j, 1.0, -1.0) + corner(i, j, -1.0, 1.0) + corner(i, j, -1.0, -1.0)
            };
            let inverse = DMatrix::from_fn(free.len(), free.len(), cross).try_inverse().unwrap();
            let sandwich = &inverse * scores.tr_mul(&scores) * &inverse;
            // E-GARCH's likelihood has a kink in μ at every return.
            for (k, &(i, error)) in free.iter().enumerate().skip(usize::from(kind == "egarch")) {
                assert!((p[i] - truth[i]).abs() < 3.5 * error, "{what}: {} is {}", NAMES[i], p[i]);
                assert!(scores.column(k).sum().abs() < 0.02, "{what}: {} is not at the maximum", NAMES[i]);
                assert!((sandwich[(k, k)].sqrt() - 1.0).abs() < 0.01, "{what}: the error of {}", NAMES[i]);
            }
        }
    }
}

#[test]
fn the_unit_only_rescales_the_fit() {
    let returns = simulate("gjr", [5e-4, 5e-6, 0.04, 0.1, 0.86, 6.0], 1000);
    let tiny: Vec<_> = returns.iter().map(|r| r * 1e-5).collect();
    let (usual, scaled) = (fit(&returns, "gjr", "student-t"), fit(&tiny, "gjr", "student-t"));
    for (name, scale) in NAMES.into_iter().zip([1e-5, 1e-10, 1.0, 1.0, 1.0, 1.0]) {
        assert_near(&[scaled[name].as_f64().unwrap() / usual[name].as_f64().unwrap() / scale], &[1.0], 1e-6, name);
    }
}

#[test]
fn a_run_of_zeros_does_not_look_riskless() {
    let mut panel = Panel::simulated(700, 3, 2);
    [200..330, 620..700].into_iter().for_each(|rows| panel.fill(1, rows, 0.0));
    panel.returns[(100, 2)] = 3.0;
    for model in
        ["garch", "gjr", "egarch"].map(|kind| json!({"type": "dcc", "garch": kind, "distribution": "student-t"}))
    {
        // Its volatility is about 20% while it trades.
        let mut strategy = fitted_once(model, 700);
        assert!(panel.forecast(&strategy).volatility > 0.04, "{strategy}");
        strategy["model"]["distribution"] = "normal".into();
        assert!(panel.forecast(&strategy).volatility > 0.04, "{strategy}");
    }
}
