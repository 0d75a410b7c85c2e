//! Connections to Postgres: their limits, and what to make of their errors.

use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{Connection, PgConnection, PgExecutor, PgPool, Row};

use super::Result;

/// How long a request waits for a connection before it is told that the database is away.
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(5);
/// A connection that was idle for longer is tested before it is used.
const TRUSTED_IDLE: Duration = Duration::from_millis(100);
const APPLICATION: &str = "weightcast";
/// Each session of a pool shares this advisory lock, which marks it as ours whatever its `application_name`.
const MARK: i32 = 0x7763_7374;

/// Postgres ends the session of a process that is silent for `silence` inside a transaction, which frees its locks.
/// Others wait twice as long for a lock, and so outlast it.
pub fn pool(options: &PgConnectOptions, connections: u32, silence: Duration) -> PgPool {
    let limits = "SELECT pg_advisory_lock_shared($2, 1), set_config(name, value::text, false) FROM (VALUES
                      ('idle_in_transaction_session_timeout', 1000 * $1), ('lock_timeout', 2000 * $1),
                      ('tcp_user_timeout', 1000 * $1), ('tcp_keepalives_idle', $1 / 2 + 1),
                      ('tcp_keepalives_interval', $1 / 6 + 1), ('tcp_keepalives_count', 3)) limits (name, value)";
    let seconds = silence.as_secs() as i32;
    PgPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(ACQUIRE_TIMEOUT)
        .test_before_acquire(false)
        .after_connect(move |db, _| {
            Box::pin(async move { sqlx::query(limits).bind(seconds).bind(MARK).execute(db).await.map(drop) })
        })
        .before_acquire(|db, state| {
            Box::pin(async move { Ok(state.idle_for < TRUSTED_IDLE || db.ping().await.is_ok()) })
        })
        .connect_lazy_with(options.clone().application_name(options.get_application_name().unwrap_or(APPLICATION)))
}

pub async fn ping(pool: &PgPool) -> Result<()> {
    sqlx::query("SELECT 1").execute(pool).await.map(drop)
}

/// Ends the sessions of processes like this one that froze in the middle of a statement, with a lock. No timeout covers those.
pub async fn end_stalled(db: impl PgExecutor<'_>, silence: Duration) -> Result<()> {
    let query = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                 WHERE datname = current_database() AND usename = current_user
                   AND pid IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND classid = $1::oid AND objid = 1)
                   AND backend_xid IS NOT NULL AND wait_event IN ('ClientRead', 'ClientWrite') AND state_change < now() - $2";
    sqlx::query(query).bind(MARK).bind(silence).execute(db).await.map(drop)
}

/// The SQLSTATE, or nothing.
pub fn state(error: &sqlx::Error) -> String {
    error.as_database_error().and_then(|error| error.code()).unwrap_or_default().into()
}

pub const LOCK_TIMEOUT: &str = "55P03";

/// Whether the same statement may well work in a moment.
pub fn is_transient(error: &sqlx::Error) -> bool {
    use sqlx::Error::{Io, PoolClosed, PoolTimedOut, Tls};
    // The classes of connection, rollback, resources and shutdown; then the two limits of a session.
    matches!(error, Io(_) | Tls(_) | PoolTimedOut | PoolClosed)
        || ["08", "40", "53", "57", "25P03", LOCK_TIMEOUT].iter().any(|start| state(error).starts_with(start))
}

/// A connection without limits, for migrations and backups. It refuses a database that the service could not work on.
pub async fn open(options: &PgConnectOptions) -> std::result::Result<PgConnection, String> {
    const POOLER: &str = "DATABASE_URL leads to a pooler such as PgBouncer, and Weightcast needs sessions of its own \
                          for its locks and notifications; give the address of Postgres itself";
    let explain = |error: sqlx::Error| match error.to_string().contains("unsupported startup parameter") {
        true => POOLER.into(),
        false => format!("cannot connect to Postgres at {}: {error}; check DATABASE_URL", options.get_host()),
    };
    let mut db = PgConnection::connect_with(options).await.map_err(explain)?;
    if shares_sessions(&mut db, options).await.map_err(explain)? {
        return Err(POOLER.into());
    }
    // Row-level security hides the queue's rows from all but their owner.
    let query = "SELECT current_user::text, relowner::regrole::text FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
                 WHERE relkind = 'r' AND NOT pg_has_role(relowner, 'USAGE')
                   AND (nspname = 'graphile_worker' OR (nspname = ANY (current_schemas(false)) AND relname = 'dataset_versions'))";
    match sqlx::query_as::<_, (String, String)>(query).fetch_optional(&mut db).await.map_err(explain)? {
        None => Ok(db),
        Some((role, owner)) => Err(format!(
            "the role {role} does not own Weightcast's tables, and grants are not enough; connect as {owner}, \
             or run GRANT {owner} TO {role}"
        )),
    }
}

/// Whether two connections take turns on one session, or one moves between sessions.
async fn shares_sessions(db: &mut PgConnection, options: &PgConnectOptions) -> Result<bool> {
    let session = async |db: &mut PgConnection| -> Result<i32> {
        sqlx::raw_sql("SELECT pg_backend_pid()").fetch_one(db).await?.try_get(0)
    };
    let mut other = PgConnection::connect_with(options).await?;
    let first = session(db).await?;
    let is_shared = session(&mut other).await? == first || session(db).await? != first;
    other.close().await.map(|()| is_shared)
}
