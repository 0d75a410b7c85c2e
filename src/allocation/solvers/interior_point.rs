//! A primal-dual interior-point method (Mehrotra 1992), for programs whose rows are dense in the weights.
//!
//! Clarabel's sparse factors take many times as long on those. This method cannot prove that limits clash:
//! it then only fails. It takes no barrier.

use super::Solver;
use super::normal_equations::{Constraints, NormalEquations};
use super::standard_form::{Point, StandardForm};
use crate::allocation::program::{Solve, Unsolved};
use crate::numeric::linalg::apply;
use crate::numeric::{Matrix, Vector};

const MAX_STEPS: usize = 120;
/// The error that it aims at, and the one that it settles for when rounding stops it.
const ACCURATE: f64 = 1e-10;
const ACCEPTABLE: f64 = 1e-7;
/// It stops after so many steps without a lower error, once that is acceptable.
const PATIENCE: usize = 2;
/// A weight of this size is on its way to infinity.
const DIVERGED: f64 = 1e5;
/// A multiplier of this size shows that the limits leave no room.
const NO_ROOM: f64 = 1e12;
/// Added to each variable's curvature in a step, so that the step is defined. It does not move the solution.
const REGULARISATION: f64 = 1e-10;
/// The share of the way to the nearest bound that a step goes.
const STEP_SHARE: f64 = 0.995;

/// A finite bound of a variable: `sign` · (x − `at`) ≥ 0.
struct Bound {
    variable: usize,
    sign: f64,
    at: f64,
}

/// The unknowns, or a step in them.
struct Iterate {
    variables: Vector,
    /// Of the links, and then of the rows.
    multipliers: Vector,
    /// For each bound, how far inside it the variable is, and its multiplier.
    gaps: Vector,
    duals: Vector,
}

/// What is left of the optimality conditions, but for those on the bounds.
struct Residuals {
    /// The slope of the Lagrangian, without the bounds' multipliers.
    slope: Vector,
    rows: Vector,
    /// The largest relative error in any condition.
    error: f64,
}

struct Method<'a> {
    form: &'a StandardForm<'a>,
    /// With the caps' tangents at the current point.
    constraints: Constraints,
    equations: NormalEquations,
    bounds: Vec<Bound>,
    now: Iterate,
    /// Of the Lagrangian in the weights, and the diagonal that is added to it.
    hessian: Option<Matrix>,
    diagonal: Vector,
}

/// `start` has weights that meet the limits.
pub fn solve(solver: Solver, form: &StandardForm, start: &Vector) -> Solve<Point> {
    let mut method = Method::new(form, start);
    let mut best: Option<(f64, Point)> = None;
    let mut stalled = 0;
    for _ in 0..MAX_STEPS {
        solver.go_on()?;
        let residuals = method.residuals();
        if method.weights(&method.now).amax() > DIVERGED {
            return Err(Unsolved::Unbounded);
        }
        if residuals.error <= best.as_ref().map_or(ACCEPTABLE, |(error, _)| *error) {
            best = Some((residuals.error, method.point()));
            stalled = 0;
        } else if best.is_some() {
            stalled += 1;
        }
        let has_no_room = method.now.duals.amax() > NO_ROOM;
        if residuals.error <= ACCURATE || stalled >= PATIENCE || has_no_room || method.step(&residuals).is_none() {
            break;
        }
    }
    best.map(|(_, point)| point).ok_or(Unsolved::Inaccurate)
}

