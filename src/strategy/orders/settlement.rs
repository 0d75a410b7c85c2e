//! Restates trades that were worked out in one currency, in the currencies that they settle in.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use crate::allocation::orders::{Amounts, Cash, TradeList};
use crate::error::Result;
use crate::market::Currency;
use crate::strategy::Exchange;

/// A balance that is short by less than this share of the account is only rounding.
const ROUNDING: f64 = 1e-12;

/// How an account in several currencies was valued, and what it must exchange.
#[derive(Serialize, ToSchema)]
pub struct Settlement {
    /// The strategy's, which `value` and `cost` are in.
    currency: String,
    /// What one unit of each currency was taken to be worth in that.
    rates: Amounts,
    /// The exchanges that would cover the balances which the orders leave below zero. `cash` is without them.
    pub conversions: Vec<CashConversion>,
}

#[derive(Serialize, ToSchema)]
pub struct CashConversion {
    sell: String,
    sell_amount: f64,
    pub buy: String,
    buy_amount: f64,
}

impl Settlement {
    /// Gives each order its own price, and the account its cash by currency. `None` if the strategy has no currency.
    pub fn of(
        list: &mut TradeList,
        exchange: &Exchange,
        cash: &Cash,
        prices: &Amounts,
        cost: f64,
    ) -> Result<Option<Self>> {
        let Some(base) = exchange.base() else { return Ok(None) };
        let mut balances = exchange.balances(cash)?;
        for order in &mut list.orders {
            let currency = exchange.currency_of(&order.asset)?;
            order.price = prices[&order.asset];
            order.value = order.quantity * order.price;
            order.currency = Some(currency.to_string());
            let (major, unit) = currency.major();
            *balances.entry(major).or_insert(0.0) -= unit * (order.value + cost * order.value.abs());
        }
        list.cash =
            Cash::ByCurrency(balances.iter().map(|(currency, amount)| (currency.to_string(), *amount)).collect());

        let held = list
            .positions
            .keys()
            .map(|asset| Ok(exchange.currency_of(asset)?.major().0))
            .collect::<Result<Vec<_>>>()?;
        balances.retain(|_, amount| *amount != 0.0);
        let worth = |&currency: &Currency| Ok((currency, exchange.worth(currency)?));
        let rates: BTreeMap<Currency, f64> = balances.keys().chain(&held).map(worth).collect::<Result<_>>()?;
        Ok(Some(Self {
            currency: base.to_string(),
            conversions: cover_overdrafts(&balances, &rates, ROUNDING * list.value),
            rates: rates.iter().map(|(currency, worth)| (currency.to_string(), *worth)).collect(),
        }))
    }
}

/// Each overdraft is met from the largest balances, as far as they reach.
fn cover_overdrafts(
    balances: &BTreeMap<Currency, f64>,
    rates: &BTreeMap<Currency, f64>,
    least: f64,
) -> Vec<CashConversion> {
    let mut values: Vec<(Currency, f64)> =
        balances.iter().map(|(currency, amount)| (*currency, amount * rates[currency])).collect();
    values.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut conversions = Vec::new();
    for short in (0..values.len()).rev() {
        for long in 0..short {
            let value = values[long].1.min(-values[short].1);
            if value > least {
                values[long].1 -= value;
                values[short].1 += value;
                let [sell, buy] = [long, short].map(|place| values[place].0);
                conversions.push(CashConversion {
                    sell: sell.to_string(),
                    sell_amount: value / rates[&sell],
                    buy: buy.to_string(),
                    buy_amount: value / rates[&buy],
                });
            }
        }
    }
    conversions
}
