//! Where a table's columns are stored. A dropped asset keeps its column, so that old versions read as they were.

use std::ops::Range;

use crate::market::Field;
use crate::market::realized::packed_len;

/// Some stored columns that are neighbours.
struct Run {
    stored: Range<usize>,
    /// The table's column for the first of them.
    place: usize,
}

/// The stored columns that are in use.
pub struct Columns(Vec<Run>);

/// The part of a patch that lies in one run.
pub struct Overlap {
    pub in_patch: usize,
    pub in_table: usize,
    pub length: usize,
}

impl Columns {
    pub fn all(width: usize) -> Self {
        Self::of_ranges(std::iter::once(0..width))
    }

    /// A field's, where the assets are stored in these columns, which ascend.
    pub fn of_field(field: Field, assets: &[usize]) -> Self {
        let runs: Vec<Range<usize>> =
            assets.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect();
        if field != Field::Realized {
            return Self::of_ranges(runs.into_iter());
        }
        let row_of_triangle = |&asset: &usize| {
            let start = packed_len(asset);
            let up_to_diagonal = runs.iter().take_while(move |run| run.start <= asset);
            up_to_diagonal.map(move |run| start + run.start..start + run.end.min(asset + 1))
        };
        Self::of_ranges(assets.iter().flat_map(row_of_triangle))
    }

    fn of_ranges(ranges: impl Iterator<Item = Range<usize>>) -> Self {
        let mut columns = Self(Vec::new());
        for stored in ranges {
            let place = columns.width();
            match columns.0.last_mut() {
                Some(last) if last.stored.end == stored.start => last.stored.end = stored.end,
                _ => columns.0.push(Run { stored, place }),
            }
        }
        columns
    }

    /// The table's.
    pub fn width(&self) -> usize {
        self.0.last().map_or(0, |run| run.place + run.stored.len())
    }

    /// Where one of the table's columns is stored.
    pub fn stored(&self, column: usize) -> usize {
        let run = &self.0[self.0.partition_point(|run| run.place <= column) - 1];
        run.stored.start + column - run.place
    }

    /// Which of a patch's stored columns are in use.
    pub fn overlaps(&self, patch: Range<usize>) -> Vec<Overlap> {
        let first = self.0.partition_point(|run| run.stored.end <= patch.start);
        let overlap = |run: &Run| {
            let start = run.stored.start.max(patch.start);
            Overlap {
                in_patch: start - patch.start,
                in_table: run.place + start - run.stored.start,
                length: run.stored.end.min(patch.end) - start,
            }
        };
        self.0[first..].iter().take_while(|run| run.stored.start < patch.end).map(overlap).collect()
    }
}

/// By stored column, an asset's name; `None` for one that was dropped.
#[derive(Clone, Default, PartialEq, sqlx::Type)]
#[sqlx(transparent, no_pg_array)]
pub struct Names(pub Vec<Option<String>>);

impl Names {
    pub fn in_use(&self) -> Vec<String> {
        self.0.iter().flatten().cloned().collect()
    }

    /// The columns of those.
    pub fn columns(&self) -> Vec<usize> {
        (0..self.0.len()).filter(|&column| self.0[column].is_some()).collect()
    }

    /// With these names in place of those in use, and any further ones in new columns.
    pub fn restated(&self, names: impl IntoIterator<Item = Option<String>>) -> Self {
        let mut names = names.into_iter();
        let mut all: Vec<_> = self.0.iter().map(|old| old.as_ref().and_then(|_| names.next()?)).collect();
        all.extend(names);
        Self(all)
    }
}
