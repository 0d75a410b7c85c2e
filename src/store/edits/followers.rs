//! The portfolios on a dataset follow its edit: their strategies and holdings take the new names, and keep no lost date.

use chrono::{Datelike, NaiveDate};
use serde::de::DeserializeOwned;
use serde_json::json;
use sqlx::PgConnection;
use sqlx::types::Json;

use super::{Draft, Failure, Result};
use crate::error::list;
use crate::ingest::Anchors;
use crate::json::Stored;
use crate::market::calendar::LONGEST_HOLIDAY_DAYS;
use crate::market::{NewNames, Renaming};
use crate::notice::Finding;
use crate::store::changes::{self, Cause, Kind};
use crate::store::datasets::{self, DatasetInfo};
use crate::store::document;
use crate::store::keys::Author;
use crate::store::portfolios::{self, Portfolio};

/// Those of the names that an edit has taken away.
fn lost<'a>(names: impl IntoIterator<Item = &'a String>, after: &DatasetInfo) -> Option<String> {
    Some(list(names.into_iter().filter(|name| *name != "*" && !after.assets.contains(name))))
        .filter(|lost| !lost.is_empty())
}

impl Draft<'_> {
    /// Refuses the edit if it would break any of them.
    pub(super) async fn bring_portfolios_along(
        &mut self,
        tx: &mut PgConnection,
        after: &DatasetInfo,
        author: Author,
    ) -> Result<()> {
        let cause = Cause { author, by_edit: true };
        let mut broken = Vec::new();
        let mut moved = Vec::new();
        let mut mended = Vec::new();
        for mut portfolio in portfolios::lock_followers(tx, after.id).await? {
            let tables = portfolio.strategy.tables(&portfolio.await_tables);
            let has_other_data = self.has_other_returns
                || self.has_other_labels
                || tables.iter().any(|name| self.changed_tables.contains(name));
            if !has_other_data && !self.moves_every_portfolio() {
                continue;
            }
            let mut faults = self.lost_inputs(&portfolio, &tables, after);
            faults.extend(self.follow_definition(tx, &mut portfolio, after, cause).await?);
            faults.extend(self.follow_holdings(tx, &portfolio, after, cause).await?);
            broken.extend((!faults.is_empty()).then(|| format!("{} {}", portfolio.name, faults.join(", and "))));
            moved.push(portfolio.id);
            mended.extend(has_other_data.then_some(portfolio.id));
            self.outcome.portfolios.push(portfolio.name);
        }
        if !broken.is_empty() {
            return Err(Failure::InUse(broken));
        }
        // A worker that claims one of them must not set its new strategy against the old version.
        // The others stay up to date, if they were.
        let query = "UPDATE portfolios SET dataset_version = $2, due = due + (id = ANY ($3) OR dataset_version < $2 - 1)::integer,
                         mended_in = CASE WHEN id = ANY ($4) THEN $2 ELSE mended_in END
                     WHERE dataset_id = $1";
        sqlx::query(query).bind(after.id).bind(after.version).bind(moved).bind(mended).execute(tx).await?;
        Ok(())
    }

    /// What is wrong with a portfolio that needs a table or an attribute which the edit has taken away.
    fn lost_inputs(&self, portfolio: &Portfolio, tables: &[String], after: &DatasetInfo) -> Vec<String> {
        let is_lost = |name: &&String| self.before.all_tables().contains(name) && !after.all_tables().contains(name);
        let of_table = |name: &String| match name.strip_prefix('@') {
            Some(reserved) => format!("needs the {reserved}"),
            None => format!("names the side table {name}"),
        };
        let is_lost_attribute =
            |name: &String| self.before.attributes.contains(name) && !after.attributes.contains(name);
        let attributes = portfolio.strategy.attributes().into_iter().filter(is_lost_attribute);
        tables
            .iter()
            .filter(is_lost)
            .map(of_table)
            .chain(attributes.map(|name| format!("needs the attribute {name}")))
            .collect()
    }

    /// A definition or holdings to follow the edit from, and what becomes of their names.
    ///
    /// A merge loses which of two assets was meant. So a revert goes back to what was put, under the names of that time.
    async fn source<T: DeserializeOwned>(
        &self,
        tx: &mut PgConnection,
        portfolio: &Portfolio,
        after: &DatasetInfo,
        are_holdings: bool,
        now: T,
    ) -> Result<(T, NewNames)> {
        if let Some(lineage) = &self.lineage
            && let Some(put) = changes::as_put(tx, portfolio.id, after.id, are_holdings).await?
        {
            let document = put.document.map(|document| Stored::<T>::new(document).parse()).transpose()?;
            return Ok((document.unwrap_or(now), lineage.new_names(put.dataset_version, after)));
        }
        Ok((now, self.new_names.clone()))
    }

    /// The most days from one row to the next.
    fn longest_step(&self) -> i64 {
        (1.5 * 365.0 / self.shape.frequency.periods_per_year()).max(LONGEST_HOLIDAY_DAYS) as i64
    }

    /// Whether a date is that of a dropped row which lay far beyond the others. One that followed on will be sent again.
    fn was_mistyped(&self, date: NaiveDate, after: &DatasetInfo) -> bool {
        let up_to_it =
            self.dropped_dates.iter().copied().filter(|&dropped| Some(dropped) > after.last_date && dropped <= date);
        let dates: Vec<NaiveDate> = after.last_date.into_iter().chain(up_to_it).collect();
        dates.last() == Some(&date) && dates.windows(2).any(|pair| (pair[1] - pair[0]).num_days() > self.longest_step())
    }

    /// Says what is wrong, if the definition cannot follow.
    async fn follow_definition(
        &self,
        tx: &mut PgConnection,
        portfolio: &mut Portfolio,
        after: &DatasetInfo,
        cause: Cause,
    ) -> Result<Option<String>> {
        let before = portfolio.definition();
        let (source, new_names) = self.source(tx, portfolio, after, false, before.clone()).await?;
        portfolio.strategy = Stored::new(source["strategy"].clone());
        // One that does not resolve has no forecasts either, until it is put again.
        let Ok(resolved) = portfolio.strategy.resolve(self.before.frequency) else { return Ok(None) };
        let mut strategy = resolved.written;
        let mut renaming = Renaming::new(&new_names);
        strategy.rename(&mut renaming);
        if let Some(lost) = lost(&renaming.met, after) {
            return Ok(Some(format!("names {lost} in its strategy")));
        }
        if !renaming.clashes.is_empty() {
            return Ok(Some(format!("would have two different numbers for {}", list(&renaming.clashes))));
        }
        if renaming.has_changed {
            portfolio.strategy = Stored::new(json!(strategy));
        }
        // By default it starts on the day after the last row.
        if portfolio.start.pred_opt().is_some_and(|last| self.was_mistyped(last, after)) {
            portfolio.start = after.last_date.and_then(|last| last.succ_opt()).unwrap_or(portfolio.start);
        }
        if portfolio.definition() != before {
            let query = sqlx::query("UPDATE portfolios SET strategy = $2::json, start = $3 WHERE id = $1");
            query
                .bind(portfolio.id)
                .bind(document(&portfolio.strategy)?)
                .bind(portfolio.start)
                .execute(&mut *tx)
                .await?;
            changes::add_definition(tx, portfolio.id, cause, Some(&before), &portfolio.definition()).await?;
        }
        Ok(None)
    }

    /// Says what is wrong, if the holdings cannot follow.
    async fn follow_holdings(
        &mut self,
        tx: &mut PgConnection,
        portfolio: &Portfolio,
        after: &DatasetInfo,
        cause: Cause,
    ) -> Result<Option<String>> {
        let Some(before) = portfolios::holdings(&mut *tx, portfolio.id).await? else { return Ok(None) };
        let (mut holdings, new_names) = self.source(tx, portfolio, after, true, before.clone()).await?;
        holdings.as_of = before.as_of;
        holdings.rename(&new_names);
        for amounts in holdings.positions.iter_mut().chain(&mut holdings.weights) {
            amounts.retain(|asset, amount| *amount != 0.0 || after.assets.contains(asset));
            if let Some(lost) = lost(amounts.keys(), after) {
                return Ok(Some(format!("has {lost} in its holdings")));
            }
        }
        if let Some(was) = holdings.as_of.filter(|&date| self.was_mistyped(date, after)) {
            holdings.as_of = self.true_date(tx, portfolio, was).await?.or(after.last_date);
            let redated = |now| Finding::HoldingsRedated { portfolio: portfolio.name.clone(), was, now }.into();
            self.outcome.notices.extend(holdings.as_of.map(redated));
        }

        let query = sqlx::query_scalar("SELECT holdings_anchors FROM portfolios WHERE id = $1").bind(portfolio.id);
        let anchors: Option<Json<Anchors>> = query.fetch_one(&mut *tx).await?;
        let follow = |Json(anchors): Json<Anchors>| -> Anchors {
            let standing = anchors.into_iter().filter(|(_, anchor)| !self.dropped_dates.contains(&anchor.dates()[1]));
            standing.map(|(name, anchor)| (self.new_names.get(&name).cloned().unwrap_or(name), anchor)).collect()
        };
        // They are the same holdings, so `holdings_version` stays.
        let query = sqlx::query("UPDATE portfolios SET holdings = $2::json, holdings_anchors = $3::json WHERE id = $1");
        let anchors = anchors.map(follow).as_ref().map(document).transpose()?;
        query.bind(portfolio.id).bind(document(&holdings)?).bind(anchors).execute(&mut *tx).await?;
        changes::add(tx, portfolio.id, Kind::Holdings, cause, Some(&before), Some(&holdings)).await?;
        Ok(None)
    }

    /// Holdings are by default dated by the last row. This is the date that they would have had without the mistyped one.
    async fn true_date(
        &self,
        tx: &mut PgConnection,
        portfolio: &Portfolio,
        mistyped: NaiveDate,
    ) -> Result<Option<NaiveDate>> {
        let Some(put) = changes::as_put(&mut *tx, portfolio.id, self.before.id, true).await? else { return Ok(None) };
        let Some(then) = datasets::at_version(&mut *tx, self.before.id, put.dataset_version).await? else {
            return Ok(None);
        };
        let dates = then.last_rows(tx).await?.dates;
        let Some(last) = dates.into_iter().rfind(|date| !self.dropped_dates.contains(date)) else { return Ok(None) };
        // If only the year was wrong, and no row had come since, the day that was meant is the next one.
        let is_next =
            |date: &NaiveDate| *date < mistyped && (1..=self.longest_step()).contains(&(*date - last).num_days());
        let in_a_near_year = [last.year(), last.year() + 1].map(|year| mistyped.with_year(year));
        Ok(in_a_near_year.into_iter().flatten().find(is_next).or(Some(last)))
    }
}
