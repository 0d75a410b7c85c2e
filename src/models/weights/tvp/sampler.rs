//! The Gibbs sampler of Reh (2022, appendix B.2.1), after Bitto and Frühwirth-Schnatter (2019), for
//!
//! ```text
//! y(t) = x(t)′ (α + s ∘ γ(t)) + ε(t),    γ(t) = γ(t−1) + N(0, I),    γ(0) ~ N(0, diag p).
//! ```
//!
//! Under shrinkage each α and s but the intercept's is N(0, τ²), with τ² ~ Gamma(a, aλ²) by rate, as
//! in the thesis. Its source has aλ²/2, which the nearly flat prior of λ² absorbs.

use serde::{Deserialize, Serialize};
use statrs::function::gamma::ln_gamma;
use utoipa::ToSchema;

use super::states::States;
use super::volatility::{Kind, Volatility};
use super::{Random, accepts, gamma, normal};
use crate::numeric::linalg::{Faer, add_lower_gram, apply, factor_in_place, product, solve_lower, solve_upper};
use crate::numeric::{Matrix, Vector, gig, variance};

/// The variance of a coefficient that is not shrunk.
const WIDE: f64 = 10.0;
/// p is inverse gamma with this shape and a mean of 1.
const START_SHAPE: f64 = 20.0;
/// The rate of the exponential prior of a.
const SHAPE_RATE: f64 = 10.0;
/// Keeps squares and variances that shrink to nothing from underflowing.
const TINY: f64 = 1e-140;

/// The thesis's double-gamma prior on the levels with the Bayesian lasso on their drift; the lasso on both; or none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Prior {
    #[default]
    DoubleGamma,
    Lasso,
    None,
}

/// The levels α or the drifts s, with their prior.
pub struct Coefficients {
    pub values: Vec<f64>,
    variances: Vec<f64>,
    /// λ², and the shape and rate of its gamma prior.
    global: f64,
    global_prior: (f64, f64),
    shape: f64,
}

impl Coefficients {
    fn new(size: usize, typical: f64, prior: Prior) -> Self {
        let variances =
            (0..size).map(|i| if i == 0 || prior == Prior::None { WIDE } else { typical * typical }).collect();
        Self {
            values: vec![typical; size],
            variances,
            global: typical.powi(-2),
            global_prior: (1e-3, 1e-3),
            shape: 1.0,
        }
    }

    fn draw_prior(&mut self, free_shape: bool, random: &mut Random) {
        for (variance, value) in self.variances.iter_mut().zip(&self.values).skip(1) {
            *variance =
                gig::sample(self.shape - 0.5, 2.0 * self.shape * self.global, (value * value).max(TINY), random)
                    .max(TINY);
        }
        let (shrunk, (first, second)) = (&self.variances[1..], self.global_prior);
        let (count, sum) = (shrunk.len() as f64, shrunk.iter().sum::<f64>());
        self.global = gamma(first + count * self.shape, second + self.shape * sum, random).max(TINY);
        if free_shape {
            let (logs, global) = (shrunk.iter().map(|variance| variance.ln()).sum::<f64>(), self.global);
            let posterior = |a: f64| {
                count * (a * (a * global).ln() - ln_gamma(a)) + a * (logs - global * sum - SHAPE_RATE) + a.ln()
            };
            // The step shrinks with the posterior; the thesis's fixed step of 1 is seldom accepted among many assets.
            let proposal = self.shape * (2.4 / count.sqrt() * normal(random)).exp();
            if accepts(posterior(proposal) - posterior(self.shape), random) {
                self.shape = proposal;
            }
        }
    }
}

pub struct Sampler<'a> {
    /// A column for each period; row 0 is the intercept's.
    x: &'a Matrix,
    y: Vector,
    prior: Prior,
    pub levels: Coefficients,
    pub drifts: Coefficients,
    /// p
    pub start: Vec<f64>,
    pub volatility: Volatility,
    /// The coefficients of the last period.
    pub latest: Vec<f64>,
    errors: Vec<f64>,
    states: States,
    scaled: Matrix,
    design: Matrix,
}

