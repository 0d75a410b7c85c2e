//! Multi-period plans, and selection at a horizon.

use serde_json::{Value, json};
use weightcast::{Code, Control, Error, Plan};

use crate::support::{Panel, assert_near, weights};

const EXAMPLE: &str = include_str!("../../examples/plan-dividend-yield.json");

fn try_plan(base: &str, changes: Value) -> Result<Plan, Error> {
    let mut settings: Value = serde_json::from_str(base).unwrap();
    settings.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    weightcast::plan(&settings.to_string().parse()?, &Control::default())
}

fn plan(changes: Value) -> Plan {
    try_plan(EXAMPLE, changes).unwrap()
}

fn sure(plan: &Plan, strategy: &str) -> f64 {
    plan.strategies[strategy].certainty_equivalent
}

/// Independent log-normal returns with this arithmetic excess drift and variance in a period.
fn independent(drift: f64, variance: f64) -> Value {
    json!({"type": "var", "variables": ["s"], "assets": ["s"], "intercept": [drift - variance / 2.0], "coefficients": [[0]], "covariance": [[variance]]})
}

#[test]
fn the_thesis_table_6_1_is_reproduced_and_long_cautious_plans_hold_up() {
    let found = plan(json!({}));
    // Table 6.1 is for weights without bounds, and table 6.2 for the example's.
    let unbounded = plan(json!({"min_weight": -20, "max_weight": 20, "min_cash": -20}));
    for (plan, [mean, var, deviation]) in [(&unbounded, [149.4, 114.3, 16.1]), (&found, [147.6, 114.4, 15.1])] {
        let own = &plan.strategies["dynamic"];
        for (found, printed, share) in [(own.mean, mean, 0.015), (own.var, var, 0.015), (own.deviation, deviation, 0.1)]
        {
            assert_near(&[found], &[printed], share * printed, "the thesis");
        }
    }
    assert!(
        found.converged && sure(&found, "dynamic") >= 142.4 && (sure(&found, "cash") - 131.9).abs() < 0.05,
        "{:?}",
        found.strategies
    );
    assert!(found.allocation["stocks"] > found.glide_path[18].weights["stocks"]);

    let long = plan(json!({"risk_aversion": 20, "periods": 40}));
    assert!(long.converged && sure(&long, "dynamic") >= 192.0, "{:?}", long.strategies);
    let broken = plan(
        json!({"risk_aversion": 60, "periods": 80, "smoothing": false, "seed": 2, "paths": 1000, "evaluation_paths": 4000}),
    );
    assert!(!broken.converged && !broken.warnings.is_empty());
}

#[test]
fn five_assets_and_five_states_beat_the_static_and_the_myopic() {
    let found =
        try_plan(include_str!("../../examples/plan-five-assets.json"), json!({"evaluation_paths": 10_000})).unwrap();
    assert!(
        found.converged && sure(&found, "dynamic") > sure(&found, "myopic").max(sure(&found, "static")),
        "{:?}",
        found.strategies
    );
    let gap =
        |t: usize, asset: usize| (found.glide_path[t].weights[asset] - found.glide_path[t - 1].weights[asset]).abs();
    assert!(
        found.allocation.values().sum::<f64>() <= 1.0 + 1e-9
            && (1..30).all(|t| (0..5).all(|asset| gap(t, asset) <= 0.2))
    );
}

#[test]
fn with_independent_returns_the_policy_is_myopic_and_nears_mertons() {
    let errors = [1.0, 0.1, 0.01].map(|years| {
        let found = plan(json!({"scenarios": independent(0.08 * years, 0.04 * years), "risk_free": 0, "periods": 4, "evaluation_paths": 2000}));
        assert_near(&[sure(&found, "dynamic")], &[sure(&found, "myopic")], 1e-7, years);
        (found.allocation["s"] - 0.08 / (5.0 * 0.04)).abs()
    });
    assert!(errors[0] > errors[1] && errors[1] > errors[2] && errors[2] < 0.002, "{errors:?}");
}

/// In one period the best constant weight is the exact answer on the same paths.
#[test]
fn higher_orders_near_the_exact_choice_for_each_utility() {
    for utility in ["crra", "cara", "quadratic"] {
        let errors = [2, 4, 8].map(|order| {
            let found = plan(json!({"scenarios": independent(0.05, 0.025), "periods": 1, "utility": utility, "order": order, "evaluation_paths": 200}));
            (found.allocation["s"] - found.static_weights["s"]).abs()
        });
        assert!(errors[2] < 2e-3 && (utility == "quadratic" || errors[0] > 3.0 * errors[1]), "{utility}: {errors:?}");
    }
}

