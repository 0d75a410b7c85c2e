//! Carries out a backtest or a plan.

use serde::Serialize;
use serde_json::Value;

use super::compute::{Interruption, Lane};
use crate::backtest::backtest;
use crate::control::Control;
use crate::error::{Code, Error, Result, bail};
use crate::json;
use crate::market::Table;
use crate::store::datasets;
use crate::store::runs::{self, Claim, Kind, Outcome};

pub async fn carry_out(lane: &Lane, id: i64) -> Result<(), Interruption> {
    let Some(claim) = runs::claim(&lane.pool, id).await? else { return Ok(()) };
    let outcome = work(lane, &claim).await;
    if outcome.is_err() {
        claim.release(&lane.pool).await?;
    }
    outcome
}

async fn work(lane: &Lane, claim: &Claim) -> Result<(), Interruption> {
    let mut returns = None;
    if let (Some(id), Some(version)) = (claim.dataset_id, claim.dataset_version) {
        returns = datasets::returns(&mut *lane.pool.acquire().await?, id, version).await?;
    }
    let (kind, settings) = (claim.kind, claim.settings.clone());
    let compute = move |control: &Control| compute(kind, &settings, returns.as_ref(), control);
    match lane.compute(claim.attempts, compute, |progress| claim.report(&lane.pool, progress)).await? {
        Ok(outcome) => {
            let mut tx = lane.pool.begin().await?;
            claim.succeed(&mut tx, &outcome).await?;
            Ok(tx.commit().await?)
        }
        Err(error) => Ok(claim.fail(&lane.pool, &error).await?),
    }
}

fn compute(kind: Kind, settings: &Value, returns: Option<&Table>, control: &Control) -> Result<Outcome> {
    let settings = settings.to_string();
    match (kind, returns) {
        (Kind::Backtest, Some(returns)) => {
            let done = backtest(returns, &json::parse(settings.as_bytes())?, control)?;
            let (summary, details) = documents(&done.summary(), &done)?;
            Ok(Outcome { summary, details, weights: done.tracks.into_iter().map(|track| track.weights).collect() })
        }
        (Kind::Plan, _) => {
            let done = crate::planning::plan(&settings.parse()?, control)?;
            documents(&done, &done).map(|(summary, details)| Outcome { summary, details, weights: Vec::new() })
        }
        _ => bail!(Cancelled, "the dataset was deleted"),
    }
}

fn documents(summary: &impl Serialize, details: &impl Serialize) -> Result<(Value, String)> {
    let both = serde_json::to_value(summary).and_then(|summary| Ok((summary, serde_json::to_string(details)?)));
    both.map_err(|error| Error::new(Code::FitFailed, format!("the result cannot be stored: {error}")))
}
