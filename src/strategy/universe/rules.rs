//! The universe's settings, and what they say of one asset on one row.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Reason;
use crate::error::{Result, check, ensure};
use crate::json;
use crate::market::Frequency;
use crate::strategy::History;
use crate::strategy::runs::Runs;

/// With this coverage and no `min_history`, as in 0.1.0, gaps are few and are not filled.
const NEARLY_COMPLETE: f64 = 0.95;

/// Which assets may be held. A closed market is not missing data, and no asset may look safe for being young, halted or delisted.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UniverseSettings {
    /// The share of the window that an asset must cover to enter; by default 0.
    #[schema(minimum = 0, maximum = 1)]
    min_coverage: Option<f64>,
    /// An asset missing for this many rows is dropped: by default 11 daily, 3 weekly, and otherwise 2.
    #[schema(minimum = 1, maximum = 65535)]
    max_gap: Option<u16>,
    /// This many zero returns in a row count as missing, if they are unlikely for the asset: by default
    /// 11 daily, 4 weekly, and otherwise 3. `null` turns the rule off.
    #[serde(default, deserialize_with = "json::nullable", skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<u16>, minimum = 1, maximum = 65535)]
    max_flat: Option<Option<u16>>,
    /// The returns that an asset needs in the window to enter: by default 63 daily, 26 weekly, 12 monthly and otherwise 8.
    #[serde(skip_serializing_if = "Option::is_none")]
    min_history: Option<u32>,
    /// Of two assets that correlate above this, the one with less history, or the smaller, stays out.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0, maximum = 1)]
    max_correlation: Option<f64>,
    /// A side table that is above 0 for the assets that are in on each date.
    #[serde(skip_serializing_if = "Option::is_none")]
    members: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    largest: Option<Largest>,
}

impl UniverseSettings {
    pub fn tables(&self) -> impl Iterator<Item = &String> {
        self.members.iter().chain(self.largest.as_ref().map(|largest| &largest.by))
    }
}

/// Keeps the largest assets, as of each refit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Largest {
    #[schema(minimum = 1)]
    pub count: u32,
    /// A side table of sizes.
    pub by: String,
}

/// The checked settings.
#[derive(Clone, Debug)]
pub struct Rules {
    pub min_coverage: f64,
    pub min_history: usize,
    pub max_gap: u16,
    pub max_flat: Option<u16>,
    pub max_correlation: Option<f64>,
    pub members: Option<String>,
    pub largest: Option<Largest>,
}

impl UniverseSettings {
    /// Checks them, and writes their defaults in.
    pub fn resolve(&mut self, frequency: Frequency, window: u32) -> Result<Rules> {
        // Two weeks of holiday are ten daily rows, or two weekly ones.
        let (max_gap, max_flat, min_history) = match frequency {
            Frequency::Daily => (11, 11, 63),
            Frequency::Weekly => (3, 4, 26),
            Frequency::Monthly => (2, 3, 12),
            Frequency::Quarterly | Frequency::Yearly => (2, 3, 8),
        };
        let rules = Rules {
            min_coverage: *self.min_coverage.get_or_insert(0.0),
            min_history: *self.min_history.get_or_insert(min_history.min(window)) as usize,
            max_gap: *self.max_gap.get_or_insert(max_gap),
            max_flat: *self.max_flat.get_or_insert(Some(max_flat)),
            max_correlation: self.max_correlation,
            members: self.members.clone(),
            largest: self.largest.clone(),
        };
        let Rules { min_coverage, min_history, .. } = rules;
        ensure!(
            (0.0..=1.0).contains(&min_coverage),
            InvalidStrategy,
            "min_coverage is {min_coverage}; give a share from 0 to 1"
        );
        ensure!(
            min_history <= window as usize,
            InvalidStrategy,
            "min_history is {min_history}, and the window has {window} rows; lower it"
        );
        ensure!(rules.max_gap > 0, InvalidStrategy, "max_gap is 0; give 1 or more");
        ensure!(rules.max_flat != Some(0), InvalidStrategy, "max_flat is 0; give 1 or more, or null to turn it off");
        check("max_correlation", rules.max_correlation, |x| x > 0.0 && x < 1.0, "above 0 and below 1, such as 0.98")?;
        ensure!(
            self.largest.as_ref().is_none_or(|largest| largest.count > 0),
            InvalidStrategy,
            "largest.count is 0; give 1 or more"
        );
        Ok(rules)
    }
}

