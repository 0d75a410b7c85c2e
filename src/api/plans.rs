//! Multi-period plans, and the state variables that they can be fitted to.

use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::extract::{Body, JsonBody, Named, Numbered, Path, Query, Wait};
use super::paging::{Page, Paging};
use super::runs::{Order, Submission};
use super::tables::{Format, TableResponse, TableSchema};
use super::writers::Subject;
use super::{Fault, Problem, Result, Routes, Service, State, blocking, datasets, pages, runs};
use crate::ingest::{Dialect, Reading, Summary, read_levels};
use crate::notice::{Notice, messages};
use crate::planning::{Choice, Plan, PlanSettings, Situation, StoredPolicy};
use crate::store::datasets::DatasetInfo;
use crate::store::runs::{Kind, Run};
use crate::{report, store};
use sqlx::PgConnection;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(create_plan, list_plans))
        .routes(routes!(get_plan, delete_plan))
        .routes(routes!(cancel_plan))
        .routes(routes!(get_plan_report))
        .routes(routes!(get_plan_allocation))
        .routes(routes!(put_states, get_states))
}

/// A plan, with its settings filled in and, once it has succeeded, the fields of a `PlanResult`.
#[derive(Serialize)]
pub struct PlanView {
    #[serde(flatten)]
    run: Run,
    settings: Value,
    #[serde(flatten)]
    result: Option<Value>,
}

impl From<Run> for PlanView {
    fn from(mut run: Run) -> Self {
        let mut settings = run.settings.take();
        // Uploaded paths are not sent back.
        for field in ["returns", "states"] {
            settings["scenarios"].get_mut(field).into_iter().for_each(|paths| *paths = Value::Array(Vec::new()));
        }
        Self { settings, result: run.summary.take(), run }
    }
}

impl utoipa::PartialSchema for PlanView {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        use utoipa::openapi::{Ref, RefOr, Schema};
        let (mut view, RefOr::T(Schema::Object(result))) = (Run::schema(), Plan::schema()) else {
            return Run::schema();
        };
        if let RefOr::T(Schema::Object(view)) = &mut view {
            view.description =
                Some("A plan, with its settings filled in. The fields after those come once it has succeeded.".into());
            view.properties.insert("settings".into(), Ref::from_schema_name("PlanSettings").into());
            view.properties.extend(result.properties);
        }
        view
    }
}

impl ToSchema for PlanView {
    fn name() -> std::borrow::Cow<'static, str> {
        "Plan".into()
    }

    fn schemas(all: &mut Vec<(String, utoipa::openapi::RefOr<utoipa::openapi::Schema>)>) {
        Plan::schemas(all);
    }
}

/// Start a plan
#[utoipa::path(
    post, path = "/v1/plans", tag = "plans", params(Wait, Submission), request_body = PlanSettings,
    responses((status = 202, description = "Accepted.", body = PlanView, headers(("Location" = String, description = "Where to read it.")))),
)]
async fn create_plan(service: State, submission: Submission, Query(wait): Query<Wait>, body: Body) -> Result<Response> {
    submission.accept::<PlanSettings>(&service, wait, body).await
}

impl Order for PlanSettings {
    type View = PlanView;
    type Settings = Self;
    const KIND: Kind = Kind::Plan;

    async fn check(self, tx: &mut PgConnection, service: &Service) -> Result<(Option<DatasetInfo>, Self)> {
        let Some(name) = self.dataset() else { return Ok((None, blocking(move || self.checked(None)).await?)) };
        let (dataset, loaded) = datasets::hold(service, tx, name, Default::default(), &[]).await?;
        let states = store::datasets::states(tx, dataset.id).await?;
        Ok((Some(dataset), blocking(move || self.checked(Some((&loaded.table, &states)))).await?))
    }
}

/// List the plans
#[utoipa::path(get, path = "/v1/plans", tag = "plans", params(Paging), responses((status = 200, description = "A page.", body = Page<Run>)))]
async fn list_plans(service: State, Query(paging): Query<Paging>) -> Result<Json<Page<Run>>> {
    paging.page(store::runs::list(&service.pool, Kind::Plan, paging.slice()?).await?, |run| run.id)
}

/// A plan's status and results
#[utoipa::path(get, path = "/v1/plans/{id}", tag = "plans", params(Numbered, Wait), responses((status = 200, description = "The plan.", body = PlanView)))]
async fn get_plan(
    service: State,
    Path(Numbered { id }): Path<Numbered>,
    Query(wait): Query<Wait>,
) -> Result<Json<PlanView>> {
    Ok(Json(runs::find(&service, Kind::Plan, id, wait).await?.into()))
}

