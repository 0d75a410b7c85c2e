//! Prometheus metrics. Those of portfolios and jobs are read from the database, so every server shows the same.

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use axum::http::HeaderMap;
use axum::http::Method;
use axum::http::header::{ACCEPT, CONTENT_TYPE};
use axum::response::IntoResponse;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::metrics::{counter::Counter, family::Family, gauge::ConstGauge, gauge::Gauge};
use prometheus_client::registry::Registry;
use utoipa_axum::routes;

use super::{Problem, Result, Routes, State};
use crate::store::forecasts::{self, Health};
use crate::store::queue;
use crate::store::runs::{Kind, Status};

/// The wait for the database, first for the keys and then for the figures. Prometheus gives up after ten seconds.
pub const PATIENCE: Duration = Duration::from_secs(3);

pub fn routes() -> Routes {
    Routes::new().routes(routes!(metrics))
}

type Labels<const N: usize> = [(&'static str, String); N];
type Gauges<const N: usize> = Family<Labels<N>, Gauge<f64, AtomicU64>>;

/// This process's requests.
pub struct Traffic(Family<Labels<3>, Histogram>);

impl Default for Traffic {
    fn default() -> Self {
        Self(Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.001, 4.0, 9))))
    }
}

impl Traffic {
    pub fn record(&self, method: &Method, route: &str, status: u16, seconds: f64) {
        // A client must not be able to make up labels.
        let method =
            ["GET", "POST", "PUT", "DELETE", "HEAD"].into_iter().find(|known| method == known).unwrap_or("other");
        let labels = [("method", method.into()), ("route", route.into()), ("status", status.to_string())];
        self.0.get_or_create(&labels).observe(seconds);
    }
}

/// Prometheus metrics
#[utoipa::path(get, path = "/metrics", tag = "probes", responses((status = 200, description = "In the OpenMetrics format.", content((String = "application/openmetrics-text"), (String = "text/plain")))))]
async fn metrics(service: State, headers: HeaderMap) -> Result<impl IntoResponse> {
    let mut registry = Registry::with_prefix("weightcast");
    registry.register("request_duration_seconds", "The requests that this process answered", service.traffic.0.clone());
    let read = async { tokio::try_join!(forecasts::health(&service.pool), queue::list(&service.pool)) };
    let stored = tokio::time::timeout(PATIENCE, read).await.unwrap_or(Err(sqlx::Error::PoolTimedOut));
    registry.register("database_up", "Whether the database answered", ConstGauge::new(i64::from(stored.is_ok())));
    if let Ok((portfolios, jobs)) = stored {
        add_portfolios(&mut registry, &portfolios);
        let counts = Gauges::default();
        for kind in [Kind::Forecast, Kind::Backtest, Kind::Plan] {
            for (status, name) in [(Status::Queued, "queued"), (Status::Running, "running")] {
                let count = jobs.iter().filter(|job| job.kind == kind && job.status == status).count();
                counts.get_or_create(&[("kind", kind.noun().into()), ("status", name.into())]).set(count as f64);
            }
        }
        registry.register("jobs", "The unfinished work", counts);
    }
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &registry).map_err(Problem::internal)?;
    let accept = headers.get(ACCEPT).and_then(|accept| accept.to_str().ok()).unwrap_or_default();
    let media = match accept.contains("text/plain") && !accept.contains("openmetrics") {
        true => "text/plain; charset=utf-8",
        false => "application/openmetrics-text; version=1.0.0; charset=utf-8",
    };
    Ok(([(CONTENT_TYPE, media)], text))
}

fn add_portfolios(registry: &mut Registry, portfolios: &[Health]) {
    let ([age, as_of, stale], failed): ([Gauges<1>; 3], Family<Labels<1>, Counter>) = Default::default();
    for health in portfolios {
        let labels = [("portfolio", health.name.clone())];
        for (gauges, value) in [(&age, health.age), (&as_of, health.as_of), (&stale, Some(f64::from(health.stale)))] {
            value.map(|value| gauges.get_or_create(&labels).set(value));
        }
        failed.get_or_create(&labels).inc_by(health.failures as u64);
    }
    registry.register("forecast_age_seconds", "The time since the latest forecast was issued", age);
    registry.register("forecast_as_of_timestamp_seconds", "The date of the last row that it used", as_of);
    registry.register("forecast_stale", "Whether a newer forecast is pending, awaits data or has failed", stale);
    registry.register("failed_fits", "The attempts at a forecast that failed", failed);
}
