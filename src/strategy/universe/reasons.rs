//! Why assets are out, and what qualifies those that are in.

use super::{Exit, Universe};
use crate::notice::{Finding, Mention, Notice, about};
use crate::strategy::{Exclusion, History};

#[derive(Clone, Copy)]
pub enum Reason {
    Unlisted,
    Ended,
    Missing(u16),
    Flat(u16),
    NoMember,
    Coverage(usize),
    Sparse,
    Constant,
    Young { returns: usize, needed: usize },
    Twin { of: usize, correlation: f64 },
    Small,
}

impl Universe {
    fn exits(&self, row: usize) -> impl Iterator<Item = &Exit> + Clone {
        self.refused.iter().chain(self.dropped.iter().filter(move |exit| exit.row <= row))
    }

    /// The column of each asset that is out on a row, with the reason, in the order of [`Self::excluded`].
    pub fn reasons(&self, row: usize) -> impl Iterator<Item = (usize, Reason)> + Clone {
        self.exits(row).map(|exit| (exit.column, exit.reason))
    }

    pub fn excluded(&self, history: &History, row: usize) -> Vec<Exclusion> {
        let exclusion = |exit: &Exit| Exclusion {
            asset: history.table.assets[exit.column].clone(),
            reason: self.explain(history, exit),
        };
        self.exits(row).map(exclusion).collect()
    }

    fn explain(&self, history: &History, exit: &Exit) -> String {
        let date = history.date(exit.row);
        match exit.reason {
            Reason::Unlisted => format!("it had no returns yet at the fit of {date}"),
            Reason::Ended => {
                let last = (0..=exit.row).find(|&row| history.runs(row)[exit.column].ended).unwrap_or(exit.row);
                format!("it lost everything on {}; if that return is wrong, correct it", history.date(last))
            }
            Reason::Missing(run) => format!("on {date} it had been missing for {run} rows (universe.max_gap)"),
            Reason::Flat(run) => format!("on {date} it had been flat for {run} rows (universe.max_flat)"),
            Reason::NoMember => format!("on {date} it was no member (universe.members)"),
            Reason::Coverage(covered) => {
                format!(
                    "it covers {covered} of the {} rows of the fit of {date} (universe.min_coverage)",
                    self.open_rows
                )
            }
            Reason::Sparse => {
                format!(
                    "at the fit of {date} it was priced less often than the others; to hold both, read the data at its frequency"
                )
            }
            Reason::Constant => format!("its return never varies in the fit of {date}, so its risk is unknown"),
            Reason::Young { returns, needed } => {
                format!("it has {returns} returns in the fit of {date}, and needs {needed} (universe.min_history)")
            }
            Reason::Twin { of, correlation } => format!(
                "it correlates at {correlation:.3} with {} in the fit of {date} (universe.max_correlation)",
                history.table.assets[of]
            ),
            Reason::Small => format!("on {date} it had no size, or was not among the largest (universe.largest)"),
        }
    }

    /// What was filled in for the members, in the window and since, and whether few of them are left.
    pub fn notices(&self, history: &History, row: usize) -> Vec<Notice> {
        let name = |column: usize| &history.table.assets[column];
        let active = self.active_columns(row);
        let rows = self.sample_rows(history).len();
        let fills = self.rules.fills_holes();
        let mut notices = Vec::new();

        let members = || self.members.iter().zip(&self.tallies);
        let young = members().filter(|(_, tally)| fills && 2 * tally.listed < rows);
        let young = young.map(|(&column, tally)| Mention::with(name(column), format_args!("({} rows)", tally.covered)));
        notices.extend(about(young, |assets| Finding::YoungAssets { assets }));

        let treatment =
            if history.is_realized() { "were filled in" } else { "count as days on which the market was closed" };
        let gaps = members().map(|(&column, tally)| (column, if fills { tally.listed } else { rows } - tally.covered));
        let gaps = gaps.filter(|(_, count)| *count > 0);
        let gaps = gaps.map(|(column, count)| Mention::with(name(column), format_args!("({count})")));
        notices.extend(about(gaps, |assets| Finding::GapsInWindow { treatment, assets }));

        let since = history.open_rows(self.rows.start + 1..row + 1);
        let since: Vec<usize> = since.iter().copied().filter(|&row| !history.is_ordinary(row)).collect();
        let has_gap = |column: &&usize| since.iter().any(|&row| history.runs(row)[**column].missing > 0);
        let gapped = active.iter().chain(&self.benchmark).filter(has_gap).map(|&column| name(column));
        notices.extend(about(gapped, |assets| Finding::GapsSinceFit { treatment, assets }));

        let lost =
            self.exits(row).filter(|exit| exit.row > self.rows.start && !matches!(exit.reason, Reason::NoMember));
        let count = lost.clone().count();
        if 4 * count >= self.members.len() {
            let assets = lost.map(|exit| name(exit.column)).collect();
            notices.push(Finding::ManyDropped { count, total: self.members.len(), assets }.into());
        }
        // An asset that has had no return for a year is no longer listed.
        let is_listed = |exit: &&Exit| f64::from(history.runs(row)[exit.column].missing) <= self.periods_per_year;
        let out = self.exits(row).filter(is_listed).count();
        if out > active.len() {
            notices.push(Finding::MostExcluded { count: active.len(), total: active.len() + out }.into());
        }
        notices
    }
}
