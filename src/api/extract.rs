//! The parts of a request. Each fails with a problem document.

use std::io::{Read, Seek, SeekFrom, Write};
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::header::CONTENT_LENGTH;
use axum::http::request::Parts;
use chrono::NaiveDate;
use futures_util::TryStreamExt;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tempfile::SpooledTempFile;
use tokio::time::{Instant, timeout_at};
use utoipa::IntoParams;

use super::writers::Subject;
use super::{Fault, Problem, Result, Service, blocking};
use crate::error::{Code, Error, quote};
use crate::json;
use crate::store::keys::Author;

const MIN_BYTES_PER_SECOND: f64 = 10_000.0;
const MAX_BYTES_IN_MEMORY: usize = 1 << 18;

/// Some of the query's parameters. Unknown ones are refused earlier, against the spec.
pub struct Query<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let pairs = form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
        let parsed = serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(pairs));
        parsed.map(Self).map_err(|error| Problem::invalid(format!("query parameter {}", json::with_path(&error))))
    }
}

/// The path's parameters.
pub struct Path<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Path<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        match axum::extract::Path::from_request_parts(parts, state).await {
            Ok(path) => Ok(Self(path.0)),
            Err(error) => Err(Problem::new(Fault::NotFound, format!("there is nothing at this path: {error}"))),
        }
    }
}

/// The key that let the request in.
impl<S: Sync> FromRequestParts<S> for Author {
    type Rejection = std::convert::Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> std::result::Result<Self, Self::Rejection> {
        Ok(parts.extensions.get().copied().unwrap_or_default())
    }
}

/// Refuses a name that would need escaping in a URL, a header or a file name.
pub fn check_name(name: &str) -> Result<()> {
    let allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    if name.len() <= 100 && name.starts_with(|c: char| c.is_ascii_alphanumeric()) && name.chars().all(allowed) {
        return Ok(());
    }
    let rule = "use up to 100 letters, digits, dots, dashes and underscores, beginning with a letter or digit";
    Err(Problem::invalid(format!("{} cannot be a name; {rule}", quote(name))))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct Named {
    #[param(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$", example = "example")]
    pub name: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct Numbered {
    #[param(example = 1)]
    pub id: i64,
}

#[derive(Clone, Copy, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Wait {
    /// Holds the request for up to this many seconds, until pending work is done.
    #[param(minimum = 0, maximum = 3600)]
    wait: Option<f64>,
}

impl Wait {
    pub fn is_given(self) -> bool {
        self.wait.is_some()
    }

    pub fn duration(self) -> Result<Duration> {
        match self.wait.unwrap_or(0.0) {
            seconds @ 0.0..=3600.0 => Ok(Duration::from_secs_f64(seconds)),
            other => Err(Problem::invalid(format!("query parameter wait is {other}; give 0 to 3600 seconds"))),
        }
    }
}

#[derive(Clone, Copy, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Span {
    /// The first date to include.
    pub from: Option<NaiveDate>,
    /// The last date to include.
    pub to: Option<NaiveDate>,
}

/// The whole body, whatever its `Content-Type`: curl labels everything a form. A large one waits on disk.
pub struct Body(pub SpooledTempFile);

impl Body {
    pub fn empty() -> Self {
        Self(SpooledTempFile::new(MAX_BYTES_IN_MEMORY))
    }

    pub fn is_empty(&mut self) -> bool {
        let length = self.0.seek(SeekFrom::End(0));
        self.0.rewind().and(length).is_ok_and(|length| length == 0)
    }

    /// To be called off the async threads.
    pub fn bytes(mut self) -> crate::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let lost = |error| {
            Error::new(Code::InvalidRequest, format!("the body could not be read back ({error}); send it again"))
        };
        self.0.read_to_end(&mut bytes).map(|_| bytes).map_err(lost)
    }

    /// Parses it as strict JSON, if it is within the limits. Also gives what `note` makes of its bytes.
    pub async fn json_with<T: DeserializeOwned + Send + 'static, N: Send + 'static>(
        self,
        service: &Service,
        note: fn(&[u8]) -> N,
    ) -> Result<(T, N)> {
        let nesting = service.settings.max_nesting;
        let values = service.settings.max_json_values;
        let is_large = self.0.is_rolled();
        let parse = move || {
            let bytes = self.bytes()?;
            json::check_size(&bytes, nesting, values)?;
            Ok((json::parse(&bytes)?, note(&bytes)))
        };
        match is_large {
            true => service.writers.turn(Subject::Nothing).await?.blocking(parse).await,
            false => blocking(parse).await,
        }
    }
}

impl FromRequest<Arc<Service>> for Body {
    type Rejection = Problem;

    async fn from_request(request: Request, service: &Arc<Service>) -> Result<Self> {
        let limits = service.settings.limits();
        let declared = request.headers().get(CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok());
        limits.check_bytes(declared.unwrap_or(0))?;
        let broken = |error| Problem::invalid(format!("the body did not arrive whole ({error}); send it again"));
        let slow = |_| Problem::new(Fault::Timeout, "the body came too slowly (client_timeout_seconds); send it again");
        let patience = service.settings.client_timeout();
        let mut deadline = Instant::now() + patience;
        let mut chunks = request.into_body().into_data_stream();
        let Self(mut file) = Self::empty();
        let mut length = 0;
        while let Some(chunk) = timeout_at(deadline, chunks.try_next()).await.map_err(slow)?.map_err(broken)? {
            // Each byte buys a little time, so that neither a pause nor a trickle holds the connection.
            deadline = (deadline + Duration::from_secs_f64(chunk.len() as f64 / MIN_BYTES_PER_SECOND))
                .min(Instant::now() + patience);
            length += chunk.len();
            limits.check_bytes(length)?;
            file.write_all(&chunk).map_err(Problem::internal)?;
        }
        file.rewind().map(|()| Self(file)).map_err(Problem::internal)
    }
}

/// The body as strict JSON.
pub struct JsonBody<T>(pub T);

impl<T: DeserializeOwned + Send + 'static> FromRequest<Arc<Service>> for JsonBody<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, service: &Arc<Service>) -> Result<Self> {
        Body::from_request(request, service).await?.json_with(service, |_| ()).await.map(|(value, ())| Self(value))
    }
}
