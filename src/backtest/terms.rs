//! The terms on which a backtest trades: what cash earns, what trading costs, and when it happens.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::BacktestSettings;
use super::cash::{self, rates_of_column, rates_of_yields};
use super::realized::Coverage;
use crate::allocation::{CostList, CostModel, Mandate, MarketImpact, PerAsset, check_names};
use crate::error::{Result, check, ensure};
use crate::market::calendar::{ROWS_FOR_A_YEAR, periods_per_year};
use crate::market::{Field, Table};
use crate::notice::{Finding, Mention, Notice, about};
use crate::strategy::History;

/// A night's growth outside this looks like a split.
const ORDINARY_NIGHT: Range<f64> = 0.6..1.6;

/// An annual rate; the name of a column that has each row's return, and is then no asset; or a side table with one column of annual yields.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected an annual rate such as 0.04, the name of a column, or {\"table\": NAME}"
)]
pub enum RiskFree {
    Annual(f64),
    Column(String),
    Table { table: String },
}

/// A day trader buys at each open and sells at each close. An overnight holder trades only the changes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Holding {
    Day,
    Overnight,
}

/// What all the strategies of a backtest share.
pub struct Terms {
    pub periods_per_year: f64,
    /// For each row of the history, whether anything moves. One on which nothing does takes no time.
    pub is_open: Vec<bool>,
    /// What cash earns on each row of the history.
    pub risk_free: Vec<f64>,

    pub lag: usize,
    pub delisting_return: f64,
    pub holding: Holding,
    /// From close to close, where the history's own returns leave out the nights.
    pub close_to_close: Option<Table>,
    pub notices: Vec<Notice>,
    cost_bps: f64,
    strategy_costs: bool,
    pub borrow_bps: Option<f64>,
    costs: Option<CostModel>,
}

impl BacktestSettings {
    /// The history of the assets, which the risk-free column is not among.
    pub(super) fn history(&self, returns: &Table) -> Result<History> {
        let of_span =
            |table: &Table| History::at_frequency(table, table.frequency_of_first(table.span(None, self.end).end));
        let Some(RiskFree::Column(name)) = &self.risk_free else { return Ok(of_span(returns)) };
        check_names("risk_free", [name], &returns.assets)?;
        let others: Vec<usize> = (0..returns.assets.len()).filter(|&column| returns.assets[column] != *name).collect();
        ensure!(!others.is_empty(), InvalidStrategy, "risk_free names the only column; add some assets");
        Ok(of_span(&returns.columns(&others)))
    }

    /// Checks the terms, and writes their defaults in. `returns` is the whole table, and `scored` the rows that count.
    pub(super) fn terms(
        &mut self,
        returns: &Table,
        history: &History,
        scored: Range<usize>,
        coverage: Coverage,
    ) -> Result<Terms> {
        let is_open: Vec<bool> = (0..history.len()).map(|row| history.table.is_open(row)).collect();
        // A short span says little, so the rows before it count too.
        let measured = scored.start.min(scored.end.saturating_sub(ROWS_FOR_A_YEAR))..scored.end;
        let dates: Vec<_> = measured.filter(|&row| is_open[row]).map(|row| history.date(row)).collect();
        let year = self.periods_per_year.unwrap_or_else(|| periods_per_year(&dates, history.frequency));
        let strategy_costs = *self.strategy_costs.get_or_insert(self.cost_bps.is_none());
        let cost_bps = *self.cost_bps.get_or_insert(10.0);
        ensure!(
            (0.0..=1e4).contains(&cost_bps),
            InvalidStrategy,
            "cost_bps is {cost_bps}; give a number from 0 to 10000"
        );
        if !self.strategies.values().any(|strategy| strategy.costs.as_ref().is_some_and(CostList::has_borrow_fees)) {
            self.borrow_bps.get_or_insert(0.0);
        }
        check("borrow_bps", self.borrow_bps, |x| (0.0..=1e4).contains(&x), "from 0 to 10000")?;
        let delisting_return = *self.delisting_return.get_or_insert(0.0);
        check("delisting_return", Some(delisting_return), |x| (-1.0..=1.0).contains(&x), "from -1 to 1, such as -0.3")?;
        if let Some(costs) = &self.costs {
            costs.check().and_then(|()| costs.check_names(&history.table.assets)).map_err(|error| error.at("costs"))?;
        }
        let mut notices = Vec::new();
        let risk_free = match self.risk_free.get_or_insert(RiskFree::Annual(0.0)) {
            RiskFree::Annual(rate) => {
                check(
                    "risk_free",
                    Some(*rate),
                    |x| (-0.5..=1.0).contains(&x),
                    "an annual decimal from -0.5 to 1, such as 0.04",
                )?;
                is_open.iter().map(|&is_open| f64::from(is_open) * *rate / year).collect()
            }
            RiskFree::Column(name) => {
                let rates = rates_of_column(name, returns, history, scored.clone(), year)?;
                notices.extend(cash::doubts(name, &rates[scored.clone()], year));
                notices.extend(cash::foreign(name, returns, self.currency.as_deref()));
                rates
            }
            RiskFree::Table { table } => {
                let rates = rates_of_yields(table, returns, history, scored.clone(), year)?;
                notices.extend(cash::doubts(table, &rates[scored.clone()], year));
                rates
            }
        };

        let is_intraday = coverage.realized || history.table.has(Field::Closes);
        let holding = *self.holding.get_or_insert(if is_intraday { Holding::Day } else { Holding::Overnight });
        ensure!(
            is_intraday || holding == Holding::Overnight,
            InvalidStrategy,
            "holding is day, which needs intraday data for the whole span; upload that, or leave holding out"
        );
        let mut close_to_close = None;
        if holding == Holding::Overnight && is_intraday {
            close_to_close = coverage.returns.then(|| with_nights(&history.table, scored, &mut notices));
            notices.push(match coverage.returns {
                true => Finding::NightsNotForecast.into(),
                false => Finding::NoDrift.into(),
            });
        }
        Ok(Terms {
            periods_per_year: year,
            is_open,
            risk_free,

            lag: self.lag(),
            delisting_return,
            holding,
            close_to_close,
            notices,
            cost_bps,
            strategy_costs,
            borrow_bps: self.borrow_bps,
            costs: self.costs.clone(),
        })
    }
}

