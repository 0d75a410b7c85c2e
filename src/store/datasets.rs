//! Versioned histories.

use chrono::{DateTime, Days, NaiveDate, Utc};
use serde::Serialize;
use sqlx::types::Json;
use sqlx::{FromRow, PgConnection, PgExecutor};
use utoipa::ToSchema;

use super::patches::{Grid, Layer};
use super::{Result, Slice, document, pack, side_tables, unpack};
use crate::ingest::{Dataset, Merged, Parsed, ROWS_OF_CONTEXT, ReadOptions};
use crate::market::realized::packed_len;
use crate::market::{Frequency, Table};

/// A history of returns, as of one version.
#[derive(Clone, FromRow, Serialize, ToSchema)]
#[schema(as = Dataset)]
pub struct DatasetInfo {
    #[serde(skip)]
    pub id: i64,
    pub name: String,
    /// Raised by each write that changes something.
    pub version: i32,
    pub assets: Vec<String>,
    pub rows: i32,
    /// The rows that have a realized covariance.
    pub realized_rows: i32,
    pub first_date: Option<NaiveDate>,
    pub last_date: Option<NaiveDate>,
    #[sqlx(json)]
    pub frequency: Frequency,
    /// The last date whose row was sent with `complete=true`.
    pub complete_through: Option<NaiveDate>,
    /// The names of its side tables.
    pub tables: Vec<String>,
    pub updated_at: DateTime<Utc>,
}

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT d.id, d.name, v.version, d.assets[:v.width] AS assets, v.row_count AS rows, v.realized_rows,
                    v.first_date, v.last_date, v.frequency, v.complete_through, v.created_at AS updated_at,
                    ARRAY(SELECT DISTINCT name FROM dataset_tables
                          WHERE dataset_id = d.id AND version <= v.version ORDER BY name) AS tables
             FROM datasets d JOIN dataset_versions v ON v.dataset_id = d.id ",
            $rest
        )
    };
}

/// The given version, or the latest.
pub async fn find(db: impl PgExecutor<'_>, name: &str, version: Option<i32>) -> Result<Option<DatasetInfo>> {
    let query = select!("WHERE d.name = $1 AND v.version = coalesce($2, d.version)");
    sqlx::query_as(query).bind(name).bind(version).fetch_optional(db).await
}

pub async fn list(db: impl PgExecutor<'_>, slice: Slice) -> Result<Vec<DatasetInfo>> {
    let query = select!("WHERE v.version = d.version AND d.id < $1 ORDER BY d.id DESC LIMIT $2");
    sqlx::query_as(query).bind(slice.before).bind(slice.limit).fetch_all(db).await
}

pub async fn at_version(db: impl PgExecutor<'_>, id: i64, version: i32) -> Result<Option<DatasetInfo>> {
    sqlx::query_as(select!("WHERE d.id = $1 AND v.version = $2")).bind(id).bind(version).fetch_optional(db).await
}

/// The oldest version that is still kept.
pub async fn oldest_version(db: impl PgExecutor<'_>, id: i64) -> Result<i32> {
    let query = "SELECT coalesce(min(version), 1) FROM dataset_versions WHERE dataset_id = $1";
    sqlx::query_scalar(query).bind(id).fetch_one(db).await
}

/// The latest version. The dataset cannot go until the transaction ends, but uploads go on.
pub async fn hold(tx: &mut PgConnection, name: &str) -> Result<Option<DatasetInfo>> {
    sqlx::query("SELECT FROM datasets WHERE name = $1 FOR KEY SHARE").bind(name).execute(&mut *tx).await?;
    find(tx, name, None).await
}

impl DatasetInfo {
    pub(super) fn layer(&self, name: &str) -> Layer {
        Layer { dataset_id: self.id, version: self.version, name: name.into() }
    }

