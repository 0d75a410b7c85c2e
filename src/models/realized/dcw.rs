//! Dynamic conditional weights (Cipollini, Gallo and Palandri 2020, equation 9). The forecast ω
//! follows each day's realized optimal weights ν, about their mean in the window:
//!
//! ```text
//! ω(t) = mean(ν) + Σᵢ Aᵢ (ν(t−i) − mean(ν)) + Σⱼ Bⱼ (ω(t−j) − mean(ν))
//! ```
//!
//! The coefficients are diagonal or scalar, and minimise the squared errors, equation by equation.
//! The forecast is scaled to sum to 1. From that fit they can go on to minimise Σ ω′Sω, the realized
//! variance of the forecast portfolios (section 4).
//!
//! ν has the least realized variance or, with `risk_aversion` γ, the highest ν′r − γ/2 ν′Sν
//! (appendix A.1). The paper leaves the rest of that portfolio in cash; here it too sums to 1.

use std::collections::VecDeque;
use std::sync::Arc;

use indexmap::IndexMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::runner::{Dynamics, fitted, per_day};
use crate::control::Control;
use crate::error::{Code, Error, Result, check, ensure};
use crate::market::Frequency;
use crate::models::shared::{Estimate, Estimator, Fitted, Needs, Sample};
use crate::numeric::least_squares::least_squares;
use crate::numeric::linalg::{Cholesky, centred, column_mean};
use crate::numeric::minimize::Range;
use crate::numeric::{Matrix, Vector, dot, mean};
use crate::resolve::Resolve;

const MAX_ORDER: usize = 10;
/// Forecasts that sum to less cannot be scaled to sum to 1.
const LEAST_SUM: f64 = 0.2;
/// The most coefficients that are fitted to the variance at once.
const MAX_COEFFICIENTS: usize = 100;

/// Weights that follow the realized optimal ones (Cipollini, Gallo and Palandri 2020).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Dcw {
    /// Coefficients for each asset, or the same for all.
    #[schema(inline)]
    form: Form,
    #[serde(skip_serializing_if = "Loss::is_default")]
    #[schema(inline)]
    loss: Loss,
    /// The lags of the realized weights, from 1 to 10; by default 1.
    p: Option<usize>,
    /// The lags of the forecast, from 0 to 10; by default 1.
    q: Option<usize>,
    /// The p coefficients of the realized weights, for all assets. Estimated if left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    a: Option<Vec<f64>>,
    /// The q coefficients of the forecast, for all assets. Estimated if left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    b: Option<Vec<f64>>,
    /// Turns on the quadratic-utility form, which also needs returns. The paper's 1, for percent, is 100.
    #[serde(skip_serializing_if = "Option::is_none")]
    risk_aversion: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
enum Form {
    #[default]
    Diagonal,
    Scalar,
}

/// What the coefficients minimise: the squared errors of the weights, or the portfolio's realized variance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
enum Loss {
    #[default]
    Weights,
    Variance,
}

