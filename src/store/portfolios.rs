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
use crate::strategy::{AwaitAssets, Holdings, PriceCheck, Quotes, Strategy};

/// The refits whose `Idempotency-Key` a portfolio remembers.
const REFIT_KEYS: i32 = 100;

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
    /// The side tables that each rebalance waits for.
    pub await_tables: Vec<String>,
    #[sqlx(json)]
    pub price_check: PriceCheck,
    /// Whether a new forecast is on its way.
    pub pending: bool,
    /// The `as_of` of its latest forecast.
    pub as_of: Option<NaiveDate>,
    /// Why the last attempt at a forecast failed, if it did.
    #[sqlx(json(nullable))]
    pub failure: Option<Error>,
    pub created_at: DateTime<Utc>,
}

impl Portfolio {
    /// What was put, with its defaults.
    pub fn definition(&self) -> serde_json::Value {
        let Self { dataset, strategy, start, max_age_days, await_assets, await_tables, price_check, .. } = self;
        serde_json::json!({
            "dataset": dataset,
            "strategy": strategy,
            "start": start,
            "max_age_days": max_age_days,
            "await_assets": await_assets,
            "await_tables": await_tables,
            "price_check": price_check,
        })
    }
}

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT p.id, p.name, d.name AS dataset, p.strategy, p.start, p.failure, p.created_at,
                    p.max_age_days, to_json(p.await_assets) AS await_assets, p.await_tables,
                    to_json(coalesce(p.price_check, 'warn')) AS price_check,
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

/// The same, and nobody else can change it until the transaction ends.
pub async fn lock(tx: &mut PgConnection, name: &str) -> Result<Option<Portfolio>> {
    sqlx::query("SELECT FROM portfolios WHERE name = $1 FOR NO KEY UPDATE").bind(name).execute(&mut *tx).await?;
    find(tx, name).await
}

/// The same for all that follow a dataset, in order of name.
pub async fn lock_followers(tx: &mut PgConnection, dataset_id: i64) -> Result<Vec<Portfolio>> {
    let query = select!("WHERE p.dataset_id = $1 ORDER BY p.name FOR NO KEY UPDATE OF p");
    sqlx::query_as(query).bind(dataset_id).fetch_all(tx).await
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
    pub await_tables: &'a [String],
    pub price_check: Option<PriceCheck>,
}

/// Creates or redefines a portfolio. Tells whether it is new, or gives `None` if nothing changed.
pub async fn put(tx: &mut PgConnection, name: &str, definition: Definition<'_>) -> Result<Option<bool>> {
    let query = "INSERT INTO portfolios AS p (name, dataset_id, strategy, start, dataset_version, price_check)
                 VALUES ($1, $2, $3::json, coalesce($4, $5), $6, 'refuse')
                 ON CONFLICT (name) DO UPDATE
                 SET dataset_id = $2, dataset_version = $6, strategy = $3::json, start = excluded.start,
                     revision = p.revision + 1, defined_in = p.revision + 1, due = p.due + 1, price_check = 'refuse',
                     holdings_anchors = CASE WHEN p.dataset_id = $2 THEN p.holdings_anchors END, mended_in = 0,
                     claim = NULL, claimed_until = NULL, attempts = 0, is_slow = false, was_slow = false
                 WHERE p.dataset_id <> $2 OR p.strategy::jsonb <> $3::jsonb OR p.start <> coalesce($4, p.start)
                 RETURNING revision = 1";
    let Definition { dataset, strategy, start, default_start, max_age_days, await_assets, await_tables, price_check } =
        definition;
    let query = sqlx::query_scalar(query).bind(name).bind(dataset.id).bind(document(strategy)?);
    let is_new = query.bind(start).bind(default_start).bind(dataset.version).fetch_optional(&mut *tx).await?;

    // These leave its fits and its chain of trades as they are. A portfolio of an earlier release has no price_check,
    // and gets the default only when it is redefined.
    let query = "UPDATE portfolios SET max_age_days = $2, await_assets = $3, await_tables = $4, price_check = new.mode,
                     due = due + ((await_assets, await_tables) <> ($3, $4))::integer
                 FROM (SELECT coalesce($5, CASE WHEN price_check IS NOT NULL THEN 'refuse' END) AS mode
                       FROM portfolios WHERE name = $1) new
                 WHERE name = $1
                   AND (max_age_days, await_assets, await_tables, price_check) IS DISTINCT FROM ($2, $3, $4, new.mode)";
    let awaiting = if await_assets == AwaitAssets::All { "all" } else { "most" };
    let mode = price_check.map(|check| if check == PriceCheck::Warn { "warn" } else { "refuse" });
    let query =
        sqlx::query(query).bind(name).bind(max_age_days.map(i32::from)).bind(awaiting).bind(await_tables).bind(mode);
    Ok(is_new.or((query.execute(tx).await?.rows_affected() > 0).then_some(false)))
}

