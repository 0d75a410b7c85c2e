//! What a portfolio has issued and estimated. Rows are added, and never changed.

use chrono::{DateTime, NaiveDate, Utc};
use serde::Serialize;
use sqlx::types::Json;
use sqlx::{FromRow, PgExecutor, Row};
use utoipa::ToSchema;

use super::claims::ClaimedPortfolio;
use super::datasets::DatasetInfo;
use super::{Result, Slice, document};
use crate::backtest::LiveForecast;
use crate::error::Error;
use crate::json::Stored;
use crate::strategy::{Fit, Forecast, KnownFit, Origin};

/// The fits that a worker reads in the hope of using them again.
pub(super) const RECENT_FITS: i64 = 8;
/// The forecasts among which a worker looks for rows that a mistake has left without one.
const RECENT_FORECASTS: i64 = 1000;

/// Whether a forecast is further from today than `max_age_days`, or NULL. A feed that only repeats its prices has stopped,
/// and a row that is mistyped into the future would be the last for years. East of UTC it can be tomorrow.
macro_rules! is_outlived {
    () => {
        "(CASE WHEN max_age_days IS NOT NULL THEN
              (now() AT TIME ZONE 'UTC')::date - coalesce((forecast->>'last_moved')::date, as_of) > max_age_days
              OR as_of - 1 - (now() AT TIME ZONE 'UTC')::date > max_age_days END)"
    };
}

/// A forecast as the service issued it.
#[derive(FromRow, Serialize, ToSchema)]
pub struct IssuedForecast {
    pub id: i64,
    #[serde(flatten)]
    #[sqlx(json)]
    #[schema(value_type = Forecast)]
    pub forecast: Stored<Forecast>,
    pub dataset: String,
    #[serde(skip)]
    dataset_id: Option<i64>,
    /// The version that it was made from.
    pub dataset_version: i32,
    pub issued_at: DateTime<Utc>,
    /// Why there is no newer forecast, if an attempt at one failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[sqlx(skip)]
    pub failure: Option<Error>,
}

impl IssuedForecast {
    /// Whether it was made from any version of this dataset.
    pub fn is_of(&self, dataset: &DatasetInfo) -> bool {
        self.dataset == dataset.name && self.dataset_id.is_none_or(|id| id == dataset.id)
    }
}

/// A fit as the service made it.
#[derive(FromRow, Serialize, ToSchema)]
pub struct StoredFit {
    pub id: i64,
    #[serde(flatten)]
    #[sqlx(json)]
    #[schema(value_type = Fit)]
    pub fit: Stored<Fit>,
    pub dataset_version: i32,
    pub created_at: DateTime<Utc>,
}

/// A portfolio's latest forecast, and what has happened since.
pub struct Current {
    pub pending: bool,
    pub failure: Option<Error>,
    pub awaited: Vec<String>,
    /// `max_age_days`, if the forecast is older.
    pub outlived_days: Option<i32>,
    pub latest: Option<IssuedForecast>,
}

