//! Limits that clash, limits on the number of assets, and costs under limits, against plain searches.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SupportedConeT};
use nalgebra::{DMatrix, DVector};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use weightcast::Forecast;

use crate::allocation::{WINDOW, drifted, fixed};
use crate::support::{Panel, assert_near, covariance, normal, weights};

fn warns(forecast: &Forecast, phrase: &str) -> bool {
    forecast.warnings.iter().any(|warning| warning.contains(phrase))
}

fn positions(weights: &DVector<f64>) -> usize {
    weights.iter().filter(|weight| **weight != 0.0).count()
}

#[test]
fn a_floor_on_an_excluded_asset_is_reported_live_and_in_a_backtest() {
    let mut panel = Panel::simulated(WINDOW + 5, 3, 1);
    panel.fill(2, 0..WINDOW + 5, 0.04 / 252.0);
    let strategy = fixed(json!({"constraints": {"min_weight": {"A002": 0.4}}}));
    let phrase = "min_weight cannot be met while the asset is excluded: A002 is 0 (limit 0.4)";
    assert!(warns(&panel.forecast(&strategy), phrase));
    assert!(panel.backtest(&strategy).summary().results["a"].warnings.join("").contains(phrase));
}

#[test]
fn only_the_limits_that_clash_give_way() {
    let mut panel = Panel::simulated(WINDOW + 20, 8, 2);
    panel.fill(7, WINDOW + 5..WINDOW + 20, f64::NAN);
    let groups = json!([{"name": "pair", "assets": ["A006", "A007"], "min": 0.35}]);
    let found =
        panel.forecast(&fixed(json!({"constraints": {"long_only": true, "max_weight": 0.2, "groups": groups}})));
    assert!(warns(&found, "; min of group \"pair\" gave way by 0.15"), "{:?}", found.warnings);
    assert!(!warns(&found, "max_weight of"));
    assert_near(&[weights(&found).max(), found.weights["A006"]], &[0.2, 0.2], 1e-9, "caps");
}

#[test]
fn max_assets_is_feasible_whenever_enumeration_is_and_nearly_as_good() {
    const N: usize = 9;
    let mut feasible = 0;
    for seed in 0..40 {
        let mut random = StdRng::seed_from_u64(seed);
        let mut panel = Panel::simulated(WINDOW, N, seed);
        // A near twin, so that two large positions cancel.
        (0..WINDOW).for_each(|t| panel.returns[(t, 1)] = 1.1 * panel.returns[(t, 0)] + 1e-3 * normal(&mut random));
        let most = random.random_range(2..6);
        let caps: Vec<f64> = (0..N)
            .map(|_| [0.1, 0.15, 0.3, 0.45][random.random_range(0..4)] * if seed % 4 == 0 { 9.0 } else { 1.0 })
            .collect();
        let volatility = |mask: u32, limit: Value| {
            let bound = |values: &dyn Fn(usize) -> f64| -> Value {
                (0..N).map(|i| (panel.assets[i].clone(), if mask >> i & 1 == 1 { values(i) } else { 0.0 })).collect()
            };
            let floor = if seed % 2 == 0 { -5.0 } else { 0.0 };
            let groups = json!([{"name": "g", "assets": ["A002", "A004", "A007"], "min": if seed % 3 == 0 { 0.3 } else { -9.0 }}]);
            let constraints = json!({"min_weight": bound(&|_| floor), "max_weight": bound(&|i| caps[i]), "groups": groups, "max_assets": limit});
            let found = panel.try_forecast(&fixed(json!({"constraints": constraints}))).ok()?;
            assert!(positions(&weights(&found)) <= most as usize);
            Some(found.volatility)
        };
        let sets = (0..1_u32 << N).filter(|mask| mask.count_ones() == most);
        let best = sets.filter_map(|mask| volatility(mask, Value::Null)).reduce(f64::min);
        let found = volatility(u32::MAX, json!(most));
        assert_eq!(found.is_some(), best.is_some(), "seed {seed}");
        assert!(
            found.zip(best).is_none_or(|(found, best)| found <= 1.005 * best),
            "seed {seed}: {found:?} for {best:?}"
        );
        feasible += usize::from(best.is_some());
    }
    assert!((15..38).contains(&feasible), "{feasible}");
}

#[test]
fn max_assets_finds_the_one_roomy_cap_among_many_assets() {
    let constraints = json!({"long_only": true, "max_weight": {"*": 0.15, "A029": 0.4}, "max_assets": 5});
    let found = Panel::simulated(WINDOW, 40, 3).forecast(&fixed(json!({"constraints": constraints})));
    assert_near(&[found.weights["A029"]], &[0.4], 1e-9, "cap");
}

#[test]
fn max_assets_never_switches_max_turnover_off() {
    for assets in [8, 30] {
        let panel = Panel::simulated(WINDOW + 60, assets, 4);
        let constraints = json!({"long_only": true, "max_assets": 4, "max_turnover": 0.03});
        let path = panel.path(&json!({"model": {"type": "dcc"}, "window": WINDOW, "constraints": constraints}));
        for row in 1..60 {
            let weights = path.row(row).transpose();
            assert!(
                positions(&weights) <= 4 && (weights - drifted(&panel, &path, row)).lp_norm(1) <= 0.03 + 1e-9,
                "row {row}"
            );
        }
    }
}

