//! Every fast route against Clarabel, on seeded random programs.

use std::rc::Rc;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::standard_form::{CAP_MARGIN, StandardForm};
use super::*;
use crate::allocation::program::{Cap, Downside, LimitId, Quadratic, Sum, TOLERANCE};
use crate::numeric::Matrix;

const SCENARIOS: usize = 80;

fn one_of<T: Copy>(random: &mut StdRng, choices: &[T]) -> T {
    choices[random.random_range(0..choices.len())]
}

fn random_limits(n: usize, random: &mut StdRng) -> Limits {
    let mut limits = Limits::of_budget(n, one_of(random, &[1.0, 1.0, 0.8]), 1.0);
    let held = Vector::from_fn(n, |_, _| random.random_range(-0.3..1.0_f64).max(0.0) + 1e-3);
    limits.held = &held / held.sum();
    match random.random_range(0..3) {
        0 => limits.lower.fill(0.0),
        1 => limits.lower = Vector::from_fn(n, |_, _| random.random_range(-1.0..0.5) / n as f64),
        _ => {}
    }
    if random.random() {
        limits.upper.fill(one_of(random, &[1.0, 1.5, 4.0]) / n as f64);
    }
    for place in 0..random.random_range(0..4) {
        let members = Vector::from_fn(n, |_, _| f64::from(random.random_bool(0.4)));
        let lower = members.mean() + random.random_range(-0.3..0.05);
        let upper = lower + one_of(random, &[0.0, 0.2, f64::INFINITY]);
        limits.sums.push(Sum::linear(LimitId::Group(place), members, Some(lower), Some(upper)));
    }
    if random.random() {
        limits.sums.push(Sum::gross(one_of(random, &[1.0, 1.2, 1.6])));
    }
    if random.random_bool(0.4) {
        limits.sums.push(Sum::turnover(random.random_range(0.0..1.2)));
    }
    if random.random_bool(0.2) {
        limits.pin(0, limits.held[0]);
    }
    limits
}

fn random_covariance(n: usize, random: &mut StdRng) -> Rc<Matrix> {
    let loadings = Matrix::from_fn(n, 3, |_, _| random.random_range(-0.3..1.0));
    let noise = Vector::from_fn(n, |_, _| 10.0_f64.powf(random.random_range(-3.0..0.0)));
    Rc::new(&loadings * loadings.transpose() + Matrix::from_diagonal(&noise))
}

fn random_downside(measure: Measure, n: usize, random: &mut StdRng) -> Rc<Downside> {
    let market = Vector::from_fn(SCENARIOS, |_, _| random.random_range(-1.0..1.0_f64).powi(3));
    Downside::new(measure, Matrix::from_fn(SCENARIOS, n, |t, _| market[t] + random.random_range(-1.0..1.0)))
}

/// A quadratic with fees, within bounds and sums.
fn random_program(n: usize, random: &mut StdRng) -> Program {
    let mut program = Program::new(Quadratic::form(1.0, random_covariance(n, random)), random_limits(n, random));
    let [reward, trading, borrowing] = [[0.0, 1.0], [0.0, 0.5], [0.0, 0.1]].map(|sizes| one_of(random, &sizes));
    program.quadratic.linear = Vector::from_fn(n, |_, _| reward * random.random_range(-0.3..0.3));
    program.trading = Vector::from_fn(n, |_, _| trading * one_of(random, &[0.0, 0.02, 1.0]));
    program.borrowing.fill(borrowing);
    program
}

/// Each cap is set about the risk of what is held, so that it tends to bind.
fn add_cap(program: &mut Program, id: LimitId, risk: Risk, random: &mut StdRng) {
    let most = risk.value(&program.limits.held) * random.random_range(0.7..1.1);
    program.limits.caps.push(Cap { id, risk, most });
}

fn add_volatility_caps(program: &mut Program, random: &mut StdRng) {
    let n = program.limits.assets();
    let half_variance = Quadratic::form(1.0, random_covariance(n, random));
    if random.random_bool(0.3) {
        add_cap(program, LimitId::MaxVolatility, Risk::Volatility(half_variance.clone()), random);
    }
    let active = half_variance.around(&Vector::repeat(n, 1.0 / n as f64));
    add_cap(program, LimitId::MaxTrackingError, Risk::Volatility(active), random);
}

