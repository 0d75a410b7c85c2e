//! Arrow's arrays as columns of cells.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, Float64Array, PrimitiveArray, downcast_dictionary_array, downcast_integer_array};
use arrow_schema::{DataType, TimeUnit};
use chrono::{FixedOffset, NaiveDateTime, TimeDelta};
use jiff::tz::TimeZone;

use super::super::cell::Cell;
use super::super::dates::{offset_at, zone_named};
use super::super::sheet::{Column, Packed};
use crate::error::Result;
use crate::ingest::Limits;

/// Larger whole numbers lose digits as floats, and may be names.
const LARGEST_EXACT: f64 = (1_u64 << 53) as f64;

/// `kind` is the field's type, which may know a zone that the pieces do not.
pub fn column(pieces: &[ArrayRef], kind: &DataType, limits: Limits) -> Result<Column> {
    if let Some(values) = numbers(pieces) {
        return Ok(Column::Numbers(values));
    }
    let zone = if let DataType::Timestamp(_, Some(name)) = kind { Some(zone(name)) } else { None };
    let mut cells = Packed::default();
    for piece in pieces {
        for row in 0..piece.len() {
            push(piece.as_ref(), row, zone.as_ref(), &mut cells);
            limits.check_bytes(cells.bytes())?;
        }
    }
    Ok(Column::Cells(cells))
}

fn zone(name: &str) -> TimeZone {
    let fixed = || jiff::tz::Offset::from_seconds(name.parse::<FixedOffset>().ok()?.local_minus_utc()).ok();
    zone_named(name).or_else(|| fixed().map(TimeZone::fixed)).unwrap_or(TimeZone::UTC)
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
        extend(&mut values, piece.as_ref())?;
        for (value, is_valid) in values[first..].iter_mut().zip(piece.nulls().into_iter().flatten()) {
            *value = if is_valid { *value } else { f64::NAN };
        }
        if piece.data_type().is_integer() && values[first..].iter().any(|value| value.abs() > LARGEST_EXACT) {
            return None;
        }
    }
    Some(values.into())
}

/// `None` unless the array is of numbers.
fn extend(values: &mut Vec<f64>, array: &dyn Array) -> Option<()> {
    /// By their digits, so that each is the float that its text would give.
    fn decimals<T: DecimalType<Native: std::fmt::Display>>(values: &mut Vec<f64>, array: &PrimitiveArray<T>) {
        let exponent = -i32::from(array.scale());
        values.extend(array.values().iter().map(|digits| format!("{digits}e{exponent}").parse().unwrap_or(f64::NAN)));
    }
    match array.data_type() {
        DataType::Float64 => values.extend_from_slice(array.as_primitive::<Float64Type>().values()),
        DataType::Float32 => {
            values.extend(array.as_primitive::<Float32Type>().values().iter().map(|&value| f64::from(value)))
        }
        DataType::Float16 => {
            values.extend(array.as_primitive::<Float16Type>().values().iter().map(|value| value.to_f64()))
        }
        DataType::Decimal32(..) => decimals::<Decimal32Type>(values, array.as_primitive()),
        DataType::Decimal64(..) => decimals::<Decimal64Type>(values, array.as_primitive()),
        DataType::Decimal128(..) => decimals::<Decimal128Type>(values, array.as_primitive()),
        DataType::Decimal256(..) => decimals::<Decimal256Type>(values, array.as_primitive()),
        _ => {
            downcast_integer_array!(array => values.extend(array.values().iter().map(|&value| value as f64)), _ => return None)
        }
    }
    Some(())
}

/// A value that no cell can hold shows as its kind, and so counts as a note.
fn push(array: &dyn Array, row: usize, zone: Option<&TimeZone>, cells: &mut Packed) {
    if array.is_null(row) || *array.data_type() == DataType::Null {
        return cells.push(Cell::default());
    }
    let day = |date: Option<chrono::NaiveDate>| date.map(|date| Cell::Moment(date.into(), None));
    let written;
    let cell = match array.data_type() {
        DataType::Utf8 => Some(Cell::Text(array.as_string::<i32>().value(row))),
        DataType::LargeUtf8 => Some(Cell::Text(array.as_string::<i64>().value(row))),
        DataType::Utf8View => Some(Cell::Text(array.as_string_view().value(row))),
        DataType::Date32 => day(array.as_primitive::<Date32Type>().value_as_date(row)),
        DataType::Date64 => day(array.as_primitive::<Date64Type>().value_as_date(row)),
        DataType::Timestamp(unit, _) => moment(array, row, *unit).and_then(|time| {
            let offset = zone.map(|zone| offset_at(zone, time));
            Some(Cell::Moment(time.checked_add_signed(TimeDelta::seconds(offset.unwrap_or(0).into()))?, offset))
        }),
        DataType::Dictionary(..) => downcast_dictionary_array!(
            array => return push(array.values(), array.key(row).unwrap_or_default(), zone, cells),
            _ => None
        ),
        _ => {
            written = text(array, row);
            written.as_deref().map(Cell::Text).or_else(|| Some(Cell::Number(numbers(&[array.slice(row, 1)])?.value(0))))
        }
    };
    cells.push(cell.unwrap_or(Cell::Text("(not a number, name or date)")));
}

/// For the types that a cell has no form for.
fn text(array: &dyn Array, row: usize) -> Option<String> {
    let time = match array.data_type() {
        DataType::BinaryView => return Some(String::from_utf8_lossy(array.as_binary_view().value(row)).into()),
        DataType::Boolean => return Some(array.as_boolean().value(row).to_string()),
        DataType::Time32(TimeUnit::Second) => array.as_primitive::<Time32SecondType>().value_as_time(row),
        DataType::Time32(_) => array.as_primitive::<Time32MillisecondType>().value_as_time(row),
        DataType::Time64(TimeUnit::Microsecond) => array.as_primitive::<Time64MicrosecondType>().value_as_time(row),
        DataType::Time64(_) => array.as_primitive::<Time64NanosecondType>().value_as_time(row),
        _ => return downcast_integer_array!(array => Some(array.value(row).to_string()), _ => None),
    };
    time.map(|time| time.to_string())
}

/// In UTC, if the array has a zone.
fn moment(array: &dyn Array, row: usize, unit: TimeUnit) -> Option<NaiveDateTime> {
    match unit {
        TimeUnit::Second => array.as_primitive::<TimestampSecondType>().value_as_datetime(row),
        TimeUnit::Millisecond => array.as_primitive::<TimestampMillisecondType>().value_as_datetime(row),
        TimeUnit::Microsecond => array.as_primitive::<TimestampMicrosecondType>().value_as_datetime(row),
        TimeUnit::Nanosecond => array.as_primitive::<TimestampNanosecondType>().value_as_datetime(row),
    }
}
