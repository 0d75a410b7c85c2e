//! Gives a new version the content of an earlier one. Only the blocks of days that have changed since are read.

use std::collections::BTreeSet;

use sqlx::PgConnection;

use super::{Draft, Result};
use crate::error::{Code, Error};
use crate::market::{BARS, Field};
use crate::notice::Finding;
use crate::store::columns::Columns;
use crate::store::datasets::{self, DatasetInfo};
use crate::store::lineage::Lineage;
use crate::store::patches::{self, Layer, Touched, differ};
use crate::store::side_tables::SideTable;
use crate::store::versions::{self, Shape};
use crate::store::{attributes, readings};

impl Draft<'_> {
    pub(super) async fn revert(&mut self, tx: &mut PgConnection, version: i32) -> Result<()> {
        let dataset = self.before;
        let target = datasets::at_version(&mut *tx, dataset.id, version).await?;
        let Some(target) = target else { return Err(self.no_such_version(tx, version).await?.into()) };
        for touched in patches::touched_since(tx, dataset.id, version).await? {
            self.revert_block(tx, &target, touched).await?;
        }

        // Columns are never taken away, so those that came later count as dropped.
        self.names = target.names.clone();
        self.names.0.resize(dataset.names.0.len(), None);
        self.has_other_returns |= self.names.columns() != dataset.names.columns();
        self.former_names = target.former_names.clone();
        self.new_names = self.lineage.insert(Lineage::read(tx, dataset).await?).new_names(dataset.version, &target);
        self.shape = Shape { width: self.shape.width, ..target.shape() };
        self.outcome.rows_dropped = self.dropped_dates.len();

        let had_prices = !self.anchors.is_empty();
        let anchors = versions::anchors_at(tx, dataset.id, version, std::mem::take(&mut self.anchors)).await?;
        self.outcome.notices.extend((anchors.is_none() && had_prices).then(|| Finding::LastPricesLost.into()));
        self.anchors = anchors.unwrap_or_default();
        readings::revert(tx, dataset.id, version, self.version).await?;

        let mut labels = attributes::read(tx, dataset).await?;
        labels.rename(&self.new_names);
        let earlier_labels = attributes::read(tx, &target).await?;
        self.has_other_labels = self.put_attributes(tx, &earlier_labels).await? && labels != earlier_labels;

        let tables = [dataset.all_tables(), target.all_tables()].concat();
        for name in BTreeSet::from_iter(&tables).into_iter().filter(|name| *name != BARS) {
            let now = SideTable::find(tx, dataset, name).await?;
            let then = SideTable::find(tx, &target, name).await?;
            let followed =
                now.names.0.iter().map(|name| name.as_ref().map(|name| self.new_names.get(name).unwrap_or(name)));
            if !followed.eq(then.names.0.iter().map(Option::as_ref)) {
                self.changed_tables.insert(name.clone());
            }
            SideTable { version: self.version, ..then }.put(tx).await?;
        }
        // Retention takes no lock, and deletes a version together with its cells.
        if !target.is_kept(tx).await? {
            return Err(self.no_such_version(tx, version).await?.into());
        }
        Ok(())
    }

    async fn no_such_version(&self, tx: &mut PgConnection, version: i32) -> Result<Error> {
        let oldest = versions::oldest(tx, self.before.id).await?;
        let detail = format!("revert_to: there is no version {version}; give {oldest} to {}", self.before.version);
        Ok(Error::new(Code::InvalidData, detail))
    }

    async fn revert_block(&mut self, tx: &mut PgConnection, target: &DatasetInfo, touched: Touched) -> Result<()> {
        let Touched { layer: name, block, width } = touched;
        let layer = |version| Layer {
            dataset_id: target.id,
            version,
            name: name.clone(),
            columns: Columns::all(width as usize),
        };
        let now = layer(self.before.version).read(tx, &(block..=block)).await?;
        let then = layer(target.version).read(tx, &(block..=block)).await?;
        if now.dates == then.dates && !now.cells.iter().zip(&then.cells).any(|(a, b)| differ(*a, *b)) {
            return Ok(());
        }
        layer(self.version).replace(tx, now.as_grid(), then.as_grid()).await?;
        match SideTable::of_layer(&name) {
            Some(table) => drop(self.changed_tables.insert(table.into())),
            None => self.has_other_returns = true,
        }
        if name == Field::Returns.name() {
            self.dropped_dates.extend(now.dates.iter().filter(|date| then.dates.binary_search(date).is_err()));
        }
        Ok(())
    }
}
