//! The work that is due. The portfolios and runs are the record of it; the queue only carries it
//! to a worker.

use serde::Serialize;
use sqlx::{FromRow, PgExecutor};
use utoipa::ToSchema;

use super::Result;
use super::claims::Lane;
use super::runs::{Kind, Status};

/// Work that is queued or running.
#[derive(FromRow, Serialize, ToSchema)]
pub struct Job {
    #[schema(example = "backtest-7")]
    pub id: String,
    pub kind: Kind,
    pub status: Status,
    /// From 0 to 1, where it is known.
    pub progress: Option<f64>,
    /// The path of the portfolio, backtest or plan that it works for.
    pub target: String,
    /// The id of that portfolio or run.
    #[serde(skip)]
    pub key: i64,
}

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT * FROM (
                 SELECT 'forecast-' || p.id AS id, 'forecast' AS kind, p.id AS key, NULL AS progress,
                        CASE WHEN claim IS NULL THEN 'queued' ELSE 'running' END AS status, '/v1/portfolios/' || p.name AS target
                 FROM portfolios p JOIN datasets d ON d.id = p.dataset_id WHERE done < due OR dataset_version < d.version
                 UNION ALL
                 SELECT kind || '-' || id, kind, id, progress, status, '/v1/' || kind || 's/' || id
                 FROM runs WHERE status IN ('queued', 'running')) due ",
            $rest
        )
    };
}

/// Forecasts first, and then the oldest.
pub async fn list(db: impl PgExecutor<'_>) -> Result<Vec<Job>> {
    sqlx::query_as(select!("ORDER BY kind <> 'forecast', key")).fetch_all(db).await
}

pub async fn find(db: impl PgExecutor<'_>, id: &str) -> Result<Option<Job>> {
    sqlx::query_as(select!("WHERE id = $1")).bind(id).fetch_optional(db).await
}

/// Whether the queue has a job of this lane that a worker would take up now.
pub async fn has_job(db: impl PgExecutor<'_>, lane: Lane) -> Result<bool> {
    let query = "SELECT EXISTS (SELECT FROM graphile_worker.jobs WHERE task_identifier = $1
                                AND locked_at IS NULL AND attempts < max_attempts AND run_at <= now())";
    sqlx::query_scalar(query).bind(lane.name()).fetch_one(db).await
}

/// Makes the workers look for a job now. Otherwise they take one for each slot at each poll.
pub async fn wake_workers(db: impl PgExecutor<'_>) -> Result<()> {
    sqlx::query("SELECT pg_notify('jobs:insert', '')").execute(db).await.map(drop)
}
