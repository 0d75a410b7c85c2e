//! What a walk shows of each row.

use super::book::{NO_TRADE, cash};
use super::outlook::{FilterOutlook, Foresight};
use super::tails::Tail;
use super::universe::Universe;
use super::{History, KnownFit, Resolved};
use crate::allocation::{Allocation, Benchmark, Mandate};
use crate::error::{Result, list};
use crate::models::Risk;
use crate::numeric::Vector;
use crate::numeric::linalg::apply;

/// The state of a walk after a row, for the caller to record.
pub struct Day<'a> {
    pub history: &'a History,
    pub strategy: &'a Resolved,
    /// As it stands on this row.
    pub mandate: &'a Mandate,
    pub row: usize,
    /// For every column of the history.
    pub weights: &'a [f64],
    /// The weights before the trade, if they bore on it.
    pub held: Option<&'a [f64]>,
    /// `None` between rebalancing rows.
    pub allocation: Option<&'a Allocation>,
    pub fit: &'a KnownFit,
    pub universe: &'a Universe,
    pub foresight: &'a mut Foresight,
}

/// The risk of a row's weights over the next period.
pub struct DayRisk {
    /// Of the members.
    pub parts: Risk,
    /// Annualised.
    pub volatility: f64,
    pub tail: Tail,
}

/// The forecast risk of a row's weights against the benchmark.
#[derive(Clone, Copy)]
pub struct Relative {
    /// Annualised.
    pub tracking_error: f64,
    pub beta: f64,
}

/// Gross exposure beyond this gets a warning.
const EXTREME_GROSS: f64 = 10.0;

/// Something that qualifies a row's weights.
pub struct Warning {
    /// The same for warnings that differ only in their figures, so that a backtest can count them as one.
    pub kind: String,
    pub text: String,
    /// Whether it holds on every row of its fit.
    pub is_of_fit: bool,
}

impl Warning {
    pub fn of_kind(kind: &str, text: String) -> Self {
        Self { kind: kind.into(), text, is_of_fit: false }
    }
}

impl From<String> for Warning {
    fn from(text: String) -> Self {
        Self { kind: text.replace(|c: char| c.is_ascii_digit(), ""), text, is_of_fit: false }
    }
}

impl Day<'_> {
    /// The warnings of a forecast, which are also those of a backtest.
    pub fn warnings(&self) -> Vec<Warning> {
        let fit = &self.fit.fit;
        let window = self.strategy.window;
        let mut warnings: Vec<Warning> = fit.warnings.iter().cloned().map(Warning::from).collect();
        if !fit.converged {
            let text = format!("the fit of {} did not converge; its best parameters are in use", fit.as_of);
            warnings.push(Warning::of_kind("not converged", text));
        }
        if self.row + 1 < window {
            let text = format!("the history is short: the fit has {} of {window} rows", fit.rows);
            warnings.push(Warning::of_kind("short history", text));
        }
        warnings.iter_mut().for_each(|warning| warning.is_of_fit = true);

        warnings.extend(self.foresight.filter.warnings().into_iter().map(Warning::from));
        warnings.extend(self.universe.warnings(self.history, self.row));
        warnings.extend(self.allocation.iter().flat_map(|allocation| &allocation.warnings).cloned().map(Warning::from));
        let excluded = self.universe.reasons(self.row).map(|(column, _)| self.history.table.assets[column].as_str());
        for bound in self.mandate.constraints.broken_by_leaving_out(excluded) {
            warnings
                .push(Warning::of_kind("excluded bound", format!("{bound} cannot be met while the asset is excluded")));
        }
        if let Some(Benchmark::Weights(weights)) = &self.mandate.benchmark {
            let is_listed =
                |(column, _): &(usize, _)| self.strategy.universe.is_trading(self.history, self.row, *column);
            let names =
                self.universe.reasons(self.row).filter(is_listed).map(|(column, _)| &self.history.table.assets[column]);
            let lacking = list(names.filter(|name| weights.of(name).is_some_and(|weight| weight > 0.0)));
            let text = || format!("forecasts take the benchmark without these, as they are excluded: {lacking}");
            warnings.extend((!lacking.is_empty()).then(|| Warning::of_kind("benchmark", text())));
        }
        let gross: f64 = self.weights.iter().map(|weight| weight.abs()).sum();
        if gross > EXTREME_GROSS {
            let text = format!("the gross exposure is {gross:.1}; look for twin assets, or use more shrinkage");
            warnings.push(Warning::of_kind("gross exposure", text));
        }
        warnings
    }

    /// Whether the weights call for any trade.
    pub fn trades(&self) -> bool {
        self.allocation.is_some_and(|allocation| allocation.turnover.is_none_or(|traded| traded > NO_TRADE))
    }

    pub fn weights_of_members(&self) -> Vector {
        let members = &self.universe.members;
        Vector::from_fn(members.len(), |position, _| self.weights[members[position]])
    }

    fn outlook(&mut self) -> FilterOutlook<'_> {
        FilterOutlook::new(self.history, self.universe, self.row, self.mandate, self.foresight)
    }

    /// Annual, with what cash earns, if the objective has expected returns.
    pub fn expected_return(&mut self) -> Result<Option<f64>> {
        let Some(beliefs) = self.mandate.objective.beliefs() else { return Ok(None) };
        let year = self.universe.periods_per_year;
        let expected = beliefs.expected(&mut self.outlook(), year)?.values;
        let invested = self.universe.active_columns(self.row).into_iter().zip(&expected);
        Ok(Some(
            invested.map(|(column, own)| self.weights[column] * own).sum::<f64>()
                + cash(self.weights) * beliefs.risk_free,
        ))
    }

    /// `None` unless the model sees the benchmark.
    pub fn against_benchmark(&mut self) -> Result<Option<Relative>> {
        let Some(benchmark) = self.outlook().benchmark_of_members()? else { return Ok(None) };
        let weights = self.weights_of_members();
        let covariance = self.foresight.filter.reported_covariance()?;
        let covariances = apply(&covariance, &benchmark);
        let lead = &weights - &benchmark;
        Ok(Some(Relative {
            tracking_error: (Risk::new(&covariance, &lead).variance() * self.universe.periods_per_year).sqrt(),
            beta: weights.dot(&covariances) / benchmark.dot(&covariances),
        }))
    }

    pub fn risk(&mut self) -> Result<DayRisk> {
        let weights = self.weights_of_members();
        let parts = self.foresight.filter.risk(&weights)?;
        let variance = parts.variance();
        Ok(DayRisk {
            parts,
            volatility: (variance * self.universe.periods_per_year).sqrt(),
            tail: self.foresight.tails.at(&weights, variance.sqrt()),
        })
    }
}
