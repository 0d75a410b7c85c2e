//! A dataset keeps its reading, and side tables come as funds and indexes publish them.

use serde_json::{Value, json};

use crate::command_line::{EXAMPLE, run};
use crate::support::{Server, assert_near, codes};

fn stored(server: &Server, path: &str) -> Value {
    server.get(&format!("/v1/datasets/{path}")).ok()
}

#[test]
fn a_dataset_fed_one_row_at_a_time_equals_the_whole_file() {
    let server = Server::new();
    let header = "date,DT,DAY,SYM,LOW,OPEN";
    let row =
        |day: usize| format!("2024-01-{day:02},{},{},{},{},{}", 50 + day % 3, 20 + day % 4, 30 + day % 2, 200 + day, 9);
    let rows: Vec<String> = (2..30).map(row).collect();
    server.post("/v1/datasets/whole/returns?values=prices", format!("{header}\n{}", rows.join("\n"))).ok();
    for row in &rows {
        server.post("/v1/datasets/fed/returns?values=prices", format!("{header}\n{row}")).ok();
    }
    let fed = stored(&server, "fed/returns");
    assert_eq!(fed["assets"], json!(["DT", "DAY", "SYM", "LOW", "OPEN"]));
    assert_near(&fed["values"], &stored(&server, "whole/returns")["values"], 1e-12);
}

#[test]
fn tomorrows_row_is_read_as_the_history_was() {
    let server = Server::new();
    let utc = "time,A\n2024-01-14T23:00Z,0.01\n2024-01-15T23:00Z,0.01";
    for (number, (history, options, row)) in [
        ("Datum;A\n30/01/2024;0,01", "", "Datum;A\n01/02/2024;0,020"),
        ("date,A\n01/01/2024,0.01", "date_order=day-first", "date,A\n01/02/2024,0.02"),
        ("one,other,A\n2024-01-03,2024-01-02,0.01", "date_column=other", "one,other,A\n2024-02-02,2024-02-01,0.02"),
        ("date,A,RF\n2024-01-02,0.01,0.001", "columns=A", "date,A,RF\n2024-02-01,0.02,0.001"),
        ("row,date,A\n0,2024-01-02,0.01\n1,2024-01-03,0.01", "", "row,date,A\n2,2024-02-01,0.02"),
        (
            "date,A,state\n2024-01-02,0.01,a\n2024-01-03,0,b\n2024-01-04,0,a",
            "layout=wide",
            "date,A,state\n2024-02-01,0.02,b",
        ),
        (",2024-01-02,2024-01-03\nA,0.01,0.01", "", ",2024-02-01\nA,0.02"),
        ("day,A\n23377,0.01", "epoch=1960-01-01", "day,A\n23407,0.02"),
        ("time,A\n2024-01-02T15:00Z,0.01", "timezone=Asia/Tokyo", "time,A\n2024-01-31T15:00Z,0.02"),
        (utc, "", "time,A\n2024-01-31T23:00Z,0.02"),
    ]
    .into_iter()
    .enumerate()
    {
        let path = format!("/v1/datasets/d{number}/returns");
        server.post(&format!("{path}?{options}"), history).ok();
        server.post(&path, row).ok();
        let last = stored(&server, &format!("d{number}/returns?from=2024-01-31"));
        assert_eq!(last, json!({"dates": ["2024-02-01"], "assets": ["A"], "values": [[0.02]]}), "{row}");
    }
}

#[test]
fn what_is_sent_wins_over_the_last_reading_and_no_asset_is_named_by_it() {
    let server = Server::new();
    let path = "/v1/datasets/d/returns";
    let file = |day: u32| format!("date,A,B\n{day:02}/02/2024,0.01,0.02");
    server.post(&format!("{path}?columns=A&date_order=day-first"), file(1)).ok();
    assert_eq!(codes(&server.post(path, file(2)).ok(), "info"), ["columns-kept"]);
    let assets =
        |options: &str| server.post(&format!("{path}?dry_run=true&{options}"), file(20)).ok()["assets"].clone();
    assert_eq!(
        [assets(""), assets("columns=B"), assets("reading=new")],
        [json!(["A"]), json!(["A", "B"]), json!(["A", "B"])]
    );
    assert_eq!(
        server.post(&format!("{path}?dry_run=true&date_order=month-first"), file(3)).ok()["last_date"],
        "2024-03-02"
    );
    assert_eq!(server.post(path, "date,B,A\n2024-02-05,0.02,0.01").ok()["assets"], json!(["A", "B"]));

    let bars = "Date,Open,Close\n2024-01-02,9,10\n2024-01-03,10,11";
    server.post("/v1/datasets/bars/returns?values=prices&asset=A", bars).ok();
    server.post("/v1/datasets/bars/returns?values=prices", bars).refused(422, "invalid-data", &["asset=NAME"]);

    // A column that was skipped is read once it has numbers.
    server
        .post("/v1/datasets/late/returns?layout=wide", "date,A,B\n2024-01-02,0.01,x\n2024-01-03,0,x\n2024-01-04,0,x")
        .ok();
    assert_eq!(
        server.post("/v1/datasets/late/returns", "date,A,B\n2024-01-05,0.01,0.02").ok()["assets"],
        json!(["A", "B"])
    );
}

