//! The comparison, year by year (Reh 2022, table 4.1; Cipollini, Gallo and Palandri 2020, tables 5 and 7).

use chrono::Datelike;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::comparison::{CONFIDENCE, is_inconclusive};
use super::utility::BreakEven;
use super::{Backtest, Measures};
use crate::numeric::mean;

/// The strategies against each other in one year.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SubPeriod {
    /// The strategy with the lowest mean loss.
    pub best: String,
    /// Each strategy's p-value in the model confidence set.
    pub mcs: IndexMap<String, f64>,
    /// The strategies in the 90% set.
    pub confidence_set: Vec<String>,
    /// Whether the differences last too long for that set to be trusted.
    pub inconclusive: bool,
    /// From each other strategy to the best.
    pub switches: IndexMap<String, Switch>,
}

/// What a switch to the best strategy is worth.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Switch {
    /// In basis points a period, before costs.
    pub certainty_equivalent_bps: f64,
    pub break_even: BreakEven,
}

pub fn by_year(
    backtest: &Backtest,
    results: &IndexMap<String, Measures>,
    losses: &[Vec<f64>],
) -> IndexMap<String, SubPeriod> {
    let method = &backtest.settings.comparison;
    let names: Vec<&String> = results.keys().collect();
    let mut years = IndexMap::new();
    let mut first = 0;
    for dates in backtest.dates[1..].chunk_by(|a, b| a.year() == b.year()) {
        let year = dates[0].year().to_string();
        let periods = first..first + dates.len();
        first = periods.end;
        let losses: Vec<Vec<f64>> = losses.iter().map(|series| series[periods.clone()].into()).collect();
        let Some(tests) = method.tests(&losses) else { continue };
        let best = (0..names.len()).min_by(|&a, &b| mean(&losses[a]).total_cmp(&mean(&losses[b]))).unwrap_or(0);
        let utility = |k: usize| backtest.utility(&results[k].by_year[&year], &backtest.tracks[k], periods.clone());
        let switch = |k: usize| Switch {
            certainty_equivalent_bps: utility(k).gain(utility(best), 0.0),
            break_even: utility(k).break_even(utility(best)),
        };
        let mcs: IndexMap<String, f64> = results.keys().cloned().zip(tests.confidence_set()).collect();
        let comparison = SubPeriod {
            best: names[best].clone(),
            confidence_set: mcs.iter().filter(|(_, p)| **p > 1.0 - CONFIDENCE).map(|(name, _)| name.clone()).collect(),
            inconclusive: is_inconclusive(&tests, &losses, method.block.map(|block| block as usize)),
            switches: (0..names.len()).filter(|&k| k != best).map(|k| (names[k].clone(), switch(k))).collect(),
            mcs,
        };
        years.insert(year, comparison);
    }
    years
}
