//! Histories in and out.

use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::extract::{Body, Named, Path, Query, Span, check_name};
use super::paging::{Page, Paging};
use super::tables::{Format, TableResponse, TableSchema};
use super::{Fault, Problem, Result, Routes, State, blocking};
use crate::error::list;
use crate::ingest::{Dialect, OnConflict, ReadOptions, Reading};
use crate::market::Table;
use crate::store::datasets::{self, DatasetInfo, Deletion};
use crate::store::portfolios;
use crate::store::runs::Kind;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(upload_returns, get_returns))
        .routes(routes!(list_datasets))
        .routes(routes!(get_dataset, delete_dataset))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct WriteOptions {
    /// What to do with a value that differs from the stored one; by default, refuse the upload.
    #[serde(default)]
    #[param(inline, required = false)]
    on_conflict: OnConflict,
    /// Gives the answer, and stores nothing.
    #[serde(default)]
    #[param(required = false)]
    dry_run: bool,
}

/// A dataset after an upload, and what the upload changed.
#[derive(Serialize, ToSchema)]
struct Receipt {
    #[serde(flatten)]
    dataset: DatasetInfo,
    /// Whether there is a new version.
    changed: bool,
    rows_added: usize,
    assets_added: usize,
    /// Values of stored rows that were missing.
    values_filled: usize,
    values_replaced: usize,
    /// Whether nothing was stored. The rest of the answer is what storing would have given.
    dry_run: bool,
    read: Reading,
    /// What looks wrong. It is stored as it was sent.
    warnings: Vec<String>,
}

/// Create or extend a history
///
/// The body may be CSV, JSON or xlsx, in a wide or a long layout, packed or not.
/// Sending the same rows again changes nothing, and filling a missing value is no conflict. New
/// rows queue a forecast for each portfolio on the dataset.
#[utoipa::path(
    post, path = "/v1/datasets/{name}/returns", tag = "datasets", params(Named, ReadOptions, WriteOptions, Dialect),
    request_body(content(
        (TableSchema = "application/json"),
        (String = "text/csv", example = "date,AAPL,KO\n2022-12-27,-0.014,0.006\n2022-12-28,-0.031,\n"),
    )),
    responses((status = 201, description = "Created.", body = Receipt), (status = 200, description = "Extended, or unchanged.", body = Receipt)),
)]
async fn upload_returns(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(mut options): Query<ReadOptions>,
    Query(write): Query<WriteOptions>,
    Body(file): Body,
) -> Result<(StatusCode, Json<Receipt>)> {
    check_name(&name)?;
    options.dialect.limits = service.settings.limits();
    let mut tx = service.pool.begin().await?;
    let (locked, stored) = datasets::lock(&mut tx, &name).await?;
    let (merged, read) = blocking(move || stored.ingest(&file, &options, write.on_conflict)).await?;
    let changed = datasets::write(&mut tx, &locked, &merged).await?;
    if changed {
        for portfolio in portfolios::mark_due(&mut tx, locked.id).await? {
            service.queue.push(&mut tx, Kind::Forecast, portfolio).await?;
        }
    }
    let dataset = datasets::find(&mut *tx, &name, None).await?.ok_or_else(|| Problem::missing("dataset", &name))?;
    if write.dry_run {
        tx.rollback().await?
    } else {
        tx.commit().await?
    }
    let receipt = Receipt {
        dataset,
        changed,
        rows_added: merged.added_rows,
        assets_added: merged.added_assets,
        values_filled: merged.filled,
        values_replaced: merged.replaced,
        dry_run: write.dry_run,
        read,
        warnings: merged.warnings,
    };
    Ok((if locked.version == 0 && !write.dry_run { StatusCode::CREATED } else { StatusCode::OK }, Json(receipt)))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Version {
    /// An earlier version; by default the latest.
    #[param(minimum = 1)]
    version: Option<i32>,
}

async fn find(db: &mut PgConnection, name: &str, Version { version }: Version) -> Result<DatasetInfo> {
    if let Some(found) = datasets::find(&mut *db, name, version).await? {
        return Ok(found);
    }
    let latest = datasets::find(db, name, None).await?.ok_or_else(|| Problem::missing("dataset", name))?.version;
    Err(Problem::new(Fault::NotFound, format!("dataset {name} has no such version; ask for 1 to {latest}")))
}

/// A dataset that a request's body names, held until the transaction ends.
pub async fn hold(tx: &mut PgConnection, name: &str) -> Result<(DatasetInfo, Table)> {
    let missing = || Problem::missing("dataset", name);
    let info = datasets::hold(tx, name).await?.ok_or_else(missing)?;
    let returns = datasets::returns(tx, info.id, info.version).await?.ok_or_else(missing)?;
    Ok((info, returns))
}

/// Read a history as decimal simple returns
#[utoipa::path(
    get,
    path = "/v1/datasets/{name}/returns",
    tag = "datasets",
    params(Named, Span, Version),
    responses(TableResponse)
)]
async fn get_returns(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(span): Query<Span>,
    Query(version): Query<Version>,
    format: Format,
) -> Result<Response> {
    let mut db = service.pool.acquire().await?;
    let info = find(&mut db, &name, version).await?;
    let returns = datasets::returns(&mut db, info.id, info.version).await?;
    drop(db);
    format.respond(returns.ok_or_else(|| Problem::missing("dataset", name))?.between(span.from, span.to)).await
}

/// List the datasets
#[utoipa::path(get, path = "/v1/datasets", tag = "datasets", params(Paging), responses((status = 200, description = "A page.", body = Page<DatasetInfo>)))]
async fn list_datasets(service: State, Query(paging): Query<Paging>) -> Result<Json<Page<DatasetInfo>>> {
    paging.page(datasets::list(&service.pool, paging.slice()?).await?, |dataset| dataset.id)
}

/// Describe a dataset
#[utoipa::path(get, path = "/v1/datasets/{name}", tag = "datasets", params(Named, Version), responses((status = 200, description = "The dataset.", body = DatasetInfo)))]
async fn get_dataset(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(version): Query<Version>,
) -> Result<Json<DatasetInfo>> {
    find(&mut *service.pool.acquire().await?, &name, version).await.map(Json)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Cascade {
    /// Also delete the portfolios that follow it, with their forecasts.
    cascade: Option<bool>,
}

/// Delete a dataset with all its versions
///
/// Unfinished backtests on it are cancelled; finished ones stay.
#[utoipa::path(delete, path = "/v1/datasets/{name}", tag = "datasets", params(Named, Cascade), responses((status = 204, description = "Deleted.")))]
async fn delete_dataset(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(query): Query<Cascade>,
) -> Result<StatusCode> {
    let mut tx = service.pool.begin().await?;
    match datasets::delete(&mut tx, &name, query.cascade.unwrap_or(false)).await? {
        Deletion::Deleted => Ok(tx.commit().await.map(|()| StatusCode::NO_CONTENT)?),
        Deletion::NotFound => Err(Problem::missing("dataset", name)),
        Deletion::InUse(followers) => Err(Problem::new(
            Fault::InUse,
            format!(
                "these portfolios follow dataset {name}: {}; delete them first, or send cascade=true",
                list(followers)
            ),
        )),
    }
}
