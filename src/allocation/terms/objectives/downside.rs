//! What the objectives on scenarios share: their settings, and a target return.

use super::{Objective, Purpose};
use crate::allocation::beliefs::Beliefs;
use crate::allocation::outlook::{Outlook, Scenarios};
use crate::allocation::program::{Downside, Measure};
use crate::allocation::terms::{Aim, Goal, Role};
use crate::error::Result;

/// Declares an objective's settings, with the fields that all these have after its own. It must have a method `measure`.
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

        impl super::Settings for $name {
            fn views(&mut self) -> &mut [crate::allocation::beliefs::View] {
                &mut self.views
            }

            fn by_asset(&mut self) -> Vec<&mut crate::market::per_asset::PerAsset> {
                crate::allocation::expected::ExpectedReturns::by_asset(&mut self.expected_returns)
            }

            fn resolve(&mut self) -> Result<std::sync::Arc<dyn super::Objective>> {
                let measure = self.measure()?;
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
                Ok(std::sync::Arc::new(super::downside::LeastDownside { measure, scenarios: self.scenarios, target: target? }))
            }
        }
    };
}

pub(super) use settings;

pub struct LeastDownside {
    pub measure: Measure,
    pub scenarios: Scenarios,
    pub target: Option<(f64, Beliefs)>,
}

impl Objective for LeastDownside {
    fn beliefs(&self) -> Option<&Beliefs> {
        self.target.as_ref().map(|(_, beliefs)| beliefs)
    }

    fn purpose(&self) -> Purpose {
        if self.target.is_some() { Purpose::Target } else { Purpose::Safety }
    }

    fn scenarios(&self) -> Option<Scenarios> {
        Some(self.scenarios)
    }

    fn goal(&self, outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Goal> {
        let aim = Aim::Downside(Downside::new(self.measure, outlook.scenarios(self.scenarios)?));
        let goal = Goal::new(outlook, periods_per_year, aim)?;
        let Some((target, beliefs)) = &self.target else { return Ok(goal) };
        goal.rewarded(beliefs, outlook, |_| Role::Target(target - beliefs.risk_free))
    }
}
