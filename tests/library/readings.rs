//! A file's reading: that it says all, and that what a user states or a file's types say is final.

use std::io::Write;
use std::sync::Arc;

use arrow_array::{
    ArrayRef, Date32Array, Decimal128Array, Float32Array, Float64Array, Int64Array, RecordBatch, TimestampSecondArray,
};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use weightcast::binding;

use crate::exports::Case;
use crate::files::{canonical, pick, read, save, zip};
use crate::support::Panel;

fn reading_of(file: impl AsRef<[u8]>, query: &str) -> Value {
    serde_json::from_str(&binding::reading(file.as_ref(), query).unwrap()).unwrap()
}

fn with_reading(query: &str, reading: &Value) -> String {
    format!("{query}&{}", serde_urlencoded::to_string([("reading", reading.to_string())]).unwrap())
}

/// The table, once its reading is seen to give it again, with only the options that a reading leaves open.
pub fn read_twice(file: impl AsRef<[u8]>, query: &str) -> Result<(weightcast::Table, Vec<String>), weightcast::Error> {
    let file = file.as_ref();
    let (table, warnings) = weightcast::read_returns(file, &query.parse()?)?;
    let reading = reading_of(file, query);
    let is_open =
        |option: &&str| ["values=", "unit=", "frequency=", "complete="].iter().any(|name| option.starts_with(name));
    let open = query.split('&').filter(is_open).collect::<Vec<_>>().join("&");
    for query in [query, &open].into_iter().filter(|_| !reading.is_null()) {
        let again = weightcast::read_returns(file, &with_reading(query, &reading).parse()?);
        let again = again.unwrap_or_else(|error| panic!("{error}: {reading}")).0;
        assert_eq!(
            (again.dates(), again.assets(), canonical(&again)),
            (table.dates(), table.assets(), canonical(&table)),
            "{reading}"
        );
    }
    Ok((table, warnings))
}

fn returns(file: impl AsRef<[u8]>, query: &str) -> Value {
    canonical(&read(file, query).unwrap_or_else(|error| panic!("{query}: {error}")).0)
}

fn refusal(file: impl AsRef<[u8]>, query: &str) -> String {
    read(file, query).unwrap_err().detail
}

#[test]
fn a_reading_is_followed_as_it_was_edited() {
    let file = "date,A,B\n01/02/2024,0.01,0.02\n";
    let mut reading = reading_of(file, "date_order=day-first");
    reading["tables"][0]["dates"]["order"] = json!("month-first");
    reading["tables"][0]["columns"].as_array_mut().unwrap().push(json!({"column": 3, "role": "unused"}));
    let follow = |file: &str, reading: &Value| {
        weightcast::read_returns(file.as_bytes(), &with_reading("", reading).parse().unwrap())
    };
    assert_eq!(canonical(&follow(file, &reading).unwrap().0), json!({"A": {"2024-01-02": 1e10}}));
    assert!(follow("date,B,A\n01/02/2024,0.01,0.02", &reading).unwrap_err().detail.contains("another header"));
    assert!(refusal(file, &with_reading("columns=B", &reading)).contains("columns=B does not go with"));
    assert!(refusal(file, &with_reading("values=prices", &reading)).contains("values=returns"));
}

#[test]
fn no_reading_makes_the_reader_panic() {
    fn spoil(value: &mut Value, random: &mut StdRng) {
        match value {
            Value::Object(fields) => fields.values_mut().for_each(|field| spoil(field, random)),
            Value::Array(items) if random.random_bool(0.04) => _ = items.pop(),
            Value::Array(items) => items.iter_mut().for_each(|item| spoil(item, random)),
            Value::Number(_) if random.random_bool(0.15) => {
                *value = pick(random, &[0, 1, 2, 3, 7, 999_999, u32::MAX]).into()
            }
            Value::String(text)
                if ["value", "asset", "unused", "identifier"].contains(&text.as_str()) && random.random_bool(0.2) =>
            {
                *text = pick(random, &["date", "time", "identifier", "field", "asset", "value", "divisor"]).into();
            }
            _ => {}
        }
    }
    let mut random = StdRng::seed_from_u64(0);
    let mut refused = 0;
    for case in Case::all() {
        let (file, query) = (case.bytes(), case.query());
        let Ok(reading) = binding::reading(&file, &query) else { continue };
        for _ in 0..30 {
            let mut reading: Value = serde_json::from_str(&reading).unwrap();
            reading["tables"][0]["header_digest"] = Value::Null;
            spoil(&mut reading, &mut random);
            refused +=
                usize::from(weightcast::read_returns(&file, &with_reading(&query, &reading).parse().unwrap()).is_err());
        }
    }
    assert!(refused > 100);
}

