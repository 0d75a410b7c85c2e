//! The scalar recursion with targeting, which DCC, BEKK and the Wishart model share:
//!
//! ```text
//! Q(t+1) = (1 − a − b) C + a x(t) x(t)′ + b Q(t),    Q(1) = C
//! ```
//!
//! and the likelihoods by which a and b are estimated. The composite one sums over neighbouring
//! pairs of assets, which are in order of name, and costs O(nT). The full one costs O(n³T).

use faer::MatRef;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use statrs::function::gamma::ln_gamma;
use utoipa::ToSchema;

use super::{nonlinear_shrinkage, sample};
use crate::control::Control;
use crate::error::{Result, check, ensure};
use crate::models::shared::Estimate;
use crate::models::shared::garch::Distribution;
use crate::notice::Notice;
use crate::numeric::linalg::{Faer, add_decayed_gram, factor_in_place, mirror, solve_lower};
use crate::numeric::minimize::{Range, minimize_values};
use crate::numeric::{Matrix, sum, sum_of_logs, vectorized};

/// Of the log-likelihood.
const TOLERANCE: f64 = 1e-4;
const MIN_ROWS: usize = 50;
/// The pairs that one thread takes at a time. It is fixed, so that no sum depends on the number of threads.
const STRIP: usize = 128;

/// The estimator of the long-run matrix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Target {
    #[default]
    NonlinearShrinkage,
    Sample,
}

impl Target {
    pub fn min_rows(self, assets: usize) -> usize {
        if self == Self::Sample { MIN_ROWS.max(assets + 1) } else { MIN_ROWS }
    }

    /// The matrix, and a warning if it is a fallback.
    pub fn of(self, columns: &Matrix, assets: &[String]) -> Result<(Matrix, Option<Notice>)> {
        match self {
            Self::NonlinearShrinkage => Ok(nonlinear_shrinkage::shrink(columns)),
            Self::Sample => Ok((sample::invertible(columns, assets)?, None)),
        }
    }
}

/// Over neighbouring pairs of assets, or over all at once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Likelihood {
    #[default]
    Composite,
    Full,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Dynamics {
    pub a: f64,
    pub b: f64,
    /// The degrees of freedom of multivariate Student-t errors.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nu: Option<f64>,
}

/// Q, kept as a multiple of C and the lower triangle of the rest.
pub struct Targeted {
    target: Matrix,
    share: f64,
    rest: Matrix,
    dynamics: Dynamics,
}

impl Targeted {
    pub fn new(target: Matrix, dynamics: Dynamics) -> Self {
        Self { rest: Matrix::zeros(target.nrows(), target.nrows()), target, share: 1.0, dynamics }
    }

    pub fn advance(&mut self, columns: MatRef<f64>) {
        let Dynamics { a, b, .. } = self.dynamics;
        (0..columns.ncols()).for_each(|_| self.share = (1.0 - a - b).max(0.0) + b * self.share);
        add_decayed_gram(&mut self.rest, columns, b, a);
    }

    pub fn matrix(&self) -> Matrix {
        let mut q = &self.target * self.share + &self.rest;
        mirror(&mut q);
        q
    }
}

pub fn check_dynamics(a: Option<f64>, b: Option<f64>) -> Result<()> {
    check("a", a, |x| (0.0..1.0).contains(&x), "from 0 to below 1")?;
    check("b", b, |x| (0.0..1.0).contains(&x), "from 0 to below 1")?;
    let total = a.unwrap_or(0.0) + b.unwrap_or(0.0);
    ensure!(total < 1.0, InvalidStrategy, "a + b is {total}; lower one of them, to a sum below 1");
    Ok(())
}

/// The estimation of a and b.
pub struct Search<'a> {
    /// The x(t), each of about unit variance.
    pub columns: &'a Matrix,
    pub target: &'a Matrix,
    /// Whether x's covariance is Q scaled to a unit diagonal, as in DCC, or Q itself.
    pub correlations: bool,
    pub likelihood: Likelihood,
    pub distribution: Distribution,
}

