//! Follows many series down a table at once, so that neighbouring ones share vector instructions.

use std::ops::Range;

use rayon::prelude::*;

use crate::market::{Neighbours, Table};
use crate::numeric::vectorized;

pub const LANES: usize = 8;
/// One number for each of several series. Counts are kept as such numbers too.
pub type Lanes = [f64; LANES];
/// The fewest series that are worth a thread.
const NARROWEST_STRIP: usize = 16 * LANES;

/// What is kept of [`LANES`] series.
pub trait Follower: Default + Send {
    /// Of one series.
    type Finding;

    /// NaN is a missing value. It should be inlined, and choose with `if` and not branch.
    /// An `if` that leaves a field as it was becomes a masked store, which is slow on AMD's cores: add or take the greater.
    fn add(&mut self, row: usize, values: Lanes);
    fn finding(&self, lane: usize) -> Self::Finding;
}

/// A finding for each of the columns.
pub fn follow<F: Follower>(table: &Table, rows: Range<usize>, columns: &[usize]) -> Vec<F::Finding> {
    let strip = |columns: &[usize]| {
        let mut followers: Vec<F> = columns.chunks(LANES).map(|_| F::default()).collect();
        let mut values = vec![[f64::NAN; LANES]; followers.len()];
        let neighbours = Neighbours::new(columns);
        vectorized(
            #[inline(always)]
            || {
                for row in rows.clone() {
                    let mut filled = 0;
                    for run in neighbours.of(table.row(row)) {
                        values.as_flattened_mut()[filled..][..run.len()].copy_from_slice(run);
                        filled += run.len();
                    }
                    for (follower, values) in followers.iter_mut().zip(&values) {
                        follower.add(row, *values);
                    }
                }
            },
        );
        followers
    };
    let share = columns.len().div_ceil(rayon::current_num_threads()).next_multiple_of(LANES);
    let followers: Vec<F> = columns.par_chunks(share.max(NARROWEST_STRIP)).flat_map_iter(strip).collect();
    (0..columns.len()).map(|k| followers[k / LANES].finding(k % LANES)).collect()
}

/// 1 or 0.
#[inline(always)]
pub fn count(holds: bool) -> f64 {
    if holds { 1.0 } else { 0.0 }
}

/// Of two numbers that are not NaN. It is one instruction, which `f64::max` is not.
#[inline(always)]
pub fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
