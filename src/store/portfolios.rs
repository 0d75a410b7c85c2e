//! Portfolios. One is pending if `done` is below `due`, or its dataset has a version that `due` does not yet count.

use chrono::{DateTime, NaiveDate, Utc};
use serde::Serialize;
use sqlx::types::Json;
use sqlx::{FromRow, PgConnection, PgExecutor};
use utoipa::ToSchema;

use super::datasets::DatasetInfo;
use super::{Result, Slice, document};
use crate::error::Error;
use crate::json::Stored;
use crate::strategy::{AwaitAssets, Holdings, Strategy};

/// A strategy that follows a dataset.
#[derive(FromRow, Serialize, ToSchema)]
pub struct Portfolio {
    #[serde(skip)]
    pub id: i64,
    pub name: String,
    pub dataset: String,
    /// With its defaults filled in, so that an upgrade never changes it.
    #[sqlx(json)]
    #[schema(value_type = Strategy)]
    pub strategy: Stored<Strategy>,
    /// The first date on which it is held.
    pub start: NaiveDate,
    /// The most days that its forecast's `as_of` may lie back before it is stale.
    pub max_age_days: Option<i32>,
    #[sqlx(json)]
    pub await_assets: AwaitAssets,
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
            "SELECT p.id, p.name, d.name AS dataset, p.strategy, p.start, p.failure, p.created_at,
                    p.max_age_days, to_json(p.await_assets) AS await_assets,
                    p.done < p.due OR p.dataset_version < d.version AS pending,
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
    pub dataset: &'a DatasetInfo,
    pub strategy: &'a Strategy,
    pub start: Option<NaiveDate>,
    pub default_start: NaiveDate,
    pub max_age_days: Option<u16>,
    pub await_assets: AwaitAssets,
}

/// Creates or redefines a portfolio. Tells whether it is new, or gives `None` if nothing changed.
pub async fn put(tx: &mut PgConnection, name: &str, definition: Definition<'_>) -> Result<Option<bool>> {
    let query = "INSERT INTO portfolios AS p (name, dataset_id, strategy, start, dataset_version)
                 VALUES ($1, $2, $3::json, coalesce($4, $5), $6)
                 ON CONFLICT (name) DO UPDATE
                 SET dataset_id = $2, dataset_version = $6, strategy = $3::json, start = excluded.start,
                     revision = p.revision + 1, defined_in = p.revision + 1, due = p.due + 1,
                     claim = NULL, claimed_until = NULL, attempts = 0, is_slow = false, was_slow = false
                 WHERE p.dataset_id <> $2 OR p.strategy::jsonb <> $3::jsonb OR p.start <> coalesce($4, p.start)
                 RETURNING revision = 1";
    let Definition { dataset, strategy, start, default_start, max_age_days, await_assets } = definition;
    let query = sqlx::query_scalar(query).bind(name).bind(dataset.id).bind(document(strategy)?);
    let is_new = query.bind(start).bind(default_start).bind(dataset.version).fetch_optional(&mut *tx).await?;

    // These two leave its fits and its chain of trades as they are.
    let query = "UPDATE portfolios SET max_age_days = $2, await_assets = $3, due = due + (await_assets <> $3)::integer
                 WHERE name = $1 AND (max_age_days, await_assets) IS DISTINCT FROM ($2, $3)";
    let awaiting = if await_assets == AwaitAssets::All { "all" } else { "most" };
    let query = sqlx::query(query).bind(name).bind(max_age_days.map(i32::from)).bind(awaiting);
    Ok(is_new.or((query.execute(tx).await?.rows_affected() > 0).then_some(false)))
}

pub async fn delete(db: impl PgExecutor<'_>, name: &str) -> Result<bool> {
    Ok(sqlx::query("DELETE FROM portfolios WHERE name = $1").bind(name).execute(db).await?.rows_affected() > 0)
}

pub async fn mark_due(tx: &mut PgConnection, id: i64) -> Result<()> {
    sqlx::query("UPDATE portfolios SET due = due + 1 WHERE id = $1").bind(id).execute(tx).await.map(drop)
}

/// Stores or clears the holdings, and gives the portfolio's id and strategy.
pub async fn put_holdings(
    tx: &mut PgConnection,
    name: &str,
    holdings: Option<&Holdings>,
) -> Result<Option<(i64, Stored<Strategy>)>> {
    let query = "UPDATE portfolios SET holdings = $2::json, holdings_version = holdings_version + 1
                 WHERE name = $1 RETURNING id, strategy";
    let found = sqlx::query_as(query).bind(name).bind(holdings.map(document).transpose()?).fetch_optional(tx).await?;
    Ok(found.map(|(id, Json(strategy))| (id, strategy)))
}

pub async fn holdings(db: impl PgExecutor<'_>, id: i64) -> Result<Option<Holdings>> {
    let query = sqlx::query_as("SELECT holdings FROM portfolios WHERE id = $1 AND holdings IS NOT NULL");
    Ok(query.bind(id).fetch_optional(db).await?.map(|(Json(holdings),)| holdings))
}

/// Makes a new forecast due, from a new fit, and tells whether there is such a portfolio.
pub async fn mark_refit(tx: &mut PgConnection, name: &str) -> Result<bool> {
    let query = "UPDATE portfolios SET due = due + 1, revision = revision + 1,
                     claim = NULL, claimed_until = NULL, attempts = 0, is_slow = false WHERE name = $1";
    Ok(sqlx::query(query).bind(name).execute(tx).await?.rows_affected() > 0)
}

/// Drops a portfolio's due work, and tells whether it had any.
pub async fn cancel(db: impl PgExecutor<'_>, id: i64, failure: &Error) -> Result<bool> {
    let query = "UPDATE portfolios p SET done = due, dataset_version = greatest(dataset_version, d.version), failure = $2::json,
                     claim = NULL, claimed_until = NULL, attempts = 0, is_slow = false
                 FROM datasets d WHERE p.id = $1 AND d.id = p.dataset_id AND (done < due OR dataset_version < d.version)";
    Ok(sqlx::query(query).bind(id).bind(document(failure)?).execute(db).await?.rows_affected() > 0)
}
