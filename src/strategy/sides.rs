//! A mandate as it stands on a row.
//!
//! Wherever it takes numbers by asset, `{"table": NAME}` stands for that side table's row. The row is
//! written into the strategy's JSON, so every setting can be dated and is checked as if it had been sent.

use serde_json::{Map, Value, json};

use super::{History, Resolved, Strategy};
use crate::allocation::Mandate;
use crate::error::{Result, bail, list, quote};
use crate::json::Stored;

/// Visits each object that names a table, with that name.
fn each_reference(settings: &mut Value, visit: &mut impl FnMut(&str, &mut Map<String, Value>)) {
    match settings {
        Value::Object(fields) => match fields.get("table").and_then(Value::as_str).map(String::from) {
            Some(name) => visit(&name, fields),
            None => fields.values_mut().for_each(|field| each_reference(field, visit)),
        },
        Value::Array(items) => items.iter_mut().for_each(|item| each_reference(item, visit)),
        _ => {}
    }
}

impl Strategy {
    pub(super) fn mandate_tables(&self) -> Vec<String> {
        let mut names = Vec::new();
        each_reference(&mut json!(self), &mut |name, _| names.push(name.to_string()));
        names
    }
}

impl Resolved {
    /// The first row on which every side table that the strategy names has begun.
    pub fn first_row_with_tables(&self, history: &History) -> Result<usize> {
        let mut first = 0;
        for name in self.mandate_tables.iter().chain(self.universe.tables()) {
            let Some(side) = history.table.sides.get(name) else {
                let known = Some(list(history.table.sides.keys())).filter(|names| !names.is_empty());
                bail!(
                    InvalidStrategy,
                    "the dataset has no side table {} (it has {}); post it to …/tables/NAME, or give --with NAME=FILE",
                    quote(name),
                    known.as_deref().unwrap_or("none")
                );
            };
            match side.dates.first().map(|&date| history.rows_before(date)).filter(|&row| row < history.len()) {
                Some(row) => first = first.max(row),
                None => bail!(
                    InsufficientHistory,
                    "the side table {name} begins after the last row of returns; add an earlier row to it"
                ),
            }
        }
        Ok(first)
    }

    /// The same for two rows whose mandates differ in nothing but the periods in a year.
    pub fn rows_of_tables(&self, history: &History, row: usize) -> Vec<Option<usize>> {
        self.mandate_tables.iter().map(|name| Some(history.side(name, row)?.index)).collect()
    }

    pub fn mandate_on(&self, history: &History, row: usize, periods_per_year: f64) -> Result<Mandate> {
        let mut mandate = self.mandate.clone();
        if !self.mandate_tables.is_empty() {
            let mut settings = json!(self.written);
            each_reference(&mut settings, &mut |name, fields| {
                // A signal keeps its name, since its age counts too.
                if fields.contains_key("half_life") {
                    return;
                }
                fields.remove("table");
                let values = history.side(name, row).map_or(&[][..], |side| side.values);
                let known = history.table.assets.iter().zip(values).filter(|(_, value)| !value.is_nan());
                fields.extend(known.map(|(asset, value)| (asset.clone(), json!(value))));
            });
            let mut dated: Strategy = Stored::new(settings).parse()?;
            let resolved = dated.resolve_mandate(&self.model, self.rebalance, history.frequency);
            mandate = resolved.map_err(|error| error.at("from the side tables"))?;
        }
        Ok(Mandate { periods_per_year, rows_between_trades: self.rebalance.mean_rows(periods_per_year), ..mandate })
    }
}
