//! Forecasts portfolio weights from return histories, and backtests them.
//!
//! This is the library behind the `weightcast` service and command line. It is synchronous and
//! needs no database. Settings parse from the same JSON that the service takes. Turn off the
//! default `server` feature to build it without axum, sqlx and tokio.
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
#![cfg_attr(not(feature = "server"), allow(dead_code, unused_imports, reason = "the service uses the rest"))]

mod allocation;
#[cfg(feature = "server")]
mod api;
mod backtest;
#[doc(hidden)]
pub mod binding;
#[cfg(feature = "server")]
mod cli;
#[cfg(feature = "server")]
mod config;
mod control;
mod error;
mod ingest;
#[doc(hidden)]
pub mod internals;
#[cfg(feature = "server")]
mod jobs;
mod json;
mod market;
mod models;
mod notice;
mod numeric;
mod planning;
mod report;
mod resolve;
#[cfg(feature = "server")]
mod store;
mod strategy;

pub use allocation::{Binding, Limit, LimitState, ObjectiveUnit, Optimality};
pub use backtest::{Backtest, BacktestSettings, Breaches, Measures, Summary, backtest};
#[cfg(feature = "server")]
#[doc(hidden)]
pub use cli::main;
pub use control::Control;
pub use error::{Code, Error, Result};
pub use ingest::side::read_table;
pub use ingest::{ReadOptions, Unit, Values, read_returns, read_with_notices};
pub use market::{Frequency, Table};
pub use models::Wealth;
pub use notice::{Notice, NoticeCode, Severity};
pub use planning::{FrontierPoint, Outcome, Plan, PlanSettings, Stage, plan};
pub use strategy::{Exclusion, Fit, Forecast, Strategy, forecast};

/// The `type` of every model in the catalogue.
pub const MODELS: &[&str] = models::Model::TAGS;
