//! Maximum likelihood for the equations of [`super::garch`], with analytic gradients.
//!
//! The series is first brought to mean 0 and variance 1, so its unit cannot matter. The search
//! runs in coordinates whose bounds keep the variance positive and stationary, and takes its
//! curvature from the information matrix.

use nalgebra::Matrix6;

use super::garch::{Distribution, Garch, Kind};
use super::garch_density::{Density, Theta};
use crate::control::Control;
use crate::error::{Result, ensure};
use crate::numeric::minimize::{Minimum, Objective, Range, minimize};
use crate::numeric::{Matrix, Vector, mean, quantile};

const NAMES: [&str; 6] = ["mu", "omega", "alpha", "gamma", "beta", "nu"];
/// Of the log-likelihood.
const TOLERANCE: f64 = 1e-9;
/// Enough to see whether another start leads to a higher peak.
const SCOUTING_TOLERANCE: f64 = 1e-3;
/// Coefficients within this share of 1 − β of a peak belong to it.
const SAME_PEAK: f64 = 0.3;
/// The floor, as a share of the variance that the median move implies.
const FLOOR_SHARE: f64 = 0.1;
const MAX_PERSISTENCE: f64 = 1.0 - 1e-9;
/// Pairs of α and persistence to start from.
const STARTS: [(f64, f64); 4] = [(0.08, 0.96), (0.02, 0.995), (0.2, 0.6), (0.002, 0.9995)];

struct Likelihood {
    density: Density,
    /// A peak that has been found. A search from another start ends when it comes near.
    known: Option<Theta>,
}

/// Fits one series, and tells whether the search converged.
pub fn fit(
    returns: &[f64],
    kind: Kind,
    distribution: Distribution,
    with_errors: bool,
    control: &Control,
) -> Result<(Garch, bool)> {
    let centre = mean(returns);
    let scale = (returns.iter().map(|r| (r - centre).powi(2)).sum::<f64>() / returns.len() as f64).sqrt();
    ensure!(scale > 0.0 && scale.is_finite(), FitFailed, "its return never varies; remove it");
    let y: Vec<f64> = returns.iter().map(|r| (r - centre) / scale).collect();
    let mut sizes: Vec<f64> = returns.iter().filter(|r| **r != 0.0).map(|r| r.abs() / scale).collect();
    let typical = (quantile(&mut sizes, 0.5).unwrap_or(1.0) / 0.6745).powi(2).min(1.0);
    let student = distribution == Distribution::StudentT;
    let floor = FLOOR_SHARE * typical;
    let mut likelihood = Likelihood { density: Density::new(kind, student, y, floor), known: None };

    let mut starts = STARTS.map(|(alpha, persistence)| {
        let ranges = likelihood.ranges(alpha, persistence, if student { typical.sqrt() } else { 1.0 });
        (likelihood.value(&ranges.map(|range| range.start)), ranges, persistence)
    });
    starts.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut best = minimize(&mut likelihood, &starts[0].1, TOLERANCE, control)?;
    // Outliers give the likelihood several peaks. Even an ordinary series can hide a short memory behind a long one.
    let ordinary = likelihood.is_ordinary(&best);
    if kind != Kind::Arch {
        for (_, mut ranges, _) in starts.into_iter().skip(1).filter(|start| !ordinary || start.2 < 0.9) {
            likelihood.known = best.converged.then(|| likelihood.theta(&best.x).0);
            let other = minimize(&mut likelihood, &ranges, SCOUTING_TOLERANCE, control)?;
            likelihood.known = None;
            if other.value < best.value || !best.converged {
                ranges.iter_mut().zip(other.x).for_each(|(range, x)| range.start = x);
                let other = minimize(&mut likelihood, &ranges, TOLERANCE, control)?;
                if other.value < best.value - 1e-6 || (!best.converged && other.value < best.value + 1e-6) {
                    best = other;
                }
            }
        }
    }
    ensure!(best.value.is_finite(), FitFailed, "its likelihood is not finite; check its returns");

    // From the standardised series back to the given one, and from 1/ν to ν.
    let theta = likelihood.theta(&best.x).0;
    let log_variance = 2.0 * scale.ln();
    let mut back = Matrix6::from_diagonal(&Theta::new(scale, scale * scale, 1.0, 1.0, 1.0, 0.0));
    let mut omega = theta[1] * scale * scale;
    if kind == Kind::Egarch {
        (omega, back[(1, 1)], back[(1, 4)]) = (theta[1] + (1.0 - theta[4]) * log_variance, 1.0, -log_variance);
    }
    back[(5, 5)] = if student { theta[5].powi(-2) } else { 0.0 };
    let inside = starts[0].1.iter().zip(&best.x).all(|(r, &x)| r.is_fixed() || (r.lower < x && x < r.upper));
    let free = likelihood.density.free();
    let standard_errors =
        (inside && with_errors).then(|| likelihood.density.sandwich(&theta)).flatten().map(|covariance| {
            let variances = (back * covariance * back.transpose()).diagonal();
            (0..6).filter(|&i| free[i]).map(|i| (NAMES[i].into(), variances[i].max(0.0).sqrt())).collect()
        });
    let garch = Garch {
        mu: centre + scale * theta[0],
        omega,
        alpha: theta[2],
        gamma: theta[3],
        beta: theta[4],
        nu: student.then(|| theta[5].recip()),
        presample: (1.0 + theta[0].powi(2)) * scale * scale,
        floor: floor * scale * scale,
        log_likelihood: -best.value - returns.len() as f64 * scale.ln(),
        standard_errors,
    };
    Ok((garch, best.converged))
}

