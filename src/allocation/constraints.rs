//! Constraints as users write them.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::per_asset::{PerAsset, check_names};
use super::problem::{Limits, Sum, TOLERANCE, Terms};
use crate::error::{Result, check, ensure, quote};
use crate::numeric::Vector;

const MAX_GROUPS: usize = 500;
/// No bound is larger.
const LARGEST: f64 = 1e3;

/// What the weights must obey on rebalancing rows. They always sum to 1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Constraints {
    /// No short positions.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub long_only: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_weight: Option<PerAsset>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_weight: Option<PerAsset>,
    /// The most that Σ|w| may be; 1.6 is 130/30.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1)]
    pub max_gross: Option<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<Group>,
    /// The most that Σ|Δw| may be in one trade. The first trade is exempt.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0)]
    pub max_turnover: Option<f64>,
    /// The most assets to hold. They are chosen by a heuristic.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1)]
    pub max_assets: Option<u32>,
}

/// Bounds on the summed weight of some assets. Groups may overlap.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Group {
    pub name: String,
    pub assets: Vec<String>,
    pub min: Option<f64>,
    pub max: Option<f64>,
}

/// A constraint that the weights lie on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Binding {
    /// Its field in `constraints`.
    pub constraint: String,
    /// The assets or groups for which it binds; empty if it is on the whole portfolio.
    pub names: Vec<String>,
}

impl Group {
    fn sum(&self, names: &[&str]) -> Sum {
        let members: HashSet<&str> = self.assets.iter().map(String::as_str).collect();
        let terms = Terms::Linear(Vector::from_fn(names.len(), |i, _| f64::from(members.contains(names[i]))));
        Sum { terms, lower: self.min.unwrap_or(f64::NEG_INFINITY), upper: self.max.unwrap_or(f64::INFINITY) }
    }
}

impl Constraints {
    fn bounds(&self) -> impl Iterator<Item = (&'static str, &PerAsset)> {
        let both = [("min_weight", &self.min_weight), ("max_weight", &self.max_weight)];
        both.into_iter().filter_map(|(field, bound)| Some((field, bound.as_ref()?)))
    }

    /// What can be checked without a dataset.
    pub fn check(&self) -> Result<()> {
        let (modest, range) = (|x: f64| x.abs() <= LARGEST, "a share of the portfolio, such as 0.1 for 10%");
        self.bounds().try_for_each(|(field, bound)| bound.check(field, modest, range))?;
        check("max_gross", self.max_gross, |x| (1.0..=LARGEST).contains(&x), "1 or more, as the weights sum to 1")?;
        check("max_turnover", self.max_turnover, |x| (0.0..=LARGEST).contains(&x), "0 or more")?;
        check("max_assets", self.max_assets.map(f64::from), |x| x >= 1.0, "1 or more")?;
        ensure!(self.groups.len() <= MAX_GROUPS, InvalidStrategy, "there are over {MAX_GROUPS} groups; merge some");
        let mut seen = HashSet::new();
        for Group { name, assets, min, max } in &self.groups {
            let group = format!("group {}", quote(name));
            ensure!(seen.insert(name), InvalidStrategy, "{group} appears twice; name each group once");
            ensure!(!assets.is_empty(), InvalidStrategy, "{group} has no assets; name some");
            ensure!(min.or(*max).is_some(), InvalidStrategy, "{group} has no bound; give min, max or both");
            check(&format!("min of {group}"), *min, modest, range)?;
            check(&format!("max of {group}"), *max, modest, range)?;
            ensure!(*min <= max.or(*min), InvalidStrategy, "{group} has its min above its max; swap or widen them");
        }
        Ok(())
    }

    pub fn check_names(&self, assets: &[String]) -> Result<()> {
        self.bounds().try_for_each(|(field, bound)| bound.check_names(field, assets))?;
        let known = |group: &Group| check_names(&format!("group {}", quote(&group.name)), &group.assets, assets);
        self.groups.iter().try_for_each(known)
    }

    /// The limits on these assets that do not depend on what is held.
    pub fn limits(&self, names: &[&str]) -> Limits {
        let mut limits = Limits::budget(names.len());
        let of = |bound: &Option<PerAsset>, name| bound.as_ref().and_then(|bound| bound.of(name));
        for (i, name) in names.iter().enumerate() {
            let floor = of(&self.min_weight, name).unwrap_or(f64::NEG_INFINITY);
            limits.lower[i] = if self.long_only { floor.max(0.0) } else { floor };
            limits.upper[i] = of(&self.max_weight, name).unwrap_or(f64::INFINITY);
        }
        limits.sums.extend(self.groups.iter().map(|group| group.sum(names)));
        limits.sums.extend(self.max_gross.filter(|_| !self.long_only).map(|most| Sum::at_most(Terms::Gross, most)));
        limits
    }

    /// The constraints that these weights reach, after trading `turnover`.
    pub fn binding(&self, names: &[&str], weights: &Vector, turnover: Option<f64>) -> Vec<Binding> {
        let reaches = |value: f64, most: Option<f64>| most.is_some_and(|most| value >= most - TOLERANCE);
        let assets = |bound: Option<&PerAsset>, way: f64| -> Vec<String> {
            let on =
                |&(name, weight): &(&&str, &f64)| reaches(way * weight, bound.and_then(|b| Some(way * b.of(name)?)));
            names.iter().zip(weights).filter(on).map(|(name, _)| (*name).into()).collect()
        };
        let limits = Limits::budget(names.len());
        let groups = self.groups.iter().filter(|group| {
            let value = limits.value(&group.sum(names), weights);
            reaches(value, group.max) || reaches(-value, group.min.map(|min| -min))
        });
        let named = [
            ("long_only", assets(self.long_only.then_some(&PerAsset::All(0.0)), -1.0)),
            ("min_weight", assets(self.min_weight.as_ref(), -1.0)),
            ("max_weight", assets(self.max_weight.as_ref(), 1.0)),
            ("groups", groups.map(|group| group.name.clone()).collect()),
        ];
        let count = weights.iter().filter(|weight| **weight != 0.0).count() as f64;
        let whole = [
            ("max_gross", reaches(weights.lp_norm(1), self.max_gross)),
            ("max_turnover", turnover.is_some_and(|turnover| reaches(turnover, self.max_turnover))),
            ("max_assets", reaches(count, self.max_assets.map(f64::from))),
        ];
        let whole = whole.into_iter().filter(|(_, binds)| *binds).map(|(field, _)| (field, Vec::new()));
        let all = named.into_iter().filter(|(_, names)| !names.is_empty()).chain(whole);
        all.map(|(constraint, names)| Binding { constraint: constraint.into(), names }).collect()
    }
}
