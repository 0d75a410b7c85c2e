//! Conditional expectations, by regression across paths on a polynomial in the state (Nijssen 2010, section 5.4).

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::market::realized::entries;
use crate::numeric::linalg::{Faer, centred, column_mean, gram, product};
use crate::numeric::{Matrix, Vector, quantile};

/// A state counts as at most this many deviations from its mean, since a polynomial is wild beyond its data.
const MAX_DEVIATIONS: f64 = 4.0;
const MAX_REWEIGHTINGS: usize = 20;
/// The share of the paths that least trimmed squares keeps.
const COVERAGE: f64 = 0.95;

/// The robust ones resist outliers but are biased, since the moments that they estimate are skewed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    #[default]
    LeastSquares,
    Huber,
    Bisquare,
    LeastTrimmedSquares,
}

/// The polynomial of one period's standardised states, with cross terms.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Basis {
    pub centre: Vec<f64>,
    /// Zero for a state that is the same on all paths.
    inverse_spread: Vec<f64>,
    degree: usize,
}

pub fn terms(states: usize, degree: usize) -> usize {
    1 + states + if degree > 1 { states * (states + 1) / 2 } else { 0 }
}

impl Basis {
    /// From the states, one path a column.
    pub fn new(states: &Matrix, degree: usize) -> Self {
        let (centre, spread) = match states.nrows() {
            0 => (Vector::zeros(0), Vector::zeros(0)),
            _ => (column_mean(states), centred(states).map(|x| x * x).column_mean().map(f64::sqrt)),
        };
        let inverse_spread =
            spread.zip_map(&centre, |spread, centre| if spread > 1e-9 * centre.abs() { spread.recip() } else { 0.0 });
        Self { centre: centre.data.into(), inverse_spread: inverse_spread.data.into(), degree }
    }

    /// Whether the paths came near enough to a state's value for the polynomial to follow it.
    pub fn covers(&self, state: usize, value: f64) -> bool {
        let gap = (value - self.centre[state]).abs();
        if self.inverse_spread[state] > 0.0 {
            gap * self.inverse_spread[state] <= MAX_DEVIATIONS
        } else {
            gap <= 1e-6 * value.abs()
        }
    }

    /// These terms, and each state's powers up to twice the degree. A value goes flat where the weights meet
    /// their bounds, and the error of a parabola there would add up from step to step.
    pub fn with_higher_powers(&self, terms: &Matrix) -> Matrix {
        let (known, k) = (terms.nrows(), self.centre.len());
        Matrix::from_fn(known + k * self.degree, terms.ncols(), |row, path| match row.checked_sub(known) {
            Some(new) => terms[(1 + new % k, path)].powi((self.degree + 1 + new / k) as i32),
            None => terms[(row, path)],
        })
    }

    /// The terms, one path a column.
    pub fn at(&self, states: &Matrix) -> Matrix {
        let k = states.nrows();
        let mut all = Matrix::repeat(terms(k, self.degree), states.ncols(), 1.0);
        for (path, own) in all.as_mut_slice().chunks_exact_mut(terms(k, self.degree)).enumerate() {
            let (linear, squares) = own[1..].split_at_mut(k);
            let standard = |i: usize| {
                ((states[(i, path)] - self.centre[i]) * self.inverse_spread[i]).clamp(-MAX_DEVIATIONS, MAX_DEVIATIONS)
            };
            linear.iter_mut().enumerate().for_each(|(i, term)| *term = standard(i));
            squares.iter_mut().zip(entries(k)).for_each(|(term, (i, j))| *term = linear[i] * linear[j]);
        }
        all
    }
}

/// Regressions on one period's terms.
pub struct Design {
    pub terms: Matrix,
    /// (XX′)⁺
    inverse: Matrix,
}

/// A pseudo-inverse, since states may be constant or collinear.
fn invert(gram: Matrix) -> Matrix {
    let eigen = gram.symmetric_eigen();
    let floor = 1e-11 * eigen.eigenvalues.max();
    let inverses = eigen.eigenvalues.map(|value| if value > floor { value.recip() } else { 0.0 });
    &eigen.eigenvectors * Matrix::from_diagonal(&inverses) * eigen.eigenvectors.transpose()
}

impl Design {
    pub fn new(terms: Matrix) -> Self {
        Self { inverse: invert(gram(terms.faer(), 1.0)), terms }
    }

    pub fn fitted(&self, coefficients: &Matrix) -> Matrix {
        product(coefficients.faer(), self.terms.faer())
    }

    /// A row of coefficients for each row of the responses.
    pub fn fit(&self, responses: &Matrix, method: Method) -> Matrix {
        let plain = product(responses.faer(), self.terms.faer().transpose()) * &self.inverse;
        if method == Method::LeastSquares {
            return plain;
        }
        let robust = |row: usize| {
            self.reweight(responses.rows(row, 1).into(), plain.rows(row, 1).into(), method).row(0).into_owned()
        };
        Matrix::from_rows(&(0..responses.nrows()).into_par_iter().map(robust).collect::<Vec<_>>())
    }

    /// Iteratively reweighted least squares. For trimming, each round is a concentration step (Rousseeuw and Van Driessen 2006).
    fn reweight(&self, response: Matrix, mut coefficients: Matrix, method: Method) -> Matrix {
        for _ in 0..MAX_REWEIGHTINGS {
            let sizes = (&response - self.fitted(&coefficients)).abs();
            let share = if method == Method::LeastTrimmedSquares { COVERAGE } else { 0.5 };
            let Some(typical) = quantile(&mut sizes.as_slice().to_vec(), share).filter(|size| *size > 0.0) else {
                break;
            };
            let roots = sizes.map(|size| match (method, 0.6745 * size / typical) {
                (Method::Huber, u) => (1.345 / u).min(1.0).sqrt(),
                (Method::Bisquare, u) => (1.0 - (u / 4.685).powi(2)).max(0.0),
                _ => f64::from(size <= typical),
            });
            let mut weighted = self.terms.clone();
            weighted.column_iter_mut().zip(&roots).for_each(|(mut path, root)| path *= *root);
            let next = Self::new(weighted).fit(&response.component_mul(&roots), Method::LeastSquares);
            if (&next - std::mem::replace(&mut coefficients, next.clone())).amax() < 1e-3 * typical {
                break;
            }
        }
        coefficients
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_robust_methods_see_through_outliers() {
        let states = Matrix::from_fn(1, 400, |_, path| (path as f64 * 0.618).fract());
        let truth = states.map(|x| 1.0 + 2.0 * x - x * x);
        let seen =
            truth.map_with_location(|_, path, y| y + 0.01 * (path as f64).sin() + 50.0 * f64::from(path % 40 == 0));
        let design = Design::new(Basis::new(&states, 2).at(&states));
        let error = |method| (design.fitted(&design.fit(&seen, method)) - &truth).amax();
        assert!(error(Method::LeastSquares) > 1.0);
        assert!(
            [Method::Huber, Method::Bisquare, Method::LeastTrimmedSquares]
                .into_iter()
                .all(|method| error(method) < 0.005)
        );
    }
}
