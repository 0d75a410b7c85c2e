//! The orders that take an account to a forecast.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::book::{NO_TRADE, fill};
use super::{Exclusion, Forecast, Holdings};
use crate::allocation::orders::{Account, Amounts, LARGEST, Target, TradeList};
use crate::allocation::{PerAsset, check_names};
use crate::error::{Result, bail, check, list};
use crate::numeric::Vector;

/// A deviation beyond this gets a warning.
const LARGE_DEVIATION: f64 = 0.05;
/// A limit that is missed by less than this gets none.
const NEGLIGIBLE: f64 = 1e-6;
/// A position within this share of the one that a forecast knew of is the same one, at newer prices.
const PRICE_DRIFT: f64 = 0.1;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct OrderRequest {
    /// For each asset that is held or wanted.
    prices: Amounts,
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
}

/// A trade list, with how far it leaves the account from the forecast.
#[derive(Serialize, ToSchema)]
pub struct Trades {
    #[serde(flatten)]
    pub list: TradeList,
    /// Σ|Δw| between the account after the trades and the forecast.
    pub deviation: f64,
    /// The forecast's, and then those of the orders.
    pub warnings: Vec<String>,
}

impl OrderRequest {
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

    pub fn trades(&self, holdings: &Holdings, forecast: &Forecast) -> Result<Trades> {
        self.check(holdings)?;
        let mut positions = holdings.positions.clone().unwrap_or_default();
        // What has stopped trading, and is not wanted, may be worth nothing.
        let has_stopped = |asset: &String| {
            !forecast.weights.contains_key(asset) && forecast.halted.iter().flatten().any(|halted| halted == asset)
        };
        let worthless = list(
            positions
                .extract_if(.., |asset, _| self.prices.get(asset) == Some(&0.0) && has_stopped(asset))
                .map(|(asset, _)| asset),
        );
        let positions = &positions;
        let excluded = forecast.excluded.iter().map(|exclusion| &exclusion.asset);
        let assets: BTreeSet<&String> = forecast.weights.keys().chain(excluded).chain(positions.keys()).collect();
        let assets: Vec<String> = assets.into_iter().cloned().collect();
        let lots = self.lot_size.clone().unwrap_or(PerAsset::All(1.0));
        lots.check_names("lot_size", &assets)?;
        check_names("halted", self.halted.iter().flatten(), &assets)?;

        let account = Account { positions, cash: holdings.cash, prices: &self.prices };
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
        let is_due = forecast.rebalanced && forecast.turnover.is_none_or(|traded| traded > NO_TRADE);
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
        let target = Target {
            weights: &assets.iter().cloned().zip(fill(&held, &wanted, &frozen)).collect(),
            frozen: &assets.iter().zip(&frozen).filter(|(_, frozen)| **frozen).map(|(asset, _)| asset).collect(),
            constraints: forecast.constraints(),
            credit: (-forecast.cash.unwrap_or(0.0)).max(0.0),
        };
        let list = account.trade(&target, &lots, self.cost_bps.unwrap_or(0.0) / 1e4)?;

        let after = Vector::from_vec(by_asset(&list.weights));
        let outcome =
            Outcome { assets: &assets, wanted: wanted.into(), after, cash: list.cash / (list.value - list.cost) };
        let mut warnings = forecast.warnings.clone();
        warnings.extend(
            (!worthless.is_empty()).then(|| format!("these are priced at 0, and are written off: {worthless}")),
        );
        if self.rebalance && !forecast.rebalanced && forecast.strategy.is_path_dependent() {
            warnings.push(
                "under costs or max_turnover, the forecast between rebalancing rows is the holdings themselves; \
                 to trade now, put the strategy with rebalance 1"
                    .into(),
            );
        }
        if calls_for_trade {
            let halt = outcome.halt_warning(&halted);
            let remedy = if halt.is_some() {
                "ask again once everything trades"
            } else {
                "smaller lots or a larger account would bring it nearer"
            };
            warnings.extend(outcome.risk_warning(forecast, halt.is_some()));
            warnings.extend(halt);
            warnings.extend(outcome.limit_warning(forecast));
            warnings.extend(outcome.deviation_warning(remedy));
        } else {
            warnings.push(format!("the forecast of {} calls for no trade, so there are no orders", forecast.as_of));
            warnings.extend(outcome.deviation_warning("send \"rebalance\": true to trade to it all the same"));
        }
        Ok(Trades { list, deviation: outcome.deviation(), warnings })
    }
}

/// The account after the trades, beside the forecast.
struct Outcome<'a> {
    assets: &'a [String],
    wanted: Vector,
    after: Vector,
    cash: f64,
}

impl Outcome<'_> {
    fn deviation(&self) -> f64 {
        (&self.after - &self.wanted).lp_norm(1)
    }

    fn deviation_warning(&self, remedy: &str) -> Option<String> {
        (self.deviation() > LARGE_DEVIATION).then(|| {
            let furthest = (&self.after - &self.wanted).iamax();
            let [deviation, after, wanted, cash] =
                [self.deviation(), self.after[furthest], self.wanted[furthest], self.cash].map(|share| 100.0 * share);
            format!(
                "the account is left {deviation:.1}% from the forecast, with {} at {after:.1}% for a target of {wanted:.1}% \
                 and {cash:.1}% in cash; {remedy}",
                self.assets[furthest]
            )
        })
    }

    fn halt_warning(&self, halted: &BTreeSet<&String>) -> Option<String> {
        let is_stuck = |&i: &usize| halted.contains(&self.assets[i]) && (self.after[i] != 0.0 || self.wanted[i] != 0.0);
        let stuck = list((0..self.assets.len()).filter(is_stuck).map(|i| &self.assets[i]));
        (!stuck.is_empty()).then(|| {
            format!("there is no order for what is not trading: {stuck}; send \"halted\": [] if it trades again")
        })
    }

    /// A cap on risk cannot be checked without the covariance.
    fn risk_warning(&self, forecast: &Forecast, is_stuck: bool) -> Option<String> {
        let constraints = forecast.constraints();
        let caps =
            [("max_volatility", constraints.max_volatility), ("max_tracking_error", constraints.max_tracking_error)];
        let binds = |name: &str| forecast.binding.iter().any(|binding| binding.constraint == name);
        let is_far = is_stuck || self.deviation() > LARGE_DEVIATION;
        let at_risk =
            list(caps.into_iter().filter(|(name, cap)| cap.is_some() && (is_far || binds(name))).map(|(name, _)| name));
        (!at_risk.is_empty() && self.deviation() > NEGLIGIBLE).then(|| {
            format!(
                "the orders are not held to {at_risk}, and may pass it, as they end {:.2}% from the forecast",
                100.0 * self.deviation()
            )
        })
    }

    fn limit_warning(&self, forecast: &Forecast) -> Option<String> {
        // The forecast has said what its excluded assets cannot meet.
        let counts = |&i: &usize| forecast.weights.contains_key(&self.assets[i]) || self.after[i] != 0.0;
        let counted: Vec<usize> = (0..self.assets.len()).filter(counts).collect();
        let names: Vec<&str> = counted.iter().map(|&i| self.assets[i].as_str()).collect();
        let broken = forecast.constraints().broken(&names, &self.after.select_rows(&counted), NEGLIGIBLE);
        (!broken.is_empty()).then(|| format!("the orders cannot keep every limit: {}", list(broken)))
    }
}

#[cfg(test)]
mod tests;
