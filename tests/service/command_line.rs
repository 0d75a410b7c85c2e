//! The command line gives the service's answers.

use serde_json::{Value, json};

use crate::support::{Server, assert_near, weightcast};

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

#[test]
fn holdings_give_orders_and_a_backtest_writes_its_series() {
    let folder = tempfile::tempdir().unwrap();
    let run = |command: &str, flags: &[&str]| {
        let file = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/prices.csv");
        let common = [command, file, "--values", "prices", "--columns", "KO,PEP", "--json"];
        let output = weightcast().current_dir(&folder).args(common).args(flags).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()
    };
    let strategy = r#"{"model": {"type": "equal"}, "constraints": {"max_turnover": 0.1}}"#;
    let holdings = r#"{"positions": {"KO": 100}, "prices": {"KO": 10, "PEP": 10}}"#;
    let forecast = run("forecast", &["--strategy", strategy, "--holdings", holdings, "--orders", r#"{"lot_size": 0}"#]);
    assert_near(&forecast["trades"]["positions"], &json!([95, 5]), 1e-9);
    assert!(run("forecast", &["--strategy", strategy])["warnings"].to_string().contains("do not bear on this trade"));

    let strategies = r#"{"../up": {"model": {"type": "equal"}}, "b": {"model": {"type": "sample"}}}"#;
    run("backtest", &["--strategies", strategies, "--weights", "w.csv", "--returns", "r.csv"]);
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(read("w-___up.csv").ends_with(",0.5,0.5\n") && read("w-b.csv").starts_with("date,KO,PEP\n"));
    assert!(read("r.csv").starts_with("date,../up,b\n"));
}

#[test]
fn tables_go_out_and_come_back_as_parquet_and_arrow_within_the_limits() {
    let folder = tempfile::tempdir().unwrap();
    let plain = run(&["read", EXAMPLE, "--values", "prices"]);
    let small = Server::with(&[], &[("WEIGHTCAST_MAX_VALUES", "1000")]);
    for name in ["returns.parquet", "returns.arrow"] {
        let file = folder.path().join(name);
        run(&["read", EXAMPLE, "--values", "prices", "--output", file.to_str().unwrap()]);
        assert_eq!(run(&["read", file.to_str().unwrap()]), plain, "{name}");
        let sent = small.send("POST", "/v1/datasets/a/returns", &[], std::fs::read(file).unwrap());
        sent.refused(413, "too-large", &["max_values"]);
    }
}
