//! Portfolios, and the state of the work that keeps them up to date.

use chrono::{DateTime, NaiveDate, Utc};
use serde::Serialize;
use sqlx::types::Json;
use sqlx::{FromRow, PgConnection, PgExecutor};
use utoipa::ToSchema;

use super::{Result, Slice, document};
use crate::error::Error;
use crate::strategy::{Holdings, Strategy};

/// A strategy that follows a dataset.
#[derive(FromRow, Serialize, ToSchema)]
pub struct Portfolio {
    #[serde(skip)]
    pub id: i64,
    pub name: String,
    pub dataset: String,
    /// With its defaults filled in, so that an upgrade never changes it.
    #[sqlx(json)]
    pub strategy: Strategy,
    /// The first date on which it is held.
    pub start: NaiveDate,
    /// Whether a new forecast is on its way.
    pub pending: bool,
    /// The `as_of` of its latest forecast.
    pub as_of: Option<NaiveDate>,
    /// Why the last attempt at a forecast failed, if it did.
    #[sqlx(json(nullable))]
    pub failure: Option<Error>,
    pub created_at: DateTime<Utc>,
}

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT p.id, p.name, d.name AS dataset, p.strategy, p.start, p.done < p.due AS pending, p.failure, p.created_at,
                    (SELECT as_of FROM forecasts WHERE portfolio_id = p.id ORDER BY id DESC LIMIT 1) AS as_of
             FROM portfolios p JOIN datasets d ON d.id = p.dataset_id ",
            $rest
        )
    };
}

pub async fn find(db: impl PgExecutor<'_>, name: &str) -> Result<Option<Portfolio>> {
    sqlx::query_as(select!("WHERE p.name = $1")).bind(name).fetch_optional(db).await
}

pub async fn list(db: impl PgExecutor<'_>, slice: Slice) -> Result<Vec<Portfolio>> {
    let query = select!("WHERE p.id < $1 ORDER BY p.id DESC LIMIT $2");
    sqlx::query_as(query).bind(slice.before).bind(slice.limit).fetch_all(db).await
}

/// What a portfolio is defined by.
pub struct Definition<'a> {
    pub dataset_id: i64,
    pub strategy: &'a Strategy,
    pub start: Option<NaiveDate>,
    pub default_start: NaiveDate,
}

/// Creates or redefines a portfolio. Gives its id and whether it is new, or `None` if nothing changed.
pub async fn put(tx: &mut PgConnection, name: &str, definition: Definition<'_>) -> Result<Option<(i64, bool)>> {
    let query = "INSERT INTO portfolios AS p (name, dataset_id, strategy, start) VALUES ($1, $2, $3::json, coalesce($4, $5))
                 ON CONFLICT (name) DO UPDATE
                 SET dataset_id = $2, strategy = $3::json, start = excluded.start, revision = p.revision + 1, due = p.due + 1
                 WHERE p.dataset_id <> $2 OR p.strategy::jsonb <> $3::jsonb OR p.start <> coalesce($4, p.start)
                 RETURNING id, revision = 1";
    let Definition { dataset_id, strategy, start, default_start } = definition;
    let query = sqlx::query_as(query).bind(name).bind(dataset_id).bind(document(strategy)?);
    query.bind(start).bind(default_start).fetch_optional(tx).await
}

pub async fn delete(db: impl PgExecutor<'_>, name: &str) -> Result<bool> {
    Ok(sqlx::query("DELETE FROM portfolios WHERE name = $1").bind(name).execute(db).await?.rows_affected() > 0)
}

/// Makes a new forecast due for every portfolio on a dataset.
pub async fn mark_due(tx: &mut PgConnection, dataset_id: i64) -> Result<Vec<i64>> {
    let query = "UPDATE portfolios SET due = due + 1 WHERE dataset_id = $1 RETURNING id";
    sqlx::query_scalar(query).bind(dataset_id).fetch_all(tx).await
}

pub async fn mark_one_due(tx: &mut PgConnection, id: i64) -> Result<()> {
    sqlx::query("UPDATE portfolios SET due = due + 1 WHERE id = $1").bind(id).execute(tx).await.map(drop)
}

