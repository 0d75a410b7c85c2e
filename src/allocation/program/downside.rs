//! Measures of risk on equally likely scenarios.

use std::cell::OnceCell;
use std::rc::Rc;

use crate::error::{Result, check};
use crate::numeric::linalg::{Faer, apply, gram};
use crate::numeric::{Matrix, Vector, tail};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    /// The mean of the worst losses (Rockafellar and Uryasev 2000).
    Cvar { confidence: f64 },
    /// The mean of the deepest drawdowns, without compounding (Chekhlov, Uryasev and Zabarankin 2005).
    Cdar { confidence: f64 },
    /// The root mean square of the shortfalls from the mean (Markowitz 1959).
    Semideviation,
}

pub fn resolve_confidence(given: &mut Option<f64>) -> Result<f64> {
    let confidence = *given.get_or_insert(0.95);
    check("confidence", Some(confidence), |x| (0.5..1.0).contains(&x), "from 0.5 to below 1, such as 0.95")?;
    Ok(confidence)
}

/// A measure with its scenarios.
pub struct Downside {
    pub measure: Measure,
    /// A row for each scenario, in order of time, and a column for each asset. For the semideviation, less their means.
    pub returns: Matrix,
    /// Their root mean square.
    pub size: f64,
    moments: OnceCell<Rc<Matrix>>,
}

impl Downside {
    pub fn new(measure: Measure, mut returns: Matrix) -> Rc<Self> {
        if measure == Measure::Semideviation {
            returns.column_iter_mut().for_each(|mut asset| asset.add_scalar_mut(-asset.mean()));
        }
        let size = (returns.norm_squared() / returns.len() as f64).sqrt().max(f64::MIN_POSITIVE);
        Rc::new(Self { measure, returns, size, moments: OnceCell::new() })
    }

    /// How many scenarios the mean is over.
    pub fn mass(&self) -> f64 {
        let scenarios = self.returns.nrows() as f64;
        match self.measure {
            Measure::Cvar { confidence } | Measure::Cdar { confidence } => ((1.0 - confidence) * scenarios).max(1.0),
            Measure::Semideviation => scenarios,
        }
    }

    pub fn value(&self, weights: &Vector) -> f64 {
        let mut earned = apply(&self.returns, weights);
        match self.measure {
            Measure::Semideviation => return earned.map(|earned| earned.min(0.0).powi(2)).mean().sqrt(),
            Measure::Cvar { .. } => {}
            Measure::Cdar { .. } => {
                let mut since_peak = 0.0_f64;
                for earned in &mut earned {
                    since_peak = (since_peak + *earned).min(0.0);
                    *earned = since_peak;
                }
            }
        }
        let share = self.mass() / earned.len() as f64;
        -tail(earned.as_mut_slice(), share).1
    }

    /// The scenarios' mean products. The measure is roughly a multiple of the volatility that they give.
    pub fn moments(&self) -> Rc<Matrix> {
        let moments = || Rc::new(gram(self.returns.faer().transpose(), 1.0 / self.returns.nrows() as f64));
        self.moments.get_or_init(moments).clone()
    }
}
