//! Follows strategies along paths, and measures the final wealth (Nijssen 2010, section 6.2).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::choice::{Bounds, Weights};
use super::paths::Step;
use super::rule::Rule;
use super::utility::Utility;
use crate::numeric::{mean, tail, variance};

/// The way that a strategy chooses.
#[derive(Clone, Copy)]
pub enum Chooser<'a> {
    /// `first` stands in for the first rule.
    Rules {
        rules: &'a [Rule],
        first: Option<Weights>,
    },
    Constant(Weights),
    /// It sells whatever is held at once, as it is only a yardstick.
    Cash,
}

/// Where the strategies start, and what they may do.
#[derive(Clone, Copy)]
pub struct Investor {
    pub wealth: f64,
    pub bounds: Bounds,
    pub max_change: Option<f64>,
    /// The weights before the first trade, if `max_change` bears on it.
    pub held: Option<Weights>,
}

impl Investor {
    pub fn start(&self) -> Weights {
        self.held.unwrap_or(self.bounds.idle())
    }

    pub fn first_bounds(&self) -> Bounds {
        self.held.map_or(self.bounds, |held| self.bounds_after(&held))
    }

    fn bounds_after(&self, weights: &Weights) -> Bounds {
        self.max_change.map_or(self.bounds, |most| self.bounds.around(weights, most))
    }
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

impl Chooser<'_> {
    /// The trail has the wealth at every step if it is to be `whole`.
    pub fn follow(&self, steps: &[Step], investor: &Investor, whole: bool) -> Trail {
        let paths = steps[0].excess.ncols();
        let mut wealths = vec![investor.wealth; paths];
        let mut held = vec![investor.start(); paths];
        let mut trail = Trail::default();
        for (t, step) in steps.iter().enumerate() {
            let bounds =
                |weights: &Weights| if t == 0 { investor.first_bounds() } else { investor.bounds_after(weights) };
            match *self {
                Self::Cash => held.fill(Weights::default()),
                Self::Constant(aim) => {
                    let before = held[0];
                    held.fill(bounds(&before).nearest(&aim, before));
                }
                Self::Rules { first: Some(first), .. } if t == 0 => held.fill(first),
                Self::Rules { rules, .. } => {
                    let terms = rules[t].basis.at(&step.states);
                    let terms = terms.as_slice().chunks_exact(terms.nrows());
                    for ((weights, wealth), terms) in held.iter_mut().zip(&wealths).zip(terms) {
                        *weights = rules[t].choose(terms, *wealth, &bounds(weights), *weights);
                    }
                }
            }
            wealths
                .iter_mut()
                .zip(&held)
                .enumerate()
                .for_each(|(path, (wealth, x))| *wealth = step.grow(*wealth, step.gain(path, x)));
            trail.weights.push(std::array::from_fn(|i| {
                if i < investor.bounds.assets { held.iter().map(|x| x[i]).sum() } else { 0.0 }
            }));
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
    /// The share of the paths that end with nothing, or in debt.
    pub ruin_probability: Option<f64>,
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
            ruin_probability: Some(ends.iter().filter(|end| **end <= 0.0).count() as f64 / ends.len() as f64),
        }
    }
}
