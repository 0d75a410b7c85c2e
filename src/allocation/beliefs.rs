//! The expected returns of one row: their source, plus dated signals, moved by views.
//!
//! A view says that the portfolio p will return q. With P and Q for all of them, they move μ to
//!
//! ```text
//! μ + ΣP′(PΣP′ + Ω)⁻¹(Q − Pμ),    Ωₖₖ = (1 − confidence) / confidence · pΣp′
//! ```
//!
//! (Black and Litterman 1992; Idzorek 2007). So a lone view moves pμ the share `confidence` of the way to q.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::expected::{ExpectedReturns, Implied, Signal};
use super::outlook::Outlook;
use super::terms::objectives::check_rate;
use crate::error::{Code, Error, Result, check, ensure};
use crate::market::Renaming;
use crate::market::per_asset::check_names;
use crate::notice::{Finding, Notice, about};
use crate::numeric::linalg::Cholesky;
use crate::numeric::{Matrix, Vector};

/// The market's, for an objective that has none of its own.
const MARKET_RISK_AVERSION: f64 = 2.5;
const MAX_VIEWS: usize = 500;
const MAX_SIGNALS: usize = 32;
/// No annual return is larger.
const LARGEST: f64 = 100.0;
const PLAUSIBLE: &str = "an annual decimal return, such as 0.06";

/// What a portfolio of some assets is believed to return.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct View {
    /// Such as `{"KO": 1, "PEP": -1}` for the lead of one over the other.
    assets: BTreeMap<String, f64>,
    /// Annual.
    #[serde(rename = "return")]
    expected: f64,
    /// Above 0 and at most 1; by default 0.5.
    #[serde(default = "even_odds")]
    confidence: f64,
}

impl View {
    pub fn rename(&mut self, renaming: &mut Renaming) {
        renaming.keys(&mut self.assets);
    }
}

/// What a view did to the annual expected return of its portfolio.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ViewOutcome {
    assets: BTreeMap<String, f64>,
    /// Before any view. A view above it buys, and one below it sells.
    prior: f64,
    /// As the view has it.
    #[serde(rename = "return")]
    expected: f64,
    /// After all the views.
    posterior: f64,
}

fn even_odds() -> f64 {
    0.5
}

/// Annual expected returns that decay from their date. An asset without a value has none.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DatedSignal {
    /// One of the dataset's side tables.
    table: String,
    /// In rows.
    half_life: f64,
}

/// A part of the expected returns that keeps the share `decay` from each row to the next.
pub struct AlphaDecay {
    pub values: Vector,
    pub decay: f64,
}

impl AlphaDecay {
    /// The share of it that is left on average, over so many rows.
    pub fn mean_share(&self, rows: f64) -> f64 {
        (rows * self.decay.ln()).exp_m1() / (rows * (self.decay - 1.0))
    }
}

/// Annual, for an outlook's assets.
pub struct Expected {
    pub values: Vector,
    pub decaying: Vec<AlphaDecay>,
    pub views: Vec<ViewOutcome>,
    pub warning: Option<Notice>,
}

#[derive(Clone)]
pub struct Beliefs {
    pub source: ExpectedReturns,
    views: Vec<View>,
    signals: Vec<DatedSignal>,
    /// What cash earns.
    pub risk_free: f64,
    /// At which the benchmark is in equilibrium.
    pub risk_aversion: f64,
}

impl Beliefs {
    /// Checks an objective's fields, and writes the default source in.
    pub fn resolve(
        source: &mut Option<ExpectedReturns>,
        views: &[View],
        signals: &[DatedSignal],
        risk_free: Option<f64>,
    ) -> Result<Self> {
        let source = source.get_or_insert(match (signals, views) {
            ([], []) => ExpectedReturns::Estimated(Signal::Mean),
            ([], _) => ExpectedReturns::Implied(Implied::Equilibrium),
            _ => ExpectedReturns::Given(super::PerAsset::All(0.0)),
        });
        if let ExpectedReturns::Given(given) = source {
            given.check("expected_returns", |x| x.abs() <= LARGEST, PLAUSIBLE)?;
        }
        check_rate("risk_free", risk_free)?;
        let are_few = views.len() <= MAX_VIEWS && signals.len() <= MAX_SIGNALS;
        ensure!(are_few, InvalidStrategy, "there are over {MAX_VIEWS} views or {MAX_SIGNALS} signals; merge some");
        for (index, View { assets, expected, confidence }) in views.iter().enumerate() {
            let is_portfolio = assets.values().any(|x| x.abs() > 1e-9) && assets.values().all(|x| x.abs() <= 1e3);
            ensure!(
                is_portfolio,
                InvalidStrategy,
                "views[{index}] has no portfolio; give assets such as {{\"KO\": 1}}"
            );
            check_rate(&format!("views[{index}].return"), Some(*expected))?;
            check(
                &format!("views[{index}].confidence"),
                Some(*confidence),
                |x| (1e-9..=1.0).contains(&x),
                "above 0 and at most 1",
            )?;
        }
        for signal in signals {
            check("half_life", Some(signal.half_life), |x| (0.1..=1e9).contains(&x), "from 0.1 to 1000000000 rows")?;
        }
        let risk_free = risk_free.unwrap_or(0.0);
        Ok(Self {
            source: source.clone(),
            views: views.into(),
            signals: signals.into(),
            risk_free,
            risk_aversion: MARKET_RISK_AVERSION,
        })
    }

