//! A weighted average of other models' minimum-variance weights. Its covariance is the average of
//! the members' own. One that is borrowed, or turned off, counts only if there is no other.
//!
//! A member with `smoothing` s counts with weights that move the share s of the way to its new
//! ones on each row. To carry that across a refit, the earlier fits are run again. A member that fails
//! is left out until the next refit, with a warning.

use std::sync::Arc;

use indexmap::IndexMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use xxhash_rust::xxh3::xxh3_64;

use super::{CheckedModel, Model};
use crate::control::Control;
use crate::error::{Code, Error, Result, check, ensure};
use crate::market::Frequency;
use crate::models::shared::{Estimate, Estimator, Filter, Fitted, Needs, Risk, Sample};
use crate::notice::{Finding, Notice, messages};
use crate::numeric::{Matrix, Vector};
use crate::resolve::Resolve;

const MAX_MEMBERS: usize = 16;
/// Smoothing starts so far before a refit that its start has this much weight left.
const FORGOTTEN: f64 = 1e-3;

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

impl CheckedBlend {
    /// Each member's type, numbered from the second of a type on.
    fn labels(&self) -> Vec<String> {
        let label = |(index, member): (usize, &CheckedMember)| {
            let tag = member.model.tag;
            match self.members[..index].iter().filter(|other| other.model.tag == tag).count() {
                0 => tag.into(),
                before => format!("{tag}-{}", before + 1),
            }
        };
        self.members.iter().enumerate().map(label).collect()
    }
}

impl Member {
    fn resolve(&mut self, frequency: Frequency) -> Result<CheckedMember> {
        let model = self.model.check(frequency)?;
        let weight = *self.weight.get_or_insert(1.0);
        check("weight", Some(weight), |x| x > 0.0 && x <= 1e9, "above 0")?;
        let smoothing = *self.smoothing.get_or_insert(1.0);
        check("smoothing", Some(smoothing), |x| x > 0.0 && x <= 1.0, "above 0 and at most 1")?;
        Ok(CheckedMember { model, weight, smoothing, covariance: *self.covariance.get_or_insert(true) })
    }
}

struct CheckedBlend {
    members: Vec<CheckedMember>,
}

struct CheckedMember {
    model: CheckedModel,
    weight: f64,
    smoothing: f64,
    covariance: bool,
}

impl CheckedMember {
    fn fit(
        &self,
        label: &str,
        sample: &Sample,
        known: Option<&Value>,
        control: &Control,
    ) -> Result<(Part, Estimate<Value>)> {
        let (assets, rows) = sample.returns.shape();
        let Self { weight, smoothing, .. } = *self;
        let least = self.model.min_rows(assets);
        ensure!(rows >= least, InsufficientHistory, "it needs {least} rows, and the window has {rows}");
        let Fitted { filter, parameters, standard_errors, converged, notices } =
            self.model.fit(sample, known, control)?;
        let fallback = filter.borrows_covariance() || !self.covariance;
        let mut part = Part { label: label.into(), filter, fallback, weight, smoothing, weights: None };
        part.weights = self.weights_before(sample, control)?;
        part.step()?;
        part.weights()?;
        Ok((part, Estimate { parameters, standard_errors, converged, notices }))
    }

    fn smoothed_rows(&self) -> usize {
        (FORGOTTEN.ln() / (-self.smoothing).ln_1p()).ceil().min(1e9) as usize
    }

    /// Its smoothed weights on the row before a fit. They start afresh after an earlier fit that fails.
    fn weights_before(&self, sample: &Sample, control: &Control) -> Result<Option<Vector>> {
        let Some(past) = sample.past.as_ref().filter(|_| self.smoothing < 1.0 && sample.withheld == 0) else {
            return Ok(None);
        };
        let periods = past.sample.dates.len();
        let mut smoothed: Option<Vector> = None;
        for (fit, window) in past.windows.iter().enumerate() {
            // The next fit has seen this period.
            let next = past.windows.get(fit + 1).map_or(periods, |next| next.end);
            if next + self.smoothed_rows() <= periods || window.len() < self.model.min_rows(sample.assets.len()).max(2)
            {
                continue;
            }
            let mut follow = || -> Result<Vector> {
                let mut filter = self.fit_again(&past.earlier(fit), control)?;
                let own = filter.weights()?;
                let mut weights = smoothed.take().map_or(own.clone(), |before| before.lerp(&own, self.smoothing));
                for period in window.end..next - 1 {
                    past.sample.feed(period, filter.as_mut())?;
                    weights = weights.lerp(&filter.weights()?, self.smoothing);
                }
                Ok(weights)
            };
            smoothed = follow().ok();
            control.check()?;
        }
        Ok(smoothed)
    }

