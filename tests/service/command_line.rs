//! The command line gives the service's answers.

use serde_json::{Value, json};

use crate::support::{Server, weightcast};

pub const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/prices.csv");

pub fn run(arguments: &[&str]) -> String {
    let output = weightcast().args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn assert_within(printed: &str, served: &Value) {
    let printed: Value = serde_json::from_str(printed).unwrap();
    assert!(printed.as_object().unwrap().len() > 5);
    for (field, value) in printed.as_object().unwrap() {
        assert_eq!(value, &served[field], "{field}");
    }
}

#[test]
fn its_json_is_the_services() {
    let server = Server::with(&["--demo"], &[]);
    let served = server.get("/v1/portfolios/example/forecast?wait=120").ok();
    assert_within(&run(&["forecast", EXAMPLE, "--values", "prices", "--json"]), &served);
    let served = server.post("/v1/backtests?wait=120", json!({"dataset": "example", "start": "2022-10-01"})).ok();
    assert_within(&run(&["backtest", EXAMPLE, "--values", "prices", "--start", "2022-10-01", "--json"]), &served);
}

#[test]
fn it_prints_tables_and_plain_errors() {
    let table = run(&["forecast", EXAMPLE, "--values", "prices", "--model", "equal"]);
    assert_eq!(table.lines().filter(|line| line.split_whitespace().nth(1) == Some("5.00%")).count(), 20, "{table}");
    let output = weightcast().args(["forecast", EXAMPLE]).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("values=prices"));
}
