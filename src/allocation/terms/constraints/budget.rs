//! What the weights sum to. The rest of the account is cash.

use serde::{Deserialize, Serialize};
use utoipa::openapi::{ArrayBuilder, OneOfBuilder, RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use crate::error::{Result, ensure};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number, or the least and the most such as [0.5, 1]")]
pub enum Budget {
    Exactly(f64),
    Between([f64; 2]),
}

/// A derived schema would allow an array of any length.
impl PartialSchema for Budget {
    fn schema() -> RefOr<Schema> {
        let pair = ArrayBuilder::new().items(f64::schema()).min_items(Some(2)).max_items(Some(2));
        let choice = OneOfBuilder::new().item(f64::schema()).item(pair);
        choice.description(Some("One number, or the least and the most.")).into()
    }
}

impl ToSchema for Budget {}

impl Default for Budget {
    /// An account that holds no cash.
    fn default() -> Self {
        Self::Exactly(1.0)
    }
}

impl Budget {
    pub fn least(self) -> f64 {
        let (Self::Exactly(least) | Self::Between([least, _])) = self;
        least
    }

    pub fn most(self) -> f64 {
        let (Self::Exactly(most) | Self::Between([_, most])) = self;
        most
    }

    pub fn check(self) -> Result<()> {
        let is_sound = -10.0 <= self.least() && self.least() <= self.most() && self.most() <= 10.0;
        ensure!(
            is_sound,
            InvalidStrategy,
            "budget is {self}; give shares of the account from -10 to 10, the least first"
        );
        Ok(())
    }

    /// Whatever it comes to when the weights are multiplied by anything from 0 to `leverage`.
    pub fn scaled_up_to(self, leverage: f64) -> Self {
        Self::Between([(leverage * self.least()).min(0.0), (leverage * self.most()).max(0.0)])
    }

    /// The cash that must be invested, in an account whose weights sum to this.
    pub fn idle_cash(self, invested: f64) -> f64 {
        (self.least() - invested).max(0.0)
    }
}

impl std::fmt::Display for Budget {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Exactly(sum) => write!(out, "{sum}"),
            Self::Between([least, most]) => write!(out, "between {least} and {most}"),
        }
    }
}
