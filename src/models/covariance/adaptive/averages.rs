//! The loadings and variances. Each has a fast and a slow exponential average, in that order, and
//! starts from its value over the window. An asset that is missing stands still, and so does the factor.

use super::factor::{Factor, LIMIT, or_zero, robust_squares};
use crate::numeric::{Matrix, Vector, dot, sum_of_logs, vectorized};

/// The share of the fast average in a loading.
const LOADING_SHARE: f64 = 0.75;
/// The share of the fast average in the factor's log variance.
const FACTOR_SHARE: f64 = 0.7;
/// A squared residual levels off at this many variances.
const CAP: f64 = 64.0;
/// No residual variance falls below this share of the window's.
const FLOOR: f64 = 0.05;
/// Nor does the window's, below this share of the asset's whole variance.
const LEAST_RESIDUAL: f64 = 1e-8;

/// Assets go this many at a time, so that their steps share vector instructions.
const LANES: usize = 8;
type Lanes = [f64; LANES];

/// The weight of the latest row.
#[derive(Clone, Copy, PartialEq)]
pub struct Gains {
    pub variance: [f64; 2],
    pub loading: [f64; 2],
}

struct Block {
    loading: Lanes,
    /// The residuals' deviation over the window.
    typical: Lanes,
    variances: [Lanes; 2],
    /// Of the factor, and of it with the asset. Their ratio is a loading.
    squares: [Lanes; 2],
    products: [Lanes; 2],
    /// The sum of each squared residual over the slow variance before it.
    surprises: Lanes,
}

impl Block {
    /// Takes in a row, and gives its standardised residuals.
    #[inline(always)]
    fn step(&mut self, returns: Lanes, factor: f64, gains: Gains) -> Lanes {
        let mut standardised = [0.0; LANES];
        for k in 0..LANES {
            let is_missing = returns[k].is_nan();
            let seen = if is_missing { 0.0 } else { 1.0 };
            let common = self.loading[k] * factor;
            let residual = if is_missing { 0.0 } else { returns[k] - common };
            let variance = (self.variances[0][k] * self.variances[1][k]).sqrt();
            let deviation = variance.sqrt();
            standardised[k] = residual / (variance + residual * residual * (LIMIT * LIMIT).recip()).sqrt();

            // A calm row tells more of the loading: it counts by its residual variance to the power −¼.
            let weighted = (self.typical[k] / deviation).sqrt() * factor;
            let limited = common + standardised[k] * deviation;
            let cap = CAP * self.variances[1][k];
            let square = residual * residual * cap / (cap + residual * residual);
            let surprise = residual * residual / self.variances[1][k];
            self.surprises[k] += if surprise < CAP { surprise } else { CAP };
            let floor = FLOOR * self.typical[k] * self.typical[k];
            for speed in 0..2 {
                let gain = seen * gains.loading[speed];
                self.squares[speed][k] += gain * (weighted * factor - self.squares[speed][k]);
                self.products[speed][k] += gain * (weighted * limited - self.products[speed][k]);
                let moved =
                    self.variances[speed][k] + seen * gains.variance[speed] * (square - self.variances[speed][k]);
                self.variances[speed][k] = if moved > floor { moved } else { floor };
            }
            self.loading[k] = LOADING_SHARE * self.products[0][k] / self.squares[0][k]
                + (1.0 - LOADING_SHARE) * self.products[1][k] / self.squares[1][k];
        }
        standardised
    }
}

pub struct Averages {
    assets: usize,
    blocks: Vec<Block>,
    factor_variances: [f64; 2],
    gains: Gains,
}

