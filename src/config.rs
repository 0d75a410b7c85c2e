//! The service's settings. `config/weightcast.toml` describes each one.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use config::{Config, ConfigError, File, FileFormat};
use serde::Deserialize;

use crate::ingest::Limits;
use crate::store::retention::Retention;
use crate::strategy::MemoryLimit;

const BUILT_IN: &str = include_str!("../config/weightcast.toml");

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub listen: SocketAddr,
    pub api_key: String,
    pub database_url: String,
    pub data_dir: PathBuf,
    pub postgres_bin: PathBuf,
    pub database_connections: std::num::NonZeroU32,
    pub threads: usize,
    pub forecast_slots: usize,
    pub backtest_slots: std::num::NonZeroUsize,
    pub write_slots: std::num::NonZeroU32,
    pub download_mib: std::num::NonZeroU32,
    pub cache_mib: usize,
    pub silence_seconds: std::num::NonZeroU16,
    pub sweep_seconds: std::num::NonZeroU64,
    pub max_body_mib: usize,
    pub max_assets: usize,
    pub max_rows: usize,
    pub max_values: usize,
    pub max_strategies: usize,
    pub max_job_mib: usize,
    pub max_queued_runs: i64,
    pub max_nesting: usize,
    pub max_json_values: usize,
    pub client_timeout_seconds: std::num::NonZeroU16,
    pub idle_timeout_seconds: std::num::NonZeroU16,
    pub keep_versions_days: u16,
    pub keep_forecasts_days: u16,
    pub keep_runs_days: u16,
    pub log: String,
}

impl Settings {
    pub fn client_timeout(&self) -> Duration {
        Duration::from_secs(self.client_timeout_seconds.get().into())
    }

    pub fn idle_timeout(&self) -> Duration {
        Duration::from_secs(self.idle_timeout_seconds.get().into())
    }

    pub fn silence(&self) -> Duration {
        Duration::from_secs(self.silence_seconds.get().into())
    }

    pub fn retention(&self) -> Retention {
        Retention { versions: self.keep_versions_days, forecasts: self.keep_forecasts_days, runs: self.keep_runs_days }
    }

    pub fn memory_limit(&self) -> MemoryLimit {
        MemoryLimit { mib: self.max_job_mib, threads: self.threads }
    }

    pub fn limits(&self) -> Limits {
        Limits { mib: self.max_body_mib, assets: self.max_assets, rows: self.max_rows, values: self.max_values }
    }

    /// The built-in defaults, overridden by a file and then by the environment.
    pub fn load(file: Option<&Path>) -> Result<Self, ConfigError> {
        let defaults = Config::builder().add_source(File::from_str(BUILT_IN, FileFormat::Toml)).build()?;
        let path = file.unwrap_or(Path::new("config/weightcast.toml"));
        let mut layers = Config::builder()
            .add_source(defaults.clone())
            .add_source(File::from(path).format(FileFormat::Toml).required(file.is_some()))
            .set_override_option("database_url", std::env::var("DATABASE_URL").ok())?;
        // Only known names are read: Kubernetes sets WEIGHTCAST_PORT and others for a service of that name.
        for name in config::Source::collect(&defaults)?.into_keys() {
            layers =
                layers.set_override_option(&name, std::env::var(format!("WEIGHTCAST_{}", name.to_uppercase())).ok())?;
        }
        let mut settings: Self = layers.build()?.try_deserialize()?;
        if settings.threads == 0 {
            settings.threads = std::thread::available_parallelism().map_or(1, usize::from);
        }
        if settings.forecast_slots == 0 {
            settings.forecast_slots = settings.threads;
        }
        if settings.data_dir.as_os_str().is_empty() {
            let home = || std::env::home_dir().unwrap_or_default().join(".local/share");
            settings.data_dir = std::env::var_os("XDG_DATA_HOME").map_or_else(home, PathBuf::from).join("weightcast");
        }
        Ok(settings)
    }
}
