//! Checks an order's prices against those that were known before.
//!
//! A split changes a price and a quantity together. So a price that has not moved with the dataset's returns since
//! the holdings were put means that their quantity is out of date, or that the price is in another unit.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::allocation::orders::Amounts;
use crate::error::{Result, ensure, list};
use crate::market::splits::nearest_split;
use crate::market::{Field, Table};
use crate::notice::{Finding, Mention, Notice, about};
use crate::strategy::Holdings;

/// The shares by which a price may differ from the expected one before it gets a warning, and before it is refused.
const SUSPECT: f64 = 0.1;
const MISMATCH: f64 = 0.3;
/// A move within this share of a 3-for-2 split may be one.
const NEAR_THREE_FOR_TWO: f64 = 0.04;

/// What happens to orders with a price that is over 30% from the one that the holdings imply.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum PriceCheck {
    Refuse,
    Warn,
}

/// A price at the close of a date.
#[derive(Clone, Copy, Deserialize)]
pub struct Quote {
    pub date: NaiveDate,
    pub price: f64,
}

pub type Quotes = BTreeMap<String, Quote>;

/// What an order's prices are checked against.
pub struct KnownPrices<'a> {
    /// At least the rows since the holdings and since each quote.
    pub returns: &'a Table,
    /// The dataset's own prices, for assets that the holdings give none.
    pub quotes: &'a Quotes,
    pub check: PriceCheck,
}

/// An asset's price as the order gives it, and as it was expected.
struct Comparison<'a> {
    asset: &'a str,
    given: f64,
    known: Quote,
    is_of_holdings: bool,
    since: Growth,
}

/// What the dataset says that a price has done since some date.
struct Growth {
    factor: f64,
    /// Whether the dataset follows the price at all. One of realized covariances alone does not.
    is_followed: bool,
    /// A return that is the size of a split, with its date.
    split: Option<(f64, NaiveDate)>,
}

