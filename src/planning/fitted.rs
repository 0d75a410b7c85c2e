//! A first-order VAR, fitted by least squares to a history and its state variables.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::scenarios::{Draw, Names, Period, Source};
use super::var::Var;
use crate::allocation::check_names;
use crate::error::{Code, Error, Result, bail, ensure, list, quote};
use crate::market::Table;
use crate::numeric::Matrix;
use crate::numeric::linalg::{Cholesky, centred};

/// The fewest rows for each coefficient of an equation.
const ROWS_PER_COEFFICIENT: usize = 5;
const MAX_VARIABLES: usize = 30;

/// A VAR fitted to a dataset: each variable is regressed on the last period's states. The plan
/// starts from the latest states, and stores the fitted VAR in place of this.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Fitted {
    /// Its name; on the command line, its file.
    pub dataset: String,
    /// By default all but `cash`.
    assets: Option<Vec<String>>,
    /// By default every state variable that the dataset has.
    states: Option<Vec<State>>,
    /// The column with the return of cash, which past excess returns are measured against; by default the plan's `risk_free`.
    cash: Option<String>,
    /// The first and the last date to fit on.
    from: Option<chrono::NaiveDate>,
    to: Option<chrono::NaiveDate>,
}

/// One of the dataset's state variables, or an asset, for its own last return.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a name, or {\"name\": …, \"over\": …, \"log\": true}")]
#[schema(as = StateVariable)]
enum State {
    Named(String),
    Derived(DerivedState),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct DerivedState {
    name: String,
    /// Another to divide it by.
    over: Option<String>,
    /// Whether to take the logarithm.
    #[serde(default)]
    log: bool,
}

impl Source for Fitted {
    fn resolve(&mut self, _: usize) -> Result<Names> {
        bail!(
            InvalidStrategy,
            "these scenarios need their dataset, which only the service and the command line can load"
        )
    }

    fn draw(&self, _: Draw) -> Vec<Period> {
        Vec::new()
    }
}

impl Fitted {
    pub fn fit(&self, returns: &Table, states: &Table, risk_free: f64) -> Result<Var> {
        let (table, reach) =
            (returns.between(self.from, self.to), (200.0 / returns.frequency().periods_per_year()) as i64);
        // A state counts on a row if its latest value is no older than about half a period.
        let column = |name: &String| -> Result<Vec<f64>> {
            let Some(own) = states.assets.iter().position(|other| other == name) else {
                let known = list(states.assets.iter().chain(&table.assets));
                let unknown =
                    || Error::new(Code::InvalidStrategy, format!("the dataset has no {}; it has {known}", quote(name)));
                return Ok(table
                    .column(table.assets.iter().position(|other| other == name).ok_or_else(unknown)?)
                    .collect());
            };
            let on = |date| {
                states
                    .dates
                    .partition_point(|other| other <= date)
                    .checked_sub(1)
                    .filter(|&row| (*date - states.dates[row]).num_days() <= reach)
            };
            Ok(table.dates.iter().map(|date| on(date).map_or(f64::NAN, |row| states.row(row)[own])).collect())
        };
        let assets = self
            .assets
            .clone()
            .unwrap_or(table.assets.iter().filter(|&name| Some(name) != self.cash.as_ref()).cloned().collect());
        check_names("assets", &assets, &table.assets)?;
        let wanted = self.states.clone().unwrap_or(states.assets.iter().cloned().map(State::Named).collect());
        let count = assets.len() + wanted.len();
        ensure!(
            count <= MAX_VARIABLES,
            TooLarge,
            "the VAR would have {count} variables, over {MAX_VARIABLES}; name fewer assets and states"
        );
        let cash = self.cash.as_ref().map_or(Ok(vec![risk_free; table.dates.len()]), column)?;
        let (mut variables, mut series, mut predictors) = (assets.clone(), Vec::<Vec<f64>>::new(), Vec::new());
        for asset in assets.iter().filter_map(|asset| table.assets.iter().position(|name| name == asset)) {
            series.push(table.column(asset).zip(&cash).map(|(own, cash)| own.ln_1p() - cash.ln_1p()).collect());
        }
        for state in wanted {
            let (name, over, log) = match state {
                State::Named(name) => (name, None, false),
                State::Derived(DerivedState { name, over, log }) => (name, over, log),
            };
            let ratio = over.as_ref().map_or(name.clone(), |over| format!("{name}/{over}"));
            let label = if log { format!("ln {ratio}") } else { ratio };
            if !variables.contains(&label) {
                let divisors = over.as_ref().map_or(Ok(vec![1.0; cash.len()]), column)?;
                series.push(
                    column(&name)?
                        .iter()
                        .zip(divisors)
                        .map(|(x, over)| if log { (x / over).ln() } else { x / over })
                        .collect(),
                );
                variables.push(label.clone());
            }
            predictors.extend(variables.iter().position(|other| *other == label));
        }

        let whole = |row: usize| series.iter().all(|own| own[row].is_finite());
        let rows: Vec<usize> = (1..cash.len())
            .filter(|&row| whole(row) && predictors.iter().all(|&i| series[i][row - 1].is_finite()))
            .collect();
        let (used, least) = (rows.len(), ROWS_PER_COEFFICIENT * (1 + predictors.len()) + variables.len());
        ensure!(
            used >= least,
            InsufficientHistory,
            "only {used} rows have every asset and state, and the VAR needs {least}; name fewer, or check their dates"
        );
        let last = cash.len() - 1;
        let current = predictors.iter().all(|&i| series[i][last].is_finite());
        ensure!(
            current,
            InsufficientHistory,
            "a state is missing on {}, where the plan starts; add it, or give an earlier \"to\"",
            table.dates[last]
        );

        let y = Matrix::from_fn(variables.len(), used, |i, t| series[i][rows[t]]);
        let x = Matrix::from_fn(predictors.len(), used, |j, t| series[predictors[j]][rows[t] - 1]);
        let spread = if predictors.is_empty() { x.clone() } else { centred(&x) };
        let repeats = |row: usize| {
            Error::new(
                Code::InvalidStrategy,
                format!("the state {} is constant or repeats others; leave it out", variables[predictors[row]]),
            )
        };
        if let Some(constant) = x.row_iter().position(|own| own.min() == own.max()) {
            return Err(repeats(constant));
        }
        let slopes =
            Cholesky::new(&spread * spread.transpose()).map_err(repeats)?.solve(&spread * y.transpose()).transpose();
        let (intercept, shocks) = ((&y - &slopes * &x).column_mean(), centred(&(y - &slopes * x)));
        let covariance = &shocks * shocks.transpose() / (used - 1 - predictors.len()) as f64;
        let slope = |i: usize, variable: usize| {
            predictors.iter().position(|&own| own == variable).map_or(0.0, |j| slopes[(i, j)])
        };
        let square = |of: &dyn Fn(usize, usize) -> f64| {
            (0..series.len()).map(|i| (0..series.len()).map(|j| of(i, j)).collect()).collect()
        };
        let start = Some(series.iter().map(|own| Some(own[last]).filter(|x| x.is_finite()).unwrap_or(0.0)).collect());
        let (coefficients, covariance) = (square(&slope), square(&|i, j| covariance[(i, j)]));
        Ok(Var { variables, assets, intercept: intercept.data.into(), coefficients, covariance, start })
    }
}
