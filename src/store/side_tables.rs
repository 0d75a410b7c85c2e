//! A dataset's other values by date and asset. They share its versions.

use std::collections::HashMap;

use chrono::NaiveDate;
use sqlx::PgConnection;

use super::Result;
use super::columns::{Columns, Names};
use super::datasets::{self, DatasetInfo};
use super::keys::Author;
use super::patches::{Blocks, Grid, Layer, OwnedGrid, blocks};
use super::versions::{self, Change};
use crate::ingest::{Dataset, Merged};
use crate::market::{BARS, Field, RATES, Table};

const LAYER_PREFIX: &str = "table ";

/// Locks a dataset, if there is one.
pub async fn lock(tx: &mut PgConnection, dataset: &str) -> Result<Option<DatasetInfo>> {
    sqlx::query("SELECT FROM datasets WHERE name = $1 FOR NO KEY UPDATE").bind(dataset).execute(&mut *tx).await?;
    datasets::find(tx, dataset, None).await
}

/// A side table as of one version of its dataset. One that the version lacks has no columns.
#[derive(Clone)]
pub(super) struct SideTable {
    pub dataset_id: i64,
    pub version: i32,
    pub name: String,
    pub names: Names,
    pub rows: i32,
}

impl SideTable {
    pub async fn find(db: &mut PgConnection, dataset: &DatasetInfo, name: &str) -> Result<Self> {
        let query = "SELECT assets, row_count FROM dataset_tables WHERE dataset_id = $1 AND name = $2 AND version <= $3
                     ORDER BY version DESC LIMIT 1";
        let query = sqlx::query_as(query).bind(dataset.id).bind(name).bind(dataset.version);
        let (names, rows) = query.fetch_optional(db).await?.unwrap_or_default();
        Ok(Self { dataset_id: dataset.id, version: dataset.version, name: name.into(), names, rows })
    }

    /// The name of the side table that a layer belongs to, if it does.
    pub fn of_layer(layer: &str) -> Option<&str> {
        layer.strip_prefix(LAYER_PREFIX)
    }

    pub fn layer(&self) -> Layer {
        Layer {
            dataset_id: self.dataset_id,
            version: self.version,
            name: format!("{LAYER_PREFIX}{}", self.name),
            columns: Columns::of_field(Field::Returns, &self.names.columns()),
        }
    }

    pub async fn read(&self, db: &mut PgConnection, blocks: &Blocks) -> Result<Table> {
        let grid = self.layer().read(db, blocks).await?;
        Ok(Table::new(grid.dates, self.names.in_use(), grid.cells))
    }

    /// Stores its names and its number of rows, as those of its version.
    pub async fn put(&self, tx: &mut PgConnection) -> Result<()> {
        let query =
            "INSERT INTO dataset_tables (dataset_id, version, name, assets, row_count) VALUES ($1, $2, $3, $4, $5)";
        let query = sqlx::query(query).bind(self.dataset_id).bind(self.version).bind(&self.name);
        query.bind(&self.names).bind(self.rows).execute(tx).await.map(drop)
    }
}

/// The most values that [`in_force`] gives for these tables together.
pub async fn values_in_force(db: &mut PgConnection, dataset: &DatasetInfo, names: &[String]) -> Result<usize> {
    let mut rows = 0;
    for name in dataset.tables.iter().filter(|name| names.contains(name)) {
        rows += SideTable::find(db, dataset, name).await?.rows.min(dataset.rows) as usize;
    }
    let is_wanted = |name: &str| names.iter().any(|wanted| wanted == name);
    if dataset.has_bars && is_wanted(BARS) {
        rows += Field::BARS.len() * dataset.rows as usize;
    }
    let rates =
        if dataset.has_rates && is_wanted(RATES) { Some(SideTable::find(db, dataset, RATES).await?) } else { None };
    Ok(rows * dataset.assets.len() + rates.map_or(0, |rates| rates.rows as usize * rates.names.0.len()))
}

/// As much of a table as work on the dataset can see: the rows that hold on any of its `dates`, for its assets in order of name.
pub(super) async fn in_force(
    db: &mut PgConnection,
    dataset: &DatasetInfo,
    name: &str,
    dates: &[NaiveDate],
) -> Result<Table> {
    let side = SideTable::find(db, dataset, name).await?;
    let stored_assets = side.names.in_use();
    let mut kept = Table::new(Vec::new(), dataset.assets.clone(), Vec::new());
    kept.assets.sort();
    // A lone series, such as a yield, keeps its own column.
    if let [name] = &stored_assets[..]
        && !dataset.assets.contains(name)
    {
        kept.assets = vec![name.clone()];
    }
    kept.values.reserve_exact(dates.len().min(side.rows as usize) * kept.assets.len());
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
    side.layer().read_blocks(db, &blocks(None, None), keep).await?;
    Ok(kept)
}

/// A table as of one version of its dataset, at least from a date on; `None` if there is no such table, or the version has gone.
pub async fn find(
    db: &mut PgConnection,
    dataset: &DatasetInfo,
    name: &str,
    from: Option<NaiveDate>,
) -> Result<Option<Dataset>> {
    if !dataset.all_tables().iter().any(|own| own == name) {
        return Ok(None);
    }
    let side = SideTable::find(db, dataset, name).await?;
    let returns = side.read(db, &blocks(from, None)).await?;
    let earlier_rows = (side.rows as usize).saturating_sub(returns.dates.len());
    let table = Dataset { returns, earlier_rows, ..Dataset::default() };
    Ok(dataset.is_kept(db).await?.then_some(table))
}

/// Stores a merge, and tells whether it made a new version of the dataset, which must be locked.
pub async fn write(
    tx: &mut PgConnection,
    dataset: &DatasetInfo,
    name: &str,
    merged: &Merged,
    author: Author,
) -> Result<bool> {
    if merged.changed.is_empty() && merged.added_assets == 0 {
        return Ok(false);
    }
    let table = &merged.dataset.returns;
    let stored = SideTable::find(tx, dataset, name).await?;
    let side = SideTable {
        version: dataset.version + 1,
        names: stored.names.restated(table.assets.iter().cloned().map(Some)),
        rows: (merged.dataset.earlier_rows + table.dates.len()) as i32,
        ..stored
    };
    let change = Change::of_upload(merged, Some(name));
    versions::add(tx, dataset.id, side.version, &dataset.shape(), author, &change).await?;
    side.put(tx).await?;
    let before = Grid { dates: &merged.before.dates, cells: &merged.before.values };
    let after = Grid { dates: &table.dates, cells: &table.values };
    side.layer().write(tx, before, after, &merged.changed).await.map(|()| true)
}
