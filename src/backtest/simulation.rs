//! Walks each strategy through simulated markets, where the best weights are known (Reh 2022, sections 2.3.4 and 3.5).

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Layout, place};
use crate::control::Control;
use crate::error::{Code, Error, Result, check, ensure};
use crate::market::min_variance;
use crate::models::Needs;
use crate::numeric::linalg::{Cholesky, apply, submatrix};
use crate::numeric::{Matrix, Vector, mean, variance};
use crate::strategy::{Day, History, SimulatedMarket, Walk};

/// The most entries of true covariances that one path may keep.
const MAX_ENTRIES: usize = 30_000_000;

/// Also walk the strategies through markets that are drawn from a DCC model of the data.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SimulationSettings {
    /// By default 20.
    #[schema(minimum = 2, maximum = 1000)]
    paths: Option<u16>,
    /// The rows of each path that are scored, after a window; by default 250, or the backtest's if those are fewer.
    #[schema(minimum = 1, maximum = 65535)]
    rows: Option<u16>,
    #[serde(default)]
    seed: u32,
}

/// How near each strategy came to the true minimum-variance portfolio.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SimulatedMarkets {
    /// The annual volatility of that portfolio.
    pub true_volatility: f64,
    /// The least that any fully invested strategy can have (Ferson and Siegel 2001).
    pub least_volatility: f64,
    pub results: IndexMap<String, SimulatedResult>,
}

/// One strategy, over all paths and rows.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SimulatedResult {
    /// Annual, under the true covariances and means.
    pub volatility: f64,
    /// The mean Σ|w − true w|.
    pub distance: f64,
    /// Its true variance over the least, as a mean over the paths.
    pub variance_ratio: f64,
    /// The standard error of that mean.
    pub variance_ratio_error: f64,
}

/// The true minimum-variance portfolio of one row, and the terms of Reh's equations 2.11 to 2.13, for Λ = Σ + μμ′.
struct Truth {
    weights: Vector,
    /// 1 / 1′Λ⁻¹1, and what γ₁ and γ₂ are the means of.
    terms: [f64; 3],
}

impl Truth {
    fn new(covariance: Matrix, means: &Vector) -> Result<Self> {
        let singular = |_| Error::new(Code::FitFailed, "a covariance is singular; remove twin assets");
        let moments = Cholesky::new(&covariance + means * means.transpose()).map_err(singular)?;
        let ones = moments.solve(Vector::repeat(means.len(), 1.0));
        let mixed = ones.dot(means);
        let terms = [
            ones.sum().recip(),
            mixed / ones.sum(),
            means.dot(&moments.solve(means.clone())) - mixed * mixed / ones.sum(),
        ];
        Ok(Self { weights: min_variance(covariance)?, terms })
    }
}

/// The least unconditional variance, from the terms of equally likely rows.
fn ferson_siegel(rows: &[[f64; 3]]) -> f64 {
    let [least, first, second] = [0, 1, 2].map(|k| rows.iter().map(|terms| terms[k]).sum::<f64>() / rows.len() as f64);
    least - first * first / (1.0 - second)
}

/// Some weights under one row's truth.
struct Score {
    variance: f64,
    expected: f64,
    distance: f64,
}

/// The variance of the returns that these rows lead to.
fn total_variance(scores: &[Score]) -> f64 {
    let expected = Vector::from_iterator(scores.len(), scores.iter().map(|score| score.expected));
    mean_of(scores, |score| score.variance) + expected.variance()
}

fn mean_of(scores: &[Score], of: fn(&Score) -> f64) -> f64 {
    scores.iter().map(of).sum::<f64>() / scores.len() as f64
}

impl SimulationSettings {
    /// Checks them, and writes their defaults in. `needs` are the strategies' models'.
    pub(super) fn resolve(
        &mut self,
        assets: usize,
        scored: usize,
        mut needs: impl Iterator<Item = Needs>,
    ) -> Result<()> {
        check("paths", Some((*self.paths.get_or_insert(20)).into()), |x| (2.0..=1e3).contains(&x), "from 2 to 1000")?;
        let rows = usize::from(*self.rows.get_or_insert(scored.min(250) as u16));
        ensure!(
            (1..=scored).contains(&rows),
            InvalidStrategy,
            "rows is {rows}; give from 1 to the {scored} that are scored"
        );
        ensure!(
            rows * assets * assets <= MAX_ENTRIES,
            TooLarge,
            "{rows} true covariances of {assets} assets would need too much memory; lower rows"
        );
        ensure!(
            needs.all(|needs| matches!(needs, Needs::Returns | Needs::Either)),
            InvalidStrategy,
            "only returns are simulated; leave out the models of realized covariances"
        );
        Ok(())
    }

