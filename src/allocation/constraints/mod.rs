//! Constraints as users write them.

mod active_weight;
mod budget;
mod exposure;
mod group;
mod risk;

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::budget::Budget;
use self::exposure::Exposure;
use self::group::Group;
use super::cardinality::Cardinality;
use super::outlook::Outlook;
use super::per_asset::{PerAsset, check_names};
use super::problem::{Limits, Sum, TOLERANCE, Terms};
use crate::error::{Result, check, ensure, list};
use crate::numeric::Vector;

const MAX_GROUPS: usize = 500;
/// No bound is larger.
const LARGEST: f64 = 1e3;

/// What the weights must obey on rebalancing rows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Constraints {
    /// What the weights sum to; by default 1, and 0 for a neutral book. The rest is cash.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub budget: Option<Budget>,
    /// No short positions.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub long_only: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_weight: Option<PerAsset>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_weight: Option<PerAsset>,
    /// The most that Σ|w| may be; 1.6 is 130/30.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0)]
    pub max_gross: Option<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<Group>,
    /// The most that Σ|Δw| may be in one trade. The first trade is exempt, and so is investing idle cash.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0)]
    pub max_turnover: Option<f64>,
    /// The most assets to hold. The best set is found for up to 15 assets, and a good one beyond.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1)]
    pub max_assets: Option<u32>,
    /// The least size of a position that is held at all, long or short.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0)]
    pub min_holding: Option<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub exposures: Vec<Exposure>,
    /// The most forecast volatility, annualised.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0)]
    pub max_volatility: Option<f64>,
    /// The most forecast volatility of the lead over the benchmark, annualised.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0)]
    pub max_tracking_error: Option<f64>,
    /// How far each weight may be from the benchmark's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_active_weight: Option<PerAsset>,
}

const SHARE: &str = "a share of the portfolio, such as 0.1 for 10%";

fn is_modest(bound: f64) -> bool {
    bound.abs() <= LARGEST
}

