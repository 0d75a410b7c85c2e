//! Objectives, constraints and costs, against closed forms and plain searches.

use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};
use weightcast::Code;

use crate::support::{Panel, assert_near, covariance, min_variance, weights};

pub const WINDOW: usize = 300;

/// The sample covariance of the first window, which stands from then on.
pub fn fixed(fields: Value) -> Value {
    let mut strategy = json!({"model": {"type": "sample"}, "window": WINDOW, "refit": "never", "risk_model": "own"});
    strategy.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    strategy
}

pub fn drifted(panel: &Panel, path: &DMatrix<f64>, row: usize) -> DVector<f64> {
    let grown = path
        .row(row - 1)
        .component_mul(&panel.returns.row(WINDOW - 1 + row).map(|r| 1.0 + r.max(-1.0) * f64::from(!r.is_nan())));
    grown.transpose() / grown.sum()
}

#[test]
fn unconstrained_objectives_match_their_closed_forms() {
    let mut panel = Panel::simulated(WINDOW, 5, 1);
    panel.returns.add_scalar_mut(1e-3);
    let (s, mu) = (covariance(&panel.returns) * 252.0, panel.returns.row_mean_tr() * 252.0);
    let (safest, inverse) = (min_variance(s.clone()), s.clone().try_inverse().unwrap());
    let tilt = &inverse * mu.add_scalar(-safest.dot(&mu));
    let tangent = &inverse * mu.add_scalar(-0.02);
    let target = safest.dot(&mu) + 0.1;
    for (objective, expected) in [
        (json!({"type": "mean-variance", "risk_aversion": 7}), &safest + &tilt / 7.0),
        (json!({"type": "target-return", "target": target}), &safest + &tilt * (0.1 / tilt.dot(&mu))),
        (json!({"type": "target-return", "target": -1}), safest.clone()),
        (json!({"type": "max-sharpe", "risk_free": 0.02}), &tangent / tangent.sum()),
    ] {
        let forecast = panel.forecast(&fixed(json!({"objective": objective})));
        assert_near(&weights(&forecast), &expected, 1e-9, &objective);
        assert_near(&forecast.expected_return, &[expected.dot(&mu)], 1e-9, &objective);
    }
    let parity = panel.forecast(&fixed(json!({"objective": {"type": "risk-parity"}})));
    let shares = weights(&parity).component_mul(&(&s * weights(&parity)));
    assert_near(&(&shares / shares.sum()), &[0.2; 5], 1e-10, "risk parity");
    assert_near(parity.risk_shares.values(), &[0.2; 5], 1e-10, "reported shares");
}

#[test]
fn momentum_aims_at_the_top_quintile() {
    let panel = Panel::simulated(WINDOW, 10, 2);
    let growth = |i| (WINDOW - 252..WINDOW - 21).map(|t| 1.0 + panel.returns[(t, i)]).product::<f64>();
    let momentum = DVector::from_fn(10, |i, _| 252.0 * (growth(i).powf(1.0 / 231.0) - 1.0));
    let mut sorted = momentum.as_slice().to_vec();
    sorted.sort_by(f64::total_cmp);
    let found = panel.forecast(&fixed(json!({"objective": {"type": "target-return", "expected_returns": "momentum"}})));
    assert_near(&[weights(&found).dot(&momentum)], &[(sorted[8] + sorted[9]) / 2.0], 1e-9, "target");
}

#[test]
fn long_only_max_sharpe_beats_a_fine_grid() {
    let panel = Panel::simulated(WINDOW, 3, 3);
    let (s, mu) = (covariance(&panel.returns), DVector::from_vec(vec![0.02, 0.09, 0.12]));
    let objective = json!({"type": "max-sharpe", "expected_returns": {"A000": 0.02, "A001": 0.09, "*": 0.12}});
    let found = panel.forecast(&fixed(json!({"objective": objective, "constraints": {"long_only": true}})));
    let ratio = |w: &DVector<f64>| w.dot(&mu) / w.dot(&(&s * w)).sqrt();
    let grid = (0..=200).flat_map(|a| (0..=200 - a).map(move |b| [a, b, 200 - a - b].map(|x| f64::from(x) / 200.0)));
    let best = grid.map(|w| ratio(&DVector::from_vec(w.to_vec()))).fold(0.0, f64::max);
    assert!((best..best * 1.001).contains(&ratio(&weights(&found))));
    assert_eq!(
        (found.binding[0].constraint.as_str(), &found.binding[0].names[..]),
        ("long_only", &["A000".to_string()][..])
    );
}

