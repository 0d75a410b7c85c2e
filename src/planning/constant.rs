//! The best constant weights, and today's weights where later ones may change only slowly.

use rayon::prelude::*;

use super::choice::{Curvature, Weights};
use super::evaluation::{Chooser, Investor};
use super::policy::Task;
use super::rule::Rule;
use crate::control::Control;
use crate::error::Result;
use crate::numeric::dot;

const MAX_ROUNDS: usize = 40;
/// The points on each side of the best so far, in each round of the search for today's weights.
const POINTS: i32 = 3;

impl Task<'_> {
    /// The constant weights with the highest expected utility on the fitting paths, by Gauss-Newton steps.
    pub fn constant(&self) -> Weights {
        let (n, paths) = (self.bounds.assets, self.steps[0].excess.ncols());
        // Each path's final wealth, and its slope in each weight.
        let run = |weights: &Weights| -> (Vec<f64>, Vec<Weights>) {
            let path = |path: usize| {
                self.steps.iter().fold((self.wealth, Weights::default()), |(wealth, mut slopes), step| {
                    let gain = step.gain(path, weights);
                    slopes
                        .iter_mut()
                        .zip(step.excess_of(path))
                        .for_each(|(s, r)| *s = *s * (step.cash + gain) + wealth.max(0.0) * r);
                    (step.grow(wealth, gain), slopes)
                })
            };
            (0..paths).into_par_iter().map(path).unzip()
        };
        let mut weights = self.bounds.idle();
        for _ in 0..MAX_ROUNDS {
            let ((ends, slopes), (mut a, mut b)): (_, (Weights, Curvature)) = (run(&weights), Default::default());
            for ([first, second], slopes) in self.utility.slopes(&ends).into_iter().zip(slopes) {
                for i in 0..n {
                    a[i] += first * slopes[i] + second * slopes[i] * dot(&slopes, &weights);
                    (0..n).for_each(|j| {
                        b[i][j] += second * slopes[i] * slopes[j] + f64::from(i == j) * f64::MIN_POSITIVE
                    });
                }
            }
            let aim = self.bounds.best(&a, &b, weights);
            let now = self.utility.certainty_equivalent(&ends);
            let trials = [1.0, 0.5, 0.2, 0.05]
                .into_iter()
                .map(|share| std::array::from_fn(|i| weights[i] + share * (aim[i] - weights[i])));
            match trials
                .into_iter()
                .find(|trial| self.utility.certainty_equivalent(&run(trial).0) > now + 1e-7 * now.abs())
            {
                Some(better) => weights = better,
                None => break,
            }
        }
        weights
    }

    /// Rules are fitted as if every trade were free. Under `max_change` today's weights also limit the later ones.
    /// So this follows the rules from points on the line through their own first weights and the constant ones,
    /// which are the best if nothing may change.
    pub fn first_weights(
        &self,
        rules: &[Rule],
        investor: &Investor,
        constant: &Weights,
        control: &Control,
    ) -> Result<Weights> {
        let bounds = investor.first_bounds();
        let terms = rules[0].basis.at(&self.steps[0].states);
        let own = rules[0].choose(terms.column_mean().as_slice(), self.wealth, &bounds, investor.start());
        let at = |share: f64| bounds.nearest(&std::array::from_fn(|i| own[i] + share * (constant[i] - own[i])), own);
        let worth = |share: f64| {
            let chooser = Chooser::Rules { rules, first: Some(at(share)) };
            (share, self.utility.certainty_equivalent(chooser.follow(self.steps, investor, false).ends()))
        };
        let mut best = worth(0.0);
        for spacing in [0.35, 0.09] {
            control.check()?;
            let shares = (-POINTS..=POINTS).filter(|&k| k != 0).map(|k| best.0 + spacing * f64::from(k));
            let tried: Vec<(f64, f64)> = shares.collect::<Vec<_>>().into_par_iter().map(worth).collect();
            best = tried.into_iter().fold(best, |best, other| if other.1 > best.1 { other } else { best });
        }
        Ok(at(best.0))
    }
}
