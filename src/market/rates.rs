//! Exchange rates between any two currencies, from the pairs that were sent.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use chrono::NaiveDate;

use super::Table;
use super::calendar::LONGEST_HOLIDAY_DAYS;
use super::currency::{Currency, Pair};

/// The name under which the rates are stored among the side tables. No user's table can have it.
pub const RATES: &str = "@rates";

/// One pair's rates, without its gaps.
struct Series {
    pair: Pair,
    dates: Vec<NaiveDate>,
    values: Vec<f64>,
    known_through: NaiveDate,
}

/// What one unit of a currency is worth in another.
#[derive(Clone, Copy)]
pub struct Rate {
    pub value: f64,
    /// That of the oldest quote that it rests on.
    pub quoted_on: NaiveDate,
    /// No quote that it rests on is still to come for this date or an earlier one.
    pub known_through: NaiveDate,
    pairs: usize,
}

impl Rate {
    /// A rate holds over its market's holidays, and no longer.
    pub fn holds_on(self, date: NaiveDate) -> bool {
        (date - self.quoted_on).num_days() as f64 <= LONGEST_HOLIDAY_DAYS
    }
}

pub struct Rates(Vec<Series>);

impl Rates {
    /// Those of a market.
    pub fn of(market: &Table) -> Self {
        let Some(table) = &market.rates else { return Self(Vec::new()) };
        // A row with no rate at all says that the market was closed.
        let is_holiday = |&row: &usize| table.row(row).iter().all(|value| value.is_nan());
        let series = |(column, name): (usize, &String)| {
            let rows: Vec<usize> = (0..table.dates.len()).filter(|&row| !table.row(row)[column].is_nan()).collect();
            let last = *rows.last()?;
            let holidays_since = (last + 1..table.dates.len()).take_while(is_holiday).count();
            Some(Series {
                pair: Pair::parse(name)?,
                dates: rows.iter().map(|&row| table.dates[row]).collect(),
                values: rows.iter().map(|&row| table.row(row)[column]).collect(),
                known_through: table.dates[last + holidays_since],
            })
        };
        let mut all: Vec<Series> = table.assets.iter().enumerate().filter_map(series).collect();
        // So that no result depends on the order of columns.
        all.sort_by_key(|series| (series.pair.priced, series.pair.price_in));
        Self(all)
    }

    /// By major currency, its worth in `base` by the latest quotes up to a date.
    ///
    /// Of the ways from one currency to another, the one with the newest quotes is taken, and then the shortest.
    pub fn on(&self, date: NaiveDate, base: Currency) -> Quotes {
        let (major, unit) = base.major();
        let itself = Rate { value: unit.recip(), quoted_on: date, known_through: NaiveDate::MAX, pairs: 0 };
        let mut best = BTreeMap::from([(major, itself)]);
        let latest = |series| Some((series, Series::latest(series, date)?));
        let quotes: Vec<(&Series, usize)> = self.0.iter().filter_map(latest).collect();
        let rank = |rate: &Rate| (rate.quoted_on, Reverse(rate.pairs));
        let mut has_improved = true;
        while std::mem::take(&mut has_improved) {
            for &(series, row) in &quotes {
                let value = series.values[row];
                for (pair, value) in [(series.pair, value), (series.pair.inverse(), value.recip())] {
                    let Some(onward) = best.get(&pair.price_in) else { continue };
                    let rate = Rate {
                        value: value * onward.value,
                        quoted_on: series.dates[row].min(onward.quoted_on),
                        known_through: series.known_through.min(onward.known_through),
                        pairs: onward.pairs + 1,
                    };
                    if best.get(&pair.priced).is_none_or(|old| rank(&rate) > rank(old)) {
                        best.insert(pair.priced, rate);
                        has_improved = true;
                    }
                }
            }
        }
        Quotes(best)
    }
}

impl Series {
    fn latest(&self, date: NaiveDate) -> Option<usize> {
        self.dates.partition_point(|other| *other <= date).checked_sub(1)
    }
}

/// The rates of one date into one currency.
pub struct Quotes(BTreeMap<Currency, Rate>);

impl Quotes {
    /// `None` if no pairs lead from it by that date.
    pub fn of(&self, currency: Currency) -> Option<Rate> {
        let (major, unit) = currency.major();
        self.0.get(&major).map(|rate| Rate { value: rate.value * unit, ..*rate })
    }
}
