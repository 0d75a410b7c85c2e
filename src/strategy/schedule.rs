//! When to refit and rebalance. Both depend on the rows so far, and on nothing else.

use std::num::NonZeroU32;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::openapi::{ObjectBuilder, OneOfBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::market::Frequency;

/// A number of rows, counted from row `window`; or the first row of each calendar period.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number of rows above 0, or weekly, monthly, quarterly, yearly or never")]
pub enum Cadence {
    Rows(NonZeroU32),
    Calendar(Period),
}

/// By hand, since a derived one cannot have the minimum.
impl PartialSchema for Cadence {
    fn schema() -> RefOr<Schema> {
        let rows = ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(1)).maximum(Some(u32::MAX));
        let description = "A number of rows, counted from row `window`; or the first row of each calendar period.";
        OneOfBuilder::new().item(rows).item(Period::schema()).description(Some(description)).into()
    }
}

impl ToSchema for Cadence {}

/// `never` falls once, on row `window`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Period {
    Weekly,
    Monthly,
    Quarterly,
    Yearly,
    Never,
}

impl Cadence {
    pub const EVERY_ROW: Self = Self::Rows(NonZeroU32::MIN);

    /// The rows from one time to the next, on average. `never` counts as a year.
    pub fn mean_rows(self, periods_per_year: f64) -> f64 {
        let times_a_year = match self {
            Self::Rows(rows) => return rows.get().into(),
            Self::Calendar(Period::Weekly) => 52.0,
            Self::Calendar(Period::Monthly) => 12.0,
            Self::Calendar(Period::Quarterly) => 4.0,
            Self::Calendar(Period::Yearly | Period::Never) => 1.0,
        };
        (periods_per_year / times_a_year).max(1.0)
    }

    /// Whether it falls on a row, which is counted from 0.
    pub fn falls_on(self, row: usize, dates: &[NaiveDate], window: usize) -> bool {
        let begins = |length: Frequency| row == 0 || length.period(dates[row]) != length.period(dates[row - 1]);
        match self {
            Self::Rows(rows) => (row + 1).abs_diff(window).is_multiple_of(rows.get() as usize),
            Self::Calendar(Period::Never) => row + 1 == window,
            Self::Calendar(Period::Weekly) => begins(Frequency::Weekly),
            Self::Calendar(Period::Monthly) => begins(Frequency::Monthly),
            Self::Calendar(Period::Quarterly) => begins(Frequency::Quarterly),
            Self::Calendar(Period::Yearly) => begins(Frequency::Yearly),
        }
    }
}
