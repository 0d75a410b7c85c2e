//! Minimum-variance weights as regression coefficients (Kempf and Memmel 2006), in coordinates
//! that need no baseline asset.
//!
//! Take a starting covariance L L′ with minimum-variance weights w₀. Every portfolio is
//! w₀ + L′⁻¹Q θ, where the columns of Q are an orthonormal basis of the vectors orthogonal to
//! L⁻¹1. Its return is y − θ′z, with y = w₀′r and z = −Q′L⁻¹r. The prior information of
//! Reh (2022, equation 2.19) is then the identity, and θ starts at zero. Coordinate 0 is the
//! intercept.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Code, Error, Result, ensure};
use crate::models::covariance::{nonlinear_shrinkage, sample};
use crate::models::shared::Sample;
use crate::notice::Notice;
use crate::numeric::linalg::{Cholesky, Faer, centred, column_mean, owned, solve_lower, solve_upper};
use crate::numeric::{Matrix, Vector};

/// Whose minimum-variance portfolio to take: equal weights, or that of an estimator on the window.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Start {
    #[default]
    Equal,
    Sample,
    NonlinearShrinkage,
}

impl Start {
    pub fn min_rows(self, assets: usize) -> usize {
        const MIN_ROWS: usize = 20;
        if self == Self::Sample { MIN_ROWS.max(assets + 1) } else { MIN_ROWS }
    }
}

enum Root {
    Scalar(f64),
    Full(Cholesky),
}

impl Root {
    fn whiten(&self, mut x: Matrix) -> Matrix {
        match self {
            Self::Scalar(deviation) => x /= *deviation,
            Self::Full(factor) => solve_lower(factor.lower(), x.faer_mut()),
        }
        x
    }
}

/// The change of coordinates.
pub struct Regression {
    root: Root,
    mean: Vector,
    origin: Vector,
    /// The Householder vector whose reflection takes L⁻¹1 to the first axis.
    mirror: Vector,
    pub fallback: Option<Notice>,
}

impl Regression {
    pub fn new(sample: &Sample, start: Start) -> Result<Self> {
        let n = sample.assets.len();
        let full = |covariance| {
            let singular = |_| Error::new(Code::FitFailed, "the starting covariance is singular; use start equal");
            Cholesky::new(covariance).map(Root::Full).map_err(singular)
        };
        let (root, fallback) = match start {
            Start::Equal => (Root::Scalar(idiosyncratic_variance(&sample.returns)?.sqrt()), None),
            Start::Sample => (full(sample::invertible(&sample.returns, &sample.assets)?)?, None),
            Start::NonlinearShrinkage => {
                let (covariance, fallback) = nonlinear_shrinkage::shrink(&sample.returns);
                (full(covariance)?, fallback)
            }
        };
        let (mean, origin) = match &root {
            Root::Scalar(_) => (Vector::zeros(n), Vector::repeat(n, 1.0)),
            Root::Full(factor) => (column_mean(&sample.returns), factor.solve(Vector::repeat(n, 1.0))),
        };
        let mut mirror = root.whiten(Matrix::repeat(n, 1, 1.0)).column(0).normalize();
        mirror[0] += 1.0;
        Ok(Self { root, mean, origin: &origin / origin.sum(), mirror: mirror.normalize(), fallback })
    }

    /// y and z for each period.
    pub fn observe(&self, returns: faer::MatRef<f64>) -> (Vector, Matrix) {
        let mut z = owned(returns);
        z.column_iter_mut().for_each(|mut day| day -= &self.mean);
        let y = z.tr_mul(&self.origin);
        let mut z = self.root.whiten(z);
        for mut day in z.column_iter_mut() {
            day.axpy(2.0 * day.dot(&self.mirror), &self.mirror, -1.0);
            day[0] = 1.0;
        }
        (y, z)
    }

    /// The portfolio that the coefficients stand for.
    pub fn weights(&self, theta: &Vector) -> Vector {
        let mut tilt = theta.clone();
        tilt[0] = 0.0;
        tilt.axpy(-2.0 * tilt.dot(&self.mirror), &self.mirror, 1.0);
        match &self.root {
            Root::Scalar(deviation) => tilt /= *deviation,
            Root::Full(factor) => solve_upper(factor.lower(), tilt.faer_mut()),
        }
        tilt + &self.origin
    }

    /// The coefficients of a portfolio, with no intercept.
    pub fn coefficients(&self, weights: &Vector) -> Vector {
        let (tilt, n) = (weights - &self.origin, weights.len());
        let mut theta = match &self.root {
            Root::Scalar(deviation) => tilt * *deviation,
            Root::Full(factor) => Vector::from_fn(n, |i, _| (i..n).map(|j| factor.lower()[(j, i)] * tilt[j]).sum()),
        };
        theta.axpy(-2.0 * theta.dot(&self.mirror), &self.mirror, 1.0);
        theta[0] = 0.0;
        theta
    }
}

/// σ²(1 − ρ): the mean sample variance less the mean sample covariance.
fn idiosyncratic_variance(returns: &Matrix) -> Result<f64> {
    let x = centred(returns);
    let (n, freedom) = (x.nrows() as f64, (x.ncols() - 1) as f64);
    let total = x.norm_squared();
    let spread = total - x.row_sum().norm_squared() / n;
    ensure!(spread > 1e-12 * total, FitFailed, "all assets have the same returns; remove the repeats");
    Ok(spread / ((n - 1.0) * freedom))
}
