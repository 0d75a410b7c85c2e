//! Adds Σ costᵢ |Δwᵢ| to the objective, with each cost spread over the horizon.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Costs, Pace, Tariff, Trade};
use crate::allocation::objectives::resolve_risk_aversion;
use crate::allocation::optimiser::Optimiser;
use crate::allocation::per_asset::PerAsset;
use crate::allocation::problem::Problem;
use crate::allocation::status::Solve;
use crate::error::{Result, check};
use crate::market::Frequency;
use crate::numeric::Vector;
use crate::resolve::Resolve;

/// A cost in proportion to the amount traded. A trade is made only where it pays for itself within `horizon` rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Proportional {
    /// In basis points of the amount traded: one number, or numbers by asset.
    bps: PerAsset,
    /// The rows over which a trade's gain counts; by default a quarter of a year.
    horizon: Option<f64>,
    /// Prices variance against money, unless the objective does; by default 10.
    risk_aversion: Option<f64>,
}

impl Resolve<dyn Costs> for Proportional {
    fn resolve(&mut self, frequency: Frequency) -> Result<Arc<dyn Costs>> {
        Tariff { bps: Some(self.bps.clone()), ..Tariff::default() }.check()?;
        let horizon = *self.horizon.get_or_insert((frequency.periods_per_year() / 4.0).max(1.0));
        check("horizon", Some(horizon), |x| (1.0..=1e6).contains(&x), "1 row or more")?;
        let risk_aversion = resolve_risk_aversion(&mut self.risk_aversion)?;
        Ok(Arc::new(CheckedProportional { bps: self.bps.clone(), horizon, risk_aversion }))
    }
}

struct CheckedProportional {
    bps: PerAsset,
    horizon: f64,
    risk_aversion: f64,
}

impl Costs for CheckedProportional {
    fn tariff(&self) -> Tariff {
        Tariff { bps: Some(self.bps.clone()), ..Tariff::default() }
    }

    /// A signal pays for a trade only with what is left of it over the horizon.
    fn fleeting_returns(&self, optimiser: &Optimiser, _: f64, pace: Pace) -> Solve<Vector> {
        let lost = optimiser.fading.iter().map(|signal| &signal.values * (1.0 - signal.mean_share(self.horizon)));
        Ok(lost.fold(Vector::zeros(pace.names.len()), |total, own| total + own))
    }

    fn pose(&self, Trade { optimiser, formulation, limits, pace, .. }: Trade) -> Solve<Problem> {
        let Pace { names, periods_per_year, .. } = pace;
        let tolerance = formulation.risk_tolerance.unwrap_or(self.risk_aversion.recip());
        let cost = |name: &&str| {
            // An asset that joined the dataset later, and has no figure, counts as the dearest.
            let bps = self.bps.of(name).unwrap_or_else(|| self.bps.largest());
            let yearly = bps / 1e4 * periods_per_year / self.horizon;
            yearly * tolerance / optimiser.scale
        };
        let costs = Vector::from_iterator(names.len(), names.iter().map(cost));
        let mut problem = Problem { costs, ..optimiser.pose(formulation, limits) };
        problem.tilt -= optimiser.tilt(formulation, &self.fleeting_returns(optimiser, tolerance, pace)?);
        Ok(problem)
    }
}
