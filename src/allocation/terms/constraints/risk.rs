//! `max_volatility`, `max_tracking_error` and `max_cvar`. Each is held to the risk that the forecast reports for it.

use std::rc::Rc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Constraints;
use crate::allocation::outlook::{Outlook, Reported, Scenarios};
use crate::allocation::program::{Cap, Downside, LimitId, Limits, Measure, Quadratic, Risk, Sum, resolve_confidence};
use crate::allocation::terms::Goal;
use crate::error::{Result, check};
use crate::numeric::{Matrix, Vector};

/// A cap on the mean loss in the worst scenarios, over one period.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MaxCvar {
    /// As a share of the account, such as 0.02 for a loss of 2%.
    pub limit: f64,
    /// The share of the scenarios that are outside the tail; by default 0.95.
    confidence: Option<f64>,
    /// By default the objective's, or else `filtered`.
    scenarios: Option<Scenarios>,
}

impl MaxCvar {
    pub fn check(&self) -> Result<()> {
        let share = "the loss of one period as a share of the account, such as 0.02 for 2%";
        check("max_cvar.limit", Some(self.limit), |x| (1e-6..1.0).contains(&x), share)
    }

    /// Writes the defaults in.
    pub fn resolve(&mut self, of_objective: Option<Scenarios>) -> Result<()> {
        self.scenarios.get_or_insert(of_objective.unwrap_or_default());
        resolve_confidence(&mut self.confidence).map(drop).map_err(|error| error.at("max_cvar"))
    }

    pub fn risk(mut self, outlook: &mut dyn Outlook) -> Result<Risk> {
        let measure = Measure::Cvar { confidence: resolve_confidence(&mut self.confidence)? };
        Ok(Risk::Tail(Downside::new(measure, outlook.scenarios(self.scenarios.unwrap_or_default())?)))
    }
}

impl Constraints {
    /// Adds a row's caps to its limits. A later one is relaxed before an earlier one.
    pub fn add_caps(&self, limits: &mut Limits, outlook: &mut dyn Outlook, goal: &Goal) -> Result<()> {
        let periods_per_year = goal.periods_per_year;
        // A cap on the objective's own covariance shares it, which halves the work of each solve.
        let half_variance = |covariance: Matrix| match covariance == *goal.covariance {
            true => goal.half_variance(),
            false => Quadratic::form(periods_per_year, Rc::new(covariance)),
        };
        if let Some(most) = self.max_volatility {
            let (covariance, least_variance) = outlook.reported_risk()?;
            let risk = Risk::Volatility(half_variance(covariance));
            limits.caps.push(Cap { id: LimitId::MaxVolatility, risk, most });
            // Nothing is reported as safer than the least variance, so that limits how much can be invested.
            let (least_sum, most_sum) = limits.budget();
            if least_variance > 0.0 && least_sum < most_sum {
                let floors = Vector::repeat(limits.assets(), (least_variance * periods_per_year).sqrt());
                limits.sums.push(Sum::linear(LimitId::VolatilityFloor, floors, Some(-most), Some(most)));
            }
        }
        if let Some(most) = self.max_tracking_error {
            let Reported { covariance, benchmark } = outlook.reported()?;
            let mut half_variance = half_variance(covariance);
            if let Some(benchmark) = benchmark {
                half_variance = benchmark.active(half_variance, periods_per_year);
            }
            half_variance.scale(outlook.tracking_error_factor().powi(2));
            limits.caps.push(Cap { id: LimitId::MaxTrackingError, risk: Risk::Volatility(half_variance), most });
        }
        if let Some(cap) = self.max_cvar {
            limits.caps.push(Cap { id: LimitId::MaxCvar, risk: cap.risk(outlook)?, most: cap.limit });
        }
        Ok(())
    }
}
