//! Notices about series that are not what they seem: levels, prices filled forward, and bad ticks.

use std::ops::Range;

use super::Values;
use super::lanes::{Follower, LANES, Lanes, count, follow, greater};

use crate::market::Table;
use crate::notice::{Finding, Mention, Notice, about};
use crate::numeric::quantile;

/// The fewest values that show a habit. So many stored rows before an upload also tell an asset's usual move.
const ENOUGH: usize = 30;
/// A spike is this many usual moves, and the next return takes back all but this share of it.
const SPIKE: f64 = 10.0;
const LEFT_OF_SPIKE: f64 = 0.25;
/// A series that moves by less than this is like cash, and may well stand still.
const CASH_LIKE_MOVE: f64 = 1e-3;

struct Habits {
    values: usize,
    zeros: usize,
    negatives: usize,
    /// The values that equal the one before.
    repeats: usize,
    sizes: f64,
    changes: f64,
    spikes: Vec<usize>,
}

/// The habits so far.
#[derive(Default)]
struct Totals {
    values: Lanes,
    zeros: Lanes,
    negatives: Lanes,
    repeats: Lanes,
    sizes: Lanes,
    changes: Lanes,
    last: Lanes,
    last_row: Lanes,
    /// The recent mean size, before the last value.
    usual: Lanes,
    spikes: [Vec<usize>; LANES],
}

impl Follower for Totals {
    type Finding = Habits;

    #[inline(always)]
    fn add(&mut self, row: usize, values: Lanes) {
        let lesser = |a: f64, b: f64| if a < b { a } else { b };
        let last_rows = self.last_row;
        let mut spikes = [0.0; LANES];
        for k in 0..LANES {
            let value = values[k];
            let last = self.last[k];
            let is_missing = value.is_nan();
            let moves = self.values[k] - self.zeros[k];
            let left = (1.0 + last) * (1.0 + value) - 1.0;
            let is_large = (last.abs() > SPIKE * self.usual[k]) & (moves > (ENOUGH / 2) as f64);
            spikes[k] = count(is_large & (left.abs() < LEFT_OF_SPIKE * lesser(last.abs(), value.abs())));
            let step = (last.abs() - self.usual[k]) / lesser(moves, ENOUGH as f64);
            self.usual[k] += if is_missing | (last == 0.0) { 0.0 } else { step };
            self.values[k] += count(!is_missing);
            self.zeros[k] += count(value == 0.0);
            self.negatives[k] += count(value < 0.0);
            self.repeats[k] += count(value == last);
            self.sizes[k] += if is_missing { 0.0 } else { value.abs() };
            self.last[k] = count(is_missing) * last + if is_missing { 0.0 } else { value };
            self.changes[k] += (self.last[k] - last).abs();
            self.last_row[k] = greater(last_rows[k], count(!is_missing) * row as f64);
        }
        if spikes.iter().fold(0, |any, flag| any | flag.to_bits()) != 0 {
            (0..LANES).filter(|&k| spikes[k] > 0.0).for_each(|k| self.spikes[k].push(last_rows[k] as usize));
        }
    }

    fn finding(&self, k: usize) -> Habits {
        Habits {
            values: self.values[k] as usize,
            zeros: self.zeros[k] as usize,
            negatives: self.negatives[k] as usize,
            repeats: self.repeats[k] as usize,
            sizes: self.sizes[k],
            changes: self.changes[k],
            spikes: self.spikes[k].clone(),
        }
    }
}

impl Habits {
    /// Never negative, and always changing a little.
    fn is_like_levels(&self) -> bool {
        self.values >= ENOUGH
            && self.negatives == 0
            && 2 * self.repeats < self.values
            && self.changes < 0.2 * self.sizes
    }

    /// `holidays` are rows on which no asset moves.
    fn is_filled_forward(&self, holidays: usize) -> bool {
        let moves = self.values - self.zeros;
        moves >= 6 && self.zeros.saturating_sub(holidays) > 2 * moves && self.sizes > CASH_LIKE_MOVE * moves as f64
    }
}

/// For these rows and columns of the returns, which came from a file of such `values`.
pub fn notices(returns: &Table, rows: Range<usize>, columns: &[usize], values: Values) -> Vec<Notice> {
    let with_context = rows.start.saturating_sub(2 * ENOUGH)..rows.end;
    let habits = follow::<Totals>(returns, with_context.clone(), columns);
    let holidays = with_context.filter(|&row| !returns.is_open(row) && returns.row(row).contains(&0.0)).count();
    let named = |has: &dyn Fn(&Habits) -> bool| -> Vec<String> {
        let found = columns.iter().zip(&habits).filter(|(_, habits)| rows.len() >= ENOUGH && has(habits));
        found.map(|(&column, _)| returns.assets[column].clone()).collect()
    };
    // A crash and its rebound move the other assets too.
    let is_alone = |row: usize, column: usize| {
        let others = returns.row(row).iter().enumerate().filter(|(other, value)| *other != column && !value.is_nan());
        let usual = quantile(&mut others.map(|(_, value)| value.abs()).collect::<Vec<_>>(), 0.5);
        usual.is_none_or(|usual| 4.0 * usual < returns.row(row)[column].abs())
    };
    let spikes = columns.iter().zip(&habits).flat_map(|(&column, habits)| {
        let own = habits.spikes.iter().filter(move |&&row| row + 1 >= rows.start && is_alone(row, column));
        own.map(move |&row| Mention::of_return(&returns.assets[column], returns.row(row)[column], returns.dates[row]))
    });
    let levels = named(&|habits| values != Values::Prices && habits.is_like_levels());
    let filled = named(&|habits| habits.is_filled_forward(holidays));
    let notices = [
        about(levels, |assets| Finding::LooksLikeLevels { assets }),
        about(filled, |assets| Finding::FilledForward { assets }),
        about(spikes, |assets| Finding::Spike { assets }),
    ];
    notices.into_iter().flatten().collect()
}
