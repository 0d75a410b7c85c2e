//! The negative log-likelihood of the equations of [`super::garch`] for one standardised series, and its derivatives.

use std::f64::consts::PI;

use nalgebra::{Matrix6, Vector6};
use statrs::function::gamma::{digamma, ln_gamma};

use super::garch::{Kind, MAX_LOG_RISE, MEAN_SIZE};
use crate::numeric::recursions::{Drivers, Moments, accumulate, padded};
use crate::numeric::{dot, sum, sum_of_logs, vectorized};

/// μ, ω, α, γ, β and 1/ν.
pub type Theta = Vector6<f64>;

pub struct Density {
    pub kind: Kind,
    pub student: bool,
    pub y: Vec<f64>,
    floor: f64,
    /// At the point last filtered: h before its floor, or ln h for E-GARCH.
    states: Vec<f64>,
    variances: Vec<f64>,
    precisions: Vec<f64>,
    /// The density's arguments.
    tails: Vec<f64>,
    /// For each parameter but ν, the derivatives of the states, and what drives their recursion.
    slopes: [Vec<f64>; 5],
    drivers: [Drivers; 5],
    /// The derivative of each row's ln h in its state.
    to_log: Vec<f64>,
    /// Those of each row's loss in ln h, and directly in μ.
    by_log: Vec<f64>,
    by_mean: Vec<f64>,
}

impl Density {
    pub fn new(kind: Kind, student: bool, y: Vec<f64>, floor: f64) -> Self {
        let rows = y.len();
        Self {
            kind,
            student,
            y,
            floor,
            states: padded(rows),
            variances: vec![0.0; rows],
            precisions: vec![0.0; rows],
            tails: vec![0.0; rows],
            slopes: std::array::from_fn(|_| padded(rows)),
            drivers: std::array::from_fn(|_| Drivers::new(rows)),
            to_log: padded(rows),
            by_log: padded(rows),
            by_mean: vec![0.0; rows],
        }
    }

    /// Which of θ the equation has.
    pub fn free(&self) -> [bool; 6] {
        [true, true, true, matches!(self.kind, Kind::Gjr | Kind::Egarch), self.kind != Kind::Arch, self.student]
    }

    /// The least and the most that E-GARCH's ln h may be.
    fn log_bounds(&self, mu: f64) -> (f64, f64) {
        (self.floor.ln(), (1.0 + mu * mu).ln() + MAX_LOG_RISE)
    }

    #[inline(always)]
    fn filter(&mut self, theta: &Theta) {
        let [mu, omega, alpha, gamma, beta, _] = (*theta).into();
        let presample = 1.0 + mu * mu;
        if self.kind == Kind::Egarch {
            let (lowest, highest) = self.log_bounds(mu);
            let mut state = omega + beta * presample.ln();
            for ((y, h), log_h) in self.y.iter().zip(&mut self.variances).zip(&mut self.states) {
                *log_h = state.min(highest).max(lowest);
                let precision = (-0.5 * *log_h).exp();
                let z = (y - mu) * precision;
                *h = (precision * precision).recip();
                state = omega + alpha * (z.abs() - MEAN_SIZE) + gamma * z + beta * *log_h;
            }
            return;
        }
        let news = |y: &f64| omega + (alpha + if *y < mu { gamma } else { 0.0 }) * (y - mu) * (y - mu);
        self.drivers[0].set(omega + (alpha + gamma / 2.0 + beta) * presample, self.y.iter().map(news));
        accumulate([&self.drivers[0]], beta, [&mut self.states]);
        let floor = self.floor;
        for (h, &state) in self.variances.iter_mut().zip(&self.states) {
            *h = if state > floor { state } else { floor };
        }
    }

    /// Filters the variances, and gives the negative log-likelihood.
    pub fn loss(&mut self, theta: &Theta) -> f64 {
        let [mu, .., eta] = <[f64; 6]>::from(*theta);
        let (shift, slope) = if self.student { (1.0, eta / (1.0 - 2.0 * eta)) } else { (0.0, 1.0) };
        let (tails, logs) = vectorized(
            #[inline(always)]
            || {
                self.filter(theta);
                let rows = self.y.iter().zip(&self.variances);
                for ((y, h), (tail, precision)) in rows.zip(self.tails.iter_mut().zip(&mut self.precisions)) {
                    *precision = h.recip();
                    *tail = shift + slope * (y - mu) * (y - mu) * *precision;
                }
                (if self.student { sum_of_logs(&self.tails) } else { sum(&self.tails) }, sum_of_logs(&self.variances))
            },
        );
        let rows = self.y.len() as f64;
        if !self.student {
            return 0.5 * (rows * (2.0 * PI).ln() + tails + logs);
        }
        let nu = eta.recip();
        let constant = ln_gamma(nu / 2.0) - ln_gamma((nu + 1.0) / 2.0) + 0.5 * (PI * (nu - 2.0)).ln();
        rows * constant + 0.5 * (nu + 1.0) * tails + 0.5 * logs
    }

