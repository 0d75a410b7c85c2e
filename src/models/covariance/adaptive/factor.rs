//! The common factor: the first principal component of the standardised returns. NaN is a missing value.

use crate::numeric::linalg::transposed;
use crate::numeric::{Matrix, Vector, dot, median, sum, vectorized};

/// Standardised moves level off here.
pub const LIMIT: f64 = 5.0;
/// In a mean square, a move counts as at most this many median ones.
const MAX_MEDIANS: f64 = 12.0;
const MAX_ROUNDS: usize = 30;
/// The scale of an asset that never moves.
const LEAST_SCALE: f64 = 1e-12;
/// A row tells nothing of the factor if its assets weigh less in the direction than this share of an average
/// asset. So it is when only gold, or another market, is open: its own noise would be blown up into a crash.
const LEAST_MASS: f64 = 0.5;

pub struct Factor {
    /// Each asset's robust root mean square.
    pub scales: Vector,
    /// With a mean square of 1.
    pub direction: Vector,
    /// Each asset's rows in the window; at least 1.
    pub counts: Vector,
}

/// The mean square of each asset's values, with a limit on each, so that a bad tick cannot set it.
pub fn robust_squares(window: &Matrix) -> Vector {
    let by_asset = transposed(window);
    let mut sizes = vec![0.0; window.ncols()];
    let square = |own: &[f64]| {
        // Without a branch, since zeros come at random.
        let mut moves = 0;
        for value in own {
            sizes[moves] = value.abs();
            moves += usize::from(value.abs() > 0.0);
        }
        let sizes = &mut sizes[..moves];
        let Some(typical) = median(sizes) else { return 0.0 };
        let limit = MAX_MEDIANS * typical;
        sizes.iter_mut().for_each(|size| *size = if *size < limit { *size } else { limit });
        dot(sizes, sizes) / own.iter().filter(|value| !value.is_nan()).count() as f64
    };
    Vector::from_iterator(window.nrows(), by_asset.as_slice().chunks_exact(window.ncols()).map(square))
}

#[inline(always)]
pub fn or_zero(value: f64) -> f64 {
    if value.is_nan() { 0.0 } else { value }
}

#[inline(always)]
fn add_multiple(total: &mut [f64], values: &[f64], multiple: f64) {
    total.iter_mut().zip(values).for_each(|(total, value)| *total += multiple * value);
}

impl Factor {
    /// By alternating least squares, which leaves the missing values out.
    pub fn fit(window: &Matrix) -> Self {
        let n = window.nrows();
        let scales = robust_squares(window).map(|square| square.sqrt().max(LEAST_SCALE));
        let mut standardised = window.as_slice().to_vec();
        // For each row that has gaps, 1 where there is a value.
        let mut masks: Vec<Option<Vec<f64>>> = Vec::new();
        let mut counts = Vector::repeat(n, window.ncols() as f64);
        for row in standardised.chunks_exact_mut(n) {
            let mask =
                sum(row).is_nan().then(|| row.iter().map(|value| f64::from(!value.is_nan())).collect::<Vec<_>>());
            counts.iter_mut().zip(mask.iter().flatten()).for_each(|(count, seen)| *count -= 1.0 - seen);
            masks.push(mask);
            for (value, scale) in row.iter_mut().zip(scales.as_slice()) {
                *value = or_zero(*value / scale).clamp(-LIMIT, LIMIT);
            }
        }
        counts.apply(|count| *count = count.max(1.0));

        // The search starts from the covariances with the oldest asset that moves.
        let oldest = counts.zip_map(&scales, |count, scale| count * f64::from(scale > LEAST_SCALE)).imax();
        let mut direction = Vector::zeros(n);
        standardised.chunks_exact(n).for_each(|row| add_multiple(direction.as_mut_slice(), row, row[oldest]));
        direction.component_div_assign(&counts);
        for _ in 0..MAX_ROUNDS {
            let next = vectorized(
                #[inline(always)]
                || improve(&direction, &standardised, &masks),
            );
            let change = (&next - direction).amax();
            direction = next;
            if change < 1e-13 {
                break;
            }
        }
        Self { scales, direction, counts }
    }

    /// A row's projection on the direction, with one step that limits any single asset's pull. NaN if the row cannot tell.
    pub fn value(&self, row: &[f64]) -> f64 {
        self.values(&Matrix::from_column_slice(row.len(), 1, row))[0]
    }

    /// The same for each row of a window.
    pub fn values(&self, window: &Matrix) -> Vec<f64> {
        let n = window.nrows();
        let [mut moves, mut direction, mut limited] = [(); 3].map(|()| vec![0.0; n]);
        let mut values = Vec::with_capacity(window.ncols());
        vectorized(
            #[inline(always)]
            || {
                for row in window.as_slice().chunks_exact(n) {
                    for ((own, value), scale) in moves.iter_mut().zip(row).zip(self.scales.as_slice()) {
                        *own = or_zero(value / scale);
                    }
                    for ((seen, value), whole) in direction.iter_mut().zip(row).zip(self.direction.as_slice()) {
                        *seen = if value.is_nan() { 0.0 } else { *whole };
                    }
                    let mass = dot(&direction, &direction);
                    if mass < LEAST_MASS {
                        values.push(f64::NAN);
                        continue;
                    }
                    for (limited, own) in limited.iter_mut().zip(&moves) {
                        *limited = own.clamp(-2.0 * LIMIT, 2.0 * LIMIT);
                    }
                    let first = dot(&direction, &limited) / mass;
                    for ((limited, own), direction) in limited.iter_mut().zip(&moves).zip(&direction) {
                        *limited = (own - direction * first).clamp(-LIMIT, LIMIT);
                    }
                    values.push(first + dot(&direction, &limited) / mass);
                }
            },
        );
        values
    }
}

/// Regresses each row on the direction, and then each asset on what that gives.
#[inline(always)]
fn improve(direction: &Vector, standardised: &[f64], masks: &[Option<Vec<f64>>]) -> Vector {
    let n = direction.len();
    let squares = direction.component_mul(direction);
    let whole_mass = squares.sum();
    let mut products = Vector::zeros(n);
    let mut masses = Vector::zeros(n);
    let mut shared_mass = f64::MIN_POSITIVE;
    for (row, mask) in standardised.chunks_exact(n).zip(masks) {
        let mass = mask.as_ref().map_or(whole_mass, |mask| dot(mask, squares.as_slice()));
        if mass <= LEAST_MASS * whole_mass / n as f64 {
            continue;
        }
        let value = dot(row, direction.as_slice()) / mass;
        add_multiple(products.as_mut_slice(), row, value);
        match mask {
            Some(mask) => add_multiple(masses.as_mut_slice(), mask, value * value),
            None => shared_mass += value * value,
        }
    }
    let next = products.component_div(&masses.add_scalar(shared_mass));
    let size = (next.norm_squared() / n as f64).sqrt();
    if size > 0.0 { next / size } else { Vector::repeat(n, 1.0) }
}