/// Cancel a plan, if it is unfinished
///
/// It never deletes, so it is safe to repeat.
#[utoipa::path(post, path = "/v1/plans/{id}/cancel", tag = "plans", params(Numbered), responses((status = 200, description = "Its state now.", body = Run)))]
async fn cancel_plan(service: State, Path(Numbered { id }): Path<Numbered>) -> Result<Json<Run>> {
    runs::cancel(&service, Kind::Plan, id).await
}

/// Cancel an unfinished plan, or delete a finished one
#[utoipa::path(delete, path = "/v1/plans/{id}", tag = "plans", params(Numbered), responses((status = 204, description = "Cancelled, or deleted.")))]
async fn delete_plan(service: State, Path(Numbered { id }): Path<Numbered>) -> Result<StatusCode> {
    runs::delete(&service, Kind::Plan, id).await
}

/// The report, as one self-contained page
#[utoipa::path(get, path = "/v1/plans/{id}/report", tag = "plans", params(Numbered, Wait), responses((status = 200, description = "The page.", body = String, content_type = "text/html")))]
async fn get_plan_report(
    service: State,
    Path(Numbered { id }): Path<Numbered>,
    Query(wait): Query<Wait>,
) -> Result<Response> {
    let PlanView { settings, result, .. } = runs::succeeded(&service, Kind::Plan, id, wait).await?.into();
    let plan: Plan = serde_json::from_value(result.unwrap_or_default()).map_err(Problem::internal)?;
    Ok(pages::html(report::plan::render(&serde_json::from_value(settings).map_err(Problem::internal)?, &plan, true)))
}

/// What the plan's policy holds, for any trade, state and wealth
#[utoipa::path(
    post, path = "/v1/plans/{id}/allocation", tag = "plans", params(Numbered, Wait), request_body = Situation,
    responses((status = 200, description = "The weights.", body = Choice)),
)]
async fn get_plan_allocation(
    service: State,
    Path(Numbered { id }): Path<Numbered>,
    Query(wait): Query<Wait>,
    JsonBody(situation): JsonBody<Situation>,
) -> Result<Json<Choice>> {
    runs::succeeded(&service, Kind::Plan, id, wait).await?;
    let lacking = || {
        Problem::new(
            Fault::NotFound,
            format!("plan {id} was made by 0.1.0, which kept no policy; post its settings again"),
        )
    };
    let policy: StoredPolicy = store::runs::details(&service.pool, id).await?.ok_or_else(lacking)?;
    Ok(Json(policy.choose(&situation)?))
}

/// The state variables that a dataset now has.
#[derive(Serialize, ToSchema)]
struct StatesReceipt {
    variables: Vec<String>,
    rows: usize,
    read: Summary,
    /// All of how it was read, which can be sent back as `reading`.
    reading: Option<Reading>,
    notices: Vec<Notice>,
    /// Their messages.
    warnings: Vec<String>,
}

/// Put a dataset's state variables
///
/// They are levels such as a dividend yield, stored as they are, and replace any earlier ones. Only plans use them.
#[utoipa::path(
    put, path = "/v1/datasets/{name}/states", tag = "plans", params(Named, Dialect),
    request_body(content((TableSchema = "application/json"), (String = "text/csv", example = "date,yield\n2022-12-27,0.017\n2022-12-28,0.018\n"))),
    responses((status = 200, description = "Stored.", body = StatesReceipt)),
)]
async fn put_states(
    service: State,
    Path(Named { name }): Path<Named>,
    Query(mut dialect): Query<Dialect>,
    body: Body,
) -> Result<Json<StatesReceipt>> {
    dialect.limits = service.settings.limits();
    let turn = service.writers.turn(Subject::Dataset(name.clone())).await?;
    let (states, mut read) = turn.blocking(move || read_levels(&body.bytes()?, dialect)).await?;
    let stored = store::datasets::put_states(&service.pool, &name, &states).await?;
    let receipt = StatesReceipt {
        variables: states.assets,
        rows: states.dates.len(),
        warnings: messages(&read.notices),
        notices: std::mem::take(&mut read.notices),
        reading: read.reading.take(),
        read,
    };
    stored.then_some(Json(receipt)).ok_or_else(|| Problem::missing("dataset", name))
}

/// Read a dataset's state variables
#[utoipa::path(get, path = "/v1/datasets/{name}/states", tag = "plans", params(Named), responses(TableResponse))]
async fn get_states(service: State, Path(Named { name }): Path<Named>, format: Format) -> Result<Response> {
    let _turn = service.downloads.turn(None).await?;
    let dataset =
        store::datasets::find(&service.pool, &name, None).await?.ok_or_else(|| Problem::missing("dataset", name))?;
    format.respond(store::datasets::states(&service.pool, dataset.id).await?).await
}
