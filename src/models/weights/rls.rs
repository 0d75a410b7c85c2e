//! Recursive least squares with forgetting (Reh 2022, section 2.3.1), on the regression of
//! [`super::regression`]:
//!
//! ```text
//! θ(t) = θ(t−1) + Ω(t)⁻¹ z(t) (y(t) − z(t)′θ(t−1))
//! Ω(t) = λ Ω(t−1) + z(t) z(t)′                   rls-ef
//! Ω(t) = λ Ω(t−1) + z(t) z(t)′ + (1 − λ) γ I     rls-ref
//! ```
//!
//! from Ω(0) = γI. The forgetting factor λ and the shrinkage γ minimise the sum of squared
//! one-step errors in the window. Neither has a unit; γ counts rows of prior information.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::direct::{Direct, WeightFilter};
use super::regression::{Regression, Start};
use super::rls_blocks::{Blocking, Regularized};
use crate::control::Control;
use crate::error::{Code, Error, Result, check};
use crate::market::Frequency;
use crate::models::shared::{Estimate, Estimator, Fitted, Sample};
use crate::numeric::gains::Gains;
use crate::numeric::least_squares::least_squares;
use crate::numeric::linalg::Faer;
use crate::numeric::minimize::Range;
use crate::numeric::{Matrix, Vector};
use crate::resolve::Resolve;

/// The series error allowed while searching for λ and γ, and in the filter that is served.
const SEARCH_TOLERANCE: f64 = 1e-4;
const FILTER_TOLERANCE: f64 = 1e-11;

macro_rules! settings {
    ($(#[$doc:meta])* $name:ident, $regularized:literal) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            /// λ: the weight of each row relative to the next, above 0 and at most 1. Estimated if left out.
            #[serde(skip_serializing_if = "Option::is_none")]
            pub forgetting: Option<f64>,
            /// γ: the weight of the start, in rows; above 0. If left out, it is estimated for the
            /// equal start and 1 for the others, which have already seen the window.
            #[serde(skip_serializing_if = "Option::is_none")]
            pub shrinkage: Option<f64>,
            /// The portfolio and the information that the recursion starts from.
            #[serde(default)]
            #[schema(inline)]
            pub start: Start,
        }

        impl Resolve<dyn Estimator> for $name {
            fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
                self.shrinkage = self.shrinkage.or((self.start != Start::Equal).then_some(1.0));
                check("forgetting", self.forgetting, |x| x > 0.0 && x <= 1.0, "above 0 and at most 1")?;
                check("shrinkage", self.shrinkage, |x| x > 0.0, "above 0")?;
                Ok(Arc::new(self.clone()))
            }
        }

        impl Estimator for $name {
            fn min_rows(&self, assets: usize) -> usize {
                self.start.min_rows(assets)
            }

            fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
                let Self { forgetting, shrinkage, start } = *self;
                Rls { forgetting, shrinkage, start, regularized: $regularized }.fit(sample, known, control)
            }
        }
    };
}

settings! {
    /// Weights by recursive least squares with exponential forgetting (Reh 2022).
    RlsEf, false
}

settings! {
    /// Weights by recursive least squares with regularised forgetting, which never forgets the prior (Reh 2022).
    RlsRef, true
}

struct Rls {
    forgetting: Option<f64>,
    shrinkage: Option<f64>,
    start: Start,
    regularized: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Parameters {
    forgetting: f64,
    shrinkage: f64,
}

impl Rls {
    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let mut regression = Regression::new(sample, self.start)?;
        let (y, z) = regression.observe(sample.returns.faer());
        let estimate = Estimate::recall(known, || self.estimate(&y, &z, control))?.note(regression.fallback.take());
        let parameters = estimate.parameters;
        let mut recursion = self.recursion(z.nrows(), parameters);
        let blocking = Blocking::new(z.nrows(), parameters.forgetting, FILTER_TOLERANCE);
        let (y, z) = if sample.withheld == 0 { (y, z) } else { regression.observe(sample.filtered()) };
        recursion.advance(&y, &z, blocking).ok_or_else(unstable)?;
        Ok(Fitted::new(Direct::new(State { regression, recursion }, sample), estimate))
    }

