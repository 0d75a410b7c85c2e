//! Which dates make one row, and how many rows make a year.
//!
//! But for the frequency, whatever is said of a row rests on that row and the earlier ones.

use std::collections::HashSet;
use std::ops::Range;

use chrono::{Datelike, NaiveDate, Weekday};

use super::realized::position;
use super::{Frequency, Table};
use crate::numeric::quantile;

/// The date under which a list without one is stored, so that it holds on every row.
pub const ALWAYS: NaiveDate = NaiveDate::from_ymd_opt(1600, 1, 1).unwrap();
/// An asset is in use if it has a value in this many last rows. So many of its values tell its spacing.
const RECENT: usize = 25;
/// An asset with fewer values tells nothing, unless none has more.
const FEW_VALUES: usize = 10;
/// An asset rests on a day of the week if it has not moved on it for this many weeks.
const WEEKS_AT_REST: i64 = 8;
/// Two weeks, with the weekends around them.
pub const LONGEST_HOLIDAY_DAYS: f64 = 17.0;
/// The rows from which the periods of a year are measured.
pub const ROWS_FOR_A_YEAR: usize = 126;
/// The periods that a year has by custom. A measure within `NEAR` of one is that one. Months differ in length, and days do not.
const CUSTOMARY: [f64; 11] = [365.0, 252.0, 52.0, 26.0, 24.0, 13.0, 12.0, 6.0, 4.0, 2.0, 1.0];
const NEAR: f64 = 0.06;
const NEAR_FOR_DAYS: f64 = 0.02;
/// A market that opens on five days of the week has at least this many in a year, even in a half with many holidays.
const FEWEST_EXCHANGE_DAYS: f64 = 215.0;
/// And at most this many, with a few special sessions.
const MOST_EXCHANGE_DAYS: f64 = 264.0;

/// The return over two periods.
pub fn compound(first: f64, second: f64) -> f64 {
    (1.0 + first) * (1.0 + second) - 1.0
}

pub fn is_weekend(date: NaiveDate) -> bool {
    matches!(date.weekday(), Weekday::Sat | Weekday::Sun)
}

impl Table {
    /// An asset's return on a row or, where it has none, its realized variance.
    fn cell(&self, row: usize, column: usize) -> f64 {
        let value = self.values.get(row * self.assets.len() + column).copied().unwrap_or(f64::NAN);
        let variance = || self.matrix(row).get(position(column, column)).copied();
        if value.abs() > 0.0 { value } else { variance().filter(|variance| !variance.is_nan()).unwrap_or(value) }
    }

    fn has_value(&self, row: usize, column: usize) -> bool {
        !self.cell(row, column).is_nan()
    }

    fn moves(&self, row: usize, column: usize) -> bool {
        self.cell(row, column).abs() > 0.0
    }

    /// Whether any asset moves on a row.
    pub(crate) fn is_open(&self, row: usize) -> bool {
        (0..self.assets.len()).any(|column| self.moves(row, column))
    }

