//! The HTTP service. A route and its entry in the spec are registered together.

mod access;
mod assets;
mod backtests;
mod catalogue;
mod conditions;
mod datasets;
mod downloads;
mod edits;
mod encodings;
mod events;
mod extract;
mod forecasts;
mod forms;
mod head_timeout;
mod holdings;
mod jobs;
mod latest;
mod metrics;
mod orders;
mod pages;
mod paging;
mod past;
mod performance;
mod plans;
mod portfolios;
mod probes;
mod problem;
mod risk;
mod runs;
mod server;
mod shared;
mod side_tables;
mod spec;
mod tables;
mod uploads;
mod views;
mod writers;

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use sqlx::PgPool;
use tokio_util::sync::CancellationToken;
use tower_http::catch_panic::CatchPanicLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_swagger_ui::{Config, SwaggerUi};

pub use self::access::KEY_DELAY;
use self::problem::{Fault, Problem};
pub use self::server::serve;
use crate::config::Settings;
use crate::jobs::Queue;
use crate::store::cache::Cache;

type Result<T> = std::result::Result<T, Problem>;
type Routes = OpenApiRouter<Arc<Service>>;
type State = axum::extract::State<Arc<Service>>;

/// What every handler can reach.
pub struct Service {
    pub pool: PgPool,
    pub queue: Queue,
    pub cache: Arc<Cache>,
    pub settings: Settings,
    pub shutdown: CancellationToken,
    keys: access::Keyring,
    writers: writers::Writers,
    views: views::Views,
    downloads: Arc<downloads::Downloads>,
    listeners: events::Listeners,
    latest: latest::Latest,
    traffic: metrics::Traffic,
}

/// The routes, open to whoever holds them. [`serve`] adds the access rules.
pub fn router(service: Arc<Service>) -> Router {
    let (routes, spec) = Routes::with_openapi(spec::outline())
        .merge(uploads::routes())
        .merge(datasets::routes())
        .merge(side_tables::routes())
        .merge(assets::routes())
        .merge(edits::routes())
        .merge(portfolios::routes())
        .merge(forecasts::routes())
        .merge(past::routes())
        .merge(risk::routes())
        .merge(performance::routes())
        .merge(holdings::routes())
        .merge(orders::routes())
        .merge(events::routes())
        .merge(backtests::routes())
        .merge(plans::routes())
        .merge(catalogue::routes())
        .merge(jobs::routes())
        .merge(pages::routes())
        .merge(forms::routes())
        .merge(probes::routes())
        .merge(metrics::routes())
        .split_for_parts();
    let spec = spec::complete(spec);
    let yaml = axum::body::Bytes::from(spec::yaml(&spec));
    let known_parameters = axum::middleware::from_fn_with_state(spec::Parameters::of(&spec), spec::refuse_unknown);
    routes
        .route_layer(known_parameters)
        .route("/openapi.yaml", get(async move || ([(CONTENT_TYPE, "application/yaml")], yaml)))
        .merge(SwaggerUi::new("/docs").config(Config::from("/openapi.yaml").validator_url("none")))
        .fallback(async || Problem::new(Fault::NotFound, "there is no such route; /docs lists them"))
        .method_not_allowed_fallback(async || Problem::new(Fault::MethodNotAllowed, "use a method of the Allow header"))
        .layer(CatchPanicLayer::custom(|_| axum::response::IntoResponse::into_response(Problem::internal("a panic"))))
        .with_state(service)
}

impl Service {
    pub fn new(queue: Queue, pool: PgPool, settings: Settings, shutdown: CancellationToken) -> std::io::Result<Self> {
        Ok(Self {
            cache: Arc::new(Cache::new(settings.cache_mib)),
            writers: writers::Writers::new(&settings),
            downloads: Arc::new(downloads::Downloads::new(&settings)),
            listeners: Default::default(),
            views: views::Views::new(settings.threads)?,
            keys: Default::default(),
            latest: Default::default(),
            traffic: Default::default(),
            pool,
            queue,
            settings,
            shutdown,
        })
    }

    /// Reads until `settled` holds, the wait is over or the service stops, and gives the last reading.
    /// It polls, since the work may be done by another process.
    async fn poll<T, F: Future<Output = Result<T>>>(
        &self,
        wait: extract::Wait,
        read: impl Fn() -> F,
        settled: impl Fn(&T) -> bool,
    ) -> Result<T> {
        const MAX_PAUSE: Duration = Duration::from_millis(200);
        let (start, wait) = (Instant::now(), wait.duration()?);
        loop {
            let (reading, waited) = (read().await?, start.elapsed());
            if settled(&reading) || waited >= wait || self.shutdown.is_cancelled() {
                return Ok(reading);
            }
            tokio::time::sleep((waited / 10).clamp(Duration::from_millis(3), MAX_PAUSE)).await;
        }
    }
}

/// Does a request's heavy part off the async threads.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> crate::Result<T> + Send + 'static) -> Result<T> {
    Ok(tokio::task::spawn_blocking(work).await.map_err(Problem::internal)??)
}
