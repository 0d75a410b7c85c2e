//! What a track comes to.

use std::collections::BTreeMap;
use std::ops::Range;

use chrono::{Datelike, NaiveDate};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Track;
use super::comparison::Loss;
use crate::market::Frequency;
use crate::numeric::{mean, tail, variance};

/// The share of the periods in each tail.
const TAIL: f64 = 0.05;

/// A strategy's out-of-sample results. Figures are before costs unless named `net_`. One is `null`
/// where its divisor is zero, or the dataset lacks what it needs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Measures {
    /// The periods scored.
    pub days: usize,
    /// The sample variance of one period's return; without returns, the realized variance.
    pub variance: f64,
    /// Annualised.
    pub volatility: f64,
    /// The root mean square of the volatilities that were forecast.
    pub predicted_volatility: f64,
    /// The mean squared gap between the return and its forecast, the window's mean (Reh 2022, equation 2.4).
    pub gmvp_loss: Option<f64>,
    /// The compound growth in a year.
    pub annual_return: Option<f64>,
    /// Mean over standard deviation, annualised, with no risk-free rate.
    pub sharpe: Option<f64>,
    /// Mean over the root mean square of the losses, annualised.
    pub sortino: Option<f64>,
    /// The loss that one period in twenty reaches, as a positive share.
    pub value_at_risk: Option<f64>,
    /// The mean loss of the worst twentieth of the periods.
    pub expected_shortfall: Option<f64>,
    /// The mean gain of the best twentieth, over the expected shortfall.
    pub rachev: Option<f64>,
    /// The largest fall of wealth from a peak, as a positive share.
    pub max_drawdown: Option<f64>,
    /// The mean of Σ|Δw| against the drifted weights, per period. The first purchase does not count.
    pub turnover: f64,
    /// The mean of Σ|w|.
    pub gross_exposure: f64,
    /// The mean of Σw².
    pub concentration: f64,
    /// The mean share of the positions that are short.
    pub short_share: f64,
    /// The compound growth in a year, after costs.
    pub net_annual_return: Option<f64>,
    /// The mean return after costs, annualised.
    pub net_mean_return: Option<f64>,
    /// The volatility after costs.
    pub net_volatility: Option<f64>,
    /// The Sharpe ratio after costs.
    pub net_sharpe: Option<f64>,
    /// The largest drawdown after costs.
    pub net_max_drawdown: Option<f64>,
    /// The mean of w′Sw over the realized covariances S.
    pub realized_variance: Option<f64>,
    /// With realized covariances: what a trader who ends each day flat buys in a day, and sells again.
    pub day_trader_turnover: Option<f64>,
    /// With realized covariances: how much of the realized minimum-variance weights' variation the
    /// weights foresaw, as the mean over assets. It is not given by year.
    pub weights_r_squared: Option<f64>,
    /// The same measures for each calendar year.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(no_recursion)]
    pub by_year: BTreeMap<String, Measures>,
    /// Repairs, fallbacks and fits that did not converge.
    pub warnings: Vec<String>,
}

impl Measures {
    /// `dates` are those of the scored periods.
    pub(super) fn of(track: &Track, dates: &[NaiveDate], cost: f64, frequency: Frequency) -> Self {
        let (net, gmvp) = (track.net_returns(cost), track.losses(Loss::Gmvp, cost));
        let over = |span| Self::over(track, &net, &gmvp, span, frequency.periods_per_year());
        let (mut all, mut start) = (over(0..dates.len()), 0);
        for year in dates.chunk_by(|a, b| a.year() == b.year()) {
            all.by_year.insert(year[0].year().to_string(), over(start..start + year.len()));
            start += year.len();
        }
        Self { warnings: track.warnings.clone(), weights_r_squared: track.weights_r_squared, ..all }
    }

    fn over(track: &Track, net: &[f64], gmvp: &[f64], span: Range<usize>, year: f64) -> Self {
        let [gross, net, gmvp, realized] =
            [&track.returns, net, gmvp, &track.realized].map(|series| series.get(span.clone()));
        let average = |series: &[f64]| mean(&series[span.clone()]);
        let root_mean_square =
            |values: &mut dyn Iterator<Item = f64>| (values.map(|x| x * x).sum::<f64>() / span.len() as f64).sqrt();
        let volatility = |returns: &[f64]| (variance(returns) * year).sqrt();
        let sharpe = |returns: &[f64]| ratio(mean(returns) * year, volatility(returns));
        let max_drawdown = |returns: &[f64]| drawdowns(returns).fold(0.0, f64::max);
        let growth = |returns: &[f64]| {
            (returns.iter().map(|r| r.max(-1.0).ln_1p()).sum::<f64>() * year / span.len() as f64).exp_m1()
        };
        let worst = gross.map(|returns| tail(&mut returns.to_vec(), TAIL));
        let best = gross.map(|returns| tail(&mut returns.iter().map(|r| -r).collect::<Vec<_>>(), TAIL));
        let own_variance = gross.map(variance).or(realized.map(mean)).unwrap_or(0.0);
        Self {
            days: span.len(),
            variance: own_variance,
            volatility: (own_variance * year).sqrt(),
            predicted_volatility: root_mean_square(&mut track.predicted[span.clone()].iter().copied()),
            gmvp_loss: gmvp.map(mean),
            annual_return: gross.map(growth),
            sharpe: gross.and_then(sharpe),
            sortino: gross
                .and_then(|r| ratio(mean(r) * year.sqrt(), root_mean_square(&mut r.iter().map(|r| r.min(0.0))))),
            value_at_risk: worst.map(|(edge, _)| -edge),
            expected_shortfall: worst.map(|(_, mean)| -mean),
            rachev: best.zip(worst).and_then(|(best, worst)| ratio(-best.1, -worst.1)),
            max_drawdown: gross.map(max_drawdown),
            turnover: track.turnover[span.clone()].iter().sum::<f64>()
                / (span.len() - usize::from(span.start == 0)).max(1) as f64,
            gross_exposure: average(&track.gross),
            concentration: average(&track.concentration),
            short_share: average(&track.short),
            net_annual_return: net.map(growth),
            net_mean_return: net.map(|returns| mean(returns) * year),
            net_volatility: net.map(volatility),
            net_sharpe: net.and_then(sharpe),
            net_max_drawdown: net.map(max_drawdown),
            realized_variance: realized.map(mean),
            day_trader_turnover: realized.map(|_| average(&track.gross)),
            weights_r_squared: None,
            by_year: BTreeMap::new(),
            warnings: Vec::new(),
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
