//! Tables go out as JSON, or as CSV to those who ask for it.

use std::convert::Infallible;

use axum::extract::FromRequestParts;
use axum::http::header::{ACCEPT, CONTENT_TYPE, VARY};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use chrono::NaiveDate;
use utoipa::{IntoResponses, ToSchema};

use super::{Problem, Result};
use crate::market::Table;

/// Numbers by date and name, with `null` for a missing value.
#[derive(ToSchema)]
#[schema(as = Table, example = json!({
    "dates": ["2022-12-27", "2022-12-28"], "assets": ["AAPL", "KO"], "values": [[-0.014, 0.006], [-0.031, null]]
}))]
#[expect(dead_code, reason = "describes what `Table` serialises to")]
#[serde(deny_unknown_fields)]
pub struct TableSchema {
    dates: Vec<NaiveDate>,
    assets: Vec<String>,
    /// A row for each date.
    values: Vec<Vec<Option<f64>>>,
}

/// The answer of every route that gives a table.
pub struct TableResponse;

impl IntoResponses for TableResponse {
    fn responses() -> std::collections::BTreeMap<String, utoipa::openapi::RefOr<utoipa::openapi::Response>> {
        use utoipa::openapi::{Content, Ref, ResponseBuilder};
        let response = ResponseBuilder::new()
            .description("The table; as CSV with `Accept: text/csv`.")
            .content("application/json", Content::new(Some(Ref::from_schema_name("Table"))))
            .content("text/csv", Content::new(Some(<String as utoipa::PartialSchema>::schema())));
        [("200".into(), response.build().into())].into()
    }
}

/// The form that the client accepts.
#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Json,
    Csv,
}

impl<S: Sync> FromRequestParts<S> for Format {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> std::result::Result<Self, Infallible> {
        let accept = parts.headers.get(ACCEPT).and_then(|accept| accept.to_str().ok()).unwrap_or_default();
        let rank = |media: &str| accept.find(media).unwrap_or(usize::MAX);
        Ok(if rank("text/csv") < rank("application/json") { Self::Csv } else { Self::Json })
    }
}

impl Format {
    pub async fn respond(self, table: Table) -> Result<Response> {
        let write = move || match self {
            Self::Json => serde_json::to_vec(&table).map_err(Problem::internal),
            Self::Csv => table.to_csv().map_err(Problem::internal),
        };
        Ok(self.label(tokio::task::spawn_blocking(write).await.map_err(Problem::internal)??))
    }

    /// A response with a body that is already in this form.
    pub fn label(self, body: Vec<u8>) -> Response {
        let media = if self == Self::Csv { "text/csv; charset=utf-8" } else { "application/json" };
        ([(CONTENT_TYPE, media), (VARY, "accept")], body).into_response()
    }
}
