//! Why constraints cannot hold, and the least change that lets them.

use super::constraints::Constraints;
use super::problem::{Limits, TOLERANCE};
use super::selection::select;
use crate::error::{list, quote};
use crate::numeric::Vector;

/// Bounds are widened by a whole number of these.
const WIDENING_STEP: f64 = 1e-6;

impl Limits {
    fn can_hold(&self) -> bool {
        let ordered = self.lower.iter().zip(&self.upper).all(|(lower, upper)| lower <= upper);
        let budget_fits = self.lower.sum() <= 1.0 + 1e-12 && self.upper.sum() >= 1.0 - 1e-12;
        ordered && budget_fits && (self.sums.len() == 1 || self.point().is_some())
    }

    /// Moves every bound but the budget outwards. A bound of zero is a ban, and stays.
    fn widened(&self, by: f64) -> Self {
        let moved = |bound: f64, by: f64| match bound {
            0.0 => 0.0,
            // A floor that is lowered does not become leave to go short.
            _ if bound > 0.0 => (bound + by).max(0.0),
            _ => bound + by,
        };
        let mut wider = self.clone();
        (wider.lower, wider.upper) = (self.lower.map(|x| moved(x, -by)), self.upper.map(|x| moved(x, by)));
        for sum in &mut wider.sums[1..] {
            (sum.lower, sum.upper) = (moved(sum.lower, -by), moved(sum.upper, by));
        }
        wider
    }

    /// The limits widened as little as lets them hold, and by how much.
    pub fn loosened(&self) -> Option<(Self, f64)> {
        if self.can_hold() {
            return Some((self.clone(), 0.0));
        }
        let holds = |steps: u32| self.widened(f64::from(steps) * WIDENING_STEP).can_hold();
        let (mut fails, mut enough) = (0, (1.0 / WIDENING_STEP) as u32);
        holds(enough).then_some(())?;
        while enough - fails > 1 {
            let middle = fails.midpoint(enough);
            *(if holds(middle) { &mut enough } else { &mut fails }) = middle;
        }
        let by = f64::from(enough) * WIDENING_STEP;
        Some((self.widened(by), by))
    }
}

impl Constraints {
    /// Each asset's least and most weight in a long-only portfolio, widened if need be.
    pub fn long_bounds(&self, assets: &[String]) -> Option<(Vector, Vector)> {
        let bounds = Self { long_only: true, groups: Vec::new(), ..self.clone() };
        let (limits, _) = bounds.limits(&assets.iter().map(String::as_str).collect::<Vec<_>>()).loosened()?;
        Some((limits.lower, limits.upper))
    }

    /// Why no weights on these assets can obey the constraints, if none can.
    pub fn conflict(&self, names: &[&str]) -> Option<String> {
        let (limits, n) = (self.limits(names), names.len());
        if let Some(i) = (0..n).find(|&i| limits.lower[i] > limits.upper[i]) {
            let (lower, upper) = (limits.lower[i], limits.upper[i]);
            return Some(format!("{} must be at least {lower} and at most {upper}", names[i]));
        }
        let rounded = |sum: f64| (sum * 1e6).round() / 1e6;
        match (limits.lower.sum(), limits.upper.sum()) {
            (floors, _) if floors > 1.0 + TOLERANCE => {
                Some(format!("min_weight adds up to {} over {n} assets, and the weights sum to 1", rounded(floors)))
            }
            (_, caps) if caps < 1.0 - TOLERANCE => {
                Some(format!("max_weight adds up to only {} over {n} assets, and the weights sum to 1", rounded(caps)))
            }
            _ if !limits.can_hold() => {
                Some(format!("no weights that sum to 1 meet all of {}", list(self.clashing(names))))
            }
            _ => {
                let most = self.max_assets?;
                let point = |limits: &Limits| Ok(limits.point().map(|weights| (limits.clamp(&weights), ())));
                let found = select(&limits, most as usize, point).is_ok_and(|found| found.is_some());
                (!found).then(|| format!("no {most} assets (max_assets) were found that meet the other constraints"))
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
            let label = format!("group {} ({})", quote(&group.name), list(bounds.into_iter().flatten()));
            try_without(label, &|fewer| fewer.groups.retain(|other| other.name != group.name));
        }
        try_without("min_weight".into(), &|fewer| fewer.min_weight = None);
        try_without("max_weight".into(), &|fewer| fewer.max_weight = None);
        try_without("long_only".into(), &|fewer| fewer.long_only = false);
        try_without("max_gross".into(), &|fewer| fewer.max_gross = None);
        guilty
    }
}
