//! The files that a command reads and writes.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use serde::Serialize;

use super::{Result, print};
use crate::error::list;
use crate::ingest::{Covariances, Dataset, Merged, ReadOptions, Summary, attributes, rates, read_dataset, side};
use crate::market::{Field, FileFormat, Table};
use crate::notice::Notice;

/// The flags are the service's query parameters, and are parsed as those.
#[derive(Args, Serialize)]
pub struct Input {
    /// The history as CSV, JSON, a workbook, Parquet or Arrow, or - for standard input. Several files make one history
    #[arg(value_name = "FILE", required = true)]
    #[serde(skip)]
    files: Vec<PathBuf>,
    /// What the numbers are
    #[arg(long, default_value = "returns", value_parser = ["returns", "log-returns", "prices", "intraday", "realized-covariances"])]
    values: String,
    /// The unit of returns
    #[arg(long, default_value = "decimal", value_parser = ["decimal", "percent"])]
    unit: String,
    /// Compound the rows into weeks or months
    #[arg(long, value_parser = ["weekly", "monthly"])]
    frequency: Option<String>,
    /// The last row lacks nothing that will come, as when a market was closed
    #[arg(long)]
    complete: bool,
    /// Also keep each price's open, high, low and volume
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    bars: bool,
    /// The name of the file's only asset
    #[arg(long, value_name = "NAME", help_heading = UNCLEAR)]
    asset: Option<String>,
    /// The only columns to read, separated by commas
    #[arg(long, value_name = "NAMES", help_heading = UNCLEAR)]
    columns: Option<String>,
    /// The column of the dates, or those of their parts from the year down
    #[arg(long, value_name = "NAMES_OR_NUMBERS", help_heading = UNCLEAR)]
    date_column: Option<String>,
    /// The column that names each row's asset
    #[arg(long, value_name = "NAME_OR_NUMBER", help_heading = UNCLEAR)]
    identifier: Option<String>,
    /// The line with the names of the columns, or 0 for none
    #[arg(long, value_name = "LINE", help_heading = UNCLEAR)]
    header: Option<u32>,
    /// How the table is laid out
    #[arg(long, value_parser = ["wide", "long", "fields", "transposed", "paired"], help_heading = UNCLEAR)]
    layout: Option<String>,
    /// Further marks of a missing value, separated by commas
    #[arg(long, value_name = "CODES", allow_hyphen_values = true, help_heading = UNCLEAR)]
    missing: Option<String>,
    /// For dates that count days, the date of 0, such as 1960-01-01 for Stata and SAS
    #[arg(long, value_name = "DATE", help_heading = UNCLEAR)]
    epoch: Option<String>,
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
    /// The vendors' rules that may apply: french, crsp, compustat, adj-factor, or none [default: all]
    #[arg(long, value_name = "NAMES", help_heading = UNCLEAR)]
    profiles: Option<String>,
    /// Follow this reading, as `read --explain` prints it, and guess nothing
    #[arg(long, value_name = "JSON_OR_FILE", help_heading = UNCLEAR)]
    #[serde(skip)]
    reading: Option<String>,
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
        Ok(self.dataset()?.returns)
    }

    pub fn dataset(&self) -> Result<Dataset> {
        let (dataset, _) = self.explained()?;
        if dataset.returns.dates().is_empty() {
            return Err(
                format!("{}: no asset has two prices, so there are no returns; add more rows", self.subject()).into()
            );
        }
        Ok(dataset)
    }

    fn explained(&self) -> Result<(Dataset, Summary)> {
        let mut options: ReadOptions = serde_urlencoded::to_string(self)?.parse()?;
        options.dialect.reading = match &self.reading {
            Some(file) if !file.trim_start().starts_with('{') => Some(String::from_utf8(read_file(file.as_ref())?)?),
            inline => inline.clone(),
        };
        let (Merged { dataset, notices, .. }, summary) = match &self.files[..] {
            [only] => read_dataset(&read_file(only)?, &options).map_err(|error| error.at(only.display()))?,
            files => read_dataset(&archive(files)?, &options)?,
        };
        notices.iter().for_each(|notice| eprintln!("{notice}"));
        Ok((dataset, summary))
    }

    /// What a report calls the data.
    pub fn subject(&self) -> String {
        list(self.files.iter().map(|file| file.file_name().unwrap_or_default().to_string_lossy()))
    }
}

