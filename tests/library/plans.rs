//! Multi-period plans.

use serde_json::{Value, json};
use weightcast::{Code, Control, Error, Plan};

use crate::objectives::merged;
use crate::support::assert_near;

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
fn the_thesis_table_6_1_is_reproduced_and_a_breakdown_is_reported() {
    // The thesis expands to the second order.
    let found = plan(json!({"order": 2}));
    // Table 6.1 is for weights without bounds, and table 6.2 for the example's.
    let unbounded = plan(json!({"order": 2, "min_weight": -20, "max_weight": 20, "min_cash": -20}));
    for (plan, [mean, var, deviation]) in [(&unbounded, [149.4, 114.3, 16.1]), (&found, [147.6, 114.4, 15.1])] {
        let own = &plan.strategies["dynamic"];
        for (found, printed, share) in [(own.mean, mean, 0.015), (own.var, var, 0.015), (own.deviation, deviation, 0.1)]
        {
            assert_near(&[found], &[printed], share * printed, "the thesis");
        }
    }
    assert!(sure(&found, "dynamic") >= 142.4 && (sure(&found, "cash") - 131.9).abs() < 0.05, "{:?}", found.strategies);
    assert!(found.allocation["stocks"] > found.glide_path[18].weights["stocks"]);

    let broken = plan(
        json!({"risk_aversion": 60, "periods": 80, "smoothing": false, "seed": 2, "paths": 1000, "evaluation_paths": 4000}),
    );
    assert!(!broken.converged && !broken.warnings.is_empty());
}

/// The exact figures are by dynamic programming with quadrature.
#[test]
fn long_and_cautious_plans_come_near_the_exact_solution() {
    for (aversion, periods, weight, exact) in [(5, 19, 0.55, 142.9), (20, 40, 0.34, 196.5), (10, 80, 0.80, 492.6)] {
        let found = plan(json!({"risk_aversion": aversion, "periods": periods}));
        assert!(found.converged, "{:?}", found.warnings);
        assert_near(&[found.allocation["stocks"]], &[weight], 0.03, periods);
        assert_near(&[sure(&found, "dynamic")], &[exact], 0.01 * exact, periods);
    }
    let short = plan(json!({"risk_aversion": 10, "periods": 80, "order": 2, "evaluation_paths": 2000}));
    assert!(!short.converged && short.warnings.concat().contains("raise order"), "{:?}", short.warnings);
}

#[test]
fn withdrawals_that_would_empty_cash_do_not_lead_to_certain_ruin() {
    let base = json!({"scenarios": independent(0.05, 0.025), "risk_free": 0.01, "periods": 30, "contributions": -4});
    let of = |changes: Value| {
        try_plan(&base.to_string(), merged(json!({"paths": 3000, "evaluation_paths": 10_000}), &changes)).unwrap()
    };
    let ruin = |plan: &Plan, strategy: &str| plan.strategies[strategy].ruin_probability.unwrap();
    let found = of(json!({}));
    let half = of(json!({"min_weight": 0.5, "max_weight": 0.5}));
    assert!(ruin(&found, "cash") == 1.0 && found.warnings.concat().contains("count as debt"));
    assert!(
        ruin(&found, "dynamic") < ruin(&half, "static") + 0.05 && ruin(&half, "static") < 0.25,
        "{:?}",
        found.strategies
    );
    assert!(sure(&found, "dynamic") > sure(&half, "static"));
}

#[test]
fn max_change_bears_on_todays_weight() {
    let of = |changes: Value| plan(merged(json!({"evaluation_paths": 4000}), &changes));
    let frozen = of(json!({"max_change": 0}));
    assert_near(&[frozen.allocation["stocks"]], &[frozen.static_weights["stocks"]], 0.02, "never to change");
    assert!(of(json!({})).allocation["stocks"] > frozen.allocation["stocks"] + 0.05);

    let slow = of(json!({"max_change": 0.02, "held": {"stocks": 0.1}}));
    let path: Vec<f64> = slow.glide_path.iter().map(|stage| stage.weights["stocks"]).collect();
    assert_near(&path[..1], &[0.12], 1e-9, "today");
    assert!(path.windows(2).all(|pair| (pair[1] - pair[0]).abs() <= 0.02 + 1e-9), "{path:?}");
}

#[test]
fn a_risk_aversion_that_has_no_effect_gets_a_warning() {
    let base = json!({"scenarios": independent(0.01, 0.005), "periods": 2, "utility": "quadratic", "target_wealth": 120, "evaluation_paths": 200});
    assert!(try_plan(&base.to_string(), json!({})).unwrap().warnings.is_empty());
    assert!(try_plan(&base.to_string(), json!({"risk_aversion": 3})).unwrap().warnings.concat().contains("no effect"));
}

#[test]
fn five_assets_and_five_states_beat_the_static_and_the_myopic() {
    let found = try_plan(
        include_str!("../../examples/plan-five-assets.json"),
        json!({"paths": 5000, "evaluation_paths": 10_000}),
    )
    .unwrap();
    assert!(
        found.converged && sure(&found, "dynamic") > sure(&found, "myopic").max(sure(&found, "static")),
        "{:?}",
        found.strategies
    );
    assert!(found.allocation.values().sum::<f64>() <= 1.0 + 1e-9);
}

#[test]
fn with_independent_returns_the_policy_is_myopic_and_nears_mertons() {
    let errors = [1.0, 0.1, 0.01].map(|years| {
        let found = plan(json!({"scenarios": independent(0.08 * years, 0.04 * years), "risk_free": 0, "periods": 4, "order": 2, "evaluation_paths": 2000}));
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
    // A HARA investor keeps the floor in cash, and a share that is spent changes nothing but the scale.
    assert_near(&[of(json!({"floor": 60})).allocation["s"]], &[plain * (1.0 - 0.6 / growth)], 0.01, "hara");
    let spending = of(json!({"contribution_rate": -0.02}));
    assert_near(&[spending.allocation["s"]], &[plain], 1e-6, "spending");
    assert_near(
        &[sure(&spending, "dynamic")],
        &[sure(&of(json!({})), "dynamic") * 0.98_f64.powi(10)],
        1e-6,
        "spending",
    );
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
