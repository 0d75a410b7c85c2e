//! Computing on a dataset while a client waits. It is bounded, yields to forecasts, and stops when the client leaves.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{Fault, Problem, Result, Service};
use crate::control::Control;
use crate::jobs::{Priority, Threads};
use crate::store::cache::Loaded;
use crate::store::datasets::DatasetInfo;

pub struct Views {
    threads: Threads,
    slots: Arc<Semaphore>,
}

impl Views {
    pub fn new(threads: usize) -> std::io::Result<Self> {
        Ok(Self { threads: Threads::new(threads, Priority::Second)?, slots: Arc::new(Semaphore::new(threads)) })
    }
}

/// A slot, with its dataset.
pub struct View<'a> {
    threads: &'a Threads,
    slot: OwnedSemaphorePermit,
    loaded: Arc<Loaded>,
}

impl Service {
    /// With the rows of these side tables.
    pub async fn view(&self, dataset: &DatasetInfo, tables: &[String]) -> Result<View<'_>> {
        let slot = tokio::time::timeout(self.settings.client_timeout(), self.views.slots.clone().acquire_owned()).await;
        let busy = || Problem::new(Fault::QueueFull, "the server is busy with other views; try again");
        let slot = slot.ok().and_then(|slot| slot.ok()).ok_or_else(busy)?;
        let loaded = self.cache.get(&mut *self.pool.acquire().await?, dataset, tables).await?;
        Ok(View {
            threads: &self.views.threads,
            slot,
            loaded: loaded.ok_or_else(|| Problem::missing("dataset", &dataset.name))?,
        })
    }
}

impl View<'_> {
    pub async fn compute<T: Send + 'static>(
        self,
        work: impl FnOnce(&Loaded, &Control) -> crate::Result<T> + Send + 'static,
    ) -> Result<T> {
        let Self { threads, slot, loaded } = self;
        Ok(threads.compute(Arc::default(), move |control| work(&loaded, control).inspect(|_| drop(slot))).await?)
    }
}
