//! Checks an upload's bars, and lays them over the stored ones.

use std::collections::HashMap;

use super::{Merged, OnConflict};
use crate::error::{Result, ensure};
use crate::market::{Field, Table};
use crate::notice::{Finding, Mention, Notice, about};

/// A close can lie a little outside its bar's range, by rounding or as the price of a closing auction.
const OUTSIDE_RANGE: f64 = 0.005;
/// An open or a close that lies this far outside is a slip.
const FAR_OUTSIDE: f64 = 0.05;
/// If more than this share of the closes lie further out, they are adjusted and the rest of the bars is not.
const MOST_OUTSIDE: f64 = 0.25;
/// A vendor rounds its prices anew after each adjustment, and revises its volumes. Within these shares a bar is the stored one.
const SAME_RATIO: f64 = 0.01;
const SAME_TRADED_VALUE: f64 = 0.25;

/// Leaves a close alone where the rest of its bar cannot be right.
pub fn check(sent: &mut Table) -> Result<Vec<Notice>> {
    let mut faulty = Vec::new();
    let mut whole = 0;
    let mut outside = 0;
    for cell in 0..sent.cells(Field::Open).len() {
        let [open, high, low, traded_value] = Field::BARS.map(|field| sent.cells(field)[cell]);
        let prices = [open, high, low];
        let is_whole = prices.iter().all(|ratio| ratio.is_normal() && *ratio > 0.0) && high >= low;
        whole += usize::from(is_whole);
        outside += usize::from(is_whole && (high < 1.0 - OUTSIDE_RANGE || low > 1.0 + OUTSIDE_RANGE));
        let range = low * (1.0 - FAR_OUTSIDE)..=high * (1.0 + FAR_OUTSIDE);
        if is_whole && range.contains(&open) && range.contains(&1.0) {
            sent.cells_mut(Field::TradedValue)[cell] =
                if (0.0..f64::INFINITY).contains(&traded_value) { traded_value } else { f64::NAN };
        } else {
            faulty.extend(prices.iter().any(|ratio| !ratio.is_nan()).then_some(cell));
            Field::BARS.into_iter().for_each(|field| sent.cells_mut(field)[cell] = f64::NAN);
        }
    }
    ensure!(
        outside as f64 <= MOST_OUTSIDE * whole as f64 + 2.0,
        ImplausibleData,
        "{outside} of {whole} closes lie outside their bar's low and high, as when only the close is adjusted; \
         add the unadjusted close as a column named close, beside one named adj_close"
    );
    let width = sent.assets.len();
    let mention =
        |cell: usize| Mention::with(&sent.assets[cell % width], format_args!("on {}", sent.dates[cell / width]));
    let dropped = about(faulty.into_iter().map(mention), |assets| Finding::BarsDropped { assets });
    let lacks_volume = whole > 0 && sent.cells(Field::TradedValue).iter().all(|value| value.is_nan());
    Ok(dropped.into_iter().chain(lacks_volume.then(|| Finding::BarsWithoutVolume.into())).collect())
}

impl Merged {
    /// Carries the stored bars into the merged table, and adds the sent ones. No bar conflicts with a stored one,
    /// since a daily feed must not stop for a revised volume.
    pub(super) fn add_bars(&mut self, stored: &Table, sent: &Table, on_conflict: OnConflict) {
        let table = &mut self.dataset.returns;
        let width = table.assets.len();
        let places: HashMap<String, usize> = table.assets.iter().cloned().zip(0..).collect();
        let mut revised = Vec::new();
        for field in Field::BARS {
            *table.cells_mut(field) = vec![f64::NAN; table.values.len()];
            for source in (0..stored.dates.len()).filter(|_| stored.has(field)) {
                let row = table.dates.partition_point(|date| *date < stored.dates[source]);
                table.row_mut(field, row)[..stored.assets.len()].copy_from_slice(stored.row_of(field, source));
            }
            let tolerance = if field == Field::TradedValue { SAME_TRADED_VALUE } else { SAME_RATIO };
            let columns: Vec<usize> = sent.assets.iter().map(|asset| places[asset]).collect();
            for (source, date) in sent.dates.iter().enumerate() {
                let Ok(row) = table.dates.binary_search(date) else { continue };
                for (&new, &column) in sent.row_of(field, source).iter().zip(&columns) {
                    let old = table.row_of(field, row)[column];
                    // A first price has no return, and so no bar.
                    if new.is_nan() || new == old || table.row(row)[column].is_nan() {
                        continue;
                    }
                    if old.is_nan() || on_conflict == OnConflict::Replace {
                        table.row_mut(field, row)[column] = new;
                        self.changed.extend((self.changed.last() != Some(&row)).then_some(row));
                    } else if (new - old).abs() > tolerance * old {
                        revised.push(row * width + column);
                    }
                }
            }
        }
        self.changed.sort_unstable();
        self.changed.dedup();
        revised.sort_unstable();
        revised.dedup();
        let mention =
            |cell: usize| Mention::with(&table.assets[cell % width], format_args!("on {}", table.dates[cell / width]));
        self.notices.extend(about(revised.into_iter().map(mention), |assets| Finding::BarsRevised { assets }));
    }
}
