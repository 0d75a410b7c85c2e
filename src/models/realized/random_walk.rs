//! Σ(t+1) = S(t), for the realized covariance S.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::runner::{Dynamics, fitted};
use crate::control::Control;
use crate::error::Result;
use crate::market::Frequency;
use crate::models::shared::{Estimate, Estimator, Fitted, Needs, NoParameters, Sample};
use crate::numeric::{Matrix, Vector};
use crate::resolve::Resolve;

/// Tomorrow's covariance is today's realized one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RandomWalk {}

impl Resolve<dyn Estimator> for RandomWalk {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Estimator for RandomWalk {
    fn needs(&self) -> Needs {
        Needs::Realized
    }

    fn min_rows(&self, _: usize) -> usize {
        2
    }

    fn fit(&self, sample: &Sample, _: Option<&Value>, _: &Control) -> Result<Fitted> {
        fitted(Latest(Matrix::zeros(0, 0)), sample, Estimate::exact(NoParameters {}))
    }
}

struct Latest(Matrix);

impl Dynamics for Latest {
    fn advance(&mut self, realized: &Matrix, _: &Vector) -> Result<()> {
        self.0.clone_from(realized);
        Ok(())
    }

    fn covariance(&self) -> Option<Matrix> {
        Some(self.0.clone())
    }
}