pub async fn current(db: impl PgExecutor<'_>, portfolio: &str) -> Result<Option<Current>> {
    let query = concat!("SELECT p.done < p.due OR p.dataset_version < d.version AS pending, p.failure, p.awaited, f.*,
                        CASE WHEN ", is_outlived!(), " THEN max_age_days END AS outlived_days
                 FROM portfolios p JOIN datasets d ON d.id = p.dataset_id
                 LEFT JOIN LATERAL (SELECT * FROM forecasts WHERE portfolio_id = p.id ORDER BY id DESC LIMIT 1) f ON true
                 WHERE p.name = $1");
    let Some(row) = sqlx::query(query).bind(portfolio).fetch_optional(db).await? else { return Ok(None) };
    Ok(Some(Current {
        pending: row.try_get("pending")?,
        failure: row.try_get::<Option<Json<Error>>, _>("failure")?.map(|failure| failure.0),
        awaited: row.try_get("awaited")?,
        outlived_days: row.try_get("outlived_days")?,
        latest: row.try_get::<Option<i64>, _>("id")?.map(|_| IssuedForecast::from_row(&row)).transpose()?,
    }))
}

pub async fn list(
    db: impl PgExecutor<'_>,
    portfolio_id: i64,
    (from, to): (Option<NaiveDate>, Option<NaiveDate>),
    slice: Slice,
) -> Result<Vec<IssuedForecast>> {
    let query = "SELECT * FROM forecasts WHERE portfolio_id = $1 AND id < $2
                 AND as_of BETWEEN coalesce($4, as_of) AND coalesce($5, as_of) ORDER BY id DESC LIMIT $3";
    sqlx::query_as(query)
        .bind(portfolio_id)
        .bind(slice.before)
        .bind(slice.limit)
        .bind(from)
        .bind(to)
        .fetch_all(db)
        .await
}

/// Whichever portfolio issued it.
pub async fn find(db: impl PgExecutor<'_>, id: i64) -> Result<Option<IssuedForecast>> {
    sqlx::query_as("SELECT * FROM forecasts WHERE id = $1").bind(id).fetch_optional(db).await
}

/// The last that a portfolio issued from a version of a dataset.
pub async fn of_version(
    db: impl PgExecutor<'_>,
    portfolio_id: i64,
    dataset: &DatasetInfo,
) -> Result<Option<IssuedForecast>> {
    let query = "SELECT * FROM forecasts WHERE portfolio_id = $1 AND dataset = $2 AND dataset_version = $3 ORDER BY id DESC LIMIT 1";
    sqlx::query_as(query).bind(portfolio_id).bind(&dataset.name).bind(dataset.version).fetch_optional(db).await
}

pub async fn origin(db: impl PgExecutor<'_>, id: i64) -> Result<Option<Origin>> {
    let query = sqlx::query_scalar("SELECT origin FROM forecasts WHERE id = $1 AND origin IS NOT NULL");
    Ok(query.bind(id).fetch_optional(db).await?.map(|Json(origin)| origin))
}

pub async fn fits(db: impl PgExecutor<'_>, portfolio_id: i64, slice: Slice) -> Result<Vec<StoredFit>> {
    let query = "SELECT * FROM fits WHERE portfolio_id = $1 AND id < $2 ORDER BY id DESC LIMIT $3";
    sqlx::query_as(query).bind(portfolio_id).bind(slice.before).bind(slice.limit).fetch_all(db).await
}

/// A forecast of the claimed definition, and whether it knew of the claimed holdings.
#[derive(FromRow)]
pub struct Earlier {
    #[sqlx(json)]
    pub forecast: Stored<Forecast>,
    pub same_holdings: bool,
    pub dataset_version: i32,
}

/// The latest forecast, and then the latest of an earlier date.
pub async fn previous(db: impl PgExecutor<'_>, portfolio: &ClaimedPortfolio) -> Result<Vec<Earlier>> {
    let query = "WITH own AS NOT MATERIALIZED (SELECT * FROM forecasts WHERE portfolio_id = $1 AND revision >= $2),
                      latest AS (SELECT * FROM own ORDER BY id DESC LIMIT 1)
                 SELECT forecast, holdings_version = $3 AS same_holdings, dataset_version FROM (
                     TABLE latest UNION ALL
                     (SELECT * FROM own WHERE as_of < (SELECT as_of FROM latest) ORDER BY id DESC LIMIT 1)
                 ) two ORDER BY id DESC";
    let query = sqlx::query_as(query).bind(portfolio.claim.id).bind(portfolio.defined_in);
    query.bind(portfolio.holdings_version).fetch_all(db).await
}

/// A date for which a forecast has been issued.
#[derive(FromRow)]
pub struct IssuedDate {
    pub id: i64,
    pub as_of: NaiveDate,
    pub dataset_version: i32,
    /// Whether anyone may have traded on it. One that caught up on a past row was never the latest, and one
    /// that an edit caused may only be the first step of a repair.
    pub was_served: bool,
}

/// Those of the claimed definition's latest forecasts. One whose row was dropped since does not count.
pub async fn recent_dates(db: impl PgExecutor<'_>, portfolio: &ClaimedPortfolio) -> Result<Vec<IssuedDate>> {
    let query = "SELECT id, as_of, dataset_version,
                        dataset_version <> $4 AND issued_at IS DISTINCT FROM lead(issued_at) OVER (ORDER BY id) AS was_served
                 FROM (SELECT id, as_of, dataset_version, issued_at FROM forecasts
                       WHERE portfolio_id = $1 AND revision >= $2 ORDER BY id DESC LIMIT $5) f
                 WHERE NOT EXISTS (SELECT FROM dataset_edits
                                   WHERE dataset_id = $3 AND version > f.dataset_version AND f.as_of = ANY (dropped_dates))";
    let query = sqlx::query_as(query).bind(portfolio.claim.id).bind(portfolio.defined_in).bind(portfolio.dataset_id);
    query.bind(portfolio.mended_in).bind(RECENT_FORECASTS).fetch_all(db).await
}

pub async fn known_fits(db: impl PgExecutor<'_>, portfolio: &ClaimedPortfolio) -> Result<Vec<KnownFit>> {
    let query = "SELECT digest, fit FROM fits WHERE portfolio_id = $1 AND revision = $2 ORDER BY id DESC LIMIT $3";
    let rows =
        sqlx::query_as(query).bind(portfolio.claim.id).bind(portfolio.revision).bind(RECENT_FITS).fetch_all(db).await?;
    // These only save time, so one that cannot be read is made again.
    let read = |(digest, fit): (i64, Json<Stored<Fit>>)| Some(KnownFit { digest, fit: fit.parse().ok()? });
    Ok(rows.into_iter().filter_map(read).collect())
}

/// A forecast that is about to be issued.
pub struct Made {
    pub forecast: Forecast,
    pub origin: Option<Origin>,
    /// Whether it is of a row before the holdings that were put, and so knew only earlier ones.
    pub precedes_holdings: bool,
    /// Of its fit's sample.
    pub digest: i64,
}

/// What a portfolio's work came to.
#[derive(Default)]
pub struct Update {
    pub forecasts: Vec<Made>,
    /// Those that were not known.
    pub fits: Vec<KnownFit>,
    pub awaited: Vec<String>,
    pub failure: Option<Error>,
}

/// Stores the update and marks the work as done, unless the claim no longer stands.
pub async fn issue(db: impl PgExecutor<'_>, portfolio: &ClaimedPortfolio, update: &Update) -> Result<()> {
    // The subqueries hide the arrays' lengths. Postgres would otherwise plan anew each time, which doubles its work.
    let query = "WITH finished AS (
                     UPDATE portfolios SET done = $3, failure = $4::json, failures = failures + ($4 IS NOT NULL)::integer,
                         awaited = $5, claim = NULL, claimed_until = NULL, attempts = 0, is_slow = false
                     WHERE id = $1 AND claim = $2 RETURNING revision, dataset_id),
                 fitted AS (
                     INSERT INTO fits (portfolio_id, revision, dataset_version, as_of, digest, fit)
                     SELECT $1, revision, $6, as_of, digest, fit::json
                     FROM finished, unnest((SELECT $7::date[]), (SELECT $8::bigint[]), (SELECT $9::text[]))
                         AS new (as_of, digest, fit)
                     ORDER BY as_of ON CONFLICT DO NOTHING)
                 INSERT INTO forecasts (portfolio_id, revision, dataset_version, holdings_version, dataset, as_of, forecast,
                                        origin, dataset_id)
                 SELECT $1, revision, $6, holdings_version, (SELECT name FROM datasets WHERE id = dataset_id), as_of, forecast::json,
                        origin::json, dataset_id
                 FROM finished, unnest((SELECT $11::date[]), (SELECT $12::text[]), (SELECT $13::text[]), (SELECT $10::integer[]))
                     AS new (as_of, forecast, origin, holdings_version)
                 ORDER BY as_of";
    let Update { forecasts, fits, awaited, failure } = update;
    sqlx::query(query)
        .bind(portfolio.claim.id)
        .bind(portfolio.claim.token)
        .bind(portfolio.due)
        .bind(failure.as_ref().map(document).transpose()?)
        .bind(awaited)
        .bind(portfolio.dataset_version)
        .bind(fits.iter().map(|known| known.fit.as_of).collect::<Vec<_>>())
        .bind(fits.iter().map(|known| known.digest).collect::<Vec<_>>())
        .bind(fits.iter().map(|known| document(&known.fit)).collect::<Result<Vec<_>>>()?)
        .bind(
            forecasts
                .iter()
                .map(|made| portfolio.holdings_version - i32::from(made.precedes_holdings))
                .collect::<Vec<_>>(),
        )
        .bind(forecasts.iter().map(|made| made.forecast.as_of).collect::<Vec<_>>())
        .bind(forecasts.iter().map(|made| document(&made.forecast)).collect::<Result<Vec<_>>>()?)
        .bind(forecasts.iter().map(|made| made.origin.as_ref().map(document).transpose()).collect::<Result<Vec<_>>>()?)
        .execute(db)
        .await
        .map(drop)
}

