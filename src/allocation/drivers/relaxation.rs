//! When not every limit can hold, relaxes them as little as it can, tier by tier.
//!
//! It starts from the bounds, and adds the caps on risk, the turnover and the target return in that order. Each that
//! cannot hold beside those before it is widened until it just can. A halted asset stays as it is held throughout.

use super::{Cardinality, PositionSearch, Problem, support};
use crate::allocation::program::{
    LimitId, Limits, Program, Quadratic, Solve, Sum, Summand, Tier, Unsolved, if_feasible,
};
use crate::allocation::solvers::{Side, Solver, Stubbornness, shortfalls};
use crate::numeric::Vector;

/// Bounds are relaxed by a whole number of these.
const STEP: f64 = 1e-6;
/// The room that a relaxed turnover or target gets, so that the solver can find weights within it.
const MARGIN: f64 = 2e-8;
/// The prices of relaxing. A cap guards against risk, so it is relaxed only where no floor can be.
const FLOOR_PRICE: f64 = 1.0;
const CAP_PRICE: f64 = 30.0;
/// Around a halt, to leave cash is the least harm, and to borrow the most.
const CASH_PRICE: f64 = 0.1;
const DEBT_PRICE: f64 = 1000.0;

pub enum Outcome<T> {
    Solved(T),
    /// The limits left these weights and no choice.
    Forced(Vector),
}

pub struct Relaxation<'a> {
    pub search: PositionSearch<'a>,
    pub halted: &'a [usize],
    /// The bounds that were relaxed as they clash whatever is held, with the amounts.
    pub clashes: Vec<(Side, f64)>,
    pub is_target_relaxed: bool,
}

impl<'a> Relaxation<'a> {
    pub fn new(search: PositionSearch<'a>, halted: &'a [usize]) -> Self {
        Self { search, halted, clashes: Vec::new(), is_target_relaxed: false }
    }

    /// Gives the limits that the outcome meets.
    pub fn solve<T>(
        &mut self,
        wanted: &Limits,
        mut attempt: impl FnMut(&Limits, &PositionSearch) -> Solve<T>,
    ) -> Solve<(Limits, Outcome<T>)> {
        let limits = self.around_halts(wanted.clone());
        match attempt(&limits, &self.search) {
            // Limits that only just clash can leave the solver unable to tell.
            Err(Unsolved::Infeasible | Unsolved::Inaccurate) => {}
            solved => return Ok((limits, Outcome::Solved(solved?))),
        }
        let mut limits = self.bounds(wanted)?;
        self.positions(&limits)?;
        if let Some(floor) = wanted.sum(LimitId::VolatilityFloor) {
            limits.sums.push(floor.clone());
            if !self.search.solver.can_hold(&limits)? {
                limits.sums.pop();
            }
        }
        for cap in &wanted.caps {
            match self.best(Program::least(&cap.risk, limits.clone()))? {
                // Only one portfolio has the least risk, so nothing is left for the later tiers or the objective to choose.
                Some(safest) if cap.risk.value(&safest) > cap.most => {
                    let target = wanted.sum(LimitId::TargetReturn);
                    self.is_target_relaxed = target.is_some_and(|target| wanted.value(target, &safest) < target.lower);
                    return Ok((limits, Outcome::Forced(safest)));
                }
                _ => limits.caps.push(cap.clone()),
            }
        }
        // The weights that just meet the last limit that was widened.
        let mut edge = None;
        if let Some(turnover) = wanted.sum(LimitId::MaxTurnover) {
            edge = self.add_turnover(&mut limits, turnover)?;
        }
        if let Some(target) = wanted.sum(LimitId::TargetReturn) {
            edge = self.add_target(&mut limits, target, edge)?;
        }
        match (attempt(&limits, &self.search), edge) {
            (Err(Unsolved::Infeasible | Unsolved::Inaccurate), Some(edge)) => Ok((limits, Outcome::Forced(edge))),
            (solved, _) => Ok((limits, Outcome::Solved(solved?))),
        }
    }

    fn around_halts(&self, mut limits: Limits) -> Limits {
        self.halted.iter().for_each(|&asset| limits.pin(asset, limits.held[asset]));
        limits
    }

    fn bounds(&mut self, wanted: &Limits) -> Solve<Limits> {
        let mut limits = wanted.only(|id| id.tier() == Tier::Bounds);
        self.clashes = relax_bounds(self.search.solver, &mut limits, &[])?;
        let mut limits = self.around_halts(limits);
        if !self.halted.is_empty() {
            relax_bounds(self.search.solver, &mut limits, self.halted)?;
        }
        Ok(limits)
    }

