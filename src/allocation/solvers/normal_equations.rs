//! The linear algebra of the interior-point method. It solves
//!
//! ```text
//! (H + D) Δx + A′Δy = r,    A Δx − δ Δy = s
//! ```
//!
//! for a diagonal D, and an H that is only on the dense variables. The other variables are eliminated first, which
//! leaves a sparse matrix S between the rows. Then the rows are, which leaves H + D + A′S⁻¹A on the dense variables.
//! So a step costs one product of the scenarios with themselves, and one dense Cholesky factor.

use super::standard_form::{Entries, StandardForm};
use crate::numeric::linalg::{Faer, add_lower_gram, apply, factor_in_place, product, solve_both};
use crate::numeric::{Matrix, Vector};

/// δ. It keeps S definite where a row has only dense variables.
const REGULARISATION: f64 = 1e-10;
/// A pivot that cancels to under this share of its diagonal entry is only rounding.
const LEAST_PIVOT: f64 = 1e-14;

/// A, with the links before the rows.
pub struct Constraints {
    /// The dense variable of each link.
    links: Vec<usize>,
    /// A column for each row, of its dense coefficients.
    pub dense: Matrix,
    /// For each other variable, its places and its coefficients there.
    sparse: Vec<Entries>,
    pub bounds: Vector,
}

impl Constraints {
    pub fn new(form: &StandardForm) -> Self {
        let links = form.links.iter().map(|link| (&link.entries, link.bound));
        let all: Vec<_> = links.chain(form.rows.iter().map(|row| (&row.entries, row.bound))).collect();
        let mut sparse = vec![Entries::new(); form.variables.len() - form.dense];
        for (place, (entries, _)) in all.iter().enumerate() {
            entries.iter().for_each(|&(j, coefficient)| sparse[j - form.dense].push((place, coefficient)));
        }
        let coefficients = form.rows.iter().flat_map(|row| row.dense.iter().copied());
        Self {
            links: form.links.iter().map(|link| link.dense).collect(),
            dense: Matrix::from_iterator(form.dense, form.rows.len(), coefficients),
            sparse,
            bounds: Vector::from_iterator(all.len(), all.iter().map(|(_, bound)| *bound)),
        }
    }

    /// The dense variables' part of Ax.
    fn times_dense(&self, variables: &Vector) -> Vector {
        let dense = variables.faer().subrows(0, self.dense.nrows());
        let of_rows = product(self.dense.faer().transpose(), dense);
        let of_links = self.links.iter().map(|&j| variables[j]);
        Vector::from_iterator(self.bounds.len(), of_links.chain(of_rows.iter().copied()))
    }

    /// Ax
    pub fn times(&self, variables: &Vector) -> Vector {
        let mut totals = self.times_dense(variables);
        for (entries, variable) in self.sparse.iter().zip(&variables.as_slice()[self.dense.nrows()..]) {
            entries.iter().for_each(|&(place, coefficient)| totals[place] += coefficient * variable);
        }
        totals
    }

    /// The dense variables' part of A′y.
    fn transposed_times_dense(&self, multipliers: &Vector) -> Vector {
        let mut totals = apply(&self.dense, &multipliers.rows_range(self.links.len()..).into_owned());
        self.links.iter().zip(multipliers).for_each(|(&j, multiplier)| totals[j] += multiplier);
        totals
    }

    /// A′y
    pub fn transposed_times(&self, multipliers: &Vector) -> Vector {
        let dense = self.transposed_times_dense(multipliers);
        let sparse = self.sparse.iter().map(|entries| total(entries, multipliers));
        Vector::from_iterator(dense.len() + self.sparse.len(), dense.iter().copied().chain(sparse))
    }
}

fn total(entries: &Entries, values: &Vector) -> f64 {
    entries.iter().map(|&(place, coefficient)| coefficient * values[place]).sum()
}

/// S = L · diag(pivots) · L′, with ones on the diagonal of L.
struct SparseFactor {
    /// Each column of L below the diagonal, in order of row.
    columns: Vec<Entries>,
    pivots: Vec<f64>,
}

impl SparseFactor {
    /// With room for every entry that can come to be other than zero.
    fn new(constraints: &Constraints) -> Self {
        let size = constraints.bounds.len();
        let mut columns = vec![Entries::new(); size];
        for entries in &constraints.sparse {
            if let Some((&(first, _), later)) = entries.split_first() {
                columns[first].extend(later);
            }
        }
        // To eliminate a row joins all its later neighbours, and the first of them passes that on.
        for k in 0..size {
            columns[k].sort_by_key(|&(row, _)| row);
            columns[k].dedup_by_key(|&mut (row, _)| row);
            let (done, rest) = columns.split_at_mut(k + 1);
            if let Some((&(parent, _), later)) = done[k].split_first() {
                rest[parent - k - 1].extend(later);
            }
        }
        Self { columns, pivots: vec![0.0; size] }
    }

