//! The commands that need no database.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use chrono::NaiveDate;
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use serde::de::DeserializeOwned;
use serde_json::json;

use super::input::{Input, Sides, read_file, write_file, write_table};
use super::{Result, print};
use crate::allocation::Benchmark;
use crate::backtest::{Backtest, BacktestSettings, RiskFree, named_model};
use crate::notice::{Finding, Notice};
use crate::strategy::{Holdings, KnownPrices, OrderRequest, PriceCheck, forecast_from};
use crate::{Control, Strategy, json, report};

fn write_report(path: Option<&Path>, page: impl FnOnce() -> String) -> Result<()> {
    path.map_or(Ok(()), |path| write_file(path, page()))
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
    #[command(flatten)]
    sides: Sides,
    /// The rows in a year [default: measured from the dates]
    #[arg(long, value_name = "ROWS")]
    periods_per_year: Option<f64>,
    /// A model with its defaults, such as rls-ref [default: auto]
    #[arg(long, value_name = "TYPE", conflicts_with = "strategy")]
    model: Option<String>,
    /// A whole strategy
    #[arg(long, value_name = "JSON_OR_FILE")]
    strategy: Option<String>,
    /// The currency to convert every return into, which needs --assets and --rates
    #[arg(long, value_name = "CODE")]
    currency: Option<String>,
    /// What is held, as {"positions": …, "cash": …, "prices": …} or {"weights": …}. Positions give orders
    #[arg(long, value_name = "JSON_OR_FILE")]
    holdings: Option<String>,
    /// How to make the orders, as {"prices": …, "lot_size": …} [default: the holdings' prices]
    #[arg(long, value_name = "JSON_OR_FILE", requires = "holdings")]
    orders: Option<String>,
    /// Print the service's JSON
    #[arg(long)]
    json: bool,
}

pub fn forecast(args: ForecastArgs) -> Result<()> {
    let mut strategy: Strategy = match (&args.model, &args.strategy) {
        (Some(tag), _) => named_model(tag)?.1,
        (_, Some(strategy)) => json_or_file(strategy)?,
        _ => Strategy::default(),
    };
    strategy.periods_per_year = args.periods_per_year.or(strategy.periods_per_year);
    strategy.currency = args.currency.or(strategy.currency);
    let mut holdings: Option<Holdings> = args.holdings.as_deref().map(json_or_file).transpose()?;
    let request = order_request(args.orders.as_deref(), holdings.as_ref())?;
    if holdings.is_some() && request.is_none() && !strategy.is_path_dependent() {
        eprintln!("{}", Notice::from(Finding::HoldingsUnused));
    }
    let dataset = args.input.dataset()?;
    let quotes = dataset.anchors.into_iter().map(|(asset, anchor)| (asset, anchor.quote())).collect();
    let returns = args.sides.add_to(dataset.returns)?;
    holdings.iter_mut().try_for_each(|holdings| holdings.admit(&returns, &strategy))?;
    let forecast = with_progress(|control| forecast_from(holdings.as_ref(), &returns, &strategy, control))?;
    let mut trades = None;
    if let (Some(mut request), Some(holdings)) = (request, &holdings) {
        request.follow(&returns.attributes.identifiers(returns.assets()))?;
        if forecast.stale && !request.allow_stale {
            return Err("the file's last rows are incomplete, so the forecast is stale; complete them, give --complete, or add \"allow_stale\": true to --orders".into());
        }
        let known = KnownPrices { returns: &returns, quotes: &quotes, check: PriceCheck::Refuse };
        trades = Some(request.trades(holdings, &forecast, &known)?);
    }
    if !args.json {
        return print::emit(
            print::forecast(&forecast) + &trades.map_or(String::new(), |trades| print::trades(&trades, &forecast)),
        );
    }
    let mut answer = json!(forecast);
    if let Some(trades) = trades {
        answer["trades"] = json!(trades);
    }
    print::emit(format!("{answer:#}\n"))
}

/// The request for orders, if one is given or the holdings have prices. Those stand where it gives none.
fn order_request(given: Option<&str>, holdings: Option<&Holdings>) -> Result<Option<OrderRequest>> {
    let prices = holdings.and_then(|holdings| holdings.prices.clone());
    if given.is_none() && prices.is_none() {
        return Ok(None);
    }
    let mut fields: serde_json::Map<String, serde_json::Value> = json_or_file(given.unwrap_or("{}"))?;
    fields.entry("prices").or_insert(json!(prices.unwrap_or_default()));
    let request: OrderRequest =
        json::parse(json!(fields).to_string().as_bytes()).map_err(|error| error.at("orders"))?;
    holdings.iter().try_for_each(|holdings| request.check(holdings))?;
    Ok(Some(request))
}

