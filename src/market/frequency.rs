//! How often a history has a row.

use chrono::NaiveDate;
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
    /// Only this many leading dates count, so that later rows cannot change the answer.
    const DATES_READ: usize = 250;

    /// From the median gap between ascending dates. A single date counts as daily.
    pub(crate) fn of(dates: &[NaiveDate]) -> Self {
        let pairs = dates.windows(2).take(Self::DATES_READ);
        let mut gaps: Vec<_> = pairs.map(|pair| (pair[1] - pair[0]).num_days() as f64).collect();
        match quantile(&mut gaps, 0.5).unwrap_or(1.0) as u32 {
            0..=4 => Self::Daily,
            5..=17 => Self::Weekly,
            18..=59 => Self::Monthly,
            60..=249 => Self::Quarterly,
            _ => Self::Yearly,
        }
    }

    /// What brings decimal returns to the size of daily ones in percent, which the papers' priors and penalties assume.
    pub(crate) fn to_daily_percent(self) -> f64 {
        100.0 * (self.periods_per_year() / Self::Daily.periods_per_year()).sqrt()
    }

    /// The number of rows by which figures are annualised.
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
