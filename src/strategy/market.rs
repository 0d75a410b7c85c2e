//! A market whose true covariance is known: a DCC model that was fitted to a history, and is then run forwards.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::Value;

use super::estimation::Estimation;
use super::universe::Universe;
use super::{History, Resolved, Strategy};
use crate::control::Control;
use crate::error::{Code, Error, Result};
use crate::market::Table;
use crate::models::Sample;
use crate::numeric::linalg::column_mean;
use crate::numeric::{Matrix, Vector};

/// A normal draw can lose more than everything, and a price cannot.
const WORST_RETURN: f64 = -0.99;

pub struct SimulatedMarket<'a> {
    history: &'a History,
    strategy: Resolved,
    sample: Sample,
    parameters: Value,
    /// The columns of the history that it has.
    pub columns: Vec<usize>,
    /// Their expected returns, which are the window's means.
    pub means: Vector,
}

pub struct Path {
    /// With every column of the history, and its side tables.
    pub returns: Table,
    /// After each of the last rows, the true covariance of the next.
    pub covariances: Vec<Matrix>,
}

impl<'a> SimulatedMarket<'a> {
    /// On the window that ends on a row.
    pub fn fit(history: &'a History, row: usize, control: &Control) -> Result<Self> {
        let strategy = r#"{"model": {"type": "dcc"}}"#.parse::<Strategy>()?.resolve(history.frequency)?;
        let universe = Universe::new(history.seen_by(&strategy)?, &strategy, row..row + 1);
        universe.check(history, &strategy)?;
        let sample = Estimation::new(history, &strategy, &[]).sample(&universe)?;
        let parameters = strategy.model.fit(&sample, None, control)?.parameters;
        Ok(Self {
            history,
            strategy,
            means: column_mean(&sample.returns),
            sample,
            parameters,
            columns: universe.members,
        })
    }

    /// On the dates of these rows of the history, with the covariances of the last `kept`.
    pub fn draw(&self, rows: &[usize], kept: usize, seed: u64, control: &Control) -> Result<Path> {
        let mut filter = self.strategy.model.fit(&self.sample, Some(&self.parameters), control)?.filter;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let width = self.history.width();
        let mut values = vec![f64::NAN; rows.len() * width];
        let mut covariances = Vec::with_capacity(kept);
        for (t, row) in values.chunks_exact_mut(width).enumerate() {
            control.check()?;
            let singular = || Error::new(Code::FitFailed, "its covariance became singular; remove twin assets");
            let root = filter.covariance()?.clone().cholesky().ok_or_else(singular)?.unpack();
            let shocks = Vector::from_fn(self.columns.len(), |_, _| random.sample(StandardNormal));
            let returns = (root * shocks + &self.means).map(|earned| earned.max(WORST_RETURN));
            self.columns.iter().zip(&returns).for_each(|(&column, earned)| row[column] = *earned);
            filter.update(&returns)?;
            if t + kept >= rows.len() {
                covariances.push(filter.covariance()?.clone());
            }
        }
        let dates = rows.iter().map(|&row| self.history.date(row)).collect();
        Ok(Path { returns: Table { dates, values, ..self.history.table.without_rows() }, covariances })
    }
}
