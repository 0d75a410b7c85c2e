//! What some models add to a forecast.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// What only some models can say.
#[derive(Default)]
pub struct Details {
    /// A 90% credible interval for each weight.
    pub intervals: Option<Vec<[f64; 2]>>,
    pub wealth: Option<Wealth>,
}

/// Wealth of 1 at the horizon.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Wealth {
    /// In rows.
    pub horizon: usize,
    /// Its mean.
    pub mean: f64,
    /// Its standard deviation.
    pub deviation: f64,
    /// By probability, such as `"0.05"`.
    pub quantiles: indexmap::IndexMap<String, f64>,
    /// The mean of the worst outcomes, whose share is `lower_tail`.
    pub lower_tail_mean: f64,
    /// The mean of the best outcomes, whose share is `upper_tail`.
    pub upper_tail_mean: f64,
}
