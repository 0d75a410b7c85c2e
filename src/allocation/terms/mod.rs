//! What a mandate is made of. Each objective, constraint and cost describes its pieces of the program, and calls no solver.

pub mod constraints;
pub mod costs;
mod goal;
pub mod objectives;
pub mod steering;

pub use self::goal::{Aim, Goal, Reward, Role};