    /// Every row or, with a date, at least those from it on.
    async fn read(&self, db: &mut PgConnection, from: Option<NaiveDate>) -> Result<Table> {
        let width = self.assets.len();
        let returns = self.layer("returns").read(db, width, from).await?;
        let mut table = Table::new(returns.dates, self.assets.clone(), returns.cells);
        table.complete_through = self.complete_through;
        if self.realized_rows > 0 {
            table.realized = self.layer("realized").read(db, packed_len(width), from).await?.spread(&table.dates);
            table.realized.resize(table.dates.len() * packed_len(width), f64::NAN);
            table.closes = self.layer("closes").read(db, width, from).await?.spread(&table.dates);
        }
        Ok(table)
    }

    /// A version goes with its cells in one transaction. So if it is still there, what was read before is whole.
    pub(super) async fn is_kept(&self, db: &mut PgConnection) -> Result<bool> {
        let query = "SELECT EXISTS (SELECT FROM dataset_versions WHERE dataset_id = $1 AND version = $2)";
        sqlx::query_scalar(query).bind(self.id).bind(self.version).fetch_one(db).await
    }

    /// Its returns, at least from a date on; `None` if the version has gone.
    pub async fn returns(&self, db: &mut PgConnection, from: Option<NaiveDate>) -> Result<Option<Table>> {
        let table = self.read(db, from).await?;
        Ok(self.is_kept(db).await?.then_some(table))
    }

    /// All of them, with the `wanted` side tables. The others are there by name, without rows.
    pub async fn with_tables(&self, db: &mut PgConnection, wanted: &[String]) -> Result<Option<Table>> {
        let mut table = self.read(db, None).await?;
        for name in &self.tables {
            let side = match wanted.contains(name) {
                true => side_tables::in_force(db, self, name, &table.dates).await?,
                false => Table::default(),
            };
            table = table.with_table(name, side);
        }
        if !self.is_kept(db).await? {
            return Ok(None);
        }
        match table.dates.len() == self.rows as usize {
            true => Ok(Some(table)),
            false => Err(sqlx::Error::Decode("some of the dataset's rows are not in the database".into())),
        }
    }

    /// A date that lies enough rows before an upload, with room for holidays.
    fn context_of(&self, upload: &Parsed) -> Option<NaiveDate> {
        let days = 1.2 * ROWS_OF_CONTEXT as f64 * 365.0 / self.frequency.periods_per_year();
        upload.first_date().min(self.last_date)?.checked_sub_days(Days::new(days as u64))
    }
}

/// A dataset that only this transaction may write to.
pub struct Locked {
    id: i64,
    /// `None` for one that this transaction created.
    pub latest: Option<DatasetInfo>,
}

/// Locks the dataset, creating it if need be, and reads as much of it as the upload bears on.
pub async fn lock(
    tx: &mut PgConnection,
    name: &str,
    upload: &Parsed,
    options: &ReadOptions,
) -> Result<(Locked, Dataset)> {
    let query = "INSERT INTO datasets (name) VALUES ($1)
                 ON CONFLICT (name) DO UPDATE SET version = datasets.version RETURNING id, anchors";
    let (id, Json(anchors)) = sqlx::query_as(query).bind(name).fetch_one(&mut *tx).await?;
    let latest = find(&mut *tx, name, None).await?;
    let mut stored = Dataset { anchors, ..Dataset::default() };
    if let Some(latest) = &latest {
        for from in [latest.context_of(upload), None] {
            stored.returns = latest.read(tx, from).await?;
            stored.earlier_rows = (latest.rows as usize).saturating_sub(stored.returns.dates.len());
            if stored.suffices_for(upload, options) {
                break;
            }
        }
    }
    Ok((Locked { id, latest }, stored))
}

