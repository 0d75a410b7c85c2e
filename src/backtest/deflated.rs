//! The deflated Sharpe ratio (Bailey and López de Prado 2014): the chance that a strategy's true ratio is
//! above the best that so many worthless ones would show by luck.

use statrs::consts::EULER_MASCHERONI;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::numeric::{mean, variance};

/// Of one period's excess returns.
struct Moments {
    periods: f64,
    sharpe: f64,
    skewness: f64,
    kurtosis: f64,
}

impl Moments {
    fn new(returns: &[f64]) -> Option<Self> {
        let centre = mean(returns);
        let moment =
            |power: i32| returns.iter().map(|value| (value - centre).powi(power)).sum::<f64>() / returns.len() as f64;
        (moment(2) > 1e-28).then(|| Self {
            periods: returns.len() as f64,
            sharpe: centre / variance(returns).sqrt(),
            skewness: moment(3) / moment(2).powf(1.5),
            kurtosis: moment(4) / moment(2).powi(2),
        })
    }

    fn chance_above(&self, threshold: f64) -> f64 {
        let Self { periods, sharpe, skewness, kurtosis } = self;
        let spread = 1.0 - skewness * sharpe + (kurtosis - 1.0) / 4.0 * sharpe * sharpe;
        Normal::standard().cdf((sharpe - threshold) * ((periods - 1.0) / spread.max(1e-12)).sqrt())
    }
}

/// The expected largest of so many ratios with a mean of zero and this variance.
fn best_by_luck(trials: f64, variance: f64) -> f64 {
    let quantile = |odds: f64| Normal::standard().inverse_cdf(1.0 - odds.recip());
    match trials > 1.0 {
        true => {
            variance.sqrt()
                * ((1.0 - EULER_MASCHERONI) * quantile(trials)
                    + EULER_MASCHERONI * quantile(trials * std::f64::consts::E))
        }
        false => 0.0,
    }
}

/// For each strategy's excess returns. The trials are these strategies.
pub fn deflated_sharpe(strategies: &[Vec<f64>]) -> Vec<Option<f64>> {
    let moments: Vec<Option<Moments>> = strategies.iter().map(|returns| Moments::new(returns)).collect();
    let ratios: Vec<f64> = moments.iter().flatten().map(|own| own.sharpe).collect();
    let threshold = best_by_luck(ratios.len() as f64, variance(&ratios));
    moments.iter().map(|own| Some(own.as_ref()?.chance_above(threshold))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An annual ratio of 2.5 over 1,250 days, the best of 100 whose annual ratios have a variance of ½.
    #[test]
    fn the_papers_example() {
        let best = Moments { periods: 1250.0, sharpe: 2.5 / 250_f64.sqrt(), skewness: -3.0, kurtosis: 10.0 };
        let threshold = best_by_luck(100.0, 0.5 / 250.0);
        assert!((threshold - 0.1132).abs() < 5e-5 && (best.chance_above(threshold) - 0.9004).abs() < 5e-5);
    }
}
