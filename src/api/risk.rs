//! Views of the model behind a portfolio's forecast. No filter state is stored, so each replays
//! the forecast's window with its fitted parameters.

use std::collections::BTreeMap;

use axum::Json;
use axum::response::{IntoResponse, Response};
use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::datasets::{self, Version};
use super::extract::{Body, Named, Path, Query, Wait};
use super::tables::Format;
use super::{Fault, Problem, Result, Routes, Service, State, forecasts, past, portfolios};
use crate::allocation::Signal;
use crate::allocation::frontier::Frontier;
use crate::control::Control;
use crate::json::Stored;
use crate::market::Renaming;
use crate::numeric::Matrix;
use crate::store;
use crate::store::cache::Loaded;
use crate::store::datasets::DatasetInfo;
use crate::store::lineage::Lineage;
use crate::strategy::{Forecast, Replay, Strategy, Stress};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(get_covariance))
        .routes(routes!(get_frontier))
        .routes(routes!(get_network))
        .routes(routes!(get_risk))
}

/// A moment in the past; by default the latest forecast's.
#[derive(Clone, Copy, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Moment {
    /// As of this issued forecast, with the data and the strategy that it had.
    forecast_id: Option<i64>,
    /// As of the last forecast from this version of the dataset. If it had none, one is made with today's strategy.
    #[param(minimum = 1)]
    version: Option<i32>,
}

/// The forecast that a view is of.
enum Subject {
    Issued(Stored<Forecast>),
    Unissued(Box<Strategy>),
}

impl Moment {
    async fn find(self, service: &Service, name: &str, wait: Wait) -> Result<(DatasetInfo, Subject)> {
        let issued = match (self.forecast_id, self.version) {
            (Some(_), Some(_)) => {
                return Err(Problem::invalid("a forecast has its own version; give forecast_id or version"));
            }
            (Some(id), None) => forecasts::find_issued(service, name, id).await?,
            (None, Some(version)) => return of_version(service, name, version).await,
            (None, None) => {
                let issued = forecasts::serve(service, name, wait).await?;
                if portfolios::find(service, name).await?.dataset != issued.dataset {
                    return Err(Problem::new(
                        Fault::NotReady,
                        "there is no forecast on its new dataset yet; add ?wait=60",
                    ));
                }
                issued
            }
        };
        let dataset = past::dataset_of(&mut *service.pool.acquire().await?, &issued).await?;
        Ok((dataset, Subject::Issued(issued.forecast)))
    }
}

async fn of_version(service: &Service, name: &str, version: i32) -> Result<(DatasetInfo, Subject)> {
    let portfolio = portfolios::find(service, name).await?;
    let mut db = service.pool.acquire().await?;
    let dataset = datasets::find(&mut db, &portfolio.dataset, Version { version: Some(version) }).await?;
    if let Some(issued) =
        store::forecasts::of_version(&mut *db, portfolio.id, &dataset).await?.filter(|issued| issued.is_of(&dataset))
    {
        return Ok((dataset, Subject::Issued(issued.forecast)));
    }
    let latest = datasets::find(&mut db, &portfolio.dataset, Version::default()).await?;
    let mut strategy = portfolio.strategy.resolve(latest.frequency)?.written;
    strategy.follow(&Lineage::read(&mut db, &latest).await?.new_names(latest.version, &dataset))?;
    Ok((dataset, Subject::Unissued(strategy.into())))
}

async fn replay<T: Send + 'static>(
    service: &Service,
    name: &str,
    moment: Moment,
    wait: Wait,
    view: impl FnOnce(Replay, &Forecast, &Loaded, &Control) -> crate::Result<T> + Send + 'static,
) -> Result<T> {
    let (dataset, subject) = moment.find(service, name, wait).await?;
    let tables = match &subject {
        Subject::Issued(forecast) => forecast.strategy().tables(&[]),
        Subject::Unissued(strategy) => strategy.tables(),
    };
    let work = move |loaded: &Loaded, control: &Control| {
        let forecast = match subject {
            Subject::Issued(forecast) => forecast,
            Subject::Unissued(strategy) => Stored::new(json!(crate::forecast(&loaded.table, &strategy, control)?)),
        };
        view(Replay::of(loaded.history(), &forecast, control)?, &forecast.parse()?, loaded, control)
    };
    service.view(&dataset, &tables).await?.compute(work).await
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"weights": {"KO": 0.6, "PEP": 0.4}}))]
struct RiskRequest {
    /// Shares of the account, by asset; by default the forecast's.
    weights: Option<BTreeMap<String, f64>>,
    /// The same as the query's.
    forecast_id: Option<i64>,
    /// The same as the query's.
    #[schema(minimum = 1, maximum = 2147483647)]
    version: Option<i32>,
}

