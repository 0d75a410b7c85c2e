//! Strategies and forecasts as a release stored them.
//!
//! A strategy is stored with its defaults written in. A setting that came with a later release is
//! lacking, and means what the strategy did without it, never today's default.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Forecast, Resolved, Strategy};
use crate::error::{Error, Result, bail};
use crate::json::{Stored, differences};
use crate::market::Frequency;
use crate::notice::{Finding, Notice, NoticeCode, messages};

/// Writes in what a strategy did before each later setting existed. Lines are added here, and never changed.
fn fill_later_settings(strategy: &mut Value) {
    fill(strategy, "risk_model", json!("own"));
    fill(strategy, "borrowed_covariance", json!("last-year"));
    if let Some(universe) = strategy.get_mut("universe") {
        fill(universe, "min_history", json!(0));
    }
    if let Some(benchmark) = strategy.get_mut("benchmark").filter(|benchmark| benchmark["table"].is_string()) {
        fill(benchmark, "drift", json!(false));
    }
    if strategy["constraints"]["max_tracking_error"].is_number() {
        fill(strategy, "risk_calibration", json!("none"));
    }
    strategy.get_mut("model").into_iter().for_each(fill_later_settings_of_model);
}

fn fill_later_settings_of_model(model: &mut Value) {
    match model["type"].as_str().unwrap_or_default() {
        "atvgl" => {
            fill(model, "standardise", json!(false));
            fill(model, "tune_for", json!("variance"));
        }
        "tvp" => {
            fill(model, "standardise", json!(false));
            fill(model, "persistence_prior", json!([100.0, 4.0]));
        }
        "dcc" => fill(model, "pool_sluggish", json!(false)),
        _ => {}
    }
    let members = model.get_mut("members").and_then(Value::as_array_mut).into_iter().flatten();
    members.filter_map(|member| member.get_mut("model")).for_each(fill_later_settings_of_model);
}

fn fill(settings: &mut Value, field: &str, before: Value) {
    if let Some(fields) = settings.as_object_mut() {
        fields.entry(field).or_insert(before);
    }
}

impl Stored<Strategy> {
    /// Resolves it as the release that stored it did. It fails before it would take any default of this release.
    pub fn resolve(&self, frequency: Frequency) -> Result<Resolved> {
        let mut whole = self.clone();
        fill_later_settings(&mut whole.json);
        let resolved = whole.parse()?.resolve(frequency)?;
        if let Some(field) = differences(&whole.json, &json!(resolved.written)).first() {
            bail!(
                InvalidStrategy,
                "this release would change strategy.{field} of the stored strategy; put the strategy again"
            );
        }
        Ok(resolved)
    }

    /// The side tables that it names, and those that its portfolio awaits.
    pub fn tables(&self, awaited: &[String]) -> Vec<String> {
        [&self.parse().map(|strategy| strategy.tables()).unwrap_or_default(), awaited].concat()
    }

    /// The attributes that it needs.
    pub fn attributes(&self) -> Vec<String> {
        self.parse().map(|strategy| strategy.attributes().into_iter().map(String::from).collect()).unwrap_or_default()
    }

    /// The `type` of its model, and whether that came from `auto`.
    pub fn model(&self) -> &str {
        self.parse().map_or("unknown", |strategy| strategy.model.label())
    }
}

/// The part of a stored forecast that the next one builds on.
#[derive(Deserialize)]
pub struct Issued {
    pub as_of: NaiveDate,
    pub weights: BTreeMap<String, f64>,
}

impl Stored<Forecast> {
    pub fn strategy(&self) -> Stored<Strategy> {
        Stored::new(self.json["strategy"].clone())
    }

    /// Whether it rests on a rebalance that lacked an awaited table, and so is no base for the next.
    pub fn lacks_tables(&self) -> bool {
        let codes = [NoticeCode::AwaitingTables, NoticeCode::RebalanceUnfed].map(|code| json!(code));
        self.json["notices"].as_array().into_iter().flatten().any(|notice| codes.contains(&notice["code"]))
    }

    pub fn mark_too_old(&mut self, max_age_days: i32) -> Result<()> {
        self.mark_stale(Finding::TooOld { days: max_age_days as usize })
    }

    /// Marks it with what has happened since it was issued.
    pub fn mark(&mut self, pending: bool, failure: Option<&Error>, awaited: &[String]) -> Result<()> {
        let Issued { as_of, .. } = self.part()?;
        self.json["stale"] = json!(pending || self.json.get("awaited_tables").is_some());
        self.json["awaited"] = json!(awaited);
        if !awaited.is_empty() {
            self.mark_stale(Finding::AwaitingAssets { date: as_of, assets: awaited.iter().collect() })?;
        }
        if let Some(failure) = failure {
            self.mark_stale(Finding::ForecastFailed { cause: failure.to_string() })?;
        }
        Ok(())
    }

    fn mark_stale(&mut self, cause: Finding) -> Result<()> {
        // A forecast of 0.2.0 or earlier has only warnings, which read as notices without a code.
        let earlier = self.json.get("notices").unwrap_or(&self.json["warnings"]);
        let mut notices: Vec<Notice> = Stored::new(earlier.clone()).parse()?;
        notices.push(cause.into());
        self.json["stale"] = json!(true);
        self.json["warnings"] = json!(messages(&notices));
        self.json["notices"] = json!(notices);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stored_strategy_never_takes_a_default() {
        let strategy: Strategy = r#"{"model": {"type": "ewma"}}"#.parse().unwrap();
        let mut stored = Stored::<Strategy>::new(json!(strategy.resolve(Frequency::Daily).unwrap().written));
        assert_eq!(stored.resolve(Frequency::Weekly).unwrap().window, 1250);

        stored.json["model"].as_object_mut().unwrap().remove("shrinkage");
        let error = stored.resolve(Frequency::Daily).err().unwrap();
        assert!(error.detail.contains("strategy.model.shrinkage"), "{error}");
    }
}
