//! Who may ask: API keys, and the checks that keep foreign web pages out.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use axum::extract::{MatchedPath, Request};
use axum::http::Version;
use axum::http::header::{AUTHORIZATION, AsHeaderName, CONNECTION, HOST, ORIGIN};
use axum::http::uri::Authority;
use base64::prelude::{BASE64_STANDARD, Engine};
use sqlx::PgPool;

use super::shared::Shared;
use super::{Fault, Problem, Result, Service, metrics};
use crate::store::keys::{self, Scope};

/// How long a server goes by the keys that it has read.
pub const KEY_DELAY: Duration = Duration::from_millis(500);

/// By hash, each key's id and, unless it is revoked, its scope.
type Keys = Arc<HashMap<Vec<u8>, (i64, Option<Scope>)>>;

/// The headers that proxies add.
const FORWARDING: [&str; 6] =
    ["forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip"];

#[derive(Default)]
pub struct Keyring {
    current: Shared<Keys>,
    last_read: Mutex<Option<Keys>>,
}

impl Keyring {
    pub async fn read(&self, pool: &PgPool) -> Result<Keys> {
        let read = async |_| {
            let keys = keys::list(pool).await?.into_iter();
            let keys: Keys =
                Arc::new(keys.map(|key| (key.hash, (key.id, key.revoked_at.is_none().then_some(key.scope)))).collect());
            *self.last_read.lock().unwrap_or_else(PoisonError::into_inner) = Some(keys.clone());
            Ok(keys)
        };
        self.current.get(KEY_DELAY, read).await
    }

    /// For the metrics, which matter most when the database is away.
    async fn read_or_recall(&self, pool: &PgPool) -> Result<Keys> {
        if let Ok(Ok(keys)) = tokio::time::timeout(metrics::PATIENCE, self.read(pool)).await {
            return Ok(keys);
        }
        let last_read = self.last_read.lock().unwrap_or_else(PoisonError::into_inner).clone();
        last_read.ok_or_else(|| sqlx::Error::PoolTimedOut.into())
    }
}

/// The probes and the API docs, which show nothing that is stored.
pub fn is_open(path: &str) -> bool {
    matches!(path, "/healthz" | "/readyz" | "/openapi.yaml" | "/docs") || path.starts_with("/docs/")
}

/// What a request shows of its sender.
#[derive(Clone)]
pub struct Caller {
    open: bool,
    needs: Scope,
    wants_metrics: bool,
    foreign: bool,
    proxied: bool,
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
        // Left to its defaults nginx adds no header, but asks in a way that no ordinary client does.
        let proxied = FORWARDING.iter().any(|name| request.headers().contains_key(*name))
            || (request.version() == Version::HTTP_10 && header(request, CONNECTION) == Some("close"));
        let path = request.uri().path();
        Self {
            open: is_open(path),
            wants_metrics: path == "/metrics",
            needs: least_scope(request),
            foreign,
            proxied,
            host: host.map(String::from),
            key,
        }
    }

    /// Lets the request in, and gives the id of its key.
    pub async fn admit(&self, service: &Service) -> Result<Option<i64>> {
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
        let keys = match self.wants_metrics {
            true => service.keys.read_or_recall(&service.pool).await?,
            false => service.keys.read(&service.pool).await?,
        };
        if keys.is_empty() && service.settings.listen.ip().is_loopback() {
            if self.proxied {
                return refuse(
                    Fault::Forbidden,
                    "this request came through a proxy, and the service has no API key; run `weightcast keys create`",
                );
            }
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
            Some(Some((_, Some(scope)))) if *scope < self.needs => refuse(
                Fault::Forbidden,
                match (scope, self.needs) {
                    (_, Scope::Trade) => "the API key may only read; use one with the scope trade or write",
                    (Scope::Read, _) => "the API key may only read; use one with the scope write",
                    _ => "the API key may only read, put holdings and get orders; use one with the scope write",
                },
            ),
            Some(Some((id, _))) => Ok(Some(*id)),
        }
    }
}

fn least_scope(request: &Request) -> Scope {
    let route = request.extensions().get::<MatchedPath>().map_or("", MatchedPath::as_str);
    match (request.method().as_str(), route) {
        _ if request.method().is_safe() => Scope::Read,
        // These only ask a question, which needs a body.
        ("POST", "/v1/portfolios/{name}/risk" | "/v1/plans/{id}/allocation") => Scope::Read,
        ("PUT", "/v1/portfolios/{name}/holdings") | ("POST", "/v1/portfolios/{name}/orders") => Scope::Trade,
        _ => Scope::Write,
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
