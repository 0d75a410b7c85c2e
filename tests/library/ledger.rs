//! Money is conserved: a backtest against a plain ledger of shares, prices and cash, and on single events.

use nalgebra::DMatrix;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use weightcast::Backtest;

use crate::support::{Panel, assert_near, matrix};

const WINDOW: usize = 60;
const ROWS: usize = 160;
const ASSETS: usize = 7;
const MAX_GAP: usize = 3;
const MAX_FLAT: usize = 4;

/// With gaps, halts that reopen elsewhere, flat spells, delistings and total losses.
fn eventful(seed: u64, random: &mut StdRng) -> Panel {
    let mut panel = Panel::simulated(ROWS, ASSETS, seed);
    // The first two assets always trade.
    for asset in 2..ASSETS {
        let start = random.random_range(WINDOW..ROWS - 15);
        let end = start + random.random_range(1..12);
        match random.random_range(0..6) {
            0 | 1 => panel.fill(asset, start..end, f64::NAN),
            2 => panel.fill(asset, start..end, 0.0),
            3 => panel.fill(asset, start..ROWS, f64::NAN),
            4 => panel.fill(asset, start..ROWS, 0.0),
            _ => panel.returns[(start, asset)] = -1.0,
        }
        if panel.returns[(end, asset)].abs() > 0.0 {
            panel.returns[(end, asset)] = random.random_range(-0.4..0.3);
        }
    }
    panel
}

#[derive(Clone, Copy, PartialEq)]
enum Quote {
    Trading,
    Halted,
    /// It never trades again, and goes at its last price.
    Gone,
}

/// One asset's state at each close, read plainly off its returns.
fn quotes(returns: &[f64]) -> Vec<Quote> {
    let mut states: Vec<Quote> = Vec::new();
    for (row, value) in returns.iter().enumerate() {
        let run = |is: fn(&f64) -> bool| returns[..=row].iter().rev().take_while(|value| is(value)).count();
        let is_dropped = run(|value| value.is_nan()) >= MAX_GAP || run(|value| *value == 0.0) >= MAX_FLAT;
        let moves_again = returns[row..].iter().any(|value| value.abs() > 0.0);
        states.push(if states.last() == Some(&Quote::Gone) || *value == -1.0 || (is_dropped && !moves_again) {
            Quote::Gone
        } else if is_dropped || value.is_nan() {
            Quote::Halted
        } else {
            Quote::Trading
        });
    }
    states
}

struct Terms {
    rates: [f64; ASSETS],
    impact: f64,
    risk_free: f64,
    borrow: f64,
    lag: usize,
    delisting_return: f64,
    rebalance: usize,
}

