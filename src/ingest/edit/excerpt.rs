//! Makes an edit on some of a table's rows.

use std::collections::{HashMap, HashSet};

use chrono::NaiveDate;

use super::{Clear, Edit};
use crate::error::{Result, bail, ensure};
use crate::ingest::prices::{Anchor, Anchors};
use crate::market::{Field, Table};
use crate::notice::{Finding, Notice, about};

/// Some neighbouring rows of a stored table, with all of its anchors.
#[derive(Default)]
pub struct Excerpt {
    pub table: Table,
    pub anchors: Anchors,
    pub has_earlier_rows: bool,
    pub has_later_rows: bool,
    /// In a side table, 0 often stands for an asset that is not there.
    pub is_side_table: bool,
}

/// An excerpt before and after an edit. Both tables have the columns of the one before.
pub struct Edited {
    pub before: Table,
    pub after: Table,
    /// By column; `None` for one that was dropped, or merged into another.
    pub names: Vec<Option<String>>,
    pub anchors: Anchors,
    pub values_cleared: usize,
    pub notices: Vec<Notice>,
}

impl Edited {
    /// The table after the edit, without the columns that have gone.
    pub fn in_use(&self) -> Table {
        columns_in_use(&self.after, &self.names)
    }
}

fn columns_in_use(table: &Table, names: &[Option<String>]) -> Table {
    table.columns(&(0..names.len()).filter(|&column| names[column].is_some()).collect::<Vec<_>>())
}

fn has_values(table: &Table, row: usize) -> bool {
    Field::ALL.into_iter().any(|field| table.row_of(field, row).iter().any(|value| !value.is_nan()))
}

impl Edit {
    /// `None` if the outcome rests on rows that the excerpt lacks.
    pub fn apply(&self, excerpt: Excerpt) -> Result<Option<Edited>> {
        let mut work = Work::new(&excerpt);
        self.check_dates(&work.table)?;
        let assets = &excerpt.table.assets;
        let dropped_rows: HashSet<&NaiveDate> = self.drop_rows.iter().collect();
        let is_dropped: Vec<bool> = work.table.dates.iter().map(|date| dropped_rows.contains(date)).collect();
        let mut is_cleared = vec![false; is_dropped.len()];
        let mut values_cleared = 0;
        let mut spanning = Vec::new();
        for (column, asset) in assets.iter().enumerate() {
            let mut is_removed = is_dropped.clone();
            let clears = self.clear.iter().filter(|clear| clear.asset == *asset);
            for row in clears.flat_map(|clear| work.table.span(clear.from, clear.to)) {
                values_cleared += usize::from(!is_removed[row] && !work.table.row(row)[column].is_nan());
                is_removed[row] = true;
                is_cleared[row] = true;
            }
            let Some(spans_gap) = work.remove(column, &is_removed) else { return Ok(None) };
            spanning.extend(spans_gap.then_some(asset));
        }
        let mut notices = Vec::from_iter(about(spanning, |assets| Finding::GapSpanned { assets }));

        let names = self.names(assets);
        let first_of_name: HashMap<&String, usize> =
            names.iter().zip(0..).filter_map(|(name, column)| Some((name.as_ref()?, column))).collect();
        for (column, asset) in assets.iter().enumerate() {
            if names[column].is_none() && !self.drop_assets.contains(asset) {
                let Some(found) = work.unite(first_of_name[self.new_name(asset)], column)? else { return Ok(None) };
                notices.extend(found);
            }
        }

        let in_use = columns_in_use(&work.table, &names);
        let stays = |&row: &usize| {
            let stored = excerpt.table.dates.binary_search(&in_use.dates[row]);
            // A row that was sent empty stays, as does one that is cleared. Any other that is left empty goes.
            let may_be_empty = stored.is_ok_and(|stored| is_cleared[row] || !has_values(&excerpt.table, stored));
            !is_dropped[row] && (may_be_empty || has_values(&in_use, row))
        };
        let after = work.table.on_dates((0..in_use.dates.len()).filter(stays).map(|row| in_use.dates[row]).collect());
        let anchor = |(old, new): (&String, &Option<String>)| Some((new.clone()?, work.anchors.remove(old)?));
        let anchors = assets.iter().zip(&names).filter_map(anchor).collect();
        Ok(Some(Edited { before: excerpt.table, after, names, anchors, values_cleared, notices }))
    }

    fn check_dates(&self, table: &Table) -> Result<()> {
        if let Some(date) = self.drop_rows.iter().find(|date| table.dates.binary_search(date).is_err()) {
            let nearest = table.dates.iter().min_by_key(|other| (**other - *date).abs());
            let remedy = nearest.map_or("it has no rows".into(), |nearest| format!("the nearest is {nearest}"));
            bail!(InvalidData, "drop_rows: there is no row of {date}; {remedy}");
        }
        for (place, Clear { asset, from, to }) in self.clear.iter().enumerate() {
            ensure!(
                !table.span(*from, *to).is_empty(),
                InvalidData,
                "clear[{place}]: there is no row of {asset} from {} to {}; correct the dates",
                from.map_or("the start".into(), |date| date.to_string()),
                to.map_or("the end".into(), |date| date.to_string())
            );
        }
        Ok(())
    }
}

/// An excerpt while it is edited.
pub(super) struct Work<'a> {
    pub excerpt: &'a Excerpt,
    /// With a row for each anchor's dates too, since a first price has no return and so may have no row.
    pub table: Table,
    pub anchors: Anchors,
}

impl<'a> Work<'a> {
    fn new(excerpt: &'a Excerpt) -> Self {
        let mut dates = excerpt.table.dates.clone();
        dates.extend(excerpt.anchors.values().flat_map(Anchor::dates));
        dates.sort_unstable();
        dates.dedup();
        Self { excerpt, table: excerpt.table.on_dates(dates), anchors: excerpt.anchors.clone() }
    }

    /// Whether a date lies among the rows that were not read.
    fn is_unread(&self, date: NaiveDate) -> bool {
        let Excerpt { table, has_earlier_rows, has_later_rows, .. } = self.excerpt;
        (*has_earlier_rows && table.dates.first().is_none_or(|first| date < *first))
            || (*has_later_rows && table.dates.last().is_none_or(|last| date > *last))
    }

    pub fn set_returns(&mut self, column: usize, returns: &[f64]) {
        for (row, &value) in returns.iter().enumerate() {
            self.table.row_mut(Field::Returns, row)[column] = value;
        }
    }

    /// Takes an asset's values off some rows, and tells whether a later return now spans the gap.
    fn remove(&mut self, column: usize, is_removed: &[bool]) -> Option<bool> {
        if !is_removed.contains(&true) {
            return Some(false);
        }
        let asset = self.table.assets[column].clone();
        let mut spans_gap = false;
        if let Some(anchor) = self.anchors.remove(&asset) {
            let mut returns: Vec<f64> = self.table.column(column).collect();
            let removal = anchor.remove_prices(&self.table.dates, &mut returns, is_removed);
            if removal.neighbours.iter().any(|&date| self.is_unread(date)) {
                return None;
            }
            self.set_returns(column, &returns);
            self.anchors.extend(removal.anchor.map(|anchor| (asset, anchor)));
            spans_gap = removal.spans_gap;
        }
        for field in self.table.fields() {
            let places = field.places(column, self.table.assets.len());
            for row in (0..is_removed.len()).filter(|&row| is_removed[row]) {
                let cells = self.table.row_mut(field, row);
                places.iter().for_each(|&place| cells[place] = f64::NAN);
            }
        }
        Some(spans_gap)
    }
}
