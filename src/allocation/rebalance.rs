//! One row's problem: the objective, the costs, and the limits on turnover and on the number of assets.

use super::cardinality::Cardinality;
use super::costs::Trade;
use super::objectives::Objective;
use super::optimiser::{Formulation, MARGIN, Optimiser};
use super::problem::{Limits, Problem, Sum, Terms};
use super::selection::support;
use super::status::{Solve, Unsolved, if_feasible};
use super::{Held, Mandate};
use crate::numeric::{Matrix, Vector};

/// A risk tolerance at which little but the expected return counts.
const RETURN_SEEKING: f64 = 100.0;

pub struct Rebalance<'a> {
    pub mandate: &'a Mandate,
    /// The mandate's, or one that stands in for it.
    pub objective: &'a dyn Objective,
    pub optimiser: Optimiser,
    /// The limits that do not depend on what is held.
    pub lasting: Limits,
    pub names: &'a [&'a str],
    pub held: Option<&'a Held>,
}

pub struct Solution {
    pub weights: Vector,
    /// The objective's.
    pub warning: Option<String>,
    /// The objective's, if it weighs return against risk.
    pub risk_tolerance: Option<f64>,
}

impl Solution {
    /// Weights that only the limits chose.
    fn forced(weights: Vector) -> Self {
        Self { weights, warning: None, risk_tolerance: None }
    }

    fn new(weights: Vector, Formulation { warning, risk_tolerance, .. }: Formulation) -> Self {
        Self { weights, warning, risk_tolerance }
    }
}

impl Rebalance<'_> {
    /// Where the caps on risk cannot be met, the weights have the least of the first that cannot.
    pub fn solve(mut self) -> Solve<Solution> {
        let mut solution = self.around_halts();
        while matches!(solution, Err(Unsolved::Infeasible))
            && let Some(cap) = self.lasting.caps.pop()
        {
            let least = self.cardinality().solve(&cap.problem(self.lasting.clone()), &[]);
            solution = least.map(Solution::forced);
        }
        solution
    }

    fn around_halts(&mut self) -> Solve<Solution> {
        // What is not trading stays as it is, unless the limits then cannot hold.
        if let Some(held) = self.held.filter(|held| !held.halted.is_empty()) {
            let mut pinned = self.lasting.clone();
            let within_bounds = self.lasting.clamp(&held.weights);
            held.halted.iter().for_each(|&i| pinned.pin(i, within_bounds[i]));
            if let Some(solution) = if_feasible(self.within_turnover(&pinned))? {
                return Ok(solution);
            }
        }
        self.within_turnover(&self.lasting.clone())
    }

    fn cardinality(&self) -> Cardinality {
        self.mandate.constraints.cardinality()
    }

    fn within_turnover(&mut self, limits: &Limits) -> Solve<Solution> {
        let Some(held) = self.held else { return self.within_cardinality(limits, &[]) };
        let mut seeds = vec![support(&held.weights)];
        let Some(max_turnover) = self.mandate.constraints.max_turnover else {
            return self.within_cardinality(limits, &seeds);
        };
        let capped = |most: f64| limits.with(Sum::at_most(Terms::Turnover, most));
        let allowed = max_turnover + held.idle_cash(limits) - held.forced_sales;
        if let Some(solution) = if_feasible(self.within_cardinality(&capped(allowed), &seeds))? {
            return Ok(solution);
        }
        // Trade as little as meets the other limits.
        let nearest = self.nearest(limits, &seeds)?;
        let least = (&nearest - &held.weights).lp_norm(1);
        seeds.push(support(&nearest));
        match self.within_cardinality(&capped(allowed.max(least + MARGIN)), &seeds) {
            Err(Unsolved::Infeasible | Unsolved::Inaccurate) => Ok(Solution::forced(nearest)),
            found => found,
        }
    }

    /// The weights that take the least trading to reach.
    fn nearest(&self, limits: &Limits, seeds: &[Vec<bool>]) -> Solve<Vector> {
        let n = self.names.len();
        // The price of turnover dwarfs the squared distance, which only chooses among equals.
        let mut problem = Problem::scaled(Matrix::identity(n, n), limits.held.clone(), limits.clone());
        problem.costs.fill(1e3);
        self.cardinality().solve(&problem, seeds)
    }

    fn within_cardinality(&mut self, limits: &Limits, seeds: &[Vec<bool>]) -> Solve<Solution> {
        let formulation = self.objective.formulate(&mut self.optimiser, limits)?;
        let problem = self.pose(&formulation, limits, None)?;
        let weights = self.optimiser.solve_posed(&problem)?;
        if self.cardinality().admits(&weights, limits) {
            return Ok(Solution::new(weights, formulation));
        }
        let chosen = match self.cardinality().solve(&problem, seeds) {
            // So few assets cannot reach the target return: take those with the highest.
            Err(Unsolved::Infeasible) if formulation.least_return.is_some() => {
                let greedy = self.optimiser.pose(&Formulation::with_risk_tolerance(RETURN_SEEKING), limits);
                self.cardinality().solve(&greedy, seeds)?
            }
            chosen => chosen?,
        };
        // On the chosen assets the objective may come to another problem, as equal shares of risk do.
        let limits = self.cardinality().fix(limits, &chosen);
        let formulation = self.objective.formulate(&mut self.optimiser, &limits)?;
        let problem = self.pose(&formulation, &limits, Some(&chosen))?;
        Ok(Solution::new(self.optimiser.solve_posed(&problem)?, formulation))
    }

    fn pose(&mut self, formulation: &Formulation, limits: &Limits, chosen: Option<&Vector>) -> Solve<Problem> {
        let Some(costs) = self.mandate.costs.as_ref().filter(|_| self.held.is_some()) else {
            return Ok(self.optimiser.pose(formulation, limits));
        };
        let lasting =
            chosen.map_or_else(|| self.lasting.clone(), |chosen| self.cardinality().fix(&self.lasting, chosen));
        costs.pose(Trade {
            optimiser: &mut self.optimiser,
            formulation,
            limits,
            lasting: &lasting,
            pace: self.mandate.pace(self.names),
        })
    }
}
