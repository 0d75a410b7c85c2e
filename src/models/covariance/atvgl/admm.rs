//! Solves equation 4.7 of Reh (2022) for the precisions Θ of a sequence of slices:
//!
//! ```text
//! Σ [ N (tr SΘ − ln det Θ) + λ₁ Σ|off-diagonal Θ| + λ₂ ‖Θ1 − mean(Θ1)‖² ] + β₁ Σ|Θ − Θ before|
//! ```
//!
//! by the alternating direction method of multipliers. The thesis gives Θ four copies, and its
//! appendix C has sign errors. Two copies do here, since both absolute values have one exact step:
//! fuse each entry along time, then shrink it. The assets are scaled to unit variance, which suits
//! one step size to them all, and the iteration is extrapolated from its last few steps.

use rayon::prelude::*;

use crate::control::Control;
use crate::error::{Code, Error, Result};
use crate::market::realized::{entries, packed_len, position};
use crate::numeric::anderson::Anderson;
use crate::numeric::linalg::{Faer, apply, gram, symmetric_eigen};
use crate::numeric::{Matrix, Vector, dot};

const MAX_ITERATIONS: usize = 3000;
const RELAXATION: f64 = 1.7;
/// The step size is looked at this often, and changed if one residual is this many times the other.
const PATIENCE: usize = 8;
const IMBALANCE: f64 = 4.0;
pub const MAX_SLICES: usize = 64;

#[derive(Clone, Copy)]
pub struct Penalties {
    pub sparsity: f64,
    pub balance: f64,
    pub smoothness: f64,
}

/// A problem, and the state from which its next solve starts.
pub struct Admm {
    /// Each slice's rows and scaled covariance, as its lower triangle.
    slices: Vec<(f64, Vec<f64>)>,
    /// The inverse deviations that scale the assets.
    scales: Vector,
    /// Each copy plus its scaled multiplier: slice after slice of the sparse one, then of the balanced one.
    state: Vec<f64>,
    rho: f64,
    pub iterations: usize,
}

/// A one-dimensional fused lasso in place: the slopes of the shortest path through the tube around the running sums.
fn fuse(values: &mut [f64], penalty: f64) {
    let (mut first, mut offset) = (0, 0.0);
    while first < values.len() {
        // The steepest floor and the flattest ceiling so far: slope, last index, and the offset there.
        let (mut floor, mut ceiling) = ((f64::NEG_INFINITY, first, penalty), (f64::INFINITY, first, -penalty));
        let (mut sum, mut k) = (offset, first);
        let (slope, last, next) = loop {
            sum += values[k];
            let (width, run) = (if k + 1 < values.len() { penalty } else { 0.0 }, ((k + 1 - first) as f64).recip());
            let (low, high) = ((sum - width) * run, (sum + width) * run);
            match () {
                () if low > ceiling.0 => break ceiling,
                () if high < floor.0 => break floor,
                () if k + 1 == values.len() => break (low, k, 0.0),
                () => {}
            }
            floor = if low >= floor.0 { (low, k, penalty) } else { floor };
            ceiling = if high <= ceiling.0 { (high, k, -penalty) } else { ceiling };
            k += 1;
        };
        values[first..=last].fill(slope);
        (first, offset) = (last + 1, next);
    }
}

fn unpack(packed: &[f64], n: usize) -> Matrix {
    Matrix::from_fn(n, n, |i, j| packed[position(i, j)])
}

impl Admm {
    /// From each slice's rows and covariance, oldest first.
    pub fn new(slices: &[(f64, Matrix)]) -> Self {
        let (n, rows) = (slices[0].1.nrows(), slices.iter().map(|slice| slice.0).sum::<f64>());
        let scales = slices.iter().map(|(own, s)| s.diagonal() * *own / rows).sum::<Vector>().map(|v| v.sqrt().recip());
        let pack =
            |(rows, s): &(f64, Matrix)| (*rows, entries(n).map(|(i, j)| s[(i, j)] * scales[i] * scales[j]).collect());
        let identity: Vec<f64> = entries(n).map(|(i, j)| f64::from(i == j)).collect();
        let (state, rho) = (identity.repeat(2 * slices.len()), 0.3 * rows / slices.len() as f64);
        Self { slices: slices.iter().map(pack).collect(), scales, state, rho, iterations: 0 }
    }

