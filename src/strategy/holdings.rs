//! What is held, and where a walk that depends on it begins.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Forecast, History};
use crate::allocation::check_names;
use crate::allocation::orders::{Account, Amounts, LARGEST};
use crate::error::{Code, Error, Result, ensure};

/// What a portfolio really holds: `positions` and `cash`, or `weights`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[schema(example = json!({"positions": {"KO": 120}, "cash": 25000, "prices": {"KO": 62.6}}))]
pub struct Holdings {
    /// Quantities by asset; negative if short.
    pub positions: Option<Amounts>,
    pub cash: f64,
    /// The positions' prices. A strategy with `costs` or `max_turnover` needs them.
    pub prices: Option<Amounts>,
    /// Shares of the portfolio, in place of positions. They cannot give orders.
    pub weights: Option<Amounts>,
    /// The date at whose close they were held; by default that of the dataset's last row.
    pub as_of: Option<NaiveDate>,
    /// Whether that date's trade has been made, so that the next is due only with a new row.
    pub traded: bool,
}

/// Where a walk begins.
pub struct Opening {
    pub row: usize,
    /// The weights at that row's close, for every column. Without any, the first trade is unhindered.
    pub held: Option<Vec<f64>>,
    /// Whether that row's trade has been made.
    pub traded: bool,
}

impl Holdings {
    pub fn check(&self, assets: &[String]) -> Result<()> {
        let as_data = |error: Error| Error::new(Code::InvalidData, error.detail);
        let weighed = self.weights.is_some();
        ensure!(
            !weighed || (self.positions.is_none() && self.cash == 0.0 && self.prices.is_none()),
            InvalidData,
            "give either weights, or positions with cash"
        );
        for (field, amounts) in [("positions", &self.positions), ("weights", &self.weights)] {
            check_names(field, amounts.iter().flat_map(Amounts::keys), assets).map_err(as_data)?;
            let modest = amounts.iter().flat_map(Amounts::values).chain([&self.cash]).all(|x| x.abs() < LARGEST);
            ensure!(modest, InvalidData, "{field} or cash has a number beyond {LARGEST:e}; correct it");
        }
        let total: f64 = self.values()?.iter().flat_map(Amounts::values).sum();
        let empty = self.values()?.is_none_or(|values| values.values().all(|value| *value == 0.0));
        ensure!(empty || total > 0.0, InvalidData, "the holdings are worth {total}, without cash; check their signs");
        ensure!(!weighed || total < 1.5, InvalidData, "the weights sum to {total}; give shares, such as 0.1 for 10%");
        Ok(())
    }

    /// What each asset's holding is worth, if that can be told.
    pub fn values(&self) -> Result<Option<Amounts>> {
        match (&self.positions, &self.prices) {
            (Some(positions), Some(prices)) => Account { positions, cash: self.cash, prices }.values().map(Some),
            (Some(positions), None) if positions.values().any(|quantity| *quantity != 0.0) => Ok(None),
            _ => Ok(Some(self.weights.clone().unwrap_or_default())),
        }
    }

    /// The holdings as weights that sum to 1, on their row or at the latest on `last`.
    pub fn opening(&self, history: &History, last: usize) -> Result<Opening> {
        let unpriced =
            || Error::new(Code::InvalidData, "this strategy depends on what is held; put holdings with prices");
        let values = self.values()?.ok_or_else(unpriced)?;
        self.check(&history.table.assets).map_err(|error| error.at("holdings"))?;
        let row = self.as_of.map_or(last, |date| history.rows_through(date).saturating_sub(1).min(last));
        Ok(Opening::of(history, row, &values, self.traded))
    }
}

impl Opening {
    pub fn unhindered(row: usize) -> Self {
        Self { row, held: None, traded: false }
    }

    /// Takes a forecast to have been followed.
    pub fn after(history: &History, forecast: &Forecast) -> Self {
        Self::of(history, history.rows_before(forecast.as_of), &forecast.weights, true)
    }

    fn of(history: &History, row: usize, values: &Amounts, traded: bool) -> Self {
        let total: f64 = values.values().sum();
        let share = |asset| values.get(asset).map_or(0.0, |value| value / total);
        Self { row, held: (total > 0.0).then(|| history.table.assets.iter().map(share).collect()), traded }
    }
}
