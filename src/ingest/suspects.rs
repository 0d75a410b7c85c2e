//! Notices about data that may be wrong. Nothing is changed.

use std::collections::{HashMap, HashSet};

use chrono::NaiveDate;

use super::lanes::{Follower, LANES, Lanes, count, follow, greater};
use super::{Merged, Values, pairs, patterns};
use crate::error::list;
use crate::market::calendar::LONGEST_HOLIDAY_DAYS;
use crate::market::splits::nearest_split;
use crate::market::{Frequency, Table};
use crate::notice::{Finding, Mention, Notice, about};

/// The zero returns in a row that make a run stale; also the values that show a series constant or a twin.
const LONG: usize = 10;
/// So many rows can be a slip of the hand, and more are a history.
pub const FEW_ROWS: usize = 5;

/// What does not fit the dataset that an upload extends.
pub fn against_stored(sent: &Table, stored: &Table, values: Values) -> Vec<Notice> {
    let known: HashMap<String, &String> = stored.assets.iter().map(|name| (name.to_lowercase(), name)).collect();
    let respelt = |name: &String| {
        let old = known.get(&name.to_lowercase()).filter(|_| !stored.assets.contains(name))?;
        Some(Mention::with(name, format_args!("({old})")))
    };
    let spelling = about(sent.assets.iter().filter_map(respelt), |assets| Finding::NameRespelt { assets });
    let differs = sent.dates.len() > 3 && stored.dates.len() > 3 && sent.frequency() != stored.frequency();
    let spacing = differs.then(|| Finding::FrequencyDiffers.into());
    spelling.into_iter().chain(spacing.or_else(|| first_step(sent, stored, values))).collect()
}

/// A first new row that comes much later or sooner than the stored ones do. It would count as one like them.
fn first_step(sent: &Table, stored: &Table, values: Values) -> Option<Notice> {
    let last = stored.dates.len().checked_sub(1).filter(|last| *last > 3)?;
    let date = *sent.dates.iter().find(|date| **date > stored.dates[last])?;
    let days = (date - stored.dates[last]).num_days() as f64;
    let usual = 365.0 / stored.frequency().periods_per_year();
    if values == Values::Prices && days > (2.5 * usual).max(LONGEST_HOLIDAY_DAYS) {
        return Some(Finding::RowsSkipped { date, days }.into());
    }
    // Funds may be dated on different days of one month.
    let names: HashSet<&String> = sent.assets.iter().collect();
    let repeats =
        || stored.assets.iter().zip(stored.row(last)).any(|(name, value)| !value.is_nan() && names.contains(name));
    (4.0 * days < usual && repeats()).then(|| Finding::RowTooSoon { date, days }.into())
}

/// A new row well before the last stored one. One of the two is likely mistyped, unless a whole span is being filled in.
pub fn lands_early(merged: &Merged, sent: &Table) -> Option<Notice> {
    let stored = &merged.before;
    let date = *sent.dates.last().filter(|date| stored.dates.binary_search(date).is_err())?;
    let later = &stored.dates[stored.dates.partition_point(|other| *other < date)..];
    let usual = 365.0 / merged.dataset.returns.frequency().periods_per_year();
    let is_far = |other: &NaiveDate| (*other - date).num_days() as f64 > (2.5 * usual).max(LONGEST_HOLIDAY_DAYS);
    let last = *later.last().filter(|last| is_far(last) && merged.added_rows > 0 && merged.added_assets == 0)?;
    let suspect = match () {
        () if later.len() <= FEW_ROWS && is_far(&later[0]) => later[0],
        () if sent.dates.len() <= FEW_ROWS => date,
        () => return None,
    };
    Some(Finding::LandsEarly { date, last, suspect }.into())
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
pub fn in_returns(returns: &Table, sent: &Table, values: Values) -> Vec<Notice> {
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
    let (splits, mut jumps): (Vec<_>, Vec<_>) =
        wild.into_iter().partition(|&(row, column)| nearest_split(1.0 + returns.row(row)[column]).is_some());
    if returns.frequency() != Frequency::Daily {
        jumps.clear();
    }
    let still = rows.clone().filter(|&row| {
        let values = || columns.iter().map(|&column| returns.row(row)[column]).filter(|value| !value.is_nan());
        values().all(|value| value == 0.0) && values().count() > 1
    });

    let cell = |(row, column): (usize, usize)| {
        Mention::of_return(&returns.assets[column], returns.row(row)[column], returns.dates[row])
    };
    let named = || columns.iter().map(|&column| &returns.assets[column]).zip(&tallies);
    let stale = named().filter(|(_, tally)| tally.varies && tally.longest.0 >= LONG);
    let stale = stale.map(|(name, Tally { longest: (run, end), .. })| {
        Mention::with(name, format_args!("({run} rows to {})", returns.dates[*end]))
    });
    let only = |is: fn(&Tally) -> bool| named().filter(move |(_, tally)| is(tally)).map(|(name, _)| name);
    let mut seen = HashMap::new();
    let twins = named().filter(|(_, tally)| tally.varies && tally.values >= LONG);
    let twins = twins.filter_map(|(name, tally)| Some(Mention::from(seen.insert(tally.hash, name)?).and(name)));
    let holidays = list(still.map(|row| returns.dates[row]));
    let notices = [
        about(splits.into_iter().map(cell), |assets| Finding::SuspectedSplit { assets }),
        about(jumps.into_iter().map(cell), |assets| Finding::LargeMove { assets }),
        about(stale, |assets| Finding::StaleSeries { assets }),
        about(only(|tally| !tally.varies && tally.values >= LONG), |assets| Finding::ConstantSeries { assets }),
        about(twins, |assets| Finding::Twins { assets }),
        about(only(|tally| tally.values == 0).filter(|_| rows.len() >= LONG), |assets| Finding::EmptySeries { assets }),
        (!holidays.is_empty()).then(|| Finding::Holiday { dates: holidays }.into()),
    ];
    let mut notices: Vec<Notice> = notices.into_iter().flatten().collect();
    notices.extend(patterns::notices(returns, rows.clone(), &columns, values));
    notices.extend(pairs::notices(returns, rows, &columns));
    notices
}
