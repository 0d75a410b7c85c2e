//! Brings a portfolio up to date: the refit if one is due, and a forecast for each new row.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;
use std::time::Duration;

use super::crew::{Crew, check_attempts};
use super::past::Past;
use crate::control::Control;
use crate::error::{Code, Result};
use crate::market::Currency;
use crate::store::cache::Loaded;
use crate::store::claims::{ClaimedPortfolio, Lane};
use crate::store::forecasts::{self, Earlier, Made, Update};
use crate::strategy::{Forecast, History, Issued, KnownFit, Opening, Origin, Readiness, Walk};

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
    let past = crew.persist(|| Past::read(&crew.pool, portfolio, &dataset.info)).await?;
    let portfolio_copy = portfolio.clone();
    let work = move |control: &Control| update(&dataset, &portfolio_copy, &past, control);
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

fn update(dataset: &Loaded, portfolio: &ClaimedPortfolio, past: &Past, control: &Control) -> Result<Update> {
    let history = dataset.history();
    let strategy = portfolio.strategy.resolve(history.frequency)?;
    let previous = past.earlier.first().map(|earlier| &earlier.forecast);
    let Readiness { row, awaited } = Readiness::of(history, &strategy, portfolio.await_assets)?;
    let walk = |opening: Opening, wanted: Range<usize>| {
        let is_implied = wanted.len() == 1 && !strategy.written.is_path_dependent();
        let origin = (!is_implied).then(|| Origin::new(history, &opening, wanted.start));
        Walk::from(opening, history, &strategy, wanted)?.run(&past.fits, control, |day| {
            let digest = day.fit.digest;
            let mut forecast = Forecast::of(day)?;
            forecast.await_tables(&portfolio.await_tables, history, &strategy);
            Ok(Made { forecast, origin: origin.clone(), precedes_holdings: false, digest })
        })
    };
    let issue = |from: usize| -> Result<Vec<Made>> {
        let opening = match strategy.written.is_path_dependent() {
            true => opening(history, portfolio, strategy.currency, past, from..=row)?,
            false => Opening::in_cash(from),
        };
        let first = from.max(opening.row);
        // Missed rows from before the holdings were put go on from the last forecast that was served.
        let last_served = past.last_served.as_ref().map(|served| Opening::after(history, served));
        let mut forecasts = match last_served.filter(|served| served.row < from && from < first) {
            Some(served) => walk(served, from..first)?,
            None => Vec::new(),
        };
        forecasts.iter_mut().for_each(|made| made.precedes_holdings = true);
        forecasts.extend(walk(opening, first..row + 1)?);
        Ok(forecasts)
    };
    let unissued = match previous {
        Some(previous) => history.rows_through(previous.part::<Issued>()?.as_of),
        None => row,
    };
    let earliest = (row + 1).saturating_sub(MAX_CATCH_UP);
    let missed = past.first_missed_row(history, portfolio.mended_in, earliest..row).filter(|&missed| missed < unissued);
    let from = missed.unwrap_or(unissued).clamp(earliest, row);
    let mut forecasts = match issue(from) {
        // A fit that failed last month must not hold up this month's.
        Err(error) if from < row && error.code != Code::Cancelled => issue(row)?,
        other => other?,
    };
    // The track record keeps what was served.
    forecasts.retain(|made| made.forecast.as_of == history.date(row) || !past.was_served(made.forecast.as_of));
    if let Some(latest) = forecasts.last_mut().filter(|_| previous.is_some_and(|previous| previous.lacks_tables())) {
        latest.forecast.make_up_for_rebalance();
    }
    // A row that is still arriving, or a weekend's, changes nothing, and must not issue the same forecast again.
    if let Some(previous) = previous.filter(|_| missed.is_none() && (!awaited.is_empty() || history.carried.is_some()))
    {
        let is_new = |made: &Made| {
            let own = serde_json::json!(made.forecast);
            ["as_of", "weights", "held", "volatility", "fit", "awaited_tables"]
                .iter()
                .any(|field| own[field] != previous.json[field])
        };
        forecasts.retain(is_new);
    }
    let mut fits: Vec<KnownFit> = Vec::new();
    for Made { forecast, digest, .. } in &forecasts {
        if !past.fits.iter().chain(&fits).any(|other| other.digest == *digest && other.fit.as_of == forecast.fit.as_of)
        {
            fits.push(KnownFit { digest: *digest, fit: forecast.fit.clone() });
        }
    }
    Ok(Update { forecasts, fits, awaited, failure: None })
}

/// The latest that is known of the holdings, for the forecasts of these rows: an
/// earlier forecast that was followed, the holdings that were put, or the portfolio's start.
fn opening(
    history: &History,
    portfolio: &ClaimedPortfolio,
    currency: Option<Currency>,
    past: &Past,
    rows: RangeInclusive<usize>,
) -> Result<Opening> {
    let (from, last) = rows.into_inner();
    let first = match (&portfolio.holdings, &past.last_served) {
        (Some(holdings), _) if !past.holdings_await_row => holdings.parse()?.opening(history, currency, last)?,
        (Some(_), Some(served)) => Opening::after(history, served),
        _ => Opening::in_cash(history.rows_before(portfolio.start).saturating_sub(1).min(last)),
    };
    let is_sound = |earlier: &&Earlier| {
        earlier.same_holdings && earlier.dataset_version >= portfolio.mended_in && !earlier.forecast.lacks_tables()
    };
    for earlier in past.earlier.iter().filter(is_sound) {
        let followed = Opening::after(history, &past.under_new_names(&earlier.forecast, earlier.dataset_version)?);
        if (first.row..from).contains(&followed.row) {
            // A forecast of the holdings' own row is at their prices.
            return Ok(Opening { valued_on: first.valued_on.filter(|_| followed.row == first.row), ..followed });
        }
    }
    Ok(first)
}
