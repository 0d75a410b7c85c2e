//! Forecasts portfolio weights from return histories, and backtests them.
//!
//! This is the library behind the `weightcast` service and command line. It is synchronous and
//! needs no database. Settings parse from the same JSON that the service takes.
//!
//! ```
//! use weightcast::{Control, ReadOptions, Strategy, Values};
//!
//! let mut options = ReadOptions::default();
//! options.values = Values::Prices;
//! let (returns, _warnings) = weightcast::read_returns(&std::fs::read("examples/prices.csv")?, &options)?;
//! let strategy: Strategy = r#"{"model": {"type": "ledoit-wolf"}}"#.parse()?;
//! let forecast = weightcast::forecast(&returns, &strategy, &Control::default())?;
//! assert!((forecast.weights.values().sum::<f64>() - 1.0).abs() < 1e-9);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod allocation;
mod api;
mod backtest;
mod cli;
mod config;
mod control;
mod error;
mod ingest;
#[doc(hidden)]
pub mod internals;
mod jobs;
mod json;
mod market;
mod models;
mod numeric;
mod planning;
mod report;
mod store;
mod strategy;

pub use allocation::Binding;
pub use backtest::{Backtest, BacktestSettings, Measures, Summary, backtest};
#[doc(hidden)]
pub use cli::main;
pub use control::Control;
pub use error::{Code, Error, Result};
pub use ingest::{ReadOptions, Unit, Values, read_returns};
pub use market::{Frequency, Table};
pub use models::Wealth;
pub use planning::{FrontierPoint, Outcome, Plan, PlanSettings, Stage, plan};
pub use strategy::{Exclusion, Fit, Forecast, Strategy, forecast};

/// The `type` of every model in the catalogue.
pub const MODELS: &[&str] = models::Model::TAGS;
