//! Runs a walk's rows in order: filter, drift, allocate.

use rayon::prelude::*;

use super::book::{drift, exposure_outside};
use super::calibration::Calibrations;
use super::day::Day;
use super::estimation::{Estimates, Estimation};
use super::outlook::FilterOutlook;
use super::walk::{Stage, Walk};
use crate::allocation::{Allocation, Allocator, Held, Mandate, Optimality};
use crate::control::Control;
use crate::error::{Error, Result, ensure};
use crate::numeric::Vector;

/// What is carried from row to row, through stages that depend on each other.
pub struct Chain<'a> {
    walk: &'a Walk<'a>,
    calibrations: &'a Calibrations,
    allocator: Allocator,
    /// The rows of the side tables that the allocator's mandate has.
    rows_of_tables: Vec<Option<usize>>,
    /// For every column of the history.
    weights: Vec<f64>,
    /// The weights before this row's trade, if they bore on it.
    held: Option<Vec<f64>>,
    /// Only the first trade is free of costs and `max_turnover`, though a neutral book can be flat again later.
    is_open: bool,
    /// Of the last trade.
    optimality: Optimality,
}

impl<'a> Chain<'a> {
    pub fn new(walk: &'a Walk, calibrations: &'a Calibrations) -> Self {
        let allocator = Allocator::new(walk.strategy.mandate.clone());
        Self {
            walk,
            calibrations,
            allocator,
            rows_of_tables: Vec::new(),
            weights: vec![0.0; walk.history.width()],
            held: None,
            is_open: false,
            optimality: Optimality::UNKNOWN,
        }
    }

    pub fn run<T>(
        mut self,
        stages: &[Stage],
        estimation: &Estimation,
        control: &Control,
        mut record: impl FnMut(Day) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut records = Vec::new();
        // Fits do not depend on holdings, so even one long chain makes them in parallel.
        for batch in stages.chunks(2 * rayon::current_num_threads()) {
            let fits: Vec<_> = batch.par_iter().map(|stage| estimation.fit(&stage.universe, control)).collect();
            for (stage, estimates) in batch.iter().zip(fits) {
                let mut estimates = estimates?;
                for row in stage.universe.rows.clone() {
                    control.check()?;
                    let date = self.walk.history.date(row);
                    let dated = |error: Error| error.at(format_args!("on {date}"));
                    let allocation = self.step(stage, row, &mut estimates, control).map_err(dated)?;
                    if self.walk.wanted().contains(&row) {
                        records.push(record(self.day(stage, row, &mut estimates, allocation.as_ref())).map_err(dated)?);
                        control.step()?;
                    }
                }
            }
        }
        Ok(records)
    }

    fn day<'b>(
        &'b self,
        stage: &'b Stage,
        row: usize,
        estimates: &'b mut Estimates,
        allocation: Option<&'b Allocation>,
    ) -> Day<'b> {
        Day {
            history: self.walk.history,
            strategy: self.walk.strategy,
            mandate: self.allocator.mandate(),
            row,
            weights: &self.weights,
            held: self.held.as_deref(),
            allocation,
            optimality: self.optimality,
            fit: &estimates.fit,
            universe: &stage.universe,
            foresight: &mut estimates.foresight,
        }
    }

    /// Takes in one row, and trades if that is due.
    fn step(
        &mut self,
        stage: &Stage,
        row: usize,
        estimates: &mut Estimates,
        control: &Control,
    ) -> Result<Option<Allocation>> {
        let Walk { history, opening, .. } = self.walk;
        stage.universe.feed(history, row, estimates.foresight.filter.as_mut())?;
        // The filter must see every row since its fit, but the account begins at the opening.
        if row < opening.row {
            return Ok(None);
        }
        estimates.fit.fit.calibration = self.calibrations.on(row).cloned();
        self.update_mandate(stage, row)?;
        let earned = match opening.valued_on.filter(|_| row == opening.row + 1) {
            Some(date) => drift(&mut self.weights, &history.returns_after(date, row)),
            None => drift(&mut self.weights, history.table.row(row)),
        };
        if row == opening.row
            && let Some(held) = &opening.held
        {
            self.weights.clone_from(held);
            self.is_open = true;
        }
        self.held = None;
        if self.walk.strategy.written.is_path_dependent() {
            // Such a walk may open on holdings, of which nothing is known.
            self.optimality = Optimality::UNKNOWN;
        }
        if self.walk.trades(stage, row)
            && let Some(allocation) = self.trade(stage, row, estimates, control)?
        {
            return Ok(Some(allocation));
        }
        ensure!(earned > -1.0, FitFailed, "the portfolio lost everything between rebalancing rows; check the data");
        Ok(None)
    }

    /// Follows the side tables, the calibration, and each fit's measure of a year.
    fn update_mandate(&mut self, stage: &Stage, row: usize) -> Result<()> {
        let Walk { history, strategy, opening, .. } = self.walk;
        let year = stage.universe.periods_per_year;
        let rows_of_tables = strategy.rows_of_tables(history, row);
        let tracking_error_factor = self.calibrations.on(row).map_or(1.0, |calibration| calibration.factor);
        let is_same = rows_of_tables == self.rows_of_tables
            && tracking_error_factor == self.allocator.mandate().tracking_error_factor;
        if is_same && row != stage.universe.rows.start && row != opening.row {
            return Ok(());
        }
        self.allocator.change_mandate(Mandate { tracking_error_factor, ..strategy.mandate_on(history, row, year)? });
        self.rows_of_tables = rows_of_tables;
        Ok(())
    }

    /// `None` if every weight is within `rebalance_band` of its target.
    fn trade(
        &mut self,
        stage: &Stage,
        row: usize,
        estimates: &mut Estimates,
        control: &Control,
    ) -> Result<Option<Allocation>> {
        let Walk { history, strategy, .. } = self.walk;
        let columns = stage.universe.active_columns(row);
        ensure!(
            !columns.is_empty(),
            InsufficientHistory,
            "every asset is missing or flat, or no member; check the data feed"
        );
        if std::mem::replace(&mut self.is_open, true) && strategy.written.is_path_dependent() {
            self.held = Some(self.weights.clone());
        }
        let held = self.held.as_ref().map(|held| Held {
            weights: Vector::from_fn(columns.len(), |i, _| held[columns[i]]),
            forced_sales: exposure_outside(held, &columns),
            invested: held.iter().sum(),
            halted: (0..columns.len()).filter(|&i| !strategy.universe.is_trading(history, row, columns[i])).collect(),
        });
        let mut outlook =
            FilterOutlook::new(history, &stage.universe, row, self.allocator.mandate(), &mut estimates.foresight);
        let allocation = self.allocator.allocate(&mut outlook, held.as_ref(), control)?;
        if let Some((held, band)) = held.zip(strategy.written.rebalance_band)
            && held.forced_sales == 0.0
            && (&allocation.weights - &held.weights).amax() < band
        {
            self.held = None;
            return Ok(None);
        }
        self.optimality = allocation.optimality;
        self.weights.fill(0.0);
        for (&column, &weight) in columns.iter().zip(&allocation.weights) {
            self.weights[column] = weight;
        }
        Ok(Some(allocation))
    }
}
