//! Speeds up a fixed-point iteration x ← x + f(x), by combining its last few steps so that their
//! residuals f cancel best (Anderson 1965; Walker and Ni 2011).

use std::collections::VecDeque;

use super::{Matrix, Vector, dot};

const MEMORY: usize = 5;

#[derive(Default)]
pub struct Anderson {
    /// The last plain step's end, and its residual.
    last: Option<(Vec<f64>, Vec<f64>)>,
    /// The changes of both, oldest first.
    changes: VecDeque<(Vec<f64>, Vec<f64>)>,
    /// The inner products of the residuals' changes.
    products: Matrix,
}

impl Anderson {
    /// Moves x on, given its residual.
    pub fn step(&mut self, x: &mut [f64], residual: Vec<f64>) {
        x.iter_mut().zip(&residual).for_each(|(x, f)| *x += f);
        if let Some((mut end, mut before)) = self.last.take() {
            if !self.changes.is_empty() && dot(&residual, &residual) > 2.0 * dot(&before, &before) {
                // The last leap made things worse, so the plain step takes its place.
                x.copy_from_slice(&end);
                return *self = Self::default();
            }
            end.iter_mut().zip(&*x).for_each(|(old, new)| *old = new - *old);
            before.iter_mut().zip(&residual).for_each(|(old, new)| *old = new - *old);
            if self.changes.len() == MEMORY {
                self.changes.pop_front();
                self.products = self.products.clone().remove_row(0).remove_column(0);
            }
            self.changes.push_back((end, before));
            let k = self.changes.len() - 1;
            self.products.resize_mut(k + 1, k + 1, 0.0);
            for (j, (_, change)) in self.changes.iter().enumerate() {
                self.products[(k, j)] = dot(change, &self.changes[k].1);
            }
        }
        let count = self.changes.len();
        let pulls = Vector::from_fn(count, |j, _| dot(&self.changes[j].1, &residual));
        self.last = Some((x.into(), residual));
        let ridge = Matrix::identity(count, count) * (1e-10 * self.products.trace());
        for (share, (change, _)) in
            (&self.products + ridge).cholesky().map(|system| system.solve(&pulls)).iter().flatten().zip(&self.changes)
        {
            x.iter_mut().zip(change).for_each(|(x, change)| *x -= share * change);
        }
    }
}
