//! Whether the differences between strategies are real, and survive costs.

use chrono::NaiveDate;
use indexmap::IndexMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::bootstrap::Resampled;
use super::pairs::{DieboldMariano, Difference, Fluctuation};
use super::persistence::{is_too_persistent, shortest_block};
use super::realized::Coverage;
use super::sub_periods::{self, SubPeriod};
use super::utility::{BreakEven, Stretch, Utility, envelope};
use super::{Backtest, Holding, Measures, Track, verdict};
use crate::error::{Result, check, ensure};
use crate::numeric::{evenly, mean, variance};
use crate::strategy::book::NO_TRADE;

/// With fewer periods, no test means anything.
pub const MIN_PERIODS: usize = 30;
/// The level of the confidence set.
pub const CONFIDENCE: f64 = 0.9;
const CUMULATIVE_POINTS: usize = 100;

/// How to compare the strategies.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Method {
    /// By default `negative-information-ratio` where every strategy has the same benchmark, `realized-variance` on a dataset with realized covariances, and otherwise `squared-demeaned`.
    #[schema(inline)]
    pub loss: Option<Loss>,
    /// The bootstrap's resamples; by default 10,000.
    #[schema(minimum = 100, maximum = 100000)]
    pub resamples: Option<u32>,
    /// Its block length; by default it is measured from the losses.
    #[schema(minimum = 1)]
    pub block: Option<u32>,
    /// By default 0.
    pub seed: Option<u32>,
    /// For the certainty equivalents; by default 100, which is 1 for returns in percent.
    pub risk_aversion: Option<f64>,
}

/// The loss of one period.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Loss {
    SquaredDemeaned,
    Gmvp,
    RealizedVariance,
    NegativeNetReturn,
    /// Minus the lead over the benchmark after costs, divided by its standard deviation.
    NegativeInformationRatio,
}

impl Method {
    /// Checks the settings and fills in the defaults.
    pub fn resolve(&mut self, periods: usize, coverage: Coverage, share_a_benchmark: bool) -> Result<()> {
        let Coverage { returns: has_returns, realized: has_realized } = coverage;
        let loss = *self.loss.get_or_insert(match () {
            () if share_a_benchmark && has_returns => Loss::NegativeInformationRatio,
            () if has_realized => Loss::RealizedVariance,
            () => Loss::SquaredDemeaned,
        });
        ensure!(
            loss != Loss::NegativeInformationRatio || share_a_benchmark,
            InvalidStrategy,
            "this loss needs the same benchmark for every strategy; give the backtest one, or leave loss out"
        );
        let (has, needs) = if loss == Loss::RealizedVariance {
            (has_realized, "realized covariances")
        } else {
            (has_returns, "returns")
        };
        ensure!(has, InvalidStrategy, "this loss needs {needs} for the whole span; upload them, or leave loss out");
        let resamples = f64::from(*self.resamples.get_or_insert(10_000));
        check("resamples", Some(resamples), |x| (100.0..=1e5).contains(&x), "from 100 to 100000")?;
        let longest = (periods / 4).max(3) as f64;
        check(
            "block",
            self.block.map(f64::from),
            |x| (1.0..=longest).contains(&x),
            "from 1 to a quarter of the periods",
        )?;
        self.seed.get_or_insert(0);
        check("risk_aversion", Some(*self.risk_aversion.get_or_insert(100.0)), |x| x > 0.0 && x <= 1e6, "above 0")
    }

    /// `None` with one strategy, or too few periods.
    pub fn tests(&self, losses: &[Vec<f64>]) -> Option<Resampled> {
        let periods = losses[0].len();
        let block = self.block.map(|block| (block as usize).min(periods / 4));
        let resamples = self.resamples.unwrap_or(1) as usize;
        (losses.len() > 1 && periods >= MIN_PERIODS)
            .then(|| Resampled::new(losses, block, resamples, self.seed.unwrap_or(0).into()))
    }
}

/// Whether some pair's difference lasts too long for the span, or far longer than a block that was `given`.
pub fn is_inconclusive(tests: &Resampled, losses: &[Vec<f64>], given: Option<usize>) -> bool {
    let needed = tests.measured_block.or_else(|| Resampled::new(losses, None, 1, 0).measured_block).unwrap_or(1);
    let periods = losses[0].len();
    is_too_persistent(needed, periods) || given.is_some_and(|given| needed > 2 * given.max(shortest_block(periods)))
}

