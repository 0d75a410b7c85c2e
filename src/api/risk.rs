//! Views of the model behind a portfolio's forecast. No filter state is stored, so each replays
//! the forecast's window with its fitted parameters.

use axum::Json;
use axum::response::{IntoResponse, Response};
use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::extract::{Named, Path, Query, Wait};
use super::tables::Format;
use super::{Fault, Problem, Result, Routes, Service, State, blocking, forecasts, portfolios};
use crate::allocation::Signal;
use crate::allocation::frontier::Frontier;
use crate::market::to_csv;
use crate::numeric::Matrix;
use crate::store::datasets;
use crate::strategy::{Forecast, History, Replay};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(get_covariance)).routes(routes!(get_frontier)).routes(routes!(get_network))
}

async fn replay<T: Send + 'static>(
    service: &Service,
    name: &str,
    wait: Wait,
    view: impl FnOnce(Replay, &Forecast) -> crate::Result<T> + Send + 'static,
) -> Result<T> {
    let issued = forecasts::serve(service, name, wait).await?;
    let follows = portfolios::find(service, name).await?.dataset == issued.dataset;
    let moved = || Problem::new(Fault::NotReady, "there is no forecast on its new dataset yet; add ?wait=60");
    let mut db = service.pool.acquire().await?;
    let dataset = datasets::find(&mut *db, &issued.dataset, None).await?.filter(|_| follows).ok_or_else(moved)?;
    let returns = datasets::returns(&mut db, dataset.id, issued.dataset_version).await?.ok_or_else(moved)?;
    drop(db);
    blocking(move || view(Replay::of(&History::new(&returns), &issued.forecast)?, &issued.forecast)).await
}

/// A matrix with a row and a column for each asset that may be held.
#[derive(Serialize, ToSchema)]
struct AssetMatrix {
    as_of: NaiveDate,
    /// As on the forecast.
    stale: bool,
    assets: Vec<String>,
    values: Vec<Vec<f64>>,
}

impl AssetMatrix {
    fn new(forecast: &Forecast, matrix: &Matrix) -> Self {
        let values = matrix.column_iter().map(|column| column.iter().copied().collect()).collect();
        Self {
            as_of: forecast.as_of,
            stale: forecast.stale,
            assets: forecast.weights.keys().cloned().collect(),
            values,
        }
    }

    fn respond(self, format: Format) -> Result<Response> {
        if format == Format::Json {
            return Ok(Json(self).into_response());
        }
        let rows = self.assets.iter().cloned().zip(self.values.iter().map(Vec::as_slice));
        Ok(format.label(to_csv("asset", &self.assets, rows).map_err(Problem::internal)?))
    }
}

/// The covariance of the next period's decimal returns
///
/// It is per period, and is what the forecast's volatility rests on. A model that forecasts
/// weights directly borrows one: nonlinear shrinkage on the last year of its fit.
#[utoipa::path(
    get, path = "/v1/portfolios/{name}/covariance", tag = "forecasts", params(Named, Wait),
    responses((status = 200, description = "The matrix.", content((AssetMatrix = "application/json"), (String = "text/csv")))),
)]
async fn get_covariance(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(wait): Query<Wait>,
    format: Format,
) -> Result<Response> {
    let view = |mut replay: Replay, forecast: &Forecast| Ok(AssetMatrix::new(forecast, &replay.covariance()?));
    replay(&service, &name, wait, view).await?.respond(format)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct FrontierOptions {
    /// By default 20.
    #[param(minimum = 2, maximum = 200)]
    points: Option<usize>,
    /// The annual return of a risk-free asset, which may be held but not borrowed; by default there is none.
    #[param(minimum = -1, maximum = 5)]
    risk_free: Option<f64>,
    /// By default those of the objective, or else the mean.
    #[param(inline)]
    expected_returns: Option<Signal>,
}

#[derive(Serialize, ToSchema)]
struct DatedFrontier {
    as_of: NaiveDate,
    /// As on the forecast.
    stale: bool,
    #[serde(flatten)]
    frontier: Frontier,
}

/// The efficient frontier
///
/// It rests on the forecast covariance, and obeys the portfolio's constraints but for `max_turnover` and `max_assets`.
#[utoipa::path(
    get, path = "/v1/portfolios/{name}/frontier", tag = "forecasts", params(Named, FrontierOptions, Wait),
    responses((status = 200, description = "The frontier.", body = DatedFrontier)),
)]
async fn get_frontier(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(options): Query<FrontierOptions>,
    Query(wait): Query<Wait>,
) -> Result<Json<DatedFrontier>> {
    let points @ 2..=200 = options.points.unwrap_or(20) else {
        return Err(Problem::invalid("query parameter points is out of range; give 2 to 200"));
    };
    let view = move |replay: Replay, forecast: &Forecast| {
        let frontier = replay.frontier(forecast, options.expected_returns, points, options.risk_free)?;
        Ok(Json(DatedFrontier { as_of: forecast.as_of, stale: forecast.stale, frontier }))
    };
    replay(&service, &name, wait, view).await
}

/// The partial correlations of the next period's returns
///
/// Each is the correlation of two assets given all the others. Those of `atvgl` are sparse: a zero is a missing link.
#[utoipa::path(
    get, path = "/v1/portfolios/{name}/network", tag = "forecasts", params(Named, Wait),
    responses((status = 200, description = "The matrix.", content((AssetMatrix = "application/json"), (String = "text/csv")))),
)]
async fn get_network(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(wait): Query<Wait>,
    format: Format,
) -> Result<Response> {
    let view =
        |mut replay: Replay, forecast: &Forecast| Ok(AssetMatrix::new(forecast, &replay.partial_correlations()?));
    replay(&service, &name, wait, view).await?.respond(format)
}
