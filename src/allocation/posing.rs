//! Builds one row's problem from its goal, its costs and its limits.
//!
//! The program's unit is half the annual variance. A reward counts as much of that as the objective's risk
//! tolerance says, and a cost as much as its own. A measure on scenarios is first brought to the size of the volatility.

use super::drivers::{Parity, Problem, Scaling, parity};
use super::liquidity::Liquidity;
use super::prices::{Gauge, ObjectiveUnit};
use super::program::{LimitId, Limits, Measure, Program, Shape, Solution, Solve, TOLERANCE, Unsolved};
use super::solvers::Solver;
use super::terms::costs::{Cost, Timing, Tolerance, Trading};
use super::terms::{Aim, Goal, Reward, Role};
use super::{Held, Mandate, Outlook, VolatilityTarget};
use crate::notice::{Finding, Notice};
use crate::numeric::Vector;
use crate::numeric::root::Root;

/// One rebalancing row.
pub struct Row<'a> {
    pub solver: Solver<'a>,
    pub mandate: &'a Mandate,
    pub outlook: &'a mut dyn Outlook,
    pub goal: &'a Goal,
    pub held: Option<&'a Held>,
    /// Under a cost of market impact, on any trade but the first.
    pub liquidity: Option<&'a Liquidity>,
    /// The last solution, from which the next solve starts.
    pub last: Option<Solution>,
}

pub struct Posed {
    pub problem: Problem,
    /// `None` for an objective that is a rule, and has no value of its own.
    pub gauge: Option<Gauge>,
    pub notices: Vec<Notice>,
    /// Whether the problem only stands in for the mandate.
    pub is_approximate: bool,
    /// Under costs that slow each trade, the problem without them.
    pub free: Option<Problem>,
    pub scale: Option<Scale>,
    tolerance: Tolerance,
    /// The problem's solution, while that is known.
    solution: Option<Solution>,
}

/// What a volatility target came to.
#[derive(Clone, Copy)]
pub struct Scale {
    pub multiple: f64,
    /// The budget's multiplier, and the sum at which it was found.
    pub cash_price: f64,
    pub invested: f64,
}

