//! The library, through its public interface.

mod backtests;
mod oracles;
mod promises;
mod support;
mod universe;
