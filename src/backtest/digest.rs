//! The notices of many forecasts, as one for each code and limit.

use chrono::NaiveDate;
use indexmap::{IndexMap, IndexSet};

use crate::notice::{Notice, NoticeCode};

#[derive(Default)]
pub struct Digest(IndexMap<(NoticeCode, Option<String>), Occurrences>);

struct Occurrences {
    first: Notice,
    first_date: NaiveDate,
    count: usize,
    /// Of them all.
    assets: IndexSet<String>,
    /// Whether later ones had other figures or names.
    varies: bool,
}

impl Digest {
    pub fn add(&mut self, notice: Notice, date: NaiveDate) {
        let new = || Occurrences {
            first: notice.clone(),
            first_date: date,
            count: 0,
            assets: IndexSet::new(),
            varies: false,
        };
        let seen = self.0.entry((notice.code, notice.limit.clone())).or_insert_with(new);
        seen.count += 1;
        seen.varies |= seen.first.message != notice.message;
        seen.assets.extend(notice.assets);
    }

    /// Each has the first one's message, with when that came and how many followed.
    pub fn finish(self) -> Vec<Notice> {
        let summary = |Occurrences { first, first_date, count, assets, varies }| {
            let when = match count {
                1 => format!("on {first_date}"),
                _ if varies => format!("on {first_date}, the first of {count} such notices"),
                _ => format!("in {count} forecasts, first on {first_date}"),
            };
            Notice { message: format!("{} ({when})", first.message), assets: assets.into_iter().collect(), ..first }
        };
        self.0.into_values().map(summary).collect()
    }
}
