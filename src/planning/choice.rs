//! One path's choice: the highest a′x − ½ x′Bx within bounds. Millions are solved, so it allocates nothing.

use serde::{Deserialize, Serialize};

pub const MAX_ASSETS: usize = 12;
const MAX_MOVES: usize = 2000;
/// Of a weight.
const TOLERANCE: f64 = 1e-6;

pub type Weights = [f64; MAX_ASSETS];
pub type Curvature = [Weights; MAX_ASSETS];

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Bounds {
    pub assets: usize,
    pub lower: Weights,
    pub upper: Weights,
    /// The most that the weights may sum to.
    pub invested: f64,
}

/// Whether the matrix is positive definite.
pub fn is_definite(mut b: Curvature, n: usize) -> bool {
    for k in 0..n {
        if b[k][k].is_nan() || b[k][k] <= 0.0 {
            return false;
        }
        for i in k + 1..n {
            let (pivot, multiple) = (b[k], b[i][k] / b[k][k]);
            b[i][k + 1..n].iter_mut().zip(&pivot[k + 1..n]).for_each(|(entry, pivot)| *entry -= multiple * pivot);
        }
    }
    true
}

impl Bounds {
    /// Those that also keep within `change` of some weights.
    pub fn around(mut self, weights: &Weights, change: f64) -> Self {
        for (i, weight) in weights.iter().enumerate().take(self.assets) {
            (self.lower[i], self.upper[i]) = (self.lower[i].max(weight - change), self.upper[i].min(weight + change));
        }
        self
    }

    pub fn admit(&self, weights: &Weights) -> bool {
        (0..self.assets).all(|i| (self.lower[i]..=self.upper[i]).contains(&weights[i]))
            && weights.iter().sum::<f64>() <= self.invested + 1e-9
    }

    /// The weights within them that are nearest to `aim`, searched from some within them.
    pub fn nearest(&self, aim: &Weights, from: Weights) -> Weights {
        self.best(aim, &std::array::from_fn(|i| std::array::from_fn(|j| f64::from(i == j))), from)
    }

    /// The weights that are nearest to all cash.
    pub fn idle(&self) -> Weights {
        let mut weights: Weights = std::array::from_fn(|i| 0.0_f64.clamp(self.lower[i], self.upper[i]));
        if weights.iter().sum::<f64>() > self.invested {
            weights = self.lower;
        }
        weights
    }

    /// From weights within the bounds, it makes the best move of one weight against cash or, once cash has run out, of one against another.
    pub fn best(&self, a: &Weights, b: &Curvature, mut x: Weights) -> Weights {
        let n = self.assets;
        let mut slopes: Weights =
            std::array::from_fn(|i| if i < n { a[i] - (0..n).map(|j| b[i][j] * x[j]).sum::<f64>() } else { 0.0 });
        let mut spare = (self.invested - x.iter().sum::<f64>()).max(0.0);
        for _ in 0..MAX_MOVES {
            let mut largest = 0.0_f64;
            let mut shift = |i: usize, by: f64, x: &mut Weights, slopes: &mut Weights| {
                x[i] = (x[i] + by).clamp(self.lower[i], self.upper[i]);
                slopes[..n].iter_mut().zip(&b[i]).for_each(|(slope, b)| *slope -= b * by);
                largest = largest.max(by.abs());
            };
            for i in 0..n {
                let by = (slopes[i] / b[i][i]).min(self.upper[i] - x[i]).min(spare).max(self.lower[i] - x[i]);
                spare -= by;
                shift(i, by, &mut x, &mut slopes);
            }
            for (i, j) in (0..n).flat_map(|i| (0..i).map(move |j| (i, j))).filter(|_| spare < TOLERANCE) {
                let (most, least) = (
                    (self.upper[i] - x[i]).min(x[j] - self.lower[j]),
                    (self.lower[i] - x[i]).max(x[j] - self.upper[j]),
                );
                let by = ((slopes[i] - slopes[j]) / (b[i][i] + b[j][j] - 2.0 * b[i][j])).min(most).max(least);
                if by != 0.0 {
                    shift(i, by, &mut x, &mut slopes);
                    shift(j, -by, &mut x, &mut slopes);
                }
            }
            if largest < TOLERANCE || n == 1 {
                break;
            }
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn no_point_of_a_grid_is_better() {
        let mut random = rand::rngs::StdRng::seed_from_u64(1);
        for _ in 0..100 {
            let [a, loading]: [Weights; 2] = [(); 2].map(|()| std::array::from_fn(|_| random.random_range(-1.0..2.0)));
            let b: Curvature =
                std::array::from_fn(|i| std::array::from_fn(|j| loading[i] * loading[j] + 0.3 * f64::from(i == j)));
            let mut bounds = Bounds { assets: 3, lower: [0.0; MAX_ASSETS], upper: [0.0; MAX_ASSETS], invested: 1.0 };
            bounds.lower[0] = -0.2;
            bounds.upper[..3].copy_from_slice(&[0.6, 1.0, 0.8]);
            let value = |x: &[f64]| {
                (0..3).map(|i| x[i] * (a[i] - (0..3).map(|j| b[i][j] * x[j] / 2.0).sum::<f64>())).sum::<f64>()
            };
            let found = bounds.best(&a, &b, bounds.idle());
            assert!(is_definite(b, 3) && found.iter().sum::<f64>() <= 1.0 + 1e-12);
            let grid =
                (0..17 * 21 * 17).map(|k| [k % 17 - 4, k / 17 % 21, k / 357].map(|steps| f64::from(steps) * 0.05));
            assert!(grid.filter(|x| x.iter().sum::<f64>() <= 1.0).all(|x| value(&x) <= value(&found) + 1e-9));
        }
    }
}
