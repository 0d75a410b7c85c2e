//! Minimise the mean square of the returns that fall short of their mean (Markowitz 1959).

use super::downside::settings;
use crate::allocation::program::Measure;
use crate::error::Result;

settings! {
    /// The least variance below the mean.
    MinSemivariance {}
}

impl MinSemivariance {
    fn measure(&self) -> Result<Measure> {
        Ok(Measure::Semideviation)
    }
}
