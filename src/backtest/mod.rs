//! Out-of-sample tests of strategies on one history.

mod bootstrap;
mod breaches;
mod cash;
mod comparison;
mod deflated;
mod digest;
mod ledger;
mod live;
mod measures;
mod outline;
mod pairs;
mod persistence;
mod realized;
mod recorder;
mod simulation;
mod sub_periods;
mod terms;
mod track;
mod universe;
mod utility;
mod verdict;

use chrono::NaiveDate;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) use self::bootstrap::Resampled;
pub use self::breaches::Breaches;
use self::comparison::Loss;
pub(crate) use self::comparison::{Comparison, Method, Pair, cumulative_difference};
pub(crate) use self::live::{LiveForecast, scorable, track_record};
pub use self::measures::Measures;
pub(crate) use self::measures::drawdowns;
pub(crate) use self::outline::Outline;
use self::realized::Coverage;
pub(crate) use self::simulation::{SimulatedMarkets, SimulationSettings};
use self::terms::{Charges, Terms};
pub(crate) use self::terms::{Holding, RiskFree};
pub(crate) use self::track::{Track, numbers};
pub(crate) use self::universe::UniverseRecord;
pub(crate) use self::utility::{BreakEven, Range};
use crate::allocation::{Benchmark, CostModel};
use crate::control::Control;
use crate::error::{Error, Result, bail, ensure, quote};
use crate::json::{self, Stored};
use crate::market::{BARS, Currency, Frequency, RATES, Table};
use crate::strategy::{History, MemoryLimit, Resolved, Strategy, Walk, check_periods_per_year};

const MAX_NAME_CHARS: usize = 100;

/// What to backtest. It parses from the JSON that the service takes, less `dataset`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct BacktestSettings {
    /// By name. By default `auto`, `ledoit-wolf` and `equal`.
    #[serde(default)]
    pub strategies: IndexMap<String, Strategy>,
    /// The first date whose return is scored; by default the first after the longest window and the lag.
    pub start: Option<NaiveDate>,
    /// The last date whose return is scored.
    pub end: Option<NaiveDate>,
    /// The cost of trading, in basis points of the amount traded. By default each strategy pays its own proportional costs, and one without any pays 10.
    #[schema(minimum = 0, maximum = 10000)]
    pub cost_bps: Option<f64>,
    /// Whether a strategy with one rate of proportional costs pays that, and not `cost_bps`. By default it does, unless `cost_bps` is given.
    pub(crate) strategy_costs: Option<bool>,
    /// What every strategy pays, in place of its own `costs`. Its `bps`, if given, replace `cost_bps`.
    pub(crate) costs: Option<CostModel>,
    /// What cash earns, and what the Sharpe and Sortino ratios are measured against; by default 0.
    pub(crate) risk_free: Option<RiskFree>,
    /// The fee for short positions, in basis points of their value a year; by default each strategy's `borrow` cost, or else 0.
    #[schema(minimum = 0, maximum = 10000)]
    pub(crate) borrow_bps: Option<f64>,
    /// The rows between a forecast and its trade; by default 0, which trades at the close that the forecast rests on.
    #[schema(maximum = 65535)]
    pub(crate) lag: Option<u16>,
    /// The change from its last price at which an asset goes if it never trades again; by default 0.
    #[schema(minimum = -1, maximum = 1)]
    pub(crate) delisting_return: Option<f64>,
    /// By default `day` with intraday data or realized covariances, and otherwise `overnight`.
    pub(crate) holding: Option<Holding>,
    /// For each strategy that has none of its own.
    pub(crate) benchmark: Option<Benchmark>,
    /// The rows in a year, for every strategy and measure; by default measured from the dates.
    pub(crate) periods_per_year: Option<f64>,
    /// The currency of every strategy; by default the one that any of them gives.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) currency: Option<String>,
    #[serde(default)]
    pub(crate) comparison: Method,
    pub(crate) simulation: Option<SimulationSettings>,
}

impl std::str::FromStr for BacktestSettings {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        json::parse(text.as_bytes())
    }
}

impl BacktestSettings {
    /// Every side table that it names.
    pub(crate) fn tables(&self) -> Vec<String> {
        let of_benchmark = self.benchmark.as_ref().and_then(Benchmark::table).cloned();
        let rates = self.currency.as_ref().map(|_| RATES.into());
        let of_costs = self.costs.iter().flat_map(CostModel::tables).map(String::from);
        let of_cash = if let Some(RiskFree::Table { table }) = &self.risk_free { Some(table.clone()) } else { None };
        self.strategies
            .values()
            .flat_map(Strategy::tables)
            .chain(of_cash)
            .chain(of_benchmark)
            .chain(of_costs)
            .chain(rates)
            .collect()
    }

