//! The inverse of an exponentially forgotten sum of outer products, in O(n²) a step:
//!
//! ```text
//! Ω(t) = λ Ω(t−1) + z(t) z(t)′
//! ```
//!
//! Woodbury's identity takes a block of steps at once, which makes the work matrix products.

use faer::MatRef;

use super::Matrix;
use super::linalg::{Faer, add_lower_gram, add_product, factor_in_place, mirror, product, solve_lower};

const MAX_BLOCK: usize = 32;

/// Ω⁻¹ and its forgetting factor λ.
#[derive(Clone)]
pub struct Gains {
    inverse: Matrix,
    forgetting: f64,
}

impl Gains {
    /// Starts from Ω = `information` · I.
    pub fn new(size: usize, information: f64, forgetting: f64) -> Self {
        Self { inverse: Matrix::from_diagonal_element(size, size, 1.0 / information), forgetting }
    }

    /// Takes in each column z(t) and returns the columns Ω(t−1)⁻¹ z(t), or `None` once rounding
    /// has made Ω indefinite.
    pub fn advance(&mut self, columns: MatRef<f64>) -> Option<Matrix> {
        // Within a block the weights differ by at most a factor of about e, to limit cancellation.
        let block = ((1.0 / (1.0 - self.forgetting)) as usize).clamp(1, MAX_BLOCK);
        let mut gains = Matrix::zeros(columns.nrows(), columns.ncols());
        for start in (0..columns.ncols()).step_by(block) {
            let size = block.min(columns.ncols() - start);
            let z = columns.subcols(start, size);
            let mut gain = gains.faer_mut().subcols_mut(start, size);
            add_product(gain.as_mut(), self.inverse.faer(), z, 1.0);
            let mut inner = product(z.transpose(), gain.as_ref());
            (0..size).for_each(|k| inner[(k, k)] += self.forgetting.powi(k as i32 + 1));
            factor_in_place(inner.faer_mut()).ok()?;
            solve_lower(inner.faer(), gain.as_mut().transpose_mut());
            add_lower_gram(self.inverse.faer_mut(), gain.as_ref(), -1.0);
            mirror(&mut self.inverse);
            self.inverse *= self.forgetting.powi(-(size as i32));
            for (k, column) in gain.col_iter_mut().enumerate() {
                let scale = inner[(k, k)] * self.forgetting.powi(-(k as i32));
                column.iter_mut().for_each(|x| *x *= scale);
            }
        }
        Some(gains)
    }
}
