//! The last reading of each of a dataset's feeds, which serves a later upload with the same header.

use std::collections::HashSet;
use std::sync::Arc;

use sqlx::PgConnection;
use sqlx::types::Json;

use super::{Result, attributes, datasets, document};
use crate::ingest::{Dialect, Reading, Values};

/// What a file is sent as.
pub enum Feed<'a> {
    History(Values),
    SideTable(&'a str),
}

impl Feed<'_> {
    fn name(&self) -> Result<String> {
        match self {
            Self::History(values) => document(values),
            Self::SideTable(name) => Ok(format!("table {name}")),
        }
    }
}

/// Tells the reader the dataset's assets and the feed's last reading, if there are any.
pub async fn recall(db: &mut PgConnection, dataset: &str, feed: &Feed<'_>, dialect: &mut Dialect) -> Result<()> {
    let Some(dataset) = datasets::find(&mut *db, dataset, None).await? else { return Ok(()) };
    let query =
        "SELECT reading FROM dataset_readings WHERE dataset_id = $1 AND feed = $2 ORDER BY version DESC LIMIT 1";
    let query = sqlx::query_scalar(query).bind(dataset.id).bind(feed.name()?);
    let reading: Option<Json<Reading>> = query.fetch_optional(&mut *db).await?.flatten();
    dialect.kept = reading.map(|reading| Arc::new(reading.0));
    if let Feed::SideTable(_) = feed {
        dialect.aliases = attributes::aliases(db, &dataset).await?.into_keys().collect();
    }
    dialect.known_assets = dataset.assets.into();
    Ok(())
}

/// Of tables with one header, as the files of an archive have, the first stands for all.
pub async fn keep(tx: &mut PgConnection, dataset: &str, feed: &Feed<'_>, reading: Option<&Reading>) -> Result<()> {
    let Some(mut reading) = reading.cloned() else { return Ok(()) };
    let mut headers = HashSet::new();
    reading.tables.retain(|table| headers.insert(table.header_digest.clone()));
    put(tx, dataset, feed, Some(&reading)).await
}

/// Makes it the reading of the dataset's latest version, unless it is in force already.
pub(super) async fn put(
    tx: &mut PgConnection,
    dataset: &str,
    feed: &Feed<'_>,
    reading: Option<&Reading>,
) -> Result<()> {
    let query = "INSERT INTO dataset_readings (dataset_id, version, feed, reading) SELECT id, version, $2, $3::json FROM datasets d
                 WHERE name = $1 AND $3 IS DISTINCT FROM (SELECT reading::text FROM dataset_readings
                                                          WHERE dataset_id = d.id AND feed = $2 ORDER BY version DESC LIMIT 1)
                 ON CONFLICT (dataset_id, feed, version) DO UPDATE SET reading = excluded.reading";
    let query = sqlx::query(query).bind(dataset).bind(feed.name()?).bind(reading.map(document).transpose()?);
    query.execute(tx).await.map(drop)
}

/// Gives each feed, from a new version on, the reading that it had at an earlier one.
pub(super) async fn revert(tx: &mut PgConnection, dataset_id: i64, earlier: i32, version: i32) -> Result<()> {
    let query = "INSERT INTO dataset_readings (dataset_id, version, feed, reading)
                 SELECT $1, $3, feed, (SELECT reading FROM dataset_readings WHERE dataset_id = $1 AND feed = since.feed
                                       AND version <= $2 ORDER BY version DESC LIMIT 1)
                 FROM (SELECT DISTINCT feed FROM dataset_readings WHERE dataset_id = $1 AND version > $2) since";
    sqlx::query(query).bind(dataset_id).bind(earlier).bind(version).execute(tx).await.map(drop)
}