#[test]
fn constrained_risk_parity_stays_long_and_shares_risk_equally_among_the_free_assets() {
    let mut panel = Panel::simulated(WINDOW, 6, 5);
    panel.returns.column_mut(0).scale_mut(0.05);
    let constraints = json!({"max_weight": {"A000": 0.1}, "min_weight": {"A005": 0.4}});
    let found = panel.forecast(&fixed(json!({"objective": {"type": "risk-parity"}, "constraints": constraints})));
    let w = weights(&found);
    assert_near(&[w[0], w[5]], &[0.1, 0.4], 1e-9, "limits");
    let shares = w.component_mul(&(covariance(&panel.returns) * &w));
    assert_near(&(shares.rows(1, 4) / shares[1]), &[1.0; 4], 1e-7, "shares of risk");
    assert!(w.min() > 0.01);
}

/// Σ bᵗ (½ Δ′ΛΔ + b · (½ w′Sw − μ′w)), over trades that sum to zero.
struct Programme {
    risk: DMatrix<f64>,
    gain: DVector<f64>,
    lambda: DMatrix<f64>,
    b: f64,
    cap: f64,
}

impl Programme {
    const TRADES: usize = 120;

    fn cost(&self, held: &DVector<f64>, path: &[DVector<f64>], rest: &DVector<f64>) -> f64 {
        let loss = |w: &DVector<f64>| 0.5 * w.dot(&(&self.risk * w)) - self.gain.dot(w);
        let before = std::iter::once(held).chain(path);
        let period = |(t, (new, old)): (usize, (&DVector<f64>, &DVector<f64>))| {
            self.b.powi(t as i32)
                * (0.5 * (new - old).dot(&(&self.lambda * (new - old))) + self.b * (loss(new) - loss(rest)))
        };
        path.iter().zip(before).enumerate().map(period).sum()
    }

    /// Every trade at once.
    fn best_path(&self, held: &DVector<f64>) -> Vec<DVector<f64>> {
        let n = held.len();
        let size = n * Self::TRADES;
        let mut hessian = DMatrix::zeros(size, size);
        let mut linear = DVector::zeros(size);
        let mut rows = DMatrix::zeros(Self::TRADES + size, size);
        for t in 0..Self::TRADES {
            let weight = self.b.powi(t as i32) / self.risk.mean();
            let later = if t + 1 < Self::TRADES { self.b } else { 0.0 };
            hessian
                .view_mut((n * t, n * t), (n, n))
                .copy_from(&((&self.risk * self.b + &self.lambda * (1.0 + later)) * weight));
            linear.rows_mut(n * t, n).copy_from(&(&self.gain * (-self.b * weight)));
            match t {
                0 => linear.rows_mut(0, n).axpy(-weight, &(&self.lambda * held), 1.0),
                _ => hessian.view_mut((n * t - n, n * t), (n, n)).copy_from(&(&self.lambda * -weight)),
            }
            rows.view_mut((t, n * t), (1, n)).fill(1.0);
        }
        rows.view_mut((Self::TRADES, 0), (size, size)).fill_with_identity();
        let sparse = |a: &DMatrix<f64>| {
            CscMatrix::from(&a.row_iter().map(|row| row.iter().copied().collect()).collect::<Vec<Vec<f64>>>())
        };
        let bounds = [vec![1.0; Self::TRADES], vec![self.cap; size]].concat();
        let cones = [SupportedConeT::ZeroConeT(Self::TRADES), SupportedConeT::NonnegativeConeT(size)];
        let settings =
            DefaultSettings { verbose: false, tol_gap_abs: 1e-12, tol_gap_rel: 1e-12, ..DefaultSettings::default() };
        let mut solver = DefaultSolver::new(
            &sparse(&hessian.upper_triangle()),
            linear.as_slice(),
            &sparse(&rows),
            &bounds,
            &cones,
            settings,
        )
        .unwrap();
        solver.solve();
        solver.solution.x.chunks(n).map(DVector::from_column_slice).collect()
    }
}