#[test]
fn the_wealth_grid_follows_known_solutions() {
    let of = |changes: Value| {
        let base = json!({"scenarios": independent(0.004, 0.002), "risk_free": 0.002, "periods": 10, "order": 4, "paths": 4000, "evaluation_paths": 4000});
        try_plan(&base.to_string(), changes).unwrap()
    };
    let (plain, growth) = (of(json!({})).allocation["s"], 1.002_f64.powi(10));
    // Contributions are a bond that is already held; a CARA investor holds a fixed amount.
    let owed: f64 = (1..=10).map(|t| 5.0 / 1.002_f64.powi(t)).sum();
    assert_near(
        &[of(json!({"contributions": 5})).allocation["s"]],
        &[plain * (1.0 + owed / 100.0)],
        0.01,
        "contributions",
    );
    assert_near(
        &[of(json!({"contributions": -5})).allocation["s"]],
        &[plain * (1.0 - owed / 100.0)],
        0.01,
        "withdrawals",
    );
    assert_near(&[of(json!({"utility": "cara"})).allocation["s"]], &[plain], 0.01, "cara");
    // A quadratic investor holds E[R] / E[R²] times the gap to the discounted target (Li and Ng 2000).
    let quadratic = of(json!({"utility": "quadratic", "target_wealth": 125}));
    assert_near(&[quadratic.allocation["s"]], &[(1.25 / growth - 1.0) * 0.004 / 0.002_04], 0.01, "quadratic");
    assert!(
        quadratic.strategies["cash"].shortfall_probability == 1.0
            && sure(&quadratic, "dynamic") > sure(&quadratic, "static")
    );
}

#[test]
fn robust_regressions_rare_trades_frontiers_and_uploaded_paths_work() {
    for regression in ["huber", "bisquare", "least-trimmed-squares"] {
        let found = plan(
            json!({"regression": regression, "paths": 1000, "evaluation_paths": 2000, "rebalance": 4, "frontier": [2, 10]}),
        );
        assert_eq!(found.glide_path.iter().map(|stage| stage.period).collect::<Vec<_>>(), [0, 4, 8, 12, 16]);
        assert!(
            sure(&found, "dynamic") > sure(&found, "cash")
                && found.frontier[0].outcome.mean > found.frontier[1].outcome.mean
        );
    }
    // The state tells whether the next return is good or bad.
    let states: Vec<_> = (0..200).map(|path| [[f64::from(path % 2)], [f64::from(path / 2 % 2)]]).collect();
    let returns: Vec<_> = states.iter().map(|path| path.map(|[state]| [0.2 * state - 0.1])).collect();
    let found = plan(
        json!({"scenarios": {"type": "paths", "assets": ["s"], "returns": returns, "states": states}, "periods": 2, "risk_free": 0}),
    );
    assert!(!found.fresh_paths && (found.strategies["dynamic"].mean - 110.25).abs() < 1e-6, "{:?}", found.strategies);
}

#[test]
fn impossible_scenarios_are_refused() {
    let changed = |field: &str, value: Value| {
        let mut scenarios = serde_json::from_str::<Value>(EXAMPLE).unwrap()["scenarios"].take();
        scenarios[field] = value;
        json!({"scenarios": scenarios})
    };
    for (changes, code, phrase) in [
        (
            changed("coefficients", json!([[0, 0.06], [0, 1.02]])),
            Code::InvalidStrategy,
            "explosive or has no long-run mean: its largest root is 1.02",
        ),
        (
            changed("covariance", json!([[0.006, -0.007], [-0.007, 0.005]])),
            Code::InvalidStrategy,
            "not positive definite",
        ),
        (json!({"paths": 1_000_000_000}), Code::TooLarge, "lower paths"),
        (json!({"min_weight": 0.8, "min_cash": 0.5}), Code::InvalidStrategy, "min_cash"),
    ] {
        let error = try_plan(EXAMPLE, changes).unwrap_err();
        assert!(error.code == code && error.detail.contains(phrase), "{error}");
    }
}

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