#[test]
fn the_quadratic_cost_policy_matches_a_long_programme() {
    const PERIODS: usize = 150;
    let mut panel = Panel::simulated(WINDOW + 2, 3, 4);
    panel.returns[(WINDOW, 0)] = 3.0;
    let s = covariance(&panel.head(WINDOW).returns);
    for (multiple, impact) in [(6.0, [0.0; 3]), (1.0, [2e-3, 0.0, 5e-4])] {
        let mut costs = json!({"type": "quadratic", "risk_multiple": multiple, "discount": 0.02});
        if impact[0] > 0.0 {
            costs["impact"] = json!({"A000": impact[0], "A002": impact[2]});
        }
        let path = panel.path(&fixed(json!({"costs": costs})));
        let (held, lambda) =
            (drifted(&panel, &path, 1), &s * multiple + DMatrix::from_diagonal(&impact.to_vec().into()));
        // The conditions for Σ 0.98ᵗ (½ Δ′ΛΔ + 0.98 · ½ w′Sw), with a multiplier for each period's budget.
        let (mut system, mut known) = (DMatrix::zeros(4 * PERIODS, 4 * PERIODS), DVector::zeros(4 * PERIODS));
        for t in 0..PERIODS {
            let later = if t + 1 < PERIODS { 0.98 } else { 0.0 };
            system.view_mut((4 * t, 4 * t), (3, 3)).copy_from(&(&s * 0.98 + &lambda * (1.0 + later)));
            if t > 0 {
                system.view_mut((4 * t, 4 * t - 4), (3, 3)).copy_from(&-&lambda);
                system.view_mut((4 * t - 4, 4 * t), (3, 3)).copy_from(&(&lambda * -0.98));
            }
            system.view_mut((4 * t, 4 * t + 3), (3, 1)).fill(1.0);
            system.view_mut((4 * t + 3, 4 * t), (1, 3)).fill(1.0);
            known[4 * t + 3] = 1.0;
        }
        known.rows_mut(0, 3).copy_from(&(&lambda * &held));
        assert_near(path.row(1), system.lu().solve(&known).unwrap().rows(0, 3), 1e-10, &costs);
        assert!((path.row(1).transpose() - held).amax() > 0.005);
    }
}

#[test]
fn proportional_costs_trade_only_to_the_edge_of_the_band() {
    let mut panel = Panel::simulated(WINDOW + 40, 4, 5);
    panel.returns[(WINDOW + 20, 0)] = 0.8;
    let s = covariance(&panel.head(WINDOW).returns);
    let path =
        panel.path(&fixed(json!({"costs": {"type": "proportional", "bps": 10, "horizon": 50, "risk_aversion": 4}})));
    assert_near(path.row(0), &min_variance(s.clone()), 1e-10, "the first trade is unhindered");
    let mut trades = 0;
    for row in 1..40 {
        let gain = &s * path.row(row).transpose() * 4.0 * 50.0;
        let (widest, traded) =
            (gain.max() - gain.min(), (path.row(row).transpose() - drifted(&panel, &path, row)).amax());
        assert!(widest <= 2e-3 + 1e-12 && (traded < 1e-12 || widest >= 2e-3 - 1e-12), "row {row}");
        trades += usize::from(traded > 1e-12);
    }
    assert!((1..25).contains(&trades), "{trades}");
}