impl Backtest {
    /// A strategy's, over the periods that these measures are of.
    pub(super) fn utility(&self, measures: &Measures, track: &Track, periods: std::ops::Range<usize>) -> Utility {
        let method = &self.settings.comparison;
        // Realized covariances leave out the nights, so an overnight holder's risk is that of the returns.
        let is_day_trader = self.settings.holding != Some(Holding::Overnight);
        let variance = measures.realized_variance.filter(|_| is_day_trader).unwrap_or(measures.variance);
        let earned = if method.loss == Some(Loss::NegativeNetReturn) { mean(&track.returns[periods]) } else { 0.0 };
        Utility::new(variance, measures.turnover, method.risk_aversion.unwrap_or(1.0)).earning(earned)
    }
}

/// The strategies against each other. With one strategy, or under 30 periods, the tests are empty.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Comparison {
    /// The findings in plain words.
    pub verdict: Vec<String>,
    pub method: Method,
    /// The strategy with the lowest mean loss.
    pub best: String,
    /// Each strategy's p-value in the model confidence set (Hansen, Lunde and Nason 2011). A low one rules it out.
    pub mcs: IndexMap<String, f64>,
    /// The strategies in the 90% set.
    pub confidence_set: Vec<String>,
    /// For each strategy as the benchmark, the p-value of "no other is better" (Hansen 2005).
    pub spa: IndexMap<String, f64>,
    pub pairs: Vec<Pair>,
    /// Which strategy has the highest utility, as trading gets dearer.
    pub utility_envelope: Vec<Stretch>,
    pub cumulative_loss_differences: Cumulative,
    /// Whether the differences between the losses last too long for the tests to be trusted.
    pub inconclusive: Option<bool>,
    /// The same comparison within each calendar year of 30 periods or more.
    pub by_year: Option<IndexMap<String, SubPeriod>>,
}

/// The switch from one strategy to another.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Pair {
    pub from: String,
    pub to: String,
    /// Whether their losses are the same, so that there is nothing to test.
    pub identical: bool,
    /// The mean loss of `from` less that of `to`.
    pub loss_difference: f64,
    pub diebold_mariano: Option<DieboldMariano>,
    pub fluctuation: Option<Fluctuation>,
    /// What the switch is worth, in basis points a period. Mean returns count only under a return-based loss.
    pub certainty_equivalent_bps: f64,
    /// The same after costs.
    pub net_certainty_equivalent_bps: f64,
    pub break_even: BreakEven,
}

/// Each strategy's summed loss less the best one's, on up to 100 dates. The `losses` route has every date.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Cumulative {
    pub dates: Vec<NaiveDate>,
    pub values: IndexMap<String, Vec<f64>>,
}

impl Track {
    pub fn losses(&self, loss: Loss, cost: f64) -> Vec<f64> {
        let centre = mean(&self.returns);
        match loss {
            Loss::SquaredDemeaned => self.returns.iter().map(|earned| (earned - centre).powi(2)).collect(),
            Loss::Gmvp => {
                self.returns.iter().zip(&self.expected).map(|(earned, mean)| (earned - mean).powi(2)).collect()
            }
            Loss::RealizedVariance => self.realized.clone(),
            Loss::NegativeNetReturn => self.net_returns(cost).iter().map(|earned| -earned).collect(),
            Loss::NegativeInformationRatio => {
                let leads = self.net_leads(cost);
                let deviation = variance(&leads).sqrt();
                // A replica has no ratio, and counts as one of 0.
                leads.iter().map(|lead| if deviation > NO_TRADE { -lead / deviation } else { 0.0 }).collect()
            }
        }
    }
}

/// The running sum of one series less another.
pub fn cumulative_difference(series: &[f64], base: &[f64]) -> Vec<f64> {
    let add = |sum: &mut f64, (a, b)| {
        *sum += a - b;
        Some(*sum)
    };
    series.iter().zip(base).scan(0.0, add).collect()
}

