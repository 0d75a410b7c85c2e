//! What a portfolio really holds.

use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use sqlx::PgExecutor;
use utoipa_axum::routes;

use super::conditions::{Conditions, Tag};
use super::extract::{JsonBody, Named, Path, Query, Wait};
use super::portfolios::{find, lock, settled};
use super::writers::Subject;
use super::{Fault, Problem, Result, Routes, Service, State};
use crate::error::Code;
use crate::store::claims::Lane;
use crate::store::portfolios::Portfolio;
use crate::store::{datasets, portfolios};
use crate::strategy::Holdings;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(put_holdings, get_holdings, delete_holdings))
}

fn tag(holdings: &Holdings) -> Tag {
    Tag::new(holdings, holdings)
}

pub async fn stored(db: impl PgExecutor<'_>, portfolio: &Portfolio) -> Result<Holdings> {
    let name = &portfolio.name;
    let none = || Problem::new(Fault::NotFound, format!("there are no holdings; PUT /v1/portfolios/{name}/holdings"));
    portfolios::holdings(db, portfolio.id).await?.ok_or_else(none)
}

/// Stores or clears the holdings, and queues a forecast if they bear on it.
async fn store(service: &Service, name: &str, holdings: Option<&Holdings>, conditions: &Conditions) -> Result<()> {
    let _turn = service.writers.turn(Subject::Portfolio(name.into())).await?;
    let mut tx = service.pool.begin().await?;
    let portfolio = lock(&mut tx, name).await?;
    let before = portfolios::holdings(&mut *tx, portfolio.id).await?;
    conditions.allow_write(before.as_ref().map(tag).as_ref())?;
    let is_path_dependent = portfolio.strategy.parse()?.is_path_dependent();
    if is_path_dependent && holdings.is_some_and(|holdings| matches!(holdings.shares(), Ok(None))) {
        let detail = "the strategy has costs or max_turnover, so it needs the positions' value; add prices";
        return Err(Problem::new(Fault::Library(Code::InvalidData), detail));
    }
    if before.as_ref() != holdings {
        portfolios::put_holdings(&mut tx, portfolio.id, holdings).await?;
        if is_path_dependent {
            portfolios::mark_due(&mut tx, portfolio.id).await?;
            service.queue.push(&mut tx, Lane::Forecasts).await?;
        }
    }
    Ok(tx.commit().await?)
}

/// Put what is really held
///
/// Orders start from these positions. For a strategy with `costs` or `max_turnover` they also replace
/// the assumed holdings, and queue a new forecast. Putting the same again changes nothing.
#[utoipa::path(
    put, path = "/v1/portfolios/{name}/holdings", tag = "trading", params(Named, Wait, Conditions), request_body = Holdings,
    responses((status = 200, description = "Stored.", body = Holdings, headers(("ETag" = String, description = "For `If-Match` and `If-None-Match`.")))),
)]
async fn put_holdings(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(wait): Query<Wait>,
    conditions: Conditions,
    JsonBody(mut holdings): JsonBody<Holdings>,
) -> Result<Response> {
    wait.duration()?;
    let portfolio = find(&service, &name).await?;
    let dataset = datasets::find(&service.pool, &portfolio.dataset, None).await?;
    let dataset = dataset.ok_or_else(|| Problem::missing("portfolio", &name))?;
    holdings.check(&dataset.assets)?;
    // The same positions at the same prices are a repeat, even if a row has come since, and keep their date.
    let before = portfolios::holdings(&service.pool, portfolio.id).await?;
    let repeated = before
        .filter(|before| before.prices.is_some() && *before == Holdings { as_of: before.as_of, ..holdings.clone() });
    holdings.as_of = holdings.as_of.or(repeated.and_then(|before| before.as_of)).or(dataset.last_date);
    store(&service, &name, Some(&holdings), &conditions).await?;
    settled(&service, &name, wait).await.map(|_| tag(&holdings).attach(Json(holdings)))
}

/// Read the holdings as they were put
#[utoipa::path(
    get, path = "/v1/portfolios/{name}/holdings", tag = "trading", params(Named, Conditions),
    responses(
        (status = 200, description = "The holdings.", body = Holdings, headers(("ETag" = String, description = "For `If-Match` and `If-None-Match`."))),
        (status = 304, description = "The answer has not changed."),
    ),
)]
async fn get_holdings(service: State, Path(Named { name }): Path<Named>, conditions: Conditions) -> Result<Response> {
    let holdings = stored(&service.pool, &find(&service, &name).await?).await?;
    conditions.answer_get(&tag(&holdings), holdings)
}

/// Go back to the assumed holdings
#[utoipa::path(delete, path = "/v1/portfolios/{name}/holdings", tag = "trading", params(Named, Conditions), responses((status = 204, description = "Deleted.")))]
async fn delete_holdings(
    service: State,
    Path(Named { name }): Path<Named>,
    conditions: Conditions,
) -> Result<StatusCode> {
    stored(&service.pool, &find(&service, &name).await?).await?;
    store(&service, &name, None, &conditions).await.map(|()| StatusCode::NO_CONTENT)
}
