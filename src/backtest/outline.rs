//! Weights over time, cut down to what a chart can show.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use crate::market::Table;
use crate::numeric::evenly;

const ASSETS: usize = 8;
pub const DATES: usize = 120;

/// The assets with the largest weights, on evenly spaced dates.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outline {
    pub dates: Vec<NaiveDate>,
    pub largest: Vec<(String, Vec<f64>)>,
    /// The other assets' summed long and short positions, and their number.
    pub long: Vec<f64>,
    pub short: Vec<f64>,
    pub others: usize,
}

impl Outline {
    pub fn of(weights: &Table) -> Self {
        let rows = evenly(weights.dates.len(), DATES);
        let series = |asset: usize| rows.iter().map(move |&row| weights.row(row)[asset]);
        let mut sizes: Vec<(usize, f64)> =
            (0..weights.assets.len()).map(|i| (i, series(i).map(f64::abs).sum())).collect();
        sizes.retain(|size| size.1 > 0.0);
        sizes.sort_by(|a, b| b.1.total_cmp(&a.1));
        let (largest, others) = sizes.split_at(ASSETS.min(sizes.len()));
        let rest = |part: fn(f64, f64) -> f64| {
            rows.iter().map(|&row| others.iter().map(|&(i, _)| part(weights.row(row)[i], 0.0)).sum()).collect()
        };
        Self {
            dates: rows.iter().map(|&row| weights.dates[row]).collect(),
            largest: largest.iter().map(|&(i, _)| (weights.assets[i].clone(), series(i).collect())).collect(),
            long: rest(f64::max),
            short: rest(f64::min),
            others: others.len(),
        }
    }
}
