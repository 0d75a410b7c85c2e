//! Constraints as users write them.

mod active_sums;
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
use self::group::{Group, GroupForm};
pub use self::risk::MaxCvar;

use crate::allocation::outlook::Outlook;
use crate::allocation::program::{LimitId, Limits, Sum};
use crate::error::{Result, check, ensure};
use crate::market::per_asset::{PerAsset, check_names};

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
    #[schema(value_type = Vec<GroupForm>, required = false)]
    pub groups: Vec<Group>,
    /// The most that Σ|Δw| may be in one trade. The first trade is exempt, and so is investing idle cash.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0)]
    pub max_turnover: Option<f64>,
    /// The most of an asset's volume that one trade may be, such as 0.1. It needs a cost of type `impact`.
    /// The first trade is exempt, and so is the sale of an asset that leaves the universe.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0)]
    pub max_participation: Option<f64>,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_cvar: Option<MaxCvar>,
    /// How far each weight may be from the benchmark's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_active_weight: Option<PerAsset>,
}

const SHARE: &str = "a share of the portfolio, such as 0.1 for 10%";

fn is_modest(bound: f64) -> bool {
    bound.abs() <= LARGEST
}

/// Checks the bounds of a group or an exposure.
fn check_range(label: &str, min: Option<f64>, max: Option<f64>, active: Option<[f64; 2]>) -> Result<()> {
    ensure!(
        min.or(max).is_some() || active.is_some(),
        InvalidStrategy,
        "{label} has no bound; give min, max or both, or active"
    );
    ensure!(
        active.is_none_or(|[least, most]| is_modest(least) && is_modest(most) && least <= most),
        InvalidStrategy,
        "active of {label} must be the least and then the most, such as [-0.02, 0.02]"
    );
    check(&format!("min of {label}"), min, is_modest, SHARE)?;
    check(&format!("max of {label}"), max, is_modest, SHARE)?;
    ensure!(min <= max.or(min), InvalidStrategy, "{label} has its min above its max; swap or widen them");
    Ok(())
}

impl Constraints {
    pub fn budget(&self) -> Budget {
        self.budget.unwrap_or_default()
    }

    /// The names of the groups and then the exposures.
    fn labels_of_sums(&self) -> impl Iterator<Item = String> {
        self.groups.iter().map(Group::label).chain(self.exposures.iter().map(Exposure::label))
    }

    pub fn has_betas(&self) -> bool {
        self.exposures.iter().any(Exposure::is_of_beta)
    }

    /// Those that need nothing but the assets' names.
    pub fn without_forecasts(&self) -> Self {
        let mut plain = Self {
            max_volatility: None,
            max_tracking_error: None,
            max_cvar: None,
            max_active_weight: None,
            ..self.clone()
        };
        plain.exposures.retain(|exposure| !exposure.is_of_beta());
        plain
    }

    /// The settings that take numbers by asset, and so may come from a side table.
    pub fn by_asset(&mut self) -> impl Iterator<Item = &mut PerAsset> {
        let bounds = [&mut self.min_weight, &mut self.max_weight, &mut self.max_active_weight];
        bounds.into_iter().flatten().chain(self.exposures.iter_mut().filter_map(Exposure::by_asset))
    }

    /// Whether any of its bounds or loadings wait for a side table's row.
    pub fn are_dated(&self) -> bool {
        self.clone().by_asset().any(|numbers| numbers.is_dated())
    }

    /// The same as plain numbers, if they rest on a row's benchmark or betas.
    pub fn on_row(&self, outlook: &mut dyn Outlook) -> Result<Option<Self>> {
        self.exposures.iter().try_for_each(|exposure| exposure.check_covers(outlook.assets()))?;
        if self.max_active_weight.is_none() && !self.has_betas() && !self.has_active_sums() {
            return Ok(None);
        }
        let mut plain = self.clone();
        plain.settle_sums(outlook)?;
        if let Some(benchmark) = outlook.benchmark_weights()? {
            plain.narrow_to(outlook.assets(), &benchmark);
        }
        Ok(Some(plain))
    }

    /// Puts in a row's betas as loadings, and plain bounds in the place of those around the benchmark.
    pub fn settle_sums(&mut self, outlook: &mut dyn Outlook) -> Result<()> {
        self.narrow_sums(outlook)?;
        self.exposures.iter_mut().try_for_each(|exposure| exposure.take_betas(outlook))
    }

    fn bounds(&self) -> impl Iterator<Item = (&'static str, &PerAsset)> {
        let both = [("min_weight", &self.min_weight), ("max_weight", &self.max_weight)];
        both.into_iter().filter_map(|(field, bound)| Some((field, bound.as_ref()?)))
    }

    /// What can be checked without a dataset. A volatility target widens the budget, so it must be in already.
    pub fn check(&self) -> Result<()> {
        self.bounds().try_for_each(|(field, bound)| bound.check(field, is_modest, SHARE))?;
        let budget = self.budget();

        let least = budget.least().max(-budget.most()).max(0.0);
        let enough = format!("{least} or more, as the weights sum to {budget}");
        check("max_gross", self.max_gross, |x| x > 0.0 && (least..=LARGEST).contains(&x), &enough)?;
        check("max_turnover", self.max_turnover, |x| (0.0..=LARGEST).contains(&x), "0 or more")?;
        let of_volume = "a share of the volume above 0, such as 0.1 for 10%";
        check("max_participation", self.max_participation, |x| (1e-6..=LARGEST).contains(&x), of_volume)?;
        check("max_assets", self.max_assets.map(f64::from), |x| x >= 1.0, "1 or more")?;
        check("min_holding", self.min_holding, |x| (0.0..=1.0).contains(&x), SHARE)?;
        let annual = "an annual decimal above 0, such as 0.03 for 3%";
        check("max_volatility", self.max_volatility, |x| (1e-6..=2.0).contains(&x), annual)?;
        check("max_tracking_error", self.max_tracking_error, |x| (1e-6..1.0).contains(&x), annual)?;
        self.max_cvar.iter().try_for_each(MaxCvar::check)?;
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
        let mut limits = Limits::of_budget(names.len(), self.budget().least(), self.budget().most());
        let of = |bound: &Option<PerAsset>, name| bound.as_ref().and_then(|bound| bound.of(name));
        for (i, name) in names.iter().enumerate() {
            let floor = of(&self.min_weight, name).unwrap_or(f64::NEG_INFINITY);
            limits.lower[i] = if self.long_only { floor.max(0.0) } else { floor };
            limits.upper[i] = of(&self.max_weight, name).unwrap_or(f64::INFINITY);
        }
        for (place, group) in self.groups.iter().enumerate().filter(|(_, group)| group.by.is_none()) {
            limits.sums.push(Sum::linear(LimitId::Group(place), group.members(names), group.min, group.max));
        }
        for (place, exposure) in self.exposures.iter().enumerate() {
            let sum = |loadings| Sum::linear(LimitId::Exposure(place), loadings, exposure.min, exposure.max);
            limits.sums.extend(exposure.loadings(names).map(sum));
        }
        // One that has only `active` waits for a row's benchmark.
        limits.sums.retain(|sum| sum.lower.is_finite() || sum.upper.is_finite());
        let can_bind = |most: &f64| !self.long_only || *most < self.budget().most();
        limits.sums.extend(self.max_gross.filter(can_bind).map(Sum::gross));
        limits
    }
}