/// The last forecast that was issued for each date, oldest first.
pub async fn record(db: impl PgExecutor<'_>, portfolio_id: i64) -> Result<Vec<LiveForecast>> {
    let query = "SELECT to_json(part) FROM (
                     SELECT *, revision IS DISTINCT FROM lag(revision) OVER (ORDER BY as_of) AS is_revised FROM (
                     SELECT DISTINCT ON (as_of) as_of, f.revision, f.holdings_version, forecast,
                            CASE WHEN dataset = d.name AND coalesce(f.dataset_id = d.id, true) THEN f.dataset_version END AS dataset_version
                     FROM forecasts f, portfolios p JOIN datasets d ON d.id = p.dataset_id
                     WHERE portfolio_id = $1 AND p.id = $1 ORDER BY as_of, f.id DESC) by_date) last,
                 LATERAL (SELECT last.as_of, last.revision, last.holdings_version, last.dataset_version, own.weights, own.volatility,
                                 own.value_at_risk, own.tracking_error, own.periods_per_year, own.rebalanced, own.turnover,
                                 own.fit->'as_of' AS fitted_on, CASE WHEN is_revised THEN own.strategy END AS strategy,
                                 own.strategy->'constraints'->>'max_turnover' IS NOT NULL
                                     OR own.strategy->>'rebalance_band' IS NOT NULL
                                     OR coalesce((own.strategy->'costs')::jsonb @? '$[*] ? (@.type != \"borrow\")', false)
                                     AS path_dependent
                          FROM json_to_record(forecast) AS own (weights json, volatility json, value_at_risk json,
                              tracking_error json, periods_per_year json, rebalanced json, turnover json, fit json, strategy json)) part
                 ORDER BY last.as_of";
    let found: Vec<Json<LiveForecast>> = sqlx::query_scalar(query).bind(portfolio_id).fetch_all(db).await?;
    Ok(found.into_iter().map(|forecast| forecast.0).collect())
}

