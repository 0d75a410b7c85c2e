//! One row's problem: the objective, the costs, and the limits on turnover and on the number of assets.

use super::cardinality::Cardinality;
use super::costs::{Pace, Trade};
use super::objectives::Objective;
use super::optimiser::{Formulation, MARGIN, Optimiser};
use super::problem::{Limits, Problem, Sum, TOLERANCE, Terms};
use super::selection::support;
use super::status::{Solve, Unsolved, if_feasible};
use super::{Held, Mandate};
use crate::notice::Notice;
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
    /// For a free trade that shows later ones where to head: the risk tolerance at which they will weigh their costs.
    /// Signals then count only as far as those trades can earn them.
    pub later_tolerance: Option<f64>,
}

pub struct Solution {
    pub weights: Vector,
    /// The objective's.
    pub warning: Option<Notice>,
    /// Only a volatility target needs it. `None` too if only the limits chose the weights.
    pub optimum: Option<Optimum>,
}

/// What some weights are the solution of.
pub struct Optimum {
    problem: Problem,
    /// The annual variance that is 1 in the problem.
    scale: f64,
    /// The objective's, if it weighs return against risk.
    pub risk_tolerance: Option<f64>,
    /// The limits before any assets were chosen.
    lasting: Limits,
}

impl Optimum {
    /// The annual gradient that the mandate's bounds hold back, at the weights of a free trade.
    pub fn pressure(&self, weights: &Vector) -> Option<Vector> {
        let held = self.problem.held_by_bounds(weights)?;
        let Limits { lower, upper, .. } = &self.lasting;
        let is_held = |i: usize| {
            if held[i] > 0.0 { weights[i] <= lower[i] + TOLERANCE } else { weights[i] >= upper[i] - TOLERANCE }
        };
        Some(Vector::from_fn(held.len(), |i, _| if is_held(i) { held[i] * self.scale } else { 0.0 }))
    }
}

impl Solution {
    fn forced(weights: Vector) -> Self {
        Self { weights, warning: None, optimum: None }
    }
}

impl<'a> Rebalance<'a> {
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
            return self.with_leaps(limits, &seeds);
        };
        let capped = |most: f64| limits.with(Sum::at_most(Terms::Turnover, most));
        let allowed = max_turnover + held.idle_cash(limits) - held.forced_sales;
        if let Some(solution) = if_feasible(self.with_leaps(&capped(allowed), &seeds))? {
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

    /// With as many of the [leaps](Cardinality::leaps) over `min_holding` as the limits allow.
    fn with_leaps(&mut self, limits: &Limits, seeds: &[Vec<bool>]) -> Solve<Solution> {
        let is_gradual = self.mandate.costs.as_ref().is_some_and(|costs| costs.is_gradual());
        let mut leaps = Vec::new();
        if is_gradual && self.cardinality().min_holding > 0.0 {
            let formulation = self.objective.formulate(&mut self.optimiser, &self.lasting)?;
            let free = self.pose_free(&formulation, &self.lasting, formulation.risk_tolerance)?;
            leaps = if_feasible(self.cardinality().leaps(&free, limits))?.unwrap_or_default();
        }
        while !leaps.is_empty() {
            if let Ok(solution) = self.within_cardinality(&Cardinality::after_leaps(&leaps, limits), seeds) {
                return Ok(solution);
            }
            leaps.truncate(leaps.len() / 2);
        }
        self.within_cardinality(limits, seeds)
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
            return Ok(self.solution(weights, formulation, problem));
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
        let weights = self.optimiser.solve_posed(&problem)?;
        Ok(self.solution(weights, formulation, problem))
    }

    fn solution(&self, weights: Vector, formulation: Formulation, problem: Problem) -> Solution {
        let Formulation { warning, risk_tolerance, .. } = formulation;
        let optimum =
            || Optimum { problem, scale: self.optimiser.scale, risk_tolerance, lasting: self.lasting.clone() };
        Solution { weights, warning, optimum: self.mandate.volatility_target.is_some().then(optimum) }
    }

    fn pace(&self) -> Pace<'a> {
        let Mandate { periods_per_year, rows_between_trades, .. } = *self.mandate;
        let is_budget_fixed = self.lasting.budget() - self.lasting.least_budget() <= TOLERANCE;
        Pace { names: self.names, periods_per_year, rows_between_trades, is_budget_fixed }
    }

    /// Without costs, but with only as much of the signals as trades at a `later_tolerance` would earn.
    fn pose_free(&self, formulation: &Formulation, limits: &Limits, later_tolerance: Option<f64>) -> Solve<Problem> {
        let mut problem = self.optimiser.pose(formulation, limits);
        if let Some((costs, tolerance)) = self.mandate.costs.as_ref().zip(later_tolerance) {
            problem.tilt -=
                self.optimiser.tilt(formulation, &costs.fleeting_returns(&self.optimiser, tolerance, self.pace())?);
        }
        Ok(problem)
    }

    fn pose(&mut self, formulation: &Formulation, limits: &Limits, chosen: Option<&Vector>) -> Solve<Problem> {
        let Some(costs) = self.mandate.costs.as_ref().filter(|_| self.held.is_some()) else {
            return self.pose_free(formulation, limits, self.later_tolerance);
        };
        let pace = self.pace();
        let lasting =
            chosen.map_or_else(|| self.lasting.clone(), |chosen| self.cardinality().fix(&self.lasting, chosen));
        costs.pose(Trade { optimiser: &mut self.optimiser, formulation, limits, lasting: &lasting, pace })
    }
}
