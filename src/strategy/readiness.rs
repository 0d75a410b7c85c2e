//! Whether the last row is still arriving.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::universe::Universe;
use super::{History, Resolved};
use crate::error::Result;
use crate::market::Frequency;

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
    /// What the very last row lacks, if that is not the one.
    pub awaited: Vec<String>,
}

impl Readiness {
    /// The last row is incomplete if it lacks a quarter of the portfolio's assets, and at least two. Those are
    /// the assets of some rows back: by the last row they may all have been dropped. A row that has a later one is complete.
    pub fn of(history: &History, strategy: &Resolved, awaiting: AwaitAssets) -> Result<Self> {
        let history = history.seen_by(&strategy.model)?;
        let first_fit = strategy.first_fit(history)?;
        let last = history.len() - 1;
        let is_said_complete = history.table.complete_through.is_some_and(|date| date >= history.date(last));
        let ready = Self { row: last, awaited: Vec::new() };
        if last == first_fit
            || is_said_complete
            || history.carried.is_some()
            || !history.activity(last).iter().any(|value| value.is_nan())
        {
            return Ok(ready);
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
            return Ok(ready);
        }
        Ok(Self { row: last - 1, awaited: history.names(&lacking).into_iter().map(String::from).collect() })
    }
}
