//! The orders that take an account to a forecast.

mod outcome;
mod prices;
mod settlement;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::outcome::Outcome;
pub use self::prices::{KnownPrices, PriceCheck, Quote, Quotes};
use self::settlement::Settlement;
use super::book::{NO_TRADE, fill};
use super::{Exchange, Exclusion, Forecast, Holdings};
use crate::allocation::orders::{Account, Amounts, LARGEST, Target, TradeList, within_limits};
use crate::allocation::{PerAsset, check_names};
use crate::error::{Result, bail, check, ensure, list};
use crate::market::{NewNames, Renaming};
use crate::notice::{Finding, Notice, NoticeCode, about, messages};
use crate::numeric::Vector;

/// A position within this share of the one that a forecast knew of is the same one, at newer prices.
const PRICE_DRIFT: f64 = 0.1;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct OrderRequest {
    /// For each asset that is held or wanted, in its own currency.
    pub prices: Amounts,
    /// Trades are multiples of this, but for the sale of a whole position; by default 1. 0 allows any fraction.
    lot_size: Option<PerAsset>,
    /// Cash to set aside for trading, in basis points of the amount traded; by default 0.
    #[schema(minimum = 0, maximum = 1000)]
    cost_bps: Option<f64>,
    /// Trade to a forecast even if it is stale.
    #[serde(default)]
    pub allow_stale: bool,
    /// Trade to the forecast's weights even where it calls for no trade, as for a new account between rebalancing rows.
    #[serde(default)]
    rebalance: bool,
    /// The assets that cannot be traded now; by default the forecast's `halted`.
    halted: Option<Vec<String>>,
    /// The assets whose prices are right, however far they are from those that the holdings imply.
    #[serde(default)]
    confirm_prices: Vec<String>,
}

/// A trade list, with how far it leaves the account from the forecast.
#[derive(Serialize, ToSchema)]
pub struct Trades {
    #[serde(flatten)]
    pub list: TradeList,
    /// Σ|Δw| between the account after the trades and the forecast.
    pub deviation: f64,
    /// For a strategy with a `currency`.
    #[serde(skip_serializing_if = "Option::is_none")]
    settlement: Option<Settlement>,
    /// The forecast's, and then those of the orders.
    pub notices: Vec<Notice>,
    /// Their messages.
    pub warnings: Vec<String>,
}

impl OrderRequest {
    /// Reads the names from before a rename as those that the assets have now.
    pub fn follow(&mut self, former_names: &NewNames) -> Result<()> {
        let mut renaming = Renaming::new(former_names);
        renaming.keys(&mut self.prices);
        self.lot_size.iter_mut().for_each(|lots| lots.rename(&mut renaming));
        self.halted.iter_mut().flatten().chain(&mut self.confirm_prices).for_each(|name| renaming.name(name));
        ensure!(
            renaming.clashes.is_empty(),
            InvalidData,
            "there are two different prices or lots for {}, under its old name and its new one; keep one",
            list(&renaming.clashes)
        );
        Ok(())
    }

    /// What can be checked without a forecast.
    pub fn check(&self, holdings: &Holdings) -> Result<()> {
        let plausible = |x| x == 0.0 || (1e-9..LARGEST).contains(&x);
        let allowed = "a plausible quantity above 0, or 0 for any fraction";
        self.lot_size.iter().try_for_each(|lots| lots.refuse_dated("lot_size"))?;
        self.lot_size.iter().try_for_each(|lots| lots.check("lot_size", plausible, allowed))?;
        check("cost_bps", self.cost_bps, |x| (0.0..=1e3).contains(&x), "from 0 to 1000")?;
        if holdings.weights.is_some() {
            bail!(InvalidData, "the holdings are weights, which cannot give quantities; put positions and cash");
        }
        Ok(())
    }

