//! Work that is asked for once and leaves a result.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use sqlx::types::Json;
use sqlx::{FromRow, PgConnection, PgExecutor, PgPool};
use utoipa::ToSchema;

use super::claims::Claim;
use super::datasets::DatasetInfo;
use super::{Result, Slice, document, pack, unpack};
use crate::error::Error;

/// What a job computes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "kebab-case")]
#[sqlx(type_name = "text", rename_all = "kebab-case")]
#[schema(as = JobKind)]
pub enum Kind {
    Forecast,
    Backtest,
    Plan,
}

impl Kind {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Forecast => "forecast",
            Self::Backtest => "backtest",
            Self::Plan => "plan",
        }
    }
}

/// How far the work has come.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "kebab-case")]
#[sqlx(type_name = "text", rename_all = "kebab-case")]
pub enum Status {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

/// The state of a backtest or a plan.
#[derive(FromRow, Serialize, ToSchema)]
pub struct Run {
    pub id: i64,
    pub status: Status,
    /// From 0 to 1.
    pub progress: f64,
    pub dataset: Option<String>,
    /// The version that it runs on: by default the latest when it was submitted.
    pub dataset_version: Option<i32>,
    /// Why it failed.
    #[sqlx(json(nullable))]
    pub failure: Option<Error>,
    pub created_at: DateTime<Utc>,
    pub finished_at: Option<DateTime<Utc>>,
    #[serde(skip)]
    #[sqlx(default)]
    pub settings: Value,
    #[serde(skip)]
    #[sqlx(default)]
    pub summary: Option<Value>,
}

macro_rules! select {
    ($rest:literal) => {
        concat!("SELECT id, status, progress, dataset, dataset_version, failure, created_at, finished_at", $rest)
    };
}

pub async fn find(db: impl PgExecutor<'_>, kind: Kind, id: i64) -> Result<Option<Run>> {
    let query = select!(", settings, summary FROM runs WHERE kind = $1 AND id = $2");
    sqlx::query_as(query).bind(kind).bind(id).fetch_optional(db).await
}

/// Whether there is such a run, and it is unfinished.
pub async fn is_pending(db: impl PgExecutor<'_>, kind: Kind, id: i64) -> Result<bool> {
    let query = "SELECT EXISTS (SELECT FROM runs WHERE kind = $1 AND id = $2 AND status IN ('queued', 'running'))";
    sqlx::query_scalar(query).bind(kind).bind(id).fetch_one(db).await
}

/// Without their settings and results.
pub async fn list(db: impl PgExecutor<'_>, kind: Kind, slice: Slice) -> Result<Vec<Run>> {
    let query = select!(" FROM runs WHERE kind = $1 AND id < $2 ORDER BY id DESC LIMIT $3");
    sqlx::query_as(query).bind(kind).bind(slice.before).bind(slice.limit).fetch_all(db).await
}

pub async fn count_pending(db: impl PgExecutor<'_>) -> Result<i64> {
    sqlx::query_scalar("SELECT count(*) FROM runs WHERE status IN ('queued', 'running')").fetch_one(db).await
}

/// A client's key for a request, and a hash of that request.
pub struct Idempotency {
    pub key: String,
    pub hash: Vec<u8>,
}

/// The run that has this key, and whether it came from the same request. Until the transaction ends, no other can take the key.
pub async fn find_keyed(tx: &mut PgConnection, kind: Kind, sent: &Idempotency) -> Result<Option<(i64, bool)>> {
    sqlx::query("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))").bind(&sent.key).execute(&mut *tx).await?;
    let query = "SELECT id, request_hash = $3 FROM runs WHERE kind = $1 AND idempotency_key = $2";
    sqlx::query_as(query).bind(kind).bind(&sent.key).bind(&sent.hash).fetch_optional(tx).await
}

pub async fn insert(
    tx: &mut PgConnection,
    kind: Kind,
    dataset: Option<&DatasetInfo>,
    settings: &impl Serialize,
    sent: Option<&Idempotency>,
) -> Result<i64> {
    let query = "INSERT INTO runs (kind, dataset_id, dataset, dataset_version, settings, idempotency_key, request_hash)
                 VALUES ($1, $2, $3, $4, $5::json, $6, $7) RETURNING id";
    // A plan has all that it needs in its settings, so it does not hold on to its dataset.
    let needed = dataset.filter(|_| kind == Kind::Backtest).map(|d| d.id);
    let query = sqlx::query_scalar(query).bind(kind).bind(needed).bind(dataset.map(|d| &d.name));
    let query = query.bind(dataset.map(|d| d.version)).bind(document(settings)?);
    query.bind(sent.map(|sent| &sent.key)).bind(sent.map(|sent| &sent.hash)).fetch_one(tx).await
}

/// Cancels a run if it is unfinished, and tells whether it was.
pub async fn cancel(db: impl PgExecutor<'_>, kind: Kind, id: i64) -> Result<bool> {
    let query = "UPDATE runs SET status = 'cancelled', finished_at = now()
                 WHERE kind = $1 AND id = $2 AND status IN ('queued', 'running')";
    Ok(sqlx::query(query).bind(kind).bind(id).execute(db).await?.rows_affected() > 0)
}

pub async fn delete(db: impl PgExecutor<'_>, kind: Kind, id: i64) -> Result<bool> {
    let query = sqlx::query("DELETE FROM runs WHERE kind = $1 AND id = $2").bind(kind).bind(id);
    Ok(query.execute(db).await?.rows_affected() > 0)
}

pub async fn details<T: DeserializeOwned + Send + Unpin + 'static>(
    db: impl PgExecutor<'_>,
    id: i64,
) -> Result<Option<T>> {
    let query = sqlx::query_scalar("SELECT details FROM runs WHERE id = $1 AND details IS NOT NULL");
    Ok(query.bind(id).fetch_optional(db).await?.map(|details: Json<T>| details.0))
}

