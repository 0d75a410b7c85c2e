//! A live portfolio's track record, risk and freshness.

use serde_json::{Value, json};

use crate::support::{Server, assert_near, numbers, prices};

#[test]
fn the_track_record_is_the_backtest_of_its_days_and_outlasts_a_correction() {
    let server = Server::new();
    server.upload("2020", "2022-10-31");
    let strategies = json!({
        "plain": {"benchmark": {"*": 1}},
        "weekly": {"rebalance": "weekly", "constraints": {"budget": 0.8, "long_only": true}},
        "costly": {"costs": {"type": "proportional", "bps": 25}},
    });
    for (name, strategy) in strategies.as_object().unwrap() {
        server.put(&format!("/v1/portfolios/{name}?wait=60"), json!({"dataset": "d", "strategy": strategy})).ok();
    }
    server.get("/v1/portfolios/plain/performance").refused(409, "not-ready", &[]);
    server.upload("2022-11", "2023");
    let request =
        json!({"dataset": "d", "strategies": strategies, "start": "2022-11-01", "cost_bps": 25, "risk_free": 0.03});
    let backtest = server.post("/v1/backtests?wait=120", request).ok();
    let live =
        |name: &str| server.get(&format!("/v1/portfolios/{name}/performance?cost_bps=25&risk_free=0.03&wait=60")).ok();
    for (name, expected) in backtest["results"].as_object().unwrap() {
        let found = live(name);
        // The deflated Sharpe ratio depends on the other strategies of a backtest.
        let is_own = |measure: &&String| {
            !measure.contains("deflated") && !["universe", "warnings", "notices", "by_year"].contains(&measure.as_str())
        };
        for measure in expected.as_object().unwrap().keys().filter(is_own) {
            assert_near(&found[measure], &expected[measure], 1e-9 * numbers(&expected[measure])[0].abs().max(1e-3));
        }
    }

    let before = live("plain");
    let held =
        server.get("/v1/portfolios/plain/forecasts?from=2022-11-14&to=2022-11-14").ok()["items"][0]["weights"]["KO"]
            .take();
    let stored = server.get("/v1/datasets/d/returns?from=2022-11-15&to=2022-11-15").ok();
    let column = stored["assets"].as_array().unwrap().iter().position(|asset| asset == "KO").unwrap();
    let corrected = stored["values"][0][column].as_f64().unwrap() - 0.05;
    server.post("/v1/datasets/d/returns?on_conflict=replace", format!("date,KO\n2022-11-15,{corrected}")).ok();
    let after = live("plain");
    for (old, new) in before["periods"].as_array().unwrap().iter().zip(after["periods"].as_array().unwrap()) {
        let change = if old["date"] == "2022-11-15" { -0.05 * held.as_f64().unwrap() } else { 0.0 };
        assert_near(&new["return"], &json!(old["return"].as_f64().unwrap() + change), 1e-12);
        assert_eq!(new["predicted_volatility"], old["predicted_volatility"]);
    }
}

#[test]
fn any_weights_get_the_models_risk_and_their_worst_days() {
    let server = Server::new();
    server.upload("2019", "2023");
    let strategy = json!({"model": {"type": "sample"}, "risk_model": "own"});
    server.put("/v1/portfolios/p", json!({"dataset": "d", "strategy": strategy})).ok();
    let forecast = server.forecast();
    let own = server.post("/v1/portfolios/p/risk", "").ok();
    for field in ["volatility", "value_at_risk", "expected_shortfall", "risk_shares"] {
        assert_near(&own[field], &forecast[field], 1e-12);
    }

    let risk = server.post("/v1/portfolios/p/risk", json!({"weights": {"AAPL": 0.5, "AMD": -0.2}})).ok();
    let covariance = server.get("/v1/portfolios/p/covariance").ok()["values"].take();
    let entry = |i: usize, j: usize| covariance[i][j].as_f64().unwrap();
    let variance = 0.25 * entry(0, 0) - 0.2 * entry(0, 1) + 0.04 * entry(1, 1);
    assert_near(&risk["volatility"], &json!((252.0 * variance).sqrt()), 1e-12);
    let table = server.get("/v1/datasets/d/returns").ok();
    let earned = table["values"].as_array().unwrap().iter().map(|row| 0.5 * numbers(row)[0] - 0.2 * numbers(row)[1]);
    let days: Vec<(&str, f64)> =
        table["dates"].as_array().unwrap().iter().map(|date| date.as_str().unwrap()).zip(earned).collect();
    let months = days
        .chunk_by(|a, b| a.0[..7] == b.0[..7])
        .map(|month| month.iter().map(|day| 1.0 + day.1).product::<f64>() - 1.0);
    assert_near(&risk["worst_days"][0]["return"], &json!(days.iter().map(|day| day.1).fold(0.0, f64::min)), 1e-14);
    assert_near(&risk["worst_months"][0]["return"], &json!(months.fold(0.0, f64::min)), 1e-14);
    server.post("/v1/portfolios/p/risk", json!({"weights": {"NONE": 1}})).refused(422, "invalid-strategy", &["NONE"]);
}

