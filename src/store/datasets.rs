//! Versioned histories.

use chrono::{DateTime, Days, NaiveDate, Utc};
use serde::Serialize;
use sqlx::types::Json;
use sqlx::{FromRow, PgConnection, PgExecutor};
use utoipa::ToSchema;

use super::columns::{Columns, Names};
use super::keys::Author;
use super::patches::{Blocks, Grid, Layer, blocks};
use super::versions::{self, Change, Shape};
use super::{Result, Slice, attributes, pack, side_tables, unpack};
use crate::ingest::{Anchors, Dataset, Merged, Parsed, ROWS_OF_CONTEXT, ReadOptions};
use crate::market::calendar::LONGEST_HOLIDAY_DAYS;
use crate::market::{BARS, Field, Frequency, NewNames, RATES, Table};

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
    /// The same by stored column.
    #[serde(skip)]
    pub(super) names: Names,
    /// By an asset's name before a rename, its name now. Uploads, holdings and strategies may still use the old one.
    #[sqlx(json)]
    #[schema(value_type = std::collections::BTreeMap<String, String>)]
    pub former_names: NewNames,
    /// The version that its last edit made.
    #[serde(skip)]
    pub edited_in: Option<i32>,
    pub rows: i32,
    /// The rows that have a realized covariance.
    pub realized_rows: i32,
    pub first_date: Option<NaiveDate>,
    pub last_date: Option<NaiveDate>,
    #[sqlx(json)]
    pub frequency: Frequency,
    /// The last date whose row was sent with `complete=true`.
    pub complete_through: Option<NaiveDate>,
    /// The names of its side tables.
    pub tables: Vec<String>,
    /// The names of its assets' attributes.
    pub attributes: Vec<String>,
    pub has_rates: bool,
    pub has_bars: bool,
    pub updated_at: DateTime<Utc>,
}

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT d.id, d.name, v.version, array_remove(named.names, NULL) AS assets, named.names,
                    coalesce(e.former_names, '{}') AS former_names, e.version AS edited_in,
                    v.row_count AS rows, v.realized_rows, v.first_date, v.last_date, v.frequency, v.complete_through,
                    v.created_at AS updated_at, v.has_bars,
                    array_remove(sides.names, '@rates') AS tables, '@rates' = ANY (sides.names) AS has_rates,
                    coalesce((SELECT names FROM dataset_attributes WHERE dataset_id = d.id AND version <= v.version
                              ORDER BY version DESC LIMIT 1), '{}') AS attributes
             FROM datasets d JOIN dataset_versions v ON v.dataset_id = d.id
             LEFT JOIN LATERAL (SELECT version, names, former_names FROM dataset_edits
                                WHERE dataset_id = d.id AND version <= v.version ORDER BY version DESC LIMIT 1) e ON true,
             LATERAL (SELECT e.names || d.assets[coalesce(cardinality(e.names), 0) + 1 : v.width] AS names) named,
             LATERAL (SELECT coalesce(array_agg(name ORDER BY name), '{}') AS names
                      FROM (SELECT DISTINCT ON (name) name, cardinality(assets) AS width FROM dataset_tables
                            WHERE dataset_id = d.id AND version <= v.version ORDER BY name, version DESC) latest
                      WHERE width > 0) sides ",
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

pub async fn at_version(db: impl PgExecutor<'_>, id: i64, version: i32) -> Result<Option<DatasetInfo>> {
    sqlx::query_as(select!("WHERE d.id = $1 AND v.version = $2")).bind(id).bind(version).fetch_optional(db).await
}

/// The dataset cannot go or be edited until the transaction ends, but uploads go on.
pub async fn hold(tx: &mut PgConnection, name: &str) -> Result<()> {
    sqlx::query("SELECT FROM datasets WHERE name = $1 FOR KEY SHARE").bind(name).execute(tx).await.map(drop)
}

impl DatasetInfo {
    pub(super) fn layer(&self, field: Field) -> Layer {
        layer(self.id, self.version, &self.names, field)
    }

    pub(super) fn shape(&self) -> Shape {
        Shape {
            width: self.names.0.len() as i32,
            rows: self.rows,
            realized_rows: self.realized_rows,
            has_bars: self.has_bars,
            first_date: self.first_date,
            last_date: self.last_date,
            frequency: self.frequency,
            complete_through: self.complete_through,
        }
    }

    /// Its side tables, its rates and its bars, by the names under which work asks for them.
    pub fn all_tables(&self) -> Vec<String> {
        let others = [(RATES, self.has_rates), (BARS, self.has_bars)].into_iter().filter(|(_, has_it)| *has_it);
        others.map(|(name, _)| name.into()).chain(self.tables.iter().cloned()).collect()
    }

