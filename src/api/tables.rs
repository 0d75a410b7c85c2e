//! Tables go out as JSON, or as CSV, Parquet or Arrow to those who ask for it.

use std::convert::Infallible;

use axum::extract::FromRequestParts;
use axum::http::header::{ACCEPT, CONTENT_TYPE, VARY};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use chrono::NaiveDate;
use utoipa::{IntoResponses, ToSchema};

use super::{Problem, Result};
use crate::market::{FileFormat, Table};

const MEDIA_TYPES: [(&str, Format); 5] = [
    ("application/json", Format::Json),
    ("text/csv; charset=utf-8", Format::File(FileFormat::Csv)),
    ("application/vnd.apache.parquet", Format::File(FileFormat::Parquet)),
    ("application/vnd.apache.arrow.file", Format::File(FileFormat::ArrowFile)),
    ("application/vnd.apache.arrow.stream", Format::File(FileFormat::ArrowStream)),
];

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
            .description(
                "The table. `Accept` may also ask for `text/csv`, `application/vnd.apache.parquet`, \
                 `application/vnd.apache.arrow.file` or `application/vnd.apache.arrow.stream`.",
            )
            .content("application/json", Content::new(Some(Ref::from_schema_name("Table"))))
            .content("text/csv", Content::new(Some(<String as utoipa::PartialSchema>::schema())));
        [("200".into(), response.build().into())].into()
    }
}

/// The form that the client accepts.
#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Json,
    File(FileFormat),
}

impl<S: Sync> FromRequestParts<S> for Format {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> std::result::Result<Self, Infallible> {
        let accept = parts.headers.get(ACCEPT).and_then(|accept| accept.to_str().ok()).unwrap_or_default();
        let ranges: Vec<(&str, f64)> = accept.split(',').map(media_range).collect();
        // The most specific range that fits decides. Among equals, the client's first wins, and then JSON.
        let merit = |media: &str| {
            let (media, _) = media_range(media);
            let family = media.split('/').next().unwrap_or_default().to_owned() + "/*";
            let place = |name: &str| ranges.iter().position(|(range, _)| range.eq_ignore_ascii_case(name));
            let found = [media, &family, "*/*"]
                .into_iter()
                .enumerate()
                .find_map(|(vagueness, name)| Some((vagueness, place(name)?)));
            found
                .filter(|(_, place)| ranges[*place].1 > 0.0)
                .map(|(vagueness, place)| (-ranges[place].1, vagueness, place))
        };
        let offers = MEDIA_TYPES.into_iter().filter_map(|(media, format)| Some((merit(media)?, format)));
        Ok(offers
            .reduce(|best, next| if next.0 < best.0 { next } else { best })
            .map_or(Self::Json, |(_, format)| format))
    }
}

/// One item of `Accept`: its type, and its quality.
fn media_range(item: &str) -> (&str, f64) {
    let mut parts = item.split(';').map(str::trim);
    let media = parts.next().unwrap_or_default();
    (media, parts.find_map(|part| part.strip_prefix(['q', 'Q'])?.strip_prefix('=')?.parse().ok()).unwrap_or(1.0))
}

impl Format {
    pub async fn respond(self, table: Table) -> Result<Response> {
        let write = move || match self {
            Self::Json => serde_json::to_vec(&table).map_err(Problem::internal),
            Self::File(format) => format.of_table(&table).map_err(Problem::internal),
        };
        Ok(self.label(tokio::task::spawn_blocking(write).await.map_err(Problem::internal)??))
    }

    /// A response with a body that is already in this form.
    pub fn label(self, body: Vec<u8>) -> Response {
        let media = MEDIA_TYPES.into_iter().find(|(_, format)| *format == self).map_or("", |(media, _)| media);
        ([(CONTENT_TYPE, media), (VARY, "accept")], body).into_response()
    }
}