#[test]
fn a_forecast_goes_stale_when_its_feed_stops_and_says_so_in_csv() {
    let server = Server::new();
    server.post("/v1/datasets/d/returns?values=prices", prices("2022", "2023").replace("AAPL", "=A")).ok();
    server.put("/v1/portfolios/p", json!({"dataset": "d", "max_age_days": 60_000})).ok();
    let fresh = server.forecast();
    assert_eq!(server.put("/v1/portfolios/p", json!({"dataset": "d", "max_age_days": 5})).ok()["max_age_days"], 5);
    let old = server.forecast();
    assert_eq!([&fresh["stale"], &old["stale"], &old["id"]], [&json!(false), &json!(true), &fresh["id"]]);
    assert!(old["warnings"].to_string().contains("max_age_days"));
    assert!(server.get("/metrics").text.contains("weightcast_forecast_stale{portfolio=\"p\"} 1"));

    let csv = server.send("GET", "/v1/portfolios/p/forecast", &[("accept", "text/csv")], "").text;
    let start = format!("as_of,stale,asset,weight,risk_share\n2022-12-28,true,'=A,{},", old["weights"]["=A"]);
    assert!(csv.starts_with(&start) && csv.lines().count() == 21, "{csv}");
    assert!(server.get("/v1/portfolios/p/forecast").text.ends_with("}\n") && server.get("/none").text.ends_with("}\n"));

    // Neither the old prices under a new date, nor a date far ahead, makes it fresh.
    let post = |date: &str, from: &str| {
        let row = prices(from, from).replace("AAPL", "=A").replace(from, date);
        server.post("/v1/datasets/d/returns?values=prices", row).ok();
        server.forecast()
    };
    let today = chrono::Utc::now().date_naive().to_string();
    let frozen = post(&today, "2022-12-28");
    assert_eq!(
        [&frozen["as_of"], &frozen["last_moved"], &frozen["stale"]],
        [&json!(today), &json!("2022-12-28"), &json!(true)]
    );
    let ahead = post("2199-01-03", "2022-12-27");
    assert_eq!([&ahead["as_of"], &ahead["stale"]], [&json!("2199-01-03"), &json!(true)]);
}

#[test]
fn a_day_that_comes_asset_by_asset_is_issued_once_it_is_whole() {
    let server = Server::new();
    server.upload("2022", "2022-12-27");
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d", "await_assets": "all"})).ok();
    let assets = server.get("/v1/datasets/d").ok()["assets"].take();
    for (sent, asset) in (1..).zip(assets.as_array().unwrap()) {
        server.post("/v1/datasets/d/returns", format!("date,{}\n2022-12-28,0.01", asset.as_str().unwrap())).ok();
        let served = server.forecast();
        assert_eq!(
            (served["awaited"].as_array().unwrap().len(), &served["stale"]),
            (20 - sent, &Value::Bool(sent < 20))
        );
    }
    assert_eq!(server.items("/v1/portfolios/p/forecasts").len(), 2);
}

#[test]
fn a_refit_trades_on_from_the_forecasts_that_were_issued() {
    let server = Server::new();
    server.upload("2022", "2022-11-15");
    server
        .put("/v1/portfolios/p?wait=60", json!({"dataset": "d", "strategy": {"constraints": {"max_turnover": 0.005}}}))
        .ok();
    server.upload("2022-11-16", "2023");
    server.forecast();
    server.post("/v1/datasets/d/returns?on_conflict=replace", "date,JNJ\n2022-11-17,0.2").ok();
    let before = server.forecast();
    server.post("/v1/portfolios/p/fits", "").ok();
    assert_near(&server.forecast()["weights"], &before["weights"], 1e-9);
}

#[test]
fn a_lone_correction_of_a_first_price_changes_the_next_return() {
    let server = Server::with(&["--no-worker"], &[]);
    let post = |query: &str, file: &str| server.post(&format!("/v1/datasets/d/returns?values=prices{query}"), file);
    post("", "date,A\n2024-01-02,100\n2024-01-03,101\n2024-01-04,102").ok();
    post("", "date,A\n2024-01-02,90").refused(409, "data-conflict", &["2024-01-03"]);
    post("&on_conflict=replace", "date,A\n2024-01-02,90").ok();
    assert_near(&server.get("/v1/datasets/d/returns").ok()["values"], &json!([11.0 / 90.0, 1.0 / 101.0]), 1e-14);
}

/// What the served weights earn on a date.
fn earned(server: &Server, weights: &Value, date: &str) -> Value {
    let row = server.get(&format!("/v1/datasets/d/returns?from={date}&to={date}")).ok();
    let assets = row["assets"].as_array().unwrap().iter().zip(numbers(&row["values"]));
    json!(assets.map(|(asset, own)| weights[asset.as_str().unwrap()].as_f64().unwrap() * own).sum::<f64>())
}

#[test]
fn the_track_record_holds_what_was_served_after_fills_and_a_new_strategy() {
    let server = Server::new();
    server.upload("2021", "2022-12-05");
    let costly = json!({"costs": {"type": "proportional", "bps": 1}});
    server.put("/v1/portfolios/p", json!({"dataset": "d", "strategy": costly})).ok();
    let mut expected = Vec::new();
    for date in ["2022-12-06", "2022-12-07", "2022-12-08", "2022-12-09"] {
        let wanted = server.forecast()["weights"].take();
        if date < "2022-12-09" {
            server.put("/v1/portfolios/p/holdings", json!({"weights": wanted, "traded": true})).ok();
        } else {
            let monthly = json!({"model": {"type": "equal"}, "rebalance": "monthly"});
            server.put("/v1/portfolios/p", json!({"dataset": "d", "strategy": monthly})).ok();
        }
        let served = server.forecast();
        assert_eq!(served["rebalanced"], false);
        server.upload(date, date);
        expected.push(earned(&server, &served["weights"], date));
    }
    server.post("/v1/datasets/d/returns", "date,KO\n2022-12-12,0.01").ok();
    let record = server.get("/v1/portfolios/p/performance?wait=60").ok();
    let found: Value = record["periods"].as_array().unwrap().iter().map(|period| period["return"].clone()).collect();
    assert_near(&found, &json!(expected), 1e-12);
}
