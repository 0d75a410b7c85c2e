//! The models that have no covariance.

use crate::error::Result;
use crate::models::covariance::nonlinear_shrinkage::shrink;
use crate::models::realized::recent_mean;
use crate::models::shared::{Details, Filter, Sample};
use crate::notice::Notice;
use crate::numeric::{Matrix, Vector};

/// The state of a model that forecasts weights and has no covariance of its own.
pub trait WeightFilter: Send {
    fn update(&mut self, returns: &Vector) -> Result<()>;
    fn weights(&self) -> Vector;

    fn details(&self) -> Details {
        Details::default()
    }

    fn notices(&self) -> Vec<Notice> {
        Vec::new()
    }
}

/// Gives such a model a covariance, for where `adaptive` lends it none: nonlinear shrinkage on the
/// sample's last year or, where it works on realized covariances, their running mean.
pub struct Direct<W> {
    state: W,
    last_year: Matrix,
    covariance: Option<Matrix>,
}

impl<W> Direct<W> {
    /// A year of monthly rows would be too few.
    const MIN_ROWS: usize = 60;

    pub fn new(state: W, sample: &Sample) -> Self {
        let available = sample.returns.ncols();
        let rows = (sample.frequency.periods_per_year() as usize).max(Self::MIN_ROWS).min(available);
        let covariance = (!sample.realized.is_empty()).then(|| recent_mean(sample)).and_then(Result::ok);
        Self { state, last_year: sample.returns.columns(available - rows, rows).into(), covariance }
    }
}

impl<W: WeightFilter> Filter for Direct<W> {
    fn update(&mut self, returns: &Vector) -> Result<()> {
        self.state.update(returns)
    }

    fn covariance(&mut self) -> Result<&Matrix> {
        Ok(self.covariance.get_or_insert_with(|| shrink(&self.last_year).0))
    }

    fn weights(&mut self) -> Result<Vector> {
        Ok(self.state.weights())
    }

    fn details(&self) -> Details {
        self.state.details()
    }

    fn notices(&self) -> Vec<Notice> {
        self.state.notices()
    }

    fn forecasts_weights(&self) -> bool {
        true
    }

    fn borrows_covariance(&self) -> bool {
        true
    }
}
