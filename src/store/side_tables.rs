//! A dataset's other values by date and asset. They share its versions.

use chrono::NaiveDate;
use sqlx::PgConnection;

use super::Result;
use super::datasets::{self, DatasetInfo};
use super::patches::{Grid, Layer};
use crate::ingest::{Dataset, Merged};
use crate::market::Table;

/// Locks a dataset, if there is one.
pub async fn lock(tx: &mut PgConnection, dataset: &str) -> Result<Option<DatasetInfo>> {
    sqlx::query("SELECT FROM datasets WHERE name = $1 FOR NO KEY UPDATE").bind(dataset).execute(&mut *tx).await?;
    datasets::find(tx, dataset, None).await
}

fn layer(dataset: &DatasetInfo, name: &str) -> Layer {
    dataset.layer(&format!("table {name}"))
}

/// A table as of one version of its dataset, at least from a date on. It is empty if there was none of that name.
pub(super) async fn read(
    db: &mut PgConnection,
    dataset: &DatasetInfo,
    name: &str,
    from: Option<NaiveDate>,
) -> Result<Dataset> {
    let query = "SELECT assets, row_count FROM dataset_tables WHERE dataset_id = $1 AND name = $2 AND version <= $3
                 ORDER BY version DESC LIMIT 1";
    let query = sqlx::query_as(query).bind(dataset.id).bind(name).bind(dataset.version);
    let (assets, rows): (Vec<String>, i32) = query.fetch_optional(&mut *db).await?.unwrap_or_default();
    let grid = layer(dataset, name).read(db, assets.len(), from).await?;
    let earlier_rows = (rows as usize).saturating_sub(grid.dates.len());
    Ok(Dataset { returns: Table::new(grid.dates, assets, grid.cells), earlier_rows, ..Dataset::default() })
}

/// The same; `None` if there is no such table, or the version has gone.
pub async fn find(
    db: &mut PgConnection,
    dataset: &DatasetInfo,
    name: &str,
    from: Option<NaiveDate>,
) -> Result<Option<Dataset>> {
    if !dataset.tables.iter().any(|own| own == name) {
        return Ok(None);
    }
    let table = read(db, dataset, name, from).await?;
    Ok(dataset.is_kept(db).await?.then_some(table))
}

/// Stores a merge, and tells whether it made a new version of the dataset, which must be locked.
pub async fn write(tx: &mut PgConnection, dataset: &DatasetInfo, name: &str, merged: &Merged) -> Result<bool> {
    if merged.changed.is_empty() && merged.added_assets == 0 {
        return Ok(false);
    }
    let table = &merged.dataset.returns;
    let version = dataset.version + 1;
    let query = "WITH raised AS (UPDATE datasets SET version = $2 WHERE id = $1),
                      named AS (INSERT INTO dataset_tables (dataset_id, version, name, assets, row_count) VALUES ($1, $2, $3, $4, $5))
                 INSERT INTO dataset_versions
                     (dataset_id, version, width, row_count, first_date, last_date, frequency, realized_rows, complete_through)
                 SELECT $1, $2, width, row_count, first_date, last_date, frequency, realized_rows, complete_through
                 FROM dataset_versions WHERE dataset_id = $1 AND version = $2 - 1";
    let rows = (merged.dataset.earlier_rows + table.dates.len()) as i32;
    sqlx::query(query)
        .bind(dataset.id)
        .bind(version)
        .bind(name)
        .bind(&table.assets)
        .bind(rows)
        .execute(&mut *tx)
        .await?;
    let before = Grid { dates: &merged.before.dates, cells: &merged.before.values };
    let after = Grid { dates: &table.dates, cells: &table.values };
    Layer { version, ..layer(dataset, name) }.write(tx, before, after, &merged.changed).await.map(|()| true)
}
