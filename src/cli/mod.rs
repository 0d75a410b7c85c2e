//! The program: one binary, whose subcommands are its roles.

mod backup;
mod demo;
mod input;
mod keys;
mod launch;
mod offline;
mod print;
mod serve;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Forecasts portfolio weights from return histories, and backtests them.
#[derive(Parser)]
#[command(name = "weightcast", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Print the weights to hold after a file's last row
    Forecast(offline::ForecastArgs),
    /// Test strategies out of sample on a file
    Backtest(Box<offline::BacktestArgs>),
    /// Plan an investment over many periods
    Plan(offline::PlanArgs),
    /// Print the returns that a file is read as, in plain CSV
    Read(input::ReadArgs),
    /// Run the HTTP service, with a worker
    Serve(serve::ServeArgs),
    /// Run a worker alone
    Worker(launch::SettingsArgs),
    /// Make, list and revoke API keys
    Keys(keys::KeysArgs),
    /// Save the database to a file, even while the service runs
    Backup(backup::BackupArgs),
    /// Fill a new database from such a file
    Restore(backup::BackupArgs),
}

/// Runs the command line.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Forecast(args) => offline::forecast(args),
        Command::Backtest(args) => offline::backtest(*args),
        Command::Plan(args) => offline::plan(args),
        Command::Read(args) => input::read(args),
        Command::Serve(args) => serve::serve(args),
        Command::Worker(args) => serve::work(args),
        Command::Keys(args) => keys::run(args),
        Command::Backup(args) => backup::backup(args),
        Command::Restore(args) => backup::restore(args),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
