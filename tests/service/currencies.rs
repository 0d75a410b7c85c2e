//! A book in four currencies on two calendars, beside the same prices converted by hand.

use std::collections::BTreeMap;

use chrono::{Datelike, Days, NaiveDate};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::{Server, assert_near, codes};

const ROWS: usize = 330;
const ASSETS: [(&str, &str); 6] = [("A", "USD"), ("B", "USD"), ("C", "GBP"), ("D", "GBX"), ("E", "EUR"), ("F", "EUR")];

fn date(row: usize) -> NaiveDate {
    NaiveDate::from_ymd_opt(2021, 1, 4).unwrap() + Days::new((row / 5 * 7 + row % 5) as u64)
}

struct Market {
    /// By asset and row; NaN on its market's holidays.
    prices: Vec<Vec<f64>>,
    /// Dollars and pounds for a euro, by row; NaN on the rates' own holidays.
    rates: [Vec<f64>; 2],
}

impl Market {
    fn new() -> Self {
        let mut random = StdRng::seed_from_u64(7);
        let mut path = |start: f64, step: f64, closed_on: usize| -> Vec<f64> {
            let next = |level: &mut f64, row: usize| {
                *level *= 1.0 + random.random_range(-step..step);
                Some(if row % 37 == closed_on { f64::NAN } else { *level })
            };
            (0..ROWS).scan(start, next).collect()
        };
        let prices = ASSETS.iter().map(|(_, currency)| {
            path(if *currency == "GBX" { 900.0 } else { 50.0 }, 0.02, if *currency == "USD" { 5 } else { 11 })
        });
        Self { prices: prices.collect(), rates: [path(1.15, 0.008, 20), path(0.86, 0.008, 20)] }
    }

    /// What one unit of a currency is worth in another.
    fn worth(&self, currency: &str, base: &str, row: usize) -> f64 {
        let latest = |rates: &[f64]| *rates[..=row].iter().rfind(|rate| !rate.is_nan()).unwrap();
        let for_a_euro = |currency: &str| match currency {
            "USD" => latest(&self.rates[0]),
            "GBP" => latest(&self.rates[1]),
            "GBX" => 100.0 * latest(&self.rates[1]),
            _ => 1.0,
        };
        for_a_euro(base) / for_a_euro(currency)
    }

    fn price(&self, asset: usize, base: Option<&str>, row: usize) -> f64 {
        self.prices[asset][row] * base.map_or(1.0, |base| self.worth(ASSETS[asset].1, base, row))
    }

    fn post_prices(&self, server: &Server, dataset: &str, base: Option<&str>, rows: std::ops::Range<usize>) {
        let values: Vec<Vec<f64>> =
            rows.clone().map(|row| (0..6).map(|asset| self.price(asset, base, row)).collect()).collect();
        let file = json!({"dates": rows.map(date).collect::<Vec<_>>(), "assets": ASSETS.map(|(name, _)| name), "values": values});
        server.post(&format!("/v1/datasets/{dataset}/returns?values=prices"), file).ok();
    }

    fn post_rates(&self, server: &Server, rows: std::ops::Range<usize>) -> Value {
        let line = |row: usize| format!("{},{},{}\n", date(row), self.rates[0][row], self.rates[1][row]);
        let file =
            format!("Date,USD,GBP\n{}", rows.filter(|&row| !self.rates[0][row].is_nan()).map(line).collect::<String>());
        server.post("/v1/datasets/d/rates?base=EUR&quote=units-per-base", file).ok()
    }

    /// The dataset "d", in the assets' own currencies.
    fn post(&self, server: &Server, rows: usize) {
        self.post_prices(server, "d", None, 0..rows);
        let labels: String =
            ASSETS.iter().map(|(name, currency)| format!("{name},{}\n", currency.replace("GBX", "GBp"))).collect();
        server.put("/v1/datasets/d/assets", format!("ticker,ccy\n{labels}")).ok();
        assert_eq!(codes(&self.post_rates(server, 0..rows), "warning"), [""; 0]);
    }

    fn quotes(&self, base: Option<&str>, row: usize) -> Value {
        (0..6).map(|asset| (ASSETS[asset].0, json!(self.price(asset, base, row)))).collect()
    }
}

fn strategy(currency: Option<&str>) -> Value {
    let mut strategy =
        json!({"window": 250, "costs": {"type": "proportional", "bps": 3}, "constraints": {"long_only": true}});
    currency.into_iter().for_each(|currency| strategy["currency"] = json!(currency));
    strategy
}

