//! Large answers. Only a few are made at once, and each then waits on disk for its client, however slowly that reads.

use std::collections::HashMap;
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::http::header::CONTENT_LENGTH;
use axum::response::Response;
use futures_util::stream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

use super::{Fault, Problem, Result};
use crate::config::Settings;

/// The answers that are made at once. Each holds its table, its text and a connection to the database.
const SLOTS: usize = 2;
/// An answer of no more numbers than this does not wait behind the large ones.
const SMALL_VALUES: usize = 100_000;
const LONGEST_WAIT: Duration = Duration::from_secs(120);
/// A smaller answer is sent from memory.
const LARGE_BYTES: u64 = 1 << 20;
const CHUNK_BYTES: usize = 1 << 16;

/// The right to make a large answer, until it is dropped.
pub type Turn<'a> = SemaphorePermit<'a>;

pub struct Downloads {
    slots: Semaphore,
    small_slots: Semaphore,

    /// A permit for each MiB of disk.
    room: Arc<Semaphore>,
    room_mib: u32,
    /// By the hash of their bytes, since many clients tend to ask for the same.
    under_way: Mutex<HashMap<u128, Weak<Spool>>>,
}

/// An answer on disk. The file has no name, and goes with its last reader.
struct Spool {
    file: File,
    bytes: usize,
    _room: OwnedSemaphorePermit,
}

impl Downloads {
    pub fn new(settings: &Settings) -> Self {
        let room_mib = settings.download_mib.get();
        Self {
            slots: Semaphore::new(SLOTS),
            small_slots: Semaphore::new(SLOTS),
            room: Arc::new(Semaphore::new(room_mib as usize)),
            room_mib,
            under_way: Mutex::default(),
        }
    }

    /// For an answer of about so many numbers, if that is known.
    pub async fn turn(&self, values: Option<usize>) -> Result<Turn<'_>> {
        let slots = if values.is_some_and(|values| values <= SMALL_VALUES) { &self.small_slots } else { &self.slots };
        let turn = tokio::time::timeout(LONGEST_WAIT, slots.acquire()).await.ok().and_then(|turn| turn.ok());
        turn.ok_or_else(|| Problem::new(Fault::QueueFull, "too many downloads are ahead of this one; try again"))
    }

    /// The same response, with a large body moved to disk.
    pub async fn release_memory(self: &Arc<Self>, response: Response) -> Result<Response> {
        if response.body().size_hint().exact().is_none_or(|bytes| bytes < LARGE_BYTES) {
            return Ok(response);
        }
        let (mut parts, body) = response.into_parts();
        let body = axum::body::to_bytes(body, usize::MAX).await.map_err(Problem::internal)?;
        let downloads = self.clone();
        let spool = tokio::task::spawn_blocking(move || downloads.spool(&body)).await.map_err(Problem::internal)??;
        parts.headers.insert(CONTENT_LENGTH, spool.bytes.into());
        let chunks = stream::iter((0..spool.bytes).step_by(CHUNK_BYTES));
        let read = move |offset: usize| {
            let spool = spool.clone();
            async move { tokio::task::spawn_blocking(move || spool.chunk(offset)).await? }
        };
        Ok(Response::from_parts(parts, Body::from_stream(futures_util::StreamExt::then(chunks, read))))
    }

    fn spool(&self, body: &[u8]) -> Result<Arc<Spool>> {
        let hash = xxhash_rust::xxh3::xxh3_128(body);
        let under_way = || self.under_way.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(same) = under_way().get(&hash).and_then(Weak::upgrade) {
            return Ok(same);
        }
        // An answer that is larger than all the room is sent when it is alone.
        let mib = body.len().div_ceil(1 << 20).min(self.room_mib as usize) as u32;
        let full =
            |_| Problem::new(Fault::QueueFull, "other downloads have taken all the room (download_mib); try again");
        let room = self.room.clone().try_acquire_many_owned(mib).map_err(full)?;
        let mut file = tempfile::tempfile().map_err(Problem::internal)?;
        file.write_all(body).map_err(Problem::internal)?;
        let spool = Arc::new(Spool { file, bytes: body.len(), _room: room });
        let mut under_way = under_way();
        under_way.retain(|_, spool| spool.strong_count() > 0);
        under_way.insert(hash, Arc::downgrade(&spool));
        Ok(spool)
    }
}

impl Spool {
    fn chunk(&self, offset: usize) -> std::io::Result<Bytes> {
        let mut chunk = vec![0; CHUNK_BYTES.min(self.bytes - offset)];
        self.file.read_exact_at(&mut chunk, offset as u64)?;
        Ok(chunk.into())
    }
}