impl<'a> Sampler<'a> {
    pub fn new(x: &'a Matrix, y: Vector, prior: Prior, kind: Kind) -> Self {
        let (m, periods) = x.shape();
        Self {
            x,
            prior,
            levels: Coefficients::new(m, 0.03, prior),
            drifts: Coefficients::new(m, 0.001, prior),
            start: vec![1.0; m],
            volatility: Volatility::new(kind, periods, (variance(y.as_slice()) / 2.0).max(1e-6)),
            latest: vec![0.0; m],
            errors: vec![0.0; periods],
            states: States::new(m, periods),
            scaled: Matrix::zeros(m, periods),
            design: Matrix::zeros(2 * m, periods),
            y,
        }
    }

    /// Draws everything once. `None` if rounding has broken a factorisation.
    pub fn sweep(&mut self, random: &mut Random) -> Option<()> {
        let m = self.start.len();
        for (scaled, x) in self.scaled.as_mut_slice().chunks_exact_mut(m).zip(self.x.as_slice().chunks_exact(m)) {
            scaled.iter_mut().zip(x).zip(&self.drifts.values).for_each(|((scaled, x), drift)| *scaled = x * drift);
        }
        let rest = &self.y
            - product(self.x.faer().transpose(), Vector::from_column_slice(&self.levels.values).faer()).column(0);
        self.states.draw(&self.scaled, &rest, &self.volatility.variances, &self.start, random)?;
        self.regress(random)?;
        self.interweave(random);
        if self.prior != Prior::None {
            self.levels.draw_prior(self.prior == Prior::DoubleGamma, random);
            self.drifts.draw_prior(false, random);
        }
        self.volatility.draw(&self.errors, random);
        self.latest.iter().chain(&self.start).all(|x| x.is_finite()).then_some(())
    }

    /// α and s given the states, in units of their prior deviations and of the errors'.
    fn regress(&mut self, random: &mut Random) -> Option<()> {
        let (m, periods) = self.x.shape();
        let scales: Vec<f64> = self.levels.variances.iter().chain(&self.drifts.variances).map(|v| v.sqrt()).collect();
        let deviations = Vector::from_iterator(periods, self.volatility.variances.iter().map(|v| v.sqrt()));
        let days = self.x.as_slice().chunks_exact(m).zip(self.states.path.as_slice().chunks_exact(m).skip(1));
        for ((column, (x, state)), deviation) in
            self.design.as_mut_slice().chunks_exact_mut(2 * m).zip(days).zip(&deviations)
        {
            let ((level, drift), weight) = (column.split_at_mut(m), deviation.recip());
            level.iter_mut().zip(x).zip(&scales).for_each(|((out, x), scale)| *out = weight * x * scale);
            drift
                .iter_mut()
                .zip(x)
                .zip(state)
                .zip(&scales[m..])
                .for_each(|(((out, x), state), scale)| *out = weight * x * state * scale);
        }
        let (y, mut drawn) = (self.y.component_div(&deviations), Vector::from_fn(2 * m, |_, _| normal(random)));
        let fit = |drawn: &Vector| Vector::from_vec(product(self.design.faer().transpose(), drawn.faer()).data.into());
        let wide = 2 * m > periods;
        let (mut system, across) = (Matrix::identity(periods.min(2 * m), periods.min(2 * m)), self.design.faer());
        add_lower_gram(system.faer_mut(), if wide { across.transpose() } else { across }, 1.0);
        factor_in_place(system.faer_mut()).ok()?;
        if wide {
            // A draw from the prior, corrected in the space of the periods (Bhattacharya, Chakraborty and Mallick 2016).
            let mut gap = &y - fit(&drawn) - Vector::from_fn(periods, |_, _| normal(random));
            solve_lower(system.faer(), gap.faer_mut());
            solve_upper(system.faer(), gap.faer_mut());
            drawn += apply(&self.design, &gap);
        } else {
            let mut pull = apply(&self.design, &y);
            solve_lower(system.faer(), pull.faer_mut());
            drawn += pull;
            solve_upper(system.faer(), drawn.faer_mut());
        }
        self.errors = (y - fit(&drawn)).component_mul(&deviations).data.into();
        let values = self.levels.values.iter_mut().chain(&mut self.drifts.values);
        values.zip(&drawn).zip(scales).for_each(|((value, drawn), scale)| *value = drawn * scale);
        Some(())
    }

