//! Market data as the rest of the library sees it.

pub mod calendar;
mod export;
mod field;
mod frequency;
pub mod realized;
mod renaming;
mod risk;
pub(crate) mod splits;
mod table;
pub mod ticks;

pub(crate) use export::{FileFormat, inert};
pub(crate) use field::Field;
pub use frequency::Frequency;
pub(crate) use renaming::{NewNames, Renaming};
pub(crate) use risk::min_variance;
pub(crate) use table::Neighbours;
pub use table::Table;
