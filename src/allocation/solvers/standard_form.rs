//! A [`Program`] as interior-point methods take it:
//!
//! ```text
//! minimise  ½ x′Px + prices′x    subject to  Ax = b,  lower ≤ x ≤ upper,  and the caps on volatility
//! ```
//!
//! The first variables are dense: the weights that are not pinned, and the edge of each tail. Each of the others
//! has a finite bound, and is in a few rows only. A weight with kinks is a sum of segments, one between each two
//! breakpoints. The mean of a tail is ζ + Σₜ max(lossₜ − ζ, 0) / mass, at the best edge ζ.

use crate::allocation::program::{
    Downside, LimitId, Measure, Multipliers, Program, Quadratic, Risk, Shape, Solution, Summand,
};
use crate::numeric::linalg::{Faer, product};
use crate::numeric::{Matrix, Vector};

/// Caps are set this share inside their limits, so that weights still meet them once their dust is taken off.
pub const CAP_MARGIN: f64 = 2e-8;

#[derive(Clone, Copy)]
pub struct Variable {
    pub lower: f64,
    pub upper: f64,
    pub price: f64,
    /// Its entry on the diagonal of P.
    pub curvature: f64,
}

/// Σ aⱼxⱼ, as pairs of j and aⱼ.
pub type Entries = Vec<(usize, f64)>;

/// dense′x + entries = bound
pub struct Row {
    /// The coefficients of the dense variables.
    pub dense: Vector,
    pub entries: Entries,
    pub bound: f64,
    /// For a cap, the matrix M of a term ½ x′Mx in the weights. Its one entry is its slack.
    pub curvature: Option<Matrix>,
}

/// A row with one dense variable. No two links share any other variable.
pub struct Link {
    pub dense: usize,
    pub entries: Entries,
    pub bound: f64,
}

/// A solver's answer. The multipliers y are those of the Lagrangian f(x) + y′(Ax − b).
pub struct Point {
    pub variables: Vec<f64>,
    /// Of the rows, and not of the links.
    pub multipliers: Vec<f64>,
}

/// A part of a weight's axis without a kink. The weight moves by `sign` times the variable.
#[derive(Clone, Copy)]
struct Segment {
    variable: usize,
    sign: f64,
    from: f64,
}

/// A limit's row, and what that limit was divided by.
struct Placed {
    id: LimitId,
    row: usize,
    unit: f64,
}

/// The rows of some scenarios, which begin at `first`.
struct ScenarioRows<'a> {
    risk: &'a Downside,
    first: usize,
    is_cap: bool,
}

pub struct StandardForm<'a> {
    program: &'a Program,
    pub variables: Vec<Variable>,
    /// How many of them are dense.
    pub dense: usize,
    /// The part of P that is on the weights, unless it is diagonal.
    pub hessian: Option<Matrix>,
    /// The coefficient of −ln x for each weight, if there is a barrier.
    pub barrier: Option<Vector>,
    pub links: Vec<Link>,
    /// In an order of elimination that keeps their factor sparse.
    pub rows: Vec<Row>,
    /// The asset of each of the first variables.
    pub free: Vec<usize>,
    /// What the objective was divided by.
    unit: f64,
    /// The weights when every variable is zero: the pinned ones, and 0 for the others.
    pinned: Vector,
    /// The weights when every segment is zero.
    origin: Vector,
    segments: Vec<Vec<Segment>>,
    placed: Vec<Placed>,
    scenarios: Vec<ScenarioRows<'a>>,
}

