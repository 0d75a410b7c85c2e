//! Refuses work that would need too much memory, before it starts.

use super::Walk;
use crate::error::{Result, ensure};
use crate::market::realized::packed_len;
use crate::models::Model;

/// The memory that one job may take, on so many threads.
#[derive(Clone, Copy)]
pub struct Budget {
    pub mib: usize,
    pub threads: usize,
}

impl Budget {
    /// The estimate counts numbers: the history and its copies, each walk's weights, and for each
    /// fit that runs at once some matrices of assets by assets and of assets by window.
    pub fn check(self, walks: &[Walk]) -> Result<()> {
        let fit = |walk: &Walk| {
            let (n, table) = (walk.history.width(), &walk.history.table);
            let (window, members) = (walk.strategy.window.min(walk.history.len()), count(&walk.strategy.model));
            let realized = if table.realized.is_empty() { 0 } else { 3 * packed_len(n) * window };
            let at_once = walk.fits().min(if walk.strategy.written.depends_on_holdings() {
                2 * self.threads
            } else {
                self.threads
            });
            at_once * (members * (4 * n * n + 6 * n * window) + realized)
                + 3 * (table.values.len() + table.realized.len())
        };
        let kept: usize = walks.iter().map(|walk| 2 * walk.wanted().len() * walk.history.width()).sum();
        let (needed, most) = (((walks.iter().map(fit).max().unwrap_or(0) + kept) * size_of::<f64>()) >> 20, self.mib);
        ensure!(
            needed <= most,
            TooLarge,
            "this would need about {needed} MiB of memory, over {most} (max_job_mib); use fewer assets or strategies, or a shorter span"
        );
        Ok(())
    }
}

/// The model in plain ones of about its size.
fn count(model: &Model) -> usize {
    match model {
        Model::Blend(blend) => blend.members.iter().map(|member| count(&member.model)).sum(),
        Model::Tvp(_) => 4,
        Model::Atvgl(_) => 50,
        _ => 1,
    }
}