#[test]
fn a_wide_reading_does_not_grow_with_its_assets() {
    let mut random = StdRng::seed_from_u64(1);
    let panel = Panel::simulated(30, 500, 1);
    assert!(reading_of(panel.csv(), "").to_string().len() < 600);
    // The round trip is in `read`.
    assert_eq!(
        read(save(&panel, &mut random), "date_order=day-first").map(|(table, _)| table.assets().len()).unwrap(),
        500
    );
}

#[test]
fn a_ticker_on_a_list_of_words_is_an_asset() {
    let names = ["DT", "DAY", "SYM", "LOW", "OPEN", "X", "N", "TIC", "MO", "EX", "DATA", "ID"];
    for rows in [1, 2, 12] {
        let line = |row: usize| format!("2024-01-{:02}{}\n", row + 10, format!(",{}", 1700 + row).repeat(names.len()));
        let file = format!(",{}\n{}", names.join(","), (0..=rows).map(line).collect::<String>());
        assert_eq!(read(&file, "values=prices").unwrap().0.assets(), names, "{file}");
    }
    assert_eq!(returns("date,KO,SYM,X\n2024-01-16,0.01,0,0", "").as_object().unwrap().len(), 3);
    assert_eq!(returns("date,DAY,YEAR,A\n2024-01-16,16,2024,0.01", ""), json!({"A": {"2024-01-16": 1e10}}));
    let own = json!({"dates": ["2024-01-16"], "assets": ["Close", "ticker", "year"], "values": [[0.01, 0, 0]]});
    assert_eq!(read(own.to_string(), "").unwrap().0.assets(), ["Close", "ticker", "year"]);
    assert_eq!(
        read("date,year,A\n2024-01-15,2024,5\n2024-01-16,2024,6", "values=prices&columns=year").unwrap().0.assets(),
        ["year"]
    );
}

#[test]
fn of_two_columns_of_dates_neither_wins_by_its_place() {
    let file = |header: &str| format!("{header},A\n2024-01-16,2024-01-15,0.01\n2024-01-17,2024-01-16,0.02");
    let dated_by_second = json!({"A": {"2024-01-15": 1e10, "2024-01-16": 2e10}});
    assert_eq!(returns(file("load_date,price_date"), ""), dated_by_second);
    assert_eq!(returns(file("value_date,price_date"), "date_column=2"), dated_by_second);
    for header in ["value_date,price_date", "timestamp,price_date", "one,other"] {
        assert!(refusal(file(header), "").contains("date_column="), "{header}");
    }
}

#[test]
fn a_vendors_rules_can_be_switched_off_and_yield_to_a_named_column() {
    let file = "date,close,adj_factor\n2024-01-15,100,1\n2024-01-16,80,1.25";
    for (options, expected, is_warned) in [
        ("", 0.0, false),
        ("columns=close", -2e11, true),
        ("profiles=none", -2e11, false),
        ("columns=close&profiles=adj-factor", 0.0, false),
    ] {
        let (table, warnings) = read(file, &format!("values=prices&asset=A&{options}")).unwrap();
        assert_eq!(canonical(&table), json!({"A": {"2024-01-16": expected}}), "{options}");
        assert_eq!(warnings.iter().any(|warning| warning.contains("profiles=adj-factor")), is_warned, "{options}");
    }
    assert!(
        refusal("permno,date,ret\n1,2024-01-15,C\n1,2024-01-16,0.01", "profiles=french")
            .contains("\"C\" is not a number")
    );
    assert!(refusal(file, "profiles=wrds").contains("no profile"));
}

