//! What one convex solve cannot do. Each driver wraps a solve, and none knows an objective.

mod integer;
mod parity;
mod ratio;
mod relaxation;
mod scale;
mod selection;

pub use self::integer::{Cardinality, Found, PositionSearch, support};
pub use self::parity::{Parity, parity};
pub use self::ratio::Problem;
pub use self::relaxation::{Outcome, Relaxation, highest, relax_bounds};
pub use self::scale::Scaling;
