//! What the pages' forms send. Each does what a route of the API does, and answers with a page.

use std::collections::HashMap;
use std::io::{Read, Seek, Write};

use axum::body::Bytes;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Redirect, Response};
use serde_json::json;
use utoipa_axum::routes;

use super::backtests::BacktestRequest;
use super::extract::{Body, Named, Path};
use super::pages::{Origin, Refusal, show_dataset};
use super::problem::Fault;
use super::uploads::{self, WriteOptions};
use super::{Problem, Result, Routes, State, datasets, portfolios, runs};
use crate::ingest::{OnConflict, Parsed, ReadOptions};
use crate::json;
use crate::report::site::dataset::Uploaded;
use crate::report::site::mandates::{self, MANDATES};
use crate::store::{self, keys::Author};

const MAX_FIELD_BYTES: u64 = 4096;
const CHUNK_BYTES: u64 = 1 << 16;
/// Leaves room for a mandate's name after it.
const MAX_STEM_CHARS: usize = 60;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(upload_form)).routes(routes!(mandate_form))
}

/// A form with one file.
struct Form {
    fields: HashMap<String, String>,
    file_name: String,
    file: Body,
}

impl Form {
    async fn read(headers: &HeaderMap, Body(mut body): Body) -> Result<Self> {
        let broken = |error: multer::Error| {
            Problem::invalid(format!("the form cannot be read ({error}); send it from the front page"))
        };
        let media = headers.get(CONTENT_TYPE).and_then(|media| media.to_str().ok()).unwrap_or_default();
        // The parser takes all that is ready into memory, so the chunks come one at a time.
        let chunks = futures_util::stream::try_unfold(&mut body, async |body| {
            tokio::task::yield_now().await;
            let mut chunk = Vec::new();
            let length = (&mut *body).take(CHUNK_BYTES).read_to_end(&mut chunk)?;
            Ok::<_, std::io::Error>((length > 0).then(|| (Bytes::from(chunk), body)))
        });
        let limits = multer::Constraints::new()
            .allowed_fields(vec!["file", "name", "values", "options", "replace"])
            .size_limit(multer::SizeLimit::new().per_field(MAX_FIELD_BYTES).for_field("file", u64::MAX));
        let mut parts =
            multer::Multipart::with_constraints(chunks, multer::parse_boundary(media).map_err(broken)?, limits);
        let mut form = Self { fields: HashMap::new(), file_name: String::new(), file: Body::empty() };
        let mut has_file = false;
        while let Some(mut part) = parts.next_field().await.map_err(broken)? {
            let name = part.name().unwrap_or_default().to_owned();
            if name != "file" {
                if form.fields.insert(name.clone(), part.text().await.map_err(broken)?).is_some() {
                    return Err(Problem::invalid(format!("the form has the field {name} twice; send it once")));
                }
                continue;
            }
            if std::mem::replace(&mut has_file, true) {
                return Err(Problem::invalid("the form has several files; send them as one zip"));
            }
            form.file_name = part.file_name().unwrap_or_default().into();
            while let Some(chunk) = part.chunk().await.map_err(broken)? {
                form.file.0.write_all(&chunk).map_err(Problem::internal)?;
            }
        }
        form.file.0.rewind().map(|()| form).map_err(Problem::internal)
    }

    fn field(&self, name: &str) -> &str {
        self.fields.get(name).map_or("", |text| text.trim())
    }

    /// The one that was typed, or else the file's.
    fn dataset(&self) -> String {
        let stem = self.file_name.split('.').next().unwrap_or_default();
        let words: Vec<&str> =
            stem.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let of_file: String = words.join("-").chars().take(MAX_STEM_CHARS).collect();
        [self.field("name"), &of_file].into_iter().find(|name| !name.is_empty()).unwrap_or("data").into()
    }
}

/// Store the file of the front page's form, and show how it was read
#[utoipa::path(
    post, path = "/datasets", tag = "pages", request_body(content((String = "multipart/form-data"))),
    responses((status = 200, description = "The dataset's page.", body = String, content_type = "text/html")),
)]
async fn upload_form(
    service: State,
    Origin(curl): Origin,
    author: Author,
    headers: HeaderMap,
    body: Body,
) -> std::result::Result<Response, Refusal> {
    let form = Form::read(&headers, body).await?;
    let name = form.dataset();
    let replaces = !form.field("replace").is_empty();
    let mut query: Vec<&str> =
        [form.field("values"), form.field("options")].into_iter().filter(|part| !part.is_empty()).collect();
    let options: ReadOptions = query.join("&").parse()?;
    query.extend(replaces.then_some("on_conflict=replace"));
    let line = curl.upload(&form.file_name, &format!("/v1/datasets/{name}/returns?{}", query.join("&")));
    let on_conflict = if replaces { OnConflict::Replace } else { OnConflict::Reject };
    let write = WriteOptions { on_conflict, ..WriteOptions::default() };
    let parse = move |options: &ReadOptions| Parsed::of(&form.file.bytes()?, options);
    let receipt = uploads::store(&service, &name, options, write, author, parse).await?.1.0;
    let uploaded =
        Uploaded { read: receipt.read, rows_added: receipt.rows_added, notices: receipt.notices, curl: line };
    Ok(show_dataset(&service, receipt.dataset, Some(uploaded), curl).await?)
}

/// Start a portfolio and a backtest for the mandate that a dataset's page chose
#[utoipa::path(
    post, path = "/datasets/{name}", tag = "pages", params(Named), request_body(content((String = "application/x-www-form-urlencoded"))),
    responses((status = 303, description = "The portfolio's page has the rest.")),
)]
async fn mandate_form(
    service: State,
    Path(Named { name }): Path<Named>,
    author: Author,
    Body(body): Body,
) -> std::result::Result<Response, Refusal> {
    let sent = std::io::read_to_string(body.take(MAX_FIELD_BYTES)).unwrap_or_default();
    let mandate = MANDATES.iter().find(|mandate| sent.strip_prefix("mandate=") == Some(mandate.name));
    let mandate = mandate.ok_or_else(|| Problem::invalid("choose one of the mandates on the dataset's page"))?;
    let dataset = datasets::find(&mut *service.pool.acquire().await?, &name, Default::default()).await?;
    let mut backtest =
        service.view(&dataset, &[]).await?.compute(|loaded, _| mandates::backtest(mandate, loaded.history())).await?;
    backtest["dataset"] = json!(name);

    let portfolio = format!("{name:.MAX_STEM_CHARS$}-{}", mandate.name);
    // One of that name may be live, and a form must not redefine it.
    match store::portfolios::find(&service.pool, &portfolio).await? {
        Some(found) if found.dataset != name => {
            let detail = format!("the portfolio {portfolio} follows another dataset; delete it first");
            return Err(Problem::new(Fault::InUse, detail).into());
        }
        Some(_) => {}
        None => {
            let request = json!({"dataset": name, "strategy": mandate.strategy(dataset.assets.len())});
            portfolios::define(
                &service,
                &portfolio,
                json::parse(request.to_string().as_bytes())?,
                &Default::default(),
                author,
            )
            .await?;
        }
    }
    let id = runs::submit(&service, json::parse::<BacktestRequest>(backtest.to_string().as_bytes())?, None).await?;
    Ok(Redirect::to(&format!("/portfolios/{portfolio}?backtest={id}")).into_response())
}
