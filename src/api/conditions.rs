//! `ETag`, `If-Match` and `If-None-Match` (RFC 9110, section 13), so that no client undoes a change that it has not seen.

use axum::Json;
use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::header::{ETAG, HeaderName, IF_MATCH, IF_NONE_MATCH};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::IntoParams;
use xxhash_rust::xxh3::xxh3_64;

use super::{Fault, Problem, Result};

/// A resource's `ETag`. It has two parts, since a portfolio's answer moves with each forecast, and that must
/// refresh a cached copy without failing the next `If-Match`.
pub struct Tag {
    /// Of what clients put.
    settings: String,
    /// Of the whole answer.
    answer: String,
}

impl Tag {
    pub fn new(settings: &impl Serialize, answer: &impl Serialize) -> Self {
        Self { settings: digest(settings), answer: digest(answer) }
    }

    pub fn attach(&self, response: impl IntoResponse) -> Response {
        ([(ETAG, format!("\"{}-{}\"", self.settings, self.answer))], response).into_response()
    }

    /// Whether a header's list has it: wholly, or by its settings alone.
    fn is_in(&self, header: &str, wholly: bool) -> bool {
        // A proxy that compresses an answer makes its tag weak.
        let tags = header.split(',').map(|tag| tag.trim().trim_start_matches("W/").trim_matches('"'));
        let mut parts = tags.map(|tag| tag.split_once('-').unwrap_or((tag, "")));
        parts.any(|(settings, answer)| {
            settings == "*" || (settings == self.settings && (!wholly || answer == self.answer))
        })
    }
}

fn digest(value: &impl Serialize) -> String {
    format!("{:016x}", xxh3_64(&serde_json::to_vec(value).unwrap_or_default()))
}

#[derive(Default, IntoParams)]
#[into_params(parameter_in = Header)]
pub struct Conditions {
    /// An `ETag` from an earlier answer. If what was put has changed since, the answer is 412 and nothing changes.
    #[param(rename = "If-Match", nullable = false)]
    if_match: Option<String>,
    /// On a GET, an `ETag`: the answer is 304 if it still holds. On a PUT, `*`: the answer is 412 if something is there.
    #[param(rename = "If-None-Match", nullable = false)]
    if_none_match: Option<String>,
}

impl<S: Sync> FromRequestParts<S> for Conditions {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let joined = |name: HeaderName| {
            let lines: Vec<&str> =
                parts.headers.get_all(name).iter().map(|line| line.to_str().unwrap_or_default()).collect();
            (!lines.is_empty()).then(|| lines.join(","))
        };
        Ok(Self { if_match: joined(IF_MATCH), if_none_match: joined(IF_NONE_MATCH) })
    }
}

impl Conditions {
    fn check_match(&self, current: Option<&Tag>) -> Result<()> {
        match &self.if_match {
            Some(header) if !current.is_some_and(|tag| tag.is_in(header, false)) => Err(Problem::new(
                Fault::PreconditionFailed,
                "it has changed or gone since the ETag in If-Match; GET it again, and send the new ETag",
            )),
            _ => Ok(()),
        }
    }

    /// `current` is `None` if nothing is there yet. It must be read under the lock that the write takes.
    pub fn allow_write(&self, current: Option<&Tag>) -> Result<()> {
        self.check_match(current)?;
        match self.if_none_match.as_ref().zip(current) {
            Some((header, tag)) if tag.is_in(header, false) => Err(Problem::new(
                Fault::PreconditionFailed,
                "it is there already, which If-None-Match forbids; leave that header out to replace it",
            )),
            _ => Ok(()),
        }
    }

    pub fn answer_get(&self, tag: &Tag, body: impl Serialize) -> Result<Response> {
        self.check_match(Some(tag))?;
        let is_known = self.if_none_match.as_ref().is_some_and(|header| tag.is_in(header, true));
        Ok(if is_known { tag.attach(StatusCode::NOT_MODIFIED) } else { tag.attach(Json(body)) })
    }
}
