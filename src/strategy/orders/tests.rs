use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::*;

/// A forecast with these weights and constraints, and any other fields.
fn forecast(weights: &Value, constraints: &Value, fields: &Value) -> Forecast {
    let fit =
        json!({"as_of": "2024-01-02", "converged": true, "parameters": {}, "rows": 9, "assets": 9, "warnings": []});
    let mut forecast = json!({
        "as_of": "2024-01-02", "weights": weights, "volatility": 0.1, "risk_shares": {}, "binding": [], "stale": false,
        "rebalanced": true, "excluded": [], "awaited": [], "warnings": [], "fit": fit, "release": "",
        "strategy": {"constraints": constraints},
    });
    forecast.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    serde_json::from_value(forecast).unwrap()
}

fn try_trades(forecast: &Forecast, holdings: Value, request: Value) -> Result<Trades> {
    let request: OrderRequest = serde_json::from_value(request).unwrap();
    let known = KnownPrices { returns: &Default::default(), quotes: &Quotes::new(), check: PriceCheck::Refuse };
    request.trades(&serde_json::from_value(holdings).unwrap(), forecast, &known)
}

fn trades(forecast: &Forecast, holdings: Value, request: Value) -> Trades {
    try_trades(forecast, holdings, request).unwrap()
}

fn warns(trades: &Trades, phrase: &str) -> bool {
    trades.warnings.iter().any(|warning| warning.contains(phrase))
}

fn named(values: &[f64]) -> Value {
    values.iter().enumerate().map(|(i, value)| (format!("A{i:02}"), *value)).collect()
}

#[test]
fn random_orders_conserve_money_keep_the_limits_they_can_and_report_their_deviation() {
    let mut random = StdRng::seed_from_u64(5);
    let mut kept_by_search = 0;
    for case in 0..1500 {
        let n = random.random_range(1..13);
        let has_shorts = case % 2 == 1;
        let mut draw =
            |range: std::ops::Range<f64>| -> Vec<f64> { (0..n).map(|_| random.random_range(range.clone())).collect() };
        let prices = draw(1.0..300.0);
        let held: Vec<f64> =
            draw(if has_shorts { -20.0..200.0 } else { 0.0..200.0 }).into_iter().map(f64::round).collect();
        let mut target = draw(if has_shorts { -0.4..1.0 } else { 0.1..1.0 });
        let total: f64 = target.iter().sum();
        target.iter_mut().for_each(|w| *w = if has_shorts { *w + (1.0 - total) / n as f64 } else { *w / total });
        let cash = random.random_range(2e4..2e5);
        let lot = [0.0, 1.0, 100.0][case % 3];
        let cost = [0.0, 0.002][random.random_range(0..2)];

        // Limits on which the target lies, or nearly.
        let slack = [0.0, 0.03][random.random_range(0..2)];
        let cap = target.iter().copied().fold(0.0, f64::max) + slack;
        let floor = target.iter().copied().fold(1.0, f64::min) - slack;
        let group = target.iter().take(2).sum::<f64>() + slack;
        let members: Vec<String> = (0..n.min(2)).map(|i| format!("A{i:02}")).collect();
        let constraints =
            json!({"max_weight": cap, "min_weight": floor, "groups": [{"name": "g", "assets": members, "max": group}]});
        let request = json!({"prices": named(&prices), "lot_size": lot, "cost_bps": 1e4 * cost});
        let done = trades(
            &forecast(&named(&target), &constraints, &json!({})),
            json!({"positions": named(&held), "cash": cash}),
            request,
        );

        // The account after some trades: its weights and its cash.
        let settle = |quantities: &[f64]| {
            let left = cash - (0..n).map(|i| (quantities[i] + cost * quantities[i].abs()) * prices[i]).sum::<f64>();
            let values: Vec<f64> = (0..n).map(|i| (held[i] + quantities[i]) * prices[i]).collect();
            let account = left + values.iter().sum::<f64>();
            (values.into_iter().map(|value| value / account).collect::<Vec<f64>>(), left)
        };
        let meets_limits = |w: &[f64], margin: f64| {
            w.iter().all(|w| (floor - margin..=cap + margin).contains(w))
                && w.iter().take(2).sum::<f64>() <= group + margin
        };
        let mut quantities = vec![0.0; n];
        done.list
            .orders
            .iter()
            .for_each(|order| quantities[order.asset[1..].parse::<usize>().unwrap()] = order.quantity);
        let (weights, left) = settle(&quantities);
        let deviation: f64 = weights.iter().zip(&target).map(|(w, target)| (w - target).abs()).sum();
        assert!(
            done.list.cash.amounts()[0] >= 0.0 && (left - done.list.cash.amounts()[0]).abs() < 1e-9 * done.list.value,
            "case {case}"
        );
        assert!(
            (deviation - done.deviation).abs() < 1e-9 && (lot > 0.0 || deviation < 1e-9),
            "case {case}: {deviation}"
        );
        assert_eq!(warns(&done, "from the forecast"), deviation > 0.05, "case {case}");
        assert_eq!(warns(&done, "cannot keep every limit"), !meets_limits(&weights, 1e-6), "case {case}");
        for i in 0..n {
            assert!(
                weights[i] * target[i] >= 0.0 && weights[i] <= cap + 1e-4 && weights[i] >= floor.min(0.0) - 1e-4,
                "case {case}"
            );
            assert!(lot == 0.0 || weights[i] == 0.0 || quantities[i] % lot == 0.0, "case {case}");
        }

        // If rounding each trade up or down can keep every limit, the orders do.
        if lot > 0.0 && !has_shorts && !meets_limits(&weights, 1e-6) {
            for ups in 0..1_u32 << n {
                let rounded = |i: usize| {
                    ((target[i] * done.list.value / prices[i] - held[i]) / lot).floor() + f64::from(ups >> i & 1)
                };
                let (weights, left) = settle(&(0..n).map(|i| rounded(i) * lot).collect::<Vec<_>>());
                assert!(left < 0.0 || !meets_limits(&weights, 0.0), "case {case}");
            }
        }
        kept_by_search += usize::from(lot > 0.0 && meets_limits(&weights, 1e-6));
    }
    assert!(kept_by_search > 300, "{kept_by_search}");
}

