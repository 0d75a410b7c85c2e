//! The record of a dataset's versions: when each was made, by which key, and what it changed.

use std::collections::BTreeMap;

use chrono::{DateTime, NaiveDate, Utc};
use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use sqlx::types::Json;
use sqlx::{FromRow, PgConnection, PgExecutor};
use utoipa::ToSchema;

use super::keys::Author;
use super::{Result, Slice, document};
use crate::ingest::{Anchor, Anchors, Edit, Merged};
use crate::market::{Frequency, RATES};

/// What a version says of its table of returns.
pub struct Shape {
    /// Its stored columns, the dropped ones among them.
    pub width: i32,
    pub rows: i32,
    pub realized_rows: i32,
    pub has_bars: bool,
    pub first_date: Option<NaiveDate>,
    pub last_date: Option<NaiveDate>,
    pub frequency: Frequency,
    pub complete_through: Option<NaiveDate>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = DatasetChangeKind)]
pub enum Kind {
    #[default]
    Upload,
    Edit,
    Attributes,
    Rates,
}

/// What a version changed.
#[derive(Default, Serialize, Deserialize, ToSchema)]
#[schema(as = DatasetChange)]
pub struct Change {
    kind: Kind,
    /// The side table that was uploaded.
    #[serde(skip_serializing_if = "Option::is_none")]
    table: Option<String>,
    /// The first and the last row that an upload changed.
    from: Option<NaiveDate>,
    to: Option<NaiveDate>,
    rows_added: usize,
    new_assets: Vec<String>,
    values_filled: usize,
    values_replaced: usize,
    /// As it was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    edit: Option<Edit>,
}

impl Change {
    pub fn of_upload(merged: &Merged, table: Option<&str>) -> Self {
        let date = |&row: &usize| merged.dataset.returns.dates[row];
        Self {
            kind: if table == Some(RATES) { Kind::Rates } else { Kind::Upload },
            table: table.filter(|table| *table != RATES).map(String::from),
            from: merged.changed.first().map(date),
            to: merged.changed.last().map(date),
            rows_added: merged.added_rows,
            new_assets: merged.new_assets().into(),
            values_filled: merged.filled,
            values_replaced: merged.replaced,
            edit: None,
        }
    }

    pub fn of_attributes() -> Self {
        Self { kind: Kind::Attributes, ..Self::default() }
    }

    pub fn of_edit(edit: &Edit) -> Self {
        Self { kind: Kind::Edit, edit: Some(edit.clone()), ..Self::default() }
    }
}

/// One version of a dataset.
#[derive(FromRow, Serialize, ToSchema)]
pub struct DatasetVersion {
    pub version: i32,
    created_at: DateTime<Utc>,
    /// The name of the API key that made it; `null` if the service had no keys.
    key: Option<String>,
    key_id: Option<i64>,
    rows: i32,
    first_date: Option<NaiveDate>,
    last_date: Option<NaiveDate>,
    /// A version of 0.2.0 or an earlier release has none, and no key.
    #[sqlx(json(nullable))]
    change: Option<Change>,
}

pub async fn list(db: impl PgExecutor<'_>, dataset_id: i64, slice: Slice) -> Result<Vec<DatasetVersion>> {
    let query = "SELECT version, v.created_at, k.name AS key, key_id, row_count AS rows, first_date, last_date, change
                 FROM dataset_versions v LEFT JOIN api_keys k ON k.id = key_id
                 WHERE dataset_id = $1 AND version < $2 ORDER BY version DESC LIMIT $3";
    sqlx::query_as(query).bind(dataset_id).bind(slice.before).bind(slice.limit).fetch_all(db).await
}

/// The oldest version that is still kept.
pub async fn oldest(db: impl PgExecutor<'_>, dataset_id: i64) -> Result<i32> {
    let query = "SELECT coalesce(min(version), 1) FROM dataset_versions WHERE dataset_id = $1";
    sqlx::query_scalar(query).bind(dataset_id).fetch_one(db).await
}

/// Makes a version the dataset's latest.
pub async fn add(
    tx: &mut PgConnection,
    dataset_id: i64,
    version: i32,
    shape: &Shape,
    author: Author,
    change: &Change,
) -> Result<()> {
    let query = "WITH raised AS (UPDATE datasets SET version = $2 WHERE id = $1)
                 INSERT INTO dataset_versions (dataset_id, version, width, row_count, realized_rows, first_date, last_date,
                                               frequency, complete_through, key_id, change, has_bars, replaced_anchors)
                 VALUES ($1, $2, $3, $4, $5, $6, $7, $8::json, $9, $10, $11::json, $12, '{}')";
    sqlx::query(query)
        .bind(dataset_id)
        .bind(version)
        .bind(shape.width)
        .bind(shape.rows)
        .bind(shape.realized_rows)
        .bind(shape.first_date)
        .bind(shape.last_date)
        .bind(document(&shape.frequency)?)
        .bind(shape.complete_through)
        .bind(author.key_id)
        .bind(document(change)?)
        .bind(shape.has_bars)
        .execute(tx)
        .await
        .map(drop)
}

/// By asset, the anchor that it had before a version, if it had one.
type ReplacedAnchors = BTreeMap<String, Option<Anchor>>;

/// Stores the dataset's anchors, and keeps those that they replace with its latest version.
///
/// A vendor can rescale prices without changing a return, and so without a new version. The anchors that the
/// version replaced first then stand.
pub async fn put_anchors(tx: &mut PgConnection, dataset_id: i64, before: &Anchors, after: &Anchors) -> Result<()> {
    let changed = before.keys().chain(after.keys()).filter(|&asset| before.get(asset) != after.get(asset));
    let replaced: BTreeMap<&String, Option<&Anchor>> = changed.map(|asset| (asset, before.get(asset))).collect();
    if replaced.is_empty() {
        return Ok(());
    }
    let query = "WITH moved AS (UPDATE datasets SET anchors = $2::json WHERE id = $1 RETURNING version)
                 UPDATE dataset_versions SET replaced_anchors = CASE WHEN replaced_anchors::text = '{}' THEN $3::json
                                                                     ELSE ($3::jsonb || replaced_anchors::jsonb)::json END
                 WHERE dataset_id = $1 AND version = (TABLE moved)";
    sqlx::query(query).bind(dataset_id).bind(document(after)?).bind(document(&replaced)?).execute(tx).await.map(drop)
}

/// The anchors as they were at an earlier version; `None` if a release that did not keep them has written since.
pub async fn anchors_at(
    db: &mut PgConnection,
    dataset_id: i64,
    version: i32,
    mut anchors: Anchors,
) -> Result<Option<Anchors>> {
    let query =
        "SELECT replaced_anchors FROM dataset_versions WHERE dataset_id = $1 AND version > $2 ORDER BY version DESC";
    let mut later = sqlx::query_scalar(query).bind(dataset_id).bind(version).fetch(db);
    while let Some(replaced) = later.try_next().await? {
        let Some(Json::<ReplacedAnchors>(replaced)) = replaced else { return Ok(None) };
        for (asset, anchor) in replaced {
            match anchor {
                Some(anchor) => anchors.insert(asset, anchor),
                None => anchors.remove(&asset),
            };
        }
    }
    Ok(Some(anchors))
}
