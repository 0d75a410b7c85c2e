//! Holding at most so many assets. The exact problem is combinatorial, so this is a heuristic:
//! bar the smallest positions, half of the excess at a time, and solve again.

use super::problem::Limits;
use crate::error::Result;
use crate::numeric::Vector;

/// Solves within the limits for at most `most` assets. `None` if it finds no way to.
pub fn select<T>(
    limits: &Limits,
    most: usize,
    mut solve: impl FnMut(&Limits) -> Result<Option<(Vector, T)>>,
) -> Result<Option<(Vector, T)>> {
    let Some(mut best) = solve(limits)? else { return Ok(None) };
    let (mut limits, n) = (limits.clone(), best.0.len());
    let mut optional: Vec<usize> = (0..n).filter(|&i| limits.lower[i] <= 0.0 && limits.upper[i] >= 0.0).collect();
    let (mut allowed, mut batch) = (n, n);
    while best.0.iter().filter(|weight| **weight != 0.0).count() > most {
        if optional.len() < allowed - most {
            return Ok(None);
        }
        // Of equal positions, those with the least room go first.
        let size = |i: usize| (best.0[i].abs(), limits.upper[i]);
        optional.sort_by(|&a, &b| size(a).partial_cmp(&size(b)).unwrap_or(std::cmp::Ordering::Equal));
        batch = batch.min((allowed - most).div_ceil(2));
        let mut fewer = limits.clone();
        optional[..batch].iter().for_each(|&i| (fewer.lower[i], fewer.upper[i]) = (0.0, 0.0));
        match solve(&fewer)? {
            Some(found) => {
                optional.drain(..batch);
                (best, limits, allowed) = (found, fewer, allowed - batch);
            }
            // The other constraints need this asset.
            None if batch == 1 => drop(optional.remove(0)),
            None => batch /= 2,
        }
    }
    Ok(Some(best))
}