/// Changes whenever a portfolio's [`Current`] does.
#[derive(Clone, PartialEq, FromRow)]
pub struct Stamp {
    id: i64,
    due: i64,
    done: i64,
    /// Its dataset's.
    version: i32,
    /// A forecast can grow too old.
    today: NaiveDate,
    /// The transaction that last wrote the row, which tells a restored database from the original.
    writer: String,
}

pub async fn stamp(db: impl PgExecutor<'_>, portfolio: &str) -> Result<Option<Stamp>> {
    let query = "SELECT p.id, due, done, d.version, (now() AT TIME ZONE 'UTC')::date AS today, p.xmin::text AS writer
                 FROM portfolios p JOIN datasets d ON d.id = p.dataset_id WHERE p.name = $1";
    sqlx::query_as(query).bind(portfolio).fetch_optional(db).await
}

/// What to monitor of a portfolio. Times are in seconds.
#[derive(FromRow)]
pub struct Health {
    pub name: String,
    pub stale: bool,
    pub failures: i64,
    pub age: Option<f64>,
    pub as_of: Option<f64>,
}

pub async fn health(db: impl PgExecutor<'_>) -> Result<Vec<Health>> {
    let query = concat!("SELECT p.name, failures,
                        done < due OR dataset_version < d.version OR failure IS NOT NULL OR awaited <> '{}'
                            OR forecast->'awaited_tables' IS NOT NULL OR ", is_outlived!(), " IS TRUE AS stale,
                        date_part('epoch', now() - issued_at) AS age, date_part('epoch', as_of) AS as_of
                 FROM portfolios p JOIN datasets d ON d.id = p.dataset_id LEFT JOIN LATERAL
                     (SELECT issued_at, as_of, forecast FROM forecasts WHERE portfolio_id = p.id ORDER BY id DESC LIMIT 1) f ON true");
    sqlx::query_as(query).fetch_all(db).await
}
