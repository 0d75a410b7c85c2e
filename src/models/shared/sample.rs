//! The data that a fit sees.

use std::ops::Range;
use std::sync::Arc;

use super::{Context, Filter};
use crate::error::Result;
use crate::market::Frequency;
use crate::numeric::linalg::Faer;
use crate::numeric::{Matrix, Vector, median};

/// About the daily deviation of the stocks in the papers, in percent.
const TYPICAL_DEVIATION: f64 = 2.0;

/// The window that a model is fitted on: no holidays, and the assets in order of name.
#[derive(Clone)]
pub struct Sample {
    /// Decimal simple returns; a row for each asset and a column for each period. Gaps are filled.
    pub returns: Matrix,
    /// The same with NaN for each gap, if there are any.
    pub with_gaps: Option<Matrix>,
    /// For a model that needs them, each period's realized covariance in its stored form, with gaps.
    pub realized: Matrix,
    pub assets: Vec<String>,
    pub dates: Vec<chrono::NaiveDate>,
    pub frequency: Frequency,
    pub context: Arc<Context>,
    /// For a model that looks further back than the window.
    pub past: Option<Arc<Past>>,
    /// The weights of the benchmark, for a model with an objective of its own.
    pub benchmark: Option<Vector>,
    /// The last rows that the estimate uses but the filter leaves for the caller to feed it.
    pub withheld: usize,
}

/// The window, with the periods before it.
pub struct Past {
    pub sample: Sample,
    /// Its periods that each earlier fit had as its window, oldest first.
    pub windows: Vec<Range<usize>>,
}

impl Past {
    /// What one of the earlier fits saw of today's assets.
    pub fn earlier(&self, fit: usize) -> Sample {
        let window = self.windows[fit].clone();
        let past = Self { sample: self.sample.periods(0..window.end), windows: self.windows[..fit].into() };
        Sample { past: Some(past.into()), ..self.sample.periods(window) }
    }
}

/// What brings decimal returns to the size that the papers' priors and penalties assume: that of daily stock returns
/// in percent. To `standardise` is to measure their size, and not to take it from their frequency.
pub fn scale_of_the_papers(returns: &Matrix, frequency: Frequency, standardise: bool) -> f64 {
    let mut deviations: Vec<f64> = returns.row_iter().map(|own| own.variance().sqrt()).collect();
    deviations.retain(|deviation| standardise && *deviation > 0.0);
    median(&mut deviations).map_or(frequency.to_daily_percent(), |typical| TYPICAL_DEVIATION / typical)
}

impl Sample {
    /// The returns with NaN for each gap.
    pub fn observed(&self) -> &Matrix {
        self.with_gaps.as_ref().unwrap_or(&self.returns)
    }

    /// With all the periods that it has, the window's among them.
    pub fn with_past(&self) -> &Self {
        self.past.as_ref().map_or(self, |past| &past.sample)
    }

    fn periods(&self, periods: Range<usize>) -> Self {
        let cut = |all: &Matrix| all.columns_range(periods.clone()).into_owned();
        Self {
            returns: cut(&self.returns),
            with_gaps: self.with_gaps.as_ref().map(cut),
            realized: cut(&self.realized),
            dates: self.dates[periods.clone()].into(),
            assets: self.assets.clone(),
            context: self.context.clone(),
            past: None,
            benchmark: self.benchmark.clone(),
            ..*self
        }
    }

    /// Gives one period to a filter.
    pub fn feed(&self, period: usize, filter: &mut dyn Filter) -> Result<()> {
        filter.observe(self.realized.column(period).as_slice());
        filter.update_with_gaps(&self.observed().column(period).into_owned())
    }

    /// The periods that a fit filters through.
    pub fn filtered(&self) -> faer::MatRef<'_, f64> {
        self.returns.faer().subcols(0, self.returns.ncols() - self.withheld)
    }
}
