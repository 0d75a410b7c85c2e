//! The variance of the regression's errors, and its draws (Reh 2022, appendices B.1 to B.3).

use rand::RngExt;
use serde::{Deserialize, Serialize};
use statrs::function::gamma::ln_gamma;
use utoipa::ToSchema;

use super::{Random, accepts, gamma, normal};

/// The weight, mean and variance of the ten normals that stand for ln χ²(1) (Omori and others 2007).
const MIXTURE: [[f64; 3]; 10] = [
    [0.00609, 1.92677, 0.11265],
    [0.04775, 1.34744, 0.17788],
    [0.13057, 0.73504, 0.26768],
    [0.20674, 0.02266, 0.40611],
    [0.22715, -0.85173, 0.62699],
    [0.18842, -1.97278, 0.98583],
    [0.12047, -3.46788, 1.57469],
    [0.05591, -5.55246, 2.54498],
    [0.01575, -8.68384, 4.16591],
    [0.00115, -14.65, 7.33342],
];
/// The shapes of the Beta prior of (φ + 1) / 2. The thesis prints 4 for 0.4, which has the mean (0.992) and variance that it states.
pub const PERSISTENCE_PRIOR: [f64; 2] = [100.0, 0.4];
/// Both shapes of the constant variance's hierarchical prior.
const CONSTANT_SHAPE: f64 = 2.5;

/// ln σ² as an AR(1) or a random walk; 1/σ² as the Beta process of Uhlig (1994); or a constant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    #[default]
    Ar1,
    RandomWalk,
    Beta,
    Constant,
}

/// A kind's parameters. One that it lacks is zero.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Process {
    /// The mean of ln σ², or the constant's logarithm.
    pub level: f64,
    /// φ, or the Beta process's discount λ.
    pub persistence: f64,
    /// The variance of the steps of ln σ², or the Beta process's degrees of freedom.
    pub spread: f64,
}

pub struct Volatility {
    pub kind: Kind,
    pub process: Process,
    /// σ²(t)
    pub variances: Vec<f64>,
    /// ln σ²(t), from t = 0.
    logs: Vec<f64>,
    /// The shape and scale of the inverse-gamma prior of the steps' variance.
    pub step_prior: (f64, f64),
    pub persistence_prior: [f64; 2],
    /// What the constant variance is expected to be.
    guess: f64,
}

impl Volatility {
    pub fn new(kind: Kind, periods: usize, guess: f64) -> Self {
        let process = match kind {
            Kind::Ar1 => Process { level: guess.ln(), persistence: 0.9, spread: 0.05 },
            Kind::RandomWalk => Process { level: 0.0, persistence: 1.0, spread: 0.05 },
            Kind::Beta => Process { level: 0.0, persistence: 0.95, spread: 19.0 },
            Kind::Constant => Process { level: guess.ln(), ..Process::default() },
        };
        Self {
            kind,
            process,
            variances: vec![guess; periods],
            logs: vec![guess.ln(); periods + 1],
            step_prior: (0.5, 0.5),
            persistence_prior: PERSISTENCE_PRIOR,
            guess,
        }
    }

    pub fn draw(&mut self, errors: &[f64], random: &mut Random) {
        match self.kind {
            Kind::Ar1 | Kind::RandomWalk => {
                self.draw_logs(errors, random);
                self.draw_process(random);
            }
            Kind::Beta => self.draw_beta(errors, random),
            Kind::Constant => {
                let rate = CONSTANT_SHAPE / (self.guess * (CONSTANT_SHAPE - 1.0));
                let scale = gamma(2.0 * CONSTANT_SHAPE, rate + self.variances[0].recip(), random);
                let squares: f64 = errors.iter().map(|e| e * e).sum();
                let variance = gamma(CONSTANT_SHAPE + errors.len() as f64 / 2.0, scale + squares / 2.0, random).recip();
                self.variances.fill(variance);
                self.process.level = variance.ln();
            }
        }
    }

