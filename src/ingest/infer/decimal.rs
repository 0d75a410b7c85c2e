//! Settles the decimal mark.

use crate::error::{Result, bail};
use crate::ingest::options::Mark;
use crate::ingest::read::cell::Cell;
use crate::ingest::read::numbers::under_each_mark;
use crate::ingest::read::rows::Rows;
use crate::ingest::reading::{Role, TableReading};
use crate::ingest::{ReadOptions, Values};

/// From the first number that can be read in only one way, or else as it was `kept`. `None` if no number has a mark.
pub fn mark(rows: &Rows, reading: &TableReading, options: &ReadOptions, kept: Option<Mark>) -> Result<Option<Mark>> {
    if let Some(mark) = options.dialect.decimal {
        return Ok(Some(mark));
    }
    let is_number = |role: Role| {
        role.why_skipped().is_none() && !matches!(role, Role::Date | Role::Time | Role::Identifier | Role::Field)
    };
    let mut has_text = Vec::new();
    for column in
        reading.columns.iter().filter(|column| is_number(column.role) && rows.sheet.numbers(column.column.0).is_none())
    {
        has_text.resize(has_text.len().max(column.column.0 + 1), false);
        has_text[column.column.0] = true;
    }
    let cells = rows.records.iter().flat_map(|row| has_text.iter().zip(rows.sheet.cells(row)));
    let mut doubtful: Option<Cell> = None;
    // Whether some number has no mark, so that the scale of the others matters.
    let mut has_bare = false;
    for (_, cell) in cells.filter(|(has_text, _)| **has_text) {
        match if let Cell::Number(value) = cell { [Some(value); 2] } else { under_each_mark(cell.text()) } {
            [Some(_), None] => return Ok(Some(Mark::Point)),
            [None, Some(_)] => return Ok(Some(Mark::Comma)),
            [Some(a), Some(b)] if a != b => doubtful = doubtful.filter(|seen| seen.text().contains(',')).or(Some(cell)),
            [value, _] => has_bare |= value.is_some_and(|value| value != 0.0),
        }
    }
    Ok(Some(match (doubtful, kept) {
        (_, Some(kept)) => kept,
        (None, _) => return Ok(None),
        (Some(cell), _) if !cell.text().contains(',') && (reading.delimiter == Some(',') || !has_bare) => Mark::Point,
        // Prices that all have the mark give the same returns either way.
        _ if !has_bare && options.values == Values::Prices => {
            if reading.delimiter == Some(';') {
                Mark::Comma
            } else {
                Mark::Point
            }
        }
        (Some(cell), _) => bail!(
            InvalidData,
            "the mark in {} may set off decimals or thousands; send decimal=comma or decimal=point",
            cell.quoted()
        ),
    }))
}
