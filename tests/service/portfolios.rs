//! Keeping a portfolio up to date.

use serde_json::{Value, json};

use crate::support::{Server, assert_near, numbers, prices};

const PORTFOLIO: &str = "/v1/portfolios/p";

fn dates(page: &Value) -> Vec<&str> {
    page["items"].as_array().unwrap().iter().map(|item| item["as_of"].as_str().unwrap()).collect()
}

#[test]
fn served_weights_equal_backtested_ones_across_a_months_end() {
    let (server, strategy) = (Server::new(), json!({"window": 300.0}));
    server.upload("2020", "2022-11-28");
    assert_eq!(server.put(PORTFOLIO, json!({"dataset": "d", "strategy": strategy})).status, 201);
    let mut served = vec![server.forecast()];
    for date in ["2022-11-29", "2022-11-30", "2022-12-01", "2022-12-02"] {
        server.upload(date, date);
        served.push(server.forecast());
    }
    server.upload("2022-12-05", "2022-12-07");
    assert_eq!(server.forecast()["dataset_version"], 6);

    let request = json!({"dataset": "d", "strategies": {"a": strategy}, "start": "2022-10-15"});
    let id = server.post("/v1/backtests", request).ok()["id"].take();
    let path = server.get(&format!("/v1/backtests/{id}/weights?from=2022-11-28&wait=120")).ok();
    for (row, forecast) in served.iter().enumerate() {
        assert_eq!((&forecast["as_of"], &forecast["stale"]), (&path["dates"][row], &json!(false)));
        assert_eq!(forecast["fit"]["as_of"], if row < 3 { "2022-11-01" } else { "2022-12-01" });
        assert_near(&forecast["weights"], &path["values"][row], 1e-10);
    }
    assert_ne!(served[0]["weights"], served[1]["weights"]);
    assert_eq!(dates(&server.get("/v1/portfolios/p/fits").ok()), ["2022-12-01", "2022-11-01"]);
    let recent = server.get("/v1/portfolios/p/forecasts?from=2022-12-02").ok();
    assert_eq!(dates(&recent), ["2022-12-07", "2022-12-06", "2022-12-05", "2022-12-02"]);
    assert_eq!(server.get(&format!("/v1/portfolios/p/forecasts/{}", served[1]["id"])).ok(), served[1]);
}

#[test]
fn a_correction_issues_a_new_forecast_beside_the_old() {
    let server = Server::new();
    server.upload("2022", "2023");
    let definition = json!({"dataset": "d", "strategy": {"model": {"type": "rls-ref"}}});
    server.put(PORTFOLIO, &definition).ok();
    let old = server.forecast();
    assert_eq!(server.put(PORTFOLIO, &definition).ok()["pending"], false);
    server.post("/v1/datasets/d/returns?on_conflict=replace", "date,KO\n2022-06-01,-0.09\n").ok();
    let new = server.forecast();
    assert_eq!((&new["as_of"], &new["dataset_version"]), (&old["as_of"], &json!(2)));
    assert_ne!(new["fit"]["parameters"], old["fit"]["parameters"]);
    assert_eq!(server.get("/v1/portfolios/p/forecasts").ok()["items"], json!([new, old]));

    assert_eq!(server.post("/v1/portfolios/p/fits?wait=60", "").status, 202);
    assert_eq!(server.forecast()["weights"], new["weights"]);
    assert_eq!(dates(&server.get("/v1/portfolios/p/fits").ok()).len(), 3);

    server.delete("/v1/datasets/d").refused(409, "in-use", &["p", "cascade=true"]);
    assert_eq!(server.delete("/v1/datasets/d?cascade=true").status, 204);
    server.get(PORTFOLIO).refused(404, "not-found", &[]);
}

#[test]
fn the_last_forecast_is_stale_until_a_worker_or_the_sweep_catches_up() {
    let server = Server::with(&["--no-worker"], &[]);
    server.upload("2022", "2022-11-29");
    server.put(PORTFOLIO, json!({"dataset": "d"})).ok();
    server.get("/v1/portfolios/p/forecast").refused(409, "not-ready", &["wait"]);
    let worker = server.worker();
    server.forecast();
    drop(worker);

    server.upload("2022-11-30", "2022-12-02");
    let stale = server.get("/v1/portfolios/p/forecast").ok();
    assert_eq!((&stale["as_of"], &stale["stale"]), (&json!("2022-11-29"), &json!(true)));
    assert_eq!(server.get("/v1/jobs").ok()["items"][0]["target"], PORTFOLIO);
    server.sql("DELETE FROM graphile_worker._private_jobs");
    let _worker = server.worker();
    let fresh = server.forecast();
    assert_eq!((&fresh["fit"]["as_of"], &fresh["stale"]), (&json!("2022-12-01"), &json!(false)));
}

#[test]
fn a_partial_row_is_awaited() {
    let server = Server::new();
    server.upload("2022", "2022-12-27");
    server.put(PORTFOLIO, json!({"dataset": "d"})).ok();
    let before = server.forecast();
    let few: Vec<_> = prices("2022-12-28", "2023")
        .lines()
        .map(|line| line.split(',').take(4).collect::<Vec<_>>().join(","))
        .collect();
    server.post("/v1/datasets/d/returns?values=prices", few.join("\n")).ok();
    let waiting = server.forecast();
    assert_eq!(
        (&waiting["id"], &waiting["stale"], &waiting["awaited"][0]),
        (&before["id"], &json!(true), &json!("BBY"))
    );
    server.upload("2022-12-28", "2023");
    let complete = server.forecast();
    assert_eq!((&complete["as_of"], &complete["stale"]), (&json!("2022-12-28"), &json!(false)));
}

