//! JSON tables: the service's own form, records, JSON lines, and each form of pandas' `to_json`. Any of them
//! may lie inside an envelope, as web services send them.

use std::borrow::Cow;

use indexmap::IndexSet;
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess};
use serde_json::value::RawValue;

use super::fields;
use super::sheet::{Builder, Sheet};
use super::stamp::Stamp;
use crate::error::{Code, Error, Result, bail, ensure, list, quote};
use crate::ingest::{Limits, Values};
use crate::json::repeated_key;

const MAX_MEMBERS: usize = 3_000_000;
const MAX_ENVELOPES: usize = 6;
const NO_TABLE: &str = "the JSON has no table of dated numbers; send its records alone";

/// An array's or an object's members, still unparsed, so that memory follows the text's size.
#[derive(Default)]
struct Members<'a> {
    /// Empty for an array.
    keys: Vec<String>,
    values: Vec<&'a RawValue>,
}

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_any(Self::default())
    }
}

impl<'de> de::Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("a row, as an array or an object")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(value) = items.next_element()? {
            self.add(value)?;
        }
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = entries.next_entry()? {
            self.keys.push(key);
            self.add(value)?;
        }
        Ok(self)
    }
}

fn malformed(error: serde_json::Error) -> Error {
    Error::new(Code::InvalidRequest, format!("the JSON is malformed: {error}; check quotes and commas"))
}

impl<'a> Members<'a> {
    fn add<E: de::Error>(&mut self, value: &'a RawValue) -> Result<(), E> {
        self.values.push(value);
        if self.values.len() > MAX_MEMBERS {
            Err(E::custom("it has over 3 million members in one place; send CSV"))
        } else {
            Ok(())
        }
    }

    /// A plain value is a row of one.
    fn of(raw: &'a RawValue) -> Result<Self> {
        match raw.get().starts_with(['[', '{']) {
            true => {
                let members: Self = serde_json::from_str(raw.get()).map_err(malformed)?;
                repeated_key(&members.keys).map_or(Ok(members), |fault| Err(Error::new(Code::InvalidData, fault)))
            }
            false => Ok(Self { keys: Vec::new(), values: vec![raw] }),
        }
    }

    fn get(&self, key: &str) -> Option<&'a RawValue> {
        self.keys.iter().position(|other| other == key).map(|index| self.values[index])
    }
}

/// The JSON in the text, if that is what it is. Comment lines above it and a code fence around it are left out.
pub fn find(text: &str) -> Option<&str> {
    let mut text = text.trim();
    while text.starts_with("//") || text.starts_with("```") {
        text = text.split_once(['\n', '\r'])?.1.trim_start();
    }
    let mut marks = text.chars().filter(|c| !c.is_whitespace());
    let opens = matches!((marks.next(), marks.next()), (Some('{'), _) | (Some('['), Some('[' | '{' | ']')));
    opens.then(|| text.trim_end_matches('`'))
}

/// Python writes a bare NaN, which is not JSON.
fn without_nan(text: &str) -> Cow<'_, str> {
    if !text.contains("NaN") {
        return text.into();
    }
    let (mut inside, mut clean) = (false, String::with_capacity(text.len()));
    for part in text.split_inclusive('"') {
        clean += &if inside { Cow::from(part) } else { part.replace("NaN", "null").into() };
        let backslashes = part.bytes().rev().skip(1).take_while(|&byte| byte == b'\\').count();
        inside ^= backslashes % 2 == 0;
    }
    clean.into()
}

fn as_text(raw: &RawValue) -> String {
    serde_json::from_str(raw.get()).unwrap_or_else(|_| raw.get().into())
}

fn write(sheet: &mut Builder, raw: Option<&RawValue>) {
    match raw.filter(|raw| raw.get() != "null") {
        None => sheet.text(""),
        Some(raw) => match raw.get().parse() {
            Ok(value) => sheet.number(value),
            Err(_) => sheet.text(&as_text(raw)),
        },
    }
}

/// There are several where each asset has a table of its own.
pub fn sheets(text: &str, limits: Limits) -> Result<Vec<Sheet<'static>>> {
    // A record has about three commas for its value.
    limits.check_values(memchr::memchr_iter(b',', text.as_bytes()).count() / 3)?;
    let text = without_nan(text);
    let documents = serde_json::Deserializer::from_str(&text).into_iter::<&RawValue>().take(MAX_MEMBERS + 1);
    let lines = documents.collect::<Result<Vec<_>, _>>().map_err(malformed)?;
    ensure!(lines.len() <= MAX_MEMBERS, TooLarge, "the file has over 3 million records; send CSV");
    let top =
        if let [only] = lines[..] { Members::of(only)? } else { Members { keys: Vec::new(), values: lines.clone() } };
    open(top, &lines, None, limits, 0)
}