/// The files as one zip, which is how the service takes several.
fn archive(files: &[PathBuf]) -> Result<Vec<u8>> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for (number, file) in files.iter().enumerate() {
        // Its own folder may name its asset, and so may those of partitions, such as ticker=KO.
        let parts: Vec<_> = file.iter().map(|part| part.to_string_lossy()).collect();
        let kept = parts.iter().enumerate().filter(|(k, part)| k + 2 >= parts.len() || part.contains('='));
        let path: Vec<&str> = kept.map(|(_, part)| part.trim_matches('/')).collect();
        let folder = if path.len() < 2 || matches!(path[path.len() - 2], "." | "..") { "/" } else { "" };
        let path: Vec<&str> = path.into_iter().filter(|part| !matches!(*part, "." | "..")).collect();
        archive.start_file(format!("{number}/{folder}{}", path.join("/")), stored)?;
        archive.write_all(&read_file(file)?)?;
    }
    Ok(archive.finish()?.into_inner())
}

#[derive(Args)]
pub struct ReadArgs {
    #[command(flatten)]
    input: Input,
    /// Write to a file: as Parquet if it ends in .parquet, as Arrow if in .arrow or .feather, and otherwise as CSV
    #[arg(long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Print how the file is read, as JSON, in place of its returns
    #[arg(long, conflicts_with = "output")]
    explain: bool,
}

pub fn read(args: ReadArgs) -> Result<()> {
    if args.explain {
        let (_, summary) = args.input.explained()?;
        summary.skipped.iter().for_each(|note| eprintln!("skipped: {note}"));
        return print::emit(serde_json::to_string_pretty(&summary.reading)? + "\n");
    }
    let table = args.input.read()?;
    let table = if args.input.values == "realized-covariances" { Covariances::flat(&table) } else { table };
    let table = if args.input.bars && table.has(Field::Open) { table.flat_bars() } else { table };
    match args.output {
        Some(path) => write_table(&path, &table),
        None => print::emit(String::from_utf8(FileFormat::Csv.of_table(&table)?)?),
    }
}

pub fn write_file(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    Ok(std::fs::write(path, content).map_err(|error| format!("cannot write {}: {error}", path.display()))?)
}

/// In the format that the file's ending names.
pub fn write_table(path: &Path, table: &Table) -> Result<()> {
    let format = match path.extension().and_then(|ending| ending.to_str()) {
        Some("parquet") => FileFormat::Parquet,
        Some("arrow" | "feather") => FileFormat::ArrowFile,
        _ => FileFormat::Csv,
    };
    write_file(path, format.of_table(table)?)
}

#[derive(Args)]
pub struct Sides {
    /// A side table that a strategy can name; may be repeated. An upload's options may follow: 'index=spy.csv?date=2025-03-14'
    #[arg(long, value_name = "TABLE=FILE")]
    with: Vec<String>,
    /// A row for each asset, with columns of labels such as sector and currency; may be repeated
    #[arg(long, value_name = "FILE")]
    assets: Vec<String>,
    /// Exchange rates; may be repeated. Columns that are not named for pairs need 'ecb.csv?base=EUR&quote=units-per-base'
    #[arg(long, value_name = "FILE")]
    rates: Vec<String>,
}

impl Sides {
    /// The name of a table that is `given` by that, or as a file, which is then added under `name`.
    pub fn name_or_add(&mut self, given: String, name: &str) -> String {
        if self.with.iter().any(|table| table.split_once('=').is_some_and(|(known, _)| known == given)) {
            return given;
        }
        self.with.push(format!("{name}={given}"));
        name.into()
    }

    pub fn add_to(&self, mut returns: Table) -> Result<Table> {
        for given in &self.assets {
            returns = add_file(given, |file, query| attributes::add(returns, file, query))?;
        }
        for given in &self.rates {
            returns = add_file(given, |file, query| rates::add(returns, file, query))?;
        }
        for given in &self.with {
            let (name, given) = given.split_once('=').ok_or(format!("--with {given} lacks a name; give TABLE=FILE"))?;
            returns = add_file(given, |file, query| side::add(returns, name, file, query))?;
        }
        Ok(returns)
    }
}

/// `given` is a path, perhaps with a route's options behind a question mark.
fn add_file(given: &str, add: impl FnOnce(&[u8], &str) -> crate::Result<(Table, Vec<Notice>)>) -> Result<Table> {
    let (file, query) = given.split_once('?').filter(|_| !Path::new(given).exists()).unwrap_or((given, ""));
    let (table, notices) = add(&read_file(file.as_ref())?, query).map_err(|error| error.at(file))?;
    notices.into_iter().for_each(|notice| eprintln!("{}", notice.at(file)));
    Ok(table)
}

pub fn read_file(path: &Path) -> Result<Vec<u8>> {
    let mut piped = Vec::new();
    let bytes = if path == "-" { std::io::stdin().read_to_end(&mut piped).map(|_| piped) } else { std::fs::read(path) };
    Ok(bytes.map_err(|error| format!("cannot read {}: {error}", path.display()))?)
}