/// Stores or clears the holdings, and gives the portfolio's id and strategy.
pub async fn put_holdings(
    tx: &mut PgConnection,
    name: &str,
    holdings: Option<&Holdings>,
) -> Result<Option<(i64, Strategy)>> {
    let query = "UPDATE portfolios SET holdings = $2::json, holdings_version = holdings_version + 1
                 WHERE name = $1 RETURNING id, strategy";
    let found = sqlx::query_as(query).bind(name).bind(holdings.map(document).transpose()?).fetch_optional(tx).await?;
    Ok(found.map(|(id, Json(strategy))| (id, strategy)))
}

pub async fn holdings(db: impl PgExecutor<'_>, id: i64) -> Result<Option<Holdings>> {
    let query = sqlx::query_as("SELECT holdings FROM portfolios WHERE id = $1 AND holdings IS NOT NULL");
    Ok(query.bind(id).fetch_optional(db).await?.map(|(Json(holdings),)| holdings))
}

/// Makes a new forecast due, from a new fit.
pub async fn mark_refit(tx: &mut PgConnection, name: &str) -> Result<Option<i64>> {
    let query = "UPDATE portfolios SET due = due + 1, revision = revision + 1 WHERE name = $1 RETURNING id";
    sqlx::query_scalar(query).bind(name).fetch_optional(tx).await
}

/// A portfolio as a worker found it.
#[derive(Clone, FromRow)]
pub struct Claim {
    pub id: i64,
    pub revision: i32,
    pub due: i64,
    pub attempts: i32,
    #[sqlx(json)]
    pub strategy: Strategy,
    pub start: NaiveDate,
    #[sqlx(json(nullable))]
    pub holdings: Option<Holdings>,
    pub holdings_version: i32,
    pub dataset_id: i64,
    pub dataset: String,
    pub dataset_version: i32,
}

/// Starts on a portfolio's due work, if it has any.
pub async fn claim(tx: &mut PgConnection, id: i64) -> Result<Option<Claim>> {
    sqlx::query("UPDATE portfolios SET attempts = attempts + 1 WHERE id = $1 AND done < due")
        .bind(id)
        .execute(&mut *tx)
        .await?;
    // A statement of its own: had the update waited for an upload, its join would show the old version.
    let query = "SELECT p.id, p.revision, p.due, p.attempts, p.strategy, p.start, p.holdings, p.holdings_version,
                        p.dataset_id, d.name AS dataset, d.version AS dataset_version
                 FROM portfolios p JOIN datasets d ON d.id = p.dataset_id WHERE p.id = $1 AND p.done < p.due";
    sqlx::query_as(query).bind(id).fetch_optional(tx).await
}

impl Claim {
    /// Whether the result is still wanted.
    pub async fn stands(&self, db: impl PgExecutor<'_>) -> Result<bool> {
        let query = "SELECT EXISTS (SELECT FROM portfolios WHERE id = $1 AND revision = $2 AND done < $3)";
        sqlx::query_scalar(query).bind(self.id).bind(self.revision).bind(self.due).fetch_one(db).await
    }

    /// Gives the work up without counting it as a crash.
    pub async fn release(&self, db: impl PgExecutor<'_>) -> Result<()> {
        sqlx::query("UPDATE portfolios SET attempts = 0 WHERE id = $1").bind(self.id).execute(db).await.map(drop)
    }

    /// Marks the work as done, unless it no longer stands. That makes a repeated job harmless.
    pub async fn finish(&self, tx: &mut PgConnection, failure: Option<&Error>, awaited: &[String]) -> Result<bool> {
        let query = "UPDATE portfolios SET done = $3, attempts = 0, failure = $4::json, awaited = $5,
                         failures = failures + ($4 IS NOT NULL)::integer
                     WHERE id = $1 AND revision = $2 AND done < $3";
        let query = sqlx::query(query).bind(self.id).bind(self.revision).bind(self.due);
        Ok(query.bind(failure.map(document).transpose()?).bind(awaited).execute(tx).await?.rows_affected() > 0)
    }
}

/// Drops a portfolio's due work, and tells whether it had any.
pub async fn cancel(db: impl PgExecutor<'_>, id: i64, failure: &Error) -> Result<bool> {
    let query = "UPDATE portfolios SET done = due, attempts = 0, failure = $2::json WHERE id = $1 AND done < due";
    Ok(sqlx::query(query).bind(id).bind(document(failure)?).execute(db).await?.rows_affected() > 0)
}
