//! Server-sent events. A listener is only the id of the last event that it was sent: it holds no connection to
//! the database, and reads the next few events when it has taken the last.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Extension;
use axum::http::HeaderMap;
use axum::http::header::ACCEPT;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use tokio::sync::Semaphore;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::access::Caller;
use super::extract::{Query, Wait};
use super::shared::Shared;
use super::{Fault, Problem, Result, Routes, Service, State};
use crate::store::events;

const POLL: Duration = Duration::from_millis(100);
const BATCH: i64 = 200;
/// The listeners that may read at once.
const READERS: usize = 2;
/// How long an `EventSource` waits before it connects again.
const RETRY: Duration = Duration::from_secs(1);

pub fn routes() -> Routes {
    Routes::new().routes(routes!(stream_events))
}

/// A standard `EventSource` asks for this type alone, and stops for good on any status but 200.
pub fn is_event_source(headers: &HeaderMap) -> bool {
    headers.get(ACCEPT).is_some_and(|media| media == "text/event-stream")
}

/// A stream that ends at once, after which an `EventSource` connects again by itself.
pub fn come_back_soon() -> Response {
    let pause = Event::default().retry(RETRY).comment("the database is away");
    Sse::new(stream::iter([Ok::<_, Infallible>(pause)])).into_response()
}

/// What a server's listeners share.
pub struct Listeners {
    last_id: Shared<i64>,
    readers: Semaphore,
}

impl Default for Listeners {
    fn default() -> Self {
        Self { last_id: Shared::default(), readers: Semaphore::new(READERS) }
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Resume {
    /// The id of the last event that you have, or 0 for all; by default only new ones are sent. `Last-Event-ID` overrides it.
    #[param(minimum = 0)]
    after: Option<i64>,
}

struct Listener {
    service: Arc<Service>,
    caller: Caller,
    after: i64,
    until: Option<Instant>,
}

async fn last_id(service: &Service, age: Duration) -> Result<i64> {
    service.listeners.last_id.get(age, async |_| Ok(events::last_id(&service.pool).await?)).await
}

impl Listener {
    async fn read(&self) -> Result<Vec<events::Event>> {
        self.caller.admit(&self.service).await?;
        if last_id(&self.service, POLL).await? <= self.after {
            return Ok(Vec::new());
        }
        let _turn = self.service.listeners.readers.acquire().await;
        Ok(events::after(&self.service.pool, self.after, BATCH).await?)
    }

    /// Waits for events, also through an outage. `None` ends the stream.
    async fn next(mut self) -> Option<(Vec<events::Event>, Self)> {
        while !self.service.shutdown.is_cancelled() {
            match self.read().await {
                Ok(batch) if !batch.is_empty() => {
                    self.after = batch[batch.len() - 1].id;
                    return Some((batch, self));
                }
                Err(problem) if !matches!(problem.code, Fault::DatabaseUnavailable) => break,
                _ if self.until.is_some_and(|until| Instant::now() >= until) => break,
                _ => tokio::time::sleep(POLL).await,
            }
        }
        None
    }
}

/// Follow what happens
///
/// The events are `forecast-issued`, `fit-failed` and `run-finished`, after a first one called `ready`.
/// After `events-expired`, read the forecasts afresh: some events are lost, by age or by a restore. Send the last `id`
/// to any server to resume with nothing missed. With `wait`, the stream ends once it has caught up after so many seconds.
#[utoipa::path(
    get, path = "/v1/events", tag = "trading",
    params(Resume, Wait, ("Last-Event-ID" = Option<i64>, Header, nullable = false, description = "The id of the last event that you have.")),
    responses((status = 200, description = "The stream.", body = String, content_type = "text/event-stream")),
)]
async fn stream_events(
    service: State,
    Extension(caller): Extension<Caller>,
    Query(Resume { after }): Query<Resume>,
    Query(wait): Query<Wait>,
    headers: HeaderMap,
) -> Result<Response> {
    let until = wait.is_given().then_some(Instant::now() + wait.duration()?);
    let last = last_id(&service, Duration::ZERO).await?;
    let resumed = headers.get("last-event-id").map(|id| id.to_str().ok().and_then(|id| id.parse().ok()).unwrap_or(-1));
    let wanted = resumed.or(after).unwrap_or(last);
    let has_lost_events = wanted > last && is_event_source(&headers);
    let after = if has_lost_events { last } else { wanted };
    if !(0..=last).contains(&after) {
        let remedy = "if the database was restored, read the forecasts afresh and listen without one";
        return Err(Problem::invalid(format!("the last event's id is {last}, and yours is not up to that; {remedy}")));
    }
    let kinds = ["ready"].into_iter().chain(has_lost_events.then_some("events-expired"));
    let first = kinds.map(move |kind| events::Event { id: after, kind: kind.into(), data: "{}".into() });
    let later =
        stream::unfold(Listener { service: service.0, caller, after, until }, Listener::next).flat_map(stream::iter);
    let framed = |event: events::Event| {
        Ok::<_, Infallible>(Event::default().id(event.id.to_string()).event(event.kind).data(event.data))
    };
    let events = Sse::new(stream::iter(first).chain(later).map(framed)).keep_alive(KeepAlive::new());
    // The header keeps nginx from holding events back.
    Ok(([("x-accel-buffering", "no")], events).into_response())
}
