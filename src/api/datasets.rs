//! Histories out.

use std::sync::Arc;

use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use sqlx::PgConnection;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::downloads::Turn;
use super::extract::{Named, Path, Query, Span};
use super::paging::{Page, Paging};
use super::tables::{Format, TableResponse};
use super::writers::Subject;
use super::{Fault, Problem, Result, Routes, Service, State, blocking};
use crate::error::list;
use crate::ingest::Covariances;
use crate::market::{Field, Table};
use crate::store::cache::Loaded;
use crate::store::datasets::{self, DatasetInfo, Deletion};
use crate::store::{side_tables, versions};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(get_returns))
        .routes(routes!(get_covariances))
        .routes(routes!(list_datasets))
        .routes(routes!(get_dataset, delete_dataset))
}

#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Version {
    /// An earlier version; by default the latest.
    #[param(minimum = 1)]
    pub version: Option<i32>,
}

pub async fn find(db: &mut PgConnection, name: &str, Version { version }: Version) -> Result<DatasetInfo> {
    if let Some(found) = datasets::find(&mut *db, name, version).await? {
        return Ok(found);
    }
    let latest = datasets::find(&mut *db, name, None).await?.ok_or_else(|| Problem::missing("dataset", name))?;
    let oldest = versions::oldest(db, latest.id).await?;
    Err(Problem::new(
        Fault::NotFound,
        format!("dataset {name} has no such version; ask for {oldest} to {}", latest.version),
    ))
}

/// A dataset that a request's body names, held until the transaction ends. It has the rows of these side tables.
pub async fn hold(
    service: &Service,
    tx: &mut PgConnection,
    name: &str,
    version: Version,
    tables: &[String],
) -> Result<(DatasetInfo, Arc<Loaded>)> {
    let missing = || Problem::missing("dataset", name);
    datasets::hold(tx, name).await?;
    let info = find(tx, name, version).await?;
    // The estimate of the whole work comes too late for tables that alone would not fit.
    service.settings.memory_limit().check_numbers(side_tables::values_in_force(tx, &info, tables).await?)?;
    let loaded = service.cache.get(tx, &info, tables).await?.ok_or_else(missing)?;
    Ok((info, loaded))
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
    let (_turn, table) = read(&service, &name, version, span).await?;
    format.respond(table).await
}

async fn read<'a>(service: &'a Service, name: &str, version: Version, span: Span) -> Result<(Turn<'a>, Table)> {
    let info = find(&mut *service.pool.acquire().await?, name, version).await?;
    let days = span.from.zip(info.last_date).map(|(from, last)| (last - from).num_days().max(0) as usize + 1);
    let width = info.assets.len() * if info.realized_rows > 0 { info.assets.len() } else { 1 };
    let turn = service.downloads.turn(Some(width * days.unwrap_or(usize::MAX).min(info.rows as usize))).await?;
    let table = info.returns(&mut *service.pool.acquire().await?, span.from).await?;
    Ok((turn, table.ok_or_else(|| Problem::missing("dataset", name))?.between(span.from, span.to)))
}

/// Read the realized covariances
#[utoipa::path(
    get, path = "/v1/datasets/{name}/realized-covariances", tag = "datasets", params(Named, Span, Version),
    responses((status = 200, description = "The matrices; as CSV, a `ROW:COL` column for each entry.", content((Covariances = "application/json"), (String = "text/csv")))),
)]
async fn get_covariances(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(span): Query<Span>,
    Query(version): Query<Version>,
    format: Format,
) -> Result<Response> {
    let (_turn, table) = read(&service, &name, version, span).await?;
    if !table.has(Field::Realized) && span.from.or(span.to).is_none() {
        return Err(Problem::new(
            Fault::NotFound,
            format!("dataset {name} has no realized covariances; post them here, or intraday prices"),
        ));
    }
    match format {
        Format::File(_) if table.has(Field::Realized) => format.respond(Covariances::flat(&table)).await,
        Format::File(_) => format.respond(Table::default()).await,
        Format::Json => Ok(format.label(
            blocking(move || Ok(serde_json::to_vec(&Covariances::of(&table)))).await?.map_err(Problem::internal)?,
        )),
    }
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
    let _turn = service.writers.turn(Subject::Dataset(name.clone())).await?;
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