#[test]
fn weights_backtests_and_orders_are_those_of_a_plain_conversion() {
    let (server, market) = (Server::new(), Market::new());
    market.post(&server, ROWS);
    let last = ROWS - 1;
    for base in ["EUR", "USD", "GBP", "GBX"] {
        market.post_prices(&server, base, Some(base), 0..ROWS);
        let cash = BTreeMap::from([("USD", 4e4), ("GBX", 5e5), ("EUR", -1e3)]);
        let total: f64 = cash.iter().map(|(currency, amount)| amount * market.worth(currency, base, last)).sum();
        let sides = [("d", Some(base), None, json!(cash)), (base, None, Some(base), json!(total))];
        let [converted, plain] = sides.map(|(dataset, currency, by_hand, cash)| {
            let backtest = json!({"dataset": dataset, "strategies": {"s": strategy(currency)}});
            let id = server.post("/v1/backtests?wait=60", backtest).ok()["id"].take();
            let portfolio = format!("/v1/portfolios/{dataset}-{base}");
            server.put(&portfolio, json!({"dataset": dataset, "strategy": strategy(currency)})).ok();
            let prices = market.quotes(by_hand, last);
            server
                .put(
                    &format!("{portfolio}/holdings"),
                    json!({"positions": {"A": 900, "D": 4000}, "cash": cash, "prices": prices}),
                )
                .ok();
            let orders =
                server.post(&format!("{portfolio}/orders?wait=60"), json!({"prices": prices, "cost_bps": 5})).ok();
            let returns = server.get(&format!("/v1/backtests/{id}/returns?net=true")).ok()["values"].take();
            (server.get(&format!("{portfolio}/forecast")).ok(), returns, orders)
        });
        assert_near(&converted.0["weights"], &plain.0["weights"], 1e-9);
        assert_near(&converted.1, &plain.1, 1e-10);
        let (orders, by_hand) = (converted.2, plain.2);
        assert_eq!(orders["positions"], by_hand["positions"]);
        assert_eq!(codes(&orders, "warning"), [""; 0]);

        let mut expected = BTreeMap::from([("USD", 4e4), ("GBP", 5e3), ("EUR", -1e3)]);
        assert!(orders["orders"].as_array().unwrap().len() > 3);
        for order in orders["orders"].as_array().unwrap() {
            let asset = ASSETS.iter().position(|(name, _)| order["asset"] == *name).unwrap();
            assert_eq!(
                [&order["price"], &order["currency"]],
                [&json!(market.prices[asset][last]), &json!(ASSETS[asset].1)]
            );
            let (currency, unit) = if ASSETS[asset].1 == "GBX" { ("GBP", 0.01) } else { (ASSETS[asset].1, 1.0) };
            let value = order["quantity"].as_f64().unwrap() * market.prices[asset][last] * unit;
            *expected.get_mut(currency).unwrap() -= value + 5e-4 * value.abs();
        }
        assert_near(&orders["cash"], &json!(expected), 1e-8);
        for conversion in orders["settlement"]["conversions"].as_array().unwrap() {
            for (side, sign) in [("sell", -1.0), ("buy", 1.0)] {
                *expected.get_mut(conversion[side].as_str().unwrap()).unwrap() +=
                    sign * conversion[format!("{side}_amount")].as_f64().unwrap();
            }
        }
        assert!(expected.values().all(|amount| *amount > -1e-6), "{expected:?}");
        let left: f64 = expected.iter().map(|(currency, amount)| amount * market.worth(currency, base, last)).sum();
        assert_near(&json!(left), &by_hand["cash"], 1e-10 * total);
    }
}

#[test]
fn a_late_rate_makes_the_forecast_wait_and_what_is_served_is_what_is_backtested() {
    let (server, market) = (Server::new(), Market::new());
    market.post(&server, 310);
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d", "strategy": strategy(Some("EUR"))})).ok();
    // The rates of row 316 never come, as it is their holiday.
    for row in 310..320 {
        market.post_prices(&server, "d", None, row..row + 1);
        let waiting = server.forecast();
        assert_eq!([&waiting["stale"], &waiting["awaited"]], [&json!(true), &json!(["GBP", "USD"])]);
        assert_eq!(waiting["as_of"], json!(date(if row == 317 { 315 } else { row - 1 })));
        if row != 316 {
            market.post_rates(&server, row..row + 1);
            assert_eq!([&server.forecast()["stale"], &server.forecast()["as_of"]], [&json!(false), &json!(date(row))]);
        }
    }
    let backtest = json!({"dataset": "d", "start": date(310), "strategies": {"s": strategy(Some("EUR"))}});
    let id = server.post("/v1/backtests?wait=60", backtest).ok()["id"].take();
    let backtested = server.get(&format!("/v1/backtests/{id}/weights")).ok();
    let served: Vec<Value> =
        server.items("/v1/portfolios/p/forecasts").iter().rev().take(10).map(|day| day["weights"].clone()).collect();
    assert_near(&json!(served), &backtested["values"], 1e-9);
}

