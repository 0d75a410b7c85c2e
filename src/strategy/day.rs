//! What a walk shows of each row.

use super::book::{NO_TRADE, cash};
use super::outlook::{FilterOutlook, Foresight};
use super::tails::Tail;
use super::universe::Universe;
use super::{History, KnownFit, Resolved};
use crate::allocation::{
    Allocation, Binding, Constraints, Limit, Mandate, Optimality, Outlook, Position, Reading, Report, ViewOutcome,
};
use crate::error::Result;
use crate::models::Risk;
use crate::notice::{Finding, Notice, about};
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
    /// Of the trade that the weights come from.
    pub optimality: Optimality,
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

impl Day<'_> {
    /// The notices that hold on every row of the fit.
    pub fn fit_notices(&self) -> Vec<Notice> {
        let fit = &self.fit.fit;
        let window = self.strategy.window;
        let mut notices = fit.notices.clone();
        if !fit.converged {
            notices.push(Finding::NotConverged { date: fit.as_of }.into());
        }
        if self.row + 1 < window {
            notices.push(Finding::ShortHistory { rows: fit.rows, window }.into());
        }
        notices
    }

    /// The other notices of a forecast, which are also those of a backtest.
    pub fn row_notices(&mut self) -> Result<Vec<Notice>> {
        let mut notices = self.foresight.filter.notices();
        notices.extend(self.universe.notices(self.history, self.row));
        notices.extend(self.currency_notices());
        notices.extend(self.allocation.iter().flat_map(|allocation| &allocation.notices).cloned());
        let is_rebalanced = self.allocation.is_some();
        let has_halts = self.allocation.is_some_and(|allocation| allocation.has_halts);
        let is_routine = |reading: &Reading| has_halts && reading.is_holiday_drift();
        let (broken, routine) =
            self.limits(|report| (report.excesses(|reading| !is_routine(reading)), report.excesses(is_routine)))?;
        for excess in broken {
            let finding =
                if is_rebalanced { Finding::LimitRelaxed { excess } } else { Finding::LimitBreached { excess } };
            notices.push(finding.into());
        }
        notices.extend(routine.into_iter().map(|excess| Finding::LimitWhileHalted { excess }.into()));
        let unmet = self.bounds_on_excluded(|report| report.excesses(|_| true));
        notices.extend(unmet.into_iter().map(|excess| Finding::BoundOnExcluded { excess }.into()));
        if let Some(benchmark) = &self.mandate.benchmark {
            let is_unseen = |column: &usize| {
                self.strategy.universe.is_trading(self.history, self.row, *column)
                    && self.universe.members.binary_search(column).is_err()
            };
            let unseen = self.universe.reasons(self.row).map(|(column, _)| column).filter(is_unseen);
            let lacking = unseen.map(|column| &self.history.table.assets[column]).filter(|name| benchmark.has(name));
            notices.extend(about(lacking, |assets| Finding::BenchmarkIncomplete { assets }));
        }
        if let Some(market) = self.strategy.written.market_impact().filter(|_| is_rebalanced) {
            let lacking = self.history.volumes(market.table(), self.row)?.lacking;
            let held = self.universe.active_columns(self.row).into_iter().filter(|column| lacking.contains(column));
            notices.extend(about(held.map(|column| &self.history.table.assets[column]), |assets| {
                Finding::VolumeMissing { assets }
            }));
        }
        let gross: f64 = self.weights.iter().map(|weight| weight.abs()).sum();
        if gross > EXTREME_GROSS {
            notices.push(Finding::ExtremeGross { gross }.into());
        }
        Ok(notices)
    }

    fn currency_notices(&self) -> Vec<Notice> {
        let table = &self.history.table;
        let Some(conversion) = &self.history.conversion else {
            let members = self.universe.members.iter().map(|&column| &table.assets[column]);
            let mixed = (!table.attributes.0.is_empty()).then(|| table.attributes.mixed_currencies(members)).flatten();
            return Vec::from_iter(mixed.map(|currencies| Finding::LocalReturns { currencies }.into()));
        };
        conversion.notices(&table.dates, (self.universe.rows.start + 1).saturating_sub(self.strategy.window), self.row)
    }

    /// Shows where the weights stand against the mandate's limits.
    fn limits<T>(&mut self, view: impl FnOnce(Report) -> T) -> Result<T> {
        let Self { history, mandate, allocation, .. } = *self;
        let mut constraints = mandate.levered(&mandate.constraints);
        if constraints.has_betas() || constraints.has_active_sums() {
            constraints.to_mut().settle_sums(&mut self.outlook())?;
        }
        let columns = self.universe.active_columns(self.row);
        let names = history.names(&columns);
        let weights = Vector::from_fn(columns.len(), |i, _| self.weights[columns[i]]);
        let mut position = Position::new(&names, &weights, allocation.is_some());
        position.turnover = Some(allocation.and_then(|allocation| allocation.counted_turnover).unwrap_or(0.0));
        position.participation = allocation.and_then(|allocation| allocation.participation.as_ref());
        // A backtest comes here on every row, so the dear figures are formed only for a limit that needs them.
        if constraints.max_active_weight.is_some() {
            position.benchmark = self.outlook().benchmark_weights()?;
        }
        if constraints.max_volatility.is_some() {
            position.volatility = Some((self.outlook().variance(&weights)? * self.universe.periods_per_year).sqrt());
        }
        if constraints.max_tracking_error.is_some() {
            position.tracking_error = self.against_benchmark()?.map(|relative| relative.tracking_error);
        }
        if let Some(cap) = constraints.max_cvar {
            position.cvar = Some(cap.risk(&mut self.outlook())?.value(&weights));
        }
        Ok(view(Report::new(&constraints, &position)))
    }

    /// Every limit with its price, and those that bind by their field.
    pub fn priced_limits(&mut self) -> Result<(Vec<Limit>, Vec<Binding>)> {
        let year = self.mandate.periods_per_year;
        let prices =
            self.allocation.map(|allocation| allocation.prices(&mut self.outlook(), year)).transpose()?.flatten();
        let (mut limits, binding) = self.limits(|report| (report.limits(prices.as_ref()), report.binding()))?;
        limits.extend(self.bounds_on_excluded(|report| report.limits(None)));
        Ok((limits, binding))
    }

    /// The constraints as plain numbers, as far as they are known without a trade.
    pub fn constraints(&self) -> &Constraints {
        self.allocation.and_then(|allocation| allocation.constraints.as_ref()).unwrap_or(&self.mandate.constraints)
    }

    /// Shows the bounds that keep an excluded asset from its weight of 0.
    fn bounds_on_excluded<T>(&self, view: impl FnOnce(Report) -> T) -> T {
        let Constraints { min_weight, max_weight, .. } = &self.mandate.constraints;
        let mut bounds = Constraints::default();
        let columns: Vec<usize> = self.universe.reasons(self.row).map(|(column, _)| column).collect();
        if !columns.is_empty() {
            bounds.min_weight.clone_from(min_weight);
            bounds.max_weight.clone_from(max_weight);
        }
        let names = self.history.names(&columns);
        let weights = Vector::zeros(names.len());
        let position = Position::new(&names, &weights, true);
        view(Report::new(&bounds, &position).only(|reading| reading.id.asset().is_some() && reading.excess() > 0.0))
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

    /// The annual return of the weights with their cash, and what each view did, if the objective has expected returns.
    pub fn expected_return(&mut self) -> Result<(Option<f64>, Vec<ViewOutcome>)> {
        let Some(beliefs) = self.mandate.objective.beliefs() else { return Ok((None, Vec::new())) };
        let year = self.universe.periods_per_year;
        let expected = beliefs.expected(&mut self.outlook(), year)?;
        let invested = self.universe.active_columns(self.row).into_iter().zip(&expected.values);
        let of_assets: f64 = invested.map(|(column, own)| self.weights[column] * own).sum();
        Ok((Some(of_assets + cash(self.weights) * beliefs.risk_free), expected.views))
    }

    /// `None` unless the model sees the benchmark.
    pub fn against_benchmark(&mut self) -> Result<Option<Relative>> {
        let Some(benchmark) = self.outlook().benchmark_of_members()? else { return Ok(None) };
        let weights = self.weights_of_members();
        let covariance = self.foresight.filter.reported_covariance()?;
        let covariances = apply(&covariance, &benchmark);
        let lead = &weights - &benchmark;
        Ok(Some(Relative {
            tracking_error: self.mandate.tracking_error_factor
                * (Risk::new(&covariance, &lead).variance() * self.universe.periods_per_year).sqrt(),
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
