//! Taking a mistake back, and the record of a dataset's versions.

use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::datasets::{Version, find};
use super::extract::{JsonBody, Named, Path, Query};
use super::paging::{Page, Paging};
use super::runs::Submission;
use super::writers::Subject;
use super::{Fault, Problem, Result, Routes, State};
use crate::ingest::Edit;
use crate::notice::messages;
use crate::store::claims::Lane;
use crate::store::datasets::DatasetInfo;
use crate::store::edits::{self, Earlier, Failure, Outcome};
use crate::store::keys::Author;
use crate::store::versions::{self, DatasetVersion};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(edit_dataset)).routes(routes!(list_versions))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct DryRun {
    /// The same as the body's field.
    dry_run: Option<bool>,
}

/// A dataset after an edit, and what the edit changed.
#[derive(Serialize, ToSchema)]
struct EditReceipt {
    #[serde(flatten)]
    dataset: DatasetInfo,
    #[serde(flatten)]
    outcome: Outcome,
    /// Whether nothing was stored. The rest of the answer is what storing would have given.
    dry_run: bool,
    /// The messages of `notices`.
    warnings: Vec<String>,
}

impl EditReceipt {
    fn new(dataset: DatasetInfo, outcome: Outcome, dry_run: bool) -> Json<Self> {
        Json(Self { dataset, warnings: messages(&outcome.notices), outcome, dry_run })
    }
}

impl From<Failure> for Problem {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Refused(error) => error.into(),
            Failure::InUse(_) => Self::new(Fault::InUse, failure.to_string()),
            Failure::Database(error) => error.into(),
        }
    }
}

/// Take a mistake back
///
/// It makes one new version, whole or not at all. Old versions and issued forecasts stay as they are. Strategies, holdings and
/// side tables follow a rename. An edit that would leave a portfolio naming what is gone gets 409, `in-use`.
#[utoipa::path(
    post, path = "/v1/datasets/{name}/edits", tag = "datasets", params(Named, DryRun, Submission), request_body = Edit,
    responses((status = 200, description = "Edited, or unchanged.", body = EditReceipt)),
)]
async fn edit_dataset(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(query): Query<DryRun>,
    author: Author,
    Submission { key }: Submission,
    JsonBody(mut edit): JsonBody<Edit>,
) -> Result<Json<EditReceipt>> {
    edit.dry_run |= query.dry_run == Some(true);
    edit.check()?;
    let key = key.filter(|_| !edit.dry_run);
    let _turn = service.writers.turn(Subject::Dataset(name.clone())).await?;
    let mut tx = service.pool.begin().await?;
    let dataset = edits::lock(&mut tx, &name).await?.ok_or_else(|| Problem::missing("dataset", &name))?;
    if let Some(key) = &key
        && let Some(Earlier { version, outcome, edit: earlier }) = edits::find_keyed(&mut tx, &dataset, key).await?
    {
        if earlier.as_ref() != Some(&edit) {
            let detail = format!("this Idempotency-Key made version {version} from another body; use a new key");
            return Err(Problem::new(Fault::KeyReused, detail));
        }
        return Ok(EditReceipt::new(find(&mut tx, &name, Version { version: Some(version) }).await?, outcome, false));
    }
    let outcome = edits::apply(&mut tx, &dataset, &edit, author, key.as_deref()).await?;
    let dataset = find(&mut tx, &name, Version::default()).await?;
    if outcome.changed && !edit.dry_run {
        service.queue.push(&mut tx, Lane::Forecasts).await?;
        tx.commit().await?;
    } else {
        tx.rollback().await?;
    }
    Ok(EditReceipt::new(dataset, outcome, edit.dry_run))
}

/// List a dataset's versions
///
/// Each says when it was made, by which key, and what it changed.
#[utoipa::path(get, path = "/v1/datasets/{name}/versions", tag = "datasets", params(Named, Paging), responses((status = 200, description = "A page.", body = Page<DatasetVersion>)))]
async fn list_versions(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<DatasetVersion>>> {
    let mut db = service.pool.acquire().await?;
    let dataset = find(&mut db, &name, Version::default()).await?;
    paging.page(versions::list(&mut *db, dataset.id, paging.slice()?).await?, |listed| listed.version.into())
}
