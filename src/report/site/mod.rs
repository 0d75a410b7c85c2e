//! The service's own pages, which show what is stored.

pub mod dataset;
pub mod mandates;
pub mod notice;
pub mod overview;
pub mod portfolio;
