//! Adds an upload to a stored history. A missing value never replaces a stored one.

use std::collections::{BTreeMap, HashMap};

use chrono::NaiveDate;
use serde::Deserialize;
use utoipa::ToSchema;

use super::prices::{Anchor, Series};
use super::{ReadOptions, Upload, Values};
use crate::error::{Result, bail, list};
use crate::market::Table;

/// Returns this close are the same one, written or converted another way.
const SAME_RETURN: f64 = 1e-12;

/// What to do with a value that differs from the stored one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum OnConflict {
    #[default]
    Reject,
    Replace,
}

/// Decimal simple returns, and what it takes to extend them with prices.
#[derive(Default)]
pub struct Dataset {
    pub returns: Table,
    pub anchors: BTreeMap<String, Anchor>,
}

/// A dataset after an upload.
pub struct Merged {
    pub dataset: Dataset,
    /// The rows that are new or different.
    pub changed: Vec<usize>,
    pub added_rows: usize,
    pub added_assets: usize,
    /// Cells of stored rows that were missing and now are not.
    pub filled: usize,
    pub replaced: usize,
    pub warnings: Vec<String>,
}

/// A return that differs from the stored one.
pub struct Conflict {
    pub row: usize,
    pub stored: f64,
    pub sent: f64,
}

impl Dataset {
    /// It may take the upload's values.
    pub(super) fn merge(
        mut self,
        upload: &mut Upload,
        options: &ReadOptions,
        on_conflict: OnConflict,
    ) -> Result<Merged> {
        let values = options.values;
        let (stored, sent) = (&self.returns, &mut upload.table);
        if stored.assets.is_empty() && values != Values::Prices && sent.realized.is_empty() {
            let whole = Table::new(sent.dates.clone(), sent.assets.clone(), std::mem::take(&mut sent.values));
            return Ok(compare(stored, whole, |_, _| true));
        }
        let mut dates: Vec<NaiveDate> = stored.dates.iter().chain(&sent.dates).copied().collect();
        dates.extend(self.anchors.values().flat_map(Anchor::dates));
        dates.sort();
        dates.dedup();
        let rows_of = |table: &Table| -> Vec<usize> {
            table.dates.iter().map(|date| dates.partition_point(|other| other < date)).collect()
        };
        let (stored_rows, sent_rows) = (rows_of(stored), rows_of(sent));

        // New assets go last, so that a stored row stays valid as a prefix.
        let mut assets = stored.assets.clone();
        let known: HashMap<&String, usize> = stored.assets.iter().zip(0..).collect();
        let mut append = |name: &String| {
            assets.push(name.clone());
            assets.len() - 1
        };
        let columns: Vec<usize> =
            sent.assets.iter().map(|name| known.get(name).copied().unwrap_or_else(|| append(name))).collect();
        let width = assets.len();
        options.dialect.limits.check_shape(dates.len(), width)?;
        let mut grid = Table::new(dates.clone(), assets, vec![f64::NAN; dates.len() * width]);
        for (row, &target) in stored_rows.iter().enumerate() {
            grid.values[target * width..][..stored.assets.len()].copy_from_slice(stored.row(row));
        }

        let (mut conflicts, mut warnings) = (Vec::new(), Vec::new());
        if values == Values::Prices {
            let (mut jumps, mut breaks) = (Vec::new(), Vec::new());
            for (source, &column) in columns.iter().enumerate() {
                let name = &sent.assets[source];
                let mut prices = vec![f64::NAN; dates.len()];
                sent_rows.iter().zip(sent.column(source)).for_each(|(&row, price)| prices[row] = price);
                let series = Series::new(&dates, grid.column(column).collect(), self.anchors.get(name), &prices);
                let Some(extended) = series.extend() else { continue };
                extended.returns.iter().enumerate().for_each(|(row, &value)| grid.values[row * width + column] = value);
                conflicts.extend(extended.conflicts.into_iter().map(|conflict| (column, conflict)));
                jumps.extend(
                    extended.jump.map(|(row, jump)| format!("{name} ({:+.0}% on {})", 100.0 * jump, dates[row])),
                );
                breaks.extend(extended.unlinked.then_some(name));
                self.anchors.insert(name.clone(), extended.anchor);
            }
            if !jumps.is_empty() {
                warnings.push(format!(
                    "this looks like a split against the stored prices: {}; if it is one, send these rows again \
                     with an overlapping earlier row and on_conflict=replace",
                    list(jumps)
                ));
            }
            if !breaks.is_empty() {
                let names = list(breaks);
                warnings.push(format!(
                    "the first price of {names} gives no return, as none is stored; send an overlapping row"
                ));
            }
        } else {
            for (source, &row) in sent_rows.iter().enumerate() {
                for (&sent, &column) in sent.row(source).iter().zip(&columns) {
                    let cell = &mut grid.values[row * width + column];
                    if (sent - *cell).abs() > SAME_RETURN {
                        conflicts.push((column, Conflict { row, stored: *cell, sent }));
                    } else if !cell.is_nan() {
                        continue;
                    }
                    *cell = sent;
                }
            }
        }
        if let (OnConflict::Reject, Some((column, first))) = (on_conflict, conflicts.iter().min_by_key(|c| c.1.row)) {
            bail!(
                DataConflict,
                "{} on {}: the upload gives a return of {}, and {} is stored (conflicts in all: {}); \
                 send on_conflict=replace to store the new values as a new version",
                grid.assets[*column],
                dates[first.row],
                first.sent,
                first.stored,
                conflicts.len()
            );
        }

        // A row of first prices yields no returns, and is not kept. A row that was sent empty is.
        let mut wanted = vec![false; dates.len()];
        let empty = |values: &[f64]| values.iter().all(|value| value.is_nan());
        let first_return = (0..dates.len()).find(|&row| values != Values::Prices || !empty(grid.row(row)));
        for (source, &row) in sent_rows.iter().enumerate() {
            wanted[row] = empty(sent.row(source)) && first_return.is_some_and(|first| row >= first);
        }
        let mut merged = compare(stored, grid, |row, values| wanted[row] || !empty(values));
        (merged.dataset.anchors, merged.warnings) = (self.anchors, warnings);
        if !stored.realized.is_empty() || !sent.realized.is_empty() {
            options.dialect.limits.check_realized(dates.len(), width)?;
            merged.add_matrices(stored, sent, on_conflict)?;
        }
        Ok(merged)
    }
}

