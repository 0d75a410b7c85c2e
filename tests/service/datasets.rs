//! Storing returns.

use serde_json::json;

use crate::support::{Server, assert_near, prices};

const RETURNS: &str = "/v1/datasets/d/returns";

#[test]
fn writes_make_versions_and_old_ones_stay() {
    let server = Server::new();
    let first = "date,B,A\n2024-01-03,0.02,\n2024-01-02,-0.01,0.03\n";
    assert_eq!(server.post(RETURNS, first).status, 201);
    let again = server.post(RETURNS, first).ok();
    assert_eq!((&again["version"], &again["changed"]), (&json!(1), &json!(false)));

    let more =
        json!({"dates": ["2024-01-03", "2024-01-04"], "assets": ["A", "C"], "values": [[-1.5, null], [0.5, -2]]});
    let receipt = server.post(&format!("{RETURNS}?unit=percent"), more).ok();
    assert_eq!(
        ["version", "rows_added", "assets_added", "values_filled"].map(|key| receipt[key].clone()),
        [2, 1, 1, 1]
    );

    let conflict = "date,B\n2024-01-02,-0.02\n2024-01-05,0.01\n";
    server.post(RETURNS, conflict).refused(409, "data-conflict", &["B on 2024-01-02", "on_conflict=replace"]);
    assert_eq!(server.get("/v1/datasets/d").ok()["rows"], 3);
    assert_eq!(server.post(&format!("{RETURNS}?on_conflict=replace"), conflict).ok()["values_replaced"], 1);

    let original =
        json!({"dates": ["2024-01-02", "2024-01-03"], "assets": ["B", "A"], "values": [[-0.01, 0.03], [0.02, null]]});
    assert_eq!(server.get(&format!("{RETURNS}?version=1")).ok(), original);
    let csv = server.send("GET", &format!("{RETURNS}?to=2024-01-03"), &[("accept", "text/csv")], "");
    assert_eq!(csv.text, "date,B,A,C\n2024-01-02,-0.02,0.03,\n2024-01-03,0.02,-0.015,\n");
    assert_eq!(server.get(&format!("{RETURNS}?from=2024-01-05")).ok()["values"], json!([[0.01, null, null]]));
    server.get(&format!("{RETURNS}?version=4")).refused(404, "not-found", &["1 to 3"]);

    server.post("/v1/datasets/logs/returns?values=log-returns", "date,A\n2024-01-02,-0.1\n").ok();
    assert_near(&server.get("/v1/datasets/logs/returns").ok()["values"], &json!([f64::exp(-0.1) - 1.0]), 1e-15);
    let page = server.get("/v1/datasets?limit=1").ok();
    assert_eq!(page["items"][0]["name"], "logs");
    let rest = server.get(&format!("/v1/datasets?limit=1&cursor={}", page["next"])).ok();
    assert_eq!((&rest["items"][0]["name"], &rest["next"]), (&json!("d"), &json!(null)));
    assert_eq!(server.delete("/v1/datasets/d").status, 204);
    server.get(RETURNS).refused(404, "not-found", &["dataset d"]);
}

#[test]
fn bad_input_is_refused_and_stores_nothing() {
    let server = Server::new();
    let real_prices = prices("2020", "2021");
    let rows = |scale: f64| -> String {
        let row =
            |day: u32| format!("2024-01-{day:02},{},{}\n", scale * f64::from(day).sin(), scale * f64::from(day).cos());
        std::iter::once("date,A,B\n".into()).chain((1..29).map(row)).collect()
    };
    let (percent, decimal) = (rows(0.9), rows(0.02));
    let cases: [(&str, &str, u16, &str, &[&str]); 11] = [
        ("", "date,A,B\n2024-01-02,0.01,0.02\n2024-01-03,0.01,oops\n", 422, "invalid-data", &["line 3", "B", "oops"]),
        (
            "?values=prices",
            "date,A\n2024-01-02,10\n2024-01-03,0\n2024-01-04,10\n",
            422,
            "invalid-data",
            &["A", "2024-01-03", "empty"],
        ),
        ("", "date,A\n2024-01-02,0.01\n2024-01-03,-1.2\n", 422, "invalid-data", &["line 3", "A", "-100%"]),
        ("", "date,A\n2024-01-02,0.01\n2024-01-02,0.02\n", 422, "invalid-data", &["2024-01-02", "2 and 3"]),
        ("", "date,A,A\n2024-01-02,0.01,0.02\n", 422, "invalid-data", &["\"A\""]),
        ("", "", 422, "invalid-data", &[]),
        ("", &real_prices, 422, "implausible-data", &["values=prices"]),
        ("", &percent, 422, "implausible-data", &["unit=percent"]),
        ("?values=prices", &decimal, 422, "implausible-data", &["values=returns"]),
        ("?value=prices", &real_prices, 400, "invalid-request", &["\"value\"", "values"]),
        ("?values=price", &real_prices, 400, "invalid-request", &["values", "`prices`"]),
    ];
    for (query, body, status, code, phrases) in cases {
        server.post(&format!("{RETURNS}{query}"), body).refused(status, code, phrases);
    }
    let extra = json!({"dates": ["2024-01-02"], "assets": ["A"], "values": [[0.01]], "unit": "percent"});
    server.post(RETURNS, extra).refused(400, "invalid-request", &["unit"]);
    server.post("/v1/datasets/a%20b/returns", &decimal).refused(400, "invalid-request", &["letters, digits"]);
    assert_eq!(server.get("/v1/datasets").ok()["items"], json!([]));
}

#[test]
fn single_asset_files_build_a_dataset_and_the_answer_says_how_they_were_read() {
    let server = Server::new();
    let file = "Daily quotes\nDate;Open;Close;Adj Close\n15.01.2024;1;2;1.000,0\n16.01.2024;1;2;1.010,0\n";
    let tried = server.post(&format!("{RETURNS}?values=prices&asset=A&dry_run=true"), file).ok();
    let read = ["delimiter", "decimal", "date_order", "value_column", "skipped"].map(|key| tried["read"][key].clone());
    let skipped = ["line 1: \"Daily quotes\"", "column 2 (\"Open\"): not chosen", "column 3 (\"Close\"): not chosen"];
    assert_eq!(json!(read), json!([";", "comma", "day-first", "Adj Close", skipped]));
    assert_eq!((&tried["rows"], &server.get("/v1/datasets").ok()["items"]), (&json!(1), &json!([])));

    server.post(&format!("{RETURNS}?values=prices&asset=A"), file).ok();
    server.post(&format!("{RETURNS}?values=prices&asset=%3DB()&columns=Close"), file).ok();
    let csv = server.send("GET", RETURNS, &[("accept", "text/csv")], "").text;
    assert!(csv.starts_with("date,A,'=B()\n2024-01-16,0.01"), "{csv}");
    assert_eq!(server.post(RETURNS, csv).ok()["changed"], false);
}
