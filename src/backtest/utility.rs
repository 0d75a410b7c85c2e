//! What less variance is worth against more trading (Cipollini, Gallo and Palandri 2020, section 5).
//! A strategy's utility for one period is −γ/2 · variance − cost · amount traded. Where strategies are
//! compared by their returns, the mean return is added.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

const BASIS_POINTS: f64 = 1e4;

/// A strategy's utility, as a line in the cost of trading.
#[derive(Clone, Copy)]
pub struct Utility {
    /// In basis points, when trading is free.
    free: f64,
    traded: f64,
}

/// The costs of trading at which a switch pays.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct BreakEven {
    #[schema(inline)]
    pub pays: Range,
    /// The cost that `below` and `above` refer to.
    pub cost_bps: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Range {
    Any,
    None,
    Below,
    Above,
}

/// A range of trading costs over which one strategy has the highest utility.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Stretch {
    pub strategy: String,
    pub from_bps: f64,
    /// `null` for the last.
    pub to_bps: Option<f64>,
    /// The utility at `from_bps`, in basis points a period.
    pub utility_bps: f64,
}

impl Utility {
    pub fn new(variance: f64, traded: f64, risk_aversion: f64) -> Self {
        // Rounding keeps equal amounts, such as two long-only exposures, equal.
        Self { free: -0.5 * risk_aversion * variance * BASIS_POINTS, traded: (traded * 1e9).round() / 1e9 }
    }

    /// With a mean return for one period.
    pub fn earning(self, mean: f64) -> Self {
        Self { free: self.free + mean * BASIS_POINTS, ..self }
    }

    /// The certainty equivalent of a switch, in basis points a period, at a cost in basis points.
    pub fn gain(self, to: Self, cost_bps: f64) -> f64 {
        to.free - self.free - cost_bps * (to.traded - self.traded)
    }

    pub fn break_even(self, to: Self) -> BreakEven {
        let (gain, more) = (self.gain(to, 0.0), to.traded - self.traded);
        let pays = match () {
            () if gain <= 0.0 && more >= 0.0 => Range::None,
            () if gain >= 0.0 && more <= 0.0 => Range::Any,
            () if gain > 0.0 => Range::Below,
            () => Range::Above,
        };
        BreakEven { pays, cost_bps: matches!(pays, Range::Below | Range::Above).then(|| gain / more) }
    }
}

/// The upper envelope of the lines, from free trading on.
pub fn envelope(lines: &[Utility], names: &[String]) -> Vec<Stretch> {
    let order =
        |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0).then(lines[a.1].traded.total_cmp(&lines[b.1].traded));
    let first = lines.iter().enumerate().map(|(k, line)| (-line.free, k)).min_by(order);
    let (mut current, mut stretches) = (first.map(|(_, k)| (0.0, k)), Vec::new());
    while let Some((from_bps, k)) = current {
        let cheaper = (0..lines.len()).filter(|&j| lines[j].traded < lines[k].traded);
        current =
            cheaper.map(|j| (lines[k].gain(lines[j], 0.0) / (lines[j].traded - lines[k].traded), j)).min_by(order);
        let utility_bps = lines[k].free - from_bps * lines[k].traded;
        stretches.push(Stretch {
            strategy: names[k].clone(),
            from_bps,
            to_bps: current.map(|next| next.0),
            utility_bps,
        });
    }
    stretches
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The paper's variances are of percent returns, and its day trader trades twice the exposure.
    fn printed(variance: f64, exposure: f64) -> Utility {
        Utility::new(variance / 1e4, 2.0 * exposure, 100.0)
    }

    /// Each line of the fixture has two strategies' cells of tables 4 and 6, then those of tables 5 and 7.
    #[test]
    fn the_papers_tables_4_and_6_give_its_tables_5_and_7() {
        let mut misprints = Vec::new();
        for line in include_str!("../../tests/fixtures/cipollini.csv").lines().skip(1) {
            let cells: Vec<&str> = line.split(',').collect();
            let number = |cell: usize| cells[cell].trim_start_matches(['<', '>']).parse::<f64>().unwrap();
            let (from, to) = (printed(number(1), number(2)), printed(number(3), number(4)));
            let found = from.break_even(to);
            let sign = ["A", "N", "<", ">"][found.pays as usize];
            let cost_agrees = found.cost_bps.is_none_or(|cost| cells[6].len() > 1 && (cost - number(6)).abs() < 0.0051);
            if (from.gain(to, 0.0) - number(5)).abs() > 0.0051 {
                misprints.push(format!("table 5, {}: {:.2}", cells[0], from.gain(to, 0.0)));
            }
            if !cells[6].starts_with(sign) || !cost_agrees {
                misprints.push(format!("table 7, {}: {sign}{:.2}", cells[0], found.cost_bps.unwrap_or(0.0)));
            }
        }
        // The paper prints <0.71, A, <12.53, N and A.
        let expected = [
            "table 7, DCC to DCW 2010 limit none: >0.71",
            "table 7, DCC to DCW 2010 limit 2.00: >0.97",
            "table 7, VT to RW 2011 limit 1.75: <12.51",
            "table 7, VT to RW 2013 limit 1.50: <0.08",
            "table 7, RW to DCC 2011 limit 1.50: >0.09",
        ];
        assert_eq!(misprints, expected);
    }

    #[test]
    fn the_envelope_is_the_best_line_at_every_cost() {
        let lines = [printed(0.43, 1.0), printed(0.28, 1.4), printed(0.33, 2.0), printed(0.3, 1.1), printed(0.5, 1.0)];
        let stretches = envelope(&lines, &["0", "1", "2", "3", "4"].map(String::from));
        for cost in (0..500).map(|step| f64::from(step) * 0.1001) {
            let best = (0..5).find(|&k| lines.iter().all(|other| lines[k].gain(*other, cost) <= 0.0)).unwrap();
            assert_eq!(stretches.iter().rfind(|stretch| stretch.from_bps <= cost).unwrap().strategy, best.to_string());
        }
    }
}
