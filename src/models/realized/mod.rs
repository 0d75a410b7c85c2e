//! Models of realized covariances (Cipollini, Gallo and Palandri 2020).

pub mod dcc;
pub mod dcw;
pub mod random_walk;
mod runner;

pub use self::runner::{recent_mean, running_mean};
