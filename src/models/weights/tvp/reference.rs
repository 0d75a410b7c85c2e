//! The portfolio that the weights are shrunk towards, and the regression around it (Reh 2022, section 3.3.1).

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::control::Control;
use crate::error::{Result, check, ensure};
use crate::market::Renaming;
use crate::models::covariance::wishart::Wishart;
use crate::models::shared::{Estimator, Filter, Sample, scale_of_the_papers};
use crate::notice::{Finding, Notice, about};
use crate::numeric::Vector;

/// The key that stands for every asset that is not named.
const OTHERS: &str = "*";

/// What the weights are shrunk towards. Weights by asset are scaled to sum to 1, and `"*"` stands for the others.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(
    untagged,
    expecting = "expected \"equal\", \"wishart\", or weights by asset such as {\"KO\": 0.6, \"PEP\": 0.4}"
)]
#[schema(as = TvpReference)]
pub enum Reference {
    Named(Named),
    Wishart(KnownWishart),
    Weights(BTreeMap<String, f64>),
}

/// The shrunk Wishart model with these degrees of freedom, as a fit reports it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct KnownWishart {
    dof: f64,
}

/// Equal weights, or those of the shrunk Wishart model.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = NamedReference)]
pub enum Named {
    Equal,
    Wishart,
}

impl Default for Reference {
    fn default() -> Self {
        Self::Named(Named::Equal)
    }
}

impl Reference {
    pub fn check(&self) -> Result<()> {
        if let Self::Wishart(given) = self {
            check("reference.dof", Some(given.dof), |dof| dof > 0.0 && dof < 1e9, "above 0")?;
        }
        let Self::Weights(weights) = self else { return Ok(()) };
        let is_sound =
            weights.values().all(|weight| weight.abs() < 1e30) && weights.values().any(|weight| *weight > 0.0);
        ensure!(is_sound, InvalidStrategy, "reference has no long position; give weights such as {{\"KO\": 1}}");
        Ok(())
    }

    pub fn named_assets(&self) -> Vec<&String> {
        let Self::Weights(weights) = self else { return Vec::new() };
        weights.keys().filter(|name| *name != OTHERS).collect()
    }

    pub fn rename(&mut self, renaming: &mut Renaming) {
        if let Self::Weights(weights) = self {
            renaming.keys(weights);
        }
    }

    pub fn notice(&self, assets: &[String]) -> Option<Notice> {
        let lacking = self.named_assets().into_iter().filter(|name| !assets.contains(name));
        about(lacking, |assets| Finding::ReferenceIncomplete { assets })
    }

    fn fixed_weights(&self, assets: &[String]) -> Result<Vector> {
        let Self::Weights(given) = self else { return Ok(Vector::repeat(assets.len(), 1.0 / assets.len() as f64)) };
        let weights =
            Vector::from_fn(assets.len(), |i, _| *given.get(&assets[i]).or(given.get(OTHERS)).unwrap_or(&0.0));
        let total = weights.sum();
        ensure!(
            total > 0.01 * weights.lp_norm(1),
            InvalidStrategy,
            "the reference is not net long in the assets that may be held; check it, and the exclusions"
        );
        Ok(weights / total)
    }
}

/// Between returns and the regression.
pub struct Link {
    /// The reference's weights for the next row, and what moves them.
    pub reference: Vector,
    filter: Option<Box<dyn Filter>>,
    scale: f64,
}

impl Link {
    /// At the start of the window, and with the parameters of a Wishart reference, which may be `known`.
    pub fn new(
        reference: &Reference,
        standardise: bool,
        sample: &Sample,
        known: Option<&Value>,
        control: &Control,
    ) -> Result<(Self, Value)> {
        let scale = scale_of_the_papers(&sample.returns, sample.frequency, standardise);
        let dof = match reference {
            Reference::Named(Named::Wishart) => None,
            Reference::Wishart(given) => Some(given.dof),
            _ => {
                let fixed = Self { reference: reference.fixed_weights(&sample.assets)?, filter: None, scale };
                return Ok((fixed, Value::Null));
            }
        };
        let unseen = Sample { withheld: sample.returns.ncols(), ..sample.clone() };
        let mut fitted = Wishart { dof, shrunk: true }.fit(&unseen, known, control)?;
        Ok((Self { reference: fitted.filter.weights()?, filter: Some(fitted.filter), scale }, fitted.parameters))
    }

    /// x and y.
    pub fn observe(&mut self, returns: &Vector) -> Result<(Vector, f64)> {
        let y = self.scale * self.reference.dot(returns);
        if let Some(filter) = &mut self.filter {
            filter.update(returns)?;
            self.reference = filter.weights()?;
        }
        Ok((returns.map(|own| y - self.scale * own).insert_row(0, 1.0), y))
    }
}

/// The portfolio that the regression's coefficients stand for.
pub fn weights(reference: &Vector, coefficients: &Vector) -> Vector {
    let deviations = coefficients.rows_range(1..);
    reference * (1.0 - deviations.sum()) + deviations
}
