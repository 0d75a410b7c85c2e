//! Takes a mistake out of stored data, so that the data is what it would be had the mistake never been sent.

mod excerpt;
mod union;

use std::collections::HashSet;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::excerpt::{Edited, Excerpt};
use super::nearest_names;
use super::read::cell::check_names;
use crate::error::{Code, Error, Result, bail, ensure, list, quote};
use crate::market::{NewNames, Table};
use crate::notice::{Finding, Mention, Notice, about};

/// What to take back. Every name is the one from before the edit.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"rename": {"KO": "COKE"}, "dry_run": true}))]
pub struct Edit {
    /// The dates of rows to remove. An asset that came as prices loses that date's price, so its next return spans the gap.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub drop_rows: Vec<NaiveDate>,
    /// Assets to remove, with the rows that only they had. Their values in side tables stay.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub drop_assets: Vec<String>,
    /// Values to make missing. For an asset that came as prices these are its prices.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub clear: Vec<Clear>,
    /// By an asset's name, its new one. Onto a stored name it merges the two, if their returns agree.
    #[serde(default, skip_serializing_if = "NewNames::is_empty")]
    #[schema(value_type = std::collections::BTreeMap<String, String>)]
    pub rename: NewNames,
    /// Names from before a rename that uploads may use for another asset from now on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub forget_names: Vec<String>,
    /// Side tables to remove. Here and in `table`, `rates` stands for the exchange rates, unless a side table has that name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub drop_tables: Vec<String>,
    /// A side table, on which `drop_rows`, `drop_assets`, `clear` and `rename` then act in place of the returns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub table: Option<String>,
    /// An earlier version, whose content becomes the new one's. It takes no other change beside it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1, maximum = 2147483647)]
    pub revert_to: Option<i32>,
    /// Gives the answer, and stores nothing.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub dry_run: bool,
}

/// One asset's values on a span of dates, both ends included.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = ClearedSpan)]
pub struct Clear {
    asset: String,
    /// By default the first date.
    from: Option<NaiveDate>,
    /// By default the last date.
    to: Option<NaiveDate>,
}

/// The dates that an edit names. An end that is `None` is open.
pub struct Span {
    pub from: Option<NaiveDate>,
    pub to: Option<NaiveDate>,
}

impl Edit {
    /// Refuses what makes no sense on any dataset.
    pub fn check(&self) -> Result<()> {
        let nothing = Self { dry_run: self.dry_run, ..Self::default() };
        ensure!(
            *self != Self { table: self.table.clone(), ..nothing.clone() },
            InvalidRequest,
            "the edit is empty; give drop_rows, drop_assets, clear, rename, forget_names, drop_tables or revert_to"
        );
        ensure!(
            self.revert_to.is_none() || *self == Self { revert_to: self.revert_to, ..nothing },
            InvalidRequest,
            "revert_to takes no other change beside it; send that as an edit of its own"
        );
        ensure!(
            self.table.is_none() || (self.drop_tables.is_empty() && self.forget_names.is_empty()),
            InvalidRequest,
            "drop_tables and forget_names act on the whole dataset; send them without table"
        );
        for (place, Clear { from, to, .. }) in self.clear.iter().enumerate() {
            let is_reversed = from.zip(*to).is_some_and(|(from, to)| from > to);
            ensure!(!is_reversed, InvalidRequest, "clear[{place}]: from is after to; swap them");
        }
        for (old, new) in &self.rename {
            check_names(std::slice::from_ref(new)).map_err(|error| error.at("rename"))?;
            // Settings by asset give "*" another meaning, and a file's names are trimmed.
            let is_usable = new != "*" && new.trim() == new && !new.contains(char::is_control);
            ensure!(is_usable, InvalidData, "rename: {} cannot be an asset's name; choose another", quote(new));
            ensure!(old != new, InvalidData, "rename: {old} has that name already; leave it out");
            ensure!(!self.drop_assets.contains(old), InvalidData, "{old} is both dropped and renamed; choose one");
        }
        Ok(())
    }

