//! The one convex problem behind every objective:
//!
//! ```text
//! minimise ½ w′Hw − tilt′w + Σ costᵢ |wᵢ − heldᵢ|    within the limits
//! ```

use std::rc::Rc;

use super::caps::{self, Cap};
use super::status::{Solve, Unsolved};
use super::{active_set, conic};
use crate::numeric::linalg::{Cholesky, apply};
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
    pub caps: Vec<Cap>,
    pub held: Vector,
}

impl Limits {
    /// No limit on `n` weights but that they sum to the budget.
    pub fn of_budget(n: usize, budget: f64) -> Self {
        let budget = Sum { terms: Terms::Linear(Vector::repeat(n, 1.0)), lower: budget, upper: budget };
        let upper = Vector::repeat(n, f64::INFINITY);
        Self { lower: -&upper, upper, sums: vec![budget], caps: Vec::new(), held: Vector::zeros(n) }
    }

    /// The most that the weights sum to.
    pub fn budget(&self) -> f64 {
        self.sums[0].upper
    }

    pub fn least_budget(&self) -> f64 {
        self.sums[0].lower
    }

    pub fn with(&self, sum: Sum) -> Self {
        let mut limits = self.clone();
        limits.sums.push(sum);
        limits
    }

    /// The same limits with every other asset held at zero.
    pub fn restricted_to(&self, support: &[bool]) -> Self {
        let mut limits = self.clone();
        for i in (0..support.len()).filter(|&i| !support[i]) {
            limits.pin(i, 0.0);
        }
        limits
    }

    pub fn pin(&mut self, asset: usize, weight: f64) {
        self.lower[asset] = weight;
        self.upper[asset] = weight;
    }

    /// Whether weights within their own bounds can meet the budget. It needs no solver.
    pub fn bounds_allow_budget(&self) -> bool {
        let ordered = self.lower.iter().zip(&self.upper).all(|(lower, upper)| lower <= upper);
        ordered && self.lower.sum() <= self.sums[0].upper + 1e-12 && self.upper.sum() >= self.sums[0].lower - 1e-12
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
            && self.caps.iter().all(|cap| cap.excess(weights) <= tolerance)
    }

    /// Some weights within the limits. Limits so tight that the solver cannot tell count as infeasible.
    pub fn point(&self) -> Solve<Vector> {
        self.extreme(&Vector::zeros(self.held.len()), 0.0).map_err(|_| Unsolved::Infeasible)
    }

    /// The solution for H = 0.
    pub fn extreme(&self, tilt: &Vector, cost: f64) -> Solve<Vector> {
        conic::solve(None, tilt, &Vector::repeat(tilt.len(), cost), self)
    }
}

#[derive(Clone)]
pub struct Problem {
    /// Positive definite, with a diagonal of about 1.
    pub hessian: Rc<Matrix>,
    pub tilt: Vector,
    pub costs: Vector,
    pub limits: Limits,
}

impl Problem {
    /// The problem of a Hessian of any size, which is brought to a diagonal of about 1.
    pub fn scaled(hessian: Matrix, tilt: Vector, limits: Limits) -> Self {
        let scale = hessian.trace() / tilt.len() as f64;
        Self { hessian: Rc::new(hessian / scale), costs: Vector::zeros(tilt.len()), tilt: tilt / scale, limits }
    }

    /// The objective at these weights.
    pub fn value(&self, weights: &Vector) -> f64 {
        let trading = (weights - &self.limits.held).abs().dot(&self.costs);
        0.5 * weights.dot(&apply(&self.hessian, weights)) - self.tilt.dot(weights) + trading
    }

    /// Of the objective without its costs.
    pub fn gradient(&self, weights: &Vector) -> Vector {
        apply(&self.hessian, weights) - &self.tilt
    }

