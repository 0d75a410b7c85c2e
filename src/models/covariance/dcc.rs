//! Dynamic conditional correlation (Engle 2002). Each asset has its own [`crate::models::shared::garch`] variance,
//! and the standardised residuals drive the recursion of [`super::targeted`]:
//!
//! ```text
//! Σ = D diag(Q)^−½ Q diag(Q)^−½ D,    D = diag(√h)
//! ```
//!
//! With the nonlinear-shrinkage target this is DCC-NL (Engle, Ledoit and Wolf 2019). With
//! `market_factor` it is AFM-DCC-NL (De Nard, Ledoit and Wolf 2021): the above models the residuals
//! of a regression on the equally weighted market, whose own part of Σ is constant.

use std::sync::Arc;

use faer::MatRef;
use indexmap::IndexMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::sluggish::Sluggish;
use super::targeted::{Dynamics, Likelihood, Search, Target, Targeted, check_dynamics};
use crate::control::Control;
use crate::error::{Result, ensure};
use crate::market::Frequency;
use crate::models::shared::garch::{Distribution, Garch, Kind};
use crate::models::shared::{Dynamic, Estimate, Estimator, Fitted, Recursion, Sample, garch_likelihood};
use crate::notice::{Finding, Notice, about};
use crate::numeric::linalg::{Faer, apply, centred, owned, transposed, with_diagonal};
use crate::numeric::{Matrix, Vector};
use crate::resolve::Resolve;

/// GARCH variances with dynamic conditional correlations (Engle 2002; Engle, Ledoit and Wolf 2019).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Dcc {
    #[schema(inline)]
    garch: Kind,
    #[schema(inline)]
    distribution: Distribution,
    #[schema(inline)]
    target: Target,
    #[schema(inline)]
    likelihood: Likelihood,
    /// Whether to take out the equally weighted market first (De Nard, Ledoit and Wolf 2021).
    market_factor: bool,
    /// Whether an asset whose variance hardly moves takes the GARCH dynamics of the median asset; by default true.
    pool_sluggish: Option<bool>,
    /// The weight of the latest row in the correlations. Estimated if left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    a: Option<f64>,
    /// The weight of the correlations before it. Estimated if left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    b: Option<f64>,
}

#[derive(Serialize, Deserialize)]
struct Parameters {
    #[serde(flatten)]
    dynamics: Dynamics,
    assets: IndexMap<String, Garch>,
}

impl Resolve<dyn Estimator> for Dcc {
    fn resolve(&mut self, _: Frequency) -> Result<Arc<dyn Estimator>> {
        ensure!(
            !self.market_factor || self.target != Target::Sample,
            InvalidStrategy,
            "the market's residuals sum to zero, so their sample target is singular; use nonlinear-shrinkage"
        );
        check_dynamics(self.a, self.b)?;
        self.pool_sluggish.get_or_insert(true);
        Ok(Arc::new(self.clone()))
    }
}

impl Estimator for Dcc {
    fn min_rows(&self, assets: usize) -> usize {
        self.target.min_rows(assets)
    }

    fn fits_one_asset(&self) -> bool {
        !self.market_factor
    }

    fn fit(&self, sample: &Sample, known: Option<&Value>, control: &Control) -> Result<Fitted> {
        let factor = self.market_factor.then(|| Factor::of(&sample.returns)).transpose()?;
        let residuals = factor.as_ref().map(|factor| factor.residuals(sample.returns.faer()));
        let residuals = residuals.as_ref().unwrap_or(&sample.returns);
        let known = known.map(Estimate::<Parameters>::read).transpose()?.map(|known| known.parameters);
        let (mut assets, unconverged) = match &known {
            Some(known) => (known.assets.clone(), Vec::new()),
            None => self.fit_assets(residuals, &sample.assets, control)?,
        };
        let sluggish = known.is_none().then(|| self.mend_sluggish(&mut assets, residuals)).flatten();

        let variances = Variances::new(self.garch, assets.values().cloned().collect());
        let z = variances.clone().standardise(residuals.faer());
        let (target, fallback) = self.target.of(&z, &sample.assets)?;
        let target = with_diagonal(target, |_| 1.0);
        let Self { likelihood, distribution, .. } = *self;
        let search = Search { columns: &z, target: &target, correlations: true, likelihood, distribution };
        let found = match known {
            Some(known) => Estimate::exact(known.dynamics),
            None if sample.assets.len() == 1 => Estimate::exact(Dynamics { a: 0.0, b: 0.0, nu: None }),
            None => search.run(self.a, self.b, control)?,
        };

        let converged = found.converged && unconverged.is_empty();
        let warning = about(unconverged, |assets| Finding::GarchNotConverged { assets });
        let estimate = Estimate::searched(Parameters { dynamics: found.parameters, assets }, converged);
        let state = State { factor, variances, correlations: Targeted::new(target, found.parameters) };
        Ok(Fitted::new(Dynamic::new(state, sample), estimate.note(fallback).note(warning).note(sluggish)))
    }
}