    /// Those that it has cells of, the returns first.
    pub(super) fn fields(&self) -> Vec<Field> {
        let has = |field: &Field| match field {
            Field::Returns => true,
            Field::Realized | Field::Closes => self.realized_rows > 0,
            _ => self.has_bars,
        };
        Field::ALL.into_iter().filter(has).collect()
    }

    /// Bars take four times the room of the returns, so they are read only for the work that needs them.
    pub(super) async fn read(&self, db: &mut PgConnection, blocks: &Blocks, with_bars: bool) -> Result<Table> {
        let returns = self.layer(Field::Returns).read(db, blocks).await?;
        let mut table = Table::new(returns.dates, self.assets.clone(), returns.cells);
        table.complete_through = self.complete_through;
        for field in self.fields().into_iter().skip(1).filter(|field| with_bars || !field.is_of_bars()) {
            let mut cells = self.layer(field).read(db, blocks).await?.spread(&table.dates);
            // Realized covariances may come without closes. Any other field is whole, even where these rows have none of it.
            if field != Field::Closes {
                cells.resize(table.dates.len() * field.width(self.assets.len()), f64::NAN);
            }
            *table.cells_mut(field) = cells;
        }
        Ok(table)
    }

    /// Its last rows, with as many as tell its frequency, however far apart they lie.
    pub async fn last_rows(&self, db: &mut PgConnection) -> Result<Table> {
        let layer = self.layer(Field::Returns);
        let mut first = i32::MAX;
        let mut rows = 0;
        while rows < ROWS_OF_CONTEXT
            && let Some(block) = layer.block_before(db, first).await?
        {
            rows += layer.read(db, &(block..=block)).await?.dates.len();
            first = block;
        }
        self.read(db, &(first..=i32::MAX), false).await
    }

    /// A version goes with its cells in one transaction. So if it is still there, what was read before is whole.
    pub(super) async fn is_kept(&self, db: &mut PgConnection) -> Result<bool> {
        let query = "SELECT EXISTS (SELECT FROM dataset_versions WHERE dataset_id = $1 AND version = $2)";
        sqlx::query_scalar(query).bind(self.id).bind(self.version).fetch_one(db).await
    }

    /// Its returns, at least from a date on; `None` if the version has gone.
    pub async fn returns(&self, db: &mut PgConnection, from: Option<NaiveDate>) -> Result<Option<Table>> {
        let table = self.read(db, &blocks(from, None), false).await?;
        Ok(self.is_kept(db).await?.then_some(table))
    }

    /// The same with its bars; also `None` if it has none.
    pub async fn with_bars(&self, db: &mut PgConnection, from: Option<NaiveDate>) -> Result<Option<Table>> {
        if !self.has_bars {
            return Ok(None);
        }
        let table = self.read(db, &blocks(from, None), true).await?;
        Ok(self.is_kept(db).await?.then_some(table))
    }

    /// Gives a table the attributes and, at least for the dates from one on, the rates.
    pub async fn with_currencies(
        &self,
        db: &mut PgConnection,
        mut table: Table,
        from: Option<NaiveDate>,
    ) -> Result<Table> {
        table.attributes = attributes::read(db, self).await?.into();
        let from = from.and_then(|from| from.checked_sub_days(Days::new(LONGEST_HOLIDAY_DAYS as u64)));
        table.rates = side_tables::find(db, self, RATES, from).await?.map(|rates| rates.returns.into());
        Ok(table)
    }

    /// All of them, with the `wanted` side tables. The others are there by name, without rows.
    pub async fn with_tables(&self, db: &mut PgConnection, wanted: &[String]) -> Result<Option<Table>> {
        let is_wanted = |name: &str| wanted.iter().any(|wanted| wanted == name);
        let mut table = self.read(db, &blocks(None, None), is_wanted(BARS)).await?;
        match is_wanted(RATES) {
            true => table = self.with_currencies(db, table, None).await?,
            false => table.attributes = attributes::read(db, self).await?.into(),
        }
        for name in &self.tables {
            let side = match wanted.contains(name) {
                true => side_tables::in_force(db, self, name, &table.dates).await?,
                false => Table::default(),
            };
            table = table.with_table(name, side);
        }
        if !self.is_kept(db).await? {
            return Ok(None);
        }
        match table.dates.len() == self.rows as usize {
            true => Ok(Some(table)),
            false => Err(sqlx::Error::Decode("some of the dataset's rows are not in the database".into())),
        }
    }