impl<'a> StandardForm<'a> {
    pub fn new(program: &'a Program) -> Self {
        let limits = &program.limits;
        let free: Vec<usize> = (0..limits.assets()).filter(|&i| !limits.is_pinned(i)).collect();
        let pinned = Vector::from_fn(limits.assets(), |i, _| if limits.is_pinned(i) { limits.lower[i] } else { 0.0 });
        let downside = program.shape.as_ref().and_then(Shape::downside);
        let tails = downside.iter().filter(|risk| risk.measure != Measure::Semideviation).count()
            + limits.caps.iter().filter(|cap| matches!(cap.risk, Risk::Tail(_))).count();
        let unbounded = Variable { lower: f64::NEG_INFINITY, upper: f64::INFINITY, price: 0.0, curvature: 0.0 };
        let mut form = Self {
            program,
            variables: vec![unbounded; free.len() + tails],
            dense: free.len() + tails,
            hessian: None,
            barrier: None,
            links: Vec::new(),
            rows: Vec::new(),
            free,
            unit: typical_slope(program),
            origin: pinned.clone(),
            pinned,
            segments: Vec::new(),
            placed: Vec::new(),
            scenarios: Vec::new(),
        };
        form.add_weights();
        form.add_quadratic();
        form.add_shape();
        form.add_caps();
        form.add_sums();
        form
    }

    /// Whether it has no dense matrix, cap, barrier or scenario.
    pub fn is_sparse(&self) -> bool {
        self.hessian.is_none() && self.program.shape.is_none() && self.program.limits.caps.is_empty()
    }

    /// Adds a variable, and gives its number.
    pub fn variable(&mut self, lower: f64, upper: f64, price: f64) -> usize {
        self.variables.push(Variable { lower, upper, price, curvature: 0.0 });
        self.variables.len() - 1
    }

    /// Adds a variable of 0 or more, with no price.
    pub fn slack(&mut self) -> usize {
        self.variable(0.0, f64::INFINITY, 0.0)
    }

    /// Adds a row, whose entries may be of any variables, and gives its number.
    pub fn row(&mut self, mut entries: Entries, bound: f64) -> usize {
        let mut dense = Vector::zeros(self.dense);
        entries.extract_if(.., |(j, _)| *j < self.dense).for_each(|(j, coefficient)| dense[j] += coefficient);
        self.rows.push(Row { dense, entries, bound, curvature: None });
        self.rows.len() - 1
    }

    fn add_weights(&mut self) {
        let program = self.program;
        let kinks = program.kinks();
        for (place, asset) in self.free.clone().into_iter().enumerate() {
            let lower = program.limits.lower[asset];
            let upper = program.limits.upper[asset];
            let inside = || kinks.inside(&program.limits, asset);
            let mut segments = Vec::new();
            if let Some((first, last)) = inside().reduce(f64::min).zip(inside().reduce(f64::max)) {
                for (sign, from, to) in [(-1.0, lower, first), (1.0, first, last), (1.0, last, upper)] {
                    if from < to {
                        segments.push(Segment { variable: self.variable(0.0, to - from, 0.0), sign, from });
                    }
                }
                let entries = segments.iter().map(|segment| (segment.variable, -segment.sign)).collect();
                self.links.push(Link { dense: place, entries, bound: first });
                self.origin[asset] = first;
            } else {
                self.variables[place].lower = lower;
                self.variables[place].upper = upper;
                segments.push(Segment { variable: place, sign: 1.0, from: lower });
            }
            for Segment { variable, sign, from } in &segments {
                self.variables[*variable].price += sign * program.fee_slope(asset, *from) / self.unit;
            }
            self.segments.push(segments);
        }
    }

    fn add_quadratic(&mut self) {
        let quadratic = &self.program.quadratic;
        let gradient = quadratic.gradient(&self.pinned);
        self.hessian = quadratic.is_dense().then(|| quadratic.hessian(&self.free) / self.unit);
        for (variable, &asset) in self.variables.iter_mut().zip(&self.free) {
            variable.price += gradient[asset] / self.unit;
            if !quadratic.is_dense() {
                variable.curvature = quadratic.diagonal[asset] / self.unit;
            }
        }
    }

