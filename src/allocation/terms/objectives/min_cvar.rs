//! Minimise the conditional value at risk (Rockafellar and Uryasev 2000).

use super::downside::settings;
use crate::allocation::program::{Measure, resolve_confidence};
use crate::error::Result;

settings! {
    /// The least mean loss in the worst scenarios.
    MinCvar {
        /// The share of the scenarios that are outside the tail; by default 0.95.
        confidence: Option<f64>,
    }
}

impl MinCvar {
    fn measure(&mut self) -> Result<Measure> {
        Ok(Measure::Cvar { confidence: resolve_confidence(&mut self.confidence)? })
    }
}
