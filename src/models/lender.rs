//! Runs `adaptive` beside another model, to report its risk or to lend it a covariance.
//! Data without returns has the running mean of its realized covariances in that place.

use super::covariance::adaptive::Adaptive;
use super::realized::running_mean;
use super::shared::{Details, Filter, Fitted, Risk, Sample};
use crate::control::Control;
use crate::error::Result;
use crate::market::realized::position;
use crate::notice::Notice;
use crate::numeric::{Matrix, Vector};
use crate::resolve::Resolve;

/// What a strategy takes from `adaptive`. A model with no covariance always takes its risk.
#[derive(Clone, Copy)]
pub struct Lending {
    /// The risk of a model that has a covariance.
    pub risk: bool,
    /// The covariance that a model without one is optimised with.
    pub covariance: bool,
}

impl Lending {
    /// `fit` fits the model. A lender that is needed whatever the model is runs at the same time.
    pub fn fit(
        self,
        fit: impl FnOnce() -> Result<Fitted> + Send,
        sample: &Sample,
        control: &Control,
    ) -> Result<Fitted> {
        let fit_lender = || match has_returns(sample) {
            true => Adaptive::default().resolve(sample.frequency)?.fit(sample, None, control),
            false => running_mean(sample),
        };
        let (fitted, lender) = rayon::join(fit, || self.risk.then(fit_lender));
        let fitted = fitted?;
        let borrows = fitted.filter.borrows_covariance();
        let Some(lender) = lender.or_else(|| borrows.then(fit_lender)) else { return Ok(fitted) };
        // A model of realized covariances borrows their mean, which is sharper than any from returns.
        let lends_covariance = self.covariance && borrows && sample.realized.is_empty();
        let filter = Box::new(Borrower { model: fitted.filter, lender: lender?.filter, lends_covariance });
        Ok(Fitted { filter, ..fitted })
    }
}

/// Whether each asset has returns on most of the rows on which it has a realized variance.
fn has_returns(sample: &Sample) -> bool {
    let is_covered = |i: usize| {
        let returns = sample.observed().row(i).iter().filter(|value| !value.is_nan()).count();
        2 * returns > sample.realized.row(position(i, i)).iter().filter(|value| !value.is_nan()).count()
    };
    sample.realized.is_empty() || (0..sample.assets.len()).all(is_covered)
}

struct Borrower {
    model: Box<dyn Filter>,
    lender: Box<dyn Filter>,
    lends_covariance: bool,
}

impl Filter for Borrower {
    fn observe(&mut self, realized: &[f64]) {
        self.model.observe(realized);
        self.lender.observe(realized);
    }

    fn update(&mut self, returns: &Vector) -> Result<()> {
        self.update_with_gaps(returns)
    }

    fn update_with_gaps(&mut self, returns: &Vector) -> Result<()> {
        self.model.update_with_gaps(returns)?;
        self.lender.update_with_gaps(returns)
    }

    fn covariance(&mut self) -> Result<&Matrix> {
        if self.lends_covariance { self.lender.covariance() } else { self.model.covariance() }
    }

    fn risk(&mut self, weights: &Vector) -> Result<Risk> {
        self.lender.risk(weights)
    }

    fn reported_covariance(&mut self) -> Result<Matrix> {
        self.lender.reported_covariance()
    }

    fn risk_covariance(&mut self) -> Result<Matrix> {
        self.lender.risk_covariance()
    }

    fn least_reported_variance(&self) -> f64 {
        self.lender.least_reported_variance()
    }

    fn weights(&mut self) -> Result<Vector> {
        self.model.weights()
    }

    fn forecasts_weights(&self) -> bool {
        self.model.forecasts_weights()
    }

    fn details(&self) -> Details {
        self.model.details()
    }

    fn notices(&self) -> Vec<Notice> {
        self.model.notices()
    }
}
