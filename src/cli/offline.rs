//! The commands that need no database.

use std::path::{Path, PathBuf};
use std::time::Duration;

use chrono::NaiveDate;
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use serde::de::DeserializeOwned;
use serde_json::json;

use super::input::{Input, read_file};
use super::{Result, print};
use crate::backtest::{BacktestSettings, named_model};
use crate::{Control, Strategy, json, report};

fn write_report(path: Option<&Path>, page: impl FnOnce() -> String) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    Ok(std::fs::write(path, page()).map_err(|error| format!("cannot write {}: {error}", path.display()))?)
}

fn json_or_file<T: DeserializeOwned>(argument: &str) -> Result<T> {
    let text = if argument.trim_start().starts_with('{') { argument.into() } else { read_file(argument.as_ref())? };
    Ok(json::parse(&text)?)
}

/// Does the work, with a progress bar if it is long and standard error is a terminal.
fn with_progress<T: Send>(work: impl FnOnce(&Control) -> crate::Result<T> + Send) -> Result<T> {
    const STEPS: u64 = 1000;
    let bar = ProgressBar::new(STEPS).with_style(ProgressStyle::with_template("{wide_bar} {percent:>3}% {elapsed}")?);
    let (control, (done, finished)) = (&Control::default(), std::sync::mpsc::channel());
    std::thread::scope(|scope| {
        scope.spawn(move || done.send(work(control)));
        loop {
            match finished.recv_timeout(Duration::from_millis(250)) {
                Err(std::sync::mpsc::RecvTimeoutError::Timeout) => {
                    bar.set_position((control.progress() * STEPS as f64) as u64)
                }
                outcome => {
                    bar.finish_and_clear();
                    return Ok(outcome??);
                }
            }
        }
    })
}

#[derive(Args)]
pub struct ForecastArgs {
    #[command(flatten)]
    input: Input,
    /// A model with its defaults, such as rls-ref [default: auto]
    #[arg(long, value_name = "TYPE", conflicts_with = "strategy")]
    model: Option<String>,
    /// A whole strategy
    #[arg(long, value_name = "JSON_OR_FILE")]
    strategy: Option<String>,
    /// Print the service's JSON
    #[arg(long)]
    json: bool,
}

pub fn forecast(args: ForecastArgs) -> Result<()> {
    let strategy = match (&args.model, &args.strategy) {
        (Some(tag), _) => named_model(tag)?.1,
        (_, Some(strategy)) => json_or_file(strategy)?,
        _ => Strategy::default(),
    };
    let returns = args.input.read()?;
    let forecast = with_progress(|control| crate::forecast(&returns, &strategy, control))?;
    print::emit(if args.json { format!("{:#}\n", json!(forecast)) } else { print::forecast(&forecast) })
}

#[derive(Args)]
pub struct BacktestArgs {
    #[command(flatten)]
    input: Input,
    /// A model with its defaults; may be repeated [default: auto, ledoit-wolf and equal]
    #[arg(long, value_name = "TYPE")]
    model: Vec<String>,
    /// Strategies by name, as {"name": {…}}
    #[arg(long, value_name = "JSON_OR_FILE")]
    strategies: Option<String>,
    /// The first date whose return is scored [default: the first after the longest window]
    #[arg(long, value_name = "DATE")]
    start: Option<NaiveDate>,
    /// The last date whose return is scored
    #[arg(long, value_name = "DATE")]
    end: Option<NaiveDate>,
    /// The cost of trading, in basis points of the amount traded [default: 10]
    #[arg(long, value_name = "BPS")]
    cost_bps: Option<f64>,
    /// How to compare the strategies, as {"loss": …, "resamples": …}
    #[arg(long, value_name = "JSON_OR_FILE")]
    comparison: Option<String>,
    /// Also write an HTML report
    #[arg(long, value_name = "OUT.html")]
    report: Option<PathBuf>,
    /// Print the service's JSON
    #[arg(long)]
    json: bool,
}

pub fn backtest(args: BacktestArgs) -> Result<()> {
    let strategies = args.strategies.as_deref().map(json_or_file).transpose()?.unwrap_or_default();
    let comparison = args.comparison.as_deref().map(json_or_file).transpose()?.unwrap_or_default();
    let mut settings =
        BacktestSettings { comparison, strategies, start: args.start, end: args.end, cost_bps: args.cost_bps };
    for tag in &args.model {
        let (name, strategy) = named_model(tag)?;
        if settings.strategies.insert(name, strategy).is_some() {
            return Err(format!("two strategies are named {tag}; give each once").into());
        }
    }
    let returns = args.input.read()?;
    let done = with_progress(|control| crate::backtest(&returns, &settings, control))?;
    let summary = done.summary();
    let subject = args.input.file.file_name().unwrap_or_default().to_string_lossy();
    write_report(args.report.as_deref(), || report::backtest::render(&done, &summary, &subject, false))?;
    print::emit(match args.json {
        true => print::succeeded(&done.settings, &summary),
        false => print::backtest(&done.settings, &summary),
    })
}

#[derive(Args)]
pub struct PlanArgs {
    /// The plan. If its scenarios are fitted to a dataset, that is a file
    #[arg(value_name = "JSON_OR_FILE")]
    plan: String,
    /// How to read that file, as the service's query, such as values=prices&columns=A,B
    #[arg(long, value_name = "QUERY", default_value = "")]
    read: String,
    /// A file of state variables for it
    #[arg(long, value_name = "FILE")]
    states: Option<PathBuf>,
    /// Also write an HTML report
    #[arg(long, value_name = "OUT.html")]
    report: Option<PathBuf>,
    /// Print the service's JSON
    #[arg(long)]
    json: bool,
}

pub fn plan(args: PlanArgs) -> Result<()> {
    let settings: crate::PlanSettings = json_or_file(&args.plan)?;
    let (mut returns, mut states) = Default::default();
    if let Some(file) = settings.dataset() {
        returns =
            crate::read_returns(&read_file(file.as_ref())?, &args.read.parse()?).map_err(|error| error.at(file))?.0;
    }
    if let Some(file) = &args.states {
        states = crate::ingest::read_levels(&read_file(file)?, Default::default())
            .map_err(|error| error.at(file.display()))?
            .0;
    }
    let settings = settings.checked(Some((&returns, &states)))?;
    let done = with_progress(|control| crate::plan(&settings, control))?;
    write_report(args.report.as_deref(), || report::plan::render(&settings, &done, false))?;
    print::emit(if args.json { print::succeeded(&json!({"settings": settings}), &done) } else { print::plan(&done) })
}
