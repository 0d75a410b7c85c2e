//! Makes an issued forecast again, from the data, the strategy and the holdings that it had.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use super::{Forecast, History, Opening, Walk};
use crate::allocation::orders::Amounts;
use crate::control::Control;
use crate::error::{Result, ensure};
use crate::json::Stored;

/// Where the walk that made some forecasts began.
#[derive(Clone, Serialize, Deserialize)]
pub struct Origin {
    /// The `as_of` of the first of them.
    first: NaiveDate,
    /// The rest is the [`Opening`], by date and name.
    opened_on: NaiveDate,
    held: Option<Amounts>,
    traded: bool,
    valued_on: Option<NaiveDate>,
}

impl Origin {
    pub fn new(history: &History, opening: &Opening, first: usize) -> Self {
        let by_name = |held: &Vec<f64>| {
            let named = history.table.assets.iter().cloned().zip(held.iter().copied());
            named.filter(|(_, weight)| *weight != 0.0).collect()
        };
        Self {
            first: history.date(first),
            opened_on: history.date(opening.row),
            held: opening.held.as_ref().map(by_name),
            traded: opening.traded,
            valued_on: opening.valued_on,
        }
    }

    /// For a forecast that has none stored. It says itself what was held, if that bore on it.
    fn implied_by(forecast: &Forecast) -> Self {
        Self {
            first: forecast.as_of,
            opened_on: forecast.as_of,
            held: if forecast.rebalanced { forecast.held.clone() } else { Some(forecast.weights.clone()) },
            traded: !forecast.rebalanced,
            valued_on: None,
        }
    }

    fn opening(&self, history: &History) -> Opening {
        let by_column =
            |held: &Amounts| history.table.assets.iter().map(|asset| *held.get(asset).unwrap_or(&0.0)).collect();
        Opening {
            row: history.rows_before(self.opened_on),
            held: self.held.as_ref().map(by_column),
            traded: self.traded,
            valued_on: self.valued_on,
        }
    }
}

/// `history` is the version that the forecast was made from. The fit is made again too.
pub fn reproduce(
    history: &History,
    issued: &Stored<Forecast>,
    origin: Option<Origin>,
    control: &Control,
) -> Result<Forecast> {
    let forecast = issued.parse()?;
    let strategy = issued.strategy().resolve(history.frequency)?;
    let origin = origin.unwrap_or_else(|| Origin::implied_by(&forecast));
    let row = history.rows_before(forecast.as_of);
    let is_a_row = history.table.dates.get(row) == Some(&forecast.as_of);
    ensure!(is_a_row, FitFailed, "this release has no row of {}; use release {}", forecast.as_of, forecast.release);
    let walk = Walk::from(origin.opening(history), history, &strategy, history.rows_before(origin.first)..row + 1)?;
    Ok(walk.run(&[], control, Forecast::of)?.swap_remove(walk.wanted().len() - 1))
}
