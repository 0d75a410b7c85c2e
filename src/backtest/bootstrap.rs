//! Tests that compare many series of losses at once, by the circular block bootstrap.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::pairs::Difference;
use super::persistence::shortest_block;
use crate::numeric::linalg::{Faer, centred, gram};
use crate::numeric::{Matrix, mean};

/// The resamples that share one seeded generator, whatever the number of threads.
const BATCH: usize = 250;
/// Two series whose mean difference is known to within this share of their size are the same.
const SAME: f64 = 1e-10;

/// A resample's own standard errors rest on windows that start at this many places in each block.
const PHASES: usize = 4;

/// Draws blocks of the periods.
struct Blocks {
    /// Column t has each series' sum of deviations before period t, wrapping round for one block.
    sums: Matrix,
    periods: usize,
    length: usize,
    resamples: usize,
    seed: u64,
}

impl Blocks {
    /// Does something with the starts of each resample's blocks, the last of which is the short one.
    fn each<T: Send>(&self, work: impl Fn(&[usize], &mut Vec<T>) + Sync) -> Vec<T> {
        let batch = |first: usize| {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed.rotate_left(32) ^ first as u64);
            let (mut starts, mut results) = (vec![0; self.periods / self.length + 1], Vec::new());
            for _ in first..self.resamples.min(first + BATCH) {
                starts.fill_with(|| random.random_range(0..self.periods as u32) as usize);
                work(&starts, &mut results);
            }
            results
        };
        (0..self.resamples).into_par_iter().step_by(BATCH).flat_map_iter(batch).collect()
    }

    /// Adds each series' deviations over some periods.
    fn add(&self, totals: &mut [f64], from: usize, to: usize) {
        let column = |t: usize| &self.sums.as_slice()[t * self.sums.nrows()..];
        totals
            .iter_mut()
            .zip(column(from))
            .zip(column(to))
            .for_each(|((total, before), after)| *total += after - before);
    }

    /// Appends the error of each series' mean in a resample.
    fn errors(&self, starts: &[usize], errors: &mut Vec<f64>) {
        let first = errors.len();
        errors.resize(first + self.sums.nrows(), 0.0);
        for (k, &start) in starts.iter().enumerate() {
            let length = if k + 1 < starts.len() { self.length } else { self.periods % self.length };
            self.add(&mut errors[first..], start, start + length);
        }
        errors[first..].iter_mut().for_each(|error| *error /= self.periods as f64);
    }

    /// The covariance of a resample's means by the Bartlett kernel, which is that of its sums over a sliding block.
    fn covariance(&self, starts: &[usize]) -> Matrix {
        let (count, whole, phases) = (self.sums.nrows(), &starts[..starts.len() - 1], PHASES.min(self.length));
        let mut windows = Matrix::zeros(count, whole.len() * phases);
        for (k, block) in windows.as_mut_slice().chunks_exact_mut(count * phases).enumerate() {
            let (start, next) = (whole[k], whole[(k + 1) % whole.len()]);
            for (phase, window) in block.chunks_exact_mut(count).enumerate() {
                let shift = phase * self.length / phases;
                self.add(window, start + shift, start + self.length);
                self.add(window, next, next + shift);
            }
        }
        gram(centred(&windows).faer(), ((windows.ncols() * self.length * self.periods) as f64).recip())
    }
}

/// Mean losses, and their errors in each resample.
pub struct Resampled {
    blocks: Blocks,
    means: Vec<f64>,
    /// A column for each series.
    errors: Matrix,
    /// The standard error of each pair's difference; zero if they are the same.
    spreads: Matrix,
    /// How many standard errors the mean loss of one series is above another's.
    excesses: Matrix,
    /// The longest block that any pair's difference calls for, if that was measured.
    pub measured_block: Option<usize>,
}

impl Resampled {
    /// Blocks, however long, leave out some of a persistent series' variance. So without a given `block`, each pair's
    /// statistic is the normal deviate of its own t test, and the resamples tell only how those move together.
    pub fn new(losses: &[Vec<f64>], block: Option<usize>, resamples: usize, seed: u64) -> Self {
        if let Some(length) = block {
            return Self::with_blocks(losses, length, resamples, seed);
        }
        let pairs: Vec<(usize, usize)> = (0..losses.len()).flat_map(|i| (0..i).map(move |j| (i, j))).collect();
        let pairs = pairs.into_iter().filter(|&(i, j)| losses[i] != losses[j]).collect::<Vec<_>>();
        let differences: Vec<Difference> =
            pairs.par_iter().map(|&(i, j)| Difference::new(&losses[i], &losses[j], None)).collect();
        let longest = differences.iter().map(|difference| difference.long_run.block).max();
        let length = longest.unwrap_or(shortest_block(losses[0].len()));
        let mut resampled = Self { measured_block: Some(length), ..Self::with_blocks(losses, length, resamples, seed) };
        for (&(i, j), difference) in pairs.iter().zip(&differences) {
            let score = difference.long_run.normal_score(difference.statistic());
            resampled.excesses[(i, j)] = score;
            resampled.excesses[(j, i)] = -score;
        }
        resampled
    }

