//! Going back to a forecast as it was issued, with the data that it had.

use std::collections::BTreeSet;

use axum::Json;
use serde::Serialize;
use sqlx::PgConnection;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::extract::{Named, Numbered, Path};
use super::forecasts::find_issued;
use super::{Fault, Problem, Result, Routes, State};
use crate::store::datasets::{self, DatasetInfo};
use crate::store::forecasts::{self, IssuedForecast};
use crate::strategy::{Forecast, reproduce};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(reproduce_forecast))
}

/// The version of its dataset that a forecast was made from.
pub async fn dataset_of(db: &mut PgConnection, issued: &IssuedForecast) -> Result<DatasetInfo> {
    let IssuedForecast { id, dataset, dataset_version, .. } = issued;
    let found = datasets::find(db, dataset, Some(*dataset_version)).await?;
    found.filter(|found| issued.is_of(found)).ok_or_else(|| {
        let detail = format!(
            "forecast {id} was made from version {dataset_version} of dataset {dataset}, which is no longer kept; \
             restore a backup that has it, and see keep_versions_days"
        );
        Problem::new(Fault::NotFound, detail)
    })
}

/// A forecast that has been made again.
#[derive(Serialize, ToSchema)]
struct Reproduction {
    forecast_id: i64,
    dataset: String,
    dataset_version: i32,
    /// The most that any weight differs from the issued one. It is 0, unless a later release has changed the result.
    largest_difference: f64,
    #[serde(flatten)]
    forecast: Forecast,
}

/// Make an issued forecast again
///
/// It is fitted and solved afresh, from the version of the dataset, the strategy and the holdings that it had. Nothing is stored.
#[utoipa::path(
    get, path = "/v1/portfolios/{name}/forecasts/{id}/reproduction", tag = "forecasts", params(Named, Numbered),
    responses((status = 200, description = "The forecast, made again.", body = Reproduction)),
)]
async fn reproduce_forecast(service: State, Path((name, id)): Path<(String, i64)>) -> Result<Json<Reproduction>> {
    let issued = find_issued(&service, &name, id).await?;
    let dataset = dataset_of(&mut *service.pool.acquire().await?, &issued).await?;
    let origin = forecasts::origin(&service.pool, id).await?;
    let view = service.view(&dataset, &issued.forecast.strategy().tables(&[])).await?;
    view.compute(move |loaded, control| {
        let forecast = reproduce(loaded.history(), &issued.forecast, origin, control)?;
        let original = issued.forecast.parse()?;
        let assets: BTreeSet<&String> = forecast.weights.keys().chain(original.weights.keys()).collect();
        let weight = |forecast: &Forecast, asset: &String| forecast.weights.get(asset).copied().unwrap_or(0.0);
        let differences = assets.into_iter().map(|asset| (weight(&forecast, asset) - weight(&original, asset)).abs());
        Ok(Json(Reproduction {
            forecast_id: id,
            dataset: issued.dataset,
            dataset_version: issued.dataset_version,
            largest_difference: differences.fold(0.0, f64::max),
            forecast,
        }))
    })
    .await
}
