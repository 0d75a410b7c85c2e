//! Runs the library's synchronous work off the async threads, and stops it when it is no longer wanted.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use tokio::sync::oneshot;

use crate::control::Control;
use crate::error::{Code, Error, Result};

/// As the niceness that threads get.
#[derive(Clone, Copy)]
pub enum Priority {
    First = 0,
    Second = 5,
    Last = 10,
}

/// A bounded pool of computing threads.
pub struct Threads(rayon::ThreadPool);

/// A computation outlives its future, so dropping the future must tell it to stop.
struct CancelOnDrop(Arc<Control>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl Threads {
    pub fn new(count: usize, priority: Priority) -> std::io::Result<Self> {
        let lower_priority = move |_| {
            // Only on Linux does this apply to the thread and not the process.
            if cfg!(target_os = "linux") {
                let _ = rustix::process::nice(priority as i32);
            }
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(count).start_handler(lower_priority).build();
        pool.map(Self).map_err(std::io::Error::other)
    }

    /// A panic counts as the work's own failure.
    pub async fn compute<T: Send + 'static>(
        &self,
        control: Arc<Control>,
        work: impl FnOnce(&Control) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let _cancel = CancelOnDrop(control.clone());
        let (sender, outcome) = oneshot::channel();
        self.0.spawn(move || {
            if let Ok(done) = catch_unwind(AssertUnwindSafe(|| work(&control))) {
                drop(sender.send(done));
            }
        });
        let fault = "the computation hit a fault in Weightcast; please report it with the log";
        outcome.await.unwrap_or_else(|_| Err(Error::new(Code::FitFailed, fault)))
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn work_stops_when_its_future_is_dropped() {
        let threads = Threads::new(1, Priority::First).unwrap();
        let (stopped, heard) = std::sync::mpsc::channel();
        let endless = move |control: &Control| {
            while control.check().is_ok() {
                std::thread::yield_now();
            }
            Ok(stopped.send(()))
        };
        assert!(threads.compute(Arc::default(), endless).now_or_never().is_none());
        heard.recv_timeout(std::time::Duration::from_secs(60)).unwrap();
    }
}
