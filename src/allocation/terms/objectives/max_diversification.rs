//! Maximise σ′w / √(w′Σw) (Choueifaty and Coignard 2008). It is the highest Sharpe ratio if each asset's
//! expected return is its volatility.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Objective, Purpose, Settings};
use crate::allocation::outlook::Outlook;
use crate::allocation::terms::{Aim, Goal, Reward, Role};
use crate::error::Result;

/// The highest ratio of the assets' weighted volatilities to the portfolio's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MaxDiversification {}

impl Settings for MaxDiversification {
    fn resolve(&mut self) -> Result<Arc<dyn Objective>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Objective for MaxDiversification {
    fn purpose(&self) -> Purpose {
        Purpose::Proportions
    }

    fn goal(&self, outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Goal> {
        let goal = Goal::new(outlook, periods_per_year, Aim::Variance)?;
        let volatilities = goal.covariance.diagonal().map(|variance| (variance * periods_per_year).sqrt());
        let role = Role::Ratio { name: "max-diversification", is_return: false };
        Ok(Goal { reward: Some(Reward { excess: volatilities, decaying: Vec::new(), role }), ..goal })
    }
}