    /// Fills `slopes` and `to_log` for E-GARCH.
    #[inline(always)]
    fn differentiate_logs(&mut self, theta: &Theta) {
        let [mu, _, alpha, gamma, beta, _] = (*theta).into();
        let presample = 1.0 + mu * mu;
        let (lowest, highest) = self.log_bounds(mu);
        let mut slopes = [2.0 * beta * mu / presample, 1.0, 0.0, 0.0, presample.ln()];
        for (t, (y, &log_h)) in self.y.iter().zip(&self.states).enumerate() {
            let unclamped = f64::from(lowest < log_h && log_h < highest);
            self.to_log[t] = unclamped;
            self.slopes.iter_mut().zip(slopes).for_each(|(series, slope)| series[t] = slope);
            let root = self.precisions[t].sqrt();
            let z = (y - mu) * root;
            let by_z = alpha * (y - mu).signum() + gamma;
            let direct = [-by_z * root, 1.0, z.abs() - MEAN_SIZE, z, log_h];
            slopes = std::array::from_fn(|k| direct[k] + (beta - 0.5 * by_z * z) * unclamped * slopes[k]);
        }
    }

    /// The same for the other equations.
    #[inline(always)]
    fn differentiate_variances(&mut self, theta: &Theta) {
        let [mu, _, alpha, gamma, beta, _] = (*theta).into();
        let presample = 1.0 + mu * mu;
        let fall = |y: &f64| if *y < mu { y - mu } else { 0.0 };
        let [of_mu, of_omega, of_alpha, of_gamma, of_beta] = &mut self.drivers;
        let through_news = self.y.iter().map(|y| -2.0 * (alpha * (y - mu) + gamma * fall(y)));
        of_mu.set(2.0 * mu * (alpha + gamma / 2.0 + beta), through_news);
        of_omega.set(1.0, self.y.iter().map(|_| 1.0));
        of_alpha.set(presample, self.y.iter().map(|y| (y - mu) * (y - mu)));
        of_beta.set(presample, self.states.iter().copied());
        let [in_mu, in_omega, in_alpha, in_gamma, in_beta] = &mut self.slopes;
        accumulate([of_mu, of_omega, of_alpha, of_beta], beta, [in_mu, in_omega, in_alpha, in_beta]);
        if self.kind == Kind::Gjr {
            of_gamma.set(presample / 2.0, self.y.iter().map(|y| fall(y) * fall(y)));
            accumulate([of_gamma], beta, [in_gamma]);
        }
        let floor = self.floor;
        for ((to_log, &state), &precision) in self.to_log.iter_mut().zip(&self.states).zip(&self.precisions) {
            *to_log = if state > floor { precision } else { 0.0 };
        }
    }

    /// Fills `by_mean` and `by_log`, in loops that are short enough to be vectorised.
    #[inline(always)]
    fn differentiate_losses(&mut self, mu: f64, nu: f64) {
        for ((by_mean, y), precision) in self.by_mean.iter_mut().zip(&self.y).zip(&self.precisions) {
            *by_mean = (mu - y) * precision;
        }
        if self.student {
            let weight = (nu + 1.0) / (nu - 2.0);
            self.by_mean.iter_mut().zip(&self.tails).for_each(|(by_mean, tail)| *by_mean *= weight / tail);
        }
        for ((by_log, y), by_mean) in self.by_log.iter_mut().zip(&self.y).zip(&self.by_mean) {
            *by_log = 0.5 * (1.0 + by_mean * (y - mu));
        }
    }

    /// For these parameters, the part of the gradient that comes through ln h, and the products of ln h's derivatives.
    #[inline(always)]
    fn moments<const N: usize>(&self, parameters: [usize; N]) -> (Theta, Matrix6<f64>) {
        let moments = Moments::of(parameters.map(|k| &self.slopes[k][..]), &self.to_log, &self.by_log);
        let free = self.free();
        let mut gradient = Theta::zeros();
        let mut products = Matrix6::zeros();
        for (i, &row) in parameters.iter().enumerate().filter(|(_, row)| free[**row]) {
            gradient[row] = moments.weighted[i];
            for (j, &column) in parameters[..=i].iter().enumerate() {
                products[(row, column)] = moments.products[i][j];
                products[(column, row)] = moments.products[i][j];
            }
        }
        (gradient, products)
    }

