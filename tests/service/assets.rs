//! The assets' attributes and bars.

use chrono::{Days, NaiveDate};
use serde_json::{Value, json};

use crate::support::{Server, assert_near, codes};

const ASSETS: &str = "/v1/datasets/d/assets";

#[test]
fn a_funds_list_and_an_index_list_give_their_labels() {
    let server = Server::with(&["--no-worker"], &[]);
    server.post("/v1/datasets/d/returns", "date,ALDR,DOGW.B\n2025-03-03,0.01,0.02").ok();
    let fund = "Timber ETF\nFund Holdings as of,\"Mar 14, 2025\"\n \nTicker,Sector,Asset Class,Weight (%),Currency,Market Currency,CUSIP\n\
                ALDR,Industrials,Equity,60.1,USD,GBp,037833100\nDOGWB,Financials,Equity,39.6,USD,USD,084670702\n\
                USD,Cash and/or Derivatives,Cash,0.3,USD,USD,-\n \n\"The content is for information only.\"";
    let receipt = server.put(ASSETS, fund).ok();
    assert_eq!(receipt["attributes"], json!(["asset_class", "currency", "cusip", "reporting_currency", "sector"]));
    let labels = server.get(ASSETS).ok();
    assert!(labels["assets"].as_object().unwrap().keys().eq(["ALDR", "DOGW.B"]));
    assert_eq!([&labels["assets"]["ALDR"]["currency"], &labels["assets"]["ALDR"]["cusip"]], ["GBX", "037833100"]);
    for same in [labels.to_string(), server.send("GET", ASSETS, &[("accept", "text/csv")], "").text] {
        assert_eq!(server.put(ASSETS, same).ok()["changed"], false);
    }
    let index = "Symbol;Security;GICS Sector;Date added;CIK\nZED;Zed;Energy;1990-01-02;1\nALDR;Alder;Materials;1998-02-10;900100";
    assert_eq!(codes(&server.put(ASSETS, index).ok(), "info"), ["assets-without-returns", "assets-unlabelled"]);
    assert_eq!(server.get(ASSETS).ok()["assets"]["ALDR"], json!({"sector": "Materials", "security": "Alder"}));
    assert_eq!(server.get(&format!("{ASSETS}?version=2")).ok(), labels);
    for (file, phrase) in [
        ("asset,sector\nALDR,Tech\nALDR,Energy", "line 3, asset ALDR"),
        ("asset,currency\nALDR,dollars", "no currency"),
        ("ALDR,Tech\nDOGW.B,Energy", "needs a header"),
        ("asset,sector\nAAPL,Tech", "any of the dataset's assets"),
    ] {
        server.put(ASSETS, file).refused(422, "invalid-data", &[phrase]);
    }
}

#[test]
fn groups_by_attribute_are_the_named_groups_of_their_labels() {
    let server = Server::new();
    server.upload("2022", "2023");
    let sectors = [("Health", vec!["JNJ", "MRK", "PFE", "LLY", "UNH"]), ("Staples", vec!["KO", "PEP", "PG", "WMT"])];
    let lines: String = sectors
        .iter()
        .flat_map(|(sector, assets)| assets.iter().map(move |asset| format!("{asset},{sector},US{asset}1\n")))
        .collect();
    server.put(ASSETS, format!("asset,sector,isin\n{lines}")).ok();
    let put = |name: &str, groups: Value| {
        let strategy = json!({"window": 200, "constraints": {"long_only": true, "groups": groups}});
        server.put(&format!("/v1/portfolios/{name}"), json!({"dataset": "d", "strategy": strategy}))
    };
    put("p", json!([{"by": "sector", "max": 0.4}])).refused(
        422,
        "invalid-strategy",
        &["no sector for AAPL, AMD", "others"],
    );
    put("p", json!([{"by": "sektor", "max": 0.4, "others": "x"}])).refused(422, "invalid-strategy", &["isin, sector"]);
    put("p", json!([{"by": "sector", "max": 0.3, "others": "Other"}])).refused(422, "invalid-strategy", &["sector."]);
    put("p", json!([{"by": "sector", "max": 0.45, "others": "Other"}, {"by": "sector", "label": "Health", "max": 0.2, "others": "Other"}])).ok();
    let all = server.get("/v1/datasets/d").ok()["assets"].take();
    let is_other = |asset: &&Value| sectors.iter().all(|(_, assets)| assets.iter().all(|own| asset != own));
    let others: Vec<&Value> = all.as_array().unwrap().iter().filter(is_other).collect();
    let group = |name: &str, assets: Value, max: f64| json!({"name": name, "assets": assets, "max": max});
    put(
        "named",
        json!([
            group("h", json!(sectors[0].1), 0.2),
            group("s", json!(sectors[1].1), 0.45),
            group("o", json!(others), 0.45)
        ]),
    )
    .ok();
    let forecast = server.forecast();
    assert_near(&forecast["weights"], &server.get("/v1/portfolios/named/forecast?wait=60").ok()["weights"], 1e-9);
    let health =
        forecast["limits"].as_array().unwrap().iter().find(|limit| limit["name"] == "groups.sector.Health").unwrap();
    assert_eq!([&health["state"], &health["max"]], [&json!("binding"), &json!(0.2)]);

    // Labels follow a rename, and an identifier names its asset.
    server.post("/v1/datasets/d/edits", json!({"rename": {"KO": "KOF"}})).ok();
    assert_near(&server.forecast()["weights"]["KOF"], &forecast["weights"]["KO"], 1e-9);
    assert_eq!(
        server.put("/v1/portfolios/p/holdings", json!({"positions": {"USKO1": 5}})).ok()["positions"],
        json!({"KOF": 5.0})
    );
    server.post("/v1/datasets/d/tables/index?date=2022-06-01", "ISIN,Weight\nUSKO1,0.4\nUSPEP1,0.6").ok();
    assert_eq!(server.get("/v1/datasets/d/tables/index").ok()["assets"], json!(["KOF", "PEP"]));
    server.post("/v1/datasets/d/edits", json!({"revert_to": 1})).refused(
        409,
        "in-use",
        &["p needs the attribute sector"],
    );
}

