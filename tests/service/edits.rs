//! Mistakes on a live portfolio, how they are mended, and the record of it.

use serde_json::{Value, json};

use crate::access::keys;
use crate::support::{PRICES, Server, assert_near, codes, prices};

const EDITS: &str = "/v1/datasets/d/edits";

/// The example's dates from one on.
fn days(from: &str) -> Vec<&'static str> {
    PRICES.lines().skip(1).map(|line| &line[..10]).filter(|day| *day >= from).collect()
}

/// By asset, its price on a date, with Coca-Cola under this name.
fn quotes(day: &str, coke: &str) -> Value {
    let file = prices(day, day).replace(",KO,", &format!(",{coke},"));
    let mut lines = file.lines().map(|line| line.split(',').skip(1));
    let (names, prices) = (lines.next().unwrap(), lines.next().unwrap());
    names.zip(prices).map(|(name, price)| (name, json!(price.parse::<f64>().unwrap()))).collect()
}

fn post(server: &Server, dataset: &str, file: String) -> Value {
    let receipt = server.post(&format!("/v1/datasets/{dataset}/returns?values=prices"), file).ok();
    server.get(&format!("/v1/portfolios/{dataset}?wait=60"));
    receipt
}

fn forecast(server: &Server, name: &str) -> Value {
    server.get(&format!("/v1/portfolios/{name}/forecast?wait=60")).ok()
}

fn mandate(coke: &str) -> Value {
    let constraints = json!({"long_only": true, "max_weight": {coke: 0.1, "*": 0.3},
                             "groups": [{"name": "drinks", "assets": [coke, "PEP"], "max": 0.25}]});
    json!({"window": 250, "costs": {"type": "proportional", "bps": 2}, "constraints": constraints})
}

fn put_holdings(server: &Server, name: &str, day: &str, coke: &str) {
    let holdings =
        json!({"positions": {coke: 1000, "JNJ": 2000, "WMT": 1500}, "cash": 1e5, "prices": quotes(day, coke)});
    server.put(&format!("/v1/portfolios/{name}/holdings?wait=60"), holdings).ok();
}

