//! Finds the tables in JSON: the service's own form, records, and each form of pandas' `to_json`. Any of them
//! may lie inside an envelope, as web services send them.

use serde_json::value::RawValue;

use super::fields;
use crate::error::{Result, bail, ensure, list, quote};
use crate::ingest::read::json::{Document, Members, as_text};
use crate::ingest::read::stamp::Stamp;
use crate::ingest::reading::{JsonArray, JsonTable, Path};
use crate::ingest::{Limits, Values};

const MAX_ENVELOPES: usize = 6;
const NO_TABLE: &str = "the JSON has no table of dated numbers; send its records alone";

pub struct Found {
    pub table: JsonTable,
    /// The asset that its envelopes name.
    pub asset: Option<String>,
    /// The asset again, where each has a table of its own.
    pub name: String,
    /// Whether it has the service's own form, which leaves nothing to guess.
    pub is_own_form: bool,
}

/// A part of the document that holds one asset's table.
struct Envelope<'a> {
    asset: String,
    at: Path,
    raw: &'a RawValue,
}

pub fn tables(document: &mut Document, limits: Limits) -> Result<Vec<Found>> {
    open(document.members(&[])?, &[], None, limits, 0)
}

fn inside(at: &[String], key: impl ToString) -> Path {
    [at, &[key.to_string()]].concat()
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

/// The arrays of plain values at any depth, with their lengths. Each is named by the last key before it.
fn gather(name: &str, raw: &RawValue, at: Path, depth: usize, found: &mut Vec<(JsonArray, usize)>) -> Result<()> {
    if !is_nested(raw) || depth > MAX_ENVELOPES {
        return Ok(());
    }
    let members = Members::of(raw)?;
    if members.keys.is_empty() && !members.values.iter().any(|value| is_nested(value)) {
        found.push((JsonArray { name: name.into(), at }, members.values.len()));
    } else if members.values.len() == 1 || members.keys.first().is_some_and(|key| !is_label(key)) {
        for (k, value) in members.values.iter().enumerate() {
            let key = members.keys.get(k);
            let inner = key.map_or_else(|| inside(&at, k), |key| inside(&at, key));
            gather(key.map_or(name, String::as_str), value, inner, depth + 1, found)?;
        }
    }
    Ok(())
}

/// `top` is the part of the document `at` that path, and `asset` what the envelopes so far have named.
fn open(top: Members, at: &[String], asset: Option<String>, limits: Limits, depth: usize) -> Result<Vec<Found>> {
    let path_of = |names: &[&str]| names.iter().find(|name| top.get(name).is_some()).map(|name| inside(at, name));
    let first = top.values.first().map(|raw| Members::of(raw)).transpose()?.unwrap_or_default();
    let nested = top.values.first().is_some_and(|raw| is_nested(raw));
    let are_columns = || top.values.iter().try_fold(true, |all, raw| Result::<_>::Ok(all && is_column(raw)?));
    let data = ["data", "items"].into_iter().find_map(|key| Some((key, top.get(key)?)));
    let asset = named_asset(&top, 4).or(asset);
    let is_own_form = top.get("values").is_some() && top.get("dates").is_some();
    let plain_rows = JsonTable::Rows { at: at.into(), names: None, labels: None };

    let table = if is_own_form {
        if let Some(key) = top.keys.iter().find(|key| !["dates", "assets", "values"].contains(&key.as_str())) {
            bail!(
                InvalidRequest,
                "unknown field {}; a table has dates, assets and values, and options go in the URL",
                quote(key)
            );
        }
        JsonTable::Rows { at: inside(at, "values"), names: path_of(&["assets"]), labels: path_of(&["dates"]) }
    } else if let Some((key, data)) = data.filter(|(_, raw)| raw.get().starts_with('[')) {
        let rows = inside(at, key);
        if let Some(envelopes) = envelopes_by_asset(&Members::of(data)?.values, &rows) {
            return open_each(envelopes, limits, depth + 1);
        }
        let names = path_of(&["columns", "column_names", "fields", "name"]);
        JsonTable::Rows { at: rows, names, labels: path_of(&["index"]) }
    } else if top.keys.is_empty() {
        if let Some(envelopes) = envelopes_by_asset(&top.values, at) {
            return open_each(envelopes, limits, depth + 1);
        }
        plain_rows
    } else if is_label(&top.keys[0]) && (!nested || first.keys.first().is_some_and(|key| !is_label(key))) {
        plain_rows
    } else if !top.values.iter().any(|raw| is_nested(raw)) {
        JsonTable::Record { at: at.into() }
    } else if are_columns()? {
        JsonTable::Columns { at: at.into() }
    } else {
        ensure!(depth < MAX_ENVELOPES, InvalidData, "{NO_TABLE}");
        return open_envelope(&top, at, asset, limits, depth + 1);
    };
    Ok(vec![Found { table, asset, name: String::new(), is_own_form: is_own_form && top.get("assets").is_some() }])
}

/// Each item with its asset, if they are all like `{"symbol": "KO", "historical": [...]}`. A record has a date of its own.
fn envelopes_by_asset<'a>(items: &[&'a RawValue], at: &[String]) -> Option<Vec<Envelope<'a>>> {
    let with_asset = |(index, &item): (usize, &&'a RawValue)| {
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
        Some((
            Envelope { asset, at: inside(at, index), raw: item },
            members.values.iter().any(|value| is_nested(value)),
        ))
    };
    // One that has no series may only say that its symbol is unknown.
    let (envelopes, have_series): (Vec<_>, Vec<bool>) =
        items.iter().enumerate().map(with_asset).collect::<Option<_>>()?;
    have_series.contains(&true).then_some(envelopes)
}