impl<'a> Method<'a> {
    fn new(form: &'a StandardForm, start: &Vector) -> Self {
        let constraints = Constraints::new(form);
        let mut variables = Vector::from_vec(form.variables_at(start));
        let mut bounds = Vec::new();
        for (j, variable) in form.variables.iter().enumerate() {
            let typical = if j < form.free.len() { 1.0 / form.free.len() as f64 } else { 1.0 };
            let margin = typical.min(0.5 * (variable.upper - variable.lower));
            variables[j] = variables[j].max(variable.lower + margin).min(variable.upper - margin);
            let sides = [(1.0, variable.lower), (-1.0, variable.upper)];
            bounds.extend(sides.into_iter().filter(|(_, at)| at.is_finite()).map(|(sign, at)| Bound {
                variable: j,
                sign,
                at,
            }));
        }
        let gaps = Vector::from_iterator(
            bounds.len(),
            bounds.iter().map(|bound| bound.sign * (variables[bound.variable] - bound.at)),
        );
        let duals = gaps.map(|gap| 0.1 / gap.max(0.1));
        let now = Iterate { multipliers: Vector::zeros(constraints.bounds.len()), variables, gaps, duals };
        let equations = NormalEquations::new(&constraints);
        Self { form, constraints, equations, bounds, now, hessian: None, diagonal: Vector::default() }
    }

    fn weights(&self, iterate: &Iterate) -> Vector {
        iterate.variables.rows(0, self.form.free.len()).into_owned()
    }

    fn point(&self) -> Point {
        let multipliers = self.now.multipliers.as_slice()[self.form.links.len()..].into();
        Point { variables: self.now.variables.as_slice().into(), multipliers }
    }