#[test]
fn more_vendors_forms_give_the_right_returns() {
    let footer = format!("\"{}\"", "Past performance is no guide, as of 2024.\n".repeat(12));
    for (file, query) in [
        ("Date,Price,% Return,Total Return (Gross)\n2024-01-15,50,,100\n2024-01-16,50,1,101", "values=prices&asset=A"),
        ("Date,Price,% Return,Total Return (Gross)\n2024-01-16,50,1,101", "unit=percent&asset=A"),
        ("Name,A,A - TOT RETURN IND,A - MARKET VALUE\n2024-01-15,50,100,7\n2024-01-16,50,101,9", "values=prices"),
        ("Datum;A\n15 stycznia 2024;100\n16 янв. 2024;101", "values=prices"),
        ("Name,Return 2024-01-15 to 2024-01-15 USD,Return 2024-01-16 to 2024-01-16 USD\nA,,1", "unit=percent"),
        (&format!("date,A\n2024-01-16,0.01\n{footer}"), ""),
    ] {
        assert_eq!(returns(file, query), json!({"A": {"2024-01-16": 1e10}}), "{file}");
    }
    let swallowed = format!("date,A\n2024-01-02,\"0.01\n{}2024-01-04,0.01\"", "2024-01-03,0.01\n".repeat(12));
    assert!(refusal(swallowed, "").contains("a quote that runs over"));
    assert!(refusal("Time,A\n34200,50\n34260,51\n34320,50", "values=prices").contains("seconds after midnight"));
    assert!(read("Date,Price,Gain\n2024-01-16,0.5,0.01", "asset=A").unwrap().1[0].contains("columns= chooses"));
}

