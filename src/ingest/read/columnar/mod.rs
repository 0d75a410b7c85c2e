//! Parquet and Arrow files. Their numbers stay numbers, and their times keep their zones.

mod arrow;
mod cells;
mod excerpts;
mod pandas;
mod parquet;
mod periods;

use arrow_array::ArrayRef;
use arrow_schema::FieldRef;
use rayon::prelude::*;

use super::container::damaged;
use super::sheet::{self, Record, Sheet, Store};
use crate::error::{Result, ensure, quote};
use crate::ingest::Limits;

/// One column of a file, in the pieces that it was decoded in.
struct Column {
    field: FieldRef,
    pieces: Vec<ArrayRef>,
}

/// `None` if the file is neither.
pub fn sheet(bytes: &[u8], limits: Limits) -> Result<Option<Sheet<'static>>> {
    let (format, decode): (_, fn(&[u8], _) -> _) = match bytes {
        [b'P', b'A', b'R', b'1', ..] if bytes.contains(&0) => ("parquet", parquet::columns),
        [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] | [0xFF, 0xFF, 0xFF, 0xFF, ..] => ("arrow", arrow::columns),
        _ => return Ok(None),
    };
    // The crates index by what a file claims, so a damaged one can make them panic.
    let read = std::panic::catch_unwind(|| of_columns(decode(bytes, limits)?, format, limits));
    read.unwrap_or_else(|_| Err(damaged("file", "it is damaged"))).map(Some)
}

fn of_columns(columns: Vec<Column>, format: &'static str, limits: Limits) -> Result<Sheet<'static>> {
    let (nested, columns): (Vec<_>, Vec<_>) =
        columns.into_iter().partition(|column| column.field.data_type().is_nested());
    let length = |column: &Column| column.pieces.iter().map(|piece| piece.len()).sum::<usize>();
    let rows = columns.first().map_or(0, length);
    ensure!(
        columns.iter().all(|column| length(column) == rows),
        InvalidData,
        "the file's columns differ in length; save it again"
    );
    limits.check_values(rows)?;
    let convert = |Column { field, pieces }| {
        let pieces = periods::as_dates(&field, pieces)?;
        Ok((field.name().trim().to_string(), cells::column(&pieces, field.data_type(), limits)?))
    };
    let converted: Vec<Result<(String, sheet::Column)>> = columns.into_par_iter().map(convert).collect();
    let store = Store::Columns(converted.into_iter().collect::<Result<_>>()?);
    let records = (0..=rows as u32).map(|line| Record { line, start: 0, end: 0 }).collect();
    let skipped =
        nested.iter().map(|column| format!("column {}: lists or records", quote(column.field.name()))).collect();
    Ok(Sheet { is_ragged: true, skipped, ..Sheet::new(store, records, format) })
}
