//! The commands that run against Postgres.

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use sqlx::postgres::PgConnectOptions;
use sqlx::{Connection, PgConnection};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::{Result, demo};
use crate::api::{self, Service};
use crate::config::Settings;
use crate::jobs::{Capacity, Queue, Worker};
use crate::store::{self, managed::Managed};

/// How long requests and jobs get to end after a signal.
const GRACE: Duration = Duration::from_secs(20);

#[derive(Args)]
pub struct SettingsArgs {
    /// A settings file [default: config/weightcast.toml, if it exists]
    #[arg(long, value_name = "FILE", global = true)]
    config: Option<PathBuf>,
    /// Where the managed Postgres keeps its data, when DATABASE_URL is not set
    #[arg(long, value_name = "DIR", global = true)]
    data_dir: Option<PathBuf>,
}

impl SettingsArgs {
    fn load(self) -> Result<Settings> {
        let mut settings =
            Settings::load(self.config.as_deref()).map_err(|error| format!("in the settings: {error}"))?;
        settings.data_dir = self.data_dir.unwrap_or(settings.data_dir);
        Ok(settings)
    }
}

#[derive(Args)]
pub struct ServeArgs {
    /// The address to serve on [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
    #[command(flatten)]
    settings: SettingsArgs,
    /// Load example data and a live portfolio, both named "example"
    #[arg(long)]
    demo: bool,
    /// Leave the jobs to `weightcast worker` processes
    #[arg(long)]
    no_worker: bool,
}

pub fn serve(args: ServeArgs) -> Result<()> {
    let settings = args.settings.load()?;
    let address = args.listen.unwrap_or(settings.listen);
    with_service(settings, async |service, database| {
        let in_use = |error| format!("cannot listen on {address}: {error}; choose another address with --listen");
        let listener = TcpListener::bind(address).await.map_err(in_use)?;
        let router = api::router(service.clone());
        if args.demo {
            demo::load(&router).await?;
        }
        println!("Weightcast is listening on http://{}", listener.local_addr()?);
        let listener = axum::serve::ListenerExt::tap_io(listener, |stream| drop(stream.set_nodelay(true)));
        let http = axum::serve(listener, router).with_graceful_shutdown(service.shutdown.clone().cancelled_owned());
        let jobs = async {
            if args.no_worker { Ok(()) } else { worker(&service, database).run(service.shutdown.clone()).await }
        };
        tokio::try_join!(http.into_future(), jobs)?;
        Ok(())
    })
}

pub fn work(args: SettingsArgs) -> Result<()> {
    with_service(args.load()?, async |service, database| {
        println!("Weightcast's worker is running");
        Ok(worker(&service, database).run(service.shutdown.clone()).await?)
    })
}

fn worker(service: &Service, database: PgConnectOptions) -> Worker {
    let Settings { threads, forecast_slots, backtest_slots, sweep_seconds, .. } = service.settings;
    let capacity = Capacity {
        threads,
        forecast_slots,
        run_slots: backtest_slots.get(),
        sweep: Duration::from_secs(sweep_seconds.get()),
    };
    Worker { database, pool: service.pool.clone(), queue: service.queue.clone(), capacity }
}

/// Opens and migrates the database, runs a role until it ends or a signal comes, and cleans up.
fn with_service(
    settings: Settings,
    role: impl AsyncFnOnce(Arc<Service>, PgConnectOptions) -> Result<()>,
) -> Result<()> {
    let filter = tracing_subscriber::EnvFilter::try_new(&settings.log)
        .map_err(|error| format!("in the setting log: {error}"))?;
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .init();
    let runtime = tokio::runtime::Runtime::new()?;
    // Signals are caught from here on, so that one during start-up does not orphan Postgres.
    let shutdown = runtime.block_on(async { on_signal() })?;

    let binaries = Some(settings.postgres_bin.as_path()).filter(|path| !path.as_os_str().is_empty());
    let managed = settings.database_url.is_empty().then(|| Managed::start(&settings.data_dir, binaries)).transpose();
    let managed =
        managed.map_err(|error| format!("cannot run Postgres in {}: {error}", settings.data_dir.display()))?;
    let database = match &managed {
        Some(managed) => managed.options(),
        None => settings
            .database_url
            .parse()
            .map_err(|_| "DATABASE_URL must look like postgres://user:password@host/database")?,
    };
    let outcome = runtime.block_on(async {
        let unreachable =
            |error| format!("cannot connect to Postgres at {}: {error}; check DATABASE_URL", database.get_host());
        PgConnection::connect_with(&database).await.map_err(unreachable)?.close().await?;
        let pool = store::pool(&database, settings.database_connections.get());
        store::migrate(&pool).await.map_err(|error| format!("cannot migrate the database: {error}"))?;
        let service = Service { queue: Queue::open(&pool).await?, pool, settings, shutdown: shutdown.clone() };
        let overdue = async {
            shutdown.cancelled().await;
            tokio::time::sleep(GRACE).await;
        };
        tokio::select! {
            outcome = role(Arc::new(service), database) => outcome,
            () = overdue => Ok(()),
        }
    });
    runtime.shutdown_timeout(Duration::from_secs(1));
    outcome
}

fn on_signal() -> std::io::Result<CancellationToken> {
    let shutdown = CancellationToken::new();
    for kind in [SignalKind::interrupt(), SignalKind::terminate()] {
        let (mut signals, shutdown) = (signal(kind)?, shutdown.clone());
        tokio::spawn(async move {
            signals.recv().await;
            tracing::info!("stopping");
            shutdown.cancel();
        });
    }
    Ok(shutdown)
}
