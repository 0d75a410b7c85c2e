//! What the spec says of every route, and the check that holds queries to it.

use std::collections::HashMap;
use std::sync::Arc;

use axum::extract::{MatchedPath, Request, State};
use axum::http::Method;
use axum::middleware::Next;
use axum::response::Response;
use utoipa::openapi::path::{Operation, ParameterIn, PathItem};
use utoipa::openapi::schema::SchemaType;
use utoipa::openapi::security::{HttpAuthScheme, HttpBuilder, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{
    Content, Deprecated, KnownFormat, ObjectBuilder, OpenApi, Ref, RefOr, ResponseBuilder, Schema, SchemaFormat, Type,
};

use super::{Problem, Result};
use crate::error::quote;

#[derive(utoipa::OpenApi)]
#[openapi(
    info(
        title = "Weightcast",
        description = "Post return histories; get the portfolio weights to hold tomorrow, and evidence of how the \
                       method would have done.\n\nBodies are recognised by their content. An unknown field or query \
                       parameter is an error. Errors are RFC 9457 problem documents with a stable `code`."
    ),
    components(schemas(Problem, super::tables::TableSchema))
)]
struct Outline;

pub fn outline() -> OpenApi {
    <Outline as utoipa::OpenApi>::openapi()
}

fn operations(item: &mut PathItem) -> impl Iterator<Item = (Method, &mut Operation)> {
    let all = [
        (Method::GET, &mut item.get),
        (Method::POST, &mut item.post),
        (Method::PUT, &mut item.put),
        (Method::DELETE, &mut item.delete),
    ];
    all.into_iter().filter_map(|(method, operation)| Some((method, operation.as_mut()?)))
}

/// Adds the error responses and whatever else many routes share.
pub fn complete(mut spec: OpenApi) -> OpenApi {
    let problem = Content::new(Some(Ref::from_schema_name("Problem")));
    let error = ResponseBuilder::new().description("An error.").content("application/problem+json", problem).build();
    let page = Content::new(Some(ObjectBuilder::new().schema_type(Type::String)));
    let page_error = ResponseBuilder::from(error.clone()).content("text/html", page).build();
    let components = spec.components.get_or_insert_default();
    components.responses.insert("Problem".into(), error.into());
    components.responses.insert("PageProblem".into(), page_error.into());
    let key = HttpBuilder::new().scheme(HttpAuthScheme::Bearer).description(Some("Needed once any key exists."));
    components.add_security_scheme("key", SecurityScheme::Http(key.build()));
    components.schemas.values_mut().for_each(bound_counts);
    for (path, item) in &mut spec.paths.paths {
        for (_, operation) in operations(item) {
            let is_page = operation.tags.iter().flatten().any(|tag| tag == "pages");
            let error = if is_page { "PageProblem" } else { "Problem" };
            operation.responses.responses.insert("default".into(), Ref::from_response_name(error).into());
            if let Some(RefOr::T(body)) = &mut operation.request_body {
                body.content.values_mut().for_each(forbid_null);
            }
            // Generated clients know no text/csv, and a file may be in any form.
            if let Some(RefOr::T(body)) = &mut operation.request_body
                && body.content.contains_key("text/csv")
            {
                let file = ObjectBuilder::new()
                    .schema_type(Type::String)
                    .format(Some(SchemaFormat::KnownFormat(KnownFormat::Binary)));
                body.content.insert("application/octet-stream".into(), Content::new(Some(file)).into());
            }
            operation.security = (!super::access::is_open(path))
                .then(|| vec![SecurityRequirement::new("key", [""; 0]), SecurityRequirement::default()]);
        }
    }
    spec
}

