//! Which assets a fit takes in, and which of them drop out before the next.

use std::ops::Range;
use std::sync::Arc;

use super::history::{History, Runs};
use super::{Exclusion, Resolved};
use crate::error::{Result, ensure, list};
use crate::models::{Context, Filter, Sample};
use crate::numeric::{Matrix, Vector};

/// The checked universe settings.
#[derive(Clone, Copy, Debug)]
pub struct Rules {
    pub min_coverage: f64,
    pub max_gap: u16,
    pub max_flat: Option<u16>,
}

impl Rules {
    pub fn check(&self) -> Result<()> {
        let coverage = self.min_coverage;
        ensure!(
            (0.0..=1.0).contains(&coverage),
            InvalidStrategy,
            "min_coverage is {coverage}; give a share from 0 to 1"
        );
        ensure!(self.max_gap > 0, InvalidStrategy, "max_gap is 0; give 1 or more");
        ensure!(self.max_flat != Some(0), InvalidStrategy, "max_flat is 0; give 1 or more, or null to turn it off");
        Ok(())
    }

    fn is_flat(&self, runs: Runs) -> bool {
        self.max_flat.is_some_and(|limit| runs.flat >= limit)
    }

    fn halt(&self, runs: Runs) -> Option<Reason> {
        match runs {
            _ if !runs.listed() => Some(Reason::Unlisted),
            _ if runs.missing >= self.max_gap => Some(Reason::Missing(runs.missing)),
            _ if self.is_flat(runs) => Some(Reason::Flat(runs.flat)),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
enum Reason {
    Unlisted,
    Missing(u16),
    Flat(u16),
    Coverage(usize),
    Constant,
}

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
    window: Range<usize>,
    /// The members with gaps in the window, and how many.
    gaps: Vec<(usize, usize)>,
    refused: Vec<Exit>,
    dropped: Vec<Exit>,
}

impl Universe {
    pub fn new(history: &History, strategy: &Resolved, rows: Range<usize>) -> Self {
        let (rules, row) = (strategy.universe, rows.start);
        let window = (row + 1).saturating_sub(strategy.window + strategy.model.look_back(history.frequency))..row + 1;
        let open = history.open_rows(window.clone());

        #[derive(Clone, Copy)]
        struct Tally {
            covered: usize,
            frozen: bool,
            lowest: f64,
            highest: f64,
        }
        let blank = Tally { covered: 0, frozen: false, lowest: f64::INFINITY, highest: f64::NEG_INFINITY };
        let mut tallies = vec![blank; history.width()];
        // Backwards, so that a flat run is known to be long before its first rows are reached.
        for &past in open.iter().rev() {
            for ((tally, &runs), &value) in tallies.iter_mut().zip(history.runs(past)).zip(history.signs(past)) {
                tally.frozen = runs.flat > 0 && (tally.frozen || rules.is_flat(runs));
                tally.covered += usize::from(runs.missing == 0 && !tally.frozen);
                tally.lowest = if value < tally.lowest { value } else { tally.lowest };
                tally.highest = if value > tally.highest { value } else { tally.highest };
            }
        }

        let (mut members, mut gaps, mut refused) = (Vec::new(), Vec::new(), Vec::new());
        for (column, (tally, &runs)) in tallies.iter().zip(history.runs(row)).enumerate() {
            let sparse = (tally.covered as f64) < rules.min_coverage * open.len() as f64 - 1e-9;
            let constant =
                strategy.model.measures_risk() && !history.is_realized() && tally.highest - tally.lowest < 1e-12;
            let unfit = sparse.then_some(Reason::Coverage(tally.covered)).or(constant.then_some(Reason::Constant));
            match rules.halt(runs).or(unfit) {
                Some(reason) => refused.push(Exit { column, row, reason }),
                None => {
                    members.push(column);
                    gaps.extend((tally.covered < open.len()).then_some((column, open.len() - tally.covered)));
                }
            }
        }
        let exit = |&column: &usize| {
            rows.clone()
                .find_map(|row| rules.halt(history.runs(row)[column]).map(|reason| Exit { column, row, reason }))
        };
        Self { dropped: members.iter().filter_map(exit).collect(), rows, members, window, gaps, refused }
    }

    /// The rows that the model sees.
    pub fn sample_rows<'a>(&self, history: &'a History) -> &'a [usize] {
        history.open_rows(self.window.clone())
    }

