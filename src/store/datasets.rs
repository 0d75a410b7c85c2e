//! Versioned histories.

use chrono::{DateTime, NaiveDate, Utc};
use futures_util::TryStreamExt;
use serde::Serialize;
use sqlx::types::Json;
use sqlx::{FromRow, PgConnection, PgExecutor, Row};
use utoipa::ToSchema;

use super::{Result, Slice, document, pack, unpack};
use crate::ingest::{Dataset, Merged};
use crate::market::realized::packed_len;
use crate::market::{Frequency, Table};

/// The values sent to Postgres in one statement.
const BATCH_VALUES: usize = 1 << 18;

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
    pub updated_at: DateTime<Utc>,
}

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT d.id, d.name, v.version, d.assets[:v.width] AS assets, v.row_count AS rows, v.realized_rows,
                    v.first_date, v.last_date, v.frequency, v.created_at AS updated_at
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

/// The latest version, which cannot change or go until the transaction ends.
pub async fn hold(tx: &mut PgConnection, name: &str) -> Result<Option<DatasetInfo>> {
    sqlx::query("SELECT FROM datasets WHERE name = $1 FOR SHARE").bind(name).execute(&mut *tx).await?;
    find(tx, name, None).await
}

/// A version's returns; `None` if the dataset has gone.
pub async fn returns(db: &mut PgConnection, id: i64, version: i32) -> Result<Option<Table>> {
    let query = select!("WHERE d.id = $1 AND v.version = $2");
    let info: Option<DatasetInfo> = sqlx::query_as(query).bind(id).bind(version).fetch_optional(&mut *db).await?;
    let Some(DatasetInfo { assets, rows, realized_rows, .. }) = info else { return Ok(None) };
    let (width, packed) = (assets.len(), if realized_rows > 0 { packed_len(assets.len()) } else { 0 });
    let mut table = Table::new(Vec::new(), assets, Vec::with_capacity(rows as usize * width));
    // Versions ascend within a date, so the last one read stands.
    let query = "SELECT date, returns, realized FROM dataset_rows
                 WHERE dataset_id = $1 AND version <= $2 ORDER BY date, version";
    let mut stream = sqlx::query(query).bind(id).bind(version).fetch(db);
    while let Some(row) = stream.try_next().await? {
        let date = row.try_get(0)?;
        if table.dates.last() != Some(&date) {
            table.dates.push(date);
        }
        for (values, length, column) in [(&mut table.values, width, 1), (&mut table.realized, packed, 2)] {
            values.truncate((table.dates.len() - 1) * length);
            values.extend(unpack(row.try_get(column)?));
            values.resize(table.dates.len() * length, f64::NAN);
        }
    }
    Ok((table.dates.len() == rows as usize).then_some(table))
}

/// A dataset that only this transaction may write to.
pub struct Locked {
    pub id: i64,
    pub version: i32,
}

/// Locks the dataset, creating it if need be, and reads it.
pub async fn lock(tx: &mut PgConnection, name: &str) -> Result<(Locked, Dataset)> {
    let query = "INSERT INTO datasets (name) VALUES ($1)
                 ON CONFLICT (name) DO UPDATE SET version = datasets.version RETURNING id, version, anchors";
    let (id, version, Json(anchors)) = sqlx::query_as(query).bind(name).fetch_one(&mut *tx).await?;
    let returns = returns(tx, id, version).await?.unwrap_or_default();
    Ok((Locked { id, version }, Dataset { returns, anchors }))
}

/// Stores a merge, and tells whether it made a new version.
pub async fn write(tx: &mut PgConnection, locked: &Locked, merged: &Merged) -> Result<bool> {
    let table = &merged.dataset.returns;
    let changed = !merged.changed.is_empty() || merged.added_assets > 0;
    let version = locked.version + i32::from(changed);
    sqlx::query("UPDATE datasets SET version = $2, assets = $3, anchors = $4::json WHERE id = $1")
        .bind(locked.id)
        .bind(version)
        .bind(&table.assets)
        .bind(document(&merged.dataset.anchors)?)
        .execute(&mut *tx)
        .await?;
    if !changed {
        return Ok(false);
    }
    let query = "INSERT INTO dataset_versions
                     (dataset_id, version, width, row_count, first_date, last_date, frequency, realized_rows)
                 VALUES ($1, $2, $3, $4, $5, $6, $7::json, $8)";
    sqlx::query(query)
        .bind(locked.id)
        .bind(version)
        .bind(table.assets.len() as i32)
        .bind(table.dates.len() as i32)
        .bind(table.dates.first())
        .bind(table.dates.last())
        .bind(document(&table.frequency())?)
        .bind(table.realized_rows().count() as i32)
        .execute(&mut *tx)
        .await?;
    for rows in merged.changed.chunks(BATCH_VALUES / (table.assets.len() + table.matrix(0).len()) + 1) {
        let query = "INSERT INTO dataset_rows (dataset_id, version, date, returns, realized)
                     SELECT $1, $2, * FROM unnest($3::date[], $4::bytea[], $5::bytea[])";
        sqlx::query(query)
            .bind(locked.id)
            .bind(version)
            .bind(rows.iter().map(|&row| table.dates[row]).collect::<Vec<_>>())
            .bind(rows.iter().map(|&row| pack(table.row(row))).collect::<Vec<_>>())
            .bind(rows.iter().map(|&row| pack(table.matrix(row))).collect::<Vec<_>>())
            .execute(&mut *tx)
            .await?;
    }
    Ok(true)
}

/// Replaces a dataset's state variables, and tells whether there is such a dataset.
pub async fn put_states(db: impl PgExecutor<'_>, name: &str, states: &Table) -> Result<bool> {
    let query = "INSERT INTO dataset_states SELECT id, $2, $3, $4 FROM datasets WHERE name = $1 FOR SHARE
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