    /// Each slice's precision, and whether both residuals came under the relative tolerance.
    pub fn solve(&mut self, penalties: Penalties, tolerance: f64, control: &Control) -> Result<(Vec<Matrix>, bool)> {
        let (n, half) = (self.scales.len(), self.state.len() / 2);
        let used = if penalties.balance > 0.0 { 2 * half } else { half };
        let mut state = self.state[..used].to_vec();
        let (mut balancer, mut anderson) = (self.balancer(penalties.balance), Anderson::default());
        let (mut copies, mut converged) = (self.copies(&state, penalties, &balancer), false);
        for iteration in 1..=MAX_ITERATIONS {
            control.check()?;
            self.iterations += 1;
            let thetas = self.likelihood_step(&state, &copies)?;
            let gaps: Vec<f64> =
                copies.iter().zip(thetas.iter().cycle()).map(|(copy, theta)| RELAXATION * (theta - copy)).collect();
            // The gap is the primal residual and, times ρ, the dual one: it is all that keeps the two steps' subgradients from cancelling.
            let gap = dot(&gaps, &gaps).sqrt() / RELAXATION;
            let multipliers: Vec<f64> = state.iter().zip(&copies).map(|(state, copy)| state - copy).collect();
            converged = gap * (self.rho / self.slices[0].0).max(1.0) <= tolerance * dot(&copies, &copies).sqrt();
            if converged {
                break;
            }
            if iteration % PATIENCE == 0 && iteration < MAX_ITERATIONS / 2 {
                let plain: Vec<f64> = state.iter().zip(&gaps).map(|(state, gap)| state + gap).collect();
                let moved: Vec<f64> =
                    self.copies(&plain, penalties, &balancer).iter().zip(&copies).map(|(new, old)| new - old).collect();
                let rest: Vec<f64> = gaps.iter().zip(&moved).map(|(gap, moved)| gap - moved).collect();
                let relative = |change: &[f64], size: &[f64]| (dot(change, change) / dot(size, size).max(1e-12)).sqrt();
                let ratio = relative(&rest, &copies) / relative(&moved, &multipliers);
                if ratio.is_finite() && !(1.0 / IMBALANCE..IMBALANCE).contains(&ratio) {
                    let factor = ratio.sqrt().clamp(0.2, 5.0).max(1e-3 * self.slices[0].0 / self.rho);
                    state =
                        copies.iter().zip(&multipliers).map(|(copy, multiplier)| copy + multiplier / factor).collect();
                    self.rho *= factor;
                    (balancer, anderson) = (self.balancer(penalties.balance), Anderson::default());
                    continue;
                }
            }
            anderson.step(&mut state, gaps);
            copies = self.copies(&state, penalties, &balancer);
        }
        self.state[..used].copy_from_slice(&state);
        let unscaled =
            |packed: &[f64]| Matrix::from_fn(n, n, |i, j| packed[position(i, j)] * self.scales[i] * self.scales[j]);
        Ok((copies[..half].chunks(packed_len(n)).map(unscaled).collect(), converged))
    }

    /// In scaled terms the row sums are V Z v. The step for λ₂ is Z = A − (g v′ + v g′), with g this matrix times Av.
    fn balancer(&self, balance: f64) -> Option<Matrix> {
        let (v, n) = (&self.scales, self.scales.len());
        let centring =
            Matrix::from_fn(n, n, |i, j| balance / self.rho * v[i] * v[j] * (f64::from(i == j) - 1.0 / n as f64));
        let system = || Matrix::identity(n, n) + &centring * v.norm_squared() + apply(&centring, v) * v.transpose();
        (balance > 0.0).then(|| system().lu().solve(&centring)).flatten()
    }

    /// The penalties' steps.
    fn copies(&self, state: &[f64], penalties: Penalties, balancer: &Option<Matrix>) -> Vec<f64> {
        let (v, n, count, mut copies) = (&self.scales, self.scales.len(), self.slices.len(), state.to_vec());
        let (length, mut series) = (packed_len(n), [0.0; MAX_SLICES]);
        let (sparse, balanced) = copies.split_at_mut(count * length);
        for (k, (i, j)) in entries(n).enumerate() {
            let weight = v[i] * v[j] / self.rho;
            (0..count).for_each(|t| series[t] = sparse[t * length + k]);
            fuse(&mut series[..count], weight * penalties.smoothness);
            let cut = if i == j { 0.0 } else { weight * penalties.sparsity };
            (0..count).for_each(|t| sparse[t * length + k] = series[t] - series[t].clamp(-cut, cut));
        }
        for (own, balancer) in balanced.chunks_mut(length).zip(balancer.iter().cycle()) {
            let g = apply(balancer, &apply(&unpack(own, n), v));
            own.iter_mut().zip(entries(n)).for_each(|(entry, (i, j))| *entry -= g[i] * v[j] + v[i] * g[j]);
        }
        copies
    }

    /// The likelihood's step, from the mean of each copy less its multiplier.
    fn likelihood_step(&self, state: &[f64], copies: &[f64]) -> Result<Vec<f64>> {
        let (n, length) = (self.scales.len(), packed_len(self.scales.len()));
        let (half, count) = (self.slices.len() * length, (state.len() / (self.slices.len() * length)) as f64);
        let step = |(t, (rows, covariance)): (usize, &(f64, Vec<f64>))| {
            let eta = rows / (self.rho * count);
            let mut target: Vec<f64> = covariance.iter().map(|s| -eta * s).collect();
            for first in (t * length..state.len()).step_by(half) {
                let pairs = copies[first..].iter().zip(&state[first..]);
                target
                    .iter_mut()
                    .zip(pairs)
                    .for_each(|(target, (copy, state))| *target += (2.0 * copy - state) / count);
            }
            let (values, mut vectors) = symmetric_eigen(&unpack(&target, n))?;
            for (mut vector, d) in vectors.column_iter_mut().zip(values) {
                let root = (d * d + 4.0 * eta).sqrt();
                vector *= if d > 0.0 { (d + root) / 2.0 } else { 2.0 * eta / (root - d) }.sqrt();
            }
            let theta = gram(vectors.faer(), 1.0);
            Some(entries(n).map(|(i, j)| theta[(j, i)]).collect::<Vec<_>>())
        };
        let thetas: Option<Vec<_>> = self.slices.par_iter().enumerate().map(step).collect();
        thetas.map(|all| all.concat()).ok_or(Error::new(Code::FitFailed, "the precision has no bound; raise sparsity"))
    }
}