    /// Each cap's place among the rows, and its matrix.
    fn caps(&self) -> impl Iterator<Item = (usize, &'a Matrix)> + use<'a> {
        self.form.rows.iter().enumerate().filter_map(|(place, row)| Some((place, row.curvature.as_ref()?)))
    }

    fn residuals(&mut self) -> Residuals {
        let form = self.form;
        let weights = self.weights(&self.now);
        let mut rows = -&self.constraints.bounds;
        for (place, matrix) in self.caps() {
            let slope = apply(matrix, &weights);
            let mut tangent = self.constraints.dense.column_mut(place);
            tangent.copy_from(&form.rows[place].dense);
            tangent.rows_mut(0, weights.len()).axpy(1.0, &slope, 1.0);
            rows[form.links.len() + place] -= 0.5 * slope.dot(&weights);
        }
        let Iterate { variables, multipliers, gaps, duals } = &self.now;
        rows += self.constraints.times(variables);

        let mut slope = Vector::from_fn(variables.len(), |j, _| {
            form.variables[j].price + form.variables[j].curvature * variables[j]
        });
        if let Some(hessian) = &form.hessian {
            slope.rows_mut(0, weights.len()).axpy(1.0, &apply(hessian, &weights), 1.0);
        }
        let objective_size = slope.dot(variables).abs().max(0.1);
        let slope_size = slope.amax().max(1.0);
        slope += self.constraints.transposed_times(multipliers);
        let mut unbalanced = slope.clone();
        self.bounds.iter().zip(duals).for_each(|(bound, dual)| unbalanced[bound.variable] -= bound.sign * dual);
        // The rows' errors are repaired afterwards, and the slope's count only through the gap, so both may be larger.
        let errors = [gaps.dot(duals) / objective_size, 0.1 * rows.amax(), 0.01 * unbalanced.amax() / slope_size];
        let error = if errors.iter().all(|error| error.is_finite()) {
            errors.into_iter().fold(0.0, f64::max)
        } else {
            f64::INFINITY
        };
        Residuals { slope, rows, error }
    }

    fn factor(&mut self) -> Option<()> {
        let form = self.form;
        self.diagonal = Vector::from_fn(form.variables.len(), |j, _| form.variables[j].curvature + REGULARISATION);
        for (k, bound) in self.bounds.iter().enumerate() {
            self.diagonal[bound.variable] += self.now.duals[k] / self.now.gaps[k];
        }
        // A cap's multiplier ends equal to that of its slack's bound, which unlike it is always positive.
        let of_caps = self.caps().filter_map(|(place, matrix)| {
            let slack = form.rows[place].entries[0].0;
            Some(matrix * self.now.duals[self.bounds.iter().position(|bound| bound.variable == slack)?])
        });
        self.hessian = form.hessian.clone().into_iter().chain(of_caps).reduce(|sum, part| sum + part);
        self.equations.factor(&self.constraints, self.hessian.as_ref(), &self.diagonal)
    }

    /// Newton's step to where each gap times its dual is its `target`, and the rows' residuals are `rows` less.
    fn direction(&self, slope: &Vector, rows: &Vector, targets: &Vector, refines: bool) -> Iterate {
        let Iterate { gaps, duals, .. } = &self.now;
        let mut of_variables = -slope;
        for (k, bound) in self.bounds.iter().enumerate() {
            of_variables[bound.variable] += bound.sign * targets[k] / gaps[k];
        }
        let of_rows = -rows;
        let (mut variables, mut multipliers) = self.equations.solve(&self.constraints, &of_variables, &of_rows);
        if refines {
            of_variables -= self.diagonal.component_mul(&variables) + self.constraints.transposed_times(&multipliers);
            if let Some(hessian) = &self.hessian {
                let of_weights = apply(hessian, &variables.rows(0, hessian.nrows()).into_owned());
                of_variables.rows_mut(0, hessian.nrows()).axpy(-1.0, &of_weights, 1.0);
            }
            let of_rows = of_rows - self.constraints.times(&variables);
            let (more_variables, more_multipliers) = self.equations.solve(&self.constraints, &of_variables, &of_rows);
            variables += more_variables;
            multipliers += more_multipliers;
        }
        let changes =
            Vector::from_iterator(gaps.len(), self.bounds.iter().map(|bound| bound.sign * variables[bound.variable]));
        let duals = Vector::from_fn(gaps.len(), |k, _| (targets[k] - duals[k] * changes[k]) / gaps[k] - duals[k]);
        Iterate { variables, multipliers, gaps: changes, duals }
    }

    /// The shares of a step that keep the gaps, and the duals, positive.
    fn lengths(&self, step: &Iterate, share: f64) -> (f64, f64) {
        let longest = |values: &Vector, changes: &Vector| {
            let fastest_fall = values.iter().zip(changes).map(|(value, change)| -change / value).fold(0.0, f64::max);
            (share / fastest_fall).min(1.0)
        };
        let primal = longest(&self.now.gaps, &step.gaps);
        let dual = longest(&self.now.duals, &step.duals);
        // Curvature ties the two together.
        let is_linear = self.hessian.is_none() && self.form.variables.iter().all(|variable| variable.curvature == 0.0);
        if is_linear { (primal, dual) } else { (primal.min(dual), primal.min(dual)) }
    }

    fn step(&mut self, residuals: &Residuals) -> Option<()> {
        self.factor().filter(|()| residuals.error.is_finite())?;
        let Iterate { gaps, duals, .. } = &self.now;
        // The predictor aims at the solution itself. How far it gets shows how much centring the true step needs.
        let predictor = self.direction(&residuals.slope, &residuals.rows, &Vector::zeros(gaps.len()), false);
        let (primal, dual) = self.lengths(&predictor, 1.0);
        let gap = gaps.dot(duals);
        let predicted = (gaps + &predictor.gaps * primal).dot(&(duals + &predictor.duals * dual));
        let target = (predicted / gap).powi(3) * gap / gaps.len() as f64;

        // The corrector also makes up for the second-order terms of the predictor.
        let trust = primal.min(dual);
        let targets = predictor.gaps.zip_map(&predictor.duals, |gap, dual| target - trust * gap * dual);
        let mut rows = residuals.rows.clone();
        let change = self.weights(&predictor) * primal;
        for (place, matrix) in self.caps() {
            rows[self.form.links.len() + place] += 0.5 * change.dot(&apply(matrix, &change));
        }
        let step = self.direction(&residuals.slope, &rows, &targets, residuals.error < 1e-3);
        let (primal, dual) = self.lengths(&step, STEP_SHARE);
        self.now.variables.axpy(primal, &step.variables, 1.0);
        self.now.gaps.axpy(primal, &step.gaps, 1.0);
        self.now.multipliers.axpy(dual, &step.multipliers, 1.0);
        self.now.duals.axpy(dual, &step.duals, 1.0);
        Some(())
    }
}
