//! The scalar BEKK model (Engle and Kroner 1995) with targeting: the recursion of
//! [`super::targeted`] on the returns less the window's mean, whose Q is the covariance itself.

use faer::MatRef;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::filter::{Dynamic, Recursion};
use super::garch::Distribution;
use super::targeted::{Likelihood, Search, Target, Targeted, check_dynamics};
use super::{Estimate, Estimator, Fitted, Sample};
use crate::control::Control;
use crate::error::Result;
use crate::market::Frequency;
use crate::numeric::linalg::{Faer, centred, column_mean, owned, with_diagonal};
use crate::numeric::{Matrix, Vector};

/// One GARCH equation for every variance and covariance (Engle and Kroner 1995).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Bekk {
    #[schema(inline)]
    distribution: Distribution,
    #[schema(inline)]
    target: Target,
    #[schema(inline)]
    likelihood: Likelihood,
    /// The weight of the latest row. Estimated if left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    a: Option<f64>,
    /// The weight of the covariance before it. Estimated if left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    b: Option<f64>,
}

impl Estimator for Bekk {
    fn resolve(&mut self, _: Frequency) -> Result<()> {
        check_dynamics(self.a, self.b)
    }

    fn min_rows(&self, assets: usize) -> usize {
        self.target.min_rows(assets)
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let (target, fallback) = self.target.of(&sample.returns, &sample.assets)?;
        let estimate = Estimate::recall(known, || {
            let (mut columns, deviations) = (centred(&sample.returns), target.diagonal().map(f64::sqrt));
            columns.column_iter_mut().for_each(|mut day| day.component_div_assign(&deviations));
            let Self { likelihood, distribution, a, b, .. } = *self;
            let target = &with_diagonal(target.clone(), |_| 1.0);
            Search { columns: &columns, target, correlations: false, likelihood, distribution }.run(a, b, control)
        })?;
        let state = State { mean: column_mean(&sample.returns), q: Targeted::new(target, estimate.parameters) };
        Ok(Fitted::new(Dynamic::new(state, sample), estimate.warn(fallback)))
    }
}

pub struct State {
    pub mean: Vector,
    pub q: Targeted,
}

impl Recursion for State {
    fn advance(&mut self, returns: MatRef<f64>) {
        let mut residuals = owned(returns);
        residuals.column_iter_mut().for_each(|mut day| day -= &self.mean);
        self.q.advance(residuals.faer());
    }

    fn covariance(&self) -> Matrix {
        self.q.matrix()
    }
}
