//! The correlations C of the standardised residuals, cleaned of noise.
//!
//! Cleaning keeps C(C + Ψ)⁻¹C and moves the rest to the diagonal, so large eigenvalues stay and small
//! ones level out. Ψ is diagonal. It grows with the assets to each effective row, and with the share
//! of each residual that the others do not explain, so twins and leveraged pairs keep their hedge.

use crate::control::Control;
use crate::error::{Code, Error, Result};
use crate::numeric::linalg::{
    Faer, add_decayed_gram, add_lower_gram, factor_in_place, invert_lower, lower_gram_of_transpose, scale_lower,
};
use crate::numeric::{Matrix, Vector, dot};

/// Ψ, as a multiple of the assets to each effective row.
const CLEANING: f64 = 37.0;
/// What is added to the diagonal, as a multiple of that number's root.
const RIDGE: f64 = 1.2;

pub struct Correlations {
    /// The lower triangle of the decayed sum of the residuals' products.
    pub products: Matrix,
    decay: f64,
    /// The share by which each diagonal entry is raised.
    ridge: Vector,
    /// In its lower triangle, the Cholesky factor of Ĉ as it was at the fit.
    pub root_at_fit: Matrix,
    /// (Σw)² / Σw² for the window's weights.
    pub effective_rows: f64,
}

/// Overwrites the lower triangle with its Cholesky factor.
fn factor(matrix: &mut Matrix, control: &Control) -> Result<()> {
    control.check()?;
    let degenerate = |_| Error::new(Code::FitFailed, "the residual correlations are degenerate; check the data");
    factor_in_place(matrix.faer_mut()).map_err(degenerate)
}

impl Correlations {
    /// From a column of standardised residuals for each row. They have no variance along `null`.
    pub fn fit(mut residuals: Matrix, decay: f64, null: &Vector, control: &Control) -> Result<Self> {
        let (n, rows) = residuals.shape();
        let mut root_of_weight = 1.0;
        for row in residuals.as_mut_slice().chunks_exact_mut(n).rev() {
            row.iter_mut().for_each(|residual| *residual *= root_of_weight);
            // Weights below this change no digit, and would end as slow subnormal numbers.
            root_of_weight = if root_of_weight > 1e-50 { root_of_weight * decay.sqrt() } else { 0.0 };
        }
        let oldest = decay.powi(rows.max(1) as i32);
        let effective_rows = (1.0 + decay) / (1.0 - decay) * (1.0 - oldest) / (1.0 + oldest);
        let crowding = n as f64 / effective_rows;
        let mut correlations = Matrix::from_diagonal_element(n, n, 1e-12);
        add_lower_gram(correlations.faer_mut(), residuals.faer(), 1.0);
        drop(residuals);
        let sizes = correlations.diagonal().map(f64::sqrt);
        scale_lower(&mut correlations, &sizes.map(f64::recip));

        // Two more matrices serve for all the rest, since each may take hundreds of megabytes.
        let slack = 1e-5 + crowding * crowding;
        let mut work = correlations.clone();
        let mut inverse_root = Matrix::zeros(n, n);
        add_lower_gram(work.faer_mut(), null.faer(), 1.0);
        work.set_diagonal(&work.diagonal().add_scalar(slack));
        factor(&mut work, control)?;
        invert_lower(&mut inverse_root, &work);
        let columns = inverse_root.as_slice().chunks_exact(n).enumerate();
        let precisions = columns.map(|(j, column)| dot(&column[j..], &column[j..]));
        let unexplained = Vector::from_iterator(n, precisions.map(|precision| 1.0 / (precision * (1.0 + slack))));

        // Off the diagonal, C(C + Ψ)⁻¹C = C + Ψ(C + Ψ)⁻¹Ψ.
        let psi = &unexplained * (CLEANING * crowding);
        work.copy_from(&correlations);
        work.set_diagonal(&(correlations.diagonal() + &psi));
        factor(&mut work, control)?;
        invert_lower(&mut inverse_root, &work);
        lower_gram_of_transpose(&mut work, &inverse_root);
        drop(inverse_root);
        scale_lower(&mut work, &psi);
        work.fill_diagonal(0.0);
        correlations += &work;

        let ridge = unexplained * (RIDGE * crowding.sqrt());
        work.copy_from(&correlations);
        scale_lower(&mut work, &ridge.map(|ridge| (1.0 + ridge).sqrt().recip()));
        work.fill_diagonal(1.0);
        factor(&mut work, control)?;
        scale_lower(&mut correlations, &sizes);
        Ok(Self { products: correlations, decay, ridge, root_at_fit: work, effective_rows })
    }

    pub fn add(&mut self, residuals: &Vector) {
        add_decayed_gram(&mut self.products, residuals.faer(), self.decay, 1.0);
    }

    /// The products over these, for both assets, are Ĉ off its diagonal.
    pub fn sizes(&self) -> Vector {
        // An asset that has long been missing has decayed to nothing.
        self.products.diagonal().zip_map(&self.ridge, |square, ridge| (square * (1.0 + ridge)).max(1e-100).sqrt())
    }
}
