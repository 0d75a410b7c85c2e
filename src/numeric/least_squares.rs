//! Nonlinear least squares, with a Jacobian by forward differences.

use rayon::prelude::*;

use super::linalg::Cholesky;
use super::minimize::{Minimum, Objective, Range, minimize};
use super::{Matrix, Vector};
use crate::control::Control;
use crate::error::Result;

/// Of the logarithm of the loss, whose sampling error is thousands of times larger.
const TOLERANCE: f64 = 5e-7;
const DIFFERENCE: f64 = 1e-4;

pub struct Solution {
    pub minimum: Minimum,
    /// Where the last step was worked out, if any was.
    linearised: Option<Linearised>,
}

struct Linearised {
    residuals: Vector,
    jacobian: Matrix,
}

/// `residuals(x, base)` also gets the point at which the derivative is being taken, so that an
/// approximation can keep its settings across the difference.
pub fn least_squares(
    residuals: impl Fn(&[f64], &[f64]) -> Option<Vector> + Sync,
    ranges: &[Range],
    control: &Control,
) -> Result<Solution> {
    let mut loss = LogLoss { residuals, ranges, last: Vector::zeros(0), linearised: None };
    let minimum = minimize(&mut loss, ranges, TOLERANCE, control)?;
    Ok(Solution { minimum, linearised: loss.linearised })
}

impl Solution {
    /// The roots of the diagonal of (J′J)⁻¹(Σ e²JJ′)(J′J)⁻¹. A parameter has none if it is fixed, on a bound or
    /// without effect, and the others' take it as known.
    pub fn standard_errors(&self, ranges: &[Range]) -> Vec<Option<f64>> {
        let mut errors = vec![None; ranges.len()];
        let Some(Linearised { residuals, jacobian }) = &self.linearised else { return errors };
        let x = &self.minimum.x;
        let is_free = |&i: &usize| ranges[i].lower < x[i] && x[i] < ranges[i].upper && jacobian.column(i).amax() > 0.0;
        let free: Vec<usize> = (0..ranges.len()).filter(is_free).collect();
        let jacobian = jacobian.select_columns(&free);
        let Ok(information) = Cholesky::new(jacobian.tr_mul(&jacobian)) else { return errors };
        let scores = jacobian.map_with_location(|row, _, slope| slope * residuals[row]);
        let influence = information.solve(scores.transpose());
        for (&i, own) in free.iter().zip(influence.row_iter()) {
            errors[i] = Some(own.norm()).filter(|error| error.is_finite());
        }
        errors
    }
}

struct LogLoss<'a, F> {
    residuals: F,
    ranges: &'a [Range],
    last: Vector,
    linearised: Option<Linearised>,
}

impl<F: Fn(&[f64], &[f64]) -> Option<Vector> + Sync> Objective for LogLoss<'_, F> {
    fn value(&mut self, x: &[f64]) -> f64 {
        let Some(errors) = (self.residuals)(x, x) else { return f64::NAN };
        self.last = errors;
        self.last.norm_squared().max(f64::MIN_POSITIVE).ln()
    }

    fn slope(&mut self, x: &[f64]) -> (Vector, Matrix) {
        let column = |i: usize| {
            let mut moved = x.to_vec();
            moved[i] += DIFFERENCE;
            match self.ranges[i].is_fixed() {
                true => Vector::zeros(self.last.len()),
                false => match (self.residuals)(&moved, x) {
                    Some(errors) => (errors - &self.last) / DIFFERENCE,
                    None => Vector::repeat(self.last.len(), f64::NAN),
                },
            }
        };
        let jacobian = Matrix::from_columns(&(0..x.len()).into_par_iter().map(column).collect::<Vec<_>>());
        let scale = 2.0 / self.last.norm_squared().max(f64::MIN_POSITIVE);
        let slope = (jacobian.tr_mul(&self.last) * scale, jacobian.tr_mul(&jacobian) * scale);
        self.linearised = Some(Linearised { residuals: self.last.clone(), jacobian });
        slope
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rosenbrock(x: &[f64], _: &[f64]) -> Option<Vector> {
        Some(Vector::from_vec(vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0], 0.1]))
    }

    #[test]
    fn finds_the_minimum_inside_and_on_a_bound() {
        for (upper, expected) in [(5.0, 1.0), (0.5, 0.5)] {
            let ranges = [Range::new(-1.2, -5.0, upper, 1.0), Range::new(1.0, -5.0, 5.0, 1.0)];
            let found = least_squares(rosenbrock, &ranges, &Control::default()).unwrap();
            assert!(found.minimum.converged);
            assert!((found.minimum.x[0] - expected).abs() < 1e-3, "{:?}", found.minimum.x);
            assert!((found.minimum.x[1] - expected * expected).abs() < 2e-3, "{:?}", found.minimum.x);
        }
    }

    #[test]
    fn an_undefined_start_is_not_convergence() {
        let found = least_squares(|_, _| None, &[Range::new(0.0, -1.0, 1.0, 1.0)], &Control::default());
        assert!(!found.unwrap().minimum.converged);
    }
}
