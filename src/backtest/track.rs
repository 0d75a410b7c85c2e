//! One strategy's record, period by period.

use chrono::NaiveDate;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Outline;
use super::realized::{Coverage, Score, r_squared};
use crate::control::Control;
use crate::error::Result;
use crate::market::Table;
use crate::strategy::{Walk, drift};

/// The most kinds of warning that a track keeps.
const MAX_WARNINGS: usize = 20;

/// Entry t of each series belongs to the weights that earn the t-th scored return.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Track {
    /// Row after row. Stored apart from the rest, since it is much the largest.
    #[serde(skip)]
    pub weights: Vec<f64>,
    pub outline: Outline,
    /// Empty if the dataset has none.
    pub returns: Vec<f64>,
    /// The return that the window's means lead one to expect.
    pub expected: Vec<f64>,
    /// w′Sw for the realized covariance S; empty if the dataset has none.
    pub realized: Vec<f64>,
    pub weights_r_squared: Option<f64>,
    /// Σ|Δw| against the drifted weights. The first purchase does not count.
    pub turnover: Vec<f64>,
    pub gross: Vec<f64>,
    /// Σw²
    pub concentration: Vec<f64>,
    /// The share of the assets held that are held short.
    pub short: Vec<f64>,
    /// The forecast volatility, annualised.
    pub predicted: Vec<f64>,
    /// Each fit's date and its numeric parameters, less those that belong to one asset.
    pub fits: Vec<(NaiveDate, IndexMap<String, f64>)>,
    pub warnings: Vec<String>,
}

impl Track {
    pub fn of(walk: &Walk, coverage: Coverage, control: &Control) -> Result<Self> {
        let first = walk.wanted().start;
        let days = walk.run(&[], control, |mut day| {
            let fit = (day.row == first || day.row == day.universe.rows.start).then_some(&day.fit.fit);
            let mut warnings = day.allocation.map_or(Vec::new(), |allocation| allocation.warnings.clone());
            warnings.extend(day.filter.warnings());
            if let Some(fit) = fit {
                warnings.extend(fit.warnings.iter().cloned());
                warnings.extend((!fit.converged).then(|| "a fit did not converge".into()));
            }
            let fit = fit.map(|fit| (fit.as_of, numbers(&fit.parameters, "")));
            let expected: f64 =
                day.universe.members.iter().zip(day.means).map(|(&column, mean)| day.weights[column] * mean).sum();
            let score =
                || Score::of(day.history.table.matrix(day.row + 1), day.weights, day.universe.active_columns(day.row));
            let score = coverage.realized.then(score);
            Ok((day.weights.to_vec(), day.volatility()?, expected, score, fit, warnings))
        })?;

        let history = walk.history;
        let (mut track, mut held, mut scores) = (Self::default(), Vec::<f64>::new(), Vec::new());
        let mut seen = IndexMap::<String, (NaiveDate, usize)>::new();
        for (row, (weights, predicted, expected, score, fit, mut warnings)) in walk.wanted().zip(days) {
            let count = |is: fn(&&f64) -> bool| weights.iter().filter(is).count() as f64;
            track.turnover.push(weights.iter().zip(&held).map(|(new, old)| (new - old).abs()).fold(0.0, |a, b| a + b));
            track.gross.push(weights.iter().map(|weight| weight.abs()).sum());
            track.concentration.push(weights.iter().map(|weight| weight * weight).sum());
            track.short.push(count(|weight| **weight < 0.0) / count(|weight| **weight != 0.0));
            track.predicted.push(predicted);
            track.expected.push(expected);
            track.fits.extend(fit);
            track.weights.extend_from_slice(&weights);
            held = weights;
            let earned = drift(&mut held, history.table.row(row + 1));
            track.returns.extend(coverage.returns.then_some(earned));
            scores.extend(score);
            warnings.extend((earned <= -1.0).then(|| "the next row lost the whole portfolio; check the data".into()));
            for warning in warnings {
                seen.entry(warning).or_insert((history.date(row), 0)).1 += 1;
            }
        }
        track.realized = scores.iter().map(|score| score.variance).collect();
        track.weights_r_squared = r_squared(&scores, history.width());
        let told = |(warning, (date, times)): (&String, &(NaiveDate, usize))| match times {
            1 => format!("{warning} (on {date})"),
            _ => format!("{warning} ({times} times, first on {date})"),
        };
        track.warnings = seen.iter().take(MAX_WARNINGS).map(told).collect();
        if seen.len() > MAX_WARNINGS {
            track.warnings.push(format!("and {} other warnings", seen.len() - MAX_WARNINGS));
        }
        let (dates, assets) = (history.table.dates[walk.wanted()].to_vec(), history.table.assets.clone());
        let weights = Table::new(dates, assets, track.weights);
        (track.outline, track.weights) = (Outline::of(&weights), weights.values);
        Ok(track)
    }

    /// (1 − cost · turnover)(1 + return) − 1, as in Reh (2022, section 3.6.3).
    pub fn net_returns(&self, cost: f64) -> Vec<f64> {
        self.returns.iter().zip(&self.turnover).map(|(gross, traded)| gross - cost * traded * (1.0 + gross)).collect()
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
