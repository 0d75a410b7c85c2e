//! Vendors' exports, and the parameters that say how to read them.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde_json::json;
use weightcast::Table;

use crate::files::{canonical, read, zip};
use crate::support::Panel;

#[derive(Deserialize)]
pub struct Case {
    file: String,
    args: Vec<String>,
    expected: String,
    #[serde(default)]
    any_names: bool,
    /// The file does not settle its own reading, so a refusal or a warning is right too.
    #[serde(default)]
    may_object: bool,
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/exports").join(name)).unwrap()
}

type Series = BTreeMap<String, f64>;

impl Case {
    pub fn all() -> Vec<Self> {
        serde_json::from_slice(&fixture("cases.json")).unwrap()
    }

    pub fn bytes(&self) -> Vec<u8> {
        fixture(&self.file)
    }

    pub fn query(&self) -> String {
        self.args.chunks(2).map(|flag| format!("{}={}", &flag[0][2..], flag[1])).collect::<Vec<_>>().join("&")
    }

    fn is_met_by(&self, table: &Table) -> bool {
        let text = String::from_utf8(fixture(&self.expected)).unwrap();
        let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
        let has = |column: usize| {
            let cells = rows[1..].iter().filter_map(|row| Some((row[0].into(), row[column].parse().ok()?)));
            let expected: Series = cells.collect();
            let is_it = |asset: usize| {
                let cells = table.dates().iter().enumerate().map(|(t, date)| (date.to_string(), table.row(t)[asset]));
                let found: Series = cells.filter(|(_, value)| !value.is_nan()).collect();
                (self.any_names || table.assets()[asset] == rows[0][column])
                    && found.keys().eq(expected.keys())
                    && found.iter().all(|(date, value)| (value - expected[date]).abs() < 1e-7)
            };
            (0..table.assets().len()).any(is_it)
        };
        table.assets().len() + 1 == rows[0].len() && (1..rows[0].len()).all(has)
    }
}

#[test]
fn every_export_gives_its_right_returns() {
    let cases = Case::all();
    let is_right = |case: &&Case| match read(case.bytes(), &case.query()) {
        Ok((table, warnings)) => case.is_met_by(&table) || (case.may_object && !warnings.is_empty()),
        Err(_) => case.may_object,
    };
    let wrong: Vec<_> = cases.iter().filter(|case| !is_right(case)).map(|case| &case.file).collect();
    assert!(cases.len() > 30 && wrong.is_empty(), "{wrong:?}");
}

#[test]
fn the_user_can_say_what_each_column_is() {
    let expected = json!({"A": {"2024-01-16": 1e10}, "B": {"2024-01-16": -2e10}});
    for (file, query) in [
        ("paid,A,traded,B\n2024-01-17,100,2024-01-15,50\n2024-01-18,101,2024-01-16,49", "date_column=traded"),
        ("d,A,m,y,B\n15,100,1,2024,50\n16,101,1,2024,49", "date_column=4,3,1"),
        (
            "2024-01-15,A,7,100\n2024-01-15,B,7,50\n2024-01-16,A,8,101\n2024-01-16,B,8,49",
            "header=0&identifier=2&columns=4",
        ),
        ("date,A,B\nx,first,second\n2024-01-15,100,50\n2024-01-16,101,49", "header=1"),
        ("date,A,B\n2024-01-12,NR,-1\n2024-01-15,100,50\n2024-01-16,101,49", "missing=NR,-1"),
        ("day,A,B\n23390,100,50\n23391,101,49", "epoch=1960-01-01"),
        (",2024-01-15,2024-01-16\nA,100,101\nB,50,49", "layout=transposed"),
        ("date,A,date,B\n2024-01-15,100,2024-01-16,49\n2024-01-16,101,2024-01-15,50", "layout=paired"),
    ] {
        let found = read(file, &format!("values=prices&{query}")).unwrap_or_else(|error| panic!("{query}: {error}"));
        assert_eq!(canonical(&found.0), expected, "{query}");
    }
}

