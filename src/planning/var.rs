//! Paths from a vector autoregression with normal shocks (Nijssen 2010, section 6.1).

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::regression::{Basis, Design, Method};
use super::scenarios::{Draw, Names, Period, Source};
use crate::allocation::check_names;
use crate::error::{Result, bail, ensure};
use crate::numeric::linalg::{Cholesky, Faer, gram, product};
use crate::numeric::{Matrix, Vector};

const MAX_LAGGED: usize = 60;
/// No period's log excess return is larger, either way.
const MAX_LOG_RETURN: f64 = 5.0;

/// y(t+1) = intercept + A₁ y(t) + … + Aₚ y(t−p+1) + a normal shock. The state variables are those with a coefficient.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Var {
    pub variables: Vec<String>,
    /// The variables that are log returns in excess of cash.
    pub assets: Vec<String>,
    pub intercept: Vec<f64>,
    /// A row for each variable, with A₁ to Aₚ side by side.
    pub coefficients: Vec<Vec<f64>>,
    /// Of the shocks.
    pub covariance: Vec<Vec<f64>>,
    /// Today's values, then those of the earlier lags; by default the long-run mean.
    pub start: Option<Vec<f64>>,
}

fn matrix(rows: &[Vec<f64>]) -> Matrix {
    Matrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j])
}

/// The largest modulus of an eigenvalue, as the limit of ‖Aᵏ‖^(1/k).
fn spectral_radius(mut a: Matrix) -> f64 {
    let mut log = 0.0;
    for squarings in 0..40 {
        let norm = a.norm().max(f64::MIN_POSITIVE);
        log += norm.ln() / 2.0_f64.powi(squarings);
        a = (&a / norm) * (&a / norm);
    }
    log.exp()
}

impl Var {
    fn states(&self) -> Vec<usize> {
        (0..self.coefficients[0].len()).filter(|&j| self.coefficients.iter().any(|row| row[j] != 0.0)).collect()
    }

    fn asset_rows(&self) -> Vec<usize> {
        self.assets.iter().filter_map(|asset| self.variables.iter().position(|name| name == asset)).collect()
    }
}

impl Source for Var {
    fn resolve(&mut self, _: usize) -> Result<Names> {
        let (k, lagged) = (self.variables.len(), self.coefficients.first().map_or(0, Vec::len));
        let shaped = |rows: &[Vec<f64>], width| {
            rows.len() == k && rows.iter().all(|row| row.len() == width && row.iter().all(|x| x.abs() < 1e9))
        };
        ensure!(
            (k.max(1)..=MAX_LAGGED).contains(&lagged) && k > 0 && lagged % k == 0 && shaped(&self.coefficients, lagged),
            InvalidStrategy,
            "coefficients must have a row for each of the {k} variables, with a column for each variable and lag, up to {MAX_LAGGED}"
        );
        ensure!(
            self.intercept.len() == k && shaped(&self.covariance, k),
            InvalidStrategy,
            "intercept must have {k} values, and covariance {k} rows of {k}"
        );
        check_names("assets", &self.assets, &self.variables).map_err(|error| error.at("among the variables"))?;
        let covariance = matrix(&self.covariance);
        let symmetric = (&covariance - covariance.transpose()).amax() <= 1e-9 * covariance.amax();
        ensure!(symmetric, InvalidStrategy, "the covariance is not symmetric; correct it");
        if let Err(row) = Cholesky::new(covariance) {
            bail!(
                InvalidStrategy,
                "the covariance is not positive definite, from the row of {} on; correct it",
                self.variables[row]
            );
        }
        let companion =
            Matrix::from_fn(lagged, lagged, |i, j| if i < k { self.coefficients[i][j] } else { f64::from(i == j + k) });
        let radius = spectral_radius(companion.clone());
        let lasting = radius < 1.0 - 1e-9 || (self.start.is_some() && radius <= 1.0 + 1e-9);
        ensure!(
            lasting,
            InvalidStrategy,
            "the VAR is explosive or has no long-run mean: its largest root is {radius:.4}; bring it below 1"
        );
        let intercept = Vector::from_fn(lagged, |i, _| self.intercept.get(i).copied().unwrap_or(0.0));
        let mean =
            || (Matrix::identity(lagged, lagged) - companion).lu().solve(&intercept).unwrap_or_default().data.into();
        let start = self.start.get_or_insert_with(mean).clone();
        ensure!(
            start.len() == lagged && start.iter().all(|x| x.abs() < 1e9),
            InvalidStrategy,
            "start must have {lagged} values"
        );
        let first = matrix(&self.coefficients) * Vector::from_vec(start) + intercept.rows(0, k);
        let modest = self.asset_rows().into_iter().all(|i| first[i].abs() < 1.0 && self.covariance[i][i] < 1.0);
        ensure!(
            modest,
            InvalidStrategy,
            "an asset's mean or deviation is over 100% a period; give decimal log returns, not percent"
        );
        let name = |place: usize| match place / k {
            0 => self.variables[place].clone(),
            lag => format!("{}[-{lag}]", self.variables[place % k]),
        };
        Ok(Names { assets: self.assets.clone(), states: self.states().into_iter().map(name).collect() })
    }

    fn draw(&self, Draw { paths, periods, seed, degree, .. }: Draw) -> Vec<Period> {
        let (k, start, random) = (
            self.variables.len(),
            self.start.clone().unwrap_or_default(),
            &mut rand::rngs::Xoshiro256PlusPlus::seed_from_u64(seed),
        );
        let (coefficients, root) = (
            matrix(&self.coefficients),
            matrix(&self.covariance).cholesky().map(|factor| factor.l()).unwrap_or_default(),
        );
        let (state_rows, asset_rows, mut past) =
            (self.states(), self.asset_rows(), Matrix::from_fn(start.len(), paths, |i, _| start[i]));
        let period = |_| {
            let (states, mut shocks) =
                (past.select_rows(&state_rows), Matrix::from_fn(k, paths, |_, _| random.sample(StandardNormal)));
            if let Some(degree) = degree {
                // Shocks that the state predicts by chance would be learnt as if they were real, so that part is taken out.
                let design = Design::new(Basis::new(&states, degree).at(&states));
                shocks -= design.fitted(&design.fit(&shocks, Method::LeastSquares));
                gram(shocks.faer(), 1.0 / paths as f64)
                    .cholesky()
                    .map(|own| own.l().solve_lower_triangular_mut(&mut shocks));
            }
            let new = product(coefficients.faer(), past.faer()) + product(root.faer(), shocks.faer());
            past = Matrix::from_fn(start.len(), paths, |i, path| {
                if i < k { new[(i, path)] + self.intercept[i] } else { past[(i - k, path)] }
            });
            Period {
                states,
                growth: past.select_rows(&asset_rows).map(|log| log.clamp(-MAX_LOG_RETURN, MAX_LOG_RETURN).exp()),
            }
        };
        (0..periods).map(period).collect()
    }
}
