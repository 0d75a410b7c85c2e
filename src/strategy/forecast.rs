//! The weights for the next period, with everything that qualifies them.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::book::cash;
use super::calibration::Calibration;
use super::{Day, History, Holdings, Opening, Readiness, Strategy, Walk};
use crate::allocation::{Binding, Constraints, Limit, Optimality, ViewOutcome};
use crate::control::Control;
use crate::error::Result;
use crate::market::Table;
use crate::notice::{Finding, Notice, messages, recall};

// Forecasts of every release parse into this, so a field that is added must be an `Option` or have a default.
/// The weights to hold after the close of `as_of`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Forecast {
    /// The last row that the weights rest on.
    pub as_of: NaiveDate,
    /// By asset, as shares of the whole account. An excluded asset is left out.
    pub weights: BTreeMap<String, f64>,
    /// The rest of the account. It and the weights sum to 1.
    pub cash: Option<f64>,
    /// The forecast volatility of these weights, annualised. It comes from the strategy's `risk_model`.
    pub volatility: f64,
    /// The loss that the next period reaches with a chance of 5%, as a positive share of the account.
    pub value_at_risk: Option<f64>,
    /// The mean loss if it does.
    pub expected_shortfall: Option<f64>,
    /// The rows in a year, by which that is annualised.
    pub periods_per_year: Option<f64>,
    /// Each asset's share of the forecast variance; they sum to 1.
    pub risk_shares: BTreeMap<String, f64>,
    /// For a Bayesian model, a 90% credible interval for each of its own weights, before any constraint.
    #[schema(value_type = Option<BTreeMap<String, Vec<f64>>>)]
    pub intervals: Option<BTreeMap<String, [f64; 2]>>,
    /// For `garch-markov`, where its own weights lead at the horizon.
    pub wealth: Option<crate::models::Wealth>,
    /// Annual, if the objective uses expected returns.
    pub expected_return: Option<f64>,
    /// Each of the objective's views, with the expected return of its portfolio before and after.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) views: Vec<ViewOutcome>,
    /// The forecast volatility of the lead over the benchmark, annualised. A benchmark that is a column has one only if the weights rest on it.
    pub tracking_error: Option<f64>,
    /// The forecast beta on that benchmark.
    pub beta: Option<f64>,
    /// The constraints that the weights lie on, on a rebalancing row.
    pub binding: Vec<Binding>,
    /// Where the weights stand against each limit, on every row. An asset's own bounds are listed only if they are not slack.
    #[serde(default)]
    pub limits: Vec<Limit>,
    /// Whether the weights are known to be the best for the whole mandate. A forecast of 0.2.0 or earlier has none.
    pub solve: Option<Optimality>,
    /// The shares of the account before the trade, if the strategy took them into account.
    pub held: Option<BTreeMap<String, f64>>,
    /// Σ|Δw| from those.
    pub turnover: Option<f64>,
    /// Whether there is newer data, or a newer strategy, that these weights do not reflect.
    pub stale: bool,
    /// `false` between rebalancing rows, where the weights are the drifted ones.
    pub rebalanced: bool,
    /// The assets that may not be held, and why.
    pub excluded: Vec<Exclusion>,
    /// The assets that are not trading on `as_of`. Orders leave them as they are.
    pub halted: Option<Vec<String>>,
    /// The last row on which any asset moved, if that is before `as_of`. `max_age_days` counts from it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_moved: Option<NaiveDate>,
    /// The assets, and the currencies' rates, that the last rows lack, while those rows are taken to be still arriving.
    pub awaited: Vec<String>,
    /// The tables of the portfolio's `await_tables` that have no new row for this rebalance. It is stale until they do.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) awaited_tables: Vec<String>,
    /// The messages of `notices`.
    pub warnings: Vec<String>,
    /// Every repair, fallback, relaxed limit and routine fact. A forecast of 0.2.0 or earlier has only `warnings`.
    #[serde(default)]
    pub notices: Vec<Notice>,
    /// The fit in force.
    pub fit: Fit,
    /// The strategy, with its defaults filled in.
    pub strategy: Strategy,
    /// Its constraints as they stand on `as_of`, where they come from side tables, a benchmark or betas.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) constraints: Option<Constraints>,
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
    /// Those of the parameters of `rls-ef`, `rls-ref` and `gas`; `null` for one that was given, or ended on a bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub standard_errors: Option<IndexMap<String, Option<f64>>>,
    /// The rows in its window, less holidays.
    pub rows: usize,
    /// The assets that it took in.
    pub assets: usize,
    /// Under `risk_calibration`, the factor on the tracking error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) calibration: Option<Calibration>,
    /// Its repairs and fallbacks.
    pub warnings: Vec<String>,
    /// The same with their codes and severities. A document of 0.2.0 or earlier has none.
    #[serde(default)]
    pub notices: Vec<Notice>,
}

/// A fit, with the digest of its sample.
#[derive(Clone)]
pub struct KnownFit {
    pub digest: i64,
    pub fit: Fit,
}

