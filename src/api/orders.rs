//! The trades from a portfolio's holdings to its forecast.

use axum::Json;
use chrono::{Days, NaiveDate};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::extract::{JsonBody, Named, Path, Query, Wait};
use super::portfolios::find;
use super::{Fault, Problem, Result, Routes, State, blocking, forecasts, holdings};
use crate::error::list;
use crate::store::lineage::Lineage;
use crate::store::{attributes, datasets, portfolios};
use crate::strategy::{Forecast, KnownPrices, OrderRequest, Trades};

/// Rows are read from this long before the oldest known price, so that intraday data has the close before it.
const CONTEXT: Days = Days::new(14);

pub fn routes() -> Routes {
    Routes::new().routes(routes!(make_orders))
}

/// The trades that reach a forecast.
#[derive(Serialize, ToSchema)]
struct Orders {
    forecast_id: i64,
    as_of: NaiveDate,
    stale: bool,
    #[serde(flatten)]
    trades: Trades,
}

/// The trades from the holdings to the forecast
///
/// They never spend more than the account has, and there are none if the forecast calls for no trade.
/// Each price is compared with the holdings' own, carried forward by the dataset's returns. Beyond 10% it gets a warning,
/// and beyond 30% the answer is 409, `price-mismatch`. Nothing is stored: put the holdings again after trading.
#[utoipa::path(
    post, path = "/v1/portfolios/{name}/orders", tag = "trading", params(Named, Wait), request_body = OrderRequest,
    responses((status = 200, description = "The trade list.", body = Orders)),
)]
async fn make_orders(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(wait): Query<Wait>,
    JsonBody(mut request): JsonBody<OrderRequest>,
) -> Result<Json<Orders>> {
    // A request that cannot work is refused before it waits.
    request.check(&holdings::stored(&service.pool, &find(&service, &name).await?).await?)?;
    forecasts::await_work(&service, &name, wait).await?;

    // The holdings may have changed during the wait, so everything is read now, as of one moment.
    let mut tx = service.pool.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await?;
    let missing = || Problem::missing("portfolio", &name);
    let portfolio = portfolios::find(&mut *tx, &name).await?.ok_or_else(missing)?;
    let holdings = holdings::stored(&mut *tx, &portfolio).await?;
    let issued = forecasts::current(&mut *tx, &name).await?;
    let forecast = issued.forecast.parse()?;
    let Forecast { as_of, stale, .. } = forecast;
    if stale && !request.allow_stale {
        let remedy = match &forecast.awaited_tables[..] {
            [] => "add ?wait=60 for one that is on its way, see its warnings".into(),
            tables => format!("post a new row of {} (await_tables)", list(tables)),
        };
        let detail = format!("the forecast of {as_of} is stale; {remedy}, or send allow_stale");
        return Err(Problem::new(Fault::NotReady, detail));
    }
    let dataset = datasets::find(&mut *tx, &portfolio.dataset, None).await?.ok_or_else(missing)?;
    request.follow(&attributes::aliases(&mut tx, &dataset).await?)?;
    if issued.is_of(&dataset) && Some(issued.dataset_version) < dataset.edited_in {
        // The holdings have the new names, so such a forecast would sell an asset to buy it back under its old one.
        let new_names = Lineage::read(&mut tx, &dataset).await?.new_names(issued.dataset_version, &dataset);
        if forecast.weights.keys().any(|asset| new_names.contains_key(asset)) {
            let detail = format!("the forecast of {as_of} has names from before an edit; add ?wait=60 for the next");
            return Err(Problem::new(Fault::NotReady, detail));
        }
    }
    let mut quotes = portfolios::quotes(&mut *tx, portfolio.id, &holdings).await?;
    quotes.retain(|asset, _| request.prices.contains_key(asset));
    let oldest = quotes.values().map(|quote| quote.date).chain(holdings.as_of).fold(as_of, NaiveDate::min);
    let returns = dataset.returns(&mut tx, oldest.checked_sub_days(CONTEXT)).await?.ok_or_else(missing)?;
    let returns = dataset.with_currencies(&mut tx, returns, Some(as_of)).await?;
    tx.commit().await?;

    let trade = move || {
        let known = KnownPrices { returns: &returns, quotes: &quotes, check: portfolio.price_check };
        request.trades(&holdings, &forecast, &known)
    };
    Ok(Json(Orders { forecast_id: issued.id, as_of, stale, trades: blocking(trade).await? }))
}
