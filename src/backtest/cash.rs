//! What cash earns on each row, from a column of returns or a table of yields.

use std::ops::Range;

use crate::error::{Result, bail, ensure, list};
use crate::market::Table;
use crate::market::attributes::CURRENCY;
use crate::market::calendar::compound;
use crate::notice::{Finding, Notice};
use crate::numeric::{mean, variance};
use crate::strategy::History;

/// Cash in a major currency has never had a higher annual return, nor a higher volatility.
const HIGHEST_RETURN: f64 = 0.2;
const HIGHEST_VOLATILITY: f64 = 0.025;

pub fn rates_of_column(
    name: &str,
    returns: &Table,
    history: &History,
    scored: Range<usize>,
    year: f64,
) -> Result<Vec<f64>> {
    let column = returns.assets.iter().position(|asset| asset == name).unwrap_or_default();
    let own = Table::new(returns.dates.clone(), vec![name.into()], returns.column(column).collect());
    // Each row on which something moves gets what cash earned since the last such row.
    let mut first = returns.span(history.table.dates.first().copied(), None).start;
    let since_the_last = |row: usize| {
        let end = if history.table.is_open(row) { returns.span(None, Some(history.date(row))).end } else { first };
        std::mem::replace(&mut first, end)..end
    };
    let groups: Vec<Range<usize>> = (0..history.len()).map(since_the_last).collect();
    let rates = own.combine(&own.values, &groups, compound);
    let is_lacking = |&row: &usize| history.table.is_open(row) && rates[row].is_nan();
    let lacking = list(scored.clone().filter(is_lacking).map(|row| history.date(row)));
    ensure!(
        lacking.is_empty(),
        InvalidStrategy,
        "risk_free: {name} has no return on {lacking}; fill it in, or give an annual rate"
    );
    let rates: Vec<f64> = rates.into_iter().map(|rate| if rate.is_nan() { 0.0 } else { rate }).collect();
    let annual = mean(&rates[scored]) * year;
    if annual.abs() > 1.0 {
        bail!(
            InvalidStrategy,
            "risk_free: {name} comes to {:.0}% a year; the column must hold each row's return, and not an annual yield",
            100.0 * annual
        );
    }
    Ok(rates)
}

/// Each row earns the annual yield that was known on the row before.
pub fn rates_of_yields(
    name: &str,
    returns: &Table,
    history: &History,
    scored: Range<usize>,
    year: f64,
) -> Result<Vec<f64>> {
    let Some(table) = returns.sides.get(name).filter(|table| table.is_series_beside(&returns.assets)) else {
        bail!(
            InvalidStrategy,
            "risk_free: there is no side table {name} with a single column that is no asset; post the yields to …/tables/{name}, \
             or give --risk-free-table FILE"
        );
    };
    let quotes: Vec<_> = table.dates.iter().zip(&table.values).filter(|(_, value)| !value.is_nan()).collect();
    let mut rates = vec![0.0; history.len()];
    for row in scored.filter(|&row| history.table.is_open(row)) {
        let before = history.date(row - 1);
        let Some(&(date, &annual)) = quotes[..quotes.partition_point(|(date, _)| **date <= before)].last() else {
            bail!(
                InvalidStrategy,
                "risk_free: {name} has no yield on or before {before}; add earlier ones, or start later"
            );
        };
        ensure!(
            (-0.5..=1.0).contains(&annual),
            InvalidStrategy,
            "risk_free: {name} is {annual} on {date}; give annual decimals, such as 0.04 for 4%"
        );
        rates[row] = annual / year;
    }
    Ok(rates)
}

/// A warning for rates that are unlike those of cash, as a yield's are when it is read as a price or as one row's return.
pub fn doubts(name: &str, rates: &[f64], year: f64) -> Option<Notice> {
    let annual = mean(rates) * year;
    let volatility = (variance(rates) * year).sqrt();
    (annual.abs() > HIGHEST_RETURN || volatility > HIGHEST_VOLATILITY)
        .then(|| Finding::CashUnlikely { name: name.into(), annual, volatility }.into())
}

/// A warning for a column in another currency than the backtest's.
pub fn foreign(name: &str, returns: &Table, currency: Option<&str>) -> Option<Notice> {
    let own = returns.attributes.0.get(name)?.get(CURRENCY)?;
    (!own.eq_ignore_ascii_case(currency?))
        .then(|| Finding::CashUnconverted { name: name.into(), currency: own.clone() }.into())
}
