//! A strategy as users write it, and as it is after checking.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::calibration::RiskCalibration;
use super::schedule::{Cadence, Period};
use super::universe::{Rules, UniverseSettings};
use crate::allocation::{
    Benchmark, Budget, Constraints, CostList, LARGEST_GIVEN, Mandate, MarketImpact, ObjectiveSettings, PerAsset,
    VolatilityTarget, near_given,
};
use crate::error::{Code, Error, Result, check, ensure, list};
use crate::json;
use crate::market::attributes::CURRENCY;
use crate::market::{BARS, Currency, Frequency, NewNames, RATES, Renaming};
use crate::models::{CheckedModel, Lending, Model};

/// How to turn a history into weights. Every field is optional. It parses from the JSON that the
/// service takes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"model": {"type": "rls-ref"}, "window": 1250, "refit": "monthly"}))]
pub struct Strategy {
    #[serde(default)]
    pub(crate) model: Model,
    /// The rows that each fit uses: by default 1,250 daily, 260 weekly, 120 monthly, 60 quarterly or 30 yearly.
    #[schema(minimum = 2)]
    window: Option<u32>,
    /// When to estimate the model again; by default monthly.
    refit: Option<Cadence>,
    /// When to trade to new weights; by default on every row.
    rebalance: Option<Cadence>,
    /// On those rows, trade only if some weight is at least this far from its target, such as 0.02.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0, maximum = 1)]
    pub(super) rebalance_band: Option<f64>,
    #[serde(default)]
    objective: ObjectiveSettings,
    #[serde(default)]
    pub(super) constraints: Constraints,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) costs: Option<CostList>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) benchmark: Option<Benchmark>,
    #[serde(skip_serializing_if = "Option::is_none")]
    volatility_target: Option<VolatilityTarget>,
    #[serde(default)]
    pub(super) universe: UniverseSettings,
    /// The currency that every return is converted into, unhedged, such as `EUR`. It needs each asset's `currency`
    /// attribute, and exchange rates. By default returns are taken as they are.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) currency: Option<String>,
    /// The rows in a year, by which figures are annualised; by default measured from the dates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) periods_per_year: Option<f64>,
    /// Where the reported risk comes from; by default `adaptive`, whatever model chose the weights.
    #[serde(skip_serializing_if = "Option::is_none")]
    risk_model: Option<RiskModel>,
    /// By default `own-record` with `max_tracking_error` under the `adaptive` risk model, and otherwise `none`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) risk_calibration: Option<RiskCalibration>,
    /// What a model with no covariance is optimised with; by default `adaptive`.
    #[serde(skip_serializing_if = "Option::is_none")]
    borrowed_covariance: Option<BorrowedCovariance>,
}

/// `own` is the model's covariance. A model with none reports `adaptive`'s risk all the same.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
enum RiskModel {
    Adaptive,
    Own,
}

/// `last-year` is nonlinear shrinkage on the year before each refit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
enum BorrowedCovariance {
    Adaptive,
    LastYear,
}

impl std::str::FromStr for Strategy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        json::parse(text.as_bytes())
    }
}

pub fn check_periods_per_year(given: Option<f64>) -> Result<()> {
    check("periods_per_year", given, |x| (0.1..=366.0).contains(&x), "from 0.1 to 366, such as 252")
}

/// A checked strategy with nothing left to default.
#[derive(Clone)]
pub struct Resolved {
    pub model: CheckedModel,
    pub window: usize,
    pub refit: Cadence,
    pub rebalance: Cadence,
    /// Without its side tables' values, and with the usual periods in a year. [`Self::mandate_on`] puts a row's in.
    pub mandate: Mandate,
    /// The side tables that the mandate names.
    pub mandate_tables: Vec<String>,
    pub currency: Option<Currency>,
    pub periods_per_year: Option<f64>,
    pub universe: Rules,
    pub lending: Lending,
    /// The same in the form that is stored and shown. Resolving it again changes nothing.
    pub written: Strategy,
}

impl Strategy {
    /// Whether a trade depends on what is held, and so on every trade before it.
    pub(crate) fn is_path_dependent(&self) -> bool {
        self.costs.as_ref().is_some_and(CostList::bear_on_trades)
            || self.constraints.max_turnover.is_some()
            || self.rebalance_band.is_some()
    }

