//! Which assets a fit takes in, and which of them drop out before the next.

mod admission;
mod fill;
mod reasons;
mod rules;
mod sample;

use std::ops::Range;

use self::admission::{Admission, Tally};
pub use self::reasons::Reason;
pub use self::rules::{Rules, UniverseSettings};
use super::{Exclusion, History, Resolved};
use crate::error::{Result, ensure, list};

/// An asset that is out from `row` on.
struct Exit {
    column: usize,
    row: usize,
    reason: Reason,
}

/// The assets of one fit, over the rows on which that fit is in force.
pub struct Universe {
    /// The first is the row of the fit.
    pub rows: Range<usize>,
    /// The columns that the model sees.
    pub members: Vec<usize>,
    /// The column of a benchmark, which is never held. It is a member if the weights rest on its risk.
    pub benchmark: Option<usize>,
    /// The members that are in the benchmark, and may not be held.
    watched: Vec<usize>,
    /// As the strategy gives them, or as measured at the fit.
    pub periods_per_year: f64,
    rules: Rules,
    /// From the first row on which a member is listed.
    window: Range<usize>,
    /// The window's rows that are no holidays, with any before that.
    open_rows: usize,
    /// Of the members.
    tallies: Vec<Tally>,
    refused: Vec<Exit>,
    dropped: Vec<Exit>,
}

impl Universe {
    pub fn new(history: &History, strategy: &Resolved, rows: Range<usize>) -> Self {
        let rules = &strategy.universe;
        let row = rows.start;
        let mut window = (row + 1).saturating_sub(strategy.window)..row + 1;
        let open = history.open_rows(window.clone());
        let benchmark = strategy.benchmark_column(history);
        let admission = Admission::new(history, strategy, rules, open, row);
        let mut members = admission.candidates();
        let is_usable =
            |&column: &usize| rules.halt(history.runs(row)[column]).is_none() && admission.tallies[column].covered > 1;
        members.extend(benchmark.filter(|_| strategy.mandate.rests_on_benchmark()).filter(is_usable));
        let watched = watched(history, strategy, open, row, &members);
        members.extend(&watched);
        members.sort_unstable();
        let tallies: Vec<Tally> = members.iter().map(|&column| admission.tallies[column]).collect();
        if let Some(oldest) = tallies.iter().map(|tally| tally.listed).max().filter(|_| rules.fills_holes()) {
            window.start = open[open.len() - oldest];
        }
        let refusal = |(column, reason): (usize, &Option<Reason>)| {
            reason.filter(|_| Some(column) != benchmark).map(|reason| Exit { column, row, reason })
        };
        let exit = |&column: &usize| {
            rows.clone().find_map(|row| rules.bars(history, row, column).map(|reason| Exit { column, row, reason }))
        };
        Self {
            refused: admission.refusals.iter().enumerate().filter_map(refusal).collect(),
            dropped: members
                .iter()
                .filter(|&&column| Some(column) != benchmark && !watched.contains(&column))
                .filter_map(exit)
                .collect(),
            periods_per_year: strategy.periods_per_year.unwrap_or_else(|| history.periods_per_year(row)),
            rules: rules.clone(),
            open_rows: open.len(),
            benchmark,
            watched,
            rows,
            members,
            window,
            tallies,
        }
    }

    /// The rows that the model sees.
    pub fn sample_rows<'a>(&self, history: &'a History) -> &'a [usize] {
        history.open_rows(self.window.clone())
    }

    /// Refuses a fit that has no assets, or too few rows for them.
    pub fn check(&self, history: &History, strategy: &Resolved) -> Result<()> {
        let date = history.date(self.rows.start);
        let assets = self.members.len();
        let why = |exclusion: Exclusion| format!("{} ({})", exclusion.asset, exclusion.reason);
        ensure!(
            !self.active(self.rows.start).is_empty(),
            InsufficientHistory,
            "no asset is usable on {date}: {}; check the data, or change the setting that is named",
            list(self.excluded(history, self.rows.start).into_iter().map(why))
        );
        if let Some(column) = self.benchmark.filter(|_| strategy.mandate.rests_on_benchmark()) {
            let name = &history.table.assets[column];
            ensure!(
                self.members.contains(&column),
                InsufficientHistory,
                "the benchmark {name} has no recent returns on {date}; add them"
            );
        }
        let rows = self.sample_rows(history).len();
        let least = strategy.model.min_rows(assets);
        ensure!(
            rows >= least,
            InsufficientHistory,
            "the fit on {date} has {rows} rows for {assets} assets, and {} needs {least}; \
             use a longer window, or a model that allows more assets than rows, such as nonlinear-shrinkage",
            strategy.model.tag
        );
        let most = strategy.model.max_assets();
        ensure!(
            assets <= most,
            InvalidStrategy,
            "the fit on {date} has {assets} assets, and this form of {} takes up to {most}; use another form, or universe.largest",
            strategy.model.tag
        );
        Ok(())
    }

    /// The positions in `members` of those still in on a row.
    pub fn active(&self, row: usize) -> Vec<usize> {
        let out = |column| {
            Some(column) == self.benchmark
                || self.watched.contains(&column)
                || self.dropped.iter().any(|exit| exit.column == column && exit.row <= row)
        };
        (0..self.members.len()).filter(|&position| !out(self.members[position])).collect()
    }

    /// The columns of those still in on a row.
    pub fn active_columns(&self, row: usize) -> Vec<usize> {
        self.active(row).into_iter().map(|position| self.members[position]).collect()
    }

    /// Whether a member still has its place in a benchmark on a row, as it does until it stops trading.
    pub fn is_listed(&self, history: &History, row: usize, position: usize) -> bool {
        self.rules.halt(history.runs(row)[self.members[position]]).is_none()
    }

    pub fn drops_on(&self, row: usize) -> bool {
        self.dropped.iter().any(|exit| exit.row == row)
    }
}

/// The benchmark's assets that only `universe.members` or `universe.largest` keeps out. The weights rest on their risk too.
fn watched(history: &History, strategy: &Resolved, open: &[usize], row: usize, members: &[usize]) -> Vec<usize> {
    let is_needed = strategy.mandate.rests_on_benchmark() && !strategy.mandate.model_has_objective;
    let Some(rules) = strategy.universe.without_choice().filter(|_| is_needed) else { return Vec::new() };
    let Some(benchmark) = strategy.benchmark_on(history, row) else { return Vec::new() };
    let mut measurable = Admission::new(history, strategy, &rules, open, row).candidates();
    measurable.retain(|column| !members.contains(column) && benchmark.has(&history.table.assets[*column]));
    measurable
}

impl Resolved {
    pub fn benchmark_column(&self, history: &History) -> Option<usize> {
        history.table.assets.binary_search(self.mandate.benchmark.as_ref()?.column()?).ok()
    }
}
