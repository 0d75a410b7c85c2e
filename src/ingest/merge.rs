//! Adds an upload to a stored history. A missing value never replaces a stored one.

use chrono::NaiveDate;
use indexmap::IndexSet;
use serde::Deserialize;
use utoipa::ToSchema;

use super::prices::{Anchor, Anchors, Extension};
use super::{Limits, ReadOptions, Upload, Values};
use crate::error::{Result, bail, ensure};
use crate::market::{Field, Table};
use crate::notice::{Finding, Mention, Notice, about};

/// Returns this close are the same one, written or converted another way.
pub const SAME_RETURN: f64 = 1e-12;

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
    pub anchors: Anchors,
    /// The stored rows before these, which were not read.
    pub earlier_rows: usize,
}

/// A dataset after an upload.
#[derive(Default)]
pub struct Merged {
    pub dataset: Dataset,
    /// What it was.
    pub before: Table,
    /// The rows that are new or different.
    pub changed: Vec<usize>,
    pub added_rows: usize,
    pub added_assets: usize,
    /// Cells of stored rows that were missing and now are not.
    pub filled: usize,
    pub replaced: usize,
    /// Whether a later row than before was said to be complete.
    pub completes: bool,
    pub notices: Vec<Notice>,
}

/// A return that differs from the stored one.
pub struct Conflict {
    pub row: usize,
    pub stored: f64,
    pub sent: f64,
}

/// The stored returns on the dates and assets of both tables, and where the upload's go.
struct Grid {
    table: Table,
    /// The grid's row for each row of the upload.
    sent_rows: Vec<usize>,
    /// The grid's column for each column of the upload.
    sent_columns: Vec<usize>,
    /// Each with its column.
    conflicts: Vec<(usize, Conflict)>,
}

impl Grid {
    fn new(stored: &Dataset, sent: &Table, limits: Limits) -> Result<Self> {
        let Dataset { returns: stored, anchors, earlier_rows } = stored;
        let mut dates: Vec<NaiveDate> = stored.dates.iter().chain(&sent.dates).copied().collect();
        dates.extend(anchors.values().flat_map(Anchor::dates));
        dates.sort();
        dates.dedup();
        let row_of = |date: &NaiveDate| dates.partition_point(|other| other < date);

        // New assets go last, so that a stored row stays valid as a prefix.
        let mut assets: IndexSet<&String> = stored.assets.iter().collect();
        let sent_columns = sent.assets.iter().map(|name| assets.insert_full(name).0).collect();
        let width = assets.len();
        // Only anchors come before the rows that were read, and their dates are among the earlier rows.
        let repeated = stored.dates.first().filter(|_| *earlier_rows > 0).map_or(0, row_of);
        limits.check_shape(earlier_rows + dates.len() - repeated, width)?;

        let mut values = vec![f64::NAN; dates.len() * width];
        for (row, date) in stored.dates.iter().enumerate() {
            values[row_of(date) * width..][..stored.assets.len()].copy_from_slice(stored.row(row));
        }
        let sent_rows = sent.dates.iter().map(row_of).collect();
        let table = Table::new(dates, assets.into_iter().cloned().collect(), values);
        Ok(Self { table, sent_rows, sent_columns, conflicts: Vec::new() })
    }

    fn add_returns(&mut self, sent: &Table) {
        let width = self.table.assets.len();
        for (source, &row) in self.sent_rows.iter().enumerate() {
            for (&sent, &column) in sent.row(source).iter().zip(&self.sent_columns) {
                let cell = &mut self.table.values[row * width + column];
                // False if either is missing.
                let differs = (sent - *cell).abs() > SAME_RETURN;
                if differs {
                    self.conflicts.push((column, Conflict { row, stored: *cell, sent }));
                }
                if differs || cell.is_nan() {
                    *cell = sent;
                }
            }
        }
    }

