//! What the commands that use Postgres share: settings, logs, signals and the database.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use sqlx::postgres::PgConnectOptions;
use sqlx::{Connection, PgConnection};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::Result;
use crate::api::Service;
use crate::config::Settings;
use crate::jobs::Queue;
use crate::store::{self, managed::Managed};

/// How often to see whether the managed Postgres still runs.
const WATCH_INTERVAL: Duration = Duration::from_secs(1);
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
    pub fn load(self) -> Result<Settings> {
        let mut settings =
            Settings::load(self.config.as_deref()).map_err(|error| format!("in the settings: {error}"))?;
        settings.data_dir = self.data_dir.unwrap_or(settings.data_dir);
        Ok(settings)
    }
}

/// Opens and migrates the database, runs a role until it ends or a signal comes, and cleans up.
pub fn with_service(
    settings: Settings,
    role: impl AsyncFnOnce(Arc<Service>, PgConnectOptions) -> Result<()>,
) -> Result<()> {
    start_log(&settings.log)?;
    // These threads only move bytes. More of them would spend their time waking each other.
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads((settings.threads / 2).max(1))
        .enable_all()
        .build()?;
    // Signals are caught from here on, so that one during start-up does not orphan Postgres.
    let shutdown = runtime.block_on(async { on_signal() })?;

    let binaries = Some(settings.postgres_bin.as_path()).filter(|path| !path.as_os_str().is_empty());
    let managed = settings.database_url.is_empty().then(|| Managed::start(&settings.data_dir, binaries)).transpose();
    let mut managed =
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
        let service = Service::new(Queue::open(&pool).await?, pool, settings, shutdown.clone());
        let overdue = async {
            while shutdown.run_until_cancelled(tokio::time::sleep(WATCH_INTERVAL)).await.is_some() {
                if let Some(Err(error)) = managed.as_mut().map(Managed::revive) {
                    tracing::error!(%error, "cannot start Postgres again");
                }
            }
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

/// Text for a terminal, and otherwise a JSON object a line.
fn start_log(filter: &str) -> Result<()> {
    let filter =
        tracing_subscriber::EnvFilter::try_new(filter).map_err(|error| format!("in the setting log: {error}"))?;
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
    if std::io::stderr().is_terminal() {
        log.init()
    } else {
        log.json().flatten_event(true).with_span_list(false).init()
    }
    std::panic::set_hook(Box::new(|panic| tracing::error!(%panic, "a fault in Weightcast; please report it")));
    Ok(())
}
