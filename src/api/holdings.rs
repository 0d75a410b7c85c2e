//! Positions in, and a trade list out.

use axum::Json;
use axum::http::StatusCode;
use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::extract::{JsonBody, Named, Path, Query, Wait};
use super::portfolios::{find, settled};
use super::{Fault, Problem, Result, Routes, Service, State, forecasts};
use crate::allocation::PerAsset;
use crate::allocation::orders::{Account, Amounts, LARGEST, TradeList};
use crate::error::{Code, check};
use crate::store::runs::Kind;
use crate::store::{datasets, portfolios};
use crate::strategy::Holdings;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(put_holdings, get_holdings, delete_holdings)).routes(routes!(make_orders))
}

/// Stores or clears the holdings, and queues a forecast if they bear on it.
async fn store(service: &Service, name: &str, holdings: Option<&Holdings>) -> Result<()> {
    let mut tx = service.pool.begin().await?;
    let written = portfolios::put_holdings(&mut tx, name, holdings).await?;
    let (id, strategy) = written.ok_or_else(|| Problem::missing("portfolio", name))?;
    if strategy.depends_on_holdings() {
        if holdings.is_some_and(|holdings| matches!(holdings.values(), Ok(None))) {
            let detail = "the strategy has costs or max_turnover, so it needs the positions' value; add prices";
            return Err(Problem::new(Fault::Library(Code::InvalidData), detail));
        }
        portfolios::mark_one_due(&mut tx, id).await?;
        service.queue.push(&mut tx, Kind::Forecast, id).await?;
    }
    Ok(tx.commit().await?)
}

/// Put what is really held
///
/// Orders start from these positions. For a strategy with `costs` or `max_turnover` they also replace
/// the assumed holdings, and queue a new forecast.
#[utoipa::path(
    put, path = "/v1/portfolios/{name}/holdings", tag = "trading", params(Named, Wait), request_body = Holdings,
    responses((status = 200, description = "Stored.", body = Holdings)),
)]
async fn put_holdings(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(wait): Query<Wait>,
    JsonBody(mut holdings): JsonBody<Holdings>,
) -> Result<Json<Holdings>> {
    wait.duration()?;
    let dataset = find(&service, &name).await?.dataset;
    let dataset = datasets::find(&service.pool, &dataset, None).await?;
    let dataset = dataset.ok_or_else(|| Problem::missing("portfolio", &name))?;
    holdings.check(&dataset.assets)?;
    holdings.as_of = holdings.as_of.or(dataset.last_date);
    store(&service, &name, Some(&holdings)).await?;
    settled(&service, &name, wait).await.map(|_| Json(holdings))
}

async fn stored(service: &Service, name: &str) -> Result<Holdings> {
    let none = || Problem::new(Fault::NotFound, format!("there are no holdings; PUT /v1/portfolios/{name}/holdings"));
    portfolios::holdings(&service.pool, find(service, name).await?.id).await?.ok_or_else(none)
}

/// Read the holdings as they were put
#[utoipa::path(get, path = "/v1/portfolios/{name}/holdings", tag = "trading", params(Named), responses((status = 200, description = "The holdings.", body = Holdings)))]
async fn get_holdings(service: State, Path(Named { name }): Path<Named>) -> Result<Json<Holdings>> {
    stored(&service, &name).await.map(Json)
}

/// Go back to the assumed holdings
#[utoipa::path(delete, path = "/v1/portfolios/{name}/holdings", tag = "trading", params(Named), responses((status = 204, description = "Deleted.")))]
async fn delete_holdings(service: State, Path(Named { name }): Path<Named>) -> Result<StatusCode> {
    stored(&service, &name).await?;
    store(&service, &name, None).await.map(|()| StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct OrderRequest {
    /// For each asset that is held or wanted.
    prices: Amounts,
    /// Trades are multiples of this, but for the sale of a whole position; by default 1. 0 allows any fraction.
    lot_size: Option<PerAsset>,
    /// Cash to set aside for trading, in basis points of the amount traded; by default 0.
    #[schema(minimum = 0, maximum = 1000)]
    cost_bps: Option<f64>,
    /// Trade to a forecast even if it is stale.
    #[serde(default)]
    allow_stale: bool,
}

/// The trades that reach a forecast.
#[derive(Serialize, ToSchema)]
struct Orders {
    forecast_id: i64,
    as_of: NaiveDate,
    stale: bool,
    #[serde(flatten)]
    trades: TradeList,
    /// The forecast's.
    warnings: Vec<String>,
}

/// The trades from the holdings to the forecast
///
/// They never spend more than the account has. Nothing is stored: put the holdings again after trading.
#[utoipa::path(
    post, path = "/v1/portfolios/{name}/orders", tag = "trading", params(Named, Wait), request_body = OrderRequest,
    responses((status = 200, description = "The trade list.", body = Orders)),
)]
async fn make_orders(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(wait): Query<Wait>,
    JsonBody(request): JsonBody<OrderRequest>,
) -> Result<Json<Orders>> {
    let lots = request.lot_size.unwrap_or(PerAsset::All(1.0));
    lots.check(
        "lot_size",
        |x| x == 0.0 || (1e-9..LARGEST).contains(&x),
        "a plausible quantity above 0, or 0 for any fraction",
    )?;
    check("cost_bps", request.cost_bps, |x| (0.0..=1e3).contains(&x), "from 0 to 1000")?;
    let Holdings { positions, cash, weights: None, .. } = stored(&service, &name).await? else {
        let detail = "the holdings are weights, which cannot give quantities; put positions and cash";
        return Err(Problem::new(Fault::Library(Code::InvalidData), detail));
    };
    let issued = forecasts::serve(&service, &name, wait).await?;
    let forecast = issued.forecast;
    if forecast.stale && !request.allow_stale {
        let detail = format!("the forecast of {} is stale; add ?wait=60, or send allow_stale", forecast.as_of);
        return Err(Problem::new(Fault::NotReady, detail));
    }
    let excluded = forecast.excluded.iter().map(|exclusion| &exclusion.asset);
    lots.check_names("lot_size", &forecast.weights.keys().chain(excluded).cloned().collect::<Vec<_>>())?;
    let account = Account { positions: &positions.unwrap_or_default(), cash, prices: &request.prices };
    let trades = account.trade(&forecast.weights, &lots, request.cost_bps.unwrap_or(0.0) / 1e4)?;
    let (as_of, stale, warnings) = (forecast.as_of, forecast.stale, forecast.warnings);
    Ok(Json(Orders { forecast_id: issued.id, as_of, stale, trades, warnings }))
}