    fn add_shape(&mut self) {
        match &self.program.shape {
            None => {}
            Some(Shape::Barrier { coefficients, .. }) => {
                self.barrier = Some(coefficients.select_rows(&self.free) / self.unit);
            }
            Some(Shape::Tail { price, risk }) => {
                for (variable, coefficient) in self.add_tail(risk, self.free.len(), false) {
                    self.variables[variable].price += coefficient * price * risk.size / self.unit;
                }
            }
            Some(Shape::Squared { price, risk }) => {
                let curvature = price * risk.size.powi(2) / self.unit;
                if risk.measure == Measure::Semideviation {
                    let shortfalls: Vec<usize> = (0..risk.returns.nrows()).map(|_| self.slack()).collect();
                    shortfalls.iter().for_each(|&j| self.variables[j].curvature = curvature / risk.mass());
                    return self.add_scenarios(risk, false, |t| vec![(shortfalls[t], 1.0)]);
                }
                let mut mean = self.add_tail(risk, self.free.len(), false);
                let at_least_mean = self.slack();
                self.variables[at_least_mean].curvature = curvature;
                mean.extend([(at_least_mean, -1.0), (self.slack(), 1.0)]);
                self.row(mean, 0.0);
            }
        }
    }

    /// Adds a row for each scenario t, which says that its return and `cover(t)` add up to 0 or more.
    fn add_scenarios(&mut self, risk: &'a Downside, is_cap: bool, cover: impl Fn(usize) -> Entries) {
        self.scenarios.push(ScenarioRows { risk, first: self.rows.len(), is_cap });
        let of_pinned = product(risk.returns.faer(), self.pinned.faer());
        for t in 0..risk.returns.nrows() {
            let mut entries = cover(t);
            entries.push((self.slack(), -1.0));
            let row = self.row(entries, -of_pinned[t] / risk.size);
            for (place, &asset) in self.free.iter().enumerate() {
                self.rows[row].dense[place] = risk.returns[(t, asset)] / risk.size;
            }
        }
    }

    /// Gives entries that are at least the tail's mean, in the unit of the scenarios' size.
    fn add_tail(&mut self, risk: &'a Downside, edge: usize, is_cap: bool) -> Entries {
        let periods = risk.returns.nrows();
        let beyond_edge: Vec<usize> = (0..periods).map(|_| self.slack()).collect();
        if let Measure::Cdar { .. } = risk.measure {
            let drawdowns: Vec<usize> = (0..periods).map(|_| self.slack()).collect();
            for t in 0..periods {
                let entries = vec![(beyond_edge[t], 1.0), (drawdowns[t], -1.0), (self.slack(), -1.0)];
                self.links.push(Link { dense: edge, entries, bound: 0.0 });
            }
            // Each drawdown is at least the one before, less the return.
            let before = |t: usize| t.checked_sub(1).map(|before| (drawdowns[before], -1.0));
            self.add_scenarios(risk, is_cap, |t| before(t).into_iter().chain([(drawdowns[t], 1.0)]).collect());
        } else {
            self.add_scenarios(risk, is_cap, |t| vec![(edge, 1.0), (beyond_edge[t], 1.0)]);
        }
        beyond_edge.into_iter().map(|j| (j, risk.mass().recip())).chain([(edge, 1.0)]).collect()
    }

    fn add_caps(&mut self) {
        for cap in &self.program.limits.caps {
            let most = cap.most - CAP_MARGIN * cap.most.abs();
            let (row, unit) = match &cap.risk {
                Risk::Volatility(half_variance) => (self.add_volatility_cap(half_variance, most), most),
                Risk::Tail(risk) => {
                    let mut mean = self.add_tail(risk, self.dense - 1, true);
                    mean.push((self.slack(), 1.0));
                    (self.row(mean, most / risk.size), risk.size)
                }
            };
            self.placed.push(Placed { id: cap.id, row, unit });
        }
    }

    /// The row is half the variance over the square of the cap.
    fn add_volatility_cap(&mut self, half_variance: &Quadratic, most: f64) -> usize {
        let gradient = half_variance.gradient(&self.pinned);
        let of_pinned = half_variance.value_from(&gradient, &self.pinned);
        let factor = most.powi(-2);
        let mut entries: Entries = self.free.iter().map(|&asset| factor * gradient[asset]).enumerate().collect();
        entries.push((self.slack(), 1.0));
        let row = self.row(entries, 0.5 - factor * of_pinned);
        self.rows[row].curvature = Some(half_variance.hessian(&self.free) * factor);
        row
    }

