//! Mandates whose parts bear on each other: tails with costs and counts, halts with limits, borrow fees and caps.

use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};
use weightcast::{Code, Control, Forecast, LimitState};

use crate::allocation::{WINDOW, fixed};
use crate::objectives::{plain, value};
use crate::support::{Panel, assert_near, covariance, matrix, weights};

fn limit<'a>(forecast: &'a Forecast, name: &str) -> &'a weightcast::Limit {
    forecast.limits.iter().find(|limit| limit.name == name).unwrap()
}

fn tail(kind: &str) -> Value {
    json!({"type": kind, "scenarios": "historical"})
}

#[test]
fn tails_with_short_positions_are_solved_on_every_month_of_the_example() {
    let panel = Panel::example();
    for kind in ["min-cvar", "min-cdar"] {
        let done = panel.backtest(&json!({"objective": {"type": kind}, "rebalance": "monthly"}));
        assert!(matrix(&done.weights("a").unwrap()).min() < 0.0, "{kind}");
    }
}

#[test]
fn a_tail_that_never_loses_is_refused_with_advice_that_applies() {
    let strategy = json!({"objective": tail("min-cvar"), "refit": 1});
    let error = Panel::simulated(30, 40, 1).try_forecast(&strategy).unwrap_err();
    assert!(error.detail.contains("never loses") && !error.detail.contains("loosen"), "{error}");
}

#[test]
fn max_assets_chooses_by_the_objective_itself() {
    let mut panel = Panel::simulated(400, 6, 4);
    // The least variance, and the worst tail.
    (0..400).for_each(|t| panel.returns[(t, 0)] = if t % 20 == 7 { -0.04 } else { 0.002 + 1e-4 * (t % 3) as f64 });
    for kind in ["min-cvar", "min-cdar", "min-semivariance", "max-sharpe", "max-diversification"] {
        let objective = if kind.starts_with("min") { tail(kind) } else { json!({"type": kind}) };
        let solve =
            |constraints: Value| panel.forecast(&plain(&json!({"objective": objective, "constraints": constraints})));
        let loss = |found: &Forecast| value(&objective, &panel, &weights(found));
        let on_pair = |(first, second): (usize, usize)| {
            loss(&solve(
                json!({"long_only": true, "max_weight": {"*": 0, &panel.assets[first]: 1, &panel.assets[second]: 1}}),
            ))
        };
        let best = (0..6).flat_map(|i| (0..i).map(move |j| (i, j))).map(on_pair).fold(f64::INFINITY, f64::min);
        let found = solve(json!({"long_only": true, "max_assets": 2}));
        assert_near(&[loss(&found) / best], &[1.0], 1e-6, kind);
        assert!(found.solve.unwrap().exact, "{kind}");
    }
}

#[test]
fn max_assets_and_min_holding_are_searched_together() {
    for seed in 0..10 {
        let panel = Panel::simulated(200, 5, seed);
        let found = panel.forecast(&plain(&json!({"constraints": {"max_assets": 3, "min_holding": 0.3}})));
        let on_sides = |sides: usize| {
            let side = |i: usize| sides / 3_usize.pow(i as u32) % 3;
            let bound =
                |by_side: [f64; 3]| -> Value { (0..5).map(|i| (panel.assets[i].clone(), by_side[side(i)])).collect() };
            let constraints = json!({"min_weight": bound([0.0, 0.3, -9.0]), "max_weight": bound([0.0, 9.0, -0.3])});
            let is_few = (0..5).filter(|&i| side(i) > 0).count() <= 3;
            Some(is_few.then(|| panel.try_forecast(&plain(&json!({"constraints": constraints}))).ok())??.volatility)
        };
        let best = (0..243).filter_map(on_sides).fold(f64::INFINITY, f64::min);
        assert_near(&[found.volatility], &[best], 1e-8, seed);
    }
}

#[test]
fn a_search_that_is_cut_short_says_so_and_weights_its_names_for_the_objective() {
    let panel = Panel::simulated(300, 80, 2);
    let solve = |more: Value| {
        let mut strategy = plain(&json!({"benchmark": {"*": 1}, "constraints": more}));
        strategy["constraints"]["long_only"] = json!(true);
        strategy["constraints"]["max_tracking_error"] = json!(0.06);
        panel.forecast(&strategy)
    };
    let few = solve(json!({"max_assets": 9}));
    let chosen: Value = few.weights.iter().map(|(asset, weight)| (asset.clone(), f64::from(*weight > 0.0))).collect();
    assert_near(&[few.volatility], &[solve(json!({"max_weight": chosen})).volatility], 1e-9, "the same names");
    let optimality = few.solve.unwrap();
    assert!(!optimality.exact && few.warnings.concat().contains("may not be the best"));
    assert_near(
        &optimality.gap,
        &[few.volatility - solve(json!({})).volatility],
        1e-9,
        "the gap to any number of names",
    );
}

