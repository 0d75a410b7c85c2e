//! A live fund against a benchmark.

use serde_json::{Value, json};

use crate::support::{Server, assert_near, codes, prices};

fn put(server: &Server, strategy: &Value) -> Value {
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d", "strategy": strategy})).ok();
    server.forecast()
}

fn post(server: &Server, from: &str, to: &str) -> Value {
    server.post("/v1/datasets/d/returns?values=prices", prices(from, to)).ok();
    server.forecast()
}

#[test]
fn a_kept_calibration_is_the_backtests_and_follows_a_correction() {
    let server = Server::new();
    server.upload("2020", "2022-10-20");
    let strategy = json!({
        "window": 120, "benchmark": {"*": 1}, "constraints": {"max_tracking_error": 0.02},
        "objective": {"type": "mean-variance", "relative": true, "expected_returns": "mean"},
    });
    let october = put(&server, &strategy);
    assert_eq!(october["strategy"]["risk_calibration"], "own-record");
    assert_eq!(post(&server, "2022-10-20", "2022-10-25")["fit"]["calibration"], october["fit"]["calibration"]);
    let november = post(&server, "2022-10-25", "2022-11-08");
    assert_eq!(november["fit"]["calibration"]["as_of"], "2022-11-01");

    // The row lies before the fit's window, so that only the calibration rests on it.
    server
        .post("/v1/datasets/d/edits", json!({"clear": [{"asset": "AMD", "from": "2022-01-20", "to": "2022-01-25"}]}))
        .ok();
    let mended = post(&server, "2022-11-08", "2022-11-09");
    assert_ne!(mended["fit"]["calibration"]["factor"], november["fit"]["calibration"]["factor"]);
    post(&server, "2022-11-09", "2022-11-15");
    let settings = json!({"dataset": "d", "start": "2022-11-02", "strategies": {"a": strategy}});
    let id = server.post("/v1/backtests?wait=60", settings).ok()["id"].take();
    let date = mended["as_of"].as_str().unwrap();
    let path = server.get(&format!("/v1/backtests/{id}/weights?strategy=a&from={date}&to={date}")).ok();
    assert_near(&path["values"][0], &mended["weights"], 1e-9);
}

#[test]
fn the_track_record_has_the_costs_and_the_benchmark_of_each_day() {
    let server = Server::new();
    server.upload("2021", "2022-10-20");
    let strategy = |bps: f64, index: &str| json!({"model": {"type": "ewma"}, "benchmark": {index: 1}, "costs": {"type": "proportional", "bps": bps, "horizon": 1000}});
    put(&server, &strategy(2.0, "KO"));
    post(&server, "2022-10-20", "2022-11-01");
    let before = server.get("/v1/portfolios/p/performance").ok();
    put(&server, &strategy(30.0, "PEP"));
    post(&server, "2022-11-01", "2022-11-10");
    let after = server.get("/v1/portfolios/p/performance").ok();
    let (before, after) = (before["periods"].as_array().unwrap(), after["periods"].as_array().unwrap());
    assert!(before.iter().any(|period| period["net_return"] != period["return"]));
    assert_eq!(before[..], after[..before.len()]);

    let table = server.get("/v1/datasets/d/returns?from=2022-10-01").ok();
    let place =
        |field: &str, wanted: &Value| table[field].as_array().unwrap().iter().position(|own| own == wanted).unwrap();
    for (number, period) in after.iter().enumerate() {
        let index = json!(if number < before.len() { "KO" } else { "PEP" });
        assert_eq!(
            period["benchmark_return"],
            table["values"][place("dates", &period["date"])][place("assets", &index)]
        );
    }
}

#[test]
fn a_table_of_yields_is_what_cash_earns() {
    let server = Server::new();
    server.upload("2021", "2023");
    assert_eq!(
        codes(&server.post("/v1/datasets/d/tables/bills", "date,yield\n2021-01-01,0.03\n2021-06-01,0.03").ok(), "info"),
        ["lone-series"]
    );
    server.post("/v1/datasets/d/tables/percent", "date,yield\n2021-01-01,3.1").refused(
        422,
        "invalid-data",
        &["0.04 for 4%"],
    );
    let run = |risk_free: Value| {
        let strategy = json!({"model": {"type": "equal"}, "window": 100, "constraints": {"budget": 0.5}});
        let settings =
            json!({"dataset": "d", "risk_free": risk_free, "benchmark": {"KO": 1}, "strategies": {"a": strategy}});
        server.post("/v1/backtests?wait=60", settings).ok()
    };
    let dated = run(json!({"table": "bills"}));
    assert_eq!(dated["results"]["a"]["total_return"], run(json!(0.03))["results"]["a"]["total_return"]);
    let of_benchmark = server.get(&format!("/v1/backtests/{}/returns?benchmark=true", dated["id"])).ok();
    let growth: f64 = crate::support::numbers(&of_benchmark["values"]).iter().map(|earned| 1.0 + earned).product();
    assert_near(&dated["results"]["a"]["benchmark_total_return"], &json!(growth - 1.0), 1e-12);
}
