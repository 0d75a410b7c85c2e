//! Holdings, orders and the frontier.

use serde_json::{Value, json};

use crate::support::{Server, assert_near, numbers};

const HOLDINGS: &str = "/v1/portfolios/p/holdings";

fn portfolio(strategy: &Value) -> Server {
    let server = Server::new();
    server.upload("2021", "2022-11-28");
    server.put("/v1/portfolios/p", json!({"dataset": "d", "strategy": strategy})).ok();
    server
}

#[test]
fn a_cost_aware_portfolio_follows_its_backtest_until_holdings_are_put() {
    let costs = json!({"type": "proportional", "bps": 2});
    let strategy =
        json!({"model": {"type": "dcc"}, "window": 300, "costs": costs, "constraints": {"max_turnover": 0.05}});
    let server = portfolio(&strategy);
    let mut served = vec![server.forecast()];
    for (from, to) in [("2022-11-29", "2022-11-29"), ("2022-11-30", "2022-12-02"), ("2022-12-05", "2022-12-05")] {
        server.upload(from, to);
        served.push(server.forecast());
    }
    server.post("/v1/portfolios/p/fits", "").ok();
    served.push(server.forecast());
    server.upload("2022-12-06", "2022-12-06");
    let request = json!({"dataset": "d", "strategies": {"a": strategy}, "start": "2022-11-29"});
    let id = server.post("/v1/backtests", request).ok()["id"].take();
    let path = server.get(&format!("/v1/backtests/{id}/weights?wait=120")).ok();
    for (forecast, row) in served.iter().zip([0, 1, 4, 5, 5]) {
        assert_eq!((&forecast["as_of"], forecast["held"].is_null()), (&path["dates"][row], row == 0));
        assert_near(&forecast["weights"], &path["values"][row], 1e-10);
    }

    let assumed = server.forecast();
    server.put(HOLDINGS, json!({"positions": {"AMD": 10}})).refused(422, "invalid-data", &["prices"]);
    server.put(HOLDINGS, json!({"weights": {"AMD": 0.5, "KO": 0.5}})).ok();
    let moved = server.forecast();
    assert_eq!(
        (&moved["held"], &moved["binding"][0]["constraint"]),
        (&json!({"AMD": 0.5, "KO": 0.5}), &json!("max_turnover"))
    );
    assert_near(&moved["weights"]["AMD"], &json!(0.475), 1e-9);
    server.upload("2022-12-07", "2022-12-07");
    assert_near(&server.forecast()["weights"]["AMD"], &json!(0.45), 0.01);

    server.put(HOLDINGS, json!({"weights": {"KO": 1}, "traded": true})).ok();
    assert_eq!((&server.forecast()["weights"]["KO"], &server.forecast()["rebalanced"]), (&json!(1.0), &json!(false)));
    assert_eq!(server.delete(HOLDINGS).status, 204);
    assert_near(&server.forecast()["weights"], &assumed["weights"], 0.05);
}

#[test]
fn orders_reach_the_forecast_in_lots() {
    let server = portfolio(&json!({"model": {"type": "ledoit-wolf"}, "constraints": {"long_only": true}}));
    let weights = server.forecast()["weights"].take();
    let prices: Value =
        weights.as_object().unwrap().keys().zip(20..).map(|(asset, price)| (asset.clone(), price)).collect();
    let orders = |body: Value| server.post("/v1/portfolios/p/orders", body);
    orders(json!({"prices": prices})).refused(404, "not-found", &["PUT"]);
    server.put(HOLDINGS, json!({"positions": {"TYPO": 1}})).refused(422, "invalid-data", &["TYPO"]);
    let put = server.put(HOLDINGS, json!({"positions": {"AMD": 55}, "cash": 1e6})).ok();
    assert_eq!((server.get(HOLDINGS).ok(), &put["as_of"]), (put.clone(), &json!("2022-11-28")));
    orders(json!({"prices": {"AMD": 21}})).refused(422, "invalid-data", &["prices lacks", "JNJ"]);

    let list = orders(json!({"prices": prices, "lot_size": 10, "cost_bps": 5})).ok();
    assert_eq!(list["orders"][0], json!({"asset": "AMD", "quantity": -55.0, "price": 21.0, "value": -1155.0}));
    assert!((0.0..2000.0).contains(&list["cash"].as_f64().unwrap()), "{list}");
    assert_near(&list["weights"]["JNJ"], &weights["JNJ"], 4e-4);
    let exact = orders(json!({"prices": prices, "lot_size": 0})).ok();
    assert_near(&exact["weights"]["JNJ"], &weights["JNJ"], 1e-9);
}

