//! Pages for people.

use axum::extract::FromRequestParts;
use axum::http::header::{AUTHORIZATION, CONTENT_SECURITY_POLICY, HOST, REFRESH};
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Redirect, Response};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::extract::{Named, Numbered, Path, Query, Wait};
use super::{Problem, Result, Routes, Service, State, datasets, forecasts, performance, portfolios, runs};
use crate::report::curl::Curl;
use crate::report::site::dataset::{DatasetPage, Uploaded};
use crate::report::site::notice;
use crate::report::site::overview::{Overview, SHOWN};
use crate::report::site::portfolio::PortfolioPage;
use crate::store::datasets::DatasetInfo;
use crate::store::runs::{Kind, Status};
use crate::store::{self, Slice};

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(overview))
        .routes(routes!(dataset_page))
        .routes(routes!(portfolio_page))
        .routes(routes!(backtest_page))
}

/// A page that a browser will let run no script, load nothing, and send its forms only here.
pub fn html(page: String) -> Response {
    let policy =
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'; frame-ancestors 'none'";
    ([(CONTENT_SECURITY_POLICY, policy)], Html(page)).into_response()
}

/// The browser loads it again in a second, if it is `waiting`.
fn refreshed(page: String, waiting: bool) -> Response {
    (waiting.then_some([(REFRESH, "1")]), html(page)).into_response()
}

/// A problem, as a page.
pub struct Refusal(Problem);

impl<T: Into<Problem>> From<T> for Refusal {
    fn from(problem: T) -> Self {
        Self(problem.into())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0.code.status(), html(notice::refusal(&self.0.detail))).into_response()
    }
}

/// How the reader reached the service.
pub struct Origin(pub Curl);

impl<S: Sync> FromRequestParts<S> for Origin {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let header = |name: &str| parts.headers.get(name).and_then(|value| value.to_str().ok());
        let scheme = if header("x-forwarded-proto") == Some("https") { "https://" } else { "" };
        let origin = format!("{scheme}{}", header(HOST.as_str()).unwrap_or("localhost:8080"));
        Ok(Self(Curl { origin, needs_key: parts.headers.contains_key(AUTHORIZATION) }))
    }
}

/// An overview of datasets, portfolios, backtests and jobs
#[utoipa::path(get, path = "/", tag = "pages", responses((status = 200, description = "The page.", body = String, content_type = "text/html")))]
async fn overview(service: State, Origin(curl): Origin) -> Result<Response> {
    let (db, newest) = (&service.pool, Slice { before: i64::MAX, limit: SHOWN as i64 + 1 });
    let overview = Overview {
        curl,
        datasets: store::datasets::list(db, newest).await?,
        portfolios: store::portfolios::list(db, newest).await?,
        runs: vec![
            (Kind::Backtest, store::runs::list(db, Kind::Backtest, newest).await?),
            (Kind::Plan, store::runs::list(db, Kind::Plan, newest).await?),
        ],
        jobs: store::queue::list(db).await?,
    };
    Ok(html(overview.render()))
}

pub async fn show_dataset(
    service: &Service,
    dataset: DatasetInfo,
    uploaded: Option<Uploaded>,
    curl: Curl,
) -> Result<Response> {
    let view = service.view(&dataset, &[]).await?;
    let page = DatasetPage { dataset, uploaded, curl };
    view.compute(move |loaded, _| Ok(page.render(&loaded.table))).await.map(html)
}

/// A dataset's coverage and warnings, and a choice of mandates
#[utoipa::path(get, path = "/datasets/{name}", tag = "pages", params(Named), responses((status = 200, description = "The page.", body = String, content_type = "text/html")))]
async fn dataset_page(
    service: State,
    Path(Named { name }): Path<Named>,
    Origin(curl): Origin,
) -> std::result::Result<Response, Refusal> {
    let dataset = datasets::find(&mut *service.pool.acquire().await?, &name, Default::default()).await?;
    Ok(show_dataset(&service, dataset, None, curl).await?)
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Companion {
    /// A backtest to link to.
    backtest: Option<i64>,
}

/// A portfolio's weights, what changed, its risk and its track record
#[utoipa::path(get, path = "/portfolios/{name}", tag = "pages", params(Named, Companion), responses((status = 200, description = "The page.", body = String, content_type = "text/html")))]
async fn portfolio_page(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(Companion { backtest }): Query<Companion>,
    Origin(curl): Origin,
) -> Result<Response> {
    let portfolio = portfolios::find(&service, &name).await?;
    let waiting = portfolio.pending;
    let forecast = match portfolio.as_of {
        Some(_) => Some(forecasts::current(&service.pool, &name).await?.forecast.parse()?),
        None => None,
    };
    let page =
        performance::with_record(&service, portfolio, Default::default(), move |portfolio, loaded, issued, record| {
            Ok(PortfolioPage { portfolio, forecast, history: loaded.history(), issued, record, backtest, curl }
                .render())
        });
    Ok(refreshed(page.await?, waiting))
}

/// A backtest's progress, which turns into its report
#[utoipa::path(
    get, path = "/backtests/{id}", tag = "pages", params(Numbered),
    responses((status = 200, description = "The page.", body = String, content_type = "text/html"), (status = 303, description = "The report is ready.")),
)]
async fn backtest_page(
    service: State,
    Path(Numbered { id }): Path<Numbered>,
) -> std::result::Result<Response, Refusal> {
    let run = runs::find(&service, Kind::Backtest, id, Wait::default()).await?;
    if matches!(run.status, Status::Queued | Status::Running) {
        return Ok(refreshed(notice::progress(&run), true));
    }
    runs::succeeded(&service, Kind::Backtest, id, Wait::default()).await?;
    Ok(Redirect::to(&format!("/v1/backtests/{id}/report")).into_response())
}