#[test]
fn a_small_short_is_not_rounded_into_a_large_one() {
    let forecast = forecast(&named(&[-0.01, 0.34, 0.34, 0.33]), &json!({}), &json!({}));
    let done =
        trades(&forecast, json!({"cash": 10000}), json!({"prices": named(&[30.0, 35.0, 35.0, 34.0]), "lot_size": 100}));
    assert!(!done.list.positions.contains_key("A00") && done.list.orders.len() == 2);
    assert!(warns(&done, "30.0% in cash"), "{:?}", done.warnings);
}

#[test]
fn a_forecast_that_calls_for_no_trade_gives_no_orders() {
    let holdings = json!({"positions": named(&[60.0, 40.0])});
    let prices = named(&[10.0, 10.0]);
    for fields in [json!({"rebalanced": false}), json!({"turnover": 0.0})] {
        let forecast = forecast(&named(&[0.5, 0.5]), &json!({}), &fields);
        let done = trades(&forecast, holdings.clone(), json!({"prices": prices}));
        assert!(
            done.list.orders.is_empty() && (done.deviation - 0.2).abs() < 1e-12 && warns(&done, "\"rebalance\": true")
        );
        assert_eq!(trades(&forecast, holdings.clone(), json!({"prices": prices, "rebalance": true})).deviation, 0.0);
    }
}

#[test]
fn a_halted_asset_is_not_sold_and_its_proceeds_are_not_spent() {
    let forecast = forecast(&named(&[0.5, 0.5]), &json!({}), &json!({"halted": ["A02"]}));
    let holdings = json!({"positions": named(&[30.0, 30.0, 20.0]), "cash": 200});
    let prices = named(&[10.0; 3]);
    let done = trades(&forecast, holdings.clone(), json!({"prices": prices}));
    assert_eq!(json!(done.list.positions), named(&[40.0, 40.0, 20.0]));
    assert!(warns(&done, "not trading: A02"));
    assert_eq!(
        json!(trades(&forecast, holdings, json!({"prices": prices, "halted": []})).list.positions),
        named(&[50.0, 50.0])
    );
}

#[test]
fn a_sale_that_waited_for_a_halt_is_ordered_between_rebalancing_rows() {
    let holdings = json!({"positions": named(&[40.0, 40.0, 20.0])});
    for (halted, after) in [(json!(["A02"]), vec![40.0, 40.0, 20.0]), (json!([]), vec![50.0, 50.0])] {
        let fields = json!({"rebalanced": false, "excluded": [{"asset": "A02", "reason": ""}], "halted": halted});
        let done = trades(
            &forecast(&named(&[0.5, 0.5]), &json!({}), &fields),
            holdings.clone(),
            json!({"prices": named(&[10.0; 3])}),
        );
        assert_eq!(json!(done.list.positions), named(&after));
    }
}

#[test]
fn only_what_has_stopped_trading_may_be_priced_at_zero() {
    let holdings = json!({"positions": named(&[100.0, 0.0, 900.0])});
    let request = json!({"prices": named(&[10.0, 10.0, 0.0])});
    let ended = forecast(&named(&[0.5, 0.5]), &json!({}), &json!({"halted": ["A02"]}));
    let done = trades(&ended, holdings.clone(), request.clone());
    assert!(json!(done.list.positions) == named(&[50.0, 50.0]) && warns(&done, "written off: A02"));

    let alive = forecast(&named(&[0.5, 0.5]), &json!({}), &json!({}));
    assert!(try_trades(&alive, holdings, request).is_err());
}

#[test]
fn orders_borrow_what_a_levered_forecast_does_and_no_more() {
    let forecast = forecast(&named(&[1.0, 0.5]), &json!({}), &json!({"cash": -0.5}));
    let done = trades(&forecast, json!({"cash": 1000}), json!({"prices": named(&[10.0, 30.0])}));
    assert!(
        (-500.0..-470.0).contains(&done.list.cash.amounts()[0]) && done.deviation < 0.03,
        "{}",
        done.list.cash.amounts()[0]
    );
}
