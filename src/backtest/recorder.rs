//! Runs a walk through a ledger, and keeps its track.

use std::ops::Range;

use chrono::NaiveDate;
use indexmap::IndexMap;

use super::digest::Digest;
use super::ledger::{Instruction, Ledger, Period};
use super::outline::{DATES, Outline};
use super::realized::{Coverage, Score, r_squared};
use super::terms::{Charges, Terms};
use super::track::{Track, numbers};
use super::universe::{Census, Out};
use crate::allocation::{Benchmark, Constraints, Mandate, MarketImpact};
use crate::control::Control;
use crate::error::Result;
use crate::market::Table;
use crate::notice::{Finding, Notice, about};
use crate::numeric::linalg::apply;
use crate::numeric::{Matrix, Vector, evenly};
use crate::strategy::book::earnings;
use crate::strategy::{Day, History, Resolved, Walk};

pub fn record(walk: &Walk, terms: &Terms, charges: &Charges, coverage: Coverage, control: &Control) -> Result<Track> {
    let mut recorder = Recorder::new(walk.history, walk.strategy, walk.wanted(), terms, charges, coverage);
    let entry = |day: &mut Day| -> Result<Entry> {
        let is_first = day.row == walk.wanted().start;
        let dated = charges.dated.is_some().then(|| terms.charges_on(day.mandate, day.history, day.row)).transpose()?;
        let is_due = is_first || day.allocation.is_some();
        let impact = charges.market_impact.as_ref().filter(|_| is_due).map(|market| impact(market, day)).transpose()?;
        Ok(Entry { impact, ..Entry::new(day, is_first, terms, dated, coverage)? })
    };
    if charges.risk_multiple > 0.0 {
        // The cost of each trade needs that row's covariance, which is too large to keep.
        walk.run_in_order(control, |mut day| {
            let entry = entry(&mut day)?;
            let covariance = day.foresight.filter.covariance()?;
            recorder.add(entry, &|trade| variance(trade, covariance, &day.universe.members));
            Ok(())
        })?;
    } else {
        for entry in walk.run(&[], control, |mut day| entry(&mut day))? {
            recorder.add(entry, &|_| 0.0);
        }
    }
    let mut track = recorder.finish();
    track.notices.extend(charges.warning.iter().chain(&terms.notices).cloned());
    Ok(track)
}

/// By the volatilities that the strategy's model forecasts.
fn impact(market: &MarketImpact, day: &mut Day) -> Result<Vec<f64>> {
    let covariance = day.foresight.filter.covariance()?;
    let variance = |column: usize| day.universe.members.binary_search(&column).ok().map(|i| covariance[(i, i)]);
    day.history.impact(market, day.row, variance)
}

/// Δ′ΣΔ. An asset that has left the model counts as unrelated to the others, with their mean variance.
fn variance(trade: &[f64], covariance: &Matrix, members: &[usize]) -> f64 {
    let inside = Vector::from_fn(members.len(), |i, _| trade[members[i]]);
    let outside = trade.iter().map(|x| x * x).sum::<f64>() - inside.norm_squared();
    inside.dot(&apply(covariance, &inside)) + outside.max(0.0) * covariance.diagonal().mean()
}

/// What the benchmark earns with a row's forecast. It has every asset that trades, whether or not the strategy may hold it.
pub fn benchmark_return(
    history: &History,
    strategy: &Resolved,
    mandate: &Mandate,
    terms: &Terms,
    row: usize,
) -> Result<Option<f64>> {
    // An index goes on drifting while a trade waits.
    let has_moved = terms.lag > 0 && strategy.mandate.benchmark.as_ref().is_some_and(Benchmark::drifts);
    let later = has_moved.then(|| strategy.benchmark_on(history, row + terms.lag)).flatten();
    let Some(benchmark) = later.as_ref().or(mandate.benchmark.as_ref()) else { return Ok(None) };
    let is_listed = |column: usize| strategy.universe.halt(history.runs(row)[column]).is_none();
    let weights = benchmark.weights(&history.names(&(0..history.width()).collect::<Vec<_>>()), is_listed)?;
    let returns = terms.close_to_close.as_ref().unwrap_or(&history.table).row(row + terms.lag + 1);
    Ok(Some(earnings(weights.as_slice(), returns)))
}

