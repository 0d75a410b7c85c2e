//! Progress and cancellation for long work.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::error::{Result, ensure};

/// Shared between a computation and the thread that watches it.
#[derive(Debug, Default)]
pub struct Control {
    cancelled: AtomicBool,
    done: AtomicU64,
    planned: AtomicU64,
}

impl Control {
    /// Asks the computation to stop; it then returns [`Code::Cancelled`](crate::Code::Cancelled).
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// The share of the work that is done, from 0 to 1.
    pub fn progress(&self) -> f64 {
        (self.done.load(Relaxed) as f64 / self.planned.load(Relaxed).max(1) as f64).min(1.0)
    }

    pub(crate) fn check(&self) -> Result<()> {
        ensure!(!self.cancelled.load(Relaxed), Cancelled, "the work was cancelled");
        Ok(())
    }

    pub(crate) fn plan(&self, steps: usize) {
        self.planned.fetch_add(steps as u64, Relaxed);
    }

    pub(crate) fn step(&self) -> Result<()> {
        self.done.fetch_add(1, Relaxed);
        self.check()
    }
}
