//! Views of the model behind a portfolio's forecast. No filter state is stored, so each replays
//! the forecast's window with its fitted parameters.

use std::collections::BTreeMap;

use axum::Json;
use axum::response::{IntoResponse, Response};
use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::extract::{Body, Named, Path, Query, Wait};
use super::tables::Format;
use super::{Fault, Problem, Result, Routes, Service, State, forecasts, portfolios};
use crate::allocation::Signal;
use crate::allocation::frontier::Frontier;
use crate::control::Control;
use crate::numeric::Matrix;
use crate::store::cache::Loaded;
use crate::store::datasets;
use crate::strategy::{Forecast, Replay, Stress};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(get_covariance))
        .routes(routes!(get_frontier))
        .routes(routes!(get_network))
        .routes(routes!(get_risk))
}

async fn replay<T: Send + 'static>(
    service: &Service,
    name: &str,
    wait: Wait,
    view: impl FnOnce(Replay, &Forecast, &Control) -> crate::Result<T> + Send + 'static,
) -> Result<T> {
    let issued = forecasts::serve(service, name, wait).await?;
    let follows = portfolios::find(service, name).await?.dataset == issued.dataset;
    let moved = || Problem::new(Fault::NotReady, "there is no forecast on its new dataset yet; add ?wait=60");
    let dataset = datasets::find(&service.pool, &issued.dataset, Some(issued.dataset_version)).await?;
    let tables = issued.forecast.strategy().tables(&[]);
    let work = move |loaded: &Loaded, control: &Control| {
        view(Replay::of(loaded.history(), &issued.forecast, control)?, &issued.forecast.parse()?, control)
    };
    service.view(&dataset.filter(|_| follows).ok_or_else(moved)?, &tables).await?.compute(work).await
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"weights": {"KO": 0.6, "PEP": 0.4}}))]
struct RiskRequest {
    /// Shares of the account, by asset; by default the forecast's.
    weights: Option<BTreeMap<String, f64>>,
}

/// The risk of any weights
///
/// It comes from the portfolio's `risk_model`, as of its latest forecast. Nothing is stored.
#[utoipa::path(
    post, path = "/v1/portfolios/{name}/risk", tag = "forecasts", params(Named, Wait), request_body = Option<RiskRequest>,
    responses((status = 200, description = "The risk.", body = Stress)),
)]
async fn get_risk(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(wait): Query<Wait>,
    mut body: Body,
) -> Result<Json<Stress>> {
    let request: RiskRequest =
        if body.is_empty() { RiskRequest::default() } else { body.json_with(&service, |_| ()).await?.0 };
    let view =
        move |mut replay: Replay, forecast: &Forecast, _: &Control| replay.risk(forecast, request.weights.as_ref());
    replay(&service, &name, wait, view).await.map(Json)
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

    /// It takes long for many assets, so it belongs in a view.
    fn respond(self, format: Format) -> Result<Response> {
        let Format::File(file) = format else { return Ok(Json(self).into_response()) };
        let rows: Vec<&[f64]> = self.values.iter().map(Vec::as_slice).collect();
        Ok(format.label(file.of_matrix(&self.assets, &rows).map_err(Problem::internal)?))
    }
}

/// The covariance of the next period's decimal returns
///
/// It is per period, and is the matrix that the weights were chosen with. A model that forecasts
/// weights directly borrows one. The forecast's `volatility` comes from its `risk_model`, and can differ.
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
    let view = move |mut replay: Replay, forecast: &Forecast, _: &Control| {
        Ok(AssetMatrix::new(forecast, &replay.covariance()?).respond(format))
    };
    replay(&service, &name, wait, view).await?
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
/// It rests on the forecast covariance, and obeys the portfolio's constraints but for `max_turnover`, `max_assets` and `min_holding`.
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
    let view = move |replay: Replay, forecast: &Forecast, control: &Control| {
        let frontier = replay.frontier(forecast, options.expected_returns, points, options.risk_free, control)?;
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
    let view = move |mut replay: Replay, forecast: &Forecast, _: &Control| {
        Ok(AssetMatrix::new(forecast, &replay.partial_correlations()?).respond(format))
    };
    replay(&service, &name, wait, view).await?
}
