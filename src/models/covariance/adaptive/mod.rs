//! One common factor whose loadings and variance move, and residuals with cleaned correlations:
//!
//! ```text
//! Σ = s ββ′ + D Ĉ D
//! ```
//!
//! The factor's direction is found at each refit ([`factor`]). Then s, β and D are exponential
//! averages that move with each row ([`averages`]). Ĉ moves too, and is cleaned of noise at each refit
//! ([`cleaning`]). Nothing is searched for, and a missing value stays missing. A fit is O(n²T + n³),
//! and a row O(n²) before its solve.
//!
//! The constants were chosen once, for out-of-sample variance, turnover and calibration on six panels
//! of stocks, industries and funds, and then rounded. Stored strategies rest on them, so a change
//! needs a setting.

mod averages;
mod cleaning;
mod factor;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use self::averages::{Averages, Gains};
use self::cleaning::Correlations;
use self::factor::Factor;
use crate::control::Control;
use crate::error::{Result, check};
use crate::market::{Frequency, min_variance};
use crate::models::shared::{Estimate, Estimator, Filter, Fitted, NoParameters, Risk, Sample};
use crate::numeric::linalg::{Faer, apply_symmetric, mirror, solve_lower};
use crate::numeric::{Matrix, Vector, mean, vectorized};
use crate::resolve::Resolve;

/// No default half-life is shorter, in rows.
const LEAST_HALF_LIFE: f64 = 6.0;
/// The residual variances are raised by LEVEL · (n / 50)^0.1, for what the loadings get wrong.
const LEVEL: f64 = 1.55;
/// And by this over an asset's rows, as far as it has fewer than the oldest.
const YOUTH: f64 = 30.0;
/// The rows from one reading of the market's state in the window to the next.
const ROWS_OF_A_REGIME: usize = 16;

/// A common factor with moving loadings, and cleaned residual correlations. Half-lives are in rows; their
/// defaults are for daily data, and shrink with the square root of the rows in a year.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Adaptive {
    /// Of the variances that follow the market's state; by default 12.
    fast_half_life: Option<f64>,
    /// Of the variances that tell the assets apart; by default 80.
    slow_half_life: Option<f64>,
    /// Of three quarters of each loading; by default 90.
    fast_loading_half_life: Option<f64>,
    /// Of the last quarter; by default 450.
    slow_loading_half_life: Option<f64>,
    /// Of the residual correlations; by default 280.
    correlation_half_life: Option<f64>,
    /// Whether it was asked for as `auto`. It changes no number.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub from_auto: bool,
}

impl Adaptive {
    pub fn of_auto() -> Self {
        Self { from_auto: true, ..Self::default() }
    }

    fn checked(&mut self, frequency: Frequency) -> Result<CheckedAdaptive> {
        let stretch = (frequency.periods_per_year() / Frequency::Daily.periods_per_year()).sqrt();
        let gain = |name: &str, given: &mut Option<f64>, daily: f64| -> Result<f64> {
            let rows = *given.get_or_insert((daily * stretch).max(LEAST_HALF_LIFE));
            check(name, Some(rows), |x| (1.0..=1e6).contains(&x), "from 1 to 1000000")?;
            Ok(1.0 - 0.5_f64.powf(1.0 / rows))
        };
        let gains = Gains {
            variance: [
                gain("fast_half_life", &mut self.fast_half_life, 12.0)?,
                gain("slow_half_life", &mut self.slow_half_life, 80.0)?,
            ],
            loading: [
                gain("fast_loading_half_life", &mut self.fast_loading_half_life, 90.0)?,
                gain("slow_loading_half_life", &mut self.slow_loading_half_life, 450.0)?,
            ],
        };
        let correlation_decay = 1.0 - gain("correlation_half_life", &mut self.correlation_half_life, 280.0)?;
        Ok(CheckedAdaptive { gains, correlation_decay })
    }

    /// Whether its half-lives come to the defaults.
    pub fn is_default(&self, frequency: Frequency) -> bool {
        self.clone().checked(frequency).ok() == Self::default().checked(frequency).ok()
    }
}

impl Resolve<dyn Estimator> for Adaptive {
    fn resolve(&mut self, frequency: Frequency) -> Result<Arc<dyn Estimator>> {
        Ok(Arc::new(self.checked(frequency)?))
    }
}

#[derive(PartialEq)]
struct CheckedAdaptive {
    gains: Gains,
    correlation_decay: f64,
}

impl Estimator for CheckedAdaptive {
    fn min_rows(&self, _: usize) -> usize {
        10
    }

    fn fits_one_asset(&self) -> bool {
        true
    }

    fn fit(&self, sample: &Sample, _: Option<&Value>, control: &Control) -> Result<Fitted> {
        let window = sample.observed();
        let n = window.nrows();
        let factor = Factor::fit(window);
        let values = factor.values(window);
        let mut averages = Averages::new(window, &factor, &values, self.gains);
        let mut standardised = Matrix::zeros(n, sample.filtered().ncols());
        let mut regimes = Vec::new();
        for (k, out) in standardised.as_mut_slice().chunks_mut(n * ROWS_OF_A_REGIME).enumerate() {
            let first = k * ROWS_OF_A_REGIME;
            averages.advance(&window.as_slice()[first * n..], &values[first..], out);
            regimes.push(averages.regime());
        }
        let correlations = Correlations::fit(standardised, self.correlation_decay, &averages.null(&factor), control)?;

        let oldest = factor.counts.max();
        let level = LEVEL * (n as f64 / 50.0).powf(0.1);
        let levels = factor.counts.map(|count| level * (1.0 + YOUTH * (count.recip() - oldest.recip())));
        // The level suits the optimiser, and can be more than the residuals had, one step ahead, in the window.
        let measured = averages.surprises() / factor.counts.sum() / (level * mean(&regimes));
        let reported_share = (measured * (1.0 + n as f64 / correlations.effective_rows)).min(1.0);
        let state = State { factor, averages, correlations, levels, reported_share, covariance: None };
        Ok(Fitted::new(state, Estimate::exact(NoParameters {})))
    }
}