/// The constraints, if there are any and a listed asset is not trading on the row of the trade.
pub fn around_halts(
    history: &History,
    strategy: &Resolved,
    constraints: &Constraints,
    row: usize,
) -> Option<Box<Constraints>> {
    let is_stuck =
        |column: usize| history.runs(row)[column].listed() && !strategy.universe.is_trading(history, row, column);
    (*constraints != Constraints::default() && (0..history.width()).any(is_stuck))
        .then(|| Box::new(constraints.clone()))
}

/// What is kept of one row of the walk.
#[derive(Default)]
pub struct Entry {
    pub row: usize,
    pub weights: Vec<f64>,
    pub trades: bool,
    /// Where each row has its own.
    pub charges: Option<Charges>,
    /// The cost of |Δ|^(3/2) for each column, on the rows where that is worked out afresh.
    pub impact: Option<Vec<f64>>,
    /// Only where some asset cannot be traded, as the trade must then keep them by itself.
    pub constraints: Option<Box<Constraints>>,
    pub predicted: f64,
    pub value_at_risk: f64,
    pub expected: f64,
    /// What the benchmark earns in the same period.
    pub benchmark: Option<f64>,
    pub has_benchmark_gap: bool,
    /// Annualised.
    pub tracking_error: Option<f64>,
    pub score: Option<Score>,
    /// On the first row of each fit.
    pub fit: Option<(NaiveDate, IndexMap<String, f64>)>,
    /// On the rows where it changes.
    pub out: Option<Vec<Out>>,
    pub notices: Vec<Notice>,
}

impl Entry {
    fn new(day: &mut Day, is_first: bool, terms: &Terms, charges: Option<Charges>, coverage: Coverage) -> Result<Self> {
        let risk = day.risk()?;
        let to_backtest_year = (terms.periods_per_year / day.universe.periods_per_year).sqrt();
        let tracking_error =
            day.against_benchmark().ok().flatten().map(|relative| relative.tracking_error * to_backtest_year);
        let Day { history, universe, row, weights, .. } = *day;
        let is_new_fit = is_first || row == universe.rows.start;
        let fit = is_new_fit.then_some(&day.fit.fit);
        let mut notices = if is_new_fit { day.fit_notices() } else { Vec::new() };
        notices.extend(day.row_notices()?);
        let out = || {
            let exclusions = universe.reasons(row).zip(universe.excluded(history, row));
            exclusions.map(|((column, reason), exclusion)| Out { column, reason, exclusion }).collect()
        };
        let score = || Score::of(history.table.matrix(row + terms.lag + 1), weights, universe.active_columns(row));
        Ok(Self {
            benchmark: benchmark_return(history, day.strategy, day.mandate, terms, row)?,
            has_benchmark_gap: day.strategy.has_benchmark_gap(history, row + terms.lag + 1),
            tracking_error,
            row,
            weights: weights.to_vec(),
            trades: day.trades(),
            charges,
            impact: None,
            constraints: around_halts(history, day.strategy, day.constraints(), row + terms.lag),
            expected: universe
                .members
                .iter()
                .zip(&day.foresight.means)
                .map(|(&column, mean)| weights[column] * mean)
                .sum(),
            score: coverage.realized.then(score),
            fit: fit.map(|fit| (fit.as_of, numbers(&fit.parameters, ""))),
            out: (is_new_fit || universe.drops_on(row)).then(out),
            notices,
            predicted: (risk.parts.variance() * terms.periods_per_year).sqrt(),
            value_at_risk: risk.tail.value_at_risk,
        })
    }
}

pub struct Recorder<'a> {
    history: &'a History,
    /// The row of the first forecast.
    first: usize,
    terms: &'a Terms,
    charges: &'a Charges,
    /// The entries' latest.
    impact: Vec<f64>,
    ledger: Ledger<'a>,
    benchmark_column: Option<usize>,
    /// The turnover and the cost that rows without a move leave to the next period.
    carried_turnover: f64,
    carried_cost: f64,
    coverage: Coverage,
    track: Track,
    census: Census,
    notices: Digest,
    scores: Vec<Score>,
    /// The periods that the outline shows, and their positions so far.
    shown: Vec<usize>,
    positions: Table,
}

