//! Solves one row's problem within limits that are meant to hold together.

use super::drivers::{Found, PositionSearch, Problem};
use super::posing::{Posed, Row};
use super::prices::{Optimality, Prices};
use super::program::{LimitId, Limits, Solve, if_feasible};
use crate::notice::{Finding, Notice};
use crate::numeric::Vector;

/// The weights after the trade, and what is known of them.
pub struct Trade {
    pub weights: Vector,
    pub notices: Vec<Notice>,
    pub optimality: Optimality,
    pub prices: Option<Prices>,
    /// What a volatility target multiplied the budget by.
    pub multiple: Option<f64>,
}

impl Row<'_> {
    pub fn trade(&mut self, limits: &Limits, search: &PositionSearch) -> Solve<Trade> {
        let mut posed = self.pose(limits)?;
        let found = self.search(&mut posed, limits, search)?;
        // A rule, the goal of slow trades and a scale were each worked out on all the assets, and may differ on those chosen.
        let is_rule = self.goal.is_long() || posed.free.is_some();
        if found.is_chosen && (is_rule || posed.scale.is_some()) {
            let fixed = search.cardinality.fix(limits, &found.solution.weights);
            let multiple = |posed: &Posed| posed.scale.map(|scale| scale.multiple);
            let again = if_feasible(self.pose(&fixed))?;
            if let Some(mut again) = again.filter(|again| is_rule || multiple(again) != multiple(&posed))
                && let Some(on_chosen) = if_feasible(self.search(&mut again, &fixed, search))?
            {
                again.is_approximate = true;
                return Ok(self.finish(again, Found { solution: on_chosen.solution, ..found }));
            }
            posed.is_approximate |= is_rule;
        }
        Ok(self.finish(posed, found))
    }

    fn search(&mut self, posed: &mut Posed, limits: &Limits, search: &PositionSearch) -> Solve<Found> {
        if posed.scale.is_some() {
            if let Some(found) = if_feasible(self.search_over_sums(posed, search))? {
                return Ok(found);
            }
            // The other limits come before a volatility target.
            let (least, most) = limits.budget();
            posed.problem = posed.problem.within(posed.problem.program.limits.clone().with_budget(least, most));
        }
        self.search_over_sums(posed, search)
    }

    /// A ratio says nothing of how much to invest. So where the sum may vary, the program itself chooses that first.
    fn search_over_sums(&mut self, posed: &mut Posed, search: &PositionSearch) -> Solve<Found> {
        // Like turnover, it only slows the way to the best weights, and so takes no part in finding any rate or scale.
        if let Some((liquidity, most)) = self.liquidity.zip(self.mandate.constraints.max_participation) {
            posed.problem.program.limits =
                liquidity.within_participation(&posed.problem.program.limits, most, search)?;
        }
        let (least, most) = posed.problem.program.limits.budget();
        if let Some(scale) = posed.scale.filter(|_| posed.problem.ratio.is_some() && least < most) {
            let convex = search.best(&Problem::from(posed.problem.program.clone()), self.last.as_ref())?;
            let invested = convex.solution.weights.sum();
            posed.problem = posed.problem.within(posed.problem.program.limits.clone().with_budget(invested, invested));
            posed.problem.program.quadratic.constant -= scale.cash_price * (invested - scale.invested);
            self.last = Some(convex.solution.clone());
            let peak = if_feasible(self.search_peak(posed, search))?;
            if peak.is_none() {
                posed.drop_ratio();
            }
            return Ok(peak.unwrap_or(convex));
        }
        self.search_peak(posed, search)
    }

    fn search_peak(&mut self, posed: &mut Posed, search: &PositionSearch) -> Solve<Found> {
        if let Some(free) = &posed.free {
            return search.best_slow_trade(&posed.problem, free);
        }
        // Where trading is dear or limited, most weights stay as they are held, so those are the better start.
        let mut start = self.last.clone();
        if let Some(start) = start.as_mut().filter(|_| posed.problem.program.kinks().at_held) {
            start.weights.copy_from(&posed.problem.program.limits.held);
        }
        let found = search.best(&posed.problem, start.as_ref())?;
        if posed.problem.ratio.is_none() || posed.problem.peak_multiple(&found.solution.weights).is_some() {
            return Ok(found);
        }
        posed.drop_ratio();
        let reason = "no trade within the limits has a positive ratio after its costs, \
                      so the weights are the best at the risk aversion of the highest ratio without them";
        posed.notices.push(Finding::ObjectiveFallback { reason: reason.into() }.into());
        search.best(&posed.problem, start.as_ref())
    }

    fn finish(&mut self, posed: Posed, Found { solution, is_chosen, bound }: Found) -> Trade {
        let weights = solution.weights.clone();
        let gap = match bound {
            _ if posed.is_approximate => None,
            Some(bound) => posed.gauge.map(|gauge| gauge.objective(solution.value) - gauge.objective(bound)),
            None => Some(0.0),
        };
        let optimality = Optimality {
            exact: !posed.is_approximate && bound.is_none(),
            gap,
            unit: posed.gauge.map(|gauge| gauge.unit()),
        };
        let prices = posed.gauge.map(|gauge| {
            let rate = gauge.rate(solution.value, || posed.problem.variance(&weights));
            let closed = (0..weights.len()).filter(|&asset| is_chosen && weights[asset] == 0.0);
            let prices = Prices::new(solution.clone(), rate, closed, self.held.map_or(&[], |held| &held.halted));
            // Under a volatility target, it is the target that sets the sum.
            if posed.scale.is_some() { prices.without(LimitId::Budget) } else { prices }
        });
        self.last = Some(solution);
        let mut notices = posed.notices;
        notices.extend(bound.map(|_| Finding::SearchIncomplete.into()));
        Trade { weights, notices, optimality, prices, multiple: posed.scale.map(|scale| scale.multiple) }
    }
}

impl Posed {
    /// Leaves the program itself to be minimised, which has the ratio's reward at its rate without costs.
    fn drop_ratio(&mut self) {
        self.problem.ratio = None;
        self.gauge = None;
        self.is_approximate = true;
    }
}
