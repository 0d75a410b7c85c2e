//! Positions in, and a trade list out.

use axum::Json;
use axum::http::StatusCode;
use chrono::NaiveDate;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::extract::{JsonBody, Named, Path, Query, Wait};
use super::portfolios::{find, settled};
use super::writers::Subject;
use super::{Fault, Problem, Result, Routes, Service, State, blocking, forecasts};
use crate::error::Code;
use crate::store::claims::Lane;
use crate::store::{datasets, portfolios};
use crate::strategy::{Forecast, Holdings, OrderRequest, Trades};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(put_holdings, get_holdings, delete_holdings)).routes(routes!(make_orders))
}

/// Stores or clears the holdings, and queues a forecast if they bear on it.
async fn store(service: &Service, name: &str, holdings: Option<&Holdings>) -> Result<()> {
    let _turn = service.writers.turn(Subject::Portfolio(name.into())).await?;
    let mut tx = service.pool.begin().await?;
    let written = portfolios::put_holdings(&mut tx, name, holdings).await?;
    let (id, strategy) = written.ok_or_else(|| Problem::missing("portfolio", name))?;
    if strategy.parse()?.is_path_dependent() {
        if holdings.is_some_and(|holdings| matches!(holdings.shares(), Ok(None))) {
            let detail = "the strategy has costs or max_turnover, so it needs the positions' value; add prices";
            return Err(Problem::new(Fault::Library(Code::InvalidData), detail));
        }
        portfolios::mark_due(&mut tx, id).await?;
        service.queue.push(&mut tx, Lane::Forecasts).await?;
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

/// The trades that reach a forecast.
#[derive(Serialize, ToSchema)]
struct Orders {
    forecast_id: i64,
    as_of: NaiveDate,
    stale: bool,
    #[serde(flatten)]
    trades: Trades,
}

/// The trades from the holdings to the forecast
///
/// They never spend more than the account has, and there are none if the forecast calls for no trade.
/// Nothing is stored: put the holdings again after trading.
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
    let holdings = stored(&service, &name).await?;
    request.check(&holdings)?;
    let issued = forecasts::serve(&service, &name, wait).await?;
    let forecast = issued.forecast.parse()?;
    let Forecast { as_of, stale, .. } = forecast;
    if stale && !request.allow_stale {
        let detail = format!(
            "the forecast of {as_of} is stale; add ?wait=60 for one that is on its way, see its warnings, or send allow_stale"
        );
        return Err(Problem::new(Fault::NotReady, detail));
    }
    let trades = blocking(move || request.trades(&holdings, &forecast)).await?;
    Ok(Json(Orders { forecast_id: issued.id, as_of, stale, trades }))
}
