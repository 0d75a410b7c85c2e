//! What backtests share with any other work that is asked for once.

use axum::http::StatusCode;
use serde::de::DeserializeOwned;

use super::extract::Wait;
use super::{Fault, Problem, Result, Service};
use crate::store::runs::{self, Kind, Run, Status};

pub async fn find(service: &Service, kind: Kind, id: i64, wait: Wait) -> Result<Run> {
    let read = async || runs::find(&service.pool, kind, id).await?.ok_or_else(|| Problem::missing(kind.noun(), id));
    service.poll(wait, read, |run| !run.status.is_pending()).await
}

/// What a run that succeeded has left.
pub async fn details<T>(service: &Service, kind: Kind, id: i64, wait: Wait) -> Result<T>
where
    T: DeserializeOwned + Send + Unpin + 'static,
{
    let (run, noun) = (find(service, kind, id, wait).await?, kind.noun());
    match (run.status, run.failure) {
        (Status::Succeeded, _) => runs::details(&service.pool, id).await?.ok_or_else(|| Problem::missing(noun, id)),
        (_, Some(failure)) => Err(failure.into()),
        (Status::Cancelled, _) => {
            Err(crate::Error::new(crate::Code::Cancelled, format!("{noun} {id} was cancelled")).into())
        }
        _ => Err(Problem::new(Fault::NotReady, format!("{noun} {id} has not finished; add ?wait=60, or try again"))),
    }
}

/// Cancels a run that is unfinished, and removes one that is not.
pub async fn delete(service: &Service, kind: Kind, id: i64) -> Result<StatusCode> {
    let found = runs::cancel(&service.pool, kind, id).await? || runs::delete(&service.pool, kind, id).await?;
    found.then_some(StatusCode::NO_CONTENT).ok_or_else(|| Problem::missing(kind.noun(), id))
}
