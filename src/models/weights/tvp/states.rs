//! Draws the states of y(t) = z(t)′γ(t) + ε(t), where γ is a random walk with unit steps from N(0, diag p).
//!
//! The simulation smoother of Durbin and Koopman (2002) draws a path from the prior and corrects it
//! by the smoothed mean of what it leaves unexplained. That mean needs only e = Cov(y)⁻¹y: step t
//! of the walk is Σ z(s) e(s) over s ≥ t. A Kalman pass gives e in O(Tm²); taking a block of days at
//! a time makes it matrix products. With more states than that pays for, Cov(y) is factored whole.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::Random;
use crate::numeric::linalg::{
    Faer, add_lower_gram, add_lower_product, add_product, factor_in_place, solve_lower, solve_upper,
};
use crate::numeric::{Matrix, Vector, dot};

const BLOCK: usize = 32;

/// A drawn path, and the space to draw it in.
pub struct States {
    /// Column t is γ(t), from γ(0).
    pub path: Matrix,
    gains: Matrix,
}

impl States {
    pub fn new(size: usize, periods: usize) -> Self {
        Self { path: Matrix::zeros(size, periods + 1), gains: Matrix::zeros(size, periods) }
    }

    /// `None` if rounding has made a covariance indefinite.
    pub fn draw(&mut self, z: &Matrix, y: &Vector, noise: &[f64], start: &[f64], random: &mut Random) -> Option<()> {
        let (m, periods) = z.shape();
        let (path, days) = (self.path.as_mut_slice(), || z.as_slice().chunks_exact(m));
        path[..m]
            .iter_mut()
            .zip(start)
            .for_each(|(state, p)| *state = p.sqrt() * random.sample::<f64, _>(StandardNormal));
        (m..path.len()).for_each(|k| path[k] = path[k - m] + random.sample::<f64, _>(StandardNormal));
        let mut e = y.clone();
        for (t, (z, state)) in days().zip(path.chunks_exact(m).skip(1)).enumerate() {
            e[t] -= dot(z, state) + noise[t].sqrt() * random.sample::<f64, _>(StandardNormal);
        }
        if m > periods {
            solve_whole(z, &mut e, noise, start)?
        } else {
            self.solve_in_blocks(z, &mut e, noise, start)?
        }

        let mut step = (z * &e).as_slice().to_vec();
        let mut shift: Vec<f64> = step.iter().zip(start).map(|(step, p)| step * p).collect();
        let mut states = self.path.as_mut_slice().chunks_exact_mut(m);
        states.next()?.iter_mut().zip(&shift).for_each(|(state, shift)| *state += shift);
        for ((state, z), e) in states.zip(days()).zip(&e) {
            for (((state, shift), step), z) in state.iter_mut().zip(&mut shift).zip(&mut step).zip(z) {
                *shift += *step;
                *state += *shift;
                *step -= z * e;
            }
        }
        Some(())
    }

