//! What is stored of a dataset's versions, and for how long.

use std::ops::Range;

use chrono::NaiveDate;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::{Server, assert_near, prices};

/// Random returns on every day from 1968 on, so that both sides of day 0 are met.
struct Feed(Vec<Vec<f64>>);

fn date(row: usize) -> NaiveDate {
    NaiveDate::from_ymd_opt(1968, 1, 1).unwrap() + chrono::Days::new(row as u64)
}

fn file(rows: Range<usize>, columns: Range<usize>, cell: impl Fn(usize, usize) -> f64) -> Value {
    let values: Vec<Vec<f64>> =
        rows.clone().map(|row| columns.clone().map(|column| cell(row, column)).collect()).collect();
    let assets: Vec<String> = columns.map(|column| format!("A{column:03}")).collect();
    json!({"dates": rows.map(date).collect::<Vec<_>>(), "assets": assets, "values": values})
}

impl Feed {
    fn new(rows: usize, assets: usize, seed: u64) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        Self((0..rows).map(|_| (0..assets).map(|_| random.random_range(-0.02..0.02)).collect()).collect())
    }

    fn returns(&self, rows: Range<usize>, columns: Range<usize>) -> Value {
        file(rows, columns, |row, column| self.0[row][column])
    }
}

#[test]
fn every_version_is_its_uploads_laid_over_each_other() {
    let server = Server::with(&["--no-worker"], &[]);
    let mut random = StdRng::seed_from_u64(1);
    let mut grid = Feed::new(1500, 60, 0).0;
    grid[700..].iter_mut().flatten().for_each(|cell| *cell = f64::NAN);
    let first = file(0..700, 0..60, |row, column| grid[row][column]);
    server.post("/v1/datasets/d/returns", &first).ok();
    server.post("/v1/datasets/d/tables/t", &first).ok();
    let mut expected = Vec::new();
    let mut end = 700;
    for round in 1..=30 {
        let from = if round % 2 == 0 { end } else { random.random_range(0..end) };
        let rows = from..(from + random.random_range(1..if round % 5 == 0 { 400 } else { 20 })).min(1500);
        let left = random.random_range(0..60);
        let columns = if round % 3 == 0 { 0..60 } else { left..60.min(left + 3) };
        let mut new = Feed::new(1500, 60, round).0;
        for row in rows.clone() {
            for column in columns.clone() {
                // A missing value replaces nothing.
                new[row][column] = if column % 50 < 3 || round % 3 > 0 { new[row][column] } else { f64::NAN };
                grid[row][column] = if new[row][column].is_nan() { grid[row][column] } else { new[row][column] };
            }
        }
        if rows.is_empty() {
            continue;
        }
        end = end.max(rows.end);
        let sent = file(rows, columns, |row, column| new[row][column]);
        server.post("/v1/datasets/d/tables/t?on_conflict=replace", &sent).ok();
        let receipt = server.post("/v1/datasets/d/returns?on_conflict=replace", &sent).ok();
        assert_eq!((&receipt["rows"], &receipt["first_date"]), (&json!(end), &json!(date(0))));
        expected.push((receipt["version"].clone(), file(0..end, 0..60, |row, column| grid[row][column])));
    }
    for (version, table) in &expected {
        for route in ["returns", "tables/t"] {
            assert!(
                server.get(&format!("/v1/datasets/d/{route}?version={version}")).ok() == *table,
                "{route} {version}"
            );
        }
    }
}

#[test]
fn daily_prices_give_the_returns_of_the_whole_file_even_after_a_long_halt() {
    let server = Server::with(&["--no-worker"], &[]);
    let price = |row: usize, column: usize| match (column, row) {
        (1, 100..905) | (2, ..903) => f64::NAN,
        _ => 100.0 + ((row * (column + 2)) as f64).sin(),
    };
    let post = |name: &str, rows| {
        server.post(&format!("/v1/datasets/{name}/returns?values=prices"), file(rows, 0..3, price)).ok()
    };
    post("whole", 0..910);
    post("daily", 0..900);
    (900..910).for_each(|row| drop(post("daily", row..row + 1)));
    let [whole, daily] = ["whole", "daily"].map(|name| server.get(&format!("/v1/datasets/{name}/returns")).ok());
    assert_eq!(whole["dates"], daily["dates"]);
    assert_near(&daily["values"], &whole["values"], 1e-12);
}

#[test]
fn a_dataset_of_one_asset_files_stores_each_value_once() {
    let server = Server::with(&["--no-worker"], &[]);
    let feed = Feed::new(600, 30, 1);
    for column in 0..30 {
        server.post("/v1/datasets/d/returns", feed.returns(0..600, column..column + 1)).ok();
    }
    assert!(server.get("/v1/datasets/d/returns").ok() == feed.returns(0..600, 0..30));
    assert_eq!(server.sql("SELECT sum(length(cells))::text FROM dataset_patches"), (8 * 600 * 30).to_string());
}

