//! The least mean of the worst losses, as a linear programme:
//!
//! ```text
//! minimise ζ + Σₜ uₜ / (periods in the tail),    uₜ ≥ 0,    uₜ ≥ lossₜ(w) − ζ
//! ```
//!
//! Only the tail's losses bind, and most assets stay on a bound. So it solves for some of each, adds
//! the losses that break and the assets that would help, and ends when there are none.

use indexmap::{IndexMap, IndexSet};

use super::conic::{Programme, Row};
use super::problem::{Limits, Problem, Terms};
use super::status::{Solve, Unsolved};
use crate::error::{Result, check};
use crate::numeric::linalg::apply;
use crate::numeric::{Matrix, Vector};

const MAX_ROUNDS: usize = 200;
const ACCURACY: f64 = 1e-10;
/// A weight this near to a bound is on it.
const DUST: f64 = 1e-7;
/// The most assets that a round frees.
const FREED: usize = 12;
/// The losses that a round looks at, as a multiple of the tail's.
const MARGIN: f64 = 1.5;

pub fn resolve_confidence(given: &mut Option<f64>) -> Result<f64> {
    let confidence = *given.get_or_insert(0.95);
    check("confidence", Some(confidence), |x| (0.5..1.0).contains(&x), "from 0.5 to below 1, such as 0.95")?;
    Ok(confidence)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Loss {
    OfPeriod,
    SincePeak,
}

pub struct Tail {
    pub loss: Loss,
    pub confidence: f64,
}

/// The periods over which a loss is summed. A drawdown is the largest of those that end on its period.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Span {
    first: usize,
    last: usize,
}

struct Search<'a> {
    loss: Loss,
    scenarios: &'a Matrix,
    /// A column for each period, of the assets' summed returns before it; and one after the last.
    totals: Matrix,
    /// The periods in the tail.
    mass: f64,
    limits: &'a Limits,
    spans: IndexSet<Span>,
    is_free: Vec<bool>,
}

/// The solution for the spans and the free assets so far.
struct Partial {
    weights: Vector,
    /// The loss at which the tail begins.
    edge: f64,
    /// Of the objective, in every asset.
    slope: Vector,
}

impl Tail {
    /// `scenarios` have a column for each asset, and `start` is within the limits.
    pub fn solve(&self, scenarios: &Matrix, limits: &Limits, start: Vector) -> Solve<Vector> {
        let (periods, n) = scenarios.shape();
        let mut totals = Matrix::zeros(n, periods + 1);
        (0..periods).for_each(|t| (0..n).for_each(|i| totals[(i, t + 1)] = totals[(i, t)] + scenarios[(t, i)]));
        let is_free: Vec<bool> = (0..n).map(|i| limits.lower[i] < start[i] && start[i] < limits.upper[i]).collect();
        let mass = ((1.0 - self.confidence) * periods as f64).max(1.0);
        let mut count = (MARGIN * mass).ceil() as usize + 2 * is_free.iter().filter(|is_free| **is_free).count();
        let mut search = Search { loss: self.loss, scenarios, totals, mass, limits, spans: IndexSet::new(), is_free };

        let worst = search.worst(&start, count);
        let slope = worst.iter().take(mass.ceil() as usize).map(|(span, _)| search.gradient(*span)).sum();
        search.spans.extend(worst.into_iter().map(|(span, _)| span));
        search.free_the_helpful(&start, &slope)?;
        let mut weights = start;
        for _ in 0..MAX_ROUNDS {
            let found = match search.solve(&weights) {
                // Too few losses hold the weights in.
                Err(Unsolved::Unbounded) if count < periods => {
                    count *= 2;
                    let worst = search.worst(&weights, count);
                    search.spans.extend(worst.into_iter().map(|(span, _)| span));
                    continue;
                }
                found => found?,
            };
            weights = found.weights;
            let mut worst = search.worst(&weights, count);
            worst.retain(|(span, _)| !search.spans.contains(span));
            let breaks = worst.first().is_some_and(|(_, loss)| *loss > found.edge + DUST);
            if breaks {
                search.spans.extend(worst.into_iter().map(|(span, _)| span));
            }
            if !search.free_the_helpful(&weights, &found.slope)? && !breaks {
                return polish(&weights, limits);
            }
        }
        Err(Unsolved::Inaccurate)
    }
}

