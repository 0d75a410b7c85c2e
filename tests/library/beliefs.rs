//! Equilibrium returns, views and signals.

use nalgebra::{DMatrix, DVector};
use rand::SeedableRng;
use rand::rngs::StdRng;
use serde_json::{Value, json};

use crate::allocation::{WINDOW, fixed};
use crate::objectives::plain;
use crate::support::{Panel, assert_near, covariance, normal, weights};

const MARKET: [f64; 4] = [0.4, 0.3, 0.2, 0.1];

fn with_market(objective: Value) -> Value {
    plain(&json!({"objective": objective, "benchmark": {"A000": 4, "A001": 3, "A002": 2, "A003": 1}}))
}

#[test]
fn the_equilibrium_gives_the_benchmark_back() {
    let panel = Panel::simulated(200, 4, 1);
    for kind in ["mean-variance", "max-sharpe"] {
        let found =
            panel.forecast(&with_market(json!({"type": kind, "expected_returns": "equilibrium", "risk_free": 0.03})));
        assert_near(&weights(&found), &MARKET, 1e-9, kind);
    }
}

#[test]
fn views_give_the_posterior_of_black_and_litterman() {
    let panel = Panel::simulated(200, 4, 1);
    let views = json!([
        {"assets": {"A000": 1, "A003": -1}, "return": 0.04, "confidence": 0.25},
        {"assets": {"A002": 1}, "return": 0.2},
    ]);
    let found = panel.forecast(&with_market(json!({"type": "max-sharpe", "views": views})));

    // In the form with precisions, for τ = 0.05.
    let s = covariance(&panel.returns) * 252.0;
    let p = DMatrix::from_row_slice(2, 4, &[1.0, 0.0, 0.0, -1.0, 0.0, 0.0, 1.0, 0.0]);
    let omega = (&p * &s * p.transpose() * 0.05).diagonal().component_mul(&DVector::from_vec(vec![3.0, 1.0]));
    let of_views = p.transpose() * DMatrix::from_diagonal(&omega.map(f64::recip));
    let of_prior = (&s * 0.05).try_inverse().unwrap();
    let evidence =
        &of_prior * (&s * DVector::from_vec(MARKET.into()) * 2.5) + &of_views * DVector::from_vec(vec![0.04, 0.2]);
    let posterior = (of_prior + of_views * p).try_inverse().unwrap() * evidence;
    let tangency = s.try_inverse().unwrap() * &posterior;
    assert_near(&weights(&found), &(&tangency / tangency.sum()), 1e-9, "weights");
    assert_near(&found.expected_return, &[posterior.dot(&weights(&found))], 1e-12, "expected return");
}

#[test]
fn a_signal_decays_from_its_date() {
    let panel = Panel::simulated(200, 3, 1).with_side("alpha", &[(179, &[0.4, -0.2, f64::NAN])]);
    let of = |objective: Value| weights(&panel.forecast(&plain(&json!({"objective": objective}))));
    let decayed = of(json!({"type": "mean-variance", "expected_returns": {"A000": 0.1, "A001": -0.05, "A002": 0}}));
    assert_near(
        &of(json!({"type": "mean-variance", "signals": [{"table": "alpha", "half_life": 10}]})),
        &decayed,
        1e-12,
        "weights",
    );
}

/// The first of 300 trades that are chosen together, for a signal that decays as expected.
#[test]
fn the_trade_on_a_signal_is_the_first_of_the_best_path() {
    // Under a fixed budget the gaps sum to zero, and so have two free entries.
    check_the_first_trade(&json!(1), &DMatrix::from_row_slice(3, 2, &[1.0, 0.0, 0.0, 1.0, -1.0, -1.0]));
    check_the_first_trade(&json!([-10, 10]), &DMatrix::identity(3, 3));
}

