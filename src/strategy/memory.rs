//! Refuses work that would need too much memory, before it starts.

use super::Walk;
use crate::error::{Result, ensure};
use crate::market::Field;
use crate::market::realized::packed_len;

/// The memory that one job may take, on so many threads.
#[derive(Clone, Copy)]
pub struct MemoryLimit {
    pub mib: usize,
    pub threads: usize,
}

impl MemoryLimit {
    /// The estimate counts numbers: the history and its copies, its side tables, each walk's weights, and for each
    /// fit that runs at once some matrices of assets by assets and of assets by window, with those of the mandate's solve.
    pub fn check(self, walks: &[Walk]) -> Result<()> {
        let largest_fit = walks.iter().map(|walk| self.numbers_in_fits(walk)).max().unwrap_or(0);
        let weights: usize = walks.iter().map(|walk| 2 * walk.wanted().len() * walk.history.width()).sum();
        self.check_numbers(largest_fit + weights)
    }

    pub fn check_numbers(self, numbers: usize) -> Result<()> {
        let needed = (numbers * size_of::<f64>()) >> 20;
        let most = self.mib;
        ensure!(
            needed <= most,
            TooLarge,
            "this would need about {needed} MiB of memory, over {most} (max_job_mib); use fewer assets, strategies or side tables, or a shorter span"
        );
        Ok(())
    }

    fn numbers_in_fits(self, walk: &Walk) -> usize {
        let table = &walk.history.table;
        let n = walk.history.width();
        let window = walk.strategy.window.min(walk.history.len());
        let realized = if !table.has(Field::Realized) { 0 } else { 3 * packed_len(n) * window };
        let models = walk.strategy.model.memory_cost() + usize::from(walk.strategy.lending.risk);
        let one_fit = models * (4 * n * n + 6 * n * window) + realized;
        // One long chain fits a batch ahead.
        let ahead = if walk.strategy.written.is_path_dependent() { 2 } else { 1 };
        let chains = if walk.strategy.written.is_path_dependent() { 1 } else { walk.fits().min(self.threads) };
        let solves = chains * walk.strategy.mandate.numbers_in_a_solve(n, window);
        // A history in another currency is a second one.
        let histories = if walk.strategy.currency.is_some() { 6 } else { 3 };
        let sides: usize = table.sides.values().map(|side| side.values.len()).sum();
        walk.fits().min(ahead * self.threads) * one_fit
            + solves
            + sides
            + histories * (table.fields().into_iter().map(|field| table.cells(field).len()).sum::<usize>())
    }
}
