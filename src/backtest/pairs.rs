//! Tests on the difference between two series of losses.

use chrono::NaiveDate;
use indexmap::IndexMap;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::persistence::LongRun;
use crate::numeric::{evenly, mean, quantile, sum};

/// The fluctuation test's window, as a share of the periods.
const WINDOW_SHARE: f64 = 0.2;
/// The resamples behind its critical value, and the steps in which they move the window by its own length.
const WILD_RESAMPLES: usize = 999;
const STEPS_OF_A_WINDOW: usize = 100;
const PATH_POINTS: usize = 100;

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
    /// Two-sided, at 5%, by a wild bootstrap.
    pub critical_value: f64,
    pub rejects: bool,
    /// The statistic by the last date of its window, on up to 100 dates.
    #[schema(value_type = Option<std::collections::BTreeMap<String, f64>>)]
    pub path: Option<IndexMap<NaiveDate, f64>>,
}

/// One series less another.
pub struct Difference {
    values: Vec<f64>,
    pub long_run: LongRun,
}

/// The sum over each window.
fn rolling_sums(values: &[f64], window: usize) -> impl Iterator<Item = f64> {
    let first = sum(&values[..window]);
    let slide = |total: &mut f64, (leaving, entering): (&f64, &f64)| {
        *total += entering - leaving;
        Some(*total)
    };
    std::iter::once(first).chain(values.iter().zip(&values[window..]).scan(first, slide))
}

impl Difference {
    /// Without a `block`, the dependence is measured.
    pub fn new(from: &[f64], to: &[f64], block: Option<usize>) -> Self {
        let values: Vec<f64> = from.iter().zip(to).map(|(a, b)| a - b).collect();
        let mut long_run = block.map_or_else(|| LongRun::measure(&values), |block| LongRun::with_block(&values, block));
        long_run.deviation = long_run.deviation.max(1e-10 * mean(&values).abs()).max(f64::MIN_POSITIVE);
        Self { values, long_run }
    }

    /// The mean over its standard error.
    pub fn statistic(&self) -> f64 {
        mean(&self.values) * (self.values.len() as f64).sqrt() / self.long_run.deviation
    }

    pub fn diebold_mariano(&self) -> DieboldMariano {
        let statistic = self.statistic();
        DieboldMariano { statistic, p_value: 2.0 * self.long_run.chance_above(statistic.abs()) }
    }

    /// `dates` are those of the periods.
    pub fn fluctuation(&self, dates: &[NaiveDate], seed: u64) -> Fluctuation {
        let window = ((WINDOW_SHARE * self.values.len() as f64) as usize).max(1);
        let unit = self.long_run.deviation * (window as f64).sqrt();
        let path: Vec<f64> = rolling_sums(&self.values, window).map(|total| total / unit).collect();
        let lowest = path.iter().copied().fold(f64::INFINITY, f64::min);
        let highest = path.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let critical_value = self.critical_sum(window, seed) / unit;
        let shown = evenly(path.len(), PATH_POINTS).into_iter().map(|t| (dates[t + window - 1], path[t]));
        Fluctuation {
            window,
            lowest,
            highest,
            critical_value,
            rejects: highest.max(-lowest) > critical_value,
            path: Some(shown.collect()),
        }
    }

    /// The largest sum over a window that is passed by chance 5% of the time. Each block of the centred series
    /// is multiplied by one normal draw, so turbulent spells stay where they were (Shao 2010). The tabled
    /// value assumes a steady variance, and rejects far too often on real losses.
    fn critical_sum(&self, window: usize, seed: u64) -> f64 {
        let centre = mean(&self.values);
        let stride = window.div_ceil(STEPS_OF_A_WINDOW);
        let steps: Vec<f64> = self.values.chunks(stride).map(|own| sum(own) - centre * own.len() as f64).collect();
        let block = self.long_run.block.min(window).div_ceil(stride);
        // What lasts from one block into the next is lost, and is made up for.
        let kept: f64 = steps.chunks(block).map(|own| sum(own).powi(2)).sum();
        let whole = self.long_run.deviation.powi(2) * self.values.len() as f64;
        let scale = if kept > 0.0 { (whole / kept).sqrt().max(1.0) } else { 1.0 };

        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut drawn = steps.clone();
        let mut resample = |_| {
            for (drawn, own) in drawn.chunks_mut(block).zip(steps.chunks(block)) {
                let multiple: f64 = random.sample(StandardNormal);
                drawn.iter_mut().zip(own).for_each(|(drawn, own)| *drawn = multiple * own);
            }
            rolling_sums(&drawn, window.div_ceil(stride)).map(f64::abs).fold(0.0, f64::max)
        };
        let mut largest: Vec<f64> = (0..WILD_RESAMPLES).map(&mut resample).collect();
        scale * quantile(&mut largest, 0.95).unwrap_or(0.0)
    }
}
