//! The example dataset and portfolio, loaded through the routes that a user would call.

use axum::Router;
use axum::body::Body;
use axum::http::{Request, StatusCode};
use tower::ServiceExt;

use super::Result;

const PRICES: &str = include_str!("../../examples/prices.csv");

/// Creates whichever of the two does not exist, so that a user's changes to them stay.
pub async fn load(router: &Router) -> Result<()> {
    let call = async |method: &str, path: &str, body: &'static str| -> Result<StatusCode> {
        let request = Request::builder().method(method).uri(path).body(Body::from(body))?;
        Ok(router.clone().oneshot(request).await?.status())
    };
    for (path, method, route, body) in [
        ("/v1/datasets/example", "POST", "/returns?values=prices", PRICES),
        ("/v1/portfolios/example", "PUT", "", r#"{"dataset": "example"}"#),
    ] {
        if call("GET", path, "").await? == StatusCode::NOT_FOUND {
            let status = call(method, &format!("{path}{route}"), body).await?;
            if !status.is_success() {
                tracing::warn!(%status, "cannot create {path}");
            }
        }
    }
    Ok(())
}