impl Rules {
    /// The rules on the data alone, if there are any others.
    pub(super) fn without_choice(&self) -> Option<Self> {
        (self.members.is_some() || self.largest.is_some()).then(|| Self {
            members: None,
            largest: None,
            ..self.clone()
        })
    }

    pub(super) fn fills_holes(&self) -> bool {
        self.min_history > 0 || self.min_coverage < NEARLY_COMPLETE
    }

    fn is_flat(&self, runs: Runs) -> bool {
        runs.is_unlikely && self.max_flat.is_some_and(|limit| runs.flat >= limit)
    }

    /// Whether a row belongs to a halt's run of zeros, given that of the row after it.
    pub(super) fn is_frozen(&self, runs: Runs, next_is_frozen: bool) -> bool {
        runs.flat > 0 && (next_is_frozen || self.is_flat(runs))
    }

    /// Whether an asset can be bought and sold at a row's close.
    pub fn is_trading(&self, history: &History, row: usize, column: usize) -> bool {
        !history.activity(row)[column].is_nan() && self.halt(history.runs(row)[column]).is_none()
    }

    /// The row on which an asset ends, or is dropped never to move again. Only a backtest's account may
    /// ask, since that rests on later rows.
    pub fn last_row(&self, history: &History, column: usize) -> Option<usize> {
        let last_move = (0..history.len()).rfind(|&row| history.activity(row)[column].abs() > 0.0)?;
        let is_last = |&row: &usize| {
            let runs = history.runs(row)[column];
            runs.ended || (row > last_move && self.halt(runs).is_some())
        };
        // An asset that has not ended by its last move did not end before it.
        let first = if history.runs(last_move)[column].ended { 0 } else { last_move };
        (first..history.len()).find(is_last)
    }

    pub fn halt(&self, runs: Runs) -> Option<Reason> {
        match runs {
            _ if !runs.listed() => Some(Reason::Unlisted),
            _ if runs.ended => Some(Reason::Ended),
            _ if runs.missing >= self.max_gap => Some(Reason::Missing(runs.missing)),
            _ if self.is_flat(runs) => Some(Reason::Flat(runs.flat)),
            _ => None,
        }
    }

    pub fn is_member(&self, history: &History, row: usize, column: usize) -> bool {
        self.members.as_ref().is_none_or(|table| history.side(table, row).is_some_and(|side| side.values[column] > 0.0))
    }

    /// Whether an asset is a member on a row, and was none on the row before.
    pub fn gains_member_on(&self, history: &History, row: usize) -> bool {
        let index = |row: usize| Some(history.side(self.members.as_ref()?, row)?.index);
        let joins = |column: usize| self.is_member(history, row, column) && !self.is_member(history, row - 1, column);
        row > 0 && index(row) != index(row - 1) && (0..history.width()).any(joins)
    }

    /// Whether nothing but a fit can keep an asset out on a row.
    pub fn may_hold(&self, history: &History, row: usize, column: usize) -> bool {
        self.bars(history, row, column).is_none()
    }

    /// Why an asset cannot be held on a row, whatever the fit.
    pub(super) fn bars(&self, history: &History, row: usize, column: usize) -> Option<Reason> {
        let outsider = || (!self.is_member(history, row, column)).then_some(Reason::NoMember);
        self.halt(history.runs(row)[column]).or_else(outsider)
    }
}
