//! The reading of one table.

use super::kept::Kept;
use super::tables::Block;
use super::{dates, decimal, holdings, roles};
use crate::error::Result;
use crate::ingest::ReadOptions;
use crate::ingest::options::items;
use crate::ingest::read::values::{self, Wanted};
use crate::ingest::read::{Scan, rows};
use crate::ingest::reading::{DateForm, OtherColumns, Role, TableReading};
use crate::notice::{Finding, Notice};

/// A table's reading, and what it gave.
pub struct Part {
    pub reading: TableReading,
    pub scan: Scan,
}

pub fn read(block: &Block, options: &ReadOptions, kept: Option<&Kept>) -> Result<Part> {
    let before = kept.map(|kept| kept.table(block)).transpose()?;
    block.check()?;
    let dialect = &options.dialect;
    let mut notices: Vec<Notice> = Vec::new();
    let mut reading = block.extent();
    let with_roles = before.filter(|_| kept.is_some_and(|kept| kept.settles_roles));
    roles::assign(block, options, with_roles, &mut reading, &mut notices)?;
    reading.header_digest = (!reading.header.is_empty()).then(|| rows::digest(block.sheet, &reading.header));
    reading.missing = match (&dialect.missing, before) {
        (None, Some(before)) => before.missing.clone(),
        (stated, _) => items(stated).into_iter().map(String::from).collect(),
    };
    if dialect.side_table.is_some() {
        holdings::settle(block, dialect, before, &mut reading, &mut notices)?;
    }

    let label = reading.with_role(Role::Date).map(|column| column.label.as_str()).collect::<String>();
    // Files of one asset each may share a header and come from markets in different zones.
    let form = |before: &TableReading| DateForm {
        timezone: before.dates.timezone.clone().filter(|_| before.asset == reading.asset || reading.file.is_some()),
        ..before.dates.clone()
    };
    reading.dates = dates::form(block, &label, dialect, before.map(form).as_ref())?;
    if reading.dates.order_varies && before.is_some_and(|before| before.dates.order != reading.dates.order) {
        notices.push(Finding::DateOrderChanged.into());
    }
    let mark = before.filter(|before| before.delimiter == reading.delimiter).and_then(|before| before.decimal);
    reading.decimal = decimal::mark(block, &reading, options, mark)?;
    let mut scan = values::read(block, &reading, options)?;
    scan.summary.notices = notices;
    scan.summary.table = Some(block.title.clone()).filter(|title| !title.is_empty());
    Ok(Part { reading: shortened(reading, block), scan })
}

/// Without the columns that the header names as assets, where that says the same. A reading then fits in a URL.
fn shortened(reading: TableReading, block: &Block) -> TableReading {
    let mut short = TableReading { other_columns: OtherColumns::Assets, width: None, ..reading.clone() };
    short.columns.retain(|column| column.role != Role::Asset);
    let wanted = |reading: &TableReading| Wanted::new(block.sheet, reading).ok();
    if wanted(&short) == wanted(&reading) { short } else { reading }
}
