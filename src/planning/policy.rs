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
//! down. So its logarithm is replaced by a fit on the next state, less that fit's own on today's.
//! The first keeps what the next return says of the future, and the second cancels from both sides.

use rayon::prelude::*;

use super::choice::{Bounds, Curvature, MAX_ASSETS, Weights, is_definite};
use super::paths::Step;
use super::regression::{Basis, Design, Method};
use super::utility::{Family, Utility};
use crate::control::Control;
use crate::error::Result;
use crate::market::realized::{entries, packed_len, position};
use crate::numeric::linalg::column_mean;
use crate::numeric::{Matrix, dot, mean};

/// A fitted curvature is trusted only if it has at least this share of the mean one, in every direction.
const TRUSTED_SHARE: f64 = 0.1;
/// On a path that ends in ruin, final wealth has no slope; it counts as this share of the growth.
const MIN_SLOPE_SHARE: f64 = 0.1;
const MAX_ROUNDS: usize = 40;
/// The mean change of a weight at which the higher orders have settled.
const SETTLED: f64 = 1e-4;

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

/// How to choose at one step and one wealth.
struct Node {
    wealth: f64,
    /// A column for each entry of a, and then of B's lower triangle.
    coefficients: Matrix,
    /// Their means over the paths.
    typical: Vec<f64>,
}

pub struct Rule {
    pub basis: Basis,
    nodes: Vec<Node>,
}

/// The rules, and what went wrong in fitting them.
#[derive(Default)]
pub struct Policy {
    pub rules: Vec<Rule>,
    /// The largest share of a step's paths whose fitted curvature could not be trusted.
    pub distrusted: f64,
    /// Whether the higher orders failed to settle somewhere, so that the second stands.
    pub unsettled: bool,
}

/// What each path comes to, from one node on.
struct Future {
    wealth: f64,
    ends: Vec<f64>,
    growths: Vec<f64>,
}

