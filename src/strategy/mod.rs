//! The walk-forward routine, which makes both the served forecasts and the backtests.

mod budget;
mod forecast;
mod history;
mod holdings;
mod replay;
mod schedule;
mod settings;
mod universe;
mod walk;

pub(crate) use budget::Budget;
pub use forecast::{Exclusion, Fit, Forecast, forecast};
pub(crate) use forecast::{KnownFit, Readiness};
pub(crate) use history::History;
pub(crate) use holdings::{Holdings, Opening};
pub(crate) use replay::Replay;
pub(crate) use settings::Resolved;
pub use settings::Strategy;
pub(crate) use walk::{Walk, drift};
