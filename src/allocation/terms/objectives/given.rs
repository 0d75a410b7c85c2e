//! Minimise (w − g)′Σ(w − g) for the user's own weights g. It is the objective of the model `given`.

use std::sync::Arc;

use super::{Objective, Purpose};
use crate::allocation::outlook::Outlook;
use crate::allocation::terms::{Aim, Goal};
use crate::error::{Result, ensure};
use crate::market::per_asset::PerAsset;
use crate::numeric::Vector;

/// Neither a weight nor their sum is larger.
pub const LARGEST_GIVEN: f64 = 10.0;
const SHARES: &str = "shares of the account, such as 0.05 for 5%";

struct GivenWeights(PerAsset);

pub fn near_given(weights: &PerAsset) -> Result<Arc<dyn Objective>> {
    weights
        .check("weights", |x| x.abs() <= LARGEST_GIVEN, &format!("one of the {SHARES}"))
        .map_err(|error| error.at("model"))?;
    Ok(Arc::new(GivenWeights(weights.clone())))
}

impl Objective for GivenWeights {
    fn purpose(&self) -> Purpose {
        Purpose::Return
    }

    fn check_names(&self, assets: &[String], _: &[&str]) -> Result<()> {
        self.0.check_names("the model's weights", assets)
    }

    fn goal(&self, outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Goal> {
        let names = outlook.assets();
        let weights = Vector::from_fn(names.len(), |i, _| self.0.of(names[i]).unwrap_or(0.0));
        let sum = weights.sum();
        ensure!(sum.abs() <= LARGEST_GIVEN, InvalidStrategy, "the model's weights sum to {sum}; give {SHARES}");
        Goal::new(outlook, periods_per_year, Aim::Given(weights))
    }
}
