//! Follows strategies along paths, and measures the final wealth (Nijssen 2010, section 6.2).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::choice::{Bounds, Weights};
use super::paths::Step;
use super::policy::Policy;
use super::utility::Utility;
use crate::numeric::{mean, tail, variance};

/// The way that a strategy chooses.
pub enum Chooser {
    Rules(Policy),
    Constant(Weights),
}

/// What a strategy did on some paths.
#[derive(Clone, Default)]
pub struct Trail {
    /// At each step's end, or only at the last: each path's wealth.
    pub wealths: Vec<Vec<f64>>,
    /// At each step, the sum of the weights over the paths.
    pub weights: Vec<Weights>,
}

impl Trail {
    pub fn ends(&self) -> &[f64] {
        self.wealths.last().map_or(&[], Vec::as_slice)
    }

    /// Adds the trail of other paths. The wealth along the way is that of the first ones alone.
    pub fn join(mut self, other: Self) -> Self {
        let (steps, all) = (self.wealths.len(), self.wealths.len() == other.wealths.len());
        (self.wealths[if all { 0 } else { steps - 1 }..].iter_mut())
            .zip(other.wealths)
            .for_each(|(own, more)| own.extend(more));
        self.weights
            .as_flattened_mut()
            .iter_mut()
            .zip(other.weights.as_flattened())
            .for_each(|(sum, more)| *sum += more);
        self
    }
}

impl Chooser {
    pub fn follow(&self, steps: &[Step], start: f64, bounds: Bounds, max_change: Option<f64>, whole: bool) -> Trail {
        let paths = steps[0].excess.ncols();
        let (mut wealths, mut held, mut trail) = (vec![start; paths], vec![bounds.idle(); paths], Trail::default());
        for (t, step) in steps.iter().enumerate() {
            match self {
                Self::Constant(weights) => held.fill(*weights),
                Self::Rules(policy) => {
                    let (rule, change) = (&policy.rules[t], max_change.filter(|_| t > 0));
                    let terms = rule.basis.at(&step.states);
                    for ((weights, wealth), terms) in
                        held.iter_mut().zip(&wealths).zip(terms.as_slice().chunks_exact(terms.nrows()))
                    {
                        *weights = rule.choose(
                            terms,
                            *wealth,
                            &change.map_or(bounds, |most| bounds.around(weights, most)),
                            *weights,
                        );
                    }
                }
            }
            wealths
                .iter_mut()
                .zip(&held)
                .enumerate()
                .for_each(|(path, (wealth, x))| *wealth = step.grow(*wealth, step.gain(path, x)));
            trail
                .weights
                .push(std::array::from_fn(|i| if i < bounds.assets { held.iter().map(|x| x[i]).sum() } else { 0.0 }));
            trail.wealths.extend((whole || t + 1 == steps.len()).then(|| wealths.clone()));
        }
        trail
    }
}

/// A strategy's final wealth.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = FinalWealth)]
#[non_exhaustive]
pub struct Outcome {
    /// Its mean.
    pub mean: f64,
    /// Its standard deviation.
    pub deviation: f64,
    /// The share of the paths that end below the target wealth, or else below cash.
    pub shortfall_probability: f64,
    /// The wealth that is reached with the plan's confidence.
    pub var: f64,
    /// The mean wealth of the paths that end below that.
    pub cvar: f64,
    /// The sure wealth with the same expected utility.
    pub certainty_equivalent: f64,
}

impl Outcome {
    pub(super) fn of(ends: &[f64], utility: Utility, target: f64, confidence: f64) -> Self {
        let (var, cvar) = tail(&mut ends.to_vec(), 1.0 - confidence);
        let short = ends.iter().filter(|&&end| end < target - 1e-9 * target.abs()).count();
        let deviation = Some(variance(ends).sqrt()).filter(|deviation| *deviation > 1e-9 * var.abs()).unwrap_or(0.0);
        let certainty_equivalent = utility.certainty_equivalent(ends);
        Self {
            mean: mean(ends),
            deviation,
            shortfall_probability: short as f64 / ends.len() as f64,
            var,
            cvar,
            certainty_equivalent,
        }
    }
}
