//! RLS-REF without a factorisation for each row.
//!
//! Its information matrix is γI + A(t), with A(t) = λA(t−1) + zz′. On row k of a block it is
//!
//! ```text
//! λᵏ (sₖI + A + Σⱼ λ⁻ʲ zⱼzⱼ′),    sₖ = γλ⁻ᵏ,
//! ```
//!
//! where A is as it stood before the block. With c midway between the shifts sₖ and
//! M = (I + A/c)⁻¹, the first two terms have the inverse M (I − dₖM)⁻¹ / c, where dₖ = 1 − sₖ/c.
//! M has its eigenvalues in (0, 1], so a short Chebyshev series in M gives that inverse for every
//! row, from one Cholesky factor. Woodbury's identity then adds the block's own rows.

use faer::{MatMut, MatRef};
use rayon::prelude::*;

use crate::numeric::linalg::{
    Faer, add_lower_gram, add_product, factor_in_place, product, solve_both, solve_lower, solve_upper,
};
use crate::numeric::{Matrix, Vector, vectorized};

/// The size from which blocks are worth a thread each, and the most that are factored at once.
const PARALLEL_SIZE: usize = 200;
const MAX_AT_ONCE: usize = 3;

/// The rows in a block, and the terms of its series.
#[derive(Clone, Copy)]
pub struct Blocking {
    rows: usize,
    terms: usize,
}

impl Blocking {
    /// The literal recursion.
    pub const ONE_ROW: Self = Self { rows: 1, terms: 1 };

    pub fn new(size: usize, forgetting: f64, tolerance: f64) -> Self {
        // Longer blocks share a factorisation more widely, but their own solves grow with the
        // cube of their length, and their series with the spread of the shifts.
        let rows = ((0.7 / (1.0 - forgetting)) as usize).clamp(1, (12 + size / 8).min(56));
        let spread = forgetting.powi(rows as i32 - 1);
        let rate = chebyshev_rate((1.0 - spread) / (1.0 + spread));
        Self { rows, terms: ((tolerance / 2.0).ln() / rate.ln()).ceil().max(1.0) as usize }
    }
}

/// The ratio of successive Chebyshev coefficients of 1 / (1 − d·m) on 0 ≤ m ≤ 1.
fn chebyshev_rate(d: f64) -> f64 {
    d / (2.0 - d + 2.0 * (1.0 - d).sqrt())
}

/// That series, cut to `terms`, as coefficients of the powers of m.
fn series(d: f64, terms: usize) -> Vector {
    let (rate, scale) = (chebyshev_rate(d), 1.0 / (1.0 - d).sqrt());
    let unit = |power: usize| Vector::from_fn(terms, |i, _| f64::from(i == power));
    let (mut before, mut current) = (unit(0), unit(1) * 2.0 - unit(0));
    let mut sum = unit(0) * scale;
    for degree in 1..terms {
        sum.axpy(2.0 * scale * rate.powi(degree as i32), &current, 1.0);
        let raised = |i: usize| if i == 0 { 0.0 } else { current[i - 1] };
        let next = Vector::from_fn(terms, |i, _| 4.0 * raised(i) - 2.0 * current[i] - before[i]);
        before = std::mem::replace(&mut current, next);
    }
    sum
}

/// The regularised information matrix.
pub struct Regularized {
    /// The lower triangle of A.
    data: Matrix,
    forgetting: f64,
    shrinkage: f64,
}

impl Regularized {
    pub fn new(size: usize, forgetting: f64, shrinkage: f64) -> Self {
        Self { data: Matrix::zeros(size, size), forgetting, shrinkage }
    }