#[test]
fn the_frontier_rises_from_the_forecast_and_cash_straightens_it() {
    let server = portfolio(&json!({"model": {"type": "ledoit-wolf"}, "constraints": {"long_only": true}}));
    let risky = server.get("/v1/portfolios/p/frontier?points=9&wait=60").ok();
    let series = |frontier: &Value, field: &str| -> Vec<f64> {
        frontier["points"].as_array().unwrap().iter().map(|point| point[field].as_f64().unwrap()).collect()
    };
    assert_near(&risky["points"][0]["weights"], &server.forecast()["weights"], 1e-8);
    assert!(
        series(&risky, "volatility").is_sorted() && numbers(&risky["points"][8]["weights"]).iter().any(|w| *w > 0.9999)
    );

    let mixed = server.get("/v1/portfolios/p/frontier?risk_free=0.02").ok();
    let sharpe = |point: &Value| (numbers(point)[0] - 0.02) / numbers(point)[1];
    assert_eq!((series(&mixed, "cash")[0], series(&mixed, "volatility")[0]), (1.0, 0.0));
    assert!((sharpe(&mixed["points"][1]) - sharpe(&mixed["tangency"])).abs() < 1e-9);
    assert!(risky["points"].as_array().unwrap().iter().all(|point| sharpe(point) <= sharpe(&mixed["tangency"]) + 1e-9));
}

#[test]
fn a_frontier_without_a_highest_return_is_a_parabola() {
    let group = json!({"groups": [{"name": "g", "assets": ["KO", "PEP"], "max": 50}]});
    for constraints in [json!({}), group] {
        let server = portfolio(&json!({"model": {"type": "ledoit-wolf"}, "constraints": constraints}));
        server.get("/v1/portfolios/p/frontier?risk_free=0.02&wait=60").ok();
        let frontier = server.get("/v1/portfolios/p/frontier?points=5").ok();
        let variance = |step: usize| frontier["points"][step]["volatility"].as_f64().unwrap().powi(2);
        assert!(((variance(4) - variance(0)) / (variance(1) - variance(0)) - 16.0).abs() < 1e-6, "{frontier}");
    }
}

#[test]
fn the_frontier_keeps_the_limits_that_rest_on_forecasts() {
    let points = |mut constraints: Value| {
        constraints["long_only"] = true.into();
        let strategy = json!({"model": {"type": "ledoit-wolf"}, "risk_model": "own", "benchmark": {"*": 1}, "constraints": constraints});
        portfolio(&strategy).get("/v1/portfolios/p/frontier?points=5&wait=60").ok()
    };
    let capped = points(json!({"max_volatility": 0.25}));
    assert_near(&capped["points"][4]["volatility"], &json!(0.25), 1e-5);

    let banded = points(json!({"max_active_weight": 0.01}));
    for point in banded["points"].as_array().unwrap() {
        assert!(numbers(&point["weights"]).iter().all(|weight| (weight - 0.05).abs() <= 0.01 + 1e-9), "{point}");
    }
    let floored = portfolio(&json!({"constraints": {"min_weight": 0.01}}))
        .get("/v1/portfolios/p/frontier?risk_free=0&wait=60")
        .ok();
    assert!(floored["warnings"][0].as_str().unwrap().starts_with("the points with cash"), "{floored}");
    let hopeless = points(json!({"max_volatility": 0.001}));
    assert!(hopeless["warnings"][0].as_str().unwrap().starts_with("max_volatility cannot be met"), "{hopeless}");
}

#[test]
fn idle_cash_goes_where_the_objective_wants_it() {
    let server =
        portfolio(&json!({"model": {"type": "ledoit-wolf"}, "constraints": {"long_only": true, "max_turnover": 0.02}}));
    let free = server.forecast()["weights"].take();
    assert_eq!(free["AMD"], 0.0);
    let prices: Value = free.as_object().unwrap().keys().map(|asset| (asset.clone(), 100)).collect();
    server.put(HOLDINGS, json!({"positions": {"AMD": 10}, "cash": 99000, "prices": prices})).ok();
    let forecast = server.forecast();
    assert_eq!(forecast["held"], json!({"AMD": 0.01}));
    assert_near(&forecast["weights"], &free, 1e-9);
    assert_near(&forecast["turnover"], &json!(1.01), 1e-9);
    let orders = server.post("/v1/portfolios/p/orders", json!({"prices": prices})).ok();
    assert_eq!([&orders["orders"][0]["asset"], &orders["orders"][0]["quantity"]], [&json!("AMD"), &json!(-10.0)]);

    // A small pair trade stays small.
    server
        .put(HOLDINGS, json!({"positions": {"KO": 10, "PEP": -9}, "cash": 99900, "prices": prices, "traded": true}))
        .ok();
    let resting = server.forecast();
    assert_near(
        &json!([resting["weights"]["KO"], resting["weights"]["PEP"], resting["cash"]]),
        &json!([0.01, -0.009, 0.999]),
        1e-12,
    );
    assert_eq!(server.post("/v1/portfolios/p/orders", json!({"prices": prices})).ok()["orders"], json!([]));
}
