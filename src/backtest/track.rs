//! One strategy's record, period by period.

use std::ops::Range;

use chrono::NaiveDate;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Outline;
use super::universe::UniverseRecord;
use crate::notice::Notice;

/// But for the forecasts, entry t of each series belongs to the weights that earn the t-th scored return.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Track {
    /// The forecasts, row after row. Stored apart from the rest, since it is much the largest.
    #[serde(skip)]
    pub weights: Vec<f64>,
    /// Of the positions, which differ from the forecasts where a trade could not be made.
    pub outline: Outline,
    /// Empty if the dataset has none.
    pub returns: Vec<f64>,
    /// The benchmark's returns, if there is one.
    pub benchmark: Vec<f64>,
    /// The periods that a gap in the benchmark's column keeps from being set against it, in order.
    pub benchmark_gaps: Vec<usize>,
    /// The forecast tracking error, annualised; empty unless every period has one.
    pub predicted_tracking_errors: Vec<f64>,
    /// The return that the window's means lead one to expect.
    pub expected: Vec<f64>,
    /// w′Sw for the realized covariance S; empty if the dataset has none.
    pub realized: Vec<f64>,
    pub weights_r_squared: Option<f64>,
    /// Σ|Δw| against the drifted weights. The first purchase does not count.
    pub turnover: Vec<f64>,
    /// What each trade cost, and each period's short positions, as shares of the account.
    pub costs: Vec<f64>,
    pub borrow_fees: Vec<f64>,
    pub gross: Vec<f64>,
    /// Σw²
    pub concentration: Vec<f64>,
    /// The share of the assets held that are held short.
    pub short: Vec<f64>,
    /// The forecast volatility, annualised.
    pub predicted: Vec<f64>,
    /// The forecast value at risk.
    pub values_at_risk: Vec<f64>,
    /// Each fit's date and its numeric parameters, less those that belong to one asset.
    pub fits: Vec<(NaiveDate, IndexMap<String, f64>)>,
    pub universe: Option<UniverseRecord>,
    /// Releases before 0.3.0 stored their messages.
    #[serde(alias = "warnings")]
    pub notices: Vec<Notice>,
}

impl Track {
    /// (1 − cost)(1 + return − borrow fee) − 1, as in Reh (2022, section 3.6.3). `rate` is the backtest's `cost_bps`, as a share.
    pub fn net_returns(&self, rate: f64) -> Vec<f64> {
        let net = |(t, gross): (usize, &f64)| {
            let after_fee = gross - self.borrow_fees.get(t).unwrap_or(&0.0);
            after_fee - self.cost(t, rate) * (1.0 + after_fee)
        };
        self.returns.iter().enumerate().map(net).collect()
    }

    /// For each of these periods that can be set against the benchmark, its entry of a series and the benchmark's return.
    pub fn beside_benchmark(&self, series: &[f64], span: Range<usize>) -> Option<Vec<(f64, f64)>> {
        let periods = span.filter(|period| self.benchmark_gaps.binary_search(period).is_err());
        let pairs: Option<Vec<_>> = periods.map(|t| Some((*series.get(t)?, *self.benchmark.get(t)?))).collect();
        pairs.filter(|pairs| !pairs.is_empty())
    }

    /// Each period's lead over the benchmark after costs, with 0 in its gaps; empty if there is none.
    pub fn net_leads(&self, rate: f64) -> Vec<f64> {
        let mut leads: Vec<f64> =
            self.net_returns(rate).iter().zip(&self.benchmark).map(|(own, base)| own - base).collect();
        for period in self.benchmark_gaps.iter().filter(|_| !self.benchmark.is_empty()) {
            leads[*period] = 0.0;
        }
        leads
    }

    /// What a period's trade cost. A track of 0.1.0 has only its turnover.
    pub fn cost(&self, period: usize, rate: f64) -> f64 {
        self.costs.get(period).copied().unwrap_or(rate * self.turnover[period])
    }
}

/// The numbers among a fit's parameters, by their path.
pub fn numbers(parameters: &Value, path: &str) -> IndexMap<String, f64> {
    match parameters {
        Value::Number(number) => {
            number.as_f64().map(|x| (path.trim_start_matches('.').into(), x)).into_iter().collect()
        }
        Value::Object(fields) => (fields.iter())
            .filter(|(name, _)| *name != "assets")
            .flat_map(|(name, value)| numbers(value, &format!("{path}.{name}")))
            .collect(),
        _ => IndexMap::new(),
    }
}
