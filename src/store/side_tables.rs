//! A dataset's other values by date and asset. They share its versions.

use std::collections::HashMap;

use chrono::NaiveDate;
use sqlx::PgConnection;

use super::Result;
use super::datasets::{self, DatasetInfo};
use super::patches::{Grid, Layer, OwnedGrid};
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

/// Its assets and its number of rows; none if there was no table of that name.
async fn shape(db: &mut PgConnection, dataset: &DatasetInfo, name: &str) -> Result<(Vec<String>, i32)> {
    let query = "SELECT assets, row_count FROM dataset_tables WHERE dataset_id = $1 AND name = $2 AND version <= $3
                 ORDER BY version DESC LIMIT 1";
    let query = sqlx::query_as(query).bind(dataset.id).bind(name).bind(dataset.version);
    Ok(query.fetch_optional(db).await?.unwrap_or_default())
}

/// The most values that [`in_force`] gives for these tables together.
pub async fn values_in_force(db: &mut PgConnection, dataset: &DatasetInfo, names: &[String]) -> Result<usize> {
    let mut rows = 0;
    for name in dataset.tables.iter().filter(|name| names.contains(name)) {
        rows += shape(db, dataset, name).await?.1.min(dataset.rows) as usize;
    }
    Ok(rows * dataset.assets.len())
}

/// As much of a table as work on the dataset can see: the rows that hold on any of its `dates`, for its assets in order of name.
pub(super) async fn in_force(
    db: &mut PgConnection,
    dataset: &DatasetInfo,
    name: &str,
    dates: &[NaiveDate],
) -> Result<Table> {
    let (stored_assets, rows) = shape(db, dataset, name).await?;
    let mut kept = Table::new(Vec::new(), dataset.assets.clone(), Vec::new());
    kept.assets.sort();
    kept.values.reserve_exact(dates.len().min(rows as usize) * kept.assets.len());
    let places: HashMap<&String, usize> = stored_assets.iter().zip(0..).collect();
    let columns: Vec<Option<usize>> = kept.assets.iter().map(|asset| places.get(asset).copied()).collect();
    let first_to_see = |date: NaiveDate| dates.partition_point(|&known| known < date);
    let keep = |block: &mut OwnedGrid| {
        for (&date, row) in block.dates.iter().zip(block.cells.chunks_exact(stored_assets.len().max(1))) {
            if first_to_see(date) == dates.len() {
                break;
            }
            // A row that is replaced before the dataset's next date is never in force.
            if kept.dates.pop_if(|before| first_to_see(*before) == first_to_see(date)).is_some() {
                kept.values.truncate(kept.dates.len() * columns.len());
            }
            kept.dates.push(date);
            kept.values.extend(columns.iter().map(|column| column.map_or(f64::NAN, |column| row[column])));
        }
        block.dates.clear();
        block.cells.clear();
    };
    layer(dataset, name).read_blocks(db, stored_assets.len(), None, keep).await?;
    Ok(kept)
}

/// A table as of one version of its dataset, at least from a date on. It is empty if there was none of that name.
async fn read(db: &mut PgConnection, dataset: &DatasetInfo, name: &str, from: Option<NaiveDate>) -> Result<Dataset> {
    let (assets, rows) = shape(db, dataset, name).await?;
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
