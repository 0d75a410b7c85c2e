//! The file that a command reads.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;
use serde::Serialize;

use super::{Result, print};
use crate::ingest::{Covariances, ReadOptions, read_returns};
use crate::market::Table;

/// The flags are the service's query parameters, and are parsed as those.
#[derive(Args, Serialize)]
pub struct Input {
    /// The history as CSV, JSON or xlsx, or - for standard input
    #[serde(skip)]
    pub file: PathBuf,
    /// What the numbers are
    #[arg(long, default_value = "returns", value_parser = ["returns", "log-returns", "prices", "intraday", "realized-covariances"])]
    values: String,
    /// The unit of returns
    #[arg(long, default_value = "decimal", value_parser = ["decimal", "percent"])]
    unit: String,
    /// The name of the file's only asset
    #[arg(long, value_name = "NAME", help_heading = UNCLEAR)]
    asset: Option<String>,
    /// The only columns to read, separated by commas
    #[arg(long, value_name = "NAMES", help_heading = UNCLEAR)]
    columns: Option<String>,
    /// One of several stacked tables or sheets
    #[arg(long, value_name = "NUMBER_OR_TITLE", help_heading = UNCLEAR)]
    table: Option<String>,
    /// For dates such as 01/02/2024
    #[arg(long, value_name = "ORDER", value_parser = ["day-first", "month-first", "year-first"], help_heading = UNCLEAR)]
    date_order: Option<String>,
    /// The decimal mark
    #[arg(long, value_name = "MARK", value_parser = ["point", "comma"], help_heading = UNCLEAR)]
    decimal: Option<String>,
    /// A code page such as windows-1251
    #[arg(long, help_heading = UNCLEAR)]
    encoding: Option<String>,
    /// The market's zone, such as Asia/Tokyo
    #[arg(long, value_name = "ZONE", help_heading = UNCLEAR)]
    timezone: Option<String>,
    /// When the session opens, such as 09:30
    #[arg(long, value_name = "TIME", help_heading = INTRADAY)]
    open: Option<String>,
    /// When it closes
    #[arg(long, value_name = "TIME", help_heading = INTRADAY)]
    close: Option<String>,
    /// How to measure each day's covariance [default: kernel]
    #[arg(long, value_parser = ["kernel", "plain"], help_heading = INTRADAY)]
    estimator: Option<String>,
    /// The seconds between samples, or 0 for refresh times
    #[arg(long, value_name = "SECONDS", help_heading = INTRADAY)]
    grid: Option<u32>,
    /// Whether to drop outliers [default: true]
    #[arg(long, help_heading = INTRADAY)]
    clean: Option<bool>,
    /// What a price may stray beyond three deviations
    #[arg(long, value_name = "PRICE", help_heading = INTRADAY)]
    granularity: Option<f64>,
}

const INTRADAY: &str = "For intraday prices";
const UNCLEAR: &str = "For a file that could be read in two ways";

impl Input {
    pub fn read(&self) -> Result<Table> {
        let options: ReadOptions = serde_urlencoded::to_string(self)?.parse()?;
        let (returns, warnings) =
            read_returns(&read_file(&self.file)?, &options).map_err(|error| error.at(self.file.display()))?;
        warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
        Ok(returns)
    }

    pub fn print(&self) -> Result<()> {
        let table = self.read()?;
        let table = if self.values == "realized-covariances" { Covariances::flat(&table) } else { table };
        print::emit(String::from_utf8(table.to_csv()?)?)
    }
}

pub fn read_file(path: &Path) -> Result<Vec<u8>> {
    let mut piped = Vec::new();
    let bytes = if path == "-" { std::io::stdin().read_to_end(&mut piped).map(|_| piped) } else { std::fs::read(path) };
    Ok(bytes.map_err(|error| format!("cannot read {}: {error}", path.display()))?)
}