impl Search<'_> {
    /// Searches in ln a, in the logarithm of the share of 1 − a that b leaves, and in ln(ν − 2).
    pub fn run(&self, a: Option<f64>, b: Option<f64>, control: &Control) -> Result<Estimate<Dynamics>> {
        let student = self.distribution == Distribution::StudentT;
        let at = |x: &[f64]| {
            let a = a.unwrap_or(x[0].exp());
            Dynamics { a, b: b.unwrap_or((1.0 - a) * -x[1].exp_m1()), nu: student.then(|| 2.0 + x[2].exp()) }
        };
        let most = b.map_or(0.5, |b| 0.999 * (1.0 - b));
        let ranges = [
            Range::logarithmic(if self.correlations { 0.015 } else { 0.04 }, most * 1e-6, most).unless_given(a),
            Range::logarithmic(0.02, 1e-4, 0.999).unless_given(b),
            Range::logarithmic(6.0, 0.05, 500.0).unless_given((!student).then_some(0.0)),
        ];
        let loss = |x: &[f64]| match self.likelihood {
            Likelihood::Composite if self.columns.nrows() > 1 => self.composite(at(x)),
            _ => self.full(at(x), control).unwrap_or(f64::NAN),
        };
        let found = minimize_values(loss, &ranges, TOLERANCE, control)?;
        control.check()?;
        Ok(Estimate::searched(at(&found.x), found.converged))
    }

    fn composite(&self, dynamics: Dynamics) -> f64 {
        let pairs = self.columns.nrows() - 1;
        let strip = |first: usize| {
            vectorized(
                #[inline(always)]
                || self.strip(first, STRIP.min(pairs - first), dynamics),
            )
        };
        let losses: Vec<f64> = (0..pairs).into_par_iter().step_by(STRIP).map(strip).collect();
        sum(&losses) / pairs as f64 + self.columns.ncols() as f64 * constant(2, dynamics.nu)
    }

    /// The loss of so many neighbouring pairs.
    #[inline(always)]
    fn strip(&self, first: usize, pairs: usize, Dynamics { a, b, nu }: Dynamics) -> f64 {
        let own_target: Vec<f64> = (first..=first + pairs).map(|i| self.target[(i, i)]).collect();
        let shared_target: Vec<f64> = (first..first + pairs).map(|i| self.target[(i, i + 1)]).collect();
        let mut own = own_target.clone();
        let mut shared = shared_target.clone();
        let [mut determinants, mut distances] = [(); 2].map(|()| vec![0.0; pairs]);
        let [mut scaled, ones] = [(); 2].map(|()| vec![1.0; pairs + 1]);
        let mut loss = 0.0;
        for row in self.columns.as_slice().chunks_exact(self.columns.nrows()) {
            let x = &row[first..=first + pairs];
            // x′R⁻¹x is u′Q⁻¹u for u = x √diag(Q), and |R| is |Q| / Π diag(Q).
            let scales = if self.correlations { &own } else { &ones };
            scaled.iter_mut().zip(x).zip(scales).for_each(|((u, x), q)| *u = x * q.sqrt());
            let (u, v, p, q) = (&scaled[..pairs], &scaled[1..][..pairs], &own[..pairs], &own[1..][..pairs]);
            let (r, f, g) = (&shared[..pairs], &scales[..pairs], &scales[1..][..pairs]);
            let (determinants, distances) = (&mut determinants[..pairs], &mut distances[..pairs]);
            for i in 0..pairs {
                let inverse = (p[i] * q[i] - r[i] * r[i]).recip();
                distances[i] = (q[i] * u[i] * u[i] + p[i] * v[i] * v[i] - 2.0 * r[i] * u[i] * v[i]) * inverse;
                determinants[i] = f[i] * g[i] * inverse;
            }
            loss += tails(distances, 2, nu) - 0.5 * sum_of_logs(determinants);
            for ((q, c), x) in own.iter_mut().zip(&own_target).zip(x) {
                *q = (1.0 - a - b) * c + a * x * x + b * *q;
            }
            for (((q, c), x), y) in shared.iter_mut().zip(&shared_target).zip(x).zip(&x[1..]) {
                *q = (1.0 - a - b) * c + a * x * y + b * *q;
            }
        }
        loss
    }

    fn full(&self, dynamics: Dynamics, control: &Control) -> Option<f64> {
        let (n, mut loss) = (self.columns.nrows(), 0.0);
        let mut state = Targeted::new(self.target.clone(), dynamics);
        for t in 0..self.columns.ncols() {
            control.check().ok()?;
            let (mut q, mut x) = (state.matrix(), self.columns.column(t).into_owned());
            if self.correlations {
                x.iter_mut().zip(&q.diagonal()).for_each(|(x, q)| *x *= q.sqrt());
                loss -= 0.5 * sum_of_logs(q.diagonal().as_slice());
            }
            factor_in_place(q.faer_mut()).ok()?;
            solve_lower(q.faer(), x.faer_mut());
            loss += sum_of_logs(q.diagonal().as_slice()) + tails(&mut [x.norm_squared()], n, dynamics.nu);
            state.advance(self.columns.faer().subcols(t, 1));
        }
        Some(loss + self.columns.ncols() as f64 * constant(n, dynamics.nu))
    }
}

/// The part of the negative log-density that depends on the squared Mahalanobis distances.
#[inline(always)]
fn tails(distances: &mut [f64], dimension: usize, nu: Option<f64>) -> f64 {
    let Some(nu) = nu else { return 0.5 * sum(distances) };
    distances.iter_mut().for_each(|distance| *distance = 1.0 + *distance * (nu - 2.0).recip());
    0.5 * (nu + dimension as f64) * sum_of_logs(distances)
}

/// The part that depends on ν alone.
fn constant(dimension: usize, nu: Option<f64>) -> f64 {
    let half = dimension as f64 / 2.0;
    nu.map_or(0.0, |nu| ln_gamma(nu / 2.0) - ln_gamma(nu / 2.0 + half) + half * (nu - 2.0).ln())
}