/// Solves each program both ways. The two must agree on whether it has a solution, and on its least value.
fn hold_to_clarabel(cases: usize, tolerance: f64, mut draw: impl FnMut(&mut StdRng) -> Program) {
    let solver = Solver { control: &Control::default() };
    let mut compared = 0;
    for case in 0..cases {
        let program = draw(&mut StdRng::seed_from_u64(case as u64));
        let form = StandardForm::new(&program);
        let reference = conic::solve(solver, &form).map(|point| form.weights(&point));
        let found = solver.solve(&program, None);
        if reference == Err(Unsolved::Inaccurate) {
            continue;
        }
        assert_eq!(found.as_ref().err(), reference.as_ref().err(), "case {case}");
        let (Ok(found), Ok(reference)) = (found, reference) else { continue };
        assert!(program.limits.admit(&found.weights, TOLERANCE), "case {case}");
        let least = program.value(&reference);
        let size = least.abs() + program.quadratic.times(&reference).dot(&reference) + program.fees(&reference);
        // The standard form stays just inside each cap, which costs what the cap's multiplier says.
        let margins: f64 =
            program.limits.caps.iter().map(|cap| CAP_MARGIN * cap.most.abs() * found.multipliers.get(cap.id)).sum();
        for value in [found.value, program.value(&found.weights)] {
            assert!((value - least).abs() <= tolerance * size + margins, "case {case}: {value} for {least}");
        }
        compared += 1;
    }
    assert!(3 * compared > cases, "only {compared} of {cases} had solutions to compare");
}

#[test]
fn the_active_set_reaches_the_least_value_and_seldom_gives_up() {
    let draw = |random: &mut StdRng| random_program(random.random_range(2..40), random);
    hold_to_clarabel(1500, 1e-8, draw);
    let solver = Solver { control: &Control::default() };
    let gives_up = |program: &Program| {
        active_set::solve(solver, program, None).unwrap().is_none() && solver.solve(program, None).is_ok()
    };
    let count = (0..1500).map(|seed| draw(&mut StdRng::seed_from_u64(seed))).filter(gives_up).count();
    assert!(count < 1500 / 100, "{count}");
}

#[test]
fn the_search_on_caps_reaches_the_least_value() {
    hold_to_clarabel(500, 2e-6, |random| {
        let mut program = random_program(random.random_range(4..25), random);
        add_volatility_caps(&mut program, random);
        program
    });
}

#[test]
fn newtons_method_reaches_the_least_value_under_a_barrier() {
    hold_to_clarabel(300, 2e-6, |random| {
        let n = random.random_range(4..20);
        let mut program = random_program(n, random);
        // The limits must let every weight be well above zero.
        program.limits = program.limits.only(|id| !matches!(id, LimitId::Group(_)));
        program.limits.lower.apply(|lower| *lower = lower.max(0.0));
        let coefficients = Vector::from_fn(n, |_, _| random.random_range(0.2..1.0) / n as f64);
        program.shape = Some(Shape::Barrier { coefficients, centre: Vector::repeat(n, 1.0 / n as f64) });
        if random.random() {
            add_volatility_caps(&mut program, random);
        }
        program
    });
}

#[test]
fn every_measure_on_scenarios_reaches_its_least_value() {
    let measures = [Measure::Cvar { confidence: 0.9 }, Measure::Cdar { confidence: 0.93 }, Measure::Semideviation];
    hold_to_clarabel(600, 2e-6, |random| {
        let n = random.random_range(4..20);
        let mut program = random_program(n, random);
        let risk = random_downside(one_of(random, &measures), n, random);
        program.shape = match random.random() {
            true => Program::of_downside(&risk, program.limits.clone()).shape,
            false => Some(Shape::Squared { price: 0.5, risk }),
        };
        if random.random_bool(0.7) {
            program.quadratic = Quadratic::linear(Vector::zeros(n));
        }
        if random.random_bool(0.3) {
            add_volatility_caps(&mut program, random);
        }
        program
    });
}

#[test]
fn a_cap_on_the_tail_is_met_at_the_least_value() {
    hold_to_clarabel(300, 2e-6, |random| {
        let n = random.random_range(4..20);
        let mut program = random_program(n, random);
        let tail = random_downside(Measure::Cvar { confidence: 0.9 }, n, random);
        add_cap(&mut program, LimitId::MaxCvar, Risk::Tail(tail), random);
        program
    });
}

#[test]
fn a_solve_tells_infeasible_from_unbounded_and_from_cancelled() {
    let control = Control::default();
    let solver = Solver { control: &control };
    let mut program = Program::new(Quadratic::linear(Vector::from_vec(vec![1.0, 0.0])), Limits::of_budget(2, 1.0, 1.0));
    assert_eq!(solver.solve(&program, None).err(), Some(Unsolved::Unbounded));
    // The first asset beats the second in every scenario.
    let risk = Downside::new(Measure::Cvar { confidence: 0.5 }, Matrix::from_fn(10, 2, |t, i| t as f64 - i as f64));
    assert_eq!(
        solver.solve(&Program::of_downside(&risk, program.limits.clone()), None).err(),
        Some(Unsolved::Unbounded)
    );
    program.limits.upper.fill(0.4);
    assert_eq!(solver.solve(&program, None).err(), Some(Unsolved::Infeasible));
    control.cancel();
    assert_eq!(solver.solve(&program, None).err(), Some(Unsolved::Cancelled));
}