#[test]
fn excel_2003_xml_is_a_workbook() {
    let cell = |attributes: &str, kind: &str, text: &str| {
        format!(r#"<Cell {attributes}><Data ss:Type="{kind}">{text}</Data></Cell>"#)
    };
    let row = |day: u32, price: &str| {
        format!(
            "<Row>{}{}</Row>",
            cell("", "DateTime", &format!("2024-01-{day}T00:00:00.000")),
            cell(r#"ss:Index="3""#, "Number", price)
        )
    };
    let header = [cell(r#"ss:MergeAcross="1""#, "String", "Date"), cell("", "String", "S&amp;P")].concat();
    let book = |rows: &str| {
        format!(
            r#"<?xml version="1.0"?><Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet"><Worksheet ss:Name="R&D"><Table><Row>{header}</Row>{rows}</Table></Worksheet></Workbook>"#
        )
    };
    assert_eq!(
        returns(book(&(row(15, "1.000") + &row(16, "1.010"))), "values=prices"),
        json!({"S&P": {"2024-01-16": 1e10}})
    );
    // A message shows a number as its cell does.
    let undated = format!("<Row>{}</Row>", cell(r#"ss:Index="3""#, "Number", "1555.27"));
    assert!(refusal(book(&undated), "").contains("\"1555.27\""));
}

fn batch(columns: Vec<(&str, ArrayRef)>, pandas: Option<Value>) -> RecordBatch {
    let mut batch = RecordBatch::try_from_iter(columns).unwrap();
    batch.schema_metadata_mut().extend(pandas.map(|metadata| ("pandas".to_string(), metadata.to_string())));
    batch
}

fn parquet(batch: &RecordBatch, codec: Compression) -> Vec<u8> {
    let properties = WriterProperties::builder().set_compression(codec).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn typed_files_keep_their_types_and_zones() {
    // Midnight in Tokyo on 16 and 17 January 2024.
    let times = TimestampSecondArray::from(vec![1_705_330_800, 1_705_417_200]).with_timezone("UTC");
    let columns: Vec<(&str, ArrayRef)> = vec![
        ("index", Arc::new(Int64Array::from(vec![7, 3]))),
        ("Date", Arc::new(times)),
        ("A", Arc::new(Float32Array::from(vec![0.0625, -99.99]))),
        ("B", Arc::new(Decimal128Array::from(vec![Some(125), None]).with_precision_and_scale(9, 4).unwrap())),
    ];
    let pandas = json!({"index_columns": ["index"], "columns": [{"field_name": "Date", "metadata": {"timezone": "Asia/Tokyo"}}]});
    let batch = batch(columns, Some(pandas));
    let mut writer = arrow_ipc::writer::FileWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    writer.write(&batch).unwrap();
    let mut arrow = writer.into_inner().unwrap();
    // Some writers leave out the schema's message, which the footer repeats.
    arrow[8..80].fill(0);
    for file in [parquet(&batch, Compression::BROTLI(Default::default())), arrow] {
        let (table, warnings) = read(file, "").unwrap();
        assert_eq!(canonical(&table), json!({"A": {"2024-01-16": 625e8}, "B": {"2024-01-16": 125e8}}));
        assert!(!warnings.iter().any(|warning| warning.contains("timezone")), "{warnings:?}");
    }
}

/// British Columbia has stayed at UTC−7 since March 2026.
#[test]
fn zones_have_their_latest_rules() {
    assert_eq!(
        returns("time,A\n2026-12-01T07:30:00Z,0.01", "timezone=America/Vancouver"),
        json!({"A": {"2026-12-01": 1e10}})
    );
}

#[test]
fn an_archives_folders_and_names_are_understood() {
    let expected = json!({".SPX": {"2024-01-16": 1e10}, "BRK/B": {"2024-01-16": 2e10}});
    let part = |rows: Vec<f64>| {
        let dates = Date32Array::from(vec![19_738; rows.len()]);
        parquet(
            &batch(vec![("date", Arc::new(dates)), ("r", Arc::new(Float64Array::from(rows)))], None),
            Compression::SNAPPY,
        )
    };
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in [
        ("ticker=.SPX/year=2024/part-0.parquet", part(vec![0.01])),
        ("ticker=BRK%2FB/year=2024/part-0.parquet", part(vec![])),
        ("ticker=BRK%2FB/year=2024/part-1.parquet", part(vec![0.02])),
        ("ticker=BRK%2FB/year=2024/.part-1.parquet.crc", b"crc1".into()),
        ("_SUCCESS", Vec::new()),
    ] {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(&bytes).unwrap();
    }
    assert_eq!(returns(archive.finish().unwrap().into_inner(), ""), expected);
    let by_date = zip(&[
        ("date=2024-01-15/a.csv", "ticker,close\n.SPX,100\nBRK/B,50"),
        ("date=2024-01-16/a.csv", "ticker,close\n.SPX,101\nBRK/B,51"),
    ]);
    assert_eq!(returns(by_date, "values=prices"), expected);

    let history = "date,return\n2024-01-16,0.01";
    let named = |legacy: &[u8], query: &str| {
        let stand_in = "Q".repeat(legacy.len());
        let mut file = zip(&[(&format!("{stand_in}.csv"), history), (".SPX.csv", history)]);
        while let Some(at) = file.windows(legacy.len()).position(|bytes| bytes == stand_in.as_bytes()) {
            file[at..][..legacy.len()].copy_from_slice(legacy);
        }
        read(file, query).unwrap().0.assets().to_vec()
    };
    assert_eq!(named(b"Nestl\x82", ""), ["Nestlé", ".SPX"]);
    assert_eq!(named(b"\x83\x67\x83\x88\x83\x5E\x8E\xA9\x93\xAE\x8E\xD4", ""), ["トヨタ自動車", ".SPX"]);
    assert_eq!(named(b"\x91\xA1\xA5\xE0", "encoding=ibm866"), ["Сбер", ".SPX"]);
}

#[test]
fn the_adjusted_close_or_the_settlement_is_read_under_any_name() {
    for labels in [
        "Close,AdjustmentClose",
        "NAV,Adjusted NAV",
        "NAV,NAV (adj.)",
        "Schluss,Ber. Schluss",
        "Last,Settle",
        "LastPric,ClsPric",
        "Volume,Price Close",
    ] {
        let file = format!("Date,TckrSymb,{labels}\n2024-01-15,A,50.5,100\n2024-01-16,A,49.5,101");
        assert_eq!(returns(file, "values=prices"), json!({"A": {"2024-01-16": 1e10}}), "{labels}");
    }
}

#[test]
fn one_name_in_two_spellings_is_warned_of() {
    for (one, other, is_warned) in
        [("ko", "KO", true), ("ＫＯ", "KO", true), ("Nestle\u{301}", "Nestlé", true), ("KO", "KOF", false)]
    {
        let (_, warnings) =
            read(format!("date,ticker,ret\n2024-01-15,{one},0.01\n2024-01-16,{other},-0.02"), "").unwrap();
        assert_eq!(warnings.iter().any(|warning| warning.contains("look alike")), is_warned, "{one}");
    }
}

/// A side table, and the codes of its notices.
fn side_table(name: &str, file: &str) -> Result<(Value, Value), weightcast::Error> {
    let returns = weightcast::read_table(b"date,A,B,C\n2024-01-02,0,0,0")?;
    let (_, notices) = binding::add_side_table(returns, name, file.as_bytes(), "")?;
    let codes = notices.iter().map(|notice| json!(notice)["code"].clone()).collect();
    Ok((canonical(&weightcast::read_table(file.as_bytes())?), codes))
}

#[test]
fn holdings_in_any_form_give_their_weights_and_date() {
    let title = "As of 2025-03-14\n";
    let expected = json!({"A": {"2025-03-14": 6e11}, "B": {"2025-03-14": 4e11}});
    for file in [
        format!("{title}Ticker,Price,% Portfolio\nA,9,60\nB,8,40"),
        format!("{title}Ticker,Price,% Wgt\nA,9,60\nB,8,40"),
        format!("{title}Ticker,Price,Allocation\nA,9,60\nB,8,40"),
        format!("{title}Ticker,Price,Weight\n,$,%\nA,9,60\nB,8,40"),
        format!("{title}Ticker,Fund,Weight\nA,Aa Fund,60\nB,Bb Fund,40"),
        format!("{title}Emittententicker;Name;Gewichtung (%)\nA;Aa;60,0\nB;Bb;40,0"),
        "Fund Ticker,Holding Ticker,Weight,Name,Date\nF,A,0.6,Aa,03/14/2025\nF,B,0.4,Bb,03/14/2025".into(),
        "Holdings 20250314\nTicker,Weight\nA,60\nB,40".into(),
        "Ticker,Weight as of 2025-03-14\nA,60\nB,40".into(),
        "Ticker,Weight\nA,60\nB,40\n\nHoldings as of 14-Mar-2025".into(),
    ] {
        let found = side_table("bench", &file).unwrap_or_else(|error| panic!("{file}: {error}"));
        assert_eq!(found, (expected.clone(), json!([])), "{file}");
    }
}

#[test]
fn what_a_list_leaves_open_is_said() {
    for (rows, weight, code) in [
        ("A,60\nB,-60", 6e11, "weight-unit-guessed"),
        ("A,7\nB,6.5", 7e10, "weight-unit-guessed"),
        ("A,3\nB,2", 3e12, "weight-unit-guessed"),
        ("A,100%\nB,<0.01%", 1e12, "weights-too-small"),
    ] {
        let (table, codes) = side_table("bench", &format!("As of 2025-03-14\nTicker,Weight\n{rows}")).unwrap();
        assert_eq!((&table["A"]["2025-03-14"], codes), (&json!(weight), json!([code])), "{rows}");
    }
    for (file, date, code) in [
        (",0\nA,0.6\nB,0.4", "1600-01-01", "list-undated"),
        ("date,ticker,weight\n2025-03-14,A,0.6\n2025-03-14,A,0.6", "2025-03-14", "rows-repeated"),
    ] {
        let (table, codes) = side_table("bench", file).unwrap();
        assert_eq!((&table["A"], codes), (&json!({date: 6e11}), json!([code])), "{file}");
    }
}

#[test]
fn holdings_that_would_be_misread_are_refused() {
    for (file, advice) in [
        ("Ticker,Weight\nA,30\nA,30\nB,40", "both give A; if they are lots"),
        ("Ticker,Weight\nA,20\nA,40\nB,40", "both give A; if they are lots"),
        ("Fund,Ticker,Weight\nF,A,60\nF,B,40\nG,C,100", "several portfolios"),
        ("date,Fund,Ticker,Weight\n2025-03-14,F,A,60\n2025-03-14,F,B,40\n2025-03-14,G,C,100", "several portfolios"),
        ("gvkeyx,from,thru,tic\n3,20200102,,A\n3,20200102,,B\n5,20200102,,C", "several portfolios"),
        ("Ticker,Shares,Price\nA,10,9.5\nB,20,8.5", "columns="),
        ("Ticker,Price\nA,9.5\nB,8.5", "columns="),
        ("Date,Ticker,Shares,Price\n2025-03-14,A,10,9.5\n2025-03-14,B,20,8.5", "columns="),
    ] {
        let detail = side_table("bench", file).unwrap_err().detail;
        assert!(detail.contains(advice), "{file}: {detail}");
    }
}

#[test]
fn compustats_constituents_are_spells() {
    let file = "gvkey,iid,gvkeyx,from,thru,co_tic\n001078,01,000003,20200102,,A\n001300,01,000003,20200102,20230918,B";
    assert_eq!(side_table("members", file).unwrap().0["B"], json!({"2020-01-02": 1e12, "2023-09-19": 0.0}));
}
