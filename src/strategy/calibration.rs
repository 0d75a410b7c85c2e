//! Calibrates tracking error on a strategy's own record.
//!
//! An optimiser leans into whatever risk its covariance lacks, so it overruns a cap. On the first row of each past month, the
//! weights are made again as free trading would have had them without this correction. They are scored on that month's rows,
//! over which they drift as the strategy's do:
//!
//! ```text
//! k² = the mean over the months of  realised active variance / predicted active variance
//! ```
//!
//! The tracking error that is reported and capped is k times the model's. It rests on no holdings and no later row, so a
//! backtest and a live portfolio agree.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use chrono::NaiveDate;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use xxhash_rust::xxh3::Xxh3;

use super::book::{drift, earnings};
use super::estimation::{Estimates, Estimation};
use super::outlook::FilterOutlook;
use super::schedule::{Cadence, Period};
use super::universe::Universe;
use super::{History, KnownFit, Resolved};
use crate::allocation::{Allocator, Benchmark};
use crate::control::Control;
use crate::error::Result;
use crate::market::Frequency;
use crate::models::Risk;
use crate::numeric::mean;

/// An annual tracking error below this is only rounding.
pub const NO_ACTIVE_RISK: f64 = 1e-6;
/// A quiet record, or stale prices, may loosen a cap by no more than this.
const LEAST_FACTOR: f64 = 0.5;

/// `own-record` scales the tracking error by how far the strategy overran it in the last twelve months.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum RiskCalibration {
    OwnRecord,
    None,
}

/// What the model's tracking error is multiplied by, for one month.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Calibration {
    /// The month's first row.
    as_of: NaiveDate,
    /// It is 1 while the record is too short.
    pub factor: f64,
    /// The months that it rests on.
    months: usize,
    /// Identifies the strategy and the data that it was measured on.
    digest: String,
}

/// By the first row of each month.
#[derive(Default)]
pub struct Calibrations(BTreeMap<usize, Calibration>);

impl Calibrations {
    /// For the months of these rows. A `known` fit that has one for the same data saves its solves.
    pub fn new(
        history: &History,
        strategy: &Resolved,
        rows: Range<usize>,
        known: &[KnownFit],
        control: &Control,
    ) -> Result<Self> {
        if strategy.written.risk_calibration != Some(RiskCalibration::OwnRecord) {
            return Ok(Self::default());
        }
        let first_fit = strategy.first_fit(history)?;
        let begins_month = |&row: &usize| Cadence::Calendar(Period::Monthly).falls_on(row, &history.table.dates, 0);
        let firsts: Vec<usize> = (first_fit..rows.end).filter(begins_month).collect();
        let (longest, shortest) = months_of_record(history.frequency);
        let record = |month: usize| month.saturating_sub(longest)..month;

        let mut calibrations = Self::default();
        let mut lacking = Vec::new();
        let mut digest = Digest::new(history, strategy);
        let earlier_months = firsts.partition_point(|&first| first <= rows.start).saturating_sub(1);
        for (month, &first) in firsts.iter().enumerate().skip(earlier_months) {
            let digest = digest.through(first);
            match known.iter().filter_map(|known| known.fit.calibration.as_ref()).find(|own| own.digest == digest) {
                Some(kept) => drop(calibrations.0.insert(first, kept.clone())),
                None => lacking.push((month, digest)),
            }
        }
        let months: BTreeSet<usize> = lacking.iter().flat_map(|(month, _)| record(*month)).collect();
        let spans: Vec<Range<usize>> = months.into_iter().map(|month| firsts[month]..firsts[month + 1]).collect();
        let ratios = variance_ratios(history, strategy, &spans, known, control)?;
        for (month, digest) in lacking {
            let ratios: Vec<f64> = record(month).filter_map(|past| ratios.get(&firsts[past]).copied()).collect();
            let factor = if ratios.len() < shortest { 1.0 } else { mean(&ratios).sqrt().max(LEAST_FACTOR) };
            let as_of = history.date(firsts[month]);
            calibrations.0.insert(firsts[month], Calibration { as_of, factor, months: ratios.len(), digest });
        }
        Ok(calibrations)
    }

    pub fn on(&self, row: usize) -> Option<&Calibration> {
        self.0.range(..=row).next_back().map(|(_, calibration)| calibration)
    }
}

/// The most months that count, and the fewest that are enough. Fewer rows in a month need more of them.
fn months_of_record(frequency: Frequency) -> (usize, usize) {
    match frequency {
        Frequency::Daily => (12, 3),
        Frequency::Weekly => (36, 12),
        _ => (120, 36),
    }
}

