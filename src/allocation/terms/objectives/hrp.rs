//! Hierarchical risk parity (López de Prado 2016), with skfolio's conventions.
//!
//! Ward's clustering on the distances √((1 − ρ) / 2) puts like assets side by side. That order is halved
//! again and again. Each half gets a share in inverse proportion to its variance, as far as its assets'
//! bounds allow (Pfitzinger and Katzke 2019).

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Objective, Purpose, Settings};
use crate::allocation::outlook::Outlook;
use crate::allocation::program::Limits;
use crate::allocation::terms::{Aim, Goal};
use crate::error::Result;
use crate::numeric::seriation::seriate;
use crate::numeric::{Matrix, Vector};

/// Splits the weight between clusters of like assets, by their risk. It opens no short position.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Hrp {}

impl Settings for Hrp {
    fn resolve(&mut self) -> Result<Arc<dyn Objective>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Objective for Hrp {
    fn purpose(&self) -> Purpose {
        Purpose::Proportions
    }

    fn goal(&self, outlook: &mut dyn Outlook, periods_per_year: f64) -> Result<Goal> {
        Goal::new(outlook, periods_per_year, Aim::Near { name: "hrp", rule: weights })
    }
}

fn weights(covariance: &Matrix, limits: &Limits) -> Vector {
    let deviations = covariance.diagonal().map(f64::sqrt);
    let distance =
        |i: usize, j: usize, entry: f64| ((1.0 - entry / (deviations[i] * deviations[j])) / 2.0).max(0.0).sqrt();
    let mut weights = Vector::zeros(deviations.len());
    split(&seriate(&covariance.map_with_location(distance)), limits.budget().1, covariance, limits, &mut weights);
    weights
}

/// Shares `total` among these assets.
fn split(assets: &[usize], total: f64, covariance: &Matrix, limits: &Limits, weights: &mut Vector) {
    if let [only] = assets {
        weights[*only] = total;
        return;
    }
    let (left, right) = assets.split_at(assets.len() / 2);
    let bounded = |half: &[usize], wanted: f64| {
        let sum = |bounds: &Vector| half.iter().map(|&i| bounds[i].max(0.0)).sum::<f64>();
        wanted.max(sum(&limits.lower)).min(sum(&limits.upper))
    };
    let [left_risk, right_risk] = [left, right].map(|half| variance(half, covariance));
    let to_left = bounded(left, total * right_risk / (left_risk + right_risk));
    let to_right = bounded(right, total - to_left);
    split(left, total - to_right, covariance, limits, weights);
    split(right, to_right, covariance, limits, weights);
}

/// Of these assets, weighted in inverse proportion to their variances.
fn variance(assets: &[usize], covariance: &Matrix) -> f64 {
    let weights: Vec<(usize, f64)> = assets.iter().map(|&i| (i, covariance[(i, i)].recip())).collect();
    let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
    let exposure = |j: usize| weights.iter().map(|&(i, weight)| weight * covariance[(i, j)]).sum::<f64>();
    weights.iter().map(|&(j, weight)| weight * exposure(j)).sum::<f64>() / (total * total)
}