    pub(crate) fn market_impact(&self) -> Option<MarketImpact> {
        self.costs.as_ref()?.market_impact()
    }

    pub(crate) fn resolve(&self, frequency: Frequency) -> Result<Resolved> {
        let window = match frequency {
            Frequency::Daily => 1250,
            Frequency::Weekly => 260,
            Frequency::Monthly => 120,
            Frequency::Quarterly => 60,
            Frequency::Yearly => 30,
        };
        let mut written = self.clone();
        let model = written.model.check(frequency).map_err(|error| error.at("model"))?;
        let window = *written.window.get_or_insert(window) as usize;
        let refit = *written.refit.get_or_insert(Cadence::Calendar(Period::Monthly));
        let rebalance = *written.rebalance.get_or_insert(Cadence::EVERY_ROW);
        let universe = written.universe.resolve(frequency, window as u32).map_err(|error| error.at("universe"))?;
        let periods_per_year = written.periods_per_year;
        check_periods_per_year(periods_per_year)?;
        check(
            "rebalance_band",
            self.rebalance_band,
            |x| (0.0..1.0).contains(&x),
            "a share of the account, such as 0.02",
        )?;
        let least = model.min_rows(1);
        let tag = model.tag;
        ensure!(window >= least, InvalidStrategy, "window is {window}, and {tag} needs {least} rows or more; raise it");
        let mandate = written.resolve_mandate(&model, rebalance, frequency)?;
        let risk_model = *written.risk_model.get_or_insert(RiskModel::Adaptive);
        if written.constraints.max_tracking_error.is_some() {
            let usual =
                if risk_model == RiskModel::Adaptive { RiskCalibration::OwnRecord } else { RiskCalibration::None };
            written.risk_calibration.get_or_insert(usual);
        }
        ensure!(
            written.risk_calibration != Some(RiskCalibration::OwnRecord) || mandate.rests_on_benchmark(),
            InvalidStrategy,
            "risk_calibration is for weights that rest on a benchmark; add max_tracking_error, or leave it out"
        );
        let borrowed = *written.borrowed_covariance.get_or_insert(BorrowedCovariance::Adaptive);
        let lending = Lending {
            risk: risk_model == RiskModel::Adaptive && !written.model.is_default_adaptive(frequency),
            covariance: borrowed == BorrowedCovariance::Adaptive,
        };
        let mandate_tables = written.mandate_tables();
        Ok(Resolved {
            model,
            window,
            refit,
            rebalance,
            mandate,
            mandate_tables,
            currency: self.currency()?,
            periods_per_year,
            universe,
            lending,
            written,
        })
    }

    pub(crate) fn currency(&self) -> Result<Option<Currency>> {
        let invalid = |error: Error| Error::new(Code::InvalidStrategy, error.detail).at("currency");
        self.currency.as_deref().map(Currency::parse).transpose().map_err(invalid)
    }

    /// The attributes that it needs.
    pub(crate) fn attributes(&self) -> Vec<&str> {
        let of_groups = self.constraints.groups.iter().filter_map(|group| group.by.as_deref());
        of_groups.chain(self.currency.as_ref().map(|_| CURRENCY)).collect()
    }

    /// The side tables that its mandate names.
    fn mandate_tables(&self) -> Vec<String> {
        let mut strategy = self.clone();
        let mut names: Vec<String> = strategy.by_asset().filter_map(|numbers| numbers.table().cloned()).collect();
        names.extend(self.benchmark.as_ref().and_then(Benchmark::table).cloned());
        names.extend(self.market_impact().map(|market| market.table().to_string()).filter(|name| name != BARS));
        // An objective that cannot be resolved is refused before any table is read.
        if let Ok(objective) = strategy.objective.resolve() {
            names.extend(objective.beliefs().into_iter().flat_map(|beliefs| beliefs.signal_tables()).cloned());
        }
        names
    }

    /// Every side table that it names, and the rates and the bars if it needs them.
    pub(crate) fn tables(&self) -> Vec<String> {
        let rates = self.currency.as_ref().map(|_| RATES.into());
        let bars = self.market_impact().filter(|market| market.table() == BARS).map(|_| BARS.into());
        self.mandate_tables().into_iter().chain(self.universe.tables().cloned()).chain(rates).chain(bars).collect()
    }

