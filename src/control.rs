//! Progress and cancellation for long work.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::error::{Result, ensure};

/// A step, in the units that progress is counted in.
const STEP: u64 = 1 << 30;

/// Shared between a computation and the thread that watches it.
#[derive(Debug, Default)]
pub struct Control {
    cancelled: Arc<AtomicBool>,
    done: AtomicU64,
    planned: AtomicU64,
    /// The most that was ever done, so that progress never goes back.
    reached: AtomicU64,
}

impl Control {
    /// Asks the computation to stop; it then returns [`Code::Cancelled`](crate::Code::Cancelled).
    ///
    /// # Example
    /// ```
    /// # let file = std::fs::read("examples/prices.csv")?;
    /// # let (returns, _) = weightcast::read_returns(&file, &"values=prices".parse()?)?;
    /// let control = weightcast::Control::default();
    /// control.cancel();
    /// let error = weightcast::forecast(&returns, &Default::default(), &control).unwrap_err();
    /// assert_eq!(error.code, weightcast::Code::Cancelled);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// The share of the work that is done, from 0 to 1.
    ///
    /// # Example
    /// ```
    /// # let file = std::fs::read("examples/prices.csv")?;
    /// # let (returns, _) = weightcast::read_returns(&file, &"values=prices".parse()?)?;
    /// let control = weightcast::Control::default();
    /// std::thread::scope(|scope| {
    ///     let work = scope.spawn(|| weightcast::backtest(&returns, &Default::default(), &control));
    ///     while !work.is_finished() {
    ///         println!("{:.0}%", 100.0 * control.progress());
    ///         std::thread::sleep(std::time::Duration::from_millis(100));
    ///     }
    /// });
    /// assert_eq!(control.progress(), 1.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn progress(&self) -> f64 {
        let done = self.done.load(Relaxed);
        (self.reached.fetch_max(done, Relaxed).max(done) as f64 / self.planned.load(Relaxed).max(1) as f64).min(1.0)
    }

    pub(crate) fn check(&self) -> Result<()> {
        ensure!(!self.cancelled.load(Relaxed), Cancelled, "the work was cancelled");
        Ok(())
    }

    /// What tells whether the work was cancelled, for a callback that cannot borrow.
    pub(crate) fn watch(&self) -> impl Fn() -> bool + Send + Sync + use<> {
        let cancelled = self.cancelled.clone();
        move || cancelled.load(Relaxed)
    }

    pub(crate) fn plan(&self, steps: usize) {
        self.planned.fetch_add(STEP * steps as u64, Relaxed);
    }

    pub(crate) fn step(&self) -> Result<()> {
        self.done.fetch_add(STEP, Relaxed);
        self.check()
    }

    /// Long work within a step, such as a sampler's sweeps. It counts as most of a step while it lasts.
    pub(crate) fn part(&self, steps: usize) -> Part<'_> {
        Part { control: self, each: 9 * STEP / 10 / steps.max(1) as u64, done: AtomicU64::new(0) }
    }
}

pub struct Part<'a> {
    control: &'a Control,
    each: u64,
    done: AtomicU64,
}

impl Part<'_> {
    pub fn step(&self) -> Result<()> {
        [&self.done, &self.control.done].into_iter().for_each(|done| _ = done.fetch_add(self.each, Relaxed));
        self.control.check()
    }
}

impl Drop for Part<'_> {
    fn drop(&mut self) {
        self.control.progress();
        self.control.done.fetch_sub(*self.done.get_mut(), Relaxed);
    }
}
