//! A worker: two lanes that take jobs from the queue, and the sweep that refills it.

use std::sync::Arc;
use std::time::Duration;

use graphile_worker::{IntoTaskHandlerResult, TaskHandler, WorkerContext, WorkerOptions};
use sqlx::PgPool;
use sqlx::postgres::PgConnectOptions;
use tokio_util::sync::CancellationToken;

use super::compute::{Interruption, Lane};
use super::{ForecastTask, Queue, RunTask, SCHEMA, forecast, run};
use crate::store::{self, Result};

/// For the jobs that no notification announces, such as one that waited for another.
const POLL: Duration = Duration::from_millis(200);
const HEARTBEAT: Duration = Duration::from_secs(5);
/// How often to look for dead workers, and the silence after which one is dead.
const RECOVERY_INTERVAL: Duration = Duration::from_secs(10);
const DEAD_AFTER: Duration = Duration::from_secs(30);
const SWEEPS_PER_TIDYING: u64 = 100;
const RECONNECT: Duration = Duration::from_secs(1);
/// Each lane has its own, so that no load of requests or results can hold up a heartbeat.
const QUEUE_CONNECTIONS: u32 = 4;

/// How much a worker takes on.
pub struct Capacity {
    pub threads: usize,
    pub forecast_slots: usize,
    pub run_slots: usize,
    pub sweep: Duration,
}

pub struct Worker {
    pub database: PgConnectOptions,
    pub pool: PgPool,
    pub queue: Queue,
    pub capacity: Capacity,
}

impl Worker {
    /// Works until `shutdown`. Forecasts have their own slots and threads, so they never wait for a backtest.
    pub async fn run(self, shutdown: CancellationToken) -> std::io::Result<()> {
        let lane = |background| Lane::new(self.pool.clone(), self.capacity.threads, background, shutdown.clone());
        tokio::join!(
            self.serve::<ForecastTask>(lane(false)?, self.capacity.forecast_slots),
            self.serve::<RunTask>(lane(true)?, self.capacity.run_slots),
            shutdown.run_until_cancelled(self.sweep_forever()),
        );
        Ok(())
    }

    /// graphile_worker returns an error when Postgres restarts, so it is started again.
    async fn serve<T: TaskHandler>(&self, lane: Lane, slots: usize) {
        let (pool, lane) = (store::pool(&self.database, QUEUE_CONNECTIONS), Arc::new(lane));
        while !lane.shutdown.is_cancelled() {
            let options = WorkerOptions::default()
                .pg_pool(pool.clone())
                .schema(SCHEMA)
                .concurrency(slots)
                .poll_interval(POLL)
                .heartbeat_interval(HEARTBEAT)
                .sweep_interval(RECOVERY_INTERVAL)
                .sweep_threshold(DEAD_AFTER)
                .recovery_delay(Duration::ZERO)
                .listen_os_shutdown_signals(false)
                .shutdown_signal(lane.shutdown.clone().cancelled_owned())
                .add_extension(lane.clone())
                .define_job::<T>();
            let outcome = match options.init().await {
                Ok(worker) => worker.run().await.map_err(|error| error.to_string()),
                Err(error) => Err(error.to_string()),
            };
            if let Err(error) = outcome {
                tracing::warn!(%error, "lost the job queue; trying again");
                lane.shutdown.run_until_cancelled(tokio::time::sleep(RECONNECT)).await;
            }
        }
    }

    async fn sweep_forever(&self) {
        for round in 1_u64.. {
            if let Err(error) = self.sweep(round % SWEEPS_PER_TIDYING == 0).await {
                tracing::warn!(%error, "the sweep failed");
            }
            tokio::time::sleep(self.capacity.sweep).await;
        }
    }

    /// Queues whatever is due and missing, so that downtime heals itself.
    async fn sweep(&self, tidy: bool) -> Result<()> {
        if tidy {
            self.queue.tidy().await?;
        }
        let mut db = self.pool.acquire().await?;
        for job in store::queue::stranded(&mut *db).await? {
            tracing::info!(job = job.id, "queueing stranded work");
            self.queue.push(&mut db, job.kind, job.key).await?;
        }
        Ok(())
    }
}

fn lane(context: &WorkerContext) -> Result<&Lane> {
    context.get_ext::<Arc<Lane>>().map(Arc::as_ref).ok_or(sqlx::Error::WorkerCrashed)
}

impl TaskHandler for ForecastTask {
    const IDENTIFIER: &'static str = "forecast";

    async fn run(self, context: WorkerContext) -> impl IntoTaskHandlerResult {
        let lane = lane(&context)?;
        forecast::refresh(lane, self.id).await.or_else(Interruption::retry)?;
        store::queue::wake_workers(&lane.pool).await
    }
}

impl TaskHandler for RunTask {
    const IDENTIFIER: &'static str = "run";

    async fn run(self, context: WorkerContext) -> impl IntoTaskHandlerResult {
        run::carry_out(lane(&context)?, self.id).await.or_else(Interruption::retry)
    }
}
