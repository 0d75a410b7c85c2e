//! From a fitted model to weights, under an objective.

mod steering;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Result, ensure};
use crate::json::tagged;
use crate::models::{Filter, min_variance};
use crate::numeric::Vector;

/// How far the weights may be from summing to 1.
const BUDGET_TOLERANCE: f64 = 1e-9;

tagged! {
    /// What the weights should achieve.
    Objective: Goal {
        "min-variance" => MinVariance(MinVariance),
    }
}

impl Default for Objective {
    fn default() -> Self {
        Self::MinVariance(MinVariance {})
    }
}

pub trait Goal {
    fn resolve(&mut self) -> Result<()> {
        Ok(())
    }
}

/// The least forecast variance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MinVariance {}

impl Goal for MinVariance {}

/// A strategy's checked objective.
#[derive(Clone, Debug)]
pub struct Mandate {
    objective: Objective,
}

impl Mandate {
    pub fn new(objective: &mut Objective) -> Result<Self> {
        objective.resolve()?;
        Ok(Self { objective: objective.clone() })
    }
}

/// What is known on a rebalancing row.
pub struct Situation<'a> {
    pub filter: &'a mut dyn Filter,
    /// Which of the filter's assets may be held.
    pub active: &'a [usize],
}

/// Checked weights for the active assets.
pub struct Allocation {
    pub weights: Vector,
    pub warnings: Vec<String>,
}

/// Solves a mandate's problems, one row after another.
pub struct Allocator<'a> {
    mandate: &'a Mandate,
}

impl<'a> Allocator<'a> {
    pub fn new(mandate: &'a Mandate) -> Self {
        Self { mandate }
    }

    pub fn allocate(&mut self, Situation { filter, active }: Situation) -> Result<Allocation> {
        let mut weights = filter.weights()?;
        if active.len() < weights.len() {
            weights = min_variance(steering::covariance(filter, active)?)?;
        }
        let (sum, goal) = (weights.sum(), self.mandate.objective.tag());
        ensure!((sum - 1.0).abs() <= BUDGET_TOLERANCE, FitFailed, "the {goal} weights sum to {sum}; try another model");
        Ok(Allocation { weights, warnings: Vec::new() })
    }
}
