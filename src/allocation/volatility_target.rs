//! Scales a portfolio against cash, to a forecast volatility.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Result, check};

/// Invests the multiple of the budget at which the forecast volatility is `annual`. The other constraints are on the final weights.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct VolatilityTarget {
    /// Such as 0.1 for 10%.
    pub annual: f64,
    /// The most that the budget is multiplied by; by default 1, so that nothing is borrowed.
    #[serde(default = "unlevered")]
    pub max_leverage: f64,
}

fn unlevered() -> f64 {
    1.0
}

impl VolatilityTarget {
    pub fn check(self) -> Result<()> {
        check("annual", Some(self.annual), |x| x > 0.0 && x <= 2.0, "a decimal above 0, such as 0.1 for 10%")?;
        check("max_leverage", Some(self.max_leverage), |x| x > 0.0 && x <= 100.0, "above 0 and at most 100")
    }
}