/// The wealth after each scored row, from following the forecasts with real shares.
fn wealth(panel: &Panel, forecasts: &DMatrix<f64>, terms: &Terms) -> Vec<f64> {
    let quotes: Vec<Vec<Quote>> = panel.returns.column_iter().map(|own| quotes(own.as_slice())).collect();
    let mut prices = [50.0; ASSETS];
    let mut shares = [0.0; ASSETS];
    let mut cash = 1.0;
    let mut waiting = [false; ASSETS];
    let mut wealth = Vec::new();
    for (k, forecast) in forecasts.row_iter().enumerate() {
        let row = WINDOW - 1 + k + terms.lag;
        let quote = |i: usize| quotes[i][row];
        let values: [f64; ASSETS] = std::array::from_fn(|i| shares[i] * prices[i]);
        let account = cash + values.iter().sum::<f64>();
        let loses_asset = k > 0 && (0..ASSETS).any(|i| forecast[i] == 0.0 && forecasts[(k - 1, i)] != 0.0);
        let resumes = (0..ASSETS).any(|i| waiting[i] && quote(i) != Quote::Halted);
        let is_due = k % terms.rebalance == 0 || loses_asset || resumes;

        let lost_proceeds: f64 = (0..ASSETS).filter(|&i| quote(i) == Quote::Gone).map(|i| -forecast[i]).sum();
        let long: f64 = (0..ASSETS).filter(|&i| quote(i) != Quote::Gone).map(|i| forecast[i].max(0.0)).sum();
        let funded = |weight: f64| weight - weight.max(0.0) * lost_proceeds.max(0.0) / long;
        let wanted = |i: usize| if quote(i) == Quote::Gone { 0.0 } else { funded(forecast[i]) * account };
        let can_trade = |i: usize| quote(i) == Quote::Gone || (is_due && quote(i) == Quote::Trading);
        let mut trades: [f64; ASSETS] = std::array::from_fn(|i| if can_trade(i) { wanted(i) - values[i] } else { 0.0 });
        let unsold: f64 = (0..ASSETS).filter(|&i| !can_trade(i)).map(|i| values[i] - wanted(i)).sum();
        let purchases: f64 = trades.iter().map(|trade| trade.max(0.0)).sum();
        for trade in trades.iter_mut().filter(|trade| **trade > 0.0 && unsold > 0.0) {
            *trade *= (1.0 - unsold / purchases).max(0.0);
        }
        // What cannot be bought needs no hedge.
        let new_shorts: [f64; ASSETS] =
            std::array::from_fn(|i| if can_trade(i) { (values[i].min(0.0) - wanted(i)).max(0.0) } else { 0.0 });
        let sold_short: f64 = new_shorts.iter().sum();
        if unsold < 0.0 && sold_short > 0.0 {
            for (trade, short) in trades.iter_mut().zip(new_shorts) {
                *trade += short * (-unsold / sold_short).min(1.0);
            }
        }
        let fee = |i: usize| terms.rates[i] * trades[i].abs() + 0.5 * terms.impact * trades[i].powi(2) / account;
        let fees: f64 = if k == 0 { 0.0 } else { (0..ASSETS).map(fee).sum() };
        cash -= fees;
        for i in 0..ASSETS {
            if is_due {
                waiting[i] = !can_trade(i) && (values[i] - wanted(i)).abs() > 1e-12;
            }
            if can_trade(i) {
                let position = (values[i] + trades[i]) * (account - fees) / account;
                cash -= position - values[i];
                shares[i] = if position == 0.0 { 0.0 } else { position / prices[i] };
            }
        }

        let short: f64 = (0..ASSETS).map(|i| (-shares[i] * prices[i]).max(0.0)).sum();
        cash += (cash * terms.risk_free - short * terms.borrow) / 252.0;
        for i in 0..ASSETS {
            let value = panel.returns[(row + 1, i)];
            let goes = quote(i) != Quote::Gone && quotes[i][row + 1] == Quote::Gone && value != -1.0;
            prices[i] *= 1.0
                + if goes {
                    terms.delisting_return
                } else if value.is_nan() {
                    0.0
                } else {
                    value
                };
        }
        wealth.push(cash + (0..ASSETS).map(|i| shares[i] * prices[i]).sum::<f64>());
    }
    wealth
}

fn compounded(done: &Backtest) -> Vec<f64> {
    let grow = |wealth: &mut f64, earned: &f64| {
        *wealth *= 1.0 + earned;
        Some(*wealth)
    };
    matrix(&done.net_returns()).iter().scan(1.0, grow).collect()
}