    /// A date that lies enough rows before an upload, with room for holidays.
    fn context_of(&self, upload: &Parsed) -> Option<NaiveDate> {
        let days = 1.2 * ROWS_OF_CONTEXT as f64 * 365.0 / self.frequency.periods_per_year();
        upload.first_date().min(self.last_date)?.checked_sub_days(Days::new(days as u64))
    }
}

pub(super) fn layer(dataset_id: i64, version: i32, names: &Names, field: Field) -> Layer {
    Layer { dataset_id, version, name: field.name().into(), columns: Columns::of_field(field, &names.columns()) }
}

/// A dataset that only this transaction may write to.
pub struct Locked {
    id: i64,
    /// `None` for one that this transaction created.
    pub latest: Option<DatasetInfo>,
    anchors: Anchors,
}

/// Locks the dataset, creating it if need be.
pub async fn lock(tx: &mut PgConnection, name: &str) -> Result<Locked> {
    let query = "INSERT INTO datasets (name) VALUES ($1)
                 ON CONFLICT (name) DO UPDATE SET version = datasets.version RETURNING id, anchors";
    let (id, Json(anchors)) = sqlx::query_as(query).bind(name).fetch_one(&mut *tx).await?;
    Ok(Locked { id, latest: find(tx, name, None).await?, anchors })
}

impl Locked {
    /// As much of it as an upload bears on.
    pub async fn read(&self, tx: &mut PgConnection, upload: &Parsed, options: &ReadOptions) -> Result<Dataset> {
        let mut stored = Dataset { anchors: self.anchors.clone(), ..Dataset::default() };
        let Some(latest) = &self.latest else { return Ok(stored) };
        for from in [latest.context_of(upload), None] {
            stored.returns = latest.read(tx, &blocks(from, None), upload.has_bars()).await?;
            stored.earlier_rows = (latest.rows as usize).saturating_sub(stored.returns.dates.len());
            if stored.suffices_for(upload, options) {
                break;
            }
        }
        Ok(stored)
    }

    /// Stores a merge, and tells whether it made a new version.
    pub async fn write(&self, tx: &mut PgConnection, merged: &Merged, author: Author) -> Result<bool> {
        let changed = !merged.changed.is_empty() || merged.added_assets > 0 || merged.completes;
        if changed {
            self.add_version(tx, merged, author).await?;
        }
        versions::put_anchors(tx, self.id, &self.anchors, &merged.dataset.anchors).await?;
        Ok(changed)
    }

    async fn add_version(&self, tx: &mut PgConnection, merged: &Merged, author: Author) -> Result<()> {
        let table = &merged.dataset.returns;
        let latest = self.latest.as_ref();
        let version = latest.map_or(0, |latest| latest.version) + 1;
        let old_names = latest.map(|latest| latest.names.clone()).unwrap_or_default();
        let names = old_names.restated(table.assets.iter().cloned().map(Some));
        if merged.added_assets > 0 {
            let query = sqlx::query("UPDATE datasets SET assets = assets || $2::text[] WHERE id = $1");
            query.bind(self.id).bind(merged.new_assets()).execute(&mut *tx).await?;
        }
        let added_matrices = table.realized_rows().count() - merged.before.realized_rows().count();
        let first_dates = latest.and_then(|latest| latest.first_date).into_iter().chain(table.dates.first().copied());
        let shape = Shape {
            width: names.0.len() as i32,
            rows: latest.map_or(0, |latest| latest.rows) + merged.added_rows as i32,
            realized_rows: latest.map_or(0, |latest| latest.realized_rows) + added_matrices as i32,
            has_bars: table.has(Field::Open) || latest.is_some_and(|latest| latest.has_bars),
            first_date: first_dates.min(),
            last_date: table.dates.last().copied(),
            frequency: table.frequency(),
            complete_through: table.complete_through,
        };
        versions::add(tx, self.id, version, &shape, author, &Change::of_upload(merged, None)).await?;
        for field in table.fields() {
            let before = Grid { dates: &merged.before.dates, cells: merged.before.cells(field) };
            let after = Grid { dates: &table.dates, cells: table.cells(field) };
            layer(self.id, version, &names, field).write(tx, before, after, &merged.changed).await?;
        }
        Ok(())
    }
}

/// Replaces a dataset's state variables, and tells whether there is such a dataset.
pub async fn put_states(db: impl PgExecutor<'_>, name: &str, states: &Table) -> Result<bool> {
    let query = "INSERT INTO dataset_states SELECT id, $2, $3, $4 FROM datasets WHERE name = $1 FOR KEY SHARE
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