impl Loss {
    fn is_default(&self) -> bool {
        *self == Self::Weights
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Equation {
    a: Vec<f64>,
    b: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct Parameters {
    /// The mean over assets of the summed coefficients.
    mean_a: f64,
    mean_b: f64,
    /// In the scalar form, the coefficients under the names of their settings.
    #[serde(flatten)]
    shared: Option<Equation>,
    assets: IndexMap<String, Equation>,
}

impl Resolve<dyn Estimator> for Dcw {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        let order = |name: &str, order: &mut Option<usize>, given: &Option<Vec<f64>>, least: usize| {
            let order = *order.get_or_insert(given.as_ref().map_or(1, Vec::len));
            let allowed = (least..=MAX_ORDER).contains(&order);
            ensure!(allowed, InvalidStrategy, "{name} is {order}; give {least} to {MAX_ORDER}");
            let fits = given.iter().all(|given| given.len() == order && given.iter().all(|x| x.abs() <= 2.0));
            ensure!(fits, InvalidStrategy, "{name} is {order}; give as many coefficients, each from -2 to 2, or none");
            Ok(order)
        };
        let p = order("p", &mut self.p, &self.a, 1)?;
        let q = order("q", &mut self.q, &self.b, 0)?;
        ensure!(
            is_stable(self.b.as_deref().unwrap_or_default()),
            InvalidStrategy,
            "b makes the forecast explode; lower it"
        );
        check("risk_aversion", self.risk_aversion, |x| x >= 1.0, "1 or more")?;
        let Self { form, loss, a, b, risk_aversion, .. } = self.clone();
        ensure!(
            loss == Loss::Weights || risk_aversion.is_none(),
            InvalidStrategy,
            "loss variance would undo the tilt that risk_aversion asks for; leave one of them out"
        );
        Ok(Arc::new(CheckedDcw { form, loss, p, q, a, b, risk_aversion }))
    }
}

struct CheckedDcw {
    form: Form,
    loss: Loss,
    p: usize,
    q: usize,
    /// `None` where they are estimated.
    a: Option<Vec<f64>>,
    b: Option<Vec<f64>>,
    /// `None` for least variance.
    risk_aversion: Option<f64>,
}

impl Estimator for CheckedDcw {
    fn needs(&self) -> Needs {
        if self.risk_aversion.is_some() { Needs::Both } else { Needs::Realized }
    }

    fn min_rows(&self, _: usize) -> usize {
        30
    }

    fn max_assets(&self) -> usize {
        if self.loss == Loss::Variance && self.form == Form::Diagonal {
            MAX_COEFFICIENTS / (self.p + self.q)
        } else {
            usize::MAX
        }
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let weights = per_day(sample, |day, t| optimal(&day, &sample.returns.column(t).into(), self.risk_aversion))?;
        let estimate = Estimate::recall(known, || {
            let (n, series) = (sample.assets.len(), centred(&weights).transpose());
            let own = |i: usize| self.search(series.column(i).as_slice(), series.nrows(), control);
            let mut found: Vec<(Equation, bool)> = match self.form {
                Form::Scalar => vec![self.search(series.as_slice(), series.nrows(), control)?; n],
                Form::Diagonal => (0..n).into_par_iter().map(own).collect::<Result<_>>()?,
            };
            if self.loss == Loss::Variance {
                found = self.search_for_least_variance(sample, &weights, &found, control)?;
            }
            let average = |of: fn(&Equation) -> &Vec<f64>| {
                mean(&found.iter().map(|f| of(&f.0).iter().sum()).collect::<Vec<f64>>())
            };
            let assets = sample.assets.iter().cloned().zip(found.iter().map(|found| found.0.clone())).collect();
            let shared = (self.form == Form::Scalar).then(|| found[0].0.clone());
            let parameters = Parameters { mean_a: average(|e| &e.a), mean_b: average(|e| &e.b), shared, assets };
            Ok(Estimate::searched(parameters, found.iter().all(|found| found.1)))
        })?;
        let recursions = estimate.parameters.assets.values().cloned().map(Recursion::new).collect();
        fitted(State { target: column_mean(&weights), recursions, risk_aversion: self.risk_aversion }, sample, estimate)
    }
}

/// Whether the autoregression dies out, by running the Levinson recursion backwards.
fn is_stable(coefficients: &[f64]) -> bool {
    let Some((&last, rest)) = coefficients.split_last() else { return true };
    let lower = rest.iter().zip(rest.iter().rev()).map(|(a, b)| (a + last * b) / (1.0 - last * last));
    last.abs() < 1.0 && is_stable(&lower.collect::<Vec<_>>())
}

impl CheckedDcw {
    /// Of one equation's a, and then of its b.
    fn ranges(&self) -> Vec<Range> {
        let Self { p, q, .. } = *self;
        let range = |given: &Option<Vec<f64>>, start: f64, lag: usize| {
            let free = if lag == 0 { Range::new(start, 0.0, 0.9999, 0.2) } else { Range::new(0.0, -1.0, 1.0, 0.2) };
            free.unless_given(given.as_ref().map(|given| given[lag]))
        };
        (0..p).map(|lag| range(&self.a, 0.1, lag)).chain((0..q).map(|lag| range(&self.b, 0.85, lag))).collect()
    }

    fn equation(&self, x: &[f64]) -> Equation {
        Equation { a: x[..self.p].into(), b: x[self.p..].into() }
    }

    /// Goes on from the equations of least squares. `optimal` has each day's realized weights as a column.
    fn search_for_least_variance(
        &self,
        sample: &Sample,
        optimal: &Matrix,
        start: &[(Equation, bool)],
        control: &Control,
    ) -> Result<Vec<(Equation, bool)>> {
        let n = optimal.nrows();
        // With S = LL′, the squares of L′ω sum to the variance.
        let roots = per_day(sample, |day, _| {
            let root = day.cholesky().map_or_else(|| Matrix::zeros(n, n), |factor| factor.l());
            Ok(Vector::from_column_slice(root.as_slice()))
        })?;
        let target = column_mean(optimal);
        let order = self.p + self.q;
        let mut ranges = Vec::new();
        for (Equation { a, b }, _) in &start[..if self.form == Form::Scalar { 1 } else { n }] {
            ranges.extend(
                self.ranges().into_iter().zip(a.iter().chain(b)).map(|(range, &start)| Range { start, ..range }),
            );
        }
        let equations =
            |x: &[f64]| -> Vec<Equation> { x.chunks(order).cycle().take(n).map(|own| self.equation(own)).collect() };
        let errors = |x: &[f64], base: &[f64]| {
            base.chunks(order).all(|own| is_stable(&own[self.p..])).then_some(())?;
            let mut recursions: Vec<Recursion> = equations(x).into_iter().map(Recursion::new).collect();
            let mut errors = Vec::with_capacity(optimal.len());
            for (seen, root) in optimal.column_iter().zip(roots.as_slice().chunks_exact(n * n)) {
                let raw: Vec<f64> = (0..n).map(|i| target[i] + recursions[i].advance(seen[i] - target[i])).collect();
                let total = Some(raw.iter().sum::<f64>()).filter(|total| *total > LEAST_SUM)?;
                errors.extend(root.chunks_exact(n).map(|column| dot(column, &raw) / total));
            }
            Some(Vector::from_vec(errors))
        };
        let found = least_squares(errors, &ranges, control)?.minimum;
        Ok(equations(&found.x).into_iter().map(|equation| (equation, found.converged)).collect())
    }

    /// One equation for the series that lie end to end, each of `rows` values about zero.
    fn search(&self, series: &[f64], rows: usize, control: &Control) -> Result<(Equation, bool)> {
        let errors = |x: &[f64], base: &[f64]| {
            let own = series.chunks(rows).flat_map(|own| {
                own.iter()
                    .scan(Recursion::new(self.equation(x)), |recursion, &value| Some(value - recursion.advance(value)))
            });
            is_stable(&base[self.p..]).then(|| Vector::from_iterator(series.len(), own))
        };
        let found = least_squares(errors, &self.ranges(), control)?.minimum;
        Ok((self.equation(&found.x), found.converged))
    }
}

fn optimal(realized: &Matrix, returns: &Vector, risk_aversion: Option<f64>) -> Result<Vector> {
    let singular =
        |_| Error::new(Code::FitFailed, "a realized covariance stays singular; remove the assets that repeat others");
    let factor = Cholesky::new(realized.clone()).map_err(singular)?;
    let safest = factor.solve(Vector::repeat(returns.len(), 1.0));
    let tilt = risk_aversion.map_or(Vector::zeros(returns.len()), |aversion| factor.solve(returns / aversion));
    Ok(&safest * ((1.0 - tilt.sum()) / safest.sum()) + tilt)
}

/// One asset's deviations from the target, latest first.
struct Recursion {
    equation: Equation,
    seen: VecDeque<f64>,
    forecasts: VecDeque<f64>,
}

impl Recursion {
    fn new(equation: Equation) -> Self {
        Self { seen: vec![0.0; equation.a.len()].into(), forecasts: vec![0.0; equation.b.len() + 1].into(), equation }
    }

    /// Takes in a value, and gives the forecast that had been made of it.
    fn advance(&mut self, value: f64) -> f64 {
        self.seen.rotate_right(1);
        self.seen[0] = value;
        let terms = self.equation.a.iter().zip(&self.seen).chain(self.equation.b.iter().zip(&self.forecasts));
        let (before, next) = (self.forecasts[0], terms.map(|(c, x)| c * x).sum());
        self.forecasts.rotate_right(1);
        self.forecasts[0] = next;
        before
    }
}

struct State {
    target: Vector,
    recursions: Vec<Recursion>,
    risk_aversion: Option<f64>,
}

impl Dynamics for State {
    fn advance(&mut self, realized: &Matrix, returns: &Vector) -> Result<()> {
        for (recursion, &gap) in
            self.recursions.iter_mut().zip(&(optimal(realized, returns, self.risk_aversion)? - &self.target))
        {
            recursion.advance(gap);
        }
        Ok(())
    }

    fn covariance(&self) -> Option<Matrix> {
        None
    }

    fn weights(&self) -> Option<Result<Vector>> {
        let raw = Vector::from_fn(self.target.len(), |i, _| self.target[i] + self.recursions[i].forecasts[0]);
        let detail = "the forecast weights nearly cancel, and cannot be scaled to sum to 1; use form scalar";
        Some(if raw.sum() > LEAST_SUM { Ok(&raw / raw.sum()) } else { Err(Error::new(Code::FitFailed, detail)) })
    }
}
