//! Walks through a history: fit, filter, allocate, drift.
//!
//! The data alone decide the refits, the universes and the rows on which to trade. So a walk can
//! begin at the last trade before the rows that are wanted, and wherever a refit meets a trade it
//! splits into chains that run in parallel. Only a strategy that depends on what is held must walk
//! in one chain, from an [`Opening`].

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use super::universe::Universe;
use super::{Fit, History, KnownFit, Opening, Resolved};
use crate::allocation::{Allocation, Allocator, Held, Situation};
use crate::control::Control;
use crate::error::{Result, bail, ensure};
use crate::models::{Context, Filter, Sample};
use crate::numeric::Vector;
use crate::numeric::linalg::{apply, column_mean};

/// A walk that has been laid out and checked, but not yet run.
pub struct Walk<'a> {
    pub history: &'a History,
    pub strategy: &'a Resolved,
    /// The rows as of which weights are wanted.
    wanted: Range<usize>,
    /// At or before the first wanted row.
    opening: Opening,
    stages: Vec<Stage>,
}

/// The rows on which one fit is in force.
struct Stage {
    universe: Universe,
    /// Whether an asset of the stage before is no longer in.
    loses_asset: bool,
}

/// The state of a walk after a row, for the caller to record.
pub struct Day<'a> {
    pub history: &'a History,
    pub row: usize,
    /// For every column of the history.
    pub weights: &'a [f64],
    /// The weights before the trade, if they bore on it.
    pub held: Option<&'a [f64]>,
    /// The members' mean returns in the window.
    pub means: &'a Vector,
    /// For the members, if the objective needs them.
    pub expected: Option<&'a Vector>,
    /// `None` between rebalancing rows.
    pub allocation: Option<&'a Allocation>,
    pub fit: &'a KnownFit,
    pub universe: &'a Universe,
    pub filter: &'a mut dyn Filter,
}

impl Day<'_> {
    /// The members' weights, and the covariance times them.
    pub fn exposure(&mut self) -> Result<(Vector, Vector)> {
        let members = &self.universe.members;
        let weights = Vector::from_fn(members.len(), |position, _| self.weights[members[position]]);
        let exposure = apply(self.filter.covariance()?, &weights);
        Ok((weights, exposure))
    }

    /// The forecast volatility of the weights, annualised.
    pub fn volatility(&mut self) -> Result<f64> {
        let (weights, exposure) = self.exposure()?;
        Ok((weights.dot(&exposure).max(0.0) * self.history.frequency.periods_per_year()).sqrt())
    }
}

/// Moves weights through one row's returns, and gives the portfolio's return. A missing return
/// earns nothing. A loss of everything leaves no weights.
pub fn drift(weights: &mut [f64], returns: &[f64]) -> f64 {
    let earned = |value: &f64| if value.is_nan() { 0.0 } else { *value };
    let total: f64 = weights.iter().zip(returns).map(|(weight, value)| weight * earned(value)).sum();
    for (weight, value) in weights.iter_mut().zip(returns) {
        *weight = if total > -1.0 { *weight * (1.0 + earned(value)) / (1.0 + total) } else { 0.0 };
    }
    total
}

impl Resolved {
    pub fn context(&self, known: &[KnownFit]) -> Arc<Context> {
        Context::new(self.window, self.mandate.constraints.clone(), known.iter().map(|known| &known.fit.parameters))
            .into()
    }

    /// The first row with enough history for a fit.
    pub fn first_fit(&self, history: &History) -> Result<usize> {
        let needed = |row: usize| {
            let listed = history.runs(row).iter().filter(|runs| runs.listed()).count();
            self.model.min_rows(listed).min(self.window)
        };
        let open = history.open_rows(0..history.len());
        if let Some((_, &row)) = open.iter().enumerate().find(|&(before, &row)| before + 1 >= needed(row)) {
            return Ok(row);
        }
        let (assets, tag) = (history.width(), self.model.tag());
        let least = self.model.min_rows(assets);
        let other = if least > self.model.min_rows(1) { ", or use nonlinear-shrinkage" } else { "" };
        bail!(
            InsufficientHistory,
            "the history has {} rows with moves, and {tag} needs {least} for {assets} assets; add more rows{other}",
            open.len()
        )
    }

    /// The row of the fit that is in force on a row.
    pub fn fit_row(&self, history: &History, first_fit: usize, row: usize) -> usize {
        let refits = |&row: &usize| self.refit.falls_on(row, &history.table.dates, self.window);
        (first_fit..=row).rfind(refits).unwrap_or(first_fit)
    }
}

impl<'a> Walk<'a> {
    /// Lays out the walk to the `wanted` rows, which must be rows of the history.
    pub fn new(history: &'a History, strategy: &'a Resolved, wanted: Range<usize>) -> Result<Self> {
        Self::from(Opening::unhindered(wanted.start), history, strategy, wanted)
    }

