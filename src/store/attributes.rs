//! The assets' labels. They share the dataset's versions.

use sqlx::PgConnection;
use sqlx::types::Json;

use super::datasets::DatasetInfo;
use super::keys::Author;
use super::versions::{self, Change};
use super::{Result, document};
use crate::market::{Attributes, NewNames};

pub async fn read(db: &mut PgConnection, dataset: &DatasetInfo) -> Result<Attributes> {
    if dataset.attributes.is_empty() {
        return Ok(Attributes::default());
    }
    let query =
        "SELECT labels FROM dataset_attributes WHERE dataset_id = $1 AND version <= $2 ORDER BY version DESC LIMIT 1";
    let found = sqlx::query_scalar(query).bind(dataset.id).bind(dataset.version).fetch_optional(db).await?;
    Ok(found.map(|Json(attributes)| attributes).unwrap_or_default())
}

/// By whatever else an asset may be called, its name: its names before a rename, and its identifiers.
pub async fn aliases(db: &mut PgConnection, dataset: &DatasetInfo) -> Result<NewNames> {
    let mut aliases = read(db, dataset).await?.identifiers(&dataset.assets);
    aliases.extend(dataset.former_names.clone());
    Ok(aliases)
}

pub(super) async fn put(tx: &mut PgConnection, dataset_id: i64, version: i32, attributes: &Attributes) -> Result<()> {
    let query = "INSERT INTO dataset_attributes (dataset_id, version, names, labels) VALUES ($1, $2, $3, $4::json)";
    let names: Vec<String> = attributes.names().into_iter().cloned().collect();
    sqlx::query(query)
        .bind(dataset_id)
        .bind(version)
        .bind(names)
        .bind(document(attributes)?)
        .execute(tx)
        .await
        .map(drop)
}

/// Stores them as a new version of the dataset, which must be locked.
pub async fn write(
    tx: &mut PgConnection,
    dataset: &DatasetInfo,
    attributes: &Attributes,
    author: Author,
) -> Result<()> {
    versions::add(tx, dataset.id, dataset.version + 1, &dataset.shape(), author, &Change::of_attributes()).await?;
    put(tx, dataset.id, dataset.version + 1, attributes).await
}
