//! Extending a history with prices.

use serde_json::{Value, json};

use crate::support::{PRICES, Reply, Server, assert_near, prices};

/// Sends one asset's prices, by day of January.
fn send(server: &Server, name: &str, query: &str, prices: &[(u32, f64)]) -> Reply {
    let rows: String = prices.iter().map(|(day, price)| format!("2024-01-{day:02},{price}\n")).collect();
    server.post(&format!("/v1/datasets/{name}/returns?values=prices{query}"), format!("date,A\n{rows}"))
}

fn stored(server: &Server, name: &str) -> Value {
    server.get(&format!("/v1/datasets/{name}/returns")).ok()["values"].take()
}

#[test]
fn prices_follow_market_events() {
    let server = Server::new();
    let start = |name| send(&server, name, "", &[(2, 100.0), (3, 110.0), (5, 99.0)]).ok();

    start("append");
    assert_eq!(send(&server, "append", "", &[(8, 108.9)]).ok()["rows_added"], 1);
    assert_near(&stored(&server, "append"), &json!([0.1, -0.1, 0.1]), 1e-12);

    // The vendor halves its history; the next lone row is in the new scale.
    start("rebased");
    assert_eq!(send(&server, "rebased", "", &[(2, 50.0), (3, 55.0), (5, 49.5)]).ok()["changed"], false);
    assert_eq!(send(&server, "rebased", "", &[(8, 54.45)]).ok()["warnings"], json!([]));
    assert_near(&stored(&server, "rebased"), &json!([0.1, -0.1, 0.1]), 1e-12);

    // Without an overlap a split can only be suspected; the advice in the warning then mends it.
    start("split");
    assert!(send(&server, "split", "", &[(8, 54.45)]).ok()["warnings"][0].as_str().unwrap().contains("overlapping"));
    send(&server, "split", "&on_conflict=replace", &[(5, 49.5), (8, 54.45)]).ok();
    assert_near(&stored(&server, "split"), &json!([0.1, -0.1, 0.1]), 1e-12);

    // The same for a dividend, when later rows are already stored.
    start("dividend");
    send(&server, "dividend", "", &[(8, 98.0), (9, 107.8)]).ok();
    send(&server, "dividend", "&on_conflict=replace", &[(5, 98.0), (8, 98.0)]).ok();
    assert_near(&stored(&server, "dividend"), &json!([0.1, -0.1, 0.0, 0.1]), 1e-12);

    start("gap");
    send(&server, "gap", "", &[(4, 121.0)]).ok();
    assert_near(&stored(&server, "gap"), &json!([0.1, 0.1, 99.0 / 121.0 - 1.0]), 1e-12);

    start("backfill");
    send(&server, "backfill", "", &[(1, 40.0), (2, 50.0)]).ok();
    assert_near(&stored(&server, "backfill"), &json!([0.25, 0.1, -0.1]), 1e-12);

    start("tick");
    send(&server, "tick", "", &[(3, 90.0)]).refused(409, "data-conflict", &["A on 2024-01-03"]);
    send(&server, "tick", "", &[(2, 100.0), (3, 90.0)]).refused(409, "data-conflict", &["A on 2024-01-03"]);
    send(&server, "tick", "&on_conflict=replace", &[(3, 90.0)]).ok();
    assert_near(&stored(&server, "tick"), &json!([-0.1, 0.1]), 1e-12);

    start("mixed");
    server.post("/v1/datasets/mixed/returns", "date,A\n2024-01-08,0.1\n").ok();
    send(&server, "mixed", "", &[(9, 108.9 * 1.02)]).ok();
    assert_near(&stored(&server, "mixed"), &json!([0.1, -0.1, 0.1, 0.02]), 1e-12);
}

#[test]
fn a_real_history_sent_in_pieces_and_rebased_is_the_same() {
    let server = Server::new();
    server.post("/v1/datasets/whole/returns?values=prices", PRICES).ok();
    server.upload("2016", "2019");
    server.upload("2013", "2016-01-10");
    server.upload("2019", "2023");
    assert_near(&stored(&server, "d"), &stored(&server, "whole"), 1e-12);

    let rebase = |cell: &str| cell.parse::<f64>().map_or(cell.into(), |price| format!("{:.2}", price * 0.987 / 4.0));
    let rebased: Vec<_> =
        prices("2013", "2023").lines().map(|line| line.split(',').map(rebase).collect::<Vec<_>>().join(",")).collect();
    assert_eq!(server.post("/v1/datasets/d/returns?values=prices", rebased.join("\n")).ok()["changed"], false);
}

#[test]
fn a_last_price_of_zero_is_a_total_loss_until_it_is_corrected() {
    let server = Server::new();
    let post = |query: &str, rows: &str| {
        server.post(&format!("/v1/datasets/d/returns?values=prices{query}"), format!("date,A,B\n{rows}"))
    };
    let returns = || server.get("/v1/datasets/d/returns").ok()["values"].take();
    post("", "2024-01-02,10,0\n2024-01-03,10,5").refused(422, "invalid-data", &["asset B", "followed by 5"]);
    let history = "2024-01-02,10,20\n2024-01-03,20,10\n2024-01-04,10,0\n";
    assert!(post("", history).ok()["warnings"].to_string().contains("ends the asset: B on 2024-01-04"));
    assert_eq!(post("", history).ok()["changed"], false);
    post("", "2024-01-05,20,0").ok();
    assert_eq!(returns(), json!([[1.0, -0.5], [-0.5, -1.0], [1.0, null]]));

    post("", "2024-01-08,20,9").refused(422, "invalid-data", &["B: it lost everything on 2024-01-04"]);
    post("", "2024-01-04,10,5").refused(409, "data-conflict", &["B on 2024-01-04"]);
    post("&on_conflict=replace", "2024-01-04,10,5").ok();
    post("", "2024-01-08,20,0").ok();
    assert_eq!(returns(), json!([[1.0, -0.5], [-0.5, -0.5], [1.0, null], [0.0, -1.0]]));
}

#[test]
fn an_overlap_on_an_assets_holiday_warns_that_a_dividend_would_be_missed() {
    let server = Server::with(&["--no-worker"], &[]);
    let post = |query: &str, rows: &str| {
        server.post(&format!("/v1/datasets/d/returns?values=prices{query}"), format!("date,A,G\n{rows}")).ok()
    };
    post("", "2022-11-30,50.5,101\n2022-12-01,50.2,100\n2022-12-02,50.4,");
    // G pays 3% on the 5th, and the vendor rescales its past.
    let rows = "2022-12-02,50.4,\n2022-12-05,50.6,97";
    assert!(post("", rows)["warnings"][0].as_str().unwrap().contains("no price for G, so a dividend"));
    assert_eq!(post("&on_conflict=replace", &format!("2022-12-01,50.2,97\n{rows}"))["warnings"], json!([]));
    assert_eq!(stored(&server, "d")[2][1], 0.0);
}
