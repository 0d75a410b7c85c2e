//! Scoring weights against realized covariances (Cipollini, Gallo and Palandri 2020, section 5).

use std::ops::Range;

use crate::market::realized::{entries, is_singular, measured, unpack};
use crate::market::{Field, Table, min_variance};
use crate::numeric::{mean, variance};

/// What the scored rows can be scored on.
#[derive(Clone, Copy)]
pub struct Coverage {
    pub returns: bool,
    pub realized: bool,
}

impl Coverage {
    /// Each counts only if no row lacks it that has the other.
    pub fn of(table: &Table, rows: Range<usize>) -> Self {
        let has = |values: &[f64]| values.iter().any(|value| value.abs() > 0.0);
        let any = |kind: (bool, bool)| rows.clone().any(|row| (has(table.row(row)), has(table.matrix(row))) == kind);
        let realized = table.has(Field::Realized) && !any((true, false)) && (any((true, true)) || any((false, true)));
        Self { returns: !realized || !any((false, true)), realized }
    }
}

/// One period's score.
pub struct Score {
    /// w′Sw. An asset that is missing adds nothing.
    pub variance: f64,
    /// Each column that could be held, with its realized minimum-variance weight and its forecast one.
    weights: Vec<(usize, f64, f64)>,
}

impl Score {
    pub fn of(packed: &[f64], weights: &[f64], active: Vec<usize>) -> Self {
        let known = entries(weights.len()).zip(packed).filter(|(_, value)| !value.is_nan());
        let variance =
            known.map(|((i, j), value)| weights[i] * weights[j] * value * if i == j { 1.0 } else { 2.0 }).sum();
        let columns = measured(packed, active.into_iter());
        let best =
            Some(unpack(packed, &columns)).filter(|day| !is_singular(day)).and_then(|day| min_variance(day).ok());
        let weights = columns.into_iter().zip(best.iter().flatten()).map(|(i, &best)| (i, best, weights[i])).collect();
        Self { variance, weights }
    }
}

/// The mean over assets of 1 − the squared errors over the squared deviations from the mean. Singular days do not count.
pub fn r_squared(scores: &[Score], width: usize) -> Option<f64> {
    let mut assets = vec![(Vec::new(), 0.0); width];
    for &(i, best, forecast) in scores.iter().flat_map(|score| &score.weights) {
        assets[i].0.push(best);
        assets[i].1 += (best - forecast).powi(2);
    }
    let each = assets.iter().map(|(best, errors)| 1.0 - errors / (variance(best) * (best.len() as f64 - 1.0)));
    Some(mean(&each.filter(|share| share.is_finite()).collect::<Vec<_>>())).filter(|mean| mean.is_finite())
}
