//! Scenarios as an investor meets them: in steps from one trade to the next.

use super::PlanSettings;
use super::choice::Weights;
use super::scenarios::Draw;
use crate::numeric::Matrix;

/// One step of some paths, one path a column.
pub struct Step {
    /// At its start.
    pub states: Matrix,
    /// Each asset's growth less that of cash.
    pub excess: Matrix,
    /// Cash's growth. This and the excess count any flow that is a share of the wealth.
    pub cash: f64,
    /// What has been paid in by its end. It waits in cash for the next trade.
    pub flow: f64,
}

impl Step {
    pub fn excess_of(&self, path: usize) -> &[f64] {
        &self.excess.as_slice()[path * self.excess.nrows()..][..self.excess.nrows()]
    }

    /// What the weights earn beyond cash.
    pub fn gain(&self, path: usize, weights: &Weights) -> f64 {
        self.excess_of(path).iter().zip(weights).map(|(excess, weight)| excess * weight).sum()
    }

    /// The wealth at its end. Nothing is invested out of a debt, which grows like cash.
    pub fn grow(&self, wealth: f64, gain: f64) -> f64 {
        wealth * self.cash + wealth.max(0.0) * gain + self.flow
    }
}

impl PlanSettings {
    /// In one period, with the flow that is a share of the wealth (Nijssen 2010, appendix A.2.2).
    fn cash_growth(&self) -> f64 {
        (1.0 + self.risk_free) * (1.0 + self.contribution_rate.unwrap_or(0.0))
    }

    /// What some wealth comes to in cash, with the part of each flow that `counts`.
    pub(super) fn in_cash(&self, wealth: f64, counts: fn(f64) -> f64) -> f64 {
        (0..self.periods).fold(wealth, |wealth, t| wealth * self.cash_growth() + counts(self.contributions.after(t)))
    }

    /// `degree` is given for the paths that a policy is fitted on.
    pub(super) fn steps(&self, paths: usize, stream: u32, degree: Option<usize>) -> Vec<Step> {
        let (rate, length, seed) =
            (1.0 + self.risk_free, self.rebalance.unwrap_or(1), u64::from(self.seed) << 32 | u64::from(stream));
        let mut periods = self
            .scenarios
            .draw(Draw { paths, periods: self.periods, cash: rate, seed, degree })
            .into_iter()
            .enumerate();
        let kept = self.cash_growth();
        let next = || {
            let (t, first) = periods.next()?;
            let (mut growth, mut cash, mut flow) = (first.growth, kept, self.contributions.after(t));
            for (t, period) in periods.by_ref().take(length - 1) {
                growth.component_mul_assign(&period.growth);
                (cash, flow) = (cash * kept, flow * kept + self.contributions.after(t));
            }
            growth.apply(|growth| *growth = cash * (*growth - 1.0));
            Some(Step { states: first.states, excess: growth, cash, flow })
        };
        std::iter::from_fn(next).collect()
    }
}
