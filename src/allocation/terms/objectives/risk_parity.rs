//! Shares of risk in given proportions (Spinu 2013; Richard and Roncalli 2019).

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Objective, Purpose, Settings};
use crate::allocation::outlook::Outlook;
use crate::allocation::terms::{Aim, Goal};
use crate::error::{Result, ensure};
use crate::market::per_asset::PerAsset;
use crate::numeric::Vector;

/// Equal shares of risk; under constraints, equal among the assets that no limit holds. It opens no short position.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RiskParity {
    /// Unequal shares of risk, by asset. Only their proportions count, and an asset with 0 is not held.
    #[serde(skip_serializing_if = "Option::is_none")]
    budgets: Option<PerAsset>,
}

impl Settings for RiskParity {
    fn by_asset(&mut self) -> Vec<&mut PerAsset> {
        self.budgets.iter_mut().collect()
    }

    fn resolve(&mut self) -> Result<Arc<dyn Objective>> {
        self.budgets.iter().try_for_each(|budgets| {
            budgets.check("budgets", |x| x == 0.0 || (1e-9..=1e18).contains(&x), "0 or more")
        })?;
        Ok(Arc::new(self.clone()))
    }
}

impl Objective for RiskParity {
    fn purpose(&self) -> Purpose {
        Purpose::Proportions
    }

    fn check_names(&self, assets: &[String], usable: &[&str]) -> Result<()> {
        let Some(budgets) = &self.budgets else { return Ok(()) };
        budgets.check_names("budgets", assets)?;
        budgets.check_covers("budgets", usable.iter().copied())
    }

    fn goal(&self, outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Goal> {
        let budgets = self.budgets.as_ref().unwrap_or(&PerAsset::All(1.0));
        let names = outlook.assets();
        budgets.check_covers("budgets", names.iter().copied())?;
        let shares = Vector::from_fn(names.len(), |i, _| budgets.of(names[i]).unwrap_or(1.0));
        ensure!(
            shares.max() > 0.0,
            InvalidStrategy,
            "budgets are 0 for every asset that may be held; give some a share of the risk"
        );
        Goal::new(outlook, periods_per_year, Aim::RiskBudgets(shares))
    }
}
