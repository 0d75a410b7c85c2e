//! Solves a mandate's problems, one rebalancing row after another.

use super::drivers::{Outcome, PositionSearch, Relaxation, support};
use super::liquidity::Liquidity;
use super::posing::Row;
use super::prices::{ObjectiveUnit, Optimality, Prices};
use super::program::{Cap, Limits, Solution, Sum, TOLERANCE, Unsolved};
use super::solvers::Solver;
use super::terms::constraints::Budget;
use super::terms::costs::Timing;
use super::terms::{Goal, steering};
use super::trade::Trade;
use super::{Binding, Constraints, Mandate, Outlook};
use crate::control::Control;
use crate::error::{Code, Error, Result, ensure};
use crate::notice::{Finding, Notice};
use crate::numeric::Vector;
use crate::numeric::linalg::apply;

/// A volatility that is further than this share from its target gets a notice.
const NEAR_TARGET: f64 = 0.05;

/// The weights before a trade.
pub struct Held {
    /// Of the outlook's assets.
    pub weights: Vector,
    /// Σ|w| of the other assets, which must be sold.
    pub forced_sales: f64,
    /// Σw of all the assets.
    pub invested: f64,
    /// Which of the outlook's assets are not trading.
    pub halted: Vec<usize>,
}

/// Checked weights for the outlook's assets.
pub struct Allocation {
    pub weights: Vector,
    pub notices: Vec<Notice>,
    pub optimality: Optimality,
    /// Σ|Δw|, if the holdings were taken into account.
    pub turnover: Option<f64>,
    /// The part of that which counts against `max_turnover`.
    pub counted_turnover: Option<f64>,
    /// Each trade as a share of its volume, under a cost of market impact.
    pub participation: Option<Vector>,
    /// Whether any asset was left as it is held, as it is not trading.
    pub has_halts: bool,
    /// The constraints as plain numbers, where they rest on this row's benchmark or betas.
    pub constraints: Option<Constraints>,
    /// `max_leverage`, if it binds.
    pub binding: Vec<Binding>,
    prices: Option<Prices>,
    is_closed_form: bool,
}

impl Allocation {
    fn new(Trade { weights, notices, optimality, prices, .. }: Trade) -> Self {
        Self {
            weights,
            notices,
            optimality,
            turnover: None,
            counted_turnover: None,
            participation: None,
            has_halts: false,
            constraints: None,
            binding: Vec::new(),
            prices,
            is_closed_form: false,
        }
    }

    /// `None` where the weights follow a rule, or the limits left no choice.
    pub fn prices(&self, outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Option<Prices>> {
        if !self.is_closed_form {
            return Ok(self.prices.clone());
        }
        // The least volatility is in proportion to the budget. A backtest never asks, and so saves the covariance.
        let variance = self.weights.dot(&apply(&steering::matrix(outlook)?, &self.weights));
        Ok(Some(Prices::of_budget((variance * periods_per_year).sqrt())))
    }
}

impl Trade {
    /// Of weights that took no solve.
    fn given(weights: Vector, optimality: Optimality) -> Self {
        Self { weights, notices: Vec::new(), optimality, prices: None, multiple: None }
    }
}

pub struct Allocator {
    mandate: Mandate,
    /// The last solution, from which the next solve starts.
    last: Option<Solution>,
}

impl Allocator {
    pub fn new(mandate: Mandate) -> Self {
        Self { mandate, last: None }
    }

    pub fn mandate(&self) -> &Mandate {
        &self.mandate
    }

    pub fn change_mandate(&mut self, mandate: Mandate) {
        self.mandate = mandate;
    }

    /// `held` is `None` for a first trade, on which neither the costs of trading nor `max_turnover` bear.
    pub fn allocate(
        &mut self,
        outlook: &mut dyn Outlook,
        held: Option<&Held>,
        control: &Control,
    ) -> Result<Allocation> {
        if let Some(allocation) = self.closed_form(outlook, held)? {
            return Ok(allocation);
        }
        let on_row = self.mandate.constraints.on_row(outlook)?;
        let constraints = self.mandate.levered(on_row.as_ref().unwrap_or(&self.mandate.constraints)).into_owned();
        // A first trade is free, but must show that the volume is there for the later ones.
        let liquidity = Liquidity::new(&self.mandate, outlook)?.filter(|_| held.is_some());
        let trade = self.solve(&constraints, outlook, held, liquidity.as_ref(), Solver { control })?;

        let multiple = trade.multiple;
        let mut allocation = Allocation { constraints: on_row, ..Allocation::new(trade) };
        if let Some(held) = held {
            let turnover = (&allocation.weights - &held.weights).lp_norm(1) + held.forced_sales;
            allocation.turnover = Some(turnover);
            allocation.counted_turnover = Some(turnover - constraints.budget().idle_cash(held.invested));
            let traded = (&allocation.weights - &held.weights).abs();
            allocation.participation = liquidity.map(|liquidity| traded.component_div(&liquidity.volumes));
            allocation.has_halts = !held.halted.is_empty();
            if constraints.max_turnover.zip(constraints.min_holding).is_some_and(|(most, least)| most < 2.0 * least) {
                allocation.notices.push(Finding::TurnoverBelowHolding.into());
            }
        }
        if let Some(target) = self.mandate.volatility_target {
            let volatility = (outlook.variance(&allocation.weights)? * self.mandate.periods_per_year).sqrt();
            if multiple == Some(target.max_leverage) && volatility < target.annual {
                allocation.binding.push(Binding { constraint: "max_leverage".into(), names: Vec::new() });
            } else if (volatility - target.annual).abs() > NEAR_TARGET * target.annual {
                allocation.notices.push(Finding::OffVolatilityTarget { volatility }.into());
            }
        }
        Ok(allocation)
    }

