//! The account that follows a strategy's forecasts, as far as the market lets it.
//!
//! At each close it trades, pays for that, and then earns the next row. Costs are a share of the
//! account before the trade, and the weights are shares of what is left.

use super::terms::{Charges, Holding, Terms};
use super::universe::Delisting;
use crate::allocation::Constraints;
use crate::allocation::orders::within_limits;

use crate::strategy::book::{NO_TRADE, cash, drift, earnings, fill, revalue};
use crate::strategy::{History, Resolved, Rules};

/// A row's forecast, as the account gets it.
pub struct Instruction<'a> {
    /// The last row that it used.
    pub row: usize,
    pub weights: &'a [f64],
    pub trades: bool,
    pub charges: &'a Charges,
    /// The cost of |Δ|^(3/2) for each column; empty if there is none.
    pub market_impact: &'a [f64],
    /// The limits to keep around assets that cannot be traded, if there are any of either.
    pub constraints: Option<&'a Constraints>,
    /// Δ′ΣΔ for a trade Δ. It is asked for only if the charges have a `risk_multiple`.
    pub variance: &'a dyn Fn(&[f64]) -> f64,
}

/// What came of one forecast.
pub struct Period {
    /// The weights that earned the return.
    pub positions: Vec<f64>,
    pub turnover: f64,
    pub cost: f64,
    pub borrow_fee: f64,
    /// Before both.
    pub earned: f64,
}

pub struct Ledger<'a> {
    history: &'a History,
    rules: &'a Rules,
    terms: &'a Terms,
    path_dependent: bool,
    /// For each column, the row on which it goes for good.
    last_rows: Vec<Option<usize>>,
    /// `None` before the first purchase.
    weights: Option<Vec<f64>>,
    /// The columns whose last trade could not be made.
    unfilled: Vec<usize>,
    pub delistings: Vec<Delisting>,
}

impl<'a> Ledger<'a> {
    pub fn new(history: &'a History, strategy: &'a Resolved, terms: &'a Terms) -> Self {
        let rules = &strategy.universe;
        Self {
            history,
            rules,
            terms,
            path_dependent: strategy.written.is_path_dependent(),
            last_rows: (0..history.width()).map(|column| rules.last_row(history, column)).collect(),
            weights: None,
            unfilled: Vec::new(),
            delistings: Vec::new(),
        }
    }

    pub fn follow(&mut self, instruction: &Instruction) -> Period {
        let row = instruction.row + self.terms.lag;
        let mut target = instruction.weights.to_vec();
        // Such a strategy decides on quantities, given what it holds. They move with prices while the trade waits.
        if self.path_dependent {
            (instruction.row + 1..=row).for_each(|waited| _ = drift(&mut target, self.history.table.row(waited)));
        }
        self.leave_out_the_gone(&mut target, row);
        let mut period = match self.terms.holding {
            Holding::Overnight => self.rebalance(row, target, instruction),
            Holding::Day => self.round_trip(row + 1, target, instruction),
        };
        self.earn(row + 1, &mut period, instruction.charges);
        period
    }

    /// The assets whose trades are waiting, if there are any.
    pub fn unfilled(&self) -> Vec<&str> {
        self.history.names(&self.unfilled)
    }

    fn is_gone(&self, column: usize, row: usize) -> bool {
        self.last_rows[column].is_some_and(|last| last <= row)
    }

    /// A short position that can no longer be opened brings in nothing, so the long ones are cut by as much.
    fn leave_out_the_gone(&self, target: &mut [f64], row: usize) {
        let mut proceeds = 0.0;
        for column in (0..target.len()).filter(|&column| self.is_gone(column, row)) {
            proceeds -= std::mem::take(&mut target[column]);
        }
        if proceeds > 0.0 {
            let long: f64 = target.iter().map(|weight| weight.max(0.0)).sum();
            target
                .iter_mut()
                .filter(|weight| **weight > 0.0)
                .for_each(|weight| *weight *= (1.0 - proceeds / long).max(0.0));
        }
    }

