//! Out-of-sample tests of strategies on one history.

mod bootstrap;
mod comparison;
mod measures;
mod outline;
mod pairs;
mod realized;
mod track;
mod utility;
mod verdict;

use chrono::NaiveDate;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) use self::bootstrap::Resampled;
pub(crate) use self::comparison::{Comparison, Method, Pair, cumulative_difference};
pub use self::measures::Measures;
pub(crate) use self::measures::drawdowns;
pub(crate) use self::outline::Outline;
use self::realized::Coverage;
pub(crate) use self::track::{Track, numbers};
pub(crate) use self::utility::Range;
use crate::control::Control;
use crate::error::{Error, Result, bail, ensure, quote};
use crate::json;
use crate::market::{Frequency, Table};
use crate::strategy::{Budget, History, Resolved, Strategy, Walk};

const DEFAULT_COST_BPS: f64 = 10.0;
const MAX_NAME_CHARS: usize = 100;

/// What to backtest. It parses from the JSON that the service takes, less `dataset`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct BacktestSettings {
    /// By name. By default `auto`, `ledoit-wolf` and `equal`.
    #[serde(default)]
    pub strategies: IndexMap<String, Strategy>,
    /// The first date whose return is scored; by default the first after the longest window.
    pub start: Option<NaiveDate>,
    /// The last date whose return is scored.
    pub end: Option<NaiveDate>,
    /// The cost of trading, in basis points of the amount traded; by default 10.
    pub cost_bps: Option<f64>,
    #[serde(default)]
    pub(crate) comparison: Method,
}

impl std::str::FromStr for BacktestSettings {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        json::parse(text.as_bytes())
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
}

/// A finished backtest. Its serialised form leaves out the weights, and is not an interface.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Backtest {
    /// With the defaults filled in.
    pub(crate) settings: BacktestSettings,
    pub(crate) frequency: Frequency,
    /// The row before the first scored one, and then every scored one.
    pub(crate) dates: Vec<NaiveDate>,
    pub(crate) assets: Vec<String>,
    /// In the order of the settings' strategies.
    pub(crate) tracks: Vec<Track>,
}

/// Walks each strategy through a table of decimal simple returns.
pub fn backtest(returns: &Table, settings: &BacktestSettings, control: &Control) -> Result<Backtest> {
    let history = History::new(returns);
    let layout = Layout::new(&history, settings)?;
    let walks = layout.walks()?;
    control.plan(walks.len() * layout.scored.len());
    let run = |(walk, name): (&Walk, &String)| {
        Track::of(walk, layout.coverage, control).map_err(|error| error.at(place(name)))
    };
    let tracks = walks.iter().zip(layout.settings.strategies.keys()).map(run).collect::<Result<_>>()?;
    let dates = history.table.dates[layout.scored.start - 1..layout.scored.end].to_vec();
    Ok(Backtest {
        settings: layout.settings,
        frequency: history.frequency,
        dates,
        assets: history.table.assets.clone(),
        tracks,
    })
}

/// Finds every error that needs no fit, and fills in the defaults.
pub(crate) fn check(returns: &Table, settings: &BacktestSettings, budget: Budget) -> Result<BacktestSettings> {
    let history = History::new(returns);
    let layout = Layout::new(&history, settings)?;
    budget.check(&layout.walks()?)?;
    Ok(layout.settings)
}

fn place(name: &str) -> String {
    format!("strategy {}", quote(name))
}

struct Layout<'a> {
    history: &'a History,
    settings: BacktestSettings,
    strategies: Vec<Resolved>,
    scored: std::ops::Range<usize>,
    coverage: Coverage,
}