/// Forecasts the weights for the period after the last row of decimal simple returns.
///
/// # Errors
/// - [`InvalidStrategy`](crate::Code::InvalidStrategy) if a setting is out of range, names an unknown asset, or clashes with another.
/// - [`InsufficientHistory`](crate::Code::InsufficientHistory) if there are too few rows, or no asset may be held.
/// - [`FitFailed`](crate::Code::FitFailed) if the model cannot be fitted, as to assets that repeat each other.
/// - [`Cancelled`](crate::Code::Cancelled) after [`Control::cancel`].
///
/// # Example
/// ```
/// # let file = std::fs::read("examples/prices.csv")?;
/// # let (returns, _) = weightcast::read_returns(&file, &"values=prices".parse()?)?;
/// let strategy = r#"{"constraints": {"long_only": true, "max_weight": 0.2}}"#.parse()?;
/// let forecast = weightcast::forecast(&returns, &strategy, &Default::default())?;
/// assert!(!forecast.stale && forecast.weights["JNJ"] <= 0.2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn forecast(returns: &Table, strategy: &Strategy, control: &Control) -> Result<Forecast> {
    forecast_from(None, returns, strategy, control)
}

/// The same for an account that has these holdings.
pub fn forecast_from(
    holdings: Option<&Holdings>,
    returns: &Table,
    strategy: &Strategy,
    control: &Control,
) -> Result<Forecast> {
    let history = History::new(returns);
    let strategy = strategy.resolve(history.frequency)?;
    let Readiness { row, awaited } = Readiness::of(&history, &strategy, Default::default())?;
    let opening = match holdings.filter(|_| strategy.written.is_path_dependent()) {
        Some(holdings) => holdings.opening(&history, strategy.currency, row)?,
        None => Opening::in_cash(row),
    };
    let walk = Walk::from(opening, &history, &strategy, row..row + 1)?.checked()?;
    control.plan(1);
    let mut forecast = walk.run(&[], control, Forecast::of)?.remove(0);
    forecast.await_assets(awaited);
    Ok(forecast)
}

impl Forecast {
    pub(crate) fn of(mut day: Day) -> Result<Self> {
        let (history, fit) = (day.history, &day.fit.fit);
        let strategy = day.strategy;
        let mut notices = day.fit_notices();
        notices.extend(day.row_notices()?);
        if strategy.written.is_path_dependent() && day.allocation.is_some() && day.held.is_none() {
            notices.push(Finding::FirstTrade.into());
        }
        if let Some(date) = history.carried.filter(|_| day.row + 1 == history.len()) {
            notices.push(Finding::WeekendCarried { date }.into());
        }
        let (limits, binding) = day.priced_limits()?;
        let has_stopped = |&column: &usize| {
            history.runs(day.row)[column].listed() && !strategy.universe.is_trading(history, day.row, column)
        };
        let halted =
            (0..history.width()).filter(has_stopped).map(|column| history.table.assets[column].clone()).collect();
        let last_open = history.open_rows(0..day.row + 1).last();
        let (expected_return, views) = day.expected_return()?;
        let relative = day.against_benchmark()?;
        let risk = day.risk()?;
        let variance = risk.parts.variance();
        let columns = day.universe.active_columns(day.row);
        let name = |column: usize| history.table.assets[column].clone();
        let share = |i: usize| (name(day.universe.members[i]), risk.parts.contributions[i] / variance + 0.0);
        let held = |held: &[f64]| (0..held.len()).filter(|&i| held[i] != 0.0).map(|i| (name(i), held[i])).collect();
        let details = day.foresight.filter.details();
        Ok(Self {
            as_of: history.date(day.row),
            weights: columns.iter().map(|&column| (name(column), day.weights[column])).collect(),
            risk_shares: day.universe.active(day.row).into_iter().filter(|_| variance > 0.0).map(share).collect(),
            wealth: details.wealth,
            intervals: details
                .intervals
                .map(|all| day.universe.members.iter().map(|&column| name(column)).zip(all).collect()),
            expected_return,
            views,
            tracking_error: relative.map(|relative| relative.tracking_error),
            beta: relative.map(|relative| relative.beta),
            binding: day
                .allocation
                .map(|allocation| [binding, allocation.binding.clone()].concat())
                .unwrap_or_default(),
            limits,
            solve: Some(day.optimality),
            held: day.held.map(held),
            turnover: day.allocation.and_then(|allocation| allocation.turnover),
            stale: false,
            rebalanced: day.allocation.is_some(),
            excluded: day.universe.excluded(history, day.row),
            halted: Some(halted),
            last_moved: last_open.filter(|&&row| row < day.row).map(|&row| history.date(row)),
            cash: Some(cash(day.weights)),
            awaited: Vec::new(),
            awaited_tables: Vec::new(),
            warnings: messages(&notices),
            notices,
            fit: fit.clone(),
            strategy: strategy.written.clone(),
            constraints: Some(day.constraints()).filter(|own| **own != strategy.written.constraints).cloned(),
            periods_per_year: Some(day.universe.periods_per_year),
            release: env!("CARGO_PKG_VERSION").into(),
            volatility: risk.volatility,
            value_at_risk: Some(risk.tail.value_at_risk),
            expected_shortfall: Some(risk.tail.expected_shortfall),
        })
    }

    /// The constraints that its weights were held to.
    pub(crate) fn constraints(&self) -> &Constraints {
        self.constraints.as_ref().unwrap_or(&self.strategy.constraints)
    }

    /// Marks the forecast as stale, if any assets are awaited.
    fn await_assets(&mut self, awaited: Vec<String>) {
        if !awaited.is_empty() {
            self.stale = true;
            self.note(Finding::AwaitingAssets { date: self.as_of, assets: awaited.iter().collect() });
        }
        self.awaited = awaited;
    }

    pub(super) fn note(&mut self, finding: Finding) {
        let notice = Notice::from(finding);
        self.warnings.push(notice.message.clone());
        self.notices.push(notice);
    }

    /// Its notices, whichever release made it.
    pub(crate) fn all_notices(&self) -> Vec<Notice> {
        recall(&self.warnings, &self.notices)
    }
}
