//! w = 1/n, the benchmark of DeMiguel, Garlappi and Uppal (2009).

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::direct::{Direct, WeightFilter};
use crate::control::Control;
use crate::error::Result;
use crate::market::Frequency;
use crate::models::shared::{Estimate, Estimator, Fitted, Needs, NoParameters, Sample};
use crate::numeric::Vector;
use crate::resolve::Resolve;

/// The same weight on every asset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Equal {}

impl Resolve<dyn Estimator> for Equal {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Estimator for Equal {
    fn min_rows(&self, _: usize) -> usize {
        2
    }

    fn needs(&self) -> Needs {
        Needs::Either
    }

    fn measures_risk(&self) -> bool {
        false
    }

    fn fit(&self, sample: &Sample, _: Option<&Value>, _: &Control) -> Result<Fitted> {
        let state = EqualWeights(sample.assets.len());
        Ok(Fitted::new(Direct::new(state, sample), Estimate::exact(NoParameters {})))
    }
}

struct EqualWeights(usize);

impl WeightFilter for EqualWeights {
    fn update(&mut self, _: &Vector) -> Result<()> {
        Ok(())
    }

    fn weights(&self) -> Vector {
        Vector::repeat(self.0, 1.0 / self.0 as f64)
    }
}
