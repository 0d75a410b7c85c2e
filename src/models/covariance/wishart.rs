//! Wishart stochastic volatility (Uhlig 1994, 1997; Reh 2022, equation 3.14):
//!
//! ```text
//! S(t+1) = (d S(t) + r(t) r(t)′) / (d + 1)
//! ```
//!
//! S starts from the window's variances, with their mean correlation or, if `shrunk`, with none.
//! The next return is multivariate t with d − n + 1 degrees of freedom, so d must exceed n − 1.
//! Its covariance is S · d / (d − n − 1).

use std::sync::Arc;

use faer::MatRef;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use statrs::function::gamma::ln_gamma;
use utoipa::ToSchema;

use super::bekk;
use super::targeted::{Dynamics, Targeted};
use crate::control::Control;
use crate::error::{Code, Error, Result, check, ensure};
use crate::market::Frequency;
use crate::models::shared::{Dynamic, Estimate, Estimator, Fitted, Recursion, Sample};
use crate::notice::Finding;
use crate::numeric::gains::Gains;
use crate::numeric::linalg::{Cholesky, Faer, centred, solve_lower};
use crate::numeric::minimize::{Range, minimize_values};
use crate::numeric::{Matrix, Vector};
use crate::resolve::Resolve;

/// Of the log-likelihood.
const TOLERANCE: f64 = 1e-4;

/// An exponentially weighted covariance whose memory is estimated by maximum likelihood (Uhlig 1997).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Wishart {
    /// d: the degrees of freedom, about the memory in rows; above the number of assets less 1. Estimated if left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dof: Option<f64>,
    /// Whether to start from zero correlations, and not from their mean.
    pub shrunk: bool,
}

#[derive(Serialize, Deserialize)]
struct Parameters {
    dof: f64,
}

impl Resolve<dyn Estimator> for Wishart {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        check("dof", self.dof, |x| x > 0.0, "above 0")?;
        Ok(Arc::new(self.clone()))
    }
}

impl Estimator for Wishart {
    fn min_rows(&self, _: usize) -> usize {
        20
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let (n, start) = (sample.assets.len(), self.start(&sample.returns));
        let estimate = Estimate::recall(known, || match self.dof {
            Some(dof) => Ok(Estimate::exact(Parameters { dof })),
            None => estimate(&sample.returns, start.clone(), control),
        })?;
        let d = estimate.parameters.dof;
        ensure!(d > (n - 1) as f64, FitFailed, "dof is {d} for {n} assets; raise it to {n} or more, or leave it out");
        let dynamics = Dynamics { a: 1.0 / (d + 1.0), b: d / (d + 1.0), nu: None };
        let state = bekk::State { mean: Vector::zeros(n), q: Targeted::new(start, dynamics) };
        let spare = d - n as f64 - 1.0;
        let infinite = (spare <= 0.0).then(|| Finding::InfiniteVariance { dof: d, count: n }.into());
        let state = Predictive { state, factor: if spare > 0.0 { d / spare } else { 1.0 } };
        Ok(Fitted::new(Dynamic::new(state, sample), estimate.note(infinite)))
    }
}

/// S, and what takes it to the covariance of the next return.
struct Predictive {
    state: bekk::State,
    factor: f64,
}

impl Recursion for Predictive {
    fn advance(&mut self, returns: MatRef<f64>) {
        self.state.advance(returns);
    }

    fn covariance(&self) -> Matrix {
        self.state.covariance() * self.factor
    }
}

impl Wishart {
    fn start(&self, returns: &Matrix) -> Matrix {
        let (mut x, (n, rows)) = (centred(returns), returns.shape());
        let deviations = (x.component_mul(&x).column_sum() / (rows - 1) as f64).map(f64::sqrt);
        x.column_iter_mut().for_each(|mut day| day.component_div_assign(&deviations));
        let correlations = x.row_sum().norm_squared() / (rows - 1) as f64 - n as f64;
        let rho = if self.shrunk { 0.0 } else { correlations / (n * (n - 1)) as f64 };
        Matrix::from_fn(n, n, |i, j| deviations[i] * deviations[j] * if i == j { 1.0 } else { rho })
    }
}

/// Searches in ln(d − n − 1), where the predictive variance is finite.
fn estimate(returns: &Matrix, start: Matrix, control: &Control) -> Result<Estimate<Parameters>> {
    let singular = |_| Error::new(Code::FitFailed, "all assets move as one; remove the repeats");
    let (mut z, n) = (returns.clone(), returns.nrows() as f64);
    solve_lower(Cholesky::new(start).map_err(singular)?.lower(), z.faer_mut());
    let dof = |x: &[f64]| n + 1.0 + x[0].exp();
    let loss = |x: &[f64]| {
        let (d, mut log_determinant, mut loss) = (dof(x), 0.0, 0.0);
        let forgetting = d / (d + 1.0);
        let Some(gains) = Gains::new(z.nrows(), d + 1.0, forgetting).advance(z.faer()) else { return f64::NAN };
        for (z, gain) in z.column_iter().zip(gains.column_iter()) {
            // ln(1 + r′S⁻¹r / d), by which the matrix determinant lemma also moves ln |S|.
            let surprise = (z.dot(&gain) / forgetting).ln_1p();
            loss += 0.5 * (log_determinant + (d + 1.0) * surprise);
            log_determinant += n * forgetting.ln() + surprise;
        }
        loss + z.ncols() as f64 * (ln_gamma((d - n + 1.0) / 2.0) - ln_gamma((d + 1.0) / 2.0) + 0.5 * n * d.ln())
    };
    let found = minimize_values(loss, &[Range::logarithmic(30.0 + n, 0.5, 1e5)], TOLERANCE, control)?;
    Ok(Estimate::searched(Parameters { dof: dof(&found.x) }, found.converged))
}
