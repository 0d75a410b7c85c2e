//! Histories in.

use std::collections::HashSet;

use axum::Json;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use sqlx::PgTransaction;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::extract::{Body, Named, Path, Query, check_name};
use super::tables::TableSchema;
use super::writers::Subject;
use super::{Problem, Result, Routes, Service, State};
use crate::error::{ensure, list};
use crate::ingest::{
    Covariances, Dialect, Merged, OnConflict, Parsed, ReadOptions, Reading, Session, Summary, Unit, Values,
    nearest_names,
};
use crate::notice::{Finding, Notice, messages};
use crate::store::claims::Lane;
use crate::store::datasets::{self, DatasetInfo};
use crate::store::keys::Author;
use crate::store::readings::{self, Feed};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(upload_returns)).routes(routes!(upload_intraday)).routes(routes!(upload_covariances))
}

#[derive(Clone, Copy, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct WriteOptions {
    /// What to do with a value that differs from the stored one; by default, refuse the upload.
    #[serde(default)]
    #[param(inline, required = false)]
    pub on_conflict: OnConflict,
    /// Gives the answer, and stores nothing.
    #[serde(default)]
    #[param(required = false)]
    pub dry_run: bool,
    /// What to do with an asset that is not stored yet, as one that is misspelt; by default, add it. A first upload adds all.
    #[serde(default)]
    #[param(inline, required = false)]
    pub new_assets: NewAssets,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum NewAssets {
    #[default]
    Accept,
    Reject,
}

impl NewAssets {
    pub fn check(self, sent: &[String], stored: &[String]) -> crate::Result<()> {
        if self == Self::Accept || stored.is_empty() {
            return Ok(());
        }
        let known: HashSet<&String> = stored.iter().collect();
        let new: Vec<&String> = sent.iter().filter(|name| !known.contains(name)).collect();
        // Finding the nearest names takes a while, so the list is cut first.
        let shown = new.iter().take(5).map(|name| format!("{name} (nearest: {})", nearest_names(name, stored)));
        ensure!(
            new.is_empty(),
            InvalidData,
            "{} of the file's assets are not stored: {}; correct the names, post an edit that renames the stored ones, \
             or send new_assets=accept",
            new.len(),
            list(shown)
        );
        Ok(())
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "describes the part of `ReadOptions` that applies")]
struct CompleteOption {
    /// Says that the last row lacks nothing that will come, as when a market was closed. It is then not awaited.
    complete: Option<bool>,
}

/// A dataset after an upload, and what the upload changed.
#[derive(Serialize, ToSchema)]
pub struct Receipt {
    #[serde(flatten)]
    pub dataset: DatasetInfo,
    /// Whether there is a new version.
    changed: bool,
    pub rows_added: usize,
    assets_added: usize,
    /// Their names.
    new_assets: Vec<String>,
    /// Returns of stored rows that were missing.
    values_filled: usize,
    values_replaced: usize,
    /// Whether nothing was stored. The rest of the answer is what storing would have given.
    dry_run: bool,
    pub read: Summary,
    /// All of how it was read, which can be sent back as `reading`. Matrices in JSON have none.
    reading: Option<Reading>,
    /// What looks wrong. It is stored as it was sent.
    pub notices: Vec<Notice>,
    /// Their messages.
    warnings: Vec<String>,
}

pub type Answer = Result<(StatusCode, Json<Receipt>)>;

/// Parses outside the dataset's lock, and merges inside it.
pub async fn store(
    service: &Service,
    name: &str,
    mut options: ReadOptions,
    write: WriteOptions,
    author: Author,
    parse: impl FnOnce(&ReadOptions) -> crate::Result<Parsed> + Send + 'static,
) -> Answer {
    check_name(name)?;
    options.dialect.limits = service.settings.limits();
    let turn = service.writers.turn(Subject::Dataset(name.into())).await?;
    let feed = Feed::History(options.values);
    readings::recall(&mut *service.pool.acquire().await?, name, &feed, &mut options.dialect).await?;
    let (mut parsed, options) = turn.blocking(move || Ok((parse(&options)?, options))).await?;
    let mut tx = service.pool.begin().await?;
    let locked = datasets::lock(&mut tx, name).await?;
    if let Some(latest) = locked.latest.clone() {
        let check = move || {
            parsed.follow(&latest.former_names)?;
            write.new_assets.check(parsed.assets(), &latest.assets).map(|()| parsed)
        };
        parsed = turn.blocking(check).await?;
    }
    let stored = locked.read(&mut tx, &parsed, &options).await?;
    let (mut merged, read) = turn.blocking(move || stored.ingest(parsed, &options, write.on_conflict)).await?;
    merged.notices.extend(from_the_future(&merged));
    let changed = locked.write(&mut tx, &merged, author).await?;
    readings::keep(&mut tx, name, &feed, read.reading.as_ref()).await?;
    let receipt = conclude(service, tx, name, Written { merged, read, changed, dry_run: write.dry_run }).await?;
    Ok((if locked.latest.is_none() && !write.dry_run { StatusCode::CREATED } else { StatusCode::OK }, Json(receipt)))
}