/// Stores a merge, and tells whether it made a new version.
pub async fn write(tx: &mut PgConnection, Locked { id, latest }: &Locked, merged: &Merged) -> Result<bool> {
    let table = &merged.dataset.returns;
    let changed = !merged.changed.is_empty() || merged.added_assets > 0 || merged.completes;
    let count = |of: fn(&DatasetInfo) -> i32| latest.as_ref().map_or(0, of);
    let version = count(|latest| latest.version) + i32::from(changed);
    sqlx::query("UPDATE datasets SET version = $2, assets = $3, anchors = $4::json WHERE id = $1")
        .bind(id)
        .bind(version)
        .bind(&table.assets)
        .bind(document(&merged.dataset.anchors)?)
        .execute(&mut *tx)
        .await?;
    if !changed {
        return Ok(false);
    }
    let added_matrices = table.realized_rows().count() - merged.before.realized_rows().count();
    let first_dates = latest.iter().filter_map(|latest| latest.first_date).chain(table.dates.first().copied());
    let query = "INSERT INTO dataset_versions
                     (dataset_id, version, width, row_count, first_date, last_date, frequency, realized_rows, complete_through)
                 VALUES ($1, $2, $3, $4, $5, $6, $7::json, $8, $9)";
    sqlx::query(query)
        .bind(id)
        .bind(version)
        .bind(table.assets.len() as i32)
        .bind(count(|latest| latest.rows) + merged.added_rows as i32)
        .bind(first_dates.min())
        .bind(table.dates.last())
        .bind(document(&table.frequency())?)
        .bind(count(|latest| latest.realized_rows) + added_matrices as i32)
        .bind(table.complete_through)
        .execute(&mut *tx)
        .await?;
    for (name, old, new) in [
        ("returns", &merged.before.values, &table.values),
        ("realized", &merged.before.realized, &table.realized),
        ("closes", &merged.before.closes, &table.closes),
    ] {
        if !new.is_empty() {
            let before = Grid { dates: &merged.before.dates, cells: old };
            let layer = Layer { dataset_id: *id, version, name: name.into() };
            layer.write(tx, before, Grid { dates: &table.dates, cells: new }, &merged.changed).await?;
        }
    }
    Ok(true)
}

/// Replaces a dataset's state variables, and tells whether there is such a dataset.
pub async fn put_states(db: impl PgExecutor<'_>, name: &str, states: &Table) -> Result<bool> {
    let query = "INSERT INTO dataset_states SELECT id, $2, $3, $4 FROM datasets WHERE name = $1 FOR KEY SHARE
                 ON CONFLICT (dataset_id) DO UPDATE SET dates = $2, variables = $3, levels = $4";
    let query = sqlx::query(query).bind(name).bind(&states.dates).bind(&states.assets).bind(pack(&states.values));
    Ok(query.execute(db).await?.rows_affected() > 0)
}

/// Empty if none were put.
pub async fn states(db: impl PgExecutor<'_>, id: i64) -> Result<Table> {
    let query = sqlx::query_as("SELECT dates, variables, levels FROM dataset_states WHERE dataset_id = $1");
    let (dates, variables, levels): (_, _, Vec<u8>) = query.bind(id).fetch_optional(db).await?.unwrap_or_default();
    Ok(Table::new(dates, variables, unpack(&levels).collect()))
}

/// How a request to delete a dataset ended.
pub enum Deletion {
    Deleted,
    NotFound,
    /// These portfolios follow it.
    InUse(Vec<String>),
}

/// Deletes a dataset, and cancels the unfinished runs on it. Its portfolios go too with `cascade`.
pub async fn delete(tx: &mut PgConnection, name: &str, cascade: bool) -> Result<Deletion> {
    let query = "SELECT id FROM datasets WHERE name = $1 FOR UPDATE";
    let id: Option<i64> = sqlx::query_scalar(query).bind(name).fetch_optional(&mut *tx).await?;
    let Some(id) = id else { return Ok(Deletion::NotFound) };
    let query = "SELECT name FROM portfolios WHERE dataset_id = $1 ORDER BY name";
    let followers: Vec<String> = sqlx::query_scalar(query).bind(id).fetch_all(&mut *tx).await?;
    if !cascade && !followers.is_empty() {
        return Ok(Deletion::InUse(followers));
    }
    for query in [
        "DELETE FROM portfolios WHERE dataset_id = $1",
        "UPDATE runs SET status = 'cancelled', finished_at = now() WHERE dataset_id = $1 AND status IN ('queued', 'running')",
        "DELETE FROM datasets WHERE id = $1",
    ] {
        sqlx::query(query).bind(id).execute(&mut *tx).await?;
    }
    Ok(Deletion::Deleted)
}
