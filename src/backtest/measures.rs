//! What a track comes to.

use std::collections::BTreeMap;
use std::ops::Range;

use chrono::Datelike;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::comparison::Loss;
use super::{Backtest, Breaches, Holding, Track, UniverseRecord};
use crate::notice::{Notice, messages};
use crate::numeric::{mean, tail, variance};
use crate::strategy::{NO_ACTIVE_RISK, TAIL};

// Stored results of every release parse into this, so a field that is added must be an `Option`.
/// A strategy's out-of-sample results. Figures are before costs unless named `net_`. One is `null`
/// where its divisor is zero, or the dataset lacks what it needs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Measures {
    /// The periods scored. A row on which nothing moves is none.
    pub days: usize,
    /// How many of them make a year.
    pub periods_per_year: Option<f64>,
    /// The sample variance of one period's return; without returns, the realized variance.
    pub variance: f64,
    /// Annualised.
    pub volatility: f64,
    /// The root mean square of the volatilities that were forecast.
    pub predicted_volatility: f64,
    /// `volatility` over `predicted_volatility`. Above 1, the forecasts understated the risk.
    pub volatility_ratio: Option<f64>,
    /// How often a period lost more than its forecast's value at risk.
    pub breaches: Option<Breaches>,
    /// The mean squared gap between the return and its forecast, the window's mean (Reh 2022, equation 2.4).
    pub gmvp_loss: Option<f64>,
    /// The compound growth over the whole span.
    pub total_return: Option<f64>,
    /// The same after costs.
    pub net_total_return: Option<f64>,
    /// The same of the benchmark.
    pub benchmark_total_return: Option<f64>,
    /// The compound growth in a year.
    pub annual_return: Option<f64>,
    /// The mean return above `risk_free` over its standard deviation, annualised.
    pub sharpe: Option<f64>,
    /// The chance that its true Sharpe ratio is above the best that so many worthless strategies would
    /// show by luck (Bailey and López de Prado 2014). It is not given by year.
    pub deflated_sharpe: Option<f64>,
    /// The mean return above `risk_free` over the root mean square of the returns below `risk_free`, annualised.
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
    /// A day trader trades the gross exposure twice in each period.
    pub turnover: f64,
    /// The mean of Σ|w|.
    pub gross_exposure: f64,
    /// The mean of Σw².
    pub concentration: f64,
    /// The mean share of the positions that are short.
    pub short_share: f64,
    /// What trading and borrowing cost in a year, as a share of the account.
    pub annual_cost: Option<f64>,
    /// The compound growth in a year, after costs.
    pub net_annual_return: Option<f64>,
    /// The mean return after costs, annualised.
    pub net_mean_return: Option<f64>,
    /// The volatility after costs.
    pub net_volatility: Option<f64>,
    /// The Sharpe ratio after costs.
    pub net_sharpe: Option<f64>,
    /// The deflated Sharpe ratio after costs.
    pub net_deflated_sharpe: Option<f64>,
    /// The largest drawdown after costs.
    pub net_max_drawdown: Option<f64>,
    /// With a benchmark: the mean lead over it, annualised.
    pub active_return: Option<f64>,
    /// The volatility of that lead.
    pub tracking_error: Option<f64>,
    /// `tracking_error` over the root mean square of its forecasts. Above 1, they understated it.
    pub tracking_error_ratio: Option<f64>,
    /// The mean lead over the tracking error.
    pub information_ratio: Option<f64>,
    /// The same after costs.
    pub net_information_ratio: Option<f64>,
    /// The chance that the true one is above the best that so many worthless strategies would show by luck.
    /// It is given where the comparison rests on that ratio, and not by year.
    pub net_deflated_information_ratio: Option<f64>,
    /// The slope of the returns on the benchmark's.
    pub beta: Option<f64>,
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
    /// Who was held and who was out. It is not given by year.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) universe: Option<UniverseRecord>,
    /// Exclusions, waiting trades, repairs, fallbacks and fits that did not converge.
    pub warnings: Vec<String>,
    /// The same with their codes and severities. A document of 0.2.0 or earlier has none.
    #[serde(default)]
    pub notices: Vec<Notice>,
}

impl Measures {
    pub(super) fn of(track: &Track, backtest: &Backtest) -> Self {
        let dates = &backtest.dates[1..];
        let net = track.net_returns(backtest.cost());
        let gmvp = track.losses(Loss::Gmvp, backtest.cost());
        let over = |span| Self::over(track, backtest, &net, &gmvp, span);
        let (mut all, mut start) = (over(0..dates.len()), 0);
        for year in dates.chunk_by(|a, b| a.year() == b.year()) {
            all.by_year.insert(year[0].year().to_string(), over(start..start + year.len()));
            start += year.len();
        }
        Self {
            warnings: messages(&track.notices),
            notices: track.notices.clone(),
            weights_r_squared: track.weights_r_squared,
            universe: track.universe.clone(),
            ..all
        }
    }

