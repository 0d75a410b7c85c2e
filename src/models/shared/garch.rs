//! One series' conditional variance h, for residuals e = r − μ and z = e / √h:
//!
//! ```text
//! arch     h′ = ω + α e²                                      Engle (1982)
//! garch    h′ = ω + α e² + β h                                Bollerslev (1986)
//! gjr      h′ = ω + (α + γ [e < 0]) e² + β h                  Glosten, Jagannathan and Runkle (1993)
//! egarch   ln h′ = ω + α (|z| − √(2/π)) + γ z + β ln h        Nelson (1991)
//! ```
//!
//! The variance and the squared residual before the sample are both the mean squared residual.
//! The variance that is used never falls below a floor, so that a run of zeros cannot look
//! riskless. [`super::garch_likelihood`] estimates the parameters.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// E|z| for a standard normal z.
pub const MEAN_SIZE: f64 = 0.797_884_560_802_865_4;
/// How far E-GARCH's ln h may rise above its start, so that one wild return cannot overflow it.
pub const MAX_LOG_RISE: f64 = 12.0;

/// The equation of each asset's variance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    #[default]
    Garch,
    Arch,
    Gjr,
    Egarch,
}

/// The distribution of the standardised residuals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Distribution {
    #[default]
    Normal,
    StudentT,
}

/// A fitted equation, in the unit of the returns. A coefficient that its kind lacks is zero.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Garch {
    pub mu: f64,
    pub omega: f64,
    pub alpha: f64,
    pub gamma: f64,
    pub beta: f64,
    /// The degrees of freedom of Student-t errors.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nu: Option<f64>,
    pub presample: f64,
    pub floor: f64,
    pub log_likelihood: f64,
    /// Robust ones (Bollerslev and Wooldridge 1992); `None` where the likelihood is flat or ends on a bound.
    pub standard_errors: Option<IndexMap<String, f64>>,
}

impl Garch {
    /// The state before the first return: h, or ln h for E-GARCH.
    pub fn start(&self, kind: Kind) -> f64 {
        match kind {
            Kind::Egarch => self.omega + self.beta * self.presample.ln(),
            _ => self.omega + (self.alpha + self.gamma / 2.0 + self.beta) * self.presample,
        }
    }

    #[inline]
    pub fn variance(&self, kind: Kind, state: f64) -> f64 {
        (if kind == Kind::Egarch { state.exp() } else { state }).max(self.floor)
    }

    /// The state after a residual `e`, whose standardised value is `z`.
    #[inline]
    pub fn next(&self, kind: Kind, state: f64, e: f64, z: f64) -> f64 {
        if kind == Kind::Egarch {
            let next = self.omega + self.alpha * (z.abs() - MEAN_SIZE) + self.gamma * z + self.beta * state;
            return next.min(self.presample.ln() + MAX_LOG_RISE).max(self.floor.ln());
        }
        self.omega + (self.alpha + self.gamma * f64::from(e < 0.0)) * e * e + self.beta * state
    }
}