#[test]
fn a_plain_ledger_reproduces_the_wealth() {
    let mut seen = [0; 3];
    for seed in 0..150 {
        let mut random = StdRng::seed_from_u64(seed);
        let panel = eventful(seed, &mut random);
        let terms = Terms {
            rates: std::array::from_fn(|_| random.random_range(0.0..0.005)),
            impact: [0.0, 0.05][random.random_range(0..2)],
            risk_free: 0.05,
            borrow: 0.03,
            lag: random.random_range(0..3),
            delisting_return: -0.3,
            rebalance: [1, 1, 7][random.random_range(0..3)],
        };
        let strategy = json!({
            "model": {"type": if seed % 3 == 0 { "equal" } else { "sample" }},
            "window": WINDOW, "refit": 20, "rebalance": terms.rebalance,
            "universe": {"max_gap": MAX_GAP, "max_flat": MAX_FLAT, "min_coverage": 0.9},
        });
        let bps: Value = panel.assets.iter().cloned().zip(terms.rates.map(|rate| rate * 1e4)).collect();
        let settings = json!({
            "strategies": {"a": strategy}, "costs": {"bps": bps, "impact": terms.impact}, "lag": terms.lag,
            "risk_free": terms.risk_free, "borrow_bps": 1e4 * terms.borrow, "delisting_return": terms.delisting_return,
        });
        let done = panel.try_backtest(&settings).unwrap();
        let forecasts = matrix(&done.weights("a").unwrap());
        assert_near(&compounded(&done), &wealth(&panel, &forecasts, &terms), 1e-10, format!("seed {seed}"));

        let warnings = done.summary().results["a"].warnings.join("\n");
        seen[0] += usize::from(warnings.contains("a trade had to wait"));
        seen[1] += usize::from(warnings.contains("never traded again"));
        seen[2] += usize::from(forecasts.min() < 0.0);
    }
    assert!(seen.iter().all(|count| *count > 75), "waits, delistings and shorts: {seen:?}");
}

fn equal(panel: &Panel, fields: &Value) -> Backtest {
    let mut settings = json!({"strategies": {"a": {"model": {"type": "equal"}, "window": WINDOW}}, "cost_bps": 0});
    settings.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    panel.try_backtest(&settings).unwrap()
}

/// Returns so small that only the events count.
fn quiet(assets: usize) -> Panel {
    Panel::of(Panel::simulated(100, assets, 1).returns * 1e-6)
}

#[test]
fn the_loss_of_a_halt_is_borne() {
    for (halt, rows) in [(f64::NAN, 5), (0.0, 12)] {
        // Its moves are a stock's until the scored rows, so that a flat run is unlike it.
        let mut panel = quiet(2);
        panel.returns.rows_mut(0, WINDOW).scale_mut(1e6);
        panel.fill(0, 70..70 + rows, halt);
        panel.returns[(70 + rows, 0)] = -0.4;
        assert_near(&equal(&panel, &json!({})).summary().results["a"].max_drawdown, &[0.2], 1e-6, halt);
    }
}

#[test]
fn a_delisting_goes_at_its_last_price_and_is_reported() {
    let mut panel = quiet(4);
    panel.fill(3, 70..100, f64::NAN);
    let done = equal(&panel, &json!({"delisting_return": -0.3}));
    assert_near(compounded(&done).last(), &[1.0 - 0.3 / 4.0], 1e-6, "wealth");
    let universe = json!(done.summary())["results"]["a"]["universe"].take();
    assert_eq!(universe["delisted"][0]["date"], json!(panel.dates[80]));
    assert_eq!([&universe["fewest_held"], &universe["most_held"]], [3, 4]);
}

#[test]
fn a_stock_that_lost_everything_is_never_bought_again() {
    let mut panel = Panel::simulated(200, 4, 1);
    panel.returns[(90, 3)] = -1.0;
    for model in ["auto", "dcc", "equal"] {
        let strategy = json!({"model": {"type": model}, "window": WINDOW});
        assert!(panel.path(&strategy).column(3).iter().skip(91 - WINDOW).all(|weight| *weight == 0.0), "{model}");
        assert!(panel.head(91).forecast(&strategy).excluded[0].reason.contains("lost everything"));
    }
}

#[test]
fn a_backtest_names_who_was_out_and_says_when_universes_differ() {
    let mut panel = Panel::simulated(100, 4, 1);
    (1..4).for_each(|asset| panel.fill(asset, 0..50, f64::NAN));
    let strict = json!({"model": {"type": "equal"}, "window": WINDOW, "universe": {"min_coverage": 0.95}});
    let lenient = json!({"model": {"type": "equal"}, "window": WINDOW, "universe": {"min_history": 5}});
    let summary = json!(equal(&panel, &json!({"strategies": {"a": strict, "b": lenient}})).summary());
    let result = &summary["results"]["a"];
    assert_eq!(result["universe"]["most_held"], 1);
    // It is out at first for having no returns, and from the next refit for having too few.
    let absences = result["universe"]["excluded"].as_array().unwrap();
    let spans: Vec<_> =
        absences.iter().filter(|out| out["asset"] == "A001").map(|out| [&out["from"], &out["to"]]).collect();
    assert_eq!(json!(spans), json!([[panel.dates[59], "2015-03-31"], ["2015-04-01", panel.dates[98]]]));
    assert!(result["warnings"].to_string().contains("3 of 4 assets were excluded"), "{result}");
    assert!(
        summary["comparison"]["verdict"].to_string().contains("different universes: some could hold A001, A002, A003")
    );

    let alike = json!(equal(&panel, &json!({"strategies": {"a": strict, "b": strict}})).summary());
    assert!(!alike["comparison"]["verdict"].to_string().contains("universes"));
}

