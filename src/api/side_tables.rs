//! A dataset's other values by date and asset: sizes, membership, signals and the like.

use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::datasets::{Version, find};
use super::extract::{Body, Path, Query, Span, check_name};
use super::tables::{Format, TableResponse, TableSchema};
use super::uploads::{Answer, Receipt, WriteOptions, Written, conclude};
use super::writers::Subject;
use super::{Fault, Problem, Result, Routes, State};
use crate::ingest::{Dialect, side};
use crate::store::keys::Author;
use crate::store::readings::{self, Feed};
use crate::store::{attributes, side_tables};

const MAX_TABLES: usize = 64;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(upload_side_table, get_side_table))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct TablePath {
    #[param(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$", example = "example")]
    name: String,
    #[param(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$", example = "sizes")]
    table: String,
}

/// Create or extend a side table
///
/// It takes the forms that returns do, a fund's list of holdings, or spells of membership. It makes a new version of
/// the dataset. A row holds from its date until the next, and no forecast sees a later one. The answer counts the side table's rows and values.
#[utoipa::path(
    post, path = "/v1/datasets/{name}/tables/{table}", tag = "datasets", params(TablePath, WriteOptions, Dialect),
    request_body(content((TableSchema = "application/json"), (String = "text/csv", example = "date,AAPL,KO\n2022-01-03,2980,256\n"))),
    responses((status = 201, description = "Created.", body = Receipt), (status = 200, description = "Extended, or unchanged.", body = Receipt)),
)]
async fn upload_side_table(
    service: State,
    Path(TablePath { name, table }): Path<TablePath>,
    Query(mut dialect): Query<Dialect>,
    Query(write): Query<WriteOptions>,
    author: Author,
    body: Body,
) -> Answer {
    check_name(&table)?;
    dialect.limits = service.settings.limits();
    let turn = service.writers.turn(Subject::Dataset(name.clone())).await?;
    let feed = Feed::SideTable(&table);
    readings::recall(&mut *service.pool.acquire().await?, &name, &feed, &mut dialect).await?;
    let purpose = table.clone();
    let mut parsed = turn.blocking(move || side::Parsed::new(&body.bytes()?, &purpose, dialect)).await?;
    let mut tx = service.pool.begin().await?;
    let dataset = side_tables::lock(&mut tx, &name).await?.ok_or_else(|| Problem::missing("dataset", &name))?;
    let stored = side_tables::find(&mut tx, &dataset, &table, parsed.context()).await?;
    let status = if stored.is_none() && !write.dry_run { StatusCode::CREATED } else { StatusCode::OK };
    if stored.is_none() && dataset.tables.len() >= MAX_TABLES {
        return Err(Problem::too_large(format!(
            "dataset {name} has {MAX_TABLES} side tables, which is the most; use another dataset"
        )));
    }
    let assets = dataset.assets.clone();
    let aliases = attributes::aliases(&mut tx, &dataset).await?;
    let merge = move || {
        parsed.follow(&aliases)?;
        write.new_assets.check(parsed.assets(), &assets)?;
        parsed.merge(stored.unwrap_or_default(), &assets, write.on_conflict)
    };
    let (merged, read) = turn.blocking(merge).await?;
    let changed = side_tables::write(&mut tx, &dataset, &table, &merged, author).await?;
    readings::keep(&mut tx, &name, &feed, read.reading.as_ref()).await?;
    Ok((status, Json(conclude(&service, tx, &name, Written { merged, read, changed, dry_run: write.dry_run }).await?)))
}

/// Read a side table
#[utoipa::path(
    get,
    path = "/v1/datasets/{name}/tables/{table}",
    tag = "datasets",
    params(TablePath, Span, Version),
    responses(TableResponse)
)]
async fn get_side_table(
    service: State,
    Path(TablePath { name, table }): Path<TablePath>,
    Query(span): Query<Span>,
    Query(version): Query<Version>,
    format: Format,
) -> Result<Response> {
    check_name(&table).map_err(|problem| Problem::new(Fault::NotFound, problem.detail))?;
    let _turn = service.downloads.turn(None).await?;
    let mut db = service.pool.acquire().await?;
    let dataset = find(&mut db, &name, version).await?;
    let missing =
        || Problem::new(Fault::NotFound, format!("there is no side table {table}; GET /v1/datasets/{name} lists them"));
    let side = side_tables::find(&mut db, &dataset, &table, span.from).await?.ok_or_else(missing)?;
    drop(db);
    format.respond(side.returns.between(span.from, span.to)).await
}
