//! Models that forecast the weights themselves.

mod direct;
pub mod equal;
pub mod garch_markov;
pub mod gas;
pub mod given;
mod regression;
pub mod rls;
mod rls_blocks;
pub mod tvp;
