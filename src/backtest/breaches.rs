//! Tests of the value at risk that each forecast gave.

use serde::{Deserialize, Serialize};
use statrs::function::erf::erfc;
use utoipa::ToSchema;

use crate::strategy::TAIL;

/// The periods that lost more than their forecast's `value_at_risk`. A low p-value is evidence against the forecasts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Breaches {
    /// How many there were.
    pub count: usize,
    /// Their share of the periods, which should be 0.05.
    pub rate: f64,
    /// The p-value for that share (Kupiec 1995).
    pub kupiec: f64,
    /// The p-value for one breach making the next no likelier (Christoffersen 1998).
    pub christoffersen: f64,
    /// The p-value for both at once, which is Christoffersen's conditional coverage.
    pub conditional_coverage: f64,
}

/// Periods, by whether they had a breach.
#[derive(Clone, Copy, Default)]
struct Counts {
    breached: f64,
    calm: f64,
}

impl Counts {
    fn add(&mut self, is_breach: bool) {
        *if is_breach { &mut self.breached } else { &mut self.calm } += 1.0;
    }

    fn rate(self) -> f64 {
        self.breached / (self.breached + self.calm)
    }

    /// Twice the log-likelihood of their own rate, over that of another.
    fn ratio_against(self, rate: f64) -> f64 {
        let term = |count: f64, own: f64, other: f64| if count > 0.0 { count * (own / other).ln() } else { 0.0 };
        (2.0 * (term(self.breached, self.rate(), rate) + term(self.calm, 1.0 - self.rate(), 1.0 - rate))).max(0.0)
    }
}

impl Breaches {
    pub(super) fn new(returns: &[f64], values_at_risk: &[f64]) -> Self {
        let breaches: Vec<bool> = returns.iter().zip(values_at_risk).map(|(earned, loss)| *earned < -loss).collect();
        let mut all = Counts::default();
        breaches.iter().for_each(|&is_breach| all.add(is_breach));
        let mut following = Counts::default();
        // By whether the period before had one.
        let mut after = [Counts::default(); 2];
        for pair in breaches.windows(2) {
            following.add(pair[1]);
            after[usize::from(pair[0])].add(pair[1]);
        }
        let coverage = all.ratio_against(TAIL);
        let independence: f64 = after.iter().map(|counts| counts.ratio_against(following.rate())).sum();
        // The tails of χ² with one degree of freedom, and with two.
        Self {
            count: all.breached as usize,
            rate: all.rate(),
            kupiec: erfc((coverage / 2.0).sqrt()),
            christoffersen: erfc((independence / 2.0).sqrt()),
            conditional_coverage: (-(coverage + independence) / 2.0).exp(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on(periods: usize, is_breach: impl Fn(usize) -> bool) -> Breaches {
        Breaches::new(&(0..periods).map(|t| -f64::from(is_breach(t))).collect::<Vec<_>>(), &vec![0.5; periods])
    }

    /// Kupiec's region for 1,000 periods at 5% is 38 to 64 breaches.
    #[test]
    fn kupiecs_test_accepts_the_known_region() {
        let accepted: Vec<usize> = (0..200).filter(|&count| on(1000, |t| t < count).kupiec > 0.05).collect();
        assert_eq!(accepted, (38..=64).collect::<Vec<_>>());
    }

    #[test]
    fn christoffersens_test_is_the_likelihood_ratio_of_a_markov_chain() {
        // Breaches in pairs: of 200 steps, 5 go into a pair, 5 stay in it, 5 leave it and 185 stay calm.
        let found = on(201, |t| [10, 11].contains(&(t % 40)));
        let chain = 185.0 * (185.0_f64 / 190.0).ln() + 5.0 * (5.0_f64 / 190.0).ln() + 10.0 * 0.5_f64.ln();
        let plain = 190.0 * 0.95_f64.ln() + 10.0 * 0.05_f64.ln();
        assert!((found.christoffersen / erfc((chain - plain).sqrt()) - 1.0).abs() < 1e-9);
        assert!(found.kupiec > 0.9 && found.conditional_coverage < 1e-4);
        assert_eq!(on(50, |_| false).christoffersen, 1.0);
    }
}
