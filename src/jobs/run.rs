//! Carries out a backtest or a plan.

use std::sync::Arc;

use serde_json::Value;

use super::crew::{Crew, check_attempts};
use crate::backtest::{BacktestSettings, backtest};
use crate::control::Control;
use crate::error::{Code, Error, Result, bail};
use crate::json::Stored;
use crate::market::Table;
use crate::store::claims::ClaimedRun;
use crate::store::runs::{self, Kind, Outcome};

pub async fn carry_out(crew: &Crew, run: &ClaimedRun, control: Arc<Control>) -> Result<()> {
    let Err(failure) = attempt(crew, run, control).await else { return Ok(()) };
    crew.persist(|| runs::fail(&crew.pool, run.claim, &failure)).await
}

async fn attempt(crew: &Crew, run: &ClaimedRun, control: Arc<Control>) -> Result<()> {
    check_attempts(run.claim)?;
    let mut dataset = None;
    if let (Some(id), Some(version)) = (run.dataset_id, run.dataset_version) {
        let backtest =
            (run.kind == Kind::Backtest).then(|| Stored::<BacktestSettings>::new(run.settings.clone()).parse());
        let tables = backtest.transpose()?.map(|settings| settings.tables()).unwrap_or_default();
        dataset = Some(crew.load(id, version, &tables).await?);
    }
    let kind = run.kind;
    let settings = run.settings.clone();
    let work =
        move |control: &Control| compute(kind, &settings, dataset.as_ref().map(|dataset| &dataset.table), control);
    let outcome = crew.threads.compute(control, work).await?;
    crew.persist(|| runs::succeed(&crew.pool, run.claim, &outcome)).await
}

fn compute(kind: Kind, settings: &Value, returns: Option<&Table>, control: &Control) -> Result<Outcome> {
    let unstorable = |error| Error::new(Code::FitFailed, format!("the result cannot be stored: {error}"));
    match (kind, returns) {
        (Kind::Backtest, Some(returns)) => {
            let settings = Stored::<BacktestSettings>::new(settings.clone()).resolve(returns.frequency())?;
            let done = backtest(returns, &settings, control)?;
            Ok(Outcome {
                summary: serde_json::to_value(done.summary()).map_err(unstorable)?,
                details: Some(serde_json::to_string(&done).map_err(unstorable)?),
                weights: done.tracks.into_iter().map(|track| track.weights).collect(),
            })
        }
        (Kind::Plan, _) => {
            let done = crate::planning::plan(&settings.to_string().parse()?, control)?;
            let details = done.policy.as_deref().map(serde_json::to_string).transpose().map_err(unstorable)?;
            Ok(Outcome { summary: serde_json::to_value(done).map_err(unstorable)?, details, weights: Vec::new() })
        }
        _ => bail!(Cancelled, "the dataset was deleted"),
    }
}
