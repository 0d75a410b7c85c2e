//! Hands a program to Clarabel. It solves the sparse ones and whatever no other route can, and proves that limits clash.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use super::Solver;
use super::standard_form::{Entries, Point, Row, StandardForm};
use crate::allocation::program::{Solve, Unsolved};
use crate::numeric::Matrix;
use crate::numeric::linalg::{Cholesky, Faer, solve_lower};

/// The error that it aims at. It settles for more, and for still more with round cones or scenarios.
const ACCURATE: f64 = 1e-12;
const ACCEPTABLE: f64 = 1e-9;
const ACCEPTABLE_IF_HARD: f64 = 1e-7;

/// Rows whose bounds less their totals lie in cones.
#[derive(Default)]
struct Cones {
    rows: Vec<(Entries, f64)>,
    cones: Vec<SupportedConeT<f64>>,
}

impl Cones {
    /// Gives the place of the first row.
    fn add(&mut self, cone: impl FnOnce(usize) -> SupportedConeT<f64>, rows: Vec<(Entries, f64)>) -> usize {
        let first = self.rows.len();
        self.cones.push(cone(rows.len()));
        self.rows.extend(rows);
        first
    }

    /// With M = LL′, the row ½ x′Mx + a′x ≤ b is |L′x + L⁻¹a|² ≤ 2b + |L⁻¹a|². Gives its place and that radius.
    fn add_cap(&mut self, row: &Row, matrix: &Matrix) -> Solve<(usize, f64)> {
        let n = matrix.nrows();
        let factor = Cholesky::new(matrix.clone()).or(Err(Unsolved::Inaccurate))?;
        let mut centre = row.dense.rows(0, n).into_owned();
        solve_lower(factor.lower(), centre.faer_mut());
        let radius = (2.0 * row.bound + centre.norm_squared()).sqrt();
        if radius.is_nan() {
            return Err(Unsolved::Infeasible);
        }
        let side = |k: usize| ((k..n).map(|i| (i, -factor.lower()[(i, k)])).collect(), centre[k]);
        let rows = std::iter::once((Entries::new(), radius)).chain((0..n).map(side)).collect();
        Ok((self.add(SupportedConeT::SecondOrderConeT, rows), radius))
    }
}

pub fn solve(solver: Solver, form: &StandardForm) -> Solve<Point> {
    let mut cones = Cones::default();
    // Each row's place, and what its multiplier is divided by.
    let mut places = Vec::new();
    for row in &form.rows {
        let dense = row.dense.iter().copied().enumerate().filter(|&(_, coefficient)| coefficient != 0.0);
        places.push(match &row.curvature {
            Some(matrix) => cones.add_cap(row, matrix)?,
            None => {
                let entries = dense.chain(row.entries.iter().copied()).collect();
                (cones.add(SupportedConeT::ZeroConeT, vec![(entries, row.bound)]), 1.0)
            }
        });
    }
    let links = form.links.iter().map(|link| ([&[(link.dense, 1.0)], &link.entries[..]].concat(), link.bound));
    cones.add(SupportedConeT::ZeroConeT, links.collect());
    let sides = form
        .variables
        .iter()
        .enumerate()
        .flat_map(|(j, variable)| [(vec![(j, -1.0)], -variable.lower), (vec![(j, 1.0)], variable.upper)]);
    cones.add(SupportedConeT::NonnegativeConeT, sides.filter(|(_, bound)| bound.is_finite()).collect());

    let mut prices: Vec<f64> = form.variables.iter().map(|variable| variable.price).collect();
    for (weight, &coefficient) in form.barrier.iter().flatten().enumerate().filter(|(_, b)| **b > 0.0) {
        // A new variable is at most the weight's logarithm.
        let rows = vec![(vec![(prices.len(), -1.0)], 0.0), (Entries::new(), 1.0), (vec![(weight, -1.0)], 0.0)];
        cones.add(|_| SupportedConeT::ExponentialConeT(), rows);
        prices.push(-coefficient);
    }

    let (variables, duals) = run(solver, form, &prices, cones)?;
    Ok(Point { variables, multipliers: places.into_iter().map(|(place, unit)| duals[place] / unit).collect() })
}

/// The variables and the rows' multipliers.
fn run(
    solver: Solver,
    form: &StandardForm,
    prices: &[f64],
    Cones { rows, cones }: Cones,
) -> Solve<(Vec<f64>, Vec<f64>)> {
    let sparse = |height: usize, (i, j, values): (Vec<usize>, Vec<usize>, Vec<f64>)| match values.is_empty() {
        true => CscMatrix::zeros((height, prices.len())),
        false => CscMatrix::new_from_triplets(height, prices.len(), i, j, values),
    };
    let separable = form.variables.iter().enumerate().map(|(j, variable)| (j, j, variable.curvature));
    let upper_triangle = form
        .hessian
        .iter()
        .flat_map(|hessian| (0..hessian.ncols()).flat_map(move |j| (0..=j).map(move |i| (i, j, hessian[(i, j)]))));
    let quadratic = sparse(prices.len(), separable.chain(upper_triangle).filter(|entry| entry.2 != 0.0).collect());
    let entries = rows.iter().enumerate().flat_map(|(i, (entries, _))| entries.iter().map(move |&(j, a)| (i, j, a)));
    let matrix = sparse(rows.len(), entries.collect());
    let bounds: Vec<f64> = rows.iter().map(|(_, bound)| *bound).collect();

    let acceptable = if form.is_sparse() { ACCEPTABLE } else { ACCEPTABLE_IF_HARD };
    let settings = DefaultSettings {
        verbose: false,
        tol_gap_abs: ACCURATE,
        tol_gap_rel: ACCURATE,
        tol_feas: ACCURATE,
        reduced_tol_gap_abs: acceptable,
        reduced_tol_gap_rel: acceptable,
        reduced_tol_feas: acceptable,
        ..DefaultSettings::default()
    };
    let mut clarabel =
        DefaultSolver::new(&quadratic, prices, &matrix, &bounds, &cones, settings).or(Err(Unsolved::Inaccurate))?;
    let is_cancelled = solver.control.watch();
    clarabel.set_termination_callback(move |_: &DefaultInfo<f64>| is_cancelled());
    clarabel.solve();
    solver.go_on()?;
    match clarabel.solution.status {
        SolverStatus::Solved | SolverStatus::AlmostSolved => Ok((clarabel.solution.x, clarabel.solution.z)),
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => Err(Unsolved::Infeasible),
        SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => Err(Unsolved::Unbounded),
        _ => Err(Unsolved::Inaccurate),
    }
}