    /// Moves `theta` through the periods and returns their one-step errors.
    pub fn advance(&mut self, theta: &mut Vector, y: &Vector, z: &Matrix, blocking: Blocking) -> Option<Vector> {
        let (size, Blocking { rows, terms }) = (theta.len(), blocking);
        let decay: Vec<f64> = (1..=rows).map(|k| self.forgetting.powi(k as i32)).collect();
        let centre = self.shrinkage * (1.0 / decay[0] + 1.0 / decay[rows - 1]) / 2.0;
        let row_series = |decay: &f64| series(1.0 - self.shrinkage / (decay * centre), terms) / centre;
        let coefficients = Matrix::from_columns(&decay.iter().map(row_series).collect::<Vec<_>>());

        let mut errors = y.clone();
        let starts: Vec<usize> = (0..y.len()).step_by(rows).collect();
        let block = |start: usize| z.faer().subcols(start, rows.min(y.len() - start));
        let mut step = |space: &Workspace, start: usize| {
            let errors = &mut errors.as_mut_slice()[start..start + block(start).ncols()];
            space.step(block(start), &coefficients, &decay, theta, errors);
        };
        if size < PARALLEL_SIZE || starts.len() == 1 {
            let mut space = Workspace::new(size, blocking);
            for &start in &starts {
                self.pass(block(start), &decay, centre, &mut space);
                space.prepare(block(start))?;
                step(&space, start);
            }
            return Some(errors);
        }

        // A block's factor and moments do not depend on θ. So while one batch of them is made, θ goes
        // through the batch before, and A through the batch after.
        let at_once = rayon::current_num_threads().min(MAX_AT_ONCE);
        let none: &[usize] = &[];
        let batches: Vec<&[usize]> = [none; 2].into_iter().chain(starts.chunks(at_once)).chain([none; 2]).collect();
        let mut sets = [(); 2].map(|()| (0..at_once).map(|_| Workspace::new(size, blocking)).collect::<Vec<_>>());
        for &[before, current, after] in batches.array_windows() {
            let [serial, parallel] = &mut sets;
            let in_order = || {
                serial.iter().zip(before).for_each(|(space, &start)| step(space, start));
                serial.iter_mut().zip(after).for_each(|(space, &start)| self.pass(block(start), &decay, centre, space));
            };
            let prepare = |(space, &start): (&mut Workspace, &usize)| space.prepare(block(start));
            rayon::join(in_order, || parallel.par_iter_mut().zip(current).try_for_each(prepare)).1?;
            sets.swap(0, 1);
        }
        Some(errors)
    }

    /// Gives A to a block's workspace, and moves it past that block.
    fn pass(&mut self, block: MatRef<f64>, decay: &[f64], centre: f64, space: &mut Workspace) {
        let size = self.data.nrows();
        let whole_decay = decay[block.ncols() - 1];
        let columns =
            space.factor.as_mut_slice().chunks_exact_mut(size).zip(self.data.as_mut_slice().chunks_exact_mut(size));
        for (j, (factor, data)) in columns.enumerate() {
            for (factor, entry) in factor[j..].iter_mut().zip(&mut data[j..]) {
                *factor = *entry * centre.recip();
                *entry *= whole_decay;
            }
            factor[j] += 1.0;
        }
        let mut weighted = space.work.faer_mut().subrows_mut(0, block.ncols()).transpose_mut();
        weighted.copy_from(block);
        for (period, decay) in weighted.as_mut().col_iter_mut().zip(decay) {
            let scale = decay.sqrt().recip();
            period.iter_mut().for_each(|x| *x *= scale);
        }
        add_lower_gram(self.data.faer_mut(), weighted.as_ref(), whole_decay);
    }
}

/// One block's matrices.
struct Workspace {
    /// I + A/c, and then its Cholesky factor.
    factor: Matrix,
    /// Periods are its rows, so that solves run along them.
    work: Matrix,
    /// Column j is the lower triangle of Z′Mʲ⁺¹Z.
    moments: Matrix,
}

impl Workspace {
    fn new(size: usize, Blocking { rows, terms }: Blocking) -> Self {
        Self {
            factor: Matrix::zeros(size, size),
            work: Matrix::zeros(rows, size),
            moments: Matrix::zeros(rows * rows, terms),
        }
    }