/// A table for each asset, under its name.
fn open_each(envelopes: Vec<Envelope>, limits: Limits, depth: usize) -> Result<Vec<Found>> {
    ensure!(depth <= MAX_ENVELOPES, InvalidData, "{NO_TABLE}");
    limits.check_shape(0, envelopes.len())?;
    let mut tables = Vec::new();
    for Envelope { asset, at, raw } in envelopes {
        let found = open(Members::of(raw)?, &at, Some(asset.clone()), limits, depth)?;
        tables.extend(found.into_iter().map(|table| Found { name: asset.clone(), ..table }));
    }
    Ok(tables)
}

fn open_envelope(
    top: &Members,
    at: &[String],
    asset: Option<String>,
    limits: Limits,
    depth: usize,
) -> Result<Vec<Found>> {
    let is_ticker = |key: &str| !key.contains(char::is_lowercase);
    let mut arrays = Vec::new();
    let mut tables = Vec::new();
    for (key, &raw) in top.keys.iter().zip(&top.values) {
        gather(key, raw, inside(at, key), 0, &mut arrays)?;
        let is_envelope = top.keys.len() > 1 && raw.get().starts_with('{') && !is_column(raw)?;
        tables.extend(((is_envelope || has_rows(raw)?) && is_ticker(key)).then(|| Envelope {
            asset: key.clone(),
            at: inside(at, key),
            raw,
        }));
    }
    if !tables.is_empty() && tables.len() == top.keys.len() {
        return open_each(tables, limits, depth);
    }
    let largest = top.keys.iter().zip(&top.values).max_by_key(|(_, raw)| raw.get().len());
    let is_clock = |(array, _): &&(JsonArray, usize)| fields::hints_at_dates(&array.name) || array.name == "t";
    if let Some(&(_, rows)) = arrays.iter().find(is_clock) {
        let arrays = arrays.into_iter().filter(|(_, length)| *length == rows).map(|(array, _)| array).collect();
        return Ok(vec![Found { table: JsonTable::Arrays { arrays }, asset, name: String::new(), is_own_form: false }]);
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
    open(Members::of(raw)?, &inside(at, key), asset, limits, depth)
}
