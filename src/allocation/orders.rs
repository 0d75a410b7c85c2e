//! The trades that take positions to target weights, in whole lots and without overspending.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use utoipa::ToSchema;

use super::PerAsset;
use crate::error::{Result, bail, ensure, list};

/// Quantities or prices by asset.
pub type Amounts = BTreeMap<String, f64>;

/// No price, quantity or amount of cash is larger.
pub const LARGEST: f64 = 1e15;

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
    /// What is left; never below zero.
    pub cash: f64,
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
}

/// One asset's part in the trades.
struct Line<'a> {
    asset: &'a String,
    price: f64,
    held: f64,
    weight: f64,
    lot: f64,
    trade: f64,
}

impl Line<'_> {
    fn gap(&self, value: f64) -> f64 {
        self.weight * value / self.price - self.held
    }

    /// Rounds towards holding less, but never from a long target into a short position.
    fn aim(&mut self, value: f64) {
        let gap = self.gap(value);
        self.trade = match self.lot {
            _ if self.weight == 0.0 => -self.held,
            0.0 if (gap * self.price).abs() < 1e-12 * value => 0.0,
            0.0 => gap,
            lot => (gap / lot + 1e-9).floor() * lot,
        };
        if self.weight > 0.0 {
            self.trade = self.trade.max(-self.held);
        }
    }

    fn outlay(&self, trade: f64, cost: f64) -> f64 {
        (trade + cost * trade.abs()) * self.price
    }
}

