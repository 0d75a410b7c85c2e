//! The generalised autoregressive score model (Reh 2022, section 2.3.2), on the regression of
//! [`super::regression`]:
//!
//! ```text
//! θ(t+1) = m + B (θ(t) − m) + A H(t)⁻¹ z(t) (y(t) − z(t)′θ(t))
//! H(t+1) = κ H(t) + (1 − κ) z(t) z(t)′,    H(1) = I
//! ```
//!
//! A and B are diagonal, with a0 and b0 for the intercept and a1 and b1 for every weight, and m is
//! the target portfolio. The score has the sign that descends the loss; equation 2.21 prints the
//! other. The parameters minimise the sum of squared one-step errors in the window.
//!
//! In a burst of volatility, H lags and a step can overshoot its row's error many times over, which
//! blows the weights up. So where a1 is estimated, a step corrects at most the whole error. A given
//! a1 runs the recursion as printed, and a warning tells of any overshoot. `capped` overrides both.

use std::sync::{Arc, Mutex};

use faer::MatRef;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::direct::{Direct, WeightFilter};
use super::regression::{Regression, Start};
use crate::control::Control;
use crate::error::{Code, Error, Result, check};
use crate::market::Frequency;
use crate::models::shared::{Estimate, Estimator, Fitted, Sample};
use crate::notice::{Finding, Notice};
use crate::numeric::gains::Gains;
use crate::numeric::least_squares::least_squares;
use crate::numeric::linalg::{Faer, owned};
use crate::numeric::minimize::Range;
use crate::numeric::{Matrix, Vector};
use crate::resolve::Resolve;

/// Weights that follow the score of their own loss, and revert to a target (Reh 2022).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Gas {
    /// The step of the mean return, from 0 to 1. Estimated if left out, as are the next four.
    #[serde(skip_serializing_if = "Option::is_none")]
    a0: Option<f64>,
    /// The step of the weights, from 0 to 1. Much above 0.002, the recursion tends to be unstable.
    #[serde(skip_serializing_if = "Option::is_none")]
    a1: Option<f64>,
    /// The persistence of the mean return, from 0 to 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    b0: Option<f64>,
    /// The persistence of the weights, from 0 to 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    b1: Option<f64>,
    /// The persistence of the scaling matrix, above 0 and at most 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    kappa: Option<f64>,
    /// Whether a step corrects at most its row's whole error. If left out, it does where `a1` is estimated.
    #[serde(skip_serializing_if = "Option::is_none")]
    capped: Option<bool>,
    /// The portfolio and the scaling matrix that the recursion starts from.
    #[schema(inline)]
    start: Start,
    /// The portfolio that the weights revert to.
    #[schema(inline)]
    target: Start,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Parameters {
    a0: f64,
    a1: f64,
    b0: f64,
    b1: f64,
    kappa: f64,
    capped: bool,
}

impl Resolve<dyn Estimator> for Gas {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        for (name, value) in [("a0", self.a0), ("a1", self.a1), ("b0", self.b0), ("b1", self.b1)] {
            check(name, value, |x| (0.0..=1.0).contains(&x), "from 0 to 1")?;
        }
        check("kappa", self.kappa, |x| x > 0.0 && x <= 1.0, "above 0 and at most 1")?;
        Ok(Arc::new(self.clone()))
    }
}

impl Estimator for Gas {
    fn min_rows(&self, assets: usize) -> usize {
        self.start.min_rows(assets).max(self.target.min_rows(assets))
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let (mut regression, n) = (Regression::new(sample, self.start)?, sample.assets.len());
        let mut target = Vector::zeros(n);
        if self.target != self.start {
            let other = Regression::new(sample, self.target)?;
            target = regression.coefficients(&other.weights(&target));
            regression.fallback = regression.fallback.or(other.fallback);
        }
        let estimate = Estimate::recall(known, || self.estimate(sample, &regression, &target, control))?;
        let (parameters, fallback) = (estimate.parameters, regression.fallback.take());
        let scaling = Scaling::new(n, parameters.kappa);
        let mut state = State { regression, scaling, parameters, target, theta: Vector::zeros(n), overshot: false };
        state.advance(sample.filtered())?;
        Ok(Fitted::new(Direct::new(state, sample), estimate.note(fallback)))
    }
}

