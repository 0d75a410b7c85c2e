//! Limits on a portfolio's loading on a factor.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::check_range;
use crate::allocation::outlook::{Outlook, Reported};
use crate::market::per_asset::PerAsset;

use crate::error::{Result, quote};
use crate::numeric::Vector;

/// Bounds on the sum of each weight times its loading.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Exposure {
    pub name: String,
    loadings: Loadings,
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// The least and the most by which the sum may differ from the benchmark's, such as `[-0.02, 0.02]`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<f64>>, min_items = 2, max_items = 2)]
    pub active: Option<[f64; 2]>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected \"beta\", or numbers by asset such as {\"KO\": 0.6, \"*\": 0}")]
enum Loadings {
    Forecast(ForecastLoadings),
    Given(PerAsset),
}

/// Each asset's forecast beta on the benchmark or, without one, on equal weights.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
enum ForecastLoadings {
    Beta,
}

impl Exposure {
    pub fn label(&self) -> String {
        format!("exposure {}", quote(&self.name))
    }

    fn given(&self) -> Option<&PerAsset> {
        if let Loadings::Given(given) = &self.loadings { Some(given) } else { None }
    }

    pub fn by_asset(&mut self) -> Option<&mut PerAsset> {
        if let Loadings::Given(given) = &mut self.loadings { Some(given) } else { None }
    }

    pub fn is_of_beta(&self) -> bool {
        self.given().is_none()
    }

    pub fn check(&self) -> Result<()> {
        let field = format!("a loading of {}", self.label());
        self.given().iter().try_for_each(|given| given.check(&field, |x| x.abs() <= 1e3, "from -1000 to 1000"))?;
        check_range(&self.label(), self.min, self.max, self.active)
    }

    pub fn check_names(&self, assets: &[String]) -> Result<()> {
        self.given().iter().try_for_each(|given| given.check_names(&self.label(), assets))
    }

    pub fn check_covers(&self, names: &[&str]) -> Result<()> {
        self.given().iter().try_for_each(|given| given.check_covers(&self.label(), names.iter().copied()))
    }

    /// Puts a row's betas in as its loadings, if it asks for them.
    pub fn take_betas(&mut self, outlook: &mut dyn Outlook) -> Result<()> {
        if self.is_of_beta() {
            let Reported { covariance, benchmark } = outlook.reported()?;
            let equal = || covariance.column_mean() / covariance.mean();
            let betas = benchmark.map_or_else(equal, |benchmark| benchmark.covariances / benchmark.variance);
            self.loadings = Loadings::Given(PerAsset::named(outlook.assets(), &betas));
        }
        Ok(())
    }

    /// `None` until a row's betas or side table have been put in.
    pub fn loadings(&self, names: &[&str]) -> Option<Vector> {
        let known = self.given().filter(|given| !given.is_dated())?;
        Some(Vector::from_fn(names.len(), |i, _| known.of(names[i]).unwrap_or(0.0)))
    }
}
