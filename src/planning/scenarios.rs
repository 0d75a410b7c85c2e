//! Where a plan's paths come from.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::fitted::Fitted;
use super::var::Var;
use crate::error::{Result, bail, ensure};
use crate::json::tagged;
use crate::numeric::Matrix;

tagged! {
    /// Where a plan's paths come from.
    Scenarios as "Scenarios": Source {
        "var" => Var(Var),
        "dataset" => Dataset(Fitted),
        "paths" => Paths(Uploaded),
    }
}

/// One period of some paths, one path a column.
pub struct Period {
    /// At its start.
    pub states: Matrix,
    /// Each asset's growth over that of cash.
    pub growth: Matrix,
}

/// Which paths are wanted.
pub struct Draw {
    pub paths: usize,
    pub periods: usize,
    /// Cash's growth in a period.
    pub cash: f64,
    pub seed: u64,
    /// For paths to fit on: the degree of the regressions.
    pub degree: Option<usize>,
}

/// What the paths are of.
pub struct Names {
    pub assets: Vec<String>,
    pub states: Vec<String>,
}

pub trait Source: Send + Sync {
    /// Checks the settings and fills in the defaults.
    fn resolve(&mut self, periods: usize) -> Result<Names>;

    /// The number of paths, if they are given and no fresh ones can be made.
    fn given(&self) -> Option<usize> {
        None
    }

    fn draw(&self, draw: Draw) -> Vec<Period>;
}

/// Paths from a generator of your own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Uploaded {
    assets: Vec<String>,
    /// Decimal simple returns, by path, period and asset.
    returns: Vec<Vec<Vec<f64>>>,
    /// What is known at the start of each period, by path, period and variable.
    #[serde(default)]
    states: Vec<Vec<Vec<f64>>>,
}

impl Uploaded {
    fn state_count(&self) -> usize {
        self.states.iter().flatten().next().map_or(0, Vec::len)
    }
}

impl Source for Uploaded {
    fn resolve(&mut self, periods: usize) -> Result<Names> {
        let (count, states) = (self.returns.len(), self.state_count());
        ensure!(count >= 100, InvalidData, "there are {count} paths; give 100 or more");
        ensure!(
            [0, count].contains(&self.states.len()),
            InvalidData,
            "states has {} paths, and returns {count}; give both for each",
            self.states.len()
        );
        for (field, paths, width, lowest) in
            [("returns", &self.returns, self.assets.len(), -1.0), ("states", &self.states, states, -1e9)]
        {
            let sound =
                |values: &Vec<f64>| values.len() == width && values.iter().all(|value| (lowest..1e9).contains(value));
            if let Some(path) = paths.iter().position(|path| path.len() < periods || !path.iter().all(sound)) {
                bail!(
                    InvalidData,
                    "{field}[{path}] must have {periods} periods of {width} values, none below {lowest}"
                );
            }
        }
        Ok(Names { assets: self.assets.clone(), states: (1..=states).map(|k| k.to_string()).collect() })
    }

    fn given(&self) -> Option<usize> {
        Some(self.returns.len())
    }

    fn draw(&self, Draw { periods, cash, .. }: Draw) -> Vec<Period> {
        let period = |t: usize| Period {
            states: Matrix::from_fn(self.state_count(), self.returns.len(), |i, path| self.states[path][t][i]),
            growth: Matrix::from_fn(self.assets.len(), self.returns.len(), |i, path| {
                (1.0 + self.returns[path][t][i]) / cash
            }),
        };
        (0..periods).map(period).collect()
    }
}
