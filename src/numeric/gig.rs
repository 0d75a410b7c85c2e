//! The generalised inverse Gaussian distribution, whose density is proportional to
//! x^(p−1) exp(−(ax + b/x) / 2).
//!
//! The logarithm has a concave log-density. So rejection under a flat top with two exponential
//! tails accepts most draws, whatever the parameters (Devroye 2014).

use rand::{Rng, RngExt};
use rand_distr::Exp1;

/// A draw, for a and b above zero.
pub fn sample(p: f64, a: f64, b: f64, random: &mut impl Rng) -> f64 {
    if p < 0.0 {
        return sample(-p, b, a, random).recip();
    }
    // With x = mode · eᵗ the log-density is −rise (eᵗ − 1 − t) − fall (e⁻ᵗ − 1 + t), where rise − fall = p.
    let omega = a.sqrt() * b.sqrt();
    let rise = (p + p.hypot(omega)) / 2.0;
    let fall = (omega / 2.0 * (omega / 2.0 / rise)).max(f64::MIN_POSITIVE);
    let drop = |t: f64| rise * (t.exp_m1() - t) + fall * ((-t).exp_m1() + t);
    // Each side's flat part ends about where the density has fallen to 1/e.
    let edge = |way: f64| {
        let (mut near, mut far) = (0.0, (2.0 / (rise + fall)).sqrt().min(1.0));
        while drop(way * far) < 0.7 {
            (near, far) = (far, 2.0 * far);
        }
        while drop(way * far) > 2.0 {
            let middle = near.midpoint(far);
            *(if drop(way * middle) < 0.7 { &mut near } else { &mut far }) = middle;
        }
        let slope = way * (rise * (way * far).exp_m1() - fall * (-way * far).exp_m1());
        (far - drop(way * far) / slope, slope)
    };
    let ((right, right_slope), (left, left_slope)) = (edge(1.0), edge(-1.0));
    for _ in 0..1000 {
        let (place, beyond): (f64, f64) = (random.random(), random.sample(Exp1));
        let (t, bound) = match place * (left + right + left_slope.recip() + right_slope.recip()) - left {
            t if t < right => (t, 0.0),
            t if t < right + right_slope.recip() => (right + beyond / right_slope, beyond),
            _ => (-left - beyond / left_slope, beyond),
        };
        if random.sample::<f64, _>(Exp1) >= drop(t) - bound {
            return ((2.0 * rise).ln() - a.ln() + t).exp();
        }
    }
    f64::NAN
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn draws_follow_the_density_at_extreme_parameters_too() {
        const DRAWS: usize = 20_000;
        let mut random = rand::rngs::StdRng::seed_from_u64(1);
        let cases = [
            (0.5, 2.0, 3.0),
            (0.0, 1e-100, 1e-100),
            (-0.49, 1e-3, 1e-200),
            (0.5, 1e8, 1e-150),
            (-625.0, 1e6, 1e-9),
            (1e-4, 1.0, 1e-40),
            (3.0, 1e7, 1e9),
            (2e4, 1e-12, 1.0),
        ];
        for (p, a, b) in cases {
            let mut logs: Vec<f64> = (0..DRAWS).map(|_| sample(p, a, b, &mut random).ln()).collect();
            logs.sort_by(f64::total_cmp);
            // The density of ln x, summed on a grid that reaches well beyond the draws.
            let (centre, width) = (logs[DRAWS / 2], logs[DRAWS - 1] - logs[0]);
            let grid: Vec<f64> = (0..=300_000).map(|k| logs[0] - width + f64::from(k) * width / 1e5).collect();
            let log_density = |y: f64| p * y - ((a.ln() + y).exp() + (b.ln() - y).exp()) / 2.0;
            let mut total = 0.0;
            let below = grid.iter().map(|&y| {
                total += (log_density(y) - log_density(centre)).exp();
                total
            });
            let below: Vec<f64> = below.collect();
            let gap = |(rank, y): (usize, &f64)| {
                (below[grid.partition_point(|g| g < y)] / total - rank as f64 / DRAWS as f64).abs()
            };
            let widest = logs.iter().enumerate().map(gap).fold(0.0, f64::max);
            assert!(widest < 1.95 / (DRAWS as f64).sqrt(), "{p} {a} {b}: Kolmogorov's distance is {widest}");
        }
    }
}
