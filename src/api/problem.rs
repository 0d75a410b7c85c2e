//! Errors as RFC 9457 problem documents.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{Code, Error};
use crate::store::connection;

/// The codes of the service, beside those of the library.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Fault {
    Unauthorized,
    Forbidden,
    Timeout,
    NotFound,
    MethodNotAllowed,
    InUse,
    NotReady,
    KeyReused,
    PreconditionFailed,
    QueueFull,
    DatabaseUnavailable,
    Internal,
    #[serde(untagged)]
    Library(Code),
}

impl Fault {
    pub fn status(self) -> StatusCode {
        match self {
            Self::Unauthorized => StatusCode::UNAUTHORIZED,
            Self::Forbidden => StatusCode::FORBIDDEN,
            Self::Timeout => StatusCode::REQUEST_TIMEOUT,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            Self::InUse
            | Self::NotReady
            | Self::Library(Code::DataConflict | Code::Cancelled | Code::PriceMismatch) => StatusCode::CONFLICT,
            Self::Library(Code::TooLarge) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::DatabaseUnavailable => StatusCode::SERVICE_UNAVAILABLE,
            Self::Internal => StatusCode::INTERNAL_SERVER_ERROR,
            Self::Library(Code::InvalidRequest) => StatusCode::BAD_REQUEST,
            Self::PreconditionFailed => StatusCode::PRECONDITION_FAILED,
            Self::QueueFull => StatusCode::TOO_MANY_REQUESTS,
            Self::KeyReused | Self::Library(_) => StatusCode::UNPROCESSABLE_ENTITY,
        }
    }
}

/// An error (RFC 9457).
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Problem {
    #[schema(example = "about:blank")]
    r#type: &'static str,
    #[schema(example = "Unprocessable Entity")]
    title: &'static str,
    #[schema(example = 422)]
    status: u16,
    /// Stable, for programs to match on.
    #[schema(value_type = String, example = "invalid-data")]
    pub code: Fault,
    /// The cause, the place and the remedy.
    #[schema(example = "line 3, asset KO: \"n.a\" is not a number; leave a missing value empty")]
    pub detail: String,
}

impl Problem {
    pub fn new(code: Fault, detail: impl Into<String>) -> Self {
        let (status, detail) = (code.status(), detail.into());
        Self {
            r#type: "about:blank",
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            code,
            detail,
        }
    }

    pub fn invalid(detail: impl Into<String>) -> Self {
        Self::new(Fault::Library(Code::InvalidRequest), detail)
    }

    pub fn too_large(detail: String) -> Self {
        Self::new(Fault::Library(Code::TooLarge), detail)
    }

    /// There is no such member of the collection `/v1/{noun}s`.
    pub fn missing(noun: &str, key: impl std::fmt::Display) -> Self {
        Self::new(Fault::NotFound, format!("there is no {noun} {key}; GET /v1/{noun}s lists them"))
    }

    /// Logs the cause, and keeps it from the client.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(%cause, "a request failed");
        Self::new(Fault::Internal, "the service hit a fault of its own; its log has the cause")
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        Self::new(Fault::Library(error.code), error.detail)
    }
}

impl From<sqlx::Error> for Problem {
    fn from(error: sqlx::Error) -> Self {
        let state = connection::state(&error);
        if state == connection::LOCK_TIMEOUT {
            return Self::new(Fault::DatabaseUnavailable, "another process holds what this needs; try again");
        }
        if connection::is_transient(&error) {
            tracing::warn!(%error, "the database is unavailable");
            return Self::new(Fault::DatabaseUnavailable, "the database is unavailable; try again");
        }
        match state.starts_with("22") {
            true => Self::invalid("a date or a text is outside what can be stored; use ordinary dates and no NUL"),
            false => Self::internal(error),
        }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let mut response =
            (self.code.status(), [(header::CONTENT_TYPE, "application/problem+json")], Json(&self)).into_response();
        if matches!(self.code, Fault::NotReady | Fault::QueueFull | Fault::DatabaseUnavailable) {
            response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
        }
        if matches!(self.code, Fault::Unauthorized) {
            for challenge in ["Basic realm=\"Weightcast\"", "Bearer"] {
                response.headers_mut().append(header::WWW_AUTHENTICATE, HeaderValue::from_static(challenge));
            }
        }
        response
    }
}
