//! The diagonal and the full BEKK model with targeting, for residuals ε and the long-run covariance C:
//!
//! ```text
//! Ω(t+1) = K + A ε ε′ A′ + B Ω(t) B′,    K = C − A C A′ − B C B′,    Ω(1) = C
//! ```
//!
//! A weak barrier keeps K positive definite. That also keeps the spectral radius of A⊗A + B⊗B under 1, since
//! the map X ↦ AXA′ + BXB′ then shrinks a positive-definite C. The search takes its curvature from the
//! outer products of the scores (Berndt, Hall, Hall and Hausman 1974).

use faer::MatRef;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::targeted::Dynamics;
use crate::control::Control;
use crate::error::Result;
use crate::models::shared::{Estimate, Recursion};
use crate::numeric::linalg::{Cholesky, Faer, apply, gram, owned, product};
use crate::numeric::minimize::{Objective, Range, minimize};
use crate::numeric::{Matrix, Vector, dot};

/// Of the log-likelihood.
const TOLERANCE: f64 = 1e-3;
/// The weight of −ln det K, in which one row's covariance has ½.
const BARRIER: f64 = 0.05;
/// The search starts with no more persistence, so that K has room.
const START_PERSISTENCE: f64 = 0.995;

#[derive(Serialize, Deserialize)]
pub struct Parameters {
    /// The scalar fit's degrees of freedom, for Student-t errors.
    #[serde(skip_serializing_if = "Option::is_none")]
    nu: Option<f64>,
    assets: IndexMap<String, Rows>,
}

/// An asset's row of A and of B or, in the diagonal form, its one entry of each.
#[derive(Serialize, Deserialize)]
struct Rows {
    a: Vec<f64>,
    b: Vec<f64>,
}

struct Equation {
    a: Matrix,
    b: Matrix,
    intercept: Matrix,
    is_diagonal: bool,
}

impl Equation {
    fn new(a: Matrix, b: Matrix, is_diagonal: bool, target: &Matrix) -> Self {
        let mut equation = Self { a, b, intercept: target.clone(), is_diagonal };
        equation.intercept = target - equation.around(&equation.a, target) - equation.around(&equation.b, target);
        equation
    }

    /// M X
    fn times(&self, m: &Matrix, x: &Matrix) -> Matrix {
        if self.is_diagonal { x.map_with_location(|i, _, x| m[(i, i)] * x) } else { m * x }
    }

    /// M X M′, for a symmetric X.
    fn around(&self, m: &Matrix, x: &Matrix) -> Matrix {
        self.times(m, &self.times(m, x).transpose())
    }

    fn next(&self, covariance: &Matrix, residuals: &Vector) -> Matrix {
        let shock = apply(&self.a, residuals);
        let mut next = self.around(&self.b, covariance) + &self.intercept;
        next.ger(1.0, &shock, &shock, 1.0);
        next
    }
}

pub struct State {
    equation: Equation,
    mean: Vector,
    covariance: Matrix,
}

impl State {
    pub fn new(parameters: &Parameters, mean: Vector, target: Matrix) -> Self {
        let n = mean.len();
        let is_diagonal = parameters.assets[0].a.len() == 1;
        let matrix = |of: fn(&Rows) -> &Vec<f64>| {
            let entry = |i: usize, j: usize| match is_diagonal {
                true => of(&parameters.assets[i])[0] * f64::from(i == j),
                false => of(&parameters.assets[i])[j],
            };
            Matrix::from_fn(n, n, entry)
        };
        let equation = Equation::new(matrix(|rows| &rows.a), matrix(|rows| &rows.b), is_diagonal, &target);
        Self { equation, mean, covariance: target }
    }
}

impl Recursion for State {
    fn advance(&mut self, returns: MatRef<f64>) {
        for day in owned(returns).column_iter() {
            self.covariance = self.equation.next(&self.covariance, &(day - &self.mean));
        }
    }

    fn covariance(&self) -> Matrix {
        (&self.covariance + self.covariance.transpose()) / 2.0
    }
}

/// The negative log-likelihood of standardised residuals, in the free entries of A and then of B.
pub struct Search<'a> {
    columns: &'a Matrix,
    target: &'a Matrix,
    is_diagonal: bool,
    nu: Option<f64>,
    entries: Vec<(usize, usize)>,
}

fn log_determinant(factor: &Cholesky) -> f64 {
    (0..factor.lower().nrows()).map(|i| 2.0 * factor.lower()[(i, i)].ln()).sum()
}