    fn lag(&self) -> usize {
        self.lag.unwrap_or(0).into()
    }

    /// Returns in two currencies cannot be compared, so one that a strategy gives holds for all.
    fn share_currency(&mut self) -> Result<Option<Currency>> {
        self.currency = self.currency.take().or(self.strategies.values().find_map(|own| own.currency.clone()));
        for (name, strategy) in &mut self.strategies {
            let agrees = strategy.currency.is_none() || strategy.currency == self.currency;
            ensure!(
                agrees,
                InvalidStrategy,
                "{}: its currency differs from the backtest's; run one for each currency",
                place(name)
            );
            strategy.currency.clone_from(&self.currency);
        }
        self.strategies.values().next().map_or(Ok(None), Strategy::currency)
    }

    /// The measures are set side by side, so a year that one strategy gives holds for all.
    fn share_periods_per_year(&mut self) -> Result<()> {
        check_periods_per_year(self.periods_per_year)?;
        self.periods_per_year = self.periods_per_year.or(self.strategies.values().find_map(|own| own.periods_per_year));
        for (name, strategy) in &mut self.strategies {
            let agrees = strategy.periods_per_year.is_none() || strategy.periods_per_year == self.periods_per_year;
            ensure!(
                agrees,
                InvalidStrategy,
                "{}: periods_per_year differs from the backtest's; give it once",
                place(name)
            );
            strategy.periods_per_year = self.periods_per_year;
        }
        Ok(())
    }
}

impl Stored<BacktestSettings> {
    /// The settings of a backtest that was queued, perhaps by an earlier release.
    pub fn resolve(&self, frequency: Frequency) -> Result<BacktestSettings> {
        let mut settings = self.parse()?;
        for (name, strategy) in &mut settings.strategies {
            *strategy = Stored::<Strategy>::new(self.json["strategies"][name].clone()).resolve(frequency)?.written;
        }
        Ok(settings)
    }
}

/// A strategy that is a model with every default, under the model's name.
pub(crate) fn named_model(tag: &str) -> Result<(String, Strategy)> {
    Ok((tag.into(), serde_json::json!({"model": {"type": tag}}).to_string().parse()?))
}

/// What a backtest found. Its serialised form also has the service's `comparison`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = BacktestSummary)]
#[non_exhaustive]
pub struct Summary {
    /// Each strategy's measures, by name.
    pub results: IndexMap<String, Measures>,
    pub(crate) comparison: Comparison,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) simulated_markets: Option<SimulatedMarkets>,
}

/// A finished backtest. Its serialised form leaves out the weights, and is not an interface.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Backtest {
    /// With the defaults filled in.
    pub(crate) settings: BacktestSettings,
    frequency: Frequency,
    /// A backtest of 0.1.0 has none, and took its frequency's.
    periods_per_year: Option<f64>,
    /// The row before the first scored one, and then every scored one.
    pub(crate) dates: Vec<NaiveDate>,
    /// The last row that each forecast used. A backtest of 0.1.0 has none, and had no lag.
    #[serde(default)]
    as_of: Vec<NaiveDate>,
    /// What cash earned in each scored period.
    #[serde(default)]
    pub(crate) risk_free: Vec<f64>,
    /// Whether some strategies paid other costs than the rest.
    #[serde(default)]
    charged_apart: bool,
    pub(crate) assets: Vec<String>,
    /// In the order of the settings' strategies.
    pub(crate) tracks: Vec<Track>,
    simulated_markets: Option<SimulatedMarkets>,
}

