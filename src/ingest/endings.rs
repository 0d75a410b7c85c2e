//! A last price of 0, which is a return of −100%.
//!
//! Prices are tied to stored returns by their ratios, and a zero has none. So an ending is set aside
//! while the other prices are merged, and put back after.

use chrono::NaiveDate;

use super::merge::Conflict;
use crate::error::{Result, bail, ensure};

const TOTAL_LOSS: f64 = -1.0;

/// The rows on which one asset ends.
pub struct Ending {
    /// Of a stored series whose last return is −100%.
    stored: Option<usize>,
    /// Of the upload's first zero. Only zeros may follow it.
    sent: Option<usize>,
    /// Whether the upload has a price above zero for the stored ending's row, or any later one.
    is_corrected: bool,
    is_outlived: bool,
}

impl Ending {
    /// Takes the stored −100% and the sent zeros out.
    pub fn set_aside(returns: &mut [f64], prices: &mut [f64]) -> Self {
        let stored = returns.iter().rposition(|value| !value.is_nan()).filter(|&row| returns[row] == TOTAL_LOSS);
        let sent = prices.iter().position(|price| *price == 0.0);
        if let Some(row) = stored {
            returns[row] = f64::NAN;
        }
        if let Some(row) = sent {
            prices[row..].fill(f64::NAN);
        }
        Self {
            stored,
            sent,
            is_corrected: stored.is_some_and(|row| prices[row] > 0.0),
            is_outlived: stored.is_some_and(|row| prices[row..].iter().any(|price| *price > 0.0)),
        }
    }

    /// Puts the ending back among the merged returns, and gives its date if it is new.
    pub fn restore(
        self,
        returns: &mut [f64],
        conflicts: &mut Vec<Conflict>,
        dates: &[NaiveDate],
        first_price: Option<NaiveDate>,
    ) -> Result<Option<NaiveDate>> {
        let mut end = self.stored;
        if let Some(row) = self.stored.filter(|_| self.is_outlived) {
            ensure!(
                self.is_corrected && !returns[row].is_nan(),
                InvalidData,
                "it lost everything on {}, and can have no later price; if that was wrong, send its prices from the \
                 row before that date with on_conflict=replace, and if this is a new listing, give it another name",
                dates[row]
            );
            conflicts.push(Conflict { row, stored: TOTAL_LOSS, sent: returns[row] });
            end = None;
        }
        // Zeros after the end say nothing new.
        let new = self.sent.filter(|&row| end.is_none_or(|end| row < end));
        if let Some(row) = new {
            let date = dates[row];
            let was_priced =
                first_price.is_some_and(|first| first < date) || returns[..row].iter().any(|value| !value.is_nan());
            ensure!(
                was_priced,
                InvalidData,
                "its first price, on {date}, is 0; leave it empty if the asset was not yet listed"
            );
            if let Some(later) = (row + 1..returns.len()).find(|&later| !returns[later].is_nan()) {
                bail!(
                    InvalidData,
                    "its price on {date} is 0, but it traded on {}; leave a missing quote empty",
                    dates[later]
                );
            }
            if !returns[row].is_nan() {
                conflicts.push(Conflict { row, stored: returns[row], sent: TOTAL_LOSS });
            }
            returns[row] = TOTAL_LOSS;
        }
        if let Some(row) = end {
            returns[row] = TOTAL_LOSS;
        }
        Ok(new.map(|row| dates[row]))
    }
}
