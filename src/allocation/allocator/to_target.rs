//! Trades under a volatility target: first the objective's own weights, and then the nearest to them once they are scaled.

use super::{Allocation, Allocator, Goal, Held};
use crate::allocation::beliefs::Beliefs;
use crate::allocation::objectives::{Objective, Purpose};
use crate::allocation::optimiser::{Formulation, Optimiser};
use crate::allocation::problem::{Limits, TOLERANCE};
use crate::allocation::status::Solve;
use crate::allocation::{Binding, Constraints, Mandate, Outlook, VolatilityTarget};
use crate::error::Result;
use crate::notice::Finding;
use crate::numeric::Vector;

/// Constraints that leave the volatility further than this share from its target get a notice.
const NEAR_TARGET: f64 = 0.05;

const MAX_ROUNDS: usize = 60;

/// The objective of coming as near as possible to some weights.
#[derive(Clone)]
pub struct Nearest {
    weights: Vector,
    /// At which those are best. It prices the distance against the cost of trading.
    risk_tolerance: Option<f64>,
    pressure: Option<Vector>,
    opens_no_short: bool,
    /// Whether to [keep on the way](Self::keep_on_the_way) there.
    goes_straight: bool,
}

impl Nearest {
    /// The market's risk dwarfs the rest, so a slowed trade would come nearest by changing its exposure in any way that it can:
    /// by selling into cash, or with assets that it must sell again. This keeps it between the holdings and the weights.
    pub fn keep_on_the_way(&self, limits: &mut Limits, mandate: &Mandate) {
        // The scale rests only to a tolerance, so the weights can be a little beyond a limit.
        if !self.goes_straight || !limits.admit(&self.weights, 1e3 * TOLERANCE) {
            return;
        }
        let narrow = |lower: &mut f64, upper: &mut f64, from: f64, to: f64| {
            (*lower, *upper) = (from.min(to).max(*lower).min(*upper), from.max(to).max(*lower).min(*upper));
        };
        let budget = &mut limits.sums[0];
        narrow(&mut budget.lower, &mut budget.upper, limits.held.sum(), self.weights.sum());
        // Costs know what each asset's gap is worth, and may rightly hedge one that is dear to close.
        if mandate.costs.is_none() {
            for (i, &weight) in self.weights.iter().enumerate() {
                narrow(&mut limits.lower[i], &mut limits.upper[i], limits.held[i], weight);
            }
        }
    }
}

impl Objective for Nearest {
    fn purpose(&self) -> Purpose {
        Purpose::Tracking
    }

    fn formulate(&self, _: &mut Optimiser, _: &Limits) -> Solve<Formulation> {
        let Self { weights, risk_tolerance, pressure, opens_no_short, .. } = self.clone();
        Ok(Formulation { risk_tolerance, pressure, opens_no_short, ..Formulation::nearest_to(weights) })
    }
}

impl Allocator {
    /// The weights that free trading would give, which `scale` brings to the target.
    ///
    /// The limits are on the scaled weights, so the unscaled ones get them divided by the scale. That changes
    /// their volatility, and so the scale, until it rests.
    fn unscaled(
        &mut self,
        target: VolatilityTarget,
        constraints: &Constraints,
        outlook: &mut dyn Outlook,
    ) -> Result<(Allocation, f64)> {
        let mut scale = 1.0;
        let mut round = 0;
        loop {
            let divided = constraints.before_scaling(scale);
            let mut unscaled = self.solve(&Goal::Objective, &divided, outlook, None)?;
            let next = target.scale(self.volatility(outlook, &unscaled.weights)?);
            round += 1;
            if (next / scale - 1.0).abs() < TOLERANCE
                || constraints.before_scaling(next) == divided
                || round == MAX_ROUNDS
            {
                // Only a clash of the true limits is worth a warning.
                let clash = self.standing[0].as_ref().and_then(|standing| standing.warning.as_ref());
                unscaled.notices.retain(|warning| Some(warning) != clash);
                return Ok((unscaled, next));
            }
            // Half steps end any swinging.
            scale = if round < MAX_ROUNDS / 4 { next } else { (scale * next).sqrt() };
        }
    }

    /// Comes as near to the scaled weights as the constraints and costs let it.
    pub(super) fn solve_to_target(
        &mut self,
        target: VolatilityTarget,
        mut constraints: Constraints,
        outlook: &mut dyn Outlook,
        held: Option<&Held>,
    ) -> Result<Allocation> {
        let (mut unscaled, scale) = self.unscaled(target, &constraints, outlook)?;
        let before = self.volatility(outlook, &unscaled.weights)?;
        let notices = std::mem::take(&mut unscaled.notices);
        // To multiply the weights is to divide the risk aversion.
        let risk_tolerance =
            unscaled.optimum.as_ref().and_then(|optimum| optimum.risk_tolerance).map(|own| own * scale);
        let pays_costs = held.is_some() && self.mandate.costs.is_some();
        let has_signals = self.mandate.objective.beliefs().is_some_and(Beliefs::have_signals);
        if let Some(tolerance) = risk_tolerance.filter(|_| pays_costs && has_signals) {
            // The scale stays as it is, or it would bring back what cannot be earned.
            unscaled =
                self.solve(&Goal::LastingSignals(tolerance), &constraints.before_scaling(scale), outlook, None)?;
        }
        let pressure = unscaled.optimum.filter(|_| pays_costs).and_then(|optimum| optimum.pressure(&unscaled.weights));
        let nearest = Nearest {
            weights: unscaled.weights * scale,
            risk_tolerance,
            pressure: pressure.map(|own| own * scale),
            opens_no_short: self.mandate.objective.is_long(),
            goes_straight: pays_costs || constraints.max_turnover.is_some(),
        };
        constraints.budget = Some(constraints.budget().scaled_up_to(target.max_leverage));
        let mut solve = |nearest| self.solve(&Goal::Nearest(nearest), &constraints, outlook, held);
        let mut scaled = solve(nearest.clone()).or_else(|_| solve(Nearest { goes_straight: false, ..nearest }))?;
        scaled.notices.splice(..0, notices);
        scaled.notices.dedup();
        let after = self.volatility(outlook, &scaled.weights)?;
        if (after - scale * before).abs() > NEAR_TARGET * target.annual {
            scaled.notices.push(Finding::OffVolatilityTarget { volatility: after }.into());
        }
        if scale == target.max_leverage {
            scaled.binding.push(Binding { constraint: "max_leverage".into(), names: Vec::new() });
        }
        Ok(scaled)
    }
}
