//! Warnings about data that may be wrong. Nothing is changed.

use std::collections::{HashMap, HashSet};

use super::lanes::{Follower, LANES, Lanes, count, follow, greater};
use super::{Values, pairs, patterns};
use crate::error::list;
use crate::market::calendar::LONGEST_HOLIDAY_DAYS;
use crate::market::{Frequency, Table};

/// The usual ratios of a split, and how close a move must come to one.
const SPLITS: [f64; 10] = [2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 15.0, 20.0];
const NEAR: f64 = 0.05;
/// The zero returns in a row that make a run stale; also the values that show a series constant or a twin.
const LONG: usize = 10;

pub fn warning(what: &str, names: impl IntoIterator<Item = String>, remedy: &str) -> Option<String> {
    Some(list(names)).filter(|names| !names.is_empty()).map(|names| format!("{what}: {names}; {remedy}"))
}

/// What does not fit the dataset that an upload extends.
pub fn against_stored(sent: &Table, stored: &Table, values: Values) -> Vec<String> {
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
    spelling.into_iter().chain(spacing.or_else(|| first_step(sent, stored, values))).collect()
}

/// A first new row that comes much later or sooner than the stored ones do. It would count as one like them.
fn first_step(sent: &Table, stored: &Table, values: Values) -> Option<String> {
    let last = stored.dates.len().checked_sub(1).filter(|last| *last > 3)?;
    let date = sent.dates.iter().find(|date| **date > stored.dates[last])?;
    let days = (*date - stored.dates[last]).num_days() as f64;
    let usual = 365.0 / stored.frequency().periods_per_year();
    let step = format!("{date} comes {days} days after the last stored row");
    if values == Values::Prices && days > (2.5 * usual).max(LONGEST_HOLIDAY_DAYS) {
        return Some(format!("{step}, so its return spans the gap and overstates the risk; send the prices between"));
    }
    // Funds may be dated on different days of one month.
    let names: HashSet<&String> = sent.assets.iter().collect();
    let repeats =
        || stored.assets.iter().zip(stored.row(last)).any(|(name, value)| !value.is_nan() && names.contains(name));
    (4.0 * days < usual && repeats())
        .then(|| format!("{step}, and will count as a whole period like those; send frequency="))
}

struct Tally {
    values: usize,
    varies: bool,
    /// The longest flat run, and its last row.
    longest: (usize, usize),
    /// The same for series that are the same to nine decimals.
    hash: u64,
    /// The rows with a move as large as a split's.
    wild: Vec<usize>,
}

#[derive(Default)]
struct Tallies {
    values: Lanes,
    first: Lanes,
    changes: Lanes,
    flat: Lanes,
    longest: Lanes,
    longest_end: Lanes,
    fingerprint: Lanes,
    wild: [Vec<usize>; LANES],
}

impl Follower for Tallies {
    type Finding = Tally;

    #[inline(always)]
    fn add(&mut self, row: usize, values: Lanes) {
        // An irregular weight for each row, so that the same values in another order have another sum.
        let mixed = (row as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let weight = 1.0 + f64::from((mixed.wrapping_mul(mixed) >> 32) as u32) / f64::from(u32::MAX);
        let mut wild = [0.0; LANES];
        for k in 0..LANES {
            let value = values[k];
            let is_missing = value.is_nan();
            self.first[k] += if (self.values[k] == 0.0) & !is_missing { value } else { 0.0 };
            self.changes[k] += count((value - self.first[k]).abs() > 1e-12);
            self.values[k] += count(!is_missing);
            self.fingerprint[k] += if is_missing { 0.0 } else { weight * ((value * 1e9).trunc() + 0.5) };
            self.flat[k] = if value.abs() > 0.0 { 0.0 } else { self.flat[k] + count(value == 0.0) };
            let is_longest = self.flat[k] > self.longest[k];
            self.longest[k] += count(is_longest);
            self.longest_end[k] = greater(self.longest_end[k], count(is_longest) * row as f64);
            wild[k] = count(value < -0.45) + count(value >= 0.9);
        }
        if wild.iter().fold(0, |any, flag| any | flag.to_bits()) != 0 {
            (0..LANES).filter(|&k| wild[k] > 0.0).for_each(|k| self.wild[k].push(row));
        }
    }

    fn finding(&self, k: usize) -> Tally {
        Tally {
            values: self.values[k] as usize,
            varies: self.changes[k] > 0.0,
            longest: (self.longest[k] as usize, self.longest_end[k] as usize),
            hash: self.fingerprint[k].to_bits(),
            wild: self.wild[k].clone(),
        }
    }
}

/// What looks wrong in the returns of the assets and the span that were sent.
pub fn in_returns(returns: &Table, sent: &Table, values: Values) -> Vec<String> {
    let rows = returns.span(sent.dates.first().copied(), sent.dates.last().copied());
    let names: HashSet<&String> = sent.assets.iter().collect();
    let columns: Vec<usize> = (0..returns.assets.len()).filter(|&i| names.contains(&returns.assets[i])).collect();
    let tallies = follow::<Tallies>(returns, rows.clone(), &columns);
    let mut wild: Vec<_> = tallies
        .iter()
        .zip(&columns)
        .flat_map(|(tally, &column)| tally.wild.iter().map(move |&row| (row, column)))
        .collect();
    wild.sort_unstable();
    let (splits, mut jumps): (Vec<_>, Vec<_>) = wild.into_iter().partition(|&(row, column)| {
        let growth = 1.0 + returns.row(row)[column];
        SPLITS.iter().any(|split| (growth.max(growth.recip()) / split - 1.0).abs() < NEAR)
    });
    if returns.frequency() != Frequency::Daily {
        jumps.clear();
    }
    let still = rows.clone().filter(|&row| {
        let values = || columns.iter().map(|&column| returns.row(row)[column]).filter(|value| !value.is_nan());
        values().all(|value| value == 0.0) && values().count() > 1
    });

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
        warning("these series go stale", stale, "a run of zeros that is unlike the asset counts as a halt"),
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
            still.map(|row| returns.dates[row].to_string()),
            "models skip such rows as holidays",
        ),
    ];
    let mut warnings: Vec<String> = warnings.into_iter().flatten().collect();
    warnings.extend(patterns::warnings(returns, rows.clone(), &columns, values));
    warnings.extend(pairs::warnings(returns, rows, &columns));
    warnings
}