/// The lower of the two nodes around a wealth, and the upper one's share.
fn locate(count: usize, of: impl Fn(usize) -> f64, wealth: f64) -> (usize, f64) {
    let lower = (1..count.saturating_sub(1)).take_while(|&k| of(k) <= wealth).count();
    (lower, if count > 1 { ((wealth - of(lower)) / (of(lower + 1) - of(lower))).clamp(0.0, 1.0) } else { 0.0 })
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

impl Node {
    /// The weights at a state, searched from some within the bounds, and whether the fitted curvature was trusted.
    fn choose(&self, terms: &[f64], bounds: &Bounds, from: Weights) -> (Weights, bool) {
        let (n, fitted) =
            (bounds.assets, |row: usize| dot(&self.coefficients.as_slice()[row * terms.len()..][..terms.len()], terms));
        let (mut a, mut b): (Weights, Curvature) = Default::default();
        (0..n).for_each(|i| a[i] = fitted(i));
        let mut spare = b;
        for (k, (i, j)) in entries(n).enumerate() {
            (b[i][j], spare[i][j]) = (fitted(n + k), self.typical[n + k]);
            (b[j][i], spare[i][j]) = (b[i][j], b[i][j] - TRUSTED_SHARE * spare[i][j]);
            spare[j][i] = spare[i][j];
        }
        let trusted = is_definite(spare, n);
        if !trusted {
            (0..n).for_each(|i| (0..n).for_each(|j| b[i][j] = self.typical[n + position(i, j)]));
        }
        (bounds.best(&a, &b, from), trusted)
    }
}

impl Rule {
    pub fn choose(&self, terms: &[f64], wealth: f64, bounds: &Bounds, from: Weights) -> Weights {
        let (lower, share) = locate(self.nodes.len(), |k| self.nodes[k].wealth, wealth);
        let low = self.nodes[lower].choose(terms, bounds, from).0;
        let high = if share > 0.0 { self.nodes[lower + 1].choose(terms, bounds, low).0 } else { low };
        std::array::from_fn(|i| low[i] + share * (high[i] - low[i]))
    }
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
            let (solved, troubles): (Vec<_>, Vec<_>) = grid.par_iter().map(solve).unzip();
            policy.distrusted =
                policy.distrusted.max(mean(&troubles.iter().map(|trouble| trouble.0).collect::<Vec<_>>()));
            policy.unsettled |= troubles.iter().any(|trouble| !trouble.1);
            let nodes;
            (nodes, futures) = solved.into_iter().unzip();
            policy.rules.insert(0, Rule { basis, nodes });
            later = Some(design);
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
        // The logarithm of a mean is about the mean logarithm and half its variance, which also moves with the state.
        let exact = raw.map(f64::ln);
        let centres = fit(later, &exact);
        let logs = fit(later, &exact.zip_map(&centres, |log, centre| log + 0.5 * (log - centre).powi(2)));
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
        let mut node = Node { wealth, coefficients: design.fit(&moments, self.method).transpose(), typical };
        let choose_all = |node: &Node| -> Vec<(Weights, bool)> {
            let terms = design.terms.as_slice().par_chunks_exact(design.terms.nrows()).with_min_len(512);
            terms.map(|terms| node.choose(terms, &self.bounds, self.bounds.idle())).collect()
        };
        let plain = choose_all(&node);
        if self.order == 2 || self.utility.family == Family::Quadratic {
            return (node, plain, true);
        }

        // The higher orders are evaluated at the last weights and join a, until the weights rest (equation 5.32).
        let (second_order, mut choices, mut share, mut last) =
            (node.coefficients.clone(), plain.clone(), 0.7, f64::INFINITY);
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
            let moved = node.coefficients.columns(0, n) * (1.0 - share) + aim * share;
            node.coefficients.columns_mut(0, n).copy_from(&moved);
            let before = std::mem::replace(&mut choices, choose_all(&node));
            let gap = |(new, old): (&(Weights, bool), &(Weights, bool))| {
                (0..MAX_ASSETS).map(|i| (new.0[i] - old.0[i]).abs()).sum::<f64>()
            };
            let change = choices.iter().zip(&before).map(gap).sum::<f64>() / (paths * n) as f64 / share;
            if change < SETTLED && moved.iter().all(|x| x.is_finite()) {
                return (node, choices, true);
            }
            (share, last) = (if change > last { (share / 2.0).max(0.1) } else { share }, change);
        }
        (Node { coefficients: second_order, ..node }, plain, false)
    }

    /// The constant weights with the highest expected utility on the fitting paths, by Gauss-Newton steps.
    pub fn constant(&self) -> Weights {
        let (n, paths) = (self.bounds.assets, self.steps[0].excess.ncols());
        // Each path's final wealth, and its slope in each weight.
        let run = |weights: &Weights| -> (Vec<f64>, Vec<Weights>) {
            let path = |path: usize| {
                self.steps.iter().fold((self.wealth, Weights::default()), |(wealth, mut slopes), step| {
                    let gain = step.gain(path, weights);
                    slopes
                        .iter_mut()
                        .zip(step.excess_of(path))
                        .for_each(|(s, r)| *s = *s * (step.cash + gain) + wealth.max(0.0) * r);
                    (step.grow(wealth, gain), slopes)
                })
            };
            (0..paths).into_par_iter().map(path).unzip()
        };
        let mut weights = self.bounds.idle();
        for _ in 0..MAX_ROUNDS {
            let ((ends, slopes), (mut a, mut b)): (_, (Weights, Curvature)) = (run(&weights), Default::default());
            for ([first, second], slopes) in self.utility.slopes(&ends).into_iter().zip(slopes) {
                for i in 0..n {
                    a[i] += first * slopes[i] + second * slopes[i] * dot(&slopes, &weights);
                    (0..n).for_each(|j| {
                        b[i][j] += second * slopes[i] * slopes[j] + f64::from(i == j) * f64::MIN_POSITIVE
                    });
                }
            }
            let (aim, now) = (self.bounds.best(&a, &b, weights), self.utility.certainty_equivalent(&ends));
            let trials = [1.0, 0.5, 0.2, 0.05]
                .into_iter()
                .map(|share| std::array::from_fn(|i| weights[i] + share * (aim[i] - weights[i])));
            match trials
                .into_iter()
                .find(|trial| self.utility.certainty_equivalent(&run(trial).0) > now + 1e-7 * now.abs())
            {
                Some(better) => weights = better,
                None => break,
            }
        }
        weights
    }
}
