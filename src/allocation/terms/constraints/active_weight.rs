//! `max_active_weight`: how far each weight may be from the benchmark's.

use super::Constraints;
use crate::market::per_asset::PerAsset;

use crate::numeric::Vector;

impl Constraints {
    /// Narrows each asset's bounds to the band around the benchmark. Where the two do not meet, its own bounds stand.
    pub(super) fn narrow_to(&mut self, names: &[&str], benchmark: &Vector) {
        let Some(band) = self.max_active_weight.take() else { return };
        let own = self.limits(names);
        let edge = |way: f64| {
            let edges =
                Vector::from_fn(names.len(), |i, _| benchmark[i] + way * band.of(names[i]).unwrap_or(super::LARGEST));
            Some(PerAsset::named(names, &own.clamp(&edges)))
        };
        self.min_weight = edge(-1.0);
        self.max_weight = edge(1.0);
    }
}
