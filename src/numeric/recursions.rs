//! Recursions s(t) = u(t) + β s(t−1), four rows at a time.
//!
//! Row by row, each step must wait for the one before. But four steps in one,
//!
//! ```text
//! s(t) = u(t) + β u(t−1) + β² u(t−2) + β³ u(t−3) + β⁴ s(t−4),
//! ```
//!
//! leave four neighbouring rows independent, so that they share a vector instruction.

use std::array::from_fn;

const LANES: usize = 4;
type Lanes = [f64; LANES];
/// The zeros before the first row.
const LEAD: usize = LANES - 1;

/// Zeros for so many rows, and for the rest of their last block.
pub fn padded(rows: usize) -> Vec<f64> {
    vec![0.0; rows.next_multiple_of(LANES)]
}

/// The u(t) of one recursion.
#[derive(Clone)]
pub struct Drivers(Vec<f64>);

impl Drivers {
    pub fn new(rows: usize) -> Self {
        Self(vec![0.0; LEAD + rows.next_multiple_of(LANES)])
    }

    /// The first is also s(0).
    #[inline(always)]
    pub fn set(&mut self, first: f64, rest: impl Iterator<Item = f64>) {
        self.0[LEAD] = first;
        for (driver, value) in self.0[LEAD + 1..].iter_mut().zip(rest) {
            *driver = value;
        }
    }
}

/// Runs several recursions with the same β, each into a [`padded`] series.
#[inline(always)]
pub fn accumulate<const N: usize>(drivers: [&Drivers; N], beta: f64, sums: [&mut [f64]; N]) {
    let blocks = sums[0].len() / LANES;
    let drivers = drivers.map(|own| &own.0[..LEAD + blocks * LANES]);
    let sums = sums.map(|own| &mut own.as_chunks_mut::<LANES>().0[..blocks]);
    let fourth = beta.powi(4);
    let mut last = [[0.0; LANES]; N];
    for block in 0..blocks {
        for n in 0..N {
            let u = &drivers[n][block * LANES..][..LEAD + LANES];
            let recent: Lanes = from_fn(|k| ((u[k] * beta + u[k + 1]) * beta + u[k + 2]) * beta + u[k + 3]);
            last[n] = from_fn(|k| recent[k] + fourth * last[n][k]);
            sums[n][block] = last[n];
        }
    }
}

/// Sums over the rows of x(t), which is the series times `scales`.
pub struct Moments<const N: usize> {
    /// Σ weight(t) x(t)
    pub weighted: [f64; N],
    /// Σ x(t) x(t)′, in the lower triangle.
    pub products: [[f64; N]; N],
}

impl<const N: usize> Moments<N> {
    /// In one pass over [`padded`] series.
    #[inline(always)]
    pub fn of(series: [&[f64]; N], scales: &[f64], weights: &[f64]) -> Self {
        let scales = scales.as_chunks::<LANES>().0;
        let weights = &weights.as_chunks::<LANES>().0[..scales.len()];
        let series = series.map(|own| &own.as_chunks::<LANES>().0[..scales.len()]);
        let mut weighted = [[0.0; LANES]; N];
        let mut products = [[[0.0; LANES]; N]; N];
        for block in 0..scales.len() {
            // A nested `from_fn` is not always inlined, and would then run without the wide instructions.
            let mut x = [[0.0; LANES]; N];
            for n in 0..N {
                x[n] = from_fn(|k| series[n][block][k] * scales[block][k]);
            }
            for i in 0..N {
                weighted[i] = from_fn(|k| weighted[i][k] + x[i][k] * weights[block][k]);
                // A loop of fixed length is unrolled, and then the totals stay in registers.
                for j in 0..N {
                    if j <= i {
                        products[i][j] = from_fn(|k| products[i][j][k] + x[i][k] * x[j][k]);
                    }
                }
            }
        }
        // Summed out of sight, or the compiler would vectorise across the series and not across the rows.
        let (weighted, products) = std::hint::black_box((weighted, products));
        let total = |lanes: Lanes| lanes.iter().sum();
        Self { weighted: weighted.map(total), products: products.map(|row| row.map(total)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_give_the_plain_recursion_at_every_length() {
        for rows in 1..14 {
            let inputs: Vec<f64> = (0..rows).map(|t| (t as f64 + 1.0).sin()).collect();
            let mut drivers = Drivers::new(rows);
            drivers.set(inputs[0], inputs[1..].iter().copied());
            let mut sums = padded(rows);
            accumulate([&drivers], 0.9, [&mut sums]);
            let mut plain = 0.0;
            for (input, sum) in inputs.iter().zip(sums) {
                plain = input + 0.9 * plain;
                assert!((sum - plain).abs() < 1e-14, "{rows} rows: {sum} for {plain}");
            }
        }
    }
}
