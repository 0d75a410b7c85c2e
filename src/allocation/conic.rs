//! The general solver, Clarabel. It takes what the active set cannot, and the linear programmes.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use super::problem::{Limits, Terms};
use super::status::{Solve, Unsolved};
use crate::numeric::linalg::{Cholesky, Faer, solve_lower};
use crate::numeric::{Matrix, Vector};

/// What it aims at, and the multiple of that which it may settle for.
const TIGHT: f64 = 1e-12;
const SETTLES_FOR: f64 = 1e3;

/// Σ aⱼxⱼ, as pairs of j and aⱼ.
pub type Row = Vec<(usize, f64)>;

/// Solves a [`Problem`](super::problem::Problem).
pub fn solve(hessian: Option<&Matrix>, tilt: &Vector, costs: &Vector, limits: &Limits) -> Solve<Vector> {
    let n = tilt.len();
    let mut programme = Programme::within(-tilt, limits)?;
    for i in (0..n).filter(|&i| costs[i] > 0.0) {
        programme.distance(i, limits.held[i], costs[i]);
    }
    if let Some(hessian) = hessian {
        programme.quadratic = (0..n).flat_map(|j| (0..=j).map(move |i| (i, j, hessian[(i, j)]))).collect();
    }
    Ok(Vector::from_column_slice(&programme.solve()?[..n]))
}

/// Minimise ½ x′Px + prices′x within bounds on linear rows. The first variables are the weights.
pub struct Programme {
    /// The upper triangle of P, as rows, columns and values.
    pub quadratic: Vec<(usize, usize, f64)>,
    prices: Vec<f64>,
    equal: Vec<(Row, f64)>,
    at_most: Vec<(Row, f64)>,
    /// In each, the first bound is at least the length of the other bounds less their rows.
    cones: Vec<Vec<(Row, f64)>>,
}

pub struct Optimum {
    pub variables: Vec<f64>,
    /// The multiplier of each row that is at most something, in the order of their adding.
    pub multipliers: Vec<f64>,
}

impl Programme {
    pub fn new(prices: Vector) -> Self {
        Self {
            quadratic: Vec::new(),
            prices: prices.data.into(),
            equal: Vec::new(),
            at_most: Vec::new(),
            cones: Vec::new(),
        }
    }

    /// With these prices on weights that obey the limits.
    pub fn within(prices: Vector, limits: &Limits) -> Solve<Self> {
        let n = prices.len();
        let mut programme = Self::new(prices);
        for i in 0..n {
            programme.bound(vec![(i, 1.0)], limits.lower[i], limits.upper[i]);
        }
        for sum in &limits.sums {
            let row = programme.row(&sum.terms, &limits.held);
            programme.bound(row, sum.lower, sum.upper);
        }
        // With M = LL′, a cap is |L′w − L⁻¹tilt|² ≤ most − constant + |L⁻¹tilt|².
        for cap in &limits.caps {
            let factor = Cholesky::new(Matrix::clone(&cap.matrix)).or(Err(Unsolved::Unbounded))?;
            let mut centre = cap.tilt.clone();
            solve_lower(factor.lower(), centre.faer_mut());
            let room = cap.most - cap.constant + centre.norm_squared();
            if room < 0.0 {
                return Err(Unsolved::Infeasible);
            }
            let side = |k: usize| ((k..n).map(|i| (i, factor.lower()[(i, k)])).collect(), centre[k]);
            programme.cones.push(std::iter::once((Row::new(), room.sqrt())).chain((0..n).map(side)).collect());
        }
        Ok(programme)
    }

    /// Adds a row that is at most this, and gives the place of its multiplier.
    pub fn limit(&mut self, row: Row, upper: f64) -> usize {
        self.at_most.push((row, upper));
        self.at_most.len() - 1
    }

    /// Adds a variable, and gives its number.
    pub fn variable(&mut self, price: f64) -> usize {
        self.prices.push(price);
        self.prices.len() - 1
    }

    /// An infinite bound is none.
    pub fn bound(&mut self, row: Row, lower: f64, upper: f64) {
        if lower == upper {
            return self.equal.push((row, upper));
        }
        if lower.is_finite() {
            self.at_most.push((row.iter().map(|&(j, a)| (j, -a)).collect(), -lower));
        }
        if upper.is_finite() {
            self.at_most.push((row, upper));
        }
    }

    /// Adds a variable that is at least |wᵢ − from|.
    fn distance(&mut self, i: usize, from: f64, price: f64) -> usize {
        let distance = self.variable(price);
        self.bound(vec![(i, 1.0), (distance, -1.0)], f64::NEG_INFINITY, from);
        self.bound(vec![(i, 1.0), (distance, 1.0)], from, f64::INFINITY);
        distance
    }

    /// A sum over the weights, as a linear row.
    pub fn row(&mut self, terms: &Terms, held: &Vector) -> Row {
        match terms {
            Terms::Linear(coefficients) => {
                coefficients.iter().copied().enumerate().filter(|&(_, a)| a != 0.0).collect()
            }
            Terms::Gross => (0..held.len()).map(|i| (self.distance(i, 0.0, 0.0), 1.0)).collect(),
            Terms::Turnover => (0..held.len()).map(|i| (self.distance(i, held[i], 0.0), 1.0)).collect(),
        }
    }

    pub fn solve(self) -> Solve<Vec<f64>> {
        self.solve_to(TIGHT).map(|optimum| optimum.variables)
    }

    pub fn solve_to(self, tolerance: f64) -> Solve<Optimum> {
        let size = self.prices.len();
        let rows = || self.equal.iter().chain(&self.at_most).chain(self.cones.iter().flatten());
        let sparse = |height: usize, (i, j, values)| CscMatrix::new_from_triplets(height, size, i, j, values);
        let quadratic = match self.quadratic.is_empty() {
            true => CscMatrix::zeros((size, size)),
            false => sparse(size, self.quadratic.iter().copied().collect()),
        };
        let entries = rows().enumerate().flat_map(|(i, (row, _))| row.iter().map(move |&(j, a)| (i, j, a)));
        let bounds: Vec<f64> = rows().map(|&(_, bound)| bound).collect();
        let mut cones =
            vec![SupportedConeT::ZeroConeT(self.equal.len()), SupportedConeT::NonnegativeConeT(self.at_most.len())];
        cones.extend(self.cones.iter().map(|cone| SupportedConeT::SecondOrderConeT(cone.len())));
        // Round cones cannot be met as closely as flat ones.
        let enough = SETTLES_FOR * if self.cones.is_empty() { tolerance } else { tolerance.max(1e-10) };
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: tolerance,
            tol_gap_rel: tolerance,
            tol_feas: tolerance,
            reduced_tol_gap_abs: enough,
            reduced_tol_gap_rel: enough,
            reduced_tol_feas: enough,
            ..DefaultSettings::default()
        };
        let matrix = sparse(bounds.len(), entries.collect());
        let mut solver = DefaultSolver::new(&quadratic, &self.prices, &matrix, &bounds, &cones, settings)
            .or(Err(Unsolved::Inaccurate))?;
        solver.solve();
        match solver.solution.status {
            SolverStatus::Solved | SolverStatus::AlmostSolved => Ok(Optimum {
                multipliers: solver.solution.z[self.equal.len()..][..self.at_most.len()].into(),
                variables: solver.solution.x,
            }),
            SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => Err(Unsolved::Infeasible),
            SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => Err(Unsolved::Unbounded),
            _ => Err(Unsolved::Inaccurate),
        }
    }
}
