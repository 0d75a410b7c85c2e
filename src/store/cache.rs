//! The datasets that this process read last. A version never changes, so no entry can be out of date.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use chrono::{DateTime, Utc};
use sqlx::PgConnection;
use tokio::sync::OnceCell;

use super::Result;
use super::datasets::DatasetInfo;
use crate::market::realized::packed_len;
use crate::market::{BARS, Field, Table};
use crate::strategy::History;

/// A value is held in the table and in its history, which also indexes it.
const BYTES_PER_VALUE: usize = 24;

/// One version of a dataset, with the side tables that some work names.
pub struct Loaded {
    pub info: DatasetInfo,
    pub table: Table,
    history: OnceLock<History>,
}

impl Loaded {
    /// It takes a while the first time, so call it off the async threads.
    pub fn history(&self) -> &History {
        self.history.get_or_init(|| History::new(&self.table))
    }
}

struct Entry {
    dataset_id: i64,
    version: i32,
    /// After a restore, a version's number can come again with other rows.
    written_at: DateTime<Utc>,
    /// The side tables that it has rows of, in order of name.
    tables: Vec<String>,
    bytes: usize,
    loaded: Arc<OnceCell<Option<Arc<Loaded>>>>,
}

pub struct Cache {
    most_bytes: usize,
    /// The last that was used comes last.
    entries: Mutex<Vec<Entry>>,
}

impl Cache {
    pub fn new(mib: usize) -> Self {
        Self { most_bytes: mib << 20, entries: Mutex::default() }
    }

    /// `None` if the version has gone. Those who ask at once share one reading.
    pub async fn get(
        &self,
        db: &mut PgConnection,
        dataset: &DatasetInfo,
        tables: &[String],
    ) -> Result<Option<Arc<Loaded>>> {
        let tables: Vec<String> = dataset.all_tables().into_iter().filter(|name| tables.contains(name)).collect();
        let read = async || {
            let table = dataset.with_tables(db, &tables).await?;
            Ok(table.map(|table| Arc::new(Loaded { info: dataset.clone(), table, history: OnceLock::new() })))
        };
        self.slot(dataset, &tables).get_or_try_init(read).await.cloned()
    }

    fn slot(&self, dataset: &DatasetInfo, tables: &[String]) -> Arc<OnceCell<Option<Arc<Loaded>>>> {
        let mut entries = self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        let is_it = |entry: &Entry| {
            (entry.dataset_id, entry.version, entry.written_at) == (dataset.id, dataset.version, dataset.updated_at)
                && entry.tables == tables
        };
        let entry =
            entries.iter().position(is_it).map_or_else(|| Entry::new(dataset, tables), |place| entries.remove(place));
        entries.retain(|other| other.dataset_id != dataset.id || other.version >= dataset.version);
        // The one in use stays whatever its size, or each of its portfolios would read it again.
        let mut bytes = entry.bytes + entries.iter().map(|other| other.bytes).sum::<usize>();
        while bytes > self.most_bytes && !entries.is_empty() {
            bytes -= entries.remove(0).bytes;
        }
        let loaded = entry.loaded.clone();
        entries.push(entry);
        loaded
    }
}

impl Entry {
    fn new(dataset: &DatasetInfo, tables: &[String]) -> Self {
        let width = dataset.assets.len();
        let bars = if tables.iter().any(|name| name == BARS) { Field::BARS.len() * width } else { 0 };
        let matrix = if dataset.realized_rows > 0 { packed_len(width) } else { 0 };
        Self {
            dataset_id: dataset.id,
            version: dataset.version,
            written_at: dataset.updated_at,
            tables: tables.into(),
            bytes: dataset.rows as usize
                * (BYTES_PER_VALUE * (width + matrix + bars) + size_of::<f64>() * width * tables.len()),
            loaded: Arc::default(),
        }
    }
}