/// Keeps the stored rows of the grid and the new ones that are wanted, and counts what changed.
fn compare(stored: &Table, mut grid: Table, keep_new: impl Fn(usize, &[f64]) -> bool) -> Merged {
    let width = grid.assets.len();
    let (mut changed, mut filled, mut replaced, mut kept) = (Vec::new(), 0, 0, 0);
    for row in 0..grid.dates.len() {
        let before = filled + replaced;
        match stored.dates.binary_search(&grid.dates[row]) {
            Ok(old) => {
                let old = stored.row(old).iter().chain(std::iter::repeat(&f64::NAN));
                for (new, old) in grid.row(row).iter().zip(old).filter(|(new, old)| !new.is_nan() && new != old) {
                    debug_assert!(new.is_finite());
                    *(if old.is_nan() { &mut filled } else { &mut replaced }) += 1;
                }
                changed.extend((filled + replaced > before).then_some(kept));
            }
            Err(_) if keep_new(row, grid.row(row)) => changed.push(kept),
            Err(_) => continue,
        }
        if kept < row {
            grid.values.copy_within(row * width..(row + 1) * width, kept * width);
            grid.dates[kept] = grid.dates[row];
        }
        kept += 1;
    }
    grid.dates.truncate(kept);
    grid.values.truncate(kept * width);
    let (added_rows, added_assets) = (kept - stored.dates.len(), width - stored.assets.len());
    let dataset = Dataset { returns: grid, anchors: BTreeMap::new() };
    Merged { dataset, changed, added_rows, added_assets, filled, replaced, warnings: Vec::new() }
}