fn is_nested(raw: &RawValue) -> bool {
    raw.get().starts_with(['[', '{'])
}

fn is_label(key: &str) -> bool {
    Stamp::parse(key).is_some() || key.parse::<u32>().is_ok()
}

/// Whether it is an array of arrays or of objects, or an object of those by date.
fn has_rows(raw: &RawValue) -> Result<bool> {
    let members = Members::of(raw)?;
    Ok(is_nested(raw)
        && members.keys.first().is_none_or(|key| is_label(key))
        && members.values.first().is_some_and(|first| is_nested(first)))
}

/// Whether it is an array of plain values, or an object of those by label.
fn is_column(raw: &RawValue) -> Result<bool> {
    let members = Members::of(raw)?;
    Ok(is_nested(raw)
        && members.keys.iter().all(|key| is_label(key))
        && !members.values.iter().any(|value| is_nested(value)))
}

/// The asset that an envelope names, itself or in a member such as `meta`.
fn named_asset(top: &Members, depth: usize) -> Option<String> {
    let names_asset =
        |key: &str| fields::owner_rank(key).is_some_and(|rank| Some(rank) <= fields::owner_rank("ticker"));
    let members = || top.keys.iter().zip(&top.values);
    let own = members()
        .find(|(key, value)| names_asset(key) && value.get().starts_with('"'))
        .map(|(_, value)| as_text(value));
    let inner = || {
        let is_wrapper = |own: &Members| own.keys.first().map_or(own.values.len() == 1, |key| !is_label(key));
        let nested = top.values.iter().filter(|value| depth > 0 && is_nested(value) && value.get().len() < 1 << 22);
        let is_list = top.keys.is_empty() && top.values.len() > 1;
        nested
            .take(if is_list { 0 } else { MAX_ENVELOPES })
            .find_map(|value| named_asset(&Members::of(value).ok().filter(is_wrapper)?, depth - 1))
    };
    own.or_else(inner)
}

/// The arrays of plain values at any depth, by their keys.
fn gather<'a>(
    key: &str,
    raw: &'a RawValue,
    depth: usize,
    found: &mut Vec<(String, &'a RawValue, usize)>,
) -> Result<()> {
    if !is_nested(raw) || depth > MAX_ENVELOPES {
        return Ok(());
    }
    let members = Members::of(raw)?;
    if members.keys.is_empty() && !members.values.iter().any(|value| is_nested(value)) {
        found.push((key.into(), raw, members.values.len()));
    } else if members.values.len() == 1 || members.keys.first().is_some_and(|key| !is_label(key)) {
        for (k, value) in members.values.iter().enumerate() {
            gather(members.keys.get(k).map_or(key, String::as_str), value, depth + 1, found)?;
        }
    }
    Ok(())
}

/// `lines` are the file's documents, and `asset` what the envelopes so far have named.
fn open(
    top: Members,
    lines: &[&RawValue],
    asset: Option<String>,
    limits: Limits,
    depth: usize,
) -> Result<Vec<Sheet<'static>>> {
    let member = |names: &[&str]| names.iter().find_map(|name| top.get(name));
    // A column may be described by an object with its name.
    let name = |raw: &RawValue| as_text(Members::of(raw).ok().and_then(|own| own.get("name")).unwrap_or(raw));
    let texts = |names: &[&str]| -> Result<Vec<String>> {
        Ok(member(names).map(Members::of).transpose()?.unwrap_or_default().values.into_iter().map(name).collect())
    };
    let first = top.values.first().map(|raw| Members::of(raw)).transpose()?.unwrap_or_default();
    let nested = top.values.first().is_some_and(|raw| is_nested(raw));
    let are_all = |is: fn(&RawValue) -> Result<bool>| {
        top.values.iter().try_fold(true, |all, raw| Ok::<_, Error>(all && is(raw)?))
    };
    let asset = named_asset(&top, if lines.len() == 1 { 4 } else { 0 }).or(asset);

    let mut sheet = Builder::new(limits);
    if let (Some(values), Some(_)) = (top.get("values"), top.get("dates")) {
        if let Some(key) = top.keys.iter().find(|key| !["dates", "assets", "values"].contains(&key.as_str())) {
            bail!(
                InvalidRequest,
                "unknown field {}; a table has dates, assets and values, and options go in the URL",
                quote(key)
            );
        }
        by_rows(&mut sheet, &texts(&["dates"])?, texts(&["assets"])?, &Members::of(values)?.values)?;
    } else if let Some(data) = member(&["data", "items"]).filter(|raw| raw.get().starts_with('[')) {
        let rows = Members::of(data)?.values;
        if let Some(envelopes) = envelopes_by_asset(&rows) {
            return open_each(envelopes, limits, depth + 1);
        }
        let names = texts(&["columns", "column_names", "fields", "name"])?;
        by_rows(&mut sheet, &texts(&["index"])?, names, &rows)?;
    } else if top.keys.is_empty() {
        if let Some(envelopes) = envelopes_by_asset(&top.values) {
            return open_each(envelopes, limits, depth + 1);
        }
        by_rows(&mut sheet, &[], Vec::new(), &top.values)?;
    } else if is_label(&top.keys[0]) && (!nested || first.keys.first().is_some_and(|key| !is_label(key))) {
        by_rows(&mut sheet, &top.keys, Vec::new(), &top.values)?;
    } else if !top.values.iter().any(|raw| is_nested(raw)) {
        by_rows(&mut sheet, &[], Vec::new(), lines)?;
    } else if are_all(is_column)? {
        by_columns(&mut sheet, &top, limits)?;
    } else {
        ensure!(depth < MAX_ENVELOPES, InvalidData, "{NO_TABLE}");
        return open_envelope(&top, asset, limits, depth + 1);
    }
    let mut sheet = sheet.finish("json", String::new());
    sheet.asset = asset;
    Ok(vec![sheet])
}

