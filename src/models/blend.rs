//! A weighted average of other models' minimum-variance weights. Its covariance is the average of
//! the members' own. One that is borrowed, or turned off, counts only if there is no other.
//!
//! A member with `smoothing` s counts with weights that move the share s of the way to its new
//! ones on each row. A member that fails is left out until the next refit, with a warning.

use indexmap::IndexMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::{Estimate, Estimator, Filter, Fitted, Model, Needs, Sample, check};
use crate::control::Control;
use crate::error::{Code, Error, Result, ensure};
use crate::market::Frequency;
use crate::numeric::{Matrix, Vector};

const MAX_MEMBERS: usize = 16;
/// Smoothing starts so far before a refit that its start has this much weight left.
const FORGOTTEN: f64 = 0.02;

/// A weighted average of other models' weights.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Blend {
    #[schema(inline)]
    pub members: Vec<Member>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = BlendMember)]
pub struct Member {
    #[schema(no_recursion)]
    pub model: Model,
    /// Relative to the others; by default 1.
    pub weight: Option<f64>,
    /// The share of the way to its new weights that it moves on each row; by default 1, the whole way.
    pub smoothing: Option<f64>,
    /// Whether its covariance counts in the blend's; by default true.
    pub covariance: Option<bool>,
}

impl Blend {
    /// Each member's type, numbered from the second of a type on.
    fn labels(&self) -> Vec<String> {
        let label = |(index, member): (usize, &Member)| {
            let tag = member.model.tag();
            match self.members[..index].iter().filter(|other| other.model.tag() == tag).count() {
                0 => tag.into(),
                before => format!("{tag}-{}", before + 1),
            }
        };
        self.members.iter().enumerate().map(label).collect()
    }
}

impl Member {
    fn resolve(&mut self, frequency: Frequency) -> Result<()> {
        self.model = self.model.resolved(frequency)?;
        self.covariance.get_or_insert(true);
        check("weight", Some(*self.weight.get_or_insert(1.0)), |x| x > 0.0 && x <= 1e9, "above 0")?;
        check("smoothing", Some(*self.smoothing.get_or_insert(1.0)), |x| x > 0.0 && x <= 1.0, "above 0 and at most 1")
    }

    fn fit(
        &self,
        label: &str,
        sample: &Sample,
        known: Option<&Value>,
        control: &Control,
    ) -> Result<(Part, Estimate<Value>)> {
        let sample = sample.tail(sample.context.window + self.model.look_back(sample.frequency));
        let ((assets, rows), smoothing) = (sample.returns.shape(), self.smoothing.unwrap_or(1.0));
        let least = self.model.min_rows(assets);
        ensure!(rows >= least, InsufficientHistory, "it needs {least} rows, and the window has {rows}");
        let seen = rows - sample.withheld;
        let warm_up = ((FORGOTTEN.ln() / (1.0 - smoothing).ln()).ceil() as usize).min(seen / 2);
        let sample = Sample { withheld: sample.withheld + warm_up, ..sample };
        let Fitted { filter, parameters, converged, warnings } = self.model.fit(&sample, known, control)?;
        let spare = filter.borrows_covariance() || self.covariance == Some(false);
        let mut part =
            Part { label: label.into(), filter, spare, weight: self.weight.unwrap_or(1.0), smoothing, weights: None };
        part.weights()?;
        (seen - warm_up..seen).try_for_each(|t| {
            part.filter.observe(sample.realized.column(t).as_slice());
            part.update(&sample.returns.column(t).into_owned())
        })?;
        Ok((part, Estimate { parameters, converged, warnings }))
    }
}

impl Estimator for Blend {
    fn resolve(&mut self, frequency: Frequency) -> Result<()> {
        let count = self.members.len();
        ensure!(
            (1..=MAX_MEMBERS).contains(&count),
            InvalidStrategy,
            "there are {count} members; give 1 to {MAX_MEMBERS}"
        );
        let resolve = |(index, member): (usize, &mut Member)| {
            member.resolve(frequency).map_err(|error| error.at(format_args!("members[{index}]")))
        };
        self.members.iter_mut().enumerate().try_for_each(resolve)
    }

    fn min_rows(&self, assets: usize) -> usize {
        self.members.iter().map(|member| member.model.min_rows(assets)).min().unwrap_or(0)
    }

    fn needs(&self) -> Needs {
        let mut all = self.members.iter().map(|member| member.model.needs()).filter(|needs| *needs != Needs::Either);
        all.next().map_or(Needs::Either, |first| if all.all(|needs| needs == first) { first } else { Needs::Both })
    }

    fn look_back(&self, frequency: Frequency) -> usize {
        self.members.iter().map(|member| member.model.look_back(frequency)).max().unwrap_or(0)
    }