    pub fn sample(&self, history: &History, context: &Arc<Context>) -> Sample {
        let rows = self.sample_rows(history);
        let mut values = Vec::with_capacity(rows.len() * self.members.len());
        rows.iter().for_each(|&row| values.extend(history.moves(row, &self.members)));
        let realized: Vec<f64> = rows.iter().flat_map(|&row| history.realized(row, &self.members)).collect();
        Sample {
            realized: Matrix::from_vec(realized.len() / rows.len().max(1), rows.len(), realized),
            returns: Matrix::from_vec(self.members.len(), rows.len(), values),
            assets: self.members.iter().map(|&column| history.table.assets[column].clone()).collect(),
            dates: rows.iter().map(|&row| history.date(row)).collect(),
            context: context.clone(),
            frequency: history.frequency,
            withheld: 0,
        }
    }

    /// Gives a row to the filter, unless it is a holiday or the fit has already seen it.
    pub fn feed(&self, history: &History, row: usize, filter: &mut dyn Filter) -> Result<()> {
        if row == self.rows.start || history.is_holiday(row) {
            return Ok(());
        }
        filter.observe(&history.realized(row, &self.members).collect::<Vec<_>>());
        filter.update(&Vector::from_iterator(self.members.len(), history.moves(row, &self.members)))
    }

    /// Refuses a fit that has no assets, or too few rows for them.
    pub fn check(&self, history: &History, strategy: &Resolved) -> Result<()> {
        let (date, assets) = (history.date(self.rows.start), self.members.len());
        let why = |exclusion: Exclusion| format!("{} ({})", exclusion.asset, exclusion.reason);
        ensure!(
            assets > 0,
            InsufficientHistory,
            "no asset is usable on {date}: {}; shorten the window or lower universe.min_coverage",
            list(self.excluded(history, self.rows.start).into_iter().map(why))
        );
        let (rows, least) = (self.sample_rows(history).len(), strategy.model.min_rows(assets));
        ensure!(
            rows >= least,
            InsufficientHistory,
            "the fit on {date} has {rows} rows for {assets} assets, and {} needs {least}; \
             use a longer window, or a model that allows more assets than rows, such as nonlinear-shrinkage",
            strategy.model.tag()
        );
        Ok(())
    }

    /// The positions in `members` of those still in on a row.
    pub fn active(&self, row: usize) -> Vec<usize> {
        let out = |column| self.dropped.iter().any(|exit| exit.column == column && exit.row <= row);
        (0..self.members.len()).filter(|&position| !out(self.members[position])).collect()
    }

    /// The columns of those still in on a row.
    pub fn active_columns(&self, row: usize) -> Vec<usize> {
        self.active(row).into_iter().map(|position| self.members[position]).collect()
    }

    pub fn drops_on(&self, row: usize) -> bool {
        self.dropped.iter().any(|exit| exit.row == row)
    }

    pub fn excluded(&self, history: &History, row: usize) -> Vec<Exclusion> {
        let rows = self.sample_rows(history).len();
        let explain = |exit: &Exit| {
            let date = history.date(exit.row);
            let reason = match exit.reason {
                Reason::Unlisted => format!("it had no returns yet at the fit of {date}"),
                Reason::Missing(run) => format!("on {date} it had been missing for {run} rows (universe.max_gap)"),
                Reason::Flat(run) => format!("on {date} it had been flat for {run} rows (universe.max_flat)"),
                Reason::Coverage(covered) => {
                    format!("it covers {covered} of the {rows} rows of the fit of {date} (universe.min_coverage)")
                }
                Reason::Constant => format!("its return never varies in the fit of {date}, so its risk is unknown"),
            };
            Exclusion { asset: history.table.assets[exit.column].clone(), reason }
        };
        self.refused.iter().chain(self.dropped.iter().filter(|exit| exit.row <= row)).map(explain).collect()
    }

    /// What was filled in for the members, in the window and since.
    pub fn warnings(&self, history: &History, row: usize) -> Vec<String> {
        let name = |column: usize| &history.table.assets[column];
        let (active, mut warnings) = (self.active_columns(row), Vec::new());
        let rule = if history.is_realized() { "were filled in" } else { "count as rows without a move" };
        if !self.gaps.is_empty() {
            let gaps = list(self.gaps.iter().map(|&(column, count)| format!("{} ({count})", name(column))));
            warnings.push(format!("gaps in the window {rule}: {gaps}"));
        }
        let since = history.open_rows(self.rows.start + 1..row + 1);
        let gapped = |column: &&usize| since.iter().any(|&row| history.runs(row)[**column].missing > 0);
        let gapped = list(active.iter().filter(gapped).map(|&column| name(column)));
        if !gapped.is_empty() {
            warnings.push(format!("gaps since the fit {rule}: {gapped}"));
        }
        if 4 * active.len() <= 3 * self.members.len() {
            let (dropped, all) = (self.members.len() - active.len(), self.members.len());
            warnings.push(format!("{dropped} of {all} assets have been dropped since the fit; check the data feed"));
        }
        warnings
    }
}
