//! pandas' periods, which it saves as their count since 1970, with the frequency in the column's metadata.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Int64Type};
use arrow_array::{ArrayRef, Date32Array};
use arrow_schema::Field;
use chrono::Weekday;

use super::super::stamp::{month_end, month_named};
use crate::error::{Code, Error, Result, quote};

#[derive(Clone, Copy)]
enum Period {
    Day,
    BusinessDay,
    /// With its last day.
    Week(Weekday),
    /// Its length, and the month in which its year ends.
    Months {
        length: i64,
        year_end: u32,
    },
}

/// The pieces of a column, with each period as its last day. Any other column stays as it is.
pub fn as_dates(field: &Field, pieces: Vec<ArrayRef>) -> Result<Vec<ArrayRef>> {
    if field.extension_type_name() != Some("pandas.period") {
        return Ok(pieces);
    }
    let unread = || {
        let name = quote(field.name());
        Error::new(
            Code::InvalidData,
            format!("column {name} has periods of a kind that is not read; convert them with to_timestamp()"),
        )
    };
    let metadata: serde_json::Value =
        serde_json::from_str(field.extension_type_metadata().unwrap_or_default()).map_err(|_| unread())?;
    let period = metadata["freq"].as_str().and_then(Period::named).ok_or_else(unread)?;
    let convert = |piece: &ArrayRef| -> Option<ArrayRef> {
        let last_day = |count: i64| period.last_day(i32::try_from(count).ok()?.into());
        let days: Date32Array = piece.as_primitive_opt::<Int64Type>()?.unary_opt(last_day);
        Some(Arc::new(days))
    };
    pieces.iter().map(|piece| convert(piece).ok_or_else(unread)).collect()
}

impl Period {
    /// Such as `M`, `W-FRI` or `Q-DEC`.
    fn named(frequency: &str) -> Option<Self> {
        let (unit, anchor) = frequency.split_once('-').unwrap_or((frequency, "DEC"));
        let months = |length| Some(Self::Months { length, year_end: month_named(anchor)? });
        match unit {
            "D" => Some(Self::Day),
            "B" => Some(Self::BusinessDay),
            "W" => anchor.parse().ok().map(Self::Week),
            "M" => months(1),
            "Q" => months(3),
            "Y" | "A" => months(12),
            _ => None,
        }
    }

    /// In days since 1970, which began on a Thursday.
    fn last_day(self, count: i64) -> Option<i32> {
        let days = match self {
            Self::Day => count,
            Self::BusinessDay => 7 * (count + 3).div_euclid(5) + (count + 3).rem_euclid(5) - 3,
            Self::Week(last) => 7 * count - 4 + i64::from(last.num_days_from_sunday()),
            Self::Months { length, year_end } => {
                let month = length * (count + 1) + i64::from(year_end) - 13;
                let year = i32::try_from(1970 + month.div_euclid(12)).ok()?;
                let last = month_end(year, 1 + month.rem_euclid(12) as u32)?;
                Date32Type::from_naive_date(last).into()
            }
        };
        days.try_into().ok()
    }
}
