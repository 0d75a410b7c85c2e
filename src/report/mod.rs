//! HTML pages and reports. Each is one file with no script and no outside asset; maud escapes all text.

mod axis;
pub mod backtest;
mod backtest_charts;
mod chart;
mod comparison;
pub mod curl;
mod parts;
pub mod plan;
#[cfg(feature = "server")]
pub mod site;
mod universe;
