//! What a fund's list of holdings has beyond its assets' weights: lines of cash and futures, and percent.

use indexmap::IndexSet;

use super::fields;
use super::tables::Block;
use crate::error::list;
use crate::ingest::Dialect;
use crate::ingest::read::sheet::Record;
use crate::ingest::reading::{Layout, Role, TableReading};
use crate::notice::{Finding, Notice};

/// Weights whose sum is in this range are percentages.
const NEAR_A_HUNDRED: std::ops::Range<f64> = 90.0..110.0;
/// Fractions of a whole come to no more than this.
const MOST_OF_FRACTIONS: f64 = 1.5;

pub fn settle(
    block: &Block,
    dialect: &Dialect,
    kept: Option<&TableReading>,
    reading: &mut TableReading,
    notices: &mut Vec<Notice>,
) {
    let Some(identifier) = reading.index_of(Role::Identifier) else { return };
    let sheet = block.sheet;
    let mut seen = IndexSet::new();
    let mut skipped = IndexSet::new();
    let mut nameless = Vec::new();
    let is_cash = |row: &Record| sheet.cells(row).any(|cell| fields::is_no_security(cell.text()));
    for row in &block.records {
        let cell = sheet.cell(row, identifier);
        let is_nameless = matches!(cell.text(), "-" | "--" | "–") || cell.is_empty();
        if is_nameless || (seen.insert(cell) && is_cash(row) && !dialect.known_assets.contains(&cell.name())) {
            skipped.insert(cell.name());
        }
        let mentions_cash = || fields::mentions_cash(&sheet.words(row));
        let has_value = || reading.index_of(Role::Value).is_some_and(|column| sheet.cell(row, column).is_number());
        nameless.extend((is_nameless && !is_cash(row) && !mentions_cash() && has_value()).then(|| sheet.place(row)));
    }
    notices.extend((!nameless.is_empty()).then(|| Finding::RowsWithoutName { lines: list(nameless) }.into()));
    reading.skipped_rows = skipped.into_iter().collect();

    // A dated table is stored as it is, as its earlier rows were.
    let weights = reading.with_role(Role::Value).find(|column| fields::is_weight(&column.label));
    let Some(weights) = weights.filter(|_| matches!(reading.layout, Layout::List(_))) else { return };
    let rows = block.records.iter().filter(|row| !fields::key(sheet.cell(row, identifier).text()).starts_with("total"));
    let cells = rows
        .filter(|row| !fields::key(&sheet.words(row)).starts_with("total"))
        .map(|row| sheet.cell(row, weights.column.0));
    let sum: f64 = cells.clone().filter_map(|cell| cell.value()).sum();
    let is_said = weights.label.contains('%') || kept.is_some_and(|kept| kept.percent);
    reading.percent = !cells.clone().any(|cell| cell.text().contains('%'))
        && (NEAR_A_HUNDRED.contains(&sum) || (is_said && sum > MOST_OF_FRACTIONS));
}
