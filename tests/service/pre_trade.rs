//! What is checked before a trade: prices, limits, awaited tables and the holdings of the moment.

use serde_json::{Value, json};

use crate::support::{PRICES, Server, assert_near, codes, eventually};

const HOLDINGS: &str = "/v1/portfolios/p/holdings?wait=60";
const ORDERS: &str = "/v1/portfolios/p/orders?wait=60";

/// The example's prices of a date.
fn closes(date: &str) -> Value {
    let cells = |start: &str| PRICES.lines().find(|line| line.starts_with(start)).unwrap().split(',').skip(1);
    cells("date").zip(cells(date)).map(|(asset, price)| (asset, price.parse::<f64>().unwrap())).collect()
}

fn times(prices: &Value, asset: &str, factor: f64) -> Value {
    let mut prices = prices.clone();
    prices[asset] = json!(prices[asset].as_f64().unwrap() * factor);
    prices
}

/// $100,000 in equal weights on 2022-12-27, with its prices or without.
fn equal_account(fields: Value, is_priced: bool) -> Server {
    let server = Server::new();
    server.upload("2021", "2022-12-27");
    let mut definition = json!({"dataset": "d", "strategy": {"model": {"type": "equal"}}});
    definition.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    server.put("/v1/portfolios/p", definition).ok();
    let prices = closes("2022-12-27");
    let quantity = |(asset, price): (&String, &Value)| (asset.clone(), (5000.0 / price.as_f64().unwrap()).round());
    let positions: Value = prices.as_object().unwrap().iter().map(quantity).collect();
    server.put(HOLDINGS, json!({"positions": positions, "prices": is_priced.then_some(prices)})).ok();
    server
}

/// Posts 2022-12-28 with KO's price multiplied, and the day before too if the history is `adjusted`. Gives the new prices.
fn next_day(server: &Server, factor: f64, adjusted: bool) -> Value {
    let rows = [
        times(&closes("2022-12-27"), "KO", if adjusted { factor } else { 1.0 }),
        times(&closes("2022-12-28"), "KO", factor),
    ];
    let file = json!({"2022-12-27": rows[0], "2022-12-28": rows[1]});
    server.post("/v1/datasets/d/returns?values=prices", file).ok();
    rows[1].clone()
}

#[test]
fn a_split_since_the_holdings_stops_the_orders_until_they_are_put_again() {
    let server = equal_account(json!({}), true);
    let prices = next_day(&server, 10.0, true);
    let [before, after] = [&closes("2022-12-27")["KO"], &closes("2022-12-28")["KO"]].map(Value::to_string);
    server.post(ORDERS, json!({"prices": prices})).refused(
        409,
        "price-mismatch",
        &["KO", "1-for-10 reverse split", &before, &after],
    );

    let confirmed = server.post(ORDERS, json!({"prices": prices, "confirm_prices": ["KO"]})).ok();
    assert!(
        codes(&confirmed, "info").contains(&"price-confirmed")
            && !codes(&confirmed, "warning").contains(&"price-suspect")
    );
    server.post(ORDERS, json!({"prices": prices, "confirm_prices": ["K0"]})).refused(
        422,
        "invalid-strategy",
        &["confirm_prices", "K0"],
    );

    let positions = times(&server.get("/v1/portfolios/p/holdings").ok()["positions"], "KO", 0.1);
    server.put(HOLDINGS, json!({"positions": positions, "prices": prices})).ok();
    let orders = server.post(ORDERS, json!({"prices": prices})).ok();
    assert!(
        codes(&orders, "warning").is_empty() && (97e3..101e3).contains(&orders["value"].as_f64().unwrap()),
        "{orders}"
    );
}

#[test]
fn a_price_gets_a_warning_beyond_a_tenth_and_is_refused_beyond_three() {
    let server = equal_account(json!({}), true);
    // A true fall of 40%, which the dataset has, is no mismatch.
    let prices = next_day(&server, 0.6, false);
    let orders = |factor: f64| server.post(ORDERS, json!({"prices": times(&prices, "KO", factor)}));
    for (factor, is_suspect) in
        [(1.0, false), (0.91, false), (1.09, false), (0.89, true), (1.11, true), (0.71, true), (1.29, true)]
    {
        assert_eq!(
            codes(&orders(factor).ok(), "warning"),
            Vec::from_iter(is_suspect.then_some("price-suspect")),
            "{factor}"
        );
    }
    for (factor, cause) in
        [(0.69, "perhaps"), (1.31, "perhaps"), (0.5, "2-for-1 split"), (100.0, "pence"), (0.01, "pence")]
    {
        orders(factor).refused(409, "price-mismatch", &["KO", cause, "confirm_prices"]);
    }
}

