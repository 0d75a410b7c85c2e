//! Brings a portfolio up to date: the refit if one is due, and a forecast for each new row.

use super::compute::{Interruption, Lane};
use crate::control::Control;
use crate::error::{Code, Result};
use crate::market::Table;
use crate::store::forecasts::Earlier;
use crate::store::portfolios::{self, Claim};
use crate::store::{datasets, forecasts};
use crate::strategy::{Forecast, History, KnownFit, Opening, Readiness, Walk};

/// The most rows of one upload that each get a forecast. A longer span is a backtest's work, and
/// would hold up the forecast that matters.
const MAX_CATCH_UP: usize = 64;

#[derive(Default)]
struct Update {
    /// Each with the digest of its fit.
    forecasts: Vec<(Forecast, i64)>,
    awaited: Vec<String>,
}

pub async fn refresh(lane: &Lane, id: i64) -> Result<(), Interruption> {
    let Some(claim) = portfolios::claim(&mut *lane.pool.acquire().await?, id).await? else { return Ok(()) };
    let outcome = work(lane, &claim).await;
    if outcome.is_err() {
        claim.release(&lane.pool).await?;
    }
    outcome
}

async fn work(lane: &Lane, claim: &Claim) -> Result<(), Interruption> {
    let mut db = lane.pool.acquire().await?;
    let returns =
        datasets::returns(&mut db, claim.dataset_id, claim.dataset_version).await?.ok_or(Interruption::Unwanted)?;
    let (known, previous) =
        (forecasts::known_fits(&mut *db, claim).await?, forecasts::previous(&mut *db, claim).await?);
    drop(db);

    let own = claim.clone();
    let compute = move |control: &Control| update(&returns, &own, &previous, &known, control);
    let (update, failure) = match lane.compute(claim.attempts, compute, |_| claim.stands(&lane.pool)).await? {
        Ok(update) => (update, None),
        Err(error) => {
            tracing::warn!(portfolio = claim.id, %error, "the forecast failed");
            (Update::default(), Some(error))
        }
    };

    let mut tx = lane.pool.begin().await?;
    if !claim.finish(&mut tx, failure.as_ref(), &update.awaited).await? {
        return Err(Interruption::Unwanted);
    }
    for (forecast, digest) in &update.forecasts {
        forecasts::issue(&mut tx, claim, forecast, *digest).await?;
    }
    Ok(tx.commit().await?)
}

fn update(
    returns: &Table,
    claim: &Claim,
    earlier: &[Earlier],
    known: &[KnownFit],
    control: &Control,
) -> Result<Update> {
    let history = History::new(returns);
    let (strategy, previous) = (claim.strategy.resolve(history.frequency)?, earlier.first().map(|e| &e.forecast));
    let Readiness { row, awaited } = Readiness::of(&history, &strategy)?;
    let issue = |from: usize| {
        let opening = opening(&history, claim, earlier, from, row)?;
        let wanted = from.max(opening.row)..row + 1;
        Walk::from(opening, &history, &strategy, wanted)?.run(known, control, |day| {
            let digest = day.fit.digest;
            Ok((Forecast::of(day, &strategy)?, digest))
        })
    };
    let unissued = previous.map_or(row, |previous| history.rows_through(previous.as_of));
    let from = unissued.clamp((row + 1).saturating_sub(MAX_CATCH_UP), row);
    let mut forecasts = match issue(from) {
        // A fit that failed last month must not hold up this month's.
        Err(error) if from < row && error.code != Code::Cancelled => issue(row)?,
        other => other?,
    };
    if !awaited.is_empty() {
        forecasts.retain(|(forecast, _)| Some(forecast) != previous);
    }
    Ok(Update { forecasts, awaited })
}

/// The latest that is known of the holdings, for the forecasts of the rows `from` to `last`: an
/// earlier forecast that was followed, the holdings that were put, or the portfolio's start.
fn opening(history: &History, claim: &Claim, earlier: &[Earlier], from: usize, last: usize) -> Result<Opening> {
    if !claim.strategy.depends_on_holdings() {
        return Ok(Opening::unhindered(from));
    }
    let first = match &claim.holdings {
        Some(holdings) => holdings.opening(history, last)?,
        None => Opening::unhindered(history.rows_before(claim.start).saturating_sub(1).min(last)),
    };
    let mut followed = earlier.iter().filter(|e| e.same_holdings).map(|e| Opening::after(history, &e.forecast));
    Ok(followed.find(|followed| (first.row..from).contains(&followed.row)).unwrap_or(first))
}
