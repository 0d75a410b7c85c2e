//! Exponentially weighted variances and correlations, each with its own half-life, about a mean
//! of zero. Nothing is estimated.
//!
//! If `robust`, a squared return enters a variance capped at 25 times that variance, and the
//! correlations are those of the returns divided by a fast volatility and clipped at ±4. So neither
//! a bad tick nor one turbulent month can take over. Each variance has a floor, so that a run of
//! zeros cannot look riskless. Last, the diagonal is raised by the share
//!
//! ```text
//! shrinkage · √(n / rows),
//! ```
//!
//! where rows is the effective number behind the correlations, (Σw)² / Σw².

use std::sync::Arc;

use faer::MatRef;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::control::Control;
use crate::error::{Result, check};
use crate::market::Frequency;
use crate::models::shared::{Dynamic, Estimate, Estimator, Fitted, NoParameters, Recursion, Sample};
use crate::numeric::linalg::{Faer, add_decayed_gram, owned, with_diagonal};
use crate::numeric::{Matrix, quantile};
use crate::resolve::Resolve;

const MAX_SQUARE: f64 = 25.0;
const MAX_STANDARDISED: f64 = 4.0;
/// The floor, as a share of the variance that the window's median move implies.
const FLOOR_SHARE: f64 = 0.1;

/// Exponentially weighted variances and correlations, made robust and shrunk. Half-lives are in rows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Ewma {
    /// By default 80 for daily data.
    variance_half_life: Option<f64>,
    /// By default 250 for daily data.
    correlation_half_life: Option<f64>,
    /// Of the volatility that scales the returns in the correlations; by default 20 for daily data.
    scaling_half_life: Option<f64>,
    /// How far the diagonal is raised, as a multiple of √(assets / effective rows); by default 0.25.
    shrinkage: Option<f64>,
    /// Whether to cap, scale and floor; by default true. Without, equal half-lives give the textbook estimator.
    robust: Option<bool>,
}

/// A daily half-life, for rows of any length. A longer row tells no more than a daily one, but the
/// market moves on further in it, so the best memory shrinks with the root of its length.
fn half_life(daily: f64, frequency: Frequency) -> f64 {
    (daily * frequency.to_daily_percent() / 100.0).round().max(8.0)
}

impl Resolve<dyn Estimator> for Ewma {
    fn resolve(&mut self, frequency: Frequency) -> Result<Arc<dyn Estimator>> {
        let decay = |name: &str, given: &mut Option<f64>, daily: f64| -> Result<f64> {
            let rows = *given.get_or_insert(half_life(daily, frequency));
            check(name, Some(rows), |x| (1.0..=1e6).contains(&x), "from 1 to 1000000")?;
            Ok(0.5_f64.powf(1.0 / rows))
        };
        let checked = CheckedEwma {
            variance_decay: decay("variance_half_life", &mut self.variance_half_life, 80.0)?,
            correlation_decay: decay("correlation_half_life", &mut self.correlation_half_life, 250.0)?,
            scaling_decay: decay("scaling_half_life", &mut self.scaling_half_life, 20.0)?,
            shrinkage: *self.shrinkage.get_or_insert(0.25),
            robust: *self.robust.get_or_insert(true),
        };
        check("shrinkage", Some(checked.shrinkage), |x| (0.0..=1e6).contains(&x), "0 or more")?;
        Ok(Arc::new(checked))
    }
}

/// Each decay is the weight of a row relative to the next.
struct CheckedEwma {
    variance_decay: f64,
    correlation_decay: f64,
    scaling_decay: f64,
    shrinkage: f64,
    robust: bool,
}

impl Estimator for CheckedEwma {
    fn min_rows(&self, _: usize) -> usize {
        10
    }

    fn fit(&self, sample: &Sample, _: Option<&Value>, _: &Control) -> Result<Fitted> {
        let n = sample.assets.len();
        let robust = self.robust;
        let typical = |asset: usize| {
            let mut sizes: Vec<f64> =
                sample.returns.row(asset).iter().filter(|r| **r != 0.0).map(|r| r.abs()).collect();
            (quantile(&mut sizes, 0.5).unwrap_or(0.0) / 0.6745).powi(2)
        };
        let start: Vec<f64> = if robust { (0..n).map(typical).collect() } else { vec![0.0; n] };
        let average = |decay| Average { decay, mass: 5.0 * f64::from(robust), values: start.clone() };
        let state = State {
            slow: average(self.variance_decay),
            fast: average(self.scaling_decay),
            floors: start.iter().map(|variance| FLOOR_SHARE * variance).collect(),
            products: Matrix::zeros(n, n),
            decay: self.correlation_decay,
            rows: 0,
            shrinkage: self.shrinkage,
            robust,
        };
        Ok(Fitted::new(Dynamic::new(state, sample), Estimate::exact(NoParameters {})))
    }
}

/// Weighted means of squares. `mass` is the sum of the weights so far; a robust start counts as five rows.
struct Average {
    decay: f64,
    mass: f64,
    values: Vec<f64>,
}

impl Average {
    fn add(&mut self, returns: &[f64], floors: &[f64], robust: bool) {
        self.mass = 1.0 + self.decay * self.mass;
        let gain = self.mass.recip();
        for ((value, r), floor) in self.values.iter_mut().zip(returns).zip(floors) {
            let square = if robust { (r * r).min(MAX_SQUARE * *value) } else { r * r };
            *value = (*value + gain * (square - *value)).max(*floor);
        }
    }
}

struct State {
    slow: Average,
    fast: Average,
    floors: Vec<f64>,
    /// The lower triangle of the weighted sum of outer products.
    products: Matrix,
    decay: f64,
    rows: i32,
    shrinkage: f64,
    robust: bool,
}

impl Recursion for State {
    fn advance(&mut self, returns: MatRef<f64>) {
        let (mut z, mut day) = (owned(returns), vec![0.0; returns.nrows()]);
        for z in z.as_mut_slice().chunks_exact_mut(day.len()) {
            day.copy_from_slice(z);
            self.slow.add(&day, &self.floors, self.robust);
            if self.robust {
                let scale = |(z, variance): (&mut f64, &f64)| {
                    *z = (*z / variance.sqrt()).clamp(-MAX_STANDARDISED, MAX_STANDARDISED);
                };
                z.iter_mut().zip(&self.fast.values).for_each(scale);
                self.fast.add(&day, &self.floors, true);
            }
        }
        add_decayed_gram(&mut self.products, z.faer(), self.decay, 1.0);
        self.rows += z.ncols() as i32;
    }

    fn covariance(&self) -> Matrix {
        let oldest = self.decay.powi(self.rows);
        let effective_rows = (1.0 + self.decay) / (1.0 - self.decay) * (1.0 - oldest) / (1.0 + oldest);
        let raise = 1.0 + self.shrinkage * (self.floors.len() as f64 / effective_rows).sqrt();
        let mut products = self.products.clone();
        (0..products.nrows()).for_each(|i| products[(i, i)] = (products[(i, i)] * raise).max(f64::MIN_POSITIVE));
        // Scaling back to the variances leaves the weights as they are, and the risk of each asset unbiased.
        with_diagonal(products, |i| self.slow.values[i])
    }
}
