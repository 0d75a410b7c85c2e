//! What backtests and plans share: work that is asked for once.

use axum::Json;
use axum::extract::FromRequestParts;
use axum::http::header::LOCATION;
use axum::http::{StatusCode, request::Parts};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};
use sqlx::PgConnection;
use utoipa::IntoParams;

use super::downloads;
use super::extract::{Body, Wait};
use super::writers::Subject;
use super::{Fault, Problem, Result, Service};
use crate::store::claims::Lane;
use crate::store::datasets::DatasetInfo;
use crate::store::runs::{self, Idempotency, Kind, Run, Status};

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub struct Submission {
    /// Makes a retry safe: the same key and body give the same run for as long as that is kept, and no second refit or edit.
    #[param(rename = "Idempotency-Key", pattern = "^[!-~]{1,200}$")]
    pub key: Option<String>,
}

impl<S: Sync> FromRequestParts<S> for Submission {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let Some(key) = parts.headers.get("idempotency-key") else { return Ok(Self { key: None }) };
        let key = key.to_str().ok().filter(|key| (1..=200).contains(&key.len()));
        let key =
            key.ok_or_else(|| Problem::invalid("Idempotency-Key must have 1 to 200 plain characters, such as a UUID"))?;
        Ok(Self { key: Some(key.into()) })
    }
}

/// A request for a run.
pub trait Order: DeserializeOwned + Send + 'static {
    type View: From<Run> + Serialize;
    type Settings: Serialize + Send + Sync;
    const KIND: Kind;

    /// Its dataset, held until the transaction ends, and its settings with the defaults filled in.
    fn check(
        self,
        tx: &mut PgConnection,
        service: &Service,
    ) -> impl Future<Output = Result<(Option<DatasetInfo>, Self::Settings)>> + Send;
}

impl Submission {
    /// Stores and queues the run, unless this is a retry.
    pub async fn accept<T: Order>(self, service: &Service, wait: Wait, body: Body) -> Result<Response> {
        let kind = T::KIND;
        wait.duration()?;
        let (order, hash): (T, _) = body.json_with(service, |bytes| Sha256::digest(bytes).to_vec()).await?;
        let sent = self.key.map(|key| Idempotency { key, hash });
        let id = submit(service, order, sent).await?;
        let view = T::View::from(find(service, kind, id, wait).await?);
        Ok((StatusCode::ACCEPTED, [(LOCATION, format!("/v1/{}s/{id}", kind.noun()))], Json(view)).into_response())
    }
}

/// Gives the run's id.
pub async fn submit<T: Order>(service: &Service, order: T, sent: Option<Idempotency>) -> Result<i64> {
    let kind = T::KIND;
    let _turn = service.writers.turn(Subject::NewRun).await?;
    let mut tx = service.pool.begin().await?;
    let earlier = match &sent {
        Some(sent) => runs::find_keyed(&mut tx, kind, sent).await?,
        None => None,
    };
    let id = match earlier {
        Some((id, true)) => id,
        Some((id, false)) => {
            let detail = format!("this Idempotency-Key made {} {id} from another body; use a new key", kind.noun());
            return Err(Problem::new(Fault::KeyReused, detail));
        }
        None => {
            let most = service.settings.max_queued_runs;
            if runs::count_pending(&mut *tx).await? >= most {
                return Err(Problem::new(
                    Fault::QueueFull,
                    format!("{most} runs are unfinished (max_queued_runs); try again later"),
                ));
            }
            let (dataset, settings) = order.check(&mut tx, service).await?;
            let id = runs::insert(&mut tx, kind, dataset.as_ref(), &settings, sent.as_ref()).await?;
            service.queue.push(&mut tx, Lane::Runs).await.map(|()| id)?
        }
    };
    tx.commit().await?;
    Ok(id)
}

pub async fn find(service: &Service, kind: Kind, id: i64, wait: Wait) -> Result<Run> {
    service.poll(wait, async || Ok(runs::is_pending(&service.pool, kind, id).await?), |pending| !pending).await?;
    runs::find(&service.pool, kind, id).await?.ok_or_else(|| Problem::missing(kind.noun(), id))
}

/// What a backtest that succeeded has left beside its summary. It can be large, and so comes with a turn to make a large answer.
pub async fn details<T>(service: &Service, kind: Kind, id: i64, wait: Wait) -> Result<(downloads::Turn<'_>, T)>
where
    T: DeserializeOwned + Send + Unpin + 'static,
{
    succeeded(service, kind, id, wait).await?;
    let turn = service.downloads.turn(None).await?;
    Ok((turn, runs::details(&service.pool, id).await?.ok_or_else(|| Problem::missing(kind.noun(), id))?))
}

/// The run if it has succeeded, and otherwise why it has no result.
pub async fn succeeded(service: &Service, kind: Kind, id: i64, wait: Wait) -> Result<Run> {
    let mut run = find(service, kind, id, wait).await?;
    let noun = kind.noun();
    match (run.status, run.failure.take()) {
        (Status::Succeeded, _) => Ok(run),
        (_, Some(failure)) => Err(failure.into()),
        (Status::Cancelled, _) => {
            Err(crate::Error::new(crate::Code::Cancelled, format!("{noun} {id} was cancelled")).into())
        }
        _ => Err(Problem::new(Fault::NotReady, format!("{noun} {id} has not finished; add ?wait=60, or try again"))),
    }
}

/// Cancels a run that is unfinished, and removes one that is not.
pub async fn delete(service: &Service, kind: Kind, id: i64) -> Result<StatusCode> {
    let _turn = service.writers.turn(Subject::Run(id)).await?;
    let found = runs::cancel(&service.pool, kind, id).await? || runs::delete(&service.pool, kind, id).await?;
    found.then_some(StatusCode::NO_CONTENT).ok_or_else(|| Problem::missing(kind.noun(), id))
}

/// Cancels a run that is unfinished, and leaves any other as it is.
pub async fn cancel(service: &Service, kind: Kind, id: i64) -> Result<Json<Run>> {
    let _turn = service.writers.turn(Subject::Run(id)).await?;
    runs::cancel(&service.pool, kind, id).await?;
    find(service, kind, id, Wait::default()).await.map(Json)
}
