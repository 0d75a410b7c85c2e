//! Market data as the rest of the library sees it.

mod frequency;
pub mod realized;
mod table;
pub mod ticks;

pub use frequency::Frequency;
pub use table::Table;
pub(crate) use table::to_csv;