impl KnownPrices<'_> {
    /// `assets` are those that are held or wanted.
    pub fn check(
        &self,
        assets: &[&String],
        prices: &Amounts,
        holdings: &Holdings,
        confirmed: &[String],
    ) -> Result<Vec<Notice>> {
        let columns: BTreeMap<&String, usize> = self.returns.assets.iter().zip(0..).collect();
        let comparisons: Vec<Comparison> = assets
            .iter()
            .filter_map(|&asset| self.compare(asset, *columns.get(asset)?, *prices.get(asset)?, holdings))
            .collect();
        let is_confirmed = |own: &&Comparison| confirmed.iter().any(|asset| asset == own.asset);
        let far = comparisons.iter().filter(|own| own.distance() > SUSPECT);
        let (accepted, suspect): (Vec<&Comparison>, Vec<&Comparison>) = far.partition(is_confirmed);

        let is_mismatch = |own: &&&Comparison| own.distance() > MISMATCH && own.is_of_holdings && own.since.is_followed;
        let mismatches = list(suspect.iter().filter(is_mismatch).map(|own| own.mention()));
        ensure!(
            mismatches.is_empty() || self.check == PriceCheck::Warn,
            PriceMismatch,
            "{mismatches}; correct the price, or put the holdings again as they now stand, or name the asset in confirm_prices"
        );

        // An unadjusted split in the dataset carries the old price to the new one, and would hide the old quantity.
        let is_held = |own: &&Comparison| holdings.quantity(own.asset) != 0.0 && !is_confirmed(own);
        let splits = comparisons
            .iter()
            .filter(is_held)
            .filter_map(|own| own.since.split.map(|(value, date)| Mention::of_return(own.asset, value, date)));
        let notices = [
            about(suspect.iter().map(|own| own.mention()), |assets| Finding::PriceSuspect { assets }),
            about(splits, |assets| Finding::SplitSinceHoldings { assets }),
            about(accepted.iter().map(|own| own.mention()), |assets| Finding::PriceConfirmed { assets }),
        ];
        Ok(notices.into_iter().flatten().collect())
    }

    fn compare<'a>(&self, asset: &'a String, column: usize, given: f64, holdings: &Holdings) -> Option<Comparison<'a>> {
        let date = holdings.as_of.or(self.returns.dates.last().copied())?;
        let price = holdings.prices.as_ref().and_then(|prices| prices.get(asset)).filter(|price| **price > 0.0);
        let against = |known: Quote, is_of_holdings: bool| Comparison {
            asset,
            given,
            known,
            is_of_holdings,
            since: self.growth(column, known.date),
        };
        let with_holdings = price.map(|&price| against(Quote { date, price }, true));
        let with_dataset = self.quotes.get(asset).map(|&quote| against(quote, false));
        // One broker's file may give both the holdings and the order in pence. Only the dataset then shows it.
        let is_in_pence = |own: &Comparison| own.given > own.expected() && is_hundredfold(own.given / own.expected());
        let comparison = match (with_holdings, with_dataset) {
            (Some(first), Some(second)) if first.distance() <= SUSPECT && is_in_pence(&second) => second,
            (first, second) => first.or(second)?,
        };
        // A price that cannot be one is refused later, with its own advice.
        (given > 0.0).then_some(comparison)
    }

    fn growth(&self, column: usize, since: NaiveDate) -> Growth {
        let table = self.returns;
        let has_returns = !table.has(Field::Realized) || table.column(column).any(|value| !value.is_nan());
        let mut growth = Growth { factor: 1.0, is_followed: has_returns, split: None };
        let mut last_close = f64::NAN;
        for (row, value) in table.column(column).enumerate().filter(|(_, value)| !value.is_nan()) {
            // The returns of intraday data leave out the nights, and its closes do not.
            let close = table.cells(Field::Closes).get(row * table.assets.len() + column).copied().unwrap_or(f64::NAN);
            let with_night = close / std::mem::replace(&mut last_close, close);
            let step = if with_night.is_nan() { 1.0 + value } else { with_night };
            // A feed that switches between pounds and pence must not carry the expected price with it.
            if table.dates[row] > since && !is_hundredfold(step) {
                growth.factor *= step;
                let is_three_for_two = (step.max(step.recip()) / 1.5 - 1.0).abs() < NEAR_THREE_FOR_TWO;
                let is_split = is_three_for_two || nearest_split(step).is_some();
                growth.split = growth.split.or(is_split.then_some((step - 1.0, table.dates[row])));
            }
        }
        growth
    }
}

impl Comparison<'_> {
    fn expected(&self) -> f64 {
        self.known.price * self.since.factor
    }

    fn distance(&self) -> f64 {
        (self.given / self.expected() - 1.0).abs()
    }

    fn mention(&self) -> Mention {
        let source = if self.is_of_holdings { "the holdings'" } else { "the dataset's" };
        let [given, known, expected] = [self.given, self.known.price, self.expected()].map(six_digits);
        let date = self.known.date;
        let cause = self.likely_cause();
        Mention::with(
            self.asset,
            format_args!("is priced at {given}, and {source} price of {known} on {date} comes to {expected} ({cause})"),
        )
    }

    fn likely_cause(&self) -> String {
        let ratio = self.given / self.expected();
        match nearest_split(ratio) {
            _ if is_hundredfold(ratio) => "likely pence against pounds, or cents".into(),
            Some(split) if ratio < 1.0 => format!("likely a {split}-for-1 split"),
            Some(split) => format!("likely a 1-for-{split} reverse split"),
            None => "perhaps a split, another currency or a move that the dataset lacks".into(),
        }
    }
}

/// Up or down, as between pounds and pence.
fn is_hundredfold(ratio: f64) -> bool {
    (ratio.max(ratio.recip()) / 100.0 - 1.0).abs() < MISMATCH
}

fn six_digits(price: f64) -> f64 {
    format!("{price:.5e}").parse().unwrap_or(price)
}
