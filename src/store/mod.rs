//! All SQL, and the managed local Postgres.

pub mod attributes;
pub mod backup;
pub mod cache;
pub mod changes;
pub mod claims;
mod columns;
pub mod connection;
pub mod datasets;
pub mod edits;
pub mod events;
pub mod forecasts;
pub mod keys;
pub mod lineage;
pub mod managed;
mod patches;
pub mod portfolios;
pub mod queue;
pub mod readings;
pub mod retention;
pub mod runs;
pub mod side_tables;
pub mod versions;

use serde::Serialize;

pub type Result<T> = sqlx::Result<T>;

pub static MIGRATIONS: sqlx::migrate::Migrator = sqlx::migrate!();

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