struct State {
    factor: Factor,
    averages: Averages,
    correlations: Correlations,
    /// What each residual variance is raised by.
    levels: Vector,
    /// The share of the residual variances that is reported as risk.
    reported_share: f64,
    covariance: Option<Matrix>,
}

/// Σ in parts.
struct Parts {
    /// √s β
    common: Vector,
    /// D
    deviations: Vector,
    /// What takes the correlations' sums of products to DĈD, off the diagonal.
    scales: Vector,
}

impl State {
    fn parts(&self) -> Parts {
        let deviations = self.averages.residual_variances().component_mul(&self.levels).map(f64::sqrt);
        Parts {
            common: self.averages.loadings() * self.averages.factor_variance().sqrt(),
            scales: deviations.component_div(&self.correlations.sizes()),
            deviations,
        }
    }

    /// Σ with this share of DĈD, in the lower triangle only.
    fn lower(&self, share: f64) -> Matrix {
        let Parts { common, deviations, scales } = self.parts();
        let [deviations, scales] = [deviations, scales].map(|own| own * share.sqrt());
        let mut lower = self.correlations.products.clone();
        vectorized(
            #[inline(always)]
            || {
                for (j, column) in lower.as_mut_slice().chunks_exact_mut(common.len()).enumerate() {
                    let [own_common, own_scale] = [common[j], scales[j]];
                    let below = common.as_slice()[j..].iter().zip(&scales.as_slice()[j..]);
                    for (entry, (common, scale)) in column[j..].iter_mut().zip(below) {
                        *entry = common * own_common + *entry * (scale * own_scale);
                    }
                    column[j] = own_common.powi(2) + deviations[j].powi(2);
                }
            },
        );
        lower
    }

    /// 1 + 2q
    fn optimism(&self) -> f64 {
        1.0 + 2.0 * (self.levels.len() - 1) as f64 / self.correlations.effective_rows
    }

    /// 1 / 1′Σ⁻¹1 by Woodbury's identity. The correlations are those of the refit, so that a row needs no factorisation.
    fn least_variance(&self, Parts { common, deviations, .. }: &Parts) -> f64 {
        let mut whitened = Matrix::from_columns(&[deviations.map(f64::recip), common.component_div(deviations)]);
        solve_lower(self.correlations.root_at_fit.faer(), whitened.faer_mut());
        let [ones, common] = [0, 1].map(|k| whitened.column(k));
        (ones.norm_squared() - ones.dot(&common).powi(2) / (1.0 + common.norm_squared())).recip()
    }
}

impl Filter for State {
    fn update(&mut self, returns: &Vector) -> Result<()> {
        let mut standardised = Vector::zeros(returns.len());
        let value = self.factor.value(returns.as_slice());
        self.averages.advance(returns.as_slice(), &[value], standardised.as_mut_slice());
        self.correlations.add(&standardised);
        self.covariance = None;
        Ok(())
    }

    fn update_with_gaps(&mut self, returns: &Vector) -> Result<()> {
        self.update(returns)
    }

    fn covariance(&mut self) -> Result<&Matrix> {
        if self.covariance.is_none() {
            let mut covariance = self.lower(1.0);
            mirror(&mut covariance);
            self.covariance = Some(covariance);
        }
        Ok(self.covariance.get_or_insert_default())
    }

    fn weights(&mut self) -> Result<Vector> {
        min_variance(self.lower(1.0))
    }

    fn risk_covariance(&mut self) -> Result<Matrix> {
        let mut covariance = self.lower(self.reported_share);
        mirror(&mut covariance);
        Ok(covariance)
    }

    fn least_reported_variance(&self) -> f64 {
        self.optimism() * self.least_variance(&self.parts()).abs()
    }

    /// Weights that are fitted to a covariance also fit its noise. With q free weights to each
    /// effective row, the least variance is truly 1 / (1 − q)² times what it seems for a sample
    /// covariance. Cleaning leaves about the first-order term, 1 + 2q. No portfolio is reported as
    /// safer than that.
    fn risk(&mut self, weights: &Vector) -> Result<Risk> {
        let parts = self.parts();
        let Parts { common, deviations, scales } = &parts;
        let products = &self.correlations.products;
        let mut exposure = apply_symmetric(products, &weights.component_mul(scales)).component_mul(scales);
        for i in 0..weights.len() {
            let ridge = deviations[i].powi(2) - products[(i, i)] * scales[i].powi(2);
            exposure[i] += ridge * weights[i];
        }
        let unadjusted = exposure.dot(weights) + common.dot(weights).powi(2);
        exposure.axpy(common.dot(weights), common, self.reported_share);
        let mut risk = Risk { contributions: exposure.component_mul(weights) };
        let seeming = risk.variance();
        if seeming > 0.0 {
            let least = (weights.sum().powi(2) * self.least_variance(&parts)).abs().min(unadjusted);
            risk.contributions *= (self.optimism() * least / seeming).max(1.0);
        }
        Ok(risk)
    }
}
