//! What the objectives on scenarios share: their settings, and a target return.
//!
//! Each finds its best weights within the limits. Costs and the number of assets then move them as
//! little as they can, in tracking error.

use super::target_return::reaching;
use super::{Objective, Purpose};
use crate::allocation::beliefs::Beliefs;
use crate::allocation::optimiser::{Formulation, Optimiser};
use crate::allocation::outlook::{Outlook, Scenarios};
use crate::allocation::problem::Limits;
use crate::allocation::status::Solve;
use crate::allocation::tail::Tail;
use crate::error::Result;
use crate::numeric::{Matrix, Vector};

/// Declares an objective's settings, with the fields that all these have after its own.
macro_rules! settings {
    ($(#[$doc:meta])* $name:ident { $($own:tt)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            $($own)*
            /// By default `filtered`.
            #[serde(default)]
            scenarios: crate::allocation::outlook::Scenarios,
            /// The least expected return, annual; by default there is none.
            #[serde(skip_serializing_if = "Option::is_none")]
            target: Option<f64>,
            /// For the target. By default the mean; with views, `equilibrium`; with signals, 0.
            #[serde(skip_serializing_if = "Option::is_none")]
            expected_returns: Option<crate::allocation::expected::ExpectedReturns>,
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            views: Vec<crate::allocation::beliefs::View>,
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            signals: Vec<crate::allocation::beliefs::DatedSignal>,
            /// What cash earns towards the target; annual, and by default 0.
            #[serde(skip_serializing_if = "Option::is_none")]
            risk_free: Option<f64>,
        }

        impl $name {
            fn checked<M: super::downside::Measure>(&mut self, measure: M) -> Result<std::sync::Arc<dyn Objective>> {
                super::check_rate("target", self.target)?;
                let Self { target, expected_returns, views, signals, risk_free, .. } = self;
                let has_beliefs = expected_returns.is_some() || risk_free.is_some() || views.len() + signals.len() > 0;
                crate::error::ensure!(
                    target.is_some() || !has_beliefs,
                    InvalidStrategy,
                    "expected returns count only towards a target; give one, or leave them out"
                );
                let resolve = |target| Ok((target, crate::allocation::beliefs::Beliefs::resolve(expected_returns, views, signals, *risk_free)?));
                let target: Result<_> = target.map(resolve).transpose();
                Ok(std::sync::Arc::new(super::downside::Downside { measure, scenarios: self.scenarios, target: target? }))
            }
        }
    };
}

pub(super) use settings;

/// A measure of risk on scenarios, which have a column for each asset and a mean square of 1.
pub trait Measure: Send + Sync + 'static {
    /// The weights with the least of it. `start` is within the limits.
    fn minimise(&self, scenarios: &Matrix, limits: &Limits, start: Vector) -> Solve<Vector>;
}

impl Measure for Tail {
    fn minimise(&self, scenarios: &Matrix, limits: &Limits, start: Vector) -> Solve<Vector> {
        self.solve(scenarios, limits, start)
    }
}

pub struct Downside<M> {
    pub measure: M,
    pub scenarios: Scenarios,
    pub target: Option<(f64, Beliefs)>,
}

impl<M: Measure> Objective for Downside<M> {
    fn beliefs(&self) -> Option<&Beliefs> {
        self.target.as_ref().map(|(_, beliefs)| beliefs)
    }

    fn purpose(&self) -> Purpose {
        if self.target.is_some() { Purpose::Return } else { Purpose::Safety }
    }

    fn has_target(&self) -> bool {
        self.target.is_some()
    }

    fn needs_scenarios(&self) -> bool {
        true
    }

    fn prepare(&self, outlook: &mut dyn Outlook, optimiser: &mut Optimiser, _: f64) -> Result<()> {
        let scenarios = outlook.scenarios(self.scenarios)?;
        let size = (scenarios.norm_squared() / scenarios.len() as f64).sqrt();
        optimiser.scenarios = scenarios / size.max(f64::MIN_POSITIVE);
        Ok(())
    }

    fn formulate(&self, optimiser: &mut Optimiser, limits: &Limits) -> Solve<Formulation> {
        let least_variance = match &self.target {
            Some((target, beliefs)) => reaching(*target, beliefs.risk_free, optimiser, limits)?,
            None => Formulation::default(),
        };
        // From a cold start, so that no answer depends on the row before.
        let problem = optimiser.pose(&least_variance, limits);
        let weights = self.measure.minimise(&optimiser.scenarios, &problem.limits, problem.solve(None)?)?;
        Ok(Formulation { centre: Some(weights), ..least_variance })
    }
}
