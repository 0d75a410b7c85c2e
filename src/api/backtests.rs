//! Backtests and their series.

use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{IntoParams, PartialSchema, ToSchema};
use utoipa_axum::routes;

use super::datasets::Version;
use super::extract::{Body, Numbered, Path, Query, Span, Wait};
use super::pages::Origin;
use super::paging::{Page, Paging};
use super::runs::{Order, Submission};
use super::tables::{Format, TableResponse};
use super::{Fault, Problem, Result, Routes, Service, State, blocking, datasets, pages, past, runs};
use crate::allocation::{Benchmark, CostModel};
use crate::backtest::{
    self, Backtest, BacktestSettings, Comparison, Holding, Measures, RiskFree, SimulatedMarkets, SimulationSettings,
};
use crate::error::list;
use crate::report;
use crate::store;
use crate::store::datasets::DatasetInfo;
use crate::store::runs::{Kind, Run};
use crate::strategy::Strategy;
use sqlx::PgConnection;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(create_backtest, list_backtests))
        .routes(routes!(get_backtest, delete_backtest))
        .routes(routes!(cancel_backtest))
        .routes(routes!(get_backtest_returns))
        .routes(routes!(get_backtest_weights))
        .routes(routes!(get_backtest_losses))
        .routes(routes!(get_backtest_report))
}

/// The library's settings, and the data to run them on.
pub struct BacktestRequest {
    data: Data,
    settings: BacktestSettings,
}

#[derive(Deserialize, ToSchema)]
struct Data {
    /// It may be left out beside `forecast_id`.
    #[schema(value_type = String, required = false)]
    dataset: Option<String>,
    /// An earlier version of it; by default the latest.
    #[schema(minimum = 1, maximum = 2147483647)]
    version: Option<i32>,
    /// Runs on the version that this forecast was made from, and by default with its strategy.
    forecast_id: Option<i64>,
}

/// By hand, since `flatten` would let unknown fields through.
impl<'de> Deserialize<'de> for BacktestRequest {
    fn deserialize<D: serde::Deserializer<'de>>(reader: D) -> std::result::Result<Self, D::Error> {
        use serde::de::Error;
        let mut fields = serde_json::Map::deserialize(reader)?;
        let data = ["dataset", "version", "forecast_id"].into_iter().filter_map(|name| fields.shift_remove_entry(name));
        let with_path = |error| D::Error::custom(crate::json::with_path(&error));
        let data: Data = serde_path_to_error::deserialize(Value::Object(data.collect())).map_err(with_path)?;
        let settings = serde_path_to_error::deserialize(Value::Object(fields)).map_err(with_path)?;
        if data.dataset.is_none() && data.forecast_id.is_none() {
            return Err(D::Error::missing_field("dataset"));
        }
        Ok(Self { data, settings })
    }
}

impl PartialSchema for BacktestRequest {
    fn schema() -> RefOr<Schema> {
        let mut schema = BacktestSettings::schema();
        if let (RefOr::T(Schema::Object(object)), RefOr::T(Schema::Object(mut data))) = (&mut schema, Data::schema()) {
            object.description = None;
            // Generated clients take the fields by position too, so the later ones go last.
            object.properties.extend(data.properties.split_off(1));
            object.properties.splice(0..0, data.properties);
            let strategies = json!({"rls": {"model": {"type": "rls-ref"}}, "equal": {"model": {"type": "equal"}}});
            object.example = Some(json!({"dataset": "example", "strategies": strategies}));
        }
        schema
    }
}

impl ToSchema for BacktestRequest {
    fn schemas(all: &mut Vec<(String, RefOr<Schema>)>) {
        BacktestSettings::schemas(all);
    }
}

/// A backtest, with its settings filled in and, once it has succeeded, its results.
#[derive(Serialize, ToSchema)]
#[schema(as = Backtest)]
pub struct BacktestView {
    #[serde(flatten)]
    run: Run,
    #[schema(value_type = IndexMap<String, Strategy>)]
    strategies: Value,
    #[schema(value_type = NaiveDate)]
    start: Value,
    #[schema(value_type = NaiveDate)]
    end: Value,
    #[schema(value_type = f64)]
    cost_bps: Value,
    #[schema(value_type = Option<bool>)]
    strategy_costs: Value,
    #[schema(value_type = Option<CostModel>)]
    costs: Value,
    #[schema(value_type = Option<RiskFree>)]
    risk_free: Value,
    #[schema(value_type = Option<f64>)]
    borrow_bps: Value,
    #[schema(value_type = Option<u16>)]
    lag: Value,
    #[schema(value_type = Option<f64>)]
    delisting_return: Value,
    #[schema(value_type = Option<Holding>)]
    holding: Value,
    #[schema(value_type = Option<f64>)]
    periods_per_year: Value,
    #[schema(value_type = Option<String>)]
    #[serde(skip_serializing_if = "Value::is_null")]
    currency: Value,
    #[schema(value_type = Option<Benchmark>)]
    benchmark: Value,
    #[schema(value_type = Option<IndexMap<String, Measures>>)]
    results: Value,
    #[schema(value_type = Option<Comparison>)]
    comparison: Value,
    #[schema(value_type = Option<SimulationSettings>)]
    simulation: Value,
    #[schema(value_type = Option<SimulatedMarkets>)]
    simulated_markets: Value,
}

