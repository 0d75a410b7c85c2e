//! Stores an edit as one new version of its dataset. Only the blocks of days that it bears on are read.

mod followers;
mod revert;
mod source;

use std::collections::BTreeSet;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use sqlx::types::Json;
use sqlx::{FromRow, PgConnection};
use utoipa::ToSchema;

use self::source::Source;
use super::columns::Names;
use super::datasets::{self, DatasetInfo};
use super::keys::Author;
use super::lineage::Lineage;
use super::patches::{Grid, Layer, blocks, differ};
use super::readings::{self, Feed};
use super::side_tables::SideTable;
use super::versions::{self, Change, Shape};
use super::{attributes, document};
use crate::error::{Code, Error, list, quote};
use crate::ingest::edit::Edited;
use crate::ingest::{Anchors, Edit};
use crate::market::{Attributes, Field, NewNames, RATES, Table};
use crate::notice::{Finding, Notice, about};

/// Why an edit was not made. Its transaction must then be rolled back.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Refused(#[from] Error),
    /// It would break these portfolios, each for the reason given.
    #[error("the edit would break these portfolios: {}; change or delete them first", .0.join("; "))]
    InUse(Vec<String>),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

type Result<T> = std::result::Result<T, Failure>;

/// What an edit did.
#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
#[schema(as = EditOutcome)]
pub struct Outcome {
    /// Whether there is a new version.
    pub changed: bool,
    /// Of the returns, or of the side table that the edit names.
    rows_dropped: usize,
    values_cleared: usize,
    /// The portfolios that get a new forecast.
    portfolios: Vec<String>,
    pub notices: Vec<Notice>,
}

/// An edit that a client has sent before.
#[derive(FromRow)]
pub struct Earlier {
    pub version: i32,
    #[sqlx(json)]
    pub outcome: Outcome,
    /// `None` once its version has gone.
    #[sqlx(json(nullable))]
    pub edit: Option<Edit>,
}

/// Locks a dataset against uploads, and against portfolios that are being put on it.
pub async fn lock(tx: &mut PgConnection, name: &str) -> sqlx::Result<Option<DatasetInfo>> {
    sqlx::query("SELECT FROM datasets WHERE name = $1 FOR UPDATE").bind(name).execute(&mut *tx).await?;
    datasets::find(tx, name, None).await
}

pub async fn find_keyed(tx: &mut PgConnection, dataset: &DatasetInfo, key: &str) -> sqlx::Result<Option<Earlier>> {
    let query = "SELECT version, outcome, change->'edit' AS edit
                 FROM dataset_edits LEFT JOIN dataset_versions USING (dataset_id, version)
                 WHERE dataset_id = $1 AND idempotency_key = $2";
    sqlx::query_as(query).bind(dataset.id).bind(key).fetch_optional(tx).await
}

/// Whether any edit has dropped a row of this date.
pub async fn has_dropped(db: &mut PgConnection, dataset: &DatasetInfo, date: NaiveDate) -> sqlx::Result<bool> {
    let query = "SELECT EXISTS (SELECT FROM dataset_edits WHERE dataset_id = $1 AND $2 = ANY (dropped_dates))";
    sqlx::query_scalar(query).bind(dataset.id).bind(date).fetch_one(db).await
}

/// The version that an edit makes, as its parts are written.
struct Draft<'a> {
    before: &'a DatasetInfo,
    version: i32,
    names: Names,
    former_names: NewNames,
    /// From the names before to those after, for whatever must follow.
    new_names: NewNames,
    /// Only in a revert.
    lineage: Option<Lineage>,
    anchors: Anchors,
    shape: Shape,
    dropped_dates: Vec<NaiveDate>,
    /// Whether the returns are others, and not only named otherwise.
    has_other_returns: bool,
    has_other_labels: bool,
    /// The side tables of which the same is true.
    changed_tables: BTreeSet<String>,
    outcome: Outcome,
}

