//! What a portfolio serves, has issued and has estimated.

use axum::Json;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use sqlx::PgExecutor;
use utoipa_axum::routes;

use super::extract::{Named, Numbered, Path, Query, Span, Wait};
use super::paging::{Page, Paging};
use super::portfolios::{find, lock, settled};
use super::runs::Submission;
use super::tables::Format;
use super::writers::Subject;
use super::{Fault, Problem, Result, Routes, Service, State};
use crate::market::FileFormat;
use crate::store::Slice;
use crate::store::claims::Lane;
use crate::store::datasets;
use crate::store::forecasts::{self, Current, IssuedForecast, StoredFit};
use crate::store::portfolios::{self, Portfolio};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(get_forecast))
        .routes(routes!(list_forecasts))
        .routes(routes!(get_issued_forecast))
        .routes(routes!(list_fits, refit))
        .routes(routes!(get_fit))
}

/// The latest forecast, marked with whatever has happened since it was issued.
pub async fn serve(service: &Service, name: &str, wait: Wait) -> Result<IssuedForecast> {
    await_work(service, name, wait).await?;
    current(&service.pool, name).await
}

pub async fn await_work(service: &Service, name: &str, wait: Wait) -> Result<()> {
    if !wait.duration()?.is_zero() {
        settled(service, name, wait).await.map(drop)?;
    }
    Ok(())
}

/// The same without waiting.
pub async fn current(db: impl PgExecutor<'_>, name: &str) -> Result<IssuedForecast> {
    let current = forecasts::current(db, name).await?;
    let Current { pending, failure, awaited, outlived_days, latest } =
        current.ok_or_else(|| Problem::missing("portfolio", name))?;
    let Some(mut issued) = latest else {
        let waiting = || Problem::new(Fault::NotReady, "the first forecast is on its way; add ?wait=60, or try again");
        return Err(failure.filter(|_| !pending).map_or_else(waiting, Problem::from));
    };
    issued.forecast.mark(pending, failure.as_ref(), &awaited)?;
    if let Some(days) = outlived_days {
        issued.forecast.mark_too_old(days)?;
    }
    issued.failure = failure;
    Ok(issued)
}

/// The weights for the next period
///
/// Until a newer forecast is ready, or if it failed, the last one is served with `stale: true`.
/// Before the first is ready the answer is 409, `not-ready`. As CSV it has a line for each asset.
#[utoipa::path(
    get, path = "/v1/portfolios/{name}/forecast", tag = "forecasts",
    params(Named, Wait, ("If-None-Match" = Option<String>, Header, nullable = false, description = "An `ETag` from an earlier answer.")),
    responses(
        (status = 200, description = "The forecast.", content((IssuedForecast = "application/json"), (String = "text/csv")), headers(("ETag" = String, description = "Changes when the answer does."))),
        (status = 304, description = "The answer has not changed."),
    ),
)]
async fn get_forecast(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(wait): Query<Wait>,
    format: Format,
    headers: HeaderMap,
) -> Result<Response> {
    await_work(&service, &name, wait).await?;
    let answer = service.latest.get(&service, &name).await?;
    Ok(if format == Format::File(FileFormat::Csv) { answer.into_csv()? } else { answer }.respond(&headers))
}

/// List the forecasts as they were issued
#[utoipa::path(get, path = "/v1/portfolios/{name}/forecasts", tag = "forecasts", params(Named, Span, Paging), responses((status = 200, description = "A page.", body = Page<IssuedForecast>)))]
async fn list_forecasts(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(span): Query<Span>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<IssuedForecast>>> {
    let portfolio = find(&service, &name).await?;
    let dataset = datasets::find(&service.pool, &portfolio.dataset, None).await?;
    // Each has a weight and a share of the risk for every asset.
    let forecasts = paging.slice()?.limit as usize;
    let _turn = service.downloads.turn(dataset.map(|dataset| 2 * dataset.assets.len() * forecasts)).await?;
    let id = portfolio.id;
    paging.page(forecasts::list(&service.pool, id, (span.from, span.to), paging.slice()?).await?, |issued| issued.id)
}

/// The slice that holds the member with this id, if there is one.
fn only(id: i64) -> Slice {
    Slice { before: id.saturating_add(1), limit: 1 }
}

fn not_among(name: &str, collection: &str, id: i64) -> Problem {
    Problem::new(Fault::NotFound, format!("{id} is not among them; GET /v1/portfolios/{name}/{collection} lists them"))
}

/// Read one forecast as it was issued
#[utoipa::path(get, path = "/v1/portfolios/{name}/forecasts/{id}", tag = "forecasts", params(Named, Numbered), responses((status = 200, description = "The forecast.", body = IssuedForecast)))]
async fn get_issued_forecast(service: State, Path((name, id)): Path<(String, i64)>) -> Result<Json<IssuedForecast>> {
    find_issued(&service, &name, id).await.map(Json)
}

pub async fn find_issued(service: &Service, name: &str, id: i64) -> Result<IssuedForecast> {
    let found = forecasts::list(&service.pool, find(service, name).await?.id, (None, None), only(id)).await?;
    found.into_iter().find(|issued| issued.id == id).ok_or_else(|| not_among(name, "forecasts", id))
}

/// List the fits
#[utoipa::path(get, path = "/v1/portfolios/{name}/fits", tag = "forecasts", params(Named, Paging), responses((status = 200, description = "A page.", body = Page<StoredFit>)))]
async fn list_fits(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<StoredFit>>> {
    let id = find(&service, &name).await?.id;
    paging.page(forecasts::fits(&service.pool, id, paging.slice()?).await?, |fit| fit.id)
}

/// Read one fit
#[utoipa::path(get, path = "/v1/portfolios/{name}/fits/{id}", tag = "forecasts", params(Named, Numbered), responses((status = 200, description = "The fit.", body = StoredFit)))]
async fn get_fit(service: State, Path((name, id)): Path<(String, i64)>) -> Result<Json<StoredFit>> {
    let found = forecasts::fits(&service.pool, find(&service, &name).await?.id, only(id)).await?;
    found.into_iter().find(|fit| fit.id == id).map(Json).ok_or_else(|| not_among(&name, "fits", id))
}

/// Run the fit in force again, as after a failure
///
/// A retry starts no second fit while the first is under way, nor later if it has the same `Idempotency-Key`.
#[utoipa::path(post, path = "/v1/portfolios/{name}/fits", tag = "forecasts", params(Named, Wait, Submission), responses((status = 202, description = "Queued.", body = Portfolio)))]
async fn refit(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(wait): Query<Wait>,
    submission: Submission,
) -> Result<(StatusCode, Json<Portfolio>)> {
    wait.duration()?;
    let turn = service.writers.turn(Subject::Portfolio(name.clone())).await?;
    let mut tx = service.pool.begin().await?;
    let id = lock(&mut tx, &name).await?.id;
    let is_new = match &submission.key {
        Some(key) => portfolios::note_refit_key(&mut tx, id, key).await?,
        None => true,
    };
    if is_new {
        portfolios::mark_refit(&mut tx, id).await?;
        service.queue.push(&mut tx, Lane::Forecasts).await?;
    }
    tx.commit().await?;
    drop(turn);
    Ok((StatusCode::ACCEPTED, settled(&service, &name, wait).await?))
}
