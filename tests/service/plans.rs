//! Plans through the service and the command line.

use serde_json::{Value, json};

use crate::command_line::run;
use crate::support::{Server, assert_near};

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/plan-dividend-yield.json");

#[test]
fn a_plan_is_served_as_it_is_printed() {
    let server = Server::new();
    let served = server.post("/v1/plans?wait=120", std::fs::read_to_string(EXAMPLE).unwrap()).ok();
    let printed: Value = serde_json::from_str(&run(&["plan", EXAMPLE, "--json"])).unwrap();
    assert_eq!([&served["strategies"], &served["settings"]], [&printed["strategies"], &printed["settings"]]);
    assert!(served["allocation"]["stocks"].is_f64() && server.get("/v1/plans/1/report").text.contains("Glide path"));
    assert_eq!((server.delete("/v1/plans/1").status, server.get("/v1/plans").ok()["items"].take()), (204, json!([])));
}

#[test]
fn a_var_is_fitted_to_a_dataset_and_its_states() {
    let (server, mut level) = (Server::new(), -3.5_f64);
    let (mut returns, mut states) = ("date,stocks,bills\n".to_string(), "date,dividend,price\n".to_string());
    for t in 0..600_u32 {
        let (date, noise) = (format!("{}Q{}", 1870 + t / 4, t % 4 + 1), |k: u32| (f64::from(t * t * k) * 0.7).sin());
        returns += &format!("{date},{},0.01\n", 1.01 * (0.36 + 0.1 * level + 0.01 * noise(1)).exp() - 1.0);
        level = -0.7 + 0.8 * level + 0.2 * noise(3);
        states += &format!("{date},{},50\n", 50.0 * level.exp());
    }
    server.post("/v1/datasets/d/returns", returns).ok();
    assert_eq!(server.put("/v1/datasets/d/states", states).ok()["variables"], json!(["dividend", "price"]));
    let scenarios = json!({"type": "dataset", "dataset": "d", "cash": "bills", "states": [{"name": "dividend", "over": "price", "log": true}]});
    let done =
        server.post("/v1/plans?wait=120", json!({"scenarios": scenarios, "periods": 4, "evaluation_paths": 1000})).ok();
    let fitted = &done["settings"]["scenarios"];
    assert_eq!((&done["status"], &fitted["variables"]), (&json!("succeeded"), &json!(["stocks", "ln dividend/price"])));
    assert_near(&json!([fitted["coefficients"][0], fitted["start"][1]]), &json!([0, 0.1, level]), 0.004);
    assert_near(&fitted["coefficients"][1], &json!([0, 0.8]), 0.08);
    server.post("/v1/plans", json!({"scenarios": {"type": "dataset", "dataset": "d"}, "periods": 4})).refused(
        422,
        "invalid-strategy",
        &["price"],
    );
}