#[test]
fn a_risk_budget_of_zero_or_a_group_of_zero_bans_and_an_exposure_of_zero_does_not() {
    let panel = Panel::simulated(300, 4, 1);
    let parity = |budgets: Value, constraints: Value| {
        panel.forecast(&plain(
            &json!({"objective": {"type": "risk-parity", "budgets": budgets}, "constraints": constraints}),
        ))
    };
    let group = json!({"groups": [{"name": "g", "assets": ["A000"], "max": 0}]});
    for banned in [parity(json!({"A000": 0, "*": 1}), json!({})), parity(json!(1), group)] {
        assert_near(banned.risk_shares.values(), &[0.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 3.0], 1e-8, "shares of risk");
    }
    let loadings = json!({"A000": 2, "A001": 1, "*": -1});
    let exposed = |most: f64| {
        weights(&parity(json!(1), json!({"exposures": [{"name": "e", "loadings": loadings, "max": most}]})))
    };
    assert!(exposed(0.0).min() > 0.05);
    assert_near(&exposed(0.0), &exposed(1e-9), 1e-7, "an exposure of 0");
}

#[test]
fn dated_bounds_may_pin_weights_that_leave_cash() {
    let panel = Panel::simulated(100, 2, 1).with_side("mine", &[(0, &[0.3, 0.2])]);
    let table = json!({"table": "mine"});
    let found = panel.forecast(&json!({"constraints": {"budget": [0, 1], "min_weight": table, "max_weight": table}}));
    assert_near(&weights(&found), &[0.3, 0.2], 1e-12, "weights");
}

#[test]
fn max_sharpe_earns_from_a_short_position_where_no_asset_beats_cash() {
    let objective = json!({"type": "max-sharpe", "expected_returns": {"*": 0, "A000": -0.3}});
    let found = Panel::simulated(300, 4, 1).forecast(&json!({"objective": objective, "constraints": {"max_gross": 2}}));
    assert_near(&found.expected_return, &[0.15], 1e-9, "half of the account is short");
}

#[test]
fn a_book_that_wants_more_risk_ends_at_the_reported_cap() {
    let objective = json!({"type": "mean-variance", "risk_aversion": 0.1});
    let panel = Panel::simulated(1300, 20, 1);
    for budget in [json!(0), json!([0, 10])] {
        let found =
            panel.forecast(&json!({"objective": objective, "constraints": {"budget": budget, "max_volatility": 0.08}}));
        assert_near(&[found.volatility], &[0.08], 1e-9, budget);
    }
}

#[test]
fn caps_that_allow_only_part_of_the_budget_suit_a_volatility_target() {
    let panel = Panel::simulated(300, 20, 1);
    let with = |annual: f64| {
        panel.forecast(&plain(
            &json!({"constraints": {"long_only": true, "max_weight": 0.04}, "volatility_target": {"annual": annual}}),
        ))
    };
    assert_near(&[with(0.05).volatility], &[0.05], 1e-9, "volatility");
    assert_near(&weights(&with(0.5)), &[0.04; 20], 1e-7, "as much as the caps allow");
}

#[test]
fn a_cap_on_the_tail_that_keeps_a_volatility_target_out_of_reach_does_not_displace_the_objective() {
    let panel = Panel::example();
    let with = |annual: f64| {
        let constraints = json!({"long_only": true, "max_cvar": {"limit": 0.02}});
        panel.forecast(&json!({"objective": {"type": "mean-variance"}, "constraints": constraints, "volatility_target": {"annual": annual}}))
    };
    let modest = with(0.13);
    assert_eq!(limit(&modest, "max_cvar").state, LimitState::Slack);
    for annual in [0.145, 0.16, 0.25] {
        let found = with(annual);
        assert!(found.expected_return > modest.expected_return, "{annual}: {:?}", found.expected_return);
        assert!(found.volatility > 0.95 * annual || found.warnings.concat().contains("from its target"), "{annual}");
    }
}