impl<'a> Recorder<'a> {
    pub fn new(
        history: &'a History,
        strategy: &'a Resolved,
        rows: Range<usize>,
        terms: &'a Terms,
        charges: &'a Charges,
        coverage: Coverage,
    ) -> Self {
        Self {
            history,
            first: rows.start,
            terms,
            charges,
            impact: Vec::new(),
            ledger: Ledger::new(history, strategy, terms),
            benchmark_column: strategy.benchmark_column(history),
            carried_turnover: 0.0,
            carried_cost: 0.0,
            coverage,
            track: Track::default(),
            census: Census::of(history.width() - usize::from(strategy.benchmark_column(history).is_some())),
            notices: Digest::default(),
            scores: Vec::new(),
            shown: evenly(rows.len(), DATES),
            positions: Table::new(Vec::new(), history.table.assets.clone(), Vec::new()),
        }
    }

    pub fn add(&mut self, mut entry: Entry, variance: &dyn Fn(&[f64]) -> f64) {
        let date = self.history.date(entry.row);
        if let Some(impact) = entry.impact.take() {
            self.impact = impact;
        }
        let charges = entry.charges.as_ref().unwrap_or(self.charges);
        let instruction = Instruction {
            row: entry.row,
            weights: &entry.weights,
            trades: entry.trades,
            charges,
            market_impact: &self.impact,
            constraints: entry.constraints.as_deref(),
            variance,
        };
        let period = self.ledger.follow(&instruction);
        self.carried_turnover += period.turnover;
        self.carried_cost += period.cost * (1.0 - self.carried_cost);

        if self.shown.contains(&(entry.row - self.first)) {
            self.positions.dates.push(date);
            self.positions.values.extend(&period.positions);
        }
        self.track.weights.extend(&entry.weights);
        self.track.fits.extend(entry.fit.take());
        self.census.add(date, entry.out.take(), &period.positions);
        for notice in entry.notices.drain(..) {
            self.notices.add(notice, date);
        }
        let trade_row = entry.row + self.terms.lag;
        if self.terms.is_open[trade_row]
            && let Some(delayed) = about(self.ledger.unfilled(), |assets| Finding::TradeDelayed { assets })
        {
            self.notices.add(delayed, date);
        }
        let returns = self.history.table.row(trade_row + 1);
        if self.terms.is_open[trade_row + 1] && self.benchmark_column.is_some_and(|column| returns[column].is_nan()) {
            self.notices.add(Finding::BenchmarkGap.into(), date);
        }
        if period.earned <= -1.0 {
            self.notices.add(Finding::TotalLoss.into(), date);
        }
        if self.terms.is_open[trade_row + 1] {
            self.score(entry, &period);
        }
    }

    fn score(&mut self, entry: Entry, Period { positions, borrow_fee, earned, .. }: &Period) {
        let track = &mut self.track;
        if entry.has_benchmark_gap {
            track.benchmark_gaps.push(track.turnover.len());
        }
        track.predicted_tracking_errors.extend(entry.tracking_error);
        track.turnover.push(std::mem::take(&mut self.carried_turnover));
        track.costs.push(std::mem::take(&mut self.carried_cost));
        track.borrow_fees.push(*borrow_fee);
        track.returns.extend(self.coverage.returns.then_some(earned));
        track.predicted.push(entry.predicted);
        track.values_at_risk.push(entry.value_at_risk);
        track.benchmark.extend(entry.benchmark.filter(|_| self.coverage.returns));
        track.expected.push(entry.expected);
        let count = positions.iter().filter(|weight| **weight != 0.0).count();
        let shorts = positions.iter().filter(|weight| **weight < 0.0).count();
        track.short.push(shorts as f64 / count.max(1) as f64);
        track.gross.push(positions.iter().map(|weight| weight.abs()).sum());
        track.concentration.push(positions.iter().map(|weight| weight * weight).sum());
        self.scores.extend(entry.score);
    }

    pub fn finish(mut self) -> Track {
        if self.track.predicted_tracking_errors.len() != self.track.turnover.len() {
            self.track.predicted_tracking_errors.clear();
        }
        let width = self.history.width();
        let universe = self.census.finish(self.ledger.delistings);
        Track {
            realized: self.scores.iter().map(|score| score.variance).collect(),
            weights_r_squared: r_squared(&self.scores, width),
            outline: Outline::of(&self.positions),
            notices: [universe.notices(), self.notices.finish()].concat(),
            universe: Some(universe),
            ..self.track
        }
    }
}
