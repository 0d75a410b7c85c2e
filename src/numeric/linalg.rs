//! faer's kernels on nalgebra's storage. All are single-threaded, so that no result depends on
//! the number of threads.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltError, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::{matmul, triangular, triangular::BlockStructure};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, MatMut, MatRef, Par, Side};
use nalgebra::{Dim, Dyn, VecStorage};

use super::{Matrix, Vector, dot, vectorized};

/// A [`Matrix`] or a [`Vector`].
type Dense<C> = nalgebra::Matrix<f64, Dyn, C, VecStorage<f64, Dyn, C>>;

/// Zero-copy faer views.
pub trait Faer {
    fn faer(&self) -> MatRef<'_, f64>;
    fn faer_mut(&mut self) -> MatMut<'_, f64>;
}

impl<C: Dim> Faer for Dense<C>
where
    VecStorage<f64, Dyn, C>: nalgebra::RawStorageMut<f64, Dyn, C>,
{
    fn faer(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(self.data.as_slice(), self.nrows(), self.ncols())
    }

    fn faer_mut(&mut self) -> MatMut<'_, f64> {
        let (rows, columns) = self.shape();
        MatMut::from_column_major_slice_mut(self.data.as_mut_slice(), rows, columns)
    }
}

/// `out += scale · a b`
pub fn add_product(out: MatMut<f64>, a: MatRef<f64>, b: MatRef<f64>, scale: f64) {
    matmul(out, Accum::Add, a, b, scale, Par::Seq);
}

/// `a b`
pub fn product(a: MatRef<f64>, b: MatRef<f64>) -> Matrix {
    let mut out = Matrix::zeros(a.nrows(), b.ncols());
    add_product(out.faer_mut(), a, b, 1.0);
    out
}

/// `a x`
pub fn apply(a: &Matrix, x: &Vector) -> Vector {
    let mut out = Vector::zeros(a.nrows());
    add_product(out.faer_mut(), a.faer(), x.faer(), 1.0);
    out
}

/// `a x` for the symmetric matrix that has `a`'s lower triangle.
pub fn apply_symmetric(a: &Matrix, x: &Vector) -> Vector {
    let x = x.as_slice();
    let mut out = vec![0.0; x.len()];
    vectorized(
        #[inline(always)]
        || {
            for (j, column) in a.as_slice().chunks_exact(x.len()).enumerate() {
                let below = &column[j + 1..];
                let own = x[j];
                out[j] += column[j] * own + dot(below, &x[j + 1..]);
                out[j + 1..].iter_mut().zip(below).for_each(|(out, entry)| *out += entry * own);
            }
        },
    );
    out.into()
}

/// `out += scale · a b`, in the lower triangle only.
pub fn add_lower_product(out: MatMut<f64>, a: MatRef<f64>, b: MatRef<f64>, scale: f64) {
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(out, lower, Accum::Add, a, full, b, full, scale, Par::Seq);
}

/// `out += scale · a a′`, in the lower triangle only.
pub fn add_lower_gram(out: MatMut<f64>, a: MatRef<f64>, scale: f64) {
    add_lower_product(out, a, a.transpose(), scale);
}

/// Copies the lower triangle into the upper, in tiles that stay in the cache.
pub fn mirror(a: &mut Matrix) {
    const TILE: usize = 16;
    let (n, a) = (a.nrows(), a.as_mut_slice());
    for first in (0..n).step_by(TILE) {
        for i in first + 1..n {
            let (before, column) = a.split_at_mut(i * n);
            let sources = before[first * n + i..].iter().step_by(n);
            column[first..i.min(first + TILE)].iter_mut().zip(sources).for_each(|(upper, lower)| *upper = *lower);
        }
    }
}

/// `scale · a a′`, exactly symmetric.
pub fn gram(a: MatRef<f64>, scale: f64) -> Matrix {
    let mut out = Matrix::zeros(a.nrows(), a.nrows());
    add_lower_gram(out.faer_mut(), a, scale);
    mirror(&mut out);
    out
}

