//! Brings a portfolio up to date: the refit if one is due, and a forecast for each new row.

use std::sync::Arc;
use std::time::Duration;

use super::crew::{Crew, check_attempts};
use crate::control::Control;
use crate::error::{Code, Result};
use crate::store::claims::{ClaimedPortfolio, Lane};
use crate::store::forecasts::{self, Earlier, Update};
use crate::strategy::{Forecast, History, Issued, KnownFit, Opening, Readiness, Walk};

/// How long a forecast may compute before it is left to the slow lane; and the same for a portfolio that has been there.
const PATIENCE: Duration = Duration::from_secs(2);
const PATIENCE_WITH_THE_SLOW: Duration = Duration::from_millis(200);
/// The most rows of one upload that each get a forecast. A longer span is a backtest's work, and
/// would hold up the forecast that matters.
const MAX_CATCH_UP: usize = 64;

pub async fn refresh(crew: &Crew, portfolio: &ClaimedPortfolio, control: Arc<Control>) -> Result<()> {
    let failure = match compute(crew, portfolio, control).await {
        Ok(Some(update)) => crew.persist(|| forecasts::issue(&crew.pool, portfolio, &update)).await.err(),
        Ok(None) => {
            crew.persist(|| portfolio.claim.hand_over(&crew.pool)).await?;
            return crew.persist(|| crew.call_if_waiting(Lane::SlowForecasts)).await;
        }
        Err(error) => Some(error),
    };
    let Some(error) = &failure else { return Ok(()) };
    tracing::warn!(portfolio = portfolio.claim.id, %error, "the forecast failed");
    let failed = Update { failure, ..Update::default() };
    crew.persist(|| forecasts::issue(&crew.pool, portfolio, &failed)).await
}

/// `None` if it takes too long for this lane.
async fn compute(crew: &Crew, portfolio: &ClaimedPortfolio, control: Arc<Control>) -> Result<Option<Update>> {
    check_attempts(portfolio.claim)?;
    let tables = portfolio.strategy.tables(&portfolio.await_tables);
    let dataset = crew.load(portfolio.dataset_id, portfolio.dataset_version, &tables).await?;
    let read = || async move {
        let mut db = crew.pool.acquire().await?;
        let known = forecasts::known_fits(&mut *db, portfolio).await?;
        Ok((known, forecasts::previous(&mut *db, portfolio).await?))
    };
    let (known, earlier) = crew.persist(read).await?;
    let own = portfolio.clone();
    let work = move |control: &Control| update(dataset.history(), &own, &earlier, &known, control);
    let mut computation = std::pin::pin!(crew.threads.compute(control.clone(), work));
    if crew.lane == Lane::SlowForecasts {
        return computation.await.map(Some);
    }
    let patience = if portfolio.was_slow { PATIENCE_WITH_THE_SLOW } else { PATIENCE };
    if let Ok(outcome) = tokio::time::timeout(patience, &mut computation).await {
        return outcome.map(Some);
    }
    // The slot is free only once its threads are. Whatever comes of a cancelled search is not to be trusted.
    control.cancel();
    drop(computation.await);
    Ok(None)
}

fn update(
    history: &History,
    portfolio: &ClaimedPortfolio,
    earlier: &[Earlier],
    known: &[KnownFit],
    control: &Control,
) -> Result<Update> {
    let strategy = portfolio.strategy.resolve(history.frequency)?;
    let previous = earlier.first().map(|earlier| &earlier.forecast);
    let Readiness { row, awaited } = Readiness::of(history, &strategy, portfolio.await_assets)?;
    let issue = |from: usize| {
        let opening = match strategy.written.is_path_dependent() {
            true => opening(history, portfolio, earlier, from, row)?,
            false => Opening::in_cash(from),
        };
        let wanted = from.max(opening.row)..row + 1;
        Walk::from(opening, history, &strategy, wanted)?.run(known, control, |day| {
            let digest = day.fit.digest;
            let mut forecast = Forecast::of(day)?;
            forecast.await_tables(&portfolio.await_tables, history, &strategy);
            Ok((forecast, digest))
        })
    };
    let unissued = match previous {
        Some(previous) => history.rows_through(previous.part::<Issued>()?.as_of),
        None => row,
    };
    let from = unissued.clamp((row + 1).saturating_sub(MAX_CATCH_UP), row);
    let mut forecasts = match issue(from) {
        // A fit that failed last month must not hold up this month's.
        Err(error) if from < row && error.code != Code::Cancelled => issue(row)?,
        other => other?,
    };
    if let Some((latest, _)) = forecasts.last_mut().filter(|_| previous.is_some_and(|previous| previous.lacks_tables()))
    {
        latest.make_up_for_rebalance();
    }
    // A row that is still arriving, or a weekend's, changes nothing, and must not issue the same forecast again.
    if let Some(previous) = previous.filter(|_| !awaited.is_empty() || history.carried.is_some()) {
        let is_new = |forecast: &Forecast| {
            let own = serde_json::json!(forecast);
            ["as_of", "weights", "held", "volatility", "fit", "awaited_tables"]
                .iter()
                .any(|field| own[field] != previous.json[field])
        };
        forecasts.retain(|(forecast, _)| is_new(forecast));
    }
    let mut fits: Vec<KnownFit> = Vec::new();
    for (forecast, digest) in &forecasts {
        if !known.iter().chain(&fits).any(|other| other.digest == *digest && other.fit.as_of == forecast.fit.as_of) {
            fits.push(KnownFit { digest: *digest, fit: forecast.fit.clone() });
        }
    }
    let forecasts = forecasts.into_iter().map(|(forecast, _)| forecast).collect();
    Ok(Update { forecasts, fits, awaited, failure: None })
}

/// The latest that is known of the holdings, for the forecasts of the rows `from` to `last`: an
/// earlier forecast that was followed, the holdings that were put, or the portfolio's start.
fn opening(
    history: &History,
    portfolio: &ClaimedPortfolio,
    earlier: &[Earlier],
    from: usize,
    last: usize,
) -> Result<Opening> {
    let first = match &portfolio.holdings {
        Some(holdings) => holdings.parse()?.opening(history, last)?,
        None => Opening::in_cash(history.rows_before(portfolio.start).saturating_sub(1).min(last)),
    };
    for earlier in earlier.iter().filter(|earlier| earlier.same_holdings && !earlier.forecast.lacks_tables()) {
        let followed = Opening::after(history, &earlier.forecast.part()?);
        if (first.row..from).contains(&followed.row) {
            // A forecast of the holdings' own row is at their prices.
            return Ok(Opening { valued_on: first.valued_on.filter(|_| followed.row == first.row), ..followed });
        }
    }
    Ok(first)
}
