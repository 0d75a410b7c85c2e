//! How well Markov chains have mixed (Gelman and others 2013, chapter 11).

use super::{mean, variance};

/// The split R-hat and the effective sample size of one quantity, from chains of equal length.
pub fn diagnose(chains: &[Vec<f64>]) -> (f64, f64) {
    let length = chains[0].len() / 2;
    let halves: Vec<&[f64]> = chains.iter().flat_map(|chain| chain.chunks_exact(length).take(2)).collect();
    let (means, count) = (halves.iter().map(|half| mean(half)).collect::<Vec<_>>(), (halves.len() * length) as f64);
    let within = mean(&halves.iter().map(|half| variance(half)).collect::<Vec<_>>());
    let pooled = within * (length - 1) as f64 / length as f64 + variance(&means);
    if within <= 0.0 {
        return (1.0, count);
    }
    let correlation = |lag: usize| {
        let squares = |half: &&[f64]| half.iter().zip(&half[lag..]).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
        1.0 - halves.iter().map(squares).sum::<f64>() / (halves.len() * (length - lag)) as f64 / (2.0 * pooled)
    };
    // Geyer's rule: sum pairs of lags for as long as they are positive.
    let pairs = (0..length / 2).map(|k| correlation(2 * k) + correlation(2 * k + 1)).take_while(|pair| *pair > 0.0);
    ((pooled / within).sqrt(), count / (2.0 * pairs.sum::<f64>() - 1.0).max(1.0))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn an_autoregression_has_its_known_sample_size_and_a_shift_shows() {
        let mut random = rand::rngs::StdRng::seed_from_u64(1);
        let mut chain = |level: f64| -> Vec<f64> {
            let step = |last: &mut f64, _| {
                *last = 0.8 * *last + random.random_range(-1.0..1.0);
                Some(level + *last)
            };
            (0..45_000).scan(0.0, step).collect()
        };
        let (r_hat, size) = diagnose(&[chain(0.0), chain(0.0)]);
        assert!(r_hat < 1.002 && (size / 10_000.0 - 1.0).abs() < 0.1, "{r_hat} {size}");
        assert!(diagnose(&[chain(0.0), chain(1.0)]).0 > 1.1);
    }
}