#[test]
fn a_target_return_is_relaxed_beside_a_turnover_that_only_just_meets_a_cap() {
    let constraints = json!({"long_only": true, "max_volatility": 0.15, "max_turnover": 0.02});
    let done = Panel::example()
        .backtest(&json!({"objective": {"type": "target-return"}, "constraints": constraints, "rebalance": "weekly"}));
    let said = done.summary().results["a"].warnings.concat();
    assert!(said.contains("max_turnover cannot be met") && said.contains("out of reach"), "{said}");
}

/// Its limits grow in proportion to the weights, so the highest return does too.
#[test]
fn a_neutral_book_under_a_cap_on_the_tail_comes_as_near_to_its_target_as_it_can() {
    for seed in 0..10 {
        let highest = |most: f64| {
            let objective = json!({"type": "target-return", "target": 4, "expected_returns": {"A001": 0.14, "A002": 0.09, "*": 0.04}});
            let strategy =
                plain(&json!({"objective": objective, "constraints": {"budget": 0, "max_cvar": {"limit": most}}}));
            Panel::simulated(260, 6, seed).forecast(&strategy).expected_return.unwrap()
        };
        assert_near(&[highest(0.02) / highest(0.01)], &[2.0], 1e-5, seed);
    }
}

fn with_halt() -> Panel {
    let mut panel = Panel::simulated(300, 6, 1);
    panel.returns[(299, 0)] = f64::NAN;
    panel
}

#[test]
fn a_halted_asset_stays_above_its_bound_and_under_a_cap_that_cannot_be_met() {
    let held = [0.4, 0.12, 0.12, 0.12, 0.12, 0.12];
    for (constraints, name) in
        [(json!({"max_weight": 0.3}), "max_weight.A000"), (json!({"max_volatility": 0.01}), "max_volatility")]
    {
        let strategy = json!({"constraints": constraints, "costs": {"type": "proportional", "bps": 1}});
        let found = with_halt().try_forecast_from(&held, &strategy).unwrap();
        assert_eq!((found.weights["A000"], limit(&found, name).state), (0.4, LimitState::Relaxed));
        assert!(found.warnings.concat().contains("cannot be met"), "{:?}", found.warnings);
    }
}

#[test]
fn a_backtests_fill_keeps_a_group_around_a_halt() {
    let signals: [(usize, &[f64]); 2] = [(0, &[9.0, 0.0, 0.0, 0.0]), (WINDOW + 1, &[0.0, 9.0, 0.0, 0.0])];
    let mut panel = Panel::simulated(WINDOW + 3, 4, 1);
    // The halt comes on the day on which the group's weight is to pass from its first asset to its second.
    panel.returns.rows_mut(WINDOW, 3).fill(1e-9);
    panel.returns[(WINDOW + 1, 0)] = f64::NAN;
    panel.returns[(WINDOW + 2, 1)] = 0.1;
    let strategy = fixed(json!({
        "model": {"type": "ledoit-wolf"}, "objective": {"type": "mean-variance", "signals": [{"table": "alpha", "half_life": 1e6}]},
        "constraints": {"long_only": true, "groups": [{"name": "g", "assets": ["A000", "A001"], "max": 0.2}]},
    }));
    let done = panel.with_side("alpha", &signals).backtest(&strategy);
    assert_near(&[matrix(&done.weights("a").unwrap())[(2, 1)]], &[0.2], 1e-9, "the forecast");
    assert_near(&[matrix(&done.returns())[(2, 0)]], &[0.0], 1e-7, "what the second asset earned");
}

/// With one asset short, its fee only raises its expected return.
#[test]
fn a_borrow_fee_is_taken_off_a_short_positions_gain_and_charged_in_a_backtest() {
    let panel = Panel::simulated(WINDOW + 20, 3, 1);
    let strategy = |kind: &str, last: f64, costs: Value| {
        fixed(json!({"objective": {"type": kind, "expected_returns": {"A002": last, "*": 0.2}}, "costs": costs}))
    };
    let borrow = json!([{"type": "borrow", "bps": {"A002": 300, "*": 0}}]);
    for kind in ["mean-variance", "max-sharpe"] {
        let found = panel.forecast(&strategy(kind, -0.2, borrow.clone()));
        assert!(found.weights["A002"] < 0.0 && found.held.is_none());
        assert_near(&weights(&found), &weights(&panel.forecast(&strategy(kind, -0.17, Value::Null))), 1e-9, kind);
    }
    let settings =
        json!({"strategies": {"a": strategy("mean-variance", -0.2, borrow)}, "cost_bps": 0, "periods_per_year": 250});
    let done = panel.try_backtest(&settings).unwrap();
    let fees = matrix(&done.weights("a").unwrap()).column(2) * (-0.03 / 250.0);
    assert_near(&(matrix(&done.returns()) - matrix(&done.net_returns())), &fees, 1e-14, "fees");
}

