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

#[test]
fn the_policy_answers_for_any_period_and_state() {
    let server = Server::new();
    let mut plan: serde_json::Value = serde_json::from_slice(&std::fs::read(EXAMPLE).unwrap()).unwrap();
    // Away from the mean state, the default 10,000 paths leave a sampling error of about 0.02.
    plan["paths"] = 100_000.into();
    let today = server.post("/v1/plans?wait=120", plan).ok();
    let state = today["settings"]["scenarios"]["variables"][1].as_str().unwrap();
    let mean = today["settings"]["scenarios"]["start"][1].as_f64().unwrap();
    let at = |period: u32, value: f64| {
        server.post("/v1/plans/1/allocation", json!({"period": period, "states": {state: value}}))
    };
    assert_near(&at(0, mean).ok()["allocation"], &today["allocation"], 1e-6);

    // In the last period the best weight is that of one period, by quadrature.
    for value in [mean - 0.05, mean + 0.1, mean + 0.3] {
        let utility = |weight: f64| -> f64 {
            let term = |z: f64| {
                let excess = (0.227 + 0.06 * value + 0.006_f64.sqrt() * z).exp_m1();
                -(1.0 + weight * excess).powi(-4) * (-z * z / 2.0).exp()
            };
            (-60..=60).map(|k| term(f64::from(k) / 10.0)).sum()
        };
        let best = (0..=1000).map(|k| f64::from(k) / 1000.0).max_by(|a, b| utility(*a).total_cmp(&utility(*b)));
        assert_near(&at(18, value).ok()["allocation"]["stocks"], &json!(best), 0.02);
    }
    assert!(at(5, 3.0).ok()["warnings"].to_string().contains("not fitted so far out"));
    at(19, mean).refused(422, "invalid-strategy", &["up to 18"]);
    server.post("/v1/plans/1/allocation", json!({"period": 3})).refused(422, "invalid-strategy", &[state]);
}