    fn with_blocks(losses: &[Vec<f64>], length: usize, resamples: usize, seed: u64) -> Self {
        let (count, periods) = (losses.len(), losses[0].len());
        let means: Vec<f64> = losses.iter().map(|series| mean(series)).collect();
        let mut sums = Matrix::zeros(count, periods + length + 1);
        for t in 0..periods + length {
            (0..count).for_each(|k| sums[(k, t + 1)] = sums[(k, t)] + (losses[k][t % periods] - means[k]));
        }
        let blocks = Blocks { sums, periods, length, resamples, seed };
        let errors =
            Matrix::from_vec(count, resamples, blocks.each(|starts, all| blocks.errors(starts, all))).transpose();
        let size = |k: usize| losses[k].iter().map(|loss| loss.abs()).sum::<f64>() / periods as f64;
        let sizes: Vec<f64> = (0..count).map(size).collect();
        let spreads = Matrix::from_fn(count, count, |i, j| {
            let spread = errors.column(i).metric_distance(&errors.column(j)) / (resamples as f64).sqrt();
            let same = spread.max((means[i] - means[j]).abs()) <= SAME * sizes[i];
            if same { 0.0 } else { spread.max(SAME * sizes[i].max(sizes[j])) }
        });
        let excesses = spreads.map_with_location(|i, j, spread| (means[i] - means[j]) / spread);
        Self { blocks, means, errors, spreads, excesses, measured_block: None }
    }

    pub fn are_same(&self, i: usize, j: usize) -> bool {
        self.spreads[(i, j)] == 0.0
    }

    fn excess(&self, i: usize, j: usize) -> f64 {
        self.excesses[(i, j)]
    }

    /// Raises each resample's statistic to the standardised error of i − j.
    fn raise(&self, statistics: &mut [f64], (i, j): (usize, usize)) {
        let (scale, column) =
            (self.spreads[(i, j)].recip(), |k: usize| &self.errors.as_slice()[k * self.errors.nrows()..]);
        for ((statistic, a), b) in statistics.iter_mut().zip(column(i)).zip(column(j)) {
            let value = (a - b) * scale;
            *statistic = if value > *statistic { value } else { *statistic };
        }
    }

    /// Each series' p-value for being in the model confidence set, by the range statistic of
    /// Hansen, Lunde and Nason (2011).
    pub fn confidence_set(&self) -> Vec<f64> {
        // The order of elimination needs no resample, so the sets can then be built up from the last.
        let (mut left, mut eliminated): (Vec<usize>, Vec<_>) = ((0..self.means.len()).collect(), Vec::new());
        let worst = |left: &[usize]| {
            let pairs = left.iter().flat_map(|&i| left.iter().map(move |&j| (i, j)));
            pairs
                .filter(|&(i, j)| !self.are_same(i, j))
                .map(|(i, j)| (i, self.excess(i, j)))
                .max_by(|a, b| a.1.total_cmp(&b.1))
        };
        while let Some((i, statistic)) = worst(&left) {
            left.retain(|&other| other != i);
            eliminated.push((i, statistic));
        }
        let (mut statistics, mut p_values) = (vec![0.0; self.errors.nrows()], vec![1.0; self.means.len()]);
        for &(i, statistic) in eliminated.iter().rev() {
            for &j in left.iter().filter(|&&j| !self.are_same(i, j)) {
                [(i, j), (j, i)].into_iter().for_each(|pair| self.raise(&mut statistics, pair));
            }
            left.push(i);
            p_values[i] = share_above(&statistics, statistic);
        }
        eliminated.iter().fold(0.0, |highest: f64, &(i, _)| {
            p_values[i] = highest.max(p_values[i]);
            p_values[i]
        });
        p_values
    }

    /// For each series as the benchmark, the consistent p-value of Hansen (2005) for "no other has a
    /// lower loss". Each resample is studentised by its own standard errors (Götze and Künsch 1996).
    pub fn superior_ability(&self) -> Vec<f64> {
        let (count, hopeless) = (self.means.len(), -(2.0 * (self.blocks.periods as f64).ln().ln()).sqrt());
        let best = |i: usize, lead: &dyn Fn(usize) -> f64| {
            (0..count).filter(|&j| !self.are_same(i, j)).map(lead).reduce(f64::max)
        };
        // The statistic is at least 0, which every resample reaches. So a series that nothing beat has a p-value of 1.
        let seen: Vec<Option<f64>> =
            (0..count).map(|i| best(i, &|j| self.excess(i, j)).filter(|lead| *lead > 0.0)).collect();
        let beyond = self.blocks.each(|starts, beyond| {
            let (mut errors, c) = (Vec::new(), self.blocks.covariance(starts));
            self.blocks.errors(starts, &mut errors);
            let lead = |i: usize, j: usize| {
                let centre = if self.excess(i, j) < hopeless { self.means[i] - self.means[j] } else { 0.0 };
                let own = (c[(i, i)] + c[(j, j)] - 2.0 * c[(i, j)]).sqrt();
                (errors[i] - errors[j] + centre)
                    / if own > 1e-6 * self.spreads[(i, j)] { own } else { self.spreads[(i, j)] }
            };
            beyond.extend((0..count).map(|i| seen[i].is_none() || best(i, &|j| lead(i, j)) > seen[i]));
        });
        let share = |i: usize| {
            beyond[i..].iter().step_by(count).filter(|is| **is).count() as f64 / self.blocks.resamples as f64
        };
        (0..count).map(share).collect()
    }
}

fn share_above(values: &[f64], limit: f64) -> f64 {
    values.iter().filter(|&&value| value > limit).count() as f64 / values.len() as f64
}

#[cfg(test)]
mod tests;
