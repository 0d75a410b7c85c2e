//! Assets that an upload adds. One that repeats a stored asset is most likely that asset under another name.

use super::prices::Anchors;
use crate::market::Table;
use crate::notice::{Finding, Mention, Notice, about};

/// The latest rows that two series have in common are compared, and no more than these.
const ROWS_COMPARED: usize = 60;
/// Returns from the same prices, rounded in two ways, differ by no more than this.
const ROUNDING_GAP: f64 = 2e-3;
/// And by less than this share of their size, all told.
const RELATIVE_GAP: f64 = 0.03;
/// The odds against two unrelated series agreeing so well by chance, beyond the number of pairs that were tried.
const ODDS: f64 = 1000.0;
const CENT: f64 = 0.01;

/// The prices that an upload gave, and the last ones that were stored before it.
pub struct Prices<'a> {
    pub sent: &'a Table,
    pub stored: &'a Anchors,
}

/// The columns of `returns` from `first_new` on are new.
pub fn notices(returns: &Table, first_new: usize, prices: Option<Prices>) -> Vec<Notice> {
    let (stored, new) = returns.assets.split_at(first_new);
    if stored.is_empty() {
        return Vec::new();
    }
    let enough = (ODDS * (stored.len() * new.len()) as f64).ln();
    let twin = |column: usize| {
        let name = &returns.assets[column];
        let rows: Vec<usize> =
            (0..returns.dates.len()).rev().filter(|&row| !returns.row(row)[column].is_nan()).collect();
        let sent = prices.as_ref().and_then(|prices| prices.sent.assets.iter().position(|asset| asset == name));
        let of_price = |other: usize| {
            prices.as_ref().zip(sent).map_or(0.0, |(prices, sent)| prices.evidence(sent, &stored[other]))
        };
        let is_twin = |&other: &usize| {
            evidence(returns, &rows, column, other).is_some_and(|of_returns| of_returns + of_price(other) > enough)
        };
        (0..first_new).find(is_twin).map(|other| Mention::from(name).and(&stored[other]))
    };
    let twins = about((first_new..returns.assets.len()).filter_map(twin), |assets| Finding::TwinOfStored { assets });
    about(new, |assets| Finding::AssetsAdded { assets }).into_iter().chain(twins).collect()
}

/// The logarithm of the odds against two columns agreeing so well by chance; `None` if they do not agree.
fn evidence(returns: &Table, rows: &[usize], column: usize, other: usize) -> Option<f64> {
    let pairs = rows.iter().map(|&row| (returns.row(row)[column], returns.row(row)[other]));
    let mut evidence = 0.0;
    let mut sizes = 0.0;
    let mut gaps = 0.0;
    for (new, stored) in pairs.filter(|(_, stored)| !stored.is_nan()).take(ROWS_COMPARED) {
        let gap = (new - stored).abs();
        if gap > ROUNDING_GAP {
            return None;
        }
        // Returns that were rounded to basis points are equal far more often than others.
        let resolution = if (new * 1e4 - (new * 1e4).round()).abs() < 1e-6 { 1e-4 } else { 1e-6 };
        evidence += (new.abs() / gap.max(resolution)).max(1.0).ln();
        sizes += new.abs();
        gaps += gap;
    }
    (gaps <= RELATIVE_GAP * sizes).then_some(evidence)
}

impl Prices<'_> {
    /// The same for a stored asset's last price coming again, on its date, in a column of the upload.
    fn evidence(&self, column: usize, asset: &str) -> f64 {
        let Some(quote) = self.stored.get(asset).map(|anchor| anchor.quote()) else { return 0.0 };
        let row = self.sent.dates.binary_search(&quote.date);
        // Series that are rebased start at the same round number.
        let is_telling = quote.price.fract() != 0.0 && row.is_ok_and(|row| self.sent.row(row)[column] == quote.price);
        if is_telling { (quote.price / CENT).max(1.0).ln() } else { 0.0 }
    }
}