impl<'a> Search<'a> {
    pub fn new(columns: &'a Matrix, target: &'a Matrix, is_diagonal: bool, nu: Option<f64>) -> Self {
        let n = target.nrows();
        let all = (0..n).flat_map(|i| (0..n).map(move |j| (i, j)));
        Self { columns, target, is_diagonal, nu, entries: all.filter(|(i, j)| i == j || !is_diagonal).collect() }
    }

    /// From the roots of the scalar fit. The columns are the returns over their `deviations`.
    pub fn run(
        mut self,
        scalar: Dynamics,
        names: &[String],
        deviations: &Vector,
        control: &Control,
    ) -> Result<Estimate<Parameters>> {
        let room = (START_PERSISTENCE / (scalar.a + scalar.b)).min(1.0);
        let lowest = if self.is_diagonal { 0.0 } else { -2.0 };
        let mut ranges = Vec::new();
        // At zero, A and B have no slope.
        for square in [scalar.a, scalar.b].map(|own| (own * room).max(1e-3)) {
            // Rounded, since a flat likelihood would magnify the noise in the scalar fit's last digits.
            let root = (square.sqrt() * 1e3).floor() / 1e3;
            let range = |(i, j): &(usize, usize)| Range::new(root * f64::from(i == j), lowest, 2.0, 0.2);
            ranges.extend(self.entries.iter().map(range));
        }
        let found = minimize(&mut self, &ranges, TOLERANCE, control)?;
        let Equation { a, b, .. } = self.equation(&found.x);
        let row = |m: &Matrix, asset: usize| {
            let own = self.entries.iter().filter(|(i, _)| *i == asset);
            own.map(|&(i, j)| m[(i, j)] * deviations[i] / deviations[j]).collect()
        };
        let rows = (0..names.len()).map(|asset| Rows { a: row(&a, asset), b: row(&b, asset) });
        let parameters = Parameters { nu: self.nu, assets: names.iter().cloned().zip(rows).collect() };
        Ok(Estimate::searched(parameters, found.converged))
    }

    fn equation(&self, x: &[f64]) -> Equation {
        let matrix = |values: &[f64]| {
            let mut matrix = Matrix::zeros(self.target.nrows(), self.target.nrows());
            self.entries.iter().zip(values).for_each(|(&entry, &value)| matrix[entry] = value);
            matrix
        };
        let (a, b) = x.split_at(self.entries.len());
        Equation::new(matrix(a), matrix(b), self.is_diagonal, self.target)
    }

    /// The part of a row's loss that depends on the squared Mahalanobis distance, and twice its slope in that.
    fn tail(&self, distance: f64) -> (f64, f64) {
        let Some(nu) = self.nu else { return (0.5 * distance, 1.0) };
        let power = nu + self.target.nrows() as f64;
        (0.5 * power * (distance / (nu - 2.0)).ln_1p(), power / (nu - 2.0 + distance))
    }

    fn loss(&self, x: &[f64]) -> Option<f64> {
        let equation = self.equation(x);
        let mut loss = -BARRIER * log_determinant(&Cholesky::new(equation.intercept.clone()).ok()?);
        let mut covariance = self.target.clone();
        for day in self.columns.column_iter().map(|day| day.into_owned()) {
            let factor = Cholesky::new(covariance.clone()).ok()?;
            loss += 0.5 * log_determinant(&factor) + self.tail(day.dot(&factor.solve(day.clone()))).0;
            covariance = equation.next(&covariance, &day);
        }
        Some(loss)
    }

