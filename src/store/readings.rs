//! The last reading of each of a dataset's feeds, which serves a later upload with the same header.

use std::collections::HashSet;
use std::sync::Arc;

use sqlx::{PgConnection, PgExecutor};

use super::{Result, document};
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
pub async fn recall(db: impl PgExecutor<'_>, dataset: &str, feed: &Feed<'_>, dialect: &mut Dialect) -> Result<()> {
    let query = "SELECT d.assets, r.reading::text FROM datasets d
                 LEFT JOIN dataset_readings r ON r.dataset_id = d.id AND r.feed = $2 WHERE d.name = $1";
    let found = sqlx::query_as(query).bind(dataset).bind(feed.name()?).fetch_optional(db).await?;
    let (assets, reading): (Vec<String>, Option<String>) = found.unwrap_or_default();
    let reading = reading.map(|text| serde_json::from_str(&text)).transpose();
    dialect.kept = reading.map_err(|error| sqlx::Error::Decode(error.into()))?.map(Arc::new);
    dialect.known_assets = assets.into();
    Ok(())
}

/// Of tables with one header, as the files of an archive have, the first stands for all.
pub async fn keep(tx: &mut PgConnection, dataset: &str, feed: &Feed<'_>, reading: Option<&Reading>) -> Result<()> {
    let Some(mut reading) = reading.cloned() else { return Ok(()) };
    let mut headers = HashSet::new();
    reading.tables.retain(|table| headers.insert(table.header_digest.clone()));
    let query = "INSERT INTO dataset_readings SELECT id, $2, $3::json FROM datasets WHERE name = $1
                 ON CONFLICT (dataset_id, feed) DO UPDATE SET reading = excluded.reading
                 WHERE dataset_readings.reading::text <> excluded.reading::text";
    sqlx::query(query).bind(dataset).bind(feed.name()?).bind(document(&reading)?).execute(tx).await.map(drop)
}
