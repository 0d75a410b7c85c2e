//! Selection at a horizon. The chain's own test is beside its code.

use rand::SeedableRng;
use rand::rngs::StdRng;
use serde_json::{Value, json};

use crate::simulate::{Process, stock_like};
use crate::support::{Panel, assert_near, normal, weights};

#[test]
fn the_search_reaches_the_best_point_of_a_grid() {
    let example = Panel::example();
    let mut missed = Vec::new();
    for (case, ratio) in (0..6).zip(["rachev", "sharpe"].into_iter().cycle()) {
        let panel = Panel::of(example.returns.view((example.dates.len() - 600, 3 * case), (600, 3)).into());
        let of = |constraints: Value| {
            let strategy = json!({"model": {"type": "garch-markov", "ratio": ratio}, "window": 600, "refit": "never", "constraints": constraints});
            panel.forecast(&strategy)
        };
        let found = of(json!({}));
        assert!(
            weights(&found).min() >= 0.0
                && found.wealth.as_ref().unwrap().lower_tail_mean < found.wealth.as_ref().unwrap().quantiles["0.05"]
        );
        let point = |(a, b): (u32, u32)| {
            let alone = Panel::of(
                &panel.returns
                    * nalgebra::DMatrix::from_iterator(3, 1, [a, b, 20 - a - b].map(|x| f64::from(x) / 20.0)),
            );
            alone.forecast(&json!(found.strategy)).fit.parameters["ratio"].as_f64().unwrap()
        };
        let best = (0..=20).flat_map(|a| (0..=20 - a).map(move |b| (a, b))).map(point).fold(f64::MIN, f64::max);
        missed.extend((found.fit.parameters["ratio"].as_f64().unwrap() < best - 1e-3 * best.abs()).then_some(case));
        assert!(weights(&of(json!({"max_weight": 0.4}))).max() <= 0.4 + 1e-9);
    }
    assert_eq!(missed, [0; 0]);
    let refused =
        example.try_forecast(&json!({"model": {"type": "garch-markov"}, "constraints": {"max_turnover": 0.1}}));
    assert!(refused.unwrap_err().detail.contains("honours only"));
}

#[test]
fn the_tails_after_a_year_are_those_of_a_simulation() {
    let process = Process { covariance: stock_like(1), garch: Some((0.15, 0.83)), a: 0.0, b: 0.0, nu: None };
    let panel = Panel::of(process.run(3000, 1).0.transpose());
    let found =
        panel.forecast(&json!({"model": {"type": "garch-markov", "horizon": 250}, "window": 3000, "refit": "never"}));
    let p = |name: &str| found.fit.parameters["garch"][name].as_f64().unwrap();
    let [mu, omega, alpha, beta] = ["mu", "omega", "alpha", "beta"].map(p);
    let next = |variance: f64, shock: f64| omega + alpha * shock * shock + beta * variance;
    let first = panel.returns.iter().fold(p("presample"), |variance, earned| next(variance, earned.ln_1p() - mu));
    let mut random = StdRng::seed_from_u64(1);
    let mut path = |_| {
        let mut variance = first;
        let mut day = |_| {
            let shock = variance.sqrt() * normal(&mut random);
            variance = next(variance, shock);
            shock
        };
        (0..250).map(&mut day).sum::<f64>()
    };
    let mut ends: Vec<f64> = (0..200_000).map(&mut path).collect();
    ends.sort_by(f64::total_cmp);
    for (share, rank) in [("0.01", 2000), ("0.05", 10_000), ("0.99", 198_000)] {
        let ratio = (found.wealth.as_ref().unwrap().quantiles[share].ln() - 250.0 * mu) / ends[rank];
        assert_near(&[ratio], &[1.0], 0.03, share);
    }
}

#[test]
fn against_a_benchmark_it_is_the_ratio_of_the_leads() {
    let panel = Panel::simulated(300, 4, 1);
    let model = json!({"type": "garch-markov", "distribution": "student-t", "horizon": 5, "ratio": "sharpe"});
    let found = panel.forecast(&json!({"model": model, "benchmark": "A003", "refit": 1}));
    let leads = Panel::of(panel.returns.columns(0, 3).map_with_location(|t, _, own| own - panel.returns[(t, 3)]));
    let expected = leads.forecast(&json!({"model": model, "refit": 1}));
    assert_near(&weights(&found), &weights(&expected), 0.02, "weights");
    assert_near(&[found.wealth.unwrap().deviation], &[expected.wealth.unwrap().deviation], 5e-4, "deviation");
}
