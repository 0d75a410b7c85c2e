//! What runs in the background, and when. graphile_worker stays behind this module.

mod compute;
mod forecast;
mod run;
mod worker;

use graphile_worker::worker_utils::types::CleanupTask;
use graphile_worker::{JobSpec, WorkerUtils};
use serde::{Deserialize, Serialize};
use sqlx::{PgConnection, PgPool};

pub use self::worker::{Capacity, Worker};
use crate::store::Result;
use crate::store::runs::Kind;

const SCHEMA: &str = "graphile_worker";

/// Bring this portfolio's forecast up to date.
#[derive(Serialize, Deserialize)]
struct ForecastTask {
    id: i64,
}

/// Carry out this run.
#[derive(Serialize, Deserialize)]
struct RunTask {
    id: i64,
}

/// The sending end of the queue.
#[derive(Clone)]
pub struct Queue(WorkerUtils);

impl Queue {
    /// Creates or upgrades the queue's own tables.
    pub async fn open(pool: &PgPool) -> Result<Self> {
        let utils = WorkerUtils::new(pool.clone(), SCHEMA);
        utils.migrate().await.map_err(database_error)?;
        Ok(Self(utils))
    }

    /// Queues work in the transaction of the write that causes it.
    pub async fn push(&self, tx: &mut PgConnection, kind: Kind, id: i64) -> Result<()> {
        let name = format!("{}-{id}", kind.noun());
        // The key folds repeats into a job that waits; the queue keeps one from overtaking a job that runs.
        let spec = JobSpec { job_key: Some(name.clone()), queue_name: Some(name), ..JobSpec::default() };
        let mut queue = self.0.clone().with_executor(tx);
        match kind {
            Kind::Forecast => queue.add_job(ForecastTask { id }, spec).await,
            _ => queue.add_job(RunTask { id }, spec).await,
        }
        .map(drop)
        .map_err(database_error)
    }

    /// Each run has a queue of its own, whose name would otherwise stay for ever.
    async fn tidy(&self) -> Result<()> {
        self.0
            .cleanup(&[CleanupTask::DeletePermanentlyFailedJobs, CleanupTask::GcJobQueues])
            .await
            .map_err(database_error)
    }
}

fn database_error(error: impl std::fmt::Display) -> sqlx::Error {
    sqlx::Error::Io(std::io::Error::other(error.to_string()))
}
