//! The one convex problem behind every objective:
//!
//! ```text
//! minimise ½ w′Hw − tilt′w + cost · Σ|w − held|    within the limits
//! ```

use super::{active_set, conic};
use crate::error::{Result, ensure};
use crate::numeric::{Matrix, Vector};

/// How far served weights may be outside a limit.
pub const TOLERANCE: f64 = 1e-9;

/// What a [`Sum`] adds up.
#[derive(Clone)]
pub enum Terms {
    /// Σ aᵢwᵢ
    Linear(Vector),
    /// Σ |wᵢ|
    Gross,
    /// Σ |wᵢ − heldᵢ|
    Turnover,
}

/// A sum over the weights, and its bounds. Only a linear one may have a finite lower bound.
#[derive(Clone)]
pub struct Sum {
    pub terms: Terms,
    pub lower: f64,
    pub upper: f64,
}

impl Sum {
    pub fn at_most(terms: Terms, upper: f64) -> Self {
        Self { terms, lower: f64::NEG_INFINITY, upper }
    }
}

/// Where the weights may lie. An absent bound is infinite.
#[derive(Clone)]
pub struct Limits {
    pub lower: Vector,
    pub upper: Vector,
    /// The first is the budget.
    pub sums: Vec<Sum>,
    pub held: Vector,
}

impl Limits {
    /// The budget alone.
    pub fn budget(n: usize) -> Self {
        let budget = Sum { terms: Terms::Linear(Vector::repeat(n, 1.0)), lower: 1.0, upper: 1.0 };
        let upper = Vector::repeat(n, f64::INFINITY);
        Self { lower: -&upper, upper, sums: vec![budget], held: Vector::zeros(n) }
    }

    pub fn with(&self, sum: Sum) -> Self {
        let mut limits = self.clone();
        limits.sums.push(sum);
        limits
    }

    pub fn value(&self, sum: &Sum, weights: &Vector) -> f64 {
        match &sum.terms {
            Terms::Linear(coefficients) => coefficients.dot(weights),
            Terms::Gross => weights.lp_norm(1),
            Terms::Turnover => (weights - &self.held).lp_norm(1),
        }
    }

    pub fn clamp(&self, weights: &Vector) -> Vector {
        weights.zip_zip_map(&self.lower, &self.upper, |weight, lower, upper| weight.max(lower).min(upper))
    }

    /// Whether the weights are finite, and within the tolerance of every limit.
    pub fn admit(&self, weights: &Vector, tolerance: f64) -> bool {
        let within = |value: f64, lower: f64, upper: f64| lower - tolerance <= value && value <= upper + tolerance;
        (0..weights.len()).all(|i| weights[i].is_finite() && within(weights[i], self.lower[i], self.upper[i]))
            && self.sums.iter().all(|sum| within(self.value(sum, weights), sum.lower, sum.upper))
    }

    /// Some weights within the limits, if there are any.
    pub fn point(&self) -> Option<Vector> {
        self.extreme(&Vector::zeros(self.held.len()), 0.0)
    }

    /// The solution for H = 0; `None` if there is none, or it has no bound.
    pub fn extreme(&self, tilt: &Vector, cost: f64) -> Option<Vector> {
        conic::solve(None, tilt, cost, self)
    }
}

pub struct Problem<'a> {
    /// Positive definite, with a diagonal of about 1.
    pub hessian: &'a Matrix,
    pub tilt: Vector,
    pub cost: f64,
    pub limits: &'a Limits,
}

