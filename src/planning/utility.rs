//! The utility of final wealth (Nijssen 2010, chapter 3).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::numeric::mean;

/// Constant relative risk aversion, constant absolute risk aversion, or quadratic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Family {
    #[default]
    Crra,
    Cara,
    Quadratic,
}

#[derive(Clone, Copy)]
pub struct Utility {
    pub family: Family,
    pub aversion: f64,
    /// CRRA utility is of the wealth above this, which makes it HARA (Nijssen 2010, equation 3.4).
    pub floor: f64,
    /// The wealth above the floor at which that relative risk aversion holds.
    pub scale: f64,
    /// Where quadratic utility peaks.
    pub bliss: f64,
}

impl Utility {
    /// While a policy is fitted, ruin counts as this share of the scale, so that its marginal utility is finite.
    const DESTITUTE: f64 = 0.02;

    /// u′ and −u″ of each wealth, up to a common factor.
    pub fn slopes(self, wealths: &[f64]) -> Vec<[f64; 2]> {
        let floor = Self::DESTITUTE * self.scale;
        let wealths = self.above_floor(wealths);
        let (worst, absolute) = (wealths.iter().copied().fold(f64::INFINITY, f64::min), self.aversion / self.scale);
        let of = |&wealth: &f64| match self.family {
            Family::Crra => {
                let marginal = (wealth.max(floor) / worst.max(floor)).powf(-self.aversion).max(1e-250);
                [marginal, marginal * self.aversion / wealth.max(floor)]
            }
            Family::Cara => [1.0, absolute].map(|factor| factor * (absolute * (worst - wealth)).exp().max(1e-250)),
            Family::Quadratic => [self.bliss - wealth, 1.0],
        };
        wealths.iter().map(of).collect()
    }

    /// u^(j+1) / u′ over (u″ / u′)^j, from that of j − 1.
    pub fn next_factor(self, j: usize) -> f64 {
        match self.family {
            Family::Crra => 1.0 + (j - 1) as f64 / self.aversion,
            Family::Cara => 1.0,
            Family::Quadratic => 0.0,
        }
    }

    /// The sure wealth with the same utility as these outcomes.
    pub fn certainty_equivalent(self, wealths: &[f64]) -> f64 {
        self.floor + self.equivalent_above_floor(&self.above_floor(wealths))
    }

    fn above_floor(self, wealths: &[f64]) -> Vec<f64> {
        wealths.iter().map(|wealth| wealth - self.floor).collect()
    }

    fn equivalent_above_floor(self, wealths: &[f64]) -> f64 {
        let average = |of: &dyn Fn(f64) -> f64| mean(&wealths.iter().map(|&wealth| of(wealth)).collect::<Vec<_>>());
        let (worst, power) = (wealths.iter().copied().fold(f64::INFINITY, f64::min), 1.0 - self.aversion);
        match self.family {
            Family::Crra if power > 0.0 => average(&|wealth| wealth.max(0.0).powf(power)).powf(power.recip()),
            Family::Crra if worst <= 0.0 => 0.0,
            Family::Crra if power == 0.0 => average(&f64::ln).exp(),
            Family::Crra => worst * average(&|wealth| (wealth / worst).powf(power)).powf(power.recip()),
            Family::Cara => {
                let absolute = self.aversion / self.scale;
                worst - average(&|wealth| (absolute * (worst - wealth)).exp()).ln() / absolute
            }
            Family::Quadratic => self.bliss - average(&|wealth| (self.bliss - wealth).powi(2)).sqrt(),
        }
    }
}
