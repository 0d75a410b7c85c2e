//! All SQL, and the managed local Postgres.

pub mod datasets;
pub mod forecasts;
pub mod keys;
pub mod managed;
pub mod portfolios;
pub mod queue;
pub mod runs;

use std::time::Duration;

use serde::Serialize;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{Connection, PgPool};

pub type Result<T> = sqlx::Result<T>;

/// How long a request waits for a connection before it is told that the database is away.
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(5);

/// A connection that was idle for longer is tested before it is used.
const TRUSTED_IDLE: Duration = Duration::from_millis(100);

pub fn pool(options: &PgConnectOptions, connections: u32) -> PgPool {
    PgPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(ACQUIRE_TIMEOUT)
        .test_before_acquire(false)
        .before_acquire(|db, state| {
            Box::pin(async move { Ok(state.idle_for < TRUSTED_IDLE || db.ping().await.is_ok()) })
        })
        .connect_lazy_with(options.clone())
}

pub async fn migrate(pool: &PgPool) -> Result<()> {
    Ok(sqlx::migrate!().run(pool).await?)
}

pub async fn ping(pool: &PgPool) -> Result<()> {
    sqlx::query("SELECT 1").execute(pool).await.map(drop)
}

/// A page of a collection, newest first.
#[derive(Clone, Copy)]
pub struct Slice {
    /// Only members with a smaller id.
    pub before: i64,
    pub limit: i64,
}

/// A document, to be bound as `$n::json`. sqlx's own `Json` is sent as `jsonb`, which reorders keys.
fn document(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(|error| sqlx::Error::Encode(error.into()))
}

fn pack(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn unpack(bytes: &[u8]) -> impl Iterator<Item = f64> {
    bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes))
}
