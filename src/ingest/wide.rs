//! Tables with a row for each date and a column for each asset, as CSV or JSON.

use std::collections::HashSet;

use chrono::NaiveDate;
use serde::Deserialize;

use super::Upload;
use crate::error::{Code, Error, Result, bail, ensure, quote};
use crate::json;
use crate::market::Table;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct JsonTable {
    dates: Vec<NaiveDate>,
    assets: Vec<String>,
    values: Vec<Vec<Option<f64>>>,
}

type Row = (NaiveDate, usize, Vec<f64>);

pub fn read(file: &[u8]) -> Result<Upload> {
    let (assets, mut rows) = if file.trim_ascii_start().starts_with(b"{") { from_json(file)? } else { from_csv(file)? };
    ensure!(!rows.is_empty() && !assets.is_empty(), InvalidData, "the file has no data; send a header and some rows");
    let mut seen = HashSet::new();
    for name in &assets {
        let usable = !name.is_empty() && !name.contains(char::is_control) && seen.insert(name);
        ensure!(usable, InvalidData, "the header has an empty or repeated name, {}; name each asset once", quote(name));
    }
    rows.sort_by_key(|row| row.0);
    let mut upload = Upload { table: Table { assets, ..Table::default() }, lines: Vec::new() };
    for group in rows.chunk_by(|a, b| a.0 == b.0) {
        let (date, first_line, first) = &group[0];
        for (_, line, values) in group {
            let (found, expected) = (values.len(), upload.table.assets.len());
            ensure!(found == expected, InvalidData, "line {line} has {found} values for {expected} assets; mend it");
            let same = values.iter().zip(first).all(|(a, b)| a.total_cmp(b).is_eq());
            ensure!(same, InvalidData, "lines {first_line} and {line} give different values for {date}; remove one");
        }
        upload.table.dates.push(*date);
        upload.table.values.extend(first);
        upload.lines.push(*first_line);
    }
    Ok(upload)
}

fn from_json(file: &[u8]) -> Result<(Vec<String>, Vec<Row>)> {
    let JsonTable { dates, assets, values } = json::parse(file)?;
    ensure!(dates.len() == values.len(), InvalidData, "dates and values differ in length; give a row for each date");
    let numbers = |row: Vec<Option<f64>>| row.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect();
    Ok((assets, dates.into_iter().zip(1..).zip(values).map(|((date, line), row)| (date, line, numbers(row))).collect()))
}

fn from_csv(file: &[u8]) -> Result<(Vec<String>, Vec<Row>)> {
    let unreadable = |error: csv::Error| Error::new(Code::InvalidData, format!("{error}; send CSV in UTF-8"));
    let mut reader = csv::ReaderBuilder::new().trim(csv::Trim::All).from_reader(file);
    let assets: Vec<String> = reader.headers().map_err(unreadable)?.iter().skip(1).map(String::from).collect();
    let mut rows = Vec::new();
    for (record, line) in reader.records().zip(2..) {
        let record = record.map_err(unreadable)?;
        let Ok(date) = record[0].parse() else {
            bail!(InvalidData, "line {line}: {} is not a date; write it as YYYY-MM-DD", quote(&record[0]));
        };
        let number = |(cell, asset): (&str, &String)| match cell.parse::<f64>() {
            Ok(value) if !value.is_infinite() => Ok(value),
            _ if cell.is_empty() => Ok(f64::NAN),
            _ => bail!(
                InvalidData,
                "line {line}, asset {asset}: {} is not a number; leave a missing value empty",
                quote(cell)
            ),
        };
        rows.push((date, line, record.iter().skip(1).zip(&assets).map(number).collect::<Result<_>>()?));
    }
    Ok((assets, rows))
}