    /// The same from an earlier opening, which matters only if the strategy depends on what is held.
    pub fn from(
        mut opening: Opening,
        history: &'a History,
        strategy: &'a Resolved,
        wanted: Range<usize>,
    ) -> Result<Self> {
        let history = history.seen_by(&strategy.model)?;
        let first_fit = strategy.first_fit(history)?;
        ensure!(
            wanted.start >= first_fit,
            InsufficientHistory,
            "{} has enough history only from {}; start after that date",
            strategy.model.tag(),
            history.date(first_fit)
        );
        let (dates, window) = (&history.table.dates, strategy.window);
        let rebalances = |&row: &usize| strategy.rebalance.falls_on(row, dates, window);
        let hindered = strategy.written.depends_on_holdings();
        if !hindered {
            opening = Opening::unhindered((first_fit..=wanted.start).rfind(rebalances).unwrap_or(first_fit));
        }
        opening.row = opening.row.clamp(first_fit, wanted.start);
        let origin = opening.row;

        let mut bounds = vec![strategy.fit_row(history, first_fit, origin)];
        bounds.extend((origin + 1..wanted.end).filter(|&row| strategy.refit.falls_on(row, dates, window)));
        bounds.push(wanted.end);
        let stage =
            |pair: &[usize]| Stage { universe: Universe::new(history, strategy, pair[0]..pair[1]), loses_asset: false };
        let mut stages: Vec<Stage> = bounds.par_windows(2).map(stage).collect();
        for next in 1..stages.len() {
            let Universe { members, rows, .. } = &stages[next].universe;
            let before = stages[next - 1].universe.active_columns(rows.start - 1);
            stages[next].loses_asset = before.iter().any(|column| members.binary_search(column).is_err());
        }

        let mut walk = Self { history, strategy, wanted, opening, stages };
        let last_trade = |stage: &Stage| {
            let rows = &stage.universe.rows;
            (rows.start.max(origin)..rows.end.min(walk.wanted.start + 1)).rfind(|&row| walk.trades(stage, row))
        };
        if !hindered {
            walk.opening.row = walk.stages.iter().rev().find_map(last_trade).unwrap_or(origin);
        }
        walk.stages.retain(|stage| stage.universe.rows.end > walk.opening.row);
        walk.stages.iter().try_for_each(|stage| stage.universe.check(history, strategy))?;
        Ok(walk)
    }

    /// Refuses a mandate that does not fit the assets. A live portfolio is checked when it is
    /// defined and not again, since a later conflict must not stop its forecasts.
    pub fn checked(self) -> Result<Self> {
        let last = self.stages.last().map(|stage| self.history.names(&stage.universe.members));
        self.strategy.mandate.check(&self.history.table.assets, &last.unwrap_or_default()).map(|()| self)
    }

    /// The rows that [`run`](Self::run) records. It reports one step for each.
    pub fn wanted(&self) -> Range<usize> {
        self.wanted.clone()
    }

    pub fn fits(&self) -> usize {
        self.stages.len()
    }