    pub fn trades(&self, holdings: &Holdings, forecast: &Forecast, known: &KnownPrices) -> Result<Trades> {
        self.check(holdings)?;
        let mut positions = holdings.positions.clone().unwrap_or_default();
        // What has stopped trading, and is not wanted, may be worth nothing.
        let has_stopped = |asset: &String| {
            !forecast.weights.contains_key(asset) && forecast.halted.iter().flatten().any(|halted| halted == asset)
        };
        let worthless = positions.extract_if(.., |asset, _| self.prices.get(asset) == Some(&0.0) && has_stopped(asset));
        let written_off = about(worthless.map(|(asset, _)| asset), |assets| Finding::WrittenOff { assets });
        let positions = &positions;
        let excluded = forecast.excluded.iter().map(|exclusion| &exclusion.asset);
        let assets: BTreeSet<&String> = forecast.weights.keys().chain(excluded).chain(positions.keys()).collect();
        let assets: Vec<String> = assets.into_iter().cloned().collect();
        let lots = self.lot_size.clone().unwrap_or(PerAsset::All(1.0));
        lots.check_names("lot_size", &assets)?;
        check_names("halted", self.halted.iter().flatten(), &assets)?;

        check_names("confirm_prices", &self.confirm_prices, &assets)?;
        let is_in_play = |asset: &&String| {
            [positions, &forecast.weights]
                .iter()
                .any(|amounts| amounts.get(*asset).is_some_and(|amount| *amount != 0.0))
        };
        let in_play: Vec<&String> = assets.iter().filter(is_in_play).collect();
        let mixed = known.returns.attributes.mixed_currencies(in_play.iter().copied());
        let mixed = mixed.filter(|_| forecast.strategy.currency.is_none());
        let price_notices = known.check(&in_play, &self.prices, holdings, &self.confirm_prices)?;

        let exchange = Exchange::new(known.returns, forecast.strategy.currency()?, forecast.as_of);
        let prices = exchange.prices(&self.prices, in_play.iter().copied())?;
        let account = Account { positions, cash: exchange.total(&holdings.cash)?, prices: &prices };
        let by_asset = |amounts: &Amounts| -> Vec<f64> {
            assets.iter().map(|asset| amounts.get(asset).copied().unwrap_or(0.0)).collect()
        };
        let value = account.value()?;
        let held: Vec<f64> = by_asset(&account.values()?).iter().map(|position| position / value).collect();
        let wanted = by_asset(&forecast.weights);

        let halted: BTreeSet<&String> =
            self.halted.as_ref().or(forecast.halted.as_ref()).into_iter().flatten().collect();
        // A sale that had to wait for a halt is made as soon as it can be, as in a backtest.
        let is_overdue = |out: &Exclusion| {
            !halted.contains(&out.asset) && positions.get(&out.asset).is_some_and(|held| *held != 0.0)
        };
        let is_due = (forecast.rebalanced && forecast.turnover.is_none_or(|traded| traded > NO_TRADE))
            || forecast.has_notice(NoticeCode::RebalanceLate);
        let calls_for_trade = self.rebalance || is_due || forecast.excluded.iter().any(is_overdue);
        let assumed = forecast.held.as_ref().filter(|_| !self.rebalance).map(by_asset);
        // Costs leave some positions untouched, and a change of price since the forecast must not trade them.
        let is_untouched = |i: usize| {
            let same = |assumed: &Vec<f64>| {
                (wanted[i] - assumed[i]).abs() <= NO_TRADE
                    && (held[i] - assumed[i]).abs() <= PRICE_DRIFT * assumed[i].abs()
            };
            assumed.as_ref().is_some_and(same)
        };
        let frozen: Vec<bool> =
            (0..assets.len()).map(|i| !calls_for_trade || halted.contains(&assets[i]) || is_untouched(i)).collect();
        let mut filled = fill(&held, &wanted, &frozen);
        if calls_for_trade && !halted.is_empty() {
            let names: Vec<&str> = assets.iter().map(String::as_str).collect();
            filled = within_limits(forecast.constraints(), &names, &wanted, filled, &frozen);
        }
        let target = Target {
            weights: &assets.iter().cloned().zip(filled).collect(),
            frozen: &assets.iter().zip(&frozen).filter(|(_, frozen)| **frozen).map(|(asset, _)| asset).collect(),
            constraints: forecast.constraints(),
            credit: (-forecast.cash.unwrap_or(0.0)).max(0.0),
        };
        let cost = self.cost_bps.unwrap_or(0.0) / 1e4;
        let mut list = account.trade(&target, &lots, cost)?;

        let outcome = Outcome {
            forecast,
            assets: &assets,
            halted: &halted,
            wanted: wanted.into(),
            after: Vector::from_vec(by_asset(&list.weights)),
            cash: exchange.total(&list.cash)? / (list.value - list.cost),
        };
        let mut notices = forecast.all_notices();
        notices.extend(price_notices);
        notices.extend(written_off);
        notices.extend(mixed.map(|currencies| Finding::PricesUnconverted { currencies }.into()));
        if self.rebalance && !forecast.rebalanced && forecast.strategy.is_path_dependent() {
            notices.push(Finding::RebalanceIgnored.into());
        }
        notices.extend(if calls_for_trade { outcome.notices_of_trade() } else { outcome.notices_of_no_trade() });
        let settlement = Settlement::of(&mut list, &exchange, &holdings.cash, &self.prices, cost)?;
        let overdrawn =
            settlement.iter().flat_map(|settlement| &settlement.conversions).map(|conversion| &conversion.buy);
        let currencies = crate::error::list(BTreeSet::from_iter(overdrawn));
        notices.extend((!currencies.is_empty()).then(|| Finding::CashToExchange { currencies }.into()));
        Ok(Trades { list, settlement, deviation: outcome.deviation(), warnings: messages(&notices), notices })
    }
}

#[cfg(test)]
mod tests;
