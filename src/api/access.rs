//! Who may ask: API keys, and the checks that keep foreign web pages out.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::Request;
use axum::http::header::{AUTHORIZATION, AsHeaderName, HOST, ORIGIN};
use axum::http::uri::Authority;
use base64::prelude::{BASE64_STANDARD, Engine};

use super::{Fault, Problem, Result, Service};
use crate::store::keys::{self, Scope};

/// How long a server goes by the keys that it has read.
pub const KEY_DELAY: Duration = Duration::from_millis(500);

/// By hash, each key's id and, unless it is revoked, its scope.
pub type Keys = Arc<HashMap<Vec<u8>, (i64, Option<Scope>)>>;

/// The probes and the API docs, which show nothing that is stored.
pub fn is_open(path: &str) -> bool {
    matches!(path, "/healthz" | "/readyz" | "/openapi.yaml" | "/docs") || path.starts_with("/docs/")
}

/// What a request shows of its sender.
pub struct Caller {
    open: bool,
    writes: bool,
    foreign: bool,
    host: Option<String>,
    key: Option<[u8; 32]>,
}

impl Caller {
    pub fn of(request: &Request) -> Self {
        let (host, writes) = (header(request, HOST), !request.method().is_safe());
        // Browsers say where a request comes from, and no page can forge that. A link may be followed.
        let foreign = match header(request, "sec-fetch-site") {
            Some("same-origin" | "none") => false,
            Some(_) => writes || header(request, "sec-fetch-mode") != Some("navigate"),
            None => header(request, ORIGIN)
                .is_some_and(|origin| origin.split_once("://").is_none_or(|(_, from)| Some(from) != host)),
        };
        let key = header(request, AUTHORIZATION).and_then(secret).map(|secret| keys::hash(&secret));
        Self { open: is_open(request.uri().path()), writes, foreign, host: host.map(String::from), key }
    }

    /// Lets the request in, and gives the id of its key.
    pub async fn admit(self, service: &Service) -> Result<Option<i64>> {
        let refuse = |fault, detail| Err(Problem::new(fault, detail));
        if self.open {
            return Ok(None);
        }
        if self.foreign {
            return refuse(
                Fault::Forbidden,
                "this request comes from another site's page; call the API from a program",
            );
        }
        let read = async |_| {
            let keys = keys::list(&service.pool).await?.into_iter();
            Ok(Arc::new(keys.map(|key| (key.hash, (key.id, key.revoked_at.is_none().then_some(key.scope)))).collect()))
        };
        let keys = service.keys.get(KEY_DELAY, read).await?;
        if keys.is_empty() && service.settings.listen.ip().is_loopback() {
            // A foreign page can point its own name at this machine, but the name still shows.
            return match self.host.as_deref().is_none_or(is_loopback) {
                true => Ok(None),
                false => refuse(
                    Fault::Forbidden,
                    "without an API key, the Host must be localhost; use that, or run `weightcast keys create`",
                ),
            };
        }
        match self.key.map(|hash| keys.get(&hash[..])) {
            None => refuse(
                Fault::Unauthorized,
                "send an API key as `Authorization: Bearer KEY`, or as the password in a browser",
            ),
            Some(None) => refuse(Fault::Unauthorized, "the API key is unknown; `weightcast keys create` makes one"),
            Some(Some((_, None))) => {
                refuse(Fault::Unauthorized, "the API key was revoked; `weightcast keys create` makes another")
            }
            Some(Some((_, Some(Scope::Read)))) if self.writes => {
                refuse(Fault::Forbidden, "the API key may only read; use one with the scope write")
            }
            Some(Some((id, _))) => Ok(Some(*id)),
        }
    }
}

/// A value that is not text counts as empty, and not as absent.
fn header(request: &Request, name: impl AsHeaderName) -> Option<&str> {
    request.headers().get(name).map(|value| value.to_str().unwrap_or_default())
}

/// A bearer token, or a Basic password.
fn secret(authorization: &str) -> Option<Vec<u8>> {
    let (scheme, given) = authorization.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("basic") {
        let pair = BASE64_STANDARD.decode(given.trim()).ok()?;
        return Some(pair[pair.iter().position(|&byte| byte == b':')? + 1..].into());
    }
    scheme.eq_ignore_ascii_case("bearer").then(|| given.trim().into())
}

fn is_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost") || name.parse().is_ok_and(|address: IpAddr| address.is_loopback())
    })
}