#[test]
fn an_archive_names_its_assets_by_its_files_and_its_errors_too() {
    let first = ("data/A.csv", "Date,Close\n2024-01-15,100\n2024-01-16,101");
    let whole = zip(&[first, ("README.txt", "Prices"), ("data/B.csv", "Date,Close\n2024-01-15,50\n2024-01-16,49")]);
    let found = read(whole, "values=prices").unwrap().0;
    assert_eq!(canonical(&found), json!({"A": {"2024-01-16": 1e10}, "B": {"2024-01-16": -2e10}}));
    let error =
        read(zip(&[first, ("B.csv", "Date,Close\n2024-01-15,50\n2024-02-30,49")]), "values=prices").unwrap_err();
    assert!(error.detail.contains("B.csv") && error.detail.contains("line 3"), "{error}");
}

#[test]
fn a_format_that_is_not_read_is_refused_by_its_name() {
    for (start, name) in [(&b"%PDF-1.7\n"[..], "PDF"), (b"\x89HDF\r\n\x1a\n", "HDF5"), (b"SQLite format 3\0", "SQLite")]
    {
        let error = read([start, &[0; 64]].concat(), "").unwrap_err();
        assert!(error.detail.contains(name), "{error}");
    }
}

#[test]
fn fields_and_identifiers_are_not_taken_for_assets_or_dates() {
    let only = |name: &str| json!({name: {"2024-01-16": 1e10}});
    let series = |first, second| json!([["2024-01-15", first], ["2024-01-16", second]]);
    let coin = json!({"prices": series(100, 101), "market_caps": series(100_000_000, 150_000_000)}).to_string();
    for (file, query, asset) in [
        (coin.as_str(), "asset=A", "A"),
        ("Code,A(P),A(RI),A(MV)\n2024-01-15,9,100,70\n2024-01-16,9,101,90", "", "A"),
        ("Datum,Schluss,Volumen,Bereinigt\n2024-01-15,200,5,100\n2024-01-16,101,5,101", "asset=A", "A"),
        ("symbol,date,close,adj_factor\nA,2024-01-15,100,1\nA,2024-01-16,50.5,2", "", "A"),
        ("Day,Month,Year,A\n15.0,1.0,2024.0,100\n16.0,1.0,2024.0,101", "", "A"),
        ("permno,date,price\n12490.0,2024-01-15,100\n12490.0,2024-01-16,101", "", "12490"),
        ("permno,20240109,20240110,20240111,20240112,20240115,20240116\n12490,,,,,100,101", "", "12490"),
    ] {
        let found = read(file, &format!("values=prices&{query}")).unwrap_or_else(|error| panic!("{file}: {error}"));
        assert_eq!(canonical(&found.0), only(asset), "{file}");
    }
    let early = "Date,Close\n2023-01-16,100\n2023-01-17,101";
    let late = "Date,Close\n2024-01-15,50\n2024-01-16,49";
    let assets =
        |first, second| read(zip(&[(first, early), (second, late)]), "values=prices").unwrap().0.assets().to_vec();
    assert_eq!(assets("A/daily.csv", "B/daily.csv"), ["A", "B"]);
    assert_eq!(assets("2023/A.csv", "2024/A.csv"), ["A"]);
    let fiscal = format!("FY,Jul,Aug,Sep,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun\n2020{}", ",1%".repeat(12));
    assert!(read(fiscal, "").unwrap_err().detail.contains("from January"));
}