/// Makes the edit on a dataset that is locked. Its portfolios follow, and are marked as due.
pub async fn apply(
    tx: &mut PgConnection,
    dataset: &DatasetInfo,
    edit: &Edit,
    author: Author,
    idempotency_key: Option<&str>,
) -> Result<Outcome> {
    let query = sqlx::query_scalar("SELECT anchors FROM datasets WHERE id = $1").bind(dataset.id);
    let Json::<Anchors>(anchors) = query.fetch_one(&mut *tx).await?;
    let mut draft = Draft {
        before: dataset,
        version: dataset.version + 1,
        names: dataset.names.clone(),
        former_names: dataset.former_names.clone(),
        new_names: NewNames::new(),
        lineage: None,
        anchors: anchors.clone(),
        shape: dataset.shape(),
        dropped_dates: Vec::new(),
        has_other_returns: false,
        has_other_labels: false,
        changed_tables: BTreeSet::new(),
        outcome: Outcome::default(),
    };
    match (edit.revert_to, &edit.table) {
        (Some(version), _) => draft.revert(tx, version).await?,
        (None, Some(table)) => draft.edit_side_table(tx, table, edit).await?,
        (None, None) => {
            draft.edit_returns(tx, edit).await?;
            draft.edit_side_tables(tx, edit).await?;
            let mut labels = attributes::read(tx, dataset).await?;
            labels.rename(&edit.rename);
            draft.put_attributes(tx, &labels).await?;
        }
    }
    draft.outcome.changed = draft.moves_every_portfolio()
        || !draft.changed_tables.is_empty()
        || draft.former_names != dataset.former_names
        || draft.anchors != anchors;
    if !draft.outcome.changed {
        return Ok(draft.outcome);
    }

    versions::add(tx, dataset.id, draft.version, &draft.shape, author, &Change::of_edit(edit)).await?;
    versions::put_anchors(tx, dataset.id, &anchors, &draft.anchors).await?;
    let query =
        "INSERT INTO dataset_edits (dataset_id, version, names, former_names, dropped_dates, idempotency_key, outcome)
                 VALUES ($1, $2, $3, $4::json, $5, $6, '{}')";
    let query = sqlx::query(query).bind(dataset.id).bind(draft.version).bind(&draft.names);
    query
        .bind(document(&draft.former_names)?)
        .bind(&draft.dropped_dates)
        .bind(idempotency_key)
        .execute(&mut *tx)
        .await?;
    for name in &edit.drop_tables {
        // A table of that name may come again, from another source.
        readings::put(tx, &dataset.name, &Feed::SideTable(name), None).await?;
    }

    let after = datasets::at_version(&mut *tx, dataset.id, draft.version).await?.ok_or(sqlx::Error::RowNotFound)?;
    draft.bring_portfolios_along(tx, &after, author).await?;
    let query = sqlx::query("UPDATE dataset_edits SET outcome = $3::json WHERE dataset_id = $1 AND version = $2");
    query.bind(dataset.id).bind(draft.version).bind(document(&draft.outcome)?).execute(tx).await?;
    Ok(draft.outcome)
}

