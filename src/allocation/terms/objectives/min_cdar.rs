//! Minimise the conditional drawdown at risk (Chekhlov, Uryasev and Zabarankin 2005). Returns add up without compounding.

use super::downside::settings;
use crate::allocation::program::{Measure, resolve_confidence};
use crate::error::Result;

settings! {
    /// The least mean of the deepest drawdowns, with the scenarios taken in order of time.
    MinCdar {
        /// The share of the scenarios that are outside the tail; by default 0.95.
        confidence: Option<f64>,
    }
}

impl MinCdar {
    fn measure(&mut self) -> Result<Measure> {
        Ok(Measure::Cdar { confidence: resolve_confidence(&mut self.confidence)? })
    }
}
