//! What a portfolio really holds.

use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use sqlx::{PgConnection, PgExecutor};
use utoipa_axum::routes;

use super::conditions::{Conditions, Tag};
use super::extract::{JsonBody, Named, Path, Query, Wait};
use super::portfolios::{find, lock, settled};
use super::writers::Subject;
use super::{Fault, Problem, Result, Routes, Service, State};
use crate::error::Code;
use crate::market::Table;
use crate::store::changes::{self, Kind};
use crate::store::claims::Lane;
use crate::store::datasets::DatasetInfo;
use crate::store::keys::Author;
use crate::store::portfolios::Portfolio;
use crate::store::{attributes, datasets, portfolios};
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

/// Stores or clears the holdings, and gives them as they are stored.
async fn store(
    service: &Service,
    name: &str,
    mut holdings: Option<Holdings>,
    conditions: &Conditions,
    author: Author,
) -> Result<Option<Holdings>> {
    let _turn = service.writers.turn(Subject::Portfolio(name.into())).await?;
    let mut tx = service.pool.begin().await?;
    let portfolio = lock(&mut tx, name).await?;
    let before = portfolios::holdings(&mut *tx, portfolio.id).await?;
    let strategy = portfolio.strategy.parse()?;
    let is_path_dependent = strategy.is_path_dependent();
    let mut is_unvalued = false;
    if let Some(holdings) = &mut holdings {
        // An edit locks the portfolio too, so these are the names that stand.
        let dataset = datasets::find(&mut *tx, &portfolio.dataset, None).await?;
        let dataset = dataset.ok_or_else(|| Problem::missing("portfolio", name))?;
        holdings.rename(&attributes::aliases(&mut tx, &dataset).await?);
        // The same positions at the same prices are a repeat, even if a row has come since, and keep their date.
        let is_repeated = |before: &&Holdings| {
            before.prices.is_some() && **before == Holdings { as_of: before.as_of, ..holdings.clone() }
        };
        let kept_date = before.as_ref().filter(is_repeated).and_then(|before| before.as_of);
        holdings.as_of = holdings.as_of.or(kept_date).or(dataset.last_date);
        let market = Table::new(Vec::new(), dataset.assets.clone(), Vec::new());
        let market = dataset.with_currencies(&mut tx, market, holdings.as_of).await?;
        holdings.check(&market, strategy.currency()?)?;
        is_unvalued = holdings.shares(&holdings.exchange(&market, strategy.currency()?))?.is_none();
    }
    conditions.allow_write(before.as_ref().map(tag).as_ref())?;
    if is_path_dependent && is_unvalued {
        let detail = "the strategy has costs or max_turnover, so it needs the positions' value; add prices";
        return Err(Problem::new(Fault::Library(Code::InvalidData), detail));
    }
    if before != holdings {
        replace(&mut tx, &portfolio, before.as_ref(), holdings.as_ref(), author).await?;
        if is_path_dependent {
            portfolios::mark_due(&mut tx, portfolio.id).await?;
            service.queue.push(&mut tx, Lane::Forecasts).await?;
        }
    }
    tx.commit().await?;
    Ok(holdings)
}

async fn replace(
    tx: &mut PgConnection,
    portfolio: &Portfolio,
    before: Option<&Holdings>,
    after: Option<&Holdings>,
    author: Author,
) -> Result<()> {
    portfolios::put_holdings(tx, portfolio.id, after).await?;
    Ok(changes::add(tx, portfolio.id, Kind::Holdings, author.into(), before, after).await?)
}

/// A portfolio may move to a dataset in which an asset of its holdings has been renamed.
pub async fn follow_move(
    tx: &mut PgConnection,
    portfolio: &Portfolio,
    dataset: &DatasetInfo,
    author: Author,
) -> Result<()> {
    let Some(before) = portfolios::holdings(&mut *tx, portfolio.id).await? else { return Ok(()) };
    let mut after = before.clone();
    after.rename(&dataset.former_names);
    if after != before {
        replace(tx, portfolio, Some(&before), Some(&after), author).await?;
    }
    Ok(())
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
    author: Author,
    JsonBody(holdings): JsonBody<Holdings>,
) -> Result<Response> {
    wait.duration()?;
    let holdings = store(&service, &name, Some(holdings), &conditions, author).await?.unwrap_or_default();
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
    author: Author,
) -> Result<StatusCode> {
    stored(&service.pool, &find(&service, &name).await?).await?;
    store(&service, &name, None, &conditions, author).await.map(|_| StatusCode::NO_CONTENT)
}