impl Account<'_> {
    fn held(&self) -> impl Iterator<Item = (&String, &f64)> {
        self.positions.iter().filter(|(_, quantity)| **quantity != 0.0)
    }

    fn check_prices<'a>(&self, needed: impl Iterator<Item = &'a String> + Clone) -> Result<()> {
        let lacking = list(needed.clone().filter(|asset| !self.prices.contains_key(*asset)));
        ensure!(lacking.is_empty(), InvalidData, "prices lacks {lacking}; give one for each asset held or wanted");
        let wrong = list(needed.filter(|asset| !(1.0 / LARGEST..LARGEST).contains(&self.prices[*asset])));
        ensure!(wrong.is_empty(), InvalidData, "the price of {wrong} cannot be right; give one above zero");
        Ok(())
    }

    /// The value of each position.
    pub fn values(&self) -> Result<Amounts> {
        self.check_prices(self.held().map(|(asset, _)| asset).collect::<Vec<_>>().into_iter())?;
        Ok(self.held().map(|(asset, quantity)| (asset.clone(), quantity * self.prices[asset])).collect())
    }

    /// Trades to the weights in multiples of `lots`, where 0 allows any fraction, at a `cost` for each unit traded.
    pub fn trade(&self, weights: &Amounts, lots: &PerAsset, cost: f64) -> Result<TradeList> {
        let value = self.cash + self.values()?.values().sum::<f64>();
        ensure!(value > 0.0, InvalidData, "the account is worth {value} at these prices; put holdings with more cash");
        let wanted = weights.iter().filter(|(_, weight)| **weight != 0.0);
        let assets: BTreeSet<&String> = wanted.chain(self.held()).map(|(asset, _)| asset).collect();
        self.check_prices(assets.iter().copied())?;
        let of = |amounts: &Amounts, asset| amounts.get(asset).copied().unwrap_or(0.0);
        let line = |asset| {
            let (price, held, weight) = (of(self.prices, asset), of(self.positions, asset), of(weights, asset));
            Line { asset, price, held, weight, lot: lots.of(asset).unwrap_or(1.0), trade: 0.0 }
        };
        let mut lines: Vec<Line> = assets.into_iter().map(line).collect();
        let left = |lines: &[Line]| self.cash - lines.iter().map(|line| line.outlay(line.trade, cost)).sum::<f64>();

        // Costs come out of what is invested. The margin keeps rounding from overspending.
        let (mut invested, margin) = (value, 1e-13 * value);
        for round in 0.. {
            lines.iter_mut().for_each(|line| line.aim(invested));
            let short = -left(&lines);
            if short <= 0.0 {
                break;
            }
            invested -= short + margin * 2.0_f64.powi(round);
            if invested <= 0.0 {
                bail!(
                    InvalidData,
                    "the account cannot pay for the trades; lower cost_bps, or put holdings with more cash"
                );
            }
        }
        // Rounding down leaves cash for one more lot of those that it cut the most.
        let remainder =
            |line: &Line| if line.weight == 0.0 { 0.0 } else { (line.gap(invested) - line.trade) / line.lot };
        let mut cut: Vec<usize> =
            (0..lines.len()).filter(|&i| lines[i].lot > 0.0 && remainder(&lines[i]) > 0.5).collect();
        cut.sort_by(|&a, &b| remainder(&lines[b]).total_cmp(&remainder(&lines[a])));
        for i in cut {
            let Line { trade, lot, .. } = lines[i];
            lines[i].trade = ((trade / lot + 1e-9).floor() + 1.0) * lot;
            if left(&lines) < 0.0 {
                lines[i].trade = trade;
            }
        }

        let order =
            |l: &Line| Order { asset: l.asset.clone(), quantity: l.trade, price: l.price, value: l.trade * l.price };
        let mut orders: Vec<Order> = lines.iter().filter(|line| line.trade != 0.0).map(order).collect();
        orders.sort_by_key(|order| order.quantity > 0.0);
        let cost = cost * orders.iter().fold(0.0, |traded, order| traded + order.value.abs());
        let after = lines.iter().map(|line| (line, line.held + line.trade)).filter(|(_, quantity)| *quantity != 0.0);
        let weights =
            after.clone().map(|(l, quantity)| (l.asset.clone(), quantity * l.price / (value - cost))).collect();
        let positions = after.map(|(line, quantity)| (line.asset.clone(), quantity)).collect();
        Ok(TradeList { orders, value, cost, cash: left(&lines), positions, weights })
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn random_accounts_reach_their_weights_to_a_lot_and_never_overspend() {
        let mut random = StdRng::seed_from_u64(5);
        for case in 0..3000 {
            let n = random.random_range(1..12);
            let mut amounts = |lowest: f64, highest: f64, whole: bool| -> Amounts {
                let mut draw = || Some(random.random_range(lowest..highest)).map(|x| if whole { x.round() } else { x });
                (0..n).filter_map(|i| Some((format!("A{i}"), draw()?))).collect()
            };
            let (prices, positions) = (amounts(1.0, 900.0, false), amounts(0.0, 400.0, true));
            let mut weights = amounts(if case % 2 == 0 { 0.1 } else { -0.4 }, 1.0, false);
            let total: f64 = weights.values().sum();
            weights.values_mut().for_each(|weight| *weight += (1.0 - total) / n as f64 * f64::from(case % 2));
            weights.values_mut().for_each(|weight| *weight /= if case % 2 == 0 { total } else { 1.0 });
            let (lot, cost) = ([0.0, 1.0, 100.0][case as usize % 3], [0.0, 0.002][random.random_range(0..2)]);
            let account = Account { positions: &positions, cash: random.random_range(1.0..1e5), prices: &prices };
            let done = account.trade(&weights, &PerAsset::All(lot), cost).unwrap();

            let spent: f64 = done.orders.iter().map(|order| order.value + cost * order.value.abs()).sum();
            assert!(done.cash >= 0.0 && (account.cash - spent - done.cash).abs() < 1e-9 * done.value, "case {case}");
            for (asset, weight) in &weights {
                let after = done.positions.get(asset).copied().unwrap_or(0.0);
                let miss = (after * prices[asset] - weight * done.value).abs();
                assert!(miss <= lot * prices[asset] + (1e-9 + 20.0 * cost) * done.value, "case {case}");
                assert!(after >= 0.0 || *weight < 0.0, "case {case}");
                assert!(lot == 0.0 || after == 0.0 || (after - positions[asset]) % lot == 0.0, "case {case}");
            }
        }
    }
}
