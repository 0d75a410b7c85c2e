//! The root of a rising function of a positive number, for functions that are dear to evaluate.
//!
//! It takes secant steps while they halve the miss. Otherwise it widens its search, or halves the bracket once it has one.

use std::ops::RangeInclusive;

const MAX_PROBES: usize = 200;

/// The function's value at one point.
pub struct Probe<T> {
    /// Negative before the root, and positive after it.
    pub miss: f64,
    /// An estimate of the root from this point alone. Only the first probe's is used.
    pub estimate: f64,
    /// What the caller worked out on the way.
    pub found: T,
}

pub struct Root<T> {
    pub at: f64,
    pub found: T,
    /// The function's value there.
    pub miss: f64,
    /// Whether the function is still negative at the end of the range.
    pub is_beyond_range: bool,
}

#[derive(Clone, Copy)]
struct Point {
    at: f64,
    miss: f64,
}

/// Where the miss is within the tolerance, or else the end of the range that is nearest to the root.
/// Where the function jumps over zero, it gives the positive side.
pub fn rising_root<T, E>(
    range: RangeInclusive<f64>,
    guess: f64,
    tolerance: f64,
    mut evaluate: impl FnMut(f64) -> Result<Probe<T>, E>,
) -> Result<Root<T>, E> {
    let (first, last) = range.into_inner();
    let mut at = guess.max(first).min(last);
    let mut before: Option<Point> = None;
    let mut below: Option<f64> = None;
    let mut above: Option<Root<T>> = None;
    let mut growth = 1.0;
    let mut probes = 0;
    loop {
        let Probe { miss, estimate, found } = evaluate(at)?;
        probes += 1;
        let root = Root { at, found, miss, is_beyond_range: miss < -tolerance };
        if miss.abs() <= tolerance || (miss > 0.0 && at <= first) || (miss < 0.0 && at >= last) {
            return Ok(root);
        }
        if miss > 0.0 {
            above = Some(root);
        } else if probes >= MAX_PROBES && above.is_none() {
            return Ok(root);
        } else {
            below = Some(at);
        }

        let secant = before.map_or(estimate, |before| at - miss * (at - before.at) / (miss - before.miss));
        let is_converging = before.is_none_or(|before| miss.abs() <= 0.5 * before.miss.abs());
        before = Some(Point { at, miss });
        let upper = above.as_ref().map(|root| root.at);
        if let (Some(low), Some(high)) = (below, upper) {
            if let Some(root) = above.take_if(|_| high - low <= 1e-14 * high || probes >= MAX_PROBES) {
                return Ok(root);
            }
            // A secant that has just crossed the root may miss by more, and still be the better guide.
            let is_trusted = low < secant && secant < high && (is_converging || probes % 3 != 0);
            at = if is_trusted { secant } else { middle(low, high) };
            continue;
        }
        let goes_on = (secant - at) * miss < 0.0;
        if !(goes_on && is_converging) {
            growth *= 2.0;
        }
        let widened = if miss < 0.0 { (at * growth).max(1e-3 * growth) } else { at / growth };
        at = match (goes_on, is_converging) {
            (true, true) => secant,
            (true, false) if miss < 0.0 => secant.max(widened),
            (true, false) => secant.min(widened),
            (false, _) => widened,
        }
        .max(first)
        .min(last);
    }
}

/// A bracket that spans orders of magnitude is halved in its logarithm.
fn middle(low: f64, high: f64) -> f64 {
    if high > 4.0 * low { (low.max(1e-4 * high) * high).sqrt() } else { low.midpoint(high) }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The root, whether it is beyond the range, and the probes that it took.
    fn search(guess: f64, function: impl Fn(f64) -> f64) -> (f64, bool, usize) {
        let mut probes = 0;
        let probe = |at: f64| {
            probes += 1;
            Ok::<_, ()>(Probe { miss: function(at), estimate: 2.0 * at, found: () })
        };
        let root = rising_root(0.0..=1e9, guess, 1e-12, probe).unwrap();
        (root.at, root.is_beyond_range, probes)
    }

    #[test]
    fn it_finds_roots_from_either_side_and_tells_when_there_is_none() {
        for guess in [0.0, 1e-3, 7.0, 1e6] {
            let (root, _, probes) = search(guess, |x| (1.0 + x).ln() - 3.0);
            assert!((root - 3.0_f64.exp_m1()).abs() < 1e-9 && probes < 30, "{root} in {probes} from {guess}");
            let (jump, ..) = search(guess, |x| if x < 2.0 { -1.0 } else { 1.0 });
            assert!((2.0..2.0 + 1e-12).contains(&jump), "{jump}");
            let (_, is_beyond_range, probes) = search(guess, |x| -0.1 - 1.0 / (1.0 + x));
            assert!(is_beyond_range && probes < 20, "{probes}");
            assert_eq!(search(guess, |x| x + 1.0).0, 0.0);
        }
    }
}
