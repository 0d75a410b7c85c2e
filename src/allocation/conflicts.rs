//! Why constraints cannot hold, and the least change that lets them.

use indexmap::IndexMap;

use super::active_set;
use super::conic::{Programme, Row};
use super::constraints::Constraints;
use super::problem::{Limits, Problem, TOLERANCE};
use crate::error::list;
use crate::numeric::{Matrix, Vector};

/// Bounds give way by a whole number of these.
const STEP: f64 = 1e-6;
/// With more assets, a dense solve is the slower way to find any weights.
const FEW_ASSETS: usize = 300;
/// The prices of giving way. A cap guards against risk, so it gives way only where no floor can.
const FLOOR_PRICE: f64 = 1.0;
const CAP_PRICE: f64 = 30.0;

impl Limits {
    fn can_hold(&self) -> bool {
        // The active set is much the faster where there are weights, but cannot prove that there are none.
        let is_found =
            || self.held.len() <= FEW_ASSETS && active_set::solve(&self.clone().any_weights(), None).is_some();
        self.bounds_allow_budget() && (self.sums.len() == 1 || is_found() || self.point().is_ok())
    }

    /// The problem of the smallest weights within them.
    fn any_weights(self) -> Problem {
        let n = self.held.len();
        Problem::scaled(Matrix::identity(n, n), Vector::zeros(n), self)
    }

    fn bound(&mut self, limit: Limit) -> &mut f64 {
        match limit {
            Limit::MinWeight(i) => &mut self.lower[i],
            Limit::MaxWeight(i) => &mut self.upper[i],
            Limit::SumFloor(k) => &mut self.sums[k].lower,
            Limit::SumCap(k) => &mut self.sums[k].upper,
        }
    }

    /// The least that each limit must give way for all to hold. A small quadratic price spreads that
    /// evenly over the limits that clash, and the linear one keeps it from the others.
    fn shortfalls(&self, exposures: std::ops::Range<usize>) -> Option<Vec<(Limit, f64)>> {
        let n = self.held.len();
        let mut programme = Programme::new(Vector::zeros(n));
        let budget = programme.row(&self.sums[0].terms, &self.held);
        programme.bound(budget, self.least_budget(), self.budget());
        let mut sides = Vec::new();
        for i in 0..n {
            sides.push((Limit::MinWeight(i), vec![(i, 1.0)], self.lower[i]));
            sides.push((Limit::MaxWeight(i), vec![(i, 1.0)], self.upper[i]));
        }
        for (k, sum) in self.sums.iter().enumerate().skip(1) {
            let row = programme.row(&sum.terms, &self.held);
            sides.push((Limit::SumFloor(k), row.clone(), sum.lower));
            sides.push((Limit::SumCap(k), row, sum.upper));
        }
        let mut slacks = Vec::new();
        for (limit, row, bound) in sides.into_iter().filter(|(.., bound)| bound.is_finite()) {
            let outward = limit.outward();
            let mut row: Row = row.into_iter().map(|(j, a)| (j, outward * a)).collect();
            // A bound of zero on assets is a ban, and stays.
            let is_of_assets = !limit.is_among(&exposures);
            if bound != 0.0 || !is_of_assets {
                let slack = programme.variable(if outward > 0.0 { CAP_PRICE } else { FLOOR_PRICE });
                // A floor that is lowered does not become leave to go short.
                let most = if is_of_assets && outward < 0.0 && bound > 0.0 { bound } else { f64::INFINITY };
                programme.bound(vec![(slack, 1.0)], 0.0, most);
                programme.quadratic.push((slack, slack, 1.0));
                row.push((slack, -1.0));
                slacks.push((limit, slack));
            }
            programme.bound(row, f64::NEG_INFINITY, outward * bound);
        }
        let solution = programme.solve().ok()?;
        Some(
            slacks
                .into_iter()
                .map(|(limit, slack)| (limit, solution[slack]))
                .filter(|&(_, by)| by > TOLERANCE)
                .collect(),
        )
    }
}

fn rounded(share: f64) -> f64 {
    (share * 1e6).round() / 1e6
}

/// One side of a bound on a weight, or on one of the limits' sums.
#[derive(Clone, Copy)]
enum Limit {
    MinWeight(usize),
    MaxWeight(usize),
    SumFloor(usize),
    SumCap(usize),
}

impl Limit {
    fn is_among(self, sums: &std::ops::Range<usize>) -> bool {
        matches!(self, Self::SumFloor(k) | Self::SumCap(k) if sums.contains(&k))
    }