    /// The rows that one strategy is walked through, on all paths.
    pub(super) fn steps(&self) -> usize {
        usize::from(self.paths.unwrap_or(0)) * usize::from(self.rows.unwrap_or(0))
    }

    pub(super) fn run(&self, layout: &Layout, control: &Control) -> Result<SimulatedMarkets> {
        let Layout { history, strategies, .. } = layout;
        let market = SimulatedMarket::fit(history, layout.scored.end - 1, control)?;
        let kept = usize::from(self.rows.unwrap_or(1));
        let window = strategies.iter().map(|strategy| strategy.window).max().unwrap_or(0);
        let open = history.open_rows(0..layout.scored.end);
        let rows = &open[open.len().saturating_sub(window + kept)..];
        // A benchmark's column is no part of the best portfolio, as it cannot be held.
        let is_asset = |&i: &usize| {
            strategies.iter().all(|strategy| strategy.benchmark_column(history) != Some(market.columns[i]))
        };
        let assets: Vec<usize> = (0..market.columns.len()).filter(is_asset).collect();

        let mut terms = Vec::new();
        let mut best = Vec::new();
        let mut scores: Vec<Vec<Score>> = strategies.iter().map(|_| Vec::new()).collect();
        for path in 0..self.paths.unwrap_or(0) {
            let path = market.draw(rows, kept, u64::from(self.seed) << 32 | u64::from(path), control)?;
            let mut truths = Vec::with_capacity(kept);
            for covariance in &path.covariances {
                let truth = Truth::new(submatrix(covariance, &assets), &market.means.select_rows(&assets))?;
                let mut weights = Vector::zeros(market.columns.len());
                assets.iter().zip(&truth.weights).for_each(|(&i, weight)| weights[i] = *weight);
                truths.push(weights);
                terms.push(truth.terms);
            }
            let score = |t: usize, weights: &Vector| Score {
                variance: weights.dot(&apply(&path.covariances[t], weights)),
                expected: weights.dot(&market.means),
                distance: (weights - &truths[t]).lp_norm(1),
            };
            best.extend((0..kept).map(|t| score(t, &truths[t])));

            let simulated = History::at_frequency(&path.returns, history.frequency);
            let first = simulated.len() - kept;
            let record = |day: Day| {
                let weights = Vector::from_fn(market.columns.len(), |i, _| day.weights[market.columns[i]]);
                Ok(score(day.row - first, &weights))
            };
            for ((strategy, scores), name) in strategies.iter().zip(&mut scores).zip(layout.settings.strategies.keys())
            {
                let walked = Walk::new(&simulated, strategy, first..simulated.len())
                    .and_then(|walk| walk.run(&[], control, record));
                scores.extend(walked.map_err(|error| error.at(place(name)))?);
            }
        }

        let annual = |variance: f64| (variance.max(0.0) * layout.terms.periods_per_year).sqrt();
        let result = |scores: &Vec<Score>| {
            let ratio = |(own, best)| mean_of(own, |score| score.variance) / mean_of(best, |score| score.variance);
            let ratios: Vec<f64> = scores.chunks(kept).zip(best.chunks(kept)).map(ratio).collect();
            SimulatedResult {
                volatility: annual(total_variance(scores)),
                distance: mean_of(scores, |score| score.distance),
                variance_ratio: mean(&ratios),
                variance_ratio_error: (variance(&ratios) / ratios.len() as f64).sqrt(),
            }
        };
        Ok(SimulatedMarkets {
            true_volatility: annual(total_variance(&best)),
            least_volatility: annual(ferson_siegel(&terms)),
            results: layout.settings.strategies.keys().cloned().zip(scores.iter().map(result)).collect(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_floor_is_the_least_variance_of_any_rule_on_a_grid() {
        let means = Vector::from_vec(vec![0.5, -0.3]);
        let states =
            [[1.0, 0.2, 0.2, 4.0], [3.0, -0.5, -0.5, 0.6]].map(|entries| Matrix::from_row_slice(2, 2, &entries));
        let variance = |shares: [f64; 2]| {
            let score = |k: usize| {
                let weights = Vector::from_vec(vec![shares[k], 1.0 - shares[k]]);
                Score { variance: weights.dot(&(&states[k] * &weights)), expected: weights.dot(&means), distance: 0.0 }
            };
            total_variance(&[score(0), score(1)])
        };
        let grid = (0..250_000).map(|k| variance([k / 500, k % 500].map(|steps| f64::from(steps) / 500.0)));
        let truths = states.clone().map(|covariance| Truth::new(covariance, &means).unwrap());
        let floor = ferson_siegel(&[truths[0].terms, truths[1].terms]);
        assert!((0.0..1e-5).contains(&(grid.fold(f64::INFINITY, f64::min) - floor)));
        assert!(variance([truths[0].weights[0], truths[1].weights[0]]) > floor + 1e-3);
    }
}
