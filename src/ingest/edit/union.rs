//! Merges two columns that are one asset.

use super::excerpt::Work;
use crate::error::{Code, Error, Result};
use crate::ingest::merge::{Conflict, SAME_RETURN};
use crate::ingest::prices::{Anchor, Extension};
use crate::market::Field;
use crate::notice::{Finding, Mention, Notice, about};

/// Values of other fields that differ by less than this share are the same.
const SAME_VALUE: f64 = 1e-9;

impl Work<'_> {
    /// Gives the `kept` column what the `other` has, and says what looks wrong. `None` if that rests on unread rows.
    pub fn unite(&mut self, kept: usize, other: usize) -> Result<Option<Vec<Notice>>> {
        let returns: Vec<f64> = self.table.column(other).collect();
        let anchor = self.anchors.get(&self.table.assets[other]).cloned();
        let prices = anchor.as_ref().and_then(|anchor| anchor.prices(&self.table.dates, &returns));
        let notices = match (&anchor, prices) {
            (Some(anchor), Some(prices)) => self.unite_prices(kept, other, prices, anchor)?,
            _ => {
                self.unite_cells(Field::Returns, kept, other)?;
                let name = self.table.assets[kept].clone();
                let latest =
                    anchor.into_iter().chain(self.anchors.remove(&name)).max_by_key(|anchor| anchor.dates()[1]);
                self.anchors.extend(latest.map(|anchor| (name, anchor)));
                Some(Vec::new())
            }
        };
        for field in self.table.fields().into_iter().skip(1) {
            self.unite_cells(field, kept, other)?;
        }
        Ok(notices)
    }

    /// As if the other's prices had been sent under the kept name. So the return across a change of ticker is not lost.
    fn unite_prices(
        &mut self,
        kept: usize,
        other: usize,
        prices: Vec<f64>,
        anchor: &Anchor,
    ) -> Result<Option<Vec<Notice>>> {
        let name = self.table.assets[kept].clone();
        let returns: Vec<f64> = self.table.column(kept).collect();
        let first_price = prices.iter().position(|price| !price.is_nan()).unwrap_or(0);
        if self.excerpt.has_earlier_rows && returns[..first_price].iter().all(|value| value.is_nan()) {
            return Ok(None);
        }
        let last_of_kept = self.anchors.get(&name).map(|anchor| anchor.dates()[1]);
        let is_unchecked = last_of_kept.is_some_and(|last| last < self.table.dates[first_price]);
        let unchecked =
            is_unchecked.then(|| Mention::with(&name, format_args!("on {}", self.table.dates[first_price])));
        let extension = Extension::of(&self.table.dates, returns, self.anchors.get(&name), prices, anchor.rounding());
        let Extension { returns, conflicts, anchor, jump, .. } = extension.map_err(|error| error.at("rename"))?;
        if let Some(conflict) = conflicts.iter().min_by_key(|conflict| conflict.row) {
            return Err(self.disagreement("return", kept, other, conflict));
        }
        self.set_returns(kept, &returns);
        let jump = jump.map(|(row, jump)| Mention::of_return(&name, jump, self.table.dates[row]));
        self.anchors.extend(anchor.map(|anchor| (name, anchor)));
        let notice = about(jump, |assets| Finding::MergeJump { assets })
            .or(about(unchecked, |assets| Finding::MergeUnchecked { assets }));
        Ok(Some(Vec::from_iter(notice)))
    }

    fn unite_cells(&mut self, field: Field, kept: usize, other: usize) -> Result<()> {
        let assets = self.table.assets.len();
        let targets = field.places(kept, assets);
        let mut sources = field.places(other, assets);
        if field == Field::Realized {
            // The variance goes to the variance, and the covariance of the two with each other is of no use.
            sources.swap(kept, other);
        }
        let is_side_table = self.excerpt.is_side_table;
        let are_returns = field == Field::Returns && !is_side_table;
        let agree = |a: f64, b: f64| (a - b).abs() <= if are_returns { SAME_RETURN } else { SAME_VALUE * a.abs() };
        for row in 0..self.table.dates.len() {
            let cells = self.table.row_mut(field, row);
            for (&target, &source) in targets.iter().zip(&sources) {
                let stored = cells[target];
                let sent = cells[source];
                if sent.is_nan() || agree(stored, sent) {
                    continue;
                }
                if stored.is_nan() || (is_side_table && stored == 0.0) {
                    cells[target] = sent;
                } else if !(is_side_table && sent == 0.0) {
                    let noun = if are_returns { "return" } else { "value" };
                    return Err(self.disagreement(noun, kept, other, &Conflict { row, stored, sent }));
                }
            }
        }
        Ok(())
    }

    fn disagreement(&self, noun: &str, kept: usize, other: usize, conflict: &Conflict) -> Error {
        let Conflict { row, stored, sent } = conflict;
        let detail = format!(
            "rename: {} and {} cannot be merged, since on {} the one has the {noun} {stored} and the other {sent}; \
             if they are one asset, clear the wrong values",
            self.table.assets[kept], self.table.assets[other], self.table.dates[*row]
        );
        Error::new(Code::DataConflict, detail)
    }
}
