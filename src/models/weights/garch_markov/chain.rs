//! The distribution of wealth at a horizon, from a GARCH process as a Markov chain on log wealth and
//! log variance (Duan and Simonato 2001; Iaquinta, Ortobelli and Angelelli, section III).
//!
//! A step's chances depend only on the variance and the size of the move, so the distribution is
//! pushed through a few shifts of each row and no matrix is formed. Two changes make it converge
//! sooner: the next variance is shared between its two nearest states, and each step's variance is
//! lowered by what rounding to the grid adds. The paper's drift of ½(h* − σ²) belongs to option
//! pricing and is left out, and the variance equations are those of [`crate::models::shared::garch`].

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::erf::erfc;

use crate::models::shared::Wealth;
use crate::models::shared::garch::{Garch, Kind};
use crate::numeric::vectorized;

/// A step's moves reach this many deviations, with normal shocks and with Student-t ones.
const REACH: f64 = 6.0;
const REACH_OF_FAT_TAILS: f64 = 20.0;

/// The numbers of states, and the horizon.
#[derive(Clone, Copy)]
pub struct Grid {
    pub wealth: usize,
    pub variance: usize,
    pub horizon: usize,
}

/// The chance of each cell of log wealth, which is spread evenly within it.
pub struct Outcomes {
    lowest: f64,
    step: f64,
    chances: Vec<f64>,
}

impl Grid {
    /// From the variance of the next return.
    pub fn outcomes(self, garch: &Garch, kind: Kind, first: f64) -> Outcomes {
        let next = |h: f64, e: f64| {
            garch.variance(kind, garch.next(kind, if kind == Kind::Egarch { h.ln() } else { h }, e, e / h.sqrt()))
        };
        let (variances, total) = self.variance_states(first, next);
        let (m, half) = (self.wealth, (self.wealth / 2) as isize);
        // The range grows without bound while the step shrinks, as convergence needs.
        let step = 1.2 * (m as f64).ln() * total.sqrt() / half as f64;
        let place = |h: f64| {
            let below = variances.partition_point(|&state| state <= h).clamp(1, variances.len() - 1) - 1;
            (below, ((h - variances[below]) / (variances[below + 1] - variances[below])).clamp(0.0, 1.0))
        };
        let student = garch.nu.and_then(|nu| StudentsT::new(0.0, (1.0 - 2.0 / nu).sqrt(), nu).ok());
        let chance_above =
            |z: f64| student.map_or_else(|| 0.5 * erfc(z / std::f64::consts::SQRT_2), |student| student.sf(z));
        let deviations = if student.is_some() { REACH_OF_FAT_TAILS } else { REACH };
        // From one variance: each move's cells, the lower of its next states, and the chances of that and the upper.
        let moves = |h: f64| -> Vec<(isize, usize, [f64; 2])> {
            let deviation = (h - step * step / 12.0).max(h / 2.0).sqrt();
            let reach = ((deviations * deviation / step).ceil() as isize).min(2 * half);
            let above = |cell: isize| match cell {
                _ if cell <= -reach => 1.0,
                _ if cell > reach => 0.0,
                _ => chance_above((cell as f64 - 0.5) * step / deviation),
            };
            let tails: Vec<f64> = (-reach..=reach + 1).map(above).collect();
            let own = |(cells, tails): (isize, &[f64])| {
                let (chance, (state, share)) = (tails[0] - tails[1], place(next(h, cells as f64 * step)));
                (cells, state, [chance * (1.0 - share), chance * share])
            };
            (-reach..).zip(tails.windows(2)).map(own).collect()
        };

        let all: Vec<_> = variances.iter().map(|&h| moves(h)).collect();
        // Rows are padded by the longest move, and what lands there is folded into the end cells.
        let pad = 2 * half as usize;
        let (width, mut now) = (m + 2 * pad, vec![0.0; variances.len() * (m + 2 * pad)]);
        for (cells, state, chances) in moves(first) {
            (0..2).for_each(|k| now[(state + k) * width + (pad as isize + half + cells) as usize] += chances[k]);
        }
        let fold = |rows: &mut [f64]| {
            for row in rows.chunks_exact_mut(width) {
                row[pad] += crate::numeric::sum(&row[..pad]);
                row[pad + m - 1] += crate::numeric::sum(&row[pad + m..]);
            }
        };
        let mut later = now.clone();
        fold(&mut now);
        vectorized(
            #[inline(always)]
            || {
                for _ in 1..self.horizon {
                    later.fill(0.0);
                    for (row, moves) in now.chunks_exact(width).map(|row| &row[pad..pad + m]).zip(&all) {
                        for &(cells, state, [lower, upper]) in moves {
                            let (low, high) =
                                later[state * width + (pad as isize + cells) as usize..].split_at_mut(width);
                            for ((low, high), chance) in low.iter_mut().zip(high).zip(row) {
                                *low += lower * chance;
                                *high += upper * chance;
                            }
                        }
                    }
                    fold(&mut later);
                    std::mem::swap(&mut now, &mut later);
                }
            },
        );
        let chances = (pad..pad + m).map(|cell| now[cell..].iter().step_by(width).sum()).collect();
        Outcomes { lowest: garch.mu * self.horizon as f64 - (half as f64 + 0.5) * step, step, chances }
    }

