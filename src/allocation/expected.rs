//! Where expected returns come from. Estimated ones change at each refit.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::market::per_asset::PerAsset;
use crate::numeric::linalg::column_mean;
use crate::numeric::{Matrix, Vector, mean};

/// An estimator, what the benchmark implies, or your own annual figures by asset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(
    untagged,
    expecting = "expected \"mean\", \"momentum\", \"equilibrium\", or annual returns by asset such as {\"KO\": 0.06}"
)]
pub enum ExpectedReturns {
    Estimated(Signal),
    Given(PerAsset),
    Implied(Implied),
}

impl ExpectedReturns {
    pub fn by_asset(given: &mut Option<Self>) -> Vec<&mut PerAsset> {
        if let Some(Self::Given(numbers)) = given { vec![numbers] } else { Vec::new() }
    }
}

/// The returns at which an investor would choose to hold the benchmark (Black and Litterman 1992).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Implied {
    Equilibrium,
}

/// The window's mean return; or the geometric mean over its last year, less the last month (Reh 2022, section 3.6.3).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Signal {
    Mean,
    Momentum,
}

impl Signal {
    /// Annual, from a window with a row for each asset and `year` columns a year.
    pub fn estimate(self, returns: &Matrix, year: f64) -> Vector {
        let rows = returns.ncols();
        match self {
            Self::Mean => column_mean(returns) * year,
            Self::Momentum => {
                let first = rows.saturating_sub((year as usize).max(1));
                let skipped = (year / 12.0) as usize;
                let span = returns.columns_range(first..rows - skipped.min(rows / 2));
                span.map(f64::ln_1p).column_mean().map(|growth| growth.exp_m1() * year)
            }
        }
    }
}

/// The mean of the highest fifth.
pub fn top_quintile(expected: &Vector) -> f64 {
    let mut sorted = expected.as_slice().to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));
    mean(&sorted[..sorted.len().div_ceil(5)])
}