#[test]
fn turnover_is_limited_until_a_delisting_forces_a_sale() {
    let mut panel = Panel::simulated(WINDOW + 60, 6, 6);
    panel.fill(0, WINDOW + 30..WINDOW + 60, f64::NAN);
    let strategy = json!({"model": {"type": "dcc"}, "window": WINDOW, "constraints": {"max_turnover": 0.02}, "universe": {"max_gap": 5}});
    let (done, path) = (panel.backtest(&strategy), panel.path(&strategy));
    for row in 1..60 {
        let (held, traded) =
            (drifted(&panel, &path, row), |held: DVector<f64>| (path.row(row).transpose() - held).lp_norm(1));
        let allowed = if row == 35 { 2.0 * held[0].abs() + 1e-7 } else { 0.02 + 1e-9 };
        assert!(traded(held) <= allowed, "row {row}");
    }
    assert_eq!(path[(35, 0)], 0.0);
    assert!(
        done.summary().results["a"]
            .warnings
            .iter()
            .any(|warning| warning.contains("max_turnover cannot be met, and was relaxed"))
    );
}

#[test]
fn groups_and_a_limit_on_assets_hold_together() {
    let groups = json!([{"name": "dear", "assets": ["A004", "A008", "A014"], "min": 0.25}]);
    let constraints = json!({"long_only": true, "max_weight": 0.3, "max_assets": 4, "groups": groups});
    let found = Panel::simulated(WINDOW, 20, 7).forecast(&fixed(json!({"constraints": constraints})));
    let w = weights(&found);
    assert_eq!(w.iter().filter(|weight| **weight != 0.0).count(), 4);
    assert!(w.min() >= 0.0 && w.max() <= 0.3 + 1e-9 && (w[4] + w[8] + w[14] - 0.25).abs() < 1e-9);
    assert!(found.binding.iter().any(|binding| binding.names == ["dear"]));
    assert!(found.binding.iter().any(|binding| binding.constraint == "max_assets"));
}

#[test]
fn constraints_that_cannot_hold_are_refused_with_the_conflict() {
    let panel = Panel::simulated(WINDOW, 20, 8);
    let group = |name, asset, min| json!({"name": name, "assets": [asset], "min": min});
    let clashing = [group("a", "A000", 0.6), group("idle", "A005", 0.01), group("b", "A001", 0.6)];
    for (constraints, phrase) in [
        (json!({"min_weight": 0.15}), "min_weight adds up to 3 over 20 assets"),
        (json!({"max_weight": 0.04}), "only 0.8"),
        (json!({"max_weight": {"ZZZ": 0.1}}), "no asset \"ZZZ\""),
        (json!({"long_only": true, "max_weight": {"A003": -0.1}}), "A003 must be at least 0"),
        (json!({"long_only": true, "groups": clashing}), "group \"a\" (min 0.6), group \"b\" (min 0.6), long_only"),
        (json!({"max_weight": 0.1, "max_assets": 9}), "max_assets"),
        (json!({"max_gross": 0.9}), "max_gross is 0.9"),
    ] {
        let error = panel.try_forecast(&fixed(json!({"constraints": constraints}))).unwrap_err();
        assert!(error.code == Code::InvalidStrategy && error.detail.contains(phrase), "{error}");
    }
}

#[test]
fn what_cannot_be_had_gives_way_with_a_warning() {
    let mut panel = Panel::simulated(WINDOW + 20, 5, 9);
    let told = |forecast: &weightcast::Forecast, phrase| forecast.warnings.iter().any(|w| w.contains(phrase));
    let gloomy = panel.forecast(&fixed(json!({"objective": {"type": "max-sharpe", "expected_returns": -0.01}})));
    assert!(told(&gloomy, "no asset's expected return"));
    assert_near(&weights(&gloomy), &weights(&panel.forecast(&fixed(json!({})))), 1e-10, "fallback");

    let objective = json!({"type": "target-return", "target": 0.5, "expected_returns": {"A002": 0.1, "*": 0.05}});
    let greedy = panel.forecast(&fixed(json!({"objective": objective, "constraints": {"long_only": true}})));
    assert!(told(&greedy, "out of reach") && greedy.weights["A002"] > 1.0 - 1e-6);

    panel.fill(0, WINDOW + 5..WINDOW + 20, f64::NAN);
    let narrow = panel.forecast(&fixed(json!({"constraints": {"long_only": true, "max_weight": 0.21}})));
    assert!(told(&narrow, "max_weight of A001, A002, A003, A004 gave way by 0.04"), "{:?}", narrow.warnings);
    assert_near(&weights(&narrow), &[0.25; 4], 1e-5, "widened caps");
}
