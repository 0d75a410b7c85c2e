//! Backtests as jobs.

use serde_json::{Value, json};

use crate::support::{Server, eventually, numbers};

/// Minutes of work, for a test to interrupt.
pub fn long_backtest() -> Value {
    let slow = json!({"model": {"type": "rls-ref"}, "refit": 1});
    let strategies: serde_json::Map<_, _> = (0..20).map(|i| (format!("s{i}"), slow.clone())).collect();
    json!({"dataset": "d", "strategies": strategies})
}

#[test]
fn a_backtest_runs_and_its_series_agree_with_its_results() {
    let server = Server::new();
    server.upload("2021", "2023");
    let strategies =
        json!({"=z": {"model": {"type": "equal"}, "window": 100}, "a": {"model": {"type": "sample"}, "window": 250}});
    let accepted = server.post("/v1/backtests", json!({"dataset": "d", "strategies": strategies, "cost_bps": 25}));
    assert_eq!(accepted.status, 202);
    let location = accepted.headers["location"].to_str().unwrap().to_owned();
    let done = server.get(&format!("{location}?wait=120")).ok();
    assert_eq!((&done["status"], &done["progress"]), (&json!("succeeded"), &json!(1.0)));
    assert!(done["results"]["a"]["net_sharpe"].as_f64() < done["results"]["a"]["sharpe"].as_f64());

    let returns = numbers(&server.get(&format!("{location}/returns")).ok()["values"]);
    let second: Vec<f64> = returns.into_iter().skip(1).step_by(2).collect();
    let mean = second.iter().sum::<f64>() / second.len() as f64;
    let variance = second.iter().map(|r| (r - mean).powi(2)).sum::<f64>() / (second.len() - 1) as f64;
    assert_eq!(done["results"]["=z"]["days"], second.len());
    assert!((done["results"]["a"]["variance"].as_f64().unwrap() / variance - 1.0).abs() < 1e-12);
    let csv = server.send("GET", &format!("{location}/returns"), &[("accept", "text/csv")], "");
    assert!(csv.text.starts_with("date,'=z,a\n"));
    server.get(&format!("{location}/weights")).refused(422, "invalid-strategy", &["=z, a"]);

    server.delete("/v1/datasets/d").ok();
    assert_eq!(server.get(&format!("{location}/weights?strategy=a")).ok()["assets"][0], "AAPL");
    server.delete(&location).ok();
    server.get(&location).refused(404, "not-found", &[]);
}

#[test]
fn deleting_a_running_backtest_cancels_it_and_frees_its_slot() {
    let server = Server::with(&[], &[("WEIGHTCAST_BACKTEST_SLOTS", "1")]);
    server.upload("2013", "2023");
    let location = format!("/v1/backtests/{}", server.post("/v1/backtests", long_backtest()).ok()["id"]);
    eventually("it makes progress", || server.get(&location).ok()["progress"].as_f64() > Some(0.0));
    server.get(&format!("{location}/returns")).refused(409, "not-ready", &[]);
    server.delete(&location).ok();
    let quick = json!({"dataset": "d", "strategies": {"a": {"model": {"type": "equal"}}}});
    assert_eq!(server.post("/v1/backtests?wait=20", quick).ok()["status"], "succeeded");
    assert_eq!(server.get(&location).ok()["status"], "cancelled");
    assert_eq!(server.get("/v1/jobs").ok()["items"], json!([]));
}