    fn measures_risk(&self) -> bool {
        self.members.iter().any(|member| member.model.measures_risk())
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let labels = self.labels();
        let fit = |(member, label): (&Member, &String)| {
            member.fit(label, sample, known.map(|known| &known[label]).filter(|known| !known.is_null()), control)
        };
        let fits: Vec<_> = self.members.par_iter().zip(&labels).map(fit).collect();
        control.check()?;
        let (mut mixture, mut estimate) = (Mixture::default(), Estimate::exact(IndexMap::new()));
        for (label, fitted) in labels.into_iter().zip(fits) {
            match fitted {
                Ok((part, own)) => {
                    mixture.parts.push(part);
                    estimate.converged &= own.converged;
                    estimate.warnings.extend(own.warnings.iter().map(|warning| format!("{label}: {warning}")));
                    estimate.parameters.insert(label, own.parameters);
                }
                Err(error) => estimate.warnings.push(left_out(&label, &error)),
            }
        }
        ensure!(!mixture.parts.is_empty(), FitFailed, "{}", estimate.warnings.join("; "));
        Ok(Fitted::new(mixture, estimate))
    }
}

fn left_out(label: &str, error: &Error) -> String {
    format!("the blend goes on without {label}: {error}")
}

struct Part {
    label: String,
    filter: Box<dyn Filter>,
    /// Whether its covariance counts only if there is no other.
    spare: bool,
    weight: f64,
    smoothing: f64,
    weights: Option<Vector>,
}

impl Part {
    fn update(&mut self, returns: &Vector) -> Result<()> {
        self.filter.update(returns)?;
        // Without smoothing, the weights are left until they are wanted.
        if let Some(before) = self.weights.take().filter(|_| self.smoothing < 1.0) {
            let share = self.smoothing;
            self.weights = Some(before.lerp(self.weights()?, share));
        }
        Ok(())
    }

    fn weights(&mut self) -> Result<&Vector> {
        let weights = self.weights.take().map_or_else(|| self.filter.weights(), Ok)?;
        ensure!((weights.sum() - 1.0).abs() < 1e-10, FitFailed, "its weights do not sum to 1");
        Ok(self.weights.insert(weights))
    }
}

#[derive(Default)]
struct Mixture {
    parts: Vec<Part>,
    covariance: Option<Matrix>,
    warnings: Vec<String>,
}

impl Mixture {
    /// Does something to each part, and leaves out those for which it fails.
    fn each(&mut self, mut act: impl FnMut(&mut Part) -> Result<()>) -> Result<()> {
        self.parts.retain_mut(|part| act(part).map_err(|e| self.warnings.push(left_out(&part.label, &e))).is_ok());
        if self.parts.is_empty() { Err(Error::new(Code::FitFailed, self.warnings.join("; "))) } else { Ok(()) }
    }
}

impl Filter for Mixture {
    fn observe(&mut self, realized: &[f64]) {
        self.parts.iter_mut().for_each(|part| part.filter.observe(realized));
    }

    fn update(&mut self, returns: &Vector) -> Result<()> {
        self.covariance = None;
        self.each(|part| part.update(returns))
    }

    fn covariance(&mut self) -> Result<&Matrix> {
        if self.covariance.is_none() {
            let borrows = self.borrows_covariance();
            let counts = |part: &&mut Part| borrows || !part.spare;
            let total: f64 = self.parts.iter_mut().filter(counts).map(|part| part.weight).sum();
            for part in self.parts.iter_mut().filter(counts) {
                let (share, own) = (part.weight / total, part.filter.covariance()?);
                let sum = self.covariance.get_or_insert_with(|| Matrix::zeros(own.nrows(), own.ncols()));
                sum.as_mut_slice().iter_mut().zip(own.as_slice()).for_each(|(sum, own)| *sum += share * own);
            }
        }
        Ok(self.covariance.get_or_insert_default())
    }

    fn weights(&mut self) -> Result<Vector> {
        let mut sum: Option<Vector> = None;
        self.each(|part| {
            let (weight, weights) = (part.weight, part.weights()?);
            sum.get_or_insert_with(|| Vector::zeros(weights.len())).axpy(weight, weights, 1.0);
            Ok(())
        })?;
        Ok(sum.unwrap_or_default() / self.parts.iter().map(|part| part.weight).sum::<f64>())
    }

    fn forecasts_weights(&self) -> bool {
        true
    }

    fn borrows_covariance(&self) -> bool {
        self.parts.iter().all(|part| part.spare)
    }

    fn warnings(&self) -> Vec<String> {
        self.parts.iter().flat_map(|part| part.filter.warnings()).chain(self.warnings.iter().cloned()).collect()
    }
}