#[test]
fn a_backtest_charges_the_rate_that_the_strategy_expects_unless_it_is_given_another() {
    let panel = Panel::simulated(WINDOW + 30, 4, 1);
    let strategies =
        json!({"a": fixed(json!({"model": {"type": "dcc"}, "costs": {"type": "proportional", "bps": 2}}))});
    let net = |cost_bps: Value| {
        matrix(&panel.try_backtest(&json!({"strategies": strategies, "cost_bps": cost_bps})).unwrap().net_returns())
    };
    assert_eq!(net(Value::Null), net(json!(2)));
    assert!(net(json!(10)).sum() < net(Value::Null).sum());
}

#[test]
fn a_list_of_costs_is_refused_where_it_is_wrong() {
    let proportional = json!({"type": "proportional", "bps": 5});
    for (costs, phrase) in [
        (json!([proportional, proportional]), "proportional appears twice"),
        (json!([proportional, {"type": "borrow", "fee": 5}]), "[1]"),
        (json!({"type": "borrow", "bps": {"A000": 5}}), "lacks A001"),
    ] {
        let error = Panel::simulated(100, 2, 1).try_forecast(&json!({"costs": costs})).unwrap_err();
        assert!(error.detail.contains(phrase), "{error}");
    }
}

#[test]
fn the_risk_aversion_of_costs_sets_how_far_max_sharpe_trades() {
    let panel = Panel::simulated(300, 5, 1);
    let objective = json!({"type": "max-sharpe", "expected_returns": {"A001": 0.12, "*": 0.06}});
    let turnover = |risk_aversion: f64| {
        let costs = json!({"type": "proportional", "bps": 20, "risk_aversion": risk_aversion});
        panel
            .try_forecast_from(&[0.2; 5], &plain(&json!({"objective": objective, "costs": costs})))
            .unwrap()
            .turnover
            .unwrap()
    };
    assert!(turnover(0.01) == 0.0 && turnover(2.0) > 0.01 && turnover(50.0) > turnover(2.0) + 0.1);
}

/// Two assets leave one free weight, in which the loss is convex, so thirds can be cut off its range.
#[test]
fn a_tail_is_priced_against_costs_as_the_variance_is_at_its_own_optimum() {
    let panel = Panel::simulated(400, 2, 3);
    let s: DMatrix<f64> = covariance(&panel.returns) * 252.0;
    let pair = |first: f64| DVector::from_vec(vec![first, 1.0 - first]);
    let least = |loss: &dyn Fn(&DVector<f64>) -> f64| {
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..50 {
            let third = (high - low) / 3.0;
            if loss(&pair(low + third)) < loss(&pair(high - third)) { high -= third } else { low += third }
        }
        pair(low)
    };
    for kind in ["min-cvar", "min-cdar"] {
        let risk = |w: &DVector<f64>| value(&tail(kind), &panel, w);
        let free = least(&risk);
        let rate = free.dot(&(&s * &free)) / risk(&free).powi(2);
        let best = least(&|w| 5.0 * rate * risk(w).powi(2) + 2.0 * w[0] * 0.006 * 4.0);
        let costs = json!({"type": "proportional", "bps": 60, "horizon": 63});
        let strategy = plain(&json!({"objective": tail(kind), "constraints": {"long_only": true}, "costs": costs}));
        assert!(best[0] > 0.02 && best[0] < free[0] - 0.02, "{best} and {free}");
        assert_near(&weights(&panel.try_forecast_from(&[0.0, 1.0], &strategy).unwrap()), &best, 1e-5, kind);
    }
}

#[test]
fn a_solve_stops_when_it_is_cancelled() {
    let table = Panel::simulated(1000, 300, 1).table();
    // The fit takes a moment, and this search very much longer.
    let strategy =
        plain(&json!({"objective": tail("min-cdar"), "constraints": {"max_assets": 150, "min_holding": 0.01}}));
    let control = Control::default();
    std::thread::scope(|scope| {
        let work = scope.spawn(|| weightcast::forecast(&table, &strategy.to_string().parse().unwrap(), &control));
        std::thread::sleep(std::time::Duration::from_millis(500));
        control.cancel();
        assert_eq!(work.join().unwrap().unwrap_err().code, Code::Cancelled);
    });
}
