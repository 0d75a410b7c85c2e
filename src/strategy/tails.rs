//! The tail of a portfolio's next return, by filtered historical simulation (Hull and White 1998).
//!
//! Today's weights are replayed on the window. Each return is divided by the volatility that its own
//! earlier ones imply, and all are then scaled so that they have today's forecast of risk.

use crate::numeric::linalg::transposed;
use crate::numeric::recursions::{Drivers, accumulate, padded};
use crate::numeric::{Matrix, Vector, dot, sum, tail, vectorized};

/// The share of the periods in the tail.
pub const TAIL: f64 = 0.05;
/// The weight of each earlier return in that volatility, relative to the next.
const DECAY: f64 = 0.94;
/// The returns that start it.
const FIRST_ROWS: usize = 20;
/// No return counts as more deviations, so that a bad tick cannot set the tail.
const MAX_DEVIATIONS: f64 = 12.0;
/// Nor as more than this many variances in their mean square.
const MAX_SQUARE: f64 = 25.0;
/// Fewer rows than this have too few in their tail, and the normal distribution's stands in.
const MIN_ROWS: usize = 100;
const NORMAL: Tail = Tail { value_at_risk: 1.6448536269514722, expected_shortfall: 2.0627128075074257 };

/// Losses, as positive numbers.
#[derive(Clone, Copy)]
pub struct Tail {
    pub value_at_risk: f64,
    pub expected_shortfall: f64,
}

/// A window's returns, with a column for each asset.
pub struct Tails(Matrix);

impl Tails {
    pub fn new(returns: &Matrix) -> Self {
        Self(transposed(returns))
    }

    /// The returns of these assets.
    pub fn rows(&self, assets: &[usize]) -> Matrix {
        self.0.select_columns(assets)
    }

    /// The same, with each asset's treated as a portfolio's are. `variances` are today's, for all the assets.
    pub fn rescaled(&self, assets: &[usize], variances: &Vector) -> Matrix {
        let mut rows = self.rows(assets);
        for (own, &asset) in rows.as_mut_slice().chunks_exact_mut(self.0.nrows()).zip(assets) {
            let size = standardise(own).max(f64::MIN_POSITIVE);
            own.iter_mut().for_each(|value| *value = deviations(*value) * variances[asset].sqrt() / size);
        }
        rows
    }

    /// For weights whose next return has this standard deviation.
    pub fn at(&self, weights: &Vector, deviation: f64) -> Tail {
        let shape = vectorized(
            #[inline(always)]
            || self.shape(weights),
        );
        Tail {
            value_at_risk: shape.value_at_risk * deviation,
            expected_shortfall: shape.expected_shortfall * deviation,
        }
    }

    /// What the weights would have earned on each row.
    #[inline(always)]
    fn replay(&self, weights: &Vector) -> Vec<f64> {
        let rows = self.0.nrows();
        let assets = self.0.as_slice().chunks_exact(rows).zip(weights.as_slice());
        let held: Vec<(&[f64], &f64)> = assets.filter(|(_, weight)| **weight != 0.0).collect();
        let mut replayed = vec![0.0; rows];
        // Four assets share each pass over the totals.
        let (fours, rest) = held.as_chunks();
        for &[(a, &w_a), (b, &w_b), (c, &w_c), (d, &w_d)] in fours {
            for ((((total, a), b), c), d) in replayed.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                *total = *total + w_a * a + w_b * b + w_c * c + w_d * d;
            }
        }
        for &(own, &weight) in rest {
            replayed.iter_mut().zip(own).for_each(|(total, value)| *total += weight * value);
        }
        replayed
    }

    /// In standard deviations.
    #[inline(always)]
    fn shape(&self, weights: &Vector) -> Tail {
        let mut replayed = self.replay(weights);
        let unlisted = replayed.iter().take_while(|value| **value == 0.0).count();
        let replayed = &mut replayed[unlisted..];
        if replayed.len() < MIN_ROWS {
            return NORMAL;
        }
        let size = standardise(replayed);
        let count = (TAIL * replayed.len() as f64).ceil() as usize;
        let share = TAIL * replayed.len() as f64 / count as f64;
        let lowest = lowest(replayed, count);
        lowest.iter_mut().for_each(|value| *value = deviations(*value));
        let (edge, mean) = tail(lowest, share);
        Tail { value_at_risk: -edge / size, expected_shortfall: -mean / size }
    }
}

/// Turns each return into its square over the variance that the earlier ones imply, with its sign, and
/// gives their root mean square. Such squares are in the order of the deviations, and most need no root.
#[inline(always)]
fn standardise(returns: &mut [f64]) -> f64 {
    let first = &returns[..FIRST_ROWS.min(returns.len())];
    let mut drivers = Drivers::new(returns.len());
    drivers.set(dot(first, first) / first.len() as f64, returns.iter().map(|value| (1.0 - DECAY) * value * value));
    let mut variances = padded(returns.len());
    accumulate([&drivers], DECAY, [&mut variances]);
    for (value, variance) in returns.iter_mut().zip(&variances) {
        *value *= value.abs() / (variance + f64::MIN_POSITIVE);
    }
    let mut sizes = variances;
    sizes.truncate(returns.len());
    for (size, value) in sizes.iter_mut().zip(&*returns) {
        *size = if value.abs() < MAX_SQUARE { value.abs() } else { MAX_SQUARE };
    }
    (sum(&sizes) / returns.len() as f64).sqrt()
}

/// So many of the lowest signed squares. They are nearly always below −1, which leaves few to search.
#[inline(always)]
fn lowest(squares: &mut [f64], count: usize) -> &mut [f64] {
    let mut low = 0;
    for next in 0..squares.len() {
        let is_low = squares[next] < -1.0;
        squares.swap(low, next);
        low += usize::from(is_low);
    }
    let searched = if low >= count { low } else { squares.len() };
    squares[..searched].select_nth_unstable_by(count - 1, f64::total_cmp);
    &mut squares[..count]
}

#[inline(always)]
fn deviations(signed_square: f64) -> f64 {
    signed_square.abs().sqrt().min(MAX_DEVIATIONS).copysign(signed_square)
}