impl Averages {
    /// `values` are the factor's, on each row of the window.
    pub fn new(window: &Matrix, factor: &Factor, values: &[f64], gains: Gains) -> Self {
        let assets = window.nrows();
        let loadings = factor.direction.component_mul(&factor.scales);
        let mut residuals = window.clone();
        for (row, value) in residuals.as_mut_slice().chunks_exact_mut(assets).zip(values) {
            row.iter_mut().zip(loadings.as_slice()).for_each(|(own, loading)| *own -= loading * or_zero(*value));
        }
        let least = |square: f64, scale: f64| square.max(LEAST_RESIDUAL * scale * scale);
        let variances = robust_squares(&residuals).zip_map(&factor.scales, least);
        let known: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
        // A window in which nothing moves has no factor.
        let factor_variance = (dot(&known, &known) / known.len() as f64).max(1e-30);
        let block = |first: usize| {
            // The lanes beyond the last asset repeat it, and never get a return.
            let lanes = |of: &Vector| -> Lanes { std::array::from_fn(|k| of[(first + k).min(assets - 1)]) };
            Block {
                loading: lanes(&loadings),
                typical: lanes(&variances).map(f64::sqrt),
                variances: [lanes(&variances); 2],
                squares: [[factor_variance; LANES]; 2],
                products: [lanes(&loadings).map(|loading| loading * factor_variance); 2],
                surprises: [0.0; LANES],
            }
        };
        let blocks = (0..assets).step_by(LANES).map(block).collect();
        Self { assets, blocks, factor_variances: [factor_variance; 2], gains }
    }

    /// Takes in as many rows as `standardised` has room for, and writes their standardised residuals there.
    pub fn advance(&mut self, rows: &[f64], values: &[f64], standardised: &mut [f64]) {
        let rows = rows.chunks_exact(self.assets).zip(values).zip(standardised.chunks_exact_mut(self.assets));
        let mut padded = vec![[f64::NAN; LANES]; self.blocks.len()];
        let mut residuals = padded.clone();
        vectorized(
            #[inline(always)]
            || {
                for ((row, &value), out) in rows {
                    padded.as_flattened_mut()[..row.len()].copy_from_slice(row);
                    let gains = if value.is_nan() { Gains { loading: [0.0; 2], ..self.gains } } else { self.gains };
                    for ((block, returns), own) in self.blocks.iter_mut().zip(&padded).zip(&mut residuals) {
                        *own = block.step(*returns, or_zero(value), gains);
                    }
                    out.copy_from_slice(&residuals.as_flattened()[..row.len()]);
                    if value.is_nan() {
                        continue;
                    }
                    for (variance, gain) in self.factor_variances.iter_mut().zip(self.gains.variance) {
                        *variance += gain * (value * value - *variance);
                    }
                }
            },
        );
    }

    fn each(&self, of: impl Fn(&Block) -> Lanes) -> Vector {
        Vector::from_iterator(self.assets, self.blocks.iter().flat_map(of).take(self.assets))
    }

    pub fn loadings(&self) -> Vector {
        self.each(|block| block.loading)
    }

    pub fn factor_variance(&self) -> f64 {
        self.factor_variances[0].powf(FACTOR_SHARE) * self.factor_variances[1].powf(1.0 - FACTOR_SHARE)
    }

    /// The lead that the fast residual variances have over the slow ones, on average. An asset's own is mostly noise.
    pub fn regime(&self) -> f64 {
        let leads = self.each(|block| std::array::from_fn(|k| block.variances[0][k] / block.variances[1][k]));
        (sum_of_logs(leads.as_slice()) / self.assets as f64).exp()
    }

    pub fn residual_variances(&self) -> Vector {
        self.each(|block| block.variances[1]) * self.regime()
    }

    /// Each squared residual so far over the slow variance before it, in sum.
    pub fn surprises(&self) -> f64 {
        self.each(|block| block.surprises).sum()
    }

    /// The unit vector along which the standardised residuals have no variance, since the factor is made of the same assets.
    pub fn null(&self, factor: &Factor) -> Vector {
        factor.direction.component_mul(&self.each(|block| block.typical)).component_div(&factor.scales).normalize()
    }
}
