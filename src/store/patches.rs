//! Cells by date and column, stored as the rectangles that each version changed. See the table `dataset_patches`.
//!
//! A patch says what its cells are, and NaN in one is a missing value. No patch can take a row away,
//! so a block that loses a row is stored afresh.

use std::ops::{Range, RangeInclusive};

use chrono::{NaiveDate, TimeDelta};
use futures_util::TryStreamExt;
use sqlx::{FromRow, PgConnection};

use super::columns::{Columns, Overlap};
use super::{Result, pack, unpack};

const BLOCK_DAYS: i64 = 256;
/// The values sent to Postgres in one statement.
const BATCH_VALUES: usize = 1 << 18;
/// A patch takes as much room as this many cells, so a smaller gap between changed columns is stored too.
const OVERHEAD_CELLS: usize = 32;

/// Some neighbouring blocks of days.
pub type Blocks = RangeInclusive<i32>;

/// Those that hold the dates. An end that is not given is open.
pub fn blocks(from: Option<NaiveDate>, to: Option<NaiveDate>) -> Blocks {
    from.map_or(i32::MIN, |date| place(date).0)..=to.map_or(i32::MAX, |date| place(date).0)
}

/// One of a dataset's tables, as of a version.
pub struct Layer {
    pub dataset_id: i64,
    pub version: i32,
    pub name: String,
    pub columns: Columns,
}

/// Values, row after row.
#[derive(Clone, Copy, Default)]
pub struct Grid<'a> {
    pub dates: &'a [NaiveDate],
    pub cells: &'a [f64],
}

#[derive(Default)]
pub struct OwnedGrid {
    pub dates: Vec<NaiveDate>,
    pub cells: Vec<f64>,
}

#[derive(FromRow)]
struct Patch {
    block: i32,
    days: Vec<i16>,
    first_column: i32,
    width: i32,
    cells: Vec<u8>,
}

/// A date's block, and its day in that.
fn place(date: NaiveDate) -> (i32, i16) {
    let days = (date - NaiveDate::default()).num_days();
    (days.div_euclid(BLOCK_DAYS) as i32, days.rem_euclid(BLOCK_DAYS) as i16)
}

/// Two missing values are the same.
pub fn differ(a: f64, b: f64) -> bool {
    a != b && !(a.is_nan() && b.is_nan())
}

impl Grid<'_> {
    fn width(&self) -> usize {
        self.cells.len() / self.dates.len().max(1)
    }

    fn row(&self, row: usize) -> &[f64] {
        &self.cells[row * self.width()..][..self.width()]
    }

    fn on(&self, date: NaiveDate) -> Option<&[f64]> {
        self.dates.binary_search(&date).ok().map(|row| self.row(row))
    }

    /// What makes these rows of one block differ from `before`. A new row counts even if it is empty.
    fn patches(&self, before: Grid, rows: &[usize], stored: &Columns) -> Vec<Patch> {
        let mut is_changed = vec![false; self.width()];
        let mut changed_rows = Vec::new();
        for &row in rows {
            let old = before.on(self.dates[row]);
            let mut differs = old.is_none();
            // A row from before ends where the assets that were added since begin.
            let old = old.unwrap_or_default().iter().chain(std::iter::repeat(&f64::NAN));
            for ((new, old), is_changed) in self.row(row).iter().zip(old).zip(&mut is_changed) {
                if differ(*new, *old) {
                    *is_changed = true;
                    differs = true;
                }
            }
            changed_rows.extend(differs.then_some(row));
        }
        let Some(&first) = changed_rows.first() else { return Vec::new() };

        let columns: Vec<usize> = (0..self.width()).filter(|&column| is_changed[column]).collect();
        let share_a_patch = |&left: &usize, &right: &usize| {
            let no_dropped_column_between = stored.stored(right) - stored.stored(left) == right - left;
            no_dropped_column_between && (right - left - 1) * changed_rows.len() <= OVERHEAD_CELLS
        };
        let runs = columns.chunk_by(share_a_patch);
        let spans = runs.map(|run| run[0]..run[run.len() - 1] + 1).chain(columns.is_empty().then_some(0..0));
        let patch = |span: Range<usize>| Patch {
            block: place(self.dates[first]).0,
            days: changed_rows.iter().map(|&row| place(self.dates[row]).1).collect(),
            first_column: if span.is_empty() { 0 } else { stored.stored(span.start) as i32 },
            width: span.len() as i32,
            cells: changed_rows.iter().map(|&row| pack(&self.row(row)[span.clone()])).collect::<Vec<_>>().concat(),
        };
        spans.map(patch).collect()
    }
}

