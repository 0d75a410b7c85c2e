//! The trades that take positions to target weights, in whole lots and without overspending.

mod halts;
mod lots;

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::halts::within_limits;
use self::lots::{Line, Rounding};
use super::program::{LimitId, Limits, Sum};
use super::{Constraints, PerAsset};
use crate::error::{Result, ensure, list};
use crate::numeric::Vector;

/// Quantities or prices by asset.
pub type Amounts = BTreeMap<String, f64>;

/// No price, quantity or amount of cash is larger.
pub const LARGEST: f64 = 1e15;

/// One amount, or amounts by currency. The second needs a strategy with a `currency`, which the first is then in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected an amount, or amounts by currency such as {\"USD\": 5000, \"EUR\": 200}")]
pub enum Cash {
    Amount(f64),
    ByCurrency(BTreeMap<String, f64>),
}

impl Default for Cash {
    fn default() -> Self {
        Self::Amount(0.0)
    }
}

impl Cash {
    pub fn amounts(&self) -> Vec<f64> {
        match self {
            Self::Amount(amount) => vec![*amount],
            Self::ByCurrency(amounts) => amounts.values().copied().collect(),
        }
    }
}

impl std::fmt::Display for Cash {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Amount(amount) => write!(out, "{amount:.2}"),
            Self::ByCurrency(amounts) => {
                out.write_str(&list(amounts.iter().map(|(code, amount)| format!("{amount:.2} {code}"))))
            }
        }
    }
}

/// Positions, cash and the prices that value them.
pub struct Account<'a> {
    pub positions: &'a Amounts,
    pub cash: f64,
    pub prices: &'a Amounts,
}

/// A list of trades, and the account after them.
#[derive(Serialize, ToSchema)]
pub struct TradeList {
    /// Sales first, since they pay for the purchases.
    pub orders: Vec<Order>,
    /// The account's value before the trades.
    pub value: f64,
    /// What the trades cost.
    pub cost: f64,
    /// What is left. The trades never take it below zero, unless the forecast borrows. For a strategy with a `currency`
    /// it is by currency, and that holds for their total.
    pub cash: Cash,
    pub positions: Amounts,
    /// The positions' shares of the account's value after the trades.
    pub weights: Amounts,
}

#[derive(Serialize, ToSchema)]
pub struct Order {
    pub asset: String,
    /// Positive to buy, negative to sell.
    pub quantity: f64,
    pub price: f64,
    /// Quantity times price.
    pub value: f64,
    /// That of the price and the value, if the strategy has a `currency`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub currency: Option<String>,
}

/// What the trades should reach.
pub struct Target<'a> {
    /// Every asset that is held or wanted has one, if only of zero.
    pub weights: &'a Amounts,
    /// The assets that are left as they are.
    pub frozen: &'a BTreeSet<&'a String>,
    pub constraints: &'a Constraints,
    /// The share of the account that may be borrowed.
    pub credit: f64,
}

impl Account<'_> {
    fn held(&self) -> impl Iterator<Item = (&String, &f64)> {
        self.positions.iter().filter(|(_, quantity)| **quantity != 0.0)
    }

    fn check_prices<'a>(&self, needed: impl Iterator<Item = &'a String> + Clone) -> Result<()> {
        let lacking = list(needed.clone().filter(|asset| !self.prices.contains_key(*asset)));
        ensure!(
            lacking.is_empty(),
            InvalidData,
            "prices lacks {lacking}; give one for each asset held or wanted, and the last one for any that is not trading"
        );
        let wrong = list(needed.filter(|asset| !(1.0 / LARGEST..LARGEST).contains(&self.prices[*asset])));
        ensure!(wrong.is_empty(), InvalidData, "the price of {wrong} cannot be right; give one above zero");
        Ok(())
    }

    /// The value of each position.
    pub fn values(&self) -> Result<Amounts> {
        self.check_prices(self.held().map(|(asset, _)| asset).collect::<Vec<_>>().into_iter())?;
        Ok(self.held().map(|(asset, quantity)| (asset.clone(), quantity * self.prices[asset])).collect())
    }

    /// The value of the positions and the cash.
    pub fn value(&self) -> Result<f64> {
        let value = self.cash + self.values()?.values().sum::<f64>();
        ensure!(
            value > 0.0,
            InvalidData,
            "the account is worth {value} at these prices; check the signs, and the cash"
        );
        Ok(value)
    }

    /// Trades in multiples of `lots`, where 0 allows any fraction, at a `cost` for each unit traded.
    pub fn trade(&self, target: &Target, lots: &PerAsset, cost: f64) -> Result<TradeList> {
        let value = self.value()?;
        let held = |asset: &String| self.positions.get(asset).copied().unwrap_or(0.0);
        let wanted = target.weights.iter().filter(|&(asset, &weight)| weight != 0.0 || held(asset) != 0.0);
        let assets: Vec<&String> = wanted.map(|(asset, _)| asset).collect();
        self.check_prices(assets.iter().copied())?;
        let line = |&asset: &&String| Line {
            price: self.prices[asset],
            held: held(asset),
            lot: lots.of(asset).unwrap_or(1.0),
            target: target.weights[asset],
            frozen: target.frozen.contains(asset),
        };
        let lines: Vec<Line> = assets.iter().map(line).collect();
        let limits = self.limits(&assets, &lines, target.constraints, value);
        let credit = target.credit * value;
        let rounding = Rounding { lines: &lines, cash: self.cash + credit, value, cost, limits: &limits };
        let positions = rounding.positions();
        let cash = rounding.cash_after(&positions) - credit;
        // A debt that the account came with may have to stay, where its assets cannot be sold.
        ensure!(
            cash >= self.cash.min(-credit) && rounding.fees(&positions) < value,
            InvalidData,
            "the account cannot pay for the trades; lower cost_bps, or put holdings with more cash"
        );

        let mut list = TradeList {
            orders: Vec::new(),
            value,
            cost: rounding.fees(&positions),
            cash: Cash::Amount(cash),
            positions: Amounts::new(),
            weights: Amounts::new(),
        };
        let weights = rounding.weights(&positions);
        for (i, (asset, line)) in assets.into_iter().zip(&lines).enumerate() {
            let mut quantity = positions[i] - line.held;
            if line.lot > 0.0 && positions[i] != 0.0 {
                // The subtraction's rounding must not show in a whole number of lots.
                quantity = (quantity / line.lot).round() * line.lot;
            }
            if quantity != 0.0 {
                list.orders.push(Order {
                    asset: asset.clone(),
                    quantity,
                    price: line.price,
                    value: quantity * line.price,
                    currency: None,
                });
            }
            if positions[i] != 0.0 {
                list.positions.insert(asset.clone(), positions[i]);
                list.weights.insert(asset.clone(), weights[i]);
            }
        }
        list.orders.sort_by_key(|order| order.quantity > 0.0);
        Ok(list)
    }

    /// The constraints that rounding should keep. One that the target itself breaks gives way to it.
    fn limits(&self, assets: &[&String], lines: &[Line], constraints: &Constraints, value: f64) -> Limits {
        let target = Vector::from_fn(lines.len(), |i, _| lines[i].target);
        let mut limits = constraints.limits(&assets.iter().map(|asset| asset.as_str()).collect::<Vec<_>>());
        limits.held = Vector::from_fn(lines.len(), |i, _| lines[i].held * lines[i].price / value);
        let idle_cash = constraints.budget().idle_cash(1.0 - self.cash / value);
        limits.sums.extend(constraints.max_turnover.map(|most| Sum::turnover(most + idle_cash)));
        limits.only(|id| id != LimitId::Budget).widened_to(&target)
    }
}
