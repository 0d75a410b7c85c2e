//! `max_volatility` and `max_tracking_error`. They hold for the risk that the forecast reports.

use super::Constraints;
use crate::allocation::caps::Cap;
use crate::allocation::outlook::{Outlook, Reported};
use crate::allocation::problem::Limits;
use crate::error::Result;

impl Constraints {
    /// Adds a row's caps to its limits. The later one gives way first.
    pub fn add_caps(&self, limits: &mut Limits, outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<()> {
        if self.max_volatility.or(self.max_tracking_error).is_none() {
            return Ok(());
        }
        let Reported { covariance, benchmark, least_variance } = outlook.reported()?;
        let variance = |annual: f64| annual * annual / periods_per_year;
        if let Some(most) = self.max_volatility.map(variance) {
            limits.caps.push(Cap::new("max_volatility", &covariance, None, most));
            // Nothing is reported as safer than the least variance, so that limits what can be invested.
            let budget = &mut limits.sums[0];
            budget.upper = budget.upper.min((most / least_variance).sqrt()).max(budget.lower);
        }
        if let Some(most) = self.max_tracking_error.map(variance) {
            limits.caps.push(Cap::new("max_tracking_error", &covariance, benchmark.as_ref(), most));
        }
        Ok(())
    }
}
