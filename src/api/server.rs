//! Connections, and what surrounds each request: its id, access, log line and metrics.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{MatchedPath, Request};
use axum::http::HeaderValue;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio_util::task::TaskTracker;
use tracing::Instrument;

use super::access::Caller;
use super::{Service, State};

/// Closing with a refused body unread would reset the connection, and the client would lose the answer.
const LINGER: Duration = Duration::from_secs(5);
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Serves until the shutdown, and then lets the open requests finish.
pub async fn serve(listener: TcpListener, router: Router, service: Arc<Service>) {
    let router = router.layer(axum::middleware::from_fn_with_state(service.clone(), surround)).with_state(());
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
        http.timer(TokioTimer::new()).header_read_timeout(patience);
        let mut connection = pin!(http.serve_connection(TokioIo::new(&mut stream), TowerToHyperService::new(router)));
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
async fn surround(service: State, request: Request, next: Next) -> Response {
    let plain = |id: &&str| (1..=100).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_graphic());
    let given = request.headers().get("x-request-id").and_then(|id| id.to_str().ok()).filter(plain);
    let request_id = given.map_or_else(|| format!("{:016x}", rand::random::<u64>()), String::from);
    let (start, method, uri) = (Instant::now(), request.method().clone(), request.uri().clone());
    let route = request.extensions().get::<MatchedPath>().cloned();
    let answer = async {
        match Caller::of(&request).admit(&service).await {
            Ok(key) => (key, next.run(request).await),
            Err(problem) => (None, problem.into_response()),
        }
    };
    let (key, mut response) = answer.instrument(tracing::error_span!("request", request_id)).await;
    let (status, seconds) = (response.status().as_u16(), start.elapsed().as_secs_f64());
    tracing::info!(request_id, method = method.as_str(), path = uri.path(), status, seconds, key, "request");
    service.traffic.record(&method, route.as_ref().map_or("", MatchedPath::as_str), status, seconds);
    let headers = response.headers_mut();
    headers
        .extend(HeaderValue::try_from(request_id).map(|id| (axum::http::HeaderName::from_static("x-request-id"), id)));
    headers.insert("x-content-type-options", HeaderValue::from_static("nosniff"));
    headers.insert("x-frame-options", HeaderValue::from_static("DENY"));
    response
}