fn date(row: usize) -> NaiveDate {
    NaiveDate::from_ymd_opt(2024, 1, 1).unwrap() + Days::new((row / 5 * 7 + row % 5) as u64)
}

/// The open, high, low, close and volume that an asset would have had without its split.
fn bar(asset: usize, row: usize) -> [f64; 5] {
    let wave = |phase: f64| ((row * (asset + 2)) as f64 + phase).sin();
    let close = 100.0 + 3.0 * wave(0.0);
    let open = close + wave(1.0);
    [open, open.max(close) + 1.5 + wave(2.0), open.min(close) - 1.5 + wave(3.0), close, 1000.0 + 100.0 * row as f64]
}

const SPLIT: usize = 12;

/// As a vendor gives them on the last of the rows. The first asset splits four for one.
fn bars(rows: std::ops::Range<usize>, are_raw: bool) -> String {
    let line = |(row, asset): (usize, usize)| {
        let shares = |row: usize| if asset == 0 && row >= SPLIT { 4.0 } else { 1.0 };
        let [open, high, low, close, volume] = bar(asset, row);
        let own = shares(if are_raw { row } else { rows.end - 1 });
        let adjusted = if are_raw { format!(",{}", close / shares(rows.end - 1)) } else { String::new() };
        format!(
            "{},A{asset},{},{},{},{},{}{adjusted}\n",
            date(row),
            open / own,
            high / own,
            low / own,
            close / own,
            volume * own
        )
    };
    let lines: String = rows.clone().flat_map(|row| [(row, 0), (row, 1)]).map(line).collect();
    format!("date,ticker,open,high,low,close,volume{}\n{lines}", if are_raw { ",adj_close" } else { "" })
}

/// The fields of an answer, for bars that each span some rows.
fn expected(spans: &[std::ops::Range<usize>]) -> Value {
    let whole = |asset: usize, rows: &std::ops::Range<usize>| {
        let days = || rows.clone().map(|row| bar(asset, row));
        let close = bar(asset, rows.end - 1)[3];
        let (high, low) = (days().map(|bar| bar[1]).fold(0.0, f64::max), days().map(|bar| bar[2]).fold(1e9, f64::min));
        [
            bar(asset, rows.start)[0] / close,
            high / close,
            low / close,
            days().map(|bar| bar[3] * bar[4]).sum::<f64>() / 1e6,
        ]
    };
    (0..4)
        .map(|field| json!(spans.iter().map(|rows| [0, 1].map(|asset| whole(asset, rows)[field])).collect::<Vec<_>>()))
        .collect()
}

fn stored(server: &Server, dataset: &str) -> Value {
    let bars = server.get(&format!("/v1/datasets/{dataset}/bars")).ok();
    let millions: Vec<f64> = crate::support::numbers(&bars["traded_value"]).iter().map(|value| value / 1e6).collect();
    json!([bars["open"], bars["high"], bars["low"], millions])
}

#[test]
fn bars_survive_a_split_and_a_daily_feed_and_compound_into_weeks() {
    let server = Server::with(&["--no-worker"], &[]);
    let days: Vec<_> = (1..20).map(|row| row..row + 1).collect();
    for (dataset, are_raw) in [("raw", true), ("adjusted", false)] {
        server.post(&format!("/v1/datasets/{dataset}/returns?bars=true"), bars(0..8, are_raw)).ok();
        for end in 9..=20 {
            // The choice is kept for a file with the same header.
            let receipt =
                server.post(&format!("/v1/datasets/{dataset}/returns?values=prices"), bars(end - 3..end, are_raw)).ok();
            assert_eq!((&receipt["notices"], &receipt["rows_added"]), (&json!([]), &json!(1)));
        }
        assert_near(&stored(&server, dataset), &expected(&days), 1e-12);
        server
            .post(&format!("/v1/datasets/weekly-{dataset}/returns?bars=true&frequency=weekly"), bars(0..20, are_raw))
            .ok();
        assert_near(&stored(&server, &format!("weekly-{dataset}")), &expected(&[5..10, 10..15, 15..20]), 1e-12);
    }
    // Prices without bars leave the stored ones alone, and edits take them along.
    server.post("/v1/datasets/raw/returns?values=prices", format!("date,A0,A1\n{},25,100", date(20))).ok();
    server.post("/v1/datasets/raw/edits", json!({"drop_rows": [date(20), date(19)], "rename": {"A0": "B"}})).ok();
    assert_near(&stored(&server, "raw"), &expected(&days[..18]), 1e-12);
    server.post("/v1/datasets/raw/edits", json!({"revert_to": 13})).ok();
    assert_near(&stored(&server, "raw"), &expected(&days), 1e-12);
}

