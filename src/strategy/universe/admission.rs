//! Which assets a fit takes in.

use super::{Reason, Rules};
use crate::numeric::linalg::{Faer, gram, product};
use crate::numeric::{Matrix, quantile};
use crate::strategy::{History, Resolved};

/// While even the oldest asset is short of `min_history`, this share of its returns is enough.
const SHARE_OF_OLDEST: f64 = 0.8;
/// An asset whose latest returns lie this many rows apart is of another frequency.
const SPARSE_ROWS: f64 = 3.0;
/// The returns from which that is told, and the fewest from which two assets are called twins.
const FEW_RETURNS: usize = 20;

/// One asset over a window.
#[derive(Clone, Copy)]
pub struct Tally {
    /// The rows since it listed, and those of them with a return.
    pub listed: usize,
    pub covered: usize,
}

/// For each column of the history, over these rows.
fn tallies(history: &History, rules: &Rules, open: &[usize]) -> Vec<Tally> {
    let mut tallies = vec![Tally { listed: 0, covered: 0 }; history.width()];
    let mut frozen = vec![false; history.width()];
    let mut any_frozen = false;
    // Most rows count for every asset alike.
    let mut ordinary = 0;
    // Backwards, so that a flat run is known to be long before its first rows are reached.
    for &row in open.iter().rev() {
        if history.is_ordinary(row) && !any_frozen {
            ordinary += 1;
            continue;
        }
        for ((tally, frozen), &runs) in tallies.iter_mut().zip(&mut frozen).zip(history.runs(row)) {
            *frozen = rules.is_frozen(runs, *frozen);
            tally.listed += usize::from(runs.listed());
            tally.covered += usize::from(runs.missing == 0 && !*frozen);
        }
        any_frozen = frozen.contains(&true);
    }
    tallies.iter().map(|own| Tally { listed: own.listed + ordinary, covered: own.covered + ordinary }).collect()
}

pub struct Admission<'a> {
    history: &'a History,
    rules: &'a Rules,
    /// The window's rows that are no holidays, and the row of the fit.
    open: &'a [usize],
    row: usize,
    /// For each column of the history.
    pub tallies: Vec<Tally>,
    pub refusals: Vec<Option<Reason>>,
}

impl<'a> Admission<'a> {
    pub fn new(history: &'a History, strategy: &Resolved, rules: &'a Rules, open: &'a [usize], row: usize) -> Self {
        let tallies = tallies(history, rules, open);
        let mut refusals: Vec<_> = (0..history.width()).map(|column| rules.bars(history, row, column)).collect();
        if let Some(benchmark) = strategy.benchmark_column(history) {
            refusals[benchmark] = Some(Reason::NoMember);
        }
        let mut admission = Self { history, rules, open, row, tallies, refusals };
        admission.refuse_the_unfit(strategy.model.measures_risk() && !history.is_realized());
        admission.refuse_the_young();
        admission.refuse_twins_and_the_small();
        admission
    }

    /// The columns that nothing has refused so far.
    pub fn candidates(&self) -> Vec<usize> {
        (0..self.refusals.len()).filter(|&column| self.refusals[column].is_none()).collect()
    }

    fn refuse_the_unfit(&mut self, needs_risk: bool) {
        for column in self.candidates() {
            let Tally { listed, covered } = self.tallies[column];
            self.refusals[column] = if (covered as f64) < self.rules.min_coverage * self.open.len() as f64 - 1e-9 {
                Some(Reason::Coverage(covered))
            } else if 2 * covered < listed && self.is_sparse(column) {
                Some(Reason::Sparse)
            } else {
                (needs_risk && covered > 1 && self.is_constant(column)).then_some(Reason::Constant)
            };
        }
    }

    fn is_constant(&self, column: usize) -> bool {
        let mut lowest = f64::INFINITY;
        let mut highest = f64::NEG_INFINITY;
        self.open.iter().all(|&row| {
            lowest = lowest.min(self.history.activity(row)[column]);
            highest = highest.max(self.history.activity(row)[column]);
            highest - lowest < 1e-12
        })
    }

