//! Long tables in which a column names each row's field, as in `date,security,field,value`.

use indexmap::IndexSet;

use super::super::fields::{self, field_rank};
use super::super::tables::Block;
use crate::error::{Result, bail, list};
use crate::ingest::ReadOptions;
use crate::ingest::options::items;

/// That column, and the field whose rows are read.
pub fn field(block: &Block, options: &ReadOptions) -> Result<Option<(usize, String)>> {
    let sheet = block.sheet;
    let is_identifier =
        |label: &str| items(&options.dialect.identifier).iter().any(|name| name.eq_ignore_ascii_case(label));
    let names_fields = |label: &str| fields::names_fields(label) && !is_identifier(label);
    let Some(column) =
        block.above.last().and_then(|header| sheet.cells(header).position(|cell| names_fields(cell.text())))
    else {
        return Ok(None);
    };
    let all: IndexSet<&str> = block.records.iter().map(|row| sheet.cell(row, column).text()).collect();
    if !all.iter().any(|field| fields::is_field(field)) {
        return Ok(None);
    }
    let wanted = items(&options.dialect.columns);
    let asked = all.iter().find(|field| wanted.iter().any(|name| name.eq_ignore_ascii_case(field)));
    let best = || {
        all.iter().filter_map(|field| Some((field_rank(field, options.values)?, field))).min().map(|(_, field)| field)
    };
    match asked.or_else(best) {
        Some(field) => Ok(Some((column, field.to_string()))),
        None => bail!(InvalidData, "it is not clear which field to read; send columns= with one of {}", list(&all)),
    }
}
