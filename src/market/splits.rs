//! Tells a split from a move.

/// The usual ratios of a split, and how close a move must come to one.
const RATIOS: [f64; 10] = [2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 15.0, 20.0];
const NEAR: f64 = 0.05;

/// The ratio of the split, or reverse split, that would multiply a price by about this much.
pub fn nearest_split(growth: f64) -> Option<f64> {
    RATIOS.into_iter().find(|ratio| (growth.max(growth.recip()) / ratio - 1.0).abs() < NEAR)
}
