//! Writers queue here before they take a connection or read their body into memory.
//!
//! So however many come, and whatever lock they meet, readers find a connection. Those of one dataset or
//! portfolio go one at a time, so that they cannot crowd out the others.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{Fault, Problem, Result, blocking};
use crate::config::Settings;

const LONGEST_WAIT: Duration = Duration::from_secs(120);

/// What a write may lock.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Subject {
    Dataset(String),
    Portfolio(String),
    Run(i64),
    NewRun,
    /// Nothing: the request only has a large body.
    Nothing,
}

pub struct Writers {
    slots: Arc<Semaphore>,
    lines: Mutex<HashMap<Subject, Weak<Semaphore>>>,
}

/// The right to write, until it is dropped.
#[derive(Clone)]
pub struct Turn(#[expect(dead_code, reason = "held for its drop")] Arc<[OwnedSemaphorePermit; 2]>);

impl Writers {
    pub fn new(settings: &Settings) -> Self {
        let slots = settings.write_slots.get().min(settings.database_connections.get().div_ceil(2));
        Self { slots: Arc::new(Semaphore::new(slots as usize)), lines: Mutex::default() }
    }

    pub async fn turn(&self, subject: Subject) -> Result<Turn> {
        let line = self.line(subject);
        let wait = async { Some([line.acquire_owned().await.ok()?, self.slots.clone().acquire_owned().await.ok()?]) };
        let permits = tokio::time::timeout(LONGEST_WAIT, wait).await.ok().flatten();
        let busy =
            || Problem::new(Fault::QueueFull, "too many writes are ahead of this one (write_slots); send it again");
        permits.map(|permits| Turn(permits.into())).ok_or_else(busy)
    }

    fn line(&self, subject: Subject) -> Arc<Semaphore> {
        let mut lines = self.lines.lock().unwrap_or_else(PoisonError::into_inner);
        lines.retain(|_, line| line.strong_count() > 0);
        let line = lines.get(&subject).and_then(Weak::upgrade).unwrap_or_else(|| Arc::new(Semaphore::new(1)));
        lines.insert(subject, Arc::downgrade(&line));
        line
    }
}

impl Turn {
    /// The turn lasts until the work ends, even if its client has left.
    pub async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> crate::Result<T> + Send + 'static,
    ) -> Result<T> {
        let turn = self.clone();
        blocking(move || work().inspect(|_| drop(turn))).await
    }
}
