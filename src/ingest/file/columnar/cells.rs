//! A value of an Arrow array, as the text of a cell.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, downcast_dictionary_array, downcast_integer_array};
use arrow_schema::{DataType, TimeUnit};
use chrono::{FixedOffset, NaiveDateTime};
use chrono_tz::Tz;

/// Empty for a null. A value that no cell can hold shows as its kind, and so counts as a note.
pub fn text(array: &dyn Array, row: usize) -> String {
    if array.is_null(row) || *array.data_type() == DataType::Null {
        return String::new();
    }
    let written = match array.data_type() {
        DataType::Utf8 => Some(array.as_string::<i32>().value(row).into()),
        DataType::LargeUtf8 => Some(array.as_string::<i64>().value(row).into()),
        DataType::Utf8View => Some(array.as_string_view().value(row).into()),
        DataType::BinaryView => Some(String::from_utf8_lossy(array.as_binary_view().value(row)).into()),
        DataType::Boolean => Some(array.as_boolean().value(row).to_string()),
        DataType::Float64 => Some(format!("{:e}", array.as_primitive::<Float64Type>().value(row))),
        DataType::Date32 => array.as_primitive::<Date32Type>().value_as_date(row).map(|date| date.to_string()),
        DataType::Date64 => array.as_primitive::<Date64Type>().value_as_date(row).map(|date| date.to_string()),
        DataType::Timestamp(unit, zone) => moment(array, row, *unit).map(|moment| in_zone(moment, zone.as_deref())),
        DataType::Time32(TimeUnit::Second) => {
            array.as_primitive::<Time32SecondType>().value_as_time(row).map(|time| time.to_string())
        }
        DataType::Time32(_) => {
            array.as_primitive::<Time32MillisecondType>().value_as_time(row).map(|time| time.to_string())
        }
        DataType::Time64(TimeUnit::Microsecond) => {
            array.as_primitive::<Time64MicrosecondType>().value_as_time(row).map(|time| time.to_string())
        }
        DataType::Time64(_) => {
            array.as_primitive::<Time64NanosecondType>().value_as_time(row).map(|time| time.to_string())
        }
        DataType::Dictionary(..) => {
            downcast_dictionary_array!(array => array.key(row).map(|key| text(array.values(), key)), _ => None)
        }
        _ => downcast_integer_array!(array => Some(array.value(row).to_string()), _ => None),
    };
    written.unwrap_or_else(|| "(not a number, name or date)".into())
}

fn moment(array: &dyn Array, row: usize, unit: TimeUnit) -> Option<NaiveDateTime> {
    match unit {
        TimeUnit::Second => array.as_primitive::<TimestampSecondType>().value_as_datetime(row),
        TimeUnit::Millisecond => array.as_primitive::<TimestampMillisecondType>().value_as_datetime(row),
        TimeUnit::Microsecond => array.as_primitive::<TimestampMicrosecondType>().value_as_datetime(row),
        TimeUnit::Nanosecond => array.as_primitive::<TimestampNanosecondType>().value_as_datetime(row),
    }
}

/// With a zone, the moment is in UTC, and is written in that zone's time.
fn in_zone(moment: NaiveDateTime, zone: Option<&str>) -> String {
    let Some(zone) = zone else { return moment.to_string() };
    match (zone.parse::<Tz>(), zone.parse::<FixedOffset>()) {
        (Ok(zone), _) => moment.and_utc().with_timezone(&zone).to_rfc3339(),
        (_, Ok(offset)) => moment.and_utc().with_timezone(&offset).to_rfc3339(),
        _ => moment.and_utc().to_rfc3339(),
    }
}
