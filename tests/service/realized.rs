//! Intraday prices and realized covariances through the service.

use serde_json::json;

use crate::support::{Server, assert_near};

/// Hourly bars of three assets on some days of 2024.
fn bars(days: std::ops::Range<u32>) -> String {
    let bar = |(day, hour): (u32, u32)| {
        let price = |asset: u32| 100.0 + (f64::from((day * 7 + hour).pow(2) * asset) * 0.37).sin();
        format!(
            "\n{} {hour}:00,{},{},{}",
            chrono::NaiveDate::from_yo_opt(2024, day).unwrap(),
            price(1),
            price(2),
            price(5)
        )
    };
    std::iter::once("time,B,A,C".into())
        .chain(days.flat_map(|day| (9..17).map(move |hour| (day, hour))).map(bar))
        .collect()
}

#[test]
fn bars_become_a_served_forecast_and_matrices_that_can_be_sent_back() {
    let server = Server::new();
    let upload = |days| server.post("/v1/datasets/d/intraday?estimator=plain&open=09:30", bars(days)).ok();
    assert_eq!(upload(1..70)["realized_rows"], 69);
    server.put("/v1/portfolios/p", json!({"dataset": "d", "strategy": {"model": {"type": "realized-dcc"}}})).ok();
    let before = server.forecast();
    assert_eq!((upload(60..70)["changed"].clone(), upload(70..71)["version"].clone()), (json!(false), json!(2)));
    let after = server.forecast();
    assert!(after["as_of"] == "2024-03-10" && after["weights"] != before["weights"]);
    server.post("/v1/datasets/d/intraday?open=09:30", bars(5..6)).refused(409, "data-conflict", &["B:B on 2024-01-05"]);

    let path = "/v1/datasets/d/realized-covariances";
    let (whole, csv) = (server.get(path).ok(), server.send("GET", path, &[("accept", "text/csv")], "").text);
    assert!(csv.starts_with("date,B:B,A:B,A:A,C:B,"), "{csv}");
    assert_eq!(server.get(&format!("{path}?version=1&from=2024-03-09")).ok()["values"], json!([whole["values"][68]]));
    assert_eq!(server.post(path, &whole).ok()["changed"], false);
    server.post("/v1/datasets/e/realized-covariances", csv).ok();
    server.put("/v1/portfolios/p", json!({"dataset": "e", "strategy": after["strategy"]})).ok();
    assert_near(&server.forecast()["weights"], &after["weights"], 1e-12);

    let strategies =
        json!({"a": {"model": {"type": "dcw"}, "window": 35}, "b": {"model": {"type": "equal"}, "window": 35}});
    let done = server.post("/v1/backtests?wait=60", json!({"dataset": "e", "strategies": strategies})).ok();
    assert_eq!(
        (&done["comparison"]["method"]["loss"], &done["results"]["b"]["day_trader_turnover"]),
        (&json!("realized-variance"), &json!(1.0))
    );
    assert!(server.get("/v1/backtests/1/report").text.contains("Realized variance"));
}

#[test]
fn holding_settles_returns_and_turnover_together() {
    // Each day the price rises 1% from the open, and each night it falls 2%.
    let server = Server::new();
    for days in [1..=4, 5..=9] {
        let mut file = "time,A\n".to_string();
        for day in days {
            let open = 100.0 * (1.01_f64 * 0.98).powi(day);
            for (minute, growth) in [1.0, 1.004, 1.002, 1.007, 1.01].into_iter().enumerate() {
                file += &format!("2024-01-0{day} 10:{:02}:00,{}\n", 10 * minute, open * growth);
            }
        }
        server.post("/v1/datasets/d/intraday?clean=false", file).ok();
    }
    let strategies = json!({"a": {"model": {"type": "equal"}, "window": 2}});
    for (holding, turnover, net) in
        [(json!(null), 2.0, 0.998 * 1.01 - 1.0), (json!("overnight"), 0.0, 1.01 * 0.98 - 1.0)]
    {
        let done = server
            .post("/v1/backtests?wait=60", json!({"dataset": "d", "strategies": strategies, "holding": holding}))
            .ok();
        assert_near(&done["results"]["a"]["turnover"], &json!(turnover), 1e-12);
        let returns = server.get(&format!("/v1/backtests/{}/returns?net=true", done["id"])).ok();
        assert_near(&returns["values"], &json!(vec![net; 7]), 1e-12);
    }
}
