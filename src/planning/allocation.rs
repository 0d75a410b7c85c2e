//! A finished plan's policy, which answers for any trade, state and wealth (Nijssen 2010, section 5.4).

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::choice::Weights;
use super::evaluation::Investor;
use super::layout::{Layout, held_weights};
use super::rule::Rule;
use crate::error::{Result, bail, check, ensure, list, quote};
use crate::notice::{Finding, Notice, messages};
use crate::numeric::Matrix;

/// A wealth within this factor of those that were met counts as one of them.
const NEAR: f64 = 0.9;

/// It is stored with its plan, so a field that is added must be an `Option`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StoredPolicy {
    pub(super) layout: Layout,
    pub(super) rules: Vec<Rule>,
    /// The periods between trades.
    pub(super) rebalance: usize,
    pub(super) max_change: Option<f64>,
    /// Today's weights, where `max_change` has moved them from the first rule's.
    pub(super) first: Option<Weights>,
    /// At each trade, the least and the most wealth of the paths that it was scored on.
    pub(super) reached: Vec<[f64; 2]>,
    /// Why it is not to be taken for the best.
    pub(super) faults: Vec<Notice>,
}

/// Where an investor stands at one of a plan's trades.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"period": 1, "states": {}, "wealth": 104}))]
pub struct Situation {
    /// The periods that have passed.
    period: usize,
    /// Each state variable's value. An earlier lag is named as `yield[-1]`, and the states of uploaded paths as `1`, `2` and so on.
    #[serde(default)]
    states: BTreeMap<String, f64>,
    /// It is needed where the policy depends on it.
    wealth: Option<f64>,
    /// The weights of the last trade. They are needed under `max_change`.
    held: Option<BTreeMap<String, f64>>,
}

/// What a plan's policy holds in a situation.
#[derive(Serialize, ToSchema)]
#[schema(as = PlanAllocation)]
pub struct Choice {
    pub allocation: IndexMap<String, f64>,
    pub cash: f64,
    /// The plan's faults, and where the situation lies beyond what the policy was fitted on.
    pub notices: Vec<Notice>,
    /// Their messages.
    pub warnings: Vec<String>,
}

impl StoredPolicy {
    pub fn choose(&self, situation: &Situation) -> Result<Choice> {
        let Situation { period, wealth, .. } = *situation;
        let Some(rule) = self.rules.get(period / self.rebalance).filter(|_| period.is_multiple_of(self.rebalance))
        else {
            let last = (self.rules.len() - 1) * self.rebalance;
            bail!(
                InvalidStrategy,
                "the plan has no trade after {period} periods; give a multiple of {} up to {last}",
                self.rebalance
            );
        };
        let states = self.states(situation)?;
        check("wealth", wealth, |x| x > 0.0 && x < 1e15, "above 0")?;
        let needs_wealth = self.layout.points > 1;
        ensure!(
            wealth.is_some() || !needs_wealth || period == 0,
            InvalidStrategy,
            "this policy depends on wealth; give it"
        );
        let wealth = wealth.unwrap_or(rule.nodes[0].wealth);
        let investor = self.investor(situation, wealth)?;

        let is_beyond = |&state: &usize| !rule.basis.covers(state, states[state]);
        let mut beyond: Vec<&str> =
            (0..states.len()).filter(is_beyond).map(|state| self.layout.states[state].as_str()).collect();
        let grid = rule.nodes[0].wealth..=rule.nodes[rule.nodes.len() - 1].wealth;
        let [least, most] = self.reached[period / self.rebalance];
        let is_known = grid.contains(&wealth) && (NEAR * least..=most / NEAR).contains(&wealth);
        beyond.extend((needs_wealth && !is_known).then_some("wealth"));
        let warning = (!beyond.is_empty()).then(|| Finding::BeyondPolicy { variables: list(beyond) }.into());
        let notices: Vec<Notice> = self.faults.iter().cloned().chain(warning).collect();

        let bounds = investor.first_bounds();
        let weights = match self.first.filter(|_| period == 0) {
            Some(first) if investor.held.is_none() => first,
            Some(first) => bounds.nearest(&first, investor.start()),
            None => rule.choose(rule.basis.at(&states).as_slice(), wealth, &bounds, investor.start()),
        };
        Ok(Choice {
            allocation: self.layout.named(&weights),
            cash: 1.0 - weights.iter().sum::<f64>(),
            warnings: messages(&notices),
            notices,
        })
    }

    fn states(&self, situation: &Situation) -> Result<Matrix> {
        let names = &self.layout.states;
        let is_whole =
            situation.states.len() == names.len() && names.iter().all(|name| situation.states.contains_key(name));
        let wanted = if names.is_empty() { "none".into() } else { list(names.iter().map(|name| quote(name))) };
        ensure!(
            is_whole,
            InvalidStrategy,
            "states must have a value for each of the plan's and no other; give {wanted}"
        );
        Ok(Matrix::from_fn(names.len(), 1, |state, _| situation.states[&names[state]]))
    }

    fn investor(&self, situation: &Situation, wealth: f64) -> Result<Investor> {
        let Self { layout, max_change, .. } = self;
        let held =
            situation.held.as_ref().map(|held| held_weights(held, &layout.assets, &layout.bounds)).transpose()?;
        ensure!(
            held.is_none() || max_change.is_some(),
            InvalidStrategy,
            "held bears only on max_change, and the plan has none; leave it out"
        );
        ensure!(
            held.is_some() || max_change.is_none() || situation.period == 0,
            InvalidStrategy,
            "the plan has a max_change; give the weights of the last trade as held"
        );
        Ok(Investor { wealth, bounds: layout.bounds, max_change: *max_change, held })
    }
}
