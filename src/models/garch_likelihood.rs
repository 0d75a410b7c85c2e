//! Maximum likelihood for the equations of [`super::garch`], with analytic gradients.
//!
//! The series is first brought to mean 0 and variance 1, so its unit cannot matter. The search
//! runs in coordinates whose bounds keep the variance positive and stationary, and takes its
//! curvature from the information matrix.

use std::f64::consts::PI;

use nalgebra::{Matrix6, Vector6};
use statrs::function::gamma::{digamma, ln_gamma};

use super::garch::{Distribution, Garch, Kind, MAX_LOG_RISE, MEAN_SIZE};
use crate::control::Control;
use crate::error::{Result, ensure};
use crate::numeric::minimize::{Minimum, Objective, Range, minimize};
use crate::numeric::{Matrix, Vector, dot, mean, quantile, sum, sum_of_logs, vectorized};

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

/// μ, ω, α, γ, β and 1/ν.
type Theta = Vector6<f64>;

struct Likelihood {
    kind: Kind,
    student: bool,
    y: Vec<f64>,
    floor: f64,
    /// At the point last valued: the variances, their inverses, their logarithms for E-GARCH, and the density's arguments.
    h: Vec<f64>,
    precisions: Vec<f64>,
    log_h: Vec<f64>,
    tails: Vec<f64>,
    /// Scratch for the derivatives: a series for each parameter, and two more.
    slopes: [Vec<f64>; 6],
    pulls: [Vec<f64>; 2],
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
    let (student, floor) = (distribution == Distribution::StudentT, FLOOR_SHARE * typical);
    let [h, precisions, log_h, tails] = std::array::from_fn(|_| y.clone());
    let (slopes, pulls) = (std::array::from_fn(|_| y.clone()), std::array::from_fn(|_| y.clone()));
    let mut likelihood =
        Likelihood { kind, student, floor, h, precisions, log_h, tails, slopes, pulls, y, known: None };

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
    let (theta, log_variance) = (likelihood.theta(&best.x).0, 2.0 * scale.ln());
    let mut back = Matrix6::from_diagonal(&Theta::new(scale, scale * scale, 1.0, 1.0, 1.0, 0.0));
    let mut omega = theta[1] * scale * scale;
    if kind == Kind::Egarch {
        (omega, back[(1, 1)], back[(1, 4)]) = (theta[1] + (1.0 - theta[4]) * log_variance, 1.0, -log_variance);
    }
    back[(5, 5)] = if student { theta[5].powi(-2) } else { 0.0 };
    let inside = starts[0].1.iter().zip(&best.x).all(|(r, &x)| r.is_fixed() || (r.lower < x && x < r.upper));
    let free = likelihood.free();
    let standard_errors = (inside && with_errors).then(|| likelihood.sandwich(&theta)).flatten().map(|covariance| {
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
    fn free(&self) -> [bool; 6] {
        [true, true, true, matches!(self.kind, Kind::Gjr | Kind::Egarch), self.kind != Kind::Arch, self.student]
    }

    fn is_ordinary(&self, found: &Minimum) -> bool {
        let theta = self.theta(&found.x).0;
        let calm = self.student || self.y.iter().all(|y| y.abs() < 9.0);
        found.converged && calm && theta[2] + theta[3].abs() > 0.01 && theta[4] > 0.7
    }

    /// The coordinates are those of θ, but for h-equations the third to fifth are the coefficient
    /// of a rise, that of a fall, and β's share of the persistence that they leave.
    fn ranges(&self, alpha: f64, persistence: f64, level: f64) -> [Range; 6] {
        let share = (persistence - alpha) / (1.0 - alpha);
        let (omega, rise, fall, beta) = match self.kind {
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
        for (range, free) in ranges.iter_mut().zip(self.free()) {
            *range = range.unless_given((!free).then_some(0.0));
        }
        ranges
    }

    /// θ and its Jacobian.
    fn theta(&self, x: &[f64]) -> (Theta, Matrix6<f64>) {
        let (mut theta, mut jacobian) = (Theta::from_column_slice(x), Matrix6::identity());
        if self.kind != Kind::Egarch {
            let asymmetric = f64::from(self.kind == Kind::Gjr);
            theta[3] = asymmetric * (x[3] - x[2]);
            let room = (MAX_PERSISTENCE - theta[2] - theta[3] / 2.0).max(0.0);
            theta[4] = x[4] * room;
            (jacobian[(3, 2)], jacobian[(3, 3)], jacobian[(4, 4)]) = (-asymmetric, asymmetric, room);
            (jacobian[(4, 2)], jacobian[(4, 3)]) = (-x[4] * (1.0 - asymmetric / 2.0), -x[4] * asymmetric / 2.0);
        }
        (theta, jacobian)
    }

    /// Filters the variances, and gives the negative log-likelihood.
    fn loss(&mut self, theta: &Theta) -> f64 {
        let [mu, omega, alpha, gamma, beta, eta] = (*theta).into();
        let (presample, floor, rows) = (1.0 + mu * mu, self.floor, self.y.len() as f64);
        if self.kind == Kind::Egarch {
            let (lowest, highest) = (floor.ln(), presample.ln() + MAX_LOG_RISE);
            let mut state = omega + beta * presample.ln();
            for ((y, h), log_h) in self.y.iter().zip(&mut self.h).zip(&mut self.log_h) {
                *log_h = state.min(highest).max(lowest);
                let precision = (-0.5 * *log_h).exp();
                let z = (y - mu) * precision;
                *h = (precision * precision).recip();
                state = omega + alpha * (z.abs() - MEAN_SIZE) + gamma * z + beta * *log_h;
            }
        } else {
            let mut state = omega + (alpha + gamma / 2.0 + beta) * presample;
            for (y, h) in self.y.iter().zip(&mut self.h) {
                let e = y - mu;
                *h = if state > floor { state } else { floor };
                state = omega + (alpha + gamma * f64::from(e < 0.0)) * e * e + beta * state;
            }
        }
        let (shift, slope) = if self.student { (1.0, eta / (1.0 - 2.0 * eta)) } else { (0.0, 1.0) };
        let (tails, logs) = vectorized(
            #[inline(always)]
            || {
                for (((tail, precision), y), h) in
                    self.tails.iter_mut().zip(&mut self.precisions).zip(&self.y).zip(&self.h)
                {
                    *precision = h.recip();
                    *tail = shift + slope * (y - mu) * (y - mu) * *precision;
                }
                (if self.student { sum_of_logs(&self.tails) } else { sum(&self.tails) }, sum_of_logs(&self.h))
            },
        );
        let nu = eta.recip();
        let density = match self.student {
            true => {
                let constant = ln_gamma(nu / 2.0) - ln_gamma((nu + 1.0) / 2.0) + 0.5 * (PI * (nu - 2.0)).ln();
                rows * constant + 0.5 * (nu + 1.0) * tails
            }
            false => 0.5 * (rows * (2.0 * PI).ln() + tails),
        };
        density + 0.5 * logs
    }

    /// Fills `slopes` with the derivatives of each ln h, at the point last filtered.
    #[inline(always)]
    fn differentiate(&mut self, theta: &Theta) {
        let [mu, omega, alpha, gamma, beta, _] = (*theta).into();
        let (presample, rows, floor) = (1.0 + mu * mu, self.y.len(), self.floor);
        let ([a, b, c, d, e, _], precisions) = (&mut self.slopes, &self.precisions[..rows]);
        let slopes = [&mut a[..rows], &mut b[..rows], &mut c[..rows], &mut d[..rows], &mut e[..rows]];
        let mut record = |t: usize, d: &[f64; 5], to_log: f64| (0..5).for_each(|k| slopes[k][t] = d[k] * to_log);
        // `d` has the derivatives of the state.
        if self.kind == Kind::Egarch {
            let (lowest, highest) = (floor.ln(), presample.ln() + MAX_LOG_RISE);
            let mut d = [2.0 * beta * mu / presample, 1.0, 0.0, 0.0, presample.ln()];
            for (t, (y, &log_h)) in self.y.iter().zip(&self.log_h).enumerate() {
                let (unclamped, root) = (f64::from(lowest < log_h && log_h < highest), precisions[t].sqrt());
                record(t, &d, unclamped);
                let (z, slope) = ((y - mu) * root, alpha * (y - mu).signum() + gamma);
                let direct = [-slope * root, 1.0, z.abs() - MEAN_SIZE, z, log_h];
                d = std::array::from_fn(|k| direct[k] + (beta - 0.5 * slope * z) * unclamped * d[k]);
            }
        } else {
            let persistence = alpha + gamma / 2.0 + beta;
            let mut d = [2.0 * mu * persistence, 1.0, presample, presample / 2.0, presample];
            let mut state = omega + persistence * presample;
            for (t, y) in self.y.iter().enumerate() {
                record(t, &d, if state > floor { precisions[t] } else { 0.0 });
                let (e, fall) = (y - mu, 0.5 * (y - mu - (y - mu).abs()));
                let direct = [-2.0 * (alpha * e + gamma * fall), 1.0, e * e, fall * fall, state];
                d = std::array::from_fn(|k| direct[k] + beta * d[k]);
                state = omega + alpha * direct[2] + gamma * direct[3] + beta * state;
            }
        }
    }

    /// The gradient at the point last filtered; and the information matrix or, with `OUTER`, the
    /// sum of the outer products of the scores.
    fn derivatives<const OUTER: bool>(&mut self, theta: &Theta) -> (Theta, Matrix6<f64>) {
        vectorized(
            #[inline(always)]
            || self.differentiate(theta),
        );
        let (mu, nu, rows, free) = (theta[0], theta[5].recip(), self.y.len() as f64, self.free());
        let nu_constant = match self.student {
            true => 0.5 * (digamma(nu / 2.0) - digamma((nu + 1.0) / 2.0) + 1.0 / (nu - 2.0)),
            false => 0.0,
        };
        let (mut gradient, mut matrix, mut sensitivity) = (Theta::zeros(), Matrix6::zeros(), [0.0; 5]);
        let precisions = vectorized(
            #[inline(always)]
            || {
                // Each row's loss has these slopes in ln h and in μ.
                let [by_log, by_mean] = &mut self.pulls;
                let days = self.y.iter().zip(&self.precisions).zip(&self.tails);
                for (((y, precision), tail), (by_log, by_mean)) in days.zip(by_log.iter_mut().zip(by_mean.iter_mut())) {
                    let weight = if self.student { (nu + 1.0) / (nu - 2.0) / tail } else { 1.0 };
                    *by_mean = weight * (mu - y) * precision;
                    *by_log = 0.5 * (1.0 + *by_mean * (y - mu));
                }
                gradient[0] = sum(by_mean);
                for k in 0..5 {
                    if free[k] {
                        gradient[k] += dot(by_log, &self.slopes[k]);
                        sensitivity[k] = if self.student { sum(&self.slopes[k]) } else { 0.0 };
                    }
                }
                if self.student {
                    let tails = 0.5 * (sum_of_logs(&self.tails) - (rows - 2.0 * sum(by_log)) / (nu - 2.0));
                    gradient[5] = -nu * nu * (rows * nu_constant + tails);
                }
                if OUTER {
                    self.slopes.iter_mut().for_each(|own| own.iter_mut().zip(&*by_log).for_each(|(x, by)| *x *= by));
                    self.slopes[0].iter_mut().zip(&*by_mean).for_each(|(score, by)| *score += by);
                    for ((score, tail), by_log) in
                        self.slopes[5].iter_mut().zip(&self.tails).zip(&*by_log).filter(|_| self.student)
                    {
                        *score = -nu * nu * (nu_constant + 0.5 * (tail.ln() - (1.0 - 2.0 * by_log) / (nu - 2.0)));
                    }
                }
                for (i, j) in (0..5 + usize::from(OUTER)).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                    if free[i] && free[j] {
                        matrix[(i, j)] = dot(&self.slopes[i], &self.slopes[j]);
                    }
                }
                sum(&self.precisions)
            },
        );
        matrix.fill_upper_triangle_with_lower_triangle();
        if !OUTER && self.student {
            // The information of the standardised t.
            matrix *= nu / (2.0 * (nu + 3.0));
            matrix[(0, 0)] += precisions * nu * (nu + 1.0) / ((nu - 2.0) * (nu + 3.0));
            let cross = -3.0 * nu * nu / ((nu - 2.0) * (nu + 1.0) * (nu + 3.0));
            (0..5).for_each(|i| (matrix[(i, 5)], matrix[(5, i)]) = (cross * sensitivity[i], cross * sensitivity[i]));
            let trigamma = |x: f64| (digamma(x + 0.01) - digamma(x - 0.01)) / 0.02;
            let of_nu = (trigamma(nu / 2.0) - trigamma((nu + 1.0) / 2.0)) / 4.0
                - (nu + 4.0) * (nu - 3.0) / (2.0 * (nu - 2.0).powi(2) * (nu + 1.0) * (nu + 3.0));
            matrix[(5, 5)] = rows * if nu < 50.0 { of_nu * nu.powi(4) } else { 1.5 };
        } else if !OUTER {
            matrix *= 0.5;
            matrix[(0, 0)] += precisions;
        }
        (gradient, matrix)
    }

    /// H⁻¹ (Σ s s′) H⁻¹, with the Hessian H from differences of the gradient.
    fn sandwich(&mut self, theta: &Theta) -> Option<Matrix6<f64>> {
        const DIFFERENCE: f64 = 1e-8;
        self.loss(theta);
        let (gradient, outer) = self.derivatives::<true>(theta);
        let (free, mut hessian) = (Theta::from(self.free().map(f64::from)), Matrix6::identity());
        for i in (0..6).filter(|&i| free[i] > 0.0) {
            // The gradient in 1/ν loses digits to its digammas, so it takes a longer step.
            let (mut moved, step) = (*theta, if i == 5 { 1e3 * DIFFERENCE } else { DIFFERENCE });
            moved[i] += step;
            self.loss(&moved);
            hessian.set_column(i, &((self.derivatives::<false>(&moved).0 - gradient).component_mul(&free) / step));
        }
        let inverse = ((hessian + hessian.transpose()) / 2.0).cholesky()?.inverse();
        Some(inverse * outer * inverse).filter(|covariance| covariance.iter().all(|x| x.is_finite()))
    }
}

impl Objective for Likelihood {
    fn value(&mut self, x: &[f64]) -> f64 {
        self.loss(&self.theta(x).0)
    }

    fn slope(&mut self, x: &[f64]) -> (Vector, Matrix) {
        let (theta, jacobian) = self.theta(x);
        if self.known.is_some_and(|peak| (theta - peak).rows(2, 3).amax() < SAME_PEAK * (1.0 - peak[4])) {
            return (Vector::zeros(6), Matrix::identity(6, 6));
        }
        let (gradient, information) = self.derivatives::<false>(&theta);
        let (gradient, curvature) = (jacobian.tr_mul(&gradient), jacobian.tr_mul(&information) * jacobian);
        (Vector::from_column_slice(gradient.as_slice()), Matrix::from_column_slice(6, 6, curvature.as_slice()))
    }
}