impl From<Run> for BacktestView {
    fn from(mut run: Run) -> Self {
        let (mut settings, mut summary) = (run.settings.take(), run.summary.take().unwrap_or_default());
        Self {
            run,
            strategies: settings["strategies"].take(),
            start: settings["start"].take(),
            end: settings["end"].take(),
            cost_bps: settings["cost_bps"].take(),
            strategy_costs: settings["strategy_costs"].take(),
            costs: settings["costs"].take(),
            risk_free: settings["risk_free"].take(),
            borrow_bps: settings["borrow_bps"].take(),
            lag: settings["lag"].take(),
            delisting_return: settings["delisting_return"].take(),
            holding: settings["holding"].take(),
            periods_per_year: settings["periods_per_year"].take(),
            currency: settings["currency"].take(),
            benchmark: settings["benchmark"].take(),
            results: summary["results"].take(),
            comparison: summary["comparison"].take(),
            simulation: settings["simulation"].take(),
            simulated_markets: summary["simulated_markets"].take(),
        }
    }
}

/// Start a backtest
#[utoipa::path(
    post, path = "/v1/backtests", tag = "backtests", params(Wait, Submission), request_body = BacktestRequest,
    responses((status = 202, description = "Accepted.", body = BacktestView, headers(("Location" = String, description = "Where to read it.")))),
)]
async fn create_backtest(
    service: State,
    submission: Submission,
    Query(wait): Query<Wait>,
    body: Body,
) -> Result<Response> {
    submission.accept::<BacktestRequest>(&service, wait, body).await
}

impl Data {
    /// The dataset's name and version. A forecast also gives its strategy, if there are no others.
    async fn find(self, db: &mut PgConnection, settings: &mut BacktestSettings) -> Result<(String, Version)> {
        let Some(id) = self.forecast_id else {
            return Ok((self.dataset.unwrap_or_default(), Version { version: self.version }));
        };
        let unknown = || {
            Problem::new(
                Fault::NotFound,
                format!("there is no forecast {id}; GET /v1/portfolios/NAME/forecasts lists them"),
            )
        };
        let issued = store::forecasts::find(&mut *db, id).await?.ok_or_else(unknown)?;
        let DatasetInfo { name, version, frequency, .. } = past::dataset_of(db, &issued).await?;
        if self.dataset.is_some_and(|given| given != name) || self.version.is_some_and(|given| given != version) {
            let detail =
                format!("forecast {id} was made from version {version} of {name}; leave dataset and version out");
            return Err(Problem::invalid(detail));
        }
        if settings.strategies.is_empty() {
            settings.strategies.insert("forecast".into(), issued.forecast.strategy().resolve(frequency)?.written);
        }
        Ok((name, Version { version: Some(version) }))
    }
}

impl Order for BacktestRequest {
    type View = BacktestView;
    type Settings = BacktestSettings;
    const KIND: Kind = Kind::Backtest;

    async fn check(self, tx: &mut PgConnection, service: &Service) -> Result<(Option<DatasetInfo>, BacktestSettings)> {
        let Self { data, mut settings } = self;
        let (dataset, version) = data.find(tx, &mut settings).await?;
        let count = settings.strategies.len();
        let most = service.settings.max_strategies;
        if count > most {
            return Err(Problem::too_large(format!(
                "there are {count} strategies, over {most} (max_strategies); split the backtest"
            )));
        }
        let (dataset, loaded) = datasets::hold(service, tx, &dataset, version, &settings.tables()).await?;
        settings.strategies.values_mut().try_for_each(|strategy| strategy.follow(&dataset.former_names))?;
        let memory = service.settings.memory_limit();
        Ok((Some(dataset), blocking(move || backtest::check(&loaded.table, &settings, memory)).await?))
    }
}

/// List the backtests
#[utoipa::path(get, path = "/v1/backtests", tag = "backtests", params(Paging), responses((status = 200, description = "A page.", body = Page<Run>)))]
async fn list_backtests(service: State, Query(paging): Query<Paging>) -> Result<Json<Page<Run>>> {
    paging.page(store::runs::list(&service.pool, Kind::Backtest, paging.slice()?).await?, |run| run.id)
}

/// A backtest's status and results
#[utoipa::path(get, path = "/v1/backtests/{id}", tag = "backtests", params(Numbered, Wait), responses((status = 200, description = "The backtest.", body = BacktestView)))]
async fn get_backtest(
    service: State,
    Path(Numbered { id }): Path<Numbered>,
    Query(wait): Query<Wait>,
) -> Result<Json<BacktestView>> {
    Ok(Json(runs::find(&service, Kind::Backtest, id, wait).await?.into()))
}