    /// The weights of an objective that knows them, if nothing but the usual budget bears on it.
    fn closed_form(&self, outlook: &mut dyn Outlook, held: Option<&Held>) -> Result<Option<Allocation>> {
        let Mandate { objective, constraints, costs, volatility_target, .. } = &self.mandate;
        let has_fees = costs.iter().any(|cost| cost.timing() == Timing::Holding);
        if held.is_some() || has_fees || volatility_target.is_some() || *constraints != Constraints::default() {
            return Ok(None);
        }
        let Some(weights) = objective.closed_form(outlook)? else { return Ok(None) };
        check(&Limits::of_budget(weights.len(), 1.0, 1.0), &weights, constraints.budget())?;
        let exact = !outlook.forecasts_weights();
        let optimality = Optimality { exact, gap: exact.then_some(0.0), unit: Some(ObjectiveUnit::Volatility) };
        Ok(Some(Allocation { is_closed_form: true, ..Allocation::new(Trade::given(weights, optimality)) }))
    }

    fn solve(
        &mut self,
        constraints: &Constraints,
        outlook: &mut dyn Outlook,
        held: Option<&Held>,
        liquidity: Option<&Liquidity>,
        solver: Solver,
    ) -> Result<Trade> {
        let mandate = &self.mandate;
        let mut goal = mandate.objective.goal(outlook, mandate.periods_per_year)?;
        let budget = mandate.constraints.budget();
        if mandate.volatility_target.is_some() && budget.least() == budget.most() {
            goal.track_in_proportion(budget.most());
        }
        let wanted = limits(constraints, &goal, outlook, held)?;
        let seeds = held.map(|held| support(&held.weights)).into_iter().collect();
        let search = PositionSearch { solver, cardinality: constraints.cardinality(), seeds };
        let mut relaxation = Relaxation::new(search, held.map_or(&[], |held| &held.halted));
        let last = self.last.take().filter(|last| last.weights.len() == wanted.assets());
        let mut row = Row { solver, mandate, outlook, goal: &goal, held, liquidity, last };
        let solved = relaxation.solve(&wanted, |limits, search| row.trade(limits, search));
        self.last = row.last;

        // To explain a clash, an objective that opens no short position counts as `long_only`.
        let as_written = || Constraints { long_only: constraints.long_only || goal.is_long(), ..constraints.clone() };
        let (limits, outcome) = solved.map_err(|status| match as_written().conflict(outlook.assets(), solver) {
            Some(conflict) if status == Unsolved::Infeasible => {
                Error::new(Code::FitFailed, format!("the constraints cannot hold: {conflict}; loosen them"))
            }
            _ => status.into(),
        })?;
        let mut trade = match outcome {
            Outcome::Solved(trade) => trade,
            Outcome::Forced(weights) => Trade::given(weights, Optimality::UNKNOWN),
        };
        // Slow trades need not meet the target on their way.
        check(&limits.only(|id| id != super::LimitId::TargetReturn), &trade.weights, constraints.budget())?;
        // Where a cap on risk binds, it is not `max_leverage` that keeps the volatility from a target.
        let is_on_cap = |cap: &Cap| cap.risk.value(&trade.weights) > cap.most * (1.0 - 1e-6);
        trade.multiple = trade.multiple.filter(|_| !wanted.caps.iter().any(is_on_cap));
        trade.notices.splice(..0, goal.notice.clone());
        if relaxation.is_target_relaxed {
            trade.notices.push(Finding::TargetOutOfReach.into());
        }
        if !relaxation.clashes.is_empty() {
            let cause = as_written().describe_relaxed(&relaxation.clashes, outlook.assets(), solver);
            trade.notices.push(Finding::LimitsClash { cause }.into());
        }
        Ok(trade)
    }
}

/// Every convex limit of a row.
fn limits(constraints: &Constraints, goal: &Goal, outlook: &mut dyn Outlook, held: Option<&Held>) -> Result<Limits> {
    let mut limits = constraints.limits(outlook.assets());
    constraints.add_caps(&mut limits, outlook, goal)?;
    if let Some(held) = held {
        limits.held.copy_from(&held.weights);
        // To invest idle cash is exempt, and the sales of assets that are out count.
        let exempt = constraints.budget().idle_cash(held.invested) - held.forced_sales;
        limits.sums.extend(constraints.max_turnover.map(|most| Sum::turnover(most + exempt)));
    }
    goal.restrict(&mut limits);
    Ok(limits)
}

/// No weights leave without this.
fn check(limits: &Limits, weights: &Vector, budget: Budget) -> Result<()> {
    let is_admitted = limits.admit(weights, TOLERANCE);
    ensure!(is_admitted, FitFailed, "the weights miss their sum of {budget} or a constraint; try another model");
    Ok(())
}
