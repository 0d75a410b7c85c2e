//! Rounds trades to whole lots.
//!
//! Of two lists of trades the better one overspends less, then breaks the limits less, then lies
//! nearer to the target. With few lines all nearby lists are tried, and with more a lot at a time.

use crate::allocation::program::{Limits, TOLERANCE};
use crate::numeric::Vector;

/// Up to this many lines in lots, every mix of these steps from the rounded-down trade is tried.
const FEW_LINES: usize = 8;
const STEPS: [f64; 4] = [0.0, 1.0, -1.0, -2.0];
/// Up to this many lines, a lot of one is also tried against a lot of another.
const PAIRED_LINES: usize = 120;
const MAX_SWEEPS: usize = 50;

/// One asset's part in the trades.
pub struct Line {
    pub price: f64,
    /// A quantity, as is the lot. A lot of 0 allows any fraction.
    pub held: f64,
    pub lot: f64,
    /// A share of the account.
    pub target: f64,
    /// Whether it is left as it is.
    pub frozen: bool,
}

impl Line {
    fn is_in_lots(&self) -> bool {
        self.lot > 0.0 && self.target != 0.0 && !self.frozen
    }

    /// The position after trading so many lots. It never crosses zero against the target: it is closed instead.
    fn after(&self, lots: f64) -> f64 {
        let position = self.held + lots * self.lot;
        if position * self.target > 0.0 { position } else { 0.0 }
    }

    /// The most lots that leave the position at `wanted` or below.
    fn lots_below(&self, wanted: f64) -> f64 {
        ((wanted - self.held) / self.lot + 1e-9).floor()
    }

    /// The position so many lots from another.
    fn step(&self, position: f64, lots: f64) -> f64 {
        // A position that was closed may lie between two lots.
        let below = self.lots_below(position);
        let is_between = position - (self.held + below * self.lot) > 1e-9 * self.lot;
        self.after(below + lots + f64::from(is_between && lots < 0.0))
    }
}

/// Lower is better, field by field.
#[derive(Clone, Copy)]
struct Score {
    overdraft: f64,
    breach: f64,
    deviation: f64,
}

impl Score {
    fn beats(self, other: Self) -> bool {
        if self.overdraft != other.overdraft {
            return self.overdraft < other.overdraft;
        }
        if (self.breach - other.breach).abs() > TOLERANCE {
            return self.breach < other.breach;
        }
        self.deviation < other.deviation - 1e-12
    }
}

pub struct Rounding<'a> {
    pub lines: &'a [Line],
    pub cash: f64,
    /// The account's value before the trades.
    pub value: f64,
    /// For each unit of value that is traded.
    pub cost: f64,
    /// On the weights after the trades. The targets meet them, and the budget is not among them.
    pub limits: &'a Limits,
}

