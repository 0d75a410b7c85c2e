//! Covariances from realized ones (Cipollini, Gallo and Palandri 2020, section 3.1). Each variance
//! follows the HAR regression of Corsi (2009) on its last 1, 5 and 22 days, with coefficients held
//! at zero or above so that it stays positive. Volatility timing takes the correlations as zero;
//! the realized DCC moves them with the realized ones P:
//!
//! ```text
//! R(t+1) = (1 − a − b) mean(P) + a P(t) + b R(t)
//! ```
//!
//! All are estimated by least squares.

use std::collections::VecDeque;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::runner::{Dynamics, fitted, per_day};
use crate::control::Control;
use crate::error::Result;
use crate::market::Frequency;
use crate::market::realized::{entries, packed_len, unpack};
use crate::models::covariance::targeted::check_dynamics;
use crate::models::shared::{Estimate, Estimator, Fitted, Needs, Sample};
use crate::numeric::linalg::{column_mean, with_diagonal};
use crate::numeric::minimize::{Range, minimize_values};
use crate::numeric::{Matrix, Vector, mean};
use crate::resolve::Resolve;

const LAGS: [usize; 3] = [1, 5, 22];
const MIN_ROWS: usize = 60;

/// HAR variances with dynamic correlations, both from realized covariances.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RealizedDcc {
    /// The weight of the latest realized correlations. Estimated if left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    a: Option<f64>,
    /// The weight of the forecast before. Estimated if left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    b: Option<f64>,
}

/// Weights in inverse proportion to HAR forecasts of the realized variances.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct VolatilityTiming {}

#[derive(Clone, Serialize, Deserialize)]
struct Parameters {
    #[serde(skip_serializing_if = "Option::is_none")]
    a: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    b: Option<f64>,
    /// The constant, and the daily, weekly and monthly coefficients.
    assets: IndexMap<String, [f64; 4]>,
}

impl Resolve<dyn Estimator> for RealizedDcc {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        check_dynamics(self.a, self.b)?;
        Ok(Arc::new(self.clone()))
    }
}

impl Estimator for RealizedDcc {
    fn needs(&self) -> Needs {
        Needs::Realized
    }

    fn min_rows(&self, _: usize) -> usize {
        MIN_ROWS
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let n = sample.assets.len();
        let mut days = per_day(sample, |day, _| {
            let day = with_diagonal(day, |_| 1.0);
            Ok(Vector::from_iterator(packed_len(n), entries(n).map(|entry| day[entry])))
        })?;
        let target = column_mean(&days);
        days.column_iter_mut().for_each(|mut day| day -= &target);
        let estimate = Estimate::recall(known, || {
            let ((a, b), converged) = self.search(&days, control)?;
            Ok(Estimate::searched(Parameters { a: Some(a), b: Some(b), assets: har_by_asset(sample)? }, converged))
        })?;
        let target = unpack(target.as_slice(), &(0..n).collect::<Vec<_>>());
        fitted(State::new(&estimate.parameters, target), sample, estimate)
    }
}

impl RealizedDcc {
    /// From the correlations less their mean, in the coordinates of [`crate::models::covariance::targeted`].
    fn search(&self, days: &Matrix, control: &Control) -> Result<((f64, f64), bool)> {
        let at = |x: &[f64]| {
            let a = self.a.unwrap_or(x[0].exp());
            (a, self.b.unwrap_or((1.0 - a) * -x[1].exp_m1()))
        };
        let most = 0.999 * (1.0 - self.b.unwrap_or(0.0));
        let ranges = [
            Range::logarithmic(0.08, 1e-6 * most, most).unless_given(self.a),
            Range::logarithmic(0.02, 1e-4, 0.999).unless_given(self.b),
        ];
        let loss = |x: &[f64]| {
            let ((a, b), mut forecast, mut loss) = (at(x), Vector::zeros(days.nrows()), f64::MIN_POSITIVE);
            for day in days.column_iter() {
                loss += day.metric_distance(&forecast).powi(2);
                forecast.axpy(a, &day, b);
            }
            loss.ln()
        };
        minimize_values(loss, &ranges, 1e-9, control).map(|found| (at(&found.x), found.converged))
    }
}