/// The schemas that 0.1.0 named after Rust's types, with their names now.
const RENAMED: [(&str, &str); 8] = [
    ("BTreeMap", "AmountsByAsset"),
    ("Page_Dataset", "DatasetPage"),
    ("Page_IssuedForecast", "ForecastPage"),
    ("Page_Job", "JobPage"),
    ("Page_ModelEntry", "ModelPage"),
    ("Page_Portfolio", "PortfolioPage"),
    ("Page_Run", "RunPage"),
    ("Page_StoredFit", "FitPage"),
];

/// The old names stay as unused copies, since generated clients have types of those names.
pub fn yaml(spec: &OpenApi) -> String {
    let mut spec = spec.clone();
    let schemas = &mut spec.components.get_or_insert_default().schemas;
    for (old, new) in RENAMED {
        schemas.extend(schemas.get(old).cloned().map(|schema| (new.into(), schema)));
        if let Some(RefOr::T(Schema::Object(schema))) = schemas.get_mut(old) {
            schema.deprecated = Some(Deprecated::True);
        }
    }
    let refer = |text: String, (old, new)| text.replace(&format!("/schemas/{old}'"), &format!("/schemas/{new}'"));
    RENAMED.into_iter().fold(spec.to_yaml().unwrap_or_default(), refer)
}

/// A body that may be left out is derived as one that may be `null`, which is refused.
fn forbid_null(content: &mut RefOr<Content>) {
    if let RefOr::T(content) = content
        && let Some(RefOr::T(Schema::OneOf(choice))) = &content.schema
        && let [object @ RefOr::Ref(_), RefOr::T(Schema::Object(other))] = choice.items.as_slice()
        && other.schema_type == Type::Null.into()
    {
        content.schema = Some(object.clone());
    }
}

/// An unsigned integer's derived schema has a minimum and no maximum, though a huge one cannot be read.
fn bound_counts(schema: &mut RefOr<Schema>) {
    let RefOr::T(Schema::Object(object)) = schema else { return };
    let integer = [SchemaType::from(Type::Integer), SchemaType::from_iter([Type::Integer, Type::Null])]
        .contains(&object.schema_type);
    if integer && object.minimum.is_some() {
        object.maximum.get_or_insert(u32::MAX.into());
    }
    object.properties.values_mut().for_each(bound_counts);
}

/// The query parameters of each route.
pub struct Parameters(HashMap<String, HashMap<Method, Vec<String>>>);

impl Parameters {
    pub fn of(spec: &OpenApi) -> Arc<Self> {
        let in_query = |parameter: &RefOr<utoipa::openapi::path::Parameter>| match parameter {
            RefOr::T(parameter) if parameter.parameter_in == ParameterIn::Query => match &parameter.schema {
                // An exploded object is sent as its fields.
                Some(RefOr::T(Schema::Object(object))) if parameter.explode == Some(true) => {
                    object.properties.keys().cloned().collect()
                }
                _ => vec![parameter.name.clone()],
            },
            _ => Vec::new(),
        };
        let names = |(method, operation): (Method, &mut Operation)| {
            (method, operation.parameters.iter().flatten().flat_map(in_query).collect())
        };
        let paths = spec.paths.paths.clone().into_iter();
        Arc::new(Self(paths.map(|(path, mut item)| (path, operations(&mut item).map(names).collect())).collect()))
    }
}

/// A misspelt parameter must not pass for its default.
pub async fn refuse_unknown(
    State(all): State<Arc<Parameters>>,
    path: MatchedPath,
    request: Request,
    next: Next,
) -> Result<Response> {
    let method = if request.method() == Method::HEAD { &Method::GET } else { request.method() };
    if let (Some(query), Some(known)) =
        (request.uri().query(), all.0.get(path.as_str()).and_then(|route| route.get(method)))
        && let Some((name, _)) =
            form_urlencoded::parse(query.as_bytes()).find(|(name, _)| !known.iter().any(|k| k == name))
    {
        let known = if known.is_empty() { "none".into() } else { known.join(", ") };
        return Err(Problem::invalid(format!("unknown query parameter {}; this route takes {known}", quote(&name))));
    }
    Ok(next.run(request).await)
}