#[test]
fn the_quadratic_policy_is_right_between_trades_under_mean_variance_and_at_a_cap() {
    let impact = [1e-4, 5e-2, 1e-3, 0.0];
    for (every, aversion, cap) in [(5, 1.0, 9.0), (1, 8.0, 9.0), (1, 1.0, 0.35)] {
        // After one shock prices stand still, so that only the policy moves the weights.
        let mut panel = Panel::simulated(WINDOW + every * Programme::TRADES + 1, 4, 6);
        panel.returns.rows_mut(WINDOW, every * Programme::TRADES + 1).fill(0.0);
        panel.returns[(WINDOW, 2)] = -0.9;
        panel.returns[(WINDOW, 0)] = 1.5;
        let by_asset: Value = panel.assets.iter().cloned().zip(impact).collect();
        let costs =
            json!({"type": "quadratic", "risk_multiple": 2, "impact": by_asset, "discount": 0.02 / every as f64});
        let mut strategy = fixed(json!({"costs": costs, "rebalance": every, "constraints": {"max_weight": cap}}));
        let mut gain = DVector::zeros(4);
        if aversion > 1.0 {
            gain[2] = 0.1 / 252.0;
            strategy["objective"] =
                json!({"type": "mean-variance", "risk_aversion": aversion, "expected_returns": {"A002": 0.1, "*": 0}});
        }
        let found = panel.path(&strategy);
        let held = drifted(&panel, &found, 1);
        let path: Vec<_> = (1..=Programme::TRADES).map(|trade| found.row(trade * every).transpose()).collect();

        let s = covariance(&panel.head(WINDOW).returns);
        let lambda = &s * 2.0 + DMatrix::from_diagonal(&impact.to_vec().into());
        let b = (1.0 - 0.02 / every as f64).powi(every as i32);
        let programme = Programme { risk: s * aversion * every as f64, gain, lambda, b, cap };
        let best = programme.best_path(&held);
        let rest = found.row(0).transpose();
        let ratio = programme.cost(&held, &path, &rest) / programme.cost(&held, &best, &rest);
        if cap < 1.0 {
            assert!(held.max() > cap && (1.0..1.02).contains(&ratio), "{ratio}");
        } else {
            assert_near(&path[0], &best[0], 1e-6, &strategy);
            assert!((&path[0] - &held).amax() > 0.01);
        }
    }
}

#[test]
fn costs_by_asset_keep_the_dear_asset_still() {
    let panel = Panel::simulated(WINDOW + 60, 4, 7);
    let costs = json!({"type": "proportional", "bps": {"A001": 5000, "*": 0}});
    let path = panel.path(&fixed(json!({"costs": costs})));
    for row in 1..60 {
        let trade = path.row(row).transpose() - drifted(&panel, &path, row);
        assert!(trade[1].abs() < 1e-12 && trade.amax() > 1e-6, "row {row}");
    }
}

#[test]
fn the_proceeds_of_a_delisting_stay_out_of_an_illiquid_asset() {
    let mut panel = Panel::simulated(WINDOW + 30, 4, 7);
    panel.fill(1, WINDOW + 2..WINDOW + 30, f64::NAN);
    let path = panel.path(&fixed(
        json!({"model": {"type": "ledoit-wolf"}, "costs": {"type": "quadratic", "impact": {"A000": 1, "*": 1e-4}}}),
    ));
    assert!(path[(0, 1)] > 0.05 && path[(29, 1)] == 0.0);
    for row in 1..30 {
        assert!((path[(row, 0)] - drifted(&panel, &path, row)[0]).abs() < 0.005, "row {row}");
    }
}

#[test]
fn a_neutral_book_that_was_flat_is_held_to_max_turnover() {
    let signals: [(usize, &[f64]); 2] = [(0, &[0.0; 4]), (WINDOW + 3, &[0.5, -0.5, 0.3, -0.3])];
    let panel = Panel::simulated(WINDOW + 10, 4, 1).with_side("alpha", &signals);
    let path = panel.path(&fixed(json!({
        "objective": {"type": "mean-variance", "signals": [{"table": "alpha", "half_life": 60}]},
        "constraints": {"budget": 0, "max_turnover": 0.1, "min_holding": 0.02},
    })));
    let first = path.row_iter().map(|row| row.lp_norm(1)).find(|gross| *gross > 0.0);
    assert!(path.row(0).amax() == 0.0 && first.is_some_and(|gross| gross < 0.1 + 1e-8), "{first:?}");
}

#[test]
fn under_a_volatility_target_the_limits_are_on_the_scaled_weights() {
    let panel = Panel::simulated(WINDOW, 8, 1);
    let plain = panel.forecast(&fixed(json!({"constraints": {"long_only": true}})));
    let with = |times: f64, constraints: Value| {
        let target = json!({"annual": times * plain.volatility, "max_leverage": 3});
        panel.forecast(&fixed(json!({"volatility_target": target, "constraints": constraints})))
    };
    let largest = weights(&plain).max();
    let slack = with(0.4, json!({"long_only": true, "max_weight": 0.5 * largest}));
    assert_near(&weights(&slack), &(weights(&plain) * 0.4), 1e-7, "a cap that the scaled weights keep");
    for (times, constraints) in
        [(1.5, json!({"long_only": true, "max_weight": largest})), (0.5, json!({"min_weight": 0.03}))]
    {
        let bound = with(times, constraints);
        assert_near(&[bound.volatility / plain.volatility], &[times], 1e-6, format!("{:?}", bound.warnings));
    }
}

#[test]
fn risk_parity_gives_way_where_only_short_positions_could_keep_a_limit() {
    let exposures = json!([{"name": "market", "loadings": "beta", "max": 0.05}]);
    let strategy = fixed(json!({"objective": {"type": "risk-parity"}, "constraints": {"exposures": exposures}}));
    assert!(warns(&Panel::simulated(WINDOW, 5, 1).forecast(&strategy), "gave way"));
}
