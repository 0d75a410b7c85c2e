//! What a dataset knows of its assets beside their returns: attributes, exchange rates and bars.

use std::collections::BTreeMap;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use chrono::NaiveDate;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::datasets::{Version, find};
use super::extract::{Body, Named, Path, Query, Span};
use super::tables::{Format, TableResponse, TableSchema};
use super::uploads::{Answer, Receipt, WriteOptions, Written, conclude};
use super::writers::Subject;
use super::{Fault, Problem, Result, Routes, State, blocking};
use crate::error::list;
use crate::ingest::attributes::{LabelOptions, LabelReading, Labelled};
use crate::ingest::{Dialect, rates};
use crate::market::{Field, FileFormat, RATES, Table};
use crate::notice::{Notice, messages};
use crate::store::claims::Lane;
use crate::store::datasets::DatasetInfo;
use crate::store::keys::Author;
use crate::store::readings::{self, Feed};
use crate::store::{attributes, edits, portfolios, side_tables};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(put_attributes, get_attributes))
        .routes(routes!(upload_rates, get_rates))
        .routes(routes!(get_bars))
}

/// The labels of a dataset's assets.
#[derive(Serialize, ToSchema)]
#[schema(example = json!({"assets": {"KO": {"sector": "Staples", "currency": "USD"}}}))]
struct AssetLabels {
    /// By asset and attribute. Those of `*` serve for any asset that lacks its own.
    assets: BTreeMap<String, BTreeMap<String, String>>,
}

/// A dataset after its attributes were put.
#[derive(Serialize, ToSchema)]
struct AttributeReceipt {
    #[serde(flatten)]
    dataset: DatasetInfo,
    /// Whether there is a new version.
    changed: bool,
    /// Whether nothing was stored. The rest of the answer is what storing would have given.
    dry_run: bool,
    read: LabelReading,
    notices: Vec<Notice>,
    /// Their messages.
    warnings: Vec<String>,
}

/// Put the assets' attributes
///
/// The file has a row for each asset, and columns of labels such as `sector` and `currency`. They hold on every date. An `isin`,
/// `cusip`, `sedol`, `figi` or `ric` is then understood as its asset's name in side tables and holdings. It makes a new version.
#[utoipa::path(
    put, path = "/v1/datasets/{name}/assets", tag = "datasets", params(Named, LabelOptions),
    request_body(content((AssetLabels = "application/json"), (String = "text/csv", example = "asset,sector,currency\nKO,Staples,USD\n"))),
    responses((status = 200, description = "Stored, or unchanged.", body = AttributeReceipt)),
)]
async fn put_attributes(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(options): Query<LabelOptions>,
    author: Author,
    body: Body,
) -> Result<Json<AttributeReceipt>> {
    let dry_run = options.dry_run == Some(true);
    let turn = service.writers.turn(Subject::Dataset(name.clone())).await?;
    let mut tx = service.pool.begin().await?;
    let dataset = edits::lock(&mut tx, &name).await?.ok_or_else(|| Problem::missing("dataset", &name))?;
    let stored = attributes::read(&mut tx, &dataset).await?;
    let aliases = attributes::aliases(&mut tx, &dataset).await?;
    let dialect = Dialect {
        known_assets: dataset.assets.clone().into(),
        limits: service.settings.limits(),
        ..Dialect::default()
    };
    let read = move || {
        options
            .read(&body.bytes()?, &stored, &aliases, dialect)
            .map(|labelled| (labelled.attributes != stored, labelled))
    };
    let (changed, Labelled { attributes: labels, reading, notices }) = turn.blocking(read).await?;

    let lost: Vec<&String> = dataset.attributes.iter().filter(|name| !labels.names().contains(name)).collect();
    if !lost.is_empty() {
        let needs_one =
            |portfolio: &portfolios::Portfolio| portfolio.strategy.attributes().iter().any(|name| lost.contains(&name));
        let broken = list(
            portfolios::lock_followers(&mut tx, dataset.id)
                .await?
                .into_iter()
                .filter(needs_one)
                .map(|portfolio| portfolio.name),
        );
        if !broken.is_empty() {
            let detail = format!(
                "the file lacks {}, which these portfolios need: {broken}; send merge=true to keep what is stored",
                list(lost)
            );
            return Err(Problem::new(Fault::InUse, detail));
        }
    }
    if changed {
        attributes::write(&mut tx, &dataset, &labels, author).await?;
        service.queue.push(&mut tx, Lane::Forecasts).await?;
    }
    let dataset = find(&mut tx, &name, Version::default()).await?;
    if dry_run {
        tx.rollback().await?
    } else {
        tx.commit().await?
    }
    Ok(Json(AttributeReceipt { dataset, changed, dry_run, read: reading, warnings: messages(&notices), notices }))
}

/// Read the assets' attributes
#[utoipa::path(
    get, path = "/v1/datasets/{name}/assets", tag = "datasets", params(Named, Version),
    responses((status = 200, description = "The labels.", content((AssetLabels = "application/json"), (String = "text/csv")))),
)]
async fn get_attributes(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(version): Query<Version>,
    format: Format,
) -> Result<Response> {
    let mut db = service.pool.acquire().await?;
    let dataset = find(&mut db, &name, version).await?;
    let labels = attributes::read(&mut db, &dataset).await?;
    match format {
        Format::File(FileFormat::Csv) => Ok(format.label(labels.to_csv().map_err(Problem::internal)?)),
        _ => Ok(Json(AssetLabels { assets: labels.0 }).into_response()),
    }
}