impl Likelihood {
    fn is_ordinary(&self, found: &Minimum) -> bool {
        let theta = self.theta(&found.x).0;
        let calm = self.density.student || self.density.y.iter().all(|y| y.abs() < 9.0);
        found.converged && calm && theta[2] + theta[3].abs() > 0.01 && theta[4] > 0.7
    }

    /// The coordinates are those of θ, but for h-equations the third to fifth are the coefficient
    /// of a rise, that of a fall, and β's share of the persistence that they leave.
    fn ranges(&self, alpha: f64, persistence: f64, level: f64) -> [Range; 6] {
        let share = (persistence - alpha) / (1.0 - alpha);
        let (omega, rise, fall, beta) = match self.density.kind {
            Kind::Egarch => (
                Range::new((1.0 - persistence) * level.ln(), -20.0, 20.0, 0.5),
                // With α below zero the filter can amplify its own errors, and the likelihood turns chaotic.
                Range::new(2.0 * alpha, 0.0, 5.0, 0.2),
                Range::new(0.0, -2.0, 2.0, 0.2),
                Range::new(persistence, 0.0, MAX_PERSISTENCE, 0.2),
            ),
            kind => {
                let rest = if kind == Kind::Arch { 1.0 - alpha } else { 1.0 - persistence };
                let arch = Range::new(alpha, 0.0, MAX_PERSISTENCE, 0.2);
                (Range::new(level * rest, 1e-9, 10.0, 0.5), arch, arch, Range::new(share, 0.0, 1.0, 0.2))
            }
        };
        let mut ranges =
            [Range::new(0.0, -3.0, 3.0, 0.2), omega, rise, fall, beta, Range::new(0.15, 0.002, 0.487, 0.1)];
        for (range, free) in ranges.iter_mut().zip(self.density.free()) {
            *range = range.unless_given((!free).then_some(0.0));
        }
        ranges
    }

    /// θ and its Jacobian.
    fn theta(&self, x: &[f64]) -> (Theta, Matrix6<f64>) {
        let (mut theta, mut jacobian) = (Theta::from_column_slice(x), Matrix6::identity());
        if self.density.kind != Kind::Egarch {
            let asymmetric = f64::from(self.density.kind == Kind::Gjr);
            theta[3] = asymmetric * (x[3] - x[2]);
            let room = (MAX_PERSISTENCE - theta[2] - theta[3] / 2.0).max(0.0);
            theta[4] = x[4] * room;
            (jacobian[(3, 2)], jacobian[(3, 3)], jacobian[(4, 4)]) = (-asymmetric, asymmetric, room);
            (jacobian[(4, 2)], jacobian[(4, 3)]) = (-x[4] * (1.0 - asymmetric / 2.0), -x[4] * asymmetric / 2.0);
        }
        (theta, jacobian)
    }
}

impl Objective for Likelihood {
    fn value(&mut self, x: &[f64]) -> f64 {
        let (theta, _) = self.theta(x);
        self.density.loss(&theta)
    }

    fn slope(&mut self, x: &[f64]) -> (Vector, Matrix) {
        let (theta, jacobian) = self.theta(x);
        if self.known.is_some_and(|peak| (theta - peak).rows(2, 3).amax() < SAME_PEAK * (1.0 - peak[4])) {
            return (Vector::zeros(6), Matrix::identity(6, 6));
        }
        let (gradient, information) = self.density.derivatives(&theta);
        let (gradient, curvature) = (jacobian.tr_mul(&gradient), jacobian.tr_mul(&information) * jacobian);
        (Vector::from_column_slice(gradient.as_slice()), Matrix::from_column_slice(6, 6, curvature.as_slice()))
    }
}
