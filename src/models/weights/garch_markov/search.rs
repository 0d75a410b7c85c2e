//! The search on the simplex of Iaquinta, Ortobelli and Angelelli (section IV.A). It tries points on
//! the lines that raise or lower one asset's share, and moves to any that is better. It is a
//! heuristic: the ratios can have several peaks.

use rayon::prelude::*;

use crate::control::Control;
use crate::error::Result;
use crate::numeric::Vector;

/// The points on a line; they crowd towards its start with the square.
const POINTS: usize = 4;
/// The share of each line that is searched, in successive stages.
const REACHES: [f64; 3] = [1.0, 0.2, 0.04];
const MAX_ROUNDS: usize = 20;
/// The least relative gain that is worth a move.
const GAIN: f64 = 1e-5;

/// Bounds within which some weights sum to 1.
pub struct Bounds {
    pub lower: Vector,
    pub upper: Vector,
}

impl Bounds {
    /// The nearest weights within the bounds.
    fn nearest(&self, weights: Vector) -> Vector {
        let shifted = |shift: f64| {
            weights.zip_zip_map(&self.lower, &self.upper, |w, lower, upper| (w + shift).clamp(lower, upper))
        };
        if shifted(0.0) == weights {
            return weights;
        }
        let halve = |(low, high): (f64, f64), _| {
            if shifted(low.midpoint(high)).sum() < 1.0 { (low.midpoint(high), high) } else { (low, low.midpoint(high)) }
        };
        shifted((0..60).fold((-1.0, 1.0), halve).1)
    }

    /// The best weights found from equal weights and from the best single asset, and whether the search came to rest.
    pub fn search(&self, score: impl Fn(&Vector) -> f64 + Sync, control: &Control) -> Result<(Vector, bool)> {
        let n = self.lower.len();
        let corner = |i: usize| Vector::from_fn(n, |j, _| f64::from(i == j));
        let scored = |weights: Vector| {
            let weights = self.nearest(weights);
            (Some(score(&weights)).filter(|score| !score.is_nan()).unwrap_or(f64::NEG_INFINITY), weights)
        };
        let mut singles: Vec<(usize, (f64, Vector))> = (0..n).into_par_iter().map(|i| (i, scored(corner(i)))).collect();
        singles.sort_by(|a, b| b.1.0.total_cmp(&a.1.0));

        // One pass over the assets, best first. It tells whether it moved.
        let pass = |best: &mut (f64, Vector), raising: bool, reach: f64| -> Result<bool> {
            let before = best.0;
            for &(i, _) in &singles {
                control.check()?;
                let (weights, share) = (&best.1, best.1[i]);
                if share > 1.0 - 1e-12 || (!raising && share <= self.lower[i]) {
                    continue;
                }
                let end = if raising { corner(i) } else { (weights - corner(i) * share) / (1.0 - share) };
                // A small position is worth trying to close, however short the stage's steps.
                let reach = if raising { reach } else { (reach / share).min(1.0) };
                let point = |h: usize| scored(weights.lerp(&end, reach * (h as f64 / POINTS as f64).powi(2)));
                let found = (1..=POINTS)
                    .into_par_iter()
                    .map(point)
                    .collect::<Vec<_>>()
                    .into_iter()
                    .max_by(|a, b| a.0.total_cmp(&b.0));
                if let Some(found) = found.filter(|found| found.0 - GAIN * found.0.abs() > best.0) {
                    *best = found;
                }
            }
            Ok(best.0 > before)
        };
        let climb = |mut best: (f64, Vector)| -> Result<((f64, Vector), bool)> {
            let mut moving = false;
            for reach in REACHES {
                for _ in 0..MAX_ROUNDS {
                    moving = pass(&mut best, true, reach)? | pass(&mut best, false, reach)?;
                    if !moving {
                        break;
                    }
                }
            }
            Ok((best, !moving))
        };
        let (even, single) =
            rayon::join(|| climb(scored(Vector::repeat(n, 1.0 / n as f64))), || climb(singles[0].1.clone()));
        let ((_, weights), rested) = std::cmp::max_by(single?, even?, |a, b| a.0.0.total_cmp(&b.0.0));
        Ok((weights, rested))
    }
}
