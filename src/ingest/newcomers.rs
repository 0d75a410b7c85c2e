//! Assets that an upload adds. One that repeats a stored asset is most likely that asset under another name.

use std::collections::HashMap;

use super::prices::Anchors;
use crate::market::Table;
use crate::notice::{Finding, Mention, Notice, about};

/// The latest rows that two series have in common are compared, and no more than these.
const ROWS_COMPARED: usize = 60;
/// Two vendors' returns of one asset differ by no more than this, beyond what the rounding of its prices explains.
const VENDORS_GAP: f64 = 2e-3;
/// And by less than this share of their size, all told.
const RELATIVE_GAP: f64 = 0.03;
/// The odds against two unrelated series agreeing so well by chance, beyond the number of pairs that were tried.
const ODDS: f64 = 1000.0;
/// The same for a stored asset that the upload lacks, as it does after a change of ticker.
const ODDS_IF_MISSING: f64 = 100.0;
const CENT: f64 = 0.01;

/// An upload that has been merged into `returns`, whose columns from `first_new` on are new.
pub struct Arrival<'a> {
    pub returns: &'a Table,
    pub first_new: usize,
    pub sent: &'a Table,
    /// The last prices before the upload, if it has prices.
    pub last_prices: Option<&'a Anchors>,
}

impl Arrival<'_> {
    pub fn notices(&self) -> Vec<Notice> {
        let (stored, new) = self.returns.assets.split_at(self.first_new);
        if stored.is_empty() || new.is_empty() {
            return Vec::new();
        }
        let places: HashMap<&String, usize> = self.sent.assets.iter().zip(0..).collect();
        let missing = stored.iter().filter(|asset| !places.contains_key(asset)).count();
        let odds = |asset| {
            if places.contains_key(asset) { ODDS * stored.len() as f64 } else { ODDS_IF_MISSING * missing as f64 }
        };
        let enough: Vec<f64> = stored.iter().map(|asset| (odds(asset) * new.len() as f64).ln()).collect();
        let twin = |(name, column): (&String, usize)| {
            let series = self.series(column, places[name]);
            let is_twin =
                |&other: &usize| self.evidence(&series, other).is_some_and(|evidence| evidence > enough[other]);
            (0..stored.len()).find(is_twin).map(|other| Mention::from(name).and(&stored[other]))
        };
        let twins = about(new.iter().zip(self.first_new..).filter_map(twin), |assets| Finding::TwinOfStored { assets });
        about(new, |assets| Finding::AssetsAdded { assets }).into_iter().chain(twins).collect()
    }

    fn series(&self, column: usize, sent_column: usize) -> Series {
        let day = |row: usize| {
            let value = Some(self.returns.row(row)[column]).filter(|value| !value.is_nan())?;
            let sent_row = self.last_prices.and(self.sent.dates.binary_search(&self.returns.dates[row]).ok());
            let price = sent_row.map(|row| self.sent.row(row)[sent_column]).filter(|price| *price > 0.0);
            let is_in_cents = |price: &f64| (price / CENT - (price / CENT).round()).abs() < 1e-6;
            Some(Day { row, value, rounding: price.filter(is_in_cents).map_or(0.0, |price| CENT / price) })
        };
        Series { sent_column, days: (0..self.returns.dates.len()).rev().filter_map(day).collect() }
    }

    /// The logarithm of the odds against a new asset and a stored one agreeing so well by chance; `None` if they do not agree.
    fn evidence(&self, series: &Series, other: usize) -> Option<f64> {
        let pairs = series.days.iter().map(|day| (day, self.returns.row(day.row)[other]));
        let mut evidence = 0.0;
        let mut sizes = 0.0;
        let mut unexplained = 0.0;
        for (&Day { value, rounding, .. }, stored) in pairs.filter(|(_, stored)| !stored.is_nan()).take(ROWS_COMPARED) {
            let gap = (value - stored).abs();
            if gap > VENDORS_GAP + rounding {
                return None;
            }
            // Returns that were rounded to basis points are equal far more often than others.
            let resolution = if (value * 1e4 - (value * 1e4).round()).abs() < 1e-6 { 1e-4 } else { 1e-6 };
            evidence += (value.abs() / gap.max(resolution)).max(1.0).ln();
            sizes += value.abs();
            unexplained += (gap - rounding).max(0.0);
        }
        (unexplained <= RELATIVE_GAP * sizes).then(|| evidence + self.evidence_of_price(series, other))
    }

    /// The same for the stored asset's last price coming again, on its date.
    fn evidence_of_price(&self, series: &Series, other: usize) -> f64 {
        let Some(anchor) = self.last_prices.and_then(|prices| prices.get(&self.returns.assets[other])) else {
            return 0.0;
        };
        let quote = anchor.quote();
        let is_repeated = self
            .sent
            .dates
            .binary_search(&quote.date)
            .is_ok_and(|row| self.sent.row(row)[series.sent_column] == quote.price);
        // Series that are rebased start at the same round number.
        if is_repeated && quote.price.fract() != 0.0 { (quote.price / CENT).max(1.0).ln() } else { 0.0 }
    }
}

/// A new asset's returns, the latest first.
struct Series {
    sent_column: usize,
    days: Vec<Day>,
}

struct Day {
    row: usize,
    value: f64,
    /// How far the rounding of its prices can have moved it.
    rounding: f64,
}