    /// The settings that take numbers by asset, and so may come from a side table.
    pub(super) fn by_asset(&mut self) -> impl Iterator<Item = &mut PerAsset> {
        let of_costs = self.costs.iter_mut().flat_map(CostList::by_asset);
        let of_benchmark = self.benchmark.as_mut().and_then(Benchmark::by_asset);
        self.objective
            .by_asset()
            .into_iter()
            .chain(self.model.given_weights())
            .chain(self.constraints.by_asset())
            .chain(of_costs)
            .chain(of_benchmark)
    }

    /// Visits every asset that it names.
    pub(crate) fn rename(&mut self, renaming: &mut Renaming) {
        self.by_asset().for_each(|numbers| numbers.rename(renaming));
        self.objective.views().iter_mut().for_each(|view| view.rename(renaming));
        self.constraints.groups.iter_mut().flat_map(|group| &mut group.assets).for_each(|name| renaming.name(name));
        if let Some(Benchmark::Column(name)) = &mut self.benchmark {
            renaming.name(name);
        }
        self.model.rename(renaming);
    }

    /// Reads the names from before a rename as those that the assets have now.
    pub(crate) fn follow(&mut self, former_names: &NewNames) -> Result<()> {
        let mut renaming = Renaming::new(former_names);
        self.rename(&mut renaming);
        ensure!(
            renaming.clashes.is_empty(),
            InvalidStrategy,
            "the strategy has two different numbers for {}, under its old name and its new one; keep one",
            list(&renaming.clashes)
        );
        Ok(())
    }

    pub(super) fn resolve_mandate(
        &mut self,
        model: &CheckedModel,
        rebalance: Cadence,
        frequency: Frequency,
    ) -> Result<Mandate> {
        let objective = match self.model.given_weights() {
            None => self.objective.resolve().map_err(|error| error.at("objective"))?,
            Some(weights) => {
                ensure!(
                    self.objective == ObjectiveSettings::default() && self.volatility_target.is_none(),
                    InvalidStrategy,
                    "given weights are kept as near as the limits and costs allow; leave out objective and volatility_target"
                );
                // What they leave is cash.
                self.constraints.budget.get_or_insert(Budget::Between([-LARGEST_GIVEN, LARGEST_GIVEN]));
                near_given(weights)?
            }
        };
        if let Some(cap) = &mut self.constraints.max_cvar {
            cap.resolve(objective.scenarios()).map_err(|error| error.at("constraints"))?;
        }
        let costs = self.costs.as_mut().map(|costs| costs.resolve(frequency));
        let costs = costs.transpose().map_err(|error| error.at("costs"))?.unwrap_or_default();
        if model.has_own_objective() {
            self.restrict_to_long_bounds(model.tag)?;
        }
        let constraints = self.constraints.clone();
        let periods_per_year = frequency.periods_per_year();
        self.benchmark.iter_mut().try_for_each(Benchmark::resolve)?;
        self.volatility_target
            .iter()
            .try_for_each(|target| target.check())
            .map_err(|error| error.at("volatility_target"))?;
        let mandate = Mandate {
            benchmark: self.benchmark.clone(),
            tracking_error_factor: 1.0,
            volatility_target: self.volatility_target,
            model_has_objective: model.has_own_objective(),
            objective,
            constraints,
            costs,
            periods_per_year,
            rows_between_trades: rebalance.mean_rows(periods_per_year),
        };
        mandate.check_combination().map(|()| mandate)
    }

    /// Refuses what a model with an objective of its own cannot honour, and writes in that it is long-only.
    fn restrict_to_long_bounds(&mut self, tag: &str) -> Result<()> {
        self.constraints.long_only = true;
        let Constraints { min_weight, max_weight, max_gross, .. } = self.constraints.clone();
        let bounds = Constraints { long_only: true, min_weight, max_weight, max_gross, ..Constraints::default() };
        ensure!(
            self.constraints == bounds && self.costs.is_none() && self.objective == ObjectiveSettings::default(),
            InvalidStrategy,
            "{tag} maximises its own ratio over long-only weights, and honours only min_weight and max_weight; \
             leave out objective, costs and the other constraints"
        );
        let long = format!("0 or more, as {tag} is long-only");
        bounds.min_weight.iter().try_for_each(|floor| floor.check("min_weight", |x| x >= 0.0, &long))
    }
}
