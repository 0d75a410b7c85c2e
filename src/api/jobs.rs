//! The work queue.

use axum::Json;
use axum::http::StatusCode;
use utoipa_axum::routes;

use super::extract::{Path, Query, Wait};
use super::paging::Page;
use super::writers::Subject;
use super::{Problem, Result, Routes, Service, State};
use crate::error::{Code, Error};
use crate::store::queue::{self, Job};
use crate::store::runs::Kind;
use crate::store::{portfolios, runs};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(list_jobs)).routes(routes!(get_job, cancel_job))
}

/// List the work that is queued or running
#[utoipa::path(get, path = "/v1/jobs", tag = "jobs", params(Wait), responses((status = 200, description = "Every job.", body = Page<Job>)))]
async fn list_jobs(service: State, Query(wait): Query<Wait>) -> Result<Json<Page<Job>>> {
    service.poll(wait, async || Ok(queue::list(&service.pool).await?), Vec::is_empty).await.map(Page::whole)
}

async fn find(service: &Service, id: &str) -> Result<Job> {
    queue::find(&service.pool, id).await?.ok_or_else(|| Problem::missing("job", id))
}

/// Read a job, while it lasts
#[utoipa::path(get, path = "/v1/jobs/{id}", tag = "jobs", params(("id" = String, Path)), responses((status = 200, description = "The job.", body = Job)))]
async fn get_job(service: State, Path(id): Path<String>) -> Result<Json<Job>> {
    find(&service, &id).await.map(Json)
}

/// Cancel a job
#[utoipa::path(delete, path = "/v1/jobs/{id}", tag = "jobs", params(("id" = String, Path)), responses((status = 204, description = "Cancelled.")))]
async fn cancel_job(service: State, Path(id): Path<String>) -> Result<StatusCode> {
    let job = find(&service, &id).await?;
    let failure =
        Error::new(Code::Cancelled, format!("the job was cancelled; POST {}/fits to run it again", job.target));
    let subject = match job.target.strip_prefix("/v1/portfolios/") {
        Some(name) => Subject::Portfolio(name.into()),
        None => Subject::Run(job.key),
    };
    let _turn = service.writers.turn(subject).await?;
    let cancelled = match job.kind {
        Kind::Forecast => portfolios::cancel(&service.pool, job.key, &failure).await?,
        kind => runs::cancel(&service.pool, kind, job.key).await?,
    };
    cancelled.then_some(StatusCode::NO_CONTENT).ok_or_else(|| Problem::missing("job", id))
}
