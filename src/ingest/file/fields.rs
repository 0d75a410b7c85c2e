//! What the words of a header mean.

use std::collections::HashSet;

use crate::error::{Result, ensure, quote};
use crate::ingest::Values;

const MAX_NAME_CHARS: usize = 200;

const DATES: &str = "date dates datetime timestamp time dt day month quarter year period datum fecha data dato \
    yyyymm yyyymmdd yyyyq caldt datadate tradedate tradingday observationdate timeperiod asof asofdate";
const OWNERS: &str =
    "asset symbol ticker tic security instrument stock secid isin cusip permno ric code variable series fund name id";
/// Each in order of preference.
const PRICES: &str = "adjclose adjustedclose closeadj adjcloseprice adjusted adjprice adjustedprice totalreturnindex \
    totreturnindexgrossdvds close closelast closeprice closingprice last lastprice pxlast price prc prices nav settle \
    schluss schlusskurs zuletzt clôture dernier cierre último ultimo chiusura fechamento zamkniecie value";
const RETURNS: &str = "return returns ret totalreturn logreturn change% pctchange changepercent value";
const OTHER_FIELDS: &str = "open high low volume vol size quantity bid ask vwap change dividends dividend dividendamount \
    stocksplits splitcoefficient splitfactor capitalgains divcash adjopen adjhigh adjlow adjvolume openint openinterest \
    turnover trades marketcap pxopen pxhigh pxlow pxvolume per eröffnung erster hoch tief volumen stücke ouv ouverture \
    plushaut plusbas apertura máximo mínimo otwarcie najwyzszy najnizszy wolumen";
const UNITS: &str = "% percent pct usd eur gbp jpy chf decimal index units";
const NOTES: &str = "note notes remark remarks comment comments currency source weekday";
const COUNTERS: &str = "unnamed0 index level0 row no nr n id obs x";

/// Letters, digits and percent signs, in lower case.
pub fn key(cell: &str) -> String {
    cell.chars()
        .take(MAX_NAME_CHARS)
        .filter(|c| c.is_alphanumeric() || *c == '%')
        .flat_map(char::to_lowercase)
        .collect()
}

fn rank(cell: &str, words: &str) -> Option<usize> {
    let key = key(cell);
    // Some vendors number their fields, as in "4. close".
    let key = if cell.contains(". ") { key.trim_start_matches(|c: char| c.is_ascii_digit()) } else { &key };
    words.split(' ').position(|word| word == key)
}

pub fn is_date_name(cell: &str) -> bool {
    rank(cell, DATES).is_some()
}

pub fn owner_rank(cell: &str) -> Option<usize> {
    rank(cell, OWNERS)
}

pub fn is_note(cell: &str) -> bool {
    rank(cell, NOTES).is_some()
}

pub fn is_counter(cell: &str) -> bool {
    key(cell).is_empty() || rank(cell, COUNTERS).is_some()
}

pub fn is_unit(cell: &str) -> bool {
    key(cell).is_empty()
        || rank(cell, UNITS).is_some()
        || (cell.starts_with(['(', '[']) && cell.ends_with([')', ']']) && !cell.contains(','))
}

pub fn is_field(cell: &str) -> bool {
    [PRICES, RETURNS, OTHER_FIELDS].iter().any(|words| rank(cell, words).is_some())
}

/// How good a field is to read; lower is better. One of the wrong kind is read last, and then refused as implausible.
pub fn field_rank(cell: &str, values: Values) -> Option<usize> {
    let (wanted, other) = if values == Values::Prices { (PRICES, RETURNS) } else { (RETURNS, PRICES) };
    rank(cell, wanted).or(rank(cell, other).map(|rank| rank + 100))
}

/// Splits a name such as `KO.Close`, `Adj Close_KO` or `('Close', 'KO')` into the asset and the field.
pub fn split(cell: &str) -> Option<(&str, &str)> {
    let cuts = cell.match_indices(['.', '_', ' ', ',', ':']).take(20).map(|(at, _)| (&cell[..at], &cell[at + 1..]));
    let parts = cuts.flat_map(|(left, right)| [(left, right), (right, left)]).filter(|(_, field)| is_field(field));
    let (asset, field) = parts.max_by_key(|(_, field)| key(field).len())?;
    let marks = |c: char| " ()'_.,".contains(c);
    Some((asset.trim_matches(marks), field.trim_matches(marks)))
}

/// An asset's name from its cell. It undoes the apostrophe with which CSV output keeps a formula text.
pub fn name(cell: &str) -> String {
    let cell = cell.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@'])).unwrap_or(cell);
    let words = cell.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ").replace("\"\"", "\"")
}

pub fn check_names(names: &[String]) -> Result<()> {
    let mut seen = HashSet::new();
    for name in names {
        let fits = (1..=MAX_NAME_CHARS).contains(&name.chars().count());
        ensure!(
            fits,
            InvalidData,
            "an asset is named {}; give each a name of 1 to {MAX_NAME_CHARS} characters",
            quote(name)
        );
        ensure!(seen.insert(name), InvalidData, "two columns are named {}; name each asset once", quote(name));
    }
    Ok(())
}

/// Whether the name cannot also be a ticker or a remark.
pub fn is_owner_for_sure(cell: &str) -> bool {
    owner_rank(cell) <= owner_rank("permno") && owner_rank(cell).is_some()
}