#[test]
fn a_bar_that_cannot_be_right_is_a_close_alone() {
    let server = Server::with(&["--no-worker"], &[]);
    let file = "Price,Close,Close,High,High,Low,Low,Open,Open\nTicker,A,B,A,B,A,B,A,B\n2024-01-02,10,20,11,21,9,19,10,20\n2024-01-03,10.2,20.5,9,21,11,20,10,20.1";
    let receipt = server.post("/v1/datasets/d/returns?bars=true", file).ok();
    assert_eq!(codes(&receipt, "info"), ["bars-dropped", "bars-without-volume"]);
    assert_eq!(server.get("/v1/datasets/d/bars").ok()["high"], json!([[null, 21.0 / 20.5]]));
    assert_near(&server.get("/v1/datasets/d/returns").ok()["values"], &json!([0.02, 0.025]), 1e-12);
    server.post("/v1/datasets/e/returns?bars=true", "date,A,B\n2024-01-02,1,2").refused(
        422,
        "invalid-data",
        &["open, high and low"],
    );
    let lines: String = (0..9).map(|row| format!("{},40,41,39,{}\n", date(row), 10 + row % 2)).collect();
    server.post("/v1/datasets/e/returns?bars=true&asset=A", format!("date,open,high,low,adj close\n{lines}")).refused(
        422,
        "implausible-data",
        &["only the close"],
    );
    server.post("/v1/datasets/d/tables/t?bars=true", file).refused(400, "invalid-request", &["leave bars out"]);
}

#[test]
fn a_part_of_a_week_leaves_that_weeks_bar_alone() {
    let server = Server::with(&["--no-worker"], &[]);
    let weekly = "/v1/datasets/d/returns?bars=true&frequency=weekly";
    server.post(weekly, bars(0..15, true)).ok();
    let receipt = server.post(&format!("{weekly}&on_conflict=replace"), bars(13..20, true)).ok();
    assert_eq!(receipt["notices"], json!([]));
    assert_near(&stored(&server, "d"), &expected(&[5..10, 10..15, 15..20]), 1e-12);
}

#[test]
fn slips_in_bars_labels_and_rates_get_a_word() {
    let server = Server::with(&["--no-worker"], &[]);
    let file = "date,open,high,low,close,volume\n2024-01-02,59,60,58,59,9\n2024-01-03,6.01,60.2,59.7,60,9\n2024-01-04,60,61,59,60.5,9";
    assert_eq!(codes(&server.post("/v1/datasets/d/returns?bars=true&asset=A", file).ok(), "info"), ["bars-dropped"]);
    let receipt = server.put(ASSETS, "asset,sector\nA,Staples\n*,staples").ok();
    assert_eq!(codes(&receipt, "warning"), ["labels-alike"]);

    let rates = "/v1/datasets/d/rates";
    let receipt = server.post(rates, "date,JPY=X\n2024-01-02,141\n2024-01-03,143").ok();
    assert_eq!(receipt["notices"], json!([]));
    assert_eq!(server.get(rates).ok()["assets"], json!(["USD/JPY"]));
    assert_eq!(codes(&server.post(rates, "date,JPY=X\n2024-01-04,1440").ok(), "warning"), ["rate-jump"]);

    let lines: String =
        (3..6).map(|day| format!("2022-01-0{day},EUR,USD,1.1{day}\n2022-01-0{day},CAD,CHF,0.6{day}\n")).collect();
    let long = format!("date,base,quote,rate\n{lines}");
    server.post(&format!("{rates}?base=USD&quote=base-per-unit"), long).refused(
        422,
        "invalid-data",
        &["identifier=base,quote"],
    );
}

#[test]
fn a_cap_on_pounds_counts_pence() {
    let server = Server::with(&[], &[]);
    let lines: String = (0..60)
        .map(|row| format!("{},{},{},{}\n", date(row), bar(0, row)[3], bar(1, row)[3], bar(2, row)[3]))
        .collect();
    server.post("/v1/datasets/d/returns?values=prices", format!("date,A,B,C\n{lines}")).ok();
    server.put(ASSETS, "asset,currency\nA,GBP\nB,GBX\nC,USD").ok();
    let constraints = json!({"long_only": true, "groups": [{"by": "currency", "label": "GBP", "max": 0.05}]});
    server.put("/v1/portfolios/p?wait=60", json!({"dataset": "d", "strategy": {"constraints": constraints}})).ok();
    assert_near(&server.get("/v1/portfolios/p/forecast?wait=60").ok()["weights"]["C"], &json!(0.95), 1e-9);
}