    /// Moves the anchors on to the new prices, and says what looks wrong.
    fn add_prices(&mut self, sent: &Table, anchors: &mut Anchors) -> Result<Vec<Notice>> {
        let width = self.table.assets.len();
        let dates = self.table.dates.clone();
        let unmatched = without_overlap(sent, anchors);
        let mut jumps = Vec::new();
        let mut unlinked = Vec::new();
        let mut ended = Vec::new();
        for (source, &column) in self.sent_columns.iter().enumerate() {
            let name = &sent.assets[source];
            let mut prices = vec![f64::NAN; dates.len()];
            for (&row, price) in self.sent_rows.iter().zip(sent.column(source)) {
                prices[row] = price;
            }
            let stored = self.table.column(column).collect();
            let extension =
                Extension::of(&dates, stored, anchors.get(name), prices, 0.0).map_err(|error| error.at(name))?;
            let Extension { returns, conflicts, .. } = extension;
            anchors.extend(extension.anchor.map(|anchor| (name.clone(), anchor)));
            jumps.extend(extension.jump.map(|(row, jump)| Mention::of_return(name, jump, dates[row])));
            unlinked.extend(extension.unlinked.then_some(name));
            ended.extend(extension.end.map(|date| Mention::with(name, format_args!("on {date}"))));
            for (row, &value) in returns.iter().enumerate() {
                self.table.values[row * width + column] = value;
            }
            self.conflicts.extend(conflicts.into_iter().map(|conflict| (column, conflict)));
        }

        let notices = [
            about(jumps, |assets| Finding::PriceJump { assets }),
            about(unlinked, |assets| Finding::PriceUnlinked { assets }),
            about(unmatched, |assets| Finding::NoOverlap { assets }),
            about(ended, |assets| Finding::ZeroPrice { assets }),
        ];
        Ok(notices.into_iter().flatten().collect())
    }

    fn refuse_conflicts(&self) -> Result<()> {
        let earliest = self.conflicts.iter().min_by_key(|(_, conflict)| conflict.row);
        let Some((column, Conflict { row, stored, sent })) = earliest else { return Ok(()) };
        bail!(
            DataConflict,
            "{} on {}: the upload comes to {sent}, and {stored} is stored (conflicts in all: {}); \
             if the date is right, send on_conflict=replace to store the new values as a new version",
            self.table.assets[*column],
            self.table.dates[*row],
            self.conflicts.len()
        )
    }

    /// Whether each row is worth keeping. A row of first prices yields no returns, and is not.
    /// A row that was sent empty is, unless it comes before the first return.
    fn rows_to_keep(&self, sent: &Table, values: Values) -> Vec<bool> {
        let is_empty = |row: &[f64]| row.iter().all(|value| value.is_nan());
        let mut keep: Vec<bool> = (0..self.table.dates.len()).map(|row| !is_empty(self.table.row(row))).collect();
        let first = if values == Values::Prices { keep.iter().position(|&has_return| has_return) } else { Some(0) };
        for (source, &row) in self.sent_rows.iter().enumerate() {
            keep[row] |= is_empty(sent.row(source)) && first.is_some_and(|first| row >= first);
        }
        keep
    }
}

impl Dataset {
    /// It may take the upload's values.
    pub(super) fn merge(
        mut self,
        upload: &mut Upload,
        options: &ReadOptions,
        on_conflict: OnConflict,
    ) -> Result<Merged> {
        let sent = &mut upload.table;
        let are_prices = options.values == Values::Prices;
        // The first returns of a dataset need no merging, and so no copy.
        if self.returns.assets.is_empty() && !are_prices && !sent.has(Field::Realized) {
            let whole = Table::new(sent.dates.clone(), sent.assets.clone(), std::mem::take(&mut sent.values));
            return Ok(compare(&self.returns, whole, |_| true));
        }
        let limits = options.dialect.limits;
        let mut grid = Grid::new(&self, sent, limits)?;
        let mut notices = Vec::new();
        if are_prices {
            notices = grid.add_prices(sent, &mut self.anchors)?;
        } else {
            grid.add_returns(sent);
        }
        if on_conflict == OnConflict::Reject {
            grid.refuse_conflicts()?;
        }

        let keep = grid.rows_to_keep(sent, options.values);
        let width = grid.table.assets.len();
        let mut merged = compare(&self.returns, grid.table, |row| keep[row]);
        merged.dataset.anchors = self.anchors;
        merged.notices = notices;
        if self.returns.has(Field::Realized) || sent.has(Field::Realized) {
            limits.check_realized(self.earlier_rows + merged.dataset.returns.dates.len(), width)?;
            merged.add_matrices(&self.returns, sent, on_conflict)?;
            merged.add_closes(&self.returns, sent, on_conflict)?;
        }
        if sent.has(Field::Open) {
            limits.check_values(
                (self.earlier_rows + merged.dataset.returns.dates.len()) * width * (1 + Field::BARS.len()),
            )?;
            merged.add_bars(&self.returns, sent, on_conflict);
        }
        merged.dataset.earlier_rows = self.earlier_rows;
        merged.before = self.returns;
        Ok(merged)
    }
}

