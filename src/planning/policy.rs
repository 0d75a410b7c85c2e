//! A policy by simulation and regression (Brandt, Goyal, Santa-Clara and Stroud 2005; Nijssen 2010, chapter 5).
//!
//! Backwards from the last step, the value of next period's wealth is expanded about what cash would
//! bring. With final wealth E and later growth ψ on each path, the weights x solve
//!
//! ```text
//! E[ u′(E) ψ R ] = W · E[ −u″(E) ψ² R R′ ] x    less the terms of higher order,
//! ```
//!
//! where R is the excess return, and each expectation is a regression on today's state.
//!
//! For a long or cautious plan a few paths hold nearly all of u′ψ, and those regressions break
//! down. So its logarithm, with half its residual variance added to keep the mean, is replaced by a
//! fit on the next state, less that fit's own on today's.
//! The first keeps what the next return says of the future, and the second cancels from both sides.

use rayon::prelude::*;

use super::choice::{Bounds, MAX_ASSETS, Weights};
use super::paths::Step;
use super::regression::{Basis, Design, Method};
use super::rule::{Node, Rule, locate};
use super::utility::{Family, Utility};
use crate::control::Control;
use crate::error::Result;
use crate::market::realized::{entries, packed_len, position};
use crate::numeric::linalg::column_mean;
use crate::numeric::{Matrix, mean};

/// On a path that ends in ruin, final wealth has no slope; it counts as this share of the growth.
const MIN_SLOPE_SHARE: f64 = 0.1;
const MAX_ROUNDS: usize = 40;
pub const HIGHEST_ORDER: usize = 8;
/// The mean change of a weight at which the higher orders have settled.
const SETTLED: f64 = 1e-4;
/// The share of the way that each round goes, until one overshoots.
const FIRST_SHARE: f64 = 0.9;

/// What a policy is fitted for.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub steps: &'a [Step],
    pub utility: Utility,
    pub bounds: Bounds,
    pub wealth: f64,
    pub order: usize,
    pub method: Method,
    pub degree: usize,
    pub smoothing: bool,
    /// The points of the wealth grid; 1 where wealth does not matter.
    pub points: usize,
}

/// The rules, and what went wrong in fitting them.
#[derive(Default)]
pub struct Policy {
    pub rules: Vec<Rule>,
    /// Today's weights, where a limit on later changes has moved them from the first rule's.
    pub first: Option<Weights>,
    /// The largest share of a step's paths whose fitted curvature could not be trusted.
    pub distrusted: f64,
    /// The share of the steps and wealths at which the higher orders failed to settle, so that the second stands.
    pub unsettled: f64,
    /// How far the highest order would move a weight today, with the later choices as they are.
    pub truncation: f64,
}

/// What each path comes to, from one node on.
struct Future {
    wealth: f64,
    ends: Vec<f64>,
    growths: Vec<f64>,
}

impl Future {
    /// Where wealth does not matter, all that the future adds is the sure growth that it is worth in each state.
    /// With that in the place of each path's own, an earlier step's regression bears one period's noise, not all periods'.
    fn make_sure(&mut self, design: &Design, aversion: f64) {
        let logs = Matrix::from_fn(1, self.growths.len(), |_, path| self.growths[path].ln());
        self.growths = log_mean_power(design, &logs, 1.0 - aversion).iter().map(|log| log.exp()).collect();
        self.ends = self.growths.iter().map(|growth| self.wealth * growth).collect();
    }
}

/// ln E[xᵖ] / p in each path's state, from ln x. It is about the mean logarithm and p times half its variance.
fn log_mean_power(design: &Design, logs: &Matrix, power: f64) -> Matrix {
    let fit = |responses: &Matrix| design.fitted(&design.fit(responses, Method::LeastSquares));
    fit(&logs.zip_map(&fit(logs), |log, centre| log + 0.5 * power * (log - centre).powi(2)))
}

/// A path's final wealth from any wealth, and its slope in that.
///
/// On a grid the slope is that between nodes, since later weights respond to wealth. Holding them
/// fixed, as the papers do, overstates the curvature of the value and so invests too little.
fn outcome(futures: &[Future], path: usize, wealth: f64) -> (f64, f64) {
    let near = &futures[locate(futures.len(), |k| futures[k].wealth, wealth).0..];
    let (low, fixed) = (&near[0], near[0].growths[path]);
    let slope = near.get(1).map_or(fixed, |high| (high.ends[path] - low.ends[path]) / (high.wealth - low.wealth));
    (low.ends[path] + slope * (wealth - low.wealth), slope.max(MIN_SLOPE_SHARE * fixed))
}

