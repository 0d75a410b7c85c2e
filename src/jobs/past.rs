//! What a portfolio has issued and estimated before, as far as its next forecast needs it.

use std::collections::BTreeMap;
use std::ops::Range;

use chrono::NaiveDate;
use sqlx::PgPool;

use crate::error::Result;
use crate::json::Stored;
use crate::market::{NewNames, Renaming};
use crate::store::claims::ClaimedPortfolio;
use crate::store::datasets::DatasetInfo;
use crate::store::edits;
use crate::store::forecasts::{self, Earlier, IssuedDate};
use crate::store::lineage::Lineage;
use crate::strategy::{Forecast, History, Issued, KnownFit};

#[derive(Default)]
pub struct Past {
    pub fits: Vec<KnownFit>,
    /// The latest forecast, and then the latest of an earlier date.
    pub earlier: Vec<Earlier>,
    /// The rest is read only just after an edit.
    dates: Vec<IssuedDate>,
    /// Whether the holdings are dated by a row that an edit took back, and that has not come again. They say nothing of
    /// the rows before it.
    pub holdings_await_row: bool,
    /// Under today's names.
    pub last_served: Option<Issued>,
    /// By the version of an earlier forecast, what has become of its names.
    new_names: BTreeMap<i32, NewNames>,
}

impl Past {
    pub async fn read(pool: &PgPool, portfolio: &ClaimedPortfolio, dataset: &DatasetInfo) -> sqlx::Result<Self> {
        let mut db = pool.acquire().await?;
        let fits = forecasts::known_fits(&mut *db, portfolio).await?;
        let earlier = forecasts::previous(&mut *db, portfolio).await?;
        let mut past = Self { fits, earlier, ..Self::default() };
        let mut versions: Vec<i32> = past.earlier.iter().map(|earlier| earlier.dataset_version).collect();
        let mut last_served = None;
        let held_on = portfolio.holdings.as_ref().and_then(|holdings| holdings.parse().ok()?.as_of);
        if let Some(date) = held_on.filter(|&date| Some(date) > dataset.last_date && portfolio.mended_in > 0) {
            past.holdings_await_row = edits::has_dropped(&mut db, dataset, date).await?;
        }
        if past.holdings_await_row || versions.iter().any(|version| *version <= portfolio.mended_in) {
            past.dates = forecasts::recent_dates(&mut *db, portfolio).await?;
            let served = past.dates.iter().filter(|date| date.was_served && Some(date.as_of) < dataset.last_date);
            if let Some(last) = served.max_by_key(|date| date.id) {
                last_served = forecasts::find(&mut *db, last.id).await?;
                versions.push(last.dataset_version);
            }
        }
        if versions.iter().any(|version| Some(*version) < dataset.edited_in) {
            let lineage = Lineage::read(&mut db, dataset).await?;
            past.new_names =
                versions.into_iter().map(|version| (version, lineage.new_names(version, dataset))).collect();
        }
        past.last_served =
            last_served.and_then(|served| past.under_new_names(&served.forecast, served.dataset_version).ok());
        Ok(past)
    }

    pub fn under_new_names(&self, forecast: &Stored<Forecast>, dataset_version: i32) -> Result<Issued> {
        let mut issued: Issued = forecast.part()?;
        if let Some(new_names) = self.new_names.get(&dataset_version) {
            Renaming::new(new_names).amounts(&mut issued.weights);
        }
        Ok(issued)
    }

    /// The first of these rows that a mistake has left without a forecast. While a mistyped date is the last row, for one,
    /// no other gets any. Rows stay as they are once a later one has been served from sound data.
    pub fn first_missed_row(&self, history: &History, mended_in: i32, rows: Range<usize>) -> Option<usize> {
        let is_settled = |date: &&IssuedDate| {
            date.was_served && date.dataset_version > mended_in && date.as_of < history.date(rows.end)
        };
        let settled = self.dates.iter().filter(is_settled).map(|date| date.as_of).max();
        let after = settled.or(self.dates.iter().map(|date| date.as_of).min())?;
        let is_missed = |&row: &usize| self.dates.iter().all(|date| date.as_of != history.date(row));
        (history.rows_through(after).max(rows.start)..rows.end).find(is_missed)
    }

    pub fn was_served(&self, as_of: NaiveDate) -> bool {
        self.dates.iter().any(|date| date.was_served && date.as_of == as_of)
    }
}
