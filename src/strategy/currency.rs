//! A history in a strategy's currency. Each return takes in the move of its asset's currency, unhedged:
//!
//! ```text
//! 1 + r′ = (1 + r) · fx(t) / fx(s),   where s is the asset's last row before t
//! ```

use std::collections::BTreeSet;

use chrono::{Days, Months, NaiveDate};

use crate::error::{Code, Error, Result, ensure, list};
use crate::market::calendar::is_weekend;
use crate::market::{Currency, Field, Frequency, Rate, Rates, Table};
use crate::notice::{Finding, Notice};

/// A rate that is older than this many days has outlasted a long weekend.
const ORDINARY_AGE_DAYS: i64 = 4;

/// How a history was converted.
pub struct Conversion {
    foreign: Vec<Foreign>,
}

/// A currency that some assets are priced in.
struct Foreign {
    currency: Currency,
    /// On each row, the latest, however old.
    rates: Vec<Option<Rate>>,
    /// On each row, whether any of its assets has a return.
    is_needed: Vec<bool>,
}

/// The date of the prices that a history's first returns start from. Prices are not stored, so it is the usual one.
fn date_before(first: NaiveDate, frequency: Frequency) -> Option<NaiveDate> {
    let months = match frequency {
        Frequency::Daily => return first.pred_opt(),
        Frequency::Weekly => return first.checked_sub_days(Days::new(7)),
        _ => Months::new((12.0 / frequency.periods_per_year()) as u32),
    };
    // Rows at the ends of months follow the end of an earlier one, whatever its length.
    let soon = first.checked_add_days(Days::new(4))?;
    match chrono::Datelike::day(&soon) {
        day @ ..=4 => soon.checked_sub_days(Days::new(u64::from(day) - 1))?.checked_sub_months(months)?.pred_opt(),
        _ => first.checked_sub_months(months),
    }
}

impl Conversion {
    pub fn of(local: &Table, frequency: Frequency, base: Currency) -> Result<(Table, Self)> {
        let rates = Rates::of(local);
        let is_used = |&column: &usize| local.has(Field::Realized) || local.column(column).any(|value| !value.is_nan());
        let columns: Vec<usize> = (0..local.assets.len()).filter(is_used).collect();
        let currencies = local.attributes.currencies(columns.iter().map(|&column| &local.assets[column]))?;
        let quotes: Vec<_> = local.dates.iter().map(|&date| rates.on(date, base)).collect();
        let start = local.dates.first().and_then(|&first| date_before(first, frequency));

        let mut table = local.clone();
        let mut conversion = Self { foreign: Vec::new() };
        for currency in BTreeSet::from_iter(currencies.iter().copied()) {
            let own =
                || columns.iter().zip(&currencies).filter(|(_, own)| **own == currency).map(|(&column, _)| column);
            let foreign = Foreign {
                currency,
                rates: quotes.iter().map(|quotes| quotes.of(currency)).collect(),
                is_needed: (0..local.dates.len())
                    .map(|row| own().any(|column| !local.row(row)[column].is_nan()))
                    .collect(),
            };
            let names = || list(own().map(|column| &local.assets[column]));
            ensure!(
                foreign.rates.iter().any(Option::is_some),
                InvalidStrategy,
                "there are no rates between {base} and {currency}, the currency of {}, on or before the last row; \
                 post them to the dataset's …/rates, or give --rates FILE",
                names()
            );
            let first_rate =
                start.and_then(|start| rates.on(start, base).of(currency).filter(|rate| rate.holds_on(start)));
            own().for_each(|column| foreign.convert(&mut table, column, first_rate));
            if currency.major().0 != base.major().0 {
                ensure!(
                    !local.has(Field::Realized),
                    InvalidStrategy,
                    "realized covariances cannot be converted, and {} are in {currency}; send intraday prices in {base}",
                    names()
                );
                conversion.foreign.push(foreign);
            }
        }
        Ok((table, conversion))
    }

    /// Refuses a walk to this row if some currency's rates have stopped by then.
    pub fn check(&self, dates: &[NaiveDate], last: usize) -> Result<()> {
        for Foreign { currency, rates, is_needed } in &self.foreign {
            let lapsed = |row: usize| {
                Some((dates[row], rates[row].filter(|rate| is_needed[row] && !rate.holds_on(dates[row]))?))
            };
            if let Some((date, rate)) = (0..dates.len().min(last + 1)).find_map(lapsed) {
                let detail = format!(
                    "the rates of {currency} stop on {}, and a return of {date} needs one; post the rates that follow",
                    rate.quoted_on
                );
                return Err(Error::new(Code::InvalidData, detail));
            }
        }
        Ok(())
    }

    /// The currencies whose rate for a row is still to come. No rate comes for a weekend.
    pub fn awaited(&self, dates: &[NaiveDate], row: usize) -> Vec<String> {
        let due = std::iter::successors(Some(dates[row]), NaiveDate::pred_opt).find(|date| !is_weekend(*date));
        let is_awaited = |foreign: &&Foreign| {
            foreign.is_needed[row] && foreign.rates[row].is_some_and(|rate| Some(rate.known_through) < due)
        };
        self.foreign.iter().filter(is_awaited).map(|foreign| foreign.currency.major().0.to_string()).collect()
    }

    /// For a forecast of a row whose window begins on `first`.
    pub fn notices(&self, dates: &[NaiveDate], first: usize, row: usize) -> Vec<Notice> {
        let mut notices: Vec<Notice> = Vec::new();
        for Foreign { currency, rates, is_needed } in &self.foreign {
            let currency = currency.major().0;
            let begins = rates.partition_point(Option::is_none);
            if is_needed[first.min(begins)..begins].contains(&true) {
                notices.push(Finding::RatesBeginLate { currency: currency.to_string(), date: dates[begins] }.into());
            }
            let is_old = |rate: &Rate| is_needed[row] && (dates[row] - rate.quoted_on).num_days() > ORDINARY_AGE_DAYS;
            let old = rates[row].filter(is_old);
            notices.extend(
                old.map(|rate| Finding::RateOld { currency: currency.to_string(), date: rate.quoted_on }.into()),
            );
        }
        // Pounds and pence have the same rates.
        notices.sort_by(|a, b| a.message.cmp(&b.message));
        notices.dedup_by(|a, b| a.message == b.message);
        let are_first_days = row > first && dates[first..=row].iter().all(|date| chrono::Datelike::day(date) == 1);
        notices.extend((are_first_days && !self.foreign.is_empty()).then(|| Finding::RatesOnFirstDays.into()));
        notices
    }
}

impl Foreign {
    /// `first_rate` is that of the date before the first row. A return that lacks either of its rates is missing.
    fn convert(&self, table: &mut Table, column: usize, first_rate: Option<Rate>) {
        let worth = |rate: Option<Rate>| rate.map_or(f64::NAN, |rate| rate.value);
        let mut before = worth(first_rate);
        let mut is_listed = false;
        for (row, now) in self.rates.iter().map(|&rate| worth(rate)).enumerate() {
            let value = &mut table.row_mut(Field::Returns, row)[column];
            let is_priced = !value.is_nan();
            // A loss of everything stays exactly that, and so does a return in the strategy's own currency.
            if now != before && *value > -1.0 {
                *value = (1.0 + *value) * (now / before) - 1.0;
            }
            // Until its first return, the row before stands for the day of its first price.
            is_listed |= is_priced;
            if is_priced || !is_listed {
                before = now;
            }
            if table.has(Field::TradedValue) {
                table.row_mut(Field::TradedValue, row)[column] *= now;
            }
        }
    }
}
