//! Filters the coefficients with the parameters fixed and the volatility integrated out.
//!
//! The thesis runs thousands of Kalman filters, one for each particle of the volatility. Here
//! ln σ² lives on a grid, and after each row the mixture over it is collapsed to the one normal with
//! the same mean and covariance. That costs one Kalman step, and involves no random draws.

use super::volatility::{Kind, Process};
use crate::numeric::linalg::apply;
use crate::numeric::{Matrix, Vector};

const GRID_POINTS: usize = 180;
const GRID_START: f64 = -10.0;
const GRID_STEP: f64 = 0.1;

pub struct Tracker {
    pub mean: Vector,
    variance: Matrix,
    /// The variances of the coefficients' steps.
    steps: Vector,
    /// ln σ², and the chance of each on the next row.
    grid: Vector,
    chances: Vector,
    change: Change,
}

enum Change {
    /// Column j has the chances that follow point j.
    Markov(Matrix),
    /// 1/σ² is gamma, with half of `spread` as its shape and half of this as its rate.
    Beta(Process, f64),
}

fn normalised(logs: Vector) -> Vector {
    let chances = logs.add_scalar(-logs.max()).map(f64::exp);
    &chances / chances.sum()
}

fn gamma_chances(grid: &Vector, freedom: f64, scale: f64) -> Vector {
    normalised(grid.map(|h| -0.5 * (freedom * h + scale * (-h).exp())))
}

impl Tracker {
    pub fn new(levels: Vector, drifts: Vector, start: Vector, kind: Kind, process: Process) -> Self {
        let Process { level, persistence: phi, spread } = process;
        let grid = match kind {
            Kind::Constant => Vector::repeat(1, level),
            _ => Vector::from_fn(GRID_POINTS, |k, _| GRID_START + GRID_STEP * k as f64),
        };
        let around =
            |centre: f64, variance: f64| normalised(grid.map(|h| -0.5 * (h - centre).powi(2) / variance.max(1e-6)));
        let markov = || {
            Change::Markov(Matrix::from_columns(
                &grid.iter().map(|h| around(level + phi * (h - level), spread)).collect::<Vec<_>>(),
            ))
        };
        let (chances, change) = match kind {
            Kind::Beta => (gamma_chances(&grid, spread, spread), Change::Beta(process, spread)),
            Kind::RandomWalk => (around(0.0, 1.0 + spread), markov()),
            _ => (around(level, spread / (1.0 - phi * phi)), markov()),
        };
        let steps = drifts.component_mul(&drifts);
        Self {
            mean: levels,
            variance: Matrix::from_diagonal(&steps.component_mul(&start.add_scalar(1.0))),
            steps,
            grid,
            chances,
            change,
        }
    }

    pub fn update(&mut self, x: &Vector, y: f64) {
        let (gain, surprise) = (apply(&self.variance, x), y - x.dot(&self.mean));
        let (own, square) = (x.dot(&gain).max(0.0), surprise * surprise);
        let precisions = self.grid.map(|h| (own + h.exp()).recip());
        let posterior = normalised(
            self.chances.zip_map(&precisions, |chance, f| chance.max(1e-300).ln() + 0.5 * (f.ln() - square * f)),
        );
        let (first, second) = (posterior.dot(&precisions), posterior.dot(&precisions.component_mul(&precisions)));
        self.mean.axpy(surprise * first, &gain, 1.0);
        self.variance.ger(square * (second - first * first) - first, &gain, &gain, 1.0);
        self.steps.iter().enumerate().for_each(|(i, step)| self.variance[(i, i)] += step);
        self.chances = match &mut self.change {
            Change::Markov(moves) => apply(moves, &posterior),
            Change::Beta(process, scale) => {
                // The gamma posterior with the same mean precision.
                *scale = process.persistence * (process.spread + 1.0) / posterior.dot(&self.grid.map(|h| (-h).exp()));
                gamma_chances(&self.grid, process.spread, *scale)
            }
        };
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::super::{Random, normal};
    use super::*;

    /// The thesis's filter (appendix B.2.2), with one coefficient.
    #[test]
    fn it_agrees_with_a_marginalised_particle_filter() {
        const PARTICLES: usize = 5000;
        let (random, one) = (&mut Random::seed_from_u64(1), |x| Vector::repeat(1, x));
        let process = Process { level: -0.5, persistence: 0.9, spread: 0.1 };
        let next = |h: f64, random: &mut Random| -0.5 + 0.9 * (h + 0.5) + 0.1_f64.sqrt() * normal(random);
        let mut tracker = Tracker::new(one(0.2), one(0.05), one(1.0), Kind::Ar1, process);
        let mut particles: Vec<[f64; 3]> =
            (0..PARTICLES).map(|_| [-0.5 + (0.1_f64 / 0.19).sqrt() * normal(random), 0.2, 0.005]).collect();
        let (mut truth, mut h, mut gaps) = (0.2, -0.5, Vec::new());
        for _ in 0..200 {
            (truth, h) = (truth + 0.05 * normal(random), next(h, random));
            let x = normal(random);
            let y = x * truth + (h / 2.0).exp() * normal(random);
            tracker.update(&one(x), y);
            let (mut total, mut sums) = (0.0, Vec::new());
            for [h, mean, variance] in &mut particles {
                let (spread, surprise) = (x * x * *variance + h.exp(), y - x * *mean);
                total += (-0.5 * surprise * surprise / spread).exp() / spread.sqrt();
                sums.push(total);
                (*mean, *variance) = (*mean + *variance * x * surprise / spread, *variance * h.exp() / spread + 0.0025);
            }
            let offset: f64 = random.random();
            let pick =
                |k: usize| particles[sums.partition_point(|&sum| sum < (k as f64 + offset) / PARTICLES as f64 * total)];
            particles = (0..PARTICLES).map(pick).map(|[h, mean, variance]| [next(h, random), mean, variance]).collect();
            let mean = particles.iter().map(|particle| particle[1]).sum::<f64>() / PARTICLES as f64;
            gaps.push((tracker.mean[0] - mean).abs() / tracker.variance[0].sqrt());
        }
        // Collapsing the mixture is an approximation, which shows most just after an outlier.
        let [typical, worst] = [0.5, 1.0].map(|share| crate::numeric::quantile(&mut gaps, share).unwrap());
        println!("gaps of {typical} and at most {worst} posterior deviations");
        assert!(typical < 0.05 && worst < 0.5);
    }
}
