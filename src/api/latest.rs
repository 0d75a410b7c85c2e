//! The forecast route's answers, kept for as long as their portfolio's row is unchanged.
//!
//! Every request is checked against the database, by a query that began after it arrived.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use axum::body::Bytes;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH, VARY};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};

use super::shared::Shared;
use super::{Problem, Result, Service};
use crate::market::inert;
use crate::store::forecasts::{self, Stamp};
use crate::strategy::Forecast;

const MAX_KEPT: usize = 2048;

#[derive(Default)]
pub struct Latest(Mutex<HashMap<String, Arc<Shared<Answer>>>>);

#[derive(Clone)]
pub struct Answer {
    stamp: Stamp,
    etag: Arc<str>,
    media: &'static str,
    body: Bytes,
}

impl Latest {
    pub async fn get(&self, service: &Service, name: &str) -> Result<Answer> {
        let read = async |before: Option<Answer>| {
            let stamp =
                forecasts::stamp(&service.pool, name).await?.ok_or_else(|| Problem::missing("portfolio", name))?;
            if let Some(unchanged) = before.filter(|before| before.stamp == stamp) {
                return Ok(unchanged);
            }
            let issued = super::forecasts::current(&service.pool, name).await?;
            let body = serde_json::to_vec(&issued).map_err(Problem::internal)?;
            let etag = format!("\"{:032x}\"", xxhash_rust::xxh3::xxh3_128(&body));
            Ok(Answer { stamp, etag: etag.into(), media: "application/json", body: body.into() })
        };
        self.slot(name).get(Duration::ZERO, read).await
    }

    fn slot(&self, name: &str) -> Arc<Shared<Answer>> {
        let mut slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if slots.len() > MAX_KEPT {
            slots.clear();
        }
        slots.entry(name.into()).or_default().clone()
    }
}

impl Answer {
    /// Each line has `as_of` and `stale`, since weights must not be read without them.
    pub fn into_csv(self) -> Result<Self> {
        let forecast: Forecast = serde_json::from_slice(&self.body).map_err(Problem::internal)?;
        let mut lines = csv::Writer::from_writer(Vec::new());
        lines.write_record(["as_of", "stale", "asset", "weight", "risk_share"]).map_err(Problem::internal)?;
        for (asset, weight) in &forecast.weights {
            let line = (forecast.as_of, forecast.stale, inert(asset), weight, forecast.risk_shares.get(asset));
            lines.serialize(line).map_err(Problem::internal)?;
        }
        let body = lines.into_inner().map_err(Problem::internal)?.into();
        let etag = self.etag.replacen('"', "\"csv-", 1).into();
        Ok(Self { etag, media: "text/csv; charset=utf-8", body, ..self })
    }

    pub fn respond(self, request: &HeaderMap) -> Response {
        let mut known =
            request.get_all(IF_NONE_MATCH).iter().flat_map(|tags| tags.to_str().unwrap_or_default().split(','));
        let headers = [(ETAG, &*self.etag), (CACHE_CONTROL, "private, no-cache"), (VARY, "accept")];
        match known.any(|tag| ["*", &self.etag].contains(&tag.trim().trim_start_matches("W/"))) {
            true => (StatusCode::NOT_MODIFIED, headers).into_response(),
            false => (headers, [(CONTENT_TYPE, self.media)], self.body).into_response(),
        }
    }
}
