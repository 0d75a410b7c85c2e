//! The risk of any weights: as a model forecasts it, and as the worst of the past would have had it.

use std::collections::BTreeMap;

use chrono::{Datelike, NaiveDate};
use serde::Serialize;
use utoipa::ToSchema;

use super::History;
use super::book::earnings;
use crate::market::calendar::compound;
use crate::notice::Notice;

const WORST_SHOWN: usize = 5;

/// The risk of some weights over the next period.
#[derive(Serialize, ToSchema)]
#[schema(as = PortfolioRisk)]
pub struct Stress {
    /// The last row that it rests on.
    pub as_of: NaiveDate,
    /// As on the forecast.
    pub stale: bool,
    /// Annualised.
    pub volatility: f64,
    /// The loss that the next period reaches with a chance of 5%, as a positive share of the account.
    pub value_at_risk: f64,
    /// The mean loss if it does.
    pub expected_shortfall: f64,
    /// Each asset's share of the variance.
    pub risk_shares: BTreeMap<String, f64>,
    /// The assets among them that have dropped out since the fit.
    pub notices: Vec<Notice>,
    /// Their messages.
    pub warnings: Vec<String>,
    #[serde(flatten)]
    pub worst: Worst,
}

/// The same weights, held on every row of the history.
#[derive(Serialize, ToSchema)]
#[schema(as = WorstPeriods)]
pub struct Worst {
    /// The worst rows, the very worst first.
    pub worst_days: Vec<Episode>,
    /// The worst calendar months.
    pub worst_months: Vec<Episode>,
}

#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct Episode {
    /// Of its last row.
    pub date: NaiveDate,
    pub r#return: f64,
    /// The least share of the gross exposure that had a return on a row. The rest counts as not moving.
    pub coverage: f64,
}

impl Worst {
    /// Up to a date.
    pub fn of(history: &History, weights: &BTreeMap<String, f64>, last: NaiveDate) -> Self {
        let weights: Vec<f64> = history.table.assets.iter().map(|asset| *weights.get(asset).unwrap_or(&0.0)).collect();
        let gross: f64 = weights.iter().map(|weight| weight.abs()).sum();
        let replay = |&row: &usize| {
            let returns = history.table.row(row);
            let seen: f64 =
                weights.iter().zip(returns).filter(|(_, own)| !own.is_nan()).map(|(weight, _)| weight.abs()).sum();
            Episode { date: history.date(row), r#return: earnings(&weights, returns), coverage: seen / gross }
        };
        let rows = history.open_rows(0..history.rows_through(last));
        let days: Vec<Episode> = rows.iter().map(replay).filter(|day| day.coverage > 0.0).collect();
        let then = |so_far: Episode, next: Episode| Episode {
            date: next.date,
            r#return: compound(so_far.r#return, next.r#return),
            coverage: so_far.coverage.min(next.coverage),
        };
        let months = days.chunk_by(|a, b| a.date.with_day(1) == b.date.with_day(1));
        let months = months.filter_map(|days| days.iter().copied().reduce(then)).collect();
        Self { worst_months: worst(months), worst_days: worst(days) }
    }
}

fn worst(mut episodes: Vec<Episode>) -> Vec<Episode> {
    episodes.sort_by(|a, b| a.r#return.total_cmp(&b.r#return));
    episodes.truncate(WORST_SHOWN);
    episodes
}
