//! Returns from known processes. The simulation benchmark shares this file.

use nalgebra::{DMatrix, DVector};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::{ChiSquared, StandardNormal};

/// GARCH(1,1) variances with DCC correlations or, without `garch`, scalar BEKK.
pub struct Process {
    /// The long-run covariance.
    pub covariance: DMatrix<f64>,
    /// α and β.
    pub garch: Option<(f64, f64)>,
    pub a: f64,
    pub b: f64,
    pub nu: Option<f64>,
}

impl Process {
    /// The returns, one period a column, and each period's true minimum-variance weights.
    pub fn run(&self, rows: usize, seed: u64) -> (DMatrix<f64>, Vec<DVector<f64>>) {
        let (mut random, n) = (StdRng::seed_from_u64(seed), self.covariance.nrows());
        let scaled = |m: &DMatrix<f64>, to: &DVector<f64>| {
            DMatrix::from_fn(n, n, |i, j| m[(i, j)] * (to[i] * to[j] / (m[(i, i)] * m[(j, j)])).sqrt())
        };
        let (level, ones) = (self.covariance.diagonal(), DVector::repeat(n, 1.0));
        let target = scaled(&self.covariance, &ones);
        let (mut q, mut h) = (target.clone(), level.clone());
        let (mut returns, mut weights) = (DMatrix::zeros(n, rows), Vec::new());
        for t in 0..rows {
            let variances = if self.garch.is_some() { h.clone() } else { h.component_mul(&q.diagonal()) };
            let factor = scaled(&q, &variances).cholesky().unwrap();
            let spread = self.nu.map_or(1.0, |nu| ((nu - 2.0) / random.sample(ChiSquared::new(nu).unwrap())).sqrt());
            let r = factor.l() * DVector::from_fn(n, |_, _| spread * random.sample::<f64, _>(StandardNormal));
            let z = r.component_div(&h.map(f64::sqrt));
            q = &target * (1.0 - self.a - self.b) + &z * z.transpose() * self.a + q * self.b;
            if let Some((alpha, beta)) = self.garch {
                h = &level * (1.0 - alpha - beta) + r.component_mul(&r) * alpha + h * beta;
            }
            let unscaled = factor.solve(&ones);
            weights.push(&unscaled / unscaled.sum());
            returns.set_column(t, &r);
        }
        (returns, weights)
    }
}

/// A daily covariance like that of large stocks: a market, ten sectors and unequal noise.
pub fn stock_like(n: usize) -> DMatrix<f64> {
    let spread = |i: usize, step: f64| (i as f64 * step).fract();
    let (beta, noise) =
        (|i| 0.5 + 1.1 * spread(i, 0.618), |i| 0.008 + 0.008 * spread(i, 0.618) + 0.004 * spread(i, 0.414));
    DMatrix::from_fn(n, n, |i, j| {
        1.7e-4 * beta(i) * beta(j) + noise(i) * noise(j) * (0.3 * f64::from(i % 10 == j % 10) + f64::from(i == j))
    })
}
