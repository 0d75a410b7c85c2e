//! What runs in the background, and when. graphile_worker stays behind this module.
//!
//! Our own tables say what is due and who has it. A job in the queue only says that a lane has work: the
//! worker that takes it claims one piece after another, and queues a further job if more is waiting.

mod crew;
mod forecast;
mod past;
mod run;
mod threads;
mod worker;

use graphile_worker::worker_utils::types::CleanupTask;
use graphile_worker::{JobSpec, WorkerUtils};
use serde::{Deserialize, Serialize};
use sqlx::{PgConnection, PgPool};

pub use self::threads::{Priority, Threads};
pub use self::worker::{Capacity, Worker};
use crate::store::Result;
use crate::store::claims::Lane;

const SCHEMA: &str = "graphile_worker";
const LANES: [Lane; 3] = [Lane::Forecasts, Lane::SlowForecasts, Lane::Runs];

/// A job for the lane with this place in [`LANES`]. Those of 0.1.0 had an id, which is ignored.
#[derive(Serialize, Deserialize)]
struct Call<const LANE: usize> {}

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

    /// Calls a worker, in the transaction of the write that causes the work. The job has no key and no named
    /// queue, since either would take a lock that other writers wait for.
    pub async fn push(&self, tx: &mut PgConnection, lane: Lane) -> Result<()> {
        let mut queue = self.0.clone().with_executor(tx);
        let job = queue.add_raw_job(lane.name(), serde_json::json!({}), JobSpec::default()).await;
        job.map(drop).map_err(database_error)
    }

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
