//! Whether the last row, or a side table that a rebalance needs, is still arriving.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::universe::Universe;
use super::{Forecast, History, Resolved};
use crate::error::{Result, ensure, list, quote};
use crate::market::Frequency;
use crate::notice::{Finding, NoticeCode};

/// A missing asset is awaited for this many times `max_gap` rows, and then taken as gone.
const PATIENCE_GAPS: usize = 4;
/// But for no more than this many rows after it is dropped.
const MOST_PATIENCE: usize = 15;

/// When the last row counts as still arriving: while it lacks a quarter of the assets, or while it lacks any.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum AwaitAssets {
    #[default]
    Most,
    All,
}

/// The last row that is complete enough to forecast from.
pub struct Readiness {
    pub row: usize,
    /// The assets and the currencies that the later rows lack.
    pub awaited: Vec<String>,
}

impl Readiness {
    pub fn of(history: &History, strategy: &Resolved, awaiting: AwaitAssets) -> Result<Self> {
        let history = history.seen_by(strategy)?;
        let first_fit = strategy.first_fit(history)?;
        let mut readiness = Self::of_returns(history, strategy, first_fit, awaiting);
        // A row's rates are still to come until a later one has come, or the row was said to be complete.
        while let Some(conversion) = &history.conversion
            && readiness.row > first_fit
            && history.table.complete_through < Some(history.date(readiness.row))
            && let currencies @ [_, ..] = &conversion.awaited(&history.table.dates, readiness.row)[..]
        {
            readiness.row -= 1;
            readiness.awaited.extend_from_slice(currencies);
            readiness.awaited.sort();
            readiness.awaited.dedup();
        }
        Ok(readiness)
    }

    /// The last row is incomplete if it lacks a quarter of the portfolio's assets, and at least two. Those are
    /// the assets of some rows back: by the last row they may all have been dropped. A row that has a later one is complete.
    fn of_returns(history: &History, strategy: &Resolved, first_fit: usize, awaiting: AwaitAssets) -> Self {
        let last = history.len() - 1;
        let is_said_complete = history.table.complete_through.is_some_and(|date| date >= history.date(last));
        let ready = Self { row: last, awaited: Vec::new() };
        if last == first_fit
            || is_said_complete
            || history.carried.is_some()
            || !history.activity(last).iter().any(|value| value.is_nan())
        {
            return ready;
        }
        let max_gap = usize::from(strategy.universe.max_gap);
        // Where every asset is awaited, one that has been dropped must not hold up each day after.
        let patience =
            if awaiting == AwaitAssets::All { 1 } else { (PATIENCE_GAPS * max_gap).min(max_gap + MOST_PATIENCE) };
        let settled = last.saturating_sub(patience).max(first_fit);
        let rows = strategy.fit_row(history, first_fit, settled)..settled + 1;
        let mut held = Universe::new(history, strategy, rows).active_columns(settled);
        held.retain(|&column| !history.runs(last)[column].ended && strategy.universe.is_member(history, last, column));
        let rests = |column: usize| history.frequency == Frequency::Daily && history.table.rests_on(last, column);
        let lacking: Vec<usize> =
            held.iter().copied().filter(|&column| history.activity(last)[column].is_nan() && !rests(column)).collect();
        if lacking.len() < if awaiting == AwaitAssets::All { 1 } else { held.len().div_ceil(4).max(2) } {
            return ready;
        }
        Self { row: last - 1, awaited: history.names(&lacking).into_iter().map(String::from).collect() }
    }
}

/// Refuses to wait for a table that the dataset lacks, as its name is most likely misspelt.
pub fn check_awaited_tables(tables: &[String], history: &History) -> Result<()> {
    let sides = &history.table.sides;
    let unknown = list(tables.iter().filter(|name| !sides.contains_key(*name)).map(|name| quote(name)));
    let known = if sides.is_empty() { "none".into() } else { list(sides.keys()) };
    ensure!(
        unknown.is_empty(),
        InvalidStrategy,
        "await_tables: the dataset has no side table {unknown} (it has {known}); post it to …/tables/NAME first"
    );
    Ok(())
}

impl Forecast {
    /// For the first forecast after one that lacked a table. If the table has come, its rebalance has not been traded.
    pub(crate) fn make_up_for_rebalance(&mut self) {
        if !self.rebalanced && !self.has_notice(NoticeCode::RebalanceUnfed) {
            self.note(Finding::RebalanceLate);
        }
    }

    pub(super) fn has_notice(&self, code: NoticeCode) -> bool {
        self.notices.iter().any(|notice| notice.code == code)
    }

    /// Each scheduled rebalance needs a row of these tables that the one before did not have. Without it the rebalance is
    /// stale, and the forecasts that drift from it say so.
    pub(crate) fn await_tables(&mut self, tables: &[String], history: &History, strategy: &Resolved) {
        if tables.is_empty() {
            return;
        }
        let row = history.rows_before(self.as_of);
        let mut rebalances = (0..=row).rev().filter(|&row| strategy.rebalances_on(history, row));
        let (Some(latest), Some(before)) = (rebalances.next(), rebalances.next()) else { return };
        let row_in_force = |table: &str, row: usize| history.side(table, row).map(|side| side.index);
        let unchanged = |earlier: usize| -> Vec<String> {
            tables.iter().filter(|table| row_in_force(table, latest) == row_in_force(table, earlier)).cloned().collect()
        };
        let lacking = unchanged(before);
        if lacking.is_empty() {
            return;
        }
        let tables = list(&lacking);
        let date = history.date(latest);
        if latest < row {
            return self.note(Finding::RebalanceUnfed { tables, date });
        }
        // Where every row is a rebalance, no forecast between two of them could tell that the feed has stopped.
        if let Some(stopped) = rebalances.next().map(unchanged).filter(|stopped| !stopped.is_empty()) {
            self.note(Finding::RebalanceUnfed { tables: list(stopped), date: history.date(before) });
        }
        self.stale = true;
        self.awaited_tables = lacking;
        self.note(Finding::AwaitingTables { tables, since: history.date(before), date });
    }
}
