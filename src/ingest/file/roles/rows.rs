//! The rows of a long table that are read: those of one field, and of the assets that were asked for.

use indexmap::IndexSet;

use super::super::fields::{self, field_rank};
use super::super::tables::Block;
use super::super::{Reading, numbers};
use crate::error::{Result, bail, list, quote};
use crate::ingest::ReadOptions;
use crate::ingest::options::items;

/// Where a column names each row's field, as in `date,security,field,value`, the table with only the best field's rows.
/// The options come without that field among their `columns`.
pub fn of_one_field<'a>(
    block: &Block<'a>,
    options: &ReadOptions,
    reading: &mut Reading,
) -> Result<Option<(Block<'a>, ReadOptions)>> {
    let sheet = block.sheet;
    let is_identifier =
        |cell: &str| items(&options.dialect.identifier).iter().any(|name| name.eq_ignore_ascii_case(cell));
    let names_fields = |cell: &str| fields::names_fields(cell) && !is_identifier(cell);
    let Some(column) = block.above.last().and_then(|header| sheet.cells(header).position(names_fields)) else {
        return Ok(None);
    };
    let all: IndexSet<&str> = block.rows.iter().map(|row| sheet.cell(row, column)).collect();
    if !all.iter().any(|field| fields::is_field(field)) {
        return Ok(None);
    }
    let mut wanted = items(&options.dialect.columns);
    let asked = all.iter().find(|field| wanted.iter().any(|name| name.eq_ignore_ascii_case(field)));
    let best = || {
        all.iter().filter_map(|field| Some((field_rank(field, options.values)?, field))).min().map(|(_, field)| field)
    };
    let Some(&field) = asked.or_else(best) else {
        bail!(InvalidData, "it is not clear which field to read; send columns= with one of {}", list(&all))
    };
    reading.skipped.extend((all.len() > 1).then(|| format!("the rows of other fields than {field}")));
    wanted.retain(|name| !name.eq_ignore_ascii_case(field));
    let mut options = options.clone();
    options.dialect.columns = (!wanted.is_empty()).then(|| wanted.join(","));
    Ok(Some((block.with_rows(|row| sheet.cell(row, column) == field), options)))
}

/// Where `columns=` names assets of a long table, the table with only their rows. `owner` is the identifier's column.
pub fn of_assets<'a>(block: &Block<'a>, owner: usize, assets: &[String]) -> Result<Block<'a>> {
    let name = |row: &_| numbers::whole(block.sheet.cell(row, owner));
    let all: IndexSet<&str> = block.rows.iter().map(name).collect();
    if let Some(unknown) = assets.iter().find(|asset| !all.iter().any(|own| own.eq_ignore_ascii_case(asset))) {
        bail!(InvalidData, "there is no column or asset {}; the file's assets are {}", quote(unknown), list(&all));
    }
    Ok(block.with_rows(|row| assets.iter().any(|asset| asset.eq_ignore_ascii_case(name(row)))))
}
