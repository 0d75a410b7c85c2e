//! What a portfolio has issued and estimated. Rows are added, and never changed.

use chrono::{DateTime, NaiveDate, Utc};
use serde::Serialize;
use sqlx::types::Json;
use sqlx::{FromRow, PgConnection, PgExecutor, Row};
use utoipa::ToSchema;

use super::portfolios::Claim;
use super::{Result, Slice, document};
use crate::error::Error;
use crate::strategy::{Fit, Forecast, KnownFit};

/// The fits that a worker reads in the hope of using them again.
const RECENT_FITS: i64 = 8;

/// A forecast as the service issued it.
#[derive(FromRow, Serialize, ToSchema)]
pub struct IssuedForecast {
    pub id: i64,
    #[serde(flatten)]
    #[sqlx(json)]
    pub forecast: Forecast,
    pub dataset: String,
    /// The version that it was made from.
    pub dataset_version: i32,
    pub issued_at: DateTime<Utc>,
    /// Why there is no newer forecast, if an attempt at one failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[sqlx(skip)]
    pub failure: Option<Error>,
}

/// A fit as the service made it.
#[derive(FromRow, Serialize, ToSchema)]
pub struct StoredFit {
    pub id: i64,
    #[serde(flatten)]
    #[sqlx(json)]
    pub fit: Fit,
    pub dataset_version: i32,
    pub created_at: DateTime<Utc>,
}

/// A portfolio's latest forecast, and what has happened since.
pub struct Current {
    pub pending: bool,
    pub failure: Option<Error>,
    pub awaited: Vec<String>,
    pub latest: Option<IssuedForecast>,
}

pub async fn current(db: impl PgExecutor<'_>, portfolio: &str) -> Result<Option<Current>> {
    let query = "SELECT p.done < p.due AS pending, p.failure, p.awaited, f.* FROM portfolios p
                 LEFT JOIN LATERAL (SELECT * FROM forecasts WHERE portfolio_id = p.id ORDER BY id DESC LIMIT 1) f ON true
                 WHERE p.name = $1";
    let Some(row) = sqlx::query(query).bind(portfolio).fetch_optional(db).await? else { return Ok(None) };
    Ok(Some(Current {
        pending: row.try_get("pending")?,
        failure: row.try_get::<Option<Json<Error>>, _>("failure")?.map(|failure| failure.0),
        awaited: row.try_get("awaited")?,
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

pub async fn fits(db: impl PgExecutor<'_>, portfolio_id: i64, slice: Slice) -> Result<Vec<StoredFit>> {
    let query = "SELECT * FROM fits WHERE portfolio_id = $1 AND id < $2 ORDER BY id DESC LIMIT $3";
    sqlx::query_as(query).bind(portfolio_id).bind(slice.before).bind(slice.limit).fetch_all(db).await
}

/// A forecast of the claimed revision, and whether it knew of the claimed holdings.
pub struct Earlier {
    pub forecast: Forecast,
    pub same_holdings: bool,
}

/// The latest forecast, and then the latest of an earlier date.
pub async fn previous(db: impl PgExecutor<'_>, claim: &Claim) -> Result<Vec<Earlier>> {
    let query = "WITH own AS NOT MATERIALIZED (SELECT * FROM forecasts WHERE portfolio_id = $1 AND revision = $2),
                      latest AS (SELECT * FROM own ORDER BY id DESC LIMIT 1)
                 SELECT forecast, holdings_version = $3 FROM (
                     TABLE latest UNION ALL
                     (SELECT * FROM own WHERE as_of < (SELECT as_of FROM latest) ORDER BY id DESC LIMIT 1)
                 ) two ORDER BY id DESC";
    let rows =
        sqlx::query_as(query).bind(claim.id).bind(claim.revision).bind(claim.holdings_version).fetch_all(db).await?;
    Ok(rows.into_iter().map(|(Json(forecast), same_holdings)| Earlier { forecast, same_holdings }).collect())
}

pub async fn known_fits(db: impl PgExecutor<'_>, claim: &Claim) -> Result<Vec<KnownFit>> {
    let query = "SELECT digest, fit FROM fits WHERE portfolio_id = $1 AND revision = $2 ORDER BY id DESC LIMIT $3";
    let rows = sqlx::query_as(query).bind(claim.id).bind(claim.revision).bind(RECENT_FITS).fetch_all(db).await?;
    Ok(rows.into_iter().map(|(digest, Json(fit))| KnownFit { digest, fit }).collect())
}

/// Stores a forecast, and its fit if that is new.
pub async fn issue(tx: &mut PgConnection, claim: &Claim, forecast: &Forecast, fit_digest: i64) -> Result<()> {
    let query = "WITH fit AS (
                     INSERT INTO fits (portfolio_id, revision, dataset_version, as_of, digest, fit)
                     VALUES ($1, $2, $3, $4, $5, $6::json) ON CONFLICT DO NOTHING)
                 INSERT INTO forecasts (portfolio_id, revision, dataset_version, dataset, as_of, forecast, holdings_version)
                 VALUES ($1, $2, $3, $7, $8, $9::json, $10)";
    let query = sqlx::query(query).bind(claim.id).bind(claim.revision).bind(claim.dataset_version);
    let query = query.bind(forecast.fit.as_of).bind(fit_digest).bind(document(&forecast.fit)?);
    let query = query.bind(&claim.dataset).bind(forecast.as_of).bind(document(forecast)?);
    query.bind(claim.holdings_version).execute(tx).await.map(drop)
}

/// The last forecast that was issued for a date.
#[derive(FromRow)]
pub struct Past {
    pub as_of: NaiveDate,
    #[sqlx(json)]
    pub weights: std::collections::BTreeMap<String, f64>,
    pub volatility: f64,
}

/// About the last two years', oldest first.
pub async fn past(db: impl PgExecutor<'_>, portfolio_id: i64) -> Result<Vec<Past>> {
    let query = "SELECT DISTINCT ON (as_of) as_of, forecast->'weights' AS weights, (forecast->>'volatility')::float8 AS volatility
                 FROM (SELECT * FROM forecasts WHERE portfolio_id = $1 ORDER BY id DESC LIMIT 500) recent ORDER BY as_of, id DESC";
    sqlx::query_as(query).bind(portfolio_id).fetch_all(db).await
}

/// Changes whenever a portfolio's [`Current`] does.
#[derive(Clone, PartialEq, FromRow)]
pub struct Stamp {
    id: i64,
    due: i64,
    done: i64,
    /// The transaction that last wrote the row, which tells a restored database from the original.
    writer: String,
}

pub async fn stamp(db: impl PgExecutor<'_>, portfolio: &str) -> Result<Option<Stamp>> {
    let query = "SELECT id, due, done, xmin::text AS writer FROM portfolios WHERE name = $1";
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
    let query = "SELECT name, done < due OR failure IS NOT NULL OR awaited <> '{}' AS stale, failures,
                        date_part('epoch', now() - issued_at) AS age, date_part('epoch', as_of) AS as_of
                 FROM portfolios p LEFT JOIN LATERAL
                     (SELECT issued_at, as_of FROM forecasts WHERE portfolio_id = p.id ORDER BY id DESC LIMIT 1) f ON true";
    sqlx::query_as(query).fetch_all(db).await
}
