//! A strategy as users write it, and as it is after checking.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::schedule::{Cadence, Period};
use super::universe::Rules;
use crate::allocation::{Constraints, Costs, Mandate, Objective};
use crate::error::{Error, Result, ensure};
use crate::json;
use crate::market::Frequency;
use crate::models::Model;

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
    #[serde(default)]
    objective: Objective,
    #[serde(default)]
    constraints: Constraints,
    #[serde(skip_serializing_if = "Option::is_none")]
    costs: Option<Costs>,
    #[serde(default)]
    universe: UniverseSettings,
}

/// Which assets may be held. Missing is not zero: no asset may look safe for being young, halted or delisted.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct UniverseSettings {
    /// The share of the window that an asset must cover to enter; by default 0.95.
    #[schema(minimum = 0, maximum = 1)]
    min_coverage: Option<f64>,
    /// An asset missing for this many rows is dropped: by default 5 daily, and otherwise 2.
    #[schema(minimum = 1, maximum = 65535)]
    max_gap: Option<u16>,
    /// This many zero returns in a row count as missing: by default 10 daily, 4 weekly, and
    /// otherwise 3. `null` turns the rule off.
    #[serde(default, deserialize_with = "json::nullable", skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<u16>, minimum = 1, maximum = 65535)]
    max_flat: Option<Option<u16>>,
}

impl std::str::FromStr for Strategy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        json::parse(text.as_bytes())
    }
}

/// A checked strategy with nothing left to default.
#[derive(Clone, Debug)]
pub struct Resolved {
    pub model: Model,
    pub window: usize,
    pub refit: Cadence,
    pub rebalance: Cadence,
    pub mandate: Mandate,
    pub universe: Rules,
    /// The same in the form that is stored and shown. Resolving it again changes nothing.
    pub written: Strategy,
}

impl Strategy {
    pub(crate) fn depends_on_holdings(&self) -> bool {
        self.costs.is_some() || self.constraints.max_turnover.is_some()
    }

    fn mandate(&self, frequency: Frequency) -> Mandate {
        let Self { objective, constraints, costs, .. } = self.clone();
        Mandate { objective, constraints, costs, periods_per_year: frequency.periods_per_year() }
    }

    pub(crate) fn resolve(&self, frequency: Frequency) -> Result<Resolved> {
        let (window, max_gap, max_flat) = match frequency {
            Frequency::Daily => (1250, 5, 10),
            Frequency::Weekly => (260, 2, 4),
            Frequency::Monthly => (120, 2, 3),
            Frequency::Quarterly => (60, 2, 3),
            Frequency::Yearly => (30, 2, 3),
        };
        let mut written = self.clone();
        written.model = self.model.resolved(frequency).map_err(|error| error.at("model"))?;
        let window = *written.window.get_or_insert(window) as usize;
        let refit = *written.refit.get_or_insert(Cadence::Calendar(Period::Monthly));
        let rebalance = *written.rebalance.get_or_insert(Cadence::EVERY_ROW);
        let universe = Rules {
            min_coverage: *written.universe.min_coverage.get_or_insert(0.95),
            max_gap: *written.universe.max_gap.get_or_insert(max_gap),
            max_flat: *written.universe.max_flat.get_or_insert(Some(max_flat)),
        };
        universe.check().map_err(|error| error.at("universe"))?;
        let (model, least) = (written.model.clone(), written.model.min_rows(1));
        let tag = model.tag();
        ensure!(window >= least, InvalidStrategy, "window is {window}, and {tag} needs {least} rows or more; raise it");
        let mut mandate = self.mandate(frequency);
        mandate.resolve()?;
        model.restrict(&mut mandate)?;
        written.constraints = mandate.constraints.clone();
        (written.objective, written.costs) = (mandate.objective.clone(), mandate.costs.clone());
        Ok(Resolved { model, window, refit, rebalance, mandate, universe, written })
    }
}
