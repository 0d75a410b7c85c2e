//! Defining portfolios.

use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use chrono::NaiveDate;
use serde::Deserialize;
use sqlx::PgConnection;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::conditions::{Conditions, Tag};
use super::extract::{JsonBody, Named, Path, Query, Wait, check_name};
use super::paging::{Page, Paging};
use super::writers::Subject;
use super::{Problem, Result, Routes, Service, State, datasets, holdings};
use crate::store::changes::{self, PortfolioChange};
use crate::store::claims::Lane;
use crate::store::keys::Author;
use crate::store::portfolios::{self, Definition, Portfolio};
use crate::strategy::{AwaitAssets, PriceCheck, Readiness, Strategy, Walk, check_awaited_tables};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(put_portfolio, get_portfolio, delete_portfolio))
        .routes(routes!(list_portfolios))
        .routes(routes!(get_history))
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
    /// Side tables, such as a signal's. A scheduled rebalance is stale until each has a row that is dated after the rebalance before.
    #[serde(default)]
    await_tables: Vec<String>,
    /// By default `refuse`. A portfolio that 0.2.0 or an earlier release stored has `warn` until it is redefined.
    price_check: Option<PriceCheck>,
}

fn tag(portfolio: &Portfolio) -> Tag {
    Tag::new(&(portfolio.id, portfolio.definition()), portfolio)
}

pub async fn lock(tx: &mut PgConnection, name: &str) -> Result<Portfolio> {
    portfolios::lock(tx, name).await?.ok_or_else(|| Problem::missing("portfolio", name))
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
    put, path = "/v1/portfolios/{name}", tag = "portfolios", params(Named, Wait, Conditions), request_body = PortfolioRequest,
    responses(
        (status = 201, description = "Created.", body = Portfolio, headers(("ETag" = String, description = "For `If-Match` and `If-None-Match`."))),
        (status = 200, description = "Redefined, or unchanged.", body = Portfolio, headers(("ETag" = String, description = "For `If-Match` and `If-None-Match`."))),
    ),
)]
async fn put_portfolio(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(wait): Query<Wait>,
    conditions: Conditions,
    author: Author,
    JsonBody(request): JsonBody<PortfolioRequest>,
) -> Result<Response> {
    check_name(&name)?;
    wait.duration()?;
    let is_new = define(&service, &name, request, &conditions, author).await?;
    let portfolio = settled(&service, &name, wait).await?;
    Ok(tag(&portfolio).attach((if is_new { StatusCode::CREATED } else { StatusCode::OK }, portfolio)))
}

/// Tells whether the portfolio is new.
pub async fn define(
    service: &Service,
    name: &str,
    mut request: PortfolioRequest,
    conditions: &Conditions,
    author: Author,
) -> Result<bool> {
    let turn = service.writers.turn(Subject::Portfolio(name.into())).await?;
    let mut tx = service.pool.begin().await?;
    let tables = [request.strategy.tables(), request.await_tables.clone()].concat();
    let (dataset, loaded) = datasets::hold(service, &mut tx, &request.dataset, Default::default(), &tables).await?;
    request.strategy.follow(&dataset.former_names)?;
    let memory = service.settings.memory_limit();
    let await_tables = request.await_tables.clone();
    let check = move || {
        let history = loaded.history();
        check_awaited_tables(&request.await_tables, history)?;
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
        await_tables: &await_tables,
        price_check: request.price_check,
    };
    let before = portfolios::lock(&mut tx, name).await?;
    conditions.allow_write(before.as_ref().map(tag).as_ref())?;
    let written = portfolios::put(&mut tx, name, definition).await?;
    if before.is_none() && written != Some(true) {
        // There was no row to lock, and another server has made one since.
        conditions.allow_write(Some(&tag(&lock(&mut tx, name).await?)))?;
    }
    if written.is_some() {
        let after = lock(&mut tx, name).await?;
        let before = before.as_ref().map(Portfolio::definition);
        changes::add_definition(&mut tx, after.id, author.into(), before.as_ref(), &after.definition()).await?;
        holdings::follow_move(&mut tx, &after, &dataset, author).await?;
        service.queue.push(&mut tx, Lane::Forecasts).await?;
    }
    tx.commit().await?;
    Ok(written == Some(true))
}

/// Describe a portfolio
#[utoipa::path(
    get, path = "/v1/portfolios/{name}", tag = "portfolios", params(Named, Wait, Conditions),
    responses(
        (status = 200, description = "The portfolio.", body = Portfolio, headers(("ETag" = String, description = "For `If-Match` and `If-None-Match`."))),
        (status = 304, description = "The answer has not changed."),
    ),
)]
async fn get_portfolio(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(wait): Query<Wait>,
    conditions: Conditions,
) -> Result<Response> {
    let Json(portfolio) = settled(&service, &name, wait).await?;
    conditions.answer_get(&tag(&portfolio), portfolio)
}

/// Delete a portfolio with its fits and forecasts
#[utoipa::path(delete, path = "/v1/portfolios/{name}", tag = "portfolios", params(Named, Conditions), responses((status = 204, description = "Deleted.")))]
async fn delete_portfolio(
    service: State,
    Path(Named { name }): Path<Named>,
    conditions: Conditions,
) -> Result<StatusCode> {
    let _turn = service.writers.turn(Subject::Portfolio(name.clone())).await?;
    let mut tx = service.pool.begin().await?;
    let portfolio = lock(&mut tx, &name).await?;
    conditions.allow_write(Some(&tag(&portfolio)))?;
    portfolios::delete(&mut tx, portfolio.id).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}

/// List the portfolios
#[utoipa::path(get, path = "/v1/portfolios", tag = "portfolios", params(Paging), responses((status = 200, description = "A page.", body = Page<Portfolio>)))]
async fn list_portfolios(service: State, Query(paging): Query<Paging>) -> Result<Json<Page<Portfolio>>> {
    paging.page(portfolios::list(&service.pool, paging.slice()?).await?, |portfolio| portfolio.id)
}

/// List a portfolio's changes
///
/// Each change of its strategy, settings and holdings: when it was made, by which key, and what stood before and after.
#[utoipa::path(get, path = "/v1/portfolios/{name}/history", tag = "portfolios", params(Named, Paging), responses((status = 200, description = "A page.", body = Page<PortfolioChange>)))]
async fn get_history(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<PortfolioChange>>> {
    let id = find(&service, &name).await?.id;
    let _turn = service.downloads.turn(None).await?;
    paging.page(changes::list(&service.pool, id, paging.slice()?).await?, |change| change.id)
}
