//! API keys. Only their hashes are stored.

use chrono::{DateTime, Utc};
use sha2::{Digest, Sha256};
use sqlx::{FromRow, PgExecutor};

use super::Result;

/// What a key may do: change nothing; also put holdings and get orders; or anything.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, sqlx::Type, clap::ValueEnum)]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum Scope {
    Read,
    Trade,
    Write,
}

/// Who makes a change. A service without keys knows nobody.
#[derive(Clone, Copy, Default)]
pub struct Author {
    pub key_id: Option<i64>,
}

#[derive(FromRow)]
pub struct Key {
    pub id: i64,
    pub name: String,
    pub scope: Scope,
    pub hash: Vec<u8>,
    pub created_at: DateTime<Utc>,
    pub revoked_at: Option<DateTime<Utc>>,
}

/// A key is random and long, so a slow hash would add nothing.
pub fn hash(secret: &[u8]) -> [u8; 32] {
    Sha256::digest(secret).into()
}

/// Gives the id, unless the key is known already. A revoked one stays revoked.
pub async fn add(db: impl PgExecutor<'_>, name: &str, scope: Scope, secret: &str) -> Result<Option<i64>> {
    let query = "INSERT INTO api_keys (name, scope, hash) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING id";
    sqlx::query_scalar(query).bind(name).bind(scope).bind(hash(secret.as_bytes())).fetch_optional(db).await
}

/// The revoked ones too, so that revoking the last key does not open the service.
pub async fn list(db: impl PgExecutor<'_>) -> Result<Vec<Key>> {
    sqlx::query_as("SELECT * FROM api_keys ORDER BY id").fetch_all(db).await
}

pub async fn revoke(db: impl PgExecutor<'_>, id: i64) -> Result<()> {
    let query = "UPDATE api_keys SET revoked_at = coalesce(revoked_at, now()) WHERE id = $1";
    sqlx::query(query).bind(id).execute(db).await.map(drop)
}

/// Adds a key that was read from another database. If either has revoked it, it is revoked.
pub async fn put_back(db: impl PgExecutor<'_>, key: &Key) -> Result<()> {
    let query = "INSERT INTO api_keys AS k (name, scope, hash, created_at, revoked_at) VALUES ($1, $2, $3, $4, $5)
                 ON CONFLICT (hash) DO UPDATE SET revoked_at = least(k.revoked_at, $5)";
    let query = sqlx::query(query).bind(&key.name).bind(key.scope).bind(&key.hash);
    query.bind(key.created_at).bind(key.revoked_at).execute(db).await.map(drop)
}
