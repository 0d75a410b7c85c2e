//! A checked model, and what fitting it gives.

use indexmap::IndexMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Filter, Sample};
use crate::control::Control;
use crate::error::{Code, Error, Result};
use crate::market::Frequency;
use crate::notice::Notice;
use crate::numeric::least_squares::Solution;
use crate::numeric::minimize::Range;

/// A model with checked settings.
pub trait Estimator: Send + Sync {
    fn needs(&self) -> Needs {
        Needs::Returns
    }

    /// The fewest rows that it can be fitted on.
    fn min_rows(&self, assets: usize) -> usize;

    /// The most assets that it can be fitted on.
    fn max_assets(&self) -> usize {
        usize::MAX
    }

    /// The assets that its settings name.
    fn named_assets(&self) -> Vec<&String> {
        Vec::new()
    }

    /// The rows before a fit whose weights still count after it.
    fn smoothed_rows(&self) -> usize {
        0
    }

    /// The rows before the window that it also needs. They come as [`Sample::past`].
    fn look_back(&self, _frequency: Frequency) -> usize {
        0
    }

    /// Whether its weights rest on measured risk, so that an asset without any must stay out.
    fn measures_risk(&self) -> bool {
        true
    }

    /// Whether it has something to say of a single asset.
    fn fits_one_asset(&self) -> bool {
        false
    }

    /// Whether it maximises an objective of its own over long-only weights. It then honours no part
    /// of a mandate but the bounds on each weight.
    fn has_own_objective(&self) -> bool {
        false
    }

    /// The memory that a fit takes, as a multiple of a plain covariance's.
    fn memory_cost(&self) -> usize {
        1
    }

    /// Estimates the parameters, or takes the `known` ones of an earlier fit on the same sample,
    /// and filters through the sample. Both ways give the same filter.
    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted>;
}

/// The data that a model works on. Where an asset lacks it, the asset is missing.
#[derive(Clone, Copy, PartialEq)]
pub enum Needs {
    Returns,
    Realized,
    Both,
    Either,
}

/// By the parameter's name; `None` for one that was given, or ended on a bound.
pub type StandardErrors = IndexMap<String, Option<f64>>;

/// A model that has seen its sample. Only this can forecast.
pub struct Fitted {
    pub filter: Box<dyn Filter>,
    pub parameters: Value,
    pub standard_errors: StandardErrors,
    pub converged: bool,
    pub notices: Vec<Notice>,
}

impl Fitted {
    pub fn new(filter: impl Filter + 'static, estimate: Estimate<impl Serialize>) -> Self {
        let Estimate { parameters, standard_errors, converged, notices } = estimate;
        let parameters = serde_json::to_value(parameters).unwrap_or_default();
        Self { filter: Box::new(filter), parameters, standard_errors, converged, notices }
    }
}

/// Parameters, and how their search ended.
pub struct Estimate<P> {
    pub parameters: P,
    pub standard_errors: StandardErrors,
    pub converged: bool,
    pub notices: Vec<Notice>,
}

impl<P> Estimate<P> {
    pub fn exact(parameters: P) -> Self {
        Self::searched(parameters, true)
    }

    pub fn searched(parameters: P, converged: bool) -> Self {
        Self { parameters, standard_errors: StandardErrors::new(), converged, notices: Vec::new() }
    }

    /// From a search in the logarithm of each named parameter, or of 1 less it. Either way its slope is eˣ in size,
    /// which carries the standard errors over (Reh 2022, appendix A.4).
    pub fn in_logarithms(parameters: P, names: &[&str], found: &Solution, ranges: &[Range]) -> Self {
        let errors = found.standard_errors(ranges).into_iter().zip(&found.minimum.x);
        let errors = errors.map(|(error, x)| error.map(|error| error * x.exp()));
        let standard_errors = names.iter().map(|name| name.to_string()).zip(errors).collect();
        Self { standard_errors, ..Self::searched(parameters, found.minimum.converged) }
    }

    pub fn note(mut self, notices: impl IntoIterator<Item = Notice>) -> Self {
        self.notices.extend(notices);
        self
    }

    /// The `known` parameters if there are any, and otherwise what the search finds.
    pub fn recall(known: Option<&Value>, search: impl FnOnce() -> Result<Self>) -> Result<Self>
    where
        P: DeserializeOwned,
    {
        known.map_or_else(search, Self::read)
    }

    pub fn read(known: &Value) -> Result<Self>
    where
        P: DeserializeOwned,
    {
        P::deserialize(known).map(Self::exact).map_err(|error| {
            Error::new(Code::FitFailed, format!("the stored parameters cannot be read ({error}); run the fit again"))
        })
    }
}

/// The parameters of a model that has none.
#[derive(Serialize, Deserialize)]
pub struct NoParameters {}