pub async fn weights(db: impl PgExecutor<'_>, id: i64, strategy: usize) -> Result<Option<Vec<f64>>> {
    let query = sqlx::query_scalar("SELECT weights FROM run_weights WHERE run_id = $1 AND strategy = $2");
    let bytes: Option<Vec<u8>> = query.bind(id).bind(strategy as i32).fetch_optional(db).await?;
    Ok(bytes.map(|bytes| unpack(&bytes).collect()))
}

/// What a run leaves.
pub struct Outcome {
    pub summary: Value,
    /// As JSON: what a backtest's series and report are made from, or a plan's policy.
    pub details: Option<String>,
    pub weights: Vec<Vec<f64>>,
}

pub async fn fail(db: impl PgExecutor<'_>, claim: Claim, failure: &Error) -> Result<()> {
    let query = "UPDATE runs SET status = 'failed', failure = $3::json, finished_at = now()
                 WHERE id = $1 AND claim = $2 AND status = 'running'";
    sqlx::query(query).bind(claim.id).bind(claim.token).bind(document(failure)?).execute(db).await.map(drop)
}

/// Stores the outcome, unless the run was cancelled or taken over. It takes several statements, since each may have 1 GB.
pub async fn succeed(db: &PgPool, claim: Claim, outcome: &Outcome) -> Result<()> {
    let mut tx = db.begin().await?;
    let query = "UPDATE runs SET status = 'succeeded', progress = 1, summary = $3::json, details = $4::json, finished_at = now()
                 WHERE id = $1 AND claim = $2 AND status = 'running'";
    let query = sqlx::query(query).bind(claim.id).bind(claim.token).bind(document(&outcome.summary)?);
    if query.bind(&outcome.details).execute(&mut *tx).await?.rows_affected() > 0 {
        for (strategy, weights) in (0..).zip(&outcome.weights) {
            let query = sqlx::query("INSERT INTO run_weights VALUES ($1, $2, $3)").bind(claim.id);
            query.bind::<i32>(strategy).bind(pack(weights)).execute(&mut *tx).await?;
        }
    }
    tx.commit().await
}