    /// States that cover the variance up to the horizon, and about its expected sum. The log
    /// variance's mean and spread are carried forward by quadrature, which serves all three equations.
    fn variance_states(self, first: f64, next: impl Fn(f64, f64) -> f64) -> (Vec<f64>, f64) {
        // The Gauss-Hermite rules of three and five points.
        const LEVELS: [(f64, f64); 3] = [(-1.732_051, 1.0 / 6.0), (0.0, 2.0 / 3.0), (1.732_051, 1.0 / 6.0)];
        const SHOCKS: [(f64, f64); 5] = [
            (-2.856_970, 0.011_257),
            (-1.355_626, 0.222_076),
            (0.0, 0.533_334),
            (1.355_626, 0.222_076),
            (2.856_970, 0.011_257),
        ];
        let reach = 1.0 + 0.8 * (self.variance as f64).ln();
        let (mut mean, mut spread, mut total) = (first.ln(), 0.0_f64, 0.0);
        let (mut low, mut high) = (mean - 0.01, mean + 0.01);
        for _ in 0..self.horizon {
            total += (mean + spread * spread / 2.0).exp();
            let (mut sum, mut squares) = (0.0, 0.0);
            for (h, weight) in LEVELS.map(|(level, weight)| ((mean + spread * level).exp(), weight)) {
                for (shock, chance) in SHOCKS {
                    let change = next(h, shock * h.sqrt()).ln() - mean;
                    (sum, squares) = (sum + weight * chance * change, squares + weight * chance * change * change);
                }
            }
            (mean, spread) = (mean + sum, (squares - sum * sum).max(0.0).sqrt());
            (low, high) = (low.min(mean - reach * spread), high.max(mean + 1.5 * reach * spread));
        }
        (
            (0..self.variance).map(|k| (low + (high - low) * k as f64 / (self.variance - 1) as f64).exp()).collect(),
            total,
        )
    }
}

impl Outcomes {
    /// The log wealth below which this share lies, and the mean wealth over all outcomes that those contribute.
    fn below(&self, share: f64) -> (f64, f64) {
        let (mut left, mut edge, mut sum) = (share, self.lowest, 0.0);
        for (cell, &chance) in self.chances.iter().enumerate().filter(|(_, chance)| **chance > 0.0) {
            let (start, taken) = (self.lowest + cell as f64 * self.step, chance.min(left));
            edge = start + self.step * taken / chance;
            (sum, left) = (sum + taken * start.midpoint(edge).exp(), left - taken);
            if left <= 0.0 {
                break;
            }
        }
        (edge, sum)
    }

    pub fn wealth(&self, horizon: usize, lower_tail: f64, upper_tail: f64) -> Wealth {
        let (mean, value) = (self.below(1.0).1, |cell: usize| (self.lowest + (cell as f64 + 0.5) * self.step).exp());
        let variance: f64 =
            self.chances.iter().enumerate().map(|(cell, chance)| chance * (value(cell) - mean).powi(2)).sum();
        let shares = [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99];
        Wealth {
            horizon,
            mean,
            deviation: variance.sqrt(),
            quantiles: shares.into_iter().map(|share| (share.to_string(), self.below(share).0.exp())).collect(),
            lower_tail_mean: self.below(lower_tail).1 / lower_tail,
            upper_tail_mean: (mean - self.below(1.0 - upper_tail).1) / upper_tail,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::numeric::{quantile, tail};

    #[test]
    fn the_chain_converges_to_simulation_as_the_grid_grows() {
        let cases = [
            (Kind::Garch, 3e-6, 0.09, 0.0, 0.88, None),
            (Kind::Gjr, 3e-6, 0.02, 0.15, 0.88, None),
            (Kind::Egarch, -0.27, 0.15, -0.1, 0.97, None),
            (Kind::Garch, 3e-6, 0.09, 0.0, 0.88, Some(5.0)),
        ];
        for (kind, omega, alpha, gamma, beta, nu) in cases {
            let garch = Garch {
                mu: 4e-4,
                omega,
                alpha,
                gamma,
                beta,
                nu,
                presample: 1e-4,
                floor: 1e-7,
                log_likelihood: 0.0,
                standard_errors: None,
            };
            let mut random = rand::rngs::SmallRng::seed_from_u64(1);
            let path = |_| {
                let (mut h, mut sum) = (2e-4_f64, 0.0);
                for _ in 0..20 {
                    let z: f64 = match nu {
                        Some(nu) => random.sample(rand_distr::StudentT::new(nu).unwrap()) * f64::sqrt(1.0 - 2.0 / nu),
                        None => random.sample(rand_distr::StandardNormal),
                    };
                    sum += 4e-4 + h.sqrt() * z;
                    h = match kind {
                        Kind::Egarch => (omega
                            + alpha * (z.abs() - (2.0 / std::f64::consts::PI).sqrt())
                            + gamma * z
                            + beta * h.ln())
                        .exp(),
                        _ => omega + (alpha + gamma * f64::from(z < 0.0)) * h * z * z + beta * h,
                    };
                }
                f64::exp(sum)
            };
            let mut ends: Vec<f64> = (0..1_000_000).map(path).collect();
            let mut truth = [0.01, 0.05, 0.5, 0.95, 0.99].map(|share| quantile(&mut ends, share).unwrap()).to_vec();
            truth
                .extend([tail(&mut ends, 0.05).1, -tail(&mut ends.iter().map(|end| -end).collect::<Vec<_>>(), 0.05).1]);
            let errors = [(21, 5), (61, 15), (301, 61)].map(|(wealth, variance)| {
                let found = Grid { wealth, variance, horizon: 20 }.outcomes(&garch, kind, 2e-4).wealth(20, 0.05, 0.05);
                let figures = [0, 1, 3, 5, 6]
                    .map(|k| found.quantiles[k])
                    .into_iter()
                    .chain([found.lower_tail_mean, found.upper_tail_mean]);
                figures.zip(&truth).map(|(found, truth)| (found - truth).abs()).fold(0.0, f64::max) / found.deviation
            });
            assert!(errors[0] > errors[1] && errors[1] < 0.08 && errors[2] < 0.02, "{kind:?}: {errors:?}");
        }
    }
}
