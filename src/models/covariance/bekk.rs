//! The BEKK model (Engle and Kroner 1995) with targeting. Its scalar form is the recursion of
//! [`super::targeted`] on the returns less the window's mean, whose Q is the covariance itself.
//! The other forms are in [`super::matrix_bekk`], and start from the scalar one.

use std::sync::Arc;

use faer::MatRef;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::matrix_bekk;
use super::targeted::{Dynamics, Likelihood, Search, Target, Targeted, check_dynamics};
use crate::control::Control;
use crate::error::{Result, ensure};
use crate::market::Frequency;
use crate::models::shared::garch::Distribution;
use crate::models::shared::{Dynamic, Estimate, Estimator, Fitted, Recursion, Sample};
use crate::numeric::linalg::{Faer, centred, column_mean, owned, with_diagonal};
use crate::numeric::{Matrix, Vector};
use crate::resolve::Resolve;

/// One GARCH equation for every variance and covariance (Engle and Kroner 1995).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Bekk {
    #[serde(skip_serializing_if = "Form::is_scalar")]
    #[schema(inline)]
    form: Form,
    #[schema(inline)]
    distribution: Distribution,
    #[schema(inline)]
    target: Target,
    /// By default `composite` for the scalar form. The others have only `full`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(inline, value_type = Likelihood, required = false)]
    likelihood: Option<Likelihood>,
    /// The weight of the latest row. Estimated if left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    a: Option<f64>,
    /// The weight of the covariance before it. Estimated if left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    b: Option<f64>,
}

/// A and B as numbers; with a coefficient for each of up to 200 assets; or with one for each two of up to 10.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
enum Form {
    #[default]
    Scalar,
    Diagonal,
    Full,
}

impl Form {
    fn is_scalar(&self) -> bool {
        *self == Self::Scalar
    }
}

impl Resolve<dyn Estimator> for Bekk {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        check_dynamics(self.a, self.b)?;
        let is_scalar = self.form.is_scalar();
        let likelihood =
            *self.likelihood.get_or_insert(if is_scalar { Likelihood::Composite } else { Likelihood::Full });
        ensure!(
            is_scalar || (self.a.is_none() && self.b.is_none() && likelihood == Likelihood::Full),
            InvalidStrategy,
            "a, b and the composite likelihood are for the scalar form; leave them out"
        );
        Ok(Arc::new(self.clone()))
    }
}

impl Estimator for Bekk {
    fn min_rows(&self, assets: usize) -> usize {
        self.target.min_rows(assets)
    }

    fn max_assets(&self) -> usize {
        match self.form {
            Form::Scalar => usize::MAX,
            Form::Diagonal => 200,
            Form::Full => 10,
        }
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let (target, fallback) = self.target.of(&sample.returns, &sample.assets)?;
        let deviations = target.diagonal().map(f64::sqrt);
        let standardised = || {
            let mut columns = centred(&sample.returns);
            columns.column_iter_mut().for_each(|mut day| day.component_div_assign(&deviations));
            (columns, with_diagonal(target.clone(), |_| 1.0))
        };
        if !self.form.is_scalar() {
            let estimate = Estimate::recall(known, || {
                let (columns, target) = standardised();
                let start = self.search(&columns, &target, Likelihood::Composite, control)?.parameters;
                let search = matrix_bekk::Search::new(&columns, &target, self.form == Form::Diagonal, start.nu);
                search.run(start, &sample.assets, &deviations, control)
            })?;
            let state = matrix_bekk::State::new(&estimate.parameters, column_mean(&sample.returns), target);
            return Ok(Fitted::new(Dynamic::new(state, sample), estimate.note(fallback)));
        }
        let estimate = Estimate::recall(known, || {
            let (columns, target) = standardised();
            self.search(&columns, &target, self.likelihood.unwrap_or_default(), control)
        })?;
        let state = State { mean: column_mean(&sample.returns), q: Targeted::new(target, estimate.parameters) };
        Ok(Fitted::new(Dynamic::new(state, sample), estimate.note(fallback)))
    }
}

impl Bekk {
    /// For the scalar form.
    fn search(
        &self,
        columns: &Matrix,
        target: &Matrix,
        likelihood: Likelihood,
        control: &Control,
    ) -> Result<Estimate<Dynamics>> {
        let search = Search { columns, target, correlations: false, likelihood, distribution: self.distribution };
        search.run(self.a, self.b, control)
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