#[derive(Args)]
pub struct BacktestArgs {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    sides: Sides,
    /// The rows in a year [default: measured from the dates]
    #[arg(long, value_name = "ROWS")]
    periods_per_year: Option<f64>,
    /// A model with its defaults; may be repeated [default: auto, ledoit-wolf and equal]
    #[arg(long, value_name = "TYPE")]
    model: Vec<String>,
    /// A strategy, which takes its file's name; may be repeated
    #[arg(long, value_name = "JSON_OR_FILE")]
    strategy: Vec<String>,
    /// Strategies by name, as {"name": {…}}
    #[arg(long, value_name = "JSON_OR_FILE")]
    strategies: Option<String>,
    /// The first date whose return is scored [default: the first after the longest window]
    #[arg(long, value_name = "DATE")]
    start: Option<NaiveDate>,
    /// The last date whose return is scored
    #[arg(long, value_name = "DATE")]
    end: Option<NaiveDate>,
    /// The cost of trading, in basis points of the amount traded [default: the strategy's own, or else 10]
    #[arg(long, value_name = "BPS")]
    cost_bps: Option<f64>,
    /// What every strategy pays in place of its own costs, as {"bps": …, "impact": …, "risk_multiple": …}
    #[arg(long, value_name = "JSON_OR_FILE")]
    costs: Option<String>,
    /// What cash earns: an annual rate such as 0.04, or the name of a column [default: 0]
    #[arg(long, value_name = "RATE_OR_COLUMN", allow_negative_numbers = true)]
    risk_free: Option<String>,
    /// What cash earns: a file with one column of annual yields as decimals, or the name of such a table in --with
    #[arg(long, value_name = "FILE_OR_TABLE", conflicts_with = "risk_free")]
    risk_free_table: Option<String>,
    /// For each strategy without its own: the name of a column, or weights by asset as JSON
    #[arg(long, value_name = "COLUMN_OR_JSON")]
    benchmark: Option<String>,
    /// The currency of every strategy, which needs --assets and --rates
    #[arg(long, value_name = "CODE")]
    currency: Option<String>,
    /// The fee for short positions, in basis points a year [default: 0]
    #[arg(long, value_name = "BPS")]
    borrow_bps: Option<f64>,
    /// The rows between a forecast and its trade [default: 0]
    #[arg(long, value_name = "ROWS")]
    lag: Option<u16>,
    /// The change from its last price at which an asset goes if it never trades again [default: 0]
    #[arg(long, value_name = "RETURN", allow_negative_numbers = true)]
    delisting_return: Option<f64>,
    /// With intraday data, whether positions are closed each day [default: day]
    #[arg(long, value_name = "HOLDING", value_parser = ["day", "overnight"])]
    holding: Option<String>,
    /// Also write the weights as CSV, or as .parquet or .arrow. With several strategies, each gets a file such as OUT-equal.csv
    #[arg(long, value_name = "OUT.csv")]
    weights: Option<PathBuf>,
    /// Also write the returns before costs as CSV, with a column for each strategy
    #[arg(long, value_name = "OUT.csv")]
    returns: Option<PathBuf>,
    /// The same after costs
    #[arg(long, value_name = "OUT.csv")]
    net_returns: Option<PathBuf>,
    /// How to compare the strategies, as {"loss": …, "resamples": …}
    #[arg(long, value_name = "JSON_OR_FILE")]
    comparison: Option<String>,
    /// Also walk the strategies through simulated markets, as {"paths": …, "rows": …} or {}
    #[arg(long, value_name = "JSON_OR_FILE")]
    simulation: Option<String>,
    /// Also write an HTML report
    #[arg(long, value_name = "OUT.html")]
    report: Option<PathBuf>,
    /// Print the service's JSON
    #[arg(long)]
    json: bool,
}

fn named_strategy(text: &str) -> Result<(String, crate::Strategy)> {
    let stem = Path::new(text).file_stem().filter(|_| !text.trim_start().starts_with('{'));
    Ok((stem.map_or("strategy".into(), |stem| stem.to_string_lossy().into()), json_or_file(text)?))
}

