//! The weights for the next period, with everything that qualifies them.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::universe::Universe;
use super::walk::{Day, Walk};
use super::{History, Resolved, Strategy};
use crate::allocation::{Allocation, Binding};
use crate::control::Control;
use crate::error::{Result, list};
use crate::market::Table;

/// Gross exposure beyond this gets a warning.
const EXTREME_GROSS: f64 = 10.0;
/// Missing assets are awaited for this many times `max_gap` rows, and then taken as gone.
const PATIENCE_GAPS: usize = 4;

/// The weights to hold after the close of `as_of`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Forecast {
    /// The last row that the weights rest on.
    pub as_of: NaiveDate,
    /// By asset; they sum to 1. An excluded asset is left out.
    pub weights: BTreeMap<String, f64>,
    /// The forecast volatility of these weights, annualised.
    pub volatility: f64,
    /// Each asset's share of the forecast variance; they sum to 1.
    pub risk_shares: BTreeMap<String, f64>,
    /// For a Bayesian model, a 90% credible interval for each of its own weights, before any constraint.
    #[schema(value_type = Option<BTreeMap<String, Vec<f64>>>)]
    pub intervals: Option<BTreeMap<String, [f64; 2]>>,
    /// For `garch-markov`, where its own weights lead at the horizon.
    pub wealth: Option<crate::models::Wealth>,
    /// Annual, if the objective uses expected returns.
    pub expected_return: Option<f64>,
    /// The constraints that the weights lie on, on a rebalancing row.
    pub binding: Vec<Binding>,
    /// The weights before the trade, if the strategy took them into account.
    pub held: Option<BTreeMap<String, f64>>,
    /// Σ|Δw| from those.
    pub turnover: Option<f64>,
    /// Whether there is newer data, or a newer strategy, that these weights do not reflect.
    pub stale: bool,
    /// `false` between rebalancing rows, where the weights are the drifted ones.
    pub rebalanced: bool,
    /// The assets that may not be held, and why.
    pub excluded: Vec<Exclusion>,
    /// The assets that the last rows lack, while those rows are taken to be still arriving.
    pub awaited: Vec<String>,
    /// Every repair, fallback and failure to converge.
    pub warnings: Vec<String>,
    /// The fit in force.
    pub fit: Fit,
    /// The strategy, with its defaults filled in.
    pub strategy: Strategy,
    /// The release of Weightcast that made the forecast.
    pub release: String,
}

/// An asset that may not be held.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Exclusion {
    /// Its name.
    pub asset: String,
    /// Why, with the setting that governs it.
    pub reason: String,
}

/// One estimation of a model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Fit {
    /// The last row of its window.
    pub as_of: NaiveDate,
    /// Whether the search for the parameters converged.
    pub converged: bool,
    /// The parameters, given and estimated.
    #[schema(value_type = Object)]
    pub parameters: Value,
    /// The rows in its window, less holidays.
    pub rows: usize,
    /// The assets that it took in.
    pub assets: usize,
    /// Its repairs and fallbacks.
    pub warnings: Vec<String>,
}

/// A fit, with the digest of its sample.
#[derive(Clone)]
pub struct KnownFit {
    pub digest: i64,
    pub fit: Fit,
}

/// Forecasts the weights for the period after the last row of decimal simple returns.
pub fn forecast(returns: &Table, strategy: &Strategy, control: &Control) -> Result<Forecast> {
    let history = History::new(returns);
    let strategy = strategy.resolve(history.frequency)?;
    let Readiness { row, awaited } = Readiness::of(&history, &strategy)?;
    let walk = Walk::new(&history, &strategy, row..row + 1)?.checked()?;
    control.plan(1);
    let mut forecast = walk.run(&[], control, |day| Forecast::of(day, &strategy))?.remove(0);
    forecast.await_assets(awaited);
    Ok(forecast)
}