impl Comparison {
    pub fn of(backtest: &Backtest, results: &IndexMap<String, Measures>) -> Self {
        let mut method = backtest.settings.comparison.clone();
        let losses = backtest.loss_series();
        let names: Vec<String> = results.keys().cloned().collect();
        let count = names.len();
        let periods = losses[0].len();
        let block = method.block.map(|block| block as usize);
        let means: Vec<f64> = losses.iter().map(|series| mean(series)).collect();
        let best = (0..count).min_by(|&a, &b| means[a].total_cmp(&means[b])).unwrap_or(0);
        let seed = method.seed.unwrap_or(0).into();
        let tests = method.tests(&losses);
        // In basis points a period: what rates by asset, quadratic costs and borrow fees add to `cost_bps`.
        let other_costs = |track: &Track| {
            let beyond = |t: usize| track.cost(t, backtest.cost()) - backtest.cost() * track.turnover[t];
            1e4 * ((0..periods).map(beyond).sum::<f64>() + track.borrow_fees.iter().sum::<f64>()) / periods as f64
        };
        let other_costs: Vec<f64> = backtest.tracks.iter().map(other_costs).collect();
        let lines: Vec<Utility> = backtest
            .tracks
            .iter()
            .zip(results.values())
            .map(|(track, measures)| backtest.utility(measures, track, 0..periods))
            .collect();
        let pair = |(i, j): (usize, usize)| {
            let identical = tests.as_ref().map_or(losses[i] == losses[j], |tests| tests.are_same(i, j));
            let difference = (tests.is_some() && !identical).then(|| Difference::new(&losses[i], &losses[j], block));
            Pair {
                from: names[i].clone(),
                to: names[j].clone(),
                identical,
                loss_difference: means[i] - means[j],
                diebold_mariano: difference.as_ref().map(Difference::diebold_mariano),
                fluctuation: difference.as_ref().map(|difference| difference.fluctuation(&backtest.dates[1..], seed)),
                certainty_equivalent_bps: lines[i].gain(lines[j], 0.0),
                net_certainty_equivalent_bps: lines[i].gain(lines[j], 1e4 * backtest.cost()) + other_costs[i]
                    - other_costs[j],
                break_even: lines[i].break_even(lines[j]),
            }
        };
        // Each switch is from the worse of the two to the better.
        let pairs = (0..count).flat_map(|i| (0..i).map(move |j| (i, j)));
        let pairs = pairs.map(|(i, j)| if means[i] >= means[j] { (i, j) } else { (j, i) });
        let pairs = pairs.collect::<Vec<_>>().into_par_iter().map(pair).collect();
        let inconclusive = tests.as_ref().is_some_and(|tests| is_inconclusive(tests, &losses, block));
        let measured = tests.as_ref().and_then(|tests| tests.measured_block);
        method.block.get_or_insert(measured.unwrap_or(shortest_block(periods)) as u32);

        let by_name = |values: Option<Vec<f64>>| names.iter().cloned().zip(values.unwrap_or_default()).collect();
        let mcs: IndexMap<String, f64> = by_name(tests.as_ref().map(Resampled::confidence_set));
        let shown = evenly(periods, CUMULATIVE_POINTS);
        let against_best = |series: &Vec<f64>| {
            let sums = cumulative_difference(series, &losses[best]);
            shown.iter().map(|&t| sums[t]).collect()
        };
        let mut comparison = Self {
            verdict: Vec::new(),
            best: names[best].clone(),
            confidence_set: mcs.iter().filter(|(_, p)| **p > 1.0 - CONFIDENCE).map(|(name, _)| name.clone()).collect(),
            spa: by_name(tests.as_ref().map(Resampled::superior_ability)),
            utility_envelope: envelope(&lines, &names),
            cumulative_loss_differences: Cumulative {
                dates: shown.iter().map(|&t| backtest.dates[t + 1]).collect(),
                values: names.iter().cloned().zip(losses.iter().map(against_best)).collect(),
            },
            inconclusive: Some(inconclusive),
            by_year: Some(sub_periods::by_year(backtest, results, &losses)),
            mcs,
            pairs,
            method,
        };
        comparison.verdict =
            [verdict::of(&comparison, results, backtest), verdict::caveats(results, backtest)].concat();
        comparison
    }
}
