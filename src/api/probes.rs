//! For load balancers and orchestrators.

use utoipa_axum::routes;

use super::{Result, Routes, State};
use crate::store;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(healthz)).routes(routes!(readyz))
}

/// Whether the process runs
#[utoipa::path(get, path = "/healthz", tag = "probes", responses((status = 200, description = "It does.", body = String)))]
async fn healthz() -> &'static str {
    "ok\n"
}

/// Whether the database answers
#[utoipa::path(get, path = "/readyz", tag = "probes", responses((status = 200, description = "It does.", body = String)))]
async fn readyz(service: State) -> Result<&'static str> {
    store::connection::ping(&service.pool).await?;
    Ok("ok\n")
}