/// Checks the bounds of a group or an exposure.
fn check_range(label: &str, min: Option<f64>, max: Option<f64>) -> Result<()> {
    ensure!(min.or(max).is_some(), InvalidStrategy, "{label} has no bound; give min, max or both");
    check(&format!("min of {label}"), min, is_modest, SHARE)?;
    check(&format!("max of {label}"), max, is_modest, SHARE)?;
    ensure!(min <= max.or(min), InvalidStrategy, "{label} has its min above its max; swap or widen them");
    Ok(())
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

impl Constraints {
    pub fn budget(&self) -> Budget {
        self.budget.unwrap_or_default()
    }

    pub fn cardinality(&self) -> Cardinality {
        Cardinality {
            max_assets: self.max_assets.map_or(usize::MAX, |most| most as usize),
            min_holding: self.min_holding.unwrap_or(0.0),
        }
    }

    /// The names of the groups and then the exposures, which are the limits' sums after the budget.
    pub fn labels_of_sums(&self) -> impl Iterator<Item = String> {
        self.groups.iter().map(Group::label).chain(self.exposures.iter().map(Exposure::label))
    }

    pub fn has_betas(&self) -> bool {
        self.exposures.iter().any(Exposure::is_of_beta)
    }

    /// Those that need nothing but the assets' names.
    pub fn without_forecasts(&self) -> Self {
        let mut plain =
            Self { max_volatility: None, max_tracking_error: None, max_active_weight: None, ..self.clone() };
        plain.exposures.retain(|exposure| !exposure.is_of_beta());
        plain
    }

    /// What weights must obey if they are to obey these once multiplied by `scale`. The caps on risk are left for then.
    pub fn before_scaling(&self, scale: f64) -> Self {
        let mut before = Self { max_volatility: None, max_tracking_error: None, ..self.clone() };
        for bound in [&mut before.min_weight, &mut before.max_weight].into_iter().flatten() {
            *bound = bound.divided_by(scale);
        }
        let groups = before.groups.iter_mut().flat_map(|group| [&mut group.min, &mut group.max]);
        let exposures = before.exposures.iter_mut().flat_map(|exposure| [&mut exposure.min, &mut exposure.max]);
        for bound in groups.chain(exposures).chain([&mut before.max_gross, &mut before.min_holding]).flatten() {
            *bound /= scale;
        }
        before
    }

    /// The same as plain numbers, if they rest on a row's benchmark or betas.
    pub fn on_row(&self, outlook: &mut dyn Outlook) -> Result<Option<Self>> {
        self.exposures.iter().try_for_each(|exposure| exposure.check_covers(outlook.assets()))?;
        if self.max_active_weight.is_none() && !self.has_betas() {
            return Ok(None);
        }
        let mut plain = self.clone();
        plain.exposures.iter_mut().try_for_each(|exposure| exposure.take_betas(outlook))?;
        if let Some(benchmark) = outlook.benchmark_weights()? {
            plain.narrow_to(outlook.assets(), &benchmark);
        }
        Ok(Some(plain))
    }

    fn bounds(&self) -> impl Iterator<Item = (&'static str, &PerAsset)> {
        let both = [("min_weight", &self.min_weight), ("max_weight", &self.max_weight)];
        both.into_iter().filter_map(|(field, bound)| Some((field, bound.as_ref()?)))
    }

    /// What can be checked without a dataset.
    pub fn check(&self) -> Result<()> {
        self.bounds().try_for_each(|(field, bound)| bound.check(field, is_modest, SHARE))?;
        let budget = self.budget();
        budget.check()?;
        let least = budget.least().max(-budget.most()).max(0.0);
        let enough = format!("{least} or more, as the weights sum to {budget}");
        check("max_gross", self.max_gross, |x| x > 0.0 && (least..=LARGEST).contains(&x), &enough)?;
        check("max_turnover", self.max_turnover, |x| (0.0..=LARGEST).contains(&x), "0 or more")?;
        check("max_assets", self.max_assets.map(f64::from), |x| x >= 1.0, "1 or more")?;
        check("min_holding", self.min_holding, |x| (0.0..=1.0).contains(&x), SHARE)?;
        let annual = "an annual decimal above 0, such as 0.03 for 3%";
        check("max_volatility", self.max_volatility, |x| (1e-6..=2.0).contains(&x), annual)?;
        check("max_tracking_error", self.max_tracking_error, |x| (1e-6..1.0).contains(&x), annual)?;
        self.max_active_weight
            .iter()
            .try_for_each(|band| band.check("max_active_weight", |x| (0.0..=1.0).contains(&x), SHARE))?;
        let sums = self.groups.len() + self.exposures.len();
        ensure!(sums <= MAX_GROUPS, InvalidStrategy, "there are over {MAX_GROUPS} groups and exposures; merge some");
        let mut seen = HashSet::new();
        for label in self.labels_of_sums() {
            ensure!(seen.insert(label.clone()), InvalidStrategy, "{label} appears twice; name each once");
        }
        self.groups.iter().try_for_each(Group::check)?;
        self.exposures.iter().try_for_each(Exposure::check)
    }

    pub fn check_names(&self, assets: &[String]) -> Result<()> {
        self.bounds().try_for_each(|(field, bound)| bound.check_names(field, assets))?;
        self.max_active_weight.iter().try_for_each(|band| band.check_names("max_active_weight", assets))?;
        self.exposures.iter().try_for_each(|exposure| exposure.check_names(assets))?;
        self.groups.iter().try_for_each(|group| check_names(&group.label(), &group.assets, assets))
    }

    /// The limits on these assets that do not depend on what is held.
    pub fn limits(&self, names: &[&str]) -> Limits {
        let mut limits = Limits::of_budget(names.len(), self.budget().most());
        limits.sums[0].lower = self.budget().least();
        let of = |bound: &Option<PerAsset>, name| bound.as_ref().and_then(|bound| bound.of(name));
        for (i, name) in names.iter().enumerate() {
            let floor = of(&self.min_weight, name).unwrap_or(f64::NEG_INFINITY);
            limits.lower[i] = if self.long_only { floor.max(0.0) } else { floor };
            limits.upper[i] = of(&self.max_weight, name).unwrap_or(f64::INFINITY);
        }
        limits.sums.extend(self.groups.iter().map(|group| group.sum(names)));
        limits.sums.extend(self.exposures.iter().map(|exposure| exposure.sum(names)));
        let can_bind = |most: &f64| !self.long_only || *most < self.budget().most();
        limits.sums.extend(self.max_gross.filter(can_bind).map(|most| Sum::at_most(Terms::Gross, most)));
        limits
    }

    /// The bounds that keep these assets from a weight of zero, in words.
    pub fn broken_by_leaving_out<'a>(&self, assets: impl Iterator<Item = &'a str> + Clone) -> Vec<String> {
        let mut broken = Vec::new();
        for (field, bound) in self.bounds() {
            let away_from_zero = if field == "min_weight" { 1.0 } else { -1.0 };
            let unmet = |asset| Some(format!("{asset} ({})", bound.of(asset).filter(|at| at * away_from_zero > 0.0)?));
            let unmet = list(assets.clone().filter_map(unmet));
            broken.extend((!unmet.is_empty()).then(|| format!("{field} of {unmet}")));
        }
        broken
    }

    /// The constraints that these weights break by more than `tolerance`, in words.
    pub fn broken(&self, names: &[&str], weights: &Vector, tolerance: f64) -> Vec<String> {
        let limits = self.limits(names);
        let mut broken = Vec::new();
        let mut check = |what: &dyn Fn() -> String, value: f64, lower: f64, upper: f64| {
            let limit = value.max(lower).min(upper);
            if (value - limit).abs() > tolerance {
                broken.push(format!("{} is {} (limit {limit})", what(), (value * 1e6).round() / 1e6));
            }
        };
        for (i, name) in names.iter().enumerate() {
            check(&|| name.to_string(), weights[i], limits.lower[i], limits.upper[i]);
        }
        for (i, name) in names.iter().enumerate().filter(|(i, _)| weights[*i] != 0.0) {
            check(&|| format!("the size of {name}"), weights[i].abs(), self.min_holding.unwrap_or(0.0), f64::INFINITY);
        }
        for (label, sum) in self.labels_of_sums().zip(&limits.sums[1..]) {
            check(&|| label.clone(), limits.value(sum, weights), sum.lower, sum.upper);
        }
        check(&|| "the gross exposure".into(), weights.lp_norm(1), 0.0, self.max_gross.unwrap_or(f64::INFINITY));
        let count = weights.iter().filter(|weight| **weight != 0.0).count() as f64;
        check(&|| "the number of assets".into(), count, 0.0, self.max_assets.map_or(f64::INFINITY, f64::from));
        broken
    }

    /// The constraints that these weights reach, after trading `turnover` that counts against `max_turnover`.
    pub fn binding(&self, names: &[&str], weights: &Vector, turnover: Option<f64>) -> Vec<Binding> {
        let reaches = |value: f64, most: Option<f64>| most.is_some_and(|most| value >= most - TOLERANCE);
        let assets = |bound: Option<&PerAsset>, way: f64| -> Vec<String> {
            let on =
                |&(name, weight): &(&&str, &f64)| reaches(way * weight, bound.and_then(|b| Some(way * b.of(name)?)));
            names.iter().zip(weights).filter(on).map(|(name, _)| (*name).into()).collect()
        };
        let limits = self.limits(names);
        let is_reached = |sum: &Sum| {
            let value = limits.value(sum, weights);
            reaches(value, Some(sum.upper)) || reaches(-value, Some(-sum.lower))
        };
        let least = self.min_holding.map(|least| -least);
        let smallest = names.iter().zip(weights).filter(|(_, weight)| **weight != 0.0 && reaches(-weight.abs(), least));
        let named = [
            ("long_only", assets(self.long_only.then_some(&PerAsset::All(0.0)), -1.0)),
            ("min_weight", assets(self.min_weight.as_ref(), -1.0)),
            ("max_weight", assets(self.max_weight.as_ref(), 1.0)),
            (
                "groups",
                self.groups
                    .iter()
                    .filter(|group| is_reached(&group.sum(names)))
                    .map(|group| group.name.clone())
                    .collect(),
            ),
            (
                "exposures",
                self.exposures.iter().filter(|own| is_reached(&own.sum(names))).map(|own| own.name.clone()).collect(),
            ),
            ("min_holding", smallest.map(|(name, _)| (*name).into()).collect()),
        ];
        let count = weights.iter().filter(|weight| **weight != 0.0).count() as f64;
        let whole = [
            ("budget", limits.least_budget() < limits.budget() && is_reached(&limits.sums[0])),
            ("max_gross", reaches(weights.lp_norm(1), self.max_gross)),
            ("max_turnover", turnover.is_some_and(|turnover| reaches(turnover, self.max_turnover))),
            ("max_assets", reaches(count, self.max_assets.map(f64::from))),
        ];
        let whole = whole.into_iter().filter(|(_, binds)| *binds).map(|(field, _)| (field, Vec::new()));
        let all = named.into_iter().filter(|(_, names)| !names.is_empty()).chain(whole);
        all.map(|(constraint, names)| Binding { constraint: constraint.into(), names }).collect()
    }
}