#[test]
fn the_sharpe_ratio_is_measured_over_the_risk_free_rate_or_column() {
    let mut panel = Panel::simulated(100, 3, 2);
    panel.returns.column_mut(2).apply(|value| *value = 1e-4 + *value / 100.0);
    let sharpe = |returns: Vec<f64>| {
        let returns = nalgebra::DVector::from_vec(returns);
        returns.mean() / (returns.variance() * 40.0 / 39.0).sqrt() * 252_f64.sqrt()
    };
    let by_rate = equal(&panel, &json!({"risk_free": 0.04})).summary();
    let expected = sharpe((WINDOW..100).map(|t| panel.returns.row(t).mean() - 0.04 / 252.0).collect());
    assert_near(&by_rate.results["a"].sharpe, &[expected], 1e-10, "rate");

    let by_column = equal(&panel, &json!({"risk_free": "A002"}));
    assert_eq!(by_column.weights("a").unwrap().assets(), &panel.assets[..2]);
    let expected =
        sharpe((WINDOW..100).map(|t| panel.returns.view((t, 0), (1, 2)).mean() - panel.returns[(t, 2)]).collect());
    assert_near(&by_column.summary().results["a"].sharpe, &[expected], 1e-10, "column");
}

#[test]
fn a_strategy_pays_its_own_quadratic_costs() {
    let panel = Panel::simulated(100, 3, 3);
    let costs = json!({"type": "quadratic", "risk_multiple": 5, "impact": 1e-3});
    let strategy = json!({"model": {"type": "sample"}, "window": WINDOW, "refit": "never", "costs": costs});
    let done = equal(&panel, &json!({"strategies": {"a": strategy}}));
    let lambda = crate::support::covariance(&panel.head(WINDOW).returns) * 5.0 + DMatrix::identity(3, 3) * 1e-3;
    let path = matrix(&done.weights("a").unwrap());
    for t in 1..40 {
        let grown = path.row(t - 1).component_mul(&panel.returns.row(WINDOW - 1 + t).add_scalar(1.0));
        let trade = path.row(t) - &grown / grown.sum();
        let expected = 0.5 * (&trade * &lambda).dot(&trade);
        let paid = 1.0 - (1.0 + done.net_returns().row(t)[0]) / (1.0 + done.returns().row(t)[0]);
        assert!(expected > 1e-12 && (paid - expected).abs() < 1e-15, "row {t}: {paid} for {expected}");
    }
}

#[test]
fn a_certainty_equivalent_counts_the_mean_under_a_return_based_loss() {
    let panel = Panel::simulated(100, 3, 4);
    let strategies = json!({"a": {"model": {"type": "equal"}, "window": WINDOW}, "b": {"model": {"type": "sample"}, "window": WINDOW}});
    let comparison = json!({"loss": "negative-net-return", "risk_aversion": 3, "resamples": 100});
    let done = equal(&panel, &json!({"strategies": strategies, "comparison": comparison}));
    let pair = json!(done.summary())["comparison"]["pairs"][0].take();
    let utility = |name: &Value| {
        let returns = matrix(&done.returns()).column(usize::from(name == "b")).into_owned();
        1e4 * (returns.mean() - 1.5 * returns.variance() * 40.0 / 39.0)
    };
    assert_near(
        &pair["certainty_equivalent_bps"].as_f64(),
        &[utility(&pair["to"]) - utility(&pair["from"])],
        1e-9,
        "gain",
    );
}