/// Runs `out ← decay · out + gain · x x′` through the columns x, in the lower triangle only.
pub fn add_decayed_gram(out: &mut Matrix, columns: MatRef<f64>, decay: f64, gain: f64) {
    // Older columns would not change a single digit.
    let felt = (0..columns.ncols()).take_while(|&age| decay.powi(age as i32) > 1e-24).count();
    let (n, mut weighted) = (out.nrows(), owned(columns.subcols(columns.ncols() - felt, felt)));
    if let (x, 1) = (weighted.as_slice(), columns.ncols()) {
        return vectorized(
            #[inline(always)]
            || {
                for (j, column) in out.as_mut_slice().chunks_exact_mut(n).enumerate() {
                    column[j..].iter_mut().zip(&x[j..]).for_each(|(out, xi)| *out = decay * *out + gain * x[j] * xi);
                }
            },
        );
    }
    for (k, mut column) in weighted.column_iter_mut().enumerate() {
        column *= decay.powi((felt - 1 - k) as i32).sqrt();
    }
    *out *= decay.powi(columns.ncols() as i32);
    add_lower_gram(out.faer_mut(), weighted.faer(), gain);
}

/// The symmetric matrix with the correlations of `a`'s lower triangle and the given diagonal.
pub fn with_diagonal(mut a: Matrix, diagonal: impl Fn(usize) -> f64) -> Matrix {
    let scales = Vector::from_fn(a.nrows(), |i, _| (diagonal(i) / a[(i, i)]).sqrt());
    scale_lower(&mut a, &scales);
    mirror(&mut a);
    a
}

/// `a ← diag(scales) a diag(scales)`, in the lower triangle only.
pub fn scale_lower(a: &mut Matrix, scales: &Vector) {
    let scales = scales.as_slice();
    vectorized(
        #[inline(always)]
        || {
            for (j, column) in a.as_mut_slice().chunks_exact_mut(scales.len()).enumerate() {
                let own = scales[j];
                column[j..].iter_mut().zip(&scales[j..]).for_each(|(x, scale)| *x *= scale * own);
            }
        },
    );
}

/// `out ← L⁻¹`, in the lower triangles only.
pub fn invert_lower(out: &mut Matrix, lower: &Matrix) {
    invert_lower_triangular(out.faer_mut(), lower.faer(), Par::Seq);
}

/// `out ← L′L`, in the lower triangles only.
pub fn lower_gram_of_transpose(out: &mut Matrix, lower: &Matrix) {
    use BlockStructure::{TriangularLower as Lower, TriangularUpper as Upper};
    let lower = lower.faer();
    triangular::matmul(out.faer_mut(), Lower, Accum::Replace, lower.transpose(), Upper, lower, Lower, 1.0, Par::Seq);
}

/// A copy of a view.
pub fn owned(a: MatRef<f64>) -> Matrix {
    let mut out = Matrix::zeros(a.nrows(), a.ncols());
    out.faer_mut().copy_from(a);
    out
}

/// The transpose. It reads a few columns side by side, which is several times as fast as one by one.
pub fn transposed(a: &Matrix) -> Matrix {
    const TILE: usize = 8;
    let (rows, columns) = a.shape();
    let mut out = Matrix::zeros(columns, rows);
    let whole = columns - columns % TILE;
    for first in (0..whole).step_by(TILE) {
        let sources: [&[f64]; TILE] = std::array::from_fn(|k| &a.as_slice()[(first + k) * rows..][..rows]);
        for (i, target) in (0..rows).zip(out.as_mut_slice().chunks_exact_mut(columns)) {
            target[first..first + TILE].copy_from_slice(&sources.map(|source| source[i]));
        }
    }
    out.rows_mut(whole, columns - whole).tr_copy_from(&a.columns(whole, columns - whole));
    out
}

/// The columns less their mean.
pub fn centred(columns: &Matrix) -> Matrix {
    let mean = column_mean(columns);
    let mut values = Vec::with_capacity(columns.len());
    for column in columns.as_slice().chunks_exact(mean.len()) {
        values.extend(column.iter().zip(mean.as_slice()).map(|(x, m)| x - m));
    }
    Matrix::from_vec(columns.nrows(), columns.ncols(), values)
}

/// The mean of the columns.
pub fn column_mean(columns: &Matrix) -> Vector {
    apply(columns, &Vector::repeat(columns.ncols(), 1.0 / columns.ncols() as f64))
}

