//! Who works on what. A claim is a random token on a portfolio or a run, and lapses unless it is renewed.
//!
//! Each step here is one statement, so a worker that freezes holds no lock. One that wakes up after its claim
//! was taken finds that its token is gone, and can store nothing.

use std::time::Duration;

use chrono::NaiveDate;
use serde_json::Value;
use sqlx::{FromRow, PgExecutor};

use super::Result;
use super::runs::Kind;
use crate::json::Stored;
use crate::strategy::{AwaitAssets, Holdings, Strategy};

/// Work that has slots and threads of its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lane {
    Forecasts,
    /// Those that took too long in the first.
    SlowForecasts,
    Runs,
}

impl Lane {
    /// That of its jobs in the queue.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Forecasts => "forecast",
            Self::SlowForecasts => "slow-forecast",
            Self::Runs => "run",
        }
    }
}

/// What nobody holds, for a lease of `$1`. Nobody could renew while Postgres was down, so its start counts as a renewal.
macro_rules! unclaimed {
    () => {
        "(claimed_until IS NULL OR greatest(claimed_until, pg_postmaster_start_time() + $1) < now())"
    };
}

#[derive(Clone, Copy, FromRow)]
pub struct Claim {
    pub id: i64,
    pub(super) token: i64,
    /// The starts since the work was last finished or given up.
    pub attempts: i32,
}

/// A portfolio as a worker found it.
#[derive(Clone, FromRow)]
pub struct ClaimedPortfolio {
    #[sqlx(flatten)]
    pub claim: Claim,
    pub revision: i32,
    pub defined_in: i32,
    pub due: i64,
    pub was_slow: bool,
    #[sqlx(json)]
    pub strategy: Stored<Strategy>,
    pub start: NaiveDate,
    #[sqlx(json)]
    pub await_assets: AwaitAssets,
    pub await_tables: Vec<String>,
    #[sqlx(json(nullable))]
    pub holdings: Option<Stored<Holdings>>,
    pub holdings_version: i32,
    pub dataset_id: i64,
    pub dataset_version: i32,
    /// The last version in which an edit changed its data, or 0.
    pub mended_in: i32,
}

/// A run as a worker found it.
#[derive(FromRow)]
pub struct ClaimedRun {
    #[sqlx(flatten)]
    pub claim: Claim,
    pub kind: Kind,
    pub dataset_id: Option<i64>,
    pub dataset_version: Option<i32>,
    pub settings: Value,
}

/// Makes a forecast due for each portfolio whose dataset has moved on, and tells whether there were any.
/// One that is locked is left to whoever holds it, or to the next sweep.
pub async fn fan_out(db: impl PgExecutor<'_>) -> Result<bool> {
    let query = "WITH behind AS (SELECT p.id, d.version FROM portfolios p JOIN datasets d ON d.id = p.dataset_id
                                 WHERE p.dataset_version < d.version FOR NO KEY UPDATE OF p SKIP LOCKED)
                 UPDATE portfolios p SET due = due + 1, dataset_version = behind.version FROM behind WHERE p.id = behind.id";
    Ok(sqlx::query(query).execute(db).await?.rows_affected() > 0)
}

/// Whether a lane has work that nobody holds.
pub async fn is_waiting(db: impl PgExecutor<'_>, lane: Lane, lease: Duration) -> Result<bool> {
    let query = match lane {
        Lane::Runs => sqlx::query_scalar(concat!(
            "SELECT EXISTS (SELECT FROM runs WHERE status IN ('queued', 'running') AND ",
            unclaimed!(),
            ")"
        ))
        .bind(lease),
        _ => sqlx::query_scalar(concat!(
            "SELECT EXISTS (SELECT FROM portfolios WHERE done < due AND is_slow = $2 AND ",
            unclaimed!(),
            ")"
        ))
        .bind(lease)
        .bind(lane == Lane::SlowForecasts),
    };
    query.fetch_one(db).await
}

/// Starts on the portfolio that has gone unserved the longest, with the latest version of its dataset.
pub async fn next_portfolio(db: impl PgExecutor<'_>, lane: Lane, lease: Duration) -> Result<Option<ClaimedPortfolio>> {
    let query = concat!(
        "UPDATE portfolios p SET claim = $2, claimed_at = now(), claimed_until = now() + $1, attempts = attempts + 1,
             dataset_version = greatest(dataset_version, (SELECT version FROM datasets WHERE id = p.dataset_id))
         WHERE id = (SELECT id FROM portfolios WHERE done < due AND is_slow = $3 AND ",
        unclaimed!(),
        "ORDER BY claimed_at NULLS FIRST LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED)
         RETURNING id, claim AS token, attempts, revision, defined_in, due, was_slow, strategy, start, holdings, holdings_version,
                   to_json(await_assets) AS await_assets, await_tables, dataset_id, dataset_version, mended_in"
    );
    let query = sqlx::query_as(query).bind(lease).bind(rand::random::<i64>());
    query.bind(lane == Lane::SlowForecasts).fetch_optional(db).await
}

/// Starts on the oldest run.
pub async fn next_run(db: impl PgExecutor<'_>, lease: Duration) -> Result<Option<ClaimedRun>> {
    let query = concat!(
        "UPDATE runs SET status = 'running', claim = $2, claimed_until = now() + $1, attempts = attempts + 1
         WHERE id = (SELECT id FROM runs WHERE status IN ('queued', 'running') AND ",
        unclaimed!(),
        "ORDER BY id LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED)
         RETURNING id, claim AS token, attempts, kind, dataset_id, dataset_version, settings"
    );
    sqlx::query_as(query).bind(lease).bind(rand::random::<i64>()).fetch_optional(db).await
}

impl Claim {
    /// Tells whether the result is still wanted from this worker.
    pub async fn renew(self, db: impl PgExecutor<'_>, lane: Lane, lease: Duration, progress: f64) -> Result<bool> {
        let query = match lane {
            Lane::Runs => {
                "UPDATE runs SET claimed_until = now() + $3, progress = $4 WHERE id = $1 AND claim = $2 AND status = 'running'"
            }
            _ => "UPDATE portfolios SET claimed_until = now() + $3 WHERE id = $1 AND claim = $2",
        };
        let query = sqlx::query(query).bind(self.id).bind(self.token).bind(lease);
        let query = if lane == Lane::Runs { query.bind(progress) } else { query };
        Ok(query.execute(db).await?.rows_affected() > 0)
    }

    /// Gives the work up without counting it as a crash.
    pub async fn release(self, db: impl PgExecutor<'_>, lane: Lane) -> Result<()> {
        let query = match lane {
            Lane::Runs => {
                "UPDATE runs SET status = 'queued', progress = 0, attempts = attempts - 1, claim = NULL, claimed_until = NULL
                 WHERE id = $1 AND claim = $2 AND status = 'running'"
            }
            _ => "UPDATE portfolios SET attempts = attempts - 1, claim = NULL, claimed_until = NULL WHERE id = $1 AND claim = $2",
        };
        sqlx::query(query).bind(self.id).bind(self.token).execute(db).await.map(drop)
    }

    /// Leaves a portfolio to the slow lane.
    pub async fn hand_over(self, db: impl PgExecutor<'_>) -> Result<()> {
        let query = "UPDATE portfolios SET is_slow = true, was_slow = true, attempts = attempts - 1, claim = NULL, claimed_until = NULL
                     WHERE id = $1 AND claim = $2";
        sqlx::query(query).bind(self.id).bind(self.token).execute(db).await.map(drop)
    }
}
