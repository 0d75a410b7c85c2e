//! Who was held in a backtest, and who was out.

use std::collections::{BTreeSet, HashMap};
use std::mem::discriminant;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::notice::{Finding, Mention, Notice, about};
use crate::numeric::{evenly, mean};
use crate::strategy::{Exclusion, Reason};

const DATES: usize = 100;

/// How many assets a strategy held over time, and who was out, when and why.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = BacktestUniverse)]
pub struct UniverseRecord {
    /// All that the dataset has, but for a benchmark.
    pub assets: usize,
    /// The number of positions, over all periods.
    pub fewest_held: usize,
    pub mean_held: f64,
    pub most_held: usize,
    /// Up to 100 evenly spaced forecasts.
    pub dates: Vec<NaiveDate>,
    /// On those dates, the assets that could be held.
    pub eligible: Vec<usize>,
    /// On those dates, the positions, with any that could not be sold.
    pub held: Vec<usize>,
    pub excluded: Vec<Absence>,
    /// The positions in assets that never traded again.
    pub delisted: Vec<Delisting>,
}

/// A run of forecasts that left an asset out, for one kind of reason.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Absence {
    pub asset: String,
    /// The `as_of` of the first of them, and of the last.
    pub from: NaiveDate,
    pub to: NaiveDate,
    /// As the first gave it.
    pub reason: String,
}

/// A position that went at its last price.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Delisting {
    pub asset: String,
    pub date: NaiveDate,
    /// Its share of the account.
    pub weight: f64,
    /// The backtest's `delisting_return`, or −1 for an asset that lost everything.
    pub last_return: f64,
}

/// Builds the record, a forecast at a time.
#[derive(Default)]
pub struct Census {
    assets: usize,
    dates: Vec<NaiveDate>,
    eligible: Vec<usize>,
    held: Vec<usize>,
    absences: Vec<Absence>,
    /// By column, the absences that still last: their reason, and their place among all.
    lasting: HashMap<usize, (Reason, usize)>,
}

/// An asset that a forecast leaves out.
pub struct Out {
    pub column: usize,
    pub reason: Reason,
    pub exclusion: Exclusion,
}

impl Census {
    pub fn of(assets: usize) -> Self {
        Self { assets, ..Self::default() }
    }

    /// `out` is `None` if it is as in the forecast before.
    pub fn add(&mut self, date: NaiveDate, out: Option<Vec<Out>>, positions: &[f64]) {
        if let Some(out) = out {
            let before = std::mem::take(&mut self.lasting);
            for Out { column, reason, exclusion } in out {
                let place = match before.get(&column) {
                    Some((earlier, place)) if discriminant(earlier) == discriminant(&reason) => *place,
                    _ => {
                        self.absences.push(Absence {
                            asset: exclusion.asset,
                            from: date,
                            to: date,
                            reason: exclusion.reason,
                        });
                        self.absences.len() - 1
                    }
                };
                self.lasting.insert(column, (reason, place));
            }
        }
        for &(_, place) in self.lasting.values() {
            self.absences[place].to = date;
        }
        self.dates.push(date);
        self.eligible.push(self.assets - self.lasting.len());
        self.held.push(positions.iter().filter(|weight| **weight != 0.0).count());
    }

    pub fn finish(self, delisted: Vec<Delisting>) -> UniverseRecord {
        let shown = evenly(self.dates.len(), DATES);
        UniverseRecord {
            assets: self.assets,
            fewest_held: self.held.iter().copied().min().unwrap_or(0),
            mean_held: mean(&self.held.iter().map(|&count| count as f64).collect::<Vec<_>>()),
            most_held: self.held.iter().copied().max().unwrap_or(0),
            dates: shown.iter().map(|&t| self.dates[t]).collect(),
            eligible: shown.iter().map(|&t| self.eligible[t]).collect(),
            held: shown.iter().map(|&t| self.held[t]).collect(),
            excluded: self.absences,
            delisted,
        }
    }
}

impl UniverseRecord {
    pub fn notices(&self) -> Vec<Notice> {
        let out: BTreeSet<&String> = self.excluded.iter().map(|absence| &absence.asset).collect();
        let count = out.len();
        let excluded = about(out, |assets| Finding::AssetsExcluded { count, total: self.assets, assets });
        let describe = |gone: &Delisting| {
            let [share, change] = [gone.weight, gone.last_return].map(|share| 100.0 * share);
            Mention::with(
                &gone.asset,
                format_args!("({share:.1}% of the account, changed by {change:.0}% on {})", gone.date),
            )
        };
        let delisted = about(self.delisted.iter().map(describe), |assets| Finding::Delisted { assets });
        excluded.into_iter().chain(delisted).collect()
    }
}

/// The assets that some strategies could hold at a time when others could not.
pub fn differences<'a>(records: &[&'a UniverseRecord]) -> BTreeSet<&'a String> {
    let by_asset = |record: &&'a UniverseRecord| {
        let mut spans = HashMap::<&String, Vec<_>>::new();
        record
            .excluded
            .iter()
            .for_each(|absence| spans.entry(&absence.asset).or_default().push(absence.from..=absence.to));
        spans
    };
    let spans: Vec<_> = records.iter().map(by_asset).collect();
    let differs = |absence: &&Absence| {
        let all_exclude = |date: NaiveDate| {
            spans
                .iter()
                .all(|own| own.get(&absence.asset).is_some_and(|spans| spans.iter().any(|span| span.contains(&date))))
        };
        !all_exclude(absence.from) || !all_exclude(absence.to)
    };
    records.iter().flat_map(|record| &record.excluded).filter(differs).map(|absence| &absence.asset).collect()
}