    /// The part of the gradient at a solution that each weight's own bounds hold back: their multipliers. `None` where
    /// the weights between their bounds cannot tell how much the sums hold back.
    pub fn held_by_bounds(&self, solution: &Vector) -> Option<Vector> {
        let limits = &self.limits;
        let is_at = |value: f64, lower: f64, upper: f64| value <= lower + TOLERANCE || value >= upper - TOLERANCE;
        let binding = limits.sums.iter().filter(|sum| is_at(limits.value(sum, solution), sum.lower, sum.upper));
        let normal = |sum: &Sum| if let Terms::Linear(normal) = &sum.terms { Some(normal.clone()) } else { None };
        let normals = binding.map(normal).collect::<Option<Vec<_>>>().filter(|_| limits.caps.is_empty())?;
        let inner: Vec<usize> =
            (0..solution.len()).filter(|&i| !is_at(solution[i], limits.lower[i], limits.upper[i])).collect();
        let mut held = self.gradient(solution);
        if !normals.is_empty() {
            let normals = Matrix::from_columns(&normals);
            let on_inner = normals.select_rows(&inner);
            let factor = Cholesky::new(on_inner.tr_mul(&on_inner)).ok()?;
            held -= normals * factor.solve(on_inner.tr_mul(&held.select_rows(&inner)));
        }
        inner.into_iter().for_each(|i| held[i] = 0.0);
        Some(held)
    }

    /// A `start` near the solution saves time.
    pub fn solve(&self, start: Option<&Vector>) -> Solve<Vector> {
        if !self.limits.bounds_allow_budget() {
            return Err(Unsolved::Infeasible);
        }
        if !self.limits.caps.is_empty() {
            return caps::solve(self, start);
        }
        if let Some(weights) = active_set::solve(self, start) {
            return Ok(weights);
        }
        self.limits.point()?;
        // The limits can hold and H is definite, so any failure from here on is the solver's.
        let rough =
            conic::solve(Some(&self.hessian), &self.tilt, &self.costs, &self.limits).or(Err(Unsolved::Inaccurate))?;
        let weights = active_set::polish(self, &rough).unwrap_or_else(|| self.limits.clamp(&rough));
        if self.limits.admit(&weights, TOLERANCE) { Ok(weights) } else { Err(Unsolved::Inaccurate) }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn random_limits(n: usize, random: &mut StdRng) -> Limits {
        let mut limits = Limits::of_budget(n, 1.0);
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
    fn a_solve_tells_infeasible_from_unbounded() {
        let mut limits = Limits::of_budget(2, 1.0);
        let tilt = Vector::from_vec(vec![1.0, 0.0]);
        assert_eq!(limits.extreme(&tilt, 0.0), Err(Unsolved::Unbounded));
        limits.upper.fill(0.4);
        assert_eq!(limits.extreme(&tilt, 0.0), Err(Unsolved::Infeasible));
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
            let costs = Vector::from_fn(n, |i, _| cost * if case % 2 == 0 { 1.0 } else { (i % 3) as f64 });
            let problem =
                Problem { hessian: hessian.clone().into(), tilt, costs: costs.clone(), limits: limits.clone() };
            let start = random.random::<bool>().then_some(&limits.held);

            let reference = conic::solve(Some(&hessian), &problem.tilt, &costs, &limits);
            let found = problem.solve(start);
            assert_eq!(found.as_ref().err(), reference.is_err().then_some(&Unsolved::Infeasible), "case {case}");
            let (Ok(found), Ok(reference)) = (found, reference) else { continue };
            assert!(limits.admit(&found, TOLERANCE), "case {case}");
            let parts =
                |w: &Vector| [0.5 * w.dot(&(&hessian * w)), -problem.tilt.dot(w), (w - &limits.held).abs().dot(&costs)];
            let (ours, theirs) = (Vector::from(parts(&found).to_vec()), Vector::from(parts(&reference).to_vec()));
            assert!((ours.sum() - theirs.sum()).abs() <= 1e-8 * theirs.lp_norm(1), "case {case}: {ours} {theirs}");
            solved += 1;
            fell_back += usize::from(active_set::solve(&problem, start).is_none());
        }
        assert!(solved > 700 && fell_back * 100 < solved, "{solved} solved, {fell_back} by the general solver");
    }
}
