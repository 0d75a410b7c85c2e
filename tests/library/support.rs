use chrono::{Datelike, NaiveDate};
use nalgebra::{DMatrix, DVector};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::{Value, json};
use weightcast::{Backtest, Control, Error, Forecast, ReadOptions, Table, Values};

/// Returns that a test can edit: a row for each date and a column for each asset.
#[derive(Clone)]
pub struct Panel {
    pub dates: Vec<NaiveDate>,
    pub assets: Vec<String>,
    pub returns: DMatrix<f64>,
    pub has_realized: bool,
    /// Side tables, by name.
    pub sides: Vec<(&'static str, Table)>,
}

pub fn normal(random: &mut StdRng) -> f64 {
    random.sample(StandardNormal)
}

impl Panel {
    /// On weekdays from 2015, with names that sort as the columns do.
    pub fn of(returns: DMatrix<f64>) -> Self {
        let days = NaiveDate::from_ymd_opt(2015, 1, 1).unwrap().iter_days();
        let dates = days.filter(|day| day.weekday().num_days_from_monday() < 5).take(returns.nrows()).collect();
        Self {
            dates,
            assets: (0..returns.ncols()).map(|i| format!("A{i:03}")).collect(),
            returns,
            has_realized: false,
            sides: Vec::new(),
        }
    }

    /// One factor with clustered volatility, and unequal loadings and noise.
    pub fn simulated(rows: usize, assets: usize, seed: u64) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let (mut returns, mut variance) = (DMatrix::zeros(rows, assets), 1.0);
        for t in 0..rows {
            let market = f64::sqrt(variance) * normal(&mut random);
            for i in 0..assets {
                let (beta, noise) = (0.5 + (i % 5) as f64 / 4.0, 0.6 + (i % 3) as f64 / 2.0);
                returns[(t, i)] = 4e-4 + 0.01 * (beta * market + noise * f64::sqrt(variance) * normal(&mut random));
            }
            variance = 0.05 + 0.1 * market * market + 0.85 * variance;
        }
        Self::of(returns)
    }

    pub fn example() -> Self {
        let mut options = ReadOptions::default();
        options.values = Values::Prices;
        let table = weightcast::read_returns(include_bytes!("../../examples/prices.csv"), &options).unwrap().0;
        Self {
            dates: table.dates().into(),
            assets: table.assets().into(),
            returns: matrix(&table),
            has_realized: false,
            sides: Vec::new(),
        }
    }

    pub fn head(&self, rows: usize) -> Self {
        Self {
            dates: self.dates[..rows].into(),
            assets: self.assets.clone(),
            returns: self.returns.rows(0, rows).into(),
            has_realized: self.has_realized,
            sides: self.sides.clone(),
        }
    }

    pub fn fill(&mut self, asset: usize, rows: std::ops::Range<usize>, value: f64) {
        rows.for_each(|row| self.returns[(row, asset)] = value);
    }

    pub fn table(&self) -> Table {
        let table =
            Table::of_returns(self.dates.clone(), self.assets.clone(), self.returns.transpose().as_slice().into())
                .unwrap();
        let table = self.sides.iter().fold(table, |table, (name, side)| table.with_table(name, side.clone()));
        if self.has_realized { table.with_realized(|row, i, j| self.realized_entry(row, i, j)) } else { table }
    }

    /// On every day from 2015, or every so many.
    pub fn every(mut self, days: usize) -> Self {
        self.dates = self.dates[0].iter_days().step_by(days).take(self.dates.len()).collect();
        self
    }

    /// With a side table that has these values from these rows on.
    pub fn with_side(mut self, name: &'static str, rows: &[(usize, &[f64])]) -> Self {
        let side = Self {
            dates: rows.iter().map(|(row, _)| self.dates[*row]).collect(),
            returns: DMatrix::from_fn(rows.len(), self.assets.len(), |k, i| rows[k].1[i]),
            ..self.clone()
        };
        self.sides.push((name, weightcast::read_table(side.csv().as_bytes()).unwrap()));
        self
    }

    pub fn csv(&self) -> String {
        let mut file = format!("date,{}\n", self.assets.join(","));
        for (date, row) in self.dates.iter().zip(self.returns.row_iter()) {
            let cells: Vec<_> =
                row.iter().map(|value| if value.is_nan() { String::new() } else { value.to_string() }).collect();
            file += &format!("{date},{}\n", cells.join(","));
        }
        file
    }

