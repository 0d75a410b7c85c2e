//! What is held, and where a walk that depends on it begins.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Exchange, History, Issued, Strategy};
use crate::allocation::check_names;
use crate::allocation::orders::{Account, Amounts, Cash, LARGEST};
use crate::error::{Code, Error, Result, ensure, list};
use crate::market::{Currency, NewNames, Renaming, Table};

/// What a portfolio really holds: `positions` and `cash`, or `weights`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[schema(example = json!({"positions": {"KO": 120}, "cash": 25000, "prices": {"KO": 62.6}}))]
pub struct Holdings {
    /// Quantities by asset; negative if short.
    pub positions: Option<Amounts>,
    pub cash: Cash,
    /// The positions' prices on `as_of`, each in its asset's own currency. Orders check theirs against them, and a strategy with `costs` or `max_turnover` needs them.
    pub prices: Option<Amounts>,
    /// Shares of the whole account, in place of positions; the rest is cash. They cannot give orders.
    pub weights: Option<Amounts>,
    /// The date at whose close they were held; by default that of the dataset's last row.
    pub as_of: Option<NaiveDate>,
    /// Whether that date's trade has been made, so that the next is due only with a new row.
    pub traded: bool,
}

/// Where a walk begins.
pub struct Opening {
    pub row: usize,
    /// The weights at that row's close, for every column. Without any, the first trade is free of costs and max_turnover.
    pub held: Option<Vec<f64>>,
    /// Whether that row's trade has been made.
    pub traded: bool,
    /// The date of the prices that the weights are at, which on a weekend is after the row's.
    pub valued_on: Option<NaiveDate>,
}

impl Holdings {
    /// The rates of their date, or else of the market's last row.
    pub fn exchange<'a>(&self, market: &'a Table, currency: Option<Currency>) -> Exchange<'a> {
        Exchange::new(market, currency, self.as_of.or(market.dates.last().copied()).unwrap_or_default())
    }

    /// Of the market, only the assets, their attributes and the rates are used.
    pub fn check(&self, market: &Table, currency: Option<Currency>) -> Result<()> {
        let assets = &market.assets;
        let exchange = self.exchange(market, currency);
        let as_data = |error: Error| Error::new(Code::InvalidData, error.detail);
        let weighed = self.weights.is_some();
        ensure!(
            !weighed || (self.positions.is_none() && self.cash == Cash::default() && self.prices.is_none()),
            InvalidData,
            "give either weights, or positions with cash"
        );
        for (field, amounts) in [("positions", &self.positions), ("weights", &self.weights)] {
            check_names(field, amounts.iter().flat_map(Amounts::keys), assets).map_err(as_data)?;
            let modest =
                amounts.iter().flat_map(Amounts::values).copied().chain(self.cash.amounts()).all(|x| x.abs() < LARGEST);
            ensure!(modest, InvalidData, "{field} or cash has a number beyond {LARGEST:e}; correct it");
        }
        exchange.total(&self.cash)?;
        let invested: f64 = self.shares(&exchange)?.iter().flat_map(Amounts::values).sum();
        let plausible = !weighed || invested.abs() < 10.0;
        ensure!(
            plausible,
            InvalidData,
            "the weights sum to {invested}; give shares of the account, such as 0.1 for 10%"
        );
        Ok(())
    }

    /// Takes identifiers for the assets that have them, and checks the holdings, for a market that is in memory.
    pub fn admit(&mut self, market: &Table, strategy: &Strategy) -> Result<()> {
        self.rename(&market.attributes.identifiers(&market.assets));
        self.check(market, strategy.currency()?).map_err(|error| error.at("holdings"))
    }

    /// Positions that come to share a name are added up.
    pub fn rename(&mut self, new_names: &NewNames) {
        let mut renaming = Renaming::new(new_names);
        self.positions.iter_mut().chain(&mut self.weights).for_each(|amounts| renaming.amounts(amounts));
        self.prices.iter_mut().for_each(|prices| renaming.keys(prices));
    }

    pub fn quantity(&self, asset: &str) -> f64 {
        self.positions.as_ref().and_then(|positions| positions.get(asset)).copied().unwrap_or(0.0)
    }

    fn is_worthless(&self, asset: &str) -> bool {
        self.quantity(asset) != 0.0 && self.prices.as_ref().and_then(|prices| prices.get(asset)) == Some(&0.0)
    }

    /// Each asset's share of the whole account, cash included; `None` for positions without prices.
    pub fn shares(&self, exchange: &Exchange) -> Result<Option<Amounts>> {
        let positions = self.positions.as_ref().filter(|positions| positions.values().any(|quantity| *quantity != 0.0));
        let Some(positions) = positions else { return Ok(Some(self.weights.clone().unwrap_or_default())) };
        let Some(prices) = &self.prices else { return Ok(None) };
        let mut positions = positions.clone();
        positions.retain(|asset, _| !self.is_worthless(asset));
        let prices = exchange.prices(prices, positions.keys())?;
        let account = Account { positions: &positions, cash: exchange.total(&self.cash)?, prices: &prices };
        let total = account.value()?;
        Ok(Some(account.values()?.into_iter().map(|(asset, value)| (asset, value / total)).collect()))
    }

    /// The holdings on their row, or at the latest on `last`.
    pub fn opening(&self, history: &History, currency: Option<Currency>, last: usize) -> Result<Opening> {
        let unpriced =
            || Error::new(Code::InvalidData, "this strategy depends on what is held; put holdings with prices");
        self.check(&history.table, currency).map_err(|error| error.at("holdings"))?;
        let shares = self.shares(&self.exchange(&history.table, currency))?.ok_or_else(unpriced)?;
        let row = self.as_of.map_or(last, |date| history.rows_through(date).saturating_sub(1).min(last));
        let is_mispriced = |&column: &usize| {
            self.is_worthless(&history.table.assets[column])
                && history.activity(last)[column] > -1.0
                && history.activity(last)[column] != 0.0
        };
        let mispriced = list(history.names(&(0..history.width()).filter(is_mispriced).collect::<Vec<_>>()));
        ensure!(
            mispriced.is_empty(),
            InvalidData,
            "holdings: {mispriced} still trades, and is priced at 0; give its price"
        );
        Ok(Opening { valued_on: self.as_of, ..Opening::of(history, row, &shares, self.traded) })
    }
}

impl Opening {
    pub fn in_cash(row: usize) -> Self {
        Self { row, held: None, traded: false, valued_on: None }
    }

    /// Takes a forecast to have been followed.
    pub fn after(history: &History, forecast: &Issued) -> Self {
        let followed = Self::of(history, history.rows_before(forecast.as_of), &forecast.weights, true);
        Self { held: followed.held.or_else(|| Some(vec![0.0; history.width()])), ..followed }
    }

    pub(super) fn of(history: &History, row: usize, shares: &Amounts, traded: bool) -> Self {
        let held: Vec<f64> =
            history.table.assets.iter().map(|asset| shares.get(asset).copied().unwrap_or(0.0)).collect();
        Self { row, held: held.iter().any(|share| *share != 0.0).then_some(held), traded, valued_on: None }
    }
}
