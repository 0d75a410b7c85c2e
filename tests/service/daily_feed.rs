//! A year in the life of a US and UK book: each day a row, a forecast, orders and new holdings.

use chrono::{Datelike, NaiveDate};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::{Value, json};

use crate::support::{Server, codes};

const ASSETS: [&str; 8] = ["US0", "US1", "US2", "US3", "UK0", "UK1", "UK2", "UK3"];
/// The weekdays of 2023 on which the exchanges of New York and of London were closed.
const US_HOLIDAYS: &str = "01-02 01-16 02-20 04-07 05-29 06-19 07-04 09-04 11-23 12-25";
const UK_HOLIDAYS: &str = "01-02 04-07 04-10 05-01 05-08 05-29 08-28 12-25 12-26";
const QUARTERLY_DIVIDEND: f64 = 0.012;

struct Market {
    random: StdRng,
    /// As they are quoted, so they fall by each dividend.
    quotes: [f64; 8],
    /// A vendor's history, which each dividend and split rescales. NaN is a holiday.
    adjusted: Vec<(NaiveDate, [f64; 8])>,
}

impl Market {
    fn add_day(&mut self, date: NaiveDate) {
        let is_closed =
            |asset: usize| [US_HOLIDAYS, UK_HOLIDAYS][asset / 4].contains(&date.format("%m-%d").to_string());
        let common: f64 = self.random.sample(StandardNormal);
        let mut row = [f64::NAN; 8];
        for asset in (0..8).filter(|&asset| !is_closed(asset)) {
            let own: f64 = self.random.sample(StandardNormal);
            self.quotes[asset] *= 1.0 + 0.008 * common + (0.008 + 0.002 * (asset % 4) as f64) * own;
            if self.adjusted.len() % 63 == 7 * asset {
                self.rescale(asset, 1.0 - QUARTERLY_DIVIDEND);
            }
            row[asset] = self.quotes[asset];
        }
        self.adjusted.push((date, row));
    }

    fn rescale(&mut self, asset: usize, factor: f64) {
        self.quotes[asset] *= factor;
        self.adjusted.iter_mut().for_each(|(_, row)| row[asset] *= factor);
    }

    fn file(&self, rows: usize) -> String {
        let line = |(date, row): &(NaiveDate, [f64; 8])| {
            format!("{date},{}\n", row.map(|price| format!("{price:.6}")).join(",").replace("NaN", ""))
        };
        let lines: String = self.adjusted[self.adjusted.len() - rows..].iter().map(line).collect();
        format!("date,{}\n{lines}", ASSETS.join(","))
    }

    fn prices(&self) -> Value {
        ASSETS.into_iter().zip(self.quotes).collect()
    }
}

#[test]
fn an_ordinary_year_has_no_warning_and_a_split_or_a_quote_in_pence_is_caught() {
    let server = Server::new();
    let mut market = Market { random: StdRng::seed_from_u64(26), quotes: [40.0; 8], adjusted: Vec::new() };
    let weekdays = |year| {
        NaiveDate::from_yo_opt(year, 1)
            .unwrap()
            .iter_days()
            .take(365)
            .filter(|day| day.weekday().number_from_monday() < 6)
    };
    weekdays(2022).for_each(|date| market.add_day(date));
    let upload = |file: String| server.post("/v1/datasets/d/returns?values=prices&complete=true", file).ok();
    assert_eq!(codes(&upload(market.file(market.adjusted.len())), "warning"), [""; 0]);

    let capped = json!({"long_only": true, "max_weight": 0.2});
    let books = json!({
        "capped": {"constraints": capped},
        "costly": {"constraints": capped, "costs": {"type": "proportional", "bps": 10}},
        "monthly": {"rebalance": "monthly", "constraints": {"long_only": true}, "costs": {"type": "proportional", "bps": 10}},
        "tracker": {"benchmark": {"*": 1}, "constraints": {"long_only": true, "max_tracking_error": 0.02}},
    });
    let books = books.as_object().unwrap();
    let ask = |name: &str, prices: Value| {
        server.post(&format!("/v1/portfolios/{name}/orders?wait=60"), json!({"prices": prices}))
    };
    let fill = |name: &str, orders: &Value, prices: Value| {
        let holdings =
            json!({"positions": orders["positions"], "cash": orders["cash"], "prices": prices, "traded": true});
        server.put(&format!("/v1/portfolios/{name}/holdings"), holdings).ok();
    };
    for (name, strategy) in books {
        server.put(&format!("/v1/portfolios/{name}"), json!({"dataset": "d", "strategy": strategy})).ok();
        server.put(&format!("/v1/portfolios/{name}/holdings"), json!({"cash": 1e6})).ok();
        let orders = ask(name, market.prices()).ok();
        fill(name, &orders, market.prices());
    }
    let mut holidays = 0;
    for date in weekdays(2023) {
        market.add_day(date);
        assert_eq!(codes(&upload(market.file(5)), "warning"), [""; 0], "{date}");
        for name in books.keys() {
            let orders = ask(name, market.prices()).ok();
            assert_eq!(codes(&orders, "warning"), [""; 0], "{name} on {date}: {}", orders["warnings"]);
            holidays += usize::from(name == "capped" && codes(&orders, "info").contains(&"not-trading"));
            fill(name, &orders, market.prices());
        }
    }
    assert!(holidays >= 11, "{holidays}");

    market.add_day(NaiveDate::from_ymd_opt(2024, 1, 3).unwrap());
    let mut in_pence = market.prices();
    in_pence["UK0"] = json!(100.0 * market.quotes[4]);
    market.rescale(0, 0.5);
    upload(market.file(5));
    for name in books.keys() {
        ask(name, in_pence.clone()).refused(409, "price-mismatch", &["UK0", "pence"]);
        ask(name, market.prices()).refused(409, "price-mismatch", &["US0", "2-for-1 split"]);
    }
}