impl Task<'_> {
    /// The wealths to solve at, step by step: about that of cash, and wider as the assets' risk adds up.
    fn grids(&self) -> Vec<Vec<f64>> {
        let (mut cash, mut variance) = (self.wealth, 0.0);
        let reach = |i: usize| self.bounds.upper[i].abs().max(self.bounds.lower[i].abs()).min(2.0);
        let grid = |(t, step): (usize, &Step)| {
            let (centre, width) = (cash.max(0.2 * self.wealth), (0.1 + 3.0 * f64::sqrt(variance)).min(2.5));
            let (low, high) = (centre.ln() - width - if cash < centre { 1.0 } else { 0.0 }, centre.ln() + width);
            let point = |k: usize| (low + (high - low) * k as f64 / (self.points - 1) as f64).exp();
            let grid = if t == 0 || self.points == 1 {
                vec![if t == 0 { cash } else { centre }]
            } else {
                (0..self.points).map(point).collect()
            };
            variance +=
                (0..self.bounds.assets).map(|i| step.excess.row(i).variance() * reach(i).powi(2)).fold(0.0, f64::max);
            cash = step.grow(cash, 0.0);
            grid
        };
        self.steps.iter().enumerate().map(grid).collect()
    }

    /// A policy that is not `farsighted` is the myopic one: each step expects only cash after it.
    pub fn fit(&self, farsighted: bool, control: &Control) -> Result<Policy> {
        let paths = self.steps[0].excess.ncols();
        let mut futures = vec![Future { wealth: 0.0, ends: vec![0.0; paths], growths: vec![1.0; paths] }];
        let (mut policy, mut later) = (Policy::default(), None::<Design>);
        for (step, grid) in self.steps.iter().zip(self.grids()).rev() {
            let basis = Basis::new(&step.states, self.degree);
            let design = Design::new(basis.at(&step.states));
            let solve = |&wealth: &f64| {
                let outlook: Vec<(f64, f64)> =
                    (0..paths).map(|path| outcome(&futures, path, step.grow(wealth, 0.0))).collect();
                let (node, choices, settled) =
                    self.solve(step, wealth, &design, self.weigh(&outlook, &design, later.as_ref()));
                let follow = |(path, (weights, _)): (usize, &(Weights, bool))| {
                    let gain = if farsighted { step.gain(path, weights) } else { 0.0 };
                    let (end, growth) = outcome(&futures, path, step.grow(wealth, gain));
                    (end, growth * (step.cash + gain).max(1e-3))
                };
                let (ends, growths) = choices.iter().enumerate().map(follow).unzip();
                let distrusted = choices.iter().filter(|(_, trusted)| !trusted).count() as f64 / paths as f64;
                ((node, Future { wealth, ends, growths }), (distrusted, settled))
            };
            if self.order < HIGHEST_ORDER && policy.rules.len() + 1 == self.steps.len() {
                let outlook: Vec<_> = (0..paths).map(|path| outcome(&futures, path, step.grow(grid[0], 0.0))).collect();
                let weighed = self.weigh(&outlook, &design, later.as_ref());
                let today =
                    |order: usize| Task { order, ..*self }.solve(step, grid[0], &design, weighed.clone()).1[0].0;
                let gaps =
                    today(self.order).into_iter().zip(today(HIGHEST_ORDER)).map(|(own, best)| (own - best).abs());
                policy.truncation = gaps.fold(0.0, f64::max);
            }
            let (solved, troubles): (Vec<_>, Vec<_>) = grid.par_iter().map(solve).unzip();
            policy.distrusted =
                policy.distrusted.max(mean(&troubles.iter().map(|trouble| trouble.0).collect::<Vec<_>>()));
            let unsettled = troubles.iter().filter(|trouble| !trouble.1).count();
            policy.unsettled += unsettled as f64 / (grid.len() * self.steps.len()) as f64;
            let nodes;
            (nodes, futures) = solved.into_iter().unzip();
            if self.smoothing && self.points == 1 {
                futures[0].make_sure(&Design::new(basis.with_higher_powers(&design.terms)), self.utility.aversion);
            }
            later = Some(design);
            policy.rules.insert(0, Rule { basis, nodes });
            control.step()?;
        }
        Ok(policy)
    }

    /// u′ψ and −u″ψ² on each path, as two rows.
    fn weigh(&self, outlook: &[(f64, f64)], today: &Design, later: Option<&Design>) -> Matrix {
        let slopes = self.utility.slopes(&outlook.iter().map(|path| path.0).collect::<Vec<_>>());
        let raw = Matrix::from_fn(2, outlook.len(), |k, path| slopes[path][k] * outlook[path].1.powi(k as i32 + 1));
        let Some(later) = later.filter(|_| self.smoothing) else { return raw };
        let fit = |design: &Design, responses: &Matrix| design.fitted(&design.fit(responses, Method::LeastSquares));
        // Quadratic marginal utility can be negative, and is tame enough to be fitted as it is.
        if self.utility.family == Family::Quadratic {
            let (fitted, floor) = (fit(later, &raw), 0.05 * raw.row(1).mean());
            return fitted.map_with_location(|k, _, x| if k == 1 { x.max(floor) } else { x });
        }
        // Where wealth does not matter, the future has been made sure already.
        let logs = if self.points == 1 { raw.map(f64::ln) } else { log_mean_power(later, &raw.map(f64::ln), 1.0) };
        let foreseen = fit(today, &logs.rows(0, 1).into());
        logs.map_with_location(|_, path, log| (log - foreseen[path]).exp())
    }

    /// A node, each path's choice, and whether the higher orders settled.
    fn solve(&self, step: &Step, wealth: f64, design: &Design, weighed: Matrix) -> (Node, Vec<(Weights, bool)>, bool) {
        let (n, paths, unit) = (self.bounds.assets, weighed.ncols(), (wealth * weighed.row(1).mean()).recip());
        let mut moments = Matrix::zeros(n + packed_len(n), paths);
        for (path, own) in moments.as_mut_slice().chunks_exact_mut(n + packed_len(n)).enumerate() {
            let (r, first, second) =
                (step.excess_of(path), unit * weighed[(0, path)], unit * wealth * weighed[(1, path)]);
            own.iter_mut()
                .zip(r.iter().map(|r| first * r).chain(entries(n).map(|(i, j)| second * r[i] * r[j])))
                .for_each(|(own, x)| *own = x);
        }
        let mut typical: Vec<f64> = column_mean(&moments).data.into();
        // An asset without risk would leave the choice without a maximum.
        (0..n).for_each(|i| typical[n + position(i, i)] = typical[n + position(i, i)] * (1.0 + 1e-9) + 1e-14);
        let second_order = design.fit(&moments, self.method).transpose();
        let mut node = Node { wealth, coefficients: second_order.as_slice().into(), typical };
        let choose_all = |node: &Node| -> Vec<(Weights, bool)> {
            let terms = design.terms.as_slice().par_chunks_exact(design.terms.nrows()).with_min_len(512);
            terms.map(|terms| node.choose(terms, &self.bounds, self.bounds.idle())).collect()
        };
        let plain = choose_all(&node);
        if self.order == 2 || self.utility.family == Family::Quadratic {
            return (node, plain, true);
        }

        // The higher orders are evaluated at the last weights and join a, until the weights rest (equation 5.32).
        let mut choices = plain.clone();
        let mut share = FIRST_SHARE;
        let mut last = f64::INFINITY;
        for _ in 0..MAX_ROUNDS {
            let mut rest = moments.rows(0, n).into_owned();
            for (path, mut own) in rest.column_iter_mut().enumerate() {
                let move_size = wealth * step.gain(path, &choices[path].0) * weighed[(1, path)] / weighed[(0, path)];
                let terms = (2..self.order).scan(-move_size, |term, j| {
                    *term *= -move_size * self.utility.next_factor(j) / j as f64;
                    Some(*term)
                });
                own *= terms.sum::<f64>();
            }
            let aim = second_order.columns(0, n) + design.fit(&rest, self.method).transpose();
            node.coefficients.iter_mut().zip(&aim).for_each(|(own, aim)| *own += share * (aim - *own));
            let before = std::mem::replace(&mut choices, choose_all(&node));
            let gap = |(new, old): (&(Weights, bool), &(Weights, bool))| {
                (0..MAX_ASSETS).map(|i| (new.0[i] - old.0[i]).abs()).sum::<f64>()
            };
            let change = choices.iter().zip(&before).map(gap).sum::<f64>() / (paths * n) as f64 / share;
            if change < SETTLED && node.coefficients.iter().all(|x| x.is_finite()) {
                return (node, choices, true);
            }
            (share, last) = (if change > last { (share / 2.0).max(0.1) } else { share }, change);
        }
        (Node { coefficients: second_order.data.into(), ..node }, plain, false)
    }
}