#[test]
fn an_answers_reading_can_be_sent_back() {
    let server = Server::new();
    let file = "date;A\n01/02/2024;0,01";
    let reading = server.post("/v1/datasets/first/returns?date_order=day-first", file).ok()["reading"].to_string();
    let query = serde_urlencoded::to_string([("reading", &reading)]).unwrap();
    assert_eq!(server.post(&format!("/v1/datasets/url/returns?{query}"), file).ok()["last_date"], "2024-02-01");
    let part =
        |name: &str, text: &str| format!("--x\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{text}\r\n");
    let form = [part("reading", &reading), part("file", file), "--x--\r\n".into()].concat();
    assert_eq!(server.post("/v1/datasets/form/returns", form).ok()["last_date"], "2024-02-01");

    let explained = run(&["read", EXAMPLE, "--values", "prices", "--columns", "KO", "--explain"]);
    let followed = run(&["read", EXAMPLE, "--values", "prices", "--reading", &explained]);
    assert_eq!(followed, run(&["read", EXAMPLE, "--values", "prices", "--columns", "KO"]));
}

fn with_three_assets() -> Server {
    let server = Server::new();
    server.post("/v1/datasets/d/returns", "date,A,B.X,C\n2024-01-02,0.01,0.02,0.03").ok();
    server
}

#[test]
fn a_funds_holdings_are_its_assets_weights_on_the_date_of_its_title() {
    let server = with_three_assets();
    let title = "Some Fund\nHoldings as of,\"Mar 14, 2025\"\nInception Date,\"Jun 12, 2006\"\n";
    let holdings = "Ticker,Name,Asset Class,Market Value,Weight (%),Price\nA,Aa,Equity,\"6,000\",60,10\nBX,Bb,Equity,\"3,900\",39,20\n\
        USD,USD CASH,Cash,100,1,100\nESM5,EMINI,Futures,0,0,5000\n\"This file is invented, and may change.\"";
    let answer = server.post("/v1/datasets/d/tables/index", [title, holdings].concat()).ok();
    assert_eq!(codes(&answer, "info"), ["name-matched"]);
    assert!(answer["read"]["skipped"].to_string().contains("ESM5"));
    let expected = |date: &str| json!({"dates": [date], "assets": ["A", "B.X"], "values": [[0.6, 0.39]]});
    assert_eq!(stored(&server, "d/tables/index"), expected("2025-03-14"));
    server.post("/v1/datasets/d/tables/dated?date=2025-04-01", [title, holdings].concat()).ok();
    assert_eq!(stored(&server, "d/tables/dated"), expected("2025-04-01"));
    server.post("/v1/datasets/d/tables/always", "Ticker;Weight\nA;60,0\nb-x;39,0\n;1,0").ok();
    assert_eq!(stored(&server, "d/tables/always"), expected("1600-01-01"));

    let misspelt = "Ticker,Weight\nA,0.5\nBXX,0.5";
    server.post("/v1/datasets/d/tables/other", misspelt).refused(
        422,
        "invalid-data",
        &["BXX (nearest: B.X", "unknown_assets=keep"],
    );
    server.post("/v1/datasets/d/tables/other?unknown_assets=keep", misspelt).ok();
    server.post("/v1/datasets/d/tables/other?date=2024-01-02", "date,A\n2024-01-03,1").refused(
        422,
        "invalid-data",
        &["has its own"],
    );
    server.post("/v1/datasets/d/tables/volume", "date,ticker,close,volume\n2024-01-02,A,10,700").ok();
    assert_eq!(stored(&server, "d/tables/volume")["values"], json!([[700.0]]));
}

#[test]
fn spells_give_each_days_members_and_are_set_against_every_stored_row() {
    let server = with_three_assets();
    let path = "/v1/datasets/d/tables/members";
    server
        .post(path, "ticker,start_date,end_date\nA,2020-01-01,\nC,2020-01-01,2021-06-30\nC,2023-01-01,9999-12-31")
        .ok();
    let expected = json!({"dates": ["2020-01-01", "2021-07-01", "2023-01-01"], "assets": ["A", "C"], "values": [[1.0, 1.0], [1.0, 0.0], [1.0, 1.0]]});
    assert_eq!(stored(&server, "d/tables/members"), expected);
    let unbroken = "A\t2020-01-01\t2025-03-14\nC\t2020-01-01\t2025-03-14";
    server.post(path, unbroken).refused(409, "data-conflict", &["C on 2021-07-01"]);
    server.post(&format!("{path}?on_conflict=replace"), unbroken).ok();
    assert_eq!(stored(&server, "d/tables/members")["values"], json!([[1.0, 1.0], [1.0, 1.0], [1.0, 1.0], [0.0, 0.0]]));
}

