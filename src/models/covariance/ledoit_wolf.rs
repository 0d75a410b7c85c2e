//! Linear shrinkage: Σ = δF + (1 − δ)S, where S is the sample covariance with divisor T and δ,
//! between 0 and 1, minimises the expected squared error.
//!
//! F is the mean variance times the identity (Ledoit and Wolf 2004), or the one-factor covariance
//! of the equally weighted market (Ledoit and Wolf 2003).

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::control::Control;
use crate::error::Result;
use crate::market::Frequency;
use crate::models::shared::{Constant, Estimate, Estimator, Fitted, Sample};
use crate::numeric::linalg::{Faer, apply, centred, gram};
use crate::numeric::{Matrix, Vector};
use crate::resolve::Resolve;

/// The sample covariance, shrunk linearly towards a simple target (Ledoit and Wolf 2003, 2004).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LedoitWolf {
    /// A multiple of the identity, or a one-factor model of the equally weighted market.
    #[serde(default)]
    #[schema(inline)]
    target: Target,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
enum Target {
    #[default]
    Identity,
    Market,
}

#[derive(Serialize)]
struct Parameters {
    intensity: f64,
}

impl Resolve<dyn Estimator> for LedoitWolf {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Estimator for LedoitWolf {
    fn min_rows(&self, _: usize) -> usize {
        10
    }

    fn fit(&self, sample: &Sample, _: Option<&Value>, _: &Control) -> Result<Fitted> {
        let (covariance, intensity) = match self.target {
            Target::Identity => towards_identity(&sample.returns),
            Target::Market => towards_market(&sample.returns),
        };
        Ok(Fitted::new(Constant::new(covariance), Estimate::exact(Parameters { intensity })))
    }
}

/// The demeaned returns, S, and π: the summed asymptotic variances of S's entries.
fn moments(returns: &Matrix) -> (Matrix, Matrix, f64) {
    let (x, rows) = (centred(returns), returns.ncols() as f64);
    let s = gram(x.faer(), 1.0 / rows);
    let fourth: f64 = x.column_iter().map(|day| day.dot(&day).powi(2)).sum();
    let pi = fourth / rows - s.norm_squared();
    (x, s, pi)
}

fn mix(s: Matrix, target: Matrix, noise: f64) -> (Matrix, f64) {
    let gap = target - &s;
    let distance = gap.norm_squared();
    let intensity = if distance > 0.0 { (noise / distance).clamp(0.0, 1.0) } else { 1.0 };
    (s + gap * intensity, intensity)
}

/// The shrunk covariance and δ.
pub fn towards_identity(returns: &Matrix) -> (Matrix, f64) {
    let (_, s, pi) = moments(returns);
    let n = s.nrows();
    let target = Matrix::from_diagonal_element(n, n, s.trace() / n as f64);
    mix(s, target, pi / returns.ncols() as f64)
}

fn towards_market(returns: &Matrix) -> (Matrix, f64) {
    let (x, s, pi) = moments(returns);
    let (n, rows) = (x.nrows(), x.ncols() as f64);
    let market: Vector = x.row_mean_tr();
    let market_variance = market.norm_squared() / rows;
    if market_variance <= 1e-12 * s.trace() / n as f64 {
        // The assets cancel out, so there is no market to shrink towards.
        return towards_identity(returns);
    }
    let beta = apply(&x, &market) / (rows * market_variance);
    let mut target = &beta * beta.transpose() * market_variance;
    target.set_diagonal(&s.diagonal());

    // ρ, the summed asymptotic covariances of F's entries with S's. Each double sum over i ≠ j
    // factors into sums over single assets, so that it costs O(nT) and not O(n²T).
    let mut rho = 0.0;
    for (day, m) in x.column_iter().zip(&market) {
        let (mut square, mut loaded, mut fourth, mut cube, mut loaded_square) = (0.0, 0.0, 0.0, 0.0, 0.0);
        for (x, b) in day.iter().zip(&beta) {
            square += x * x;
            loaded += b * x;
            fourth += x.powi(4);
            cube += b * x.powi(3);
            loaded_square += (b * x).powi(2);
        }
        rho += fourth + 2.0 * m * (square * loaded - cube) - m * m * (loaded * loaded - loaded_square);
    }
    let rho = rho / rows - target.dot(&s);
    mix(s, target, (pi - rho) / rows)
}
