//! What models of every family are built from.

mod context;
mod details;
mod estimator;
mod filter;
pub mod garch;
mod garch_density;
pub mod garch_likelihood;
mod sample;

pub use self::context::{Constrained, Context, Criterion};
pub use self::details::{Details, Wealth};
pub use self::estimator::{Estimate, Estimator, Fitted, Needs, NoParameters};
pub use self::filter::{Constant, Dynamic, Filter, Recursion, Risk};
pub use self::sample::{Past, Sample, scale_of_the_papers};