/// Each item with its asset, if they are all like `{"symbol": "KO", "historical": [...]}`. A record has a date of its own.
fn envelopes_by_asset<'a>(items: &[&'a RawValue]) -> Option<Vec<(String, &'a RawValue)>> {
    let with_asset = |&item: &&'a RawValue| {
        let members = Members::of(item).ok()?;
        let is_dated = |value: &&RawValue| {
            value.get().starts_with('"') && Stamp::parse(&as_text(value)).is_some_and(Stamp::is_plain)
        };
        let names_date = |(key, value): (&String, &&RawValue)| fields::is_date_name(key) && !is_nested(value);
        let is_record = members.values.iter().any(is_dated) || members.keys.iter().zip(&members.values).any(names_date);
        let texts = members.keys.iter().zip(&members.values).filter(|(_, value)| value.get().starts_with('"'));
        let other_name = || {
            texts
                .filter_map(|(key, value)| Some((fields::owner_rank(key)?, as_text(value))))
                .min()
                .map(|(_, name)| name)
        };
        let asset = named_asset(&members, 1).or_else(other_name).filter(|_| !is_record)?;
        Some(((asset, item), members.values.iter().any(|value| is_nested(value))))
    };
    // One that has no series may only say that its symbol is unknown.
    let (envelopes, have_series): (Vec<_>, Vec<bool>) = items.iter().map(with_asset).collect::<Option<_>>()?;
    have_series.contains(&true).then_some(envelopes)
}

/// A sheet for each asset, under its name.
fn open_each(tables: Vec<(String, &RawValue)>, mut limits: Limits, depth: usize) -> Result<Vec<Sheet<'static>>> {
    ensure!(depth <= MAX_ENVELOPES, InvalidData, "{NO_TABLE}");
    limits.check_shape(0, tables.len())?;
    let mut sheets = Vec::new();
    for (asset, raw) in tables {
        for mut sheet in open(Members::of(raw)?, &[raw], Some(asset.clone()), limits, depth)? {
            limits.mib = limits.mib.saturating_sub(raw.get().len() >> 20);
            sheet.name.clone_from(&asset);
            sheets.push(sheet);
        }
    }
    Ok(sheets)
}