#[test]
fn a_side_table_on_the_command_line_takes_options() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "Ticker,Weight,Cap\nKO,0.5,1\nJNJ,0.5,3").unwrap();
    let strategy = json!({"benchmark": {"table": "b"}, "objective": {"type": "min-tracking-error"}}).to_string();
    let with = format!("b={}?columns=Cap", file.path().display());
    let forecast: Value =
        run(&["forecast", EXAMPLE, "--values", "prices", "--json", "--with", &with, "--strategy", &strategy])
            .parse()
            .unwrap();
    assert_near(&forecast["weights"]["JNJ"], &json!(0.75), 1e-6);
}

#[test]
fn a_table_is_read_from_the_weights_that_it_is_named_for() {
    let server = with_three_assets();
    let file = "As of 2025-03-14\nTicker,Portfolio Weight,Benchmark Weight\nA,70,60\nC,30,40";
    for (table, weights) in [("benchmark", [0.6, 0.4]), ("index", [0.6, 0.4]), ("portfolio", [0.7, 0.3])] {
        server.post(&format!("/v1/datasets/d/tables/{table}"), file).ok();
        assert_eq!(stored(&server, &format!("d/tables/{table}"))["values"], json!([weights]));
    }
    server.post("/v1/datasets/d/tables/other", file).refused(422, "invalid-data", &["columns="]);
}

#[test]
fn a_list_without_a_date_does_not_follow_one_with() {
    let server = with_three_assets();
    let path = "/v1/datasets/d/tables/index";
    let file = "Ticker,Weight\nA,60\nC,40\nTotal,100";
    let undated = server.post(path, file).ok();
    assert_eq!(codes(&undated, "warning"), ["list-undated"]);
    assert!(!undated["read"].to_string().contains("1600"));
    server.post(&format!("{path}?date=2025-03-13"), file).ok();
    server.post(path, file).refused(422, "invalid-data", &["date="]);
    server.post(&format!("{path}?reading=new"), file).refused(422, "invalid-data", &["date="]);
}

#[test]
fn a_column_that_stood_in_for_an_empty_one_is_not_kept() {
    let server = with_three_assets();
    let header = "Ticker,Market Value,Weight (%)";
    let first = server.post("/v1/datasets/d/tables/index?date=2025-03-13", format!("{header}\nA,600,\nC,400,")).ok();
    assert_eq!(codes(&first, "warning"), ["field-empty"]);
    server.post("/v1/datasets/d/tables/index?date=2025-03-14", format!("{header}\nA,500,50\nC,500,50")).ok();
    assert_eq!(stored(&server, "d/tables/index")["values"][1], json!([0.5, 0.5]));

    let path = "/v1/datasets/split/returns?values=prices";
    server.post(path, "date,ticker,close,adj_close\n2024-01-29,A,99,\n2024-01-30,A,100,").ok();
    server.post(path, "date,ticker,close,adj_close\n2024-01-30,A,100,50\n2024-01-31,A,51,51").ok();
    assert_near(&stored(&server, "split/returns")["values"][1], &json!([0.02]), 1e-12);
}

#[test]
fn whole_numbers_settle_no_decimal_mark() {
    let server = Server::new();
    let path = "/v1/datasets/d/returns?values=prices";
    server.post(path, "date;A\n2024-01-29;99\n2024-01-30;100").ok();
    server.post(path, "date;A\n2024-01-31;101,125").ok();
    assert_near(&stored(&server, "d/returns")["values"][1], &json!([0.01125]), 1e-12);
}

#[test]
fn once_uploads_differ_in_date_order_neither_settles_the_next() {
    let server = Server::new();
    let path = "/v1/datasets/d/returns";
    server.post(path, "date,A\n30/01/2024,0.01\n31/01/2024,-0.01").ok();
    let contrary = server.post(path, "date,A\n02/13/2024,0.02").ok();
    assert!(contrary["notices"].to_string().contains("date-order-changed"));
    server.post(path, "date,A\n01/03/2024,0.03").refused(422, "invalid-data", &["date_order="]);
    server.post(&format!("{path}?date_order=day-first"), "date,A\n01/03/2024,0.03").ok();
    assert_eq!(server.post(path, "date,A\n04/03/2024,0.01").ok()["last_date"], "2024-03-04");
}

#[test]
fn the_zone_and_the_missing_marks_outlast_a_new_asset() {
    let server = Server::new();
    let path = "/v1/datasets/d/returns";
    server.post(&format!("{path}?timezone=Asia/Tokyo&missing=-1"), "time,A\n2024-01-29T15:00Z,0.01").ok();
    server.post(path, "time,A,B\n2024-01-31T15:00Z,-1,0.02").ok();
    let expected = json!({"dates": ["2024-02-01"], "assets": ["A", "B"], "values": [[null, 0.02]]});
    assert_eq!(stored(&server, "d/returns?from=2024-01-31"), expected);
    let other_market = server.post(path, "time,C\n2024-02-01T21:00Z,0.01").ok();
    assert_eq!(other_market["last_date"], "2024-02-01");
    assert!(other_market["notices"].to_string().contains("zone-not-kept"));
}
