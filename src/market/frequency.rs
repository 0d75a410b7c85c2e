//! How often a history has a row.

use chrono::{Datelike, NaiveDate};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::numeric::quantile;

/// The spacing of a history's rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Frequency {
    /// 252 rows a year.
    Daily,
    /// 52 rows a year.
    Weekly,
    /// 12 rows a year.
    Monthly,
    /// 4 rows a year.
    Quarterly,
    /// 1 row a year.
    Yearly,
}

impl Frequency {
    /// From the median gap between ascending dates. A single date counts as daily.
    pub(crate) fn of(dates: &[NaiveDate]) -> Self {
        let mut gaps: Vec<_> = dates.windows(2).map(|pair| (pair[1] - pair[0]).num_days() as f64).collect();
        match quantile(&mut gaps, 0.5).unwrap_or(1.0) as u32 {
            0..=4 => Self::Daily,
            5..=17 => Self::Weekly,
            18..=59 => Self::Monthly,
            60..=249 => Self::Quarterly,
            _ => Self::Yearly,
        }
    }

    /// The year of a date, and the number of its period in that year.
    pub(crate) fn period(self, date: NaiveDate) -> (i32, u32) {
        match self {
            Self::Daily => (date.year(), date.ordinal()),
            Self::Weekly => (date.iso_week().year(), date.iso_week().week()),
            Self::Monthly => (date.year(), date.month()),
            Self::Quarterly => (date.year(), date.quarter()),
            Self::Yearly => (date.year(), 0),
        }
    }

    /// What brings decimal returns to the size of daily ones in percent, which the papers' priors and penalties assume.
    pub(crate) fn to_daily_percent(self) -> f64 {
        100.0 * (self.periods_per_year() / Self::Daily.periods_per_year()).sqrt()
    }

    /// The usual number of such rows in a year. Forecasts and backtests measure their own from the dates.
    ///
    /// # Example
    /// ```
    /// assert_eq!(weightcast::Frequency::Weekly.periods_per_year(), 52.0);
    /// ```
    pub fn periods_per_year(self) -> f64 {
        match self {
            Self::Daily => 252.0,
            Self::Weekly => 52.0,
            Self::Monthly => 12.0,
            Self::Quarterly => 4.0,
            Self::Yearly => 1.0,
        }
    }
}
