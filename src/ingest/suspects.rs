//! Warnings about data that may be wrong. Nothing is changed.

use std::collections::{HashMap, HashSet};

use crate::error::list;
use crate::market::{Frequency, Table};

/// The usual ratios of a split, and how close a move must come to one.
const SPLITS: [f64; 10] = [2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 15.0, 20.0];
const NEAR: f64 = 0.05;
/// The zero returns in a row that make a run stale; also the values that show a series constant or a twin.
const LONG: usize = 10;

fn warning(what: &str, names: impl IntoIterator<Item = String>, remedy: &str) -> Option<String> {
    Some(list(names)).filter(|names| !names.is_empty()).map(|names| format!("{what}: {names}; {remedy}"))
}

/// What does not fit the dataset that an upload extends.
pub fn against_stored(sent: &Table, stored: &Table) -> Vec<String> {
    let known: HashMap<String, &String> = stored.assets.iter().map(|name| (name.to_lowercase(), name)).collect();
    let respelt = |name: &String| {
        known.get(&name.to_lowercase()).filter(|_| !stored.assets.contains(name)).map(|old| format!("{name} ({old})"))
    };
    let spelling = warning(
        "new assets differ from stored ones only in case",
        sent.assets.iter().filter_map(respelt),
        "check the names",
    );
    let differs = sent.dates.len() > 3 && stored.dates.len() > 3 && sent.frequency() != stored.frequency();
    let spacing =
        differs.then(|| "the rows are spaced unlike the stored ones; a dataset should have one frequency".into());
    spelling.into_iter().chain(spacing).collect()
}

#[derive(Clone, Default)]
struct Tally {
    values: usize,
    first: f64,
    varies: bool,
    flat: usize,
    /// The longest flat run, and its last row.
    longest: (usize, usize),
    hash: u64,
}

/// What looks wrong in the returns of the assets and the span that were sent.
pub fn in_returns(returns: &Table, sent: &Table) -> Vec<String> {
    let rows = returns.span(sent.dates.first().copied(), sent.dates.last().copied());
    let names: HashSet<&String> = sent.assets.iter().collect();
    let columns: Vec<usize> = (0..returns.assets.len()).filter(|&i| names.contains(&returns.assets[i])).collect();
    let (mut tallies, mut splits, mut jumps, mut still) =
        (vec![Tally::default(); columns.len()], vec![], vec![], vec![]);
    let daily = returns.frequency() == Frequency::Daily;
    for row in rows.clone() {
        let (values, mut zeros, mut moves) = (returns.row(row), 0, 0);
        for (tally, &column) in tallies.iter_mut().zip(&columns) {
            let value = values[column];
            if value.is_nan() {
                continue;
            }
            tally.first = if tally.values == 0 { value } else { tally.first };
            tally.varies |= (value - tally.first).abs() > 1e-12;
            tally.values += 1;
            tally.hash = (tally.hash ^ (value * 1e9) as i64 as u64 ^ row as u64)
                .wrapping_mul(0x9E37_79B9_7F4A_7C15)
                .rotate_left(29);
            tally.flat = if value == 0.0 { tally.flat + 1 } else { 0 };
            tally.longest = if tally.flat > tally.longest.0 { (tally.flat, row) } else { tally.longest };
            *(if value == 0.0 { &mut zeros } else { &mut moves }) += 1;
            if !(-0.45..0.9).contains(&value) {
                let ratio = (1.0 + value).max((1.0 + value).recip());
                match SPLITS.iter().any(|split| (ratio / split - 1.0).abs() < NEAR) {
                    true => splits.push((row, column)),
                    false => jumps.extend(daily.then_some((row, column))),
                }
            }
        }
        still.extend((moves == 0 && zeros > 1).then_some(row));
    }

    let cell = |(row, column): (usize, usize)| {
        format!("{} ({:+.0}% on {})", returns.assets[column], 100.0 * returns.row(row)[column], returns.dates[row])
    };
    let named = || columns.iter().map(|&column| &returns.assets[column]).zip(&tallies);
    let stale = named().filter(|(_, tally)| tally.varies && tally.longest.0 >= LONG);
    let stale = stale
        .map(|(name, Tally { longest: (run, end), .. })| format!("{name} ({run} rows to {})", returns.dates[*end]));
    let only = |is: fn(&Tally) -> bool| named().filter(move |(_, tally)| is(tally)).map(|(name, _)| name.clone());
    let mut seen = HashMap::new();
    let twins = named().filter(|(_, tally)| tally.varies && tally.values >= LONG);
    let twins = twins.filter_map(|(name, tally)| Some(format!("{} and {name}", seen.insert(tally.hash, name)?)));
    let warnings = [
        warning("these moves look like unadjusted splits", splits.into_iter().map(cell), "send adjusted prices"),
        warning("these moves are very large", jumps.into_iter().map(cell), "check them"),
        warning("these series go stale", stale, "models treat a long run of zeros as missing"),
        warning(
            "these series are constant",
            only(|tally| !tally.varies && tally.values >= LONG),
            "their risk cannot be measured",
        ),
        warning("these series are twins", twins, "keep one of each"),
        warning(
            "these assets have no values",
            only(|tally| tally.values == 0).filter(|_| rows.len() >= LONG),
            "they cannot be held",
        ),
        warning(
            "no asset moves on",
            still.into_iter().map(|row| returns.dates[row].to_string()),
            "models skip such rows as holidays",
        ),
    ];
    warnings.into_iter().flatten().collect()
}
