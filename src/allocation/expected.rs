//! Expected returns, for the objectives that need them. They are estimated at each refit.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::per_asset::PerAsset;
use crate::error::{Result, ensure, list};
use crate::models::Sample;
use crate::numeric::linalg::column_mean;
use crate::numeric::{Vector, mean};

/// An estimator, or your own annual figures by asset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected \"mean\", \"momentum\", or annual returns by asset such as {\"KO\": 0.06}")]
pub enum ExpectedReturns {
    Estimated(Signal),
    Given(PerAsset),
}

/// The window's mean return; or the geometric mean over its last year, less the last month (Reh 2022, section 3.6.3).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Signal {
    Mean,
    Momentum,
}

impl Default for ExpectedReturns {
    fn default() -> Self {
        Self::Estimated(Signal::Mean)
    }
}

impl ExpectedReturns {
    pub fn check(&self, assets: &[String], usable: &[&str]) -> Result<()> {
        let Self::Given(given) = self else { return Ok(()) };
        given.check("expected_returns", |x| x.abs() <= 100.0, "an annual decimal return, such as 0.06")?;
        given.check_names("expected_returns", assets)?;
        covered(given, usable.iter().copied())
    }

    /// Annual, for each asset of the sample.
    pub fn of(&self, sample: &Sample) -> Result<Vector> {
        let (year, (n, rows)) = (sample.frequency.periods_per_year(), sample.returns.shape());
        Ok(match self {
            Self::Given(given) => {
                covered(given, sample.assets.iter().map(String::as_str))?;
                Vector::from_fn(n, |i, _| given.of(&sample.assets[i]).unwrap_or_default())
            }
            Self::Estimated(Signal::Mean) => column_mean(&sample.returns) * year,
            Self::Estimated(Signal::Momentum) => {
                let (first, skipped) = (rows.saturating_sub(year as usize), (year / 12.0) as usize);
                let span = sample.returns.columns_range(first..rows - skipped.min(rows / 2));
                span.map(f64::ln_1p).column_mean().map(|growth| growth.exp_m1() * year)
            }
        })
    }
}

fn covered<'a>(given: &PerAsset, assets: impl Iterator<Item = &'a str>) -> Result<()> {
    let lacking = list(assets.filter(|asset| given.of(asset).is_none()));
    ensure!(lacking.is_empty(), InvalidStrategy, "expected_returns lacks {lacking}; add them, or \"*\" for the others");
    Ok(())
}

/// The mean of the highest fifth.
pub fn top_quintile(expected: &Vector) -> f64 {
    let mut sorted = expected.as_slice().to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));
    mean(&sorted[..sorted.len().div_ceil(5)])
}