/// Walks each strategy through a table of decimal simple returns.
///
/// # Errors
/// Those of [`forecast`](crate::forecast), with the strategy's name. There must also be a row to score after the first window.
///
/// # Example
/// ```
/// # let file = std::fs::read("examples/prices.csv")?;
/// # let (returns, _) = weightcast::read_returns(&file, &"values=prices".parse()?)?;
/// let settings = r#"{"start": "2022-01-01", "cost_bps": 5, "strategies": {"default": {}}}"#.parse()?;
/// let done = weightcast::backtest(&returns, &settings, &Default::default())?;
/// assert_eq!(done.returns().assets(), ["default"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn backtest(returns: &Table, settings: &BacktestSettings, control: &Control) -> Result<Backtest> {
    let history = settings.history(returns)?;
    let layout = Layout::new(returns, &history, settings)?;
    let walks = layout.walks()?;
    let simulation = layout.settings.simulation.as_ref();
    control.plan(walks.len() * (layout.scored.len() + simulation.map_or(0, SimulationSettings::steps)));
    let charges: Vec<Charges> =
        walks.iter().map(|walk| layout.terms.charges(&walk.strategy.mandate, &history.table.assets)).collect();
    let mut tracks = Vec::new();
    for ((walk, charges), name) in walks.iter().zip(&charges).zip(layout.settings.strategies.keys()) {
        let track = recorder::record(walk, &layout.terms, charges, layout.coverage, control);
        tracks.push(track.map_err(|error| error.at(place(name)))?);
    }
    let simulated = simulation.map(|simulation| simulation.run(&layout, control)).transpose();
    Ok(Backtest {
        simulated_markets: simulated.map_err(|error| error.at("simulation"))?,
        charged_apart: charges.iter().any(|own| !own.are_same(&charges[0])),
        ..layout.finish(tracks)
    })
}

/// Finds every error that needs no fit, and fills in the defaults.
pub(crate) fn check(returns: &Table, settings: &BacktestSettings, memory: MemoryLimit) -> Result<BacktestSettings> {
    let history = settings.history(returns)?;
    let layout = Layout::new(returns, &history, settings)?;
    memory.check(&layout.walks()?)?;
    Ok(layout.settings)
}

fn place(name: &str) -> String {
    format!("strategy {}", quote(name))
}

struct Layout<'a> {
    history: &'a History,
    settings: BacktestSettings,
    strategies: Vec<Resolved>,
    /// Those of them on which nothing moves do not count.
    scored: std::ops::Range<usize>,
    coverage: Coverage,
    terms: Terms,
}

impl<'a> Layout<'a> {
    fn new(returns: &Table, history: &'a History, given: &BacktestSettings) -> Result<Self> {
        let mut settings = given.clone();
        if settings.strategies.is_empty() {
            let has_returns = Coverage::of(&history.table, 0..history.len()).returns;
            let tags = if has_returns { ["auto", "ledoit-wolf", "equal"] } else { ["realized-dcc", "dcw", "equal"] };
            settings.strategies = tags.into_iter().map(named_model).collect::<Result<_>>()?;
        }
        settings.share_periods_per_year()?;
        let history = history.in_currency(settings.share_currency()?)?;
        let mut strategies = Vec::new();
        let of_costs = settings.costs.iter().flat_map(CostModel::tables).filter(|name| *name != BARS);
        let mut first_forecast = history.first_row_with(of_costs).map_err(|error| error.at("costs"))?;
        for (name, strategy) in &mut settings.strategies {
            let plain = (1..=MAX_NAME_CHARS).contains(&name.chars().count()) && !name.contains(char::is_control);
            ensure!(plain, InvalidStrategy, "{}: name it with 1 to {MAX_NAME_CHARS} printable characters", place(name));
            strategy.benchmark = strategy.benchmark.take().or(settings.benchmark.clone());
            let resolved = strategy.resolve(history.frequency).map_err(|error| error.at(place(name)))?;
            let with_tables = resolved.first_row_with_tables(history).map_err(|error| error.at(place(name)))?;
            first_forecast = first_forecast.max(with_tables);
            *strategy = resolved.written.clone();
            strategies.push(resolved);
        }

        let end = settings.end.map_or(history.len(), |end| history.rows_through(end));
        let window = strategies.iter().map(|strategy| strategy.window).max().unwrap_or(1);
        let lag = usize::from(*settings.lag.get_or_insert(0));
        let start = settings
            .start
            .map_or(window.max(first_forecast + 1) + lag, |start| history.rows_before(start).max(1 + lag));
        let open: Vec<usize> = (start..end).filter(|&row| history.table.is_open(row)).collect();
        match settings.start {
            _ if !open.is_empty() => {}
            Some(date) => {
                bail!(InsufficientHistory, "there is no row to score from start {date} to the end; widen the span")
            }
            None => bail!(
                InsufficientHistory,
                "the {end} rows up to the end leave none to score after the first window of {window}{}; \
                 shorten the window, or give a start (--start DATE), such as a year after the first row",
                if lag > 0 { " and the lag" } else { "" }
            ),
        }
        (settings.start, settings.end) = (Some(history.date(start)), Some(history.date(end - 1)));
        let coverage = Coverage::of(&history.table, start..end);
        let benchmark = &strategies[0].mandate.benchmark;
        let share_a_benchmark = benchmark.is_some() && strategies.iter().all(|own| own.mandate.benchmark == *benchmark);
        settings.comparison.resolve(open.len(), coverage, share_a_benchmark).map_err(|error| error.at("comparison"))?;
        if let Some(simulation) = &mut settings.simulation {
            ensure!(coverage.returns, InvalidStrategy, "simulation needs returns; upload them, or leave it out");
            ensure!(lag == 0, InvalidStrategy, "simulation scores each forecast on the next row; leave it out, or lag");
            let needs = strategies.iter().map(|strategy| strategy.model.needs());
            simulation.resolve(history.width(), open.len(), needs).map_err(|error| error.at("simulation"))?;
        }
        let terms = settings.terms(returns, history, start..end, coverage)?;
        Ok(Self { history, settings, strategies, scored: start..end, coverage, terms })
    }

