//! What the commands that use Postgres share: settings, logs, signals and the database.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use clap::Args;
use sqlx::migrate::MigrateError;
use sqlx::postgres::PgConnectOptions;
use sqlx::{Connection, PgConnection};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::Result;
use crate::api::Service;
use crate::config::Settings;
use crate::jobs::Queue;
use crate::store::managed::{self, Managed};
use crate::store::{self, connection};

/// How often to see whether the managed Postgres still runs.
const WATCH_INTERVAL: Duration = Duration::from_secs(1);
/// The server that a process joins may just be dying, and is then started again.
const RETRIES_WITH_MANAGED: usize = 10;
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

/// Where a command's database is, for its messages.
pub fn place(settings: &Settings) -> String {
    match settings.database_url.parse::<PgConnectOptions>() {
        Ok(url) if !settings.database_url.is_empty() => {
            format!("the database {} at {}", url.get_database().unwrap_or(url.get_username()), url.get_host())
        }
        _ => format!("the database in {}", settings.data_dir.display()),
    }
}

/// Whether a command would have to create the managed database.
pub fn lacks_database(settings: &Settings) -> bool {
    settings.database_url.is_empty() && !managed::has_database(&settings.data_dir)
}

pub fn no_database(settings: &Settings) -> String {
    format!(
        "there is no database in {}; give the --data-dir or DATABASE_URL that the service has",
        settings.data_dir.display()
    )
}

/// The database, once it is known to be usable.
pub struct Opened {
    pub db: PgConnection,
    pub options: PgConnectOptions,
    pub settings: Settings,
    pub shutdown: CancellationToken,
}

impl Opened {
    pub async fn migrate(&mut self) -> Result<()> {
        let explain = |error: MigrateError| {
            let remedy = match &error {
                MigrateError::VersionMissing(_) => "; a later release has used it, so run that one",
                _ if error.to_string().contains("permission denied") => "; connect as a role that owns the database",
                _ => "",
            };
            format!("cannot migrate the database: {error}{remedy}")
        };
        store::MIGRATIONS.run(&mut self.db).await.map_err(explain)?;
        Ok(store::events::mark_any_restore(&mut self.db).await?)
    }
}

/// Opens the database, runs a role until it ends or a signal comes, and cleans up.
pub fn with_database(settings: Settings, role: impl AsyncFnOnce(Opened) -> Result<()>) -> Result<()> {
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
    let managed =
        managed.map_err(|error| format!("cannot run Postgres in {}: {error}", settings.data_dir.display()))?;
    let options = match &managed {
        Some(managed) => managed.options(),
        None => settings
            .database_url
            .parse()
            .map_err(|_| "DATABASE_URL must look like postgres://user:password@host/database")?,
    };
    let retries = if managed.is_some() { RETRIES_WITH_MANAGED } else { 0 };
    let work = async {
        let mut db = connection::open(&options).await;
        for _ in 0..retries {
            if db.is_err() {
                tokio::time::sleep(WATCH_INTERVAL).await;
                db = connection::open(&options).await;
            }
        }
        let db = db?;
        role(Opened { db, options, settings, shutdown: shutdown.clone() }).await
    };
    let overdue = async {
        shutdown.cancelled().await;
        tokio::time::sleep(GRACE).await;
    };
    std::thread::scope(|scope| {
        let (_running, ended) = std::sync::mpsc::channel::<()>();
        if let Some(managed) = managed {
            scope.spawn(move || watch(managed, &ended));
        }
        let outcome = runtime.block_on(async {
            tokio::select! {
                outcome = work => outcome,
                () = overdue => Ok(()),
            }
        });
        runtime.shutdown_timeout(Duration::from_secs(1));
        outcome
    })
}

/// Keeps the managed Postgres up until the channel closes.
fn watch(mut managed: Managed, ended: &Receiver<()>) {
    while ended.recv_timeout(WATCH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
        if let Err(error) = managed.revive() {
            tracing::error!(%error, "cannot start Postgres again");
        }
    }
}

/// The same with a migrated database, and all that requests and jobs need.
pub fn with_service(
    settings: Settings,
    role: impl AsyncFnOnce(Arc<Service>, PgConnectOptions) -> Result<()>,
) -> Result<()> {
    with_database(settings, async |mut opened| {
        opened.migrate().await?;
        let Opened { db, options, settings, shutdown } = opened;
        db.close().await?;
        let pool = connection::pool(&options, settings.database_connections.get(), settings.silence());
        let service = Service::new(Queue::open(&pool).await?, pool, settings, shutdown)?;
        role(Arc::new(service), options).await
    })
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