    /// Its file as the reader takes it, with the warnings.
    pub fn read(&self, query: &str) -> (Table, String) {
        let (table, warnings) = weightcast::read_returns(self.csv().as_bytes(), &query.parse().unwrap()).unwrap();
        (table, warnings.join("\n"))
    }

    pub fn with_realized(self) -> Self {
        Self { has_realized: true, ..self }
    }

    /// A stand-in for a day's realized covariance, made of the last twelve returns.
    fn realized_entry(&self, row: usize, i: usize, j: usize) -> f64 {
        let own =
            |t: usize, i: usize| if t < row && self.returns[(t, i)].is_nan() { 0.0 } else { self.returns[(t, i)] };
        (row.saturating_sub(11)..=row).map(|t| own(t, i) * own(t, j) / 12.0).sum::<f64>() + 2e-5 * f64::from(i == j)
    }

    pub fn realized(&self, row: usize) -> DMatrix<f64> {
        DMatrix::from_fn(self.assets.len(), self.assets.len(), |i, j| self.realized_entry(row, i, j))
    }

    pub fn try_forecast(&self, strategy: &Value) -> Result<Forecast, Error> {
        weightcast::forecast(&self.table(), &strategy.to_string().parse()?, &Control::default())
    }

    /// For an account that holds these weights.
    pub fn try_forecast_from(&self, held: &[f64], strategy: &Value) -> Result<Forecast, Error> {
        let weights: Value = self.assets.iter().cloned().zip(held.iter().copied()).collect();
        let holdings = json!({"weights": weights}).to_string();
        weightcast::internals::forecast_from(&holdings, &self.table(), &strategy.to_string().parse()?)
    }

    pub fn forecast(&self, strategy: &Value) -> Forecast {
        self.try_forecast(strategy).unwrap_or_else(|error| panic!("{strategy}: {error}"))
    }

    pub fn try_backtest(&self, settings: &Value) -> Result<Backtest, Error> {
        weightcast::backtest(&self.table(), &settings.to_string().parse()?, &Control::default())
    }

    /// A backtest of one strategy, named "a".
    pub fn backtest(&self, strategy: &Value) -> Backtest {
        self.try_backtest(&json!({"strategies": {"a": strategy}})).unwrap_or_else(|error| panic!("{strategy}: {error}"))
    }

    /// Its weights: a row for each `as_of`, and the assets in order of name.
    pub fn path(&self, strategy: &Value) -> DMatrix<f64> {
        matrix(&self.backtest(strategy).weights("a").unwrap())
    }
}

pub fn matrix(table: &Table) -> DMatrix<f64> {
    DMatrix::from_fn(table.dates().len(), table.assets().len(), |row, column| table.row(row)[column])
}

/// The weights in order of name.
pub fn weights(forecast: &Forecast) -> DVector<f64> {
    DVector::from_iterator(forecast.weights.len(), forecast.weights.values().copied())
}

pub fn min_variance(covariance: DMatrix<f64>) -> DVector<f64> {
    let ones = DVector::repeat(covariance.nrows(), 1.0);
    let weights = covariance.lu().solve(&ones).unwrap();
    &weights / weights.sum()
}

pub fn demeaned(returns: &DMatrix<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(returns.nrows(), returns.ncols(), |t, i| returns[(t, i)] - returns.column(i).mean())
}

pub fn covariance(returns: &DMatrix<f64>) -> DMatrix<f64> {
    demeaned(returns).tr_mul(&demeaned(returns)) / (returns.nrows() - 1) as f64
}

#[track_caller]
pub fn assert_near<'a>(
    found: impl IntoIterator<Item = &'a f64>,
    expected: impl IntoIterator<Item = &'a f64>,
    tolerance: f64,
    what: impl std::fmt::Display,
) {
    let (found, expected): (Vec<_>, Vec<_>) = (found.into_iter().collect(), expected.into_iter().collect());
    assert!(
        !found.is_empty() && found.len() == expected.len(),
        "{what}: {} values for {}",
        found.len(),
        expected.len()
    );
    for (i, (a, b)) in found.into_iter().zip(expected).enumerate() {
        assert!((a - b).abs() <= tolerance, "{what}: entry {i} is {a}, expected {b}");
    }
}