#[test]
fn a_split_gets_a_warning_wherever_it_is_not_refused() {
    for (fields, is_priced, adjusted, code) in [
        (json!({"price_check": "warn"}), true, true, "price-suspect"),
        (json!({}), false, true, "price-suspect"),
        (json!({}), true, false, "split-since-holdings"),
    ] {
        let server = equal_account(fields, is_priced);
        let orders = server.post(ORDERS, json!({"prices": next_day(&server, 0.25, adjusted)})).ok();
        let notice = orders["notices"].as_array().unwrap().iter().find(|notice| notice["code"] == code).unwrap();
        assert_eq!((&notice["severity"], &notice["assets"]), (&json!("warning"), &json!(["KO"])));
    }
}

#[test]
fn a_bad_price_is_caught_though_the_dataset_or_the_holdings_share_it() {
    let server = equal_account(json!({}), true);
    let in_pence = next_day(&server, 100.0, false);
    server.post(ORDERS, json!({"prices": in_pence})).refused(409, "price-mismatch", &["KO", "pence"]);

    let server = equal_account(json!({}), true);
    let warnings = |prices: &Value| codes(&server.post(ORDERS, json!({"prices": prices})).ok(), "warning").join(" ");
    assert_eq!(warnings(&next_day(&server, 2.0 / 3.0, false)), "split-since-holdings");

    let server = equal_account(json!({}), true);
    let in_pence = times(&closes("2022-12-27"), "KO", 100.0);
    server.put(HOLDINGS, json!({"positions": {"KO": 100}, "prices": in_pence})).ok();
    assert!(codes(&server.post(ORDERS, json!({"prices": in_pence})).ok(), "warning").contains(&"price-suspect"));
}

#[test]
fn holdings_that_are_repeated_after_a_new_row_keep_their_date() {
    let server = equal_account(json!({}), true);
    let holdings = json!({"positions": {"KO": 100}, "prices": closes("2022-12-27"), "traded": true});
    server.put(HOLDINGS, holdings.clone()).ok();
    let prices = next_day(&server, 1.0, false);
    assert_eq!(server.put(HOLDINGS, holdings).ok()["as_of"], "2022-12-27");
    assert_eq!(server.put(HOLDINGS, json!({"positions": {"KO": 100}, "prices": prices})).ok()["as_of"], "2022-12-28");
}

#[test]
fn a_daily_signal_that_stops_is_a_warning_from_its_second_day() {
    let server = Server::new();
    server.upload("2021", "2022-10-31");
    server.post("/v1/datasets/d/tables/alpha", "date,KO\n2022-10-31,0.2").ok();
    server.put("/v1/portfolios/p", json!({"dataset": "d", "await_tables": ["alpha"]})).ok();
    for (date, warnings) in [("2022-11-01", ""), ("2022-11-02", "rebalance-unfed")] {
        server.upload(date, date);
        assert_eq!(codes(&server.forecast(), "warning").join(" "), warnings);
    }
}

#[test]
fn orders_that_wait_use_the_holdings_that_were_put_meanwhile() {
    let server = Server::with(&["--no-worker"], &[]);
    server.upload("2021", "2023");
    server.put("/v1/portfolios/p", json!({"dataset": "d", "strategy": {"model": {"type": "equal"}}})).ok();
    server.put("/v1/portfolios/p/holdings", json!({"cash": 1e6})).ok();
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| server.post(ORDERS, json!({"prices": closes("2022-12-28")})).ok());
        // Only a request that has begun to wait reads the portfolio again and again.
        let scans = || {
            server
                .sql("SELECT sum(seq_scan + idx_scan)::text FROM pg_stat_user_tables WHERE relname = 'portfolios'")
                .parse::<u64>()
                .unwrap()
        };
        let before = scans();
        eventually("the orders wait", || scans() > before + 40);
        server.put("/v1/portfolios/p/holdings", json!({"cash": 2e6})).ok();
        let _worker = server.worker();
        assert_eq!(waiting.join().unwrap()["value"], 2e6);
    });
}

