//! The library, through its public interface.

mod backtests;
mod dynamics;
mod garch;
mod oracles;
mod promises;
mod simulate;
mod support;
mod universe;
