//! The general solver, Clarabel. It takes what the active set cannot, and the linear programmes.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use super::problem::{Limits, Terms};
use crate::numeric::{Matrix, Vector};

/// What it aims at, and what it may settle for.
const TIGHT: f64 = 1e-12;
const ENOUGH: f64 = 1e-9;

/// Σ aⱼxⱼ, as pairs of j and aⱼ, and its bound.
type Row = (Vec<(usize, f64)>, f64);

/// Solves a [`Problem`](super::problem::Problem); `None` unless it is solved accurately.
pub fn solve(hessian: Option<&Matrix>, tilt: &Vector, cost: f64, limits: &Limits) -> Option<Vector> {
    let n = tilt.len();
    let mut linear: Vec<f64> = tilt.iter().map(|tilt| -tilt).collect();
    let (mut equal, mut at_most) = (Vec::<Row>::new(), Vec::<Row>::new());
    let mut bound = |terms: Vec<(usize, f64)>, lower: f64, upper: f64| {
        if lower == upper {
            return equal.push((terms, upper));
        }
        at_most.extend(lower.is_finite().then(|| (terms.iter().map(|&(j, a)| (j, -a)).collect(), -lower)));
        at_most.extend(upper.is_finite().then_some((terms, upper)));
    };
    (0..n).for_each(|i| bound(vec![(i, 1.0)], limits.lower[i], limits.upper[i]));

    // Each absolute value is a variable that lies above both its branches.
    let priced = (cost > 0.0).then_some((&Terms::Turnover, f64::NEG_INFINITY, f64::INFINITY, cost));
    for (terms, lower, upper, price) in limits.sums.iter().map(|s| (&s.terms, s.lower, s.upper, 0.0)).chain(priced) {
        if let Terms::Linear(coefficients) = terms {
            bound(coefficients.iter().copied().enumerate().filter(|term| term.1 != 0.0).collect(), lower, upper);
            continue;
        }
        let first = linear.len();
        linear.resize(first + n, price);
        for i in 0..n {
            let kink = if matches!(terms, Terms::Gross) { 0.0 } else { limits.held[i] };
            bound(vec![(i, 1.0), (first + i, -1.0)], f64::NEG_INFINITY, kink);
            bound(vec![(i, 1.0), (first + i, 1.0)], kink, f64::INFINITY);
        }
        bound((first..first + n).map(|j| (j, 1.0)).collect(), lower, upper);
    }

    let (size, rows) = (linear.len(), || equal.iter().chain(&at_most));
    let sparse = |height: usize, (i, j, values)| CscMatrix::new_from_triplets(height, size, i, j, values);
    let upper_triangle = |h: &Matrix| (0..n).flat_map(|j| (0..=j).map(move |i| (i, j, h[(i, j)]))).collect();
    let quadratic = hessian.map_or_else(|| CscMatrix::zeros((size, size)), |h| sparse(size, upper_triangle(h)));
    let entries = rows().enumerate().flat_map(|(i, (terms, _))| terms.iter().map(move |&(j, a)| (i, j, a)));
    let bounds: Vec<f64> = rows().map(|row| row.1).collect();
    let cones = [SupportedConeT::ZeroConeT(equal.len()), SupportedConeT::NonnegativeConeT(at_most.len())];
    let settings = DefaultSettings {
        verbose: false,
        tol_gap_abs: TIGHT,
        tol_gap_rel: TIGHT,
        tol_feas: TIGHT,
        reduced_tol_gap_abs: ENOUGH,
        reduced_tol_gap_rel: ENOUGH,
        reduced_tol_feas: ENOUGH,
        ..DefaultSettings::default()
    };
    let matrix = sparse(bounds.len(), entries.collect());
    let mut solver = DefaultSolver::new(&quadratic, &linear, &matrix, &bounds, &cones, settings).ok()?;
    solver.solve();
    let solved = matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved);
    solved.then(|| Vector::from_column_slice(&solver.solution.x[..n]))
}
