//! Algebra and optimisers that know nothing of markets.

pub mod anderson;
pub mod chains;
pub mod gains;
pub mod gig;
pub mod least_squares;
pub mod linalg;
pub mod minimize;
pub mod recursions;
pub mod root;
pub mod seriation;

/// A dense matrix. Histories keep one period in each column, so that a period is contiguous.
pub type Matrix = nalgebra::DMatrix<f64>;
/// A dense column vector.
pub type Vector = nalgebra::DVector<f64>;

/// Independent running totals, so that a loop over them can use vector instructions.
const LANES: usize = 8;

/// The sum, in an order that vectorises and is the same on every processor.
#[inline(always)]
pub fn sum(values: &[f64]) -> f64 {
    let ((chunks, rest), mut totals) = (values.as_chunks::<LANES>(), [0.0; LANES]);
    chunks.iter().for_each(|chunk| totals.iter_mut().zip(chunk).for_each(|(total, x)| *total += x));
    totals.iter().chain(rest).sum()
}

/// The inner product, summed in the same way.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (((a, a_rest), (b, b_rest)), mut totals) = ((a.as_chunks::<LANES>(), b.as_chunks::<LANES>()), [0.0; LANES]);
    a.iter().zip(b).for_each(|(a, b)| (0..LANES).for_each(|k| totals[k] += a[k] * b[k]));
    totals.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Σ ln x, with one logarithm for many values. NaN if a value is not positive.
#[inline(always)]
pub fn sum_of_logs(values: &[f64]) -> f64 {
    let positive = |x: f64| if x > 0.0 { x } else { f64::NAN };
    let mut total = 0.0;
    // Plain loops, since an iterator's fold would be compiled apart, without the caller's vector instructions.
    for block in values.chunks(8 * LANES) {
        let (chunks, rest) = block.as_chunks::<LANES>();
        let mut products = [1.0; LANES];
        for chunk in chunks {
            products = std::array::from_fn(|k| products[k] * positive(chunk[k]));
        }
        let product: f64 = products.iter().chain(rest).map(|x| positive(*x)).product();
        let is_safe = (1e-150..1e150).contains(&product);
        total += if is_safe { product.ln() } else { block.iter().map(|x| positive(*x).ln()).sum() };
    }
    total
}

/// The arithmetic mean; NaN for no values.
pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The sample variance, with divisor n − 1; zero for fewer than two values.
pub fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|x| (x - centre).powi(2)).sum::<f64>() / (values.len().max(2) - 1) as f64
}

/// The order statistic nearest to the given share; `None` for no values. Reorders the values.
pub fn quantile(values: &mut [f64], share: f64) -> Option<f64> {
    let rank = (values.len().checked_sub(1)? as f64 * share).round() as usize;
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

/// The middle of values that are 0 or more, or the mean of the two middle ones; `None` for no values. Reorders the values.
pub fn median(sizes: &mut [f64]) -> Option<f64> {
    let count = sizes.len();
    // Such numbers are in the order of their bits, which compare faster.
    let bits: &mut [u64] = bytemuck::cast_slice_mut(sizes);
    let (_, &mut lower, above) = bits.select_nth_unstable(count.checked_sub(1)? / 2);
    let upper = if count.is_multiple_of(2) { *above.iter().min()? } else { lower };
    Some(f64::from_bits(lower).midpoint(f64::from_bits(upper)))
}

/// Runs a loop with the widest vector instructions that this processor has. Mark the closure
/// `#[inline(always)]`. Rust never fuses or reorders float operations, so results do not change.
#[inline(always)]
pub fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// The highest value in the lowest `share` of the values, and their mean, in which that one counts
/// in part. Reorders the values, of which there must be some.
pub fn tail(values: &mut [f64], share: f64) -> (f64, f64) {
    let mass = share * values.len() as f64;
    let (below, edge, _) = values.select_nth_unstable_by((mass - 1e-9).ceil().max(1.0) as usize - 1, f64::total_cmp);
    (*edge, (below.iter().sum::<f64>() + *edge * (mass - below.len() as f64)) / mass)
}

/// Up to `most` evenly spaced positions below `count`, the first and the last among them.
pub fn evenly(count: usize, most: usize) -> Vec<usize> {
    let taken = count.min(most);
    (0..taken).map(|k| k * (count - 1) / (taken - 1).max(1)).collect()
}
