//! The real binary, with its real router and a real Postgres.

mod access;
mod backtests;
mod browser;
mod command_line;
mod datasets;
mod faults;
mod limits;
mod manual;
mod plans;
mod portfolios;
mod prices;
mod process;
mod realized;
mod spec;
mod support;
mod trading;