/// The returns from close to close, where both closes are known, and otherwise as they are stored.
fn with_nights(table: &Table, scored: Range<usize>, notices: &mut Vec<Notice>) -> Table {
    let width = table.assets.len();
    let mut whole = Table::new(table.dates.clone(), table.assets.clone(), table.values.clone());
    let mut last_closes = vec![f64::NAN; width];
    let mut splits = Vec::new();
    let mut lacks_closes = false;
    for (cell, stored) in table.values.iter().enumerate().filter(|(_, stored)| !stored.is_nan()) {
        let row = cell / width;
        let column = cell % width;
        let close = table.cells(Field::Closes).get(cell).copied().unwrap_or(f64::NAN);
        let growth = close / std::mem::replace(&mut last_closes[column], close);
        if !scored.contains(&row) {
            continue;
        }
        lacks_closes |= close.is_nan();
        if growth.is_nan() {
            continue;
        }
        whole.values[cell] = growth - 1.0;
        if !ORDINARY_NIGHT.contains(&(growth / (1.0 + stored))) {
            splits.push(Mention::with(&table.assets[column], format_args!("on {}", table.dates[row])));
        }
    }
    notices.extend(lacks_closes.then(|| Finding::ClosesMissing.into()));
    notices.extend(about(splits, |assets| Finding::OvernightSplit { assets }));
    whole
}

/// What one strategy pays for a trade, for each column of the history.
pub struct Charges {
    /// For each unit traded.
    pub rates: Vec<f64>,
    pub impact: Vec<f64>,
    pub risk_multiple: f64,
    pub market_impact: Option<MarketImpact>,
    /// For each row, on the value of a short position.
    pub borrow_fees: Vec<f64>,
    pub warning: Option<Notice>,
    /// Where its figures come from side tables, so that each row has its own charges.
    pub dated: Option<CostModel>,
}

impl Terms {
    /// The backtest's own `costs` if it has any, and otherwise the strategy's. `cost_bps` and `borrow_bps` fill in what those lack.
    pub fn charges(&self, mandate: &Mandate, assets: &[String]) -> Charges {
        self.charges_with(self.costs.clone(), mandate, assets)
    }

    /// The same with a row's numbers in the place of side tables. The `mandate` has its own in already.
    pub fn charges_on(&self, mandate: &Mandate, history: &History, row: usize) -> Result<Charges> {
        let mut costs = self.costs.clone();
        if let Some(costs) = &mut costs {
            costs.take_rows(&history.table.assets, |name| history.side(name, row).map_or(&[], |side| side.values));
            costs.check().map_err(|error| error.at("costs, from the side tables"))?;
        }
        Ok(self.charges_with(costs, mandate, &history.table.assets))
    }

    fn charges_with(&self, costs: Option<CostModel>, mandate: &Mandate, assets: &[String]) -> Charges {
        let mut expected = mandate.cost_model();
        let mut warning = None;
        if let Some(PerAsset::All(assumed)) =
            expected.bps.take_if(|bps| matches!(bps, PerAsset::All(_)) && !self.strategy_costs)
        {
            let paid = self.cost_bps;
            warning = (assumed != paid && self.costs.is_none()).then(|| Finding::CostsDiffer { assumed, paid }.into());
        }
        let borrow_bps = self.borrow_bps.map(PerAsset::All).or(expected.borrow_bps.take());
        let mut model = costs.unwrap_or(expected);
        model.borrow_bps = model.borrow_bps.or(borrow_bps);
        let by_asset =
            |figures: &Option<PerAsset>, asset: &String| figures.as_ref().and_then(|figures| figures.of(asset));
        let borrow_bps = model.borrow_bps.as_ref().unwrap_or(&PerAsset::All(0.0)).or_largest(assets);
        let is_dated = model.by_asset().any(PerAsset::is_dated);
        Charges {
            rates: assets.iter().map(|asset| by_asset(&model.bps, asset).unwrap_or(self.cost_bps) / 1e4).collect(),
            impact: assets.iter().map(|asset| by_asset(&model.impact, asset).unwrap_or(0.0)).collect(),
            risk_multiple: model.risk_multiple,
            market_impact: model.market_impact.clone(),
            borrow_fees: borrow_bps.iter().map(|bps| bps / 1e4 / self.periods_per_year).collect(),
            warning,
            dated: is_dated.then_some(model),
        }
    }
}

impl Charges {
    /// Whether a trade costs the same under both.
    pub fn are_same(&self, other: &Self) -> bool {
        self.rates == other.rates
            && self.impact == other.impact
            && self.risk_multiple == other.risk_multiple
            && self.market_impact == other.market_impact
            && self.borrow_fees == other.borrow_fees
            && self.dated == other.dated
    }
}