    /// The gradient and the information matrix at the point last filtered.
    pub fn derivatives(&mut self, theta: &Theta) -> (Theta, Matrix6<f64>) {
        let mu = theta[0];
        let nu = theta[5].recip();
        let student = self.student;
        vectorized(
            #[inline(always)]
            || {
                match self.kind {
                    Kind::Egarch => self.differentiate_logs(theta),
                    _ => self.differentiate_variances(theta),
                }
                self.differentiate_losses(mu, nu);
                let (mut gradient, mut information) =
                    if self.free()[3] { self.moments([0, 1, 2, 3, 4]) } else { self.moments([0, 1, 2, 4]) };
                gradient[0] += sum(&self.by_mean);
                if student {
                    let rows = self.y.len() as f64;
                    let tails = 0.5 * (sum_of_logs(&self.tails) - (rows - 2.0 * sum(&self.by_log)) / (nu - 2.0));
                    gradient[5] = -nu * nu * (rows * slope_of_constant(nu) + tails);
                    return (gradient, self.student_information(information, nu));
                }
                information *= 0.5;
                information[(0, 0)] += sum(&self.precisions);
                (gradient, information)
            },
        )
    }

    /// That of the standardised t, from the products of ln h's derivatives.
    #[inline(always)]
    fn student_information(&self, products: Matrix6<f64>, nu: f64) -> Matrix6<f64> {
        let mut information = products * (nu / (2.0 * (nu + 3.0)));
        information[(0, 0)] += sum(&self.precisions) * nu * (nu + 1.0) / ((nu - 2.0) * (nu + 3.0));
        let cross = -3.0 * nu * nu / ((nu - 2.0) * (nu + 1.0) * (nu + 3.0));
        for k in (0..5).filter(|&k| self.free()[k]) {
            information[(k, 5)] = cross * dot(&self.slopes[k], &self.to_log);
            information[(5, k)] = information[(k, 5)];
        }
        let trigamma = |x: f64| (digamma(x + 0.01) - digamma(x - 0.01)) / 0.02;
        let of_nu = (trigamma(nu / 2.0) - trigamma((nu + 1.0) / 2.0)) / 4.0
            - (nu + 4.0) * (nu - 3.0) / (2.0 * (nu - 2.0).powi(2) * (nu + 1.0) * (nu + 3.0));
        information[(5, 5)] = self.y.len() as f64 * if nu < 50.0 { of_nu * nu.powi(4) } else { 1.5 };
        information
    }

    /// Σ s s′ for each row's score s, at the point last differentiated.
    fn outer_products(&self, theta: &Theta) -> Matrix6<f64> {
        let nu = theta[5].recip();
        let constant = if self.student { slope_of_constant(nu) } else { 0.0 };
        let free = Theta::from(self.free().map(f64::from));
        let mut total = Matrix6::zeros();
        for (t, (tail, by_log)) in self.tails.iter().zip(&self.by_log).enumerate() {
            let mut score = Theta::from_fn(|k, _| self.slopes.get(k).map_or(0.0, |own| own[t]));
            score = score.component_mul(&free) * (self.to_log[t] * by_log);
            score[0] += self.by_mean[t];
            if self.student {
                score[5] = -nu * nu * (constant + 0.5 * (tail.ln() - (1.0 - 2.0 * by_log) / (nu - 2.0)));
            }
            total += score * score.transpose();
        }
        total
    }

    /// H⁻¹ (Σ s s′) H⁻¹, with the Hessian H from differences of the gradient.
    pub fn sandwich(&mut self, theta: &Theta) -> Option<Matrix6<f64>> {
        const DIFFERENCE: f64 = 1e-8;
        self.loss(theta);
        let (gradient, _) = self.derivatives(theta);
        let outer = self.outer_products(theta);
        let free = Theta::from(self.free().map(f64::from));
        let mut hessian = Matrix6::identity();
        for i in (0..6).filter(|&i| free[i] > 0.0) {
            // The gradient in 1/ν loses digits to its digammas, so it takes a longer step.
            let mut moved = *theta;
            let step = if i == 5 { 1e3 * DIFFERENCE } else { DIFFERENCE };
            moved[i] += step;
            self.loss(&moved);
            hessian.set_column(i, &((self.derivatives(&moved).0 - gradient).component_mul(&free) / step));
        }
        let inverse = ((hessian + hessian.transpose()) / 2.0).cholesky()?.inverse();
        Some(inverse * outer * inverse).filter(|covariance| covariance.iter().all(|x| x.is_finite()))
    }
}

/// The derivative in ν of the part of Student's negative log-density that depends on ν alone.
fn slope_of_constant(nu: f64) -> f64 {
    0.5 * (digamma(nu / 2.0) - digamma((nu + 1.0) / 2.0) + 1.0 / (nu - 2.0))
}