fn check_the_first_trade(budget: &Value, basis: &DMatrix<f64>) {
    const TRADES: usize = 300;
    let impact = [2e-3, 2e-2, 0.0];
    let signal = DVector::from_vec(vec![0.3, -0.2, 0.1]);
    let mut panel =
        Panel::simulated(WINDOW + 2, 3, 2).with_side("alpha", &[(0, &[0.0; 3]), (WINDOW, signal.as_slice())]);
    panel.returns.row_mut(WINDOW).fill(0.0);
    let by_asset: Value = panel.assets.iter().cloned().zip(impact).collect();
    let objective =
        json!({"type": "mean-variance", "risk_aversion": 4, "signals": [{"table": "alpha", "half_life": 3}]});
    let costs = json!({"type": "quadratic", "risk_multiple": 20, "impact": by_asset, "discount": 0.01});
    let path = panel.path(&fixed(json!({"objective": objective, "costs": costs, "constraints": {"budget": budget}})));

    // In the gaps from the weights without a signal.
    let free = basis.ncols();
    let s = covariance(&panel.head(WINDOW).returns);
    let risk = basis.transpose() * &s * basis * 4.0;
    let cost = basis.transpose() * (s * 20.0 + DMatrix::from_diagonal(&impact.to_vec().into())) * basis;
    let mut system = DMatrix::zeros(free * TRADES, free * TRADES);
    let mut gains = DVector::zeros(free * TRADES);
    for t in 0..TRADES {
        system.view_mut((free * t, free * t), (free, free)).copy_from(&(&cost * 1.99 + &risk * 0.99));
        if t > 0 {
            system.view_mut((free * t, free * (t - 1)), (free, free)).copy_from(&-&cost);
            system.view_mut((free * (t - 1), free * t), (free, free)).copy_from(&(&cost * -0.99));
        }
        gains
            .rows_mut(free * t, free)
            .copy_from(&(basis.tr_mul(&signal) * 0.99 * 0.5_f64.powf(t as f64 / 3.0) / 252.0));
    }
    let best = basis * system.lu().solve(&gains).unwrap().rows(0, free);
    assert!(best.amax() > 0.01);
    assert_near(&(path.row(1) - path.row(0)), &best, 1e-9, "the trade");
}

/// A neutral book that is always doubled is the book of half the risk aversion.
#[test]
fn a_volatility_target_prices_costs_and_decay_at_the_scaled_risk_aversion() {
    let signals: [(usize, &[f64]); 3] =
        [(0, &[0.1, 0.0, -0.1]), (WINDOW + 1, &[0.3, -0.2, 0.1]), (WINDOW + 5, &[-0.2, 0.3, 0.0])];
    let panel = Panel::simulated(WINDOW + 12, 3, 2).with_side("alpha", &signals);
    for costs in [
        json!({"type": "proportional", "bps": 5, "horizon": 10}),
        json!({"type": "quadratic", "risk_multiple": 20}),
        json!({"type": "quadratic", "impact": {"A000": 2e-3, "A001": 2e-2}}),
    ] {
        let path = |risk_aversion: f64, target: Value| {
            let signals = json!([{"table": "alpha", "half_life": 3}]);
            let objective = json!({"type": "mean-variance", "risk_aversion": risk_aversion, "signals": signals});
            panel.path(&fixed(json!({"objective": objective, "constraints": {"budget": 0}, "costs": costs, "volatility_target": target})))
        };
        let expected = path(20.0, Value::Null);
        assert!(expected.amax() > 0.01, "{costs}");
        assert_near(&path(40.0, json!({"annual": 2, "max_leverage": 2})), &expected, 1e-8, &costs);
    }
}

#[test]
fn a_volatility_target_does_not_bring_back_a_signal_that_cannot_pay() {
    let signals: [(usize, &[f64]); 2] = [(0, &[0.0; 3]), (WINDOW + 1, &[0.3, -0.2, 0.1])];
    let panel = Panel::simulated(WINDOW + 4, 3, 2).with_side("alpha", &signals);
    let largest = |half_life: f64| {
        let objective = json!({"type": "mean-variance", "signals": [{"table": "alpha", "half_life": half_life}]});
        let target = json!({"annual": 0.05, "max_leverage": 10});
        let costs = json!({"type": "proportional", "bps": 50});
        panel.path(&fixed(json!({"objective": objective, "constraints": {"budget": 0}, "costs": costs, "volatility_target": target}))).amax()
    };
    // With a half-life of one row, a spread of 50% a year earns 40 basis points in all, and its two legs cost 100.
    assert!(largest(1.0) < 1e-9 && largest(1000.0) > 0.05);
}

