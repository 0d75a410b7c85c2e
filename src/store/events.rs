//! What has happened, in the order of its commits. Triggers write it.

use sqlx::{FromRow, PgExecutor};

use super::Result;

#[derive(FromRow)]
pub struct Event {
    pub id: i64,
    pub kind: String,
    /// JSON
    pub data: String,
}

/// 0 if there is none.
pub async fn last_id(db: impl PgExecutor<'_>) -> Result<i64> {
    sqlx::query_scalar("SELECT coalesce(max(id), 0) FROM events").fetch_one(db).await
}

pub async fn after(db: impl PgExecutor<'_>, id: i64, most: i64) -> Result<Vec<Event>> {
    let query = "SELECT id, kind, data::text FROM events WHERE id > $1 ORDER BY id LIMIT $2";
    sqlx::query_as(query).bind(id).bind(most).fetch_all(db).await
}
