//! Values prices and cash in a strategy's currency, on one date.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use crate::allocation::orders::{Amounts, Cash};
use crate::error::{Result, bail};
use crate::market::{Attributes, Currency, Quotes, Rates, Table};

/// Without a currency, every price and amount is taken as it is.
pub struct Exchange<'a> {
    attributes: &'a Attributes,
    date: NaiveDate,
    base: Option<(Currency, Quotes)>,
}

impl<'a> Exchange<'a> {
    /// Only the table's attributes and rates are used.
    pub fn new(table: &'a Table, base: Option<Currency>, date: NaiveDate) -> Self {
        let base = base.map(|base| (base, Rates::of(table).on(date, base)));
        Self { attributes: &table.attributes, date, base }
    }

    pub fn base(&self) -> Option<Currency> {
        self.base.as_ref().map(|(base, _)| *base)
    }

    /// Of one unit.
    pub fn worth(&self, currency: Currency) -> Result<f64> {
        let Some((base, quotes)) = &self.base else {
            bail!(
                InvalidData,
                "cash is given by currency, and the strategy has no currency; give it one, or cash as one number"
            )
        };
        match quotes.of(currency).filter(|rate| rate.holds_on(self.date)) {
            Some(rate) => Ok(rate.value),
            None => bail!(
                InvalidData,
                "there is no rate between {base} and {currency} for {}; post it to the dataset's …/rates",
                self.date
            ),
        }
    }

    pub fn currency_of(&self, asset: &String) -> Result<Currency> {
        Ok(self.attributes.currencies([asset].into_iter())?[0])
    }

    /// Those of the prices that are of these assets.
    pub fn prices<'b>(&self, prices: &Amounts, assets: impl IntoIterator<Item = &'b String>) -> Result<Amounts> {
        let convert = |(asset, price): (&String, &f64)| {
            let worth = if self.base.is_some() { self.worth(self.currency_of(asset)?)? } else { 1.0 };
            Ok((asset.clone(), price * worth))
        };
        assets.into_iter().filter_map(|asset| prices.get_key_value(asset)).map(convert).collect()
    }

    /// By the currency that it is paid in, so that pence count as pounds. One number is in the strategy's own.
    pub fn balances(&self, cash: &Cash) -> Result<BTreeMap<Currency, f64>> {
        let given: Vec<(Currency, f64)> = match cash {
            Cash::Amount(amount) => Vec::from_iter(self.base().map(|base| (base, *amount))),
            Cash::ByCurrency(amounts) => {
                let parse = |(code, amount): (&String, &f64)| Ok((Currency::parse(code)?, *amount));
                amounts.iter().map(parse).collect::<Result<_>>().map_err(|error| error.at("cash"))?
            }
        };
        let mut balances = BTreeMap::new();
        for (currency, amount) in given {
            let (major, unit) = currency.major();
            *balances.entry(major).or_insert(0.0) += amount * unit;
        }
        Ok(balances)
    }

    pub fn total(&self, cash: &Cash) -> Result<f64> {
        if let Cash::Amount(amount) = cash {
            return Ok(*amount);
        }
        let balances = self.balances(cash)?.into_iter().filter(|(_, amount)| *amount != 0.0);
        balances.map(|(currency, amount)| Ok(amount * self.worth(currency)?)).sum()
    }
}
