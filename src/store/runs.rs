//! Work that is asked for once and leaves a result.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use sqlx::types::Json;
use sqlx::{FromRow, PgConnection, PgExecutor};
use utoipa::ToSchema;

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
}

impl Kind {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Forecast => "forecast",
            Self::Backtest => "backtest",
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

impl Status {
    pub fn is_pending(self) -> bool {
        matches!(self, Self::Queued | Self::Running)
    }
}

/// The state of a backtest or a plan.
#[derive(FromRow, Serialize, ToSchema)]
pub struct Run {
    pub id: i64,
    pub status: Status,
    /// From 0 to 1.
    pub progress: f64,
    pub dataset: Option<String>,
    /// The version that it runs on: the latest when it was submitted.
    pub dataset_version: Option<i32>,
    /// Why it failed.
    #[sqlx(json(nullable))]
    pub failure: Option<Error>,
    pub created_at: DateTime<Utc>,
    pub finished_at: Option<DateTime<Utc>>,
    #[serde(skip)]
    pub settings: Value,
    #[serde(skip)]
    pub summary: Option<Value>,
}

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT id, status, progress, dataset, dataset_version, failure, created_at, finished_at, settings, summary
             FROM runs WHERE kind = $1 ",
            $rest
        )
    };
}

pub async fn find(db: impl PgExecutor<'_>, kind: Kind, id: i64) -> Result<Option<Run>> {
    sqlx::query_as(select!("AND id = $2")).bind(kind).bind(id).fetch_optional(db).await
}

pub async fn list(db: impl PgExecutor<'_>, kind: Kind, slice: Slice) -> Result<Vec<Run>> {
    let query = select!("AND id < $2 ORDER BY id DESC LIMIT $3");
    sqlx::query_as(query).bind(kind).bind(slice.before).bind(slice.limit).fetch_all(db).await
}

pub async fn insert(
    tx: &mut PgConnection,
    kind: Kind,
    dataset: Option<&DatasetInfo>,
    settings: &impl Serialize,
) -> Result<i64> {
    let query = "INSERT INTO runs (kind, dataset_id, dataset, dataset_version, settings)
                 VALUES ($1, $2, $3, $4, $5::json) RETURNING id";
    let query = sqlx::query_scalar(query).bind(kind).bind(dataset.map(|d| d.id)).bind(dataset.map(|d| &d.name));
    query.bind(dataset.map(|d| d.version)).bind(document(settings)?).fetch_one(tx).await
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

/// A run as a worker found it.
#[derive(FromRow)]
pub struct Claim {
    pub id: i64,
    pub kind: Kind,
    pub attempts: i32,
    pub dataset_id: Option<i64>,
    pub dataset_version: Option<i32>,
    pub settings: Value,
}

/// What a run leaves.
pub struct Outcome {
    pub summary: Value,
    /// As JSON.
    pub details: String,
    pub weights: Vec<Vec<f64>>,
}

/// Starts a run, unless it is over.
pub async fn claim(db: impl PgExecutor<'_>, id: i64) -> Result<Option<Claim>> {
    let query = "UPDATE runs SET status = 'running', attempts = attempts + 1
                 WHERE id = $1 AND status IN ('queued', 'running')
                 RETURNING id, kind, attempts, dataset_id, dataset_version, settings";
    sqlx::query_as(query).bind(id).fetch_optional(db).await
}

impl Claim {
    /// Records the progress, and tells whether the result is still wanted.
    pub async fn report(&self, db: impl PgExecutor<'_>, progress: f64) -> Result<bool> {
        let query = sqlx::query("UPDATE runs SET progress = $2 WHERE id = $1 AND status = 'running'");
        Ok(query.bind(self.id).bind(progress).execute(db).await?.rows_affected() > 0)
    }

    /// Gives the work up without counting it as a crash.
    pub async fn release(&self, db: impl PgExecutor<'_>) -> Result<()> {
        let query =
            "UPDATE runs SET status = 'queued', progress = 0, attempts = 0 WHERE id = $1 AND status = 'running'";
        sqlx::query(query).bind(self.id).execute(db).await.map(drop)
    }

    pub async fn fail(&self, db: impl PgExecutor<'_>, failure: &Error) -> Result<()> {
        let query = "UPDATE runs SET status = 'failed', failure = $2::json, finished_at = now()
                     WHERE id = $1 AND status = 'running'";
        sqlx::query(query).bind(self.id).bind(document(failure)?).execute(db).await.map(drop)
    }

    /// Stores the outcome, unless the run was cancelled or finished elsewhere.
    pub async fn succeed(&self, tx: &mut PgConnection, outcome: &Outcome) -> Result<()> {
        let query = "UPDATE runs SET status = 'succeeded', progress = 1, summary = $2::json, details = $3::json,
                     finished_at = now() WHERE id = $1 AND status = 'running'";
        let query = sqlx::query(query).bind(self.id).bind(document(&outcome.summary)?).bind(&outcome.details);
        if query.execute(&mut *tx).await?.rows_affected() > 0 {
            for (strategy, weights) in (0..).zip(&outcome.weights) {
                let query = sqlx::query("INSERT INTO run_weights VALUES ($1, $2, $3)").bind(self.id);
                query.bind::<i32>(strategy).bind(pack(weights)).execute(&mut *tx).await?;
            }
        }
        Ok(())
    }
}
