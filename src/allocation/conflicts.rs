//! Says in words why constraints cannot hold, and how far they were relaxed.

use indexmap::IndexMap;

use super::Constraints;
use super::drivers::{Cardinality, PositionSearch, Problem, relax_bounds};
use super::program::{LimitId, Program, TOLERANCE};
use super::solvers::{Side, Solver};
use crate::control::Control;
use crate::error::list;
use crate::numeric::Vector;

fn rounded(share: f64) -> f64 {
    (share * 1e6).round() / 1e6
}

impl Constraints {
    pub(super) fn cardinality(&self) -> Cardinality {
        Cardinality {
            max_assets: self.max_assets.map_or(usize::MAX, |most| most as usize),
            min_holding: self.min_holding.unwrap_or(0.0),
        }
    }

    /// The clash, and then each bound that was relaxed, with the amount.
    pub(super) fn describe_relaxed(&self, relaxed: &[(Side, f64)], names: &[&str], solver: Solver) -> String {
        let mut owners = IndexMap::<(&str, String), Vec<String>>::new();
        for &(side, amount) in relaxed {
            let bound = if side.is_upper { "max" } else { "min" };
            let (field, owner) = match side.id {
                LimitId::Group(place) => (bound, self.groups[place].label()),
                LimitId::Exposure(place) => (bound, self.exposures[place].label()),
                id => (id.field(), id.asset().map_or("the portfolio", |asset| names[asset]).into()),
            };
            owners.entry((field, rounded(amount).to_string())).or_default().push(owner);
        }
        let changes = owners
            .into_iter()
            .map(|((field, amount), owners)| format!("{field} of {} gave way by {amount}", list(owners)));
        self.conflict(names, solver).into_iter().chain(changes).collect::<Vec<_>>().join("; ")
    }

    /// Each asset's least and most weight in a long-only portfolio, widened if need be.
    pub fn long_bounds(&self, assets: &[String]) -> Option<(Vector, Vector)> {
        let bounds = Self { long_only: true, groups: Vec::new(), ..self.clone() };
        let mut limits = bounds.limits(&assets.iter().map(String::as_str).collect::<Vec<_>>());
        relax_bounds(Solver { control: &Control::default() }, &mut limits, &[]).ok()?;
        Some((limits.lower, limits.upper))
    }

    /// Why no weights on these assets can obey the constraints, if none can.
    pub(super) fn conflict(&self, names: &[&str], solver: Solver) -> Option<String> {
        let (limits, n) = (self.limits(names), names.len());
        if let Some(i) = (0..n).find(|&i| limits.lower[i] > limits.upper[i]) {
            let (lower, upper) = (limits.lower[i], limits.upper[i]);
            return Some(format!("{} must be at least {lower} and at most {upper}", names[i]));
        }
        let budget = self.budget();
        match (limits.lower.sum(), limits.upper.sum()) {
            (floors, _) if floors > budget.most() + TOLERANCE => Some(format!(
                "min_weight adds up to {} over {n} assets, and the weights sum to {budget}",
                rounded(floors)
            )),
            (_, caps) if caps < budget.least() - TOLERANCE => Some(format!(
                "max_weight adds up to only {} over {n} assets, and the weights sum to {budget}",
                rounded(caps)
            )),
            _ if solver.can_hold(&limits) != Ok(true) => {
                Some(format!("no weights that sum to {budget} meet all of {}", list(self.clashing(names, solver))))
            }
            _ => {
                let count = self.max_assets.map(|most| format!("{most} assets (max_assets)"));
                let size = self.min_holding.map(|least| format!("positions of {least} or more (min_holding)"));
                let wanted = count.into_iter().chain(size).reduce(|count, size| format!("{count} with {size}"))?;
                let any_weights = Problem::from(Program::projection(&Vector::zeros(n), limits));
                let search = PositionSearch { solver, cardinality: self.cardinality(), seeds: Vec::new() };
                let found = search.any(&any_weights).is_ok();
                (!found).then(|| format!("no {wanted} were found that meet the other constraints"))
            }
        }
    }

    /// Some constraints that clash, and would not without any one of them.
    fn clashing(&self, names: &[&str], solver: Solver) -> Vec<String> {
        let (mut kept, mut guilty) = (self.clone(), Vec::new());
        let mut try_without = |label: String, remove: &dyn Fn(&mut Self)| {
            let mut fewer = kept.clone();
            remove(&mut fewer);
            if solver.can_hold(&fewer.limits(names)) == Ok(true) { guilty.push(label) } else { kept = fewer }
        };
        for group in &self.groups {
            let bounds = [("min", group.min), ("max", group.max)].map(|(side, at)| Some(format!("{side} {}", at?)));
            let label = format!("{} ({})", group.label(), list(bounds.into_iter().flatten()));
            try_without(label, &|fewer| fewer.groups.retain(|other| other.name() != group.name()));
        }
        for exposure in &self.exposures {
            try_without(exposure.label(), &|fewer| fewer.exposures.retain(|other| other.name != exposure.name));
        }
        try_without("min_weight".into(), &|fewer| fewer.min_weight = None);
        try_without("max_weight".into(), &|fewer| fewer.max_weight = None);
        try_without("long_only".into(), &|fewer| fewer.long_only = false);
        try_without("max_gross".into(), &|fewer| fewer.max_gross = None);
        guilty
    }
}