/// Cancel a backtest, if it is unfinished
///
/// It never deletes, so it is safe to repeat.
#[utoipa::path(post, path = "/v1/backtests/{id}/cancel", tag = "backtests", params(Numbered), responses((status = 200, description = "Its state now.", body = Run)))]
async fn cancel_backtest(service: State, Path(Numbered { id }): Path<Numbered>) -> Result<Json<Run>> {
    runs::cancel(&service, Kind::Backtest, id).await
}

/// Cancel an unfinished backtest, or delete a finished one
#[utoipa::path(delete, path = "/v1/backtests/{id}", tag = "backtests", params(Numbered), responses((status = 204, description = "Cancelled, or deleted.")))]
async fn delete_backtest(service: State, Path(Numbered { id }): Path<Numbered>) -> Result<StatusCode> {
    runs::delete(&service, Kind::Backtest, id).await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Net {
    /// Take the costs off.
    net: Option<bool>,
    /// Give the returns of each strategy's benchmark instead.
    benchmark: Option<bool>,
}

/// The returns, with a column for each strategy
#[utoipa::path(
    get,
    path = "/v1/backtests/{id}/returns",
    tag = "backtests",
    params(Numbered, Net, Span, Wait),
    responses(TableResponse)
)]
async fn get_backtest_returns(
    service: State,
    Path(Numbered { id }): Path<Numbered>,
    Query(Net { net, benchmark }): Query<Net>,
    Query(span): Query<Span>,
    Query(wait): Query<Wait>,
    format: Format,
) -> Result<Response> {
    let (_turn, done): (_, Backtest) = runs::details(&service, Kind::Backtest, id, wait).await?;
    let table = match (benchmark, net) {
        (Some(true), _) => done.benchmark_returns(),
        (_, Some(true)) => done.net_returns(),
        _ => done.returns(),
    };
    format.respond(table.between(span.from, span.to)).await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Choice {
    /// The strategy's name. It may be left out if there is only one.
    strategy: Option<String>,
}

/// One strategy's weights
///
/// They are its forecasts. A row is dated by the last row that it used, and is traded `lag` rows later.
#[utoipa::path(
    get,
    path = "/v1/backtests/{id}/weights",
    tag = "backtests",
    params(Numbered, Choice, Span, Wait),
    responses(TableResponse)
)]
async fn get_backtest_weights(
    service: State,
    Path(Numbered { id }): Path<Numbered>,
    Query(Choice { strategy }): Query<Choice>,
    Query(span): Query<Span>,
    Query(wait): Query<Wait>,
    format: Format,
) -> Result<Response> {
    let (_turn, mut done): (_, Backtest) = runs::details(&service, Kind::Backtest, id, wait).await?;
    let names = &done.settings.strategies;
    let choose = format!("give strategy as one of {}", list(names.keys()));
    let index = match strategy {
        Some(name) => names
            .get_index_of(&name)
            .ok_or_else(|| Problem::new(Fault::NotFound, format!("no such strategy; {choose}")))?,
        None if names.len() == 1 => 0,
        None => {
            return Err(Problem::new(
                Fault::Library(crate::Code::InvalidStrategy),
                format!("the backtest has several strategies; {choose}"),
            ));
        }
    };
    let weights = store::runs::weights(&service.pool, id, index).await?;
    done.tracks[index].weights = weights.ok_or_else(|| Problem::missing("backtest", id))?;
    format.respond(done.weights_of(index).between(span.from, span.to)).await
}

/// The losses by which the strategies are compared, with a column for each
#[utoipa::path(
    get,
    path = "/v1/backtests/{id}/losses",
    tag = "backtests",
    params(Numbered, Span, Wait),
    responses(TableResponse)
)]
async fn get_backtest_losses(
    service: State,
    Path(Numbered { id }): Path<Numbered>,
    Query(span): Query<Span>,
    Query(wait): Query<Wait>,
    format: Format,
) -> Result<Response> {
    let (_turn, done): (_, Backtest) = runs::details(&service, Kind::Backtest, id, wait).await?;
    format.respond(done.losses().between(span.from, span.to)).await
}

/// The report, as one self-contained page
#[utoipa::path(get, path = "/v1/backtests/{id}/report", tag = "backtests", params(Numbered, Wait), responses((status = 200, description = "The page.", body = String, content_type = "text/html")))]
async fn get_backtest_report(
    service: State,
    Path(Numbered { id }): Path<Numbered>,
    Query(wait): Query<Wait>,
    Origin(curl): Origin,
) -> Result<Response> {
    let (_turn, done): (_, Backtest) = runs::details(&service, Kind::Backtest, id, wait).await?;
    let Run { dataset, summary, mut settings, .. } = runs::find(&service, Kind::Backtest, id, Wait::default()).await?;
    let summary = serde_json::from_value(summary.unwrap_or_default()).map_err(Problem::internal)?;
    if let Some(fields) = settings.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
        fields.shift_insert(0, "dataset".into(), json!(dataset));
    }
    let lines =
        [curl.get_csv(&format!("/v1/backtests/{id}/returns")), curl.send("POST", "/v1/backtests?wait=120", &settings)];
    blocking(move || Ok(report::backtest::render(&done, &summary, &dataset.unwrap_or_default(), &lines)))
        .await
        .map(pages::html)
}