    fn over(track: &Track, backtest: &Backtest, net: &[f64], gmvp: &[f64], span: Range<usize>) -> Self {
        let year = backtest.periods_per_year();
        let excess = |returns: &[f64]| -> Vec<f64> {
            span.clone().zip(returns).map(|(t, earned)| earned - backtest.risk_free.get(t).unwrap_or(&0.0)).collect()
        };
        let has_free_purchase = span.start == 0 && backtest.settings.holding != Some(Holding::Day);
        let trading_periods = (span.len() - usize::from(has_free_purchase)).max(1) as f64;
        let whole_net = net;
        let paid = span.clone().map(|t| track.cost(t, backtest.cost()) + track.borrow_fees.get(t).unwrap_or(&0.0));
        let [gross, net, gmvp, realized] =
            [&track.returns, net, gmvp, &track.realized].map(|series| series.get(span.clone()));
        let average = |series: &[f64]| mean(&series[span.clone()]);
        let root_mean_square =
            |values: &mut dyn Iterator<Item = f64>| (values.map(|x| x * x).sum::<f64>() / span.len() as f64).sqrt();
        let volatility = |returns: &[f64]| (variance(returns) * year).sqrt();
        let sharpe = |returns: Vec<f64>| ratio(mean(&returns) * year, volatility(&returns));
        let max_drawdown = |returns: &[f64]| drawdowns(returns).fold(0.0, f64::max);
        let growth = |returns: &[f64]| {
            (returns.iter().map(|r| r.max(-1.0).ln_1p()).sum::<f64>() * year / span.len() as f64).exp_m1()
        };
        let worst = gross.map(|returns| tail(&mut returns.to_vec(), TAIL));
        let best = gross.map(|returns| tail(&mut returns.iter().map(|r| -r).collect::<Vec<_>>(), TAIL));
        let own_variance = gross.map(variance).or(realized.map(mean)).unwrap_or(0.0);
        let predicted_volatility = root_mean_square(&mut track.predicted[span.clone()].iter().copied());
        let values_at_risk = track.values_at_risk.get(span.clone());
        let beside_benchmark = |series: &[f64]| track.beside_benchmark(series, span.clone());
        let lead = |returns: &[f64]| {
            Some(beside_benchmark(returns)?.iter().map(|(own, base)| own - base).collect::<Vec<f64>>())
        };
        let tracking_error = lead(&track.returns).map(|lead| volatility(&lead));
        let predicted_tracking_error = (track.predicted_tracking_errors.get(span.clone()))
            .map(|forecasts| root_mean_square(&mut forecasts.iter().copied()));
        let beta = |pairs: Vec<(f64, f64)>| {
            let base: Vec<f64> = pairs.iter().map(|(_, base)| *base).collect();
            let centre = mean(&base);
            let covariance =
                pairs.iter().map(|(own, base)| own * (base - centre)).sum::<f64>() / (base.len().max(2) - 1) as f64;
            ratio(covariance, variance(&base))
        };
        Self {
            deflated_sharpe: None,
            net_deflated_sharpe: None,
            net_deflated_information_ratio: None,
            total_return: gross.map(total_return),
            net_total_return: net.map(total_return),
            benchmark_total_return: track.benchmark.get(span.clone()).map(total_return),
            active_return: lead(&track.returns).map(|lead| mean(&lead) * year),
            tracking_error,
            tracking_error_ratio: tracking_error
                .zip(predicted_tracking_error.filter(|predicted| *predicted > NO_ACTIVE_RISK))
                .map(|(realised, predicted)| realised / predicted),
            information_ratio: lead(&track.returns).and_then(sharpe),
            net_information_ratio: lead(whole_net).and_then(sharpe),
            beta: beside_benchmark(&track.returns).and_then(beta),
            days: span.len(),
            periods_per_year: Some(year),
            variance: own_variance,
            volatility: (own_variance * year).sqrt(),
            predicted_volatility,
            volatility_ratio: ratio((own_variance * year).sqrt(), predicted_volatility),
            breaches: gross.zip(values_at_risk).map(|(returns, losses)| Breaches::new(returns, losses)),
            gmvp_loss: gmvp.map(mean),
            annual_return: gross.map(growth),
            sharpe: gross.map(excess).and_then(sharpe),
            sortino: gross
                .map(excess)
                .and_then(|r| ratio(mean(&r) * year.sqrt(), root_mean_square(&mut r.iter().map(|r| r.min(0.0))))),
            value_at_risk: worst.map(|(edge, _)| -edge),
            expected_shortfall: worst.map(|(_, mean)| -mean),
            rachev: best.zip(worst).and_then(|(best, worst)| ratio(-best.1, -worst.1)),
            max_drawdown: gross.map(max_drawdown),
            turnover: track.turnover[span.clone()].iter().sum::<f64>() / trading_periods,
            annual_cost: Some(paid.sum::<f64>() * year / span.len() as f64),
            gross_exposure: average(&track.gross),
            concentration: average(&track.concentration),
            short_share: average(&track.short),
            net_annual_return: net.map(growth),
            net_mean_return: net.map(|returns| mean(returns) * year),
            net_volatility: net.map(volatility),
            net_sharpe: net.map(excess).and_then(sharpe),
            net_max_drawdown: net.map(max_drawdown),
            realized_variance: realized.map(mean),
            day_trader_turnover: realized.map(|_| average(&track.gross)),
            weights_r_squared: None,
            by_year: BTreeMap::new(),
            universe: None,
            warnings: Vec::new(),
            notices: Vec::new(),
        }
    }
}

fn total_return(returns: &[f64]) -> f64 {
    returns.iter().map(|earned| earned.max(-1.0).ln_1p()).sum::<f64>().exp_m1()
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