impl Rounding<'_> {
    pub fn fees(&self, positions: &[f64]) -> f64 {
        let traded = self.lines.iter().zip(positions).map(|(line, position)| (position - line.held).abs() * line.price);
        self.cost * traded.fold(0.0, |sum, value| sum + value)
    }

    pub fn cash_after(&self, positions: &[f64]) -> f64 {
        let spent: f64 =
            self.lines.iter().zip(positions).map(|(line, position)| (position - line.held) * line.price).sum();
        self.cash - spent - self.fees(positions)
    }

    pub fn weights(&self, positions: &[f64]) -> Vector {
        let value = self.value - self.fees(positions);
        Vector::from_fn(positions.len(), |i, _| positions[i] * self.lines[i].price / value)
    }

    fn score(&self, positions: &[f64]) -> Score {
        let weights = self.weights(positions);
        Score {
            overdraft: (-self.cash_after(positions)).max(0.0),
            breach: self.limits.excesses(&weights).sum(),
            deviation: self.lines.iter().zip(&weights).map(|(line, weight)| (weight - line.target).abs()).sum(),
        }
    }

    /// The positions if any fraction could be traded. Fees come out of what is invested.
    fn exact(&self) -> Vec<f64> {
        let at = |invested: f64| -> Vec<f64> {
            let position = |line: &Line| {
                let wanted = line.target * invested / line.price;
                let is_rounding = ((wanted - line.held) * line.price).abs() < 1e-12 * self.value && wanted != 0.0;
                if line.frozen || is_rounding { line.held } else { wanted }
            };
            self.lines.iter().map(position).collect()
        };
        at(largest(0.0, self.value, |invested| invested + self.fees(&at(invested)) <= self.value))
    }

    /// Whether a position may be considered at all. It may not pass its own bound away from zero. Nor
    /// may a short one be larger than the nearest lot, since its proceeds would only flatter the cash.
    fn allows(&self, i: usize, position: f64, exact: f64) -> bool {
        let line = &self.lines[i];
        if position.abs() <= exact.abs() {
            return true;
        }
        let weight = |position: f64| position * line.price / self.value;
        if line.target > 0.0 {
            return weight(position) <= self.limits.upper[i] + TOLERANCE;
        }
        let smaller = line.step(position, 1.0);
        let is_nearest = exact - position <= smaller - exact;
        let is_required = weight(smaller) > self.limits.upper[i] + TOLERANCE;
        (is_nearest || is_required) && weight(position) >= self.limits.lower[i] - TOLERANCE
    }

    /// Rounds the shorts towards zero, and the longs down until the cash suffices.
    fn rounded_down(&self, exact: &[f64]) -> Vec<f64> {
        // From 2 down to 1 the longs shrink to their floors, and from there to nothing.
        let at = |size: f64| -> Vec<f64> {
            let position = |(i, (line, &exact)): (usize, (&Line, &f64))| {
                if line.frozen || exact == 0.0 || (exact < 0.0 && line.lot == 0.0) {
                    return exact;
                }
                if exact < 0.0 {
                    let below = line.after(line.lots_below(exact));
                    return if exact - below < 1e-9 * line.lot { below } else { line.step(below, 1.0) };
                }
                let floor = exact * (self.limits.lower[i] / line.target).max(0.0);
                let wanted = if size >= 1.0 { exact - (2.0 - size) * (exact - floor) } else { size * floor };
                if line.lot == 0.0 { wanted } else { line.after(line.lots_below(wanted)) }
            };
            self.lines.iter().zip(exact).enumerate().map(position).collect()
        };
        at(largest(0.0, 2.0, |size| self.cash_after(&at(size)) >= 0.0))
    }

    /// The positions after the trades.
    pub fn positions(&self) -> Vec<f64> {
        let exact = self.exact();
        let start = self.rounded_down(&exact);
        let mut search = Search { rounding: self, exact: &exact, score: self.score(&start), positions: start };
        let mut in_lots: Vec<usize> = (0..exact.len()).filter(|&i| self.lines[i].is_in_lots()).collect();
        if in_lots.len() <= FEW_LINES {
            search.try_all_nearby(&in_lots);
        }
        // Those that rounding cut the most get the spare cash first.
        let cut = |i: usize| (exact[i] - search.positions[i]) / self.lines[i].lot;
        in_lots.sort_by(|&a, &b| cut(b).total_cmp(&cut(a)));
        for _ in 0..MAX_SWEEPS {
            let mut improved = false;
            for &i in &in_lots {
                improved |= search.try_steps(&[(i, 1.0)]) || search.try_steps(&[(i, -1.0)]);
            }
            if !improved && in_lots.len() <= PAIRED_LINES {
                for &i in &in_lots {
                    for &j in in_lots.iter().filter(|&&j| j != i) {
                        let lot_value = |k: usize| self.lines[k].lot * self.lines[k].price;
                        let to_pay = (lot_value(i) / lot_value(j)).ceil();
                        improved |=
                            search.try_steps(&[(i, 1.0), (j, -1.0)]) || search.try_steps(&[(i, 1.0), (j, -to_pay)]);
                    }
                }
            }
            if !improved {
                break;
            }
        }
        search.positions
    }
}

/// The largest value from `low` to `high` at which something holds that holds for all smaller ones.
fn largest(mut low: f64, mut high: f64, holds: impl Fn(f64) -> bool) -> f64 {
    if holds(high) {
        return high;
    }
    for _ in 0..60 {
        let middle = low.midpoint(high);
        if holds(middle) { low = middle } else { high = middle }
    }
    low
}

struct Search<'a> {
    rounding: &'a Rounding<'a>,
    exact: &'a [f64],
    positions: Vec<f64>,
    score: Score,
}

impl Search<'_> {
    /// Takes the positions if they are better.
    fn offer(&mut self, positions: &[f64]) -> bool {
        let score = self.rounding.score(positions);
        let is_better = score.beats(self.score);
        if is_better {
            self.positions.copy_from_slice(positions);
            self.score = score;
        }
        is_better
    }

    /// Offers some lines moved by so many lots each.
    fn try_steps(&mut self, steps: &[(usize, f64)]) -> bool {
        let mut positions = self.positions.clone();
        for &(i, lots) in steps {
            positions[i] = self.rounding.lines[i].step(positions[i], lots);
            if !self.rounding.allows(i, positions[i], self.exact[i]) {
                return false;
            }
        }
        self.offer(&positions)
    }

    fn try_all_nearby(&mut self, in_lots: &[usize]) {
        let choices = |&i: &usize| {
            let line = &self.rounding.lines[i];
            let mut positions = STEPS.map(|step| line.after(line.lots_below(self.exact[i]) + step)).to_vec();
            positions.retain(|&position| self.rounding.allows(i, position, self.exact[i]));
            positions.dedup();
            positions
        };
        let choices: Vec<Vec<f64>> = in_lots.iter().map(choices).collect();
        let mut positions = self.positions.clone();
        for mut mix in 0..choices.iter().map(Vec::len).product() {
            for (&i, own) in in_lots.iter().zip(&choices) {
                positions[i] = own[mix % own.len()];
                mix /= own.len();
            }
            self.offer(&positions);
        }
    }
}