#[test]
fn retention_deletes_what_is_old_and_changes_no_later_forecast() {
    let [kept, pruned] = [(); 2].map(|()| Server::with(&["--no-worker"], &[]));
    let strategy = json!({"costs": {"type": "proportional", "bps": 10}});
    for server in [&kept, &pruned] {
        let _worker = server.worker();
        server.upload("2022", "2022-12-19");
        server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d", "strategy": strategy})).ok();
        server.post("/v1/datasets/d/returns?on_conflict=replace", "date,KO\n2022-12-19,0.01").ok();
        server.post("/v1/datasets/d/returns?on_conflict=replace", "date,KO\n2022-12-19,0.02").ok();
        server.forecast();
        for day in ["2022-12-20", "2022-12-21", "2022-12-22"] {
            server.upload(day, day);
            server.forecast();
        }
        server.post("/v1/backtests?wait=60", json!({"dataset": "d", "strategies": {"a": {"window": 200}}})).ok();
        for (table, column) in [("dataset_versions", "created_at"), ("forecasts", "issued_at"), ("runs", "finished_at")]
        {
            server.sql(&format!("UPDATE {table} SET {column} = {column} - interval '10 days'"));
        }
    }
    let days = ["VERSIONS", "FORECASTS", "RUNS"].map(|what| format!("WEIGHTCAST_KEEP_{what}_DAYS"));
    let _workers = [kept.worker(), pruned.worker_with(&days.each_ref().map(|name| (name.as_str(), "7")))];
    crate::support::eventually("versions go", || pruned.get("/v1/datasets/d?version=5").status == 404);
    pruned.get("/v1/datasets/d/returns?version=1").refused(404, "not-found", &["6 to 6"]);
    assert_eq!((pruned.items("/v1/portfolios/p/forecasts").len(), pruned.items("/v1/backtests").len()), (2, 0));
    assert_eq!(pruned.sql("SELECT count(superseded_in)::text FROM dataset_patches"), "0");

    let next = [&kept, &pruned].map(|server| {
        server.post("/v1/datasets/d/returns?values=prices", prices("2022-12-23", "2023")).ok();
        [server.forecast()["weights"].take(), server.get("/v1/datasets/d/returns").ok()]
    });
    assert!(next[0] == next[1]);
    assert_eq!(kept.sql("SELECT count(superseded_in)::text FROM dataset_patches"), "1");
    assert_eq!((kept.get("/v1/datasets/d?version=1").status, kept.items("/v1/backtests").len()), (200, 1));
}

#[test]
fn an_edit_of_one_row_writes_no_more_to_a_long_history() {
    let server = Server::with(&["--no-worker"], &[]);
    let feed = Feed::new(5120, 10, 1);
    let bytes = || server.sql("SELECT sum(length(cells))::text FROM dataset_patches").parse::<usize>().unwrap();
    let written = [("short", 4608), ("long", 0)].map(|(name, first)| {
        server.post(&format!("/v1/datasets/{name}/returns"), feed.returns(first..5120, 0..10)).ok();
        let before = bytes();
        let clear = json!({"clear": [{"asset": "A001", "from": date(5000), "to": date(5001)}]});
        for edit in
            [json!({"drop_rows": [date(5119)]}), json!({"rename": {"A000": "B"}}), clear, json!({"revert_to": 1})]
        {
            server.post(&format!("/v1/datasets/{name}/edits"), edit).ok();
        }
        bytes() - before
    });
    assert!(written[0] == written[1] && written[0] < 8 * 10 * 300, "{written:?}");
}

#[test]
fn retention_keeps_the_edits_and_changes_that_are_still_needed() {
    let server = Server::with(&["--no-worker"], &[]);
    let worker = server.worker();
    server.upload("2022", "2022-12-19");
    for cap in [0.3, 0.2, 0.1] {
        let strategy = json!({"window": 200, "constraints": {"max_weight": {"KO": cap}}});
        server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d", "strategy": strategy})).ok();
    }
    for (old, new, day) in [("KO", "A", "2022-12-20"), ("A", "B", "2022-12-21"), ("B", "C", "2022-12-22")] {
        server.post("/v1/datasets/d/edits", json!({"rename": {old: new}})).ok();
        server.upload(day, day);
        server.forecast();
    }
    let last_period = || {
        server.get("/v1/portfolios/p/performance").ok()["periods"].as_array().unwrap().last().unwrap()["return"].clone()
    };
    let before = last_period();
    drop(worker);
    for (table, column) in
        [("dataset_versions", "created_at"), ("forecasts", "issued_at"), ("portfolio_changes", "created_at")]
    {
        server.sql(&format!("UPDATE {table} SET {column} = {column} - interval '10 days'"));
    }
    let _worker =
        server.worker_with(&[("WEIGHTCAST_KEEP_VERSIONS_DAYS", "7"), ("WEIGHTCAST_KEEP_FORECASTS_DAYS", "7")]);
    crate::support::eventually("versions go", || server.items("/v1/datasets/d/versions").len() == 1);
    assert_eq!(server.items("/v1/portfolios/p/history").len(), 5);
    assert_near(&last_period(), &before, 1e-15);
    assert_eq!(server.upload("2022-12-23", "2022-12-23")["new_assets"], json!([]));
}
