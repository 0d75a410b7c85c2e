//! From settings as users write them to settings that are checked.

use std::sync::Arc;

use crate::error::Result;
use crate::market::Frequency;

/// The settings of a model, an objective or costs, as they are written and stored.
pub trait Resolve<Checked: ?Sized>: Send + Sync {
    /// Checks the settings and writes their defaults in. Only what it returns can be run.
    fn resolve(&mut self, frequency: Frequency) -> Result<Arc<Checked>>;
}