/// A warning of a new row that lies more than its own period ahead. Every forecast would be as of that row.
fn from_the_future(merged: &Merged) -> Option<Notice> {
    let returns = &merged.dataset.returns;
    let date = returns.dates[*merged.changed.last()?];
    let days_ahead = (date - chrono::Utc::now().date_naive()).num_days();
    (days_ahead > 1 && days_ahead as f64 > 366.0 / returns.frequency().periods_per_year())
        .then(|| Finding::FutureDate { date }.into())
}

/// An upload that has been written, and not yet committed.
pub struct Written {
    pub merged: Merged,
    pub read: Summary,
    pub changed: bool,
    pub dry_run: bool,
}

/// Queues one job for all the forecasts that a write causes, and ends its transaction.
pub async fn conclude(service: &Service, mut tx: PgTransaction<'_>, name: &str, written: Written) -> Result<Receipt> {
    let Written { merged, mut read, changed, dry_run } = written;
    let dataset = datasets::find(&mut *tx, name, None).await?.ok_or_else(|| Problem::missing("dataset", name))?;
    if changed {
        service.queue.push(&mut tx, Lane::Forecasts).await?;
    }
    if dry_run {
        tx.rollback().await?
    } else {
        tx.commit().await?
    }
    Ok(Receipt {
        dataset,
        changed,
        rows_added: merged.added_rows,
        assets_added: merged.added_assets,
        new_assets: merged.new_assets().into(),
        values_filled: merged.filled,
        values_replaced: merged.replaced,
        dry_run,
        reading: read.reading.take(),
        read,
        warnings: messages(&merged.notices),
        notices: merged.notices,
    })
}

/// Create or extend a history
///
/// The body may be CSV, JSON, a workbook, Parquet or Arrow, in any layout, packed or not. Sending the same
/// rows again changes nothing, and filling a missing value is no conflict. New rows queue a
/// forecast for each portfolio on the dataset.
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
    Query(options): Query<ReadOptions>,
    Query(write): Query<WriteOptions>,
    author: Author,
    body: Body,
) -> Answer {
    let options = options.with_implied_values();
    store(&service, &name, options, write, author, move |options| Parsed::of(&body.bytes()?, options)).await
}

/// Add intraday prices
///
/// Bars come with a column for each asset, and trades with a line for each. Only each day's realized
/// covariance and open-to-close returns are stored, so send whole days.
#[utoipa::path(
    post, path = "/v1/datasets/{name}/intraday", tag = "datasets", params(Named, Session, CompleteOption, WriteOptions, Dialect),
    request_body(content((String = "text/csv", example = "time,A,B\n2024-01-02 09:30,100,50\n2024-01-02 11:00,101,50.2\n2024-01-02 13:00,100.5,50.3\n2024-01-02 16:00,100.9,49.9\n"))),
    responses((status = 201, description = "Created.", body = Receipt), (status = 200, description = "Extended, or unchanged.", body = Receipt)),
)]
async fn upload_intraday(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(options): Query<ReadOptions>,
    Query(write): Query<WriteOptions>,
    author: Author,
    Body(file): Body,
) -> Answer {
    let options = ReadOptions { values: Values::Intraday, ..options };
    store(&service, &name, options, write, author, move |options| Parsed::of_intraday(file, options)).await
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "describes the part of `ReadOptions` that applies")]
struct UnitOption {
    /// The unit of the returns whose covariances these are; by default decimal.
    #[param(inline)]
    unit: Option<Unit>,
}

/// Add ready-made realized covariances
///
/// As CSV they have a `ROW:COL` column for each entry of one triangle, or of the whole matrix.
#[utoipa::path(
    post, path = "/v1/datasets/{name}/realized-covariances", tag = "datasets", params(Named, UnitOption, CompleteOption, WriteOptions, Dialect),
    request_body(content((Covariances = "application/json"), (String = "text/csv", example = "date,A:A,B:A,B:B\n2024-01-02,1e-4,4e-5,2e-4\n"))),
    responses((status = 201, description = "Created.", body = Receipt), (status = 200, description = "Extended, or unchanged.", body = Receipt)),
)]
async fn upload_covariances(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(options): Query<ReadOptions>,
    Query(write): Query<WriteOptions>,
    author: Author,
    body: Body,
) -> Answer {
    let options = ReadOptions { values: Values::RealizedCovariances, ..options };
    store(&service, &name, options, write, author, move |options| Parsed::of(&body.bytes()?, options)).await
}
