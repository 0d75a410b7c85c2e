//! Pages for people.

use axum::http::HeaderMap;
use axum::http::header::{CONTENT_SECURITY_POLICY, HOST};
use axum::response::{Html, IntoResponse, Response};
use utoipa_axum::routes;

use super::extract::{Named, Path, Wait};
use super::{Result, Routes, State, blocking, forecasts, portfolios};
use crate::report::overview::{Overview, SHOWN};
use crate::report::portfolio;
use crate::store::runs::Kind;
use crate::store::{self, Slice};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(overview)).routes(routes!(portfolio_page))
}

/// A page that a browser will let run no script and load nothing.
pub fn html(page: String) -> Response {
    let policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'";
    ([(CONTENT_SECURITY_POLICY, policy)], Html(page)).into_response()
}

/// An overview of datasets, portfolios, backtests and jobs
#[utoipa::path(get, path = "/", tag = "pages", responses((status = 200, description = "The page.", body = String, content_type = "text/html")))]
async fn overview(service: State, headers: HeaderMap) -> Result<Response> {
    let (db, newest) = (&service.pool, Slice { before: i64::MAX, limit: SHOWN as i64 + 1 });
    let overview = Overview {
        host: headers.get(HOST).and_then(|host| host.to_str().ok()).unwrap_or("localhost:8080").into(),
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

/// A portfolio's weights, their history, its last fit and its warnings
#[utoipa::path(get, path = "/portfolios/{name}", tag = "pages", params(Named), responses((status = 200, description = "The page.", body = String, content_type = "text/html")))]
async fn portfolio_page(service: State, Path(Named { name }): Path<Named>) -> Result<Response> {
    let portfolio = portfolios::find(&service, &name).await?;
    let issued = match portfolio.as_of {
        Some(_) => Some(forecasts::serve(&service, &name, Wait::default()).await?),
        None => None,
    };
    let past = store::forecasts::past(&service.pool, portfolio.id).await?;
    blocking(move || Ok(portfolio::render(&portfolio, issued.as_ref().map(|issued| &issued.forecast), &past)))
        .await
        .map(html)
}