fn open_envelope(top: &Members, asset: Option<String>, limits: Limits, depth: usize) -> Result<Vec<Sheet<'static>>> {
    let is_ticker = |key: &str| !key.contains(char::is_lowercase);
    let mut arrays = Vec::new();
    let mut tables = Vec::new();
    for (key, &raw) in top.keys.iter().zip(&top.values) {
        gather(key, raw, 0, &mut arrays)?;
        let is_envelope = top.keys.len() > 1 && raw.get().starts_with('{') && !is_column(raw)?;
        tables.extend(((is_envelope || has_rows(raw)?) && is_ticker(key)).then(|| (key.clone(), raw)));
    }
    if !tables.is_empty() && tables.len() == top.keys.len() {
        return open_each(tables, limits, depth);
    }
    let largest = top.keys.iter().zip(&top.values).max_by_key(|(_, raw)| raw.get().len());
    let is_clock = |(key, ..): &&(String, &RawValue, usize)| fields::hints_at_dates(key) || key == "t";
    if let Some(&(_, _, rows)) = arrays.iter().find(is_clock) {
        let (keys, values) =
            arrays.into_iter().filter(|(.., length)| *length == rows).map(|(key, raw, _)| (key, raw)).unzip();
        let mut sheet = Builder::new(limits);
        by_columns(&mut sheet, &Members { keys, values }, limits)?;
        let mut sheet = sheet.finish("json", String::new());
        sheet.asset = asset;
        return Ok(vec![sheet]);
    }
    // Where several members are series of a like length, only their names can tell prices from volumes.
    let mut series = Vec::new();
    for member in top.keys.iter().zip(&top.values).filter(|(key, _)| !is_ticker(key)) {
        let is_long = largest.is_some_and(|(_, most)| 3 * member.1.get().len() > most.get().len());
        series.extend((is_long && has_rows(member.1)?).then_some(member));
    }
    let rank = |(key, _): &(&String, _)| fields::field_rank(key, Values::Prices);
    let named = series.iter().copied().filter(|member| rank(member).is_some()).min_by_key(rank);
    ensure!(
        series.len() < 2 || named.is_some(),
        InvalidData,
        "the JSON has several series: {}; send the one that you want alone",
        list(series.iter().map(|(key, _)| quote(key)))
    );
    let Some((key, &raw)) = named.or(largest) else { return Ok(Vec::new()) };
    let asset = if is_ticker(key) && is_nested(raw) { Some(key.clone()) } else { asset };
    let rivals =
        top.keys.iter().zip(&top.values).filter(|(other, own)| *other != key && is_ticker(other) && is_nested(own));
    ensure!(
        !is_ticker(key) || rivals.count() == 0,
        InvalidData,
        "the JSON has members for several assets, and not all are tables; send their records alone"
    );
    open(Members::of(raw)?, &[raw], asset, limits, depth)
}

/// Rows that are objects bring their own names.
fn by_rows(sheet: &mut Builder, labels: &[String], mut names: Vec<String>, rows: &[&RawValue]) -> Result<()> {
    let (count, labelled) = (labels.len(), !labels.is_empty());
    ensure!(
        !labelled || count == rows.len(),
        InvalidData,
        "there are {count} dates for {} rows; give one for each",
        rows.len()
    );
    let mut keys = IndexSet::new();
    for row in rows.iter().filter(|row| row.get().starts_with('{')) {
        keys.extend(Members::of(row)?.keys);
        ensure!(keys.len() <= MAX_MEMBERS, TooLarge, "the records have too many different keys; use the same in each");
    }
    if !keys.is_empty() {
        names = keys.iter().cloned().collect();
    }
    labelled.then_some("").into_iter().chain(names.iter().map(String::as_str)).for_each(|name| sheet.text(name));
    sheet.end_record(0)?;
    for (index, row) in rows.iter().enumerate() {
        let row = Members::of(row)?;
        let mut cells: Vec<Option<&RawValue>> = row.values.iter().copied().map(Some).collect();
        if !keys.is_empty() {
            ensure!(
                row.keys.len() == row.values.len(),
                InvalidData,
                "row {} is not an object like the others",
                index + 1
            );
            cells = vec![None; keys.len()];
            for (key, value) in row.keys.iter().zip(row.values) {
                let repeated = keys.get_index_of(key).and_then(|slot| cells[slot].replace(value)).is_some();
                ensure!(!repeated, InvalidData, "row {} has the key {} twice; remove one", index + 1, quote(key));
            }
        }
        labels.get(index).into_iter().for_each(|label| sheet.text(label));
        cells.into_iter().for_each(|cell| write(sheet, cell));
        sheet.end_record(index + 1)?;
    }
    Ok(())
}

/// Each column is an array, or an object keyed by the rows' labels.
fn by_columns(sheet: &mut Builder, top: &Members, limits: Limits) -> Result<()> {
    let (mut labels, mut columns) = (IndexSet::new(), Vec::<Vec<Option<&RawValue>>>::new());
    for (name, raw) in top.keys.iter().zip(&top.values) {
        let Members { mut keys, values } = Members::of(raw)?;
        if keys.is_empty() {
            let even = columns.is_empty() || values.len() == labels.len();
            ensure!(
                even,
                InvalidData,
                "{} has {} values for {} rows; give one for each",
                quote(name),
                values.len(),
                labels.len()
            );
            keys = (0..values.len()).map(|row| row.to_string()).collect();
        }
        let rows: Vec<usize> = keys.into_iter().map(|key| labels.insert_full(key).0).collect();
        limits.check_values(2 * labels.len() * top.keys.len())?;
        let mut column = vec![None; labels.len()];
        rows.into_iter().zip(values).for_each(|(row, value)| column[row] = Some(value));
        columns.push(column);
    }
    std::iter::once("").chain(top.keys.iter().map(String::as_str)).for_each(|name| sheet.text(name));
    sheet.end_record(0)?;
    for (row, label) in labels.iter().enumerate() {
        sheet.text(label);
        columns.iter().for_each(|column| write(sheet, column.get(row).copied().flatten()));
        sheet.end_record(row + 1)?;
    }
    Ok(())
}