    /// Where no positions are found that meet the bounds, it drops `min_holding`, and then raises `max_assets`.
    fn positions(&mut self, limits: &Limits) -> Solve<()> {
        let any_weights = Problem::from(Program::projection(&limits.held, limits.clone()));
        loop {
            if let Some(weights) = if_feasible(self.search.any(&any_weights))? {
                self.search.seeds.push(support(&weights));
                return Ok(());
            }
            let Cardinality { max_assets, min_holding } = &mut self.search.cardinality;
            if *min_holding > 0.0 {
                *min_holding = 0.0;
            } else if *max_assets < limits.assets() {
                *max_assets += max_assets.div_ceil(20);
            } else {
                return Err(Unsolved::Infeasible);
            }
        }
    }

    /// `None` if the program improves without end.
    fn best(&mut self, program: Program) -> Solve<Option<Vector>> {
        let weights = match self.search.best(&program.into(), None) {
            Err(Unsolved::Unbounded) => return Ok(None),
            found => found?.solution.weights,
        };
        self.search.seeds.push(support(&weights));
        Ok(Some(weights))
    }

    fn add_turnover(&mut self, limits: &mut Limits, turnover: &Sum) -> Solve<Option<Vector>> {
        // The price of turnover dwarfs the squared distance, which only chooses among equals.
        let mut least_trade = Program::projection(&limits.held, limits.clone());
        least_trade.trading.fill(1e3);
        let nearest =
            self.best(least_trade)?.filter(|nearest| limits.value(turnover, nearest) + MARGIN > turnover.upper);
        let upper = nearest.as_ref().map_or(turnover.upper, |nearest| limits.value(turnover, nearest) + MARGIN);
        limits.sums.push(Sum::turnover(upper));
        Ok(nearest)
    }

    fn add_target(&mut self, limits: &mut Limits, target: &Sum, edge: Option<Vector>) -> Solve<Option<Vector>> {
        let Summand::Linear(excess) = &target.summand else { return Ok(edge) };
        let reached = |weights: &Vector| excess.dot(weights) - MARGIN * excess.amax().max(1e-3);
        let greediest = match self.best(highest(excess, limits.clone())) {
            // The least turnover that meets a cap leaves hardly more than one portfolio.
            Err(Unsolved::Infeasible | Unsolved::Inaccurate) if edge.is_some() => edge.clone(),
            found => found?,
        };
        let greediest = greediest.filter(|weights| reached(weights) < target.lower);
        self.is_target_relaxed = greediest.as_ref().is_some_and(|weights| excess.dot(weights) < target.lower - 1e-9);
        limits.sums.push(Sum { lower: greediest.as_ref().map_or(target.lower, reached), ..target.clone() });
        Ok(greediest.or(edge))
    }
}

/// The program whose solution has the most of a linear sum.
pub fn highest(coefficients: &Vector, limits: Limits) -> Program {
    Program::new(Quadratic::linear(-coefficients), limits)
}

/// Widens the bounds and sums that clash as little as lets all hold, and gives the amounts. The `halted` assets stay pinned.
pub fn relax_bounds(solver: Solver, limits: &mut Limits, halted: &[usize]) -> Solve<Vec<(Side, f64)>> {
    if solver.can_hold(limits)? {
        return Ok(Vec::new());
    }
    let stubbornness = |side: Side| stubbornness(side, !halted.is_empty());
    let shortfalls = shortfalls(solver, limits, halted, stubbornness)?;
    // The solver's error must not add a step to a round amount, unless it then falls short.
    for extra_steps in [-0.1, 1.0] {
        let mut wider = limits.clone();
        let mut amounts = Vec::new();
        for &(side, shortfall) in &shortfalls {
            let amount = ((shortfall / STEP + extra_steps).ceil() * STEP).min(stubbornness(side).most);
            if amount > 0.0 {
                widen(&mut wider, side, amount);
                amounts.push((side, amount));
            }
        }
        if solver.can_hold(&wider)? {
            *limits = wider;
            return Ok(amounts);
        }
    }
    Err(Unsolved::Infeasible)
}

fn stubbornness(side: Side, is_around_halts: bool) -> Stubbornness {
    let price = if side.is_upper { CAP_PRICE } else { FLOOR_PRICE };
    let freely = |price: f64| Stubbornness { price, most: f64::INFINITY };
    match side.id {
        LimitId::Budget if is_around_halts => freely(if side.is_upper { DEBT_PRICE } else { CASH_PRICE }),
        LimitId::Budget => Stubbornness { price, most: 0.0 },
        LimitId::Exposure(_) => freely(price),
        LimitId::Group(_) if is_around_halts => freely(price),
        // A bound of zero on assets is a ban, and a floor that is lowered does not become leave to go short.
        _ if side.bound == 0.0 || (!side.is_upper && side.bound > 0.0) => Stubbornness { price, most: side.bound },
        _ => freely(price),
    }
}

fn widen(limits: &mut Limits, side: Side, amount: f64) {
    let bound = side.bound + side.outward() * amount;
    match side.id {
        LimitId::MinWeight(asset) => limits.lower[asset] = bound,
        LimitId::MaxWeight(asset) => limits.upper[asset] = bound,
        id => limits.sums.iter_mut().filter(|sum| sum.id == id).for_each(|sum| sum.widen_to(bound)),
    }
}