#[test]
fn json_may_list_an_envelope_for_each_asset() {
    let bars = |first, second| json!([{"date": "2024-01-16", "open": 7, "close": second}, {"date": "2024-01-15", "open": 9, "close": first}]);
    let listed = json!([{"symbol": "A", "historical": bars(100, 101)}, {"symbol": "B", "historical": bars(50, 49)}]);
    let record = |date, symbol, close| json!({"date": date, "symbol": symbol, "close": close, "tags": ["x"]});
    let records = json!([
        record("2024-01-15", "A", 100),
        record("2024-01-15", "B", 50),
        record("2024-01-16", "A", 101),
        record("2024-01-16", "B", 49),
    ]);
    let keyed = json!({"A": {"chart": bars(100, 101)}, "B": {"chart": bars(50, 49)}});
    let page = |id, bars: &[serde_json::Value]| json!({"id": id, "data": bars});
    let [of_a, of_b] = [bars(100, 101), bars(50, 49)].map(|own| own.as_array().unwrap().clone());
    let paged =
        json!([page("A", &of_a[..1]), page("A", &of_a[1..]), page("B", &of_b), {"id": "C", "error": "unknown"}]);
    assert!(
        read(paged.to_string(), "values=prices").unwrap().1.iter().any(|warning| warning.ends_with("left out: \"C\""))
    );
    for file in [json!({"historicalStockList": listed}), json!({"data": listed}), listed, records, keyed, paged] {
        let found = read(file.to_string(), "values=prices").unwrap_or_else(|error| panic!("{file}: {error}"));
        assert_eq!(canonical(&found.0), json!({"A": {"2024-01-16": 1e10}, "B": {"2024-01-16": -2e10}}), "{file}");
    }
}

/// The file has each kind of period beside the `end_time` that pandas gives it.
#[test]
fn a_period_of_pandas_stands_for_its_last_day() {
    let dated_by = |column: &str| read(fixture("periods.parquet"), &format!("date_column={column}&columns=A"));
    for kind in ["D", "B", "W-SUN", "W-FRI", "M", "Q-DEC", "Q-MAR", "Y-DEC", "Y-JUN"] {
        let [found, expected] = [kind.into(), format!("end of {kind}")].map(|column| dated_by(&column).unwrap().0);
        assert_eq!(found.dates().len(), 6, "{kind}");
        assert_eq!(found.dates(), expected.dates(), "{kind}");
    }
}

/// A reader that seeks each cell from the start of its line takes hours over these.
#[test]
fn thousands_of_columns_that_hold_no_data_are_skipped() {
    let mut panel = Panel::simulated(300, 2, 1);
    panel.fill(1, 0..299, f64::NAN);
    let plain = panel.csv();
    let expected = canonical(&read(&plain, "").unwrap().0);
    for filler in [",", ",x"] {
        let padding = filler.repeat(16_000);
        let padded = |line: &str| line.replacen(',', &format!("{padding},"), 1);
        let file = plain.lines().map(padded).collect::<Vec<_>>().join("\n");
        assert_eq!(canonical(&read(file, "").unwrap().0), expected, "{filler}");
    }
}

#[test]
fn an_identifier_is_found_however_far_along_its_line() {
    let expected = json!({"A": {"2024-01-16": 1e10}, "B": {"2024-01-16": -2e10}});
    let rows = [
        ["date", "ticker", "close"],
        ["2024-01-15", "A", "100"],
        ["2024-01-15", "B", "50"],
        ["2024-01-16", "A", "101"],
        ["2024-01-16", "B", "49"],
    ];
    for notes in 0..70 {
        for (delimiter, margin) in [(",", ""), ("  ", " ")] {
            let remarks = format!("\"a{delimiter}b\"{delimiter}").repeat(notes);
            let line = |[date, ticker, close]: [&str; 3]| {
                format!("{margin}{close}{delimiter}{remarks}{date}{delimiter}{ticker}{margin}")
            };
            let file = rows.map(line).join("\n");
            let found = read(&file, "values=prices").unwrap_or_else(|error| panic!("{file}: {error}"));
            assert_eq!(canonical(&found.0), expected, "{file}");
        }
    }
}