impl OwnedGrid {
    pub fn as_grid(&self) -> Grid<'_> {
        Grid { dates: &self.dates, cells: &self.cells }
    }

    /// Appends the rows of one block; `None` if a patch is damaged.
    fn add_block(&mut self, patches: &[Patch], columns: &Columns) -> Option<()> {
        let mut has_day = [false; BLOCK_DAYS as usize];
        for &day in patches.iter().flat_map(|patch| &patch.days) {
            *has_day.get_mut(day as usize)? = true;
        }
        let mut row_of_day = [0; BLOCK_DAYS as usize];
        for day in (0..has_day.len()).filter(|&day| has_day[day]) {
            let since = TimeDelta::days(i64::from(patches[0].block) * BLOCK_DAYS + day as i64);
            row_of_day[day] = self.dates.len();
            self.dates.push(NaiveDate::default().checked_add_signed(since)?);
        }
        let width = columns.width();
        self.cells.resize(self.dates.len() * width, f64::NAN);
        for patch in patches {
            let first = usize::try_from(patch.first_column).ok()?;
            let patch_width = usize::try_from(patch.width).ok()?;
            for Overlap { in_patch, in_table, length } in columns.overlaps(first..first + patch_width) {
                for (k, &day) in patch.days.iter().enumerate() {
                    let cells = &mut self.cells[row_of_day[day as usize] * width + in_table..][..length];
                    let stored = patch.cells.get(8 * (k * patch_width + in_patch)..)?.get(..8 * length)?;
                    cells.iter_mut().zip(unpack(stored)).for_each(|(cell, value)| *cell = value);
                }
            }
        }
        Some(())
    }

    /// The cells on these dates, which include its own; nothing if it has none.
    pub fn spread(self, dates: &[NaiveDate]) -> Vec<f64> {
        if self.dates.is_empty() || self.dates == dates {
            return self.cells;
        }
        let own = self.as_grid();
        let missing = vec![f64::NAN; own.width()];
        dates.iter().flat_map(|&date| own.on(date).unwrap_or(&missing)).copied().collect()
    }
}

/// The layer's patches that are part of its version.
macro_rules! in_force {
    () => {
        "FROM dataset_patches
         WHERE dataset_id = $1 AND layer = $2 AND version <= $3 AND (superseded_in IS NULL OR superseded_in > $3) "
    };
}

impl Layer {
    pub async fn read(&self, db: &mut PgConnection, blocks: &Blocks) -> Result<OwnedGrid> {
        self.read_blocks(db, blocks, |_| {}).await
    }

    /// The same, a block of days at a time. `take` may empty the grid after each, so that it never holds them all.
    pub async fn read_blocks(
        &self,
        db: &mut PgConnection,
        blocks: &Blocks,
        mut take: impl FnMut(&mut OwnedGrid) + Send,
    ) -> Result<OwnedGrid> {
        // Assets that came in files of their own mostly share their days, and an array is slow to send.
        // So days that repeat those of the patch before are left empty. The order has no ties, so both sides agree on it.
        let query = concat!(
            "SELECT block, first_column, width, cells,
                    CASE WHEN days = lag(days) OVER in_block THEN '{}' ELSE days END AS days ",
            in_force!(),
            "AND block BETWEEN $4 AND $5
             WINDOW in_block AS (PARTITION BY block ORDER BY version, first_column, days[1])
             ORDER BY block, version, first_column, days[1]"
        );
        let query = sqlx::query_as(query).bind(self.dataset_id).bind(&self.name).bind(self.version);
        let mut stream = query.bind(blocks.start()).bind(blocks.end()).fetch(db);
        let damaged = || sqlx::Error::Decode("a stored row does not fit its dataset".into());
        let mut grid = OwnedGrid::default();
        let mut block: Vec<Patch> = Vec::new();
        while let Some(mut patch) = stream.try_next().await? {
            let Patch { block: next, .. } = patch;
            if block.first().is_some_and(|first| first.block != next) {
                grid.add_block(&std::mem::take(&mut block), &self.columns).ok_or_else(damaged)?;
                take(&mut grid);
            }
            if patch.days.is_empty() {
                patch.days.clone_from(&block.last().ok_or_else(damaged)?.days);
            }
            block.push(patch);
        }
        grid.add_block(&block, &self.columns).ok_or_else(damaged)?;
        take(&mut grid);
        Ok(grid)
    }

    /// The last block with rows that lies before this one.
    pub async fn block_before(&self, db: &mut PgConnection, block: i32) -> Result<Option<i32>> {
        let query = sqlx::query_scalar(concat!("SELECT max(block) ", in_force!(), "AND block < $4"));
        query.bind(self.dataset_id).bind(&self.name).bind(self.version).bind(block).fetch_one(db).await
    }

    /// The first block with rows that lies after this one.
    pub async fn block_after(&self, db: &mut PgConnection, block: i32) -> Result<Option<i32>> {
        let query = sqlx::query_scalar(concat!("SELECT min(block) ", in_force!(), "AND block > $4"));
        query.bind(self.dataset_id).bind(&self.name).bind(self.version).bind(block).fetch_one(db).await
    }

    /// The first block in which any of these columns of the table may have a value.
    pub async fn first_block_of(&self, db: &mut PgConnection, columns: &[usize]) -> Result<Option<i32>> {
        let query = sqlx::query_scalar(concat!(
            "SELECT min(block) ",
            in_force!(),
            "AND int4range(first_column, first_column + width) @> ANY ($4)"
        ));
        let stored: Vec<i32> = columns.iter().map(|&column| self.columns.stored(column) as i32).collect();
        query.bind(self.dataset_id).bind(&self.name).bind(self.version).bind(stored).fetch_one(db).await
    }

