//! A plan's assets, bounds and size, once its settings have been checked.

use std::collections::{BTreeMap, HashSet};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::PlanSettings;
use super::choice::{Bounds, MAX_ASSETS, Weights};
use super::evaluation::Investor;
use super::policy::HIGHEST_ORDER;
use super::regression::{Method, terms};
use super::scenarios::Names;
use super::utility::Family;
use crate::allocation::{PerAsset, check_names};
use crate::error::{Result, ensure};

const MAX_STATES: usize = 10;
/// The most numbers that the fitting paths may hold, and the most multiplications that a plan may take.
const MAX_VALUES: f64 = 6e7;
const MAX_WORK: f64 = 2e12;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layout {
    pub assets: Vec<String>,
    pub states: Vec<String>,
    pub bounds: Bounds,
    /// Of the wealth grid; 1 where wealth does not matter.
    pub points: usize,
}

impl Layout {
    pub fn named(&self, weights: &Weights) -> IndexMap<String, f64> {
        self.assets.iter().cloned().zip(*weights).collect()
    }
}

pub fn held_weights(held: &BTreeMap<String, f64>, assets: &[String], bounds: &Bounds) -> Result<Weights> {
    check_names("held", held.keys(), assets)?;
    let weights = std::array::from_fn(|i| assets.get(i).and_then(|asset| held.get(asset)).copied().unwrap_or(0.0));
    ensure!(
        bounds.admit(&weights),
        InvalidStrategy,
        "held breaks min_weight, max_weight or min_cash; correct it, or widen them"
    );
    Ok(weights)
}

impl PlanSettings {
    pub(super) fn lay_out(&mut self) -> Result<Layout> {
        self.resolve()?;
        let Names { assets, states } = self.scenarios.resolve(self.periods).map_err(|error| error.at("scenarios"))?;
        let are_distinct = assets.iter().collect::<HashSet<_>>().len() == assets.len();
        ensure!(
            (1..=MAX_ASSETS).contains(&assets.len()) && are_distinct,
            InvalidStrategy,
            "a plan takes 1 to {MAX_ASSETS} different assets"
        );
        ensure!(
            states.len() <= MAX_STATES,
            TooLarge,
            "there are {} state variables, over {MAX_STATES}; use fewer",
            states.len()
        );
        let has_flows = (0..self.periods).any(|t| self.contributions.after(t) != 0.0);
        let is_scale_free = self.utility == Family::Crra && !has_flows && self.floor.unwrap_or(0.0) == 0.0;
        let points = if is_scale_free { 1 } else { self.wealth_points.unwrap_or(1) };
        let layout = Layout { bounds: self.bounds(&assets)?, assets, states, points };

        let fits_highest = self.size(&layout, HIGHEST_ORDER)? <= 1.0;
        let order = *self.order.get_or_insert(if fits_highest { HIGHEST_ORDER } else { 2 });
        let size = self.size(&layout, order)?;
        ensure!(
            size <= 1.0,
            TooLarge,
            "the simulation is {size:.1} times the largest that a plan may be; lower paths, evaluation_paths, periods or wealth_points"
        );
        Ok(layout)
    }

    pub(super) fn investor(&self, layout: &Layout) -> Result<Investor> {
        let held = self.held.as_ref().map(|held| held_weights(held, &layout.assets, &layout.bounds)).transpose()?;
        Ok(Investor { wealth: self.wealth(), bounds: layout.bounds, max_change: self.max_change, held })
    }

    fn bounds(&self, assets: &[String]) -> Result<Bounds> {
        let bound = |name: &str, given: &Option<PerAsset>, default: f64| -> Result<Weights> {
            given.iter().try_for_each(|given| given.check_names(name, assets))?;
            let of = |asset: &String| given.as_ref().and_then(|given| given.of(asset)).unwrap_or(default);
            Ok(std::array::from_fn(|i| assets.get(i).map_or(0.0, of)))
        };
        let lower = bound("min_weight", &self.min_weight, 0.0)?;
        let upper = bound("max_weight", &self.max_weight, 1.0)?;
        let bounds = Bounds { assets: assets.len(), lower, upper, invested: 1.0 - self.min_cash };
        ensure!(
            bounds.admit(&lower),
            InvalidStrategy,
            "min_weight is above max_weight, or leaves less than min_cash; loosen them"
        );
        Ok(bounds)
    }

    /// The memory or the work that it takes, as a share of the most that it may.
    fn size(&self, layout: &Layout, order: usize) -> Result<f64> {
        let [paths, fresh] =
            [self.paths, self.evaluation_paths].map(|own| self.scenarios.given().or(own).unwrap_or(0) as f64);
        let terms = terms(layout.states.len(), self.degree.unwrap_or(1)) as f64;
        ensure!(
            paths >= 10.0 * terms,
            InvalidStrategy,
            "{paths} paths are too few for {terms} regression terms; give ten times as many"
        );
        let [assets, states, points, periods] =
            [layout.assets.len(), layout.states.len(), layout.points, self.periods].map(|count| count as f64);
        let moments = assets + assets * (assets + 1.0) / 2.0;
        let values =
            paths * (periods * (assets + states) + 2.0 * terms + 4.0 * (moments + 40.0 + points)) + 8.0 * fresh;
        let coefficients = periods * points * moments * terms;
        let rounds = if order > 2 { 10.0 } else { 1.0 };
        let reweightings = if self.regression == Method::LeastSquares { 1.0 } else { 1.0 + terms / 2.0 };
        let policies = (2 + self.frontier.len()) as f64;
        let work = (terms + 50.0) * moments * periods * policies * (paths * points * rounds * reweightings + fresh);
        Ok((values.max(coefficients) / MAX_VALUES).max(work / MAX_WORK))
    }
}
