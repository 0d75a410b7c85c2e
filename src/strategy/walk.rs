//! Lays out a walk through a history: its refits, universes and trades.
//!
//! The data alone decide the refits, the universes and the rows on which to trade. So a walk can
//! begin at the last trade before the rows that are wanted, and wherever a refit meets a trade it
//! splits into chains that run in parallel. Only a path-dependent strategy must walk
//! in one chain, from an [`Opening`].

use std::ops::Range;

use rayon::prelude::*;

use super::book::exposure_outside;
use super::calibration::Calibrations;
use super::chain::Chain;
use super::day::Day;
use super::estimation::Estimation;
use super::universe::Universe;
use super::{History, KnownFit, Opening, Resolved};
use crate::allocation::{ExpectedReturns, check_names};
use crate::control::Control;
use crate::error::{Result, bail, ensure};

/// A walk that has been laid out and checked, but not yet run.
pub struct Walk<'a> {
    pub history: &'a History,
    pub strategy: &'a Resolved,
    /// The rows as of which weights are wanted.
    wanted: Range<usize>,
    /// At or before the first wanted row.
    pub(super) opening: Opening,
    stages: Vec<Stage>,
}

/// The rows on which one fit is in force.
pub struct Stage {
    pub universe: Universe,
    /// Whether an asset of the stage before is no longer in.
    loses_asset: bool,
}

impl Resolved {
    /// The first row with enough history for a fit, and with every side table.
    pub fn first_fit(&self, history: &History) -> Result<usize> {
        let with_tables = self.first_row_with_tables(history)?;
        let rows_needed = |row: usize| {
            let listed = history.runs(row).iter().filter(|runs| runs.listed()).count();
            self.model.min_rows(listed).min(self.window)
        };
        let open = history.open_rows(0..history.len());
        for (rows_before, &row) in open.iter().enumerate() {
            if rows_before + 1 >= rows_needed(row) {
                return Ok(row.max(with_tables));
            }
        }
        let assets = history.width();
        let least = self.model.min_rows(assets);
        let other = if least > self.model.min_rows(1) { ", or use nonlinear-shrinkage" } else { "" };
        bail!(
            InsufficientHistory,
            "the history has {} rows with moves, and {} needs {least} for {assets} assets; add more rows{other}",
            open.len(),
            self.model.tag
        )
    }

    /// The row of the fit that is in force on a row.
    pub fn fit_row(&self, history: &History, first_fit: usize, row: usize) -> usize {
        (first_fit..=row).rfind(|&row| self.refits_on(history, row)).unwrap_or(first_fit)
    }

    fn refits_on(&self, history: &History, row: usize) -> bool {
        self.refit.falls_on(row, &history.table.dates, self.window) || self.universe.gains_member_on(history, row)
    }

    pub(super) fn rebalances_on(&self, history: &History, row: usize) -> bool {
        self.rebalance.falls_on(row, &history.table.dates, self.window)
    }

    /// The stages that cover the rows, from the fit that is in force on the first.
    fn stages(&self, history: &History, first_fit: usize, rows: Range<usize>) -> Vec<Stage> {
        let mut bounds = vec![self.fit_row(history, first_fit, rows.start)];
        bounds.extend((rows.start + 1..rows.end).filter(|&row| self.refits_on(history, row)));
        bounds.push(rows.end);
        let stage =
            |pair: &[usize]| Stage { universe: Universe::new(history, self, pair[0]..pair[1]), loses_asset: false };
        let mut stages: Vec<Stage> = bounds.par_windows(2).map(stage).collect();
        for next in 1..stages.len() {
            let Universe { members, rows, .. } = &stages[next].universe;
            let before = stages[next - 1].universe.active_columns(rows.start - 1);
            stages[next].loses_asset = before.iter().any(|column| members.binary_search(column).is_err());
        }
        stages
    }
}

impl<'a> Walk<'a> {
    /// Lays out the walk to the `wanted` rows, which must be rows of the history.
    pub fn new(history: &'a History, strategy: &'a Resolved, wanted: Range<usize>) -> Result<Self> {
        Self::from(Opening::in_cash(wanted.start), history, strategy, wanted)
    }

