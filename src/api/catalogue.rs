//! The models, described from their own settings so that the two cannot differ.

use axum::Json;
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::extract::Path;
use super::paging::Page;
use super::{Problem, Result, Routes};
use crate::market::Frequency;
use crate::models::Model;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(list_models)).routes(routes!(get_model))
}

/// A model of the catalogue.
#[derive(Serialize, ToSchema)]
struct ModelEntry {
    r#type: &'static str,
    description: String,
    /// The JSON Schema of each parameter. One that is given is held fixed.
    #[schema(value_type = Object)]
    parameters: Value,
    /// What a strategy stores for daily data when it gives no parameters; `null` if some are required.
    #[schema(value_type = Option<Object>)]
    defaults: Value,
    /// The fewest rows that it can be fitted on, for a few assets.
    min_rows: Option<usize>,
}

fn entries() -> impl Iterator<Item = ModelEntry> {
    Model::variants().into_iter().map(|(tag, schema)| {
        let mut schema = json!(schema);
        let mut parameters = schema["properties"].take();
        parameters.as_object_mut().map(|parameters| parameters.shift_remove("type"));
        let mut plain = serde_json::from_value::<Model>(json!({"type": tag})).ok();
        let checked = plain.as_mut().and_then(|model| model.check(Frequency::Daily).ok());
        let description = schema["description"].as_str().unwrap_or_default().replace('\n', " ");
        ModelEntry {
            r#type: tag,
            description,
            parameters,
            defaults: json!(plain),
            min_rows: checked.map(|model| model.min_rows(2)),
        }
    })
}

/// List the models, with their parameters and defaults
#[utoipa::path(get, path = "/v1/models", tag = "models", responses((status = 200, description = "The catalogue.", body = Page<ModelEntry>)))]
async fn list_models() -> Json<Page<ModelEntry>> {
    Page::whole(entries().collect())
}

/// Describe a model
#[utoipa::path(get, path = "/v1/models/{type}", tag = "models", params(("type" = String, Path, example = "rls-ref")), responses((status = 200, description = "The model.", body = ModelEntry)))]
async fn get_model(Path(tag): Path<String>) -> Result<Json<ModelEntry>> {
    entries().find(|entry| entry.r#type == tag).map(Json).ok_or_else(|| Problem::missing("model", tag))
}
