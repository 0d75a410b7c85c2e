//! Dynamic conditional weights (Cipollini, Gallo and Palandri 2020, equation 9). The forecast ω
//! follows each day's realized optimal weights ν, about their mean in the window:
//!
//! ```text
//! ω(t) = mean(ν) + Σᵢ Aᵢ (ν(t−i) − mean(ν)) + Σⱼ Bⱼ (ω(t−j) − mean(ν))
//! ```
//!
//! The coefficients are diagonal or scalar, and minimise the squared errors, equation by equation.
//! The forecast is scaled to sum to 1.
//!
//! ν has the least realized variance or, with `risk_aversion` γ, the highest ν′r − γ/2 ν′Sν
//! (appendix A.1). The paper leaves the rest of that portfolio in cash; here it too sums to 1.

use std::collections::VecDeque;

use indexmap::IndexMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::realized::{Dynamics, fitted, per_day};
use super::{Estimate, Estimator, Fitted, Needs, Sample, check};
use crate::control::Control;
use crate::error::{Code, Error, Result, ensure};
use crate::market::Frequency;
use crate::numeric::linalg::{Cholesky, centred, column_mean};
use crate::numeric::minimize::{Range, least_squares};
use crate::numeric::{Matrix, Vector, mean};

const MAX_ORDER: usize = 10;

/// Weights that follow the realized optimal ones (Cipollini, Gallo and Palandri 2020).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Dcw {
    /// Coefficients for each asset, or the same for all.
    #[schema(inline)]
    form: Form,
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
    assets: IndexMap<String, Equation>,
}

impl Estimator for Dcw {
    fn resolve(&mut self, _: Frequency) -> Result<()> {
        for (name, order, given, least) in [("p", &mut self.p, &self.a, 1), ("q", &mut self.q, &self.b, 0)] {
            let order = *order.get_or_insert(given.as_ref().map_or(1, Vec::len));
            ensure!(
                (least..=MAX_ORDER).contains(&order),
                InvalidStrategy,
                "{name} is {order}; give {least} to {MAX_ORDER}"
            );
            let fits = given.iter().all(|given| given.len() == order && given.iter().all(|x| x.abs() <= 2.0));
            ensure!(fits, InvalidStrategy, "{name} is {order}; give as many coefficients, each from -2 to 2, or none");
        }
        ensure!(
            is_stable(self.b.as_deref().unwrap_or_default()),
            InvalidStrategy,
            "b makes the forecast explode; lower it"
        );
        check("risk_aversion", self.risk_aversion, |x| x >= 1.0, "1 or more")
    }

    fn needs(&self) -> Needs {
        if self.risk_aversion.is_some() { Needs::Both } else { Needs::Realized }
    }

    fn min_rows(&self, _: usize) -> usize {
        30
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let weights = per_day(sample, |day, t| optimal(&day, &sample.returns.column(t).into(), self.risk_aversion))?;
        let estimate = Estimate::recall(known, || {
            let (n, series) = (sample.assets.len(), centred(&weights).transpose());
            let own = |i: usize| self.search(series.column(i).as_slice(), series.nrows(), control);
            let found: Vec<(Equation, bool)> = match self.form {
                Form::Scalar => vec![self.search(series.as_slice(), series.nrows(), control)?; n],
                Form::Diagonal => (0..n).into_par_iter().map(own).collect::<Result<_>>()?,
            };
            let average = |of: fn(&Equation) -> &Vec<f64>| {
                mean(&found.iter().map(|f| of(&f.0).iter().sum()).collect::<Vec<f64>>())
            };
            let assets = sample.assets.iter().cloned().zip(found.iter().map(|found| found.0.clone())).collect();
            let parameters = Parameters { mean_a: average(|e| &e.a), mean_b: average(|e| &e.b), assets };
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

impl Dcw {
    /// One equation for the series that lie end to end, each of `rows` values about zero.
    fn search(&self, series: &[f64], rows: usize, control: &Control) -> Result<(Equation, bool)> {
        let (p, q) = (self.p.unwrap_or(1), self.q.unwrap_or(1));
        let range = |given: &Option<Vec<f64>>, start: f64, lag: usize| {
            let free = if lag == 0 { Range::new(start, 0.0, 0.9999, 0.2) } else { Range::new(0.0, -1.0, 1.0, 0.2) };
            free.unless_given(given.as_ref().map(|given| given[lag]))
        };
        let ranges: Vec<Range> =
            (0..p).map(|lag| range(&self.a, 0.1, lag)).chain((0..q).map(|lag| range(&self.b, 0.85, lag))).collect();
        let at = |x: &[f64]| Equation { a: x[..p].into(), b: x[p..].into() };
        let errors = |x: &[f64], base: &[f64]| {
            let own = series.chunks(rows).flat_map(|own| {
                own.iter().scan(Recursion::new(at(x)), |recursion, &value| Some(value - recursion.advance(value)))
            });
            is_stable(&base[p..]).then(|| Vector::from_iterator(series.len(), own))
        };
        least_squares(errors, &ranges, control).map(|found| (at(&found.x), found.converged))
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
        Some(if raw.sum() > 0.2 { Ok(&raw / raw.sum()) } else { Err(Error::new(Code::FitFailed, detail)) })
    }
}