    fn solve_in_blocks(&mut self, z: &Matrix, e: &mut Vector, noise: &[f64], start: &[f64]) -> Option<()> {
        let (m, periods) = z.shape();
        let blocks = || (0..periods).step_by(BLOCK).map(|first| (first, BLOCK.min(periods - first)));
        let (mut variance, mut mean) = (Matrix::from_diagonal(&Vector::from_column_slice(start)), Vector::zeros(m));
        let mut factors = Vec::new();
        for (first, length) in blocks() {
            // Column k is the covariance of the block's last state with its k-th observation.
            let span = first * m..(first + length) * m;
            let pairs =
                self.gains.as_mut_slice()[span.clone()].chunks_exact_mut(m).zip(z.as_slice()[span].chunks_exact(m));
            pairs
                .zip(1..)
                .for_each(|((gain, z), k)| gain.iter_mut().zip(z).for_each(|(gain, z)| *gain = f64::from(k) * z));
            let (z, mut gain) = (z.faer().subcols(first, length), self.gains.faer_mut().subcols_mut(first, length));
            add_product(gain.as_mut(), variance.faer(), z, 1.0);
            let mut factor = Matrix::from_diagonal(&Vector::from_column_slice(&noise[first..first + length]));
            add_product(factor.faer_mut(), z.transpose(), gain.as_ref(), 1.0);
            factor_in_place(factor.faer_mut()).ok()?;
            solve_lower(factor.faer(), gain.as_mut().transpose_mut());

            let mut surprise = e.faer_mut().subrows_mut(first, length);
            add_product(surprise.as_mut(), z.transpose(), mean.faer(), -1.0);
            solve_lower(factor.faer(), surprise.as_mut());
            add_product(mean.faer_mut(), gain.as_ref(), surprise.as_ref(), 1.0);
            add_lower_gram(variance.faer_mut(), gain.as_ref(), -1.0);
            (0..m).for_each(|i| variance[(i, i)] += length as f64);
            crate::numeric::linalg::mirror(&mut variance);
            factors.push((first, length, factor));
        }
        let mut later = Vector::zeros(m);
        for (first, length, factor) in factors.into_iter().rev() {
            let mut own = e.faer_mut().subrows_mut(first, length);
            add_product(own.as_mut(), self.gains.faer().subcols(first, length).transpose(), later.faer(), -1.0);
            solve_upper(factor.faer(), own.as_mut());
            add_product(later.faer_mut(), z.faer().subcols(first, length), own.as_ref(), 1.0);
        }
        Some(())
    }
}

fn solve_whole(z: &Matrix, e: &mut Vector, noise: &[f64], start: &[f64]) -> Option<()> {
    let spread = Matrix::from_fn(z.nrows(), z.ncols(), |i, t| z[(i, t)] * (start[i] + (t + 1) as f64));
    let mut covariance = Matrix::from_diagonal(&Vector::from_column_slice(noise));
    add_lower_product(covariance.faer_mut(), z.faer().transpose(), spread.faer(), 1.0);
    factor_in_place(covariance.faer_mut()).ok()?;
    solve_lower(covariance.faer(), e.faer_mut());
    solve_upper(covariance.faer(), e.faer_mut());
    Some(())
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn draws_match_the_dense_posterior() {
        const DRAWS: usize = 20_000;
        for (m, periods) in [(2, 70), (6, 5)] {
            let mut random = Random::seed_from_u64(1);
            let z = Matrix::from_fn(m, periods, |_, _| random.random_range(-1.0..1.0));
            let y = Vector::from_fn(periods, |_, _| random.random_range(-3.0..3.0));
            let (noise, start): (Vec<f64>, Vec<f64>) =
                ((0..periods).map(|t| 0.3 + (t % 4) as f64).collect(), (0..m).map(|i| 0.5 + i as f64).collect());
            let size = m * (periods + 1);
            let prior =
                Matrix::from_fn(size, size, |a, b| f64::from(a % m == b % m) * (start[a % m] + (a.min(b) / m) as f64));
            let design = Matrix::from_fn(periods, size, |t, a| if a / m == t + 1 { z[(a % m, t)] } else { 0.0 });
            let weighted = design.transpose() * Matrix::from_diagonal(&Vector::from_vec(noise.clone()).map(f64::recip));
            let precision = prior.try_inverse().unwrap() + &weighted * design;
            let mean = precision.clone().cholesky().unwrap().solve(&(weighted * &y));

            // Whitened by the true posterior, the draws must be independent standard normals.
            let (mut states, mut draws) = (States::new(m, periods), Matrix::zeros(size, DRAWS));
            for mut draw in draws.column_iter_mut() {
                states.draw(&z, &y, &noise, &start, &mut random).unwrap();
                draw.copy_from(&(Vector::from_column_slice(states.path.as_slice()) - &mean));
            }
            let white = precision.cholesky().unwrap().l().transpose() * draws;
            let errors = &white * white.transpose() / DRAWS as f64 - Matrix::identity(size, size);
            assert!(white.column_mean().amax().max(errors.amax()) < 5.0 / (DRAWS as f64).sqrt(), "{m} states");
        }
    }
}