impl Resolve<dyn Estimator> for VolatilityTiming {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Estimator for VolatilityTiming {
    fn needs(&self) -> Needs {
        Needs::Realized
    }

    fn min_rows(&self, _: usize) -> usize {
        MIN_ROWS
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, _: &Control) -> Result<Fitted> {
        let estimate = Estimate::recall(known, || {
            Ok(Estimate::exact(Parameters { a: None, b: None, assets: har_by_asset(sample)? }))
        })?;
        let n = sample.assets.len();
        fitted(State::new(&estimate.parameters, Matrix::identity(n, n)), sample, estimate)
    }
}

fn regressors(past: &[f64]) -> [f64; 4] {
    let [day, week, month] = LAGS.map(|lag| mean(&past[past.len().saturating_sub(lag)..]));
    [1.0, day, week, month]
}

fn har_by_asset(sample: &Sample) -> Result<IndexMap<String, [f64; 4]>> {
    let variances = per_day(sample, |day, _| Ok(day.diagonal()))?.transpose();
    Ok(sample.assets.iter().cloned().zip(variances.column_iter().map(|own| har(own.as_slice()))).collect())
}

/// Non-negative least squares. With four coefficients, it is the best of the subsets whose own solution has none negative.
fn har(variances: &[f64]) -> [f64; 4] {
    let level = mean(variances);
    let scaled: Vec<f64> = variances.iter().map(|variance| variance / level).collect();
    let rows: Vec<[f64; 4]> = (LAGS[2]..scaled.len()).map(|t| regressors(&scaled[..t])).collect();
    let x = Matrix::from_column_slice(4, rows.len(), rows.as_flattened());
    let (gram, moments) = (&x * x.transpose(), &x * Vector::from_column_slice(&scaled[LAGS[2]..]));
    let solve = |subset: usize| {
        let used = |i: usize| subset >> i & 1 == 1;
        let system = Matrix::from_fn(4, 4, |i, j| if used(i) && used(j) { gram[(i, j)] } else { f64::from(i == j) });
        let found = system.cholesky()?.solve(&Vector::from_fn(4, |i, _| moments[i] * f64::from(used(i))));
        (found.min() >= 0.0).then_some(found)
    };
    let best = (1..16).filter_map(solve).max_by(|a, b| a.dot(&moments).total_cmp(&b.dot(&moments)));
    best.map_or([level, 0.0, 0.0, 0.0], |best| [level * best[0], best[1], best[2], best[3]])
}

struct State {
    parameters: Parameters,
    /// Each asset's last month of variances.
    past: Vec<VecDeque<f64>>,
    target: Matrix,
    correlations: Matrix,
}

impl State {
    fn new(parameters: &Parameters, target: Matrix) -> Self {
        Self {
            parameters: parameters.clone(),
            past: vec![VecDeque::new(); target.nrows()],
            correlations: target.clone(),
            target,
        }
    }
}

impl Dynamics for State {
    fn advance(&mut self, realized: &Matrix, _: &Vector) -> Result<()> {
        for (i, past) in self.past.iter_mut().enumerate() {
            past.push_back(realized[(i, i)]);
            past.drain(..past.len().saturating_sub(LAGS[2]));
        }
        if let Parameters { a: Some(a), b: Some(b), .. } = self.parameters {
            self.correlations =
                &self.target * (1.0 - a - b) + with_diagonal(realized.clone(), |_| a) + &self.correlations * b;
        }
        Ok(())
    }

    fn covariance(&self) -> Option<Matrix> {
        let variance = |i: usize| {
            regressors(&Vec::from(self.past[i].clone())).iter().zip(self.parameters.assets[i]).map(|(x, c)| x * c).sum()
        };
        Some(with_diagonal(self.correlations.clone(), variance))
    }

    fn is_diagonal(&self) -> bool {
        self.parameters.a.is_none()
    }
}
