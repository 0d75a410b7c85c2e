//! Tests on the difference between two series of losses.

use serde::{Deserialize, Serialize};
use statrs::function::erf::erfc;
use utoipa::ToSchema;

use crate::numeric::mean;

/// The fluctuation test's window as a share of the periods, and its two-sided 5% critical value.
const WINDOW_SHARE: f64 = 0.2;
const CRITICAL_VALUE: f64 = 3.179;

/// The test of equal mean loss (Diebold and Mariano 1995).
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DieboldMariano {
    /// Positive if `to` has the lower loss.
    pub statistic: f64,
    /// Two-sided.
    pub p_value: f64,
}

/// The test of equal loss at every time (Giacomini and Rossi 2010), on a rolling fifth of the periods.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Fluctuation {
    pub window: usize,
    /// The extremes of the rolling statistic, which is positive where `to` has the lower loss.
    pub lowest: f64,
    pub highest: f64,
    /// Two-sided, at 5%.
    pub critical_value: f64,
    pub rejects: bool,
}

/// One series less another that is not the same.
pub struct Difference {
    values: Vec<f64>,
    /// The root of its long-run variance (Newey and West 1987).
    deviation: f64,
}

impl Difference {
    pub fn new(from: &[f64], to: &[f64], lags: usize) -> Self {
        let values: Vec<f64> = from.iter().zip(to).map(|(a, b)| a - b).collect();
        let centre = mean(&values);
        let weighted = |lag: usize| {
            let product: f64 = values.iter().zip(&values[lag..]).map(|(a, b)| (a - centre) * (b - centre)).sum();
            product * if lag == 0 { 1.0 } else { 2.0 * (1.0 - lag as f64 / (lags + 1) as f64) }
        };
        let variance = (0..=lags).map(weighted).sum::<f64>() / values.len() as f64;
        Self { deviation: variance.max(0.0).sqrt().max(1e-10 * centre.abs()), values }
    }

    pub fn diebold_mariano(&self) -> DieboldMariano {
        let statistic = mean(&self.values) * (self.values.len() as f64).sqrt() / self.deviation;
        DieboldMariano { statistic, p_value: erfc(statistic.abs() / std::f64::consts::SQRT_2) }
    }

    pub fn fluctuation(&self) -> Fluctuation {
        let window = ((WINDOW_SHARE * self.values.len() as f64) as usize).max(1);
        let mut sum: f64 = self.values[..window].iter().sum();
        let (mut lowest, mut highest) = (sum, sum);
        for (leaving, entering) in self.values.iter().zip(&self.values[window..]) {
            sum += entering - leaving;
            (lowest, highest) = (lowest.min(sum), highest.max(sum));
        }
        let [lowest, highest] = [lowest, highest].map(|sum| sum / (self.deviation * (window as f64).sqrt()));
        Fluctuation {
            window,
            lowest,
            highest,
            critical_value: CRITICAL_VALUE,
            rejects: highest.max(-lowest) > CRITICAL_VALUE,
        }
    }
}
