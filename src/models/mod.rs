//! The models, one a file. A new model is one file and one line in [`Model`]; it then appears in
//! the catalogue and the API spec, and inherits the tests in `tests/library/promises.rs`.

pub mod atvgl;
mod auto;
mod bekk;
mod blend;
mod context;
mod dcc;
mod dcw;
mod equal;
mod ewma;
mod filter;
mod garch;
pub mod garch_likelihood;
mod garch_markov;
mod gas;
mod ledoit_wolf;
mod nonlinear_shrinkage;
mod realized;
mod realized_dcc;
mod regression;
mod rls;
mod rls_blocks;
mod sample;
mod targeted;
pub mod tvp;
mod wishart;

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;

pub use self::context::Context;
pub use self::filter::{Constant, Details, Filter, min_variance};
pub use self::garch_markov::Wealth;
use crate::control::Control;
use crate::error::{Code, Error, Result, check};
use crate::json::tagged;
use crate::market::Frequency;
use crate::numeric::Matrix;
use crate::numeric::linalg::Faer;

tagged! {
    /// A model and its settings.
    Model: Estimator {
        "auto" => Auto(auto::Auto),
        "equal" => Equal(equal::Equal),
        "sample" => Sample(sample::SampleCovariance),
        "ledoit-wolf" => LedoitWolf(ledoit_wolf::LedoitWolf),
        "nonlinear-shrinkage" => NonlinearShrinkage(nonlinear_shrinkage::NonlinearShrinkage),
        "rls-ef" => RlsEf(rls::RlsEf),
        "rls-ref" => RlsRef(rls::RlsRef),
        "gas" => Gas(gas::Gas),
        "wishart" => Wishart(wishart::Wishart),
        "dcc" => Dcc(dcc::Dcc),
        "bekk" => Bekk(bekk::Bekk),
        "ewma" => Ewma(ewma::Ewma),
        "blend" => Blend(blend::Blend),
        "tvp" => Tvp(tvp::Tvp),
        "atvgl" => Atvgl(atvgl::Atvgl),
        "dcw" => Dcw(dcw::Dcw),
        "realized-dcc" => RealizedDcc(realized_dcc::RealizedDcc),
        "realized-random-walk" => RealizedRandomWalk(realized::RandomWalk),
        "volatility-timing" => VolatilityTiming(realized_dcc::VolatilityTiming),
        "garch-markov" => GarchMarkov(garch_markov::GarchMarkov),
    }
}

impl Default for Model {
    fn default() -> Self {
        Self::Auto(auto::Auto {})
    }
}

impl Model {
    /// Checks the settings, fills in the defaults, and writes `auto` out as its recipe.
    pub fn resolved(&self, frequency: Frequency) -> Result<Self> {
        let mut model = match self {
            Self::Auto(_) => auto::recipe(frequency),
            given => given.clone(),
        };
        model.resolve(frequency)?;
        Ok(model)
    }

    /// Fits the model. With one asset there is nothing to choose, whatever the model.
    pub fn fit_any(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        match sample.assets.len() {
            1 if !self.fits_one_asset() => equal::Equal {}.fit(sample, None, control),
            _ => self.fit(sample, known, control),
        }
    }
}

/// What every model's settings can do.
pub trait Estimator: Send + Sync {
    /// Checks the settings and fills in the defaults.
    fn resolve(&mut self, _frequency: Frequency) -> Result<()> {
        Ok(())
    }

    /// Refuses the parts of a mandate that it cannot honour, and adds those that it always obeys.
    fn restrict(&self, _mandate: &mut crate::allocation::Mandate) -> Result<()> {
        Ok(())
    }

    fn needs(&self) -> Needs {
        Needs::Returns
    }

    /// The fewest rows that it can be fitted on.
    fn min_rows(&self, assets: usize) -> usize;

    /// The rows before the window that it also needs.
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

/// The window that a model is fitted on: no gaps, no holidays, assets in order of name.
#[derive(Clone)]
pub struct Sample {
    /// Decimal simple returns; a row for each asset and a column for each period.
    pub returns: Matrix,
    /// For a model that needs them, each period's realized covariance in its stored form, with gaps.
    pub realized: Matrix,
    pub assets: Vec<String>,
    pub dates: Vec<chrono::NaiveDate>,
    pub frequency: Frequency,
    pub context: std::sync::Arc<Context>,
    /// The last rows that the estimate uses but the filter leaves for the caller to feed it.
    pub withheld: usize,
}

impl Sample {
    /// The last so many periods.
    fn tail(&self, periods: usize) -> Self {
        let first = self.dates.len().saturating_sub(periods);
        let [returns, realized] = [&self.returns, &self.realized].map(|all| all.columns_range(first..).into());
        Self {
            returns,
            realized,
            dates: self.dates[first..].into(),
            assets: self.assets.clone(),
            context: self.context.clone(),
            ..*self
        }
    }

    /// Gives one period to a filter.
    fn feed(&self, period: usize, filter: &mut dyn Filter) -> Result<()> {
        filter.observe(self.realized.column(period).as_slice());
        filter.update(&self.returns.column(period).into_owned())
    }

    /// The periods that a fit filters through.
    fn filtered(&self) -> faer::MatRef<'_, f64> {
        self.returns.faer().subcols(0, self.returns.ncols() - self.withheld)
    }
}

/// A model that has seen its sample. Only this can forecast.
pub struct Fitted {
    pub filter: Box<dyn Filter>,
    pub parameters: Value,
    pub converged: bool,
    pub warnings: Vec<String>,
}

impl Fitted {
    fn new(filter: impl Filter + 'static, estimate: Estimate<impl Serialize>) -> Self {
        let parameters = serde_json::to_value(estimate.parameters).unwrap_or_default();
        Self { filter: Box::new(filter), parameters, converged: estimate.converged, warnings: estimate.warnings }
    }
}

/// Parameters, and how their search ended.
struct Estimate<P> {
    parameters: P,
    converged: bool,
    warnings: Vec<String>,
}

impl<P> Estimate<P> {
    fn exact(parameters: P) -> Self {
        Self::searched(parameters, true)
    }

    fn searched(parameters: P, converged: bool) -> Self {
        Self { parameters, converged, warnings: Vec::new() }
    }

    fn warn(mut self, warnings: impl IntoIterator<Item = String>) -> Self {
        self.warnings.extend(warnings);
        self
    }

    /// The `known` parameters if there are any, and otherwise what the search finds.
    fn recall(known: Option<&Value>, search: impl FnOnce() -> Result<Self>) -> Result<Self>
    where
        P: DeserializeOwned,
    {
        known.map_or_else(search, Self::read)
    }

    fn read(known: &Value) -> Result<Self>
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
struct NoParameters {}