    /// For each parameter, the row i of its entry and the vector v for which its own effect on M X M′ is eᵢv′ + veᵢ′.
    fn effects<'b>(&'b self, products: &'b [Matrix; 2]) -> impl Iterator<Item = (usize, &'b [f64])> {
        let n = self.target.nrows();
        products.iter().flat_map(move |m| self.entries.iter().map(move |&(i, j)| (i, &m.as_slice()[j * n..][..n])))
    }

    /// Each row's gradient, as a column.
    fn scores(&self, equation: &Equation) -> Option<Matrix> {
        let n = self.target.nrows();
        let count = 2 * self.entries.len();
        // The slopes of Ω side by side. In the diagonal form each stays eᵢv′ + veᵢ′, and only v is kept.
        let size = if self.is_diagonal { n } else { n * n };
        let mut slopes = Matrix::zeros(n, count * size / n);
        let mut scores = Matrix::zeros(count, self.columns.ncols());
        let mut covariance = self.target.clone();
        for (t, day) in self.columns.column_iter().map(|day| day.into_owned()).enumerate() {
            let mut pull = Cholesky::new(covariance.clone()).ok()?.inverse();
            let whitened = apply(&pull, &day);
            pull.ger(-self.tail(day.dot(&whitened)).1, &whitened, &whitened, 1.0);
            for (k, own) in slopes.as_slice().chunks_exact(size).enumerate() {
                scores[(k, t)] = match self.is_diagonal {
                    true => dot(pull.column(k % n).as_slice(), own),
                    false => 0.5 * dot(pull.as_slice(), own),
                };
            }

            slopes = self.carried(&equation.b, slopes);
            let products = [
                equation.times(&equation.a, &(&day * day.transpose() - self.target)),
                equation.times(&equation.b, &(&covariance - self.target)),
            ];
            for ((i, effect), own) in self.effects(&products).zip(slopes.as_mut_slice().chunks_exact_mut(size)) {
                for (k, effect) in effect.iter().enumerate() {
                    if self.is_diagonal {
                        own[k] += effect;
                    } else {
                        own[i * n + k] += effect;
                        own[k * n + i] += effect;
                    }
                }
            }
            covariance = equation.next(&covariance, &day);
        }
        Some(scores)
    }

    /// B S B′ for each slope S.
    fn carried(&self, b: &Matrix, slopes: Matrix) -> Matrix {
        let n = b.nrows();
        if self.is_diagonal {
            return slopes.map_with_location(|i, k, slope| b[(i, i)] * b[(k % n, k % n)] * slope);
        }
        let mut half = product(b.faer(), slopes.faer());
        for own in half.as_mut_slice().chunks_exact_mut(n * n) {
            (0..n).for_each(|i| (0..i).for_each(|j| own.swap(i * n + j, j * n + i)));
        }
        product(b.faer(), half.faer())
    }

    fn derivatives(&self, x: &[f64]) -> Option<(Vector, Matrix)> {
        let equation = self.equation(x);
        let scores = self.scores(&equation)?;
        let mut gradient = scores.column_sum();
        let mut curvature = gram(scores.faer(), 1.0);

        // The barrier's gradient, and the part of its curvature that grows as K nears singularity.
        let inverse = Cholesky::new(equation.intercept.clone()).ok()?.inverse();
        let products = [&equation.a, &equation.b].map(|m| equation.times(m, self.target));
        let effects: Vec<_> = self.effects(&products).collect();
        let solved: Vec<Vector> = effects.iter().map(|(_, v)| apply(&inverse, &Vector::from_column_slice(v))).collect();
        for (p, &(i, v)) in effects.iter().enumerate() {
            gradient[p] += 2.0 * BARRIER * solved[p][i];
            for (q, &(k, _)) in effects.iter().enumerate() {
                let trace = inverse[(i, k)] * dot(v, solved[q].as_slice()) + solved[q][i] * solved[p][k];
                curvature[(p, q)] += 2.0 * BARRIER * trace;
            }
        }
        Some((gradient, curvature))
    }
}

impl Objective for Search<'_> {
    fn value(&mut self, x: &[f64]) -> f64 {
        self.loss(x).unwrap_or(f64::NAN)
    }

    fn slope(&mut self, x: &[f64]) -> (Vector, Matrix) {
        self.derivatives(x).unwrap_or_else(|| (Vector::repeat(x.len(), f64::NAN), Matrix::zeros(x.len(), x.len())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gradient_is_that_of_the_loss() {
        let columns = Matrix::from_fn(3, 40, |i, t| ((i * i + 3 * t * t) as f64).sin());
        let target = Matrix::from_fn(3, 3, |i, j| if i == j { 1.0 } else { 0.3 });
        for (is_diagonal, nu) in [(true, None), (false, None), (true, Some(6.0)), (false, Some(6.0))] {
            let search = Search::new(&columns, &target, is_diagonal, nu);
            let entry = |size: f64| {
                search.entries.iter().map(move |&(i, j)| size * f64::from(i == j) + 0.01 * (2 * i + j) as f64)
            };
            let x: Vec<f64> = entry(0.2).chain(entry(0.7)).collect();
            for (k, found) in search.derivatives(&x).unwrap().0.iter().enumerate() {
                let at = |step: f64| {
                    let mut moved = x.clone();
                    moved[k] += step;
                    search.loss(&moved).unwrap()
                };
                assert!((found - (at(1e-6) - at(-1e-6)) / 2e-6).abs() < 1e-6, "entry {k}");
            }
        }
    }
}