    fn trades(&self, stage: &Stage, row: usize) -> bool {
        let due = self.strategy.rebalance.falls_on(row, &self.history.table.dates, self.strategy.window);
        if row == self.opening.row {
            let Some(held) = &self.opening.held else { return true };
            let barred = forced_sales(held, &stage.universe.active_columns(row)) > 0.0;
            return barred || (due && !self.opening.traded);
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
        let hindered = self.strategy.written.depends_on_holdings();
        let known = &(known, self.strategy.context(known));
        let chains: Vec<_> =
            self.stages.chunk_by(|_, next| hindered || !self.trades(next, next.universe.rows.start)).collect();
        let runs = chains.into_par_iter().with_max_len(1).map(|chain| self.run_chain(chain, known, control, &record));
        // The earliest failure is reported, whichever thread came to its own first.
        let mut records = Vec::with_capacity(self.wanted.len());
        for run in runs.collect::<Vec<_>>() {
            records.extend(run?);
        }
        Ok(records)
    }

    fn run_chain<T>(
        &self,
        chain: &[Stage],
        known: &Known,
        control: &Control,
        record: &impl Fn(Day) -> Result<T>,
    ) -> Result<Vec<T>> {
        let history = self.history;
        let mut state = Chain {
            weights: vec![0.0; history.width()],
            held: None,
            allocator: Allocator::new(&self.strategy.mandate),
        };
        let mut records = Vec::new();
        // Fits do not depend on holdings, so even one long chain makes them in parallel.
        for batch in chain.chunks(if chain.len() > 1 { 2 * rayon::current_num_threads() } else { 1 }) {
            let fits: Vec<_> = batch.par_iter().map(|stage| self.fit(&stage.universe, known, control)).collect();
            for (stage, fitted) in batch.iter().zip(fits) {
                let (universe, (fit, mut filter, means, expected)) = (&stage.universe, fitted?);
                let expected = expected.as_ref();
                for row in universe.rows.clone() {
                    control.check()?;
                    let dated = |error: crate::Error| error.at(format_args!("on {}", history.date(row)));
                    let allocation = self.step(stage, row, filter.as_mut(), expected, &mut state).map_err(dated)?;
                    if self.wanted.contains(&row) {
                        let (weights, allocation, filter) = (&state.weights, allocation.as_ref(), filter.as_mut());
                        let held = state.held.as_deref();
                        let day = Day {
                            history,
                            row,
                            weights,
                            held,
                            means: &means,
                            expected,
                            allocation,
                            fit: &fit,
                            universe,
                            filter,
                        };
                        records.push(record(day).map_err(dated)?);
                        control.step()?;
                    }
                }
            }
        }
        Ok(records)
    }

    /// Takes in one row, and trades if that is due.
    fn step(
        &self,
        stage: &Stage,
        row: usize,
        filter: &mut dyn Filter,
        expected: Option<&Vector>,
        state: &mut Chain,
    ) -> Result<Option<Allocation>> {
        let (history, universe) = (self.history, &stage.universe);
        universe.feed(history, row, filter)?;
        if row < self.opening.row {
            return Ok(None);
        }
        let ruined = drift(&mut state.weights, history.table.row(row)) <= -1.0;
        if let Some(held) = self.opening.held.as_ref().filter(|_| row == self.opening.row) {
            state.weights.clone_from(held);
        }
        state.held = None;
        if !self.trades(stage, row) {
            ensure!(!ruined, FitFailed, "the portfolio lost everything between rebalancing rows; check the data");
            return Ok(None);
        }
        let active = universe.active(row);
        ensure!(!active.is_empty(), InsufficientHistory, "every asset is missing or flat; check the data feed");
        let columns = universe.active_columns(row);
        let hindered = self.strategy.written.depends_on_holdings() && state.weights.iter().any(|weight| *weight != 0.0);
        state.held = hindered.then(|| state.weights.clone());
        let held = state.held.as_ref().map(|held| Held {
            active: Vector::from_fn(columns.len(), |i, _| held[columns[i]]),
            forced: forced_sales(held, &columns),
        });
        let situation = Situation { filter, active: &active, names: &history.names(&columns), expected, held };
        let allocation = state.allocator.allocate(situation)?;
        state.weights.fill(0.0);
        columns.iter().zip(&allocation.weights).for_each(|(&column, &weight)| state.weights[column] = weight);
        Ok(Some(allocation))
    }

    fn fit(&self, universe: &Universe, (known, context): &Known, control: &Control) -> Result<Estimates> {
        control.check()?;
        let (as_of, sample) = (self.history.date(universe.rows.start), universe.sample(self.history, context));
        let digest = digest(&sample);
        let known = known.iter().find(|known| known.digest == digest && known.fit.as_of == as_of);
        let fitted = (self.strategy.model)
            .fit_any(&sample, known.map(|known| &known.fit.parameters), control)
            .map_err(|error| error.at(format_args!("the fit on {as_of}")))?;
        let (assets, rows) = sample.returns.shape();
        let (converged, parameters, warnings) = (fitted.converged, fitted.parameters, fitted.warnings);
        let fit = Fit { as_of, converged, parameters, rows, assets, warnings };
        let expected = self.strategy.mandate.objective.expected_returns().map(|expected| expected.of(&sample));
        Ok((
            known.cloned().unwrap_or(KnownFit { digest, fit }),
            fitted.filter,
            column_mean(&sample.returns),
            expected.transpose()?,
        ))
    }
}

/// Earlier fits, and what the walk's own fits share.
type Known<'a> = (&'a [KnownFit], Arc<Context>);

/// A fit, its filter, the mean returns, and the expected returns if the objective needs them.
type Estimates = (KnownFit, Box<dyn Filter>, Vector, Option<Vector>);

/// Σ|w| outside the given columns, which ascend.
fn forced_sales(weights: &[f64], columns: &[usize]) -> f64 {
    let outside = weights.iter().enumerate().filter(|(column, _)| columns.binary_search(column).is_err());
    outside.map(|(_, weight)| weight.abs()).sum()
}

/// What a chain carries from row to row.
struct Chain<'a> {
    weights: Vec<f64>,
    held: Option<Vec<f64>>,
    allocator: Allocator<'a>,
}

/// Identifies a sample, so that a correction inside a window leads to a new fit.
fn digest(sample: &Sample) -> i64 {
    let mut hash = Xxh3::new();
    hash.update(sample.assets.join("\n").as_bytes());
    hash.update(bytemuck::cast_slice(sample.returns.as_slice()));
    hash.update(bytemuck::cast_slice(sample.realized.as_slice()));
    hash.digest().cast_signed()
}