/// Add exchange rates
///
/// A strategy with a `currency` converts every return by them. A column is named for a pair, as `EURUSD` is for the dollars that one
/// euro is worth, or for one currency, with `base` and `quote`. Any pairs serve that link the currencies. It makes a new version.
#[utoipa::path(
    post, path = "/v1/datasets/{name}/rates", tag = "datasets", params(Named, rates::Direction, WriteOptions, Dialect),
    request_body(content((TableSchema = "application/json"), (String = "text/csv", example = "date,EURUSD,GBPUSD\n2022-12-28,1.064,1.209\n"))),
    responses((status = 201, description = "The first rates.", body = Receipt), (status = 200, description = "Extended, or unchanged.", body = Receipt)),
)]
async fn upload_rates(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(direction): Query<rates::Direction>,
    Query(mut dialect): Query<Dialect>,
    Query(write): Query<WriteOptions>,
    author: Author,
    body: Body,
) -> Answer {
    dialect.limits = service.settings.limits();
    let turn = service.writers.turn(Subject::Dataset(name.clone())).await?;
    let feed = Feed::SideTable(RATES);
    readings::recall(&mut *service.pool.acquire().await?, &name, &feed, &mut dialect).await?;
    let parsed = turn.blocking(move || rates::Parsed::new(&body.bytes()?, &direction, dialect)).await?;
    let mut tx = service.pool.begin().await?;
    let dataset = side_tables::lock(&mut tx, &name).await?.ok_or_else(|| Problem::missing("dataset", &name))?;
    let stored = side_tables::find(&mut tx, &dataset, RATES, parsed.first_date()).await?;
    let status = if stored.is_none() && !write.dry_run { StatusCode::CREATED } else { StatusCode::OK };
    let (merged, read) = turn.blocking(move || parsed.merge(stored.unwrap_or_default(), write.on_conflict)).await?;
    write.new_assets.check(merged.new_assets(), &merged.before.assets)?;
    let changed = side_tables::write(&mut tx, &dataset, RATES, &merged, author).await?;
    readings::keep(&mut tx, &name, &feed, read.reading.as_ref()).await?;
    Ok((status, Json(conclude(&service, tx, &name, Written { merged, read, changed, dry_run: write.dry_run }).await?)))
}

/// Read the exchange rates
///
/// There is a column for each pair. `EUR/USD` is the dollars that one euro is worth.
#[utoipa::path(
    get,
    path = "/v1/datasets/{name}/rates",
    tag = "datasets",
    params(Named, Span, Version),
    responses(TableResponse)
)]
async fn get_rates(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(span): Query<Span>,
    Query(version): Query<Version>,
    format: Format,
) -> Result<Response> {
    let _turn = service.downloads.turn(None).await?;
    let mut db = service.pool.acquire().await?;
    let dataset = find(&mut db, &name, version).await?;
    let none = || Problem::new(Fault::NotFound, format!("dataset {name} has no exchange rates; post them here"));
    let rates = side_tables::find(&mut db, &dataset, RATES, span.from).await?.ok_or_else(none)?;
    drop(db);
    format.respond(rates.returns.between(span.from, span.to)).await
}

/// Bars, as a row for each date with a value or `null` for each asset. Their prices are ratios to the close.
#[derive(Serialize, ToSchema)]
struct Bars<'a> {
    dates: &'a [NaiveDate],
    assets: &'a [String],
    #[schema(value_type = Vec<Vec<Option<f64>>>)]
    open: Vec<&'a [f64]>,
    #[schema(value_type = Vec<Vec<Option<f64>>>)]
    high: Vec<&'a [f64]>,
    #[schema(value_type = Vec<Vec<Option<f64>>>)]
    low: Vec<&'a [f64]>,
    /// The volume times the close, in the asset's own currency.
    #[schema(value_type = Vec<Vec<Option<f64>>>)]
    traded_value: Vec<&'a [f64]>,
}

impl<'a> Bars<'a> {
    fn of(table: &'a Table) -> Self {
        let [open, high, low, traded_value] =
            Field::BARS.map(|field| (0..table.dates.len()).map(|row| table.row_of(field, row)).collect());
        Self { dates: &table.dates, assets: &table.assets, open, high, low, traded_value }
    }
}

/// Read the bars
///
/// They come with an upload of prices that has `bars=true`.
#[utoipa::path(
    get, path = "/v1/datasets/{name}/bars", tag = "datasets", params(Named, Span, Version),
    responses((status = 200, description = "The bars; as CSV, with columns such as `KO:open`.", content((Bars = "application/json"), (String = "text/csv")))),
)]
async fn get_bars(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(span): Query<Span>,
    Query(version): Query<Version>,
    format: Format,
) -> Result<Response> {
    let _turn = service.downloads.turn(None).await?;
    let mut db = service.pool.acquire().await?;
    let dataset = find(&mut db, &name, version).await?;
    let none = || {
        Problem::new(
            Fault::NotFound,
            format!("dataset {name} has no bars; post prices to its …/returns with bars=true"),
        )
    };
    let table = dataset.with_bars(&mut db, span.from).await?.ok_or_else(none)?.between(span.from, span.to);
    drop(db);
    match format {
        Format::File(_) => format.respond(table.flat_bars()).await,
        Format::Json => Ok(format
            .label(blocking(move || Ok(serde_json::to_vec(&Bars::of(&table)))).await?.map_err(Problem::internal)?)),
    }
}