pub async fn delete(tx: &mut PgConnection, id: i64) -> Result<()> {
    sqlx::query("DELETE FROM portfolios WHERE id = $1").bind(id).execute(tx).await.map(drop)
}

pub async fn mark_due(tx: &mut PgConnection, id: i64) -> Result<()> {
    sqlx::query("UPDATE portfolios SET due = due + 1 WHERE id = $1").bind(id).execute(tx).await.map(drop)
}

/// Stores or clears the holdings.
pub async fn put_holdings(tx: &mut PgConnection, id: i64, holdings: Option<&Holdings>) -> Result<()> {
    let query = "UPDATE portfolios SET holdings = $2::json, holdings_version = holdings_version + 1,
                     holdings_anchors = (SELECT anchors FROM datasets WHERE id = dataset_id AND $3)
                 WHERE id = $1";
    let is_unpriced = holdings.is_some_and(|holdings| holdings.positions.is_some() && holdings.prices.is_none());
    sqlx::query(query).bind(id).bind(holdings.map(document).transpose()?).bind(is_unpriced).execute(tx).await.map(drop)
}

/// The dataset's last price of each asset. For one that is held without a price, it is that of when the holdings were put.
pub async fn quotes(db: impl PgExecutor<'_>, id: i64, holdings: &Holdings) -> Result<Quotes> {
    let query = "SELECT d.anchors, coalesce(p.holdings_anchors, '{}')
                 FROM portfolios p JOIN datasets d ON d.id = p.dataset_id WHERE p.id = $1";
    let (Json(mut latest), Json(earlier)): (Json<Quotes>, Json<Quotes>) =
        sqlx::query_as(query).bind(id).fetch_one(db).await?;
    latest.extend(earlier.into_iter().filter(|(asset, _)| holdings.quantity(asset) != 0.0));
    Ok(latest)
}

pub async fn holdings(db: impl PgExecutor<'_>, id: i64) -> Result<Option<Holdings>> {
    let query = sqlx::query_as("SELECT holdings FROM portfolios WHERE id = $1 AND holdings IS NOT NULL");
    Ok(query.bind(id).fetch_optional(db).await?.map(|(Json(holdings),)| holdings))
}

/// Remembers a refit's `Idempotency-Key`, and tells whether it is new.
pub async fn note_refit_key(tx: &mut PgConnection, id: i64, key: &str) -> Result<bool> {
    let query = "UPDATE portfolios SET refit_keys = ($2::text || refit_keys)[:$3] WHERE id = $1 AND $2::text <> ALL (refit_keys)";
    Ok(sqlx::query(query).bind(id).bind(key).bind(REFIT_KEYS).execute(tx).await?.rows_affected() > 0)
}

/// Makes a new forecast due, from a new fit. Work that is due and has no fit to use again is such a refit already, and goes on.
pub async fn mark_refit(tx: &mut PgConnection, id: i64) -> Result<()> {
    let query = "UPDATE portfolios p SET due = due + 1, revision = revision + 1,
                     claim = NULL, claimed_until = NULL, attempts = 0, is_slow = false
                 WHERE id = $1 AND (done >= due OR EXISTS (SELECT FROM fits WHERE portfolio_id = $1 AND revision = p.revision))";
    sqlx::query(query).bind(id).execute(tx).await.map(drop)
}

/// Drops a portfolio's due work, and tells whether it had any.
pub async fn cancel(db: impl PgExecutor<'_>, id: i64, failure: &Error) -> Result<bool> {
    let query = "UPDATE portfolios p SET done = due, dataset_version = greatest(dataset_version, d.version), failure = $2::json,
                     claim = NULL, claimed_until = NULL, attempts = 0, is_slow = false
                 FROM datasets d WHERE p.id = $1 AND d.id = p.dataset_id AND (done < due OR dataset_version < d.version)";
    Ok(sqlx::query(query).bind(id).bind(document(failure)?).execute(db).await?.rows_affected() > 0)
}