    /// Draws α and s again with the coefficients' own path held fixed, which mixes well where the first way does not. Then p.
    fn interweave(&mut self, random: &mut Random) {
        let (path, (m, periods)) = (self.states.path.as_slice(), self.x.shape());
        let mut squares: Vec<f64> = path.iter().zip(&self.start).map(|(first, p)| first * first / p).collect();
        for (before, now) in path.chunks_exact(m).zip(path.chunks_exact(m).skip(1)) {
            squares.iter_mut().zip(before).zip(now).for_each(|((sum, before), now)| *sum += (now - before).powi(2));
        }
        for i in 0..m {
            let (level, drift, p) = (self.levels.values[i], self.drifts.values[i], self.start[i]);
            self.latest[i] = level + drift * path[periods * m + i];
            let moved = (drift * drift).max(TINY) * squares[i];
            let q = gig::sample(-0.5 * periods as f64, self.drifts.variances[i].recip(), moved, random).max(TINY);
            let (first, share) =
                (level + drift * path[i], self.levels.variances[i] / (self.levels.variances[i] + q * p));
            let (noise, new_drift) = ((share * q * p).sqrt() * normal(random), q.sqrt().copysign(drift));
            (self.levels.values[i], self.drifts.values[i]) = (share * first + noise, new_drift);
            let state = (first * q * p / (self.levels.variances[i] + q * p) - noise) / new_drift;
            self.start[i] = gamma(START_SHAPE + 0.5, START_SHAPE - 1.0 + 0.5 * state * state, random).recip();
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::numeric::chains::diagnose;
    use crate::numeric::mean;

    const GLOBAL: (f64, f64) = (6.0, 3.0);
    const STEPS: (f64, f64) = (6.0, 0.3);

    /// Bounded or logarithmic views of the parameters, and of the last coefficient and variance.
    fn views(level: f64, drift: f64, others: [f64; 7]) -> Vec<f64> {
        let [latest, start, shape, global, variance, persistence, spread] = others;
        let size = |x: f64| x.abs() / (0.3 + x.abs());
        vec![
            level.tanh(),
            size(level),
            size(drift),
            size(latest),
            start.ln(),
            size(shape),
            global.ln(),
            variance.ln(),
            variance.ln().abs(),
            persistence,
            size(spread),
        ]
    }

    /// Straight from the prior.
    fn from_prior(prior: Prior, kind: Kind, periods: usize, guess: f64, random: &mut Random) -> Vec<f64> {
        let shape = if prior == Prior::DoubleGamma { gamma(1.0, SHAPE_RATE, random) } else { 1.0 };
        let mut shrunk = |shape: f64| {
            let global = gamma(GLOBAL.0, GLOBAL.1, random);
            (
                if prior == Prior::None { WIDE } else { gamma(shape, shape * global, random) }.sqrt() * normal(random),
                global,
            )
        };
        let ((level, _), (drift, global)) = (shrunk(shape), shrunk(1.0));
        let start = gamma(START_SHAPE, START_SHAPE - 1.0, random).recip();
        let latest = level + drift * (start + periods as f64).sqrt() * normal(random);
        let step = gamma(STEPS.0, STEPS.1, random).recip();
        let (variance, persistence, spread) = match kind {
            Kind::Ar1 => {
                let phi = 2.0 * random.sample(rand_distr::Beta::new(100.0, 4.0).unwrap()) - 1.0_f64;
                (((1.0 + step / (1.0 - phi * phi)).sqrt() * normal(random)).exp(), phi, step)
            }
            Kind::RandomWalk => (((1.0 + step * periods as f64).sqrt() * normal(random)).exp(), 1.0, step),
            Kind::Constant => (gamma(2.5, gamma(2.5, 2.5 / (1.5 * guess), random), random).recip(), 0.0, 0.0),
            Kind::Beta => loop {
                let nu = (3.0 + normal(random)).exp();
                let lambda = 1.0 - (0.5 * normal(random)).exp() / (nu + 1.0);
                let (first, beta) = (gamma(nu / 2.0, nu / 2.0, random), rand_distr::Beta::new(nu / 2.0, 0.5).unwrap());
                if lambda > 0.0 {
                    break ((1..periods).fold(first, |h, _| h * random.sample(beta) / lambda).recip(), lambda, nu);
                }
            },
        };
        views(
            level,
            drift,
            [latest, start, shape, if prior == Prior::None { 1e6 } else { global }, variance, persistence, spread],
        )
    }

    /// Geweke (2004): sweeps that alternate with fresh data must keep the parameters at their prior.
    #[test]
    fn the_sampler_keeps_the_joint_distribution() {
        const SWEEPS: usize = 150_000;
        let cases = [
            (Prior::DoubleGamma, Kind::Ar1, 7),
            (Prior::Lasso, Kind::RandomWalk, 2),
            (Prior::Lasso, Kind::Beta, 5),
            (Prior::None, Kind::Constant, 7),
        ];
        for (prior, kind, periods) in cases {
            let random = &mut Random::seed_from_u64(1);
            let x = Matrix::from_fn(3, periods, |i, _| if i == 0 { 0.03 } else { 0.25 * normal(random) });
            let mut sampler = Sampler::new(&x, Vector::from_fn(periods, |t, _| t as f64), prior, kind);
            let guess = sampler.volatility.variances[0];
            (sampler.levels.global_prior, sampler.drifts.global_prior, sampler.volatility.step_prior) =
                (GLOBAL, GLOBAL, STEPS);
            sampler.volatility.persistence_prior = [100.0, 4.0];
            let mut sweep = |_| {
                sampler.sweep(random).unwrap();
                let Sampler { levels, drifts, volatility, y, errors, latest, start, .. } = &mut sampler;
                (0..periods).for_each(|t| y[t] += volatility.variances[t].sqrt() * normal(random) - errors[t]);
                let (process, last) = (volatility.process, volatility.variances[periods - 1]);
                let others =
                    [latest[1], start[1], levels.shape, drifts.global, last, process.persistence, process.spread];
                views(levels.values[1], drifts.values[1], others)
            };
            let chain: Vec<Vec<f64>> = (0..SWEEPS).map(&mut sweep).skip(1000).collect();
            let direct: Vec<Vec<f64>> = (0..SWEEPS).map(|_| from_prior(prior, kind, periods, guess, random)).collect();
            for k in 0..direct[0].len() {
                let [found, expected] =
                    [&chain, &direct].map(|all| all.iter().map(|views| views[k]).collect::<Vec<_>>());
                let size = diagnose(std::slice::from_ref(&found)).1;
                let (gap, error) = (
                    mean(&found) - mean(&expected),
                    (variance(&expected) * (size.recip() + 1.0 / SWEEPS as f64)).sqrt(),
                );
                let sound = gap.abs() <= 4.0 * error + 1e-9 && (size > 100.0 || error < 1e-9);
                assert!(
                    sound,
                    "{prior:?}, {kind:?}, view {k}: off by {gap} with an error of {error}, from {size} effective draws"
                );
            }
        }
    }
}
