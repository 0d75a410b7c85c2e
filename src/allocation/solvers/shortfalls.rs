//! The least by which bounds that clash must be relaxed.

use super::standard_form::{Entries, StandardForm};
use super::{Solver, conic};
use crate::allocation::program::{LimitId, Limits, Program, Quadratic, Solve, TOLERANCE};
use crate::numeric::Vector;

/// The lower or the upper bound of a weight or a sum.
#[derive(Clone, Copy)]
pub struct Side {
    /// `MinWeight` or `MaxWeight` for a weight, whichever setting its bound came from.
    pub id: LimitId,
    pub is_upper: bool,
    pub bound: f64,
}

impl Side {
    /// The way in which it is relaxed.
    pub fn outward(self) -> f64 {
        if self.is_upper { 1.0 } else { -1.0 }
    }
}

/// How dear it is to relax a side, and how far that may go.
#[derive(Clone, Copy)]
pub struct Stubbornness {
    pub price: f64,
    pub most: f64,
}

/// Each side that must be relaxed, and by how much. The assets that are `fixed` stay on their bounds. A small
/// quadratic price spreads the amount evenly over the sides that clash, and the linear one keeps it from the others.
pub fn shortfalls(
    solver: Solver,
    limits: &Limits,
    fixed: &[usize],
    stubbornness: impl Fn(Side) -> Stubbornness,
) -> Solve<Vec<(Side, f64)>> {
    let n = limits.assets();
    // The bounds come back below, each with its slack. The sums stay without theirs, for their kinks.
    let mut open = Limits { sums: limits.sums.clone(), held: limits.held.clone(), ..Limits::of_budget(n, 0.0, 0.0) };
    open.sums.iter_mut().for_each(|sum| (sum.lower, sum.upper) = (f64::NEG_INFINITY, f64::INFINITY));
    fixed.iter().for_each(|&asset| open.pin(asset, limits.lower[asset]));
    let program = Program::new(Quadratic::linear(Vector::zeros(n)), open);
    let mut form = StandardForm::new(&program);

    let mut sides: Vec<(Side, Entries, f64)> = Vec::new();
    for (place, &asset) in form.free.iter().enumerate() {
        let floor = Side { id: LimitId::MinWeight(asset), is_upper: false, bound: limits.lower[asset] };
        let cap = Side { id: LimitId::MaxWeight(asset), is_upper: true, bound: limits.upper[asset] };
        sides.extend([floor, cap].map(|side| (side, vec![(place, 1.0)], 0.0)));
    }
    for sum in &limits.sums {
        let (entries, constant) = form.total(&sum.summand);
        for (is_upper, bound) in [(false, sum.lower), (true, sum.upper)] {
            sides.push((Side { id: sum.id, is_upper, bound }, entries.clone(), constant));
        }
    }
    let mut slacks = Vec::new();
    for (side, mut entries, constant) in sides.into_iter().filter(|(side, ..)| side.bound.is_finite()) {
        let Stubbornness { price, most } = stubbornness(side);
        if most > 0.0 {
            let slack = form.variable(0.0, most, price);
            form.variables[slack].curvature = 1.0;
            entries.push((slack, -side.outward()));
            slacks.push((side, slack));
        }
        entries.push((form.slack(), side.outward()));
        form.row(entries, side.bound - constant);
    }
    let point = conic::solve(solver, &form)?;
    let amounts = slacks.into_iter().map(|(side, slack)| (side, point.variables[slack]));
    Ok(amounts.filter(|&(_, amount)| amount > TOLERANCE).collect())
}