/// Realised over predicted active variance, by each month's first row. Each span runs from that to the next month's.
fn variance_ratios(
    history: &History,
    strategy: &Resolved,
    months: &[Range<usize>],
    known: &[KnownFit],
    control: &Control,
) -> Result<BTreeMap<usize, f64>> {
    let first_fit = strategy.first_fit(history)?;
    let fit_row = |month: &Range<usize>| strategy.fit_row(history, first_fit, month.start);
    let estimation = Estimation::new(history, strategy, known);
    let of_one_fit = |months: &[Range<usize>]| -> Result<Vec<(usize, f64)>> {
        let universe = Universe::new(history, strategy, fit_row(&months[0])..months[months.len() - 1].start + 1);
        universe.check(history, strategy)?;
        let mut estimates = estimation.fit(&universe, control)?;
        let mut ratios = Vec::new();
        for row in universe.rows.clone() {
            if universe.feed(history, row, estimates.foresight.filter.as_mut()).is_err() {
                break;
            }
            if let Some(month) = months.iter().find(|month| month.start == row) {
                let ratio = variance_ratio(history, strategy, &universe, month.clone(), &mut estimates, control);
                ratios.extend(ratio.ok().flatten().map(|ratio| (row, ratio)));
            }
        }
        Ok(ratios)
    };
    let by_fit: Vec<&[Range<usize>]> = months.chunk_by(|a, b| fit_row(a) == fit_row(b)).collect();
    // A past month on which the strategy could not have run is no part of its record, and must not stop today's forecast.
    let ratios: Vec<_> = by_fit.into_par_iter().map(|months| of_one_fit(months).unwrap_or_default()).collect();
    control.check()?;
    Ok(ratios.into_iter().flatten().collect())
}

/// `None` for a month without active risk, or without a row to score.
fn variance_ratio(
    history: &History,
    strategy: &Resolved,
    universe: &Universe,
    month: Range<usize>,
    estimates: &mut Estimates,
    control: &Control,
) -> Result<Option<f64>> {
    let mandate = strategy.mandate_on(history, month.start, universe.periods_per_year)?;
    let mut outlook = FilterOutlook::new(history, universe, month.start, &mandate, &mut estimates.foresight);
    let Some(benchmark) = outlook.benchmark_of_members()? else { return Ok(None) };
    let cap = mandate.constraints.max_tracking_error;
    // Without holdings, neither the costs of trading nor its limits bear on the weights.
    let weights = Allocator::new(mandate).allocate(&mut outlook, None, control)?.weights;
    let weights = outlook.of_members(&weights);
    let active = &weights - &benchmark;
    let predicted = Risk::new(&estimates.foresight.filter.reported_covariance()?, &active).variance();

    // The squared active returns of the weights as they were chosen, and as they drift until the next trade.
    let (mut chosen, mut drifted) = (Vec::new(), Vec::new());
    let (mut fund, mut index) = (weights.clone(), benchmark.clone());
    for row in month.start + 1..=month.end {
        let returns: Vec<f64> = history.returns(row, &universe.members).collect();
        let lead = drift(fund.as_mut_slice(), &returns) - drift(index.as_mut_slice(), &returns);
        if !history.is_holiday(row) && !strategy.has_benchmark_gap(history, row) {
            chosen.push(earnings(active.as_slice(), &returns).powi(2));
            drifted.push(lead.powi(2));
        }
        let trades = strategy.rebalances_on(history, row);
        if trades {
            fund.copy_from(&weights);
        }
        if trades || !strategy.mandate.benchmark.as_ref().is_some_and(Benchmark::drifts) {
            index.copy_from(&benchmark);
        }
    }
    if chosen.is_empty() || (predicted * universe.periods_per_year).sqrt() <= NO_ACTIVE_RISK {
        return Ok(None);
    }
    // Drift adds about as much to any weights, so it would swamp the ratio of a month far inside the cap.
    let at_cap = cap.map_or(f64::INFINITY, |cap| predicted.max(cap * cap / universe.periods_per_year));
    Ok(Some(mean(&chosen) / predicted + (mean(&drifted) - mean(&chosen)) / at_cap))
}

impl Resolved {
    /// Whether a benchmark's column has no return on a row, or one that may also cover the row before.
    pub fn has_benchmark_gap(&self, history: &History, row: usize) -> bool {
        let Some(column) = self.benchmark_column(history) else { return false };
        let before = history.open_rows(0..row).last().copied();
        before.into_iter().chain([row]).any(|row| history.runs(row)[column].missing > 0)
            || history.table.row(row)[column].is_nan()
    }
}

/// Of everything that a calibration rests on, up to a row.
struct Digest<'a> {
    history: &'a History,
    /// The side tables that the strategy names.
    tables: Vec<String>,
    hash: Xxh3,
    rows: usize,
}

impl<'a> Digest<'a> {
    fn new(history: &'a History, strategy: &Resolved) -> Self {
        let mut hash = Xxh3::new();
        let table = &history.table;
        let settings =
            serde_json::json!([env!("CARGO_PKG_VERSION"), strategy.written, table.assets, *table.attributes]);
        hash.update(settings.to_string().as_bytes());
        Self { history, tables: strategy.written.tables(), hash, rows: 0 }
    }

    /// The rows must ascend.
    fn through(&mut self, last: usize) -> String {
        let Self { history, hash, .. } = self;
        for row in self.rows..=last {
            hash.update(&chrono::Datelike::num_days_from_ce(&history.date(row)).to_le_bytes());
            hash.update(bytemuck::cast_slice(history.table.row(row)));
            if history.is_realized() {
                hash.update(bytemuck::cast_slice(history.table.matrix(row)));
            }
            for (name, side) in self.tables.iter().filter_map(|name| Some((name, history.side(name, row)?))) {
                let date = history.table.sides[name].dates[side.index];
                hash.update(&chrono::Datelike::num_days_from_ce(&date).to_le_bytes());
                hash.update(bytemuck::cast_slice(side.values));
            }
        }
        self.rows = last + 1;
        format!("{:016x}", hash.digest())
    }
}