#[test]
fn after_a_mistyped_year_and_a_rename_the_orders_are_those_of_a_clean_feed() {
    let server = Server::new();
    let days = days("2022-11-01");
    let renamed = |file: String| file.replace(",KO,", ",COKE,");
    // Holdings are put before the mistake, on its day, or after it.
    for (case, holdings_day) in [1, 4, 6].into_iter().enumerate() {
        let [dirty, clean] = ["dirty", "clean"].map(|name| format!("{name}{case}"));
        post(&server, &dirty, prices("2021", days[0]));
        post(&server, &clean, renamed(prices("2021", days[0])));
        for (name, coke) in [(&dirty, "KO"), (&clean, "COKE")] {
            server
                .put(&format!("/v1/portfolios/{name}?wait=60"), json!({"dataset": name, "strategy": mandate(coke)}))
                .ok();
        }
        let mistyped = days[4].replace("2022", "2032");
        for (row, &day) in days.iter().enumerate().take(12).skip(1) {
            post(&server, &clean, renamed(prices(day, day)));
            let receipt = match row {
                4 => post(&server, &dirty, prices(day, day).replace(day, &mistyped)),
                8.. => post(&server, &dirty, renamed(prices(day, day))),
                _ => post(&server, &dirty, prices(day, day)),
            };
            if row == 5 {
                assert!(codes(&receipt, "warning").contains(&"lands-early"));
                assert!(receipt["warnings"].to_string().contains(&format!(r#"\"drop_rows\": [\"{mistyped}\"]"#)));
            }
            if row == holdings_day {
                put_holdings(&server, &dirty, day, "KO");
                put_holdings(&server, &clean, day, "COKE");
            }
        }
        let edits = format!("/v1/datasets/{dirty}/edits");
        let receipt = server.post(&edits, json!({"drop_rows": [mistyped]})).ok();
        assert_eq!((&receipt["last_date"], &receipt["portfolios"]), (&json!(days[11]), &json!([dirty])));
        assert_eq!(codes(&receipt, "warning").contains(&"holdings-redated"), case > 0);
        forecast(&server, &dirty);
        server.post(&edits, json!({"rename": {"KO": "COKE"}})).ok();
        forecast(&server, &dirty);
        post(&server, &dirty, prices(days[4], days[4]));
        // The old name is still understood.
        post(&server, &dirty, prices(days[12], days[12]));
        post(&server, &clean, renamed(prices(days[12], days[12])));

        let both = |route: &str| [&dirty, &clean].map(|name| server.get(&route.replace('*', name)).ok());
        let [mended, right] = both("/v1/datasets/*/returns");
        assert_eq!([&mended["dates"], &mended["assets"]], [&right["dates"], &right["assets"]]);
        assert_near(&mended["values"], &right["values"], 1e-12);
        let [mended, right] = both("/v1/portfolios/*/holdings");
        assert_eq!(mended, right);
        let [mended, right] = both("/v1/portfolios/*");
        assert_eq!(mended["strategy"], right["strategy"]);
        let orders = |name: &String| {
            let request = json!({"prices": quotes(days[12], "COKE"), "rebalance": true});
            server.post(&format!("/v1/portfolios/{name}/orders?wait=60"), request).ok()["orders"].take()
        };
        assert!(orders(&clean).as_array().unwrap().len() > 3);
        assert_eq!(orders(&dirty), orders(&clean));

        let [mended, right] = both("/v1/portfolios/*/performance");
        let dates = |record: &Value| {
            Value::from_iter(record["periods"].as_array().unwrap().iter().map(|day| day["date"].clone()))
        };
        assert_eq!(dates(&mended), json!(days[1..=12]));
        assert!(!mended["notices"].to_string().contains("forecast-missed"), "{}", mended["notices"]);
        // From the holdings on, the record follows them.
        if case == 2 {
            assert_near(&mended["periods"][holdings_day]["return"], &right["periods"][holdings_day]["return"], 1e-9);
        }
        // What was served before the mistake is scored as it was, under the old name too.
        assert_near(&mended["periods"][3]["return"], &right["periods"][3]["return"], 1e-12);
    }
}

#[test]
fn a_plain_rename_changes_nothing_but_the_name() {
    let server = Server::new();
    let days = days("2022-11-01");
    for name in ["d", "same"] {
        post(&server, name, prices("2021", days[0]));
        server.post(&format!("/v1/datasets/{name}/tables/alpha"), "date,KO,PEP\n2022-01-03,0.05,-0.01").ok();
        let mut strategy = mandate("KO");
        strategy["benchmark"] = json!({"KO": 3, "*": 1});
        strategy["objective"] = json!({"type": "mean-variance", "views": [{"assets": {"KO": 1}, "return": 0.1}],
                                       "signals": [{"table": "alpha", "half_life": 500}]});
        server.put(&format!("/v1/portfolios/{name}?wait=60"), json!({"dataset": name, "strategy": strategy})).ok();
        post(&server, name, prices(days[1], days[1]));
        // The trades that follow a correction differ from those of a walk through the corrected data.
        server.post(&format!("/v1/datasets/{name}/returns?on_conflict=replace"), "date,JNJ\n2022-10-20,0.08").ok();
        post(&server, name, prices(days[2], days[2]));
    }
    let issued = server.items("/v1/portfolios/d/forecasts");
    server.post(EDITS, json!({"rename": {"KO": "KOF"}})).ok();
    assert_eq!(forecast(&server, "d")["weights"]["KOF"], forecast(&server, "same")["weights"]["KO"]);
    server.post(EDITS, json!({"rename": {"KOF": "PEP", "PEP": "KOF"}})).ok();
    let receipt = post(&server, "d", prices(days[3], days[3]).replace(",PEP,", ",KOF,"));
    assert_eq!(receipt["former_names"], json!({"KO": "PEP"}));
    post(&server, "same", prices(days[3], days[3]));
    let [renamed, same] = ["d", "same"].map(|name| forecast(&server, name)["weights"].take());
    assert_near(
        &json!([renamed["PEP"], renamed["KOF"], renamed["JNJ"]]),
        &json!([same["KO"], same["PEP"], same["JNJ"]]),
        1e-9,
    );
    let [renamed, same] = ["d", "same"].map(|name| server.get(&format!("/v1/portfolios/{name}/performance")).ok());
    assert_near(&renamed["periods"], &same["periods"], 1e-9);
    assert_eq!(
        server.items("/v1/portfolios/d/forecasts").iter().rev().take(issued.len()).rev().collect::<Vec<_>>(),
        Vec::from_iter(&issued)
    );
    assert_eq!(server.get("/v1/datasets/d/tables/alpha").ok()["assets"], json!(["PEP", "KOF"]));

    server.post(EDITS, json!({"forget_names": ["KO"]})).ok();
    assert_eq!(server.post("/v1/datasets/d/returns", "date,KO\n2022-11-04,0.01").ok()["new_assets"], json!(["KO"]));
}

#[test]
fn a_new_asset_that_repeats_a_stored_one_is_named_even_after_a_short_overlap() {
    let server = Server::with(&["--no-worker"], &[]);
    let days = days("2022-12-01");
    server.upload("2022", days[5]);
    let path = "/v1/datasets/d/returns?values=prices&dry_run=true";
    for from in ["2022", days[2], days[4]] {
        let receipt = server.post(path, prices(from, days[6]).replace(",KO,", ",COKE,")).ok();
        assert_eq!(receipt["new_assets"], json!(["COKE"]));
        let twins = receipt["notices"].as_array().unwrap().iter().find(|notice| notice["code"] == "twin-of-stored");
        assert_eq!(twins.unwrap()["assets"], json!(["COKE", "KO"]), "from {from}");
    }
    let other = format!("date,NEW\n{},51.37\n{},51.92\n{},51.11", days[3], days[4], days[5]);
    let receipt = server.post(path, &other).ok();
    assert_eq!((codes(&receipt, "info"), codes(&receipt, "warning")), (vec!["assets-added"], vec![]));
    let misspelt = prices(days[5], days[6]).replace(",MSFT,", ",MSTF,");
    server.post(&format!("{path}&new_assets=reject"), misspelt).refused(422, "invalid-data", &["MSTF (nearest: MSFT"]);
}

#[test]
fn an_edit_that_cannot_be_made_changes_nothing() {
    let server = Server::new();
    server.upload("2022", "2022-12-20");
    server.post("/v1/datasets/d/tables/members", "date,KO,PEP,JNJ\n2022-01-03,1,1,1").ok();
    let strategy =
        json!({"window": 200, "constraints": {"max_weight": {"KO": 0.4}}, "universe": {"members": "members"}});
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d", "strategy": strategy})).ok();
    server.put("/v1/portfolios/p/holdings", json!({"positions": {"PEP": 10}})).ok();
    let state = || {
        ["datasets/d", "datasets/d/returns", "portfolios/p", "portfolios/p/history"]
            .map(|path| server.get(&format!("/v1/{path}")).text)
    };
    let before = state();
    for (mut edit, status, code, phrase) in [
        (json!({"drop_assets": ["MSTF"]}), 422, "invalid-data", "nearest is MSFT"),
        (json!({"clear": [{"asset": "KO", "from": "2023-01-01"}]}), 422, "invalid-data", "no row of KO"),
        (json!({"rename": {"AAPL": "MSFT"}}), 409, "data-conflict", "AAPL and MSFT cannot be merged"),
        (json!({"rename": {"AAPL": "*"}}), 422, "invalid-data", "cannot be an asset's name"),
        (json!({"drop_assets": ["KO"]}), 409, "in-use", "p names KO in its strategy"),
        (json!({"drop_assets": ["PEP"]}), 409, "in-use", "p has PEP in its holdings"),
        (json!({"drop_tables": ["members"]}), 409, "in-use", "p names the side table members"),
        (json!({"drop_tables": ["membres"]}), 422, "invalid-data", "the dataset has members"),
        (json!({"revert_to": 1}), 400, "invalid-request", "no other change"),
    ] {
        // The part that could be made is not made either.
        edit["drop_rows"] = json!(["2022-12-20"]);
        server.post(EDITS, edit).refused(status, code, &[phrase]);
    }
    server.post(EDITS, json!({"drop_rows": ["2022-12-18"]})).refused(422, "invalid-data", &["nearest is 2022-12-19"]);
    server.post(EDITS, json!({"revert_to": 1})).refused(409, "in-use", &["members"]);
    server.post(EDITS, json!({"revert_to": 9})).refused(422, "invalid-data", &["1 to 2"]);
    server.post(EDITS, json!({})).refused(400, "invalid-request", &["empty"]);
    assert_eq!(server.post(EDITS, json!({"revert_to": 2})).ok()["changed"], false);
    let tried = server.post(EDITS, json!({"rename": {"KO": "COKE"}, "dry_run": true})).ok();
    assert_eq!([&tried["version"], &tried["portfolios"]], [&json!(3), &json!(["p"])]);
    assert_eq!(state(), before);
    for (row, phrase) in [("2202-12-21", "year 2202"), ("12/21/2202", "year 2202"), ("2022-02-30", "calendar")] {
        server.post("/v1/datasets/d/returns", format!("date,KO\n{row},0.01")).refused(
            422,
            "invalid-data",
            &[row, phrase],
        );
    }
}

#[test]
fn a_side_table_is_mended_alone() {
    let server = Server::new();
    server.upload("2022", "2022-12-20");
    server.post("/v1/datasets/d/tables/t", "date,KO,PEP,PPE\n2022-01-03,1,1,\n2022-06-01,1,0,1\n2032-07-01,0,1,").ok();
    server
        .put("/v1/portfolios/p", json!({"dataset": "d", "strategy": {"window": 200, "universe": {"members": "t"}}}))
        .ok();
    server.put("/v1/portfolios/other?wait=60", json!({"dataset": "d", "strategy": {"window": 200}})).ok();
    let receipt = server.post(EDITS, json!({"table": "t", "drop_rows": ["2032-07-01"], "rename": {"PPE": "PEP"}})).ok();
    assert_eq!([&receipt["portfolios"], &receipt["rows_dropped"]], [&json!(["p"]), &json!(1)]);
    let table =
        json!({"dates": ["2022-01-03", "2022-06-01"], "assets": ["KO", "PEP"], "values": [[1.0, 1.0], [1.0, 1.0]]});
    assert_eq!(server.get("/v1/datasets/d/tables/t").ok(), table);
    assert_eq!(server.forecast()["weights"].as_object().unwrap().len(), 2);
    assert_eq!(
        (&forecast(&server, "other")["stale"], server.items("/v1/portfolios/other/forecasts").len()),
        (&json!(false), 1)
    );
}

#[test]
fn realized_covariances_follow_edits() {
    let server = Server::with(&["--no-worker"], &[]);
    let path = "/v1/datasets/d/realized-covariances";
    server.post(path, "date,A:A,X:A,X:X,B:A,B:X,B:B\n2024-01-02,1e-4,1e-5,5e-4,4e-5,2e-5,2e-4").ok();
    server.post(path, "date,A:A,C:A,C:C\n2024-01-03,3e-4,6e-5,4e-4\n2024-01-04,3e-4,7e-5,4e-4").ok();
    let before = server.get(path).ok();
    let receipt =
        server.post(EDITS, json!({"drop_assets": ["X"], "rename": {"C": "B"}, "drop_rows": ["2024-01-04"]})).ok();
    assert_eq!(receipt["realized_rows"], 2);
    server.post(path, "date,A:A,B:A,B:B\n2024-01-05,1e-4,5e-5,2e-4").ok();
    let whole = "date,A:A,B:A,B:B\n2024-01-02,1e-4,4e-5,2e-4\n2024-01-03,3e-4,6e-5,4e-4\n2024-01-05,1e-4,5e-5,2e-4";
    server.post("/v1/datasets/clean/realized-covariances", whole).ok();
    assert_eq!(server.get(path).ok(), server.get("/v1/datasets/clean/realized-covariances").ok());
    server.post(EDITS, json!({"revert_to": 2})).ok();
    assert_eq!(server.get(path).ok(), before);
}

#[test]
fn a_past_forecast_is_made_again_after_corrections() {
    let server = Server::new();
    let days = days("2022-11-01");
    post(&server, "d", prices("2021", days[0]));
    let mut strategy = mandate("KO");
    strategy["rebalance"] = json!("weekly");
    server.put("/v1/portfolios/d?wait=60", json!({"dataset": "d", "strategy": strategy})).ok();
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d", "strategy": {"window": 250}})).ok();
    put_holdings(&server, "d", days[0], "KO");
    post(&server, "d", prices(days[1], days[1]));
    post(&server, "d", prices(days[2], days[7]));
    let then = server.forecast();
    let covariance = server.get("/v1/portfolios/p/covariance").ok();
    let risk = server.post("/v1/portfolios/p/risk", "").ok();
    let backtest = json!({"dataset": "d", "strategies": {"forecast": {"window": 250}}});
    let results = server.post("/v1/backtests?wait=60", &backtest).ok()["results"].take();

    server.post("/v1/datasets/d/returns?on_conflict=replace", "date,JNJ\n2022-10-20,0.08").ok();
    server.post(EDITS, json!({"rename": {"KO": "COKE"}, "drop_rows": [days[1]], "drop_assets": ["AMD"]})).ok();
    post(&server, "d", prices(days[8], "2023").replace(",AMD,", ",AMD2,"));
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d", "strategy": {"window": 100}})).ok();
    for name in ["d", "p"] {
        for issued in server.items(&format!("/v1/portfolios/{name}/forecasts")) {
            let again = server.get(&format!("/v1/portfolios/{name}/forecasts/{}/reproduction", issued["id"])).ok();
            assert_eq!([&again["weights"], &again["volatility"]], [&issued["weights"], &issued["volatility"]]);
            assert_eq!(again["largest_difference"], 0.0);
        }
    }
    for (field, value) in [("forecast_id", &then["id"]), ("version", &then["dataset_version"])] {
        assert_eq!(server.get(&format!("/v1/portfolios/p/covariance?{field}={value}")).ok(), covariance);
        assert_eq!(server.post("/v1/portfolios/p/risk", json!({field: value})).ok(), risk);
    }
    let mut at_version = backtest;
    at_version["version"] = then["dataset_version"].clone();
    for request in [at_version, json!({"forecast_id": then["id"]})] {
        assert_eq!(server.post("/v1/backtests?wait=60", request).ok()["results"], results);
    }
    // A portfolio that was not there at a version is given a forecast of it, under the names of the time.
    server
        .put(
            "/v1/portfolios/late",
            json!({"dataset": "d", "strategy": {"window": 250, "constraints": {"max_weight": {"COKE": 0.5}}}}),
        )
        .ok();
    assert_eq!(
        server.get(&format!("/v1/portfolios/late/covariance?version={}", then["dataset_version"])).ok(),
        covariance
    );
}

#[test]
fn the_track_record_goes_on_across_a_move_to_a_mended_dataset() {
    let server = Server::new();
    let days = days("2022-12-01");
    server.upload("2022", days[0]);
    let follow = |dataset: &str| {
        server.put("/v1/portfolios/p?wait=60", json!({"dataset": dataset, "strategy": {"window": 200}})).ok()
    };
    follow("d");
    server.upload(days[1], days[3]);
    let before = server.get("/v1/portfolios/p/performance?wait=60").ok();
    post(&server, "mended", prices("2022", days[3]));
    follow("mended");
    post(&server, "mended", prices(days[4], days[5]));
    let after = server.get("/v1/portfolios/p/performance?wait=60").ok();
    assert_eq!(
        [&after["start"], &after["end"], &after["periods"][2]],
        [&json!(days[1]), &json!(days[5]), &before["periods"][2]]
    );
    // On other assets there is nothing to go on from.
    let header = PRICES.lines().next().unwrap();
    post(&server, "other", prices("2022", days[7]).replace(header, &header.replace(',', ",X")));
    follow("other");
    server.get("/v1/portfolios/p/performance").refused(409, "not-ready", &[]);
}

#[test]
fn the_record_says_who_changed_what() {
    let server = Server::new();
    let [feed, manager] =
        ["feed", "manager"].map(|name| format!("Bearer {}", keys(&server, &["create", "--name", name])));
    let trader = format!("Bearer {}", keys(&server, &["create", "--name", "trader", "--scope", "trade"]));
    let send = |key: &str, method: &str, path: &str, body: &dyn ToString| {
        server.send(
            method,
            &format!("/v1/{path}"),
            &[("authorization", key), ("idempotency-key", "once")],
            body.to_string(),
        )
    };
    send(&feed, "POST", "datasets/d/returns?values=prices", &prices("2022", "2022-12-20")).ok();
    let definition =
        |cap: f64| json!({"dataset": "d", "strategy": {"window": 200, "constraints": {"max_weight": {"KO": cap}}}});
    for cap in [0.2, 0.2, 0.1] {
        send(&manager, "PUT", "portfolios/p", &definition(cap)).ok();
    }
    let mut patient = definition(0.1);
    patient["max_age_days"] = json!(4);
    send(&manager, "PUT", "portfolios/p", &patient).ok();
    send(&trader, "PUT", "portfolios/p/holdings", &json!({"positions": {"KO": 5}})).ok();
    let rename = json!({"rename": {"KO": "COKE"}});
    send(&trader, "POST", "datasets/d/edits", &rename).refused(403, "forbidden", &["write"]);
    let receipt = send(&feed, "POST", "datasets/d/edits", &rename).ok();
    assert_eq!(send(&feed, "POST", "datasets/d/edits", &rename).ok(), receipt);
    send(&feed, "POST", "datasets/d/edits", &json!({"revert_to": 1})).refused(422, "key-reused", &["version 2"]);

    let versions = send(&trader, "GET", "datasets/d/versions", &"").ok()["items"].take();
    assert_eq!([&versions[0]["key"], &versions[0]["change"]["edit"]], [&json!("feed"), &rename]);
    let upload = &versions[1]["change"];
    assert_eq!(
        json!([upload["kind"], upload["to"], upload["rows_added"]]),
        json!(["upload", "2022-12-20", versions[1]["rows"]])
    );
    let history = send(&trader, "GET", "portfolios/p/history", &"").ok()["items"].take();
    let told = history
        .as_array()
        .unwrap()
        .iter()
        .rev()
        .map(|change| json!([change["kind"], change["key"], change["by_edit"], change["fields"]]));
    let caps = ["strategy.constraints.max_weight.KO", "strategy.constraints.max_weight.COKE"];
    let expected = json!([
        ["created", "manager", false, []],
        ["strategy", "manager", false, [caps[0]]],
        ["settings", "manager", false, ["max_age_days"]],
        ["holdings", "trader", false, []],
        ["strategy", "feed", true, caps],
        ["holdings", "feed", true, ["positions.KO", "positions.COKE"]],
    ]);
    assert_eq!(Value::from_iter(told), expected);
    let cap = |side: &str| &history[4][side]["strategy"]["constraints"]["max_weight"]["KO"];
    assert_eq!([cap("before"), cap("after")], [0.2, 0.1]);
}

#[test]
fn reverting_a_merge_gives_back_the_positions_and_limits_that_were_put() {
    let server = Server::new();
    server.upload("2022", "2022-12-20");
    post(&server, "d", prices("2022", "2022-12-20").replace(",KO,", ",COKE,"));
    let strategy = json!({"model": {"type": "equal"}, "window": 200, "constraints": {"max_weight": {"COKE": 0}}});
    server.put("/v1/portfolios/p", json!({"dataset": "d", "strategy": strategy})).ok();
    server.put("/v1/portfolios/p/holdings", json!({"positions": {"KO": 300, "COKE": 100}})).ok();
    let state =
        || [server.get("/v1/portfolios/p").ok()["strategy"].take(), server.get("/v1/portfolios/p/holdings").ok()];
    let before = state();
    server.post(EDITS, json!({"rename": {"KO": "COKE"}})).ok();
    assert_eq!(state()[1]["positions"], json!({"COKE": 400.0}));
    server.post(EDITS, json!({"revert_to": 2})).ok();
    assert_eq!(state(), before);
}

#[test]
fn prices_fit_after_a_dividend_behind_a_mistyped_year_and_after_a_late_cent() {
    let server = Server::with(&["--no-worker"], &[]);
    for rows in [
        "2024-01-02,2.40\n2024-01-03,2.46\n2024-01-05,2.73",
        "2024-01-04,2.45",
        "2034-01-08,2.80",
        // The vendor has halved the history.
        "2024-01-05,1.365\n2024-01-08,1.40",
    ] {
        server.post("/v1/datasets/d/returns?values=prices", format!("date,A\n{rows}")).ok();
    }
    server.post(EDITS, json!({"drop_rows": ["2034-01-08"]})).ok();
    server.post("/v1/datasets/d/returns?values=prices", "date,A\n2024-01-09,1.42").ok();
    let growths = [2.46 / 2.40, 2.45 / 2.46, 2.73 / 2.45, 1.40 / 1.365, 1.42 / 1.40];
    assert_near(
        &server.get("/v1/datasets/d/returns").ok()["values"],
        &json!(growths.map(|growth| growth - 1.0)),
        1e-12,
    );
}

#[test]
fn holdings_of_a_reverted_row_leave_the_earlier_record_as_it_was() {
    let server = Server::new();
    let days = days("2022-10-17");
    post(&server, "d", prices("2021", days[0]));
    server.put("/v1/portfolios/d?wait=60", json!({"dataset": "d", "strategy": mandate("KO")})).ok();
    let feed = || days[1..4].iter().for_each(|day| drop(post(&server, "d", prices(day, day))));
    feed();
    put_holdings(&server, "d", days[3], "KO");
    let record = || server.get("/v1/portfolios/d/performance?wait=60").ok()["periods"].take();
    let before = (record(), forecast(&server, "d")["weights"].take());
    server.post(EDITS, json!({"revert_to": 1})).ok();
    forecast(&server, "d");
    feed();
    assert_near(&record(), &before.0, 1e-9);
    assert_near(&forecast(&server, "d")["weights"], &before.1, 1e-9);
}
