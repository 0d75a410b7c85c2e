//! Compounds an upload's rows into weeks or months.

use std::ops::Range;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{ReadOptions, Values};
use crate::error::{Result, ensure};
use crate::market::calendar::is_weekend;
use crate::market::{Field, Frequency, Table};
use crate::notice::{Finding, Notice};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Coarser {
    Weekly,
    Monthly,
}

impl Coarser {
    /// Leaves one row for each period, dated by its last, and tells what it left out. `sent` has decimal simple returns, or prices.
    pub fn compound(self, sent: &mut Table, stored: &Table, options: &ReadOptions) -> Result<Vec<Notice>> {
        let (frequency, noun) = match self {
            Self::Weekly => (Frequency::Weekly, "week"),
            Self::Monthly => (Frequency::Monthly, "month"),
        };
        ensure!(
            !sent.has(Field::Realized),
            InvalidRequest,
            "frequency does not apply to intraday data or realized covariances; leave it out"
        );
        let own = sent.frequency();
        let is_finer = |other: Frequency| other.periods_per_year() > frequency.periods_per_year();
        ensure!(
            own == frequency || is_finer(own),
            InvalidData,
            "the rows are further apart than a {noun}; leave frequency out"
        );
        ensure!(
            stored.dates.len() < 3 || !is_finer(stored.frequency()),
            InvalidData,
            "the dataset has finer rows than one a {noun}; send these to another dataset, or leave frequency out"
        );
        let period = |date: &NaiveDate| frequency.period(*date);
        let mut groups: Vec<Range<usize>> = Vec::new();
        for dates in sent.dates.chunk_by(|a, b| period(a) == period(b)) {
            let first = groups.last().map_or(0, |group| group.end);
            groups.push(first..first + dates.len());
        }

        // Part of a period would be stored as the whole, and then again when the rest is sent.
        let mut notices = Vec::new();
        if own != frequency && !options.complete {
            let mut latest = sent.dates.iter().rev().take(14).chain(stored.dates.iter().rev().take(14));
            let has_weekends = latest.any(|date| is_weekend(*date));
            // Whether a row is due in the same period as `date`, on the days that `step` leads to.
            let lacks_row = |date: NaiveDate, step: fn(&NaiveDate) -> Option<NaiveDate>| {
                let is_due = |other: &NaiveDate| match own {
                    Frequency::Daily => has_weekends || !is_weekend(*other),
                    _ => (*other - date).num_days().abs() >= 7,
                };
                std::iter::successors(step(&date), step).find(is_due).is_some_and(|due| period(&due) == period(&date))
            };
            // A price needs no earlier one of its period, and a history may begin on any day.
            let continues = |first: &NaiveDate| {
                options.values != Values::Prices
                    && stored.dates.first().is_some_and(|oldest| period(oldest) < period(first))
                    && sent.assets.iter().any(|asset| stored.assets.contains(asset))
            };
            if let Some(&first) = sent.dates.first().filter(|first| continues(first))
                && lacks_row(first, NaiveDate::pred_opt)
            {
                let fault = format!("the rows begin on {first}, in the middle of a {noun}");
                let remedy = "send its earlier rows too or, if the market was closed on those days, complete=true";
                let is_stored = stored.dates.binary_search_by_key(&period(&first), period).is_ok();
                ensure!(is_stored && groups.len() > 1, InvalidData, "{fault}; {remedy}");
                groups.remove(0);
                notices.push(Finding::PeriodAlreadyStored { first, period: noun }.into());
            }
            // Prices from the middle of a period give its return, but only a part of its bar.
            if options.values == Values::Prices
                && sent.dates.first().is_some_and(|&first| lacks_row(first, NaiveDate::pred_opt))
            {
                for field in Field::BARS {
                    let cells = groups[0].end * sent.assets.len();
                    if sent.has(field) {
                        sent.cells_mut(field)[..cells].fill(f64::NAN);
                    }
                }
            }
            if let Some(&last) = sent.dates.last()
                && lacks_row(last, NaiveDate::succ_opt)
            {
                groups.pop();
                let remedy = "send its rows again when it is over, or with complete=true";
                ensure!(!groups.is_empty(), InvalidData, "the {noun} of {last} is not over; {remedy}");
                notices.push(Finding::PeriodNotOver { last, period: noun }.into());
            }
        }
        let mut coarse = sent.compounded(&groups, options.values == Values::Prices);
        // A period that is stored keeps its date, so that it is never counted twice.
        for date in &mut coarse.dates {
            if let Ok(row) = stored.dates.binary_search_by_key(&period(date), period) {
                *date = stored.dates[row];
            }
        }
        *sent = coarse;
        Ok(notices)
    }
}