#[test]
fn a_failed_fit_leaves_the_last_forecast_and_shows_why() {
    let server = Server::new();
    server.upload("2022", "2023");
    server.put(PORTFOLIO, json!({"dataset": "d", "strategy": {"model": {"type": "sample"}}})).ok();
    let good = server.forecast();
    let mut twins = server.get("/v1/datasets/d/returns").ok();
    twins["assets"].as_array_mut().unwrap().swap(0, 1);
    (0..20).for_each(|i| twins["assets"][i] = json!(format!("Z{i:02}")));
    server.post("/v1/datasets/d/returns", twins).ok();
    let kept = server.forecast();
    assert_eq!((&kept["weights"], &kept["stale"]), (&good["weights"], &json!(true)));
    assert!(kept["failure"]["detail"].as_str().unwrap().contains("Z00"), "{kept}");

    server.put(PORTFOLIO, json!({"dataset": "d", "strategy": {"model": {"type": "ledoit-wolf"}}})).ok();
    assert_eq!((&server.forecast()["stale"], &server.forecast()["failure"]), (&json!(false), &Value::Null));
}

#[test]
fn bad_definitions_are_refused() {
    let server = Server::new();
    server.upload("2022", "2023");
    let put = |strategy: Value| server.put(PORTFOLIO, json!({"dataset": "d", "strategy": strategy}));
    put(json!({"windw": 5})).refused(400, "invalid-request", &["strategy.windw", "`window`"]);
    put(json!({"model": {"type": "magic"}})).refused(400, "invalid-request", &["strategy.model", "rls-ref"]);
    put(json!({"model": {"type": "rls-ef", "forgetting": "x"}})).refused(400, "invalid-request", &["forgetting"]);
    put(json!({"model": {"type": "rls-ef", "forgetting": 1.5}})).refused(
        422,
        "invalid-strategy",
        &["forgetting", "at most 1"],
    );
    put(json!({"refit": 0})).refused(400, "invalid-request", &["strategy.refit", "monthly"]);
    put(json!({"model": {"type": "sample"}, "window": 15})).refused(422, "insufficient-history", &["20 assets"]);
    server.put(PORTFOLIO, json!({"dataset": "none"})).refused(404, "not-found", &["dataset none"]);
    server.put(PORTFOLIO, "{\"dataset\": ").refused(400, "invalid-request", &["line 1"]);
    server.post("/v1/datasets/short/returns?values=prices", prices("2022-12-20", "2023")).ok();
    server.put(PORTFOLIO, json!({"dataset": "short"})).refused(422, "insufficient-history", &["5 rows"]);
    assert_eq!(server.get("/v1/portfolios").ok()["items"], json!([]));
}

#[test]
fn the_covariance_gives_the_forecasts_weights_and_volatility() {
    let server = Server::new();
    server.upload("2021", "2023");
    server.put(PORTFOLIO, json!({"dataset": "d", "strategy": {"model": {"type": "dcc"}, "risk_model": "own"}})).ok();
    let (served, forecast) = (server.get("/v1/portfolios/p/covariance?wait=60").ok(), server.forecast());
    let covariance = nalgebra::DMatrix::from_vec(20, 20, numbers(&served["values"]));
    let exposure = covariance * nalgebra::DVector::from_vec(numbers(&forecast["weights"]));
    let variance = forecast["volatility"].as_f64().unwrap().powi(2) / 252.0;
    assert_near(&json!(exposure.as_slice()), &json!(vec![variance; 20]), 1e-10 * variance);
    let csv = server.send("GET", "/v1/portfolios/p/covariance", &[("accept", "text/csv")], "").text;
    assert!(csv.starts_with("asset,AAPL,AMD,") && csv.contains("\nKO,0.000"), "{csv}");
}

#[test]
fn the_graphical_lasso_serves_a_sparse_network_and_keeps_past_scores() {
    let server = Server::new();
    server.upload("2020", "2022-11-30");
    let model = json!({"type": "atvgl", "balance": 2, "smoothness": 32});
    server.put(PORTFOLIO, json!({"dataset": "d", "strategy": {"model": model, "window": 250}})).ok();
    let links = numbers(&server.get("/v1/portfolios/p/network?wait=120").ok()["values"]);
    assert!(links[0] == 1.0 && (10..380).contains(&links.iter().filter(|link| **link == 0.0).count()));

    // A stored score that no fit would give shows that the next month takes it over.
    let key =
        server.forecast()["fit"]["parameters"]["reusable"].as_object().unwrap().keys().next_back().unwrap().clone();
    server.sql(&format!(
        "UPDATE fits SET fit = jsonb_set(fit::jsonb, '{{parameters,reusable,{key},1,0,0}}', '0.125')::json"
    ));
    server.upload("2022-12-01", "2022-12-01");
    let fit = server.forecast()["fit"].take();
    assert_eq!((&fit["as_of"], &fit["parameters"]["reusable"][&key][1][0][0]), (&json!("2022-12-01"), &json!(0.125)));
}