    fn cost(trade: &[f64], instruction: &Instruction) -> f64 {
        let Charges { rates, impact, risk_multiple, .. } = instruction.charges;
        let by_asset = (0..trade.len()).map(|i| rates[i] * trade[i].abs() + 0.5 * impact[i] * trade[i] * trade[i]);
        let risk = if *risk_multiple > 0.0 { 0.5 * risk_multiple * (instruction.variance)(trade) } else { 0.0 };
        let market = instruction.market_impact.iter().zip(trade).map(|(rate, traded)| rate * traded.abs().powf(1.5));
        by_asset.sum::<f64>() + market.sum::<f64>() + risk
    }

    /// Trades at a row's close.
    fn rebalance(&mut self, row: usize, target: Vec<f64>, instruction: &Instruction) -> Period {
        let columns = 0..target.len();
        let is_first = self.weights.is_none();
        let held = self.weights.take().unwrap_or_else(|| vec![0.0; target.len()]);
        // An account that opens on a holiday buys at the prices before it.
        let priced = (0..=row).rfind(|&past| !is_first || self.terms.is_open[past]).unwrap_or(row);
        // What is gone is settled at its last price, so it counts as trading.
        let can_trade =
            |column: usize| self.is_gone(column, row) || self.rules.is_trading(self.history, priced, column);
        let is_due = is_first || instruction.trades || self.unfilled.iter().any(|&column| can_trade(column));
        let is_frozen = |column: usize| if is_due { !can_trade(column) } else { !self.is_gone(column, row) };
        let frozen: Vec<bool> = columns.clone().map(is_frozen).collect();
        let mut positions = fill(&held, &target, &frozen);
        if is_due {
            self.unfilled = columns.clone().filter(|&i| frozen[i] && (held[i] - target[i]).abs() > NO_TRADE).collect();
            if let Some(constraints) = instruction.constraints.filter(|_| !self.unfilled.is_empty()) {
                let names = self.history.names(&columns.clone().collect::<Vec<_>>());
                positions = within_limits(constraints, &names, &target, positions, &frozen);
            }
        }

        // The first purchase is free, and is no turnover.
        let trade: Vec<f64> = columns.clone().map(|i| if is_first { 0.0 } else { positions[i] - held[i] }).collect();
        let cost = Self::cost(&trade, instruction).min(1.0);
        // What was not traded keeps its value, in an account that the cost has made smaller.
        for column in columns.filter(|&column| frozen[column] && cost < 1.0) {
            positions[column] /= 1.0 - cost;
        }
        Period { positions, turnover: trade.iter().map(|x| x.abs()).sum(), cost, borrow_fee: 0.0, earned: 0.0 }
    }

    /// Buys at a row's open whatever trades on that row, and sells it at the close. Nothing does on a holiday.
    fn round_trip(&self, row: usize, target: Vec<f64>, instruction: &Instruction) -> Period {
        let bought = |(&weight, activity): (&f64, &f64)| {
            if activity.is_nan() || !self.terms.is_open[row] { 0.0 } else { weight }
        };
        let positions: Vec<f64> = target.iter().zip(self.history.activity(row)).map(bought).collect();
        let gross: f64 = positions.iter().map(|weight| weight.abs()).sum();
        let cost = (2.0 * Self::cost(&positions, instruction)).min(1.0);
        Period { positions, turnover: 2.0 * gross, cost, borrow_fee: 0.0, earned: 0.0 }
    }

    fn earn(&mut self, row: usize, period: &mut Period, charges: &Charges) {
        let mut returns = self.terms.close_to_close.as_ref().unwrap_or(&self.history.table).row(row).to_vec();
        let mut weights = period.positions.clone();
        for column in (0..weights.len()).filter(|&column| self.last_rows[column] == Some(row) && weights[column] != 0.0)
        {
            if !self.history.runs(row)[column].ended {
                returns[column] = self.terms.delisting_return;
            }
            self.delistings.push(Delisting {
                asset: self.history.table.assets[column].clone(),
                date: self.history.date(row),
                weight: weights[column],
                last_return: returns[column],
            });
        }
        let fees: f64 = weights.iter().zip(&charges.borrow_fees).map(|(weight, fee)| (-weight).max(0.0) * fee).sum();
        period.borrow_fee = fees * f64::from(self.terms.is_open[row]);
        period.earned = earnings(&weights, &returns) + cash(&weights) * self.terms.risk_free[row];
        let change = period.earned - period.borrow_fee;
        revalue(&mut weights, &returns, change);
        // After a loss of everything the record goes on with a new account, and its wealth stays at zero.
        self.weights = (change > -1.0).then_some(weights);
    }
}