impl Forecast {
    pub(crate) fn of(mut day: Day, strategy: &Resolved) -> Result<Self> {
        let (history, fit) = (day.history, &day.fit.fit);
        let mut warnings = fit.warnings.clone();
        if !fit.converged {
            warnings.push(format!("the fit of {} did not converge; its best parameters are in use", fit.as_of));
        }
        if day.universe.rows.start + 1 < strategy.window {
            warnings.push(format!("the history is short: the fit has {} of {} rows", fit.rows, strategy.window));
        }
        warnings.extend(day.filter.warnings());
        warnings.extend(day.universe.warnings(history, day.row));
        warnings.extend(day.allocation.iter().flat_map(|allocation| allocation.warnings.clone()));
        let gross: f64 = day.weights.iter().map(|weight| weight.abs()).sum();
        if gross > EXTREME_GROSS {
            warnings.push(format!("the gross exposure is {gross:.1}; look for twin assets, or use more shrinkage"));
        }
        let (members, exposure) = day.exposure()?;
        let (columns, variance) = (day.universe.active_columns(day.row), members.dot(&exposure));
        let name = |column: usize| history.table.assets[column].clone();
        let share = |i: usize| (name(day.universe.members[i]), members[i] * exposure[i] / variance + 0.0);
        let binding = |allocation: &Allocation| {
            strategy.mandate.constraints.binding(&history.names(&columns), &allocation.weights, allocation.turnover)
        };
        let held = |held: &[f64]| (0..held.len()).filter(|&i| held[i] != 0.0).map(|i| (name(i), held[i])).collect();
        let details = day.filter.details();
        Ok(Self {
            as_of: history.date(day.row),
            weights: columns.iter().map(|&column| (name(column), day.weights[column])).collect(),
            risk_shares: day.universe.active(day.row).into_iter().filter(|_| variance > 0.0).map(share).collect(),
            wealth: details.wealth,
            intervals: details
                .intervals
                .map(|all| day.universe.members.iter().map(|&column| name(column)).zip(all).collect()),
            expected_return: day.expected.map(|expected| expected.dot(&members)),
            binding: day.allocation.map(binding).unwrap_or_default(),
            held: day.held.map(held),
            turnover: day.allocation.and_then(|allocation| allocation.turnover),
            stale: false,
            rebalanced: day.allocation.is_some(),
            excluded: day.universe.excluded(history, day.row),
            awaited: Vec::new(),
            warnings,
            fit: fit.clone(),
            strategy: strategy.written.clone(),
            release: env!("CARGO_PKG_VERSION").into(),
            volatility: day.volatility()?,
        })
    }

    /// Marks the forecast as stale, if any assets are awaited.
    pub(crate) fn await_assets(&mut self, awaited: Vec<String>) {
        if !awaited.is_empty() {
            self.stale = true;
            self.warnings.push(format!("the rows after {} are incomplete; waiting for {}", self.as_of, list(&awaited)));
        }
        self.awaited = awaited;
    }
}

/// The last row that is complete enough to forecast from.
pub struct Readiness {
    pub row: usize,
    /// What the very last row lacks, if that is not the one.
    pub awaited: Vec<String>,
}

impl Readiness {
    /// A row is incomplete if it lacks a quarter of the portfolio's assets, and at least two.
    /// Those are the assets of some rows back: by the last row they may all have been dropped.
    pub fn of(history: &History, strategy: &Resolved) -> Result<Self> {
        let history = history.seen_by(&strategy.model)?;
        let (first_fit, last) = (strategy.first_fit(history)?, history.len() - 1);
        let settled = last.saturating_sub(PATIENCE_GAPS * usize::from(strategy.universe.max_gap)).max(first_fit);
        let rows = strategy.fit_row(history, first_fit, settled)..settled + 1;
        let held = Universe::new(history, strategy, rows).active_columns(settled);
        let lacking = |row: usize| held.iter().filter(move |&&column| history.signs(row)[column].is_nan());
        let complete = |&row: &usize| lacking(row).count() < held.len().div_ceil(4).max(2);
        let row = (settled..=last).rfind(complete).unwrap_or(last);
        let awaited = lacking(last).filter(|_| row < last).map(|&column| history.table.assets[column].clone());
        Ok(Self { row, awaited: awaited.collect() })
    }
}