    fn add_sums(&mut self) {
        for sum in self.program.limits.sums.iter().filter(|sum| sum.lower.is_finite() || sum.upper.is_finite()) {
            let (mut entries, constant) = self.total(&sum.summand);
            if sum.lower < sum.upper {
                entries.push((self.variable(sum.lower, sum.upper, 0.0), -1.0));
            }
            let bound = if sum.lower < sum.upper { 0.0 } else { sum.upper };
            let row = self.row(entries, bound - constant);
            self.placed.push(Placed { id: sum.id, row, unit: 1.0 });
        }
    }

    /// A sum over the assets, as entries and a constant.
    pub fn total(&self, summand: &Summand) -> (Entries, f64) {
        let held = &self.program.limits.held;
        if let Summand::Linear(coefficients) = summand {
            let entries = self.free.iter().map(|&asset| coefficients[asset]).enumerate().collect();
            return (entries, coefficients.dot(&self.pinned));
        }
        let mut entries = Entries::new();
        let mut constant = 0.0;
        // The sum is linear on each segment, so its value at any one point of them fixes the constant.
        let mut reference = self.origin.clone();
        for (&asset, segments) in self.free.iter().zip(&self.segments) {
            let slope = |segment: &Segment| segment.sign * summand.slope(asset, segment.from, held);
            entries.extend(segments.iter().map(|segment| (segment.variable, slope(segment))));
            if let [whole] = &segments[..] {
                let Variable { lower, upper, .. } = self.variables[whole.variable];
                reference[asset] = 0.0_f64.clamp(lower, upper);
                constant -= slope(whole) * reference[asset];
            }
        }
        (entries, constant + summand.total(&reference, held))
    }

    /// The variables that give these weights, with 0 for all the others.
    pub fn variables_at(&self, weights: &Vector) -> Vec<f64> {
        let mut variables = vec![0.0; self.variables.len()];
        self.free.iter().enumerate().for_each(|(place, &asset)| variables[place] = weights[asset]);
        variables
    }

    pub fn weights(&self, point: &Point) -> Vector {
        let mut weights = self.pinned.clone();
        self.free.iter().zip(&point.variables).for_each(|(&asset, weight)| weights[asset] = *weight);
        weights
    }

    /// With the point's multipliers, and these weights, which are the point's without their dust.
    pub fn solution(&self, point: &Point, weights: Vector) -> Solution {
        let program = self.program;
        let multiplier = |placed: &Placed| (placed.id, point.multipliers[placed.row] * self.unit / placed.unit);
        let multipliers = Multipliers(self.placed.iter().map(multiplier).collect());
        let mut gradient = program.quadratic.gradient(&weights);
        let mut of_caps = Vector::zeros(weights.len());
        for &ScenarioRows { risk, first, is_cap } in &self.scenarios {
            let of_rows = Vector::from_column_slice(&point.multipliers[first..first + risk.returns.nrows()]);
            let total = if is_cap { &mut of_caps } else { &mut gradient };
            total.gemv_tr(self.unit / risk.size, &risk.returns, &of_rows, 1.0);
        }
        for cap in &program.limits.caps {
            if let Risk::Volatility(half_variance) = &cap.risk {
                of_caps.axpy(multipliers.get(cap.id) / cap.most, &half_variance.gradient(&weights), 1.0);
            }
        }
        let value = program.value(&weights);
        Solution::new(program, weights, value, gradient, Some(of_caps), multipliers)
    }
}

/// About the size of the objective's slope in a weight.
fn typical_slope(program: &Program) -> f64 {
    let of_shape = match &program.shape {
        Some(Shape::Tail { price, risk }) => price * risk.size,
        Some(Shape::Squared { price, risk }) => {
            // The measure of equal weights shows how many times the scenarios' size it comes to.
            let assets = risk.returns.ncols();
            price * risk.size * risk.value(&Vector::repeat(assets, 1.0 / assets as f64)).max(risk.size)
        }
        Some(Shape::Barrier { .. }) | None => 0.0,
    };
    let largest = of_shape.max(program.quadratic.size()).max(program.quadratic.linear.amax());
    if largest > 0.0 { largest } else { 1.0 }
}