impl<'a> Layout<'a> {
    fn new(history: &'a History, given: &BacktestSettings) -> Result<Self> {
        let mut settings = given.clone();
        let cost = *settings.cost_bps.get_or_insert(DEFAULT_COST_BPS);
        ensure!((0.0..=1e4).contains(&cost), InvalidStrategy, "cost_bps is {cost}; give a number from 0 to 10000");
        if settings.strategies.is_empty() {
            let has_returns = Coverage::of(&history.table, 0..history.len()).returns;
            let tags = if has_returns { ["auto", "ledoit-wolf", "equal"] } else { ["realized-dcc", "dcw", "equal"] };
            settings.strategies = tags.into_iter().map(named_model).collect::<Result<_>>()?;
        }
        let mut strategies = Vec::new();
        for (name, strategy) in &mut settings.strategies {
            let plain = (1..=MAX_NAME_CHARS).contains(&name.chars().count()) && !name.contains(char::is_control);
            ensure!(plain, InvalidStrategy, "{}: name it with 1 to {MAX_NAME_CHARS} printable characters", place(name));
            let resolved = strategy.resolve(history.frequency).map_err(|error| error.at(place(name)))?;
            *strategy = resolved.written.clone();
            strategies.push(resolved);
        }

        let end = settings.end.map_or(history.len(), |end| history.rows_through(end));
        let window = strategies.iter().map(|strategy| strategy.window).max().unwrap_or(1);
        let start = settings.start.map_or(window, |start| history.rows_before(start).max(1));
        match settings.start {
            _ if start < end => {}
            Some(date) => {
                bail!(InsufficientHistory, "there is no row to score from start {date} to the end; widen the span")
            }
            None => bail!(
                InsufficientHistory,
                "the {end} rows up to the end leave none to score after the first window of {window}; \
                 shorten the window, or give a start"
            ),
        }
        (settings.start, settings.end) = (Some(history.date(start)), Some(history.date(end - 1)));
        let coverage = Coverage::of(&history.table, start..end);
        settings.comparison.resolve(end - start, coverage).map_err(|error| error.at("comparison"))?;
        Ok(Self { history, settings, strategies, scored: start..end, coverage })
    }

    fn walks(&self) -> Result<Vec<Walk<'_>>> {
        let as_of = self.scored.start - 1..self.scored.end - 1;
        let named = self.strategies.iter().zip(self.settings.strategies.keys());
        named
            .map(|(strategy, name)| {
                Walk::new(self.history, strategy, as_of.clone()).and_then(Walk::checked).map_err(|e| e.at(place(name)))
            })
            .collect()
    }
}

impl Backtest {
    fn named_tracks(&self) -> impl Iterator<Item = (&String, &Track)> {
        self.settings.strategies.keys().zip(&self.tracks)
    }

    pub(crate) fn cost(&self) -> f64 {
        self.settings.cost_bps.unwrap_or(DEFAULT_COST_BPS) / 1e4
    }

    /// Measures and compares the strategies.
    pub fn summary(&self) -> Summary {
        let measure = |(name, track): (&String, _)| {
            (name.clone(), Measures::of(track, &self.dates[1..], self.cost(), self.frequency))
        };
        let results = self.named_tracks().map(measure).collect();
        Summary { comparison: Comparison::of(self, &results), results }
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
    pub fn returns(&self) -> Table {
        self.series(|track| track.returns.clone())
    }

    /// The returns after costs, with a column for each strategy.
    pub fn net_returns(&self) -> Table {
        self.series(|track| track.net_returns(self.cost()))
    }

    fn series(&self, of: impl Fn(&Track) -> Vec<f64>) -> Table {
        let (columns, dates): (Vec<_>, _) = (self.tracks.iter().map(of).collect(), self.dates[1..].to_vec());
        let values = (0..dates.len())
            .flat_map(|row| columns.iter().map(move |column| column.get(row).copied().unwrap_or(f64::NAN)))
            .collect();
        Table::new(dates, self.settings.strategies.keys().cloned().collect(), values)
    }

    /// One strategy's weights. A row is dated by the last row that it used.
    pub fn weights(&self, strategy: &str) -> Option<Table> {
        let index = self.settings.strategies.get_index_of(strategy)?;
        (!self.tracks[index].weights.is_empty()).then(|| self.weights_of(index))
    }

    pub(crate) fn weights_of(&self, index: usize) -> Table {
        let dates = self.dates[..self.dates.len() - 1].to_vec();
        Table::new(dates, self.assets.clone(), self.tracks[index].weights.clone())
    }
}