    pub fn check_names(&self, assets: &[String], usable: &[&str]) -> Result<()> {
        if let ExpectedReturns::Given(given) = &self.source {
            given.check_names("expected_returns", assets)?;
            given.check_covers("expected_returns", usable.iter().copied())?;
        }
        check_names("views", self.views.iter().flat_map(|view| view.assets.keys()), assets)
    }

    pub fn needs_benchmark(&self) -> bool {
        matches!(self.source, ExpectedReturns::Implied(_))
    }

    pub fn signal_tables(&self) -> impl Iterator<Item = &String> {
        self.signals.iter().map(|signal| &signal.table)
    }

    /// Whether they come from a side table.
    pub fn are_dated(&self) -> bool {
        !self.signals.is_empty() || matches!(&self.source, ExpectedReturns::Given(given) if given.is_dated())
    }

    /// The Sharpe ratio of an annual mean and variance.
    pub fn sharpe_ratio(&self, mean: f64, variance: f64) -> f64 {
        (mean - self.risk_free) / variance.sqrt()
    }

    /// Whether they are made from the covariance, and so must be set against that and no other matrix.
    pub fn rest_on_risk(&self) -> bool {
        self.needs_benchmark() || !self.views.is_empty()
    }

    pub fn expected(&self, outlook: &mut dyn Outlook, year: f64) -> Result<Expected> {
        let n = outlook.assets().len();
        let mut values = match &self.source {
            ExpectedReturns::Estimated(_) => outlook.expected_returns(),
            ExpectedReturns::Given(given) => {
                given.check_covers("expected_returns", outlook.assets().iter().copied())?;
                Some(Vector::from_fn(n, |i, _| given.of(outlook.assets()[i]).unwrap_or_default()))
            }
            ExpectedReturns::Implied(_) => outlook
                .benchmark()?
                .map(|market| (market.covariances * (self.risk_aversion * year)).add_scalar(self.risk_free)),
        }
        .unwrap_or_else(|| Vector::zeros(n));

        let mut decaying = Vec::new();
        for DatedSignal { table, half_life } in &self.signals {
            let Some((own, age)) = outlook.signal(table) else { continue };
            let largest = own.amax();
            ensure!(
                largest <= LARGEST,
                InvalidData,
                "the signal {table} has a value of {largest}; each must be {PLAUSIBLE}"
            );
            let decay = 0.5_f64.powf(half_life.recip());
            let own = own * decay.powf(age as f64);
            values += &own;
            decaying.push(AlphaDecay { values: own, decay });
        }
        let (views, warning) = self.add_views(&mut values, outlook)?;
        Ok(Expected { values, decaying, views, warning })
    }

    /// Gives a warning if some view is of an asset that cannot be held.
    fn add_views(
        &self,
        expected: &mut Vector,
        outlook: &mut dyn Outlook,
    ) -> Result<(Vec<ViewOutcome>, Option<Notice>)> {
        let names = outlook.assets();
        let is_absent = |asset: &&String| !names.contains(&asset.as_str());
        let absent = self.views.iter().flat_map(|view| view.assets.keys()).filter(is_absent);
        let warning = about(absent, |assets| Finding::ViewsLeftOut { assets });
        let views: Vec<&View> =
            self.views.iter().filter(|view| !view.assets.keys().any(|asset| is_absent(&asset))).collect();
        if views.is_empty() {
            return Ok((Vec::new(), warning));
        }
        let portfolios =
            Matrix::from_fn(names.len(), views.len(), |i, k| views[k].assets.get(names[i]).copied().unwrap_or(0.0));
        let covariances = outlook.covariance()? * &portfolios;
        let mut doubt = portfolios.tr_mul(&covariances);
        views.iter().enumerate().for_each(|(k, view)| doubt[(k, k)] /= view.confidence);
        let priors = portfolios.tr_mul(expected);
        let surprise = Vector::from_fn(views.len(), |k, _| views[k].expected) - &priors;
        let repeated =
            |_| Error::new(Code::InvalidStrategy, "some certain views repeat each other; lower their confidence");
        *expected += covariances * Cholesky::new(doubt).map_err(repeated)?.solve(surprise);
        let posteriors = portfolios.tr_mul(expected);
        let outcome = |(k, view): (usize, &View)| ViewOutcome {
            assets: view.assets.clone(),
            prior: priors[k],
            expected: view.expected,
            posterior: posteriors[k],
        };
        Ok((views.into_iter().enumerate().map(outcome).collect(), warning))
    }
}
