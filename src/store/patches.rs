//! Cells by date and column, stored as the rectangles that each version changed. See the table `dataset_patches`.

use std::ops::Range;

use chrono::{NaiveDate, TimeDelta};
use futures_util::TryStreamExt;
use sqlx::{FromRow, PgConnection};

use super::{Result, pack, unpack};

const BLOCK_DAYS: i64 = 256;
/// The values sent to Postgres in one statement.
const BATCH_VALUES: usize = 1 << 18;
/// A patch takes as much room as this many cells, so a smaller gap between changed columns is stored too.
const OVERHEAD_CELLS: usize = 32;

/// One of a dataset's tables, as of a version.
pub struct Layer {
    pub dataset_id: i64,
    pub version: i32,
    pub name: String,
}

/// Values, row after row.
#[derive(Clone, Copy)]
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
    fn patches(&self, before: Grid, rows: &[usize]) -> Vec<Patch> {
        let mut is_changed = vec![false; self.width()];
        let mut changed_rows = Vec::new();
        for &row in rows {
            let old = before.on(self.dates[row]);
            let mut differs = old.is_none();
            for (column, new) in self.row(row).iter().enumerate() {
                if !new.is_nan() && old.and_then(|old| old.get(column)) != Some(new) {
                    is_changed[column] = true;
                    differs = true;
                }
            }
            changed_rows.extend(differs.then_some(row));
        }
        let Some(&first) = changed_rows.first() else { return Vec::new() };

        let columns: Vec<usize> = (0..self.width()).filter(|&column| is_changed[column]).collect();
        let runs = columns.chunk_by(|left, right| (right - left - 1) * changed_rows.len() <= OVERHEAD_CELLS);
        let spans = runs.map(|run| run[0]..run[run.len() - 1] + 1).chain(columns.is_empty().then_some(0..0));
        let patch = |span: Range<usize>| Patch {
            block: place(self.dates[first]).0,
            days: changed_rows.iter().map(|&row| place(self.dates[row]).1).collect(),
            first_column: span.start as i32,
            width: span.len() as i32,
            cells: changed_rows.iter().map(|&row| pack(&self.row(row)[span.clone()])).collect::<Vec<_>>().concat(),
        };
        spans.map(patch).collect()
    }
}

impl OwnedGrid {
    /// Appends the rows of one block; `None` if a patch does not fit the width.
    fn add_block(&mut self, patches: &[Patch], width: usize) -> Option<()> {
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
        self.cells.resize(self.dates.len() * width, f64::NAN);
        for patch in patches {
            let length = 8 * patch.width as usize;
            for (k, &day) in patch.days.iter().enumerate() {
                let row = &mut self.cells[row_of_day[day as usize] * width..][..width];
                let own = row.get_mut(patch.first_column as usize..)?.get_mut(..patch.width as usize)?;
                let stored = patch.cells.get(k * length..(k + 1) * length)?;
                own.iter_mut().zip(unpack(stored)).for_each(|(cell, value)| *cell = value);
            }
        }
        Some(())
    }

    /// The cells on these dates, which include its own; nothing if it has none.
    pub fn spread(self, dates: &[NaiveDate]) -> Vec<f64> {
        if self.dates.is_empty() || self.dates == dates {
            return self.cells;
        }
        let own = Grid { dates: &self.dates, cells: &self.cells };
        let missing = vec![f64::NAN; own.width()];
        dates.iter().flat_map(|&date| own.on(date).unwrap_or(&missing)).copied().collect()
    }
}

impl Layer {
    /// Every row or, with a date, at least those from it on.
    pub async fn read(&self, db: &mut PgConnection, width: usize, from: Option<NaiveDate>) -> Result<OwnedGrid> {
        self.read_blocks(db, width, from, |_| {}).await
    }

    /// The same, a block of days at a time. `take` may empty the grid after each, so that it never holds them all.
    pub async fn read_blocks(
        &self,
        db: &mut PgConnection,
        width: usize,
        from: Option<NaiveDate>,
        mut take: impl FnMut(&mut OwnedGrid) + Send,
    ) -> Result<OwnedGrid> {
        // Assets that came in files of their own mostly share their days, and an array is slow to send.
        // So days that repeat those of the patch before are left empty. The order has no ties, so both sides agree on it.
        let query = "SELECT block, first_column, width, cells,
                            CASE WHEN days = lag(days) OVER in_block THEN '{}' ELSE days END AS days
                     FROM dataset_patches
                     WHERE dataset_id = $1 AND layer = $2 AND block >= $3
                       AND version <= $4 AND (superseded_in IS NULL OR superseded_in > $4)
                     WINDOW in_block AS (PARTITION BY block ORDER BY version, first_column, days[1])
                     ORDER BY block, version, first_column, days[1]";
        let first_block = from.map_or(i32::MIN, |from| place(from).0);
        let query = sqlx::query_as(query).bind(self.dataset_id).bind(&self.name).bind(first_block).bind(self.version);
        let mut stream = query.fetch(db);
        let damaged = || sqlx::Error::Decode("a stored row does not fit its dataset".into());
        let mut grid = OwnedGrid::default();
        let mut block: Vec<Patch> = Vec::new();
        while let Some(mut patch) = stream.try_next().await? {
            let Patch { block: next, .. } = patch;
            if block.first().is_some_and(|first| first.block != next) {
                grid.add_block(&std::mem::take(&mut block), width).ok_or_else(damaged)?;
                take(&mut grid);
            }
            if patch.days.is_empty() {
                patch.days.clone_from(&block.last().ok_or_else(damaged)?.days);
            }
            block.push(patch);
        }
        grid.add_block(&block, width).ok_or_else(damaged)?;
        take(&mut grid);
        Ok(grid)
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
            let patches: Vec<Patch> = batch.iter().flat_map(|rows| after.patches(before, rows)).collect();
            if !patches.is_empty() {
                self.insert(tx, &patches).await?;
            }
        }
        Ok(())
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