/// The risk of any weights
///
/// It comes from the portfolio's `risk_model`, as of its latest forecast or a past one. Nothing is stored.
#[utoipa::path(
    post, path = "/v1/portfolios/{name}/risk", tag = "forecasts", params(Named, Moment, Wait), request_body = Option<RiskRequest>,
    responses((status = 200, description = "The risk.", body = Stress)),
)]
async fn get_risk(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(moment): Query<Moment>,
    Query(wait): Query<Wait>,
    mut body: Body,
) -> Result<Json<Stress>> {
    let mut request: RiskRequest =
        if body.is_empty() { RiskRequest::default() } else { body.json_with(&service, |_| ()).await?.0 };
    let differ = |a: Option<i64>, b: Option<i64>| a.zip(b).is_some_and(|(a, b)| a != b);
    if differ(moment.forecast_id, request.forecast_id)
        || differ(moment.version.map(i64::from), request.version.map(i64::from))
    {
        return Err(Problem::invalid("the query and the body name different moments; give one"));
    }
    let moment =
        Moment { forecast_id: moment.forecast_id.or(request.forecast_id), version: moment.version.or(request.version) };
    let view = move |mut replay: Replay, forecast: &Forecast, loaded: &Loaded, _: &Control| {
        request.weights.iter_mut().for_each(|weights| Renaming::new(&loaded.info.former_names).amounts(weights));
        replay.risk(forecast, request.weights.as_ref())
    };
    replay(&service, &name, moment, wait, view).await.map(Json)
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
    get, path = "/v1/portfolios/{name}/covariance", tag = "forecasts", params(Named, Moment, Wait),
    responses((status = 200, description = "The matrix.", content((AssetMatrix = "application/json"), (String = "text/csv")))),
)]
async fn get_covariance(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(moment): Query<Moment>,
    Query(wait): Query<Wait>,
    format: Format,
) -> Result<Response> {
    let view = move |mut replay: Replay, forecast: &Forecast, _: &Loaded, _: &Control| {
        Ok(AssetMatrix::new(forecast, &replay.covariance()?).respond(format))
    };
    replay(&service, &name, moment, wait, view).await?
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
    get, path = "/v1/portfolios/{name}/frontier", tag = "forecasts", params(Named, FrontierOptions, Moment, Wait),
    responses((status = 200, description = "The frontier.", body = DatedFrontier)),
)]
async fn get_frontier(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(options): Query<FrontierOptions>,
    Query(moment): Query<Moment>,
    Query(wait): Query<Wait>,
) -> Result<Json<DatedFrontier>> {
    let points @ 2..=200 = options.points.unwrap_or(20) else {
        return Err(Problem::invalid("query parameter points is out of range; give 2 to 200"));
    };
    let view = move |replay: Replay, forecast: &Forecast, _: &Loaded, control: &Control| {
        let frontier = replay.frontier(forecast, options.expected_returns, points, options.risk_free, control)?;
        Ok(Json(DatedFrontier { as_of: forecast.as_of, stale: forecast.stale, frontier }))
    };
    replay(&service, &name, moment, wait, view).await
}

/// The partial correlations of the next period's returns
///
/// Each is the correlation of two assets given all the others. Those of `atvgl` are sparse: a zero is a missing link.
#[utoipa::path(
    get, path = "/v1/portfolios/{name}/network", tag = "forecasts", params(Named, Moment, Wait),
    responses((status = 200, description = "The matrix.", content((AssetMatrix = "application/json"), (String = "text/csv")))),
)]
async fn get_network(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(moment): Query<Moment>,
    Query(wait): Query<Wait>,
    format: Format,
) -> Result<Response> {
    let view = move |mut replay: Replay, forecast: &Forecast, _: &Loaded, _: &Control| {
        Ok(AssetMatrix::new(forecast, &replay.partial_correlations()?).respond(format))
    };
    replay(&service, &name, moment, wait, view).await?
}