    /// Stores what this version changes. Only the `changed` rows of `after` can differ from `before`.
    pub async fn write(
        &self,
        tx: &mut PgConnection,
        before: Grid<'_>,
        after: Grid<'_>,
        changed: &[usize],
    ) -> Result<()> {
        let blocks: Vec<&[usize]> =
            changed.chunk_by(|&a, &b| place(after.dates[a]).0 == place(after.dates[b]).0).collect();
        for batch in blocks.chunks(BATCH_VALUES / (BLOCK_DAYS as usize * after.width().max(1)) + 1) {
            let patches: Vec<Patch> =
                batch.iter().flat_map(|rows| after.patches(before, rows, &self.columns)).collect();
            if !patches.is_empty() {
                self.insert(tx, &patches).await?;
            }
        }
        Ok(())
    }

    /// The same where any row may have changed or gone. Both grids hold the same whole blocks.
    pub async fn replace(&self, tx: &mut PgConnection, before: Grid<'_>, after: Grid<'_>) -> Result<()> {
        let gone = before.dates.iter().filter(|date| after.dates.binary_search(date).is_err());
        let mut emptied: Vec<i32> = gone.map(|&date| place(date).0).collect();
        emptied.dedup();
        for &block in &emptied {
            self.retire(tx, &(block..=block)).await?;
        }
        let (afresh, patched): (Vec<usize>, Vec<usize>) =
            (0..after.dates.len()).partition(|&row| emptied.contains(&place(after.dates[row]).0));
        self.write(tx, Grid::default(), after, &afresh).await?;
        self.write(tx, before, after, &patched).await
    }

    /// Leaves these blocks empty, from this version on.
    pub async fn retire(&self, tx: &mut PgConnection, blocks: &Blocks) -> Result<()> {
        let query = "UPDATE dataset_patches SET superseded_in = $3
                     WHERE dataset_id = $1 AND layer = $2 AND block BETWEEN $4 AND $5 AND superseded_in IS NULL";
        let query = sqlx::query(query).bind(self.dataset_id).bind(&self.name).bind(self.version);
        query.bind(blocks.start()).bind(blocks.end()).execute(tx).await.map(drop)
    }

    async fn insert(&self, tx: &mut PgConnection, patches: &[Patch]) -> Result<()> {
        let query = "WITH new AS (
                         INSERT INTO dataset_patches (dataset_id, layer, version, block, first_column, width, days, cells)
                         SELECT $1, $2, $3, block, first_column, width, days::smallint[], cells
                         FROM unnest($4::integer[], $5::integer[], $6::integer[], $7::text[], $8::bytea[])
                              AS sent (block, first_column, width, days, cells)
                         RETURNING block, first_column, width, days)
                     UPDATE dataset_patches old SET superseded_in = $3 FROM new
                     WHERE old.dataset_id = $1 AND old.layer = $2 AND old.block = ANY ($4) AND old.block = new.block
                       AND old.superseded_in IS NULL AND old.days <@ new.days AND old.first_column >= new.first_column
                       AND old.first_column + old.width <= new.first_column + new.width";
        let each = |of: fn(&Patch) -> i32| patches.iter().map(of).collect::<Vec<_>>();
        // An array of arrays must be rectangular, so the days go as text.
        let days =
            |patch: &Patch| format!("{{{}}}", patch.days.iter().map(i16::to_string).collect::<Vec<_>>().join(","));
        sqlx::query(query)
            .bind(self.dataset_id)
            .bind(&self.name)
            .bind(self.version)
            .bind(each(|patch| patch.block))
            .bind(each(|patch| patch.first_column))
            .bind(each(|patch| patch.width))
            .bind(patches.iter().map(days).collect::<Vec<_>>())
            .bind(patches.iter().map(|patch| &patch.cells[..]).collect::<Vec<_>>())
            .execute(tx)
            .await
            .map(drop)
    }
}

/// A block of one layer that some version has written to.
#[derive(FromRow)]
pub struct Touched {
    pub layer: String,
    pub block: i32,
    /// The stored columns that any patch of the block reaches.
    pub width: i32,
}

/// The blocks that the versions after this one have changed, each layer's in order.
pub async fn touched_since(db: &mut PgConnection, dataset_id: i64, version: i32) -> Result<Vec<Touched>> {
    let query = "SELECT layer, block, (SELECT max(first_column + width) FROM dataset_patches
                                       WHERE dataset_id = $1 AND layer = touched.layer AND block = touched.block) AS width
                 FROM (SELECT DISTINCT layer, block FROM dataset_patches
                       WHERE dataset_id = $1 AND greatest(version, superseded_in) > $2) touched
                 ORDER BY layer, block";
    sqlx::query_as(query).bind(dataset_id).bind(version).fetch_all(db).await
}
