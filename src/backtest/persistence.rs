//! How long the swings of a series last, and so how well its mean is known.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use crate::numeric::{dot, mean};

/// The autocorrelations have died out after this many insignificant ones in a row (Politis and White 2004).
const QUIET_LAGS: usize = 5;
/// Prewhitening takes out no more than this, as the variance is then divided by (1 − it)².
const MAX_AUTOCORRELATION: f64 = 0.99;
/// With fewer blocks than this, the long-run variance is itself a guess.
const FEW_BLOCKS: usize = 20;

#[derive(Clone, Copy)]
pub struct LongRun {
    /// The root of the periods times the variance of the mean.
    pub deviation: f64,
    /// Of the t distribution that the mean over its standard error follows; infinite for the normal.
    pub freedom: f64,
    /// The length of the blocks that keep the dependence.
    pub block: usize,
}

fn centred(values: &[f64]) -> Vec<f64> {
    let centre = mean(values);
    values.iter().map(|value| value - centre).collect()
}

fn autocovariance(centred: &[f64], lag: usize) -> f64 {
    let lag = lag.min(centred.len());
    dot(&centred[..centred.len() - lag], &centred[lag..]) / centred.len() as f64
}

/// The autocovariances on both sides, under a kernel that ends at `width`.
fn kernel_sum(centred: &[f64], width: usize, weight: impl Fn(usize) -> f64) -> f64 {
    weight(0) * autocovariance(centred, 0)
        + 2.0 * (1..width).map(|lag| weight(lag) * autocovariance(centred, lag)).sum::<f64>()
}

fn bartlett(centred: &[f64], width: usize) -> f64 {
    kernel_sum(centred, width, |lag| 1.0 - lag as f64 / width as f64)
}

/// The last lag before the autocorrelations die out.
fn memory(centred: &[f64]) -> usize {
    let count = centred.len() as f64;
    let threshold = 2.0 * (count.log10() / count).sqrt() * autocovariance(centred, 0);
    let mut last = 0;
    for lag in 1..=centred.len() / 4 {
        if autocovariance(centred, lag).abs() >= threshold {
            last = lag;
        } else if lag >= last + QUIET_LAGS {
            break;
        }
    }
    last
}

/// The block of a series with little memory.
pub fn shortest_block(periods: usize) -> usize {
    (periods as f64 + 0.5).cbrt() as usize
}

/// Whether so many periods hold too few such blocks for a test to be trusted.
pub fn is_too_persistent(block: usize, periods: usize) -> bool {
    block > shortest_block(periods) && periods < FEW_BLOCKS * block
}

impl LongRun {
    /// By Newey and West (1987), over the lags of a block that is given.
    pub fn with_block(values: &[f64], block: usize) -> Self {
        Self { deviation: bartlett(&centred(values), block + 1).max(0.0).sqrt(), freedom: f64::INFINITY, block }
    }

    /// The block is that of Politis and White (2004). The variance is the larger of their flat-top estimate, which
    /// sees a slow part under noise, and a prewhitened Bartlett one (Andrews and Monahan 1992). Each is corrected for
    /// the estimated mean, and its few degrees of freedom are kept.
    pub fn measure(values: &[f64]) -> Self {
        let periods = values.len();
        let count = periods as f64;
        let values = centred(values);
        // A weak, slow part is lost in the noise of single periods, and stands out in the means of several.
        let batch = shortest_block(periods);
        let batches = centred(&values.chunks_exact(batch).map(mean).collect::<Vec<_>>());
        let width = (2 * memory(&values).max(batch * memory(&batches)).max(1)).min(periods / 2);
        let flat_top = |lag: usize| (2.0 * (1.0 - lag as f64 / width as f64)).min(1.0);
        let level = kernel_sum(&values, width, flat_top);
        let slope = kernel_sum(&values, width, |lag| flat_top(lag) * lag as f64);
        // Swings that cancel each other need no long block.
        let best = if level > 0.0 && slope > 0.0 { (1.5 * (slope / level).powi(2) * count).cbrt() } else { 0.0 };
        let block = (best as usize).min(periods / 4).max(batch);

        let first = (autocovariance(&values, 1) / autocovariance(&values, 0).max(f64::MIN_POSITIVE))
            .clamp(0.0, MAX_AUTOCORRELATION);
        let whitened: Vec<f64> = values.windows(2).map(|pair| pair[1] - first * pair[0]).collect();
        let lags = (2 * block).max((1.3 * count.sqrt()) as usize).min(periods / 2);
        let share = lags as f64 / count;
        let prewhitened = bartlett(&whitened, lags) / (1.0 - first).powi(2) / (1.0 - share + share * share / 3.0);
        let variance = prewhitened.max(level / (1.0 - 1.5 * width as f64 / count));
        let freedom = 1.5 * count / lags.max(2 * width) as f64;
        Self { deviation: variance.max(0.0).sqrt(), freedom, block }
    }

    /// The chance of a statistic above this one, if the mean is zero.
    pub fn chance_above(&self, statistic: f64) -> f64 {
        StudentsT::new(0.0, 1.0, self.freedom).map_or(f64::NAN, |t| t.sf(statistic))
    }

    /// The normal deviate with the same chance.
    pub fn normal_score(&self, statistic: f64) -> f64 {
        let chance = self.chance_above(statistic.abs());
        if chance > 1e-300 { Normal::standard().inverse_cdf(chance).abs().copysign(statistic) } else { statistic }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn an_autoregression_has_its_known_variance_and_block() {
        let mut random = rand::rngs::StdRng::seed_from_u64(1);
        let step = |last: &mut f64, _| {
            *last = 0.8 * *last + random.sample::<f64, _>(rand_distr::StandardNormal);
            Some(*last)
        };
        let found = LongRun::measure(&(0..100_000).scan(0.0, step).collect::<Vec<_>>());
        let block = (1.5 * (2.0 * 0.8 / (1.0 - 0.64_f64)).powi(2) * 1e5).cbrt();
        assert!((found.deviation * 0.2 - 1.0).abs() < 0.1, "{}", found.deviation);
        assert!((found.block as f64 / block - 1.0).abs() < 0.25, "{} for {block}", found.block);
    }
}
