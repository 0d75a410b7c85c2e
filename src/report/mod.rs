//! HTML pages and reports. Each is one file with no script and no outside asset; maud escapes all text.

mod axis;
pub mod backtest;
mod backtest_charts;
mod chart;
pub mod overview;
mod parts;
pub mod plan;
pub mod portfolio;