impl<'a> Row<'a> {
    /// The costs that bear on this row. On a first trade, only those of holding do.
    fn costs(&self, wanted: impl Fn(Timing) -> bool) -> Vec<&'a dyn Cost> {
        let bears = |timing: Timing| wanted(timing) && (timing == Timing::Holding || self.held.is_some());
        self.mandate.costs.iter().map(AsRef::as_ref).filter(|cost| bears(cost.timing())).collect()
    }

    fn trading(&self, posed: &Posed, (least, most): (f64, f64)) -> Trading<'_> {
        Trading {
            names: self.outlook.assets(),
            goal: self.goal,
            tolerance: posed.tolerance,
            rows_between_trades: self.mandate.rows_between_trades,
            is_budget_fixed: most - least <= TOLERANCE,
            liquidity: self.liquidity,
        }
    }

    pub fn pose(&mut self, limits: &Limits) -> Solve<Posed> {
        // Turnover only slows the way to the best weights, so it takes no part in finding any rate or scale.
        let lasting = limits.only(|id| id != LimitId::MaxTurnover);
        let (mut posed, budget) = match self.mandate.volatility_target {
            Some(target) => self.scaled(target, &lasting)?,
            None => (self.with_holding_costs(lasting, 1.0)?, limits.budget()),
        };
        self.discount_signals(&mut posed, budget)?;

        let is_gradual = !self.costs(|timing| timing == Timing::Gradual).is_empty();
        let mut free = (is_gradual || posed.scale.is_some()).then(|| self.solve_convex(&mut posed)).transpose()?;
        let mut limits = limits.clone().with_budget(budget.0, budget.1);
        if let Some((scale, free)) = posed.scale.as_mut().zip(free.as_mut()) {
            scale.cash_price = free.multipliers.get(LimitId::Budget);
            scale.invested = free.weights.sum();
            posed.problem.program.charge_multiplier(LimitId::Budget, free);
        }
        if let Some(free) = free.as_mut().filter(|_| is_gradual) {
            posed.problem.ratio = None;
            posed.is_approximate = true;
            posed.free = Some(posed.problem.clone());
            // A target return is where slow trades are heading, and need not be met on the way.
            posed.problem.program.charge_multiplier(LimitId::TargetReturn, free);
            limits = limits.only(|id| id != LimitId::TargetReturn);
        }
        posed.problem.program.limits = limits;
        for cost in self.costs(|timing| timing != Timing::Holding) {
            let trading = self.trading(&posed, budget);
            cost.add_to(&mut posed.problem.program, trading, free.as_ref())?;
        }
        if let Some(cost) = self.costs(|_| true).first().filter(|_| posed.problem.ratio.is_none()) {
            let price = cost.risk_tolerance(posed.tolerance);
            posed.gauge = posed.gauge.map(|_| Gauge::Linear { unit: ObjectiveUnit::AnnualReturn, price });
        }
        Ok(posed)
    }

    /// The problem at the multiple of the budget that meets the target, and the range of sums for the trade.
    fn scaled(&mut self, target: VolatilityTarget, lasting: &Limits) -> Solve<(Posed, (f64, f64))> {
        let is_on_volatility = |id: LimitId| matches!(id, LimitId::MaxVolatility | LimitId::VolatilityFloor);
        let mut root =
            self.find_scale(target, &lasting.only(|id| !is_on_volatility(id) && id != LimitId::MaxCvar), 1.0)?;
        let mut weights = self.solve_convex(&mut root.found)?.weights;
        let passes = |weights: &Vector, id: LimitId| {
            lasting.caps.iter().any(|cap| cap.id == id && cap.risk.value(weights) > cap.most)
        };
        // Under a cap on the tail, to invest more need not raise the volatility. So the cap helps to set the multiple only if one meets the target.
        if passes(&weights, LimitId::MaxCvar) && !root.is_beyond_range {
            match self.find_scale(target, &lasting.only(|id| !is_on_volatility(id)), root.at) {
                Ok(within) if within.miss.abs() < 1e-5 => root = within,
                Ok(_) | Err(Unsolved::Infeasible | Unsolved::Inaccurate) => {}
                Err(status) => return Err(status),
            }
            weights = self.solve_convex(&mut root.found)?.weights;
        }
        let is_capped = passes(&weights, LimitId::MaxVolatility) || passes(&weights, LimitId::MaxCvar);
        let mut posed = root.found;
        let (mut least, mut most) = posed.problem.program.limits.budget();
        let (lowest, highest) = lasting.budget();
        if is_capped && root.at < target.max_leverage {
            // The target allows cash, so such a cap may be met by investing less.
            least = lowest;
        } else if is_capped {
            // It is as if there were no target, and the trade is priced within the caps.
            let capped = lasting.clone().with_budget(least, most);
            if self.solver.can_hold(&capped)? {
                posed = self.with_holding_costs(capped, root.at)?;
            }
        }
        posed.scale = Some(Scale { multiple: root.at, cash_price: 0.0, invested: 0.0 });

        // A trade that is slowed may stop anywhere between what is invested and the scaled budget.
        if let Some(invested) = self.held.map(|held| held.invested.clamp(lowest, highest))
            && !(least - TOLERANCE..=most + TOLERANCE).contains(&invested)
        {
            least = least.min(invested);
            most = most.max(invested);
        }
        Ok((posed, (least, most)))
    }

    fn find_scale(&mut self, target: VolatilityTarget, limits: &Limits, guess: f64) -> Solve<Root<Posed>> {
        let has_scenarios =
            matches!(self.goal.aim, Aim::Downside(_)) || limits.caps.iter().any(|cap| cap.id == LimitId::MaxCvar);
        let scaling = Scaling {
            budget: self.mandate.constraints.budget(),
            max_leverage: target.max_leverage,
            volatility: target.annual,
            tolerance: if has_scenarios { 1e-6 } else { 1e-10 },
        };
        scaling.find(self.solver, limits, guess, |multiple, limits| {
            let mut posed = self.with_holding_costs(limits, multiple)?;
            let weights = self.solve_convex(&mut posed)?.weights;
            let variance = self.outlook.variance(&weights).or(Err(Unsolved::Inaccurate))?;
            Ok(((variance * self.goal.periods_per_year).sqrt(), posed))
        })
    }

    /// A signal counts only as far as trades can earn it before it decays.
    fn discount_signals(&self, posed: &mut Posed, budget: (f64, f64)) -> Solve<()> {
        let has_signals = self.goal.reward.as_ref().is_some_and(|reward| !reward.decaying.is_empty());
        let Some(reward_multiple) = posed.tolerance.stated.or(posed.tolerance.implied).filter(|_| has_signals) else {
            return Ok(());
        };
        let mut fleeting = Vector::zeros(self.outlook.assets().len());
        for cost in self.costs(|timing| timing != Timing::Holding) {
            // The slowest cost sets the pace.
            let lost = cost.fleeting_returns(self.trading(posed, budget))?;
            fleeting.zip_apply(&lost, |most, lost| *most = if lost.abs() > most.abs() { lost } else { *most });
            posed.solution = None;
        }
        posed.problem.program.quadratic.linear.axpy(reward_multiple, &fleeting, 1.0);
        Ok(())
    }

    /// The minimum of the program itself, whether or not it is a ratio's.
    fn solve_convex(&mut self, posed: &mut Posed) -> Solve<Solution> {
        let solution = match posed.solution.take() {
            Some(known) => known,
            None => self.solver.solve(&posed.problem.program, self.last.as_ref())?,
        };
        self.last = Some(solution.clone());
        Ok(posed.solution.insert(solution).clone())
    }

    /// The objective at a multiple of its budget, with the costs of holding.
    fn with_holding_costs(&mut self, limits: Limits, multiple: f64) -> Solve<Posed> {
        let budget = limits.budget();
        let mut posed = self.risk(limits, multiple)?;
        if let Some(reward) = &self.goal.reward {
            self.add_reward(&mut posed, reward, multiple)?;
        }
        if matches!(self.goal.aim, Aim::Downside(_))
            && (!self.costs(|_| true).is_empty() || self.mandate.volatility_target.is_some())
        {
            self.price_as_variance(&mut posed)?;
        }
        for cost in self.costs(|timing| timing == Timing::Holding) {
            let trading = self.trading(&posed, budget);
            cost.add_to(&mut posed.problem.program, trading, None)?;
            posed.solution = None;
            if posed.problem.ratio.is_some() {
                self.move_to_peak(&mut posed)?;
            }
        }
        Ok(posed)
    }

    fn risk(&self, limits: Limits, multiple: f64) -> Solve<Posed> {
        let goal = self.goal;
        let mut program = Program::new(goal.half_variance(), limits);
        let mut is_approximate = goal.is_steered;
        let mut constrained_aim = None;
        let squared = |unit: ObjectiveUnit| Some(Gauge::Squared { unit, price: 1.0 });
        let gauge = match &goal.aim {
            Aim::Variance => squared(ObjectiveUnit::Volatility),
            Aim::Tracking(half_active_variance) => {
                // The benchmark is multiplied as the budget is.
                program.quadratic = half_active_variance.clone();
                program.quadratic.linear *= multiple;
                program.quadratic.constant *= multiple.powi(2);
                squared(ObjectiveUnit::TrackingError)
            }
            Aim::Given(weights) => {
                program.quadratic = program.quadratic.around(weights);
                squared(ObjectiveUnit::TrackingError)
            }
            Aim::Downside(risk) => {
                program = Program::of_downside(risk, program.limits);
                let unit = risk.measure.into();
                if risk.measure == Measure::Semideviation {
                    squared(unit)
                } else {
                    Some(Gauge::Linear { unit, price: 1.0 })
                }
            }
            Aim::RiskBudgets(budgets) => {
                let Parity { barrier, is_constrained } =
                    parity(self.solver, &program.quadratic, budgets, &program.limits)?;
                constrained_aim = is_constrained.then(|| "the shares of risk from being equal".into());
                program.shape = Some(barrier);
                // A short position that is held lies outside the barrier, and may take several trades to close.
                if (0..budgets.len()).any(|i| program.limits.lower[i] < 0.0 && program.limits.upper[i] > 0.0) {
                    program = program.with_tangent_of_barrier();
                    is_approximate = true;
                }
                None
            }
            Aim::Near { name, rule } => {
                let centre = rule(&goal.covariance, &program.limits);
                constrained_aim =
                    (!program.limits.admit(&centre, TOLERANCE)).then(|| format!("the weights from those of {name}"));
                program.quadratic = program.quadratic.around(&centre);
                is_approximate = true;
                None
            }
        };
        Ok(Posed {
            problem: program.into(),
            gauge,
            notices: constrained_aim.into_iter().map(|aim| Finding::ObjectiveConstrained { aim }.into()).collect(),
            is_approximate,
            free: None,
            scale: None,
            tolerance: Tolerance::default(),
            solution: None,
        })
    }

    fn add_reward(&mut self, posed: &mut Posed, reward: &Reward, multiple: f64) -> Solve<()> {
        match reward.role {
            // It is among the limits.
            Role::Target(_) => {}
            Role::Tolerance(tolerance) => {
                // To multiply the weights is to divide the risk aversion.
                let price = tolerance * multiple;
                posed.problem.program.quadratic.linear.axpy(-price, &reward.excess, 1.0);
                posed.tolerance.stated = Some(price);
                posed.gauge = Some(Gauge::Linear { unit: ObjectiveUnit::AnnualReturn, price });
            }
            Role::Ratio { name, is_return } => {
                posed.problem.program.quadratic.linear = -&reward.excess;
                posed.problem.ratio = Some(1.0);
                posed.tolerance.implied = is_return.then_some(1.0);
                if self.move_to_peak(posed)? {
                    posed.gauge = Some(Gauge::Ratio);
                    return Ok(());
                }
                posed.problem.program.quadratic.linear.fill(0.0);
                posed.problem.ratio = None;
                posed.tolerance.implied = None;
                posed.is_approximate = true;
                let why = match reward.excess.max() > 0.0 {
                    true => "no portfolio within the constraints has a highest positive ratio",
                    false => "no asset's expected return is above the risk-free rate",
                };
                let reason = format!("{name}: {why}, so the weights are min-variance");
                posed.notices.push(Finding::ObjectiveFallback { reason }.into());
            }
        }
        Ok(())
    }

    /// Multiplies a ratio's reward so that the program's own minimum is the peak, and tells whether there is one.
    fn move_to_peak(&mut self, posed: &mut Posed) -> Solve<bool> {
        let peak = posed.problem.solve(self.solver, self.last.as_ref())?;
        let Some(multiple) = posed.problem.peak_multiple(&peak.weights) else { return Ok(false) };
        posed.problem.multiply_reward(multiple);
        posed.tolerance.implied = posed.tolerance.implied.and(posed.problem.ratio);
        self.last = Some(peak.clone());
        posed.solution = Some(peak);
        Ok(true)
    }

    /// Scales a measure on scenarios to equal the volatility at its own optimum, and takes half its square.
    fn price_as_variance(&mut self, posed: &mut Posed) -> Solve<()> {
        let Aim::Downside(risk) = &self.goal.aim else { return Ok(()) };
        let mut optimum = self.solve_convex(posed)?;
        let measure = risk.value(&optimum.weights);
        let variance = 2.0 * self.goal.half_variance().value(&optimum.weights);
        let unit = risk.measure.into();
        let year = self.goal.periods_per_year;
        let is_tail = risk.measure != Measure::Semideviation;
        let (shape, gauge, slope) = if is_tail && measure <= 1e-6 * risk.size {
            // A tail without a loss has no scale to match, and its square would forget the gains.
            let price = risk.size * year;
            (Shape::Tail { price, risk: risk.clone() }, Gauge::Linear { unit, price }, price)
        } else {
            let price = if measure > 0.0 { variance / measure.powi(2) } else { year };
            let slope = if is_tail { price * measure } else { price };
            (Shape::Squared { price, risk: risk.clone() }, Gauge::Squared { unit, price }, slope)
        };
        posed.problem.program.shape = Some(shape);
        posed.gauge = Some(gauge);
        optimum.scale_slopes(slope);
        posed.solution = Some(optimum);
        Ok(())
    }
}