impl Search<'_> {
    /// Of a span's loss, in each weight.
    fn gradient(&self, Span { first, last }: Span) -> Vector {
        self.totals.column(first) - self.totals.column(last + 1)
    }

    /// The largest losses of these weights, the largest first.
    fn worst(&self, weights: &Vector, count: usize) -> Vec<(Span, f64)> {
        let mut losses = Vec::with_capacity(self.scenarios.nrows());
        let mut first = 0;
        let mut loss = 0.0;
        for (last, earned) in apply(self.scenarios, weights).iter().enumerate() {
            if self.loss == Loss::OfPeriod || loss <= 0.0 {
                first = last;
                loss = 0.0;
            }
            loss -= earned;
            losses.push((Span { first, last }, loss));
        }
        losses.sort_by(|a, b| b.1.total_cmp(&a.1));
        losses.truncate(count);
        losses
    }

    /// The assets that are not free stay as they are in `weights`.
    fn solve(&self, weights: &Vector) -> Solve<Partial> {
        let n = weights.len();
        let (free, fixed): (Vec<usize>, Vec<usize>) = (0..n).partition(|&i| self.is_free[i]);
        let mut limits = self.limits.clone();
        fixed.iter().for_each(|&i| limits.pin(i, weights[i]));
        let mut programme = Programme::within(Vector::zeros(n), &limits)?;
        let edge = programme.variable(1.0);
        if self.loss == Loss::SincePeak {
            programme.bound(vec![(edge, 1.0)], 0.0, f64::INFINITY);
        }
        let mut beyond = IndexMap::new();
        let mut places = Vec::new();
        for &span in &self.spans {
            let excess = *beyond.entry(span.last).or_insert_with(|| {
                let excess = programme.variable(self.mass.recip());
                programme.bound(vec![(excess, 1.0)], 0.0, f64::INFINITY);
                excess
            });
            let gradient = self.gradient(span);
            let row: Row = free.iter().map(|&i| (i, gradient[i])).chain([(edge, -1.0), (excess, -1.0)]).collect();
            places.push(programme.limit(row, -fixed.iter().map(|&i| gradient[i] * weights[i]).sum::<f64>()));
        }
        let optimum = programme.solve_to(ACCURACY)?;
        Ok(Partial {
            weights: Vector::from_fn(n, |i, _| if self.is_free[i] { optimum.variables[i] } else { weights[i] }),
            edge: optimum.variables[edge],
            slope: self
                .spans
                .iter()
                .zip(places)
                .map(|(&span, place)| self.gradient(span) * optimum.multipliers[place])
                .sum(),
        })
    }

    /// Frees the assets that a small step down the slope would move, and tells whether there were any.
    fn free_the_helpful(&mut self, weights: &Vector, slope: &Vector) -> Solve<bool> {
        if !self.is_free.contains(&false) || slope.amax() == 0.0 {
            return Ok(false);
        }
        let moved = (nearest(&(weights - slope * (0.1 / slope.amax())), self.limits.clone())? - weights).abs();
        let mut helpful: Vec<usize> =
            (0..weights.len()).filter(|&i| !self.is_free[i] && moved[i] > 0.1 * DUST).collect();
        helpful.sort_by(|&a, &b| moved[b].total_cmp(&moved[a]));
        helpful.iter().take(FREED).for_each(|&i| self.is_free[i] = true);
        Ok(!helpful.is_empty())
    }
}

fn nearest(point: &Vector, limits: Limits) -> Solve<Vector> {
    Problem::scaled(Matrix::identity(point.len(), point.len()), point.clone(), limits).solve(Some(point))
}

/// Takes the interior-point solver's dust off, so that what is not held is exactly zero.
fn polish(rough: &Vector, limits: &Limits) -> Solve<Vector> {
    let trades = limits.sums.iter().any(|sum| matches!(sum.terms, Terms::Turnover));
    let mut pinned = limits.clone();
    for (i, weight) in rough.iter().enumerate() {
        let cuts = [limits.lower[i], limits.upper[i], 0.0, if trades { limits.held[i] } else { 0.0 }];
        let is_near = |cut: &f64| (cut - weight).abs() < DUST && (limits.lower[i]..=limits.upper[i]).contains(cut);
        if let Some(cut) = cuts.into_iter().find(is_near) {
            pinned.pin(i, cut);
        }
    }
    nearest(rough, pinned).or_else(|_| nearest(rough, limits.clone()))
}
