//! What a track comes to.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Track;
use crate::market::Frequency;
use crate::numeric::{mean, variance};

/// A strategy's out-of-sample results. Figures are before costs unless named `net_`. A ratio is
/// `null` where its divisor is zero.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Measures {
    /// The periods scored.
    pub days: usize,
    /// The sample variance of one period's return.
    pub variance: f64,
    /// Annualised.
    pub volatility: f64,
    /// Mean over standard deviation, annualised, with no risk-free rate.
    pub sharpe: Option<f64>,
    /// The largest fall of wealth from a peak, as a positive share.
    pub max_drawdown: f64,
    /// The mean of Σ|Δw| against the drifted weights, per period. The first purchase does not count.
    pub turnover: f64,
    /// The mean of Σ|w|.
    pub gross_exposure: f64,
    /// The volatility after costs.
    pub net_volatility: f64,
    /// The Sharpe ratio after costs.
    pub net_sharpe: Option<f64>,
    /// The largest drawdown after costs.
    pub net_max_drawdown: f64,
    /// Repairs, fallbacks and fits that did not converge.
    pub warnings: Vec<String>,
}

impl Measures {
    pub(super) fn of(track: &Track, cost: f64, frequency: Frequency) -> Self {
        let (gross, net) = (&track.returns, &track.net_returns(cost));
        let year = frequency.periods_per_year();
        let volatility = |returns: &[f64]| (variance(returns) * year).sqrt();
        let sharpe = |returns: &[f64]| ratio(mean(returns) * year, volatility(returns));
        let max_drawdown = |returns: &[f64]| drawdowns(returns).fold(0.0, f64::max);
        Self {
            days: gross.len(),
            variance: variance(gross),
            volatility: volatility(gross),
            sharpe: sharpe(gross),
            max_drawdown: max_drawdown(gross),
            turnover: track.turnover.iter().sum::<f64>() / (gross.len().max(2) - 1) as f64,
            gross_exposure: mean(&track.gross),
            net_volatility: volatility(net),
            net_sharpe: sharpe(net),
            net_max_drawdown: max_drawdown(net),
            warnings: track.warnings.clone(),
        }
    }
}

fn ratio(top: f64, bottom: f64) -> Option<f64> {
    (bottom > 1e-14).then(|| top / bottom)
}

/// The fall from the highest wealth so far, after each period.
pub fn drawdowns(returns: &[f64]) -> impl Iterator<Item = f64> {
    returns.iter().scan(1.0, |share_of_peak: &mut f64, earned| {
        *share_of_peak = (*share_of_peak * (1.0 + earned)).clamp(0.0, 1.0);
        Some(1.0 - *share_of_peak)
    })
}
