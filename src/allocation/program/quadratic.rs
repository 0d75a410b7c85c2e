//! Convex quadratics in the weights.

use std::rc::Rc;

use crate::numeric::linalg::mirror;
use crate::numeric::{Matrix, Vector, vectorized};

/// ½ w′Hw + linear′w + constant.
///
/// H is kept as a weighted sum of shared matrices and a diagonal, so that to add or scale quadratics copies no matrix.
#[derive(Clone)]
pub struct Quadratic {
    matrices: Vec<(f64, Rc<Matrix>)>,
    pub diagonal: Vector,
    pub linear: Vector,
    pub constant: f64,
}

impl Quadratic {
    pub fn linear(linear: Vector) -> Self {
        Self { matrices: Vec::new(), diagonal: Vector::zeros(linear.len()), linear, constant: 0.0 }
    }

    /// ½ `multiple` · w′Mw
    pub fn form(multiple: f64, matrix: Rc<Matrix>) -> Self {
        let zero = Self::linear(Vector::zeros(matrix.nrows()));
        Self { matrices: vec![(multiple, matrix)], ..zero }
    }

    /// ½ Σ dᵢwᵢ²
    pub fn separable(diagonal: Vector) -> Self {
        Self { linear: Vector::zeros(diagonal.len()), diagonal, matrices: Vec::new(), constant: 0.0 }
    }

    /// ½ |w − point|²
    pub fn distance_from(point: &Vector) -> Self {
        Self::separable(Vector::repeat(point.len(), 1.0)).around(point)
    }

    /// ½ (w − centre)′H(w − centre)
    pub fn around(mut self, centre: &Vector) -> Self {
        self.linear = -self.times(centre);
        self.constant = -0.5 * self.linear.dot(centre);
        self
    }

    pub fn scale(&mut self, factor: f64) {
        self.matrices.iter_mut().for_each(|(multiple, _)| *multiple *= factor);
        self.diagonal *= factor;
        self.linear *= factor;
        self.constant *= factor;
    }

    /// Adds `factor` times another.
    pub fn add(&mut self, factor: f64, other: &Self) {
        for (multiple, matrix) in other.matrices.iter().filter(|(multiple, _)| factor * multiple != 0.0) {
            match self.matrices.iter_mut().find(|(_, known)| Rc::ptr_eq(known, matrix)) {
                Some((total, _)) => *total += factor * multiple,
                None => self.matrices.push((factor * multiple, matrix.clone())),
            }
        }
        self.diagonal.axpy(factor, &other.diagonal, 1.0);
        self.linear.axpy(factor, &other.linear, 1.0);
        self.constant += factor * other.constant;
    }

    /// Whether H has entries off its diagonal.
    pub fn is_dense(&self) -> bool {
        !self.matrices.is_empty()
    }

    /// The typical entry of H's diagonal; 0 for a linear function.
    pub fn size(&self) -> f64 {
        // A few huge entries of the separable part, as a barrier has, say nothing of the rest.
        let separable = if self.is_dense() { self.diagonal.min() } else { self.diagonal.mean() };
        let traces: f64 = self.matrices.iter().map(|(multiple, matrix)| multiple * matrix.trace()).sum();
        separable + traces / self.linear.len() as f64
    }

    /// Hᵢᵢ
    pub fn curvature(&self, asset: usize) -> f64 {
        let dense: f64 = self.matrices.iter().map(|(multiple, matrix)| multiple * matrix[(asset, asset)]).sum();
        dense + self.diagonal[asset]
    }

    /// H's rows and columns for these assets.
    pub fn hessian(&self, assets: &[usize]) -> Matrix {
        let mut hessian = self.lower_hessian(assets);
        mirror(&mut hessian);
        hessian
    }

    /// The same in the lower triangle only, which is all that a Cholesky factor reads.
    pub fn lower_hessian(&self, assets: &[usize]) -> Matrix {
        let n = self.linear.len();
        let mut lower = Matrix::zeros(assets.len(), assets.len());
        for (place, (column, &asset)) in
            lower.as_mut_slice().chunks_exact_mut(assets.len().max(1)).zip(assets).enumerate()
        {
            column[place] = self.diagonal[asset];
            for (multiple, matrix) in &self.matrices {
                let source = &matrix.as_slice()[asset * n..][..n];
                column[place..]
                    .iter_mut()
                    .zip(&assets[place..])
                    .for_each(|(entry, &other)| *entry += multiple * source[other]);
            }
        }
        lower
    }

    /// `out += H · change`. It reads only the columns of the entries that are not zero.
    pub fn add_times(&self, out: &mut Vector, change: &Vector) {
        out.zip_zip_apply(&self.diagonal, change, |out, curvature, change| *out += curvature * change);
        let out = out.as_mut_slice();
        for (multiple, matrix) in &self.matrices {
            let columns = matrix.as_slice().chunks_exact(out.len());
            vectorized(
                #[inline(always)]
                || {
                    for (column, &change) in columns.zip(change.as_slice()) {
                        if change != 0.0 {
                            let factor = multiple * change;
                            out.iter_mut().zip(column).for_each(|(out, entry)| *out += factor * entry);
                        }
                    }
                },
            );
        }
    }

    /// Hw
    pub fn times(&self, weights: &Vector) -> Vector {
        let mut product = Vector::zeros(weights.len());
        self.add_times(&mut product, weights);
        product
    }

    pub fn gradient(&self, weights: &Vector) -> Vector {
        self.times(weights) + &self.linear
    }

    pub fn value(&self, weights: &Vector) -> f64 {
        self.value_from(&self.gradient(weights), weights)
    }

    /// The value at weights whose gradient is known.
    pub fn value_from(&self, gradient: &Vector, weights: &Vector) -> f64 {
        0.5 * (gradient.dot(weights) + self.linear.dot(weights)) + self.constant
    }
}