    /// Moves θ through a prepared block. `errors` come in as its y, and leave as its one-step errors.
    fn step(&self, block: MatRef<f64>, coefficients: &Matrix, decay: &[f64], theta: &mut Vector, errors: &mut [f64]) {
        let length = errors.len();
        add_product(MatMut::from_column_major_slice_mut(errors, length, 1), block.transpose(), theta.faer(), -1.0);
        let steps = vectorized(
            #[inline(always)]
            || solve_block(&self.moments, coefficients, decay, errors),
        );
        let pushes = product(block, steps.faer());
        let mut change = Vector::zeros(theta.len());
        for push in (0..pushes.ncols()).rev().map(|j| pushes.column(j)) {
            change += push;
            solve_both(&self.factor, change.as_mut_slice());
        }
        *theta += change;
    }

    fn prepare(&mut self, block: MatRef<f64>) -> Option<()> {
        factor_in_place(self.factor.faer_mut()).ok()?;
        let (rows, length) = (self.work.nrows(), block.ncols());
        let mut powered = self.work.faer_mut().subrows_mut(0, length).transpose_mut();
        powered.copy_from(block);
        self.moments.fill(0.0);
        for (j, moment) in self.moments.as_mut_slice().chunks_exact_mut(rows * rows).enumerate() {
            let solve = if j % 2 == 0 { solve_lower } else { solve_upper };
            solve(self.factor.faer(), powered.as_mut());
            let moment = MatMut::from_column_major_slice_mut(moment, rows, rows).submatrix_mut(0, 0, length, length);
            add_lower_gram(moment, powered.as_ref().transpose(), 1.0);
        }
        Some(())
    }
}

/// Runs the recursion in the span of the block's own rows. `errors` come in as those of the
/// block's first θ and leave as the one-step errors. Column j of the result, times Mʲ⁺¹Z, is that
/// term's share of the change in θ.
#[inline(always)]
fn solve_block(moments: &Matrix, coefficients: &Matrix, decay: &[f64], errors: &mut [f64]) -> Matrix {
    let (rows, length, terms) = (decay.len(), errors.len(), coefficients.nrows());
    let mut steps = Matrix::zeros(length, terms);
    let (mut system, mut step) = (vec![0.0; rows * rows], vec![0.0; rows]);
    for k in 0..length {
        let system = &mut system[..(k + 1) * rows];
        system.fill(0.0);
        for (moment, weight) in moments.as_slice().chunks_exact(rows * rows).zip(&coefficients.column(k)) {
            system.iter_mut().zip(moment).for_each(|(s, m)| *s += weight * m);
        }
        // Eliminate the earlier rows: column j becomes column j of L D, for G + diag(decay) = L D L′.
        // Its entries below row k then carry the effect of this row's step on the later errors.
        for j in 0..=k {
            let (done, later) = system.split_at_mut((j + 1) * rows);
            let pivot = &mut done[j * rows..];
            pivot[j] = (pivot[j] + decay[j]).recip();
            for (i, column) in (j + 1..).zip(later.chunks_exact_mut(rows)) {
                let multiple = pivot[i] * pivot[j];
                column[i..].iter_mut().zip(&pivot[i..]).for_each(|(c, p)| *c -= multiple * p);
            }
        }
        step[k] = errors[k] * system[k * rows + k];
        for (error, effect) in errors[k + 1..].iter_mut().zip(&system[k * rows + k + 1..]) {
            *error -= effect * step[k];
        }
        for j in (0..k).rev() {
            let column = &system[j * rows..][..=k];
            step[j] = -column[j] * column[j + 1..].iter().zip(&step[j + 1..]).map(|(c, s)| c * s).sum::<f64>();
        }
        for (total, weight) in steps.as_mut_slice().chunks_exact_mut(length).zip(&coefficients.column(k)) {
            total.iter_mut().zip(&step[..=k]).for_each(|(t, s)| *t += weight * s);
        }
    }
    steps
}
