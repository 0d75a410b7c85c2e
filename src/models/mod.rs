//! The models, by family. A new model is one file and one line in [`Model`]; it then appears in the
//! catalogue and the API spec, and inherits the tests in `tests/library/promises.rs`.
//!
//! Imports point down this list: `lender`, `auto`, `blend`, `weights`, `realized`, `covariance`, `shared`.

mod auto;
mod blend;
pub mod covariance;
mod lender;
mod realized;
pub mod shared;
pub mod weights;

use std::sync::Arc;

use serde_json::Value;

use self::covariance::{adaptive, atvgl, bekk, dcc, ewma, ledoit_wolf, nonlinear_shrinkage, sample, wishart};
pub use self::lender::Lending;
use self::shared::Estimator;
pub use self::shared::{Constrained, Context, Criterion, Filter, Fitted, Needs, Past, Risk, Sample, Wealth};
use self::weights::{equal, garch_markov, gas, given, rls, tvp};
use crate::control::Control;
use crate::error::{Result, ensure};
use crate::json::tagged;
use crate::market::per_asset::PerAsset;
use crate::market::{Frequency, Renaming};
use crate::resolve::Resolve;

tagged! {
    /// A model and its settings.
    Model as "Model": Resolve<dyn Estimator> {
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
        "dcw" => Dcw(realized::dcw::Dcw),
        "realized-dcc" => RealizedDcc(realized::dcc::RealizedDcc),
        "realized-random-walk" => RealizedRandomWalk(realized::random_walk::RandomWalk),
        "volatility-timing" => VolatilityTiming(realized::dcc::VolatilityTiming),
        "garch-markov" => GarchMarkov(garch_markov::GarchMarkov),
        "adaptive" => Adaptive(adaptive::Adaptive),
        "given" => Given(given::Given),
    }
}

impl Default for Model {
    fn default() -> Self {
        Self::Auto(auto::Auto {})
    }
}

impl Model {
    /// Checks the settings and writes their defaults in. `auto` is written out as the model that it stands for.
    pub fn check(&mut self, frequency: Frequency) -> Result<CheckedModel> {
        if matches!(self, Self::Auto(_)) {
            *self = auto::recommended();
        }
        if let Self::Blend(blend) = self {
            let has_given = blend.members.iter().any(|member| matches!(member.model, Self::Given(_)));
            ensure!(
                !has_given,
                InvalidStrategy,
                "given weights cannot be a member of a blend; use them as the model itself"
            );
        }
        let estimator = self.resolve(frequency)?;
        Ok(CheckedModel { tag: self.tag(), estimator })
    }

    /// The weights of the model `given`.
    pub fn given_weights(&mut self) -> Option<&mut PerAsset> {
        if let Self::Given(given) = self { Some(&mut given.weights) } else { None }
    }

    pub fn rename(&mut self, renaming: &mut Renaming) {
        match self {
            Self::Tvp(tvp) => tvp.reference.rename(renaming),
            Self::Blend(blend) => blend.members.iter_mut().for_each(|member| member.model.rename(renaming)),
            _ => {}
        }
    }

    /// Its `type`, and whether that came from `auto`.
    pub fn label(&self) -> &'static str {
        match self {
            Self::Adaptive(adaptive) if adaptive.from_auto => "adaptive (auto)",
            _ => self.tag(),
        }
    }

    /// Whether it is the very model that would be asked for its risk.
    pub fn is_default_adaptive(&self, frequency: Frequency) -> bool {
        matches!(self, Self::Adaptive(adaptive) if adaptive.is_default(frequency))
    }
}

/// A model that is ready to be fitted.
#[derive(Clone)]
pub struct CheckedModel {
    pub tag: &'static str,
    estimator: Arc<dyn Estimator>,
}

impl std::ops::Deref for CheckedModel {
    type Target = dyn Estimator;

    fn deref(&self) -> &Self::Target {
        self.estimator.as_ref()
    }
}

impl CheckedModel {
    /// Fits the model. With one asset there is nothing to choose, whatever the model.
    pub fn fit_any(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        match sample.assets.len() {
            1 if !self.fits_one_asset() => equal::Equal {}.fit(sample, None, control),
            _ => self.fit(sample, known, control),
        }
    }
}
