//! Finds the assets whose GARCH variance hardly moves, and lends them the dynamics of a typical asset.
//!
//! One wild day in a window can put the likelihood's highest peak at a nearly constant variance. In a
//! crash the other assets' variances soar and that one's does not, so least variance piles into it.

use indexmap::IndexMap;
use statrs::distribution::{Continuous, Normal, StudentsT};

use crate::models::shared::garch::{Garch, Kind};
use crate::numeric::Matrix;

/// About a month, in daily rows.
const ROWS_OF_A_CRASH: i32 = 20;
/// An asset is sluggish if its response is under this share of the median one.
const LEAST_SHARE: f64 = 1.0 / 3.0;
/// If the median response is lower, no variance moves much, and nobody stands out.
const LEAST_MEDIAN: f64 = 0.2;

/// The weight that the last rows of a crash have in the variance.
fn response(garch: &Garch, kind: Kind) -> f64 {
    let first = if kind == Kind::Egarch { garch.alpha + garch.gamma.abs() } else { garch.alpha + garch.gamma / 2.0 };
    first * (0..ROWS_OF_A_CRASH).map(|age| garch.beta.powi(age)).sum::<f64>()
}

pub struct Sluggish {
    /// Positions among the assets.
    pub assets: Vec<usize>,
    /// The one with the median response.
    typical: usize,
}

impl Sluggish {
    pub fn find(equations: &IndexMap<String, Garch>, kind: Kind) -> Self {
        let responses: Vec<f64> = equations.values().map(|garch| response(garch, kind)).collect();
        let mut ranked: Vec<usize> = (0..responses.len()).collect();
        ranked.sort_by(|&a, &b| responses[a].total_cmp(&responses[b]));
        let typical = ranked[ranked.len() / 2];
        let is_sluggish =
            |&i: &usize| responses[typical] > LEAST_MEDIAN && responses[i] < LEAST_SHARE * responses[typical];
        Self { assets: (0..responses.len()).filter(is_sluggish).collect(), typical }
    }

    /// Each keeps its own mean and its own level of variance. `returns` has a row for each asset.
    pub fn pool(&self, equations: &mut IndexMap<String, Garch>, kind: Kind, returns: &Matrix) {
        let Garch { alpha, gamma, beta, .. } = equations[self.typical];
        for &i in &self.assets {
            let own = &mut equations[i];
            let omega = match kind {
                Kind::Egarch => (1.0 - beta) * own.presample.ln(),
                _ => (1.0 - alpha - gamma / 2.0 - beta) * own.presample,
            };
            *own = Garch { omega, alpha, gamma, beta, standard_errors: None, ..own.clone() };
            own.log_likelihood = log_likelihood(own, kind, returns.row(i).iter().copied());
        }
    }
}

fn log_likelihood(garch: &Garch, kind: Kind, returns: impl Iterator<Item = f64>) -> f64 {
    let student = garch.nu.and_then(|nu| StudentsT::new(0.0, (1.0 - 2.0 / nu).sqrt(), nu).ok());
    let mut state = garch.start(kind);
    let mut total = 0.0;
    for earned in returns {
        let deviation = garch.variance(kind, state).sqrt();
        let z = (earned - garch.mu) / deviation;
        total += student.map_or(Normal::standard().ln_pdf(z), |student| student.ln_pdf(z)) - deviation.ln();
        state = garch.next(kind, state, earned - garch.mu, z);
    }
    total
}