    /// The rows of the forecasts that earn the scored ones.
    fn as_of(&self) -> std::ops::Range<usize> {
        let delay = 1 + self.terms.lag;
        self.scored.start - delay..self.scored.end - delay
    }

    fn finish(self, tracks: Vec<Track>) -> Backtest {
        let history = self.history;
        let scored = || self.scored.clone().filter(|&row| self.terms.is_open[row]);
        Backtest {
            dates: std::iter::once(self.scored.start - 1).chain(scored()).map(|row| history.date(row)).collect(),
            as_of: history.table.dates[self.as_of()].to_vec(),
            risk_free: scored().map(|row| self.terms.risk_free[row]).collect(),
            periods_per_year: Some(self.terms.periods_per_year),
            settings: self.settings,
            frequency: history.frequency,
            assets: history.table.assets.clone(),
            tracks,
            charged_apart: false,
            simulated_markets: None,
        }
    }

    fn walks(&self) -> Result<Vec<Walk<'_>>> {
        let named = self.strategies.iter().zip(self.settings.strategies.keys());
        named
            .map(|(strategy, name)| {
                Walk::new(self.history, strategy, self.as_of()).and_then(Walk::checked).map_err(|e| e.at(place(name)))
            })
            .collect()
    }
}

impl Backtest {
    fn named_tracks(&self) -> impl Iterator<Item = (&String, &Track)> {
        self.settings.strategies.keys().zip(&self.tracks)
    }

    pub(crate) fn periods_per_year(&self) -> f64 {
        self.periods_per_year.unwrap_or(self.frequency.periods_per_year())
    }

    pub(crate) fn cost(&self) -> f64 {
        self.settings.cost_bps.unwrap_or_default() / 1e4
    }

    /// Such as "costs of 10 basis points".
    pub(crate) fn costs_in_words(&self) -> String {
        let is_plain = |track: &Track| {
            let at_plain_rate = |t: usize| (track.cost(t, self.cost()) - self.cost() * track.turnover[t]).abs() < 1e-12;
            (0..track.turnover.len()).all(at_plain_rate) && track.borrow_fees.iter().all(|fee| *fee == 0.0)
        };
        match self.tracks.iter().all(is_plain) {
            true => format!("costs of {} basis points", self.settings.cost_bps.unwrap_or_default()),
            false => "all costs".into(),
        }
    }

