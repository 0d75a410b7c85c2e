//! Connections, and what surrounds each request: its id, access, log line and metrics.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{MatchedPath, Request};
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::task::TaskTracker;
use tower::ServiceExt;
use tracing::Instrument;

use super::access::Caller;
use super::head_timeout::{HeadTimeout, Phase};
use super::{Service, State, encodings, events};
use crate::store::keys::Author;

/// Closing with a refused body unread would reset the connection, and the client would lose the answer.
const LINGER: Duration = Duration::from_secs(5);
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Serves until the shutdown, and then lets the open requests finish.
pub async fn serve(listener: TcpListener, router: Router, service: Arc<Service>) {
    let router = router.layer(axum::middleware::from_fn_with_state(service.clone(), surround));
    let router = encodings::compressed(router).with_state(());
    // So that the metrics can be served through an outage that begins before the first request.
    drop(service.keys.read(&service.pool).await);
    let connections = TaskTracker::new();
    while let Some(accepted) = service.shutdown.run_until_cancelled(listener.accept()).await {
        match accepted {
            Ok((stream, _)) => drop(connections.spawn(converse(stream, router.clone(), service.clone()))),
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
    drop(listener);
    connections.close();
    connections.wait().await;
}

async fn converse(mut stream: TcpStream, router: Router, service: Arc<Service>) {
    let patience = service.settings.client_timeout();
    let _ = stream.set_nodelay(true);
    // Drops a client that stops reading its answer.
    #[cfg(target_os = "linux")]
    let _ = rustix::net::sockopt::set_tcp_user_timeout(&stream, patience.as_millis() as u32);
    {
        let mut http = hyper::server::conn::http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(service.settings.idle_timeout() + patience);
        let phase = Phase::default();
        let timed = TokioIo::new(HeadTimeout::new(&mut stream, phase.clone(), patience));
        let answer = service_fn(move |request| {
            let phase = phase.clone();
            phase.advance();
            router.clone().oneshot(request).inspect(move |_| phase.advance())
        });
        let mut connection = pin!(http.serve_connection(timed, answer));
        match service.shutdown.run_until_cancelled(connection.as_mut()).await {
            Some(Ok(())) => {}
            Some(Err(_)) => return,
            None => {
                connection.as_mut().graceful_shutdown();
                return drop(connection.await);
            }
        }
    }
    let _ = tokio::time::timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await;
}

/// Neither the query nor any header is logged, since they may hold a secret.
async fn surround(service: State, mut request: Request, next: Next) -> Response {
    let plain = |id: &&str| (1..=100).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_graphic());
    let given = request.headers().get("x-request-id").and_then(|id| id.to_str().ok()).filter(plain);
    let request_id = given.map_or_else(|| format!("{:016x}", rand::random::<u64>()), String::from);
    let (start, method, uri) = (Instant::now(), request.method().clone(), request.uri().clone());
    let route = request.extensions().get::<MatchedPath>().cloned();
    let is_event_source = events::is_event_source(request.headers());
    let answer = async {
        let caller = Caller::of(&request);
        match caller.admit(&service).await {
            Ok(key) => {
                request.extensions_mut().insert(caller);
                request.extensions_mut().insert(Author { key_id: key });
                (key, next.run(request).await)
            }
            Err(problem) => (None, problem.into_response()),
        }
    };
    let (key, response) = answer.instrument(tracing::error_span!("request", request_id)).await;
    let mut response = service.downloads.release_memory(end_line(response).await).await.into_response();
    let (status, seconds) = (response.status().as_u16(), start.elapsed().as_secs_f64());
    tracing::info!(request_id, method = method.as_str(), path = uri.path(), status, seconds, key, "request");
    service.traffic.record(&method, route.as_ref().map_or("", MatchedPath::as_str), status, seconds);
    if is_event_source && uri.path() == "/v1/events" && response.status() == StatusCode::SERVICE_UNAVAILABLE {
        response = events::come_back_soon();
    }
    let headers = response.headers_mut();
    headers
        .extend(HeaderValue::try_from(request_id).map(|id| (axum::http::HeaderName::from_static("x-request-id"), id)));
    headers.insert("x-content-type-options", HeaderValue::from_static("nosniff"));
    headers.insert("x-frame-options", HeaderValue::from_static("DENY"));
    response
}

/// Ends JSON with a newline, so that a terminal's prompt starts on a line of its own.
async fn end_line(response: Response) -> Response {
    if !response.headers().get(CONTENT_TYPE).is_some_and(|media| media.as_bytes().ends_with(b"json")) {
        return response;
    }
    let (mut parts, body) = response.into_parts();
    let mut text = Vec::from(axum::body::to_bytes(body, usize::MAX).await.unwrap_or_default());
    text.push(b'\n');
    parts.headers.remove(CONTENT_LENGTH);
    Response::from_parts(parts, text.into())
}
