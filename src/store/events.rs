//! What has happened, in the order of its commits. Triggers write it.

use sqlx::{Connection, FromRow, PgConnection, PgExecutor};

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

/// What tells this database from a restored copy of it: its cluster, that cluster's timeline, and its table of events.
async fn origin(db: &mut PgConnection) -> Result<String> {
    let query = "SELECT has_function_privilege('pg_control_system()', 'EXECUTE')
                    AND has_function_privilege('pg_control_checkpoint()', 'EXECUTE')";
    let query = match sqlx::query_scalar(query).fetch_one(&mut *db).await? {
        true => {
            "SELECT concat_ws(' ', 'events'::regclass::oid, system_identifier, timeline_id)
             FROM pg_control_system(), pg_control_checkpoint()"
        }
        false => "SELECT 'events'::regclass::oid::text",
    };
    sqlx::query_scalar(query).fetch_one(db).await
}

/// Makes the next [`mark_any_restore`] take it that there was one.
pub async fn forget_origin(db: impl PgExecutor<'_>) -> Result<()> {
    let query = "INSERT INTO event_origin (origin) VALUES ('') ON CONFLICT (is_only) DO UPDATE SET origin = ''";
    sqlx::query(query).execute(db).await.map(drop)
}

/// After a restore, listeners may know ids that this database has yet to give out. So the ids go on from the
/// time in microseconds, which is beyond them all, and begin with an event that tells of the gap.
pub async fn mark_any_restore(db: &mut PgConnection) -> Result<()> {
    let origin = origin(db).await?;
    let mut tx = db.begin().await?;
    let query = "WITH first AS (INSERT INTO event_origin (origin) VALUES ($1) ON CONFLICT DO NOTHING)
                 UPDATE event_origin SET origin = $1 WHERE origin <> $1";
    if sqlx::query(query).bind(origin).execute(&mut *tx).await?.rows_affected() > 0 {
        for statement in [
            // The lock of the triggers, which keeps the ids in the order of their commits.
            "SELECT pg_advisory_xact_lock('events'::regclass::oid::integer, 0)",
            "SELECT setval(ids, greatest(nextval(ids), (extract(epoch FROM now()) * 1e6)::bigint))
             FROM pg_get_serial_sequence('events', 'id') ids",
            "INSERT INTO events (kind, data) VALUES ('events-expired', '{}')",
        ] {
            sqlx::query(statement).execute(&mut *tx).await?;
        }
    }
    tx.commit().await
}
