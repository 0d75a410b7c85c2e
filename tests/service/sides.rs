//! Side tables, closed markets and wild days, through the service.

use serde_json::json;

use crate::command_line::{EXAMPLE, run};
use crate::support::{Server, assert_near, prices};

const CAPS: &str = "/v1/datasets/d/tables/caps";

#[test]
fn a_side_table_is_versioned_with_its_dataset_and_moves_the_forecast() {
    let server = Server::new();
    server.upload("1990", "2023");
    let strategy = json!({"constraints": {"long_only": true, "max_weight": {"table": "caps"}}});
    let definition = json!({"dataset": "d", "strategy": strategy});
    server.put("/v1/portfolios/p", &definition).refused(422, "invalid-strategy", &["caps", "tables/NAME"]);
    server.post("/v1/datasets/none/tables/caps", "date,KO\n2022-01-03,1\n").refused(404, "not-found", &[]);
    server.post(CAPS, "date,KOO\n2022-01-03,1\n").refused(422, "invalid-data", &["KOO", "AAPL"]);

    let first = "date,JNJ\n2022-01-03,0.02\n";
    let created = server.post(CAPS, first);
    assert_eq!(created.status, 201);
    assert_eq!(created.ok()["tables"], json!(["caps"]));
    assert_eq!(server.post(CAPS, first).ok()["changed"], false);
    server.put("/v1/portfolios/p", &definition).ok();
    assert_near(&server.forecast()["weights"]["JNJ"], &json!(0.02), 1e-9);

    let later = "date,asset,value\n2022-12-28,JNJ,0.01\n2023-01-03,JNJ,0.5\n2023-01-03,KO,0.5\n";
    assert_eq!(server.post(CAPS, later).ok()["version"], 3);
    let forecast = server.forecast();
    assert_near(&forecast["weights"]["JNJ"], &json!(0.01), 1e-9);
    assert_eq!(forecast["constraints"]["max_weight"], json!({"JNJ": 0.01}));
    server.get("/v1/portfolios/p/frontier").ok();
    server.post(CAPS, "date,JNJ\n2022-01-03,0.03\n").refused(409, "data-conflict", &["JNJ", "on_conflict"]);
    assert_eq!(
        server.get(&format!("{CAPS}?version=2")).ok(),
        json!({"dates": ["2022-01-03"], "assets": ["JNJ"], "values": [[0.02]]})
    );
    assert_eq!(server.get(CAPS).ok()["values"], json!([[0.02, null], [0.01, null], [0.5, 0.5]]));
    server.get(&format!("{CAPS}?version=1")).refused(404, "not-found", &[]);

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, server.send("GET", CAPS, &[("accept", "text/csv")], "").text).unwrap();
    let with = format!("caps={}", file.path().display());
    let printed = run(&[
        "forecast",
        EXAMPLE,
        "--values",
        "prices",
        "--json",
        "--with",
        &with,
        "--strategy",
        &strategy.to_string(),
    ]);
    assert_near(&printed.parse::<serde_json::Value>().unwrap()["weights"], &forecast["weights"], 1e-10);
}

#[test]
fn a_row_without_a_closed_market_is_awaited_until_it_is_said_to_be_complete() {
    let server = Server::new();
    server.upload("2022", "2023");
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d"})).ok();
    let row = "date,AAPL,KO\n2022-12-29,0.01,0.002\n";
    server.post("/v1/datasets/d/returns", row).ok();
    assert_eq!(server.forecast()["stale"], true);
    assert_eq!(server.post("/v1/datasets/d/returns?complete=true", row).ok()["complete_through"], "2022-12-29");
    let forecast = server.forecast();
    assert_eq!(
        [&forecast["stale"], &forecast["as_of"], &forecast["excluded"]],
        [&json!(false), &json!("2022-12-29"), &json!([])]
    );
    assert_eq!(server.post("/v1/datasets/d/returns?complete=true", row).ok()["changed"], false);
}

