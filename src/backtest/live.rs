//! Scores the forecasts that were really issued, through the account and the measures of a backtest.

use std::collections::{BTreeMap, HashSet};

use chrono::NaiveDate;
use serde::Deserialize;

use super::realized::Score;
use super::recorder::{Entry, Recorder, around_halts, benchmark_return};
use super::{Backtest, BacktestSettings, Layout, Terms};
use crate::allocation::Mandate;
use crate::control::Control;
use crate::error::Result;
use crate::json::Stored;
use crate::market::{Frequency, NewNames, Renaming, Table};
use crate::notice::{Finding, about};
use crate::numeric::dot;
use crate::strategy::book::NO_TRADE;
use crate::strategy::{History, Resolved, Strategy, window_means};

/// What scoring needs of an issued forecast.
#[derive(Deserialize)]
pub struct LiveForecast {
    pub as_of: NaiveDate,
    pub weights: BTreeMap<String, f64>,
    pub volatility: f64,
    value_at_risk: Option<f64>,
    tracking_error: Option<f64>,
    periods_per_year: Option<f64>,
    rebalanced: bool,
    turnover: Option<f64>,
    fitted_on: NaiveDate,
    /// Of the portfolio's strategy, and of the holdings that were put.
    revision: i32,
    holdings_version: i32,
    /// `None` if it was made from another dataset, which the portfolio has left.
    pub dataset_version: Option<i32>,
    /// Whether its own strategy starts from the holdings.
    path_dependent: bool,
    /// Only on the first forecast of each revision.
    pub strategy: Option<Stored<Strategy>>,
    /// The same once it has been [followed](Self::follow), if it still resolves.
    #[serde(skip)]
    resolved: Option<Resolved>,
}

impl LiveForecast {
    /// Gives its assets the names that they have now.
    pub fn follow(&mut self, new_names: &NewNames, frequency: Frequency) {
        Renaming::new(new_names).amounts(&mut self.weights);
        self.resolved = self.strategy.as_ref().and_then(|stored| {
            let mut strategy = stored.resolve(frequency).ok()?.written;
            strategy.rename(&mut Renaming::new(new_names));
            strategy.resolve(frequency).ok()
        });
    }

    /// Whether its weights are other than the drifted ones of the forecast before. A new strategy and new
    /// holdings bring other weights even where the forecast calls for no trade, as when it has been made already.
    fn moves_from(&self, before: &Self) -> bool {
        (self.rebalanced && self.turnover.is_none_or(|traded| traded > NO_TRADE))
            || self.revision != before.revision
            || (self.path_dependent && self.holdings_version != before.holdings_version)
    }
}

/// Those of the forecasts that these returns can score. They must have the names that the returns have.
pub fn scorable(mut issued: Vec<LiveForecast>, returns: &Table) -> Vec<LiveForecast> {
    issued.retain(|forecast| returns.dates.binary_search(&forecast.as_of).is_ok());
    // The record goes on across a move to a mended dataset, and begins anew on one of other assets.
    let known: HashSet<&String> = returns.assets.iter().collect();
    let is_of_other_assets = |forecast: &LiveForecast| {
        let gross = |is_known: bool| -> f64 {
            let assets = forecast.weights.iter().filter(|(asset, _)| known.contains(asset) == is_known);
            assets.map(|(_, weight)| weight.abs()).sum()
        };
        forecast.dataset_version.is_none() && gross(false) > gross(true)
    };
    let first = issued.iter().rposition(is_of_other_assets).map_or(0, |last| last + 1);
    issued.split_off(first)
}

fn benchmark_of(history: &History, strategy: &Resolved, terms: &Terms, row: usize) -> Option<f64> {
    let mandate = Mandate { benchmark: Some(strategy.benchmark_on(history, row)?), ..strategy.mandate.clone() };
    benchmark_return(history, strategy, &mandate, terms, row).ok()?
}