    /// Given each day's normal of the mixture, the path has a tridiagonal precision (Kim, Shephard and Chib 1998).
    fn draw_logs(&mut self, errors: &[f64], random: &mut Random) {
        let (Process { level, persistence: phi, spread }, last) = (self.process, errors.len());
        let first = if self.kind == Kind::Ar1 { (1.0 - phi * phi) / spread } else { 1.0 };
        let heights = MIXTURE.map(|[weight, _, variance]| weight / variance.sqrt());
        // The diagonal of the Cholesky factor, and the right-hand side after the forward solve.
        let (mut roots, mut forward) = (vec![(first + phi * phi / spread).sqrt()], vec![0.0]);
        for (t, error) in (1..).zip(errors) {
            let seen = (error * error).max(1e-12).ln();
            let mut total = 0.0;
            let below: [f64; 10] = std::array::from_fn(|k| {
                total += heights[k] * (-0.5 * (seen - self.logs[t] - MIXTURE[k][1]).powi(2) / MIXTURE[k][2]).exp();
                total
            });
            let place = total * random.random::<f64>();
            let [_, mean, variance] = MIXTURE[below.iter().position(|&sum| sum > place).unwrap_or(9)];
            let (own, link) = ((1.0 + if t < last { phi * phi } else { 0.0 }) / spread, -phi / spread / roots[t - 1]);
            roots.push((own + variance.recip() - link * link).sqrt());
            forward.push(((seen - mean - level) / variance - link * forward[t - 1]) / roots[t]);
        }
        let mut later = 0.0;
        for t in (0..=last).rev() {
            later = (forward[t] + normal(random) + phi / spread / roots[t] * later) / roots[t];
            self.logs[t] = level + later;
        }
        self.variances.iter_mut().zip(&self.logs[1..]).for_each(|(variance, log)| *variance = log.exp());
    }

    fn draw_process(&mut self, random: &mut Random) {
        let (Process { level, persistence: phi, .. }, stationary) = (self.process, self.kind == Kind::Ar1);
        let (steps, start) = ((self.logs.len() - 1) as f64, self.logs[0] - level);
        let sum =
            |of: &dyn Fn(f64, f64) -> f64| self.logs.windows(2).map(|h| of(h[0] - level, h[1] - level)).sum::<f64>();
        let squares = sum(&|before, now| (now - phi * before).powi(2)) + (1.0 - phi * phi) * start * start;
        let (shape, scale) = self.step_prior;
        let spread = gamma(shape + (steps + f64::from(stationary)) / 2.0, scale + squares / 2.0, random).recip();
        self.process.spread = spread;
        if !stationary {
            return;
        }
        // The regression proposes φ, and its prior and the first state decide.
        let past = sum(&|before, _| before * before);
        let proposal = sum(&|before, now| before * now) / past + (spread / past).sqrt() * normal(random);
        let rest = |phi: f64| {
            let [a, b] = self.persistence_prior;
            (a - 0.5) * phi.ln_1p() + (b - 0.5) * (-phi).ln_1p() - (1.0 - phi * phi) * start * start / (2.0 * spread)
        };
        let phi = if accepts(rest(proposal) - rest(phi), random) { proposal } else { phi };
        // The level's prior is N(0, 1).
        let precision = 1.0 + (1.0 - phi * phi + steps * (1.0 - phi).powi(2)) / spread;
        let moves: f64 = self.logs.windows(2).map(|h| h[1] - phi * h[0]).sum();
        let pull = ((1.0 - phi * phi) * self.logs[0] + (1.0 - phi) * moves) / spread;
        self.process =
            Process { level: pull / precision + normal(random) / precision.sqrt(), persistence: phi, spread };
    }

    /// ν and λ with the path integrated out, and then the path backwards (Windle and Carvalho 2014).
    /// The thesis's flat prior is improper, so here ln ν is N(3, 1) and ln((1 − λ)(ν + 1)) is N(0, ¼).
    fn draw_beta(&mut self, errors: &[f64], random: &mut Random) {
        let at = |[u, v]: [f64; 2]| (u.exp(), 1.0 - v.exp() / (u.exp() + 1.0));
        let posterior = |x: [f64; 2]| {
            let (nu, lambda) = at(x);
            let (mut scale, mut sum) = (nu, errors.len() as f64 * (ln_gamma((nu + 1.0) / 2.0) - ln_gamma(nu / 2.0)));
            for error in errors {
                sum -= 0.5 * (scale.ln() + (nu + 1.0) * (error * error / scale).ln_1p());
                scale = lambda * (scale + error * error);
            }
            if lambda > 0.0 { sum - 0.5 * (x[0] - 3.0).powi(2) - 2.0 * x[1] * x[1] } else { f64::NAN }
        };
        let Process { persistence, spread, .. } = self.process;
        let (now, stride) =
            ([spread.ln(), ((1.0 - persistence) * (spread + 1.0)).ln()], (errors.len() as f64).sqrt().recip());
        let proposal = [now[0] + 4.0 * stride * normal(random), now[1] + 2.0 * stride * normal(random)];
        let (nu, lambda) = at(if accepts(posterior(proposal) - posterior(now), random) { proposal } else { now });
        self.process = Process { level: 0.0, persistence: lambda, spread: nu };

        let (mut scale, mut precision) = (nu / lambda, 0.0);
        for (slot, error) in self.variances.iter_mut().zip(errors) {
            scale = lambda * scale + error * error;
            *slot = scale;
        }
        for (back, slot) in self.variances.iter_mut().rev().enumerate() {
            precision = lambda * precision + gamma(if back == 0 { (nu + 1.0) / 2.0 } else { 0.5 }, *slot / 2.0, random);
            *slot = precision.recip();
        }
    }
}
