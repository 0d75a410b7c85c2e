//! Minimise the conditional drawdown at risk (Chekhlov, Uryasev and Zabarankin 2005). Returns add up without compounding.

use std::sync::Arc;

use super::Objective;
use super::downside::settings;
use crate::allocation::tail::{Loss, Tail, resolve_confidence};
use crate::error::Result;
use crate::market::Frequency;
use crate::resolve::Resolve;

settings! {
    /// The least mean of the deepest drawdowns, with the scenarios taken in order of time.
    MinCdar {
        /// The share of the scenarios that are outside the tail; by default 0.95.
        confidence: Option<f64>,
    }
}

impl Resolve<dyn Objective> for MinCdar {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Objective>> {
        let confidence = resolve_confidence(&mut self.confidence)?;
        self.checked(Tail { loss: Loss::SincePeak, confidence })
    }
}