pub fn backtest(mut args: BacktestArgs) -> Result<()> {
    let yields =
        args.risk_free_table.map(|given| RiskFree::Table { table: args.sides.name_or_add(given, "risk-free") });
    let strategies = args.strategies.as_deref().map(json_or_file).transpose()?.unwrap_or_default();
    let comparison = args.comparison.as_deref().map(json_or_file).transpose()?.unwrap_or_default();
    let mut settings = BacktestSettings {
        comparison,
        simulation: args.simulation.as_deref().map(json_or_file).transpose()?,
        strategies,
        currency: args.currency,
        start: args.start,
        end: args.end,
        cost_bps: args.cost_bps,
        costs: args.costs.as_deref().map(json_or_file).transpose()?,
        risk_free: args.risk_free.map(|text| text.parse().map_or(RiskFree::Column(text), RiskFree::Annual)).or(yields),
        strategy_costs: None,
        borrow_bps: args.borrow_bps,
        lag: args.lag,
        benchmark: args
            .benchmark
            .map(|text| if text.starts_with('{') { json_or_file(&text) } else { Ok(Benchmark::Column(text)) })
            .transpose()?,
        periods_per_year: args.periods_per_year,
        delisting_return: args.delisting_return,
        holding: args.holding.map(|word| serde_json::from_value(json!(word))).transpose()?,
    };
    let given = args.strategy.iter().map(|text| named_strategy(text));
    for named in given.chain(args.model.iter().map(|tag| Ok(named_model(tag)?))) {
        let (name, strategy) = named?;
        if settings.strategies.insert(name.clone(), strategy).is_some() {
            return Err(
                format!("two strategies are named {name}; give each once, or name them with --strategies").into()
            );
        }
    }
    let returns = args.sides.add_to(args.input.read()?)?;
    let done = with_progress(|control| crate::backtest(&returns, &settings, control))?;
    let summary = done.summary();
    let subject = args.input.subject();
    write_report(args.report.as_deref(), || report::backtest::render(&done, &summary, &subject, &[]))?;
    if let Some(path) = &args.weights {
        write_weights(path, &done)?;
    }
    if let Some(path) = &args.returns {
        write_table(path, &done.returns())?;
    }
    if let Some(path) = &args.net_returns {
        write_table(path, &done.net_returns())?;
    }
    print::emit(match args.json {
        true => print::succeeded(&done.settings, &summary),
        false => print::backtest(&done, &summary),
    })
}

fn write_weights(path: &Path, done: &Backtest) -> Result<()> {
    let names = &done.settings.strategies;
    if names.len() == 1 {
        return write_table(path, &done.weights_of(0));
    }
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let ending = path.extension().map_or("csv".into(), |ending| ending.to_string_lossy());
    let mut taken = HashSet::new();
    for (index, name) in names.keys().enumerate() {
        // A strategy's name is the user's text, and must not lead into another folder.
        let mut part: String = name.chars().map(|c| if c.is_alphanumeric() || c == '-' { c } else { '_' }).collect();
        while !taken.insert(part.to_lowercase()) {
            part.push('_');
        }
        write_table(&path.with_file_name(format!("{stem}-{part}.{ending}")), &done.weights_of(index))?;
    }
    Ok(())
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
    /// Print only what the policy holds at a later trade, given as {"period": …, "states": …, "wealth": …}
    #[arg(long, value_name = "JSON_OR_FILE")]
    at: Option<String>,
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
        let read = crate::read_with_notices(&read_file(file.as_ref())?, &args.read.parse()?);
        let notices;
        (returns, notices) = read.map_err(|error| error.at(file))?;
        notices.iter().for_each(|notice| eprintln!("{notice}"));
    }
    if let Some(file) = &args.states {
        states = crate::ingest::read_levels(&read_file(file)?, Default::default())
            .map_err(|error| error.at(file.display()))?
            .0;
    }
    let settings = settings.checked(Some((&returns, &states)))?;
    let situation = args.at.as_deref().map(json_or_file).transpose()?;
    let done = with_progress(|control| crate::plan(&settings, control))?;
    write_report(args.report.as_deref(), || report::plan::render(&settings, &done, false))?;
    if let Some((situation, policy)) = situation.zip(done.policy.as_ref()) {
        let choice = policy.choose(&situation)?;
        return print::emit(if args.json { format!("{:#}\n", json!(choice)) } else { print::choice(&choice) });
    }
    print::emit(if args.json { print::succeeded(&json!({"settings": settings}), &done) } else { print::plan(&done) })
}