#[test]
fn a_new_row_is_judged_against_the_stored_history() {
    let server = Server::new();
    let names: Vec<String> = (0..80).map(|i| format!("S{i}")).collect();
    let table = |dates: Vec<String>, value: &dyn Fn(usize) -> f64| {
        let values: Vec<Vec<f64>> = (0..dates.len()).map(|t| (0..80).map(|i| value(80 * t + i)).collect()).collect();
        json!({"dates": dates, "assets": names, "values": values})
    };
    let usual = |cell: usize| 0.012 * (cell as f64).powi(2).sin();
    server.post("/v1/datasets/d/returns", table((1..29).map(|day| format!("2024-02-{day:02}")).collect(), &usual)).ok();
    let post = |value: &dyn Fn(usize) -> f64| {
        server.post("/v1/datasets/d/returns?dry_run=true", table(vec!["2024-02-29".into()], value))
    };
    assert_eq!(post(&|cell| 0.06 + usual(cell).abs()).ok()["warnings"], json!([]));
    // In percent on a calm day, and prices.
    post(&|cell| 30.0 * usual(cell)).refused(422, "implausible-data", &["unit=percent"]);
    post(&|cell| 50.0 + cell as f64).refused(422, "implausible-data", &["values=prices"]);
}

#[test]
fn part_of_a_week_is_never_stored_as_the_whole() {
    let server = Server::new();
    let post = |days: std::ops::RangeInclusive<u32>, query: &str| {
        let rows: String = days.map(|day| format!("2024-01-{day:02},0.01,-0.0{}\n", day % 3)).collect();
        server.post(&format!("/v1/datasets/d/returns?frequency=weekly{query}"), format!("date,A,B\n{rows}"))
    };
    // Seven-day weeks, from a Monday.
    post(1..=14, "").ok();
    post(17..=21, "").refused(422, "invalid-data", &["middle of a week", "complete=true"]);
    post(15..=19, "").refused(422, "invalid-data", &["not over"]);
    assert!(post(11..=21, "&on_conflict=replace").ok()["warnings"].to_string().contains("stays as it is stored"));
    let stored = server.get("/v1/datasets/d/returns").ok();
    assert_eq!(stored["dates"], json!(["2024-01-07", "2024-01-14", "2024-01-21"]));
    (0..3).for_each(|week| assert_near(&stored["values"][week][0], &json!(1.01_f64.powi(7) - 1.0), 1e-14));
}

#[test]
fn a_feed_is_warned_of_rows_that_do_not_follow_the_stored_ones() {
    let server = Server::new();
    server.upload("2022", "2022-09-15");
    server.post("/v1/datasets/m/returns?values=prices&frequency=monthly", prices("2020", "2022-08-31")).ok();
    server.post(CAPS, "date,JNJ,KO\n2022-01-03,0.3,0.3\n").ok();
    let warnings = |path: &str, body: &str| {
        server.post(&format!("/v1/datasets/{path}dry_run=true"), body).ok()["warnings"].to_string()
    };
    assert_eq!(warnings("d/returns?values=prices&", &prices("2022-09-16", "2022-09-16")), "[]");
    assert!(warnings("d/returns?values=prices&", &prices("2022-12-16", "2022-12-16")).contains("92 days after"));
    assert!(warnings("m/returns?values=prices&", &prices("2022-09-01", "2022-09-01")).contains("send frequency="));
    assert!(warnings("d/returns?", "date,KO\n2199-01-03,0.01").contains("in the future"));
    assert!(warnings("d/tables/caps?", "date,KO\n2022-09-01,0.1").contains("no value: JNJ"));
}

#[test]
fn holdings_of_a_weekend_do_not_earn_its_moves_again() {
    let first = chrono::NaiveDate::from_ymd_opt(2023, 1, 2).unwrap();
    let line = |(day, date): (usize, chrono::NaiveDate)| {
        let stock = if day % 7 < 5 { (0.01 * (1.7 * day as f64).sin()).to_string() } else { String::new() };
        let coin = if day == 145 { -0.29 } else { 0.03 * (day as f64).cos() };
        format!("{date},{coin},{stock}\n")
    };
    let server = Server::new();
    let through_sunday: String = first.iter_days().take(147).enumerate().map(line).collect();
    server.post("/v1/datasets/d/returns", format!("date,COIN,STOCK\n{through_sunday}")).ok();
    server
        .put("/v1/portfolios/p?wait=60", json!({"dataset": "d", "strategy": {"constraints": {"max_turnover": 0.02}}}))
        .ok();
    server
        .put("/v1/portfolios/p/holdings?wait=60", json!({"weights": {"COIN": 0.5, "STOCK": 0.5}, "traded": true}))
        .ok();
    server.post("/v1/datasets/d/returns", "date,COIN,STOCK\n2023-05-29,0.04,-0.02").ok();
    assert_near(&server.forecast()["held"], &json!({"COIN": 0.52 / 1.01, "STOCK": 0.49 / 1.01}), 1e-12);
}