impl Draft<'_> {
    fn moves_every_portfolio(&self) -> bool {
        self.has_other_returns
            || self.has_other_labels
            || self.names != self.before.names
            || self.shape.complete_through != self.before.complete_through
    }

    async fn edit_returns(&mut self, tx: &mut PgConnection, edit: &Edit) -> Result<()> {
        let dataset = self.before;
        edit.check_assets(&dataset.assets, &dataset.former_names)?;
        let edited = Source::Returns(dataset, &self.anchors).edit(tx, edit).await?;
        let Edited { before, after, .. } = &edited;
        for field in before.fields() {
            let layer = Layer { version: self.version, ..dataset.layer(field) };
            layer.replace(tx, grid(before, field), grid(after, field)).await?;
        }
        self.names = dataset.names.restated(edited.names.iter().cloned());
        self.former_names = edit.former_names(&dataset.former_names, &self.names.in_use())?;
        self.new_names = edit.rename.clone();
        self.dropped_dates = dropped_dates(&edited);
        self.has_other_returns = has_other_values(&edited);
        if self.has_other_returns {
            self.shape.rows += after.dates.len() as i32 - before.dates.len() as i32;
            self.shape.realized_rows +=
                edited.in_use().realized_rows().count() as i32 - before.realized_rows().count() as i32;
            self.measure_ends(tx).await?;
        }
        self.note(&edited);
        self.anchors = edited.anchors;
        Ok(())
    }

    /// Reads the first date, the last and the frequency off what has been written.
    async fn measure_ends(&mut self, tx: &mut PgConnection) -> Result<()> {
        let written = DatasetInfo {
            version: self.version,
            assets: self.names.in_use(),
            names: self.names.clone(),
            ..self.before.clone()
        };
        let layer = written.layer(Field::Returns);
        self.shape.first_date = match layer.block_after(tx, i32::MIN).await? {
            Some(block) => layer.read(tx, &(block..=block)).await?.dates.first().copied(),
            None => None,
        };
        let last_rows = written.last_rows(tx).await?;
        self.shape.last_date = last_rows.dates.last().copied();
        self.shape.frequency = last_rows.frequency();
        // A mistyped row that was said to be complete must not vouch for the years before it.
        self.shape.complete_through = self.shape.complete_through.min(self.shape.last_date);
        Ok(())
    }

    /// Tells whether they differ from those before.
    async fn put_attributes(&self, tx: &mut PgConnection, labels: &Attributes) -> Result<bool> {
        let is_changed = *labels != attributes::read(tx, self.before).await?;
        if is_changed {
            attributes::put(tx, self.before.id, self.version, labels).await?;
        }
        Ok(is_changed)
    }

    fn note(&mut self, edited: &Edited) {
        self.outcome.rows_dropped = dropped_dates(edited).len();
        self.outcome.values_cleared = edited.values_cleared;
        self.outcome.notices.clone_from(&edited.notices);
    }

    /// Drops the side tables that an edit of the whole dataset names, and lets the others follow its renames.
    async fn edit_side_tables(&mut self, tx: &mut PgConnection, edit: &Edit) -> Result<()> {
        for name in BTreeSet::from_iter(&edit.drop_tables) {
            let side = self.side_table(tx, "drop_tables", name).await?;
            let side = SideTable { version: self.version, names: Names::default(), rows: 0, ..side };
            side.layer().retire(tx, &blocks(None, None)).await?;
            side.put(tx).await?;
            self.changed_tables.insert(side.name);
        }
        for name in self.before.tables.iter().filter(|name| !edit.drop_tables.contains(name) && !edit.rename.is_empty())
        {
            let side = SideTable::find(tx, self.before, name).await?;
            let mut follow = Edit { rename: edit.rename.clone(), ..Edit::default() };
            follow.rename.retain(|old, _| side.names.0.iter().flatten().any(|name| name == old));
            if !follow.rename.is_empty() && has_other_values(&self.write_side_table(tx, side, &follow).await?) {
                self.changed_tables.insert(name.clone());
            }
        }
        Ok(())
    }

    async fn side_table(&self, tx: &mut PgConnection, field: &str, name: &String) -> Result<SideTable> {
        let tables = &self.before.tables;
        if name == "rates" && self.before.has_rates && !tables.contains(name) {
            return Ok(SideTable::find(tx, self.before, RATES).await?);
        }
        if !tables.contains(name) {
            let known = if tables.is_empty() { "none".into() } else { list(tables) };
            let detail = format!("{field}: there is no side table {}; the dataset has {known}", quote(name));
            return Err(Error::new(Code::InvalidData, detail).into());
        }
        Ok(SideTable::find(tx, self.before, name).await?)
    }

    async fn edit_side_table(&mut self, tx: &mut PgConnection, name: &String, edit: &Edit) -> Result<()> {
        let side = self.side_table(tx, "table", name).await?;
        edit.check_assets(&side.names.in_use(), &self.before.former_names)?;
        if side.name == RATES && !edit.rename.is_empty() {
            let detail = "a pair cannot be renamed; drop it with drop_assets, and send its rates again";
            return Err(Error::new(Code::InvalidData, detail).into());
        }
        let name = side.name.clone();
        let edited = self.write_side_table(tx, side, edit).await?;
        if has_other_values(&edited) || !edit.rename.is_empty() {
            self.changed_tables.insert(name);
        }
        self.note(&edited);
        let unknown = edit.rename.values().filter(|name| !self.before.assets.contains(name));
        self.outcome.notices.extend(about(unknown, |assets| Finding::AssetsWithoutReturns { assets }));
        Ok(())
    }

    async fn write_side_table(&self, tx: &mut PgConnection, side: SideTable, edit: &Edit) -> Result<Edited> {
        let edited = Source::Side(&side).edit(tx, edit).await.map_err(|failure| match failure {
            Failure::Refused(error) => error.at(format_args!("side table {}", side.name)).into(),
            other => other,
        })?;
        let Edited { before, after, .. } = &edited;
        let layer = Layer { version: self.version, ..side.layer() };
        layer.replace(tx, grid(before, Field::Returns), grid(after, Field::Returns)).await?;
        let names = side.names.restated(edited.names.iter().cloned());
        let rows = side.rows + after.dates.len() as i32 - before.dates.len() as i32;
        if rows == 0 {
            let detail = format!("side table {} would have no rows left; remove it with drop_tables", side.name);
            return Err(Error::new(Code::InvalidData, detail).into());
        }
        SideTable { version: self.version, names, rows, ..side }.put(tx).await?;
        Ok(edited)
    }
}

fn grid(table: &Table, field: Field) -> Grid<'_> {
    Grid { dates: &table.dates, cells: table.cells(field) }
}

fn dropped_dates(Edited { before, after, .. }: &Edited) -> Vec<NaiveDate> {
    before.dates.iter().copied().filter(|date| after.dates.binary_search(date).is_err()).collect()
}

/// Whether more than names has changed.
fn has_other_values(Edited { before, after, names, .. }: &Edited) -> bool {
    let differs = |field| before.cells(field).iter().zip(after.cells(field)).any(|(a, b)| differ(*a, *b));
    names.contains(&None) || before.dates != after.dates || Field::ALL.into_iter().any(differs)
}