    /// Searches in log(1 − λ) and log γ, from a start that does not depend on earlier fits.
    fn estimate(&self, y: &Vector, z: &Matrix, control: &Control) -> Result<Estimate<Parameters>> {
        let at = |x: &[f64]| Parameters {
            forgetting: self.forgetting.unwrap_or(1.0 - x[0].exp()),
            shrinkage: self.shrinkage.unwrap_or(x[1].exp()),
        };
        if let (Some(forgetting), Some(shrinkage)) = (self.forgetting, self.shrinkage) {
            return Ok(Estimate::exact(Parameters { forgetting, shrinkage }));
        }
        // Plain forgetting needs a memory of several rows for each asset to stay well conditioned.
        let decay: f64 = if self.regularized { 0.015 } else { (0.1 / z.nrows() as f64).min(0.005) };
        let ranges = [
            // A short memory means short blocks, each with its own factorisation, which many assets cannot afford.
            Range::logarithmic(decay, 1e-5, (40.0 / z.nrows() as f64).clamp(0.02, 0.2)).unless_given(self.forgetting),
            Range::logarithmic(80.0, 1e-2, 1e6).unless_given(self.shrinkage),
        ];
        let errors = |x: &[f64], base: &[f64]| {
            let blocking = Blocking::new(z.nrows(), at(base).forgetting, SEARCH_TOLERANCE);
            self.recursion(z.nrows(), at(x)).advance(y, z, blocking)
        };
        let found = least_squares(errors, &ranges, control)?;
        Ok(Estimate::in_logarithms(at(&found.minimum.x), &["forgetting", "shrinkage"], &found, &ranges))
    }

    fn recursion(&self, size: usize, Parameters { forgetting, shrinkage }: Parameters) -> Recursion {
        let information = match self.regularized {
            true => Information::Regularized(Regularized::new(size, forgetting, shrinkage)),
            false => Information::Plain(Gains::new(size, shrinkage, forgetting), forgetting),
        };
        Recursion { theta: Vector::zeros(size), information }
    }
}

enum Information {
    Plain(Gains, f64),
    Regularized(Regularized),
}

struct Recursion {
    theta: Vector,
    information: Information,
}

impl Recursion {
    /// Runs through the periods and returns their one-step errors.
    fn advance(&mut self, y: &Vector, z: &Matrix, blocking: Blocking) -> Option<Vector> {
        let errors = match &mut self.information {
            Information::Regularized(information) => information.advance(&mut self.theta, y, z, blocking)?,
            Information::Plain(information, forgetting) => {
                let gains = information.advance(z.faer())?;
                Vector::from_fn(y.len(), |t, _| {
                    let (z, gain) = (z.column(t), gains.column(t));
                    let error = y[t] - z.dot(&self.theta);
                    self.theta.axpy(error / (*forgetting + z.dot(&gain)), &gain, 1.0);
                    error
                })
            }
        };
        self.theta.iter().all(|x| x.is_finite()).then_some(errors)
    }
}

fn unstable() -> Error {
    let detail =
        "the recursion forgets too fast for this many assets, and became singular; raise forgetting or shrinkage";
    Error::new(Code::FitFailed, detail)
}

struct State {
    regression: Regression,
    recursion: Recursion,
}

impl WeightFilter for State {
    fn update(&mut self, returns: &Vector) -> Result<()> {
        let (y, z) = self.regression.observe(returns.faer());
        self.recursion.advance(&y, &z, Blocking::ONE_ROW).map(drop).ok_or_else(unstable)
    }

    fn weights(&self) -> Vector {
        self.regression.weights(&self.recursion.theta)
    }
}
