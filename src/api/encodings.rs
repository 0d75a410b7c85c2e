//! Compression. A packed answer has other bytes than the plain one, and so another `ETag` (RFC 9110, section 8.8.3).

use axum::Router;
use axum::extract::Request;
use axum::http::header::{CONTENT_ENCODING, ETAG, IF_MATCH, IF_NONE_MATCH, VARY};
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::Response;
use tower_http::compression::predicate::{DefaultPredicate, NotForContentType, Predicate, SizeAbove};
use tower_http::compression::{CompressionLayer, CompressionLevel};

/// What ends the tag of a packed answer.
const PACKED: &str = "+gzip\"";

pub fn compressed(router: Router) -> Router {
    let is_worth_packing =
        SizeAbove::new(1024).and(NotForContentType::new("application/vnd.apache.parquet")).and(DefaultPredicate::new());
    router
        .layer(CompressionLayer::new().quality(CompressionLevel::Fastest).compress_when(is_worth_packing))
        .layer(axum::middleware::from_fn(tag_by_encoding))
}

/// The routes know only the plain tags.
async fn tag_by_encoding(mut request: Request, next: Next) -> Response {
    let mut knows_packed = false;
    for (_, tags) in request.headers_mut().iter_mut().filter(|(name, _)| [IF_MATCH, IF_NONE_MATCH].contains(name)) {
        let plain = tags.to_str().ok().filter(|tags| tags.contains(PACKED)).map(|tags| tags.replace(PACKED, "\""));
        if let Some(plain) = plain.and_then(|plain| HeaderValue::try_from(plain).ok()) {
            *tags = plain;
            knows_packed = true;
        }
    }
    let mut response = next.run(request).await;
    let is_not_modified = response.status() == StatusCode::NOT_MODIFIED;
    let headers = response.headers_mut();
    let Some(tag) = headers.get(ETAG).and_then(|tag| tag.to_str().ok()?.strip_suffix('"')).map(String::from) else {
        return response;
    };
    if (headers.contains_key(CONTENT_ENCODING) || (is_not_modified && knows_packed))
        && let Ok(packed) = HeaderValue::try_from(tag + PACKED)
    {
        headers.insert(ETAG, packed);
    }
    // A 304 must vary as its 200 does.
    if !headers.get_all(VARY).iter().any(|name| name == "accept-encoding") {
        headers.append(VARY, HeaderValue::from_static("accept-encoding"));
    }
    response
}
