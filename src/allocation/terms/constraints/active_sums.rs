//! `active`: how far a group's or an exposure's sum may be from the benchmark's.

use super::Constraints;
use crate::allocation::outlook::Outlook;
use crate::error::Result;

impl Constraints {
    pub fn has_active_sums(&self) -> bool {
        self.groups.iter().any(|group| group.active.is_some())
            || self.exposures.iter().any(|exposure| exposure.active.is_some())
    }

    /// Narrows each sum's bounds to its band around the benchmark's sum.
    pub(super) fn narrow_sums(&mut self, outlook: &dyn Outlook) -> Result<()> {
        if !self.has_active_sums() {
            return Ok(());
        }
        let Some((names, weights)) = outlook.whole_benchmark()? else { return Ok(()) };
        for group in &mut self.groups {
            if let Some(band) = group.active.take() {
                (group.min, group.max) = narrowed(group.min, group.max, group.members(&names).dot(&weights), band);
            }
        }
        for exposure in &mut self.exposures {
            if let Some(band) = exposure.active.take() {
                exposure.check_covers(&names)?;
                // The benchmark's beta on itself is 1.
                let centre = exposure.loadings(&names).map_or(1.0, |loadings| loadings.dot(&weights));
                (exposure.min, exposure.max) = narrowed(exposure.min, exposure.max, centre, band);
            }
        }
        Ok(())
    }
}

/// Where the band and the sum's own bounds do not meet, its own stand, as an asset's do.
fn narrowed(min: Option<f64>, max: Option<f64>, centre: f64, band: [f64; 2]) -> (Option<f64>, Option<f64>) {
    let [least, most] = band.map(|edge| (centre + edge).max(min.unwrap_or(f64::MIN)).min(max.unwrap_or(f64::MAX)));
    (Some(least), Some(most))
}
