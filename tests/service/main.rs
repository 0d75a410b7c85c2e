//! The real binary, with its real router and a real Postgres.

mod access;
mod assets;
mod backtests;
mod backup;
mod browser;
mod command_line;
mod conditions;
mod currencies;
mod daily_feed;
mod datasets;
mod edit_model;
mod edits;
mod events;
mod faults;
mod funds;
mod limits;
mod live;
mod manual;
#[cfg(target_os = "linux")]
mod memory;
mod plans;
mod portfolios;
mod pre_trade;
mod prices;
mod process;
mod readings;
mod realized;
mod released;
mod sides;
mod spec;
mod storage;
mod support;
mod trading;
mod upgrade;
mod workers;