impl Dcc {
    /// Gives a notice that names them, if there are any.
    fn mend_sluggish(&self, equations: &mut IndexMap<String, Garch>, residuals: &Matrix) -> Option<Notice> {
        let sluggish = Sluggish::find(equations, self.garch);
        let pools = self.pool_sluggish == Some(true);
        if pools {
            sluggish.pool(equations, self.garch, residuals);
        }
        let names = sluggish.assets.iter().filter_map(|&i| equations.get_index(i)).map(|(name, _)| name);
        about(
            names,
            |assets| if pools { Finding::SluggishPooled { assets } } else { Finding::SluggishVariance { assets } },
        )
    }

    /// Each asset's equation, and the assets whose search did not converge.
    fn fit_assets(
        &self,
        residuals: &Matrix,
        names: &[String],
        control: &Control,
    ) -> Result<(IndexMap<String, Garch>, Vec<String>)> {
        let by_asset = transposed(residuals);
        let fit = |(asset, name): (usize, &String)| {
            let series = by_asset.column(asset);
            garch_likelihood::fit(series.as_slice(), self.garch, self.distribution, true, control)
                .map_err(|error| error.at(name))
        };
        let (mut assets, mut unconverged) = (IndexMap::new(), Vec::new());
        for (name, fitted) in names.iter().zip(names.par_iter().enumerate().map(fit).collect::<Vec<_>>()) {
            let (garch, converged) = fitted?;
            assets.insert(name.clone(), garch);
            unconverged.extend((!converged).then(|| name.clone()));
        }
        Ok((assets, unconverged))
    }
}

/// Each asset's loading on the equally weighted market, and that market's variance.
struct Factor {
    loadings: Vector,
    variance: f64,
}

impl Factor {
    fn of(returns: &Matrix) -> Result<Self> {
        let x = centred(returns);
        let market: Vector = x.row_mean_tr();
        let total = market.norm_squared();
        ensure!(total > 0.0, FitFailed, "the assets cancel out, so there is no market; turn market_factor off");
        Ok(Self { loadings: apply(&x, &market) / total, variance: total / (x.ncols() - 1) as f64 })
    }

    fn residuals(&self, returns: MatRef<f64>) -> Matrix {
        let mut residuals = owned(returns);
        residuals.column_iter_mut().for_each(|mut day| day.axpy(-day.mean(), &self.loadings, 1.0));
        residuals
    }
}

#[derive(Clone)]
struct Variances {
    kind: Kind,
    equations: Vec<Garch>,
    states: Vec<f64>,
}

impl Variances {
    fn new(kind: Kind, equations: Vec<Garch>) -> Self {
        Self { kind, states: equations.iter().map(|garch| garch.start(kind)).collect(), equations }
    }

    /// Takes in the periods, and gives their standardised residuals.
    fn standardise(&mut self, returns: MatRef<f64>) -> Matrix {
        let mut z = owned(returns);
        for day in z.as_mut_slice().chunks_exact_mut(self.states.len()) {
            for ((value, state), garch) in day.iter_mut().zip(&mut self.states).zip(&self.equations) {
                let e = *value - garch.mu;
                *value = e / garch.variance(self.kind, *state).sqrt();
                *state = garch.next(self.kind, *state, e, *value);
            }
        }
        z
    }
}

struct State {
    factor: Option<Factor>,
    variances: Variances,
    correlations: Targeted,
}

impl Recursion for State {
    fn advance(&mut self, returns: MatRef<f64>) {
        let residuals = self.factor.as_ref().map(|factor| factor.residuals(returns));
        let z = self.variances.standardise(residuals.as_ref().map_or(returns, Faer::faer));
        self.correlations.advance(z.faer());
    }

    fn covariance(&self) -> Matrix {
        let Variances { kind, equations, states } = &self.variances;
        let mut covariance = with_diagonal(self.correlations.matrix(), |i| equations[i].variance(*kind, states[i]));
        if let Some(Factor { loadings, variance }) = &self.factor {
            covariance.ger(*variance, loadings, loadings, 1.0);
        }
        covariance
    }
}