    /// The same from an earlier opening, which matters only to a path-dependent strategy.
    pub fn from(opening: Opening, history: &'a History, strategy: &'a Resolved, wanted: Range<usize>) -> Result<Self> {
        let history = history.seen_by(strategy)?;
        // A backtest scores the row after the last wanted one.
        history.conversion.iter().try_for_each(|conversion| conversion.check(&history.table.dates, wanted.end))?;
        let first_fit = strategy.first_fit(history)?;
        ensure!(
            wanted.start >= first_fit,
            InsufficientHistory,
            "{} has enough history{} only from {}; start after that date",
            strategy.model.tag,
            if strategy.first_row_with_tables(history)? == first_fit { ", and its side tables," } else { "" },
            history.date(first_fit)
        );
        let path_dependent = strategy.written.is_path_dependent();
        let opening = if path_dependent {
            // No trade can come before the first fit.
            Opening { row: opening.row.clamp(first_fit, wanted.start), ..opening }
        } else {
            // Nothing before the last scheduled trade bears on the weights.
            let scheduled = (first_fit..=wanted.start).rfind(|&row| strategy.rebalances_on(history, row));
            Opening::in_cash(scheduled.unwrap_or(first_fit))
        };
        let stages = strategy.stages(history, first_fit, opening.row..wanted.end);
        let mut walk = Self { history, strategy, wanted, opening, stages };
        if !path_dependent {
            // An asset that dropped out may have forced a later trade, which only the stages tell.
            walk.opening.row = walk.last_trade_before_wanted();
        }
        walk.stages.retain(|stage| stage.universe.rows.end > walk.opening.row);
        walk.stages.iter().try_for_each(|stage| stage.universe.check(history, strategy))?;
        Ok(walk)
    }

    /// The last row with a trade, up to the first wanted one.
    fn last_trade_before_wanted(&self) -> usize {
        let last_trade = |stage: &Stage| {
            let first = stage.universe.rows.start.max(self.opening.row);
            let end = stage.universe.rows.end.min(self.wanted.start + 1);
            (first..end).rfind(|&row| self.trades(stage, row))
        };
        self.stages.iter().rev().find_map(last_trade).unwrap_or(self.opening.row)
    }

    /// Refuses a mandate that does not fit the assets. A live portfolio is checked when it is
    /// defined and not again, since a later conflict must not stop its forecasts.
    pub fn checked(self) -> Result<Self> {
        check_names("model", self.strategy.model.named_assets(), &self.history.table.assets)?;
        let mut mandate = self.strategy.mandate.clone();
        self.strategy.take_labels(&mut mandate, self.history, self.wanted.end - 1)?;
        let is_estimated =
            mandate.objective.beliefs().is_some_and(|beliefs| matches!(beliefs.source, ExpectedReturns::Estimated(_)));
        ensure!(
            !(is_estimated || mandate.needs_scenarios())
                || self.history.table.values.iter().any(|value| !value.is_nan()),
            InsufficientHistory,
            "the objective needs returns, and the dataset has only realized covariances; add returns, or choose another"
        );
        let last = self
            .stages
            .last()
            .map(|stage| self.history.names(&stage.universe.active_columns(stage.universe.rows.start)));
        mandate.check(&self.history.table.assets, &last.unwrap_or_default()).map(|()| self)
    }

    /// The rows that [`run`](Self::run) records. It reports one step for each.
    pub fn wanted(&self) -> Range<usize> {
        self.wanted.clone()
    }

    pub fn fits(&self) -> usize {
        self.stages.len()
    }

    /// Whether there is a trade on a row: by the schedule, or to sell an asset that is out.
    pub(super) fn trades(&self, stage: &Stage, row: usize) -> bool {
        let due = self.strategy.rebalances_on(self.history, row);
        if row == self.opening.row {
            let Some(held) = &self.opening.held else { return true };
            let holds_excluded = exposure_outside(held, &stage.universe.active_columns(row)) > 0.0;
            return holds_excluded || (due && !self.opening.traded);
        }
        due || stage.universe.drops_on(row) || (stage.loses_asset && row == stage.universe.rows.start)
    }

    /// Records each wanted row, in order. A `known` fit of the same sample saves its search.
    pub fn run<T: Send>(
        &self,
        known: &[KnownFit],
        control: &Control,
        record: impl Fn(Day) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let estimation = Estimation::new(self.history, self.strategy, known);
        let path_dependent = self.strategy.written.is_path_dependent();
        // A stage that begins with a trade owes nothing to the one before, unless trades depend on holdings.
        let continues = |_: &Stage, next: &Stage| path_dependent || !self.trades(next, next.universe.rows.start);
        let chains: Vec<&[Stage]> = self.stages.chunk_by(continues).collect();
        let calibrations = self.calibrations(known, control)?;
        let run = |stages| Chain::new(self, &calibrations).run(stages, &estimation, control, &record);
        let runs: Vec<_> = chains.into_par_iter().with_max_len(1).map(run).collect();
        // The earliest failure is reported, whichever thread came to its own first.
        let mut records = Vec::with_capacity(self.wanted.len());
        for run in runs {
            records.extend(run?);
        }
        Ok(records)
    }

    /// The same in one chain, for a record that depends on the one before.
    pub fn run_in_order(&self, control: &Control, record: impl FnMut(Day) -> Result<()>) -> Result<()> {
        let estimation = Estimation::new(self.history, self.strategy, &[]);
        Chain::new(self, &self.calibrations(&[], control)?).run(&self.stages, &estimation, control, record).map(drop)
    }

    fn calibrations(&self, known: &[KnownFit], control: &Control) -> Result<Calibrations> {
        Calibrations::new(self.history, self.strategy, self.opening.row..self.wanted.end, known, control)
    }
}
