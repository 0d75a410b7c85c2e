//! A worker: a crew for each lane, the queue that calls them, and the sweep that calls them again.

use std::sync::Arc;
use std::time::Duration;

use graphile_worker::{IntoTaskHandlerResult, TaskHandler, WorkerContext, WorkerOptions};
use sqlx::PgPool;
use sqlx::postgres::PgConnectOptions;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::crew::Crew;
use super::threads::{Priority, Threads};
use super::{Call, LANES, Queue, SCHEMA};
use crate::store::cache::Cache;
use crate::store::claims::{self, Lane};
use crate::store::retention::Retention;
use crate::store::{self, Result, connection};

/// For a job whose notification came while every slot was busy.
const POLL: Duration = Duration::from_millis(200);
/// The queue's own recovery only clears away the jobs of dead workers. Their work is freed when their claims lapse.
const HEARTBEAT: Duration = Duration::from_secs(5);
const DEAD_AFTER: Duration = Duration::from_secs(60);
const HOUSEKEEPING: Duration = Duration::from_secs(3600);
const RECONNECT: Duration = Duration::from_secs(1);
/// Each lane has its own: one listens, and the others fetch jobs.
const QUEUE_CONNECTIONS: u32 = 3;

/// How much a worker takes on.
pub struct Capacity {
    pub threads: usize,
    pub forecast_slots: usize,
    pub run_slots: usize,
    pub sweep: Duration,
    /// After this much, a process counts as dead.
    pub silence: Duration,
}

pub struct Worker {
    pub database: PgConnectOptions,
    pub pool: PgPool,
    pub queue: Queue,
    pub cache: Arc<Cache>,
    pub capacity: Capacity,
    pub retention: Retention,
    pub shutdown: CancellationToken,
}

impl Worker {
    /// Works until the shutdown, and then gives its work back.
    pub async fn run(self) -> std::io::Result<()> {
        let tasks = TaskTracker::new();
        let [forecasts, slow_forecasts, runs] = LANES.map(|lane| self.crew(lane, &tasks));
        let forecasts = forecasts?;
        tokio::join!(
            self.listen::<Call<0>>(forecasts.clone()),
            self.listen::<Call<1>>(slow_forecasts?),
            self.listen::<Call<2>>(runs?),
            self.shutdown.run_until_cancelled(self.sweep_forever(&forecasts)),
            self.shutdown.run_until_cancelled(self.keep_house()),
        );
        tasks.close();
        tasks.wait().await;
        // What was given back need not wait for another worker's sweep.
        for lane in LANES {
            drop(forecasts.call_if_waiting(lane).await);
        }
        Ok(())
    }

    fn crew(&self, lane: Lane, tasks: &TaskTracker) -> std::io::Result<Arc<Crew>> {
        let (slots, priority) = match lane {
            Lane::Forecasts => (self.capacity.forecast_slots, Priority::First),
            Lane::SlowForecasts => (self.capacity.forecast_slots, Priority::Second),
            Lane::Runs => (self.capacity.run_slots, Priority::Last),
        };
        Ok(Arc::new(Crew {
            lane,
            pool: self.pool.clone(),
            queue: self.queue.clone(),
            cache: self.cache.clone(),
            threads: Threads::new(self.capacity.threads, priority)?,
            slots: Semaphore::new(slots),
            lease: self.capacity.silence,
            shutdown: self.shutdown.clone(),
            tasks: tasks.clone(),
        }))
    }

    /// graphile_worker returns an error when Postgres restarts, so it is started again.
    async fn listen<T: TaskHandler>(&self, crew: Arc<Crew>) {
        let pool = connection::pool(&self.database, QUEUE_CONNECTIONS, self.capacity.silence);
        let slots = crew.slots.available_permits();
        while !self.shutdown.is_cancelled() {
            let options = WorkerOptions::default()
                .pg_pool(pool.clone())
                .schema(SCHEMA)
                .concurrency(slots)
                .poll_interval(POLL)
                .heartbeat_interval(HEARTBEAT)
                .sweep_interval(DEAD_AFTER)
                .sweep_threshold(DEAD_AFTER)
                .listen_os_shutdown_signals(false)
                .shutdown_signal(self.shutdown.clone().cancelled_owned())
                .add_extension(crew.clone())
                .define_job::<T>();
            let outcome = match options.init().await {
                Ok(worker) => worker.run().await.map_err(|error| error.to_string()),
                Err(error) => Err(error.to_string()),
            };
            if let Err(error) = outcome {
                tracing::warn!(%error, "lost the job queue; trying again");
                self.shutdown.run_until_cancelled(tokio::time::sleep(RECONNECT)).await;
            }
        }
    }

    async fn sweep_forever(&self, crew: &Crew) {
        loop {
            if let Err(error) = self.sweep(crew).await {
                tracing::warn!(%error, "the sweep failed");
            }
            tokio::time::sleep(self.capacity.sweep.min(self.capacity.silence / 6)).await;
        }
    }

    /// Calls for whatever is due and unclaimed, so that downtime and dead processes heal themselves.
    async fn sweep(&self, crew: &Crew) -> Result<()> {
        connection::end_stalled(&self.pool, self.capacity.silence).await?;
        // The database may have been replaced, or have failed over, while this process ran.
        crate::store::events::mark_any_restore(&mut *self.pool.acquire().await?).await?;
        claims::fan_out(&self.pool).await?;
        for lane in LANES {
            crew.call_if_waiting(lane).await?;
        }
        Ok(())
    }

    async fn keep_house(&self) {
        loop {
            if let Err(error) = self.retention.apply(&self.pool).await.and(self.queue.tidy().await) {
                tracing::warn!(%error, "old rows could not be deleted");
            }
            tokio::time::sleep(HOUSEKEEPING).await;
        }
    }
}

impl<const LANE: usize> TaskHandler for Call<LANE> {
    const IDENTIFIER: &'static str = LANES[LANE].name();

    async fn run(self, context: WorkerContext) -> impl IntoTaskHandlerResult {
        let crew = context.get_ext::<Arc<Crew>>().ok_or(sqlx::Error::WorkerCrashed)?;
        // After a panic its claim lapses, and counts as an attempt.
        drop(crew.tasks.spawn(crew.clone().drain()).await);
        store::queue::wake_workers(&crew.pool).await
    }
}