    /// Each refit needs the last few before it, so their searches are kept.
    fn fit_again(&self, sample: &Sample, control: &Control) -> Result<Box<dyn Filter>> {
        let data = [&sample.returns, &sample.realized].map(|own| xxh3_64(bytemuck::cast_slice(own.as_slice())));
        let key = format!("{:p} {data:?}", self);
        let parameters = sample.context.reuse(&key, || Ok(self.model.fit(sample, None, control)?.parameters))?;
        Ok(self.model.fit(sample, Some(&parameters), control)?.filter)
    }
}

impl Resolve<dyn Estimator> for Blend {
    fn resolve(&mut self, frequency: Frequency) -> Result<Arc<dyn Estimator>> {
        let count = self.members.len();
        ensure!(
            (1..=MAX_MEMBERS).contains(&count),
            InvalidStrategy,
            "there are {count} members; give 1 to {MAX_MEMBERS}"
        );
        let resolve = |(index, member): (usize, &mut Member)| {
            member.resolve(frequency).map_err(|error| error.at(format_args!("members[{index}]")))
        };
        let members = self.members.iter_mut().enumerate().map(resolve).collect::<Result<_>>()?;
        Ok(Arc::new(CheckedBlend { members }))
    }
}

impl Estimator for CheckedBlend {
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

    fn smoothed_rows(&self) -> usize {
        let own = |member: &CheckedMember| member.smoothed_rows().saturating_add(member.model.smoothed_rows());
        self.members.iter().map(own).max().unwrap_or(0)
    }

    fn named_assets(&self) -> Vec<&String> {
        self.members.iter().flat_map(|member| member.model.named_assets()).collect()
    }

    fn max_assets(&self) -> usize {
        self.members.iter().map(|member| member.model.max_assets()).min().unwrap_or(usize::MAX)
    }

    fn measures_risk(&self) -> bool {
        self.members.iter().any(|member| member.model.measures_risk())
    }

    fn memory_cost(&self) -> usize {
        self.members.iter().map(|member| member.model.memory_cost()).sum()
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let labels = self.labels();
        let fit = |(member, label): (&CheckedMember, &String)| {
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
                    estimate.notices.extend(own.notices.into_iter().map(|notice| notice.at(&label)));
                    let errors =
                        own.standard_errors.into_iter().map(|(name, error)| (format!("{label}.{name}"), error));
                    estimate.standard_errors.extend(errors);
                    estimate.parameters.insert(label, own.parameters);
                }
                Err(error) => estimate.notices.push(left_out(&label, &error)),
            }
        }
        ensure!(!mixture.parts.is_empty(), FitFailed, "{}", messages(&estimate.notices).join("; "));
        Ok(Fitted::new(mixture, estimate))
    }
}

fn left_out(label: &str, error: &Error) -> Notice {
    Finding::MemberFailed { member: label.into(), cause: error.to_string() }.into()
}

struct Part {
    label: String,
    filter: Box<dyn Filter>,
    /// Whether its covariance counts only if there is no other.
    fallback: bool,
    weight: f64,
    smoothing: f64,
    weights: Option<Vector>,
}

impl Part {
    fn update(&mut self, returns: &Vector) -> Result<()> {
        self.filter.update_with_gaps(returns)?;
        self.step()
    }

    /// Moves the weights towards the filter's.
    fn step(&mut self) -> Result<()> {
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
    notices: Vec<Notice>,
}

impl Mixture {
    /// The position of each part whose covariance counts, with its share.
    fn shares_of_risk(&self) -> Vec<(usize, f64)> {
        let borrows = self.borrows_covariance();
        let counted = || self.parts.iter().enumerate().filter(|(_, part)| borrows || !part.fallback);
        let total: f64 = counted().map(|(_, part)| part.weight).sum();
        counted().map(|(position, part)| (position, part.weight / total)).collect()
    }

    /// Does something to each part, and leaves out those for which it fails.
    fn each(&mut self, mut act: impl FnMut(&mut Part) -> Result<()>) -> Result<()> {
        self.parts.retain_mut(|part| act(part).map_err(|e| self.notices.push(left_out(&part.label, &e))).is_ok());
        if self.parts.is_empty() {
            Err(Error::new(Code::FitFailed, messages(&self.notices).join("; ")))
        } else {
            Ok(())
        }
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

    fn update_with_gaps(&mut self, returns: &Vector) -> Result<()> {
        self.update(returns)
    }

    fn risk(&mut self, weights: &Vector) -> Result<Risk> {
        let mut contributions = Vector::zeros(weights.len());
        for (position, share) in self.shares_of_risk() {
            contributions.axpy(share, &self.parts[position].filter.risk(weights)?.contributions, 1.0);
        }
        Ok(Risk { contributions })
    }

    fn covariance(&mut self) -> Result<&Matrix> {
        if self.covariance.is_none() {
            for (position, share) in self.shares_of_risk() {
                let own = self.parts[position].filter.covariance()?;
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
        self.parts.iter().all(|part| part.fallback)
    }

    fn notices(&self) -> Vec<Notice> {
        self.parts.iter().flat_map(|part| part.filter.notices()).chain(self.notices.iter().cloned()).collect()
    }
}
