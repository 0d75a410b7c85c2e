//! Σ = X X′ / (T − 1), for the demeaned returns X of the window.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::control::Control;
use crate::error::{Result, bail};
use crate::market::Frequency;
use crate::models::shared::{Constant, Estimate, Estimator, Fitted, NoParameters, Sample};
use crate::numeric::Matrix;
use crate::numeric::linalg::{Cholesky, Faer, centred, gram};
use crate::resolve::Resolve;

/// The sample covariance of the window. It needs more rows than assets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SampleCovariance {}

impl Resolve<dyn Estimator> for SampleCovariance {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Estimator for SampleCovariance {
    fn min_rows(&self, assets: usize) -> usize {
        assets + 1
    }

    fn fit(&self, sample: &Sample, _: Option<&Value>, _: &Control) -> Result<Fitted> {
        let covariance = invertible(&sample.returns, &sample.assets)?;
        Ok(Fitted::new(Constant::new(covariance), Estimate::exact(NoParameters {})))
    }
}

/// The sample covariance, or an error that names the asset which makes it singular.
pub fn invertible(returns: &Matrix, assets: &[String]) -> Result<Matrix> {
    let covariance = gram(centred(returns).faer(), 1.0 / (returns.ncols() - 1) as f64);
    if let Err(asset) = Cholesky::new(covariance.clone()) {
        bail!(
            FitFailed,
            "the sample covariance is singular: {} is a combination of other assets; \
             remove it, or use nonlinear-shrinkage",
            assets[asset]
        );
    }
    Ok(covariance)
}