    /// Refuses names that are not among these assets.
    pub fn check_assets(&self, assets: &[String], former_names: &NewNames) -> Result<()> {
        let known: HashSet<&String> = assets.iter().collect();
        let dropped = self.drop_assets.iter().map(|name| ("drop_assets", name));
        let cleared = self.clear.iter().map(|clear| ("clear", &clear.asset));
        let renamed = self.rename.keys().map(|name| ("rename", name));
        if let Some((field, name)) = dropped.chain(cleared).chain(renamed).find(|(_, name)| !known.contains(name)) {
            let remedy = match former_names.get(name) {
                Some(now) => format!("it is now named {now}"),
                None => format!("the nearest is {}", nearest_names(name, assets)),
            };
            bail!(InvalidData, "{field}: there is no asset {}; {remedy}", quote(name));
        }
        ensure!(
            self.names(assets).iter().any(Option::is_some),
            InvalidData,
            "drop_assets would leave no asset; delete the dataset, or use drop_tables for a side table"
        );
        Ok(())
    }

    /// The dates that it names, if any.
    pub fn span(&self) -> Option<Span> {
        let dropped = || self.drop_rows.iter().map(|&date| Some(date));
        let from = dropped().chain(self.clear.iter().map(|clear| clear.from)).min()?;
        let ends: Option<Vec<NaiveDate>> = dropped().chain(self.clear.iter().map(|clear| clear.to)).collect();
        Some(Span { from, to: ends.and_then(|ends| ends.into_iter().max()) })
    }

    /// Each column's name after the edit. Of those that come to share one, the first goes on.
    pub fn names(&self, assets: &[String]) -> Vec<Option<String>> {
        let dropped: HashSet<&String> = self.drop_assets.iter().collect();
        let mut taken = HashSet::new();
        let name = |old| Some(self.new_name(old)).filter(|new| !dropped.contains(old) && taken.insert(*new)).cloned();
        assets.iter().map(name).collect()
    }

    fn new_name<'a>(&'a self, old: &'a String) -> &'a String {
        self.rename.get(old).unwrap_or(old)
    }

    /// The names from before a rename that are still understood after this edit, given the assets that it leaves.
    pub fn former_names(&self, before: &NewNames, assets: &[String]) -> Result<NewNames> {
        let unknown = list(self.forget_names.iter().filter(|name| !before.contains_key(*name)).map(|name| quote(name)));
        ensure!(unknown.is_empty(), InvalidData, "forget_names: no asset was named {unknown}; see former_names");
        let kept =
            before.iter().filter(|(old, now)| !self.forget_names.contains(old) && !self.drop_assets.contains(now));
        let mut former: NewNames = kept.map(|(old, now)| (old.clone(), self.new_name(now).clone())).collect();
        former.extend(self.rename.clone());
        former.retain(|old, _| !assets.contains(old));
        Ok(former)
    }
}

/// Gives an upload's columns the names that their assets have now. A file may have an asset under both.
pub(super) fn follow(sent: &mut Table, former_names: &NewNames, is_side_table: bool) -> Result<Option<Notice>> {
    let renamed = sent.assets.iter().filter_map(|old| Some((old.clone(), former_names.get(old)?.clone())));
    let edit = Edit { rename: renamed.collect(), ..Edit::default() };
    if edit.rename.is_empty() {
        return Ok(None);
    }
    let names = edit.names(&sent.assets);
    if names.contains(&None) {
        let table = std::mem::take(sent);
        let excerpt = Excerpt { table, is_side_table, ..Excerpt::default() };
        let two_assets = |_| {
            let pairs = list(edit.rename.iter().map(|(old, new)| format!("{old} (now {new})")));
            let detail = format!(
                "the file gives an asset two different values on one date, under its old name and its new one: {pairs}; \
                 leave one out or, if the old name is another asset's now, post an edit with forget_names"
            );
            Error::new(Code::DataConflict, detail)
        };
        *sent = edit.apply(excerpt).map_err(two_assets)?.map(|edited| edited.in_use()).unwrap_or_default();
    }
    sent.assets = names.into_iter().flatten().collect();
    let mentions = edit.rename.iter().map(|(old, new)| Mention::with(new, format_args!("for {old}")));
    Ok(about(mentions, |assets| Finding::FormerName { assets }))
}
