//! What trading and borrowing cost, as a backtest charges it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::MarketImpact;
use crate::error::{Result, check};
use crate::market::per_asset::PerAsset;

/// What a trade Δ costs, as a share of the account: Σ `bps`ᵢ |Δᵢ| / 10⁴ + ½ Δ′(`risk_multiple` · Σ + diag(`impact`))Δ,
/// and its `market_impact`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[schema(as = Tariff)]
pub struct CostModel {
    /// In basis points of the amount traded.
    pub bps: Option<PerAsset>,
    /// A multiple of the covariance that the strategy's model forecasts.
    pub risk_multiple: f64,
    /// In the unit of one row's variance of decimal returns.
    pub impact: Option<PerAsset>,
    /// The fee for short positions, in basis points of their value a year.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub borrow_bps: Option<PerAsset>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub market_impact: Option<MarketImpact>,
}

pub fn check_bps(field: &str, bps: &PerAsset) -> Result<()> {
    bps.check(field, |x| (0.0..=1e4).contains(&x), "from 0 to 10000")
}

impl CostModel {
    pub fn by_asset(&self) -> impl Iterator<Item = &PerAsset> {
        [&self.bps, &self.impact, &self.borrow_bps].into_iter().flatten()
    }

    /// The side tables that it names, and the bars if it needs them.
    pub fn tables(&self) -> impl Iterator<Item = &str> {
        let of_volume = self.market_impact.as_ref().map(MarketImpact::table);
        self.by_asset().filter_map(PerAsset::table).map(String::as_str).chain(of_volume)
    }

    /// Puts in the numbers that `row` gives for each side table.
    pub fn take_rows<'a>(&mut self, assets: &[String], row: impl Fn(&str) -> &'a [f64]) {
        for numbers in [&mut self.bps, &mut self.impact, &mut self.borrow_bps].into_iter().flatten() {
            let values = numbers.table().map(|name| row(name));
            numbers.take_row(assets, values.unwrap_or_default());
        }
    }

    fn rates(&self) -> impl Iterator<Item = (&'static str, &PerAsset)> {
        let both = [("bps", &self.bps), ("borrow_bps", &self.borrow_bps)];
        both.into_iter().filter_map(|(field, bps)| Some((field, bps.as_ref()?)))
    }

    pub fn check(&self) -> Result<()> {
        let is_modest = |x| (0.0..=1e9).contains(&x);
        self.rates().try_for_each(|(field, bps)| check_bps(field, bps))?;
        self.market_impact.iter().try_for_each(MarketImpact::check)?;
        check("risk_multiple", Some(self.risk_multiple), is_modest, "0 or more")?;
        self.impact.iter().try_for_each(|impact| impact.check("impact", is_modest, "0 or more"))
    }

    pub fn check_names(&self, assets: &[String]) -> Result<()> {
        for (field, bps) in self.rates() {
            bps.check_names(field, assets)?;
            bps.check_covers(field, assets.iter().map(String::as_str))?;
        }
        self.impact.iter().try_for_each(|impact| impact.check_names("impact", assets))
    }
}
