//! One lane's slots and threads in this process, which claim its work and see it through.

use std::sync::Arc;
use std::time::Duration;

use sqlx::PgPool;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::threads::Threads;
use super::{Queue, forecast, run};
use crate::control::Control;
use crate::error::{Code, Error, Result, ensure};
use crate::store::cache::{Cache, Loaded};
use crate::store::claims::{self, Claim, ClaimedPortfolio, ClaimedRun, Lane};
use crate::store::{self, connection, datasets};

const RENEWAL: Duration = Duration::from_millis(250);
/// Work that was started this often and never finished is what kills its worker.
const MAX_ATTEMPTS: i32 = 3;
const RETRY_PAUSE: Duration = Duration::from_millis(300);
/// A statement that fails this often while the database answers others will not mend.
const MAX_FAILURES: usize = 5;

pub struct Crew {
    pub lane: Lane,
    pub pool: PgPool,
    pub queue: Queue,
    pub cache: Arc<Cache>,
    pub threads: Threads,
    pub slots: Semaphore,
    /// How long a claim lasts without a renewal.
    pub lease: Duration,
    pub shutdown: CancellationToken,
    /// The work belongs to the process. The queue drops its own futures whenever it loses Postgres.
    pub tasks: TaskTracker,
}

impl std::fmt::Debug for Crew {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.lane.fmt(out)
    }
}

enum Work {
    Portfolio(ClaimedPortfolio),
    Run(ClaimedRun),
}

impl Crew {
    /// Takes one slot, and works until nothing is waiting.
    pub async fn drain(self: Arc<Self>) {
        let Some(_slot) = self.shutdown.run_until_cancelled(self.slots.acquire()).await else { return };
        if let Err(error) = self.work_while_waiting().await {
            tracing::warn!(%error, lane = self.lane.name(), "cannot claim work; the sweep will try again");
        }
    }

    async fn work_while_waiting(&self) -> store::Result<()> {
        self.fan_out().await?;
        let mut has_called = false;
        while !self.shutdown.is_cancelled() {
            let Some(work) = self.claim().await? else {
                if !self.fan_out().await? {
                    break;
                }
                has_called = false;
                continue;
            };
            // The work is claimed, so it goes ahead even if no help can be called.
            has_called = has_called || self.call_if_waiting(self.lane).await.is_ok();
            self.see_through(&work).await;
            if self.lane == Lane::SlowForecasts {
                // More may have become due for that portfolio meanwhile.
                claims::fan_out(&self.pool).await?;
                self.call_if_waiting(Lane::Forecasts).await?;
            }
        }
        Ok(())
    }

    async fn fan_out(&self) -> store::Result<bool> {
        Ok(self.lane == Lane::Forecasts && claims::fan_out(&self.pool).await?)
    }

    async fn claim(&self) -> store::Result<Option<Work>> {
        Ok(match self.lane {
            Lane::Runs => claims::next_run(&self.pool, self.lease).await?.map(Work::Run),
            lane => claims::next_portfolio(&self.pool, lane, self.lease).await?.map(Work::Portfolio),
        })
    }

    /// Queues a job for a lane that has unclaimed work and no job.
    pub async fn call_if_waiting(&self, lane: Lane) -> store::Result<()> {
        let mut db = self.pool.acquire().await?;
        if claims::is_waiting(&mut *db, lane, self.lease).await? && !store::queue::has_job(&mut *db, lane).await? {
            self.queue.push(&mut db, lane).await?;
        }
        Ok(())
    }

    /// Does the work for as long as its claim stands. If not even its failure can be stored, the claim is left to
    /// lapse, so that the next attempt comes no sooner than a lease from now.
    async fn see_through(&self, work: &Work) {
        let control = Arc::new(Control::default());
        let (Work::Portfolio(ClaimedPortfolio { claim, .. }) | Work::Run(ClaimedRun { claim, .. })) = *work;
        let carry_out = async {
            match work {
                Work::Portfolio(portfolio) => forecast::refresh(self, portfolio, control.clone()).await,
                Work::Run(run) => run::carry_out(self, run, control.clone()).await,
            }
        };
        let stored = tokio::select! {
            stored = carry_out => stored,
            () = self.renew_until_lost(claim, &control) => Ok(()),
            () = self.shutdown.cancelled() => claim.release(&self.pool, self.lane).await.map_err(refusal),
        };
        if let Err(error) = stored {
            tracing::error!(%error, lane = self.lane.name(), id = claim.id, "cannot record how the work ended");
        }
    }

    /// The work goes on through a lost connection; only its result needs the database.
    async fn renew_until_lost(&self, claim: Claim, control: &Control) {
        loop {
            tokio::time::sleep(RENEWAL).await;
            if let Ok(false) = claim.renew(&self.pool, self.lane, self.lease, control.progress()).await {
                break;
            }
        }
    }

    /// Repeats a step through any outage of the database. An error that lasts is the work's failure.
    pub async fn persist<T, F: Future<Output = store::Result<T>>>(&self, step: impl Fn() -> F) -> Result<T> {
        let mut failures = 0;
        loop {
            let error = match step().await {
                Ok(done) => return Ok(done),
                Err(error) => error,
            };
            let is_busy = matches!(error, sqlx::Error::PoolTimedOut);
            failures += usize::from(!is_busy && connection::ping(&self.pool).await.is_ok());
            if !connection::is_transient(&error) || failures == MAX_FAILURES {
                return Err(refusal(error));
            }
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    }

    pub async fn load(&self, dataset_id: i64, version: i32, tables: &[String]) -> Result<Arc<Loaded>> {
        let read = || async move {
            let mut db = self.pool.acquire().await?;
            let Some(dataset) = datasets::at_version(&mut *db, dataset_id, version).await? else { return Ok(None) };
            self.cache.get(&mut db, &dataset, tables).await
        };
        self.persist(read).await?.ok_or_else(|| Error::new(Code::Cancelled, "the dataset was deleted"))
    }
}

/// To be asked before anything is loaded, since loading may be what kills.
pub fn check_attempts(claim: Claim) -> Result<()> {
    ensure!(
        claim.attempts <= MAX_ATTEMPTS,
        FitFailed,
        "{MAX_ATTEMPTS} workers in turn died or froze during this work; if they ran out of memory, give them more, \
         or make it smaller"
    );
    Ok(())
}

fn refusal(error: sqlx::Error) -> Error {
    Error::new(Code::FitFailed, format!("the database keeps refusing this work ({error}); mend that, and run it again"))
}