#[test]
fn the_right_dates_field_and_assets_are_chosen_among_several() {
    let by_field = "date,security,field,value\n2024-01-15,A,PX_VOLUME,9\n2024-01-16,A,PX_VOLUME,8\n2024-01-15,A,PX_LAST,100\n\
        2024-01-16,A,PX_LAST,101\n2024-01-15,A,MID,200\n2024-01-16,A,MID,202";
    let long = "date,ticker,close\n2024-01-15,A,100\n2024-01-15,B,50\n2024-01-16,A,101\n2024-01-16,B,49";
    let split = r#"{"columns": [["A", "Open"], ["A", "Close"], ["B", "Open"], ["B", "Close"]],
        "index": ["2024-01-15", "2024-01-16"], "data": [[9, 100, 7, 50], [9, 101, 7, 49]]}"#;
    for (file, query) in [
        ("date,A,year,month,weekday\n2024-01-16,0.01,2024,1,1", ""),
        ("Instrument,Start Date,End Date,Total Return\nA,45306,45307,0.01", ""),
        ("From,To,A\n2024-01-15,2024-01-16,0.01", ""),
        ("Instrument,Start Date,End Date,Total Return\nA,2024-01-15,2024-01-16,0.01", ""),
        ("date,A\n2024-01-10/2024-01-16,0.01", ""),
        ("date,return,adj_return\n2024-01-16,-0.04,0.01", "asset=A"),
        ("date,ret,log_ret\n2024-01-16,0.01,0.009950330853168092", "asset=A&values=log-returns"),
        ("date,Symbol,MarkPrice,Quantity,Value\n2024-01-15,A,100,1,100\n2024-01-16,A,101,2,202", "values=prices"),
        (by_field, "values=prices"),
        (by_field, "values=prices&columns=MID,A"),
        (long, "values=prices&columns=a"),
        (split, "values=prices&columns=A"),
    ] {
        let found = read(file, query).unwrap_or_else(|error| panic!("{file}: {error}"));
        assert_eq!(canonical(&found.0), json!({"A": {"2024-01-16": 1e10}}), "{file}");
    }
    assert!(read(long, "values=prices&columns=C").unwrap_err().detail.ends_with("assets are A, B"));
}

#[test]
fn an_archive_joins_the_years_of_an_asset_and_leaves_out_its_dividends() {
    let files = [
        ("A_2023.csv", "Date,Close\n2023-12-29,100"),
        ("A_2024.csv", "Date,Close\n2024-01-02,101"),
        ("A_dividends.csv", "Date,Dividends\n2023-12-29,0.4\n2024-01-02,0.5"),
        ("DEAD.csv", "Date,Close"),
        ("CL_2024-03.csv", "Date,Close\n2023-12-29,50\n2024-01-02,49"),
    ];
    let (found, warnings) = read(zip(&files), "values=prices").unwrap();
    assert_eq!(canonical(&found), json!({"A": {"2024-01-02": 1e10}, "CL_2024-03": {"2024-01-02": -2e10}}));
    assert!(warnings.iter().any(|warning| warning.contains("A_dividends.csv") && warning.contains("DEAD.csv")));
}

#[test]
fn what_may_be_the_better_reading_gets_a_warning() {
    let line = |day: u32| {
        let close = 87.0 + f64::from(day % 5);
        let index = close / 0.87 * if day > 15 { 1.008 } else { 1.0 };
        format!("2024-01-{day:02},{close},{index},A\n2024-01-{day:02},{},{index},B\n", 2.0 * close)
    };
    let with_index = format!("date,Close,TRI,symbol\n{}", (1..=30).map(line).collect::<String>());
    // 20:00 in New York, from Monday to Friday.
    let evenings: String = (0..5).map(|day| format!("{},0.00{day}\n", 1_705_366_800 + 86_400 * day)).collect();
    for (file, query, warning) in [
        (with_index.as_str(), "values=prices", "columns=3"),
        (&format!("time,A\n{evenings}"), "", "timezone="),
        ("PERMNO,MthCalDt,MthRet,DelRet\n11308,2024-01-31,0.01,\n11308,2024-02-29,-0.3,-0.3", "", "DelRet"),
    ] {
        let warnings = read(file, query).unwrap().1;
        assert!(warnings.iter().any(|own| own.contains(warning)), "{file}: {warnings:?}");
    }
}
