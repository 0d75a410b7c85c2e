//! The record of a portfolio's changes.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::Value;
use sqlx::{FromRow, PgConnection, PgExecutor};
use utoipa::ToSchema;

use super::keys::Author;
use super::{Result, Slice, document};
use crate::json::differences;

/// `strategy` is a new strategy, perhaps with other settings. `settings` is anything else in the definition.
#[derive(Clone, Copy, PartialEq, Serialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "kebab-case")]
#[sqlx(type_name = "text", rename_all = "kebab-case")]
#[schema(as = PortfolioChangeKind)]
pub enum Kind {
    Created,
    Strategy,
    Settings,
    Holdings,
}

/// One change of a portfolio's definition or of its holdings.
#[derive(FromRow, Serialize, ToSchema)]
pub struct PortfolioChange {
    pub id: i64,
    created_at: DateTime<Utc>,
    kind: Kind,
    /// The name of the API key that made it; `null` if the service had no keys.
    key: Option<String>,
    key_id: Option<i64>,
    /// The version that its dataset was at.
    dataset_version: i32,
    /// Whether it followed from the edit that made that version, such as a rename.
    by_edit: bool,
    /// The fields that differ, such as `strategy.constraints.max_weight`.
    #[sqlx(skip)]
    fields: Vec<String>,
    /// The whole definition, or the whole holdings; `null` where there were none.
    #[schema(value_type = Option<Object>)]
    before: Option<Value>,
    #[schema(value_type = Option<Object>)]
    after: Option<Value>,
}

/// Who or what made a change.
#[derive(Clone, Copy)]
pub struct Cause {
    pub author: Author,
    pub by_edit: bool,
}

impl From<Author> for Cause {
    fn from(author: Author) -> Self {
        Self { author, by_edit: false }
    }
}

/// Records a change, if it is one.
pub async fn add<T: Serialize + PartialEq>(
    tx: &mut PgConnection,
    portfolio_id: i64,
    kind: Kind,
    cause: Cause,
    before: Option<&T>,
    after: Option<&T>,
) -> Result<()> {
    if before == after {
        return Ok(());
    }
    let query = "INSERT INTO portfolio_changes (portfolio_id, dataset_id, dataset_version, kind, key_id, by_edit, before, after)
                 SELECT p.id, d.id, d.version, $2, $3, $4, $5::json, $6::json
                 FROM portfolios p JOIN datasets d ON d.id = p.dataset_id WHERE p.id = $1";
    sqlx::query(query)
        .bind(portfolio_id)
        .bind(kind)
        .bind(cause.author.key_id)
        .bind(cause.by_edit)
        .bind(before.map(document).transpose()?)
        .bind(after.map(document).transpose()?)
        .execute(tx)
        .await
        .map(drop)
}

/// The same for a definition, whose content tells the kind of change.
pub async fn add_definition(
    tx: &mut PgConnection,
    portfolio_id: i64,
    cause: Cause,
    before: Option<&Value>,
    after: &Value,
) -> Result<()> {
    let kind = match before {
        None => Kind::Created,
        Some(before) if before["strategy"] != after["strategy"] => Kind::Strategy,
        Some(_) => Kind::Settings,
    };
    add(tx, portfolio_id, kind, cause, before, Some(after)).await
}

pub async fn list(db: impl PgExecutor<'_>, portfolio_id: i64, slice: Slice) -> Result<Vec<PortfolioChange>> {
    let query = "SELECT c.*, k.name AS key FROM portfolio_changes c LEFT JOIN api_keys k ON k.id = key_id
                 WHERE portfolio_id = $1 AND c.id < $2 ORDER BY c.id DESC LIMIT $3";
    let query = sqlx::query_as(query).bind(portfolio_id).bind(slice.before).bind(slice.limit);
    let mut changes: Vec<PortfolioChange> = query.fetch_all(db).await?;
    for change in &mut changes {
        if let (Some(before), Some(after)) = (&change.before, &change.after) {
            change.fields = differences(before, after);
        }
    }
    Ok(changes)
}

/// A definition or holdings before they followed any edit.
#[derive(FromRow)]
pub struct AsPut {
    /// `None` if an earlier release stored them, and they have not changed since.
    pub document: Option<Value>,
    /// The version whose names they have. No version of an earlier release has an edit, so 0 stands for any of them.
    pub dataset_version: i32,
}

/// `None` if they were put while the portfolio followed another dataset.
pub async fn as_put(
    db: impl PgExecutor<'_>,
    portfolio_id: i64,
    dataset_id: i64,
    holdings: bool,
) -> Result<Option<AsPut>> {
    let query = "WITH own AS (SELECT * FROM portfolio_changes WHERE portfolio_id = $1 AND (kind = 'holdings') = $3),
                      put AS (SELECT * FROM own WHERE NOT by_edit ORDER BY id DESC LIMIT 1)
                 SELECT after AS document, dataset_version FROM put WHERE dataset_id = $2
                 UNION ALL SELECT (SELECT before FROM own ORDER BY id LIMIT 1), 0 WHERE NOT EXISTS (TABLE put)";
    sqlx::query_as(query).bind(portfolio_id).bind(dataset_id).bind(holdings).fetch_optional(db).await
}
