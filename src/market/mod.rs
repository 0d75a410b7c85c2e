//! Market data as the rest of the library sees it.

pub(crate) mod attributes;
pub mod calendar;
mod currency;
mod export;
mod field;
mod frequency;
pub(crate) mod per_asset;
mod rates;
pub mod realized;
mod renaming;
mod risk;
pub(crate) mod splits;
mod table;
pub mod ticks;

pub(crate) use attributes::Attributes;
pub(crate) use currency::{Currency, Pair};
pub(crate) use export::{FileFormat, inert};
pub(crate) use field::{BARS, Field};
pub use frequency::Frequency;
pub(crate) use rates::{Quotes, RATES, Rate, Rates};
pub(crate) use renaming::{NewNames, Renaming};
pub(crate) use risk::min_variance;
pub(crate) use table::Neighbours;
pub use table::Table;
