//! How a portfolio's forecasts have done.

use std::collections::BTreeSet;

use axum::Json;
use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::datasets::{self, Version};
use super::extract::{Named, Path, Query, Span, Wait};
use super::portfolios::settled;
use super::{Fault, Problem, Result, Routes, Service, State};
use crate::backtest::{Backtest, BacktestSettings, LiveForecast, Measures, RiskFree, scorable, track_record};
use crate::store::cache::Loaded;
use crate::store::forecasts;
use crate::store::lineage::Lineage;
use crate::store::portfolios::Portfolio;
use crate::strategy::Readiness;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(get_performance))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Terms {
    /// The cost of trading, in basis points of the amount traded; by default the strategy's own, or else 10.
    #[param(minimum = 0, maximum = 10000)]
    cost_bps: Option<f64>,
    /// The fee for short positions, in basis points of their value a year; by default the strategy's own, or else 0.
    #[param(minimum = 0, maximum = 10000)]
    borrow_bps: Option<f64>,
    /// What cash earns in a year; by default the strategy's own, or else 0.
    #[param(minimum = -0.5, maximum = 1)]
    risk_free: Option<f64>,
}

/// A backtest's measures, for the forecasts that were issued.
#[derive(Serialize, ToSchema)]
struct Performance {
    /// The first and the last date whose return is scored.
    start: NaiveDate,
    end: NaiveDate,
    #[serde(flatten)]
    measures: Measures,
    periods: Vec<ScoredPeriod>,
}

#[derive(Serialize, ToSchema)]
struct ScoredPeriod {
    date: NaiveDate,
    r#return: Option<f64>,
    net_return: Option<f64>,
    benchmark_return: Option<f64>,
    /// As it was forecast for this period, annualised.
    predicted_volatility: f64,
    value_at_risk: Option<f64>,
}

/// Gives `view` the dataset, the forecasts, and their record if they have one yet.
pub async fn with_record<T: Send + 'static>(
    service: &Service,
    portfolio: Portfolio,
    mut settings: BacktestSettings,
    view: impl FnOnce(&Portfolio, &Loaded, &[LiveForecast], crate::Result<Option<Backtest>>) -> crate::Result<T>
    + Send
    + 'static,
) -> Result<T> {
    let dataset = datasets::find(&mut *service.pool.acquire().await?, &portfolio.dataset, Version::default()).await?;
    let mut issued = forecasts::record(&service.pool, portfolio.id).await?;
    let strategies = issued.iter().filter_map(|forecast| forecast.strategy.as_ref()).chain([&portfolio.strategy]);
    let tables: BTreeSet<String> = strategies.flat_map(|strategy| strategy.tables(&[])).collect();
    let slot = service.view(&dataset, &Vec::from_iter(tables)).await?;
    let lineage = Lineage::read(&mut *service.pool.acquire().await?, &dataset).await?;
    slot.compute(move |loaded, control| {
        let edits_before =
            |forecast: &LiveForecast| forecast.dataset_version.map(|version| lineage.edits_through(version));
        for alike in issued.chunk_by_mut(|a, b| edits_before(a) == edits_before(b)) {
            let new_names = match alike[0].dataset_version {
                Some(version) => lineage.new_names(version, &dataset),
                None => dataset.former_names.clone(),
            };
            alike.iter_mut().for_each(|forecast| forecast.follow(&new_names, loaded.history().frequency));
        }
        let issued = scorable(issued, &loaded.table);
        let history = loaded.history();
        let record = portfolio.strategy.resolve(history.frequency).and_then(|strategy| {
            // A row that is still arriving is not scored.
            let ready = history.date(Readiness::of(history, &strategy, portfolio.await_assets)?.row);
            settings.end = Some(settings.end.map_or(ready, |end| end.min(ready)));
            settings.strategies.insert(portfolio.name.clone(), strategy.written);
            track_record(&loaded.table, history, settings, &issued, control)
        });
        view(&portfolio, loaded, &issued, record)
    })
    .await
}

/// How the issued forecasts did
///
/// Each date's last forecast is scored on the returns as they now stand. It is never made again, so a
/// correction changes what it earned and not what it held. One whose row was dropped is left out.
#[utoipa::path(
    get, path = "/v1/portfolios/{name}/performance", tag = "forecasts", params(Named, Span, Terms, Wait),
    responses((status = 200, description = "The track record.", body = Performance)),
)]
async fn get_performance(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(span): Query<Span>,
    Query(terms): Query<Terms>,
    Query(wait): Query<Wait>,
) -> Result<Json<Performance>> {
    let settings = BacktestSettings {
        start: span.from,
        end: span.to,
        cost_bps: terms.cost_bps,
        borrow_bps: terms.borrow_bps,
        risk_free: terms.risk_free.map(RiskFree::Annual),
        ..BacktestSettings::default()
    };
    let portfolio = settled(&service, &name, wait).await?.0;
    let found =
        with_record(&service, portfolio, settings, |_, _, _, record| Ok(record?.as_ref().map(Performance::of))).await?;
    let early = "no row of this span has come after a forecast; post the next row, or widen from and to";
    found.map(Json).ok_or_else(|| Problem::new(Fault::NotReady, early))
}

impl Performance {
    fn of(record: &Backtest) -> Self {
        let track = &record.tracks[0];
        let net = track.net_returns(record.cost());
        let dates = &record.dates[1..];
        let period = |(t, &date): (usize, &NaiveDate)| ScoredPeriod {
            date,
            r#return: track.returns.get(t).copied(),
            net_return: net.get(t).copied(),
            benchmark_return: track.benchmark.get(t).copied(),
            predicted_volatility: track.predicted[t],
            value_at_risk: track.values_at_risk.get(t).copied(),
        };
        Self {
            start: dates[0],
            end: dates[dates.len() - 1],
            measures: record.summary().results[0].clone(),
            periods: dates.iter().enumerate().map(period).collect(),
        }
    }
}