/// The assets that an overlapping upload fails to overlap, as when its old row was their holiday.
fn without_overlap<'a>(sent: &'a Table, anchors: &Anchors) -> Vec<&'a String> {
    let stored_through = anchors.values().map(|anchor| anchor.dates()[1]).max();
    let overlap = sent.dates.partition_point(|&date| Some(date) <= stored_through);
    let starts_after = |(column, name): &(usize, &String)| {
        let first_price = sent.column(*column).position(|price| !price.is_nan());
        overlap > 0 && anchors.contains_key(*name) && first_price.is_some_and(|row| row >= overlap)
    };
    sent.assets.iter().enumerate().filter(starts_after).map(|(_, name)| name).collect()
}

/// Keeps the stored rows of the grid and the new ones that are wanted, and counts what changed.
fn compare(stored: &Table, mut grid: Table, keep_new: impl Fn(usize) -> bool) -> Merged {
    let width = grid.assets.len();
    let mut merged = Merged::default();
    // Rows are moved up in place, over those that are left out.
    let mut kept = 0;
    for row in 0..grid.dates.len() {
        let changed = match stored.dates.binary_search(&grid.dates[row]) {
            Ok(stored_row) => merged.count_changes(stored.row(stored_row), grid.row(row)),
            Err(_) if keep_new(row) => true,
            Err(_) => continue,
        };
        if changed {
            merged.changed.push(kept);
        }
        if kept < row {
            grid.values.copy_within(row * width..(row + 1) * width, kept * width);
            grid.dates[kept] = grid.dates[row];
        }
        kept += 1;
    }
    grid.dates.truncate(kept);
    grid.values.truncate(kept * width);
    merged.added_rows = kept - stored.dates.len();
    merged.added_assets = width - stored.assets.len();
    merged.dataset.returns = grid;
    merged
}

impl Merged {
    pub fn new_assets(&self) -> &[String] {
        let assets = &self.dataset.returns.assets;
        &assets[assets.len() - self.added_assets..]
    }

    /// Carries the stored closing prices into the merged table, and lays the sent ones over them.
    fn add_closes(&mut self, stored: &Table, sent: &Table, on_conflict: OnConflict) -> Result<()> {
        if !stored.has(Field::Closes) && !sent.has(Field::Closes) {
            return Ok(());
        }
        let table = &mut self.dataset.returns;
        let width = table.assets.len();
        let names: IndexSet<&String> = table.assets.iter().collect();
        let mut closes = vec![f64::NAN; table.values.len()];
        for (source, is_sent) in [(stored, false), (sent, true)] {
            for (cell, &close) in source.cells(Field::Closes).iter().enumerate().filter(|(_, close)| !close.is_nan()) {
                let date = source.dates[cell / source.assets.len()];
                let asset = &source.assets[cell % source.assets.len()];
                let row = table.dates.partition_point(|other| *other < date);
                let place = row * width + names.get_index_of(asset).unwrap_or_default();
                let before = std::mem::replace(&mut closes[place], close);
                ensure!(
                    before.is_nan() || before == close || on_conflict == OnConflict::Replace,
                    DataConflict,
                    "{asset} on {date}: the upload closes at {close}, and {before} is stored; send on_conflict=replace to \
                     store the new values as a new version"
                );
                self.changed.extend((is_sent && before != close).then_some(row));
            }
        }
        *table.cells_mut(Field::Closes) = closes;
        self.changed.sort_unstable();
        self.changed.dedup();
        Ok(())
    }

    /// Counts the cells of a stored row that were filled or replaced, and tells whether there were any.
    fn count_changes(&mut self, stored: &[f64], merged: &[f64]) -> bool {
        let mut changed = false;
        // A stored row ends before the assets that were added since.
        let stored = stored.iter().chain(std::iter::repeat(&f64::NAN));
        for (new, old) in merged.iter().zip(stored) {
            if new.is_nan() || new == old {
                continue;
            }
            if old.is_nan() {
                self.filled += 1
            } else {
                self.replaced += 1
            }
            changed = true;
        }
        changed
    }
}