    fn is_sparse(&self, column: usize) -> bool {
        let priced = (0..self.open.len()).rev().filter(|&t| !self.history.activity(self.open[t])[column].is_nan());
        let priced: Vec<usize> = priced.take(FEW_RETURNS + 1).collect();
        let mut steps: Vec<f64> = priced.windows(2).map(|pair| (pair[0] - pair[1]) as f64).collect();
        quantile(&mut steps, 0.5).is_some_and(|usual| usual >= SPARSE_ROWS)
    }

    fn refuse_the_young(&mut self) {
        let oldest = self.candidates().into_iter().map(|column| self.tallies[column].covered).max().unwrap_or(0);
        let needed = self.rules.min_history.min((SHARE_OF_OLDEST * oldest as f64) as usize).max(2);
        for column in self.candidates() {
            let returns = self.tallies[column].covered;
            self.refusals[column] = (returns < needed).then_some(Reason::Young { returns, needed });
        }
    }

    fn refuse_twins_and_the_small(&mut self) {
        let sizes = self.rules.largest.as_ref().and_then(|largest| self.history.side(&largest.by, self.row));
        let size = |column: usize| sizes.map_or(f64::NAN, |sizes| sizes.values[column]).max(f64::NEG_INFINITY);
        if let Some(limit) = self.rules.max_correlation {
            let mut ranked = self.candidates();
            // A few gaps must not decide between two old assets, nor change the choice from refit to refit.
            let listed = |column: usize| self.tallies[column].listed;
            ranked.sort_by(|&a, &b| listed(b).cmp(&listed(a)).then(size(b).total_cmp(&size(a))));
            let correlations = self.correlations(&ranked);
            for (position, &column) in ranked.iter().enumerate() {
                let is_twin =
                    |&other: &usize| self.refusals[ranked[other]].is_none() && correlations[(other, position)] > limit;
                let twin = (0..position).find(is_twin);
                self.refusals[column] =
                    twin.map(|other| Reason::Twin { of: ranked[other], correlation: correlations[(other, position)] });
            }
        }
        if let Some(largest) = &self.rules.largest {
            let mut ranked = self.candidates();
            ranked.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
            for (rank, column) in ranked.into_iter().enumerate() {
                let is_small = rank >= largest.count as usize || !size(column).is_finite();
                self.refusals[column] = is_small.then_some(Reason::Small);
            }
        }
    }

    /// About zero, of each two of these assets on the rows that both have.
    fn correlations(&self, columns: &[usize]) -> Matrix {
        if self.history.is_realized() {
            let mut total = Matrix::zeros(columns.len(), columns.len());
            let mut own = total.clone();
            for &row in self.open {
                let entry = |i: usize, j: usize| self.history.table.realized_covariance(row, columns[i], columns[j]);
                for (i, j) in (0..columns.len()).flat_map(|i| (0..columns.len()).map(move |j| (i, j))) {
                    if !entry(i, j).is_nan() {
                        total[(i, j)] += entry(i, j);
                        own[(i, j)] += entry(i, i);
                    }
                }
            }
            return total.map_with_location(|i, j, total| total / (own[(i, j)] * own[(j, i)]).sqrt());
        }
        let returns = self.history.window(self.open, columns);
        let seen = returns.map(|value| f64::from(!value.is_nan()));
        let returns = returns.map(|value| if value.is_nan() { 0.0 } else { value });
        let squares = product(returns.component_mul(&returns).faer(), seen.faer().transpose());
        let shared = gram(seen.faer(), 1.0);
        gram(returns.faer(), 1.0).map_with_location(|i, j, total| match shared[(i, j)] >= FEW_RETURNS as f64 {
            true => total / (squares[(i, j)] * squares[(j, i)]).sqrt(),
            false => 0.0,
        })
    }
}