impl Problem<'_> {
    /// The solution, or `None` if the limits cannot hold. A `start` near it saves time.
    pub fn solve(&self, start: Option<&Vector>) -> Result<Option<Vector>> {
        if let Some(weights) = active_set::solve(self, start) {
            return Ok(Some(weights));
        }
        if self.limits.point().is_none() {
            return Ok(None);
        }
        let rough = conic::solve(Some(self.hessian), &self.tilt, self.cost, self.limits);
        let weights = rough.map(|rough| active_set::polish(self, &rough).unwrap_or_else(|| self.limits.clamp(&rough)));
        ensure!(
            weights.as_ref().is_some_and(|weights| self.limits.admit(weights, TOLERANCE)),
            FitFailed,
            "the solver could not reach accurate weights; loosen the constraints, or use a shrinkage model"
        );
        Ok(weights)
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn random_limits(n: usize, random: &mut StdRng) -> Limits {
        let mut limits = Limits::budget(n);
        let held = Vector::from_fn(n, |_, _| random.random_range(-0.3..1.0_f64).max(0.0) + 1e-3);
        limits.held = &held / held.sum();
        match random.random_range(0..3) {
            0 => limits.lower.fill(0.0),
            1 => limits.lower = Vector::from_fn(n, |_, _| random.random_range(-1.0..0.5) / n as f64),
            _ => {}
        }
        if random.random() {
            limits.upper.fill([1.0, 1.5, 4.0][random.random_range(0..3)] / n as f64);
        }
        for _ in 0..random.random_range(0..4) {
            let members = Vector::from_fn(n, |_, _| f64::from(random.random_bool(0.4)));
            let lower = members.mean() + random.random_range(-0.3..0.05);
            let upper = lower + [0.0, 0.2, f64::INFINITY][random.random_range(0..3)];
            limits.sums.push(Sum { terms: Terms::Linear(members), lower, upper });
        }
        if random.random() {
            limits.sums.push(Sum::at_most(Terms::Gross, [1.0, 1.2, 1.6][random.random_range(0..3)]));
        }
        if random.random_bool(0.4) {
            limits.sums.push(Sum::at_most(Terms::Turnover, random.random_range(0.0..1.2)));
        }
        limits
    }

    #[test]
    fn random_problems_meet_their_limits_and_clarabels_objective() {
        let (mut random, mut solved, mut fell_back) = (StdRng::seed_from_u64(4), 0, 0);
        for case in 0..1500 {
            let n = random.random_range(2..40);
            let loadings = Matrix::from_fn(n, 3, |_, _| random.random_range(-0.3..1.0));
            let noise = Vector::from_fn(n, |_, _| 10.0_f64.powf(random.random_range(-3.0..0.0)));
            let hessian = &loadings * loadings.transpose() + Matrix::from_diagonal(&noise);
            let (limits, tilted) = (random_limits(n, &mut random), f64::from(random.random::<bool>()));
            let tilt = Vector::from_fn(n, |_, _| tilted * random.random_range(-0.3..0.3));
            let cost = [0.0, 0.0, 0.01, 0.5][random.random_range(0..4)];
            let problem = Problem { hessian: &hessian, tilt, cost, limits: &limits };
            let start = random.random::<bool>().then_some(&limits.held);

            let reference = conic::solve(Some(&hessian), &problem.tilt, cost, &limits);
            let found = problem.solve(start).unwrap();
            assert_eq!(found.is_some(), reference.is_some(), "case {case}");
            let Some((found, reference)) = found.zip(reference) else { continue };
            assert!(limits.admit(&found, TOLERANCE), "case {case}");
            let parts =
                |w: &Vector| [0.5 * w.dot(&(&hessian * w)), -problem.tilt.dot(w), cost * (w - &limits.held).lp_norm(1)];
            let (ours, theirs) = (Vector::from(parts(&found).to_vec()), Vector::from(parts(&reference).to_vec()));
            assert!((ours.sum() - theirs.sum()).abs() <= 1e-8 * theirs.lp_norm(1), "case {case}: {ours} {theirs}");
            solved += 1;
            fell_back += usize::from(active_set::solve(&problem, start).is_none());
        }
        assert!(solved > 700 && fell_back * 100 < solved, "{solved} solved, {fell_back} by the general solver");
    }
}
