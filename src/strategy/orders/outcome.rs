//! The account after the orders, beside the forecast and its limits.

use std::collections::BTreeSet;

use crate::allocation::{LimitId, Position, Reading, Report};
use crate::error::list;
use crate::notice::{Finding, Notice, about};
use crate::numeric::Vector;
use crate::strategy::Forecast;

/// A deviation beyond this gets a notice.
const LARGE_DEVIATION: f64 = 0.05;
/// A smaller one than this is taken to leave the risk as it is.
const SMALL_DEVIATION: f64 = 0.01;
/// A limit that is missed by less than this gets none.
const NEGLIGIBLE: f64 = 1e-6;

pub struct Outcome<'a> {
    pub forecast: &'a Forecast,
    pub assets: &'a [String],
    pub halted: &'a BTreeSet<&'a String>,
    /// Shares of the account: the forecast's, those after the orders, and that in cash.
    pub wanted: Vector,
    pub after: Vector,
    pub cash: f64,
}

impl Outcome<'_> {
    pub fn deviation(&self) -> f64 {
        (&self.after - &self.wanted).lp_norm(1)
    }

    pub fn notices_of_no_trade(&self) -> Vec<Notice> {
        let remedy = "send \"rebalance\": true to trade to it all the same";
        let far = self.large_deviation().map(|figures| Finding::LargeDeviation { figures, remedy });
        [Finding::NoTradeDue { date: self.forecast.as_of }].into_iter().chain(far).map(Notice::from).collect()
    }

    pub fn notices_of_trade(&self) -> Vec<Notice> {
        let is_stuck =
            |&i: &usize| self.halted.contains(&self.assets[i]) && (self.after[i] != 0.0 || self.wanted[i] != 0.0);
        let stuck = (0..self.assets.len()).filter(is_stuck).map(|i| &self.assets[i]);
        let not_trading = about(stuck, |assets| Finding::NotTrading { assets });
        let is_halted = not_trading.is_some();

        let mut findings = Vec::from_iter(self.unchecked_caps(is_halted));
        findings.extend(self.broken_limits(is_halted));
        if let Some(figures) = self.large_deviation() {
            let remedy = "smaller lots or a larger account would bring it nearer";
            findings.push(match is_halted {
                true => Finding::DeviationWhileHalted { figures },
                false => Finding::LargeDeviation { figures, remedy },
            });
        }
        not_trading.into_iter().chain(findings.into_iter().map(Notice::from)).collect()
    }

    /// In words, if it is large.
    fn large_deviation(&self) -> Option<String> {
        (self.deviation() > LARGE_DEVIATION).then(|| {
            let furthest = (&self.after - &self.wanted).iamax();
            let [deviation, after, wanted, cash] =
                [self.deviation(), self.after[furthest], self.wanted[furthest], self.cash].map(|share| 100.0 * share);
            format!(
                "{deviation:.1}% from the forecast, with {} at {after:.1}% for a target of {wanted:.1}% and {cash:.1}% in cash",
                self.assets[furthest]
            )
        })
    }

    /// A cap on risk cannot be checked without the covariance.
    fn unchecked_caps(&self, is_halted: bool) -> Option<Finding> {
        let constraints = self.forecast.constraints();
        let caps = [
            ("max_volatility", constraints.max_volatility),
            ("max_tracking_error", constraints.max_tracking_error),
            ("max_cvar", constraints.max_cvar.map(|cap| cap.limit)),
        ];
        let binds = |name: &str| self.forecast.binding.iter().any(|binding| binding.constraint == name);
        let deviation = self.deviation();
        let is_far = is_halted || deviation > LARGE_DEVIATION;
        let at_risk = caps.into_iter().filter(|(name, cap)| cap.is_some() && (is_far || binds(name)));
        let caps = list(at_risk.map(|(name, _)| name));
        (!caps.is_empty() && deviation > SMALL_DEVIATION).then_some(Finding::RiskCapUnchecked { caps, deviation })
    }

    fn broken_limits(&self, is_halted: bool) -> Vec<Finding> {
        // The forecast has said what its excluded assets cannot meet.
        let counts = |&i: &usize| self.forecast.weights.contains_key(&self.assets[i]) || self.after[i] != 0.0;
        let counted: Vec<usize> = (0..self.assets.len()).filter(counts).collect();
        let names: Vec<&str> = counted.iter().map(|&i| self.assets[i].as_str()).collect();
        let weights = self.after.select_rows(&counted);
        let position = Position::new(&names, &weights, true);
        // What lots leave in cash is told as the deviation.
        let report = Report::new(self.forecast.constraints(), &position)
            .only(|reading| reading.id != LimitId::Budget && reading.excess() > NEGLIGIBLE);

        let is_routine = |reading: &Reading| is_halted && reading.is_holiday_drift();
        let routine = report.excesses(is_routine).into_iter().map(|excess| Finding::LimitWhileHalted { excess });
        let broken = report.excesses(|reading| !is_routine(reading)).into_iter();
        broken.map(|excess| Finding::OrdersBreakLimit { excess }).chain(routine).collect()
    }
}