    /// S += factor · v v′, for entries v in order of row.
    fn add_outer(&mut self, entries: &[(usize, f64)], factor: f64) {
        for (k, &(column, first)) in entries.iter().enumerate() {
            self.pivots[column] += factor * first * first;
            for &(row, second) in &entries[k + 1..] {
                if let Some(entry) = self.columns[column].iter_mut().find(|(known, _)| *known == row) {
                    entry.1 += factor * first * second;
                }
            }
        }
    }

    /// `inverse` is that of D, for the variables that are not dense.
    fn factor(&mut self, constraints: &Constraints, inverse: &[f64]) {
        self.pivots.fill(REGULARISATION);
        self.columns.iter_mut().flatten().for_each(|entry| entry.1 = 0.0);
        for (entries, &factor) in constraints.sparse.iter().zip(inverse) {
            self.add_outer(entries, factor);
        }
        let diagonal = self.pivots.clone();
        for (k, entry) in diagonal.into_iter().enumerate() {
            let pivot = self.pivots[k].max(LEAST_PIVOT * entry);
            let mut column = std::mem::take(&mut self.columns[k]);
            column.iter_mut().for_each(|entry| entry.1 /= pivot);
            self.add_outer(&column, -pivot);
            self.pivots[k] = pivot;
            self.columns[k] = column;
        }
    }

    /// S⁻¹x
    fn solve(&self, mut x: Vector) -> Vector {
        for (k, column) in self.columns.iter().enumerate() {
            let known = x[k];
            column.iter().for_each(|&(row, entry)| x[row] -= entry * known);
        }
        for (k, column) in self.columns.iter().enumerate().rev() {
            x[k] = x[k] / self.pivots[k] - total(column, &x);
        }
        x
    }
}

pub struct NormalEquations {
    sparse: SparseFactor,
    /// Of D, for the variables that are not dense.
    inverse: Vec<f64>,
    /// The lower Cholesky factor on the dense variables.
    dense: Matrix,
    /// Room for the rows' dense coefficients, as the elimination changes them.
    eliminated: Matrix,
}

impl NormalEquations {
    pub fn new(constraints: &Constraints) -> Self {
        let size = constraints.dense.nrows();
        Self {
            sparse: SparseFactor::new(constraints),
            inverse: Vec::new(),
            dense: Matrix::zeros(size, size),
            eliminated: constraints.dense.clone(),
        }
    }

    /// `hessian` is on the first variables. `None` if rounding leaves the matrix indefinite.
    pub fn factor(&mut self, constraints: &Constraints, hessian: Option<&Matrix>, diagonal: &Vector) -> Option<()> {
        let size = self.dense.nrows();
        let links = constraints.links.len();
        self.inverse = diagonal.as_slice()[size..].iter().map(|entry| entry.recip()).collect();
        self.sparse.factor(constraints, &self.inverse);

        self.dense.fill(0.0);
        if let Some(hessian) = hessian {
            self.dense.view_mut((0, 0), hessian.shape()).copy_from(hessian);
        }
        (0..size).for_each(|j| self.dense[(j, j)] += diagonal[j]);
        self.eliminated.copy_from(&constraints.dense);
        for (k, &variable) in constraints.links.iter().enumerate() {
            self.dense[(variable, variable)] += self.sparse.pivots[k].recip();
            for &(row, entry) in &self.sparse.columns[k] {
                self.eliminated[(variable, row - links)] -= entry;
            }
        }
        for k in 0..self.eliminated.ncols() {
            for &(row, entry) in &self.sparse.columns[links + k] {
                let (known, mut later) = self.eliminated.columns_range_pair_mut(k, row - links);
                later.axpy(-entry, &known, 1.0);
            }
            self.eliminated.column_mut(k).scale_mut(self.sparse.pivots[links + k].sqrt().recip());
        }
        add_lower_gram(self.dense.faer_mut(), self.eliminated.faer(), 1.0);
        (0..size).for_each(|j| self.dense[(j, j)] *= 1.0 + LEAST_PIVOT);
        factor_in_place(self.dense.faer_mut()).ok()
    }

    /// Δx and Δy, for r and s.
    pub fn solve(&self, constraints: &Constraints, of_variables: &Vector, of_rows: &Vector) -> (Vector, Vector) {
        let size = self.dense.nrows();
        let sparse = || constraints.sparse.iter().zip(&self.inverse).zip(&of_variables.as_slice()[size..]);
        let mut reduced = of_rows.clone();
        for ((entries, inverse), known) in sparse() {
            entries.iter().for_each(|&(place, coefficient)| reduced[place] -= coefficient * inverse * known);
        }
        let mut dense =
            constraints.transposed_times_dense(&self.sparse.solve(reduced.clone())) + of_variables.rows(0, size);
        if size > 0 {
            solve_both(&self.dense, dense.as_mut_slice());
        }
        let multipliers = self.sparse.solve(constraints.times_dense(&dense) - reduced);
        let others = sparse().map(|((entries, inverse), known)| inverse * (known - total(entries, &multipliers)));
        (Vector::from_iterator(of_variables.len(), dense.iter().copied().chain(others)), multipliers)
    }
}
