//! Files as people save them.

use std::io::Write;

use chrono::{Datelike, NaiveDate};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use weightcast::{Code, Table};

pub use crate::readings::read_twice as read;
use crate::support::Panel;

/// To twelve decimals, with the assets in order of name.
pub fn canonical(table: &Table) -> Value {
    let series = |(i, asset): (usize, &String)| {
        let cells = table.dates().iter().enumerate().filter(|(t, _)| !table.row(*t)[i].is_nan());
        (
            asset.clone(),
            cells.map(|(t, date)| (date.to_string(), (table.row(t)[i] * 1e12).round() + 0.0)).collect::<Value>(),
        )
    };
    table.assets().iter().enumerate().map(series).collect()
}

pub fn pick<T: Copy>(random: &mut StdRng, choices: &[T]) -> T {
    choices[random.random_range(0..choices.len())]
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

pub fn zip(files: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, text) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// A workbook with a sheet of notes, and then one with these rows.
pub fn workbook(rows: &str) -> Vec<u8> {
    let relation = |id, kind, target| {
        format!(
            r#"<Relationship Id="{id}" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}" Target="{target}"/>"#
        )
    };
    let sheet = |rows| format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
    zip(&[
        ("[Content_Types].xml", "<Types/>"),
        (
            "_rels/.rels",
            &format!("<Relationships>{}</Relationships>", relation("a", "officeDocument", "xl/workbook.xml")),
        ),
        (
            "xl/workbook.xml",
            r#"<workbook><sheets><sheet name="Notes" r:id="a"/><sheet name="Data" r:id="b"/></sheets></workbook>"#,
        ),
        (
            "xl/_rels/workbook.xml.rels",
            &format!(
                "<Relationships>{}{}</Relationships>",
                relation("a", "worksheet", "a.xml"),
                relation("b", "worksheet", "b.xml")
            ),
        ),
        ("xl/styles.xml", r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#),
        ("xl/a.xml", &sheet(r#"<row r="1"><c r="A1" t="str"><v>Read me</v></c></row>"#)),
        ("xl/b.xml", &sheet(rows)),
    ])
}

/// Writes prices or returns in a random dialect.
pub fn save(panel: &Panel, random: &mut StdRng) -> Vec<u8> {
    let (delimiter, comma) =
        pick(random, &[(",", false), (";", true), (";", false), ("\t", true), ("|", false), (",", true)]);
    let forms = [
        "%F",
        "%Y%m%d",
        "%d/%m/%Y",
        "%-m/%-d/%Y",
        "%d.%m.%y",
        "%-d %b %Y",
        "%B %-d, %Y",
        "%d-%b-%y",
        "%FT00:00:00+09:00",
        "%F 22:00:00-05:00",
        "serial",
        "unix",
    ];
    let (form, missing) =
        (pick(random, &forms), pick(random, &["", "NA", "N/A", "NaN", "null", "#N/A", ".", "-99.99"]));
    let (group, minus, currency) =
        (pick(random, &["", "m", "\u{a0}", "'"]), pick(random, &["-", "−"]), pick(random, &["", "$", " €"]));
    let [quoted, numbered, long, titled, backwards, trailing] = [(); 6].map(|()| random.random_bool(0.3));
    let date = |date: NaiveDate| match form {
        "serial" => (date.num_days_from_ce() - 693_594).to_string(),
        "unix" => date.and_time(Default::default()).and_utc().timestamp_millis().to_string(),
        _ => date.format(form).to_string(),
    };
    let number = |value: f64| {
        if value.is_nan() {
            return if comma { missing.replace("99.99", "99,99") } else { missing.into() };
        }
        let mut text = format!("{:.4}", value.abs()).replace('.', if comma { "," } else { "." });
        if value >= 1000.0 {
            text.insert_str(text.len() - 8, if group == "m" { [",", "."][usize::from(comma)] } else { group });
        }
        match (value < 0.0, currency) {
            (true, _) => format!("{minus}{text}"),
            (_, "$") if value > 1.0 => format!("${text}"),
            _ => text + if value > 1.0 { currency } else { "" },
        }
    };
    let corner = pick(random, &["date", "Date", ""]).to_string();
    let mut rows: Vec<Vec<String>> = Vec::new();
    for (day, values) in panel.dates.iter().zip(panel.returns.row_iter()) {
        match long {
            true => rows.extend(panel.assets.iter().zip(&values).map(|(a, x)| vec![date(*day), a.clone(), number(*x)])),
            false => rows.push(std::iter::once(date(*day)).chain(values.iter().map(|x| number(*x))).collect()),
        }
    }
    if backwards {
        rows.reverse();
    }
    rows.insert(
        0,
        [vec![corner], if long { vec!["Ticker".into(), "value".into()] } else { panel.assets.clone() }].concat(),
    );
    let line = |(k, mut row): (usize, Vec<String>)| {
        row.splice(0..0, numbered.then(|| if k == 0 { String::new() } else { (k - 1).to_string() }));
        row.extend(trailing.then(String::new));
        let cell = |cell: String| if quoted || cell.contains(delimiter) { format!("\"{cell}\"") } else { cell };
        row.into_iter().map(cell).collect::<Vec<_>>().join(delimiter)
    };
    let mut lines: Vec<String> = rows.into_iter().enumerate().map(line).collect();
    if titled {
        lines.splice(0..0, ["Exported on 2024-05-01, by hand".into(), String::new()]);
        lines.insert(9, delimiter.repeat(3));
        lines.extend([String::new(), "Source: a vendor".into()]);
    }
    let text = lines.join(pick(random, &["\n", "\r\n", "\r"]));
    let bytes = match random.random_range(0..5) {
        0 => format!("\u{feff}{text}").into_bytes(),
        1 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        2 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into_bytes(),
    };
    match random.random_range(0..6) {
        0 => gzip(&bytes),
        1 => [b"--b\r\nContent-Disposition: form-data; name=\"f\"\r\n\r\n", &bytes[..], b"\r\n--b--\r\n"].concat(),
        _ => bytes,
    }
}

/// A random panel, as prices or as returns, with the query that reads it.
pub fn random_panel(random: &mut StdRng) -> (Panel, &'static str) {
    let (mut panel, prices) =
        (Panel::simulated(random.random_range(30..60), random.random_range(1..5), random.random()), random.random());
    panel.assets[0] = "Société, A".into();
    let level = pick(random, &[20.0, 1000.0, 45_000.0]);
    panel.returns.apply(|x| *x = (if prices { level * (1.0 + *x) } else { *x } * 1e4).round() / 1e4);
    panel.fill(0, 3..5, f64::NAN);
    (panel, if prices { "values=prices" } else { "" })
}

#[test]
fn random_panels_survive_random_dialects() {
    let mut random = StdRng::seed_from_u64(6);
    for case in 0..1500 {
        let (panel, query) = random_panel(&mut random);
        let (clean, file) = (read(json!(panel.table()).to_string(), query).unwrap().0, save(&panel, &mut random));
        let shown = || format!("case {case}: {:.300}", String::from_utf8_lossy(&file).replace('\0', ""));
        let found = read(&file, query).unwrap_or_else(|error| panic!("{error}; {}", shown())).0;
        assert!(canonical(&found) == canonical(&clean), "{}", shown());
    }
}

pub const TWO_ASSETS: [&str; 15] = [
    "Price,Adj Close,Adj Close,Close,Close,Volume,Volume\nTicker,A,B,A,B,A,B\nDate,,,,,,\n2024-01-15,100,50,9,9,1,1\n2024-01-16,101,49,9,9,1,1",
    ",A,,B,\nDate,Open,Close,Open,Close\n2024-01-15,9,100,9,50\n2024-01-16,9,101,9,49",
    "Index,A.Open,A.Adjusted,A.Close,B.Open,B.Adjusted,B.Close\n2024-01-15,9,100,9,9,50,9\n2024-01-16,9,101,9,9,49,9",
    "symbol,date,open,close,volume\nB,2024-01-15,9,50,1\nB,2024-01-16,9,49,1\nA,2024-01-15,9,100,1\nA,2024-01-16,9,101,1",
    "  First table\n,A ,B\n20240115,  100,  50\n20240116,  101,  49\n\n  Second table\n,A ,B\n20240115,1,1\n20240116,2,2\nCopyright 2024",
    "A B\n2024-01-15 100 50\n2024-01-16 101 49",
    "sep=;\nDatum;A;B\n;EUR;EUR\n15. Jan. 2024;100,0;50\n16. Jan. 2024;101;49\nSumme;201;99",
    "date,A,B\n2024-01-15,100,50\ndate,A,B\n2024-01-16,101,49\n2024-01-15,100,",
    r#"{"A":{"1705276800000":100,"1705363200000":101},"B":{"1705276800000":50,"1705363200000":49}}"#,
    r#"{"2024-01-15T00:00:00.000":{"A":100,"B":50},"2024-01-16T00:00:00.000":{"B":49,"A":101}}"#,
    r#"{"columns":["A","B"],"index":["2024-01-15","2024-01-16"],"data":[[100,50],[101,49]]}"#,
    r#"{"schema":{},"data":[{"index":0,"date":"2024-01-15","A":100,"B":50},{"index":1,"date":"2024-01-16","A":101,"B":"49"}]}"#,
    "{\"date\":\"2024-01-15\",\"A\":100,\"B\":50}\n{\"date\":\"2024-01-16\",\"A\":101,\"B\":49}\n{\"date\":\"2024-01-15\",\"A\":NaN}",
    r#"{"date":["2024-01-15","2024-01-16"],"A":[100,101],"B":[50,49]}"#,
    r#"[["date","A","B"],["2024-01-15",100,50],["2024-01-16",101,49]]"#,
];

pub const SHEET: &str = r#"<row r="2"><c r="B2" t="str"><v>Day</v></c><c r="C2" t="str"><v>A</v></c><c r="D2" t="str"><v>B</v></c></row>
    <row r="3"><c r="B3" s="1"><v>45306</v></c><c r="C3"><v>1.125</v></c><c r="D3" t="str"><v>50,0</v></c></row>
    <row r="4"><c r="B4" s="1"><v>45307</v></c><c r="C4"><v>1.13625</v></c><c r="D4"><v>49</v></c></row>"#;

#[test]
fn every_layout_gives_the_same_returns() {
    let expected = json!({"A": {"2024-01-16": 1e10}, "B": {"2024-01-16": -2e10}});
    let packed = [workbook(SHEET), zip(&[("prices.csv", TWO_ASSETS[0])])];
    for file in TWO_ASSETS.map(Vec::from).into_iter().chain(packed) {
        let shown = String::from_utf8_lossy(&file);
        let found = read(&file, "values=prices").unwrap_or_else(|error| panic!("{shown}: {error}"));
        assert_eq!(canonical(&found.0), expected, "{shown}");
    }
    let (second, warnings) = read(TWO_ASSETS[4], "values=prices&table=second&columns=B").unwrap();
    assert_eq!((second.row(0), warnings.iter().any(|warning| warning.contains("split"))), (&[1.0][..], true));
}

#[test]
fn dates_and_names_keep_their_meaning() {
    for (dates, query, expected) in [
        (&["192607", "192608"][..], "", "1926-07-31"),
        (&["2024Q1", "2024Q2"], "", "2024-03-31"),
        (&["févr. 2024", "mars 2024"], "", "2024-02-29"),
        (&["1999", "2000"], "", "1999-12-31"),
        (&["31/12/38", "31/12/39", "31/12/40"], "date_order=day-first", "1938-12-31"),
        (&["01/02/2024", "01/03/2024"], "date_order=month-first", "2024-01-02"),
        (&["01/10/2023", "01/11/2023", "01/12/2023", "01/01/2024"], "", "2023-10-01"),
        (&["2024-01-14T15:00:00Z", "2024-01-15T15:00:00Z"], "", "2024-01-15"),
        (&["2024-01-18T21:00:00Z", "2024-01-19T21:00:00Z"], "", "2024-01-18"),
        (&["2024-01-16T15:00:00Z"], "timezone=Asia/Tokyo", "2024-01-17"),
    ] {
        let file: String = dates.iter().flat_map(|date| ["\n", date, ",(1.5%)"]).collect();
        let table = read(format!("when,'=A{file}"), query).unwrap_or_else(|error| panic!("{file}: {error}")).0;
        assert_eq!(
            (table.dates()[0].to_string(), table.row(0), &table.assets()[0][..]),
            (expected.into(), &[-0.015][..], "=A")
        );
    }
    assert_eq!(
        read(b"date,Soci\xe9t\xe9 G\xe9n\xe9rale\n2024-01-15,0.01", "").unwrap().0.assets(),
        ["Société Générale"]
    );
}

#[test]
fn what_is_ambiguous_or_wrong_is_refused_with_the_remedy() {
    for (file, phrase) in [
        ("date,A\n01/02/2024,10\n01/03/2024,11", "date_order="),
        ("date;A\n2024-01-15;987\n2024-01-16;1,002", "decimal="),
        ("Date,Open,High,Low,Close\n2024-01-15,1,2,1,2", "asset="),
        ("date,A,B2024-01-15,100,502024-01-16,101,49", "--data-binary"),
        ("date,A\n2024-01-15,10\n2024-02-30,11\n2024-03-01,12", "line 3: the date \"2024-02-30\""),
        ("date,A\n2024-13-15,10.5\n2024-01-16,11", "line 2"),
        ("date,A\n2024-01-15,10\n2024-01-32,11", "line 3"),
        ("date,A\n2024-01-15,10,5\n2024-01-16,11,5", "line 2 has 3 cells"),
        ("date,A,B\n2024-01-15,10,20\n2024-01-16,11", "line 3 has 2 cells"),
        ("date,A\n2024-01-15,1.5\n2024-01-16,\"1,5\"", "\"1,5\" is not a number"),
        ("date,A\n2024-01-15,#DIV/0!", "not a number"),
        ("date,A\n2024-01-15,inf", "not a number"),
        ("2024-01-15,10,20\n2024-01-16,11,21", "no header"),
        ("date,asset,value\n2024-01-15,A,10\n2024-01-15,A,11", "lines 2 and 3"),
        ("A,B\n10.5,20.5\n11.5,21.5", "no column holds dates"),
    ] {
        let error = read(file, "values=prices").expect_err(file);
        assert!(error.code == Code::InvalidData && error.detail.contains(phrase), "{file}: {error}");
    }
}

#[test]
fn suspect_data_is_kept_and_named() {
    let mut panel = Panel::simulated(60, 5, 1);
    panel.returns.set_column(1, &panel.returns.column(0).into_owned());
    panel.returns[(7, 2)] = -0.75;
    panel.fill(3, 20..35, 0.0);
    panel.fill(4, 0..60, 0.0);
    panel.returns.row_mut(50).fill(0.0);
    let (table, warnings) = read(json!(panel.table()).to_string(), "").unwrap();
    assert_eq!(canonical(&table), canonical(&panel.table()));
    let phrases = [
        "splits: A002 (-75%",
        "stale: A003 (15 rows",
        "constant: A004",
        "twins: A000 and A001",
        "no asset moves on: 2015-03-12",
    ];
    assert!(
        warnings.len() == 5 && warnings.iter().zip(phrases).all(|(warning, phrase)| warning.contains(phrase)),
        "{warnings:?}"
    );
}