    /// The spacing of the rows: the finest that an asset in use has of late.
    ///
    /// # Example
    /// ```
    /// # let file = std::fs::read("examples/prices.csv")?;
    /// # let (returns, _) = weightcast::read_returns(&file, &"values=prices".parse()?)?;
    /// assert_eq!(returns.frequency(), weightcast::Frequency::Daily);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn frequency(&self) -> Frequency {
        self.frequency_of_first(self.dates.len())
    }

    /// The same if there were no more than these rows.
    pub(crate) fn frequency_of_first(&self, rows: usize) -> Frequency {
        let recent_dates = |column: usize| {
            let mut dates: Vec<_> = (0..rows)
                .rev()
                .filter(|&row| self.has_value(row, column))
                .take(RECENT)
                .map(|row| self.dates[row])
                .collect();
            dates.reverse();
            dates
        };
        let is_in_use = |&column: &usize| (rows.saturating_sub(RECENT)..rows).any(|row| self.has_value(row, column));
        let series: Vec<Vec<NaiveDate>> = (0..self.assets.len()).filter(is_in_use).map(recent_dates).collect();
        let enough = series.iter().map(Vec::len).max().unwrap_or(0).clamp(2, FEW_VALUES);
        let spacings = series.iter().filter(|dates| dates.len() >= enough).map(|dates| Frequency::of(dates));
        let finest = spacings.max_by(|a, b| a.periods_per_year().total_cmp(&b.periods_per_year()));
        finest.unwrap_or_else(|| Frequency::of(&self.dates[..rows]))
    }

    /// Whether an asset has not moved on this row's day of the week for some weeks, while it moves on most other days.
    pub(crate) fn rests_on(&self, row: usize, column: usize) -> bool {
        let date = self.dates[row];
        let within = |days: i64| (0..=row).rev().take_while(move |&past| (date - self.dates[past]).num_days() <= days);
        let moves = |&past: &usize| self.moves(past, column);
        let same_weekday = |&past: &usize| self.dates[past].weekday() == date.weekday();
        // Three weeks, so that a market still counts during its longest holiday.
        !moves(&row)
            && within(21).filter(moves).take(2).count() == 2
            && !within(7 * WEEKS_AT_REST).filter(same_weekday).any(|past| moves(&past))
    }

    /// The table with one row for each period.
    ///
    /// A weekend's moves go into the next row, where some asset rests on weekends. Until that row comes they are
    /// left out. Rows of one week or month are one row, where no asset is in two of them. Coarser rows at the start go.
    pub(crate) fn aligned(self, frequency: Frequency) -> Self {
        let mut groups = match frequency {
            Frequency::Daily => self.weekends_with_the_next_row(),
            _ => self.rows_of_each_period(frequency),
        };
        let ends: Vec<NaiveDate> = groups.iter().map(|group| self.dates[group.end - 1]).collect();
        let is_fine = |pair: &[NaiveDate]| Frequency::of(pair).periods_per_year() >= frequency.periods_per_year();
        // One long step is a holiday, and two in a row are another frequency.
        let coarse = ends.windows(3).take_while(|three| !is_fine(&three[..2]) && !is_fine(&three[1..])).count();
        if coarse > 0 && coarse + 2 < groups.len() {
            groups.drain(..coarse + 2);
        }
        if groups.len() == self.dates.len() { self } else { self.compounded(&groups, false) }
    }

    fn weekends_with_the_next_row(&self) -> Vec<Range<usize>> {
        let mut groups = Vec::new();
        let mut first = 0;
        // Where every asset trades on Sundays, a weekend can begin on Friday.
        let mut working_sunday = None;
        for (row, &date) in self.dates.iter().enumerate() {
            let is_rest_day = || (0..self.assets.len()).any(|column| self.rests_on(row, column));
            let is_early_weekend = working_sunday.is_some_and(|sunday: NaiveDate| (date - sunday).num_days() == 5);
            let is_carried =
                (is_weekend(date) || is_early_weekend) && if self.is_open(row) { is_rest_day() } else { first < row };
            if date.weekday() == Weekday::Sun && self.is_open(row) && !is_carried {
                working_sunday = Some(date);
            }
            if !is_carried {
                groups.push(first..row + 1);
                first = row + 1;
            }
        }
        groups
    }

    fn rows_of_each_period(&self, frequency: Frequency) -> Vec<Range<usize>> {
        let mut groups: Vec<Range<usize>> = Vec::new();
        for row in 0..self.dates.len() {
            let joins = |group: &&mut Range<usize>| {
                let repeats = |column: usize| {
                    self.has_value(row, column) && (group.start..row).any(|past| self.has_value(past, column))
                };
                frequency.period(self.dates[group.start]) == frequency.period(self.dates[row])
                    && !(0..self.assets.len()).any(repeats)
            };
            match groups.last_mut().filter(joins) {
                Some(group) => group.end = row + 1,
                None => groups.push(row..row + 1),
            }
        }
        groups
    }
}

/// How many rows like these make a year, from the dates of rows on which something moved.
pub fn periods_per_year(dates: &[NaiveDate], frequency: Frequency) -> f64 {
    let mut steps: Vec<f64> = dates.windows(2).map(|pair| (pair[1] - pair[0]).num_days() as f64).collect();
    let Some(usual) = quantile(&mut steps, 0.5) else { return frequency.periods_per_year() };
    // A hole in the data says nothing of the calendar.
    steps.retain(|step| *step <= (1.9 * usual).max(LONGEST_HOLIDAY_DAYS));
    let measured = 365.25 * steps.len() as f64 / steps.iter().sum::<f64>();
    let weekdays: HashSet<Weekday> = dates.iter().map(NaiveDate::weekday).collect();
    let is_exchange = measured >= FEWEST_EXCHANGE_DAYS && (weekdays.len() <= 5 || measured <= MOST_EXCHANGE_DAYS);
    if frequency == Frequency::Daily && is_exchange {
        return frequency.periods_per_year();
    }
    let near = if frequency == Frequency::Daily { NEAR_FOR_DAYS } else { NEAR };
    let distance = |periods: f64| (measured / periods).ln().abs();
    let nearest = CUSTOMARY.into_iter().min_by(|a, b| distance(*a).total_cmp(&distance(*b)));
    nearest.filter(|periods| distance(*periods) < near).unwrap_or((measured * 100.0).round() / 100.0)
}
