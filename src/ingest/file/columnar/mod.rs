//! Parquet and Arrow files. Their fractions stay numbers; only names, dates and whole numbers are written out as cells.

mod arrow;
mod cells;
mod excerpts;
mod parquet;
mod periods;

use arrow_array::cast::AsArray;
use arrow_array::types::{Decimal128Type, Float32Type, Float64Type};
use arrow_array::{Array, ArrayRef, Float64Array};
use arrow_schema::{DataType, FieldRef};

use super::container::damaged;
use super::fields;
use super::sheet::{Builder, Sheet, Source};
use crate::error::{Result, ensure};
use crate::ingest::Dialect;
use crate::ingest::options::items;

/// One column of a file, in the pieces that it was decoded in.
struct Column {
    field: FieldRef,
    pieces: Vec<ArrayRef>,
}

/// `None` if the file is neither.
pub fn sheet(bytes: &[u8], dialect: &Dialect) -> Result<Option<Sheet<'static>>> {
    let (format, decode): (_, fn(&[u8], _) -> _) = match bytes {
        [b'P', b'A', b'R', b'1', ..] if bytes.contains(&0) => ("parquet", parquet::columns),
        [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] | [0xFF, 0xFF, 0xFF, 0xFF, ..] => ("arrow", arrow::columns),
        _ => return Ok(None),
    };
    // The crates index by what a file claims, so a damaged one can make them panic.
    let read = std::panic::catch_unwind(|| of_columns(decode(bytes, dialect.limits)?, format, dialect));
    read.unwrap_or_else(|_| Err(damaged("file", "it is damaged"))).map(Some)
}

/// With NaN for a null; `None` for a column of another type.
fn numbers(pieces: &[ArrayRef]) -> Option<Float64Array> {
    if let [whole] = pieces
        && whole.null_count() == 0
        && let Some(shared) = whole.as_primitive_opt()
    {
        return Some(shared.clone());
    }
    let mut values = Vec::with_capacity(pieces.iter().map(|piece| piece.len()).sum());
    for piece in pieces {
        let first = values.len();
        match *piece.data_type() {
            DataType::Float64 => values.extend_from_slice(piece.as_primitive::<Float64Type>().values()),
            DataType::Float32 => {
                values.extend(piece.as_primitive::<Float32Type>().values().iter().map(|&value| f64::from(value)))
            }
            DataType::Decimal128(_, scale) => {
                let unit = 10.0_f64.powi(scale.into());
                values.extend(piece.as_primitive::<Decimal128Type>().values().iter().map(|&value| value as f64 / unit));
            }
            _ => return None,
        }
        for (value, is_valid) in values[first..].iter_mut().zip(piece.nulls().into_iter().flatten()) {
            *value = if is_valid { *value } else { f64::NAN };
        }
    }
    Some(values.into())
}

fn of_columns(columns: Vec<Column>, format: &'static str, dialect: &Dialect) -> Result<Sheet<'static>> {
    let length = |column: &Column| column.pieces.iter().map(|piece| piece.len()).sum::<usize>();
    let rows = columns.first().map_or(0, length);
    ensure!(
        columns.iter().all(|column| length(column) == rows),
        InvalidData,
        "the file's columns differ in length; save it again"
    );
    let given = [items(&dialect.date_column), items(&dialect.identifier)].concat();
    let mut sheet = Builder::new(dialect.limits);
    let mut sources = Vec::new();
    // Each column that is written out, with its numbers if it has them.
    let mut written: Vec<(Vec<ArrayRef>, Option<Float64Array>)> = Vec::new();
    for (Column { field, pieces }, number) in columns.into_iter().zip(1..) {
        let name = field.name().as_str();
        let pieces = periods::as_dates(&field, pieces)?;
        // pandas calls an index so if it has no name.
        let is_whole = pieces.first().is_some_and(|piece| piece.data_type().is_integer());
        let unnamed = if is_whole { "Unnamed: 0" } else { "" };
        sheet.text(if name.starts_with("__index_level_") { unnamed } else { name });
        let is_given = given.iter().any(|given| given.eq_ignore_ascii_case(name) || given.parse() == Ok(number));
        let could_label = is_given
            || fields::hints_at_dates(name)
            || fields::owner_rank(name).is_some()
            || fields::part_of_a_date(name).is_some();
        match numbers(&pieces) {
            Some(values) if !could_label => sources.push(Source::Numbers(values)),
            values => {
                sources.push(Source::Text(written.len()));
                written.push((pieces, values));
            }
        }
    }
    sheet.end_record(0)?;
    let mut places: Vec<_> = written
        .iter()
        .map(|(pieces, _)| pieces.iter().flat_map(|piece| (0..piece.len()).map(move |row| (piece, row))))
        .collect();
    for row in 0..rows {
        for ((_, values), places) in written.iter().zip(&mut places) {
            match (values, places.next()) {
                (Some(values), _) if !values.value(row).is_nan() => sheet.number(values.value(row)),
                (None, Some((piece, row))) => sheet.text(&cells::text(piece.as_ref(), row)),
                _ => sheet.text(""),
            }
        }
        sheet.end_record(row + 1)?;
    }
    let mut sheet = sheet.finish_beside(sources, format, String::new());
    sheet.is_ragged = true;
    Ok(sheet)
}
