//! How a fitted policy chooses at one step, from the state and the wealth.

use serde::{Deserialize, Serialize};

use super::choice::{Bounds, Curvature, Weights, is_definite};
use super::regression::Basis;
use crate::market::realized::{entries, position};
use crate::numeric::dot;

/// A fitted curvature is trusted only if it has at least this share of the mean one, in every direction.
const TRUSTED_SHARE: f64 = 0.1;

/// The choice at one wealth, which has the highest a′x − ½ x′Bx.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Node {
    pub wealth: f64,
    /// Those of the basis's terms for each entry of a, and then of B's lower triangle.
    pub coefficients: Vec<f64>,
    /// The entries' means over the paths.
    pub typical: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rule {
    pub basis: Basis,
    pub nodes: Vec<Node>,
}

/// The lower of the two nodes around a wealth, and the upper one's share.
pub fn locate(count: usize, of: impl Fn(usize) -> f64, wealth: f64) -> (usize, f64) {
    let lower = (1..count.saturating_sub(1)).take_while(|&k| of(k) <= wealth).count();
    (lower, if count > 1 { ((wealth - of(lower)) / (of(lower + 1) - of(lower))).clamp(0.0, 1.0) } else { 0.0 })
}

impl Node {
    /// The weights at a state, searched from some within the bounds, and whether the fitted curvature was trusted.
    pub fn choose(&self, terms: &[f64], bounds: &Bounds, from: Weights) -> (Weights, bool) {
        let (n, fitted) =
            (bounds.assets, |row: usize| dot(&self.coefficients[row * terms.len()..][..terms.len()], terms));
        let (mut a, mut b): (Weights, Curvature) = Default::default();
        (0..n).for_each(|i| a[i] = fitted(i));
        let mut spare = b;
        for (k, (i, j)) in entries(n).enumerate() {
            (b[i][j], spare[i][j]) = (fitted(n + k), self.typical[n + k]);
            (b[j][i], spare[i][j]) = (b[i][j], b[i][j] - TRUSTED_SHARE * spare[i][j]);
            spare[j][i] = spare[i][j];
        }
        let trusted = is_definite(spare, n);
        if !trusted {
            (0..n).for_each(|i| (0..n).for_each(|j| b[i][j] = self.typical[n + position(i, j)]));
        }
        (bounds.best(&a, &b, from), trusted)
    }
}

impl Rule {
    pub fn choose(&self, terms: &[f64], wealth: f64, bounds: &Bounds, from: Weights) -> Weights {
        let (lower, share) = locate(self.nodes.len(), |k| self.nodes[k].wealth, wealth);
        let low = self.nodes[lower].choose(terms, bounds, from).0;
        let high = if share > 0.0 { self.nodes[lower + 1].choose(terms, bounds, low).0 } else { low };
        std::array::from_fn(|i| low[i] + share * (high[i] - low[i]))
    }
}
