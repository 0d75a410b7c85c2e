//! Runs the library's synchronous work off the async threads, and stops it when it is no longer wanted.

use std::sync::Arc;
use std::time::Duration;

use sqlx::PgPool;
use tokio_util::sync::CancellationToken;

use crate::control::Control;
use crate::error::{Code, Error, Result};
use crate::store;

const WATCH_INTERVAL: Duration = Duration::from_millis(250);
/// Work that was started this often and never finished is what kills its worker.
const MAX_ATTEMPTS: i32 = 3;

/// A bounded pool of computing threads, and what its jobs need.
#[derive(Debug)]
pub struct Lane {
    pub pool: PgPool,
    pub shutdown: CancellationToken,
    threads: Arc<rayon::ThreadPool>,
}

/// Why a job ended without a result.
#[derive(Debug)]
pub enum Interruption {
    /// Its portfolio, run or dataset was deleted or changed.
    Unwanted,
    Shutdown,
    Database(sqlx::Error),
}

impl From<sqlx::Error> for Interruption {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(error)
    }
}

impl Interruption {
    /// An error if the queue should bring the job again.
    pub fn retry(self) -> store::Result<()> {
        match self {
            Self::Unwanted => Ok(()),
            Self::Shutdown => Err(sqlx::Error::PoolClosed),
            Self::Database(error) => Err(error),
        }
    }
}

/// A blocking task outlives its future, so dropping the future must tell it to stop.
struct CancelOnDrop(Arc<Control>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl Lane {
    pub fn new(pool: PgPool, threads: usize, background: bool, shutdown: CancellationToken) -> std::io::Result<Self> {
        let lower_priority = move |_| {
            // Only on Linux does this apply to the thread and not the process.
            if background && cfg!(target_os = "linux") {
                let _ = rustix::process::nice(10);
            }
        };
        let threads = rayon::ThreadPoolBuilder::new().num_threads(threads).start_handler(lower_priority).build();
        Ok(Self { pool, shutdown, threads: Arc::new(threads.map_err(std::io::Error::other)?) })
    }

    /// Does the work, and asks `wanted` now and then, with the progress, whether to go on. The
    /// inner error is the work's own failure; a panic counts as one.
    pub async fn compute<T: Send + 'static, F: Future<Output = store::Result<bool>>>(
        &self,
        attempts: i32,
        work: impl FnOnce(&Control) -> Result<T> + Send + 'static,
        wanted: impl Fn(f64) -> F,
    ) -> Result<Result<T>, Interruption> {
        if attempts > MAX_ATTEMPTS {
            let detail = format!("{MAX_ATTEMPTS} workers died on this work; give them more memory, or make it smaller");
            return Ok(Err(Error::new(Code::FitFailed, detail)));
        }
        let control = CancelOnDrop(Arc::default());
        let (threads, shared) = (self.threads.clone(), control.0.clone());
        let task = tokio::task::spawn_blocking(move || threads.install(|| work(&shared)));
        let unwanted = async {
            // The work goes on through a lost connection; only its result needs the database.
            loop {
                tokio::time::sleep(WATCH_INTERVAL).await;
                if let Ok(false) = wanted(control.0.progress()).await {
                    break;
                }
            }
        };
        tokio::select! {
            outcome = task => Ok(outcome.unwrap_or_else(|error| {
                tracing::error!(%error, "a computation panicked");
                Err(Error::new(Code::FitFailed, "the computation hit a fault in Weightcast; please report it with the log"))
            })),
            () = unwanted => Err(Interruption::Unwanted),
            () = self.shutdown.cancelled() => Err(Interruption::Shutdown),
        }
    }
}
