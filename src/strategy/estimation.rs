//! Fits the model at each refit.

use std::sync::Arc;

use serde_json::Value;
use xxhash_rust::xxh3::Xxh3;

use super::outlook::Foresight;
use super::tails::Tails;
use super::universe::Universe;
use super::{Fit, History, KnownFit, Resolved};
use crate::allocation::{ExpectedReturns, Signal};
use crate::control::Control;
use crate::error::Result;
use crate::models::{Context, Filter, Fitted, Past, Sample};
use crate::notice::{Finding, messages, recall};
use crate::numeric::Vector;
use crate::numeric::linalg::column_mean;

/// What the fits of one walk share.
pub struct Estimation<'a> {
    history: &'a History,
    strategy: &'a Resolved,
    /// Earlier fits. One of the same sample saves its search.
    known: &'a [KnownFit],
    context: Arc<Context>,
}

/// What one fit gives, for the members of its universe.
pub struct Estimates {
    pub fit: KnownFit,
    pub foresight: Foresight,
}

impl<'a> Estimation<'a> {
    pub fn new(history: &'a History, strategy: &'a Resolved, known: &'a [KnownFit]) -> Self {
        let mandate = Box::new(strategy.mandate.clone());
        let context = Context::new(strategy.window, mandate, known.iter().map(|known| &known.fit.parameters));
        Self { history, strategy, known, context: context.into() }
    }

    pub fn sample(&self, universe: &Universe) -> Result<Sample> {
        let sample = universe.sample(self.history, &self.context);
        Ok(Sample { past: self.past(universe)?.map(Arc::new), benchmark: self.benchmark(universe)?, ..sample })
    }

    /// `None` for a model that needs only its window.
    fn past(&self, universe: &Universe) -> Result<Option<Past>> {
        let Self { history, strategy, .. } = *self;
        let look_back = strategy.model.look_back(history.frequency);
        let smoothed = strategy.model.smoothed_rows().min(history.len());
        if look_back + smoothed == 0 {
            return Ok(None);
        }
        let first_fit = strategy.first_fit(history)?;
        let mut oldest = universe.rows.start;
        let mut earlier_fits = Vec::new();
        while oldest > first_fit && oldest + smoothed > universe.rows.start {
            oldest = strategy.fit_row(history, first_fit, oldest - 1);
            earlier_fits.push(oldest);
        }
        let sample =
            universe.sample_since(history, (oldest + 1).saturating_sub(strategy.window + look_back), &self.context);
        let window = |&row: &usize| {
            let first = history.date((row + 1).saturating_sub(strategy.window));
            sample.dates.partition_point(|&date| date < first)
                ..sample.dates.partition_point(|&date| date <= history.date(row))
        };
        let windows = earlier_fits.iter().rev().map(window).collect();
        Ok(Some(Past { sample, windows }))
    }

    fn benchmark(&self, universe: &Universe) -> Result<Option<Vector>> {
        if !self.strategy.mandate.model_has_objective {
            return Ok(None);
        }
        let mandate = self.strategy.mandate_on(self.history, universe.rows.start, universe.periods_per_year)?;
        mandate
            .benchmark
            .map(|benchmark| benchmark.weights(&self.history.names(&universe.members), |_| true))
            .transpose()
    }

    /// Annual. Momentum takes its year, however short the window is.
    pub fn expected_returns(&self, signal: Signal, sample: &Sample, universe: &Universe) -> Vector {
        let year = universe.periods_per_year;
        if signal == Signal::Momentum && sample.dates.len() < year as usize {
            let open = self.history.open_rows(0..universe.rows.start + 1);
            let first = open[open.len().saturating_sub(year as usize)];
            return signal.estimate(&universe.sample_since(self.history, first, &self.context).returns, year);
        }
        signal.estimate(&sample.returns, year)
    }

    fn signal(&self) -> Option<Signal> {
        match self.strategy.mandate.objective.beliefs()?.source {
            ExpectedReturns::Estimated(signal) => Some(signal),
            _ => None,
        }
    }

    pub fn fit(&self, universe: &Universe, control: &Control) -> Result<Estimates> {
        control.check()?;
        let as_of = self.history.date(universe.rows.start);
        let sample = self.sample(universe)?;
        let digest = digest(&sample);
        let known = self.known.iter().find(|known| known.digest == digest && known.fit.as_of == as_of);
        let fitted = self.strategy.fit(&sample, known.map(|known| &known.fit.parameters), control);
        let Fitted { filter, parameters, standard_errors, converged, mut notices } =
            fitted.map_err(|error| error.at(format_args!("the fit on {as_of}")))?;
        let (assets, rows) = sample.returns.shape();
        let open_rows = self.history.open_rows(0..universe.rows.start + 1).len();
        if self.signal() == Some(Signal::Momentum) && open_rows < universe.periods_per_year as usize {
            notices.push(Finding::ShortMomentum { rows: open_rows }.into());
        }
        let standard_errors = Some(standard_errors).filter(|errors| !errors.is_empty());
        // A known fit keeps its own record, since only its search knew how that ended.
        let fit = match known {
            Some(KnownFit { fit, .. }) => {
                Fit { notices: recall(&fit.warnings, &[&fit.notices[..], &notices].concat()), ..fit.clone() }
            }
            None => Fit {
                as_of,
                converged,
                parameters,
                standard_errors,
                rows,
                assets,
                calibration: None,
                warnings: messages(&notices),
                notices,
            },
        };
        Ok(Estimates { fit: KnownFit { digest, fit }, foresight: self.foresight(filter, &sample, universe) })
    }

    pub fn foresight(&self, filter: Box<dyn Filter>, sample: &Sample, universe: &Universe) -> Foresight {
        let expected = self.signal().map(|signal| self.expected_returns(signal, sample, universe));
        Foresight { filter, tails: Tails::new(&sample.returns), means: column_mean(&sample.returns), expected }
    }
}

/// The mean return of each column in the window of a fit on this row, and 0 for those that it leaves out.
pub fn window_means(history: &History, strategy: &Resolved, row: usize) -> Result<Vec<f64>> {
    let universe = Universe::new(history, strategy, row..row + 1);
    universe.check(history, strategy)?;
    let sample = universe.sample(history, &Estimation::new(history, strategy, &[]).context);
    let mut means = vec![0.0; history.width()];
    universe.members.iter().zip(&column_mean(&sample.returns)).for_each(|(&column, mean)| means[column] = *mean);
    Ok(means)
}

impl Resolved {
    /// Fits the model, and beside it whatever it takes from `adaptive`.
    pub fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        self.lending.fit(|| self.model.fit_any(sample, known, control), sample, control)
    }
}

/// Identifies a sample, so that a correction inside a window leads to a new fit.
fn digest(sample: &Sample) -> i64 {
    let mut hash = Xxh3::new();
    hash.update(sample.assets.join("\n").as_bytes());
    hash.update(bytemuck::cast_slice(sample.returns.as_slice()));
    hash.update(bytemuck::cast_slice(sample.realized.as_slice()));
    sample.past.iter().for_each(|past| hash.update(bytemuck::cast_slice(past.sample.returns.as_slice())));
    sample.benchmark.iter().for_each(|weights| hash.update(bytemuck::cast_slice(weights.as_slice())));
    hash.digest().cast_signed()
}