/// The variance is all that is left of the gain once an asset is at its bound, so that alone would not pay for the sale.
#[test]
fn a_volatility_target_sells_what_the_objective_would_short() {
    let signals: [(usize, &[f64]); 2] = [(0, &[0.0; 3]), (WINDOW + 1, &[-5.0, 0.0, 0.0])];
    let panel = Panel::simulated(WINDOW + 3, 3, 2).with_side("alpha", &signals);
    let path = panel.path(&fixed(json!({
        "objective": {"type": "mean-variance", "signals": [{"table": "alpha", "half_life": 1e6}]},
        "constraints": {"long_only": true}, "costs": {"type": "proportional", "bps": 1000}, "volatility_target": {"annual": 0.05},
    })));
    assert!(path[(1, 0)] > 0.1 && path[(2, 0)] < 1e-9, "{path}");
}

#[test]
fn slow_trades_open_and_close_positions_of_the_least_size() {
    let signals: [(usize, &[f64]); 2] = [(0, &[1.0, 1.0, -5.0]), (WINDOW + 1, &[-5.0, 1.0, 1.5])];
    let panel = Panel::simulated(WINDOW + 150, 3, 2).with_side("alpha", &signals);
    let objective =
        json!({"type": "mean-variance", "risk_aversion": 100, "signals": [{"table": "alpha", "half_life": 1e9}]});
    let path = |costs: Value| {
        panel.path(&fixed(
            json!({"objective": objective, "constraints": {"long_only": true, "min_holding": 0.08}, "costs": costs}),
        ))
    };
    let free = path(Value::Null);
    let slow = path(json!({"type": "quadratic", "risk_multiple": 50_000}));
    assert!(
        free[(0, 0)] > 0.1 && free[(0, 2)] == 0.0 && free[(149, 0)] == 0.0 && free[(149, 2)] > 0.1,
        "{}",
        free.row(149)
    );
    assert!(slow[(2, 0)] > 0.08 && slow[(2, 2)] >= 0.08 - 1e-9, "{}", slow.row(2));
    assert!(slow[(149, 0)] == 0.0 && slow[(149, 2)] > 0.1, "{}", slow.row(149));
}

#[test]
fn knowing_the_decay_of_signals_pays_after_costs() {
    const ROWS: usize = 3000;
    let mut random = StdRng::seed_from_u64(1);
    let mut panel = Panel::simulated(ROWS, 8, 1);
    for (name, half_life, size) in [("fast", 2.0, 0.4), ("slow", 100.0, 0.1)] {
        let decay = 0.5_f64.powf(1.0 / half_life);
        let mut values = vec![vec![0.0; 8]];
        for t in 1..ROWS {
            (0..8).for_each(|i| panel.returns[(t, i)] += values[t - 1][i] / 252.0);
            let next = values[t - 1]
                .iter()
                .map(|value| decay * value + size * (1.0 - decay * decay).sqrt() * normal(&mut random));
            values.push(next.collect());
        }
        panel = panel.with_side(name, &values.iter().map(Vec::as_slice).enumerate().collect::<Vec<_>>());
    }
    let utility = |fast: f64, slow: f64| {
        let signals = json!([{"table": "fast", "half_life": fast}, {"table": "slow", "half_life": slow}]);
        let strategy = json!({
            "window": 250, "objective": {"type": "mean-variance", "risk_aversion": 20, "signals": signals},
            "constraints": {"budget": 0}, "costs": {"type": "quadratic", "risk_multiple": 1000},
        });
        let m =
            panel.try_backtest(&json!({"strategies": {"a": strategy}, "cost_bps": 0})).unwrap().summary().results["a"]
                .clone();
        m.net_mean_return.unwrap() - 10.0 * m.net_volatility.unwrap().powi(2)
    };
    let aware = utility(2.0, 100.0);
    let permanent = utility(1e9, 1e9);
    assert!(aware > 0.0 && aware > permanent + 0.02, "{aware} against {permanent}");
}
