//! Models that forecast the covariance of returns.

pub mod adaptive;
pub mod atvgl;
pub mod bekk;
pub mod dcc;
pub mod ewma;
pub mod ledoit_wolf;
mod matrix_bekk;
pub mod nonlinear_shrinkage;
pub mod sample;
mod sluggish;
pub mod targeted;
pub mod wishart;