/// `settings` have the portfolio's one strategy, and `issued` its forecasts in order of date, one for each.
/// `None` if no row has come since the first of them.
pub fn track_record(
    returns: &Table,
    history: &History,
    mut settings: BacktestSettings,
    issued: &[LiveForecast],
    control: &Control,
) -> Result<Option<Backtest>> {
    let Some(first) = issued.first().and_then(|first| first.as_of.succ_opt()) else { return Ok(None) };
    settings.start = settings.start.max(Some(first));
    if !history.table.span(settings.start, settings.end).any(|row| history.table.is_open(row)) {
        return Ok(None);
    }
    let mut layout = Layout::new(returns, history, &settings)?;
    // An earlier strategy may have had borrow fees, though today's has none.
    layout.terms.borrow_bps = settings.borrow_bps;
    let Layout { terms, coverage, .. } = &layout;
    let strategy = &layout.strategies[0];
    let history = history.seen_by(strategy)?;
    let assets = &history.table.assets;
    let charges = terms.charges(&strategy.mandate, assets);
    let mut recorder = Recorder::new(history, strategy, layout.as_of(), terms, &charges, *coverage);
    let mut is_incomplete = false;
    let mut means = (None, Vec::new());
    for row in layout.as_of() {
        control.check()?;
        let date = history.date(row);
        let latest = issued.partition_point(|forecast| forecast.as_of <= date).max(1) - 1;
        let forecast = &issued[latest];
        let before = &issued[latest.saturating_sub(1)];
        let is_fresh = forecast.as_of == date;
        let weights: Vec<f64> = assets.iter().map(|asset| *forecast.weights.get(asset).unwrap_or(&0.0)).collect();
        if means.0 != Some(forecast.fitted_on) {
            let found = window_means(history, strategy, history.rows_before(forecast.fitted_on).min(row));
            means = (Some(forecast.fitted_on), found.unwrap_or(vec![0.0; assets.len()]));
        }
        let revised = issued[..=latest].iter().rfind(|earlier| earlier.strategy.is_some());
        let in_force = revised.and_then(|revised| revised.resolved.as_ref()).unwrap_or(strategy);
        // Its side tables may be gone, and those of a later strategy may not have begun.
        let mandate = in_force.mandate_on(history, row, terms.periods_per_year).ok();
        let charges = terms.charges(mandate.as_ref().unwrap_or(&in_force.mandate), assets);
        let impact = charges.market_impact.as_ref().map(|market| history.impact(market, row, |_| None));
        is_incomplete |= charges.risk_multiple > 0.0 || matches!(impact, Some(Err(_)));
        // Before there was any benchmark, today's serves.
        let (benchmarked, benchmark) = [in_force, strategy]
            .into_iter()
            .find_map(|own| Some((own, benchmark_of(history, own, terms, row)?)))
            .unzip();
        let held = || (0..assets.len()).filter(|&column| forecast.weights.contains_key(&assets[column])).collect();
        let own_year = forecast.periods_per_year.unwrap_or(history.frequency.periods_per_year());
        let missed = (!is_fresh).then(|| Finding::ForecastMissed.into());
        let gone =
            forecast.weights.iter().filter(|(asset, weight)| **weight != 0.0 && assets.binary_search(asset).is_err());
        let entry = Entry {
            row,
            trades: is_fresh && forecast.moves_from(before),
            constraints: mandate
                .as_ref()
                .and_then(|mandate| around_halts(history, strategy, &mandate.constraints, row + terms.lag)),
            impact: Some(impact.and_then(Result::ok).unwrap_or_default()),
            charges: Some(charges),
            predicted: forecast.volatility * (terms.periods_per_year / own_year).sqrt(),
            value_at_risk: forecast.value_at_risk.unwrap_or(f64::NAN),
            expected: dot(&weights, &means.1),
            benchmark,
            has_benchmark_gap: benchmarked.is_some_and(|own| own.has_benchmark_gap(history, row + terms.lag + 1)),
            tracking_error: forecast.tracking_error.map(|own| own * (terms.periods_per_year / own_year).sqrt()),
            score: coverage.realized.then(|| Score::of(history.table.matrix(row + 1), &weights, held())),
            notices: missed
                .into_iter()
                .chain(about(gone.map(|(asset, _)| asset), |assets| Finding::AssetsGone { assets }))
                .collect(),
            weights,
            ..Entry::default()
        };
        recorder.add(entry, &|_| 0.0);
    }

    let mut track = recorder.finish();
    track.universe = None;
    if track.benchmark.len() != track.returns.len() {
        track.benchmark.clear();
    }
    // Forecasts of 0.1.0 have no value at risk.
    if track.values_at_risk.iter().any(|loss| loss.is_nan()) {
        track.values_at_risk.clear();
    }
    track.notices.extend(charges.warning.iter().chain(&terms.notices).cloned());
    if is_incomplete {
        track.notices.push(Finding::CostsIncomplete.into());
    }
    Ok(Some(layout.finish(vec![track])))
}