    /// The way in which it gives.
    fn outward(self) -> f64 {
        if matches!(self, Self::MaxWeight(_) | Self::SumCap(_)) { 1.0 } else { -1.0 }
    }
}

/// Limits that can hold.
pub struct Relaxed {
    pub limits: Limits,
    /// Each constraint that gave way, with the amount.
    pub changes: Vec<String>,
}

impl Constraints {
    /// The limits on these assets. If they clash, those that clash give way as little as lets all hold.
    pub fn relaxed(&self, names: &[&str]) -> Option<Relaxed> {
        let limits = self.limits(names);
        if limits.can_hold() {
            return Some(Relaxed { limits, changes: Vec::new() });
        }
        let exposures = 1 + self.groups.len()..1 + self.groups.len() + self.exposures.len();
        let shortfalls = limits.shortfalls(exposures.clone())?;
        // The solver's error must not add a step to a round amount, unless it then falls short.
        [-0.1, 1.0].into_iter().find_map(|margin: f64| {
            let mut wider = limits.clone();
            let mut changes = IndexMap::<(&str, String), Vec<String>>::new();
            for &(limit, by) in &shortfalls {
                let by = (by / STEP + margin).ceil() * STEP;
                let bound = wider.bound(limit);
                let moved = *bound + limit.outward() * by;
                *bound = if *bound > 0.0 && !limit.is_among(&exposures) { moved.max(0.0) } else { moved };
                if by > 0.0 {
                    let (field, whose) = self.describe(limit, names);
                    changes.entry((field, rounded(by).to_string())).or_default().push(whose);
                }
            }
            let line = |((field, by), whose): ((&str, String), Vec<String>)| {
                format!("{field} of {} gave way by {by}", list(whose))
            };
            wider.can_hold().then(|| Relaxed { limits: wider, changes: changes.into_iter().map(line).collect() })
        })
    }

    /// A limit's field, and whose it is.
    fn describe(&self, limit: Limit, names: &[&str]) -> (&'static str, String) {
        // The sums are the budget, then the groups and exposures, then the gross exposure.
        let group = |k: usize| self.labels_of_sums().nth(k - 1);
        match limit {
            Limit::MinWeight(i) => ("min_weight", names[i].into()),
            Limit::MaxWeight(i) => ("max_weight", names[i].into()),
            Limit::SumFloor(k) => ("min", group(k).unwrap_or_default()),
            Limit::SumCap(k) => group(k).map_or(("max_gross", "the portfolio".into()), |group| ("max", group)),
        }
    }

    /// Each asset's least and most weight in a long-only portfolio, widened if need be.
    pub fn long_bounds(&self, assets: &[String]) -> Option<(Vector, Vector)> {
        let bounds = Self { long_only: true, groups: Vec::new(), ..self.clone() };
        let limits = bounds.relaxed(&assets.iter().map(String::as_str).collect::<Vec<_>>())?.limits;
        Some((limits.lower, limits.upper))
    }

    /// Why no weights on these assets can obey the constraints, if none can.
    pub fn conflict(&self, names: &[&str]) -> Option<String> {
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
            _ if !limits.can_hold() => {
                Some(format!("no weights that sum to {budget} meet all of {}", list(self.clashing(names))))
            }
            _ => {
                let count = self.max_assets.map(|most| format!("{most} assets (max_assets)"));
                let size = self.min_holding.map(|least| format!("positions of {least} or more (min_holding)"));
                let wanted = count.into_iter().chain(size).reduce(|count, size| format!("{count} with {size}"))?;
                let found = self.cardinality().solve(&limits.any_weights(), &[]).is_ok();
                (!found).then(|| format!("no {wanted} were found that meet the other constraints"))
            }
        }
    }

    /// Some constraints that clash, and would not without any one of them.
    fn clashing(&self, names: &[&str]) -> Vec<String> {
        let (mut kept, mut guilty) = (self.clone(), Vec::new());
        let mut try_without = |label: String, remove: &dyn Fn(&mut Self)| {
            let mut fewer = kept.clone();
            remove(&mut fewer);
            if fewer.limits(names).can_hold() { guilty.push(label) } else { kept = fewer }
        };
        for group in &self.groups {
            let bounds = [("min", group.min), ("max", group.max)].map(|(side, at)| Some(format!("{side} {}", at?)));
            let label = format!("{} ({})", group.label(), list(bounds.into_iter().flatten()));
            try_without(label, &|fewer| fewer.groups.retain(|other| other.name != group.name));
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