impl Gas {
    /// Searches in ln a, ln(1 − b) and ln(1 − κ).
    fn estimate(
        &self,
        sample: &Sample,
        regression: &Regression,
        target: &Vector,
        control: &Control,
    ) -> Result<Estimate<Parameters>> {
        let ((y, z), n) = (regression.observe(sample.returns.faer()), target.len());
        let at = |x: &[f64]| Parameters {
            a0: self.a0.unwrap_or(x[0].exp()),
            a1: self.a1.unwrap_or(x[1].exp()),
            b0: self.b0.unwrap_or(-x[2].exp_m1()),
            b1: self.b1.unwrap_or(-x[3].exp_m1()),
            kappa: self.kappa.unwrap_or(-x[4].exp_m1()),
            capped: self.capped.unwrap_or(self.a1.is_none()),
        };
        let small = (0.1 / n as f64).min(0.003);
        let ranges = [
            Range::logarithmic(0.002, 1e-5, 0.5).unless_given(self.a0),
            Range::logarithmic(small, 1e-6, 0.5).unless_given(self.a1),
            Range::logarithmic(0.05, 1e-4, 0.99).unless_given(self.b0),
            Range::logarithmic(1e-3, 1e-5, 0.5).unless_given(self.b1),
            Range::logarithmic(small, 1e-6, 0.2).unless_given(self.kappa),
        ];
        // The scaled regressors cost O(n²T) and depend on κ alone; the rest costs O(nT).
        let cache = Mutex::new(None::<(f64, Arc<Matrix>)>);
        let errors = |x: &[f64], base: &[f64]| {
            let parameters = at(x);
            let cached = cache.lock().ok()?.clone().filter(|(kappa, _)| *kappa == parameters.kappa);
            let scaled = match cached {
                Some((_, scaled)) => scaled,
                None => Arc::new(Scaling::new(n, parameters.kappa).advance(z.faer())?),
            };
            if x == base {
                *cache.lock().ok()? = Some((parameters.kappa, scaled.clone()));
            }
            descend(&mut Vector::zeros(n), parameters, target, &y, &z, &scaled).map(|(errors, _)| errors)
        };
        let found = least_squares(errors, &ranges, control)?;
        Ok(Estimate::in_logarithms(at(&found.minimum.x), &["a0", "a1", "b0", "b1", "kappa"], &found, &ranges))
    }
}

/// H, as (1 − κ) times a forgotten sum. With κ = 1 it stays the identity.
struct Scaling(Option<Gains>, f64);

impl Scaling {
    fn new(size: usize, kappa: f64) -> Self {
        Self((kappa < 1.0).then(|| Gains::new(size, 1.0 / (1.0 - kappa), kappa)), kappa)
    }

    /// H(t)⁻¹ z(t) for each period.
    fn advance(&mut self, z: MatRef<f64>) -> Option<Matrix> {
        let Some(gains) = &mut self.0 else { return Some(owned(z)) };
        Some(gains.advance(z)? / (1.0 - self.1))
    }
}

/// Moves θ through the periods and returns their one-step errors, and whether a step made its error larger.
fn descend(
    theta: &mut Vector,
    p: Parameters,
    target: &Vector,
    y: &Vector,
    z: &Matrix,
    scaled: &Matrix,
) -> Option<(Vector, bool)> {
    let mut overshot = false;
    let errors = Vector::from_fn(y.len(), |t, _| {
        let (error, intercept) = (y[t] - z.column(t).dot(theta), theta[0]);
        theta.axpy(1.0 - p.b1, target, p.b1);
        let corrected = p.a1 * z.column(t).dot(&scaled.column(t));
        overshot |= !p.capped && corrected > 2.0;
        theta.axpy(p.a1 * error / if p.capped { corrected.max(1.0) } else { 1.0 }, &scaled.column(t), 1.0);
        theta[0] = p.b0 * intercept + p.a0 * error * scaled[(0, t)];
        error
    });
    theta.iter().all(|x| x.is_finite()).then_some((errors, overshot))
}

struct State {
    regression: Regression,
    scaling: Scaling,
    parameters: Parameters,
    target: Vector,
    theta: Vector,
    overshot: bool,
}

impl State {
    fn advance(&mut self, returns: MatRef<f64>) -> Result<()> {
        let (y, z) = self.regression.observe(returns);
        let scaled = self.scaling.advance(z.faer());
        let errors = scaled.and_then(|scaled| descend(&mut self.theta, self.parameters, &self.target, &y, &z, &scaled));
        errors
            .map(|(_, overshot)| self.overshot |= overshot)
            .ok_or_else(|| Error::new(Code::FitFailed, "the recursion is unstable; lower a1, or raise kappa"))
    }
}

impl WeightFilter for State {
    fn update(&mut self, returns: &Vector) -> Result<()> {
        self.advance(returns.faer())
    }

    fn weights(&self) -> Vector {
        self.regression.weights(&self.theta)
    }

    fn notices(&self) -> Vec<Notice> {
        Vec::from_iter(self.overshot.then(|| Finding::GasOvershot.into()))
    }
}
