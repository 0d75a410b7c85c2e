//! Market data as the rest of the library sees it.

pub mod calendar;
mod export;
mod frequency;
pub mod realized;
mod risk;
pub(crate) mod splits;
mod table;
pub mod ticks;

pub(crate) use export::{FileFormat, inert};
pub use frequency::Frequency;
pub(crate) use risk::min_variance;
pub(crate) use table::Neighbours;
pub use table::Table;