#[test]
fn a_deposit_that_breaks_the_mandate_between_rebalances_is_a_warning() {
    let server = Server::new();
    server.upload("2021", "2022-12-27");
    let strategy = json!({"benchmark": {"*": 1}, "objective": {"type": "min-tracking-error"}, "rebalance": "monthly",
        "model": {"type": "sample"}, "risk_model": "own",
        "costs": {"type": "proportional", "bps": 10}, "constraints": {"long_only": true, "max_tracking_error": 0.02}});
    server.put("/v1/portfolios/p", json!({"dataset": "d", "strategy": strategy})).ok();
    let invested = |share: f64| {
        let weights: Value =
            closes("2022-12-27").as_object().unwrap().keys().map(|asset| (asset.clone(), share / 20.0)).collect();
        server.put(HOLDINGS, json!({"weights": weights})).ok();
        server.forecast()
    };
    // What whole lots leave in cash is no breach.
    assert_eq!(codes(&invested(0.995), "warning"), [""; 0]);

    let forecast = invested(0.7);
    assert_eq!(codes(&forecast, "warning"), ["limit-breached"; 2]);
    let [budget, cap] = [0, 1].map(|place| &forecast["limits"][place]);
    assert_eq!(
        [&budget["name"], &budget["state"], &cap["name"], &cap["state"]],
        ["budget", "breached", "max_tracking_error", "breached"]
    );
    // It holds 0.7 of the benchmark, so its active weights are 3/7 of its own.
    assert_near(&cap["value"], &json!(forecast["volatility"].as_f64().unwrap() * 3.0 / 7.0), 1e-9);
    assert!(server.get("/portfolios/p").text.contains("max_tracking_error is breached"));
}

#[test]
fn a_rebalance_is_stale_until_its_signal_arrives() {
    let server = Server::new();
    server.upload("2021", "2022-10-31");
    let signal =
        |date: &str, asset: &str| server.post("/v1/datasets/d/tables/alpha", format!("date,{asset}\n{date},0.2")).ok();
    signal("2022-09-30", "KO");
    let strategy = json!({"rebalance": "monthly", "costs": {"type": "proportional", "bps": 5}, "constraints": {"long_only": true},
        "objective": {"type": "mean-variance", "signals": [{"table": "alpha", "half_life": 60}]}});
    let definition = |table: &str| json!({"dataset": "d", "strategy": strategy, "await_tables": [table]});
    server.put("/v1/portfolios/p", definition("alfa")).refused(
        422,
        "invalid-strategy",
        &["await_tables", "alfa", "alpha"],
    );
    server.put("/v1/portfolios/p", definition("alpha")).ok();
    assert_eq!(server.forecast()["stale"], false);

    server.upload("2022-11-01", "2022-11-01");
    let waiting = server.forecast();
    assert_eq!((&waiting["stale"], &waiting["awaited_tables"]), (&json!(true), &json!(["alpha"])));
    assert!(codes(&waiting, "info").contains(&"awaiting-tables"));
    assert!(server.get("/metrics").text.contains("forecast_stale{portfolio=\"p\"} 1"));
    // The rebalance cannot see a later row.
    signal("2022-12-30", "XOM");
    assert_eq!(server.forecast()["stale"], true);

    for date in ["2022-11-02", "2022-11-03", "2022-11-04"] {
        server.upload(date, date);
        assert_eq!(codes(&server.forecast(), "warning"), ["rebalance-unfed"]);
    }
    signal("2022-10-31", "WMT");
    let fed = server.forecast();
    assert!(codes(&fed, "info").contains(&"rebalance-late"));
    assert!(fed["stale"] == false && codes(&fed, "warning").is_empty(), "{fed}");
    let weights = server
        .post("/v1/backtests", json!({"dataset": "d", "strategies": {"a": strategy}, "start": "2022-11-01"}))
        .ok();
    let path = server.get(&format!("/v1/backtests/{}/weights?wait=60", weights["id"])).ok();
    let wmt = path["assets"].as_array().unwrap().iter().position(|asset| asset == "WMT").unwrap();
    assert_near(&fed["weights"]["WMT"], &path["values"][3][wmt], 0.02);
    assert!(fed["weights"]["WMT"].as_f64().unwrap() > waiting["weights"]["WMT"].as_f64().unwrap() + 0.1);

    server.upload("2022-11-07", "2022-12-01");
    assert_eq!(server.forecast()["stale"], true);
    server.put(HOLDINGS, json!({"cash": 1e6})).ok();
    server.post(ORDERS, json!({"prices": closes("2022-12-01")})).refused(409, "not-ready", &["stale", "alpha"]);
    signal("2022-12-01", "PG");
    assert_eq!(server.post(ORDERS, json!({"prices": closes("2022-12-01")})).ok()["stale"], false);
}
