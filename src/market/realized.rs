//! Realized covariance matrices as they are stored: the lower triangle, row after row, with NaN for
//! missing. A matrix then stays valid as a prefix when assets are added.

use crate::numeric::Matrix;
use crate::numeric::linalg::Cholesky;

/// A matrix whose correlations have an eigenvalue this close to zero is singular, up to rounding.
const ROUNDING: f64 = 1e-5;

/// The entries of a matrix of so many assets.
pub fn packed_len(assets: usize) -> usize {
    assets * (assets + 1) / 2
}

pub fn position(i: usize, j: usize) -> usize {
    packed_len(i.max(j)) + i.min(j)
}

/// Each entry's row and column, in the stored order.
pub fn entries(assets: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..assets).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

/// The stored form of some of the assets' matrix.
pub fn select<'a>(packed: &'a [f64], assets: &'a [usize]) -> impl Iterator<Item = f64> + 'a {
    entries(assets.len()).map(|(i, j)| packed[position(assets[i], assets[j])])
}

pub fn unpack(packed: &[f64], assets: &[usize]) -> Matrix {
    Matrix::from_fn(assets.len(), assets.len(), |i, j| packed[position(assets[i], assets[j])])
}

/// Those of the candidates that moved, and have a covariance with each earlier one.
pub fn measured(packed: &[f64], candidates: impl Iterator<Item = usize>) -> Vec<usize> {
    candidates.fold(Vec::new(), |mut found, i| {
        let whole = packed[position(i, i)] > 0.0 && found.iter().all(|&j| !packed[position(i, j)].is_nan());
        found.extend(whole.then_some(i));
        found
    })
}

fn factors_with_diagonal_times(matrix: &Matrix, factor: f64) -> bool {
    let mut shifted = matrix.clone();
    shifted.set_diagonal(&(matrix.diagonal() * factor));
    Cholesky::new(shifted).is_ok()
}

pub fn is_semidefinite(matrix: &Matrix) -> bool {
    factors_with_diagonal_times(matrix, 1.0 + ROUNDING * matrix.nrows().max(10) as f64)
}

pub fn is_singular(matrix: &Matrix) -> bool {
    !factors_with_diagonal_times(matrix, 1.0 - ROUNDING)
}