#[test]
fn a_currency_is_never_taken_for_one() {
    let (server, market) = (Server::new(), Market::new());
    let put = || server.put("/v1/portfolios/p", json!({"dataset": "d", "strategy": strategy(Some("EUR"))}));
    market.post_prices(&server, "d", None, 0..ROWS);
    put().refused(422, "invalid-strategy", &["no attribute currency", "/assets"]);
    server.put("/v1/datasets/d/assets", "asset,currency\nA,USD\nB,USD\nC,GBP").ok();
    put().refused(422, "invalid-strategy", &["no currency for D, E, F"]);
    server.put("/v1/datasets/d/assets?merge=true", "asset,currency\n*,EUR").ok();
    put().refused(422, "invalid-strategy", &["between EUR and GBP", "of C"]);
    server.post("/v1/datasets/d/rates", "date,USD\n2021-01-04,1.1").refused(
        422,
        "invalid-data",
        &["which way", "base="],
    );

    // Rates that stop keep a portfolio waiting, and a backtest is refused.
    market.post_rates(&server, 0..290);
    put().ok();
    assert_eq!([&server.forecast()["stale"], &server.forecast()["as_of"]], [&json!(true), &json!(date(289))]);
    let backtest = json!({"dataset": "d", "currency": "EUR", "strategies": {"s": {"window": 250}}});
    server.post("/v1/backtests", &backtest).refused(422, "invalid-data", &["stop on", &date(289).to_string()]);
    market.post_rates(&server, 325..ROWS);
    assert!(server.forecast()["failure"]["detail"].as_str().unwrap().contains("stop on"));

    server.put("/v1/datasets/d/assets", "asset,sector\nA,Tech").refused(
        409,
        "in-use",
        &["currency", ": p;", "merge=true"],
    );
    server.post("/v1/datasets/d/edits", json!({"drop_tables": ["rates"]})).refused(
        409,
        "in-use",
        &["p needs the rates"],
    );
    let yen = format!("date,JPY\n{},0.0077", date(0).with_year(2020).unwrap());
    assert_eq!(
        codes(&server.post("/v1/datasets/d/rates?base=EUR&quote=units-per-base", yen).ok(), "warning"),
        ["rates-inverted"]
    );

    // Without a currency, prices in several are not added up in silence.
    server.put("/v1/portfolios/local", json!({"dataset": "d", "strategy": {"window": 250}})).ok();
    server.put("/v1/portfolios/local/holdings", json!({"cash": {"USD": 5}})).refused(
        422,
        "invalid-data",
        &["no currency"],
    );
    server.put("/v1/portfolios/local/holdings", json!({"cash": 1e6})).ok();
    let orders =
        server.post("/v1/portfolios/local/orders?wait=60", json!({"prices": market.quotes(None, ROWS - 1)})).ok();
    assert_eq!(codes(&orders, "warning"), ["prices-unconverted"]);
}

#[test]
fn a_halted_foreign_asset_does_not_look_as_safe_as_its_currency() {
    let (server, mut market) = (Server::new(), Market::new());
    let last_price = market.prices[0][ROWS - 16];
    market.prices[0][ROWS - 15..].fill(last_price);
    market.post(&server, ROWS);
    server.put("/v1/portfolios/p", json!({"dataset": "d", "strategy": strategy(Some("EUR"))})).ok();
    assert_eq!(server.forecast()["excluded"][0]["asset"], "A");
}

#[test]
fn the_files_of_central_banks_are_read_in_their_own_direction() {
    let server = Server::with(&["--no-worker"], &[]);
    for (file, pairs, values) in [
        (
            "\"Unit:\",\"Currency:_Per_EUR\",\"Currency:_Per_USD\"\n\"Time Period\",\"RXI$US_N.B.EU\",\"RXI_N.B.JA\"\n2025-03-06,1.18,121.47\n2025-03-07,ND,ND",
            json!(["EUR/USD", "USD/JPY"]),
            json!([[1.18, 121.47], [null, null]]),
        ),
        (
            "\"OBSERVATIONS\"\n\"date\",\"FXEURCAD\",\"FXJPYCAD\"\n\"2025-03-03\",\"1.607\",\"0.010202\"",
            json!(["EUR/CAD", "JPY/CAD"]),
            json!([[1.607, 0.010202]]),
        ),
        ("DATE,DEXUSUK,DEXSZUS\n2025-03-03,1.27,0.9", json!(["GBP/USD", "USD/CHF"]), json!([[1.27, 0.9]])),
        (
            "Date,EURUSD=X,SEK per EUR,CYP\n2025-03-03,1.05,11.1,N/A",
            json!(["EUR/USD", "EUR/SEK"]),
            json!([[1.05, 11.1]]),
        ),
    ] {
        server.post("/v1/datasets/d/returns", "date,A\n2025-03-03,0.01").ok();
        assert_eq!(codes(&server.post("/v1/datasets/d/rates", file).ok(), "warning"), [""; 0]);
        let stored = server.get("/v1/datasets/d/rates").ok();
        assert_eq!([&stored["assets"], &stored["values"]], [&pairs, &values]);
        server.delete("/v1/datasets/d").ok();
    }
    server.post("/v1/datasets/d/returns", "date,A\n2025-03-03,0.01").ok();
    server.post("/v1/datasets/d/rates", "date,EURUSD\n2025-03-03,1.25").ok();
    server
        .post("/v1/datasets/d/rates?base=EUR&quote=base-per-unit", "date,USD\n2025-03-03,0.8\n2025-03-04,0.78125")
        .ok();
    assert_eq!(server.get("/v1/datasets/d/rates").ok()["values"], json!([[1.25], [1.28]]));
    server.post("/v1/datasets/d/edits", json!({"revert_to": 1})).ok();
    server.get("/v1/datasets/d/rates").refused(404, "not-found", &["no exchange rates"]);
}
