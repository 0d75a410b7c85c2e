//! Reads as little of a table as an edit needs.

use sqlx::PgConnection;

use super::Result;
use crate::ingest::edit::{Edited, Excerpt};
use crate::ingest::{Anchors, Edit};
use crate::market::Field;
use crate::store::datasets::DatasetInfo;
use crate::store::patches::{Blocks, Layer, blocks};
use crate::store::side_tables::SideTable;

/// The table that an edit acts on.
pub enum Source<'a> {
    Returns(&'a DatasetInfo, &'a Anchors),
    Side(&'a SideTable),
}

impl Source<'_> {
    /// The layer of each of its fields, that of its rows first.
    fn layers(&self) -> Vec<(Field, Layer)> {
        match self {
            Self::Returns(dataset, _) => {
                dataset.fields().into_iter().map(|field| (field, dataset.layer(field))).collect()
            }
            Self::Side(side) => vec![(Field::Returns, side.layer())],
        }
    }

    pub async fn edit(&self, tx: &mut PgConnection, edit: &Edit) -> Result<Edited> {
        for blocks in [self.reach(tx, edit).await?, blocks(None, None)] {
            let excerpt = self.read(tx, &blocks).await?;
            let edit = edit.clone();
            let edited = tokio::task::spawn_blocking(move || edit.apply(excerpt)).await;
            if let Some(edited) = edited.map_err(|_| sqlx::Error::WorkerCrashed)?? {
                return Ok(edited);
            }
        }
        unreachable!("an edit of all the rows lacks none")
    }

    /// The blocks that an edit changes, with a neighbour on each side for the prices around it.
    async fn reach(&self, tx: &mut PgConnection, edit: &Edit) -> Result<Blocks> {
        let layers = self.layers();
        let assets = match self {
            Self::Returns(dataset, _) => dataset.assets.clone(),
            Self::Side(side) => side.names.in_use(),
        };
        let mut spans = Vec::from_iter(edit.span().map(|span| blocks(span.from, span.to)));
        let names = edit.names(&assets);
        for column in (0..assets.len()).filter(|&column| names[column].is_none()) {
            if let Self::Returns(_, anchors) = self {
                spans.extend(anchors.get(&assets[column]).map(|anchor| blocks(Some(anchor.dates()[0]), None)));
            }
            for (field, layer) in &layers {
                let first = layer.first_block_of(tx, &field.places(column, assets.len())).await?;
                spans.extend(first.map(|first| first..=i32::MAX));
            }
        }
        let first = spans.iter().map(|span| *span.start()).min();
        let last = spans.iter().map(|span| *span.end()).max();
        // A plain rename needs no rows, and there are none so late.
        let Some((first, last)) = first.zip(last) else { return Ok(i32::MAX..=i32::MAX) };
        let rows = &layers[0].1;
        Ok(rows.block_before(tx, first).await?.unwrap_or(first)..=rows.block_after(tx, last).await?.unwrap_or(last))
    }

    async fn read(&self, tx: &mut PgConnection, blocks: &Blocks) -> Result<Excerpt> {
        let (_, rows) = self.layers().swap_remove(0);
        let (table, anchors) = match self {
            Self::Returns(dataset, anchors) => (dataset.read(tx, blocks, true).await?, Anchors::clone(anchors)),
            Self::Side(side) => (side.read(tx, blocks).await?, Anchors::new()),
        };
        Ok(Excerpt {
            table,
            anchors,
            has_earlier_rows: rows.block_before(tx, *blocks.start()).await?.is_some(),
            has_later_rows: rows.block_after(tx, *blocks.end()).await?.is_some(),
            is_side_table: matches!(self, Self::Side(_)),
        })
    }
}