/// The rows and columns of a square matrix at the given positions.
pub fn submatrix(a: &Matrix, keep: &[usize]) -> Matrix {
    if keep.iter().copied().eq(0..a.nrows()) {
        return a.clone();
    }
    let mut values = Vec::with_capacity(keep.len() * keep.len());
    for &j in keep {
        let column = &a.as_slice()[j * a.nrows()..][..a.nrows()];
        values.extend(keep.iter().map(|&i| column[i]));
    }
    Matrix::from_vec(keep.len(), keep.len(), values)
}

/// Eigenvalues in ascending order, and their vectors as columns.
pub fn symmetric_eigen(a: &Matrix) -> Option<(Vec<f64>, Matrix)> {
    let eigen = a.faer().self_adjoint_eigen(Side::Lower).ok()?;
    let (values, vectors) = (eigen.S().column_vector(), eigen.U());
    Some((values.iter().copied().collect(), Matrix::from_fn(a.nrows(), a.nrows(), |i, j| vectors[(i, j)])))
}

/// Overwrites the lower triangle with its Cholesky factor, or gives the row at which it failed.
pub fn factor_in_place(a: MatMut<f64>) -> Result<(), usize> {
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(a.nrows(), Par::Seq, Default::default()));
    let stack = MemStack::new(&mut scratch);
    match cholesky_in_place(a, Default::default(), Par::Seq, stack, Default::default()) {
        Ok(_) => Ok(()),
        Err(LltError::NonPositivePivot { index }) => Err(index),
    }
}

/// `x ← L⁻¹ x`
pub fn solve_lower(lower: MatRef<f64>, x: MatMut<f64>) {
    solve_lower_triangular_in_place(lower, x, Par::Seq);
}

/// `x ← L′⁻¹ x`
pub fn solve_upper(lower: MatRef<f64>, x: MatMut<f64>) {
    solve_upper_triangular_in_place(lower.transpose(), x, Par::Seq);
}

/// `x ← (L L′)⁻¹ x` for a single vector, on which faer's blocked solves spend most of their time recursing.
pub fn solve_both(lower: &Matrix, x: &mut [f64]) {
    let columns = lower.as_slice().chunks_exact(x.len()).enumerate();
    vectorized(
        #[inline(always)]
        || {
            for (j, column) in columns.clone() {
                let solved = x[j] / column[j];
                x[j] = solved;
                x[j + 1..].iter_mut().zip(&column[j + 1..]).for_each(|(x, entry)| *x -= solved * entry);
            }
            for (j, column) in columns.rev() {
                x[j] = (x[j] - dot(&column[j + 1..], &x[j + 1..])) / column[j];
            }
        },
    );
}

/// A = L L′ for a matrix that is safely positive definite.
#[derive(Clone)]
pub struct Cholesky(Matrix);

impl Cholesky {
    /// A row whose variance the earlier rows explain up to this share makes the matrix singular.
    const MIN_PIVOT_SHARE: f64 = 1e-12;

    /// Reads the lower triangle. The error is the first row that depends on the earlier ones.
    pub fn new(mut a: Matrix) -> Result<Self, usize> {
        let diagonal = a.diagonal();
        let failed = factor_in_place(a.faer_mut()).err();
        let sound = |&i: &usize| a[(i, i)].powi(2) > Self::MIN_PIVOT_SHARE * diagonal[i];
        (0..failed.unwrap_or(a.nrows())).find(|i| !sound(i)).or(failed).map_or(Ok(Self(a)), Err)
    }

    /// L. Only its lower triangle has meaning.
    pub fn lower(&self) -> MatRef<'_, f64> {
        self.0.faer()
    }

    pub fn inverse(&self) -> Matrix {
        let mut root = Matrix::identity(self.0.nrows(), self.0.nrows());
        solve_upper(self.lower(), root.faer_mut());
        gram(root.faer(), 1.0)
    }

    /// `A⁻¹ x`
    pub fn solve<X: Faer>(&self, mut x: X) -> X {
        solve_lower(self.lower(), x.faer_mut());
        solve_upper(self.lower(), x.faer_mut());
        x
    }
}
