//! Defining portfolios.

use axum::Json;
use axum::http::StatusCode;
use chrono::NaiveDate;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::extract::{JsonBody, Named, Path, Query, Wait, check_name};
use super::paging::{Page, Paging};
use super::writers::Subject;
use super::{Problem, Result, Routes, Service, State, datasets};
use crate::store::claims::Lane;
use crate::store::portfolios::{self, Definition, Portfolio};
use crate::strategy::{AwaitAssets, Readiness, Strategy, Walk};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(put_portfolio, get_portfolio, delete_portfolio)).routes(routes!(list_portfolios))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"dataset": "example", "strategy": {"model": {"type": "rls-ref"}}}))]
pub struct PortfolioRequest {
    dataset: String,
    #[serde(default)]
    strategy: Strategy,
    /// The first date on which it is held; by default the day after the dataset's last row. It
    /// matters only to a strategy that depends on what is held.
    start: Option<NaiveDate>,
    /// Its forecast is stale once `as_of` is more than so many calendar days back, in UTC; by default never.
    #[schema(maximum = 65535)]
    max_age_days: Option<u16>,
    /// By default `most`.
    #[serde(default)]
    await_assets: AwaitAssets,
}

pub async fn find(service: &Service, name: &str) -> Result<Portfolio> {
    portfolios::find(&service.pool, name).await?.ok_or_else(|| Problem::missing("portfolio", name))
}

pub async fn settled(service: &Service, name: &str, wait: Wait) -> Result<Json<Portfolio>> {
    service.poll(wait, || find(service, name), |portfolio| !portfolio.pending).await.map(Json)
}

/// Create or redefine a portfolio
///
/// It is kept up to date from then on. Sending the same definition again changes nothing.
#[utoipa::path(
    put, path = "/v1/portfolios/{name}", tag = "portfolios", params(Named, Wait), request_body = PortfolioRequest,
    responses((status = 201, description = "Created.", body = Portfolio), (status = 200, description = "Redefined, or unchanged.", body = Portfolio)),
)]
async fn put_portfolio(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(wait): Query<Wait>,
    JsonBody(request): JsonBody<PortfolioRequest>,
) -> Result<(StatusCode, Json<Portfolio>)> {
    check_name(&name)?;
    wait.duration()?;
    let is_new = define(&service, &name, request).await?;
    Ok((if is_new { StatusCode::CREATED } else { StatusCode::OK }, settled(&service, &name, wait).await?))
}

/// Tells whether the portfolio is new.
pub async fn define(service: &Service, name: &str, request: PortfolioRequest) -> Result<bool> {
    let turn = service.writers.turn(Subject::Portfolio(name.into())).await?;
    let mut tx = service.pool.begin().await?;
    let (dataset, loaded) = datasets::hold(service, &mut tx, &request.dataset).await?;
    let memory = service.settings.memory_limit();
    let check = move || {
        let history = loaded.history();
        let strategy = request.strategy.resolve(history.frequency).map_err(|error| error.at("strategy"))?;
        let row = Readiness::of(history, &strategy, request.await_assets)?.row;
        memory.check(&[Walk::new(history, &strategy, row..row + 1)?.checked()?])?;
        Ok((strategy.written, history.date(row)))
    };
    let (strategy, as_of) = turn.blocking(check).await?;
    let default_start = as_of.succ_opt().unwrap_or(as_of);
    let definition = Definition {
        dataset: &dataset,
        strategy: &strategy,
        start: request.start,
        default_start,
        max_age_days: request.max_age_days,
        await_assets: request.await_assets,
    };
    let written = portfolios::put(&mut tx, name, definition).await?;
    if written.is_some() {
        service.queue.push(&mut tx, Lane::Forecasts).await?;
    }
    tx.commit().await?;
    Ok(written == Some(true))
}

/// Describe a portfolio
#[utoipa::path(get, path = "/v1/portfolios/{name}", tag = "portfolios", params(Named, Wait), responses((status = 200, description = "The portfolio.", body = Portfolio)))]
async fn get_portfolio(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(wait): Query<Wait>,
) -> Result<Json<Portfolio>> {
    settled(&service, &name, wait).await
}

/// Delete a portfolio with its fits and forecasts
#[utoipa::path(delete, path = "/v1/portfolios/{name}", tag = "portfolios", params(Named), responses((status = 204, description = "Deleted.")))]
async fn delete_portfolio(service: State, Path(Named { name }): Path<Named>) -> Result<StatusCode> {
    let _turn = service.writers.turn(Subject::Portfolio(name.clone())).await?;
    let deleted = portfolios::delete(&service.pool, &name).await?;
    deleted.then_some(StatusCode::NO_CONTENT).ok_or_else(|| Problem::missing("portfolio", name))
}

/// List the portfolios
#[utoipa::path(get, path = "/v1/portfolios", tag = "portfolios", params(Paging), responses((status = 200, description = "A page.", body = Page<Portfolio>)))]
async fn list_portfolios(service: State, Query(paging): Query<Paging>) -> Result<Json<Page<Portfolio>>> {
    paging.page(portfolios::list(&service.pool, paging.slice()?).await?, |portfolio| portfolio.id)
}
