//! The highest ratio of a net reward to the volatility, by Dinkelbach's (1967) method.
//!
//! The program is half the variance less the net reward, which has any fees taken off. With the reward
//! multiplied by t, its solution has the highest ratio where t × net reward equals the variance.

use crate::allocation::program::{Limits, Program, Solution, Solve};
use crate::allocation::solvers::Solver;
use crate::numeric::Vector;
use crate::numeric::root::{Probe, rising_root};

const LEAST_MULTIPLE: f64 = 1e-8;
/// A ratio that still rises at this multiple is taken to have no peak.
const LARGEST_MULTIPLE: f64 = 1e4;

/// A program, and whether it is its ratio that counts.
#[derive(Clone)]
pub struct Problem {
    pub program: Program,
    /// For a ratio, what the program has multiplied the reward by. A solution's value is then minus the ratio.
    pub ratio: Option<f64>,
}

impl From<Program> for Problem {
    fn from(program: Program) -> Self {
        Self { program, ratio: None }
    }
}

impl Problem {
    pub fn within(&self, limits: Limits) -> Self {
        Self { program: self.program.within(limits), ratio: self.ratio }
    }

    pub fn solve(&self, solver: Solver, start: Option<&Solution>) -> Solve<Solution> {
        let Some(reward_multiple) = self.ratio else { return solver.solve(&self.program, start) };
        let guess = start.and_then(|start| self.peak_multiple(&start.weights)).unwrap_or(0.1);
        let mut last = start.cloned();
        let mut first_variance = None;
        let probe = |multiple: f64| -> Solve<Probe<Solution>> {
            let mut solution = solver.solve(&self.rewarded(multiple), last.as_ref())?;
            last = Some(solution.clone());
            let variance = self.variance(&solution.weights);
            let net = self.net_reward(&solution.weights);
            solution.value = -net / reward_multiple / variance.sqrt();
            // In one unit for all probes, the miss is piecewise linear in the multiple, so secants find its root exactly.
            let miss = (multiple * net - variance) / *first_variance.get_or_insert(variance);
            let estimate = if net > 0.0 { variance / net } else { 4.0 * multiple };
            Ok(Probe { miss, estimate, found: solution })
        };
        let tolerance = if self.program.has_scenarios() { 1e-6 } else { 1e-11 };
        Ok(rising_root(LEAST_MULTIPLE..=LARGEST_MULTIPLE, guess, tolerance, probe)?.found)
    }

    /// The t at which these weights would be the peak. For a solution, `None` says that the ratio has no positive peak.
    pub fn peak_multiple(&self, weights: &Vector) -> Option<f64> {
        let multiple = self.variance(weights) / self.net_reward(weights);
        (multiple > 0.0 && multiple < LARGEST_MULTIPLE).then_some(multiple)
    }

    /// The same ratio, with its reward and fees multiplied.
    pub fn multiply_reward(&mut self, multiple: f64) {
        self.program = self.rewarded(multiple);
        self.ratio = self.ratio.map(|before| before * multiple);
    }

    pub fn variance(&self, weights: &Vector) -> f64 {
        self.program.quadratic.times(weights).dot(weights).max(f64::MIN_POSITIVE)
    }

    fn net_reward(&self, weights: &Vector) -> f64 {
        let quadratic = &self.program.quadratic;
        -(quadratic.linear.dot(weights) + quadratic.constant + self.program.fees(weights))
    }

    fn rewarded(&self, multiple: f64) -> Program {
        let mut program = self.program.clone();
        program.quadratic.linear *= multiple;
        program.quadratic.constant *= multiple;
        program.trading *= multiple;
        program.impact *= multiple;
        program.borrowing *= multiple;
        program
    }
}
