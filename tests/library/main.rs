//! The library, through its public interface.

mod allocation;
mod backtests;
mod comparisons;
mod dynamics;
mod files;
mod garch;
mod heavy;
mod oracles;
mod plans;
mod promises;
mod realized;
mod simulate;
mod support;
mod universe;
