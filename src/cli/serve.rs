//! `weightcast serve` and `weightcast worker`.

use std::net::SocketAddr;
use std::time::Duration;

use clap::Args;
use sqlx::postgres::PgConnectOptions;
use tokio::net::TcpListener;

use super::launch::{SettingsArgs, with_service};
use super::{Result, demo};
use crate::api::{self, Service};
use crate::config::Settings;
use crate::jobs::{Capacity, Worker};
use crate::store::keys::{self, Scope};

/// A key with fewer characters could be guessed.
const SAFE_KEY_LENGTH: usize = 20;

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
    let mut settings = args.settings.load()?;
    let address = args.listen.unwrap_or(settings.listen);
    settings.listen = address;
    with_service(settings, async |service, database| {
        prepare_keys(&service).await?;
        let in_use = |error| format!("cannot listen on {address}: {error}; choose another address with --listen");
        let listener = TcpListener::bind(address).await.map_err(in_use)?;
        let router = api::router(service.clone());
        if args.demo {
            demo::load(&router).await?;
        }
        println!("Weightcast is listening on http://{}", listener.local_addr()?);
        let http = async {
            api::serve(listener, router, service.clone()).await;
            Ok(())
        };
        let jobs = async { if args.no_worker { Ok(()) } else { worker(&service, database).run().await } };
        tokio::try_join!(http, jobs)?;
        Ok(())
    })
}

pub fn work(args: SettingsArgs) -> Result<()> {
    with_service(args.load()?, async |service, database| {
        println!("Weightcast's worker is running");
        Ok(worker(&service, database).run().await?)
    })
}

fn worker(service: &Service, database: PgConnectOptions) -> Worker {
    let Settings { threads, forecast_slots, backtest_slots, sweep_seconds, .. } = service.settings;
    let capacity = Capacity {
        threads,
        forecast_slots,
        run_slots: backtest_slots.get(),
        sweep: Duration::from_secs(sweep_seconds.get()),
        silence: service.settings.silence(),
    };
    Worker {
        database,
        pool: service.pool.clone(),
        queue: service.queue.clone(),
        cache: service.cache.clone(),
        capacity,
        retention: service.settings.retention(),
        shutdown: service.shutdown.clone(),
    }
}

/// Stores the key of the settings, and refuses to face a network without any.
async fn prepare_keys(service: &Service) -> Result<()> {
    let (secret, address) = (service.settings.api_key.trim(), service.settings.listen);
    if !secret.is_empty() {
        if secret.len() < SAFE_KEY_LENGTH {
            tracing::warn!("WEIGHTCAST_API_KEY is short enough to guess; make one with `openssl rand -hex 32`");
        }
        keys::add(&service.pool, "WEIGHTCAST_API_KEY", Scope::Write, secret).await?;
    }
    if !address.ip().is_loopback() && keys::list(&service.pool).await?.is_empty() {
        let remedy = "set WEIGHTCAST_API_KEY, run `weightcast keys create`, or listen on 127.0.0.1";
        return Err(format!("{address} is open to other machines, and there is no API key; {remedy}").into());
    }
    Ok(())
}