    /// Measures and compares the strategies.
    ///
    /// # Example
    /// ```
    /// # let file = std::fs::read("examples/prices.csv")?;
    /// # let (returns, _) = weightcast::read_returns(&file, &"values=prices".parse()?)?;
    /// # let settings = r#"{"strategies": {"equal": {"model": {"type": "equal"}}}}"#.parse()?;
    /// # let done = weightcast::backtest(&returns, &settings, &Default::default())?;
    /// let summary = done.summary();
    /// assert!(summary.results["equal"].volatility > 0.1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn summary(&self) -> Summary {
        let measure = |(name, track): (&String, _)| (name.clone(), Measures::of(track, self));
        let mut results: IndexMap<String, Measures> = self.named_tracks().map(measure).collect();
        let deflated = |of: &dyn Fn(&Track) -> Vec<f64>| {
            let excess =
                |track: &Track| of(track).iter().zip(&self.risk_free).map(|(earned, rate)| earned - rate).collect();
            deflated::deflated_sharpe(&self.tracks.iter().map(excess).collect::<Vec<_>>())
        };
        let both =
            deflated(&|track| track.returns.clone()).into_iter().zip(deflated(&|track| track.net_returns(self.cost())));
        for (measures, (gross, net)) in results.values_mut().zip(both) {
            measures.deflated_sharpe = gross;
            measures.net_deflated_sharpe = net;
        }
        if self.settings.comparison.loss == Some(Loss::NegativeInformationRatio) {
            let leads: Vec<Vec<f64>> = self.tracks.iter().map(|track| track.net_leads(self.cost())).collect();
            for (measures, chance) in results.values_mut().zip(deflated::deflated_sharpe(&leads)) {
                measures.net_deflated_information_ratio = chance;
            }
        }
        Summary {
            comparison: Comparison::of(self, &results),
            simulated_markets: self.simulated_markets.clone(),
            results,
        }
    }

    fn losses_of(&self, track: &Track) -> Vec<f64> {
        self.settings.comparison.loss.map(|loss| track.losses(loss, self.cost())).unwrap_or_default()
    }

    /// Each strategy's losses, by which they are compared.
    pub(crate) fn loss_series(&self) -> Vec<Vec<f64>> {
        self.tracks.iter().map(|track| self.losses_of(track)).collect()
    }

    pub(crate) fn losses(&self) -> Table {
        self.series(|track| self.losses_of(track))
    }

    /// The returns before costs, with a column for each strategy.
    ///
    /// # Example
    /// ```
    /// # let file = std::fs::read("examples/prices.csv")?;
    /// # let (returns, _) = weightcast::read_returns(&file, &"values=prices".parse()?)?;
    /// # let settings = r#"{"strategies": {"equal": {"model": {"type": "equal"}}}}"#.parse()?;
    /// # let done = weightcast::backtest(&returns, &settings, &Default::default())?;
    /// let returns = done.returns();
    /// println!("{} earned {} on {}", returns.assets()[0], returns.row(0)[0], returns.dates()[0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn returns(&self) -> Table {
        self.series(|track| track.returns.clone())
    }

    /// The returns after costs, with a column for each strategy.
    ///
    /// # Example
    /// ```
    /// # let file = std::fs::read("examples/prices.csv")?;
    /// # let (returns, _) = weightcast::read_returns(&file, &"values=prices".parse()?)?;
    /// # let settings = r#"{"strategies": {"equal": {"model": {"type": "equal"}}}}"#.parse()?;
    /// # let done = weightcast::backtest(&returns, &settings, &Default::default())?;
    /// assert!(done.net_returns().row(1)[0] < done.returns().row(1)[0]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn net_returns(&self) -> Table {
        self.series(|track| track.net_returns(self.cost()))
    }

    /// The returns of each strategy's benchmark.
    #[cfg(feature = "server")]
    pub(crate) fn benchmark_returns(&self) -> Table {
        self.series(|track| track.benchmark.clone())
    }

    fn series(&self, of: impl Fn(&Track) -> Vec<f64>) -> Table {
        let (columns, dates): (Vec<_>, _) = (self.tracks.iter().map(of).collect(), self.dates[1..].to_vec());
        let values = (0..dates.len())
            .flat_map(|row| columns.iter().map(move |column| column.get(row).copied().unwrap_or(f64::NAN)))
            .collect();
        Table::new(dates, self.settings.strategies.keys().cloned().collect(), values)
    }

    /// One strategy's forecasts. A row is dated by the last row that it used.
    ///
    /// # Example
    /// ```
    /// # let file = std::fs::read("examples/prices.csv")?;
    /// # let (returns, _) = weightcast::read_returns(&file, &"values=prices".parse()?)?;
    /// # let settings = r#"{"strategies": {"equal": {"model": {"type": "equal"}}}}"#.parse()?;
    /// # let done = weightcast::backtest(&returns, &settings, &Default::default())?;
    /// assert_eq!(done.weights("equal").unwrap().row(0), [0.05; 20]);
    /// assert!(done.weights("no such strategy").is_none());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn weights(&self, strategy: &str) -> Option<Table> {
        let index = self.settings.strategies.get_index_of(strategy)?;
        (!self.tracks[index].weights.is_empty()).then(|| self.weights_of(index))
    }

    pub(crate) fn weights_of(&self, index: usize) -> Table {
        let dates = if self.as_of.is_empty() { &self.dates[..self.dates.len() - 1] } else { &self.as_of }.to_vec();
        Table::new(dates, self.assets.clone(), self.tracks[index].weights.clone())
    }
}
